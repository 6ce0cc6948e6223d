"""The blurred light that a kernel is estimated from: its smaller copies, and its best window."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.ndimage
from PIL import Image

from trashrestore.base.aliases import Array

Window = tuple[slice, slice]
_CELL = 8  # pixels; windows are placed on a grid of these
SPOILT = 0.1  # the share of unobserved pixels that makes a larger pixel unobserved


def resized(plane: Array, shape: tuple[int, ...], area: bool = False) -> Array:
    how = Image.Resampling.BOX if area else Image.Resampling.BICUBIC
    return np.asarray(
        Image.fromarray(np.asarray(plane, np.float32)).resize((shape[1], shape[0]), how)
    )


def lifted(light: Array) -> Array:
    return np.asarray(np.maximum(light, 0) + np.float32(0.03))  # black has some noise too


@dataclass(frozen=True)
class Scene:
    light: Array  # float32 and grey, from about 0 to 1
    unobserved: Array  # clipped or missing; ``light`` holds a guess there
    grain: float = 0.0  # the noise's least variance
    rise: float = 0.0  # its variance over the light, where that is more

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.light.shape)

    def __getitem__(self, index: Window) -> "Scene":
        return replace(self, light=self.light[index], unobserved=self.unobserved[index])

    def scaled(self, factor: float) -> "Scene":
        if factor == 1:
            return self
        height, width = (max(round(side * factor), 1) for side in self.shape)
        unobserved = resized(self.unobserved, (height, width), area=True) > SPOILT
        light = resized(self.light, (height, width))
        return Scene(light, unobserved, self.grain * factor**2, self.rise * factor**2)

    @cached_property
    def variance(self) -> Array:
        """Of the noise at each pixel."""
        light = lifted(scipy.ndimage.uniform_filter(self.light, _CELL + 1))
        return np.asarray(np.maximum(self.rise * light, self.grain), np.float32)

    @cached_property
    def _detail(self) -> Array:
        """For each cell, its slopes down, across and along the two diagonals."""
        cells = self.scaled(1 / _CELL)
        down, across = (
            np.diff(cells.light, axis=a, append=cells.light.take([-1], a)) for a in (0, 1)
        )
        slopes = np.abs([down, across, (down + across) / 2**0.5, (down - across) / 2**0.5])
        return np.asarray(slopes * ~scipy.ndimage.maximum_filter(cells.unobserved, 3), np.float64)

    @property
    def contrast(self) -> float:
        return float(np.mean(self._detail**2)) + 1e-12

    def best_place(self, side: int) -> Window:
        """About side² pixels. An edge shows only the blur across it, so every direction counts."""
        if self.light.size <= 1.1 * side**2:
            return slice(0, self.shape[0]), slice(0, self.shape[1])
        height = min(self.shape[0], max(side, side**2 // self.shape[1]))
        width = min(self.shape[1], side**2 // height)
        sums = np.pad(self._detail.cumsum(1).cumsum(2), ((0, 0), (1, 0), (1, 0)))
        h, w = max(height // _CELL, 1), max(width // _CELL, 1)
        inside = (sums[:, h:, w:] - sums[:, :-h, w:] - sums[:, h:, :-w] + sums[:, :-h, :-w]).min(0)
        top, left = (_CELL * int(at) for at in np.unravel_index(inside.argmax(), inside.shape))
        return slice(top, top + height), slice(left, left + width)
