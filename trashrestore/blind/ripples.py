"""Whether a picture's spectrum has the ripples of a kernel's.

A scene's own spectrum is smooth. So once smooth trends are taken out, log |F|² - log |K|² varies
least for the true kernel, and a wrong kernel adds ripples of its own. Phase plays no part.
"""

import itertools
import math

import numpy as np
import scipy.fft
import scipy.ndimage

from trashrestore.base.aliases import Array
from trashrestore.blind.scene import Scene
from trashrestore.physics.blur import Blur, laplacian_symbol

_SEGMENT, _STRIDE = 256, 0.6
_HIGHEST = 0.35  # cycles per pixel
_TREND = 2.5  # pixels; what a kernel does at shorter lags counts as smooth
_EVENING = 0.4  # a power of the local contrast, so that a few strong edges do not decide
_FLOORS = (3e-4, 2e-3, 1e-2, 5e-2, 0.25)  # how far noise may fill the kernel's zeros


def _starts(length: int, side: int) -> list[int]:
    count = math.ceil((length - side) / (_STRIDE * side)) + 1
    return [int(at) for at in np.linspace(0, length - side, count)]


class Spectrum:
    """Of a scene's gradients, averaged over segments."""

    def __init__(self, scene: Scene) -> None:
        slopes = np.stack([np.diff(scene.light, axis=0)[:, 1:], np.diff(scene.light, axis=1)[1:]])
        contrast = scipy.ndimage.uniform_filter((slopes**2).sum(axis=0), 41)
        slopes /= (np.maximum(contrast, 0) + np.float32(1e-6)) ** np.float32(_EVENING)
        side = min(_SEGMENT, *slopes.shape[1:]) // 2 * 2
        taper = np.minimum(2 * np.hanning(side), 1).astype(np.float32)
        power = np.full((side, side), 1e-12, np.float32)
        for top, left in itertools.product(*(_starts(n, side) for n in slopes.shape[1:])):
            segment = slopes[:, top : top + side, left : left + side] * np.outer(taper, taper)
            power += (np.abs(scipy.fft.fft2(segment)) ** 2).sum(axis=0)
        self._log_power, frequencies = np.log(power), scipy.fft.fftfreq(side).astype(np.float32)
        radius = np.hypot(frequencies[:, None], frequencies)
        self._band = (radius > 2 / side) & (radius < _HIGHEST)
        self._ripples = 1 - np.exp(-((radius[:, : side // 2 + 1] * side / _TREND) ** 2) / 2)
        self._noise = _whole(laplacian_symbol(power.shape)) + np.float32(0.05)
        self._unexplained = self._variance(self._log_power)

    def _detrended(self, logs: Array) -> Array:
        return np.asarray(scipy.fft.irfft2(scipy.fft.rfft2(logs) * self._ripples, logs.shape))

    def _variance(self, logs: Array) -> float:
        return float(np.mean(self._detrended(logs)[self._band] ** 2))

    @property
    def cepstrum(self) -> Array:
        return np.asarray(scipy.fft.ifft2(self._detrended(self._log_power) * self._band).real)

    def explained_by(self, psf: Array, roughly: bool = False) -> float:
        """How much the variance of the ripples falls. It is negative if the kernel adds more."""
        power = _whole(Blur(psf, self._log_power.shape).power)
        floors = _FLOORS[2:3] if roughly else _FLOORS
        left = (self._variance(self._log_power - np.log(power + e * self._noise)) for e in floors)
        return self._unexplained - min(left)


def _whole(half: Array) -> Array:
    """A real image's power at every frequency, from the half that a real FFT gives."""
    return np.hstack([half, np.roll(half[::-1, -2:0:-1], 1, axis=0)])
