"""Whether a file's values are light, or light through a curve: sRGB, unless its tags give another.

Blur acts on light. A curve applied afterwards makes harmonics, at frequencies that the kernel had
emptied. Those that sRGB would make can be predicted from the picture, and looked for in it.
"""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import scipy.ndimage

from trashrestore.base.aliases import Array
from trashrestore.base.machine import in_threads
from trashrestore.base.scale import PEAK
from trashrestore.inputs.tags import Tags
from trashrestore.io.images.tone_tags import CAMERA, CURVE
from trashrestore.photo.levels import Normalisation
from trashrestore.photo.noise_floor import spectral_floors
from trashrestore.photo.samples import Samples, stopband_filter
from trashrestore.physics.blur import Convolution, Tikhonov
from trashrestore.physics.fill import refine_unobserved
from trashrestore.physics.observation import Observation
from trashrestore.physics.tone import GRID, Curve, decode_srgb

# Log odds of a curve before the picture is looked at, by what is known of the file.
_FROM_CAMERA, _OWN_CURVE, _COMPRESSED = 12.0, 4.0, 2.5
_TAGGED, _PROCESSED, _PLAIN = 1.5, 0.5, -2.5
_FIRST, _DECISIVE = 2, 6.0  # windows; at these log odds from them, the rest are not looked at
# Editors assign curves this close to sRGB by habit. It is a difference in light, at half of white.
_LIKE_SRGB = 0.02
_UNIT_ERROR_PIXELS = 50  # the effective sample size at which a slope has an error of 1


@dataclass(frozen=True)
class _Hypothesis:
    """The slope of found against predicted harmonics in pictures of one tone, as a Gaussian."""

    mean: float
    scatter: float  # between pictures, however much detail they have

    def log_likelihood(self, slope: float, sample_size: float) -> float:
        variance = self.scatter**2 + _UNIT_ERROR_PIXELS / sample_size
        return -((slope - self.mean) ** 2 / variance + math.log(variance)) / 2


# The prediction is filtered twice, so it falls short. Bright spots can mimic half of it.
_IN_LINEAR, _IN_SRGB = _Hypothesis(0, 0.25), _Hypothesis(1.5, 0.4)
_CURVATURE, _TOE = 1.3, 30  # sRGB's second derivative over its first is about 1.3 / (f + 30)
_CLIPPED = 0.2  # the share of black pixels from which clipping, too, makes harmonics
_BORDER_ERROR = 0.3  # grey levels; with no noise at all, it would choose the tone
_SOME_NOISE = 0.5  # a variance in grey levels, below which those errors pass for processing too
_PERIODIC_GAP_RATIO = 0.2  # of squares: near 1 for open borders, and 0.03 for periodic ones
_STOPBAND_WEIGHT, _PASSBAND_WEIGHT = 5e-4, 5e-3  # Tikhonov weights that mark off the two bands


def _local_mean(planes: Array) -> Array:
    return np.asarray(scipy.ndimage.uniform_filter(planes, (1, 9, 9)))


def _usable(window: Observation) -> Array:
    """Return the mask of pixels that are away from the borders and from unobserved ones."""
    missing, rim = np.isnan(window.values), max(window.kernel.shape) // 2 + 2
    inside = np.zeros(missing.shape, bool)
    inside[:, rim:-rim, rim:-rim] = True
    return inside & (_local_mean(missing.astype(np.float32)) < 1e-3) if missing.any() else inside


def _is_periodic(window: Observation) -> bool:
    """Tell whether opposite borders are far more alike than the lines half a kernel inside them."""

    def gap(axis: int, depth: int) -> float:
        first, last = (window.image.take(line, axis) for line in (depth, -1 - depth))
        return float(np.mean((first - last) ** 2))

    depths = [(axis, side // 2) for axis, side in enumerate(window.kernel.shape) if side > 1]
    return all(gap(axis, 0) < _PERIODIC_GAP_RATIO * gap(axis, depth) for axis, depth in depths)


def _regression_sums(
    window: Observation, levels: Normalisation, white: float
) -> tuple[float, float]:
    """Return Σ w·found·predicted and Σ w·predicted², to regress the stopband on sRGB's harmonics.

    The weights make the second sum an effective sample size, in pixels.
    """
    if _is_periodic(window):  # then nothing needs filling in, whose errors could pass for harmonics
        window = replace(window, boundary="periodic")
    blur, crop = window.blur.convolution, window.canvas.crop
    band = stopband_filter(blur, _STOPBAND_WEIGHT)
    offset = (levels.offset[:, None, None] * PEAK / white).astype(np.float32)
    stored = window.planes * np.float32(levels.unit * PEAK / white) + offset
    smooth = np.maximum(blur.filter(stored, Tikhonov(blur, _PASSBAND_WEIGHT).filter_factors), 0)
    # To second order, a curve adds a multiple of the square of what the kernel passed.
    quadratic = smooth * blur.filter(smooth, band) - blur.filter(smooth**2 / 2, band)
    harmonics = quadratic * _CURVATURE / (smooth + _TOE)
    if window.unobserved is not None:
        # Filling in a picture's borders absorbs much of its harmonics; these must lose as much.
        refine_unobserved(harmonics, window.unobserved, blur, window.sigma)
    predicted = crop(blur.filter(harmonics, band / band.max()))
    found, black = crop(blur.filter(stored, band)), (crop(stored) < 0.1).astype(np.float32)
    usable = _usable(window) & (_local_mean(black) < _CLIPPED)
    if not usable.any():
        return 0, 0
    # A few strong edges must not decide, since a kernel's error also shows at those.
    energy = _local_mean((found - predicted / 4) ** 2 + (predicted / 2) ** 2)
    weights = usable / (energy + 0.3 * np.median(energy[usable]) + _BORDER_ERROR**2) / len(found)
    return float(np.sum(weights * found * predicted)), float(np.sum(weights * predicted**2))


def _stopband_depth(blur: Convolution) -> float:
    """Return 0 to 1. A mild blur leaves detail in every band, which passes for harmonics."""
    stopped = 1 - Tikhonov(blur, _PASSBAND_WEIGHT).filter_factors
    return float(np.average(stopped, weights=stopband_filter(blur, _STOPBAND_WEIGHT) ** 2))


def _is_processed(window: Observation) -> bool:
    """Tell whether noise is weaker at high frequencies than at middle ones, as a camera's is."""
    grey = window.values.mean(axis=0)
    white, excess = spectral_floors(grey, window.kernel, np.ones_like(grey)) or (0, 0)
    return excess > white > _SOME_NOISE


def _prior_log_odds(samples: list[Observation], tags: Tags, jpeg_step: float) -> float:
    if tags.tone == CAMERA:
        return _FROM_CAMERA
    if tags.curve:
        return _OWN_CURVE
    if jpeg_step or tags.tone == CURVE:
        return _COMPRESSED if jpeg_step else _TAGGED
    in_colour = len(samples[0].values) == 3
    return _PROCESSED if in_colour and np.mean(list(map(_is_processed, samples))) >= 0.5 else _PLAIN


def is_certain(curve: Curve | None) -> bool:
    """Tell whether the tags give a curve that nobody would state unless it were so."""
    if curve is None or curve.table is None:
        return False
    return bool(abs(curve.table[len(GRID) // 2] - decode_srgb(np.array(0.5))) > _LIKE_SRGB)


def is_curved(stored: Samples, white: float, tags: Tags, jpeg_step: float) -> bool:
    """Tell whether a curve is likelier than not, by the harmonics and what is known of the file.

    ``stored`` are samples with no curve undone, and ``white`` is in stored units.
    """
    if is_certain(tags.curve):
        return True
    prior, sums = _prior_log_odds(stored.windows, tags, jpeg_step), np.full(2, 1e-9)
    depth, odds = _stopband_depth(stored.typical.blur.convolution), 0.0
    for windows in filter(None, (stored.by_contrast[:_FIRST], stored.by_contrast[_FIRST:])):
        measure = partial(_regression_sums, levels=stored.levels, white=white)
        sums += np.sum(in_threads(measure, windows, stored.threads), axis=0)
        slope, sample_size = np.clip(sums[0] / sums[1], 0, _IN_SRGB.mean), sums[1]
        curved, linear = (
            each.log_likelihood(slope, sample_size) for each in (_IN_SRGB, _IN_LINEAR)
        )
        if abs(odds := prior + depth * (curved - linear)) > _DECISIVE:
            break
    return bool(odds > 0)
