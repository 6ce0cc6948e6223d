"""The latent image: the sharp picture of few edges that explains a blurred one (Xu et al. 2013).

    u = argmin ‖k∗u - f‖² + λ‖∇u‖₀

by half-quadratic splitting. As t falls, with β = λ/t:

    g = ∇u where |∇u|² > t, and otherwise 0
    u = (KᵀK + β∇ᵀ∇)⁻¹ (Kᵀf + β∇ᵀg)

Where noise would pass for edges, λ is higher, and t with it; so β is the same everywhere.
"""

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.base.scale import PEAK
from trashrestore.blind.scene import Scene
from trashrestore.compiled.jit import jit
from trashrestore.physics.blur import Convolution
from trashrestore.physics.canvas import Canvas
from trashrestore.physics.fill import fill_unobserved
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


def _planes(stack: Array) -> Array:
    return stack.reshape(-1, *stack.shape[-2:])


class LatentSolver:
    """The problem above for one scene, on a canvas with room for kernels of the size of ``psf``.

    Unobserved values of ``f``, the padding among them, follow the latest k∗u. A kernel that has
    grown since may wrap round a little, which is accepted. A ``periodic`` scene has no padding.
    A :class:`Stack` of scenes has a kernel for each.
    """

    def __init__(self, scene: Scene, psf: Array, periodic: bool = False) -> None:
        self.scene = scene
        self.canvas = Canvas(scene.shape, None if periodic else psf.shape[-2:], centred=False)
        self.laplacian = laplacian_symbol(self.canvas.shape)
        planes = self.canvas.pad(scene.luminance * np.float32(PEAK), np.nan)
        filled = fill_unobserved(_planes(planes), NO_LOWER_BOUND, self.blur(psf), _FILL_SIGMA)
        self.f = filled.reshape(planes.shape) / np.float32(PEAK)
        self.unobserved = self.canvas.pad(scene.unobserved, 1)
        excess = self.canvas.pad(np.maximum(scene.variance_map - _HARMLESS_VARIANCE, 0), "edge")
        self._noise_weight = np.float32(_NOISE_SLOPE) * excess

    def blur(self, psf: Array) -> Convolution:
        """Return the convolution with a kernel on the canvas."""
        return Convolution(psf, self.canvas.shape)

    def noise_adapted(self, l0_weight: float) -> tuple[float, Array]:
        """Return λ as the noise raises it in the quietest parts, and each pixel's λ over that."""
        quiet = l0_weight + _NOISE_SLOPE * max(self.scene.noise_variance - _HARMLESS_VARIANCE, 0)
        return quiet, (np.float32(l0_weight) + self._noise_weight) / np.float32(quiet)

    def solve(self, blur: Convolution, l0_weight: float, steps: int) -> tuple[Array, Array]:
        """Return the real FFT of u and the residual f - k∗u, and renew the unobserved f."""
        data = blur.rfft(self.f) * blur.transfer.conj()
        spectrum, (weight, scale) = np.zeros_like(data), self.noise_adapted(l0_weight)
        thresholds = np.geomspace(_FIRST_THRESHOLD, _LAST_THRESHOLD, steps, dtype=np.float32)
        for step, t in enumerate(thresholds):
            if step:
                u = blur.irfft(spectrum)
                for plane, own in zip(_planes(u), _planes(scale), strict=True):
                    plane[:] = thresholded_gradient_adjoint(plane, t, own)
                spectrum = blur.rfft(u)
            for terms in zip(*map(_planes, (spectrum, data, blur.power)), strict=True):
                solve_step(*terms, self.laplacian, np.float32(weight / t))
        fitted = blur.irfft(spectrum * blur.transfer)
        self.f = np.where(self.unobserved, fitted, self.f)
        return spectrum, self.f - fitted

    def objective(self, blur: Convolution, l0_weight: float, steps: int) -> tuple[Array, Array]:
        """Return each pixel's squared residual, weighted by its noise, and its cost as an edge."""
        spectrum, residual = self.solve(blur, l0_weight, steps)
        u, (weight, scale) = blur.irfft(spectrum), self.noise_adapted(l0_weight)
        is_edge = (np.roll(u, -1, 0) - u) ** 2 + (np.roll(u, -1, 1) - u) ** 2 > 2 * _LAST_THRESHOLD
        return residual**2 / scale, np.float32(weight) * is_edge
