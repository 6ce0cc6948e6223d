"""A field of kernels as one picture, for the formats that hold only two axes.

Each kernel is scaled to a peak of 1 and lies in its own cell, with a margin of one zero. Lines of 1
go round every cell, which no single kernel has.
"""

import numpy as np

from trashrestore.base.aliases import Array


def to_sheet(field: Array) -> Array:
    """Return a (rows, columns, height, width) field as a (row, column) picture from 0 to 1."""
    cells = np.pad(field / field.max(axis=(2, 3), keepdims=True), [(0, 0)] * 2 + [(1, 1)] * 2)
    cells = np.pad(cells, [(0, 0)] * 2 + [(1, 0)] * 2, constant_values=1)
    sheet = cells.swapaxes(1, 2).reshape(len(cells) * cells.shape[2], -1)
    return np.pad(sheet, (0, 1), constant_values=1)


def from_sheet(values: Array) -> Array | None:
    """Return the field that a picture shows, with its margins; None if it is not such a sheet."""
    if values.ndim != 2 or not values.size:
        return None
    lines = [np.flatnonzero((values == values.flat[0]).all(axis=axis)) for axis in (1, 0)]
    steps = [
        set(np.diff([0, *each[1:-1], side - 1]))
        for each, side in zip(lines, values.shape, strict=True)
    ]
    if not values.flat[0] > 0 or any(
        len(each) < 2 or len(s) > 1 for each, s in zip(lines, steps, strict=True)
    ):
        return None
    (height,), (width,) = steps
    if min(height, width) < 4:
        return None
    cells = (
        values[:-1, :-1].reshape(len(lines[0]) - 1, height, -1, width).swapaxes(1, 2)[..., 1:, 1:]
    )
    return None if cells[..., [0, -1], :].any() or cells[..., [0, -1]].any() else cells
