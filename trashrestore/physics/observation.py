"""What a solver is given. The clean image is no part of it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from trashrestore.base.aliases import Array, Shape
from trashrestore.base.axes import from_planes, to_planes
from trashrestore.base.machine import lazy
from trashrestore.physics.blur import Blur, Convolution
from trashrestore.physics.canvas import Canvas
from trashrestore.physics.field import KernelField
from trashrestore.physics.fill import fill_unobserved
from trashrestore.physics.kernels import is_field, spread
from trashrestore.physics.spectra import NoiseSpectrum, laplacian_symbol

BOUNDARIES = ("periodic", "open")
NO_LOWER_BOUND = np.array(-np.inf, np.float32)
_NOISE_REACH = 1.5  # how far deblurring carries a pixel's noise, in spreads of the kernel


@dataclass(frozen=True)
class NoiseModel:
    """How noise departs from the paper's, which is the same in every pixel and channel.

    At brightness f its variance is σ² max(1 + slope·(f - reference_level), min_variance).
    """

    slope: float = 0.0
    reference_level: float | Array = 0.0  # may differ between channels
    min_variance: float = 1.0
    channel_covariance: Array | None = None  # (3, 3), over that variance
    is_white: bool = True  # σ is noise alone, so a good fit leaves a residual of σ
    spectrum: NoiseSpectrum | None = None  # None if it is flat
    has_outliers: bool = False  # so a pixel that fits far worse than the rest is to count for less
    has_rough_kernel: bool = False  # whose errors at bright edges are such outliers too


@dataclass(frozen=True)
class Observation:
    """f = Au + σn, in grey levels: a linear scale on which white is about 255.

    Solvers work on a periodic ``canvas``, where f is ``planes``. Open borders, missing pixels and
    saturated pixels are all just its unobserved part.
    """

    values: Array  # f as (channel, *spatial); NaN is unobserved
    kernels: Array  # (channel, *spatial), with one channel if all share a kernel
    sigma: float
    boundary: str = "periodic"
    data_lower_bound: Array | None = None  # like ``values``: the least Au at an unobserved pixel
    image_bounds: tuple[float | Array, float] = (0.0, 255.0)  # u on the canvas is clipped to these
    noise: NoiseModel = NoiseModel()
    operator: Callable[[Array, Shape], Blur] = Convolution  # of the kernels and the canvas's shape
    earlier_fit: Array | None = None  # Au on the canvas, which is then the first guess at f

    @classmethod
    def of(
        cls, image: Array, kernel: Array, sigma: float, boundary: str = "periodic"
    ) -> "Observation":
        """Return the observation of a (row, column[, channel]) picture with a kernel or a field."""
        seen = cls(to_planes(image), kernel[None], sigma, boundary)
        return seen.under(KernelField.over(kernel, image.shape)) if is_field(kernel) else seen

    def under(self, field: KernelField) -> "Observation":
        """Return it with a blur that varies. Its ``kernels`` then hold that of its middle."""
        return replace(self, kernels=field.central[None], operator=field.on_canvas)

    @property
    def image(self) -> Array:
        """``values`` as a picture, with any channel axis last."""
        return from_planes(self.values)

    @lazy
    def kernel(self) -> Array:
        """The mean of the channels' kernels."""
        return np.asarray(self.kernels.mean(axis=0))

    def channel(self, index: int) -> "Observation":
        """Return one channel as a grey observation, with its own kernel."""

        def own(planes: Any) -> Any:
            return planes[index % len(planes)][None] if np.ndim(planes) else planes

        level = own(self.noise.reference_level)
        return replace(
            self,
            values=own(self.values),
            kernels=own(self.kernels),
            data_lower_bound=own(self.data_lower_bound),
            earlier_fit=own(self.earlier_fit),
            image_bounds=(own(self.image_bounds[0]), self.image_bounds[1]),
            noise=replace(self.noise, reference_level=level, channel_covariance=None),
        )

    def with_image_above(self, bound: Array) -> "Observation":
        """Return it with u's lower bound raised to this array on the canvas."""
        low, high = self.image_bounds
        raised = replace(self, image_bounds=(np.maximum(low, bound), high))
        vars(raised).update(vars(self) | vars(raised))  # nothing that is cached depends on it
        return raised

    @lazy
    def canvas(self) -> Canvas:
        """The periodic grid that it is solved on."""
        padding = [side - 1 for side in self.kernels.shape[1:]] if self.boundary == "open" else None
        return Canvas(self.values.shape[1:], padding)

    def to_canvas(self, planes: Array, outside: float | str = "symmetric") -> Array:
        """Return planes like ``values`` as float32 on the canvas, padded by :meth:`Canvas.pad`."""
        return self.canvas.pad(np.ascontiguousarray(planes, np.float32), outside)

    @lazy
    def blur(self) -> Blur:
        """A, on the canvas."""
        shared = len(self.kernels) == 1
        return self.operator(self.kernels[0] if shared else self.kernels, self.canvas.shape)

    @lazy
    def measured(self) -> Array:
        """f on the canvas, with NaN at each unobserved pixel."""
        return self.to_canvas(self.values, np.nan)

    @lazy
    def unobserved(self) -> Array | None:
        """The mask of unobserved pixels on the canvas, or None if there are none."""
        missing = np.isnan(self.measured)
        return missing if missing.any() else None

    @lazy
    def missing_share(self) -> float:
        """The share of ``values`` of which nothing is known. A saturated one has its bound."""
        missing, bound = np.isnan(self.values), self.data_lower_bound
        return float(np.mean(missing if bound is None else missing & ~np.isfinite(bound)))

    @lazy
    def canvas_lower_bound(self) -> Array:
        """``data_lower_bound`` on the canvas; minus infinity where there is none."""
        bound = self.data_lower_bound
        return NO_LOWER_BOUND if bound is None else self.to_canvas(bound, -np.inf)

    @lazy
    def planes(self) -> Array:
        """f on the canvas, with a first guess at each unobserved pixel."""
        if self.unobserved is None:
            return self.measured
        if self.earlier_fit is not None:
            guess = np.maximum(self.earlier_fit, self.canvas_lower_bound)
            return np.where(self.unobserved, guess, self.measured)
        terms = self.blur.softest, self.sigma, self.noise_spectrum, self.missing_share > 0
        return fill_unobserved(self.measured, self.canvas_lower_bound, *terms)

    @lazy
    def noise_spectrum(self) -> Array | float:
        """S, the noise's power over σ², at each frequency of the canvas; 1 for white noise."""
        return self.noise.spectrum.on(self.canvas.shape) if self.noise.spectrum else 1.0

    @lazy
    def noise_scale(self) -> Array | None:
        """The noise's standard deviation about each pixel of the canvas, over σ; None if even."""
        if not (noise := self.noise).slope:
            return None
        reach = _NOISE_REACH * max(spread(self.kernel), 1)
        smoothing = np.exp(np.float32(-(reach**2) / 2) * laplacian_symbol(self.canvas.shape))
        brightness = self.blur.convolution.filter(self.planes, smoothing)
        variance = 1 + np.float32(noise.slope) * (brightness - noise.reference_level)
        return np.asarray(np.sqrt(np.maximum(variance, noise.min_variance), dtype=np.float32))
