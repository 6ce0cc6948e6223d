"""The compiled filter behind :class:`trashrestore.priors.groups.Groups`.

Blocks that start in one row share their columns, so each column is transformed once, and inverted
once after all its groups have added to it. Only a search window's rows of columns exist at a time,
in ring buffers. A vector holds one column of an 8x8 block. For 4x4 blocks it holds two: one from
the first half of a group, and one from the second.
"""

import math
from collections.abc import Sequence
from functools import cache
from operator import mul
from typing import Any

import numpy as np
import scipy.fft

from trashrestore.base.aliases import Array
from trashrestore.compiled.jit import jit
from trashrestore.compiled.shuffles import joined, transposed_halves
from trashrestore.compiled.simd import NARROW
from trashrestore.compiled.unrolled import Memory, Term, total, unrolled

NOISY, SUM, PILOT = range(3)  # the canvases, and their rings
HARD, SMOOTH, WIENER = range(3)  # the rules
_ROOT_HALF = math.sqrt(0.5)


def basis(block: int, sine: int) -> Array:
    """Return the orthonormal DCT or DST of this length, a basis vector to a row."""
    if sine:
        return np.asarray(scipy.fft.dst(np.eye(block), type=1, norm="ortho", axis=0))
    return np.asarray(scipy.fft.dct(np.eye(block), norm="ortho", axis=0))


def _dot(weights: Array, values: Sequence[Term]) -> Term:
    return total(map(mul, values, weights.tolist()))


def _transform(matrix: Array, x: list[Term]) -> list[Term]:
    """Multiply by a basis whose vectors are even and odd by turns, which halves the work."""
    half = range(len(x) // 2)
    folded = [x[c] + x[-1 - c] for c in half], [x[c] - x[-1 - c] for c in half]
    return [_dot(row, folded[j % 2]) for j, row in enumerate(matrix)]


def _inverse(matrix: Array, y: Sequence[Term]) -> list[Term]:
    parts = [[_dot(matrix[k::2, c], y[k::2]) for k in (0, 1)] for c in range(len(y) // 2)]
    return [even + odd for even, odd in parts] + [even - odd for even, odd in parts[::-1]]


def _haar(x: Sequence[Term], in_halves: bool, back: bool = False) -> list[Term]:
    """Apply the orthonormal Haar transform across vectors and then their halves, or undo it."""
    x, spans = list(x), [2**level for level in range(len(x).bit_length() - (not in_halves))]
    for span in spans[::-1] if back else spans:
        if span == len(x):
            swapped = x[0].shuffled(x[0], (4, 5, 6, 7, 0, 1, 2, 3))
            x[0] = (swapped + x[0] * ([1.0] * 4 + [-1.0] * 4)) * _ROOT_HALF
        for k in range(0, len(x) - span, 2 * span):
            a, b = x[k] * _ROOT_HALF, x[k + span] * _ROOT_HALF
            x[k], x[k + span] = a + b, a - b
    return x


def _turned(vectors: list[Term]) -> list[Term]:
    """Return four rows of eight pixels as pairs of columns, or eight as columns; or the reverse."""
    quads = [transposed_halves(*vectors[k : k + 4]) for k in range(0, len(vectors), 4)]
    halves = (0, 1, 2, 3, 8, 9, 10, 11), (4, 5, 6, 7, 12, 13, 14, 15)
    if len(quads) == 1:
        return quads[0]
    return [a.shuffled(b, lanes) for lanes in halves for a, b in zip(*quads, strict=True)]


def _read(block: int, ring: Memory, low: Term, high: Term) -> Term:
    """Read the column at ``low``, and for 4x4 blocks that at ``high`` beside it."""
    return joined(ring.read(low * 4, 4), ring.read(high * 4, 4)) if block == 4 else ring[low * 8]


def _halves(vector: Term) -> list[Term]:
    return [vector.shuffled(vector, range(first, first + 4)) for first in (0, 4)]


def _write(block: int, ring: Memory, low: Term, high: Term, column: Term) -> None:
    if block == 4:
        ring[low * 4], ring[high * 4] = _halves(column)
    else:
        ring[low * 8] = column


@unrolled
def _enter(block: int, sine: int, canvas: Memory, corner: Any, ring: Memory, at: Term) -> None:
    """Transform eight columns of a canvas, from a (position, pitch), into a ring."""
    pixels = [canvas[corner[0] + r * corner[1]] for r in range(block)]
    for c, column in enumerate(_turned(_transform(basis(block, sine), pixels))):
        _write(block, ring, at + c, at + c + 4, column)


@unrolled
def _leave(
    block: int, sine: int, canvas: Memory, corner: Any, ring: Memory, at: Term, taper: Memory
) -> None:
    """Undo :func:`_enter`, adding to the canvas."""
    columns = [_read(block, ring, at + c, at + c + 4) for c in range(block)]
    for r, pixels in enumerate(_inverse(basis(block, sine), _turned(columns))):
        canvas[corner[0] + r * corner[1]] += pixels * taper.number(r)


def _spectrum(matrix: Array, ring: Memory, corners: list[Term]) -> list[list[Term]]:
    """Return a group's 3-D transform: a list of vectors for each horizontal frequency."""
    block, count = len(matrix), max(len(corners) * len(matrix) // NARROW, 1)
    blocks = [
        _transform(matrix, [_read(block, ring, low + c, high + c) for c in range(block)])
        for low, high in zip(corners[:count], corners[-count:], strict=True)
    ]
    return [_haar(stack, count < len(corners)) for stack in zip(*blocks, strict=True)]


def _aggregate(
    matrix: Array, ring: Memory, corners: list[Term], spectrum: list[list[Term]], shares: list[Term]
) -> None:
    """Undo :func:`_spectrum`, and add each column of each block to the ring, by its share."""
    block, count = len(matrix), len(spectrum[0])
    stacks = [_haar(stack, count < len(corners), back=True) for stack in spectrum]
    for k, coefficients in enumerate(zip(*stacks, strict=True)):
        for c, column in enumerate(_inverse(matrix, coefficients)):
            parts = _halves(column) if block == 4 else [column]
            for corner, part in zip(corners[k::count], parts, strict=False):
                at = (corner + c) * block
                ring[at] = ring.read(at, block) + part * shares[c]


def _gain(rule: int, c: Term, variance: Term) -> Term:
    if rule == HARD:
        return (c * c).where_above(variance, 1.0, 0.0)
    if rule == WIENER:
        return c * c / (c * c + variance)
    return (c * c) * (c * c) / ((c * c) * (c * c) + variance * variance)


@unrolled
def _filter_group(
    block: int, sine: int, rule: int, size: int, group: Any, rings: Any, transform: Any
) -> None:
    """Filter one group and add it to the sums. Unless the rule is smooth, renew its weight."""
    (members, first, weights, index, is_renewed), (taper, variances) = group, transform
    matrix, corners = basis(block, sine), [members.index(first + k) for k in range(size)]
    noisy = _spectrum(matrix, rings[NOISY], corners)
    guide = _spectrum(matrix, rings[PILOT], corners) if rule == WIENER else noisy
    noise = [variances[j * NARROW] for j in range(block)]
    gains = [[_gain(rule, c, noise[j]) for c in stack] for j, stack in enumerate(guide)]
    weight = weights.number(index)
    if rule != SMOOTH:
        retained = total((total(map(mul, g, g)) * noise[j] for j, g in enumerate(gains)))
        retained = retained.lane_sum(
            min(size * block, NARROW)
        )  # a lone 4x4 block is in both halves
        least = variances.number(0)
        renewed = 1.0 / retained.where_above(least, retained, least)
        weights[index] = weight = is_renewed.where_above(0.0, renewed, weight)
    shrunk = [list(map(mul, *pair)) for pair in zip(noisy, gains, strict=True)]
    _aggregate(
        matrix, rings[SUM], corners, shrunk, [weight * taper.number(c) for c in range(block)]
    )


@cache
def group_filter(block: int, sine: int, largest: int, full: bool, rule: int) -> Any:
    """Compile the filter for one kind of group. If all are ``full``, they have the largest size."""

    @jit
    def shrink(
        canvases: Array,
        buffers: Array,
        groups: tuple[Array, Array, Array, int],
        transform: tuple[Array, Array],
        update_weights: bool,
    ) -> None:
        (members, sizes, weights, step), taper = groups, transform[0]
        (window, stride), (height, pitch) = buffers.shape[1:3], canvases.shape[1:]
        noisy, summed, pilot = canvases[NOISY], canvases[SUM], canvases[PILOT]
        rings, columns = (buffers[NOISY], buffers[SUM], buffers[PILOT]), members.shape[1]
        for y in range(1 - window, height - block + 1):  # the top row of the search window
            entering = y + window - 1
            for x in range(0, pitch if entering + block <= height else 0, NARROW):
                corner, at = (entering * pitch + x, pitch), entering % window * stride + x
                _enter(block, sine, noisy, corner, rings[NOISY], at)
                if rule == WIENER:
                    _enter(block, sine, pilot, corner, rings[PILOT], at)
            if y < 0:
                continue
            row = y // step
            for column in range(columns if y % step == 0 and row < len(members) else 0):
                index, size = row * columns + column, largest if full else sizes[row, column]
                if not weights[row, column]:
                    continue
                group = members, index * largest, weights, index, update_weights
                if full or size == largest:
                    _filter_group(block, sine, rule, largest, group, rings, transform)
                elif size == 8:
                    _filter_group(block, sine, rule, 8, group, rings, transform)
                elif size == 4:
                    _filter_group(block, sine, rule, 4, group, rings, transform)
                elif size == 2:
                    _filter_group(block, sine, rule, 2, group, rings, transform)
                else:
                    _filter_group(block, sine, rule, 1, group, rings, transform)
            for x in range(0, pitch, NARROW):
                corner, at = (y * pitch + x, pitch), y % window * stride + x
                _leave(block, sine, summed, corner, rings[SUM], at, taper)
            rings[SUM][y % window] = 0

    return shrink


@jit
def coverage(
    groups: tuple[Array, Array, Array, int], taper: Array, ring: Array, canvas: Array
) -> None:
    """Add up on a canvas the weight that each pixel gets from its blocks. ``ring`` is all zero."""
    (members, sizes, weights, step), block = groups, len(taper)
    totals, line = ring.reshape(-1), np.zeros(canvas.shape[1] + block, np.float32)
    for y in range(len(canvas) - block + 1):
        row = y // step
        for column in range(members.shape[1] if y % step == 0 and row < len(members) else 0):
            for k in range(sizes[row, column] if weights[row, column] else 0):
                totals[members[row, column, k]] += weights[row, column]
        corners, line[:] = ring[y % len(ring)], 0
        for c in range(block):
            shifted = line[c:]
            for x in range(canvas.shape[1]):
                shifted[x] += taper[c] * corners[x]
        for r in range(block):
            target = canvas[y + r]
            for x in range(len(target)):
                target[x] += taper[r] * line[x]
        corners[:] = 0
