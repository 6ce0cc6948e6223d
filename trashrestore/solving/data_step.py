"""The step that every iterative method shares: fit the data while staying near a target."""

import itertools
from collections.abc import Callable

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.compiled.jit import jit
from trashrestore.physics.blur import Convolution, Tikhonov
from trashrestore.physics.fill import conjugate_gradients
from trashrestore.physics.observation import Observation
from trashrestore.solving.weights import PixelWeights

_REFILL_STEPS = 2  # enough, since each starts from the last


@jit
def _divide(spectrum: Array, data: Array, power: Array, weight: float) -> None:
    """Set spectrum ← (data + weight·spectrum) / (power + weight), on real and imaginary parts."""
    for channel in range(len(spectrum)):
        own = power[channel % len(power)]
        for i in range(len(own)):
            numerator = data[channel, i] + weight * spectrum[channel, i]
            spectrum[channel, i] = numerator / (own[i] + weight)


def _as_reals(spectrum: Array) -> Array:
    return spectrum.view(np.float32).reshape(len(spectrum), -1)


class DataStep:
    """u = argmin ‖Au - f‖² + w‖u - target‖², for any blur, on the observation's canvas.

    Unobserved values of f are unknowns of the same problem, and at its minimum they equal Au.
    Here they take the last Au, which gets there at a rate of only w for each step.

    If there may be outliers, each value of f is its measurement only by that pixel's weight, and
    for the rest is such an unknown too.
    """

    def __init__(self, observation: Observation, fits_closely: bool = False) -> None:
        self.observation, self.f = observation, observation.planes.copy()
        is_robust = observation.noise.has_outliers
        self._weigher = PixelWeights(observation, fits_closely) if is_robust else None
        self._has_unknowns = observation.unobserved is not None or self._weigher is not None
        self._weights: Array | None = None
        self._weighings = itertools.cycle([True, False])  # weights change slowly

    def solve(self, target: Array, weight: float) -> Array:
        """Return u, and renew the unknown values of ``f``."""
        blur = self.observation.blur
        u = blur.solve(self.f, weight, target)
        if self._has_unknowns and target.any():
            residual = blur.forward(u) - self.f
            self._renew(residual, lambda free: np.add(self.f, residual, out=self.f, where=free))
        return u

    def _renew(self, residual: Array, fill: Callable[[Array], object]) -> None:
        """Weigh each pixel by ``residual``, which is Au - f, and ``fill`` those that are free."""
        seen, had_weights = self.observation, self._weights is not None
        if self._weigher and next(self._weighings):
            self._weights = self._weigher.at(self.f, residual)
        unobserved = np.zeros(self.f.shape, bool) if seen.unobserved is None else seen.unobserved
        bound, free, weights = seen.canvas_lower_bound, unobserved, self._weights
        if seen.data_lower_bound is not None:
            # An active set: a pixel at its bound stays there unless the fit pulls it up.
            free = unobserved & ((self.f > bound) | (residual > 0))
        fill(free if weights is None else free | (~unobserved & (weights < 1)))
        if seen.data_lower_bound is not None:
            np.maximum(self.f, bound, out=self.f, where=unobserved)
        if weights is not None or had_weights:
            doubt = 0 if weights is None else 1 - weights
            np.copyto(self.f, seen.planes + doubt * (self.f - seen.planes), where=~unobserved)

    def relative_residual(self, u: Array) -> float:
        """Return ‖Au - f‖ / ‖f‖ over the observed pixels."""
        observed = True if self.observation.unobserved is None else ~self.observation.unobserved
        misfit = np.square(self.observation.blur.forward(u) - self.f).sum(where=observed)
        return float(np.sqrt(misfit / max(np.square(self.f).sum(where=observed), 1e-30)))


class _FourierStep(DataStep):
    """The same for a convolution: Aᵀf is kept, and conjugate gradients find the unknown f.

    For noise with a spectrum S, u = (|H|²/S + w)⁻¹ (H̄f/S + w·target).
    """

    def __init__(self, observation: Observation, refill_every: int, fits_closely: bool) -> None:
        super().__init__(observation, fits_closely)
        self._blur = observation.blur.convolution
        self._refills = itertools.cycle([False] * (refill_every - 1) + [True])
        self._conjugate = self._blur.transfer.conj() / observation.noise_spectrum
        self._transform()
        power = self._blur.power / observation.noise_spectrum
        self._power = np.repeat(power, 2).reshape(-1, 2 * self._spectrum[0].size)

    def _transform(self) -> None:
        self._spectrum = self._blur.rfft(self.f)
        self._back_projection = self._spectrum * self._conjugate

    def solve(self, target: Array, weight: float) -> Array:
        spectrum = self._blur.rfft(target)
        # A start from zero says nothing of the unobserved pixels; their first guess is better.
        if self._has_unknowns and next(self._refills) and target.any():
            self._refill(spectrum * self._blur.transfer, weight)
        back_projection = _as_reals(self._back_projection)
        _divide(_as_reals(spectrum), back_projection, self._power, np.float32(weight))
        return self._blur.irfft(spectrum)

    def _refill(self, prediction: Array, weight: float) -> None:
        blur, noise = self._blur, self.observation.noise_spectrum
        precision = Tikhonov(blur, weight * noise, on_gradient=False).residual_factors / noise
        residual = blur.irfft((prediction - self._spectrum) * precision)

        def fill(free: Array) -> None:
            if free.any():
                conjugate_gradients(self.f, residual, free, precision, blur, _REFILL_STEPS)

        self._renew(residual, fill)
        self._transform()


class ResidualStep:
    """The same step for a method that corrects u by its residual, and so fills nothing in."""

    def __init__(self, observation: Observation) -> None:
        self._observation = observation
        self._observed = True if observation.unobserved is None else ~observation.unobserved
        self._weigher = PixelWeights(observation) if observation.noise.has_outliers else None

    def _solve(self, residual: Array, weight: float) -> Array:
        blur, spectrum = self._observation.blur, self._observation.noise_spectrum
        if np.ndim(spectrum) and isinstance(blur, Convolution):
            return blur.filter(residual, Tikhonov(blur, weight * spectrum, False).inverse)
        return blur.solve(residual, weight)

    def correction(self, wanted: Array, residual: Array, weight: float) -> Array:
        """Return argmin ‖Ad - wanted‖² + weight·‖d‖². Pixels are weighed by ``residual``."""
        wanted, residual = wanted * self._observed, residual * self._observed
        if self._weigher:
            left = self._observation.blur.forward(self._solve(residual, weight)) - residual
            weights = self._weigher.at(self._observation.planes, left)
            wanted = wanted if weights is None else wanted * weights
        return self._solve(wanted, weight)


def data_step(
    observation: Observation, refill_every: int = 1, fits_closely: bool = False
) -> DataStep:
    """Return the quickest step for the blur. It may renew unobserved pixels only every so often.

    :class:`PixelWeights` says which priors fit closely.
    """
    if isinstance(observation.blur, Convolution):
        return _FourierStep(observation, refill_every, fits_closely)
    return DataStep(observation, fits_closely)


def tikhonov(observation: Observation, weight: float) -> Array:
    """Return a pilot estimate on the canvas: argmin ‖Au - f‖² + weight·‖∇u‖²."""
    blur = observation.blur.convolution
    return blur.filter(
        observation.planes, Tikhonov(blur, max(weight, 1e-9) * observation.noise_spectrum).inverse
    )
