"""Cutting a stack into tiles that fit a memory limit. Each is solved with a margin."""

import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from trashrestore.base.aliases import Array, Shape
from trashrestore.errors import InputError
from trashrestore.io.stacks.stack import Box
from trashrestore.physics.volume_blur import canvas_shape

_BYTES, _SEEN_BYTES = 25, 10  # for each voxel of the canvas, and for each of the tile itself
_PROCESS = 330_000_000  # bytes that Python and its libraries take
_LARGEST = 1_600_000_000  # bytes for a tile; more memory then solves several at once
_LEAST_CORE = 16
_PRIOR_REACH = 6  # voxels by which the margin passes the PSF's reach, where that is short


def within(box: Box, outer: Box) -> Box:
    """Return a box as it is counted from the corner of another."""
    pairs = zip(box, outer, strict=True)
    return tuple(slice(own.start - other.start, own.stop - other.start) for own, other in pairs)


def common(box: Box, other: Box) -> Box | None:
    """Return what two boxes share, if anything."""
    pairs = zip(box, other, strict=True)
    sides = tuple(slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in pairs)
    return sides if all(side.start < side.stop for side in sides) else None


class Tile(NamedTuple):
    """A part of a stack. It is solved on ``seen``, and fades into its neighbours within ``kept``.

    The cores fill the stack once. Neighbours differ a little on a widefield's haze, and without
    the fading that would show as a step.
    """

    core: Box
    kept: Box
    seen: Box
    fade: Shape  # how far ``kept`` passes a side of the core that has a neighbour

    def share(self, values: Array, box: Box) -> Array:
        """Return its values in a part of ``kept``, weighted so that those of all tiles add up."""
        for axis, (core, kept, side) in enumerate(zip(self.core, self.kept, box, strict=True)):
            at, width = np.arange(side.start, side.stop) + 0.5, 2 * self.fade[axis]
            rise = ((at - core.start) / width + 0.5).clip(0, 1) if kept.start < core.start else 1
            fall = ((at - core.stop) / width + 0.5).clip(0, 1) if kept.stop > core.stop else 0
            if kept != core:
                values = values * np.float32(rise - fall).reshape(-1, *[1] * (2 - axis))
        return values


@dataclass(frozen=True)
class Tiling:
    """Cores of one size, but for the last along each axis, in a (z, y, x) stack."""

    shape: Shape
    core: Shape
    psf_shape: Shape = (1, 1, 1)

    def _along(self, axis: int) -> list[tuple[slice, slice, slice, int]]:
        side, size = self.shape[axis], self.core[axis]
        margin = max(self.psf_shape[axis] // 2, min(self.psf_shape[axis] // 2 + _PRIOR_REACH, 16))

        def widened(at: int, by: int) -> slice:
            return slice(max(at - by, 0), min(at + size + by, side))

        fade = margin // 2
        starts = range(0, side, size)
        return [(widened(at, 0), widened(at, fade), widened(at, margin), fade) for at in starts]

    @property
    def tiles(self) -> list[Tile]:
        """Every tile, along x first."""
        boxes = itertools.product(*map(self._along, range(3)))
        return [Tile(*zip(*parts, strict=True)) for parts in boxes]

    @property
    def bytes_each(self) -> int:
        """The memory that the largest tile takes while it is solved."""
        seen = tuple(max(s.stop - s.start for _, _, s, _ in self._along(a)[:3]) for a in range(3))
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
