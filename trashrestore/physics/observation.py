"""What a solver is given. The clean image is no part of it."""

import contextlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
import scipy.fft

from trashrestore.base.aliases import Array
from trashrestore.base.scale import PEAK
from trashrestore.inputs.tags import NO_TAGS, Tags
from trashrestore.physics.blur import Blur, from_planes, laplacian_symbol, spread, to_planes
from trashrestore.physics.fill import fill_unobserved

BOUNDARIES = ("periodic", "open")
_SEAM = 8  # extra canvas, in which opposite edges of an open picture meet
_GATHERING = 1.5  # how far a pixel's noise comes from, in spreads of the kernel
Value = TypeVar("Value")


class _Cached(cached_property[Value]):
    """Python 3.11's holds one lock for all instances, at which tiles would queue."""

    lock = property(lambda _: contextlib.nullcontext(), lambda *_: None)


@dataclass(frozen=True)
class Shot:
    """A picture as its user has it: a file's pixels and a kernel, but no σ."""

    pixels: Array
    kernel: Array
    boundary: str
    white: float = PEAK
    tags: Tags = NO_TAGS

    def on_byte_scale(self, pixels: Array) -> Array:
        return pixels.astype(np.float64) * (PEAK / self.white)

    @property
    def image(self) -> Array:
        return self.on_byte_scale(self.pixels)


@dataclass(frozen=True)
class NoiseShape:
    """How noise departs from the paper's, which is the same in every pixel and channel.

    At brightness f its variance is σ² (1 + growth (f - pivot)), and never below σ² ``least``.
    """

    growth: float = 0.0
    pivot: float | Array = 0.0  # may differ between planes
    least: float = 1.0
    colours: Array | None = None  # the covariance between channels, over that variance
    white: bool = True  # σ is noise alone, so a good fit leaves a residual of σ

    def relative_variance(self, planes: Array) -> Array:
        rise = np.float32(self.growth) * (planes - self.pivot)
        return np.asarray(np.maximum(1 + rise, self.least), np.float32)


@dataclass(frozen=True)
class Observation:
    """f = Au + σn on the 0-255 scale, as (row, column) or (row, column, 3); NaN is unobserved.

    Solvers see ``planes``, a periodic canvas. Open borders, missing pixels and saturated pixels
    are all just its unobserved part.
    """

    image: Array
    kernel: Array
    sigma: float
    boundary: str = "periodic"
    floor: Array | None = None  # the least that Au can be at each unobserved pixel
    bounds: tuple[float | Array, float] = (0.0, 255.0)  # what planes of u are clipped to
    noise: NoiseShape = NoiseShape()
    channel_kernels: Array | None = None  # planes, if channels differ; ``kernel`` is their mean

    def channel(self, index: int) -> "Observation":
        """One channel as a grey observation, with its own kernel."""

        def part(planes: float | Array) -> float | Array:
            return planes[index : index + 1] if isinstance(planes, np.ndarray) else planes

        return Observation(
            self.image[..., index],
            self.kernel if self.channel_kernels is None else self.channel_kernels[index],
            self.sigma,
            self.boundary,
            floor=None if self.floor is None else self.floor[..., index],
            bounds=(part(self.bounds[0]), self.bounds[1]),
            noise=replace(self.noise, pivot=part(self.noise.pivot), colours=None),
        )

    def at_least(self, least: Array) -> "Observation":
        """With a higher lower bound on the canvas. What is cached does not depend on it."""
        raised = replace(self, bounds=(np.maximum(self.bounds[0], least), self.bounds[1]))
        vars(raised).update(vars(self) | vars(raised))
        return raised

    @_Cached
    def _padding(self) -> list[tuple[int, int]]:
        padding = [(0, 0)] * 3
        if self.boundary == "open":
            for axis in (0, 1):
                size, reach = self.image.shape[axis], self.kernel.shape[axis] - 1
                extra = scipy.fft.next_fast_len(size + reach + _SEAM, real=True) - size
                padding[axis + 1] = (extra // 2, extra - extra // 2)
        return padding

    def to_canvas(self, image: Array, outside: float | None = None) -> Array:
        """float32 planes; beyond an open border they hold ``outside``, or else a mirror image."""
        planes = np.ascontiguousarray(to_planes(image), np.float32)
        if outside is None:
            return np.pad(planes, self._padding, mode="symmetric")
        return np.pad(planes, self._padding, constant_values=outside)

    def to_image(self, planes: Array) -> Array:
        (top, _), (left, _) = self._padding[1:]
        height, width = self.image.shape[:2]
        return from_planes(planes[:, top : top + height, left : left + width])

    @_Cached
    def _canvas(self) -> Array:
        return self.to_canvas(self.image, np.nan)

    @_Cached
    def unobserved(self) -> Array | None:
        missing = np.isnan(self._canvas)
        return missing if missing.any() else None

    @_Cached
    def blur(self) -> Blur:
        kernel = self.kernel if self.channel_kernels is None else self.channel_kernels
        return Blur(kernel, self._canvas.shape[1:])

    @_Cached
    def noise_scale(self) -> Array | None:
        """The noise about each pixel of the canvas, over σ; deblurring gathers it from afar."""
        if not self.noise.growth:
            return None
        reach = _GATHERING * max(spread(self.kernel), 1)
        smoothing = np.exp(np.float32(-(reach**2) / 2) * laplacian_symbol(self.blur.shape))
        brightness = self.blur.filter(self.planes, smoothing)
        return np.asarray(np.sqrt(self.noise.relative_variance(brightness)))

    @_Cached
    def least(self) -> Array:
        """``floor`` on the canvas."""
        if self.floor is None:
            return np.array(-np.inf, np.float32)
        return self.to_canvas(self.floor, -np.inf)

    @_Cached
    def planes(self) -> Array:
        """f as float32 (channel, row, column), with a first guess at each unobserved pixel."""
        if self.unobserved is None:
            return self._canvas
        return fill_unobserved(self._canvas, self.least, self.blur, self.sigma)
