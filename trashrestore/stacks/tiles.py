"""Cutting a stack into tiles that fit a memory limit. Each is solved with a margin."""

import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

from trashrestore.base.aliases import Shape
from trashrestore.errors import InputError
from trashrestore.io.stacks.stack import Box
from trashrestore.physics.volume_blur import canvas_shape

_BYTES, _SEEN_BYTES = 25, 10  # for each voxel of the canvas, and for each of the tile itself
_PROCESS = 330_000_000  # bytes that Python and its libraries take
_LARGEST = 1_600_000_000  # bytes for a tile; more memory then solves several at once
_LEAST_CORE = 16
_PRIOR_REACH = 6  # voxels by which the margin passes the PSF's reach, where that is short


class Tile(NamedTuple):
    """The box that a tile gives to the result, and the larger one that it is solved on."""

    core: Box
    seen: Box

    @property
    def inside(self) -> Box:
        """The core, counted from the corner of what is seen."""
        pairs = zip(self.core, self.seen, strict=True)
        return tuple(slice(core.start - seen.start, core.stop - seen.start) for core, seen in pairs)


@dataclass(frozen=True)
class Tiling:
    """Cores of one size, but for the last along each axis, in a (z, y, x) stack."""

    shape: Shape
    core: Shape
    psf_shape: Shape = (1, 1, 1)

    def _along(self, axis: int) -> list[tuple[slice, slice]]:
        side, size = self.shape[axis], self.core[axis]
        margin = max(self.psf_shape[axis] // 2, min(self.psf_shape[axis] // 2 + _PRIOR_REACH, 16))
        return [
            (
                slice(at, min(at + size, side)),
                slice(max(at - margin, 0), min(at + size + margin, side)),
            )
            for at in range(0, side, size)
        ]

    @property
    def tiles(self) -> list[Tile]:
        """Every tile, along x first."""
        boxes = itertools.product(*map(self._along, range(3)))
        return [Tile(*zip(*parts, strict=True)) for parts in boxes]

    @property
    def bytes_each(self) -> int:
        """The memory that the largest tile takes while it is solved."""
        seen = tuple(max(s.stop - s.start for _, s in self._along(axis)[:3]) for axis in range(3))
        canvas = canvas_shape(seen, self.psf_shape)
        return _BYTES * math.prod(canvas) + _SEEN_BYTES * math.prod(seen)

    def at_once(self, memory: int) -> int:
        """Return how many tiles fit in this many bytes together."""
        return max((memory - _PROCESS) // self.bytes_each, 1)


def _sizes(side: int, most: int) -> list[int]:
    """Return the cores that cut a side evenly, from the largest down, but none far below that."""
    least = -(-side // min(most, side))
    counts = {least, *(round(least * 1.1**step) for step in range(40)), *range(least, least + 8)}
    sizes = {-(-side // count) for count in counts}
    return sorted((n for n in sizes if n >= min(_LEAST_CORE, side)), reverse=True)


def plan_tiling(shape: Shape, psf_shape: Shape, memory: int, side: int | None) -> Tiling:
    """Return the tiling that fits in ``memory`` bytes with the least work.

    A core is at most ``side`` pixels across if that is given, and the whole stack if it is 0.
    """
    if side == 0:
        return Tiling(shape, shape, psf_shape)
    room, options = min(memory - _PROCESS, _LARGEST), []
    depths, heights, widths = map(_sizes, shape, (2048, side or 2048, side or 2048))
    for depth, height in itertools.product(depths, heights):
        near = (
            width
            for width in widths
            if width <= 2 * height or width == widths[-1] or height == shape[1]
        )
        tilings = (Tiling(shape, (depth, height, width), psf_shape) for width in near)
        if fitting := next((each for each in tilings if each.bytes_each <= room), None):
            count = math.prod(-(-n // size) for n, size in zip(shape, fitting.core, strict=True))
            options.append((count * fitting.bytes_each, fitting))
    if not options:
        least = Tiling(shape, (depths[-1], heights[-1], widths[-1]), psf_shape).bytes_each
        if least > _LARGEST:
            raise InputError(
                f"a PSF of {'×'.join(map(str, psf_shape))} voxels is too large; crop it"
            )
        needed = math.ceil((least + _PROCESS) / 1e8) / 10
        raise InputError(f"with this PSF, the memory limit must be at least {needed:g} GB")
    return min(options, key=lambda option: option[0])[1]
