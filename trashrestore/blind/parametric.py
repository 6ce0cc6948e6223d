"""The defocus and the straight motion that best explain a picture's spectrum.

Either has one or two numbers to find in place of hundreds, so where it fits it is the more exact.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.blind.spectrum import LogSpectrum
from trashrestore.physics.kernels import disk, motion

_MIN_RADIUS = 1.5
_RADIUS_SHARE, _RADIUS_STEP = 0.1, 1.0  # a step is the less of these; more would miss the rings
_MIN_LENGTH = 3
_rough_disk = partial(disk, strips=16)


def _normalised(psf: Array) -> Array:
    return np.asarray(psf / psf.sum())


def _best(
    spectrum: LogSpectrum, shape: Callable[[float], Array], values: Array, roughly: bool = True
) -> float:
    """Return the value of a parameter whose kernel has the best spectral fit."""
    return float(max(values, key=lambda value: spectrum.fit(_normalised(shape(value)), roughly)))


def defocus(spectrum: LogSpectrum, max_size: int) -> Array:
    """Return the disk with the best spectral fit, up to ``max_size`` pixels across."""

    def step(radius: float) -> float:
        return min(_RADIUS_SHARE * radius, _RADIUS_STEP)

    widest, radii = max((max_size - 1) / 2, _MIN_RADIUS), [_MIN_RADIUS]
    while radii[-1] < widest:
        radii.append(min(radii[-1] + step(radii[-1]), widest))
    radius = _best(spectrum, _rough_disk, np.array(radii))
    nearby = np.minimum(radius + step(radius) * np.linspace(-0.6, 0.6, 7), widest)
    return _normalised(disk(_best(spectrum, _rough_disk, nearby, roughly=False)))


def straight_motion(spectrum: LogSpectrum, max_size: int) -> Array:
    """Return the best line. Its zeros are evenly spaced, so the cepstrum dips at its end point."""
    cepstrum = spectrum.cepstrum
    down, across = np.meshgrid(*(np.fft.fftfreq(n, 1 / n) for n in cepstrum.shape), indexing="ij")
    lags = np.hypot(down, across)
    dip = np.argmin(cepstrum * np.sqrt(lags) * ((lags >= _MIN_LENGTH) & (lags < max_size)))
    length = max(float(lags.flat[dip]), 2)
    angle = math.degrees(math.atan2(-down.flat[dip], across.flat[dip]))
    steps = np.linspace(-0.8, 0.8, 9)  # pixels, at its end
    angle = _best(spectrum, lambda a: motion(length, a), angle + np.degrees(steps / length))
    return _normalised(motion(_best(spectrum, lambda n: motion(n, angle), length + steps), angle))
