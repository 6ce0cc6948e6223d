"""Banding: an offset of its own in each row, or in each column, of a picture.

It is what a row's left and right halves have in common in the kernel's stopband. The edge of a
horizon is common to both too, so bands are believed only if every part of the picture shows them.
"""

from dataclasses import replace

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.physics.blur import Convolution, Tikhonov
from trashrestore.physics.fill import interpolate
from trashrestore.physics.noise import NORMAL_MAD
from trashrestore.physics.observation import Observation
from trashrestore.physics.spectra import taper

_MIN_SIDE = 48  # pixels
_WEIGHTS = (1e-3, 1e-2)  # Tikhonov weights that mark off a deep and a shallow stopband
_FADES = 2.5
_MIN_STOPBAND = 0.03  # of the frequencies across the bands; with less, bands do no harm
_PARTS = 3  # of a window, from top to bottom
_MOST = 0.8  # of those parts
_CLEAR = 13  # times the variance that noise leaves in the mean of a row
_REMOVING_WEIGHT = 0.1  # the same kind of weight, for a variance of 1


def _stopband(length: int, kernel: Array, weight: float) -> tuple[Convolution, Array]:
    """Return the blur of a column of row means, mirrored to twice its length, and its stopband."""
    blur = Convolution(kernel.sum(axis=1), (2 * length,), np.float64)
    return blur, Tikhonov(blur, weight).residual_factors


def _filtered(profiles: Array, blur: Convolution, response: Array) -> Array:
    mirrored = np.concatenate([profiles, profiles[..., ::-1]], axis=-1)
    return blur.filter(mirrored, response)[..., : profiles.shape[-1]]


def _row_variance(planes: Array, kernel: Array) -> float:
    """Return the variance of the rows' offsets in (window, row, column) planes, or else 0."""
    halves = np.stack([each.mean(axis=2) for each in np.array_split(planes, 2, axis=2)])
    length, found = planes.shape[1], []
    # A border would ring all through the stopband, so the ends are faded out and not counted.
    halves = (halves - halves.mean(axis=2, keepdims=True)) * taper(length)
    counted = slice(length // 6, length // 6 + 2 * length // 3 // _PARTS * _PARTS)
    for weight in _WEIGHTS:
        blur, stopband = _stopband(length, kernel, weight)
        if stopband.mean() < _MIN_STOPBAND:
            return 0.0
        left, right = _filtered(halves, blur, stopband)[..., counted]
        sizes = np.abs([left + right, left - right]).reshape(2, _PARTS * len(planes), -1) / 2
        found.append((np.median(sizes, axis=2) / NORMAL_MAD) ** 2 / np.mean(stopband**2))
    # What a barcode or a blind leaves in the stopband fades as that gets deeper. Noise does not.
    if np.median(found[1][0]) > _FADES * np.median(found[0][0]):
        return 0.0
    both, apart = np.hstack(found)
    return float(np.median(both - apart)) if np.mean(both > _CLEAR * apart) > _MOST else 0.0


def _offsets(plane: Array, kernel: Array, variance: float) -> Array | float:
    """Return the likeliest offset of each row, as a column."""
    if not variance:
        return 0.0
    stopband = _stopband(len(plane), kernel, _REMOVING_WEIGHT * variance)
    return _filtered(plane.mean(axis=1)[None], *stopband).T


def without_bands(windows: list[Observation]) -> tuple[list[Observation], tuple[float, float]]:
    """Return windows with their bands taken off, and the variances of rows' and columns' offsets.

    Those are of the channels' sum over the root of their number, as σ is.
    """
    kernel, count = windows[0].kernel, len(windows[0].values)
    if min(windows[0].values.shape[1:]) < _MIN_SIDE:
        return windows, (0.0, 0.0)
    greys = (window.values.mean(axis=0, keepdims=True) for window in windows)
    planes = np.vstack([interpolate(grey, ~np.isnan(grey)) for grey in greys])
    rows = _row_variance(planes, kernel)
    columns = _row_variance(planes.swapaxes(1, 2), kernel.T)

    def levelled(window: Observation, plane: Array) -> Observation:
        offsets = _offsets(plane, kernel, rows) + np.transpose(_offsets(plane.T, kernel.T, columns))
        is_empty = np.ptp(window.values, axis=(1, 2), keepdims=True) == 0
        offsets = np.where(is_empty, 0, offsets * count / max(np.count_nonzero(~is_empty), 1))
        return replace(window, values=window.values - offsets.astype(window.values.dtype))

    windows = list(map(levelled, windows, planes)) if rows or columns else windows
    return windows, (count * rows, count * columns)
