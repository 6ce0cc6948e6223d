"""The search for similar patches, which the non-local graphs and the block groups share."""

from dataclasses import dataclass
from functools import cache
from operator import sub
from typing import Any

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.compiled import simd
from trashrestore.compiled.jit import jit
from trashrestore.compiled.shuffles import BATCH, smallest, transpose
from trashrestore.compiled.simd import LANES, NARROW, registers, splat, store
from trashrestore.compiled.unrolled import Memory, Term, total, unrolled
from trashrestore.priors.periodic import pad_periodic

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


@unrolled
def _compare(
    patch: int,
    step: int,
    count: int,
    weighted: int,
    strip: tuple[Memory, Term, Term],
    offsets: tuple[Memory, Memory, Term, Term],
    profile: Memory,
    partial: Memory,
    best: Memory,
) -> None:
    """Compare ``step`` rows at a batch of offsets, and rank the patches that this completes.

    Patches one above another share rows. So each row is compared once, and what it adds to the
    distances of those that are not yet complete is carried on in ``partial``.
    """
    (pixels, top, line), (starts, floors, first, mask) = strip, offsets
    carried = (patch - 1) // step

    def rows_from(corner: Term) -> list[list[Term]]:
        rows = (top + corner + r * line for r in range(min(step, patch)))
        return [[pixels[row + c * NARROW] for c in range(patch)] for row in rows]

    def squares(here: list[Term], there: list[Term]) -> Term:
        differences = enumerate(map(sub, here, there))
        return total((d * profile.number(c) if weighted else d) * d for c, d in differences)

    reference, keys = rows_from(starts.index(0)), []
    for index in (first + k for k in range(BATCH)):
        rows, own = list(map(squares, reference, rows_from(starts.index(index)))), index * carried
        sums = [floors.number(index), *(partial[(own + j) * NARROW] for j in range(carried))]
        for r in range(patch):
            row = rows[r % step]
            sums[r // step] += row * profile.number(r) if weighted else row * (1 / patch**2)
        keys.append(sums.pop().tagged(mask, index))
        for j, so_far in enumerate(sums):
            partial[(own + j) * NARROW] = so_far
    for k, key in enumerate(smallest([best[k * NARROW] for k in range(count)], keys)):
        best[k * NARROW] = key


@cache
def _searcher(patch: int, step: int, count: int, weighted: int) -> Any:
    """Compile the search for constant sizes, which keep its patches and lists in registers."""
    carried, listed = (patch - 1) // step, count * NARROW

    @jit
    def search(padded: Array, strip: Array, starts: Array, weights: Any, keys: Array) -> None:
        """Fill ``keys`` with sorted distances tagged by offset, for eight pixels at a time.

        ``strip[y, c]`` is column c of those pixels' windows, and ``starts`` are the offsets in it.
        """
        line, (profile, floors, mask), best = strip[0].size, weights, registers(listed)
        partial = np.zeros(len(starts) * carried * NARROW, np.float32)
        for x in range(0, keys.shape[1], NARROW):
            for y in range(len(strip)):
                for c in range(0, strip.shape[1], NARROW):
                    reading = y * padded.shape[1] + x * step + c, step
                    transpose(padded, reading, 8, strip, (y * line + c * NARROW, NARROW), 8)
            for row in range(-carried, len(keys)):
                rows = strip, (row + carried) * step * line, line
                for at in range(0, listed, LANES):
                    store(best, at, splat(np.inf))
                for first in range(0, len(starts), BATCH):
                    batch = starts, floors, first, mask
                    _compare(patch, step, count, weighted, rows, batch, profile, partial, best)
                if row >= 0:
                    writing = (row * keys.shape[1] + x) * count, count
                    transpose(best, (0, NARROW), count, keys, writing, 8)

    return search


def nearest_patches(
    plane: Array, profile: Array, window: int, count: int, *, step: int = 1, anchor: int = 0
) -> Matches:
    """Find the ``count`` nearest patches within a periodic window, for every ``step``-th pixel.

    A patch is weighted by ``profile`` along each axis and has its pixel ``anchor`` rows and columns
    from its top left corner. Distances keep 11 bits or more; ties go to the closer patch.
    """
    radius, patch = window // 2, len(profile)
    grid = np.indices((window, window)).reshape(2, -1).T - radius
    offsets = grid[np.argsort((grid**2).sum(axis=1), kind="stable")]
    rows, columns = (-(-side // step) for side in plane.shape)
    span, lanes = simd.padded(window + patch - 1, NARROW), simd.padded(columns, NARROW)
    strip = simd.empty((rows + (patch - 1) // step) * step + window - 1, span, NARROW)
    padded = simd.empty(len(strip), lanes * step + span)
    pad_periodic(plane, radius + anchor, padded)

    # The offsets that fill up the last batch are far away. The others' floor keeps a tagged zero
    # from being a slow denormal.
    spare = 0, -len(offsets) % BATCH
    starts = np.pad((offsets + radius) @ [span * NARROW, NARROW], spare).astype(np.uint32)
    floors = np.pad(np.full(len(offsets), 1e-20, np.float32), spare, constant_values=1e38)
    count, mask = min(count, len(offsets)), 2 ** len(starts).bit_length() - 1
    weighted, weights = bool(np.ptp(profile)), (profile / profile.sum()).astype(np.float32)
    keys = simd.empty(rows, lanes, max(2 ** (count - 1).bit_length(), BATCH))
    search = _searcher(patch, step, keys.shape[2], int(weighted))
    search(padded, strip, starts, (weights, floors, mask), keys)
    bits = keys[:, :columns, :count].view(np.int32)
    choice = (bits & mask).clip(max=len(offsets) - 1)  # past that only if a distance overflows
    return Matches(offsets, choice, (bits & ~mask).view(np.float32), window, step)
