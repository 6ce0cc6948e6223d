"""The defocus and the straight motion that best explain a picture's spectrum.

Either has one or two numbers to find in place of hundreds, so where it fits it is the more exact.
"""

import math
from collections.abc import Callable

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.blind.ripples import Spectrum
from trashrestore.physics.kernels import disk, motion

_LEAST_RADIUS = 1.5
_RADIUS_SHARE, _RADIUS_STEP = 0.1, 1.0  # a step is the less of these; more would miss the rings
_LEAST_LENGTH = 3


def _unit(psf: Array) -> Array:
    return np.asarray(psf / psf.sum())


def _rough_disk(radius: float) -> Array:
    return disk(radius, strips=16)


def _best(
    spectrum: Spectrum, shape: Callable[[float], Array], values: Array, roughly: bool = True
) -> float:
    return float(max(values, key=lambda value: spectrum.explained_by(_unit(shape(value)), roughly)))


def defocus(spectrum: Spectrum, most: int) -> Array:
    def step(radius: float) -> float:
        return min(_RADIUS_SHARE * radius, _RADIUS_STEP)

    widest, radii = max((most - 1) / 2, _LEAST_RADIUS), [_LEAST_RADIUS]
    while radii[-1] < widest:
        radii.append(min(radii[-1] + step(radii[-1]), widest))
    radius = _best(spectrum, _rough_disk, np.array(radii))
    nearby = np.minimum(radius + step(radius) * np.linspace(-0.6, 0.6, 7), widest)
    return _unit(disk(_best(spectrum, _rough_disk, nearby, roughly=False)))


def straight_motion(spectrum: Spectrum, most: int) -> Array:
    """Its zeros are evenly spaced, which makes a dip in the cepstrum at its length and angle."""
    cepstrum = spectrum.cepstrum
    down, across = np.meshgrid(*(np.fft.fftfreq(n, 1 / n) for n in cepstrum.shape), indexing="ij")
    lags = np.hypot(down, across)
    dip = np.argmin(cepstrum * np.sqrt(lags) * ((lags >= _LEAST_LENGTH) & (lags < most)))
    length = max(float(lags.flat[dip]), 2)
    angle = math.degrees(math.atan2(-down.flat[dip], across.flat[dip]))
    steps = np.linspace(-0.8, 0.8, 9)  # pixels, at its end
    angle = _best(spectrum, lambda a: motion(length, a), angle + np.degrees(steps / length))
    return _unit(motion(_best(spectrum, lambda n: motion(n, angle), length + steps), angle))


def best_formula(spectrum: Spectrum, most: int) -> tuple[Array, float]:
    """The better of the two, and the ripples that it explains."""
    found = [defocus(spectrum, most), straight_motion(spectrum, most)]
    return max(((psf, spectrum.explained_by(psf)) for psf in found), key=lambda pair: pair[1])
