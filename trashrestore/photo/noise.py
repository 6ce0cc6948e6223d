"""The noise that a solver should be told of: its level, and how it varies with light and colour.

The level also covers rounding, compression and error in the kernel.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy.ndimage

from trashrestore.base.aliases import Array
from trashrestore.photo.levels import TYPICAL_SPAN, Levels
from trashrestore.photo.noise_floor import flat_patch_variance, spectral_floors
from trashrestore.photo.samples import Samples, unexplained
from trashrestore.physics.blur import to_planes
from trashrestore.physics.observation import NoiseShape, Observation


@dataclass(frozen=True)
class Weights:
    """How much a camera's processing adds to what is measured. ``fitting/photos.py`` fits them.

    Under a mild blur, fine detail survives the lens but not the processing, and that error counts.
    """

    excess: float = 1.5  # the error is larger still at low frequencies, where it cannot be seen
    jpeg: float = 0.588  # of a low-frequency quantisation step
    mild: float = 0.25  # the power of the blur's mildness that σ rises with
    mild_jpeg: float = 0.98  # the same, for the part that comes from compression


WEIGHTS = Weights()
_STRONG_BLUR, _MILDEST = 0.03, 4.0  # Σk² at a mildness of 1; and the most that counts
_KERNEL_ERROR = 0.5  # grey levels that are always allowed for
_DARKEST = 0.03  # the least variance anywhere, as a share of the usual one
_PROCESSED = 0.2  # the excess, over the white noise, that shows demosaicing
_UNKNOWN = 2.0  # grey levels, when too few pixels are observed to say
_BLOCK = 8
_PENALTY = 1e-3
_QUIET = 0.3  # the share of blocks that are taken to hold noise alone
_DOUBLINGS = 2.0 ** np.arange(-1, 9)  # grey levels over black at which the variance may double
_CLEAR_GAIN = 0.03  # in the fit, below which noise is taken as even
_LEAST_CHROMA = 0.1  # of the strongest component's variance
_INDEPENDENT = 0.6  # the same ratio, above which channels are taken as independent


@dataclass(frozen=True)
class Noise:
    """A variance of ``dark + rise·f`` in grey levels, with f on the darkest plane's scale."""

    dark: float
    rise: float
    usual: float  # the brightness at which σ is stated
    colours: Array | None = None
    kernel_is_rough: bool = False  # its error outweighs the noise
    white: bool = True

    @property
    def sigma(self) -> float:
        return math.sqrt(self.dark + self.rise * self.usual)

    def shape(self, levels: Levels) -> NoiseShape:
        if not self.rise:
            return NoiseShape(colours=self.colours, white=self.white)
        least = max(self.dark / self.sigma**2, _DARKEST)
        pivot = self.usual - levels.lifts
        return NoiseShape(self.rise / self.sigma**2, pivot, least, self.colours, self.white)

    def plus(self, stored_sigma: float, levels: Levels) -> "Noise":
        """With noise that is even in the file's values. In light it follows the curve's slope."""
        anchor = max(self.usual, 1)
        dark, usual = (stored_sigma * levels.step(np.array([0, anchor]))) ** 2
        return replace(self, dark=self.dark + dark, rise=self.rise + (usual - dark) / anchor)

    def stored_sigma(self, levels: Levels) -> float:
        return float(self.sigma / levels.step(np.array(self.usual)))


def usual_brightness(samples: Samples) -> float:
    """The mean, weighted by light: a black surround does not count."""
    light = np.hstack(
        [(to_planes(w.image) + samples.levels.lifts).ravel()[::7] for w in samples.windows]
    )
    light = light[light > 0].astype(np.float64)
    return float(np.sum(light**2) / np.sum(light)) if len(light) else 1.0


def _blocks(planes: Array) -> Array:
    """(channel, block, pixel)"""
    channels, rows, columns = len(planes), *(side // _BLOCK for side in planes.shape[1:])
    cut = planes[:, : rows * _BLOCK, : columns * _BLOCK]
    cells = cut.reshape(channels, rows, _BLOCK, columns, _BLOCK).swapaxes(2, 3)
    return cells.reshape(channels, rows * columns, _BLOCK**2)


def _residuals(samples: Samples) -> tuple[Array, Array]:
    """What the blur cannot have made, and the brightness, in blocks that are whole and not flat."""
    seen = np.hstack([_blocks(to_planes(sample.image)) for sample in samples.windows])
    rests = samples.each(
        lambda s: s.to_image(s.blur.filter(s.planes, unexplained(s.blur, _PENALTY)))
    )
    usable = (np.ptp(seen, axis=2) > 0).all(axis=0)
    brightness = np.maximum(seen.mean(axis=2) + samples.levels.lifts[:, 0], 0)
    return np.hstack([_blocks(to_planes(rest)) for rest in rests])[:, usable], brightness[:, usable]


def _growth(residuals: Array, brightness: Array) -> float:
    """The g for which the quieter blocks' variance best follows 1 + g·brightness."""

    def misfit(growth: float) -> float:
        gaps = energy - np.log1p(growth * brightness)
        gaps -= np.quantile(gaps, _QUIET)
        return float(np.maximum(_QUIET * gaps, (_QUIET - 1) * gaps).mean())

    if brightness.size < 30:
        return 0.0
    energy = np.log((residuals**2).mean(axis=2) + 1e-12)
    best = min(1 / _DOUBLINGS, key=misfit)
    return float(best) if misfit(best) < (1 - _CLEAR_GAIN) * misfit(0) else 0.0


def _colours(even: Array) -> Array | None:
    """The covariance between channels in the quieter blocks, over the variance along grey."""
    if len(even) == 1 or even.shape[1] < 10:
        return None
    energy = (even**2).mean(axis=(0, 2))
    covariance = np.cov(even[:, energy <= np.median(energy)].reshape(3, -1))
    strengths, axes = np.linalg.eigh(covariance)
    if strengths[0] >= _INDEPENDENT * strengths[-1]:
        return None
    covariance = axes * np.maximum(strengths, _LEAST_CHROMA * strengths[-1]) @ axes.T
    return np.asarray(covariance / (covariance.sum() / 3))


def _level(sample: Observation, growth: float, levels: Levels) -> tuple[float, float]:
    """Along grey, and at black: white noise's variance, and the excess at middle frequencies."""
    planes = to_planes(sample.image)
    grey = planes.sum(axis=0) / math.sqrt(len(planes))
    light = (to_planes(sample.to_image(sample.planes)) + levels.lifts).mean(axis=0)
    shape = 1 + growth * np.maximum(scipy.ndimage.uniform_filter(light, 9), 0)
    return spectral_floors(grey, sample.kernel, shape) or (flat_patch_variance(grey, shape), 0.0)


def estimate_noise(samples: Samples, rounding: float, jpeg_step: float) -> Noise:
    """``rounding`` is the standard deviation of the file's own, and 0 for floats."""
    windows, levels = samples.windows, samples.levels
    residuals, brightness = _residuals(samples)
    growth = _growth(residuals, brightness)
    measured = np.array(samples.each(lambda sample: _level(sample, growth, levels)))
    measured = measured[np.isfinite(measured[:, 0])]
    white, excess = np.median(measured, axis=0) if len(measured) else (_UNKNOWN**2, 0)
    usual = usual_brightness(samples)
    # Demosaicing and JPEG leave colour noise at low frequencies only, where it cannot be measured.
    processed = bool(jpeg_step) or excess > _PROCESSED * white
    colours = (
        None if processed else _colours(residuals / np.sqrt(1 + growth * brightness)[..., None])
    )
    kernel = windows[0].kernel
    mildness = float(
        np.clip(np.sum(kernel**2) / _STRONG_BLUR, 1, _MILDEST if kernel.size > 1 else 1)
    )
    dark = float(white + WEIGHTS.excess * excess)
    if jpeg_step or (processed and len(residuals) == 3):
        dark *= mildness ** (2 * WEIGHTS.mild)
    rough = bool(excess > max(white, 1 / (1 + growth * usual)))
    noise = Noise(dark, dark * growth, usual, colours, rough, not processed and colours is None)

    # These are in the file's units, whose squares may be past the range of a float.
    unseen_rounding = math.sqrt(rounding**2 - min(noise.stored_sigma(levels), rounding) ** 2)
    kernel_error = float(_KERNEL_ERROR / levels.step(np.array(TYPICAL_SPAN / 2)))
    # Compression empties the high frequencies, and leaves its error at the low ones.
    compression = WEIGHTS.jpeg * jpeg_step * mildness**WEIGHTS.mild_jpeg
    stored = math.hypot(unseen_rounding, kernel_error * (kernel.size > 1), compression)
    return noise.plus(stored, levels)
