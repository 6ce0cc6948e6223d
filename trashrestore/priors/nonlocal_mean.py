"""β(p) = Σ wᵢ α(pᵢ): frame coefficients averaged over the pixels with similar patches."""

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.compiled import simd
from trashrestore.compiled.jit import jit
from trashrestore.compiled.shuffles import transpose
from trashrestore.compiled.simd import LANES, load, splat, store
from trashrestore.priors.framelet import BANDS
from trashrestore.priors.search import nearest_patches

_SQUARE = LANES * LANES


@jit
def _average(alpha: Array, positions: Array, weights: Array, ring: Array, beta: Array) -> None:
    """Fill ``beta`` with the means. ``ring`` holds a window's rows, nine bands to a vector."""
    height, width, count = weights.shape
    pitch = alpha.shape[2]
    window, stride = ring.shape[:2]
    radius = window // 2
    means = simd.registers(_SQUARE)
    for entering in range(height + window - 1):
        source, start = (entering - radius) % height, entering % window * stride
        for x in range(0, width, LANES):
            reading = (source * BANDS * pitch + x, pitch)
            transpose(alpha, reading, BANDS, ring, ((start + radius + x) * LANES, LANES), LANES)
        for k in range(radius):
            left, right = radius + width - 1 - k % width, radius + k % width
            store(ring, (start + radius - 1 - k) * LANES, load(ring, (start + left) * LANES))
            store(ring, (start + radius + width + k) * LANES, load(ring, (start + right) * LANES))
        y = entering - window + 1
        if y < 0:
            continue
        for first in range(0, width, LANES):
            for lane in range(0, LANES, 4):  # four sums at once hide the latency of each
                x, last = first + lane, width - 1
                p, q, r, s = min(x, last), min(x + 1, last), min(x + 2, last), min(x + 3, last)
                a = b = c = d = splat(0)
                for i in range(count):
                    a += load(ring, positions[y, p, i] * LANES) * weights[y, p, i]
                    b += load(ring, positions[y, q, i] * LANES) * weights[y, q, i]
                    c += load(ring, positions[y, r, i] * LANES) * weights[y, r, i]
                    d += load(ring, positions[y, s, i] * LANES) * weights[y, s, i]
                store(means, lane * LANES, a)
                store(means, (lane + 1) * LANES, b)
                store(means, (lane + 2) * LANES, c)
                store(means, (lane + 3) * LANES, d)
            transpose(means, (0, LANES), LANES, beta, (y * BANDS * pitch + first, pitch), BANDS)


class NonlocalMean:
    """The weights wᵢ ∝ exp(-dᵢ/h) over a pixel's nearest patches in ``guide``, itself included."""

    def __init__(self, guide: Array, patch: int, window: int, neighbours: int, h: float) -> None:
        matches = nearest_patches(guide, np.ones(patch), window, neighbours, anchor=patch // 2)
        self.weights = np.exp(np.maximum(matches.distance * np.float32(-1 / h), -30))
        self.weights /= np.einsum("yxi->yx", self.weights)[..., None]
        self._ring = simd.zeros(window, simd.padded(guide.shape[1]) + window, LANES)
        self._positions = matches.ring_positions(self._ring.shape[1])

    def average(self, alpha: Array, beta: Array) -> None:
        """Fill ``beta`` with the non-local means of ``alpha``; both are framelet coefficients."""
        for at in np.ndindex(alpha.shape[:2]):
            _average(alpha[at], self._positions, self.weights, self._ring, beta[at])
