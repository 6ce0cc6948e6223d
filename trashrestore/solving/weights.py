"""A weight for each pixel of the data term, renewed from the residual (Cho, Wang and Lee, 2011).

    w = min(1, (t / m)²), where m is the mean square of f - Au round the pixel

The tolerance t grows with the noise, and with the contrast nearby: a star is fitted late, and
must not be let go before that.
"""

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.base.cells import cell_means, local_range, to_pixels
from trashrestore.compiled.jit import jit
from trashrestore.physics.observation import Observation

# The root mean square residual, in σ, up to which a pixel counts in full; and the share of the
# nearby contrast that counts as one σ. With a rough kernel, σ is already far above the noise.
_LENIENT, _STRICT = (1.5, 0.15), (0.8, 0.02)


@jit
def _mean_squares(measured: Array, f: Array, residual: Array, precision: Array) -> Array:
    """Return the channels' mean of precision·(measured - f - residual)², on flat planes."""
    out = np.zeros(measured.shape[1], np.float32)
    for channel in range(len(measured)):
        for i in range(len(out)):
            misfit = measured[channel, i] - f[channel, i] - residual[channel, i]
            out[i] += precision[channel, i] * misfit * misfit / np.float32(len(measured))
    return out


def _contrast(planes: Array) -> Array:
    """Return the range of the cells' means round each pixel. A lone pixel has little part in it."""
    return to_pixels(local_range(cell_means(planes.mean(axis=0))), planes.shape)


class PixelWeights:
    """The weights of one observation, on its canvas. All channels of a pixel share one.

    They are strict only for a prior that ``fits_closely``. One that shrinks edges leaves its own
    bias in the residual; the edge would lose weight, shrink further, and at last be worn away.
    """

    def __init__(self, observation: Observation, fits_closely: bool = False) -> None:
        self._measured, scale = observation.planes, observation.noise_scale
        noise = np.float32(max(observation.sigma, 0.5)) * (1 if scale is None else scale)
        sigmas, share = _STRICT if fits_closely and observation.noise.has_rough_kernel else _LENIENT
        variance = noise**2 + (share * _contrast(self._measured)) ** 2
        self._precision = ~np.isnan(observation.measured) / np.float32(sigmas**2 * variance)

    def at(self, f: Array, residual: Array) -> Array | None:
        """Return the weights when Au is ``f + residual``, or None if they are all 1."""
        flat = (each.reshape(len(f), -1) for each in (self._measured, f, residual, self._precision))
        excess = _mean_squares(*flat).reshape(f.shape[1:])
        for axis in range(excess.ndim):  # the mean of three pixels along each
            excess = (np.roll(excess, 1, axis) + excess + np.roll(excess, -1, axis)) / 3
        return np.asarray(np.maximum(excess, 1) ** -2) if excess.max() > 1 else None
