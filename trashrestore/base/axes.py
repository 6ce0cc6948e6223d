"""Between the layout of files and users' arrays, and that of operators: (channel, *spatial)."""

import numpy as np

from trashrestore.base.aliases import Array


def to_planes(image: Array) -> Array:
    """Return a view of a (row, column[, channel]) picture as (channel, row, column)."""
    return np.moveaxis(np.atleast_3d(image), 2, 0)


def from_planes(planes: Array) -> Array:
    """Return a view of (channel, *spatial) planes with the channel last, or gone if it is alone."""
    return planes[0] if len(planes) == 1 else np.moveaxis(planes, 0, -1)
