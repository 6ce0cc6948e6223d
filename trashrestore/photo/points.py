"""Telling a star or a lamp, which has the kernel's shape, from a bright thing that has not."""

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.compiled.jit import jit

_STRONG_TAP, _WEAK_TAP = 0.1, 1e-4  # of the kernel's peak
_CHECKED = 24  # strong taps, spread over the kernel, that a point must show
_MIN_LIT = 3  # of those, where the rest is beyond the border


def values_at(plane: Array, places: Array) -> Array:
    """Return the values at (2, ...) places, of which any outside are moved to the border."""
    rows, columns = (each.clip(0, side - 1) for each, side in zip(places, plane.shape, strict=True))
    return np.asarray(plane[rows, columns])


def windows_at(plane: Array, places: Array, reach: int) -> Array:
    """Return the (n, pixel) values within ``reach`` of (2, n) places, row by row."""
    window = np.indices((2 * reach + 1,) * 2).reshape(2, 1, -1) - reach
    return values_at(plane, places[..., None] + window)


@jit
def _fits(
    plane: Array, places: Array, ground: Array, taps: Array, weights: Array, share: float
) -> Array:
    """Try each tap as the one at the place, and check the first ``_CHECKED`` taps against it."""
    found, top = np.zeros(len(ground), np.bool_), plane.max()
    checked = min(_CHECKED, int(np.count_nonzero(weights >= _STRONG_TAP)))
    for i in range(len(ground)):
        light = share * (plane[places[0, i], places[1, i]] - ground[i])
        for own in range(len(weights)):
            lit = dark = 0
            for tap in range(checked):
                y = places[0, i] + taps[0, tap] - taps[0, own]
                x = places[1, i] + taps[1, tap] - taps[1, own]
                if 0 <= y < plane.shape[0] and 0 <= x < plane.shape[1]:
                    if plane[y, x] >= min(ground[i] + light * weights[tap] / weights[own], top):
                        lit += 1
                    elif (dark := dark + 1) > checked // 10:
                        break
            # A tenth may be dark, since no measured kernel is exact.
            if dark <= (lit + dark) // 10 and lit >= min(checked, _MIN_LIT):
                found[i] = True
                break
    return found


def could_be_points(
    plane: Array, places: Array, ground: Array, kernel: Array, share: float = 0.35
) -> Array:
    """Tell for (2, n) places whether a point explains this share of the peak above its ground.

    Light is never negative, so a point cannot be brighter than the faintest part of its image
    allows. A pixel at the plane's maximum may be clipped, and allows anything.
    """
    if not len(ground):
        return np.zeros(0, bool)
    weights = (kernel / kernel.max()).ravel()
    strong = np.flatnonzero(weights >= _STRONG_TAP)
    spread = np.unique(strong[np.linspace(0, len(strong) - 1, _CHECKED).astype(int)])
    order = np.hstack([spread, np.setdiff1d(np.flatnonzero(weights >= _WEAK_TAP), spread)])
    taps = np.array(np.unravel_index(order, kernel.shape))
    contiguous = np.ascontiguousarray
    given = contiguous(plane), contiguous(places), contiguous(ground, np.float32)
    return np.asarray(_fits(*given, taps, weights[order].astype(np.float32), share))
