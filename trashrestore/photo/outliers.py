"""Pixels that the kernel cannot explain, found before anything else is measured.

Specks and bad lines are defects, to be filled in. Anything larger is sharp already, and is to be
kept. Whatever has the kernel's own shape is a star or a lamp, and is neither.
"""

from dataclasses import dataclass

import numpy as np
import scipy.ndimage

from trashrestore.base.aliases import Array
from trashrestore.photo.defects import lines, specks
from trashrestore.photo.highlights import dilate
from trashrestore.photo.misfit import CELL, Misfit, cell_means, grey_plane, to_pixels
from trashrestore.photo.points import could_be_points, values_at, windows_at

_MIN_SIDE = 16  # pixels; a smaller picture cannot show what is usual for it
_ROUNDS = 3  # a gross defect hides fainter ones beside it
_SHARP, _JOINS = 3.8, 2  # in tolerances: where a sharp thing starts, and how far it goes on
_MIN_SHARP_CELLS = 5
_LINK, _GAP = 3, 5  # cells: half of the widest gap that is crossed, and that is closed
_LAMP = 50  # grey levels above its surroundings, at the least
_PEAK_REACH = 6  # pixels
_ALL = np.ones((3, 3), bool)


@dataclass(frozen=True)
class Outliers:
    """Two (row, column) masks; either is None if it is empty."""

    defects: Array | None = None
    sharp: Array | None = None


def _from_lamps(misfit: Misfit, cells: Array, kernel: Array) -> Array:
    """Return those of these cells whose residual comes from a star or a lamp."""
    plane, reach = misfit.plane, max(kernel.shape) // (2 * CELL) + 2
    at = np.array(np.nonzero(cells))
    around = windows_at(plane, centres := CELL * at + CELL // 2, _PEAK_REACH)
    offsets = np.array(np.divmod(around.argmax(axis=1), 2 * _PEAK_REACH + 1)) - _PEAK_REACH
    ground = np.quantile(windows_at(cell_means(plane), at, min(reach + 1, 8)), 0.75, axis=1)
    peaks, top = centres + offsets, plane.max()
    height = values_at(plane, peaks) - ground
    is_lamp = (height > _LAMP) | (height + ground == top)
    is_lamp[is_lamp] = could_be_points(plane, peaks[:, is_lamp], ground[is_lamp], kernel)
    lamps, found = np.zeros(cells.shape, np.float32), np.zeros_like(cells)
    lamps[*at[:, is_lamp]] = np.ptp(around, axis=1)[is_lamp]
    # A lamp also rings in fainter places, some way off.
    found[cells] = is_lamp | (dilate(lamps, 2 * reach)[cells] > 3 * np.ptp(around, axis=1))
    return found


def _seeds(misfit: Misfit, kernel: Array) -> Array:
    """Return the cells that are surely sharp: in groups of several, of which few show a lamp."""
    cells = misfit.excess > _SHARP
    if np.count_nonzero(cells) < _MIN_SHARP_CELLS:
        return np.zeros_like(cells)
    groups, lamps = scipy.ndimage.label(dilate(cells, 2), _ALL)[0], _from_lamps(misfit, cells, kernel)
    sharp, lit = (np.bincount(groups.ravel(), each.ravel()) for each in (cells & ~lamps, lamps))
    return np.asarray(cells & ~lamps & ((sharp >= _MIN_SHARP_CELLS) & (sharp > lit))[groups])


def _with_insides(cells: Array, excess: Array) -> Array:
    """Return the cells with the gaps between them, and with what they enclose if it misfits too."""
    grown = dilate(cells, _GAP)
    labels, count = scipy.ndimage.label(scipy.ndimage.binary_fill_holes(grown) & ~grown)
    if count and (outside := ~grown & (labels == 0) & (excess > 0)).any():
        inside = scipy.ndimage.mean(excess, labels, np.arange(count + 1))
        grown |= (labels > 0) & (inside > 1.2 * excess[outside].mean())[labels]
    return np.asarray(cells | scipy.ndimage.binary_erosion(grown, _ALL, _GAP))


def find_outliers(colour: Array, observed: Array, kernel: Array, threads: int | None) -> Outliers:
    """Find the outliers among the ``observed`` pixels of stored (row, column[, 3]) values."""
    if kernel.size == 1 or min(observed.shape) < _MIN_SIDE:
        return Outliers()
    if not (scaled := grey_plane(colour, observed)):
        return Outliers()
    (grey, step), shape = scaled, observed.shape

    def without(pixels: Array, rough: bool = True) -> Misfit:
        return Misfit.of(np.where(pixels, np.nan, grey), step, kernel, threads, rough)

    bad_lines, bad_specks = np.zeros((2, *shape), bool)
    misfit = without(bad_lines)
    for _ in range(_ROUNDS):
        if (more := lines(misfit)).any():
            bad_lines |= more
        elif (more := specks(misfit, kernel)).any():
            bad_specks |= more
        if not (misfit.residual[more] > 2 * _SHARP * np.median(misfit.tolerance)).any():
            break
        misfit = without(bad_lines | bad_specks)
    defects = (bad_lines | bad_specks) & observed
    if not _seeds(misfit, kernel).any():
        return Outliers(defects if defects.any() else None)
    if not (seeds := _seeds(misfit := without(defects, rough=False), kernel)).any():
        return Outliers(defects if defects.any() else None)

    # Once the worst is out, its ringing no longer passes for more of it.
    cores = to_pixels(dilate(seeds, 1), shape) & misfit.above(_SHARP)
    rest = without(defects | dilate(cores, 1), rough=False)
    weak = (rest.excess > _JOINS) & (misfit.excess > _JOINS)
    weak |= (cell_means(cores | bad_specks) > 0) | seeds
    cells = weak & scipy.ndimage.binary_propagation(seeds, _ALL, dilate(weak, _LINK))
    filled = _with_insides(cells, misfit.excess)
    rim = to_pixels(filled, shape) & (cores | bad_specks | rest.above(_JOINS))
    inside = to_pixels(~dilate(~filled, 1), shape)
    sharp = ~dilate(~dilate(rim | inside, 3), 2) & observed & ~bad_lines
    defects &= ~sharp
    return Outliers(defects if defects.any() else None, sharp)
