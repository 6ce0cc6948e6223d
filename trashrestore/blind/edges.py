"""A picture of few edges that explains a blurred one (Xu, Zheng and Jia 2013).

    u = argmin ‖k∗u - f‖² + λ‖∇u‖₀

by half-quadratic splitting. As t falls, with β = λ/t:

    g = ∇u where |∇u|² > t, and otherwise 0
    u = (KᵀK + β∇ᵀ∇)⁻¹ (Kᵀf + β∇ᵀg)

Where noise would pass for edges, λ is higher, and t with it; so β is the same everywhere.
"""

import numpy as np
import scipy.fft

from trashrestore.base.aliases import Array
from trashrestore.base.scale import PEAK
from trashrestore.blind.scene import Scene
from trashrestore.compiled.jit import jit
from trashrestore.physics.blur import Blur, laplacian_symbol
from trashrestore.physics.fill import interpolate, settle

_THRESHOLDS = np.geomspace(0.055, 1.5e-5, 13).astype(np.float32)  # t
_HARMLESS, _NOISE_COST = 1.5e-4, 6  # a variance; and how fast λ rises with one that is more
_SEAM = 8
_FILL_SIGMA = 3.0  # grey levels


@jit
def strong_divergence(u: Array, threshold: float, scale: Array) -> Array:
    """∇ᵀg, on a periodic plane."""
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
    """spectrum ← (data + β·spectrum) / (power + β·laplacian)"""
    for y in range(spectrum.shape[0]):
        for x in range(spectrum.shape[1]):
            scale = np.float32(1) / (power[y, x] + beta * laplacian[y, x])
            target, own = spectrum[y, x], data[y, x]
            spectrum[y, x] = complex(
                (own.real + beta * target.real) * scale, (own.imag + beta * target.imag) * scale
            )


class Canvas:
    """A scene made periodic. What is not observed follows the latest k∗u."""

    def __init__(self, scene: Scene, psf: Array) -> None:
        sides = zip(scene.shape, psf.shape, strict=True)
        self.shape = tuple(scipy.fft.next_fast_len(n + k + _SEAM, real=True) for n, k in sides)
        self.scene, self.laplacian = scene, laplacian_symbol(self.shape)
        padding = [(0, full - n) for full, n in zip(self.shape, scene.shape, strict=True)]
        outside = np.pad(np.zeros(scene.shape, bool), padding, constant_values=True)[None]
        planes = interpolate(np.pad(scene.light * np.float32(PEAK), padding)[None], ~outside)
        settle(planes, outside, Blur(psf, self.shape), _FILL_SIGMA)
        self.f = planes[0] / np.float32(PEAK)
        self.unobserved = np.pad(scene.unobserved, padding, constant_values=True)
        excess = np.pad(np.maximum(scene.variance - _HARMLESS, 0), padding, mode="edge")
        self._noise_cost = np.float32(_NOISE_COST) * excess

    def weights(self, edge_cost: float) -> tuple[float, Array]:
        """λ in the quiet parts, and each pixel's over that."""
        quiet = edge_cost + _NOISE_COST * max(self.scene.grain - _HARMLESS, 0)
        return quiet, (np.float32(edge_cost) + self._noise_cost) / np.float32(quiet)

    def edges(self, blur: Blur, edge_cost: float) -> tuple[Array, Array]:
        """The spectrum of u; and f - k∗u."""
        data = scipy.fft.rfft2(self.f) * blur.transfer.conj()
        spectrum, (weight, scale) = np.zeros_like(data), self.weights(edge_cost)
        for step, t in enumerate(_THRESHOLDS):
            if step:
                spectrum = scipy.fft.rfft2(strong_divergence(blur.invert(spectrum), t, scale))
            beta = np.float32(weight / t)
            solve_step(spectrum, data, blur.power, self.laplacian, beta)
        fitted = blur.invert(spectrum * blur.transfer)
        self.f = np.where(self.unobserved, fitted, self.f)
        return spectrum, self.f - fitted


def cost(scene: Scene, psf: Array, edge_cost: float) -> Array:
    """Each pixel's part of the objective, at its minimum."""
    canvas = Canvas(scene, psf)
    blur = Blur(psf, canvas.shape)
    spectrum, residual = canvas.edges(blur, edge_cost)
    u = blur.invert(spectrum)
    is_edge = (np.roll(u, -1, 0) - u) ** 2 + (np.roll(u, -1, 1) - u) ** 2 > 2 * _THRESHOLDS[-1]
    weight, scale = canvas.weights(edge_cost)
    parts = residual**2 / scale + np.float32(weight) * (is_edge & ~canvas.unobserved)
    return np.asarray(parts[: scene.shape[0], : scene.shape[1]])
