"""Between a picture's own units and the 0-255 scale that the solvers' defaults assume."""

from dataclasses import dataclass

import numpy as np

from trashrestore.aliases import Array

_TYPICAL_SPAN = 220.0  # of a blurred 8-bit photograph, without its extremes
_SAMPLES = 1_000_000


def usual_range(values: Array) -> tuple[np.float64, np.float64]:
    low, high = np.percentile(
        values[:: len(values) // _SAMPLES | 1].astype(np.float64), (0.5, 99.5)
    )
    return low, high


@dataclass(frozen=True)
class Levels:
    """Taken from the values alone, so that scaling the input scales the output."""

    offset: Array  # for each channel
    unit: float  # the picture's units in one grey level; 0 for a constant picture
    black: float  # the least that a restored value may be
    ceiling: float  # where the sensor or the file saturated; infinite if it did not

    @classmethod
    def of(cls, pixels: Array, observed: Array | None) -> "Levels":
        """``observed`` marks the pixels to look at, and is None only if all are finite."""
        planes = np.moveaxis(np.atleast_3d(pixels), 2, 0)
        lows, spans, least, most = [], [], np.inf, -np.inf
        for plane in planes:
            values = plane.ravel() if observed is None else plane[observed]
            bottom, top = float(values.min()), float(values.max())
            low, high = usual_range(values)
            lows.append(low)
            spans.append(max(high - low, (top - bottom) / 16))  # the latter, for stars on black
            least, most = min(least, bottom), max(most, top)
        unit = float(max(spans)) / _TYPICAL_SPAN
        ceiling = _ceiling(pixels, most, unit) if unit else np.inf
        return cls(np.array(lows), unit, 0.0 if least >= 0 else -np.inf, ceiling)

    def to_grey_levels(self, pixels: Array) -> Array:
        return np.asarray((pixels - self.offset) / self.unit)

    def from_grey_levels(self, image: Array, dtype: np.dtype[np.generic]) -> Array:
        out = np.empty(image.shape, dtype)
        for start in range(0, len(image), 256):  # in strips, to spare a float64 copy of it all
            values = np.maximum(
                image[start : start + 256].astype(np.float64) * self.unit + self.offset, self.black
            )
            if out.dtype.kind == "f":
                values = values.clip(np.finfo(out.dtype).min, np.finfo(out.dtype).max)
            else:
                limits = np.iinfo(out.dtype)
                values = np.rint(values).clip(limits.min, limits.max)
            out[start : start + 256] = values
        return out


def _ceiling(pixels: Array, most: float, unit: float) -> float:
    """Clipping piles values up at the maximum: more of them than in the levels just below."""
    at_top = np.count_nonzero(pixels == most)
    nearby = np.count_nonzero((pixels >= np.float64(most - 1.5 * unit)) & (pixels < most))
    if at_top < 8 or at_top <= nearby / 2:
        return np.inf
    # A drawing of a few flat tones piles up too, though nothing is clipped.
    sample = pixels.flat[:: pixels.size // _SAMPLES | 1]
    return (
        most
        if len(np.unique(np.rint(sample[np.isfinite(sample)] / np.float64(unit)))) > 24
        else np.inf
    )
