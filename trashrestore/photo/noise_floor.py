"""Measuring noise in one plane: in the kernel's zeros, or failing that in the flattest patches.

Sensor noise is as strong at high frequencies as anywhere; kernel error and demosaicing show at
middle ones. ``relative`` is the variance at each pixel over the one that is returned.
"""

import math

import numpy as np
import scipy.fft
import scipy.ndimage
from numpy.lib.stride_tricks import sliding_window_view

from trashrestore.base.aliases import Array
from trashrestore.physics import spectra
from trashrestore.physics.blur import Convolution
from trashrestore.physics.spectra import HIGH_BAND, MIDDLE_BAND

_NULL = 0.01  # |H|² below this counts as a zero


def flat_patch_variance(plane: Array, relative: Array) -> float:
    """Return the noise's variance, by PCA of the flattest patches; NaN if there are too few."""
    for side in (7, 4, 3, 2):
        if min(plane.shape) < side:
            continue
        patches = sliding_window_view(plane, (side, side))[::2, ::2].reshape(-1, side * side)
        centres = sliding_window_view(relative, (side, side))[::2, ::2, side // 2, side // 2]
        means = patches.mean(axis=1, keepdims=True)
        patches = means + (patches - means) / np.sqrt(centres).reshape(-1, 1)
        patches = patches[np.ptp(patches, axis=1) > 0]  # NaN and clipped patches go
        if len(patches) >= 8 * side * side:
            break
    else:
        return math.nan
    texture, variance = patches.var(axis=1), math.inf
    for _ in range(4):
        flat = patches[texture <= 2.5 * variance]
        if len(flat) < 8 * side * side:
            break
        spectrum = np.linalg.eigvalsh(np.cov(flat.T))
        # Noise's eigenvalues lie evenly about their mean; the picture's make a tail above it.
        heads = (spectrum[:count] for count in range(len(spectrum), 0, -1))
        noise = next(head for head in heads if head.mean() <= np.median(head))
        variance = max(float(noise.mean()), 0)
    return variance


def _fit_floor(power: Array, signal: Array) -> tuple[float, float]:
    """Return the constant in power ≈ slope·signal + constant, and its standard error.

    A periodogram's spread equals its mean, so least squares are weighted by the last fit.
    """
    weakest = signal <= np.quantile(signal, 0.6)
    power, signal = power[weakest], signal[weakest]
    terms = np.stack([np.ones_like(signal), signal / max(signal.mean(), 1e-30)], axis=1)
    expected = np.full_like(power, power.mean() + 1e-30)
    for _ in range(6):
        weighted = terms / expected[:, None]
        covariance = np.linalg.pinv(weighted.T @ weighted)
        fit = covariance @ weighted.T @ (power / expected)
        expected = terms @ np.maximum(fit, [1e-3 * power.mean() + 1e-30, 0])
    return float(fit[0]), math.sqrt(3 * covariance[0, 0])  # windowing ties frequencies together


def spectral_floors(plane: Array, kernel: Array, relative: Array) -> tuple[float, float] | None:
    """Return white noise's variance, and the excess over it at middle frequencies.

    It is None if the kernel has no zeros, or too little of the plane is observed (not NaN).
    """
    known = ~np.isnan(plane)
    if kernel.size == 1 or min(plane.shape) < 32 or not known.any():
        return None
    taper = np.outer(*map(spectra.taper, plane.shape))
    if not known.all():
        distance = scipy.ndimage.distance_transform_edt(known)
        taper *= np.sin(np.pi / 2 * np.minimum(distance / 24, 1)) ** 2
    if np.mean(taper**2) < 0.15:
        return None
    tapered = np.where(known, plane - plane[known].mean(), 0) * taper
    power = np.abs(scipy.fft.rfft2(tapered)) ** 2 / np.sum(taper**2 * relative)
    kernel_power = Convolution(kernel, plane.shape, np.float64).power
    # The spectrum of a typical scene through this kernel, up to a factor.
    signal = kernel_power / np.maximum(spectra.laplacian_symbol(plane.shape), 1e-6) ** 1.2
    # The taper smears the picture's spectrum, which fills the kernel's zeros a little.
    leakage = np.abs(scipy.fft.rfft2(taper)) ** 2 / np.sum(taper**2) / taper.size
    lags, window = (scipy.fft.irfft2(s, plane.shape) for s in (np.minimum(signal, 1), leakage))
    signal = scipy.fft.rfft2(lags * window).real
    radius = spectra.radial_frequency(plane.shape)
    bands = ((radius > low) & (radius <= top) for low, top in (MIDDLE_BAND, HIGH_BAND))
    (middle, middle_error), (high, high_error) = (_fit_floor(power[b], signal[b]) for b in bands)
    # What a hole leaks can hide the faint high frequencies of a JPEG, but not its middle ones.
    is_measured = high >= 5 * high_error or (not known.all() and middle >= 5 * middle_error)
    if not is_measured or kernel_power[radius > HIGH_BAND[0]].min() > _NULL:
        return None  # the kernel passes too much for its zeros to tell
    return max(high, 0), max(middle - middle_error - max(high, 0), 0)
