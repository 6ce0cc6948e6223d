"""The search for similar patches, which the non-local graphs and the block groups share."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.compiled import simd
from trashrestore.compiled.jit import jit
from trashrestore.compiled.simd import LANES, load, maximum, minimum, registers, splat, store, tag

MAX_WINDOW = 63  # an offset's number has to fit in 12 bits of a distance


@dataclass(frozen=True)
class Matches:
    """For each reference pixel, its nearest patches, best first. The first is the pixel itself."""

    offsets: Array  # (window², 2): the (down, right) offsets within the window
    choice: Array  # (row, column, match): indices into ``offsets``
    distance: Array  # (row, column, match): weighted mean squared differences
    window: int
    step: int

    def ring_positions(self, stride: int) -> Array:
        """Return where each match lies in a ring buffer of the last ``window`` padded rows."""
        offsets = self.offsets + self.window // 2
        return np.asarray(_ring_positions(self.choice, offsets, self.window, self.step, stride))


@jit
def _ring_positions(choice: Array, offsets: Array, window: int, step: int, stride: int) -> Array:
    positions = np.empty(choice.shape, np.uint32)
    for row in range(choice.shape[0]):
        starts = np.empty(len(offsets), np.uint32)
        for index in range(len(offsets)):
            starts[index] = (row * step + offsets[index, 0]) % window * stride + offsets[index, 1]
        for column in range(choice.shape[1]):
            for k in range(choice.shape[2]):
                positions[row, column, k] = starts[choice[row, column, k]] + column * step
    return positions


@cache
def _searcher(patch: int, count: int, weighted: bool) -> Any:
    """Compile the search for constant sizes, which keep its patches and lists in registers."""
    area = patch * patch

    @jit
    def search(phases: Array, starts: Array, weights: Array, mask: int, keys: Array) -> None:
        """Fill ``keys`` with sorted distances tagged by offset, for sixteen pixels at a time.

        ``phases[y, p, i]`` is the padded image at (y, i·step + p), which makes the reference pixels
        adjacent whatever the step. ``starts[offset, c]`` is where a patch's column begins.
        """
        line = phases.shape[1] * phases.shape[2]
        reference, best = registers(area), registers(count)
        for row in range(keys.shape[0]):
            for x in range(0, keys.shape[1] * LANES, LANES):
                corner = row * phases.shape[1] * line + x
                for c in range(patch):
                    for r in range(patch):
                        value = load(phases, corner + starts[0, c] + r * line)
                        store(reference, (c * patch + r) * LANES, value)
                for k in range(count):
                    store(best, k * LANES, splat(np.inf))
                for index in range(len(starts)):
                    key = splat(1e-20)  # keeps a tagged zero from being a slow denormal
                    for c in range(patch):
                        column, there = splat(0), corner + starts[index, c]
                        for r in range(patch):
                            here = load(reference, (c * patch + r) * LANES)
                            diff = here - load(phases, there + r * line)
                            column += diff * weights[r] * diff if weighted else diff * diff
                        key += column * weights[c]
                    key = tag(key, mask, index)
                    for k in range(count):
                        held = load(best, k * LANES)
                        store(best, k * LANES, minimum(held, key))
                        key = maximum(held, key)
                for k in range(count):
                    at = ((row * keys.shape[1] + x // LANES) * count + k) * LANES
                    store(keys, at, load(best, k * LANES))

    return search


def nearest_patches(
    plane: Array, profile: Array, window: int, count: int, *, step: int = 1, anchor: int = 0
) -> Matches:
    """Find the ``count`` nearest patches within a periodic window, for every ``step``-th pixel.

    A patch is weighted by ``profile`` along each axis and has its pixel ``anchor`` rows and columns
    from its top left corner. Distances keep 11 bits or more; ties go to the closer patch.
    """
    height, width = plane.shape
    radius, patch = window // 2, len(profile)
    grid = np.indices((window, window)).reshape(2, -1).T - radius
    offsets = grid[np.argsort((grid**2).sum(axis=1), kind="stable")]
    rows, columns = -(-height // step), -(-width // step)
    span = simd.padded(columns) + simd.padded(patch)
    stride = span + simd.padded(window)
    down = np.arange(height + window + patch) - radius - anchor
    across = np.arange(stride * step).reshape(stride, step).T - radius - anchor
    phases = simd.zeros(len(down), step, stride)
    phases[:] = plane.take(down, axis=0, mode="wrap").take(across, axis=1, mode="wrap")

    count = min(count, len(offsets))
    mask = 2 ** len(offsets).bit_length() - 1
    top, left = offsets[:, :1] + radius, offsets[:, 1:] + radius + np.arange(patch)
    starts = (top * step + left % step) * stride + left // step
    weighted, weights = bool(np.ptp(profile)), profile / profile.sum()
    weights = (weights if weighted else weights**2).astype(np.float32)
    lists = simd.zeros(rows, simd.padded(columns) // LANES, count, LANES)
    _searcher(patch, count, weighted)(phases, starts, weights, mask, lists)
    keys = np.ascontiguousarray(lists.swapaxes(2, 3).reshape(rows, -1, count)[:, :columns])
    bits = keys.view(np.int32)
    choice = bits & mask
    bits &= ~mask
    return Matches(offsets, choice, keys, window, step)
