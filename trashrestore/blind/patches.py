"""Windows all over a picture, in each of which the blur is taken to be one kernel."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.ndimage

from trashrestore.base.aliases import Array, Shape
from trashrestore.blind.scene import Scene, Stack, Window
from trashrestore.blind.views import Views

_PATCHES = 16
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


def _cells(shape: Shape, count: int, least: int = 0) -> Iterator[Window]:
    """Yield about this many windows that cover a shape. They overlap, to reach the least side."""
    side, axes = math.sqrt(math.prod(shape) / count), []
    for length in shape:
        number = max(round(length / max(side, 0.7 * least)), 1)
        size = min(max(length // number, least), length)
        starts = np.linspace(0, length - size, number).astype(int).tolist()
        axes.append([slice(start, start + size) for start in starts])
    yield from itertools.product(*axes)


def _edge_energy(scene: Scene) -> Array:
    squares = scipy.ndimage.uniform_filter(np.sum(scene.gradients**2, 0) * ~scene.unobserved, 3)
    return np.asarray(np.maximum(squares - 4 * scene.variance_map, 0) + 1e-12, np.float32)


def patches_of(
    regions: Sequence[Region], zoom: float, least: int, pixels: int
) -> tuple[Stack, Array]:
    """Return patches at one scale, with their contrast evened, and where their edges lie.

    They have about these many ``pixels`` in all, but at least this side if the picture allows.
    Their places are (patch, 2): rows and columns of the full picture.
    """
    least, each = max(least, _LEAST_SIDE), max(_PATCHES // len(regions), 1)
    side, scenes, corners = max(int(math.sqrt(pixels / each / len(regions))), least), [], []
    for region in regions:
        small = region.views.light.scaled(zoom)
        for cell in _cells(small.shape, each, least):
            window = (part := small[cell]).best_window(side)
            start = [outer.start + inner.start for outer, inner in zip(cell, window, strict=True)]
            scenes.append(part[window])
            corners.append(np.divide(start, zoom) + region.corner)
    height, width = np.min([scene.shape for scene in scenes], axis=0)
    scenes = [scene[slice(height), slice(width)] for scene in scenes]
    edges = np.array([_edge_energy(scene) for scene in scenes])
    energies = edges.mean(axis=(1, 2), keepdims=True)
    gains = np.minimum((energies.mean() / energies) ** (_APART / 2), _MOST_GAIN)
    gains *= (_CONTRAST**2 / zoom / energies.mean()) ** (_TOGETHER / 2)
    variances = gains**2 * np.array([[[each.variance_map.mean()]] for each in scenes], np.float32)
    stack = Stack(
        gains * np.array([scene.luminance for scene in scenes]),
        np.array([scene.unobserved for scene in scenes]),
        float(np.median(variances)),
        variances=variances,
    )
    return stack, np.array(list(map(scipy.ndimage.center_of_mass, edges))) / zoom + corners
