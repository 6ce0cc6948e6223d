"""Shrinkage in one level of the undecimated linear B-spline framelet, in three dimensions.

Each coefficient c of the 26 high-pass bands becomes c³ / (c² + τ²). That is a step down the
penalty τ² log(c² + τ²) / 2, which like the paper's truncated one leaves large coefficients alone.
Extension is periodic. Nothing larger than a row of the bands is ever stored.
"""

from typing import Any

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.compiled import simd
from trashrestore.compiled.jit import inlined, jit
from trashrestore.compiled.simd import LANES, load, store
from trashrestore.priors.framelet import adjoint_along_row, adjoint_masks, masks

_ROWS = 48  # of each plane at a time, so that three planes of them stay in the cache
_ONE, _SMALL = np.float32(1), np.float32(1e12)


@inlined
def _wrap(rows: Array, width: int) -> None:
    for row in range(len(rows)):
        rows[row, LANES - 1], rows[row, LANES + width] = (
            rows[row, LANES + width - 1],
            rows[row, LANES],
        )


@inlined
def _along_z(volume: Array, planes: Any, at: int) -> Any:
    before, centre, after = planes
    return masks(load(volume, before + at), load(volume, centre + at), load(volume, after + at))


@inlined
def _store_three(rows: Array, at: int, stride: int, values: Any) -> None:
    store(rows, at, values[0])
    store(rows, at + stride, values[1])
    store(rows, at + 2 * stride, values[2])


@inlined
def _analyse(volume: Array, z: int, y: int, bands: Array) -> None:
    """Put one row of the nine bands along z and y in ``bands``."""
    (depth, height, width), stride = volume.shape, bands.shape[1]
    area = height * width
    planes = (z - 1) % depth * area, z % depth * area, (z + 1) % depth * area
    above, level, below = (y - 1) % height * width, y % height * width, (y + 1) % height * width
    for x in range(0, width, LANES):
        a, b = _along_z(volume, planes, above + x), _along_z(volume, planes, level + x)
        c = _along_z(volume, planes, below + x)
        _store_three(bands, LANES + x, stride, masks(a[0], b[0], c[0]))
        _store_three(bands, LANES + x + 3 * stride, stride, masks(a[1], b[1], c[1]))
        _store_three(bands, LANES + x + 6 * stride, stride, masks(a[2], b[2], c[2]))
    _wrap(bands, width)


@inlined
def _shrink_along_x(bands: Array, parts: Array, width: int, sharpness: float) -> None:
    """Split each band in three, and replace it by what shrinking takes off: c / (1 + c²/τ²)."""
    stride = bands.shape[1]
    for band in range(9):
        is_high = np.float32(band > 0)
        for x in range(LANES, LANES + width, LANES):
            at = band * stride + x
            a, b, c = masks(load(bands, at - 1), load(bands, at), load(bands, at + 1))
            p = simd.minimum(a * a * sharpness + _ONE, _SMALL)
            q = simd.minimum(b * b * sharpness + _ONE, _SMALL)
            r = simd.minimum(c * c * sharpness + _ONE, _SMALL)
            share = _ONE / (p * q * r)  # one division for three
            removed = q * r * share * a * is_high, p * r * share * b, p * q * share * c
            _store_three(parts, x, stride, removed)
        _wrap(parts, width)
        for x in range(LANES, LANES + width, LANES):
            store(bands, band * stride + x, adjoint_along_row(parts, x, stride, 1))


@inlined
def _along_y(bands: Array, at: int, stride: int) -> Any:
    return adjoint_masks(load(bands, at), load(bands, at + stride), load(bands, at + 2 * stride))


@inlined
def _add(sums: Array, planes: Any, at: int, values: Any) -> None:
    store(sums, planes[0] + at, load(sums, planes[0] + at) + values[0])
    store(sums, planes[1] + at, load(sums, planes[1] + at) + values[1])
    store(sums, planes[2] + at, load(sums, planes[2] + at) + values[2])


@inlined
def _synthesise(bands: Array, sums: Array, z: int, row: int) -> None:
    """Add a row's nine bands to three rows from ``row`` on, in the three planes about z."""
    (_, rows, width), stride = sums.shape, bands.shape[1]
    planes = (z - 1) % 3 * rows * width, z % 3 * rows * width, (z + 1) % 3 * rows * width
    for x in range(0, width, LANES):
        a, b = _along_y(bands, LANES + x, stride), _along_y(bands, LANES + x + 3 * stride, stride)
        c = _along_y(bands, LANES + x + 6 * stride, stride)
        _add(sums, planes, row * width + x, adjoint_masks(a[0], b[0], c[0]))
        _add(sums, planes, (row + 1) * width + x, adjoint_masks(a[1], b[1], c[1]))
        _add(sums, planes, (row + 2) * width + x, adjoint_masks(a[2], b[2], c[2]))


@jit
def _shrink_rows(
    volume: Array, out: Array, part: Any, limits: Any, bands: Array, parts: Array, sums: Array
) -> None:
    (depth, height, width), rows, (sharpness, least) = volume.shape, sums.shape[1] - 4, limits
    top, start, stop = part
    for z in range(start - 1, stop + 1):
        sums[(z + 1) % 3].fill(0)
        for row in range(rows + 2):
            _analyse(volume, z, top + row - 1, bands)
            _shrink_along_x(bands, parts, width, sharpness)
            _synthesise(bands, sums, z, row)
        if z > start:
            first = ((z - 1) % depth * height + top) * width
            done = ((z - 1) % 3 * (rows + 4) + 2) * width
            for at in range(0, rows * width, LANES):
                shrunk = load(volume, first + at) - load(sums, done + at)
                store(out, first + at, simd.maximum(shrunk, least))


def strips(height: int) -> list[slice]:
    """Return the ranges of rows that :func:`shrink` is best given, one at a time."""
    edges = np.linspace(0, height, 2 * -(-height // (2 * _ROWS)) + 1).astype(int).tolist()
    return list(map(slice, edges, edges[1:]))


def shrink(
    volume: Array, threshold: float, least: float, out: Array, planes: range, rows: slice
) -> None:
    """Put these planes and rows of the shrunk volume in ``out``, with no value below ``least``.

    Both are float32 (z, y, x), contiguous, and a whole number of vectors wide. Planes wrap round.
    """
    width = volume.shape[2]
    assert out.shape == volume.shape
    assert width % LANES == 0
    buffers = [simd.zeros(count, width + 2 * LANES) for count in (9, 3)]
    sums = simd.zeros(3, rows.stop - rows.start + 4, width)
    limits = np.float32(threshold**-2), np.float32(least)
    _shrink_rows(volume, out, (rows.start, planes.start, planes.stop), limits, *buffers, sums)
