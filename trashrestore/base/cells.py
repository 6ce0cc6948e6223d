"""Local measures of planes, along their last two axes: means of small cells, ranges, gradients."""

import numpy as np

from trashrestore.base.aliases import Array, Shape

CELL = 4  # pixels a side


def cell_means(planes: Array) -> Array:
    """Return the mean of each cell. The last row and column are repeated to fit."""
    rims = [(0, 0)] * (planes.ndim - 2) + [(0, -side % CELL) for side in planes.shape[-2:]]
    padded = np.pad(planes, rims, "edge") if np.any(rims) else planes
    stacked = padded.reshape(*padded.shape[:-2], -1, CELL, padded.shape[-1])
    rows = stacked.sum(axis=-2, dtype=np.float32)
    return np.asarray(sum(rows[..., right::CELL] for right in range(CELL)) / CELL**2)


def to_pixels(cells: Array, shape: Shape) -> Array:
    """Return the planes of this shape in which each pixel has its cell's value."""
    return cells.repeat(CELL, axis=-1).repeat(CELL, axis=-2)[..., : shape[-2], : shape[-1]]


def dilate(planes: Array, by: int) -> Array:
    """Return the greatest value within ``by`` pixels."""
    for axis in (-2, -1) * by:  # quicker than a maximum filter
        source = np.moveaxis(planes, axis, 0)
        planes = planes.copy(order="K")
        target = np.moveaxis(planes, axis, 0)
        np.maximum(target[1:], source[:-1], out=target[1:])
        np.maximum(target[:-1], source[1:], out=target[:-1])
    return planes


def local_range(planes: Array, reach: int = 1) -> Array:
    """Return the greatest less the least value within ``reach`` of each pixel."""
    return np.asarray(dilate(planes, reach) + dilate(-planes, reach))


def gradient_squares(plane: Array) -> Array:
    """Return the squared size of a plane's gradient, kept just above zero for its logarithm."""
    down, across = np.diff(plane, axis=0)[:, 1:], np.diff(plane, axis=1)[1:]
    return np.asarray(down**2 + across**2 + np.float32(1e-12))
