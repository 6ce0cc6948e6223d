"""The compiled filter behind :class:`trashrestore.priors.groups.Groups`.

A block belongs to many groups, so its 2-D transform is taken once, and inverted once after all
its groups have added to it. Only a search window's rows of transforms exist at a time, in ring
buffers, with sixteen coefficients of a block to a vector.
"""

from functools import cache
from typing import Any

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.compiled import simd
from trashrestore.compiled.jit import inlined, jit
from trashrestore.compiled.simd import LANES, load, registers, splat, store, transpose, where_above

NOISY, PILOT, SUM, WEIGHT = range(4)  # the canvases; the first three have rings too
Work = tuple[Array, Array, Array]  # the rings, row buffers, and a ring of summed weights
_ROOT_HALF = np.float32(np.sqrt(0.5))


@inlined
def _haar_level(stack: Any, size: int, span: int) -> None:
    for pair in range(size // (2 * span)):
        first, second = 2 * pair * span * LANES, (2 * pair + 1) * span * LANES
        a, b = load(stack, first) * _ROOT_HALF, load(stack, second) * _ROOT_HALF
        store(stack, first, a + b)
        store(stack, second, a - b)


@inlined
def _haar(stack: Any, size: int) -> None:
    """Apply the orthonormal Haar transform across a stack of up to 16 vectors, in place."""
    _haar_level(stack, size, 1)
    _haar_level(stack, size, 2)
    _haar_level(stack, size, 4)
    _haar_level(stack, size, 8)


@inlined
def _inverse_haar(stack: Any, size: int) -> None:
    _haar_level(stack, size, 8)
    _haar_level(stack, size, 4)
    _haar_level(stack, size, 2)
    _haar_level(stack, size, 1)


@inlined
def _enter_row(block: int, canvases: Array, which: int, y: int, basis: Array, work: Work) -> None:
    """Transform the blocks whose top is at row ``y`` of a canvas, into its ring."""
    (rings, rows, _), area = work, block * block
    height, pitch = canvases.shape[1:]
    window, stride = rings.shape[1:3]
    span = rows.shape[1]
    top, start = (which * height + y) * pitch, (which * window + y % window) * stride
    spectrum = registers(64)
    for x in range(0, pitch, LANES):
        for i in range(block):
            value = splat(0)
            for r in range(block):
                value += load(canvases, top + r * pitch + x) * basis[i, r]
            store(rows, (area + i) * span + x, value)
    for x in range(0, stride, LANES):
        for i in range(block):
            for j in range(block):
                value = splat(0)
                for c in range(block):
                    value += load(rows, (area + i) * span + x + c) * basis[j, c]
                store(spectrum, (i * block + j) * LANES, value)
        for part in range(0, area, LANES):
            writing = ((start + x) * area + part, area)
            transpose(spectrum, (part * LANES, LANES), LANES, rings, writing, LANES)


@inlined
def _leave_row(block: int, canvases: Array, y: int, basis: Array, taper: Array, work: Work) -> None:
    """Invert a finished row of the ring of sums, add it to the canvas, and clear it."""
    (rings, rows, totals), area = work, block * block
    height, pitch = canvases.shape[1:]
    window, stride = rings.shape[1:3]
    span = rows.shape[1]
    start = (SUM * window + y % window) * stride
    lines = registers(8)
    for x in range(0, stride, LANES):
        for part in range(0, area, LANES):
            reading = ((start + x) * area + part, area)
            transpose(rings, reading, LANES, rows, (part * span + LANES + x, span), LANES)
        store(rows, (area + block) * span + LANES + x, load(totals, y % window * stride + x))
        store(totals, y % window * stride + x, splat(0))
        for at in range((start + x) * area, (start + x + LANES) * area, LANES):
            store(rings, at, splat(0))
    for x in range(0, pitch, LANES):
        weight = splat(0)
        for c in range(block):
            weight += load(rows, (area + block) * span + LANES + x - c) * taper[c]
        for i in range(block):
            value = splat(0)
            for j in range(block):
                for c in range(block):
                    at = (i * block + j) * span + LANES + x - c
                    value += load(rows, at) * (basis[j, c] * taper[c])
            store(lines, i * LANES, value)
        for r in range(block):
            value = splat(0)
            for i in range(block):
                value += load(lines, i * LANES) * basis[i, r]
            at = (SUM * height + y + r) * pitch + x
            store(canvases, at, load(canvases, at) + value * taper[r])
            at = (WEIGHT * height + y + r) * pitch + x
            store(canvases, at, load(canvases, at) + weight * taper[r])


@cache
def _row_transforms(block: int) -> tuple[Any, Any]:
    """Compile the two row transforms once for each size of block, and only for sizes in use."""

    # With the bodies written here, Numba 0.62's fresh and cached code differ in their last bits.
    @jit
    def enter(canvases: Array, which: int, y: int, basis: Array, work: Work) -> None:
        _enter_row(block, canvases, which, y, basis, work)

    @jit
    def leave(canvases: Array, y: int, basis: Array, taper: Array, work: Work) -> None:
        _leave_row(block, canvases, y, basis, taper, work)

    return enter, leave


@cache
def group_filter(block: int, largest: int, full: bool, rule: str) -> Any:
    """Compile the filter for one kind of group. With constant sizes, a group stays in registers."""
    area = block * block
    wiener, hard = rule == "wiener", rule == "hard"
    enter, leave = _row_transforms(block)
    vectors = largest * area // LANES

    @jit
    def shrink(
        canvases: Array,
        groups: tuple[Array, Array, Array, int],
        transform: tuple[Array, Array, Array],
        work: Work,
        update_weights: bool,
    ) -> None:
        members, sizes, weights, step = groups
        basis, taper, variances = transform
        rings, _, totals = work
        window, stride = rings.shape[1:3]
        ring, positions = window * stride, canvases.shape[1] - block + 1
        stack, guide, filtered = registers(largest), registers(largest), registers(vectors)
        for y in range(1 - window, positions):  # the top row of the search window
            if y + window <= positions:
                for which in range(2 if wiener else 1):
                    enter(canvases, which, y + window - 1, basis, work)
            if y < 0:
                continue
            row = y // step
            columns = members.shape[1] if y % step == 0 and row < len(members) else 0
            for column in range(columns):
                size = largest if full else sizes[row, column]
                retained = splat(0)
                for part in range(area // LANES):
                    variance = load(variances, part * LANES)
                    for k in range(size):
                        at = members[row, column, k] * area + part * LANES
                        store(stack, k * LANES, load(rings, at))
                        if wiener:
                            store(guide, k * LANES, load(rings, PILOT * ring * area + at))
                    _haar(stack, size)
                    if wiener:
                        _haar(guide, size)
                    for k in range(size):
                        value = load(stack, k * LANES)
                        if wiener:
                            power = load(guide, k * LANES) * load(guide, k * LANES)
                            gain = power / (power + variance)
                        elif hard:
                            gain = where_above(value * value, variance, 1)
                        else:
                            power = (value * value) * (value * value)
                            gain = power / (power + variance * variance)
                        store(stack, k * LANES, value * gain)
                        if wiener or hard:
                            retained += gain * gain * variance
                    _inverse_haar(stack, size)
                    for k in range(size):
                        store(filtered, (part * largest + k) * LANES, load(stack, k * LANES))
                if update_weights:
                    kept = simd.lane_sum(retained)
                    weights[row, column] = np.float32(1) / max(kept, variances[0, 0])
                weight = weights[row, column]
                for k in range(size):
                    at = members[row, column, k]
                    totals[at] += weight
                    for part in range(area // LANES):
                        target = (SUM * ring + at) * area + part * LANES
                        value = load(filtered, (part * largest + k) * LANES)
                        store(rings, target, load(rings, target) + value * weight)
            leave(canvases, y, basis, taper, work)

    return shrink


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
