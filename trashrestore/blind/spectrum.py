"""How much of a picture's detrended log spectrum a kernel explains.

A scene's own spectrum is smooth, and a kernel's has dips. So once smooth trends are taken out,
log |F|² - log |K|² varies least for the true kernel, and a wrong kernel adds dips of its own. The
fall in that variance is a kernel's *spectral fit*. Phase plays no part.
"""

import itertools
import math

import numpy as np
import scipy.fft
import scipy.ndimage

from trashrestore.base.aliases import Array
from trashrestore.blind.scene import Scene
from trashrestore.physics import fourier
from trashrestore.physics.blur import Convolution
from trashrestore.physics.spectra import laplacian_symbol, taper

_SEGMENT, _STRIDE = 256, 0.6  # pixels; and a share of that
_HIGHEST = 0.35  # cycles per pixel
_TREND = 2.5  # pixels; the cepstrum at shorter lags counts as the smooth trend
_EQUALISING = 0.4  # gradients are divided by this power of the local contrast
_NOISE_FLOORS = (3e-4, 2e-3, 1e-2, 5e-2, 0.25)  # how far noise may fill the kernel's zeros


def _starts(length: int, side: int) -> list[int]:
    count = math.ceil((length - side) / (_STRIDE * side)) + 1
    return [int(at) for at in np.linspace(0, length - side, count)]


def _full_spectrum(half: Array) -> Array:
    """Return a real image's power at every frequency, from the half that a real FFT gives."""
    return np.hstack([half, np.roll(half[::-1, -2:0:-1], 1, axis=0)])


class LogSpectrum:
    """The log of Welch's periodogram of a scene's gradients."""

    def __init__(self, scene: Scene) -> None:
        plane = scene.luminance
        gradients = np.stack([np.diff(plane, axis=0)[:, 1:], np.diff(plane, axis=1)[1:]])
        # A few strong edges must not decide.
        gradient_energy = scipy.ndimage.uniform_filter((gradients**2).sum(axis=0), 41)
        gradients /= (np.maximum(gradient_energy, 0) + np.float32(1e-6)) ** np.float32(_EQUALISING)
        side = 2 * fourier.fast_side_within(min(_SEGMENT, *gradients.shape[1:]) // 2)
        window = np.outer(*[taper(side).astype(np.float32)] * 2)
        power = np.full((side, side // 2 + 1), 1e-12, np.float32)
        for top, left in itertools.product(*(_starts(n, side) for n in gradients.shape[1:])):
            segment = gradients[:, top : top + side, left : left + side] * window
            power += (np.abs(fourier.rfft(segment, window.shape)) ** 2).sum(axis=0)
        power = _full_spectrum(power)
        self._log_power, frequencies = np.log(power), scipy.fft.fftfreq(side).astype(np.float32)
        radius = np.hypot(frequencies[:, None], frequencies)
        self._band = (radius > 2 / side) & (radius < _HIGHEST)
        self._lifter = 1 - np.exp(-((radius[:, : side // 2 + 1] * side / _TREND) ** 2) / 2)
        self._noise = _full_spectrum(laplacian_symbol(power.shape)) + np.float32(0.05)
        self._own_variance = self._variance(self._log_power)

    def _detrended(self, logs: Array) -> Array:
        return fourier.filtered(logs, self._lifter, logs.shape)

    def _variance(self, logs: Array) -> float:
        return float(np.mean(self._detrended(logs)[self._band] ** 2))

    @property
    def cepstrum(self) -> Array:
        """The inverse FFT of the detrended log spectrum, with lag zero at the corner."""
        return np.asarray(scipy.fft.ifft2(self._detrended(self._log_power) * self._band).real)

    def fit(self, psf: Array, roughly: bool = False) -> float:
        """Return the spectral fit at the best noise floor, or ``roughly`` at one; it can be < 0."""
        power = _full_spectrum(Convolution(psf, self._log_power.shape).power)
        floors = _NOISE_FLOORS[2:3] if roughly else _NOISE_FLOORS
        left = (self._variance(self._log_power - np.log(power + e * self._noise)) for e in floors)
        return self._own_variance - min(left)

    def correlation(self, psf: Array) -> float:
        """Return how closely the kernel's dips follow the picture's, whatever their depths."""
        power = _full_spectrum(Convolution(psf, self._log_power.shape).power)
        dips = self._detrended(np.log(power + _NOISE_FLOORS[2] * self._noise))[self._band]
        shared = np.mean(dips * self._detrended(self._log_power)[self._band])
        return float(shared / np.sqrt(np.mean(dips**2) * self._own_variance + 1e-9))
