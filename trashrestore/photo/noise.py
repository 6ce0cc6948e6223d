"""The noise that a solver should be told of: its level, and how it varies with light and colour.

The level also covers rounding, compression and error in the kernel.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy.ndimage

from trashrestore.base.aliases import Array
from trashrestore.photo.grain import block_powers, equivalent_variance, find_grain
from trashrestore.photo.levels import TYPICAL_SPAN, Normalisation
from trashrestore.photo.noise_floor import flat_patch_variance, spectral_floors
from trashrestore.photo.samples import Samples, stopband_filter
from trashrestore.physics.kernels import spread
from trashrestore.physics.observation import NoiseModel, Observation
from trashrestore.physics.spectra import NoiseSpectrum
from trashrestore.physics.tone import LINEAR


@dataclass(frozen=True)
class Inflation:
    """How much a camera's processing adds to what is measured. ``fitting/photos.py`` fits them.

    Under a mild blur, fine detail survives the lens but not the processing, and that error counts.
    """

    excess: float = 1.5  # times the variance in excess at middle frequencies; low ones hide more
    jpeg: float = 0.588  # of a low-frequency quantisation step
    mild: float = 0.25  # the power of the blur's mildness that σ rises with
    mild_jpeg: float = 0.98  # the same, for the part that comes from compression


INFLATION = Inflation()
_STRONG_BLUR, _MILDEST = 0.03, 4.0  # mildness is Σk² over the first, from 1 to the second
_KERNEL_ERROR = 0.5  # grey levels that are always allowed for
_SHORT, _LONG, _ERROR_POWER = 3, 9, 1.4  # spreads between which hidden error grows, and how fast
_MIN_VARIANCE = 0.03  # the least variance anywhere, as a share of σ²
_PROCESSED = 0.2  # the excess, over the white noise, that shows demosaicing
_FEW_HOLES = 0.03  # of a window
_SPARSE = 20  # the brightness at which σ is stated, over that of the usual block
_UNKNOWN = 2.0  # grey levels, when too few pixels are observed to say
_BLOCK = 8
_TIKHONOV_WEIGHT = 1e-3
_QUIET = 0.3  # the share of blocks that are taken to hold noise alone
_DOUBLINGS = 2.0 ** np.arange(-1, 9)  # grey levels over black at which the variance may double
_CLEAR_GAIN = 0.03  # in the fit, below which noise is taken as even
_MIN_CHROMA = 0.1  # of the strongest component's variance
_INDEPENDENT = 0.6  # the same ratio, above which channels are taken as independent


@dataclass(frozen=True)
class Noise:
    """A variance of ``variance_at_black + shot_noise_gain·f``.

    The variance is in grey levels squared, and f in grey levels above the darkest channel's black.
    """

    variance_at_black: float
    shot_noise_gain: float
    reference_level: float  # the brightness at which σ is stated
    channel_covariance: Array | None = None  # (3, 3), over the variance; None if independent
    kernel_error_dominates: bool = False
    is_white: bool = True
    spectrum: NoiseSpectrum | None = None  # over the variance
    has_outliers: bool = False
    has_rough_kernel: bool = False

    @property
    def sigma(self) -> float:
        """The standard deviation at the reference level."""
        return math.sqrt(self.variance_at_black + self.shot_noise_gain * self.reference_level)

    def for_solver(self, levels: Normalisation) -> NoiseModel:
        """Return it as solvers take it: relative to σ², and in each channel's own grey levels."""
        even = NoiseModel(
            channel_covariance=self.channel_covariance,
            is_white=self.is_white,
            spectrum=self.spectrum,
            has_outliers=self.has_outliers,
            has_rough_kernel=self.has_rough_kernel,
        )
        if not self.shot_noise_gain:
            return even
        slope, floor = self.shot_noise_gain / self.sigma**2, self.variance_at_black / self.sigma**2
        level, floor = self.reference_level - levels.channel_offsets, max(floor, _MIN_VARIANCE)
        return replace(even, slope=slope, reference_level=level, min_variance=floor)

    def plus_stored_noise(self, stored_sigma: float, levels: Normalisation) -> "Noise":
        """Add noise of one σ in stored values; in light it follows the slope of the curve."""
        level = max(self.reference_level, 1)
        at_black, at_level = (stored_sigma * levels.stored_step(np.array([0, level]))) ** 2
        gain = self.shot_noise_gain + (at_level - at_black) / level
        at_black += self.variance_at_black
        return replace(self, variance_at_black=at_black, shot_noise_gain=gain)

    def stored_sigma(self, levels: Normalisation) -> float:
        """Return σ in the file's units."""
        return float(self.sigma / levels.stored_step(np.array(self.reference_level)))


def typical_brightness(samples: Samples) -> float:
    """Return the mean brightness, weighted by itself so that a black surround does not count."""
    offsets = samples.levels.channel_offsets
    light = np.hstack([(window.values + offsets).ravel()[::7] for window in samples.windows])
    light = light[light > 0].astype(np.float64)
    return float(np.sum(light**2) / np.sum(light)) if len(light) else 1.0


def _blocks(planes: Array) -> Array:
    """Cut planes into 8x8 blocks, as (channel, block, pixel)."""
    channels, rows, columns = len(planes), *(side // _BLOCK for side in planes.shape[1:])
    cut = planes[:, : rows * _BLOCK, : columns * _BLOCK]
    cells = cut.reshape(channels, rows, _BLOCK, columns, _BLOCK).swapaxes(2, 3)
    return cells.reshape(channels, rows * columns, _BLOCK**2)


def _residuals(samples: Samples) -> tuple[Array, Array]:
    """Return the stopband's content and the brightness of each wholly observed, uneven block."""

    def in_stopband(window: Observation) -> Array:
        blur = window.blur.convolution
        filtered = blur.filter(window.planes, stopband_filter(blur, _TIKHONOV_WEIGHT))
        return _blocks(window.canvas.crop(filtered))

    blocks = np.hstack([_blocks(window.values) for window in samples.windows])
    usable = np.ix_(samples.live, (np.ptp(blocks, axis=2) > 0)[samples.live].all(axis=0))
    brightness = np.maximum(blocks.mean(axis=2) + samples.levels.channel_offsets[:, 0], 0)
    return np.hstack(samples.each(in_stopband))[usable], brightness[usable]


def _variance_slope(residuals: Array, brightness: Array) -> float:
    """Return the g for which variance best follows 1 + g·brightness, by quantile regression."""

    def pinball_loss(slope: float) -> float:
        gaps = log_variance - np.log1p(slope * brightness)
        gaps -= np.quantile(gaps, _QUIET)
        return float(np.maximum(_QUIET * gaps, (_QUIET - 1) * gaps).mean())

    if brightness.size < 30:
        return 0.0
    log_variance = np.log((residuals**2).mean(axis=2) + 1e-12)
    best = min(1 / _DOUBLINGS, key=pinball_loss)
    return float(best) if pinball_loss(best) < (1 - _CLEAR_GAIN) * pinball_loss(0) else 0.0


def _channel_covariance(residuals: Array) -> Array | None:
    """Return the quieter blocks' covariance over their variance along grey; None if independent."""
    if len(residuals) < 3 or residuals.shape[1] < 10:
        return None
    energy = (residuals**2).mean(axis=(0, 2))
    covariance = np.cov(residuals[:, energy <= np.median(energy)].reshape(3, -1))
    eigenvalues, axes = np.linalg.eigh(covariance)
    if eigenvalues[0] >= _INDEPENDENT * eigenvalues[-1]:
        return None
    covariance = axes * np.maximum(eigenvalues, _MIN_CHROMA * eigenvalues[-1]) @ axes.T
    return np.asarray(covariance / (covariance.sum() / 3))


def _brightness(window: Observation, samples: Samples) -> Array:
    planes = window.canvas.crop(window.planes) + samples.levels.channel_offsets
    return np.asarray(planes[samples.live].mean(axis=0))


def _variances(window: Observation, slope: float, samples: Samples) -> tuple[float, float]:
    """Return white noise's variance and the excess at middle frequencies, in grey and at black."""
    grey = window.values.sum(axis=0) / math.sqrt(samples.live.sum())
    if 0 < (missing := np.isnan(grey)).mean() < _FEW_HOLES:
        # Each speck would take a wide disk out of the periodogram, so it counts as it is filled.
        specks = missing & ~scipy.ndimage.binary_opening(missing, np.ones((3, 3)))
        filled = window.canvas.crop(window.planes).sum(axis=0) / math.sqrt(samples.live.sum())
        grey = np.where(specks, filled, grey)
    light = _brightness(window, samples)
    relative = 1 + slope * np.maximum(scipy.ndimage.uniform_filter(light, 9), 0)
    floors = spectral_floors(grey, window.kernel, relative)
    return floors or (flat_patch_variance(grey, relative), 0.0)


def _hidden_error(excess: float, kernel: Array) -> float:
    """Return the variance of a kernel's error at frequencies too low for it to be measured.

    With no tone curve the excess is mostly the kernel's, and all channels have it alike. A longer
    kernel has zeros at lower frequencies, where the scene, and so that error, is stronger.
    """
    length = float(np.clip(spread(kernel) / _SHORT, 1, _LONG / _SHORT))
    return INFLATION.excess * excess * float(length**_ERROR_POWER - 1)


def _with_spectrum(noise: Noise, samples: Samples) -> Noise:
    """Return the noise with its bands, and with any grain that is far stronger than it."""

    def powers(window: Observation) -> Array:
        light = _brightness(window, samples)
        variance = noise.variance_at_black + noise.shot_noise_gain * np.maximum(light, 0)
        variance = np.maximum(variance, _MIN_VARIANCE * noise.sigma**2)
        return block_powers(window.values.sum(axis=0), int(samples.live.sum()) * variance)

    if (kernel := samples.typical.kernel).size == 1:
        return noise
    grain, variance = find_grain(np.vstack(samples.each(powers)), kernel), noise.sigma**2
    if not (grain or any(samples.bands)):
        return noise
    rows, columns = samples.bands
    spectrum = replace((grain or NoiseSpectrum()).times(variance), rows=rows, columns=columns)
    factor = equivalent_variance(spectrum, kernel) / variance if grain else 1.0
    return replace(
        noise,
        variance_at_black=factor * noise.variance_at_black,
        shot_noise_gain=factor * noise.shot_noise_gain,
        kernel_error_dominates=noise.kernel_error_dominates and not grain,
        is_white=False,
        spectrum=spectrum.times(1 / (factor * variance)),
    )


def estimate_noise(samples: Samples, rounding: float, jpeg_step: float) -> Noise:
    """Measure a picture's noise with a known kernel, and add what cannot be measured.

    ``rounding``, its standard deviation or 0 for floats, and ``jpeg_step`` are in stored units.
    """
    levels, kernel = samples.levels, samples.typical.kernel
    (residuals, brightness), reference = _residuals(samples), typical_brightness(samples)
    slope = _variance_slope(residuals, brightness)
    measured = np.array(samples.each(lambda window: _variances(window, slope, samples)))
    measured = measured[np.isfinite(measured[:, 0])]
    white_variance, excess = np.median(measured, axis=0) if len(measured) else (_UNKNOWN**2, 0)
    # Among sparse counts the brightest source makes all of the excess, and would smooth the rest.
    is_grey_light = len(residuals) == 1 and levels.curve.name == LINEAR and not jpeg_step
    if is_grey_light and brightness.size and reference > _SPARSE * max(np.median(brightness), 1):
        excess = 0.0
    # Demosaicing and JPEG leave colour noise at low frequencies only, where it cannot be measured.
    processed = bool(jpeg_step) or excess > _PROCESSED * white_variance
    stabilised = residuals / np.sqrt(1 + slope * brightness)[..., None]
    covariance = None if processed else _channel_covariance(stabilised)
    mildest = _MILDEST if kernel.size > 1 else 1
    mildness = float(np.clip(np.sum(kernel**2) / _STRONG_BLUR, 1, mildest))
    dark = float(white_variance + INFLATION.excess * excess)
    if jpeg_step or (processed and len(residuals) == 3):
        dark *= mildness ** (2 * INFLATION.mild)
    is_rough = bool(excess > white_variance) and levels.curve.name == LINEAR and len(residuals) == 3
    if is_rough:
        dark += _hidden_error(excess, kernel)
    misfit = bool(excess > max(white_variance, 1 / (1 + slope * reference)))
    is_white = not processed and covariance is None
    noise = Noise(
        dark, dark * slope, reference, covariance, misfit, is_white, has_rough_kernel=is_rough
    )

    # These are in the file's units, whose squares may be past the range of a float.
    unseen_rounding = math.sqrt(rounding**2 - min(noise.stored_sigma(levels), rounding) ** 2)
    least_error = float(_KERNEL_ERROR / levels.stored_step(np.array(TYPICAL_SPAN / 2)))
    # Compression empties the high frequencies, and leaves its error at the low ones.
    compression = INFLATION.jpeg * jpeg_step * mildness**INFLATION.mild_jpeg
    stored = math.hypot(unseen_rounding, least_error * (kernel.size > 1), compression)
    return _with_spectrum(noise.plus_stored_noise(stored, levels), samples)
