"""Windows all over a picture, in each of which the blur is taken to be one kernel."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.ndimage

from trashrestore.base.aliases import Array, Shape
from trashrestore.blind.scene import Scene, Window
from trashrestore.blind.views import Views

_PATCHES, _PIXELS = 16, 330_000  # the number of patches, and the most pixels in all of them
_LEAST_SIDE, _LEAST_PART = 56, 160  # pixels, of a patch and of a part of a region
_CONTRAST = 0.02  # the root mean square gradient that patches are brought towards, at full size
_TOGETHER, _APART, _MOST_GAIN = 0.8, 0.4, 3  # how far they are brought: as a whole, and each alone


@dataclass(frozen=True)
class Region:
    """A part of a picture, or all of it."""

    views: Views
    corner: Shape  # its first row and column in the picture

    def __getitem__(self, window: Window) -> "Region":
        corner = (at + axis.start for at, axis in zip(self.corner, window, strict=True))
        return Region(self.views[window], tuple(corner))

    @property
    def middle(self) -> Shape:
        """Its middle row and column in the picture."""
        return tuple(at + n // 2 for at, n in zip(self.corner, self.views.light.shape, strict=True))

    def cut(self, count: int) -> list["Region"]:
        """Return about this many parts of it."""
        return [self[window] for window in _cells(self.views.light.shape, count, _LEAST_PART)]


@dataclass(frozen=True)
class Patch:
    """A window of a picture that has been scaled, with its contrast evened."""

    scene: Scene
    place: Array  # of its edges, down and across from the picture's centre, in full-size pixels


def _cells(shape: Shape, count: int, least: int = 0) -> Iterator[Window]:
    """Yield about this many windows that cover a shape. They overlap, to reach the least side."""
    side, axes = math.sqrt(math.prod(shape) / count), []
    for length in shape:
        number = max(round(length / max(side, 0.7 * least)), 1)
        size = min(max(length // number, least), length)
        starts = np.linspace(0, length - size, number).astype(int).tolist()
        axes.append([slice(start, start + size) for start in starts])
    yield from itertools.product(*axes)  # type: ignore[misc]


def _edge_energy(scene: Scene) -> Array:
    squares = scipy.ndimage.uniform_filter(np.sum(scene.gradients**2, 0) * ~scene.unobserved, 3)
    return np.asarray(np.maximum(squares - 4 * scene.variance_map, 0) + 1e-12)


def patches_of(regions: Sequence[Region], shape: Shape, zoom: float, least: int) -> list[Patch]:
    """Return patches of a picture of this shape at one scale, of at least this side if it allows."""
    least, each = max(least, _LEAST_SIDE), max(_PATCHES // len(regions), 1)
    side, found = max(int(math.sqrt(_PIXELS / each / len(regions))), least), []
    for region in regions:
        small = region.views.light.scaled(zoom)
        for cell in _cells(small.shape, each, least):
            window = small[cell].best_window(side)
            energy = _edge_energy(scene := small[cell][window])
            corner = [outer.start + inner.start for outer, inner in zip(cell, window, strict=True)]
            place = np.add(corner, scipy.ndimage.center_of_mass(energy)) / zoom + region.corner
            found.append((scene, place - (np.array(shape) - 1) / 2, float(energy.mean())))
    mean, patches = np.mean([energy for *_, energy in found]), []
    for scene, place, energy in found:
        gain = min((mean / energy) ** (_APART / 2), _MOST_GAIN)
        gain *= (_CONTRAST**2 / zoom / mean) ** (_TOGETHER / 2)
        noise = float(scene.variance_map.mean() * gain**2)
        even = Scene(scene.luminance * np.float32(gain), scene.unobserved, noise)
        patches.append(Patch(even, place))
    return patches
