"""Regularised least squares for a blur that has no transfer function, by conjugate gradients.

    d = argmin (Ad - r)ᵀ W (Ad - r) + dᵀ P d

W = √w S⁻¹ √w has a weight w for each pixel and the noise's spectrum S. The penalty P is a number or
a frequency response. The preconditioner is (|H|²/S + P)⁻¹, where |H|² is the most that the blur
passes anywhere. Where that overstates it, d grows slowly, so stopping early adds no noise. With the
mean power, d would overshoot in the sharpest part, and a method's iteration could diverge.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.physics.blur import Blur

_FLOOR = 3e-3  # of what the preconditioner inverts; below it, a bright star at a border rings


def channel_dot(first: Array, second: Array) -> Array:
    """Return each channel's inner product, shaped to broadcast. Summing rows first limits error."""
    rows = (each.reshape(len(each), -1, each.shape[-1]) for each in (first, second))
    sums = np.einsum("cyx,cyx->cy", *rows).sum(axis=1)
    return np.asarray(sums.reshape(-1, *[1] * (first.ndim - 1)) + np.float32(1e-30))


class Step(NamedTuple):
    """A solution, or a guess at one."""

    d: Array
    blurred: Array  # Ad


@dataclass(frozen=True)
class LeastSquares:
    """The problem above, on (channel, *spatial) arrays."""

    blur: Blur
    penalty: float | Array
    weights: Array | None = None
    spectrum: float | Array = 1.0

    def _weighted(self, residual: Array) -> Array:
        if not isinstance(self.spectrum, np.ndarray):
            return residual if self.weights is None else residual * self.weights
        root = 1 if self.weights is None else np.sqrt(self.weights)
        return np.asarray(root * self.blur.convolution.filter(root * residual, 1 / self.spectrum))

    def _penalised(self, d: Array) -> Array:
        if isinstance(self.penalty, np.ndarray):
            return self.blur.convolution.filter(d, self.penalty)
        return self.penalty * d

    def descend(
        self, r: Array, steps: int, start: Step | None = None, tolerance: float = 0
    ) -> Step:
        """Return d after these steps, or once the gradient has fallen by ``tolerance``."""
        blur, grid = self.blur, self.blur.convolution
        inverse = 1 / np.maximum(blur.peak_power / self.spectrum + self.penalty, _FLOOR)
        d, fit = (each.copy() for each in start or [np.zeros_like(r)] * 2)
        residual = self._weighted(r - fit)
        direction, norm, first = d, np.ones(()), np.ones(())
        for index in range(steps):
            descent = blur.adjoint(residual) - self._penalised(d)
            preconditioned = grid.filter(descent, inverse)
            last_norm, norm = norm, channel_dot(descent, preconditioned)
            first = first if index else norm
            if (norm < tolerance**2 * first).all():
                break
            direction = preconditioned + norm / last_norm * direction if index else preconditioned
            blurred = blur.forward(direction)
            weighted, penalised = self._weighted(blurred), self._penalised(direction)
            curvature = channel_dot(blurred, weighted) + channel_dot(direction, penalised)
            length = channel_dot(descent, direction) / curvature
            d += length * direction
            fit += length * blurred
            residual -= length * weighted
        return Step(d, fit)
