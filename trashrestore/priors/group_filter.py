"""The compiled filter behind :class:`trashrestore.priors.groups.Groups`.

Blocks that start in one row share their columns, so each column is transformed once, and inverted
once after all its groups have added to it. Only a search window's rows of columns exist at a time,
in ring buffers. A vector holds one column of an 8x8 block. For 4x4 blocks it holds two: one from
the first half of a group, and one from the second.
"""

import math
from functools import cache, reduce
from operator import add, mul
from typing import Any

import numpy as np
import scipy.fft

from trashrestore.base.aliases import Array
from trashrestore.compiled.jit import jit
from trashrestore.compiled.shuffles import joined, transposed_halves
from trashrestore.compiled.simd import NARROW, registers, splat, store
from trashrestore.compiled.unrolled import Memory, Term, unrolled

NOISY, SUM, PILOT = range(3)  # the canvases, and their rings
HARD, SMOOTH, WIENER = range(3)  # the rules
_ROOT_HALF = math.sqrt(0.5)


def basis(block: int, sine: int) -> Array:
    """Return the orthonormal DCT or DST of this length, a basis vector to a row."""
    if sine:
        return np.asarray(scipy.fft.dst(np.eye(block), type=1, norm="ortho", axis=0))
    return np.asarray(scipy.fft.dct(np.eye(block), norm="ortho", axis=0))


def _dot(weights: Array, values: list[Term]) -> Term:
    return reduce(add, map(mul, values, weights.tolist()))


def _transform(matrix: Array, x: list[Term]) -> list[Term]:
    """Multiply by a basis whose vectors are even and odd by turns, which halves the work."""
    half = range(len(x) // 2)
    folded = [x[c] + x[-1 - c] for c in half], [x[c] - x[-1 - c] for c in half]
    return [_dot(row, folded[j % 2]) for j, row in enumerate(matrix)]


def _inverse(matrix: Array, y: list[Term]) -> list[Term]:
    parts = [[_dot(matrix[k::2, c], y[k::2]) for k in (0, 1)] for c in range(len(y) // 2)]
    return [even + odd for even, odd in parts] + [even - odd for even, odd in parts[::-1]]


def _haar(x: list[Term], in_halves: bool, back: bool = False) -> list[Term]:
    """Apply the orthonormal Haar transform across vectors and then their halves, or undo it."""
    x, spans = list(x), [2**level for level in range(len(x).bit_length() - (not in_halves))]
    for span in spans[::-1] if back else spans:
        if span == len(x):
            swapped = x[0].shuffled(x[0], (4, 5, 6, 7, 0, 1, 2, 3))
            x[0] = swapped * _ROOT_HALF + x[0] * ([_ROOT_HALF] * 4 + [-_ROOT_HALF] * 4)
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


@unrolled
def _gather(block: int, sine: int, ring: Memory, corners: Any, stack: Memory, at: Term) -> None:
    """Finish the 2-D transform of the one or two blocks at these (low, high) positions."""
    columns = [_read(block, ring, corners[0] + c, corners[1] + c) for c in range(block)]
    for j, coefficients in enumerate(_transform(basis(block, sine), columns)):
        stack[(at + j) * NARROW] = coefficients


@unrolled
def _scatter(
    block: int, sine: int, ring: Memory, corners: Any, stack: Memory, at: Term, weights: Any
) -> None:
    """Undo :func:`_gather`, adding to the ring. ``weights`` are the group's, and the taper."""
    coefficients, (weight, taper) = [stack[(at + j) * NARROW] for j in range(block)], weights
    for c, column in enumerate(_inverse(basis(block, sine), coefficients)):
        column *= weight * taper.number(c)
        if block == 4:  # one half after the other, since they may overlap
            for corner, half in zip(corners, _halves(column), strict=True):
                ring[(corner + c) * 4] = ring.read((corner + c) * 4, 4) + half
        else:
            ring[(corners[0] + c) * 8] += column


@unrolled
def _shrink(block: int, rule: int, size: int, j: Term, variances: Memory, stacks: Any) -> None:
    """Filter a group's coefficients of horizontal frequency j, and add up the noise that is left."""
    (stack, guide, retained), variance = stacks, variances[j * NARROW]
    places = [(k * block + j) * NARROW for k in range(max(size * block // NARROW, 1))]
    in_halves = block == 4 and size > 1
    values = _haar([stack[at] for at in places], in_halves)
    if rule == HARD:
        gains = [(c * c).where(">", variance, 1.0, 0.0) for c in values]
    elif rule == SMOOTH:
        gains = [p * p / (p * p + variance * variance) for p in (c * c for c in values)]
    else:
        gains = [p * p / (p * p + variance) for p in _haar([guide[at] for at in places], in_halves)]
    if rule != SMOOTH:
        retained[0] += reduce(add, map(mul, gains, gains)) * variance
    shrunk = _haar(list(map(mul, values, gains)), in_halves, back=True)
    for at, value in zip(places, shrunk, strict=True):
        stack[at] = value


@cache
def group_filter(block: int, sine: int, largest: int, full: bool, rule: int) -> Any:
    """Compile the filter for one kind of group. If all are ``full``, they have the largest size."""
    floats = largest * block * NARROW

    @jit
    def shrink(
        canvases: Array,
        rings: Array,
        groups: tuple[Array, Array, Array, int],
        transform: tuple[Array, Array],
        update_weights: bool,
    ) -> None:
        (members, sizes, weights, step), (taper, variances) = groups, transform
        noisy, pilot, sums = rings[NOISY], rings[PILOT], rings[SUM]
        (window, stride), (height, pitch) = rings.shape[1:3], canvases.shape[1:]
        seen, guiding, summed = canvases[NOISY], canvases[PILOT], canvases[SUM]
        stacks = stack, guide, retained = registers(floats), registers(floats), registers(16)
        for y in range(1 - window, height - block + 1):  # the top row of the search window
            entering = y + window - 1
            for x in range(0, pitch if entering + block <= height else 0, NARROW):
                corner, at = (entering * pitch + x, pitch), entering % window * stride + x
                _enter(block, sine, seen, corner, noisy, at)
                if rule == WIENER:
                    _enter(block, sine, guiding, corner, pilot, at)
            if y < 0:
                continue
            row = np.uintp(y // step)
            for column in range(members.shape[1] if y % step == 0 and row < len(members) else 0):
                size = largest if full else sizes[row, column]
                count = max(size * block // NARROW, 1)
                for k in range(count):
                    corners = members[row, column, k], members[row, column, np.uintp(k + size - count)]
                    _gather(block, sine, noisy, corners, stack, k * block)
                    if rule == WIENER:
                        _gather(block, sine, pilot, corners, guide, k * block)
                store(retained, 0, splat(0))
                for j in range(block):
                    if size == largest:
                        _shrink(block, rule, largest, j, variances, stacks)
                    elif size == 8:
                        _shrink(block, rule, 8, j, variances, stacks)
                    elif size == 4:
                        _shrink(block, rule, 4, j, variances, stacks)
                    elif size == 2:
                        _shrink(block, rule, 2, j, variances, stacks)
                    else:
                        _shrink(block, rule, 1, j, variances, stacks)
                # A lone 4x4 block fills both halves of its vectors, so each counts by half.
                share = np.float32(0.5 if size * block < NARROW else 1)
                if rule != SMOOTH and update_weights:
                    kept = np.float32(0)
                    for lane in range(NARROW):
                        kept += retained[lane]
                    weights[row, column] = np.float32(1) / max(share * kept, variances[0, 0])
                shares = share * weights[row, column], taper
                for k in range(count):
                    corners = members[row, column, k], members[row, column, np.uintp(k + size - count)]
                    _scatter(block, sine, sums, corners, stack, k * block, shares)
            for x in range(0, pitch, NARROW):
                corner, at = (y * pitch + x, pitch), y % window * stride + x
                _leave(block, sine, summed, corner, sums, at, taper)
            sums[y % window] = 0

    return shrink


@jit
def coverage(groups: tuple[Array, Array, Array, int], taper: Array, ring: Array, canvas: Array) -> None:
    """Add up on a canvas the weight that each pixel gets from its blocks. ``ring`` is all zero."""
    (members, sizes, weights, step), block = groups, len(taper)
    totals, line = ring.reshape(-1), np.zeros(canvas.shape[1] + block, np.float32)
    for y in range(len(canvas) - block + 1):
        row = y // step
        for column in range(members.shape[1] if y % step == 0 and row < len(members) else 0):
            for k in range(sizes[row, column]):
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
