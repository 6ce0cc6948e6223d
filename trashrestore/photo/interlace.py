"""Interlaced video, whose even and odd rows were taken at two instants.

If the camera panned between them, both fields are moved to the instant midway. If that does not
make them agree, the odd field is set aside, and filled in as any missing pixels are.
"""

from dataclasses import dataclass, replace

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.photo.picture import Photo

_ROWS, _MIN_SIDE = 96, 48  # odd rows that are looked at; pixels
_MOST_SHIFT = 16  # pixels
_AGREE = 0.75  # a shift counts if it leaves less than this share of the fields' difference
_COMB = 1.3  # how much more a row differs from the next than from the next but one


@dataclass(frozen=True)
class Interlace:
    """How the two fields of a picture differ."""

    shift: int  # of the odd rows to the right, in pixels
    drops_odd_rows: bool

    def mended(self, photo: Photo) -> Photo:
        """Return the photo with its fields in one place, or with one of them unobserved."""
        observed = (
            np.ones(photo.colour.shape[:2], bool) if photo.mask is None else photo.mask.copy()
        )
        colour, width = photo.colour.copy(), observed.shape[1]
        if self.drops_odd_rows:
            observed[1::2] = False
        for first, shift in enumerate((-(self.shift // 2), self.shift - self.shift // 2)):
            source = np.arange(width) + shift
            inside = source.clip(0, width - 1)
            colour[first::2] = colour[first::2, inside]
            observed[first::2] = observed[first::2, inside] & (source == inside)
        return replace(photo, colour=colour, mask=observed)


def _difference(first: Array, second: Array) -> float:
    """Return the mean size of a difference, without the offset of each row, which is banding."""
    difference = first - second
    return float(np.abs(difference - difference.mean(axis=1, keepdims=True)).mean())


def _find(photo: Photo) -> Interlace | None:
    """Return how a photo is interlaced, or None if its rows agree."""
    height, width = photo.colour.shape[:2]
    if min(height, width) < _MIN_SIDE:
        return None
    rows = np.arange(1, height - 1, 2)[:: height // (2 * _ROWS) + 1] + np.array([[-1], [0], [1]])
    values = photo.colour[rows] if photo.colour.ndim == 2 else photo.colour[rows, :, 1]
    usable = (np.abs(values) < np.finfo(np.float32).max) & (photo.mask is None or photo.mask[rows])
    if (whole := usable.all(axis=(0, 2))).sum() < _MIN_SIDE // 4:
        return None
    values = values[:, whole].astype(np.float64)
    low, high = np.percentile(values[1, :, ::4], (2, 98))  # so that no outlier decides
    above, odd, below = ((values.clip(low, high) - low) / (high - low or 1)).astype(np.float32)
    reach = min(_MOST_SHIFT, width // 8)
    middle, even = np.s_[:, reach:-reach], (above + below) / 2

    def moved(shift: int) -> Array:
        return np.asarray(odd[:, reach + shift : width - reach + shift])

    errors = {shift: _difference(moved(shift), even[middle]) for shift in range(-reach, reach + 1)}
    shift = min(errors, key=errors.__getitem__)
    shift = shift if errors[shift] < _AGREE * errors[0] else 0
    # A mosaic or a halftone alternates along its rows as well.
    along = _difference(odd[:, 1:], odd[:, :-1]) > _COMB * _difference(odd[:, 2:], odd[:, :-2])
    comb = _difference(moved(shift), above[middle]) > _COMB * _difference(above, below)
    if along or not (shift or comb):
        return None
    return Interlace(0 if comb else shift, comb)


def deinterlaced(photo: Photo) -> tuple[Photo, Interlace | None]:
    """Return a photo whose rows agree, and how it was interlaced if it was."""
    found = _find(photo)
    return found.mended(photo) if found else photo, found
