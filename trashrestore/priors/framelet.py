"""The undecimated linear B-spline framelet W, with periodic extension, so that WᵀW = I.

Coefficients have the shape (channel, level, row, band, column), with columns padded to whole
vectors. Band 3i + j applies mask i down the columns and mask j along the rows. Band 0 is the
low-pass band; it counts at the last level only, since the others feed the next level.

The compiled loops work a row at a time, so a solver can analyse, threshold and synthesise a row
while it is in the first-level cache. See :meth:`Framelet.sweep`.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.compiled import simd
from trashrestore.compiled.jit import inlined, jit
from trashrestore.compiled.simd import LANES, load, store

BANDS = 9
MAX_LEVELS = 5
MARGIN = 2 ** (MAX_LEVELS - 1)  # columns of a row buffer before the first pixel
_QUARTER, _HALF, _ROOT = np.float32(0.25), np.float32(0.5), np.float32(np.sqrt(2) / 4)

# (plane, dilation, coarser, out, row buffer): the arguments that every compiled sweep starts with.
Level = tuple[Array, int, Array, Array, Array]


@inlined
def masks(before: Any, centre: Any, after: Any) -> tuple[Any, Any, Any]:
    """Apply [1 2 1]/4, √2 [1 0 -1]/4 and [-1 2 -1]/4 to three samples."""
    sides, middle = (before + after) * _QUARTER, centre * _HALF
    return middle + sides, (before - after) * _ROOT, middle - sides


@inlined
def adjoint_masks(smooth: Any, slope: Any, curve: Any) -> tuple[Any, Any, Any]:
    """Return what the three coefficients of :func:`masks` give back to its three samples."""
    even, odd = (smooth - curve) * _QUARTER, slope * _ROOT
    return even + odd, (smooth + curve) * _HALF, even - odd


@inlined
def adjoint_along_row(row: Array, at: int, stride: int, dilation: int) -> Any:
    """Sum three bands, a ``stride`` apart, each through the adjoint of its mask."""
    smooth, slope, curve = at, at + stride, at + 2 * stride
    sides = load(row, smooth - dilation) + load(row, smooth + dilation)
    sides = sides - load(row, curve - dilation) - load(row, curve + dilation)
    odd = load(row, slope + dilation) - load(row, slope - dilation)
    return sides * _QUARTER + (load(row, smooth) + load(row, curve)) * _HALF + odd * _ROOT


@inlined
def _wrap(row: Array, first: int, last: int, width: int, dilation: int) -> None:
    for k in range(dilation):
        left, right = width - 1 - k % width, k % width
        for band in range(first, last):
            row[band, MARGIN - 1 - k] = row[band, MARGIN + left]
            row[band, MARGIN + width + k] = row[band, MARGIN + right]


@jit
def analyse_row(plane: Array, y: int, dilation: int, row: Array) -> None:
    """Put row ``y`` of the nine bands in ``row[band, MARGIN:]``."""
    height, width = plane.shape
    stride = row.shape[1]
    above, below = (y - dilation) % height, (y + dilation) % height
    for x in range(width):
        low, slope, curve = masks(plane[above, x], plane[y, x], plane[below, x])
        row[BANDS, MARGIN + x] = low
        row[BANDS + 1, MARGIN + x] = slope
        row[BANDS + 2, MARGIN + x] = curve
    _wrap(row, BANDS, BANDS + 3, width, dilation)
    for i in range(3):
        for x in range(MARGIN, MARGIN + width, LANES):
            at = (BANDS + i) * stride + x
            low, slope, curve = masks(
                load(row, at - dilation), load(row, at), load(row, at + dilation)
            )
            store(row, 3 * i * stride + x, low)
            store(row, (3 * i + 1) * stride + x, slope)
            store(row, (3 * i + 2) * stride + x, curve)


@jit
def synthesise_row(row: Array, y: int, dilation: int, coarser: Array, out: Array) -> None:
    """Add Wᵀ of the bands in ``row`` to ``out``. A non-empty ``coarser`` replaces band 0."""
    height, width = out.shape
    stride = row.shape[1]
    if coarser.size:
        for x in range(width):
            row[0, MARGIN + x] = coarser[y, x]
    _wrap(row, 0, BANDS, width, dilation)
    for x in range(MARGIN, MARGIN + width, LANES):
        low = adjoint_along_row(row, x, stride, dilation)
        slope = adjoint_along_row(row, 3 * stride + x, stride, dilation) * _ROOT
        curve = adjoint_along_row(row, 6 * stride + x, stride, dilation)
        sides = (low - curve) * _QUARTER
        store(row, BANDS * stride + x, sides + slope)
        store(row, (BANDS + 1) * stride + x, (low + curve) * _HALF)
        store(row, (BANDS + 2) * stride + x, sides - slope)
    for tap in range(3):
        target = (y + (tap - 1) * dilation) % height
        for x in range(width):
            out[target, x] += row[BANDS + tap, MARGIN + x]


@jit
def _analyse(plane: Array, dilation: int, row: Array, first: int, bands: Array) -> None:
    for y in range(plane.shape[0]):
        analyse_row(plane, y, dilation, row)
        for band in range(first, bands.shape[1]):
            for x in range(plane.shape[1]):
                bands[y, band, x] = row[band, MARGIN + x]


class Framelet:
    """W for float32 images of one (channel, row, column) shape."""

    def __init__(self, shape: tuple[int, ...], levels: int = 1) -> None:
        self.shape, self.levels = shape, levels
        self._row = simd.zeros(BANDS + 3, simd.padded(shape[2]) + 2 * MARGIN)
        self._lows = simd.zeros(levels - 1, *shape[1:])
        self._outs = simd.zeros(levels - 1, *shape[1:])
        self._empty = simd.zeros(0, 0)

    def zeros(self) -> Array:
        """Return zero coefficients, shaped (channel, level, row, band, padded column)."""
        channels, height, width = self.shape
        return simd.zeros(channels, self.levels, height, BANDS, simd.padded(width))

    def _pyramid(self, plane: Array) -> list[Array]:
        """Return the input of each level: the plane, then its successive low-pass bands."""
        inputs = [plane, *self._lows]
        for level in range(self.levels - 1):
            low = inputs[level + 1].reshape(self.shape[1], 1, self.shape[2])
            _analyse(inputs[level], 2**level, self._row, 0, low)
        return inputs

    def analyse(self, image: Array) -> Array:
        """Return the coefficients Wu of an image."""
        coefficients = self.zeros()
        for channel, plane in enumerate(image):
            for level, source in enumerate(self._pyramid(plane)):
                first = 0 if level == self.levels - 1 else 1
                _analyse(source, 2**level, self._row, first, coefficients[channel, level])
        return coefficients

    def sweep(self, image: Array, step: Callable[[Level, tuple[int, int]], None]) -> Array:
        """Return Wᵀ g(Wu), for a function g of the coefficients, without storing Wu.

        ``step(level, (channel, depth))`` runs a compiled loop that, for each row, calls
        :func:`analyse_row`, applies g to the row buffer and calls :func:`synthesise_row`.
        """
        result = simd.zeros(*self.shape)
        for channel, plane in enumerate(image):
            self._outs.fill(0)
            inputs, outs = self._pyramid(plane), [result[channel], *self._outs, self._empty]
            for depth in reversed(range(self.levels)):
                level = (inputs[depth], 2**depth, outs[depth + 1], outs[depth], self._row)
                step(level, (channel, depth))
        return result

    def support(self, image: Array, fraction: float) -> Array:
        """Mark the coefficients above a fraction of the largest, low-pass band included."""
        size = np.abs(self.analyse(image))
        return np.asarray(size > fraction * size.max())
