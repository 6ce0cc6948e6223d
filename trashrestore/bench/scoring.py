"""How a result is compared with the truth: rounded, as luma, shaved and aligned, in that order."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.fft

from trashrestore.base import words
from trashrestore.base.aliases import Array
from trashrestore.base.scale import PEAK, to_bytes
from trashrestore.bench.metrics import psnr

CHANNELS = ("rgb", "y")
MAX_ALIGN = 100
_CHANNEL_NAMES = {"all": "rgb", "luma": "y", "luminance": "y"}
# How each field is read from a flag or a spec.
SCORING_KEYS: dict[str, Callable[[str], Any]] = {
    "channel": lambda text: words.choose(text, CHANNELS, "channel", _CHANNEL_NAMES),
    "shave": lambda text: words.whole(text, "shave", 0, 10**6),
    "round": lambda text: words.boolean(text, "round"),
    "align": lambda text: words.whole(text, "align", 0, MAX_ALIGN),
}
_LUMA = np.array([65.481, 128.553, 24.966]) / 255


def luma(image: Array) -> Array:
    """Return Y of MATLAB's ``rgb2ycbcr``, from 16 to 235. A grey image stays as it is."""
    return image if image.ndim == 2 else np.asarray(16 + image @ _LUMA)


def _best_whole_shift(truth: Array, surround: Array) -> tuple[int, ...]:
    """Return the corner of the window of ``surround`` with the least squared error."""
    truth, surround = np.atleast_3d(truth), np.atleast_3d(surround)
    shape = [scipy.fft.next_fast_len(side, real=True) for side in surround.shape[:2]]

    def correlation(image: Array, window: Array) -> Array:
        first, second = (scipy.fft.rfft2(each, shape, axes=(0, 1)) for each in (image, window))
        return np.asarray(scipy.fft.irfft2((first * second.conj()).sum(axis=2), shape))

    errors = correlation(surround**2, np.ones(truth.shape)) - 2 * correlation(surround, truth)
    reach = len(surround) - len(truth) + 1
    return divmod(int(errors[:reach, :reach].argmin()), reach)


def _window(surround: Array, corner: tuple[float, ...], shape: tuple[int, ...]) -> Array:
    """Crop a window, interpolating bilinearly if its corner is between pixels."""
    for start, side in zip(corner, shape, strict=False):
        whole, part = math.floor(start), start % 1
        low = surround[whole : whole + side]
        mixed = low + part * (surround[whole + 1 : whole + side + 1] - low) if part else low
        surround = mixed.swapaxes(0, 1)
    return surround


def aligned(truth: Array, surround: Array) -> Array:
    """Return the window of ``surround`` nearest the truth: by whole pixels, then by quarters."""
    reach = len(surround) - len(truth)
    nearby = (
        [start + step / 4 for step in range(-3, 4) if 0 <= start + step / 4 <= reach]
        for start in _best_whole_shift(truth, surround)
    )
    windows = (_window(surround, corner, truth.shape) for corner in itertools.product(*nearby))
    return min(windows, key=lambda window: float(np.square(window - truth).sum()))


@dataclass(frozen=True)
class Scoring:
    """What is done to a result and its truth before any metric sees them."""

    channel: str = "rgb"
    shave: int = 0  # pixels on each side
    round: bool = False
    align: int = 0  # the largest shift, in pixels

    def pair(self, truth: Array, image: Array) -> tuple[Array, Array]:
        """Return the truth and the result as every metric sees them."""
        image = (to_bytes(image) if self.round else image).astype(np.float64)
        if self.channel == "y":
            truth, image = luma(truth), luma(image)
        if self.align:  # a shift draws on the shaved border, and past that repeats the edge
            image = np.pad(image, [(self.align,) * 2] * 2 + [(0, 0)] * (image.ndim - 2), "edge")
        inside = (slice(self.shave, -self.shave or None),) * 2
        truth, image = truth[inside], image[inside]
        return truth, aligned(truth, image) if self.align else image

    def psnr(self, truth: Array, image: Array) -> float:
        """Return the PSNR in dB of an image on the 0-255 scale, under this scoring."""
        return psnr(*self.pair(truth, image), data_range=PEAK)


# Levin's captures are offset from their sharp pictures by up to five pixels.
LEVIN_SCORING = Scoring(shave=20, align=6)
# A blind estimate recovers the kernel only up to a shift.
BLIND_SCORING = Scoring(shave=20, align=10)
