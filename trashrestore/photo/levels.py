"""Between a file's values and light on the 0-255 scale that the solvers' defaults assume."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.base.scale import white_of
from trashrestore.errors import InputError
from trashrestore.io.images import white_level
from trashrestore.physics.tone import Curve

TYPICAL_SPAN = 220.0  # of a blurred 8-bit photograph, without its extremes
_SAMPLES = 250_000
_GREATEST = 1e290  # this leaves room for sums, and for a result that is brighter


def thinned(values: Array) -> Array:
    """Enough of them for statistics."""
    return np.asarray(values.flat[:: values.size // _SAMPLES | 1], np.float64)


def usual_range(values: Array) -> tuple[np.float64, np.float64]:
    low, high = np.percentile(values, (0.5, 99.5))
    return low, high


@dataclass(frozen=True)
class Values:
    """What a picture's values are like, in its own units."""

    landmarks: Array  # for each channel: the least, the usual low and high, and the greatest
    ceiling: float  # where the sensor or the file saturated; infinite if it did not

    @classmethod
    def of(cls, pixels: Array, observed: Array | None, name: str = "the image") -> "Values":
        """``observed`` marks the pixels to look at, and is None only if all are finite."""
        samples, rows = [], []
        for plane in np.moveaxis(np.atleast_3d(pixels), 2, 0):
            values = plane if observed is None else plane[observed]
            least, greatest = float(values.min()), float(values.max())
            if max(-least, greatest) > _GREATEST:
                raise InputError(f"{name} has values past the limit of ±{_GREATEST:g}")
            samples.append(thinned(values))
            rows.append([least, *usual_range(samples[-1]), greatest])
        landmarks = np.array(rows, np.float64)
        unit, most = _unit(landmarks), float(landmarks.max())
        clipped = unit and _piles_up(pixels, most, unit) and _has_shades(np.hstack(samples), unit)
        return cls(landmarks, most if clipped else np.inf)

    def white(self, dtype: np.dtype[np.generic]) -> float:
        """A guess. sRGB is nearly a power, so a wrong one would only move its toe."""
        if dtype.kind == "f":
            return white_of(self.landmarks)
        return white_level(self.landmarks.astype(dtype))


def _unit(landmarks: Array) -> float:
    least, low, high, most = landmarks.T
    spans = np.maximum(high - low, (most - least) / 16)  # the latter, for stars on black
    return float(spans.max()) / TYPICAL_SPAN


def _piles_up(pixels: Array, most: float, unit: float) -> bool:
    """Clipping leaves more values at the maximum than in the levels just below."""
    bright = pixels[pixels >= np.float64(most - 1.5 * unit)]
    at_top = np.count_nonzero(bright == most)
    return bool(at_top >= 8 and at_top > np.count_nonzero(bright < most) / 2)


def _has_shades(sample: Array, unit: float) -> bool:
    """A drawing of a few flat tones piles up too, though nothing is clipped."""
    return len(np.unique(np.rint(sample / unit))) > 24


@dataclass(frozen=True)
class Levels:
    """Taken from the values alone, so that scaling the input scales the output."""

    curve: Curve
    offset: Array  # for each channel, the light at grey level 0
    unit: float  # the light in one grey level; 0 for a constant picture
    black: float  # the least that restored light may be

    @classmethod
    def of(cls, values: Values, curve: Curve) -> "Levels":
        light = curve.decode(values.landmarks)
        return cls(curve, light[:, 1], _unit(light), 0.0 if light.min() >= 0 else -np.inf)

    def _precision(self, dtype: np.dtype[np.generic]) -> type:
        return np.float32 if dtype.kind != "f" and dtype.itemsize <= 2 else np.float64

    def to_grey_levels(self, pixels: Array) -> Array:
        precision = self._precision(pixels.dtype)
        light = self.curve.decode(pixels.astype(precision))
        return np.asarray((light - self.offset.astype(precision)) / self.unit)

    def to_light(self, image: Array, dtype: np.dtype[Any]) -> Array:
        """Return the light of these grey levels, as precisely as a file of this type needs.

        It has no upper limit: a sharp star outshines its blurred self.
        """
        precision = self._precision(dtype)
        light = image.astype(precision) * self.unit + self.offset.astype(precision)
        return np.asarray(np.maximum(light, self.black))

    @property
    def lifts(self) -> Array:
        """What puts every plane's grey levels on the darkest one's scale."""
        return np.asarray((self.offset - self.offset.min())[:, None, None] / self.unit, np.float32)

    def step(self, grey: Array) -> Array:
        """One of the file's units in grey levels, at a brightness on the darkest plane's scale."""
        return np.asarray(self.curve.slope(grey * self.unit + self.offset.min()) / self.unit)
