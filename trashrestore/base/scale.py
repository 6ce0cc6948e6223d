"""Noticing numbers that are on another scale than 0-255."""

import math
import re

import numpy as np

from trashrestore.base import words
from trashrestore.base.aliases import Array
from trashrestore.errors import InputError, warn

PEAK = 255.0
# Published noise levels are 0.3 or more on the 0-255 scale, and 0.2 or less on 0-1.
_MIN_USUAL_SIGMA = 0.25
_FAR = 12  # a poor method may be off by a few times; 12 bits are 16 times 8


def parse_range(value: object) -> float:
    """Parse a ``data_range``: the positive value of white."""
    return words.bounded(value, "data_range", 1e-30, 1e30)


def parse_sigma(value: object) -> float:
    """Parse a noise level as grey levels on 0-255, from ``2.55``, ``1%`` or ``2.55/255``.

    >>> [parse_sigma(text) for text in ("2.55", "1%", "2.55/255")]
    [2.55, 2.55, 2.55]
    """
    text = re.sub(r"\s*/\s*255(\.0*)?$", "", words.tidy(str(value)))
    if "/" in text:
        raise InputError(f"sigma may be as 2.55/255 or 1%, but no other fraction: {text[:40]!r}")
    if text.endswith("%"):  # twelve digits make 0.3% the very number that 0.765 is
        text = f"{words.number(text[:-1], 'sigma') * PEAK / 100:.12g}"
    return words.bounded(text, "sigma", 0, PEAK)


def guess_white(pixels: Array) -> float:
    """Guess a picture's white: the nearest of the usual scales 0-1, 0-255 and 0-65535."""
    most = float(np.fmax.reduce(pixels, axis=None))
    return 1.0 if not most > PEAK / 8 else PEAK if most < 2 * PEAK else 65535.0


def check_sigma(sigma: float, white: float = PEAK, where: str = "") -> None:
    """Warn of a σ that looks meant for 0-1, when it is in the units of a picture on 0-``white``."""
    if 0 < sigma < _MIN_USUAL_SIGMA and white > 1:
        warn(
            f"{where}sigma {sigma:g} looks meant for a picture on the 0-1 scale; "
            f"on 0-{white:g}, that noise is {sigma * white:.4g}"
        )


def other_scale(result: Array, blurred: Array, sigma: float) -> str | None:
    """Name the scale that a restoration is plainly on, if it is not that of ``blurred``.

    Deblurring keeps the mean, however badly it goes. Missing pixels of ``blurred`` are NaN.
    """
    seen, result = blurred[~np.isnan(blurred)], np.asarray(result, np.float64)
    if not seen.size:
        return None
    most, brightest = float(np.abs(result).max()), float(seen.max())
    dimmed = seen.mean() > max(5 * sigma / math.sqrt(seen.size), 2 * result.mean())
    within_one = brightest > 6 * sigma and most <= 2  # for stars on black, whose mean says little
    if (dimmed or within_one) and 0 < most < brightest / _FAR:
        return "a smaller scale"
    if result.mean() > _FAR * np.abs(seen).mean() and most > 2 * PEAK:
        return "a larger scale"
    return None


def to_bytes(image: Array) -> Array:
    """Round and clip an image on the 0-255 scale to 8 bits."""
    return np.asarray(np.clip(np.rint(np.nan_to_num(image)), 0, 255).astype(np.uint8))
