"""The kernel that best maps a latent image u onto the blurred one.

    k = argmin over k ≥ 0 of ‖W(k∗u - f)‖² + r‖k‖² + Σ sᵢkᵢ

W is spectral whitening, with inverse-variance weights. The last term is reweighted L1: sᵢ is
proportional to 1 / (1 + cᵢ), with cᵢ from the last kernel, smoothed. It clears away what the edges
leave undecided, such as a tail along a long straight one.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import scipy.fft
import scipy.ndimage

from trashrestore.base.aliases import Array
from trashrestore.blind.constants import Posterior, UpdateParams
from trashrestore.blind.latent import LatentSolver
from trashrestore.blind.scene import Scene
from trashrestore.blind.shapes import pruned, weighted_quantile
from trashrestore.blind.variational import GradientPosterior
from trashrestore.compiled import plane_fft
from trashrestore.compiled.jit import jit
from trashrestore.compiled.plane_fft import Plans
from trashrestore.physics.blur import Convolution
from trashrestore.physics.fourier import as_planes, fast_shape, rfft

_STEPS = 30
_MOSTLY_OBSERVED = 0.25  # an edge counts if less than this of its blur falls on unobserved pixels
_KNEE = 0.02  # of the Laplacian's symbol, below which W is a gradient at any whitening
_FAINT_NEARBY = 0.5  # sᵢ is halved where the last kernel had this share of its reference entry
_MIN_COMPONENT = 0.027  # the share of the weight that a connected part needs to be kept
_FANS = 120  # directions in the spectrum
_NO_EDGES = 1e-6  # a gradient energy


def _lags(correlation: Array, radius: Array) -> Array:
    """Return a periodic correlation at lags from -radius to radius, with zero in the middle."""
    down, across = (np.arange(-r, r + 1) for r in radius)
    return correlation.take(down, axis=-2, mode="wrap").take(across, axis=-1, mode="wrap")


@jit
def _descend(start: Array, descent: Array, ridge: float, spectrum: Array, plans: Plans) -> Array:
    """Take the steps of :func:`fista`, given the autocorrelation's real spectrum on a grid."""
    d = np.zeros((1, len(plans[0].places), len(plans[1].places)), np.float32)
    step, psf, product = np.float32(1) / (spectrum.max() + ridge), start.copy(), np.empty_like(d)
    for index in range(_STEPS):
        plane_fft.apply_filter(d, spectrum, product, plans)
        momentum = np.float32(index / (index + 3))
        for y in range(psf.shape[0]):
            for x in range(psf.shape[1]):
                extrapolated, before = start[y, x] + d[0, y, x], psf[y, x]
                gradient = product[0, y, x] - descent[y, x] + ridge * extrapolated
                psf[y, x] = max(extrapolated - step * gradient, np.float32(0))
                d[0, y, x] = psf[y, x] - start[y, x] + momentum * (psf[y, x] - before)
    return psf


def fista(start: Array, descent: Array, autocorrelation: Array, ridge: float) -> Array:
    """Minimise ½dᵀ(autocorrelation∗d) - descentᵀd + ½ridge‖k‖² over k = start + d ≥ 0, for k."""
    start, descent = (np.ascontiguousarray(each, np.float32) for each in (start, descent))
    shape = fast_shape(autocorrelation.shape)
    spectrum = as_planes(Convolution(autocorrelation, shape).transfer.real)
    return np.asarray(
        _descend(start, descent, np.float32(ridge), spectrum, plane_fft.plans_for(shape))
    )


class Quadratic(NamedTuple):
    """½dᵀ(autocorrelation∗d) - descentᵀd, for a change d in a kernel."""

    descent: Array  # of the kernel's shape
    autocorrelation: Array  # at twice as many lags


def _quadratic(blur: Convolution, cross: Array, power: Array) -> Quadratic:
    """Return it from the latent image's power and its residual's cross-spectrum."""
    radius = np.array(blur.kernel.shape[-2:]) // 2
    return Quadratic(_lags(blur.irfft(cross), radius), _lags(blur.irfft(power), 2 * radius))


def _kernel_step(psf: Array, misfit: Quadratic, params: UpdateParams, ridge: float = 0) -> Array:
    """Return the next kernel."""
    descent, autocorrelation = misfit
    if (energy := float(autocorrelation.max())) < _NO_EDGES:
        return psf
    reference = weighted_quantile(psf, params.reference_quantile)
    nearby = scipy.ndimage.gaussian_filter(psf, 0.7)
    descent -= params.sparsity * energy * reference / (1 + nearby / (_FAINT_NEARBY * reference))
    psf = fista(psf, descent, autocorrelation, ridge + params.ridge * energy)
    return pruned(psf, params.prune_below, _MIN_COMPONENT, params.reference_quantile)


class EdgeFit:
    """The term ‖W(k∗u - f)‖² above for a scene or a stack, where u is its L0 latent image."""

    def __init__(self, solver: LatentSolver, psf: Array, whitening: float, steps: int) -> None:
        self._solver, self._steps, laplacian = solver, steps, solver.laplacian
        tilt = (laplacian + np.float32(_KNEE)) ** np.float32(whitening - 1)
        self._whitening = np.sqrt(laplacian * tilt).astype(
            np.complex64
        )  # once, not in each product
        lost = solver.blur(psf).adjoint(solver.unobserved.astype(np.float32))
        self._observed = (lost < _MOSTLY_OBSERVED).astype(np.float32)

    def about(self, psf: Array, l0_weight: float) -> Quadratic:
        """Renew u with this kernel and λ, and return the term as a quadratic about that kernel."""
        solver, whitening, blur = self._solver, self._whitening, self._solver.blur(psf)
        latent, residual = solver.solve(blur, l0_weight, self._steps)
        spread, edges = np.sqrt(solver.noise_adapted(l0_weight)[1]), blur.irfft(latent * whitening)
        edges *= self._observed / spread
        residual /= spread
        whitened, cross_spectrum = blur.rfft(edges), blur.rfft(residual)
        conjugate = whitened.conj()
        cross_spectrum *= conjugate
        cross_spectrum *= whitening
        return _quadratic(blur, cross_spectrum, np.multiply(whitened, conjugate, out=whitened))


def alternate(
    solver: LatentSolver, psf: Array, l0_weights: Iterable[float], params: UpdateParams
) -> Array:
    """Alternate L0 latent-image and kernel updates, once for each λ, and return the kernel."""
    fit = EdgeFit(solver, psf, params.whitening, params.steps)
    for l0_weight in l0_weights:
        psf = _kernel_step(psf, fit.about(psf, l0_weight), params)
    return psf


def _off_straight_edges(g: Array) -> Array:
    """Return weights for frequencies, low in the narrow fans that long straight edges fill."""
    power = np.sum(np.abs(rfft(g, g.shape[1:])) ** 2, axis=0)
    down, across = scipy.fft.fftfreq(g.shape[1])[:, None], scipy.fft.rfftfreq(g.shape[2])
    fans = np.rint(np.arctan2(down, across) / np.pi * _FANS).astype(int) % _FANS
    used = (np.hypot(down, across) > 0.04) & (np.hypot(down, across) < 0.3)
    sums, counts = (np.bincount(fans[used], each, _FANS) for each in (power[used], None))
    mean = sums / np.maximum(counts, 1) + 1e-20
    usual = scipy.ndimage.median_filter(mean, _FANS // 8, mode="wrap")
    return np.asarray(np.minimum(1.2 * usual / mean, 1)[fans] ** 2, np.float32)


def alternate_variationally(
    scene: Scene, psf: Array, noises: Iterable[float], params: UpdateParams, how: Posterior
) -> Array:
    """Alternate updates of the gradients' posterior and of the kernel, once for each σ²."""
    posterior = GradientPosterior(scene, psf)
    weights = _off_straight_edges(posterior.g)
    for noise in noises:
        blur = Convolution(psf, posterior.canvas.shape)
        mean, residual, variance = posterior.solve(blur, noise, how.rho)
        cross = weights * np.sum(blur.rfft(residual) * mean.conj(), axis=0)
        power = weights * np.sum(mean.real**2 + mean.imag**2, axis=0)
        psf = _kernel_step(
            psf,
            _quadratic(blur, cross, power.astype(cross.dtype)),
            params,
            how.variance_share * variance,
        )
    return psf
