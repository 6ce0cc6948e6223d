"""A sensor's own faults: specks of a few pixels, and bad rows and columns."""

import numpy as np
import scipy.ndimage

from trashrestore.base.aliases import Array
from trashrestore.photo.misfit import Misfit
from trashrestore.photo.points import could_be_points, windows_at
from trashrestore.physics.noise import NORMAL_MAD

_SUSPECT, _SUSPECT_IN_LINE = 4, 2  # in tolerances
_OUTSTANDING = 6  # times the standard deviation of the values round a speck
_ON_EDGE, _UNFITTED_ON_EDGE = 8, 0.17  # times the usual residual; and of the range round it
_UNFITTED = 0.1  # the least share of a defect's height that is left in the residual
_ABRUPT = 0.7  # the least share of a line's height that it gains within one pixel
_REACH = 3  # pixels round a suspect that it is compared with
_BETTER_SEEING = 2.5  # a star may be as sharp as this power of its kernel
_SPECK = 16  # pixels at the most
_MIN_LINE = 0.25  # of the picture's side, if it reaches a border; otherwise twice that
_BATCH = 50_000  # suspects at a time, to bound the memory


def _are_spikes(misfit: Misfit, places: Array, kernel: Array, reach: int) -> Array:
    """Tell for (2, n) places whether they stand out from those within reach, as no star does."""
    around, residual = windows_at(misfit.plane, places, reach), misfit.residual[*places]
    ground = np.median(around, axis=1)
    scatter = np.median(np.abs(around - ground[:, None]), axis=1) / NORMAL_MAD
    scatter, height = np.maximum(scatter, 2 * misfit.noise), misfit.plane[*places] - ground
    usual = np.median(windows_at(misfit.residual, places, _REACH + 1), axis=1) / NORMAL_MAD
    # On a slope the values scatter widely, and the residual has to make up for it.
    by_value, by_residual = np.abs(height) / scatter, residual / np.maximum(usual, misfit.noise)
    found = (by_value * by_residual > _OUTSTANDING**2) & (by_value > 2) & (by_residual > _SUSPECT)
    found &= (residual > _UNFITTED * np.abs(height)) & (residual < 2 * np.abs(height))
    if reach < _REACH:  # the flank of a star is as steep as an edge, but leaves less
        found &= residual > _UNFITTED_ON_EDGE * np.ptp(around, axis=1)
    bright = np.flatnonzero(found & (height > 0))
    lowered = ground[bright] - scatter[bright]
    if reach < _REACH:  # a peak that is above all round it is no edge, and is judged already
        wide = np.median(windows_at(misfit.plane, places[:, bright], _REACH), axis=1)
        found[bright] = around[bright].min(axis=1) <= wide + 2 * misfit.noise
    peaks = misfit.plane, places[:, bright], lowered
    found[bright] &= ~could_be_points(*peaks, kernel)
    sharper = (kernel.clip(0) / kernel.max()) ** _BETTER_SEEING
    if sharper.sum() > 2:  # or else any lone pixel would pass for it
        found[bright] &= ~could_be_points(*peaks, sharper, share=0.75)
    return np.asarray(found)


def specks(misfit: Misfit, kernel: Array) -> Array:
    """Return the mask of hot and dead pixels, alone or in small clusters."""
    spikes = misfit.above(_SUSPECT)
    suspects = np.array(np.unravel_index(np.flatnonzero(spikes), spikes.shape))
    for start in range(0, suspects.shape[1], _BATCH):
        places = suspects[:, start : start + _BATCH]
        spikes[*places] = _are_spikes(misfit, places, kernel, _REACH)
        # On an edge, only the nearest pixels show what a pixel should have been.
        places = places[:, ~spikes[*places] & (misfit.residual[*places] > _ON_EDGE * misfit.noise)]
        spikes[*places] = _are_spikes(misfit, places, kernel, 1)
    if not spikes.any():
        return spikes
    labels = scipy.ndimage.label(spikes, np.ones((3, 3)))[0]
    return np.asarray(spikes & (np.bincount(labels.ravel()) <= _SPECK)[labels])


def _densest_run(marks: Array) -> slice:
    """Return the stretch in which marks most outnumber gaps."""
    totals = np.cumsum(np.hstack([0, marks - 0.5]))
    stop = int(np.argmax(totals - np.minimum.accumulate(totals)))
    return slice(int(np.argmin(totals[: stop + 1])), stop)


def lines(misfit: Misfit) -> Array:
    """Return the mask of rows and columns, or long parts of them, that are all too high or low."""
    suspect = misfit.above(_SUSPECT_IN_LINE)
    found = np.zeros_like(suspect)
    by_rows = [misfit.plane, misfit.residual, suspect, found]
    for plane, residual, marks, out in (by_rows, [each.T for each in by_rows]):
        length = plane.shape[1]
        least = max(_MIN_LINE * length, 3 * _SPECK)
        for row in np.flatnonzero(np.count_nonzero(marks, axis=1) > least / 2):
            height = plane[row] - np.median(plane[max(row - _REACH, 0) : row + _REACH + 1], axis=0)
            height *= np.sign(np.median(height[marks[row]]))
            jump = np.abs(plane[max(row - 1, 0) : row + 2] - plane[row]).max(axis=0)
            stands_out = (height > _OUTSTANDING * misfit.noise) & (jump > _ABRUPT * height)
            run = _densest_run(marks[row] & stands_out & (residual[row] < 2 * height))
            start = 0 if run.start < _SPECK else run.start
            stop = length if run.stop > length - _SPECK else run.stop
            if run.stop - run.start >= least * (1 if start == 0 or stop == length else 2):
                out[row, start:stop] = True
    return found
