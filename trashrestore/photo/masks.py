"""Which pixels of a picture are measurements of the blurred scene."""

import itertools

import numpy as np
import scipy.ndimage

from trashrestore.base.aliases import Array
from trashrestore.base.axes import to_planes
from trashrestore.errors import InputError
from trashrestore.inputs.tags import Tags
from trashrestore.io.images import split_alpha
from trashrestore.photo.levels import robust_range, subsample

_MAX_HOT_PIXELS = 100_000
_MIN_RUN = 16  # pixels of the border that a margin covers
_RINGING = 4  # how far compression moves the values beside an edge, in low-frequency steps
_ABRUPT = 0.8  # the share of its step that a margin's edge takes within two pixels
_THIN = 0.7  # with this share of the rest in its rings, a region is the paper behind print


def _from_mask(mask: Array, shape: tuple[int, ...], name: str) -> Array:
    """Return where a user's mask is white and opaque."""
    values, alpha = split_alpha(np.asarray(mask), "the mask")
    if values.shape[:2] != shape:
        sizes = ["x".join(map(str, each)) for each in (values.shape[:2], shape)]
        raise InputError(f"the mask is {sizes[0]}, but {name} is {sizes[1]}")
    values = np.nan_to_num(np.atleast_3d(values)).min(axis=2)
    opaque = alpha > alpha.max() / 2 if alpha is not None and alpha.any() else True
    return np.asarray((values > max(values.max(), 0) / 2) & opaque)


def declared_pixels(colour: Array, mask: Array | None, tags: Tags, name: str) -> Array | None:
    """Return the (row, column) pixels that neither the mask nor the tags rule out; None for all."""
    parts = [] if mask is None else [_from_mask(mask, colour.shape[:2], name)]
    parts += [] if tags.unobserved is None else [~tags.unobserved]
    if (empty := tags.without_data(colour)) is not None and empty.any():
        # At 8 bits the value is also an ordinary level of any one channel.
        parts.append(~(np.all if colour.itemsize == 1 else np.any)(np.atleast_3d(empty), axis=2))
    return np.asarray(np.logical_and.reduce(parts)) if parts else None


def _blanked_by_alpha(colour: Array, alpha: Array | None) -> Array | None:
    """Return the transparent pixels, if an editor has given them all one colour."""
    if alpha is None or not alpha.any() or np.count_nonzero(alpha == 0) < 16:
        return None
    hidden = colour[alpha == 0]
    return np.asarray(alpha == 0) if (hidden == hidden[0]).all() else None


def _rings(region: Array, count: int) -> list[Array]:
    """Return a mask of the pixels at each distance from a region, from 1 to ``count``."""
    grown = [region]
    for _ in range(count):
        padded = np.pad(grown[-1], 1)
        tall = padded[:-2] | padded[1:-1] | padded[2:]
        grown.append(tall[:, :-2] | tall[:, 1:-1] | tall[:, 2:])
    return [outer & ~inner for inner, outer in itertools.pairwise(grown)]


def _margin(colour: Array, kernel: Array, tolerance: float) -> tuple[Array, Array] | None:
    """Find a margin of one value that ends more abruptly than the blur allows.

    Return it, and it with any fringe that is mixed with it. Registration, rotation and stitching
    leave such margins. A dark part of the scene fades in instead.
    """
    pixels = np.atleast_3d(colour)
    border = np.vstack([pixels[0], pixels[-1], pixels[:, 0], pixels[:, -1]])
    shades, counts = np.unique(border[(border == border[:, :1]).all(axis=1), 0], return_counts=True)
    if kernel.size == 1 or not len(counts) or counts.max() < min(colour.shape[:2]) / 2:
        return None
    fill = float(shades[counts.argmax()])
    if not np.isfinite(fill) or fill >= np.nanmax(colour) - tolerance:  # the latter is saturation
        return None
    level = np.ones(colour.shape[:2], bool)
    for plane in to_planes(colour):
        level &= (plane >= np.float64(fill - tolerance)) & (plane <= np.float64(fill + tolerance))
    labels = scipy.ndimage.label(level)[0]
    on_border = np.bincount(np.hstack([labels[0], labels[-1], labels[:, 0], labels[:, -1]]))
    touching = np.flatnonzero(on_border[1:] >= _MIN_RUN) + 1
    region = np.isin(labels, touching, kind="table")
    rings = _rings(region, 6)
    if not rings[-1].any() or sum(map(np.count_nonzero, rings)) > _THIN * np.count_nonzero(~region):
        return None
    heights = [np.nan_to_num(pixels[ring].astype(np.float64) - fill).mean(axis=1) for ring in rings]
    _, second, *_, last = (float(np.abs(np.median(each))) for each in heights)
    if second < _ABRUPT * last or second <= max(2 * tolerance, _least_step(colour, fill)):
        return None
    # A shift by part of a pixel mixes the margin into the first pixels of the picture.
    mixed = tolerance or np.mean(np.abs(heights[0])) < 0.93 * np.mean(np.abs(heights[1]))
    return region, region | rings[0] if mixed else region


def _least_step(colour: Array, fill: float) -> float:
    """Return the least jump from a margin's value that counts: a twentieth of the contrast."""
    sample = subsample(colour)
    return float(np.percentile(np.abs(sample[np.isfinite(sample)] - fill), 90) / 20)


def blank_pixels(
    colour: Array, alpha: Array | None, kernel: Array, jpeg_step: float
) -> tuple[Array | None, Array | None]:
    """Return masks of the pixels that are no part of the picture, without and with their fringe."""
    if (hidden := _blanked_by_alpha(colour, alpha)) is not None:
        return hidden, hidden
    return _margin(colour, kernel, _RINGING * jpeg_step) or (None, None)


def _hot_pixels(plane: Array, observed: Array, kernel: Array) -> tuple[Array, Array]:
    """Locate pixels far outside the usual range, and sharper than the kernel leaves a point."""
    low, high = robust_range(subsample(plane if observed.all() else plane[observed]))
    middle, span = (low + high) / 2, high - low
    if low - span <= plane.min() and plane.max() <= high + span:
        return np.zeros(0, int), np.zeros(0, int)
    rows, columns = np.nonzero(observed & ((plane > high + span) | (plane < low - span)))
    if span == 0 or len(rows) > _MAX_HOT_PIXELS:
        return rows[:0], columns[:0]
    around = np.zeros(len(rows))
    for down, right in np.ndindex(3, 3):
        y, x = (rows + down - 1) % plane.shape[0], (columns + right - 1) % plane.shape[1]
        if (down, right) != (1, 1):
            around = np.fmax(around, np.abs(plane[y, x] - middle))
    top, left = np.unravel_index(kernel.argmax(), kernel.shape)
    second = np.sort(np.pad(kernel, 1)[top : top + 3, left : left + 3], axis=None)[-2]
    sharp = 3 * around < np.abs(plane[rows, columns] - middle) * second / kernel.max()
    return rows[sharp], columns[sharp]


def valid_pixels(
    colour: Array, blank: Array | None, mask: Array | None, kernel: Array, name: str
) -> Array | None:
    """Return the (row, column) pixels that the solve may trust, or None if that is all of them.

    ``mask`` is from :func:`declared_pixels`.
    """
    planes = to_planes(colour)
    observed = np.ones(colour.shape[:2], bool) if mask is None else mask.copy()
    if blank is not None:
        observed &= ~blank
    for plane in planes if colour.dtype.kind == "f" else ():
        observed &= np.abs(plane) < np.finfo(plane.dtype).max  # the extremes stand for "no data"
    if not observed.any():
        raise InputError(
            f"no pixel of {name} is observed: all are masked (black), NaN or marked as no data"
        )
    for plane in planes:
        observed[_hot_pixels(plane, observed, kernel)] = False
    return None if observed.all() else observed
