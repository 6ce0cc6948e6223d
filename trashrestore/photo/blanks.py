"""Regions of one value that are no part of the picture: margins, frames and blocks of "no data".

They end more abruptly than a blur allows. A flat part of the scene fades in instead.
"""

import numpy as np
import scipy.ndimage

from trashrestore.base.aliases import Array
from trashrestore.base.cells import dilate, local_range

_RINGING = 4  # how far compression moves the values beside an edge, in low-frequency steps
_PATCH = 4  # pixels a side that must be exactly flat, for their value to be tried
_SHADES = 4  # how many values are tried
_MIN_AREA, _MIN_RUN = 36, 16  # pixels of a region, and of its abrupt edge
_DEPTH = 6  # pixels beyond its edge at which the full height of a step is taken
_ABRUPT = 0.8  # the share of its step that the edge takes within two pixels
_THIN = 0.7  # with this share of the rest within that depth, a region is the paper behind print
_ISLAND = 0.01  # of a frame's area; a smaller island, such as a caption, belongs to it


def _blanked_by_alpha(colour: Array, alpha: Array | None) -> Array | None:
    """Return the transparent pixels, if an editor has given them all one colour."""
    if alpha is None or not alpha.any() or np.count_nonzero(alpha == 0) < 16:
        return None
    hidden = colour[alpha == 0]
    return np.asarray(alpha == 0) if (hidden == hidden[0]).all() else None


def _flat_shades(pixels: Array, tolerance: float) -> list[Array]:
    """Return the values of flat patches that have the most abrupt steps near them."""
    grid = pixels[::_PATCH, ::_PATCH]
    flat = np.ones((len(grid) - 1, grid.shape[1] - 1), bool)
    for down, right in ((0, 3), (3, 0), (3, 3), (1, 2), (2, 1), (1, 1), (2, 2)):
        other = pixels[down::_PATCH, right::_PATCH][: len(flat), : flat.shape[1]]
        for channel in range(pixels.shape[2]):
            flat &= other[..., channel] == grid[:-1, :-1, channel]
    if not flat.any():
        return []
    coarse = np.nan_to_num(grid[:-1, :-1].astype(np.float64).clip(-1e300, 1e300)).mean(axis=2)
    flat &= local_range(coarse, 2) > 4 * tolerance
    _, first, counts = np.unique(coarse[flat], return_index=True, return_counts=True)
    shades = grid[:-1, :-1][flat][first[np.argsort(-counts, kind="stable")[:_SHADES]]]
    return [each for each in shades.astype(np.float64) if np.abs(each).max() < 1e300]


def _steps(pixels: Array, level: Array, shade: Array) -> tuple[Array, Array]:
    """Return the flat indices of the edge of ``level``, and the heights beyond it.

    Those are (edge, 3): at one pixel, two pixels and ``_DEPTH``, straight out along an axis.
    """
    places, heights = [], []
    for axis, sign in ((0, 1), (0, -1), (1, 1), (1, -1)):
        edge = np.array(
            np.divmod(np.flatnonzero(level > np.roll(level, -sign, axis)), level.shape[1])
        )
        edge = edge[
            :, (edge[axis] + sign * _DEPTH >= 0) & (edge[axis] + sign * _DEPTH < level.shape[axis])
        ]
        beyond = edge[..., None].repeat(3, axis=2)
        beyond[axis] += sign * np.array([1, 2, _DEPTH])
        places.append(np.ravel_multi_index(tuple(edge), level.shape))
        heights.append(np.nan_to_num(np.abs(pixels[*beyond] - shade).mean(axis=2)))
    return np.hstack(places), np.vstack(heights)


def _rim(plane: Array) -> Array:
    return np.hstack([plane[0], plane[-1], plane[:, 0], plane[:, -1]])


def _region(
    pixels: Array, shade: Array, tolerance: float, least_step: float
) -> tuple[Array, bool] | None:
    """Return the blank regions of this shade, and whether a fringe is mixed with them."""
    level = np.ones(pixels.shape[:2], bool)
    for channel, value in enumerate(shade):
        plane = pixels[..., channel]
        level &= (plane >= value - tolerance) & (plane <= value + tolerance)
    least_rim = max(min(level.shape) / 2, _MIN_RUN)
    if tolerance and np.count_nonzero(_rim(level)) < least_rim:  # then only a margin could be blank
        return None
    places, heights = _steps(pixels, level, shade)
    first, second, last = heights.T
    is_white = shade.max() >= np.nanmax(pixels) - tolerance and np.ptp(shade) <= tolerance
    # Light that is far past white ends abruptly too, so a white frame must show no ramp at all.
    near = first if is_white and not tolerance else second
    abrupt = (near >= _ABRUPT * last) & (second > max(2 * tolerance, least_step))
    if np.count_nonzero(abrupt) < _MIN_RUN:
        return None
    labels, count = scipy.ndimage.label(level)
    owners = labels.flat[places]
    edges, votes = (np.bincount(owners, each, count + 1) for each in (None, abrupt))
    blank = (votes > 0.55 * edges) & (votes >= _MIN_RUN)
    if not blank.any():
        return None
    blank &= np.bincount(labels.ravel()) >= np.maximum(_MIN_AREA, edges)
    is_margin = np.bincount(_rim(labels), minlength=count + 1) >= least_rim
    if tolerance or shade.min() > np.nanmin(pixels):
        # Only the lowest value is "no data" in any shape; a lamp may be clipped to the highest.
        boxes = scipy.ndimage.find_objects(labels)
        for label in np.flatnonzero(blank & ~is_margin):
            blank[label] = is_white and not tolerance and level[boxes[label - 1]].all()
    region = blank[labels]
    if not blank.any() or _DEPTH * edges[blank].sum() > _THIN * np.count_nonzero(~region):
        return None
    # A shift by part of a pixel mixes a margin into the first pixels of the picture.
    mixed = tolerance or first[blank[owners]].mean() < 0.93 * second[blank[owners]].mean()
    return region, bool(mixed)


def _with_islands(region: Array) -> Array:
    """Return a region with the small things that lie in it."""
    labels = scipy.ndimage.label(~region)[0]
    areas = np.bincount(labels.ravel())
    return np.asarray(region | (areas < _ISLAND * min(areas[0], areas[1:].max()))[labels])


def blank_pixels(
    colour: Array, alpha: Array | None, kernel: Array, jpeg_step: float
) -> tuple[Array, Array]:
    """Return masks of the pixels that are no part of the picture, without and with their fringe."""
    if (hidden := _blanked_by_alpha(colour, alpha)) is not None:
        return hidden, hidden
    pixels, tolerance = np.atleast_3d(colour), _RINGING * jpeg_step
    blank, fringe = np.zeros((2, *colour.shape[:2]), bool)
    for shade in _flat_shades(pixels, tolerance) if kernel.size > 1 else ():
        sample = np.abs(pixels[:: _PATCH * 2, :: _PATCH * 2] - shade).ravel()
        if not len(sample := sample[(sample > 0) & (sample < np.inf)]):
            continue
        least_step = float(np.percentile(sample, 90) / 20)
        if found := _region(pixels, shade, tolerance, least_step):
            blank |= found[0]
            fringe |= dilate(found[0], int(found[1]))
    if not blank.any() or fringe.all():
        return np.zeros_like(blank), np.zeros_like(blank)
    blank = _with_islands(blank)
    return blank, blank | fringe
