"""How a result is compared with the truth: rounded, as luma, shaved and aligned, in that order."""

import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.fft

from trashrestore.base import words
from trashrestore.base.aliases import Array
from trashrestore.base.axes import is_volume
from trashrestore.base.scale import PEAK, to_bytes
from trashrestore.bench.homography import best_gain, opencv, warp_onto
from trashrestore.bench.metrics import masked_ssim, psnr

CHANNELS = ("rgb", "y")
MAX_ALIGN = 100
_CHANNEL_NAMES = {"all": "rgb", "luma": "y", "luminance": "y"}
HOMOGRAPHY, SHIFT_AND_HOMOGRAPHY = WARPS = "homography", "shift+homography"


def _alignment(text: str) -> int | str:
    if not words.tidy(text)[:1].isalpha():
        return words.whole(text, "align", 0, MAX_ALIGN)
    warp = words.choose(text, WARPS, "align", {"ecc": HOMOGRAPHY})
    opencv()
    return warp


# How each field is read from a flag or a spec.
SCORING_KEYS: dict[str, Callable[[str], Any]] = {
    "channel": lambda text: words.choose(text, CHANNELS, "channel", _CHANNEL_NAMES),
    "shave": lambda text: words.whole(text, "shave", 0, 10**6),
    "round": lambda text: words.boolean(text, "round"),
    "align": _alignment,
}
_LUMA = np.array([65.481, 128.553, 24.966]) / 255


def luma(image: Array) -> Array:
    """Return Y of MATLAB's ``rgb2ycbcr``, from 16 to 235. Grey stays as it is."""
    return image if image.ndim == 2 or is_volume(image.shape) else np.asarray(16 + image @ _LUMA)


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


def _padded(image: Array, margin: int) -> Array:
    return np.pad(image, [(margin, margin)] * 2 + [(0, 0)] * (image.ndim - 2), "edge")


def _first_guess(truth: Array, image: Array) -> tuple[int, int]:
    """Return the whole (down, across) shift at which the truth's middle best matches the image."""
    reach = min(MAX_ALIGN, min(truth.shape[:2]) // 4)
    middle = truth[reach : len(truth) - reach, reach : truth.shape[1] - reach]
    down, across = _best_whole_shift(middle, image * truth.mean() / (image.mean() or 1))
    return down - reach, across - reach


@dataclass(frozen=True)
class Pair:
    """A result and its truth as metrics see them: float64, on the 0-255 scale."""

    truth: Array | None  # None for a set that has none
    image: Array
    unaligned: Array  # for a metric that takes no truth
    covered: Array | None = None  # (row, column): the pixels that a warp reaches
    is_aligned: bool = True  # False if a warp's fit failed

    def psnr(self) -> float:
        """Return the PSNR in dB of the covered pixels; NaN with no truth."""
        if self.truth is None:
            return math.nan
        where: Any = ... if self.covered is None else self.covered
        return psnr(self.truth[where], self.image[where], data_range=PEAK)

    def ssim(self) -> float:
        """Return the SSIM of the covered pixels; NaN with no truth."""
        if (truth := self.truth) is None:
            return math.nan
        return masked_ssim(truth, self.image, PEAK, self.covered, 2 + is_volume(truth.shape))

    def rectangles(self) -> tuple[Array, Array]:
        """Return the truth and the result, cut down to a rectangle that is wholly covered."""
        assert self.truth is not None
        top, left, (bottom, right) = 0, 0, self.image.shape[:2]
        while self.covered is not None and not (part := self.covered[top:bottom, left:right]).all():
            worst = np.argmin(
                [side.mean() for side in (part[0], part[:, 0], part[-1], part[:, -1])]
            )
            top, left = top + (worst == 0), left + (worst == 1)
            bottom, right = bottom - (worst == 2), right - (worst == 3)
        return self.truth[top:bottom, left:right], self.image[top:bottom, left:right]


@dataclass(frozen=True)
class Scoring:
    """What is done to a result and its truth before any metric sees them."""

    channel: str = "rgb"
    shave: int = 0  # pixels on each side
    round: bool = False
    align: int | str = 0  # the largest shift, in pixels; or one of WARPS

    def with_keys(self, given: Mapping[str, Any]) -> "Scoring":
        """Return these defaults with a user's keys. A warp drops a border that served a shift."""
        is_replaced = given.get("align") in WARPS and self.align not in WARPS
        return replace(Scoring() if is_replaced else self, **given)

    def _in_channels(self, truth: Array, image: Array) -> tuple[Array, Array]:
        if image.ndim > truth.ndim:  # a network was given grey that is stored as RGB
            if self.channel == "y":
                return truth, image @ (_LUMA / _LUMA.sum())
            truth = np.dstack([truth] * 3)
        return (luma(truth), luma(image)) if self.channel == "y" else (truth, image)

    def pair(self, clean: Array | None, image: Array) -> Pair:
        """Return the truth, if there is one, and the result as every metric sees them."""
        image = (to_bytes(image) if self.round else image).astype(np.float64)
        truth, image = self._in_channels(image if clean is None else clean, image)
        inside = (slice(self.shave, -self.shave or None),) * (2 + is_volume(image.shape))
        plain = image[inside]
        if clean is None or not self.align:
            return Pair(None if clean is None else truth[inside], plain, plain)
        if isinstance(self.align, int):  # a shift draws on the shaved border, then repeats the edge
            surround = _padded(image, self.align)[inside]
            return Pair(truth[inside], aligned(truth[inside], surround), plain)
        shift = _first_guess(truth, image) if self.align == SHIFT_AND_HOMOGRAPHY else (0, 0)
        warped, covered, converged = warp_onto(truth, image, shift)
        truth, warped, covered = truth[inside], warped[inside], covered[inside]
        if self.align == SHIFT_AND_HOMOGRAPHY:  # the first gain, of pictures far apart, is too low
            warped = warped * best_gain(truth[covered], warped[covered])
        return Pair(truth, warped, plain, covered, converged)

    def psnr(self, truth: Array | None, image: Array) -> float:
        """Return the PSNR in dB of an image on the 0-255 scale, under this scoring."""
        return self.pair(truth, image).psnr()


# Levin's captures are offset from their sharp pictures by up to five pixels.
LEVIN_SCORING = Scoring(shave=20, align=6)
# Köhler's are up to 50 pixels from the one sharp frame that stands in for their truth.
KOEHLER_SCORING = Scoring(shave=50, align=SHIFT_AND_HOMOGRAPHY)
# A blind estimate recovers the kernel only up to a shift.
BLIND_SCORING = Scoring(shave=20, align=10)
