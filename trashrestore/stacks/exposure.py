"""A detector's gain and offset, from how a stack's noise grows with its brightness.

The variance at a level f is gain·(f - zero), so (f - zero) / gain is close to a Poisson count.
Read noise puts ``zero`` below the camera's offset.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from trashrestore.base.aliases import Array, Shape
from trashrestore.errors import InputError
from trashrestore.io.stacks.stack import Box

_BLOCK = (4, 8, 8)  # voxels that give one mean and one variance
_WINDOW, _WINDOWS = (10, 98, 98), (4, 3, 3)  # the size and the number of samples of a large stack
_LEVELS = 24  # of brightness, at which the variance is measured
_MOST_PHOTONS = 1e6  # in the brightest block: no detector holds more, and float32 sets in
_LARGEST = 1e30  # and its inverse: of the values, so that float32 holds the result
_HAZE = 2  # at the darkest block, in spans of the darkest tenth of the blocks


@dataclass(frozen=True)
class Exposure:
    """How a stack's values relate to photons. All but ``photons`` are in the file's units."""

    gain: float  # for each photon
    zero: float
    offset: float  # no result is below it
    saturation: float
    photons: float  # as in ``StackFeatures``
    darkest: float  # the lowest mean of a block

    def doubts(self) -> list[str]:
        """Return the reasons to doubt a result, as phrases that follow the stack's name."""
        saturated = f"is saturated at {self.saturation:g}, so the brightest parts are a guess"
        too_high = f"is darker in places than its offset of {self.offset:g}; they are raised to it"
        noise = math.sqrt(max(self.offset - self.zero, self.gain) * self.gain)
        is_too_high = bool(self.offset > self.darkest + noise)
        return [saturated] * math.isfinite(self.saturation) + [too_high] * is_too_high

    def to_photons(self, values: Array | float) -> Array:
        """Return values as float32 counts, in which read noise is counted too."""
        kind = np.result_type(np.asarray(values).dtype, np.float32)
        counts = np.asarray(np.subtract(values, self.zero, dtype=kind))
        counts /= self.gain
        return np.asarray(counts.clip(0, None, counts), np.float32)

    def to_values(self, photons: Array) -> Array:
        """Return counts as float32 in the file's units."""
        values = photons * np.float32(self.gain)
        values += np.float32(self.zero)
        return np.asarray(np.maximum(values, np.float32(self.offset), out=values))


def _samples(shape: Shape) -> list[Box]:
    """Return the boxes that are measured: all of a small stack, or evenly spread parts."""
    along = []
    for side, size, count in zip(shape, _WINDOW, _WINDOWS, strict=True):
        starts = np.linspace(0, side - size, count).astype(int).tolist()
        is_short = side <= size * count
        along.append([slice(0, side)] if is_short else [slice(at, at + size) for at in starts])
    return list(itertools.product(*along))


def about_brightest(values: Array) -> Array:
    """Return as much of a stack as is measured whole, about its brightest voxel."""
    peak = np.unravel_index(np.nan_to_num(values, posinf=0).argmax(), values.shape)
    reach = np.multiply(_WINDOW, _WINDOWS) // 2
    return values[tuple(slice(max(at - n, 0), at + n) for at, n in zip(peak, reach, strict=True))]


def _block_means(values: Array) -> Array:
    for axis, size in enumerate(np.minimum(_BLOCK, values.shape)):
        runs = np.moveaxis(values, axis, 0)
        runs = runs[: len(runs) // size * size]
        values = np.moveaxis(sum(runs[first::size] for first in range(size)) / size, 0, axis)
    return values.ravel()


def _known_means(values: Array) -> Array:
    is_known = np.isfinite(values)
    return np.asarray(_block_means(np.where(is_known, values, 0)) / _block_means(is_known))


def _means_and_variances(values: Array, saturation: float) -> Array:
    """Return both for each block that is not saturated.

    Second differences along every axis leave next to no signal.
    """
    noise = values
    for axis in np.flatnonzero(np.array(values.shape) > 2):
        noise = np.diff(noise, 2, axis) / math.sqrt(6)
        values = values[(slice(None),) * axis + (slice(1, -1),)]
    is_full = _block_means(values == saturation) > 0
    return np.array([_known_means(values), _known_means(noise**2)])[:, ~is_full]


def _fit(means: Array, variances: Array) -> tuple[float, float]:
    """Return the slope of variance against mean, and the variance at the darkest mean."""
    from scipy.optimize import nnls

    # Levels of equal numbers of blocks, and of equal spans, so that a few bright ones count too.
    above, steps = means - means.min(), np.linspace(0, 1, _LEVELS // 2 + 1)[1:-1]
    edges = np.unique([np.quantile(above, steps), above.max() * steps**2])
    levels = np.digitize(above, edges)
    rows = []
    for level in np.unique(levels):
        x, v = above[levels == level], variances[levels == level]
        usual = v <= 4 * np.quantile(v, 0.75)  # without hot pixels
        rows.append((x[usual].mean(), v[usual].mean(), min(usual.sum(), 100) ** 0.5))
    x, v, trust = np.array(rows).T
    fitted = np.maximum(v, 1e-3 * v.mean())
    for _ in range(5):  # errors are relative, and a level that the specimen leaks into counts less
        weights = trust / fitted / np.hypot(1, (v / fitted - 1) / 0.1)
        slope, least = nnls(np.c_[x, np.ones_like(x)] * weights[:, None], v * weights)[0]
        fitted = np.maximum(slope * x + least, 1e-3 * v.mean())
    return float(slope), float(least)


def _saturation(samples: list[Array], dtype: np.dtype[Any]) -> float:
    """Return the top of the detector's range, if the stack reaches it: 2ⁿ - 1, from 8 bits on."""
    top = max(float(each.max()) for each in samples)
    is_full = dtype.kind in "ui" and top >= 255 and math.log2(top + 1).is_integer()
    return (
        top if is_full and sum(np.count_nonzero(each == top) for each in samples) > 3 else math.inf
    )


def _check_range(samples: list[Array]) -> None:
    top = max(float(np.abs(each[np.isfinite(each)]).max(initial=0)) for each in samples)
    if top and not 1 / _LARGEST < top < _LARGEST:
        raise InputError(
            f"values of up to {top:.3g} are outside what float32 can solve; scale them"
        )


def measure(
    read: Callable[[Box], Array], shape: Shape, offset: float | None, strength: float
) -> Exposure | None:
    """Return a (z, y, x) stack's exposure, or None if it is blank. ``strength`` divides noise."""
    samples = [read(box) for box in _samples(shape)]
    saturation = _saturation(samples, dtype := samples[0].dtype)
    _check_range(samples)
    with np.errstate(invalid="ignore"):
        blocks = np.hstack([_means_and_variances(s.astype(float), saturation) for s in samples])
    means, variances = blocks[:, np.isfinite(blocks).all(axis=0)]
    if not (len(means) and (span := np.ptp(means) + math.sqrt(variances.max()))):
        return None
    darkest, is_noisy = float(means.min()), variances > 0  # a margin of zeros is no measurement
    slope, least = _fit(means[is_noisy], variances[is_noisy]) if is_noisy.any() else (0.0, 0.0)
    least = max(least - slope * (means[is_noisy].min(initial=means.max()) - darkest), 0)
    # Where the noise hardly grows, ``zero`` would be too far off to compute with.
    gain = float(max(slope, least / span, span / _MOST_PHOTONS))
    zero = float(darkest - least / gain)
    if offset is None:
        # An offset under the true background leaves a dark moat round what is bright. The darkest
        # block is that background and haze, and where there is haze the dark blocks differ.
        haze = _HAZE * (float(np.quantile(means, 0.1)) - darkest)
        offset = max(darkest - haze, zero, 0)
        offset = math.floor(offset) if dtype.kind != "f" else offset  # or rounding would shift it
    signal = np.maximum(means - offset, 0) / gain * strength**2
    photons = float(np.square(signal).sum() / (signal.sum() or 1))
    return Exposure(gain / strength**2, min(zero, offset), offset, saturation, photons, darkest)
