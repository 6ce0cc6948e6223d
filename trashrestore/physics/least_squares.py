"""Regularised least squares for a blur that has no transfer function, by conjugate gradients.

    d = argmin (Ad - r)ᵀ W (Ad - r) + dᵀ P d

W = √w S⁻¹ √w has a weight w for each pixel and the noise's spectrum S. The penalty P is a number or
a frequency response. The preconditioner is (|H|²/S + P)⁻¹, with the blur's mean power as |H|².
Where that overstates what the blur passes, d grows slowly; so stopping early adds no noise.
"""

from dataclasses import dataclass

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.physics.blur import Blur
from trashrestore.physics.fill import channel_dot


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
        self, residual: Array, start: Array | None, steps: int, tolerance: float = 0
    ) -> tuple[Array, Array]:
        """Return d and r - Ad, after these steps or once the gradient has fallen by this factor.

        ``residual`` is r - A·start, and is overwritten, as ``start`` is.
        """
        blur, grid = self.blur, self.blur.convolution
        inverse = 1 / (blur.power / self.spectrum + self.penalty)
        d = np.zeros_like(residual) if start is None else start
        direction, norm, first = d, np.ones(()), np.ones(())
        for index in range(steps):
            descent = blur.adjoint(self._weighted(residual)) - self._penalised(d)
            preconditioned = grid.filter(descent, inverse)
            last_norm, norm = norm, channel_dot(descent, preconditioned)
            first = first if index else norm
            if (norm < tolerance**2 * first).all():
                break
            direction = preconditioned + norm / last_norm * direction if index else preconditioned
            blurred = blur.forward(direction)
            curvature = channel_dot(blurred, self._weighted(blurred))
            step = channel_dot(descent, direction) / (
                curvature + channel_dot(direction, self._penalised(direction))
            )
            d += step * direction
            residual -= step * blurred
        return d, residual
