"""Grain: noise that is wider than a pixel, as film's is, or a radio map's.

Noise is the same all over a picture, and a scene is not. So grain is measured where the picture is
quietest, and believed only if little of it is any quieter.
"""

import numpy as np
import scipy.fft
import scipy.special

from trashrestore.base.aliases import Array
from trashrestore.photo.whittle import whittle_fits
from trashrestore.physics.blur import Convolution, Tikhonov
from trashrestore.physics.spectra import NoiseSpectrum, radial_frequency

_BLOCK = 16
_MIN_BLOCKS = 40
_QUIET = 0.35  # the share of blocks in which the spectrum is measured
_WIDTHS = np.geomspace(0.5, 4, 16)  # of grain, in pixels
_SCENE_POWER = 2.4  # with which a scene's spectrum falls
_LOWEST = 0.05  # cycles per pixel; below this there is always more scene than noise
_STRONG = 2.5  # times the variance that is allowed for already
_MIN_BAND = 12  # coefficients that must be mostly grain
_CLEAR_GAIN = 0.25  # in log-likelihood for each frequency, over a fit with no grain
_LEAKAGE = 0.02  # of the power at low frequencies
# Two quantiles of the blocks' energies, and their bounds over those of even noise. JPEG's error
# has grain's spectrum, but leaves some blocks quiet.
_QUANTILES, _LEAST, _MOST_USUAL = np.array([0.05, 0.4]), 0.89, 1.5
_LEAST_WHITE = 0.02  # of the grain's power, since its fall is never exactly a Gaussian
_REFERENCE = 0.1  # the share of that power that serves methods best as σ²
_GRID = (64, 64)

_FREQUENCIES = np.arange(_BLOCK) / (2 * _BLOCK)
RADIUS = np.hypot(*np.ix_(_FREQUENCIES, _FREQUENCIES)).ravel()
_OFF_AXES = np.outer(_FREQUENCIES, _FREQUENCIES).ravel() > 0  # the axes hold any bands
_FITTED = (RADIUS >= _LOWEST) & _OFF_AXES


def block_powers(plane: Array, relative: Array) -> Array:
    """Return the squared DCT of each wholly observed, uneven block, as (block, coefficient).

    ``relative`` is the noise's variance at each pixel, up to a factor.
    """
    rows, columns = (side // _BLOCK for side in plane.shape)
    blocks = plane[: rows * _BLOCK, : columns * _BLOCK].reshape(rows, _BLOCK, columns, _BLOCK)
    powers = scipy.fft.dctn(blocks.swapaxes(1, 2), axes=(2, 3), norm="ortho") ** 2
    centres = relative[_BLOCK // 2 :: _BLOCK, _BLOCK // 2 :: _BLOCK][:rows, :columns]
    powers = powers.reshape(-1, _BLOCK**2) / centres.reshape(-1, 1)
    return np.asarray(powers[powers[:, 1:].sum(axis=1) > 1e-6])


def passed_power(kernel: Array) -> Array:
    """Return |H|² at each coefficient of a block."""
    passed = Convolution(kernel, (4 * _BLOCK,) * 2, np.float64).power
    # A cosine holds a frequency together with its mirror image.
    passed = (passed + np.roll(passed[::-1], 1, axis=0)) / 2
    return np.asarray(passed[: 2 * _BLOCK : 2, : 2 * _BLOCK : 2].ravel())


def find_grain(powers: Array, kernel: Array) -> NoiseSpectrum | None:
    """Return the spectrum of grain, or None unless it is far above 1 and the same everywhere.

    ``powers`` are from :func:`block_powers`, over the variance that is allowed for already.
    """
    if len(powers) < _MIN_BLOCKS:
        return None
    # Blocks are chosen by other frequencies than those that are measured, so as not to bias them.
    roughness = powers[:, (RADIUS > 0) & (RADIUS < _LOWEST)].sum(axis=1)
    powers, radius = powers[:, _FITTED], RADIUS[_FITTED]
    power = powers[roughness <= np.quantile(roughness, _QUIET)].mean(axis=0)
    if power[radius < 2.5 * _LOWEST].mean() < 0.8 * _STRONG:
        return None
    grain = np.exp(-((2 * np.pi * _WIDTHS[:, None] * radius) ** 2))
    scene = passed_power(kernel)[_FITTED] / radius**_SCENE_POWER + 1e-12
    terms = np.stack(np.broadcast_arrays(1.0, grain, scene), axis=1)
    weights, costs = whittle_fits(power, terms)
    if whittle_fits(power, terms[:1, ::2])[1][0] - costs.min() < _CLEAR_GAIN:
        return None
    # What a block's borders leak to high frequencies would make the grain seem narrower.
    white, pedestal = weights[costs.argmin(), :2] * (1, _LEAKAGE)
    weights, costs = whittle_fits(power + pedestal, terms)
    best = int(costs.argmin())
    model = weights[best] @ terms[best]
    band = weights[best, 1] * grain[best] > 0.6 * model
    if (count := np.count_nonzero(band)) < _MIN_BAND:
        return None
    energies = np.mean((powers[:, band] + pedestal) / model[band], axis=1)
    expected = 2 * scipy.special.gammaincinv(count / 2, _QUANTILES) / count  # χ², over its mean
    least, usual = np.quantile(energies, _QUANTILES) / expected
    if weights[best, 1] < _STRONG or white > _MOST_USUAL or least < _LEAST or usual > _MOST_USUAL:
        return None
    found = float(weights[best, 1])
    return NoiseSpectrum(max(float(white), _LEAST_WHITE * found), found, float(_WIDTHS[best]))


def equivalent_variance(spectrum: NoiseSpectrum, kernel: Array) -> float:
    """Return the σ² for methods' defaults, by the power where the scene sinks into the noise."""
    power = spectrum.at(radial_frequency(_GRID))
    passed = Tikhonov(Convolution(kernel, _GRID, np.float64), 1e-3 * power).filter_factors
    return _REFERENCE * float(np.average(power, weights=passed * (1 - passed) + 1e-12))
