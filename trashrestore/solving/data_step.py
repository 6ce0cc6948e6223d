"""The step that every iterative method shares: fit the data while staying near a target."""

import itertools

import numpy as np
import scipy.fft

from trashrestore.base.aliases import Array
from trashrestore.compiled.jit import jit
from trashrestore.physics.blur import laplacian_symbol
from trashrestore.physics.fill import descend
from trashrestore.physics.observation import Observation

_REFILL_STEPS = 2  # enough, since each starts from the last


@jit
def _divide(spectrum: Array, data: Array, power: Array, weight: float) -> None:
    """spectrum ← (data + weight·spectrum) / (power + weight), on real and imaginary parts."""
    for channel in range(len(spectrum)):
        own = power[channel % len(power)]
        for i in range(len(own)):
            spectrum[channel, i] = (data[channel, i] + weight * spectrum[channel, i]) / (
                own[i] + weight
            )


def _as_reals(spectrum: Array) -> Array:
    return spectrum.view(np.float32).reshape(len(spectrum), -1)


class DataStep:
    """u = (AᵀA + w)⁻¹ (Aᵀf + w·target).

    Unobserved values of f are unknowns of the same problem, and at its minimum they equal Au.
    Replacing them by the last Au would get there too, but at a rate of only w for each step.
    """

    def __init__(self, observation: Observation, refill_every: int = 1) -> None:
        self.observation, self.blur = observation, observation.blur
        self.f = observation.planes.copy()
        self._refills = itertools.cycle([False] * (refill_every - 1) + [True])
        self._conjugate = self.blur.transfer.conj()
        self._transform()
        self._power = np.repeat(self.blur.power, 2).reshape(-1, 2 * self._spectrum[0].size)

    def _transform(self) -> None:
        self._spectrum = scipy.fft.rfft2(self.f)
        self._back_projection = self._spectrum * self._conjugate

    def solve(self, target: Array, weight: float) -> Array:
        spectrum, w = scipy.fft.rfft2(target), np.float32(weight)
        unobserved = self.observation.unobserved
        # A start from zero says nothing of the unobserved pixels; their first guess is better.
        if unobserved is not None and next(self._refills) and target.any():
            self._refill(spectrum * self.blur.transfer, unobserved, w / (self.blur.power + w))
        _divide(_as_reals(spectrum), _as_reals(self._back_projection), self._power, w)
        return self.blur.invert(spectrum)

    def _refill(self, prediction: Array, unobserved: Array, precision: Array) -> None:
        pull = self.blur.invert((prediction - self._spectrum) * precision)
        least, free = self.observation.least, unobserved
        if self.observation.floor is not None:
            # A pixel that rests on its floor stays there unless the fit pulls it up.
            free = unobserved & ((self.f > least) | (pull > 0))
        descend(self.f, pull, free, precision, self.blur, _REFILL_STEPS)
        np.maximum(self.f, least, out=self.f, where=unobserved)
        self._transform()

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
