"""The poses of a shake that best map each patch's latent image onto the blurred one.

A pose is a point x = (down, across, turn), where the turn is how far its roll moves a corner of the
picture. All poses weigh the same. In the patch p, the kernel kₚ is the trail of

    d = (down, across) + turn·leverₚ

The poses descend the sum of every patch's objective from ``kernel_update``. Its ridge spreads them
along the trail, where the latent image alone would draw them to one spot. The ridge is lowered in
the directions in which a patch has no edges, since it would spread them freely there.
"""

import numpy as np
import scipy.fft
import scipy.ndimage

from trashrestore.base.aliases import Array, Shape
from trashrestore.blind.constants import PoseParams
from trashrestore.blind.kernel_update import EdgeFit
from trashrestore.blind.latent import LatentSolver
from trashrestore.blind.scene import Stack
from trashrestore.blind.shapes import weighted_quantile
from trashrestore.compiled.jit import inlined, jit
from trashrestore.physics import fourier
from trashrestore.physics.spectra import laplacian_symbol

_STEPS, _MOMENTUM, _LONGEST_STEP = 6, 0.6, 0.5
_SOFTNESS = 0.4  # pixels; a sharp picture's edges are this much softer than the latent image's
_NOISE_SLOPE = 1.5  # λ rises with the noise's variance
_EVENING = 0.25  # a patch's weight falls with this power of its energy
_FAINT_NEARBY, _REFERENCE_QUANTILE = 2.2, 0.4  # as in ``kernel_update``
_NEIGHBOURHOOD = 1.3  # pixels, between poses


def trails(poses: Array, levers: Array) -> Array:
    """Return d for (3, pose) poses and (patch, 2) levers, as (patch, 2, pose)."""
    return np.asarray(poses[:2] + levers[:, :, None] * poses[2])


def _by_direction(power: Array, grid: Shape) -> Array:
    """Return each patch's power in each frequency's direction, over its mean; at most 1."""
    angle = np.arctan2(scipy.fft.fftfreq(grid[0])[:, None], scipy.fft.rfftfreq(grid[1]))
    waves = np.array([wave(n * angle) for n in (2, 4) for wave in (np.cos, np.sin)], np.float32)
    power = np.maximum(power, 0) + np.float32(1e-20)
    shares = np.einsum("pyx,wyx->pw", power, waves) / power.sum(axis=(1, 2))[:, None]
    shares *= [1.5, 1.5, 0.5, 0.5]  # a window on the harmonics, which keeps their sum smooth
    return np.asarray(np.clip(1 + np.tensordot(shares, waves, 1), 0.03, 1))


@inlined
def _cell(place: float, radius: int) -> tuple[int, float]:
    """Return the pixel before a place in a square of this radius, and the way on to the next."""
    inside = min(place + radius, 2 * radius - 0.001) if place > -radius else 0.0
    return int(inside), inside - int(inside)


@jit
def splat(points: Array, radius: int) -> Array:
    """Return each patch's kernel from its (2, pose) points, which are shared out bilinearly."""
    patches, _, poses = points.shape
    kernels = np.zeros((patches, 2 * radius + 1, 2 * radius + 1), np.float32)
    for p in range(patches):
        for n in range(poses):
            (y, down), (x, across) = _cell(points[p, 0, n], radius), _cell(points[p, 1, n], radius)
            for row, a in ((y, 1 - down), (y + 1, down)):
                for column, b in ((x, 1 - across), (x + 1, across)):
                    kernels[p, row, column] += a * b / poses
    return kernels


@jit
def slopes_at(planes: Array, points: Array, radius: int) -> Array:
    """Return periodic planes' central differences where :func:`splat` puts the points.

    They are (2, patch, pose): down, and across.
    """
    patches, _, poses = points.shape
    slopes = np.zeros((2, patches, poses))
    for p in range(patches):
        for n in range(poses):
            (y, down), (x, across) = _cell(points[p, 0, n], radius), _cell(points[p, 1, n], radius)
            for row, a in ((y, 1 - down), (y + 1, down)):
                for column, b in ((x, 1 - across), (x + 1, across)):
                    plane, share = planes[p], a * b / 2
                    slopes[0, p, n] += share * (plane[row + 1, column] - plane[row - 1, column])
                    slopes[1, p, n] += share * (plane[row, column + 1] - plane[row, column - 1])
    return slopes


class PoseFit:
    """The problem above at one scale, for kernels of up to this radius."""

    def __init__(
        self, patches: Stack, levers: Array, radius: int, poses: Array, params: PoseParams
    ) -> None:
        self._levers, self._radius, self._params = levers, radius, params
        self._grid = fourier.fast_shape([4 * radius + 1] * 2)
        self._noise, kernels = patches.noise_variance, self._soft(self._kernels(poses))
        self._fit = EdgeFit(LatentSolver(patches, kernels), kernels, params.whitening, params.steps)
        self._laplacian = laplacian_symbol(self._grid)
        self._softening = self._rfft(self._soft(np.pad([[[1.0]]], ((0, 0), (2, 2), (2, 2)))))
        self._softening = np.abs(self._softening).astype(np.float32)

    def _kernels(self, poses: Array) -> Array:
        return np.asarray(splat(trails(poses, self._levers), self._radius))

    def _rfft(self, planes: Array) -> Array:
        return fourier.rfft(planes, self._grid)

    @staticmethod
    def _soft(kernels: Array, std: float = _SOFTNESS) -> Array:
        return np.asarray(scipy.ndimage.gaussian_filter(kernels, (0, std, std)))

    def _quadratics(self, kernels: Array, l0_weight: float) -> tuple[Array, Array]:
        """Return the spectra H and b for which each patch's objective is ½kᵀHk - bᵀk."""
        params, soft = self._params, self._soft(kernels)
        descent, autocorrelation = self._fit.about(soft, l0_weight + _NOISE_SLOPE * self._noise)
        energy = autocorrelation.max(axis=(1, 2), keepdims=True)
        turns = np.exp(2j * np.pi * 2 * self._radius * scipy.fft.fftfreq(self._grid[0]))
        centring = np.outer(turns, turns[: self._grid[1] // 2 + 1]).astype(np.complex64)
        power = (self._rfft(autocorrelation) * centring).real
        quantiles = [weighted_quantile(each, _REFERENCE_QUANTILE) for each in soft]
        reference = np.array(quantiles, np.float32)[:, None, None]
        nearby = self._soft(soft, 0.7)
        descent += (
            params.sparsity * energy * reference * nearby / (nearby + _FAINT_NEARBY * reference)
        )
        ridge = params.ridge * energy * _by_direction(power, self._grid)
        weights = (energy + 0.3 * energy.mean() + 1e-9) ** -_EVENING * self._softening
        linear = power * self._rfft(soft) + self._rfft(descent)
        return weights * (power + ridge) * self._softening, weights * linear

    def moved(self, poses: Array, l0_weight: float) -> Array:
        """Renew the latent images with this λ, and return the poses after a few steps."""
        kernels = self._kernels(poses)
        hessian, linear = self._quadratics(kernels, l0_weight)
        stiffness = (
            np.mean(hessian * np.abs(self._rfft(kernels)) ** 2 * self._laplacian, (1, 2)) / 2
        )
        stiffness = stiffness + 1e-20
        pivot = stiffness @ self._levers / stiffness.sum()  # about it, turns and shifts are apart
        arms = self._levers - pivot
        velocity = np.zeros_like(poses)
        for _ in range(_STEPS):
            spectrum = hessian * self._rfft(self._kernels(poses)) - linear
            potential = fourier.irfft(spectrum, self._grid)
            slopes = slopes_at(potential, trails(poses, self._levers), self._radius)
            turn = np.einsum("apn,pa->n", slopes, arms) / (stiffness @ np.sum(arms**2, 1) + 1e-20)
            shift = np.sum(slopes, axis=1) / stiffness.sum() - np.outer(pivot, turn)
            step = self._params.rate * np.vstack([shift, turn])
            velocity = _MOMENTUM * velocity - np.clip(step, -_LONGEST_STEP, _LONGEST_STEP)
            poses = poses + velocity
        return poses


def _nearness(poses: Array) -> Array:
    squares = np.sum((poses[:, :, None] - poses[:, None]) ** 2, axis=0)
    return np.asarray(np.exp(-squares / (2 * _NEIGHBOURHOOD**2)))


def as_a_path(poses: Array, params: PoseParams, draws: np.random.Generator) -> Array:
    """Return the poses nearer to one thin curve about zero, as a camera's path is.

    Strays are drawn again beside the others. Each pose then moves towards its neighbours' mean, but
    only across their main direction (Ozertem and Erdogmus 2011), so that the curve stays as long.
    """
    density = _nearness(poses).sum(axis=1) - 1
    strays, poses = density < params.lone * np.median(density), poses.copy()
    chosen = draws.choice(np.flatnonzero(~strays), strays.sum())
    poses[:, strays] = poses[:, chosen] + draws.normal(0, 0.2, (3, len(chosen)))
    weights = _nearness(poses)
    weights /= weights.sum(axis=1, keepdims=True)
    means = weights @ poses.T
    squares = weights @ np.einsum("an,bn->nab", poses, poses).reshape(-1, 9)
    covariances = squares.reshape(-1, 3, 3) - means[:, :, None] * means[:, None]
    along, to_mean = np.linalg.eigh(covariances)[1][..., -1], means - poses.T
    poses += params.thinning * (to_mean - along * np.sum(to_mean * along, axis=1, keepdims=True)).T
    return np.asarray(poses - poses.mean(axis=1, keepdims=True))
