"""Pixels that the kernel cannot explain, found before anything else is measured.

Specks and bad lines are defects, to be filled in. Anything larger is sharp already, and is to be
kept. Whatever has the kernel's own shape is a star or a lamp, and is neither.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.ndimage

from trashrestore.base.aliases import Array, Shape
from trashrestore.base.cells import CELL, cell_means, dilate, to_pixels
from trashrestore.photo.defects import lines, specks
from trashrestore.photo.levels import robust_range, subsample
from trashrestore.photo.misfit import Misfit, grey_plane
from trashrestore.photo.points import could_be_points, values_at, windows_at
from trashrestore.physics.kernels import sharpest

_MIN_SIDE = 16  # pixels; a smaller picture cannot show what is usual for it
_ROUNDS = 5  # a gross defect hides fainter ones beside it, and so do many
_MANY = 5e-4  # of the pixels
_SHARP, _JOINS = 3.8, 2  # in tolerances: where a sharp thing starts, and how far it goes on
_MIN_SHARP_CELLS = 5
_LINK, _GAP = 3, 5  # cells: half of the widest gap that is crossed, and that is closed
_GROSS = 10  # times the usual residual, or 2 grey levels if that is more
_MOST_SHARP = 0.9  # of the picture
_LAMP = 50  # grey levels above its surroundings, at the least
_BATCH = 20_000  # cells at a time, to bound the memory
_PEAK_REACH = 6  # pixels
_ALL = np.ones((3, 3), bool)


# Of the pixels to leave out, and whether a rough fit will do.
Fit = Callable[[Array, bool], Misfit]
# Of stored values, the observed pixels, the kernel and the threads. It gives two masks: the
# defects, and what is sharp.
Screen = Callable[[Array, Array, Array, int | None], tuple[Array, Array]]


@dataclass(frozen=True)
class SetAside:
    """How many pixels of each kind take no part in a solve."""

    defects: int = 0
    sharp: int = 0
    blank: int = 0

    @property
    def kept(self) -> int:
        """Those that stay as they were."""
        return self.sharp + self.blank

    @property
    def total(self) -> int:
        """All of them."""
        return self.defects + self.kept


def _peaks(plane: Array, means: Array, at: Array, kernel: Array) -> Array:
    """Return, for (2, n) cells, whether the peak by each is a lamp, and the range round it."""
    around = windows_at(plane, centres := CELL * at + CELL // 2, _PEAK_REACH)
    offsets = np.array(np.divmod(around.argmax(axis=1), 2 * _PEAK_REACH + 1)) - _PEAK_REACH
    reach = min(max(kernel.shape) // (2 * CELL) + 3, 8)
    # An upper quartile, so that the bright side of an edge is no peak.
    ground, peaks = np.quantile(windows_at(means, at, reach), 0.75, axis=1), centres + offsets
    values = values_at(plane, peaks)
    is_lamp = (values > ground + _LAMP) | (values == plane.max())
    is_lamp[is_lamp] = could_be_points(plane, peaks[:, is_lamp], ground[is_lamp], kernel)
    return np.stack([is_lamp, np.ptp(around, axis=1)])


def _from_lamps(misfit: Misfit, cells: Array, kernel: Array) -> Array:
    """Return those of these cells whose residual comes from a star or a lamp."""
    at, means = np.array(np.nonzero(cells)), cell_means(misfit.plane)
    batches = np.array_split(at, at.shape[1] // _BATCH + 1, axis=1)
    marks, ranges = np.hstack([_peaks(misfit.plane, means, each, kernel) for each in batches])
    is_lamp, reach = marks > 0, max(kernel.shape) // (2 * CELL) + 2
    lamps, found = np.zeros(cells.shape, np.float32), np.zeros_like(cells)
    lamps[*at[:, is_lamp]] = ranges[is_lamp]
    # A lamp also rings in fainter places, some way off.
    found[cells] = is_lamp | (dilate(lamps, 2 * reach)[cells] > 3 * ranges)
    return found


def _seeds(misfit: Misfit, kernel: Array) -> Array:
    """Return the cells that are surely sharp: in groups of several, of which few show a lamp."""
    cells = misfit.excess > _SHARP
    if np.count_nonzero(cells) < _MIN_SHARP_CELLS:
        return np.zeros_like(cells)
    groups = scipy.ndimage.label(dilate(cells, 2), _ALL)[0]
    lamps = _from_lamps(misfit, cells, kernel)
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


def _find_defects(fit: Fit, shape: Shape, kernel: Array) -> tuple[Array, Array, Misfit]:
    """Return the bad lines, the specks, and the misfit without the gross ones among them."""
    bad_lines, bad_specks = np.zeros((2, *shape), bool)
    misfit = fit(bad_lines, True)
    for _ in range(_ROUNDS):
        in_lines = (more := lines(misfit)).any()
        more = more if in_lines else specks(misfit, kernel)
        (bad_lines if in_lines else bad_specks)[more] = True
        is_gross = (misfit.residual[more] > _GROSS * max(misfit.noise, 2)).any()
        if not (in_lines or is_gross or np.count_nonzero(more) > _MANY * more.size):
            break
        misfit = fit(bad_lines | bad_specks, True)
    return bad_lines, bad_specks, misfit


def _find_sharp(fit: Fit, defects: Array, bad_specks: Array, kernel: Array) -> Array:
    """Return the mask of what is sharp. Specks in it or beside it were its own fine detail."""
    shape, misfit = defects.shape, fit(defects, False)
    if not (seeds := _seeds(misfit, kernel)).any():
        return np.zeros(shape, bool)
    # Once the worst is out, its ringing no longer passes for more of it.
    cores = to_pixels(dilate(seeds, 1), shape) & misfit.above(_SHARP)
    rest = fit(defects | dilate(cores, 1), False)
    weak = (rest.excess > _JOINS) & (misfit.excess > _JOINS)
    weak |= (cell_means(cores | bad_specks) > 0) | seeds
    cells = weak & scipy.ndimage.binary_propagation(seeds, _ALL, dilate(weak, _LINK))
    filled = _with_insides(cells, misfit.excess)
    rim = to_pixels(filled, shape) & (cores | bad_specks | rest.above(_JOINS))
    inside = to_pixels(~dilate(~filled, 1), shape)
    return np.asarray(~dilate(~dilate(rim | inside, 3), 2))


def _fit_of(colour: Array, observed: Array, kernel: Array, threads: int | None) -> Fit | None:
    """Return what fits the picture, or None if it could show no outlier."""
    if kernel.size == 1 or min(observed.shape) < _MIN_SIDE:
        return None
    if not (scaled := grey_plane(colour, observed)):
        return None
    grey, step = scaled
    return lambda out, rough: Misfit.of(
        np.where(out, np.nan, grey) if out.any() else grey, step, kernel, threads, rough
    )


def no_outliers(
    colour: Array, observed: Array, kernel: Array, threads: int | None
) -> tuple[Array, Array]:
    """Return two empty masks, as a ``Screen`` that trusts every pixel."""
    return np.zeros_like(observed), np.zeros_like(observed)


def find_outliers(
    colour: Array, observed: Array, kernel: Array, threads: int | None
) -> tuple[Array, Array]:
    """Return masks of the defects and of what is sharp, among ``observed`` stored values."""
    if not (fit := _fit_of(colour, observed, kernel, threads)):
        return no_outliers(colour, observed, kernel, threads)
    kernel = sharpest(kernel)
    bad_lines, bad_specks, misfit = _find_defects(fit, observed.shape, kernel)
    defects, sharp = (bad_lines | bad_specks) & observed, np.zeros_like(observed)
    if _seeds(misfit, kernel).any():
        sharp = _find_sharp(fit, defects, bad_specks, kernel) & observed & ~bad_lines
    # If most of it is sharp, then the kernel is at fault, and nothing would be left to show that.
    if np.count_nonzero(sharp) > _MOST_SHARP * np.count_nonzero(observed):
        sharp[:] = False
    return defects & ~sharp, sharp


def gross_defects(
    colour: Array, observed: Array, kernel: Array, threads: int | None
) -> tuple[Array, Array]:
    """Return only the defects that lie far outside the picture's range, whatever its kernel."""
    low, high = robust_range(subsample(colour if observed.all() else colour[observed]))
    far = (colour > 2 * high - low) | (colour < 2 * low - high)
    far = np.atleast_3d(far).any(axis=2) & observed
    if not far.any() or not (fit := _fit_of(colour, observed, kernel, threads)):
        return no_outliers(colour, observed, kernel, threads)
    bad_lines, bad_specks, _ = _find_defects(fit, observed.shape, sharpest(kernel))
    return far & (bad_lines | bad_specks), np.zeros_like(far)
