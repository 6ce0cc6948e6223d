"""The step that every iterative method shares: fit the data while staying near a target."""

import numpy as np
import scipy.fft

from trashrestore.aliases import Array
from trashrestore.compiled import kernel
from trashrestore.physics.blur import laplacian_symbol
from trashrestore.physics.observation import Observation

import os

ETA = float(os.environ.get("ETA", 3))


@kernel
def _divide(spectrum: Array, data: Array, power: Array, weight: float) -> None:
    """spectrum ← (data + weight·spectrum) / (power + weight), on real and imaginary parts."""
    for channel in range(len(spectrum)):
        for i in range(len(power)):
            spectrum[channel, i] = (data[channel, i] + weight * spectrum[channel, i]) / (
                power[i] + weight
            )


def _as_reals(spectrum: Array) -> Array:
    return spectrum.view(np.float32).reshape(len(spectrum), -1)


class DataStep:
    """u = (AᵀA + w)⁻¹ (Aᵀf + w·target).

    Where f is unobserved it is replaced, after each step, by the current Au.
    """

    def __init__(self, observation: Observation) -> None:
        self.observation, self.blur = observation, observation.blur
        self.f = observation.planes.copy()
        self._power = np.repeat(self.blur.power.ravel(), 2)
        self._conjugate = self.blur.transfer.conj()
        self._back_projection = scipy.fft.rfft2(self.f) * self._conjugate
        self._excess = np.zeros_like(self.f)
        self._fit: Array | None = None

    def solve(self, target: Array, weight: float) -> Array:
        unobserved = self.observation.unobserved
        if unobserved is not None and self._fit is not None:
            weight = self._refill(self._fit, unobserved, weight)
        spectrum = scipy.fft.rfft2(target)
        _divide(
            _as_reals(spectrum), _as_reals(self._back_projection), self._power, np.float32(weight)
        )
        if unobserved is not None:
            self._fit = self.blur.invert(spectrum * self.blur.transfer)
        return self.blur.invert(spectrum)

    def _refill(self, fit: Array, unobserved: Array, weight: float) -> float:
        trust = min(1.0, ETA * weight**0.5)
        y = fit + self._excess
        v = np.where(
            unobserved, np.maximum(y, self.observation.least), (self.f + trust * y) / (1 + trust)
        )
        self._excess = y - v
        self._back_projection = scipy.fft.rfft2(v - self._excess) * self._conjugate
        return weight / trust

    def relative_residual(self, u: Array) -> float:
        """‖Au - f‖ / ‖f‖ over the observed pixels."""
        seen = True if self.observation.unobserved is None else ~self.observation.unobserved
        misfit = np.square(self.blur.apply(u) - self.f).sum(where=seen)
        return float(np.sqrt(misfit / max(np.square(self.f).sum(where=seen), 1e-30)))


def tikhonov_response(observation: Observation, penalty: float) -> Array:
    """The filter that minimises ‖Au - f‖² + penalty·‖∇u‖²."""
    blur = observation.blur
    smoothing = np.float32(max(penalty, 1e-9)) * laplacian_symbol(blur.shape)
    return np.asarray(blur.transfer.conj() / (blur.power + smoothing))


def tikhonov(observation: Observation, penalty: float) -> Array:
    return observation.blur.filter(observation.planes, tikhonov_response(observation, penalty))
