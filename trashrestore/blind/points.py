"""The isolated points of a picture, such as stars or beads, each cut out about its centroid."""

import math
from dataclasses import dataclass

import numpy as np
import scipy.ndimage

from trashrestore.base.aliases import Array
from trashrestore.blind.scene import resized

_CELL = 64  # pixels; the background is level within one
_DETECTED, _BRIGHT = 4, 12  # standard deviations of the smoothed background
_QUIETEST = 1e-4  # of the brightest value; a simulation's background may have no noise at all
_SCENERY = 0.75  # smoothing leaves 0.28 of white noise, and more than this of a scene
_WINGS = 0.02  # of a point's peak; its size is measured down to this
_LONE_PIXEL = 0.6  # with this share of a point's light in one pixel, it is a defect or a cosmic ray
_MOST_POINTS, _MOST_VALUES = 1500, 5_000_000
_ISOLATED = 0.25  # the most of its cut-out that a point's neighbours may cover
_NEIGHBOURS = np.ones((3, 3))


@dataclass(frozen=True)
class Points:
    """Cut-outs of one size, less the background."""

    stamps: Array  # (point, row, column)
    clear: Array  # like ``stamps``: False where a neighbour lies, or nothing was observed
    places: Array  # (point, 2): down and across, from -1 to 1 over the picture
    noise: float  # the background's standard deviation


@dataclass(frozen=True)
class _Spot:
    label: int
    centre: Array
    flux: float
    reach: float  # from its centre, in pixels


def _deviation(values: Array) -> float:
    """Return the std of noise about zero, from the values that are not far above it."""
    return float(np.median(np.abs(values))) / 0.6745


def _background(plane: Array) -> Array:
    """Return the median of each cell, and of the cells round it, interpolated."""
    rows, columns = (np.array_split(np.arange(n), max(n // _CELL, 1)) for n in plane.shape)
    cells = [[np.median(plane[np.ix_(r, c)]) for c in columns] for r in rows]
    return resized(scipy.ndimage.median_filter(cells, 3, mode="nearest"), plane.shape)


def _spots(light: Array, smooth: Array, labels: Array, least: float, lost: Array) -> list[_Spot]:
    """Return the labelled spots that are bright and whole, brightest first."""
    spots = []
    for label, box in enumerate(scipy.ndimage.find_objects(labels), 1):
        own = labels[box] == label
        if (peak := smooth[box][own].max()) < least or lost[box][own].any():
            continue
        weights = np.maximum(light[box], 0) * (own & (smooth[box] > _WINGS * peak))
        if weights.max() < _LONE_PIXEL * weights.sum():
            centre = np.array(scipy.ndimage.center_of_mass(weights))
            reach = np.abs(np.argwhere(weights) - centre).max()
            spots.append(_Spot(label, centre + [axis.start for axis in box], weights.sum(), reach))
    return sorted(spots, key=lambda spot: -spot.flux)[:_MOST_POINTS]


def isolated_points(plane: Array, unobserved: Array, size: int | None) -> Points | None:
    """Return the points of a plane of light in cut-outs of at most ``size``; None if it has none.

    Points that are saturated, crowded or cut by the border are left out.
    """
    light = plane - _background(plane)
    smooth = scipy.ndimage.gaussian_filter(light, 1)
    noise, faint = (max(_deviation(each), _QUIETEST * each.max()) for each in (light, smooth))
    labels = scipy.ndimage.label(smooth > _DETECTED * faint, _NEIGHBOURS)[0]
    if not (spots := _spots(light, smooth, labels, _BRIGHT * faint, unobserved)):
        return None
    usual = np.quantile([spot.reach for spot in spots[: len(spots) // 2 + 1]], 0.75)
    radius = (size - 1) // 2 if size else math.ceil(1.3 * usual) + 2
    wide, found = radius + 2, []  # the spline needs a margin
    for spot in spots[: _MOST_VALUES // (2 * wide + 1) ** 2]:
        middle = np.rint(spot.centre).astype(int)
        if (middle < wide).any() or (middle + wide >= light.shape).any():
            continue
        box, inner = tuple(slice(at - wide, at + wide + 1) for at in middle), np.s_[2:-2, 2:-2]
        others = (labels[box] != 0) & (labels[box] != spot.label)
        hidden = (scipy.ndimage.maximum_filter(others, 5) | unobserved[box])[inner]
        if hidden.mean() < _ISOLATED and not (hidden & (labels[box][inner] == spot.label)).any():
            stamp = scipy.ndimage.shift(light[box], middle - spot.centre, order=5, mode="nearest")
            found.append((stamp[inner], ~hidden, 2 * spot.centre / np.add(light.shape, -1) - 1))
    # One or two spots cannot vouch for each other, so they must stand on nothing but noise.
    if len(found) < (3 if _deviation(smooth) > _SCENERY * noise else 1):
        return None
    stamps, clear, places = map(np.array, zip(*found, strict=True))
    return Points(stamps, clear, places, noise)
