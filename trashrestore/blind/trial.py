"""Quick restorations of one window at one scale, and how much like a sharp picture each one is.

No such measure alone prefers the true kernel to no blur on real photographs. But a kernel turned
by 180° has the same spectrum, and so the same bias; only the true one does better than its turn.
"""

import math

import numpy as np
import scipy.ndimage

from trashrestore.base.aliases import Array
from trashrestore.blind.latent import LatentSolver
from trashrestore.blind.scene import Scene
from trashrestore.blind.shapes import delta
from trashrestore.physics import fourier
from trashrestore.physics.blur import Convolution, Tikhonov
from trashrestore.physics.sampling import binned
from trashrestore.physics.spectra import laplacian_symbol, taper

_SIDE = 256  # pixels
_CONTRAST = 0.03  # the root mean square that a window's gradients are given
_L0_WEIGHT, _L0_STEPS = 1e-3, 6
_WIENER_WEIGHT = 0.01


def _slopes(plane: Array) -> Array:
    return np.stack([np.roll(plane, -1, axis) - plane for axis in (0, 1)])


def _periodic(scene: Scene, fade: Array) -> Array:
    """Return the periodic plane whose gradients are nearest to the scene's, faded at the rim."""
    down, across = scene.gradients * fade
    sources = np.roll(down, 1, 0) - down + np.roll(across, 1, 1) - across
    laplacian = laplacian_symbol(scene.shape)
    laplacian[0, 0] = np.inf
    return fourier.filtered(sources, 1 / laplacian, scene.shape)


class Trial:
    """The best window of a scene that has been made ``reduction`` times smaller."""

    def __init__(self, scene: Scene, reduction: float) -> None:
        scene = scene.scaled(1 / reduction)
        scene = scene[scene.best_window(_SIDE)]
        height, width = map(fourier.fast_side_within, scene.shape)
        scene = scene[slice(height), slice(width)]
        fade = np.outer(*(np.sqrt(taper(n)) for n in scene.shape)).astype(np.float32)
        weights = fade**4 * ~scipy.ndimage.maximum_filter(scene.unobserved, 7) + np.float32(1e-6)
        self._weights, self._reduction = weights / weights.sum(), reduction
        f = _periodic(scene, fade)
        gain = _CONTRAST / math.sqrt(self._mean(np.sum(_slopes(f) ** 2, axis=0)) + 1e-12)
        noise = self._mean(scene.variance_map) * gain**2
        self._scene = Scene(
            f * np.float32(gain), np.zeros(scene.shape, bool), min(noise, _CONTRAST**2)
        )
        self._solver = LatentSolver(self._scene, delta(), periodic=True)
        self._darkest = scipy.ndimage.minimum_filter(scene.luminance, 41) - scene.luminance
        self._darkest *= np.float32(gain)
        self._unblurred = self._measures(delta())

    def _mean(self, plane: Array) -> float:
        return float(np.sum(plane * self._weights))

    def _measures(self, psf: Array) -> dict[str, float]:
        """Return measures of the restorations with one kernel. For each, low is plausible."""
        f, noise = self._scene.luminance, self._scene.noise_variance
        blur = Convolution(psf, f.shape)
        misfit, edges = map(self._mean, self._solver.objective(blur, _L0_WEIGHT, _L0_STEPS))
        u = blur.filter(f, Tikhonov(blur, _WIENER_WEIGHT + 50 * noise).inverse)
        squares = np.sum(_slopes(u) ** 2, axis=0)
        energy = self._mean(squares) + 1e-12
        measures = {
            "objective": misfit + edges,
            "misfit": misfit,
            "energy": energy,
            "spread": self._mean(np.sqrt(squares)) / math.sqrt(energy),
            "ripple": math.exp(self._mean(np.log(squares + np.float32(0.02 * _CONTRAST**2))) / 2),
            "undershoot": self._mean(np.maximum(self._darkest - (u - f), 0)) + 1e-3 * _CONTRAST,
        }
        return {name: math.log(value + 1e-12) for name, value in measures.items()}

    def features(self, psf: Array) -> dict[str, float]:
        """Return each measure's log with a full-size kernel, less that with none or its turn."""
        psf = binned(psf, self._reduction).astype(np.float32)
        own, turned = self._measures(psf), self._measures(psf[::-1, ::-1])
        features = {name: own[name] - self._unblurred[name] for name in own}
        return features | {f"{k}_turned": own[k] - turned[k] for k in own if k != "energy"}
