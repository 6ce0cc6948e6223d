"""Kernels read from the picture itself: the streak of a small light is a picture of the kernel.

Any thin bright shape could be one (Hu et al. 2014). A true one recurs, so those that are most like
others elsewhere in the picture are returned.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy.ndimage

from trashrestore.base.aliases import Array
from trashrestore.blind.scene import Scene, Window
from trashrestore.blind.shapes import extent, likeness, pruned, resize_support
from trashrestore.physics.kernels import trim

_WIDTH = 11  # pixels; the top-hat keeps what is thinner
_THRESHOLDS = np.array([12, 25, 50]) / 255  # of the top-hat of the stored values
_MIN_LENGTH, _MAX_THICKNESS = 7, 8  # pixels
_MARGIN, _SURROUND = 2, 6  # pixels round a piece: that belong to it, and that it must stand out of
_COMPARED, _NEIGHBOURS = 48, 3
_PROMINENCE_WEIGHT = 0.05  # of its log, against a likeness
_AIM, _CLEAR = 4, 5  # how many pixels a given place may be off; and a peak, over the noise
_CUTS = np.array([0.5, 0.3, 0.15, 0.05, 0.01])  # of that peak
_ALIKE = 0.9  # a likeness above which a second streak adds nothing


@dataclass(frozen=True)
class Streak:
    """The light of one thin bright shape, as a kernel."""

    psf: Array
    box: Window
    prominence: float


def top_hat(plane: Array, width: int = _WIDTH) -> Array:
    """Return what is brighter than its surroundings, and thinner than ``width`` pixels."""
    return np.asarray(scipy.ndimage.white_tophat(plane, width))


def _grown(mask: Array, pixels: int) -> Array:
    return np.asarray(scipy.ndimage.maximum_filter(mask, 2 * pixels + 1))


def _pieces(ridges: Array, light: Array, threshold: float, max_size: int) -> list[Streak]:
    """Return the thin connected parts of the ridges above a threshold."""
    labels = scipy.ndimage.label(ridges > threshold, np.ones((3, 3)))[0]
    areas, found = np.bincount(labels.ravel()), []
    boxes = scipy.ndimage.find_objects(labels)
    masses = np.bincount(labels.ravel(), ridges.ravel())
    for label in 1 + np.argsort(-masses[1:], kind="stable")[: 4 * _COMPARED]:
        length = max(axis.stop - axis.start for axis in boxes[label - 1])
        if not _MIN_LENGTH <= length <= max_size or areas[label] > _MAX_THICKNESS * length:
            continue
        rows, columns = (
            slice(max(a.start - _SURROUND, 0), a.stop + _SURROUND) for a in boxes[label - 1]
        )
        piece, near = labels[rows, columns] == label, ridges[rows, columns]
        own = _grown(piece, _MARGIN)
        surround = near[_grown(piece, _SURROUND) & ~own]
        if surround.size and (psf := light[rows, columns] * own).any():
            prominence = near[piece].mean() / (surround.mean() + 0.004) * length**0.5
            found.append(Streak(trim(pruned(psf, 0.15)), (rows, columns), float(prominence)))
    return found


def _overlap(first: Window, second: Window) -> bool:
    pairs = zip(first, second, strict=True)
    return all(min(a.stop, b.stop) - max(a.start, b.start) > 2 * _SURROUND for a, b in pairs)


def _recurrence(streaks: list[Streak]) -> Array:
    """Return each streak's mean likeness to the few elsewhere that are most like it."""
    likenesses = np.zeros((len(streaks), len(streaks) + _NEIGHBOURS))
    for i, first in enumerate(streaks):
        for j, second in enumerate(streaks[:i]):
            sizes = sorted(max(each.psf.shape) for each in (first, second))
            if sizes[1] < 1.4 * sizes[0] and not _overlap(first.box, second.box):
                likenesses[i, j] = likenesses[j, i] = likeness(first.psf, second.psf)
    return np.asarray(np.sort(likenesses)[:, -_NEIGHBOURS:].mean(axis=1))


def recurring_streaks(stored: Scene, light: Array, max_size: int, count: int) -> list[Array]:
    """Return up to ``count`` different kernels from streaks, the likeliest first."""
    ridges = scipy.ndimage.gaussian_filter(top_hat(stored.luminance), 0.7)
    glow = top_hat(light)
    streaks = [each for t in _THRESHOLDS for each in _pieces(ridges, glow, t, max_size)]
    streaks = sorted(streaks, key=lambda each: -each.prominence)[:_COMPARED]
    # Short dashes are all alike, so length and prominence count too.
    merit = _recurrence(streaks) + _PROMINENCE_WEIGHT * np.log(
        [each.prominence for each in streaks]
    )
    found: list[Array] = []
    for index in np.argsort(-merit, kind="stable"):
        if all(likeness(streaks[index].psf, other) < _ALIKE for other in found):
            found.append(streaks[index].psf)
        if len(found) == count:
            break
    return found


def streaks_at(stored: Scene, light: Array, place: tuple[int, int], max_size: int) -> list[Array]:
    """Return the ways to cut out the bright shape at a (row, column); none, if there is none."""
    near = tuple(slice(max(at - _AIM, 0), at + _AIM + 1) for at in place)
    found = []
    for width in (_WIDTH, max(max_size // 2, 2 * _WIDTH) | 1):  # a star or a disk is no thin ridge
        # The opening follows the troughs of the noise, so it is taken of a smoothed picture.
        ridges, glow = (
            plane - scipy.ndimage.grey_opening(scipy.ndimage.uniform_filter(plane, 3), width)
            for plane in (stored.luminance, light)
        )
        ridges = scipy.ndimage.gaussian_filter(ridges, 0.7)
        seed, noise = ridges[near].argmax(), math.sqrt(stored.variance_map[place]) + 1e-6
        if (peak := ridges[near].max()) < _CLEAR * noise:
            continue
        for threshold in np.unique(np.maximum(_CUTS * peak, 2 * noise)):
            labels = scipy.ndimage.label(ridges > threshold, np.ones((3, 3)))[0]
            psf = np.maximum(glow, 0) * _grown(labels == labels[near].flat[seed], _MARGIN)
            if psf.any() and extent(psf) <= max_size:
                psf = pruned(psf, threshold / peak / 2)
                found.append(trim(resize_support(psf, max_size // 2)))
    return found
