"""Between the layout of files and users' arrays, and that of operators: (channel, *spatial)."""

import numpy as np

from trashrestore.base.aliases import Array, Shape


def to_planes(image: Array) -> Array:
    """Return a view of a (row, column[, channel]) picture as (channel, row, column)."""
    return np.moveaxis(np.atleast_3d(image), 2, 0)


def from_planes(planes: Array) -> Array:
    """Return a view of (channel, *spatial) planes with the channel last, or gone if it is alone."""
    return planes[0] if len(planes) == 1 else np.moveaxis(planes, 0, -1)


def name_axes(shape: Shape) -> str:
    """Name the axes of an array that does not state them, with the letters that tifffile uses.

    Y and X are rows and columns, S is up to four samples of colour and alpha, and Q is unknown.

    >>> [name_axes(shape) for shape in ((9, 9), (9, 9, 3), (40, 9, 9))]
    ['YX', 'YXS', 'QYX']
    """
    return "YXS" if len(shape) == 3 and shape[2] <= 4 else "YX"[: len(shape)].rjust(len(shape), "Q")


def is_volume(shape: Shape) -> bool:
    """Tell whether an image of a benchmark is a (z, y, x) stack, and not a picture in colour."""
    return name_axes(shape) == "QYX"
