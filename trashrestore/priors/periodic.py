"""A periodic plane with margins, in which patches can be read and written with no wrapping."""

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.compiled.jit import jit


@jit
def pad_periodic(plane: Array, margin: int, canvas: Array) -> None:
    """Tile ``plane`` over the canvas, with its corner ``margin`` pixels in."""
    height, width = plane.shape
    for y in range(canvas.shape[0]):
        for start in range(margin % width - width, canvas.shape[1], width):
            first, last = max(start, 0), min(start + width, canvas.shape[1])
            source, target = plane[(y - margin) % height, first - start :], canvas[y, first:last]
            for x in range(len(target)):
                target[x] = source[x]


@jit
def fold(canvas: Array, margin: int, height: int, width: int) -> Array:
    """Sum the canvas periodically onto a plane: the adjoint of :func:`pad_periodic`."""
    plane = np.zeros((height, width), np.float32)
    for y in range(canvas.shape[0]):
        for start in range(margin % width - width, canvas.shape[1], width):
            first, last = max(start, 0), min(start + width, canvas.shape[1])
            target, source = plane[(y - margin) % height, first - start :], canvas[y, first:last]
            for x in range(len(source)):
                target[x] += source[x]
    return plane
