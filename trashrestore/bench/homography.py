"""RealBlur's alignment (Rim et al. 2020): a gain, then a homography fitted by OpenCV's ECC.

ECC is the enhanced correlation coefficient of Evangelidis and Psarakis (2008).
"""

import hashlib
from typing import Any, NamedTuple

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.base.scale import PEAK
from trashrestore.errors import import_extra

PACKAGES = ("opencv-python-headless", "opencv-python", "opencv-contrib-python")
_ITERATIONS, _GAUSSIAN_SIDE = 100, 5
_REMEMBERED = 8
_fitted: dict[bytes, Array | None] = {}  # a fit takes seconds, and each cell scores its input too


class Warped(NamedTuple):
    """A result in the frame of its truth."""

    image: Array
    covered: Array  # (row, column): True where it came from inside the result
    converged: bool  # otherwise the warp is the first guess


def opencv() -> Any:
    """Import OpenCV, or refuse with the command that installs it."""
    return import_extra("cv2", "aligning by a homography", "opencv")


def _fit(truth: Array, image: Array, start: Array) -> Array | None:
    cv2, key = opencv(), hashlib.sha256(b"".join(a.tobytes() for a in (truth, image, start)))
    if (known := key.digest()) in _fitted:
        _fitted[known] = _fitted.pop(known)  # it is the newest again
        return _fitted[known]
    greys = (a if a.ndim == 2 else cv2.cvtColor(a, cv2.COLOR_RGB2GRAY) for a in (truth, image))
    until = cv2.TERM_CRITERIA_EPS | cv2.TERM_CRITERIA_COUNT, _ITERATIONS, 0
    try:
        model = start.copy(), cv2.MOTION_HOMOGRAPHY, until, None, _GAUSSIAN_SIDE
        warp: Array | None = cv2.findTransformECC(*greys, *model)[1]
    except cv2.error as error:
        if error.code != cv2.Error.StsNoConv:
            raise
        warp = None
    _fitted[known] = warp
    if len(_fitted) > _REMEMBERED:
        del _fitted[next(iter(_fitted))]
    return warp


def best_gain(truth: Array, image: Array) -> float:
    """Return the factor that brings an image nearest the truth."""
    return float(np.sum(truth * image) / (np.sum(image * image) or 1))


def warp_onto(truth: Array, image: Array, shift: tuple[int, int] = (0, 0)) -> Warped:
    """Scale and warp an image to match the truth, from a first guess of (down, across) pixels."""
    cv2, size = opencv(), truth.shape[1::-1]
    gain = best_gain(truth, image)
    fixed, moving = (np.ascontiguousarray(a / PEAK, np.float32) for a in (truth, gain * image))
    start = np.array([[1, 0, shift[1]], [0, 1, shift[0]], [0, 0, 1]], np.float32)

    def resample(values: Array, warp: Array, interpolation: int, border: int) -> Array:
        flags = interpolation | cv2.WARP_INVERSE_MAP
        return np.asarray(cv2.warpPerspective(values, warp, size, flags=flags, borderMode=border))

    def covered_by(warp: Array) -> Array:
        ones = np.ones(truth.shape[:2], np.float32)
        return resample(ones, warp, cv2.INTER_NEAREST, cv2.BORDER_CONSTANT) > 0

    found = _fit(fixed, moving, start)
    # A few pixels are easy to match, so a fit that has left the picture would score well.
    warp = found if found is not None and covered_by(found).mean() > 0.5 else start
    warped = resample(moving, warp, cv2.INTER_CUBIC, cv2.BORDER_REFLECT)
    return Warped(PEAK * warped.astype(np.float64), covered_by(warp), warp is found)
