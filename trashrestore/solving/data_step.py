"""The step that every iterative method shares: fit the data while staying near a target."""

import itertools
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.base.machine import lazy
from trashrestore.compiled.jit import jit
from trashrestore.physics.blur import Convolution, Tikhonov
from trashrestore.physics.fill import conjugate_gradients
from trashrestore.physics.least_squares import LeastSquares, Step
from trashrestore.physics.observation import Observation
from trashrestore.physics.spectra import laplacian_symbol
from trashrestore.solving.weights import PixelWeights

_STEPS = 2  # of conjugate gradients; enough, since each solve starts from the last
_COLD_STEPS = 4  # for a solve that has no last one
_INERTIA = 0.01  # the weight that ties an unobserved pixel to its last fit
_LEAST_WEIGHT = 1e-3  # of the target; below it, so few steps diverge
_RISING = 6  # solves, in which a target that starts from zero reaches the picture


class Refill(NamedTuple):
    """How often the step for a convolution renews unobserved pixels, and by how many steps."""

    every: int = 1
    steps: int = _STEPS


_ALWAYS = Refill()


@jit
def _divide(spectrum: Array, data: Array, power: Array, weight: float) -> None:
    """Set spectrum ← (data + weight·spectrum) / (power + weight), on real and imaginary parts."""
    for channel in range(len(spectrum)):
        own = power[channel % len(power)]
        for i in range(len(own)):
            numerator = data[channel, i] + weight * spectrum[channel, i]
            spectrum[channel, i] = numerator / (own[i] + weight)


@jit
def free_pixels(
    f: Array, residual: Array, unobserved: Array, bound: Array, weights: Array
) -> Array:
    """Return which of a flat channel's pixels may move: the unobserved, and those of low weight.

    An active set: a pixel at its bound stays there unless the fit pulls it up.
    """
    free = np.empty(len(f), np.bool_)
    for i in range(len(f)):
        is_loose, is_doubted = (f[i] > bound[i]) | (residual[i] > 0), weights[i] < np.float32(1)
        free[i] = is_loose if unobserved[i] else is_doubted
    return free


@jit
def settle(f: Array, measured: Array, unobserved: Array, bound: Array, weights: Array) -> None:
    """Raise a flat channel's unobserved pixels to their bound, and weigh in the measured ones."""
    for i in range(len(f)):
        raised = f[i] if f[i] > bound[i] else bound[i]
        weighed = measured[i] + (np.float32(1) - weights[i]) * (f[i] - measured[i])
        f[i] = raised if unobserved[i] else weighed


def _as_reals(spectrum: Array) -> Array:
    return spectrum.view(np.float32).reshape(len(spectrum), -1)


class DataStep(ABC):
    """u = argmin ‖Au - f‖² + w‖u - target‖², over the observed pixels of an observation's canvas.

    If there may be outliers, each pixel counts by a weight, which is renewed as the fit improves.
    """

    def __init__(self, observation: Observation, fits_closely: bool) -> None:
        self.observation, self.f = observation, observation.planes.copy()
        is_robust = observation.noise.has_outliers
        self._weigher = PixelWeights(observation, fits_closely) if is_robust else None
        self._weights: Array | None = None
        self._weighings = itertools.cycle([True, False])  # weights change slowly

    @abstractmethod
    def solve(self, target: Array, weight: float) -> Array:
        """Return u."""

    def _weigh(self, residual: Array) -> None:
        """Renew the pixels' weights, when they are due, from Au - f."""
        if self._weigher and next(self._weighings):
            self._weights = self._weigher.at(self.f, residual)

    def relative_residual(self, u: Array) -> float:
        """Return ‖Au - f‖ / ‖f‖ over the observed pixels."""
        observed = True if self.observation.unobserved is None else ~self.observation.unobserved
        misfit = np.square(self.observation.blur.forward(u) - self.f).sum(where=observed)
        return float(np.sqrt(misfit / max(np.square(self.f).sum(where=observed), 1e-30)))


class _IterativeStep(DataStep):
    """The step for any blur, by a few conjugate gradients from the last step's u - target."""

    def __init__(self, observation: Observation, fits_closely: bool) -> None:
        super().__init__(observation, fits_closely)
        self._last: Step | None = None
        self._fit, self._rising = self.f, 0

    def solve(self, target: Array, weight: float) -> Array:
        seen, last, weight = self.observation, self._last, max(weight, _LEAST_WEIGHT)
        fit = seen.blur.forward(target)
        self._rising = self._rising - 1 if target.any() else _RISING
        if self._rising > 0:  # the target would drag unobserved pixels down from their first guess
            problem = LeastSquares(seen.blur, weight, None, seen.noise_spectrum)
            start = Step(self.f - target, seen.blur.forward(self.f) - fit)
            return np.asarray(target + problem.descend(self.f - fit, _COLD_STEPS, start).d)
        f, weights = _active_data(seen, fit if last is None else fit + last.blurred)
        # With no weight at all, two steps would leave the unobserved pixels swinging ever wider.
        f, weights = np.where(weights, f, self._fit), np.maximum(weights, np.float32(_INERTIA))
        weights = weights if self._weights is None else weights * self._weights
        problem, residual = LeastSquares(seen.blur, weight, weights, seen.noise_spectrum), f - fit
        self._last = problem.descend(residual, _STEPS, last)
        self._fit = fit + self._last.blurred
        self._weigh(self._fit - self.f)
        return np.asarray(target + self._last.d)


def _active_data(observation: Observation, fit: Array) -> tuple[Array, Array]:
    """Return f, and the mask of its values that count. A bound counts while Au is below it."""
    if (unobserved := observation.unobserved) is None:
        return observation.planes, np.ones((), np.float32)
    if observation.data_lower_bound is None:
        return observation.planes, ~unobserved
    binds = unobserved & (fit < observation.canvas_lower_bound)
    return np.where(binds, observation.canvas_lower_bound, observation.planes), binds | ~unobserved


class _FourierStep(DataStep):
    """The step for a convolution, which an FFT solves.

    Unobserved values of f are unknowns of the same problem, which conjugate gradients find. A pixel
    with a weight is its measurement only by that weight, and for the rest is such an unknown too.
    For noise with a spectrum S, u = (|H|²/S + w)⁻¹ (H̄f/S + w·target).
    """

    def __init__(self, observation: Observation, refill: Refill, fits_closely: bool) -> None:
        super().__init__(observation, fits_closely)
        self._blur, self._steps = observation.blur.convolution, refill.steps
        self._has_unknowns = observation.unobserved is not None or self._weigher is not None
        self._refills = (index % refill.every == 1 % refill.every for index in itertools.count())
        self._conjugate = self._blur.conjugate / observation.noise_spectrum
        self._transform()
        power = self._blur.power / observation.noise_spectrum
        self._power = np.repeat(power, 2).reshape(-1, 2 * self._spectrum[0].size)

    def _transform(self) -> None:
        self._spectrum = self._blur.rfft(self.f)
        self._back_projection = self._spectrum * self._conjugate

    def solve(self, target: Array, weight: float) -> Array:
        spectrum = self._blur.rfft(target)
        # A start from zero says nothing of the unobserved pixels; their first guess is better.
        if self._has_unknowns and next(self._refills) and (target.flat[0] or target.any()):
            self._refill(spectrum * self._blur.transfer, weight)
        back_projection = _as_reals(self._back_projection)
        _divide(_as_reals(spectrum), back_projection, self._power, np.float32(weight))
        return self._blur.irfft(spectrum)

    @lazy
    def _limits(self) -> list[tuple[Array, Array]]:
        """Each channel's unobserved pixels and their lower bounds, flat."""
        seen, flat = self.observation, (len(self.f), -1)
        bound = np.full(self.f.shape, seen.canvas_lower_bound, np.float32)
        return list(zip(np.isnan(seen.measured).reshape(flat), bound.reshape(flat), strict=True))

    def _refill(self, prediction: Array, weight: float) -> None:
        seen, blur, noise = self.observation, self._blur, self.observation.noise_spectrum
        precision = Tikhonov(blur, weight * noise, on_gradient=False).residual_factors / noise
        prediction -= self._spectrum
        residual = blur.irfft(np.multiply(prediction, precision, out=prediction))
        self._weigh(residual)
        weights = np.ones(blur.shape, np.float32) if self._weights is None else self._weights
        f, left, measured = (
            each.reshape(len(each), -1) for each in (self.f, residual, seen.planes)
        )
        limits = [(*own, weights.ravel()) for own in self._limits]
        free = np.stack([free_pixels(f[c], left[c], *own) for c, own in enumerate(limits)])
        if free.any():
            conjugate_gradients(self.f, residual, free, precision, blur, self._steps)
        for c, own in enumerate(limits):
            settle(f[c], measured[c], *own)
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
    observation: Observation, refill: Refill = _ALWAYS, fits_closely: bool = False
) -> DataStep:
    """Return the quickest step for the blur.

    :class:`PixelWeights` says which priors fit closely.
    """
    if isinstance(observation.blur, Convolution):
        return _FourierStep(observation, refill, fits_closely)
    return _IterativeStep(observation, fits_closely)


def tikhonov(observation: Observation, weight: float) -> Array:
    """Return a pilot estimate on the canvas: argmin ‖Au - f‖² + weight·‖∇u‖²."""
    blur, f, spectrum = observation.blur, observation.planes, observation.noise_spectrum
    if isinstance(blur, Convolution):
        return blur.filter(f, Tikhonov(blur, max(weight, 1e-9) * spectrum).inverse)
    penalty = np.float32(max(weight, 1e-9)) * laplacian_symbol(blur.shape)
    problem = LeastSquares(blur, penalty, None, spectrum)
    return problem.descend(f, _COLD_STEPS, Step(f, blur.forward(f))).d
