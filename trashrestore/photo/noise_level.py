"""The σ that a solver should be told: noise, rounding, compression and error in the kernel.

Where the kernel's transfer function is near zero, a blurred picture should hold nothing. What it
does hold there is what the model cannot explain. Sensor noise is as strong at high frequencies
as anywhere; kernel error and demosaicking show at middle ones.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np
import scipy.fft
import scipy.ndimage
from numpy.lib.stride_tricks import sliding_window_view

from trashrestore.aliases import Array
from trashrestore.physics.blur import Blur, laplacian_symbol, to_planes
from trashrestore.physics.observation import Observation

_WINDOW = 384
_MIDDLE, _HIGH = (0.17, 0.3), (0.3, 0.6)  # cycles per pixel
_LEAST = 0.5  # grey levels of kernel error that are always allowed for
_EXCESS_WEIGHT = 1.5  # the error is larger still at low frequencies, where it cannot be seen
_JPEG_SHARE = 0.3  # of a low-frequency quantisation step
_NULL = 0.01  # |H|² below this counts as a zero
_UNKNOWN = 2.0  # when too few pixels are observed to say


@dataclass(frozen=True)
class NoiseLevel:
    sigma: float  # in grey levels
    kernel_is_rough: bool  # its error outweighs the noise


def sample_windows(
    shape: tuple[int, ...], kernel_shape: tuple[int, ...]
) -> list[tuple[Array, ...]]:
    """Up to nine windows, spread over the picture."""
    axes = []
    for length, reach in zip(shape, kernel_shape, strict=False):
        side = min(length, max(_WINDOW, 4 * reach))
        count = min(round(length / side), 3)
        starts = (np.arange(count) + 0.5) / count * (length - side)
        axes.append([int(start) + np.arange(side) for start in starts])
    return [np.ix_(rows, columns) for rows, columns in itertools.product(*axes)]


def _flat_patch_variance(plane: Array) -> float:
    """From the smallest principal components of the complete patches with the least texture."""
    for side in (7, 4, 3, 2):
        if min(plane.shape) < side:
            continue
        patches = sliding_window_view(plane, (side, side))[::2, ::2].reshape(-1, side * side)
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
        count = next(
            n for n in range(len(spectrum), 0, -1) if spectrum[:n].mean() <= np.median(spectrum[:n])
        )
        variance = max(float(spectrum[:count].mean()), 0)
    return variance


def _floor(power: Array, passed: Array) -> tuple[float, float]:
    """The constant in power ≈ slope·passed + constant, and its standard error.

    A periodogram's spread equals its mean, so least squares are weighted by the last fit.
    """
    weakest = passed <= np.quantile(passed, 0.6)
    power, passed = power[weakest], passed[weakest]
    terms = np.stack([np.ones_like(passed), passed / max(passed.mean(), 1e-30)], axis=1)
    expected = np.full_like(power, power.mean() + 1e-30)
    for _ in range(6):
        weighted = terms / expected[:, None]
        covariance = np.linalg.pinv(weighted.T @ weighted)
        fit = covariance @ weighted.T @ (power / expected)
        expected = terms @ np.maximum(fit, [1e-3 * power.mean() + 1e-30, 0])
    return float(fit[0]), math.sqrt(3 * covariance[0, 0])  # windowing ties frequencies together


def _variances(plane: Array, observation: Observation) -> tuple[float, float]:
    """The white noise's variance, and the excess over it at middle frequencies."""
    white, excess = _flat_patch_variance(plane), 0.0
    known = ~np.isnan(plane)
    if observation.kernel.size == 1 or min(plane.shape) < 32 or not known.any():
        return white, excess
    taper = np.outer(*(np.minimum(2 * np.hanning(side), 1) for side in plane.shape))
    if not known.all():
        taper *= (
            np.sin(np.pi / 2 * np.minimum(scipy.ndimage.distance_transform_edt(known) / 24, 1)) ** 2
        )
    if np.mean(taper**2) < 0.15:
        return white, excess
    tapered = np.where(known, plane - plane[known].mean(), 0) * taper
    power = np.abs(scipy.fft.rfft2(tapered)) ** 2 / np.sum(taper**2)
    transfer = Blur(observation.kernel, plane.shape, np.float64).power
    passed = transfer / np.maximum(laplacian_symbol(plane.shape), 1e-6) ** 1.2
    # The taper smears the picture's spectrum, which fills the kernel's zeros a little.
    spread = np.abs(scipy.fft.rfft2(taper)) ** 2 / np.sum(taper**2) / taper.size
    passed = scipy.fft.rfft2(
        scipy.fft.irfft2(np.minimum(passed, 1), plane.shape) * scipy.fft.irfft2(spread, plane.shape)
    ).real
    radius = np.hypot(
        scipy.fft.fftfreq(plane.shape[0])[:, None], scipy.fft.rfftfreq(plane.shape[1])
    )
    (middle, middle_error), (high, high_error) = (
        _floor(power[band], passed[band])
        for band in ((radius > a) & (radius <= b) for a, b in (_MIDDLE, _HIGH))
    )
    if high < 5 * high_error or transfer[radius > _HIGH[0]].min() > _NULL:
        return white, 0.0  # the kernel passes too much for its zeros to tell
    return high, max(middle - middle_error - high, 0)


def estimate_noise(
    samples: list[Observation], step: float, jpeg_steps: tuple[int, ...] | None
) -> NoiseLevel:
    """``step`` is an integer picture's unit in grey levels, and 0 for floats."""
    measured = np.array(
        [_variances(plane, sample) for sample in samples for plane in to_planes(sample.image)]
    )
    measured = measured[np.isfinite(measured[:, 0])]
    white, excess = np.median(measured, axis=0) if len(measured) else (_UNKNOWN**2, 0)
    variance = max(white, step**2 / 12) + _EXCESS_WEIGHT * excess
    if samples[0].kernel.size > 1:
        variance += _LEAST**2
    if jpeg_steps:
        # Compression empties the high frequencies, and leaves its error at the low ones.
        low = np.reshape(jpeg_steps, (8, 8))[:3, :3].mean()
        variance += (_JPEG_SHARE * low * step) ** 2
    return NoiseLevel(math.sqrt(variance), bool(excess > max(white, 1)))
