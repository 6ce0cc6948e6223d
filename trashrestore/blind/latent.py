"""The latent image: the sharp picture of few edges that explains a blurred one (Xu et al. 2013).

    u = argmin ‖k∗u - f‖² + λ‖∇u‖₀

by half-quadratic splitting. As t falls, with β = λ/t:

    g = ∇u where |∇u|² > t, and otherwise 0
    u = (KᵀK + β∇ᵀ∇)⁻¹ (Kᵀf + β∇ᵀg)

Where noise would pass for edges, λ is higher, and t with it; so β is the same everywhere.
"""

from functools import cache

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.base.scale import PEAK
from trashrestore.blind.scene import Scene
from trashrestore.compiled import plane_fft
from trashrestore.compiled.jit import jit
from trashrestore.compiled.plane_fft import Plans
from trashrestore.physics.blur import Convolution
from trashrestore.physics.canvas import Canvas
from trashrestore.physics.fill import fill_unobserved
from trashrestore.physics.fourier import as_planes
from trashrestore.physics.observation import NO_LOWER_BOUND
from trashrestore.physics.spectra import laplacian_symbol

_FIRST_THRESHOLD, _LAST_THRESHOLD = 0.055, 1.5e-5  # t
_HARMLESS_VARIANCE, _NOISE_SLOPE = 1.5e-4, 6  # past this variance of noise, λ rises at this rate
_FILL_SIGMA = 3.0  # grey levels


@jit
def thresholded_gradient_adjoint(u: Array, threshold: float, scale: Array) -> Array:
    """Return ∇ᵀg on a periodic plane, where each pixel has the threshold t = threshold·scale."""
    height, width = u.shape
    out = np.empty((height, width), np.float32)
    downs, across = np.zeros((2, width), np.float32), np.empty(width + 1, np.float32)
    for y in range(-1, height):  # the last row goes first, as the one above row 0
        row, below, result, own = u[y], u[(y + 1) % height], out[y], scale[y]
        down, above = downs[y & 1], downs[1 - (y & 1)]
        for x in range(width - 1):
            across[x + 1] = row[x + 1] - row[x]
        across[width] = row[0] - row[width - 1]
        for x in range(width):
            dy, dx = below[x] - row[x], across[x + 1]
            kept = np.float32(dy * dy + dx * dx > threshold * own[x])
            down[x], across[x + 1] = dy * kept, dx * kept
        across[0] = across[width]
        for x in range(width):
            result[x] = above[x] - down[x] + across[x] - across[x + 1]
    return out


@jit
def solve_step(spectrum: Array, data: Array, power: Array, laplacian: Array, beta: float) -> None:
    """Set spectrum ← (data + β·spectrum) / (power + β·laplacian)."""
    for y in range(spectrum.shape[0]):
        for x in range(spectrum.shape[1]):
            scale = np.float32(1) / (power[y, x] + beta * laplacian[y, x])
            target, own = spectrum[y, x], data[y, x]
            spectrum[y, x] = complex(
                (own.real + beta * target.real) * scale, (own.imag + beta * target.imag) * scale
            )


@jit
def split(
    data: Array, power: Array, laplacian: Array, scale: Array, schedule: Array, plans: Plans
) -> Array:
    """Return the real FFT of each plane's u, after a step from zero for each (t, β)."""
    spectra, u = np.zeros_like(data), np.empty_like(scale[:1])
    for plane in range(len(data)):
        spectrum = spectra[plane : plane + 1]
        for step in range(len(schedule)):
            if step:
                plane_fft.inverse(spectrum, u, plans)
                adjoint = thresholded_gradient_adjoint(u[0], schedule[step, 0], scale[plane])
                plane_fft.forward(adjoint.reshape(u.shape), spectrum, plans)
            solve_step(spectrum[0], data[plane], power[plane], laplacian, schedule[step, 1])
    return spectra


@cache
def _thresholds(steps: int) -> Array:
    return np.geomspace(_FIRST_THRESHOLD, _LAST_THRESHOLD, steps, dtype=np.float32)


class LatentSolver:
    """The problem above for one scene, on a canvas with room for kernels of the size of ``psf``.

    Unobserved values of ``f``, the padding among them, follow the latest k∗u. A kernel that has
    grown since may wrap round a little, which is accepted. A ``periodic`` scene has no padding.
    A :class:`Stack` of scenes has a kernel for each.
    """

    def __init__(self, scene: Scene, psf: Array, periodic: bool = False) -> None:
        self.scene = scene
        self.canvas = Canvas(scene.shape, None if periodic else psf.shape[-2:], centred=False)
        self._plans = plane_fft.plans_for(self.canvas.shape)
        assert self._plans
        self._adapted: dict[float, tuple[float, Array]] = {}  # for the last λ alone
        self.laplacian = laplacian_symbol(self.canvas.shape)
        planes = self.canvas.pad(scene.luminance * np.float32(PEAK), np.nan)
        filled = fill_unobserved(as_planes(planes), NO_LOWER_BOUND, self.blur(psf), _FILL_SIGMA)
        self.f = filled.reshape(planes.shape) / np.float32(PEAK)
        self.unobserved = self.canvas.pad(scene.unobserved, 1)
        excess = self.canvas.pad(np.maximum(scene.variance_map - _HARMLESS_VARIANCE, 0), "edge")
        self._noise_weight = np.float32(_NOISE_SLOPE) * excess

    def blur(self, psf: Array) -> Convolution:
        """Return the convolution with a kernel on the canvas."""
        return Convolution(psf, self.canvas.shape)

    def noise_adapted(self, l0_weight: float) -> tuple[float, Array]:
        """Return λ as the noise raises it in the quietest parts, and each pixel's λ over that."""
        if l0_weight not in self._adapted:
            excess = max(self.scene.noise_variance - _HARMLESS_VARIANCE, 0)
            quiet = l0_weight + _NOISE_SLOPE * excess
            scale = (np.float32(l0_weight) + self._noise_weight) / np.float32(quiet)
            self._adapted = {l0_weight: (quiet, scale)}
        return self._adapted[l0_weight]

    def solve(self, blur: Convolution, l0_weight: float, steps: int) -> tuple[Array, Array]:
        """Return the real FFT of u and the residual f - k∗u, and renew the unobserved f."""
        f, (weight, scale) = self.f, self.noise_adapted(l0_weight)
        data, thresholds = blur.rfft(f) * blur.conjugate, _thresholds(steps)
        schedule = np.column_stack([thresholds, np.float32(weight) / thresholds])
        terms = as_planes(data), as_planes(blur.power), self.laplacian, as_planes(scale)
        spectrum = split(*terms, schedule, self._plans).reshape(data.shape)
        fitted = blur.irfft(spectrum * blur.transfer)
        np.copyto(f, fitted, where=self.unobserved)
        return spectrum, np.subtract(f, fitted, out=fitted)

    def objective(self, blur: Convolution, l0_weight: float, steps: int) -> tuple[Array, Array]:
        """Return each pixel's squared residual, weighted by its noise, and its cost as an edge."""
        spectrum, residual = self.solve(blur, l0_weight, steps)
        u, (weight, scale) = blur.irfft(spectrum), self.noise_adapted(l0_weight)
        is_edge = (np.roll(u, -1, 0) - u) ** 2 + (np.roll(u, -1, 1) - u) ** 2 > 2 * _LAST_THRESHOLD
        return residual**2 / scale, np.float32(weight) * is_edge
