"""The kernel that best maps a picture of edges u onto the blurred one.

    k = argmin over k ≥ 0 of ‖W(k∗u - f)‖² + r‖k‖² + Σ sᵢkᵢ

W favours high frequencies and quiet pixels. sᵢ is larger where the last kernel was faint, which
clears away what the edges leave undecided, such as a tail along a long straight one.
"""

from collections.abc import Iterable

import numpy as np
import scipy.fft
import scipy.ndimage

from trashrestore.base.aliases import Array
from trashrestore.blind.constants import Fit
from trashrestore.blind.edges import Canvas
from trashrestore.blind.shapes import pruned, typical
from trashrestore.physics.blur import Blur

_STEPS = 30
_MOSTLY_SEEN = 0.25  # an edge counts if less than this of its light falls on unobserved pixels
_KNEE = 0.02  # of the Laplacian's symbol, below which W is a gradient whatever the fit
_FAINT_NEARBY = 0.5  # of the typical entry: where sᵢ is halved
_ISLAND = 0.027
_NO_EDGES = 1e-6


def _lags(correlation: Array, reach: Array) -> Array:
    rows, columns = (
        np.arange(-r, r + 1) % n for r, n in zip(reach, correlation.shape, strict=True)
    )
    return np.asarray(correlation[np.ix_(rows, columns)])


def descend(start: Array, pull: Array, auto: Array, ridge: float) -> Array:
    """Minimise ½dᵀ(auto∗d) - pullᵀd + ½ridge‖k‖² over k = start + d ≥ 0, by FISTA."""
    shape = tuple(scipy.fft.next_fast_len(side, real=True) for side in auto.shape)
    curvature = Blur(auto, shape).transfer.real
    step, psf, ahead = 1 / (curvature.max() + ridge), start, start
    for index in range(_STEPS):
        bent = scipy.fft.irfft2(scipy.fft.rfft2(ahead - start, shape) * curvature, shape)
        slope = bent[: psf.shape[0], : psf.shape[1]] - pull + ridge * ahead
        before, psf = psf, np.maximum(ahead - step * slope, 0)
        ahead = psf + index / (index + 3) * (psf - before)
    return psf


def refitted(canvas: Canvas, psf: Array, edge_costs: Iterable[float], fit: Fit) -> Array:
    """After one round of edges, and then a kernel, for each λ."""
    laplacian, reach = canvas.laplacian, np.array(psf.shape) // 2
    whitening = np.sqrt(
        laplacian * (laplacian + np.float32(_KNEE)) ** np.float32(fit.whitening - 1)
    )
    seen = Blur(psf, canvas.shape).adjoint(canvas.unobserved.astype(np.float32)) < _MOSTLY_SEEN
    for edge_cost in edge_costs:
        blur = Blur(psf, canvas.shape)
        edges, residual = canvas.edges(blur, edge_cost)
        trust = 1 / np.sqrt(canvas.weights(edge_cost)[1])
        detail = scipy.fft.rfft2(seen * trust * blur.invert(edges * whitening))
        pull = _lags(
            blur.invert(scipy.fft.rfft2(residual * trust) * whitening * detail.conj()), reach
        )
        auto = _lags(blur.invert(detail * detail.conj()), 2 * reach)
        if (energy := float(auto.max())) < _NO_EDGES:
            break
        usual, nearby = typical(psf, fit.below_typical), scipy.ndimage.gaussian_filter(psf, 0.7)
        pull -= fit.sparsity * energy * usual / (1 + nearby / (_FAINT_NEARBY * usual))
        psf = descend(psf, pull, auto, fit.ridge * energy)
        psf = pruned(psf, fit.faint, _ISLAND, fit.below_typical)
    return psf
