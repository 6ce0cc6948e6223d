"""Between a file's stored values and the grey levels that the solvers' defaults assume."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.base.axes import from_planes, to_planes
from trashrestore.base.scale import guess_white
from trashrestore.errors import InputError
from trashrestore.io.images import white_level
from trashrestore.physics.tone import Curve

TYPICAL_SPAN = 220.0  # of a blurred 8-bit photograph, without its extremes
_SAMPLES = 250_000
_GREATEST = 1e290  # this leaves room for sums, and for a result that is brighter


def subsample(values: Array) -> Array:
    """Return enough of the values for statistics, evenly spaced, as float64."""
    return np.asarray(values.flat[:: values.size // _SAMPLES | 1], np.float64)


def precision_for(dtype: np.dtype[np.generic]) -> type:
    """Return the narrowest float type in which stored values of this type can be scaled."""
    return np.float32 if dtype.kind != "f" and dtype.itemsize <= 2 else np.float64


def robust_range(values: Array) -> tuple[np.float64, np.float64]:
    """Return the 0.5th and 99.5th percentiles."""
    low, high = np.percentile(values, (0.5, 99.5))
    return low, high


@dataclass(frozen=True)
class ValueRange:
    """The range of a picture's stored values."""

    percentiles: Array  # (channel, 4): the 0th, 0.5th, 99.5th and 100th
    saturation: float  # where the sensor or the file saturated; infinite if it did not

    @classmethod
    def of(cls, pixels: Array, observed: Array | None, name: str = "the image") -> "ValueRange":
        """Measure the ``observed`` pixels, a mask that is None only if all are finite."""
        samples, rows = [], []
        for plane in to_planes(pixels):
            values = plane if observed is None else plane[observed]
            least, greatest = float(values.min()), float(values.max())
            if max(-least, greatest) > _GREATEST:
                raise InputError(f"{name} has values past the limit of ±{_GREATEST:g}")
            samples.append(subsample(values))
            rows.append([least, *robust_range(samples[-1]), greatest])
        percentiles = np.array(rows, np.float64)
        unit, most = _grey_level(percentiles), float(percentiles.max())
        clipped = unit and _piles_up(pixels, most, unit) and _has_shades(np.hstack(samples), unit)
        return cls(percentiles, most if clipped else np.inf)

    def white(self, dtype: np.dtype[np.generic]) -> float:
        """Guess the stored value of white. sRGB is nearly a power, so an error moves its toe."""
        if dtype.kind == "f":
            return guess_white(self.percentiles)
        return white_level(self.percentiles.astype(dtype))


def _grey_level(percentiles: Array) -> float:
    """Return the size of the grey level that gives the widest channel the typical span."""
    least, low, high, most = percentiles.T
    spans = np.maximum(high - low, (most - least) / 16)  # the latter, for stars on black
    return float(spans.max()) / TYPICAL_SPAN


def _piles_up(pixels: Array, most: float, unit: float) -> bool:
    """Tell whether the maximum is far commoner than each value just below it, as after clipping."""
    bright = pixels[pixels >= np.float64(most - 1.5 * unit)]
    at_top = np.count_nonzero(bright == most)
    return bool(at_top >= 8 and at_top > np.count_nonzero(bright < most) / 2)


def _has_shades(sample: Array, unit: float) -> bool:
    """Tell whether there are many tones. A drawing of a few piles up with nothing clipped."""
    return len(np.unique(np.rint(sample / unit))) > 24


@dataclass(frozen=True)
class Normalisation:
    """grey level = (light - offset) / unit. Scaling the input scales the output alike."""

    curve: Curve
    offset: Array  # for each channel, the light at grey level 0
    unit: float  # the light in one grey level; 0 for a constant picture
    black: float  # the least that restored light may be

    @classmethod
    def of(cls, values: ValueRange, curve: Curve) -> "Normalisation":
        """Return the one for a picture with this range and tone curve."""
        light = curve.decode(values.percentiles)
        return cls(curve, light[:, 1], _grey_level(light), 0.0 if light.min() >= 0 else -np.inf)

    def to_grey_levels(self, pixels: Array) -> Array:
        """Return the grey levels of stored (row, column[, channel]) pixels."""
        precision = precision_for(pixels.dtype)
        if pixels.dtype == np.uint8 and pixels.size > 256:  # a table is quicker than the curve
            tables = self.to_grey_levels(np.arange(256, dtype=precision)[:, None]).T
            planes = zip(tables.astype(precision), to_planes(pixels), strict=True)
            return from_planes(np.stack([table[plane] for table, plane in planes]))
        light = self.curve.decode(pixels.astype(precision))
        return np.asarray((light - self.offset.astype(precision)) / self.unit)

    def to_light(self, image: Array, dtype: np.dtype[Any]) -> Array:
        """Return the light of these grey levels, as precisely as a file of this type needs.

        It has no upper limit: a sharp star outshines its blurred self.
        """
        precision = precision_for(dtype)
        light = image.astype(precision) * self.unit + self.offset.astype(precision)
        return np.asarray(np.maximum(light, self.black))

    @property
    def channel_offsets(self) -> Array:
        """(channel, 1, 1): added to grey levels, it gives all channels the darkest one's zero."""
        return np.asarray((self.offset - self.offset.min())[:, None, None] / self.unit, np.float32)

    def stored_step(self, grey: Array) -> Array:
        """Return one stored unit in grey levels, at a brightness with the channel offset added."""
        return np.asarray(self.curve.slope(grey * self.unit + self.offset.min()) / self.unit)
