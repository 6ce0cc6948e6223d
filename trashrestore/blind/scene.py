"""The blurred picture that a kernel is estimated from, its smaller copies, and its best window."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace

import numpy as np
import scipy.ndimage
from PIL import Image

from trashrestore.base.aliases import Array, Shape
from trashrestore.base.machine import lazy

Window = tuple[slice, slice]
_CELL = 8  # pixels; windows are placed on a grid of these
MAX_UNOBSERVED = 0.1  # with a greater share of unobserved pixels, a cell is unobserved


def resized(plane: Array, shape: Shape, area: bool = False) -> Array:
    """Return a float32 copy of this shape: bicubic, or with ``area`` the mean of each cell."""
    how = Image.Resampling.BOX if area else Image.Resampling.BICUBIC
    return np.asarray(Image.fromarray(np.asarray(plane, np.float32)).resize([*shape[::-1]], how))


def shot_noise_level(luminance: Array) -> Array:
    """Return what the variance of shot noise is proportional to. Black has some noise too."""
    return np.asarray(np.maximum(luminance, 0) + np.float32(0.03))


@dataclass(frozen=True)
class Scene:
    """A grey (row, column) picture in linear intensity, with its noise."""

    luminance: Array  # float32 grey levels over 255: 0 is black, and lamps pass 1
    unobserved: Array  # saturated or missing; ``luminance`` holds a guess there
    noise_variance: float = 0.0  # the floor; the variance is the greater of it and shot noise
    shot_noise_gain: float = 0.0  # the variance of shot noise, over ``shot_noise_level``

    @property
    def shape(self) -> Shape:
        return tuple(self.luminance.shape)

    def __getitem__(self, index: Window) -> "Scene":
        return replace(self, luminance=self.luminance[index], unobserved=self.unobserved[index])

    def scaled(self, factor: float) -> "Scene":
        """Return a copy whose sides are this many times as long. Averaging lowers its noise."""
        return self if factor == 1 else self.derived(factor, lambda: self._resized(factor))

    def _resized(self, factor: float) -> "Scene":
        shape = tuple(max(round(side * factor), 1) for side in self.shape)
        unobserved = np.zeros(shape, bool)
        if self.unobserved.any():
            unobserved = resized(self.unobserved, shape, area=True) > MAX_UNOBSERVED
        noise = self.noise_variance * factor**2, self.shot_noise_gain * factor**2
        return Scene(resized(self.luminance, shape), unobserved, *noise)

    def derived(self, key: Hashable, make: Callable[[], "Scene"]) -> "Scene":
        """Return a scene that is made from this one only once, since many starts want the same."""
        if key not in self._derived:
            self._derived.setdefault(key, make())
        return self._derived[key]

    @lazy
    def _derived(self) -> dict[Hashable, "Scene"]:
        return {}

    @lazy
    def variance_map(self) -> Array:
        """The noise's variance at each pixel."""
        level = shot_noise_level(scipy.ndimage.uniform_filter(self.luminance, _CELL + 1))
        return np.asarray(np.maximum(self.shot_noise_gain * level, self.noise_variance), np.float32)

    @property
    def gradients(self) -> Array:
        """(2, row, column): forward differences down and across, with 0 at the far border."""
        plane = self.luminance
        return np.stack([np.diff(plane, axis=a, append=plane.take([-1], a)) for a in (0, 1)])

    @lazy
    def _edges(self) -> Array:
        """(4, row, column) of cells: the gradient's size down, across and along the diagonals."""
        cells = self.scaled(1 / _CELL)
        down, across = cells.gradients
        sizes = np.abs([down, across, (down + across) / 2**0.5, (down - across) / 2**0.5])
        return np.asarray(sizes * ~scipy.ndimage.maximum_filter(cells.unobserved, 3), np.float64)

    @property
    def gradient_energy(self) -> float:
        """The mean squared gradient between cells."""
        return float(np.mean(self._edges**2)) + 1e-12

    @property
    def noisiness(self) -> float:
        """The noise's mean variance, over ``gradient_energy``."""
        return float(self.variance_map.mean()) / self.gradient_energy

    def best_window(self, side: int) -> Window:
        """Return the window of about side² pixels whose weakest direction has the most gradient.

        An edge shows only the blur across it, so every direction counts.
        """
        if self.luminance.size <= 1.1 * side**2:
            return slice(0, self.shape[0]), slice(0, self.shape[1])
        height = min(self.shape[0], max(side, side**2 // self.shape[1]))
        width = min(self.shape[1], side**2 // height)
        sums = np.pad(self._edges.cumsum(1).cumsum(2), ((0, 0), (1, 0), (1, 0)))
        h, w = max(height // _CELL, 1), max(width // _CELL, 1)
        inside = (sums[:, h:, w:] - sums[:, :-h, w:] - sums[:, h:, :-w] + sums[:, :-h, :-w]).min(0)
        top, left = (_CELL * int(at) for at in np.unravel_index(inside.argmax(), inside.shape))
        return slice(top, top + height), slice(left, left + width)


@dataclass(frozen=True)
class Stack(Scene):
    """Scenes of one shape along a first axis, to be solved together. Each has even noise."""

    variances: Array = field(kw_only=True)  # (scene, 1, 1); ``noise_variance`` is their median

    @property
    def shape(self) -> Shape:
        return tuple(self.luminance.shape[1:])

    @lazy
    def variance_map(self) -> Array:
        return np.broadcast_to(self.variances, self.luminance.shape)
