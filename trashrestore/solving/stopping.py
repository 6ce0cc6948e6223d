"""The paper's stopping rule: the change or the residual, relative, falls below a tolerance."""

import math

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.compiled.jit import jit
from trashrestore.solving.data_step import DataStep

CONVERGED, FITTED, CAPPED = "converged", "small residual", "iteration cap"
SCHEDULED, DIRECT = "end of schedule", "not iterative"


@jit
def move_part_way(target: Array, u: Array, share: float) -> None:
    """Move a contiguous ``target`` by this share of its way to u, in place."""
    flat, other = target.ravel(), u.ravel()
    for i in range(len(flat)):
        flat[i] += np.float32(share) * (other[i] - flat[i])


@jit
def move_towards(estimate: Array, u: Array, share: float) -> float:
    """Add share·(u - estimate) to the estimate, and return the change over its new norm."""
    change, size = 0.0, 1e-30
    for channel in range(u.shape[0]):
        for y in range(u.shape[1]):
            row_change = row_size = np.float32(0)
            for x in range(u.shape[2]):
                step = np.float32(share) * (u[channel, y, x] - estimate[channel, y, x])
                estimate[channel, y, x] += step
                row_change += step * step
                row_size += estimate[channel, y, x] * estimate[channel, y, x]
            change += float(row_change)
            size += float(row_size)
    return math.sqrt(change / size)


class StoppingRule:
    """The rule for one solve, with its tolerance."""

    def __init__(self, data: DataStep, tol: float) -> None:
        self.data, self.tol = data, tol
        # The residual costs an FFT pair, and it cannot fall far below the noise without
        # fitting it; so it is only looked at when the noise is near the tolerance.
        level = math.sqrt(np.square(data.f).mean())
        self._residual_counts = data.observation.sigma < 2 * tol * level

    def reason(self, estimate: Array, change: float) -> str | None:
        """Return why to stop after this relative change, or None to go on."""
        if change < self.tol:
            return CONVERGED
        if self._residual_counts and self.data.relative_residual(estimate) < self.tol:
            return FITTED
        return None
