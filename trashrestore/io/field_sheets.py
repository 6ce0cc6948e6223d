"""A field of kernels as one picture, for the formats that hold only two axes.

Each kernel is scaled to a peak of 1 and lies in its own cell, with a margin of one zero. Lines of 1
go round every cell, which no single kernel has.
"""

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.errors import InputError


def to_sheet(field: Array) -> Array:
    """Return a (rows, columns, height, width) field as a (row, column) picture from 0 to 1."""
    cells = np.pad(field / field.max(axis=(2, 3), keepdims=True), [(0, 0)] * 2 + [(1, 1)] * 2)
    cells = np.pad(cells, [(0, 0)] * 2 + [(1, 0)] * 2, constant_values=1)
    sheet = cells.swapaxes(1, 2).reshape(len(cells) * cells.shape[2], -1)
    return np.pad(sheet, (0, 1), constant_values=1)


def _lines(values: Array) -> list[Array]:
    """Return the numbers of the rows, and of the columns, that are all as the corner is."""
    return [np.flatnonzero((values == values.flat[0]).all(axis=axis)) for axis in (1, 0)]


def is_sheet(values: Array) -> bool:
    """Tell whether a picture begins as a sheet does, with a kernel inside lines and a margin."""
    if values.ndim != 2 or min(values.shape) < 5 or not values.flat[0] > 0:
        return False
    rows, columns = _lines(values)
    cells = np.delete(np.delete(values, rows, 0), columns, 1)
    is_framed = 0 in rows and 0 in columns and cells.any()
    return bool(is_framed and not cells[0].any() and not cells[:, 0].any())


def from_sheet(values: Array, name: object) -> Array:
    """Return the field that a sheet shows, with its margins."""
    lines = _lines(values)
    steps = [set(np.diff(each)) for each in lines]
    if any(len(each) != 1 for each in steps) or [at[-1] + 1 for at in lines] != list(values.shape):
        raise InputError(f"{name} is a sheet of kernels, but its cells are cut or of several sizes")
    (height,), (width,) = steps
    cells = values[:-1, :-1].reshape(len(lines[0]) - 1, height, -1, width)
    return cells.swapaxes(1, 2)[..., 1:, 1:]
