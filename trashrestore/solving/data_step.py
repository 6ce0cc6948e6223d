"""The step that every iterative method shares: fit the data while staying near a target."""

import itertools

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.compiled.jit import jit
from trashrestore.physics.blur import Convolution, Tikhonov
from trashrestore.physics.fill import conjugate_gradients
from trashrestore.physics.observation import Observation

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
    """

    def __init__(self, observation: Observation) -> None:
        self.observation, self.f = observation, observation.planes.copy()

    def solve(self, target: Array, weight: float) -> Array:
        """Return u, and renew the unobserved values of ``f``."""
        blur, unobserved = self.observation.blur, self.observation.unobserved
        u = blur.solve(self.f, weight, target)
        if unobserved is not None and target.any():
            bound = self.observation.canvas_lower_bound
            np.maximum(blur.forward(u), bound, out=self.f, where=unobserved)
        return u

    def relative_residual(self, u: Array) -> float:
        """Return ‖Au - f‖ / ‖f‖ over the observed pixels."""
        observed = True if self.observation.unobserved is None else ~self.observation.unobserved
        misfit = np.square(self.observation.blur.forward(u) - self.f).sum(where=observed)
        return float(np.sqrt(misfit / max(np.square(self.f).sum(where=observed), 1e-30)))


class _FourierStep(DataStep):
    """The same for a convolution: Aᵀf is kept, and conjugate gradients find the unobserved f."""

    def __init__(self, observation: Observation, refill_every: int) -> None:
        super().__init__(observation)
        self._blur = observation.blur.convolution
        self._refills = itertools.cycle([False] * (refill_every - 1) + [True])
        self._conjugate = self._blur.transfer.conj()
        self._transform()
        self._power = np.repeat(self._blur.power, 2).reshape(-1, 2 * self._spectrum[0].size)

    def _transform(self) -> None:
        self._spectrum = self._blur.rfft(self.f)
        self._back_projection = self._spectrum * self._conjugate

    def solve(self, target: Array, weight: float) -> Array:
        spectrum, unobserved = self._blur.rfft(target), self.observation.unobserved
        # A start from zero says nothing of the unobserved pixels; their first guess is better.
        if unobserved is not None and next(self._refills) and target.any():
            self._refill(spectrum * self._blur.transfer, unobserved, weight)
        back_projection = _as_reals(self._back_projection)
        _divide(_as_reals(spectrum), back_projection, self._power, np.float32(weight))
        return self._blur.irfft(spectrum)

    def _refill(self, prediction: Array, unobserved: Array, weight: float) -> None:
        precision = Tikhonov(self._blur, weight, on_gradient=False).residual_factors
        residual = self._blur.irfft((prediction - self._spectrum) * precision)
        bound, free = self.observation.canvas_lower_bound, unobserved
        if self.observation.data_lower_bound is not None:
            # An active set: a pixel at its bound stays there unless the fit pulls it up.
            free = unobserved & ((self.f > bound) | (residual > 0))
        conjugate_gradients(self.f, residual, free, precision, self._blur, _REFILL_STEPS)
        np.maximum(self.f, bound, out=self.f, where=unobserved)
        self._transform()


def data_step(observation: Observation, refill_every: int = 1) -> DataStep:
    """Return the quickest step for the blur. It may renew unobserved pixels only every so often."""
    is_convolution = isinstance(observation.blur, Convolution)
    return _FourierStep(observation, refill_every) if is_convolution else DataStep(observation)


def tikhonov(observation: Observation, weight: float) -> Array:
    """Return a pilot estimate on the canvas: argmin ‖Au - f‖² + weight·‖∇u‖²."""
    blur = observation.blur.convolution
    return blur.filter(observation.planes, Tikhonov(blur, max(weight, 1e-9)).inverse)
