"""Solving a large (channel, *spatial) image in overlapping tiles, on every core."""

import itertools
import math
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from trashrestore.base.aliases import Array, Shape
from trashrestore.base.machine import cores, memory

_BLEND = 8  # pixels on each side of a join over which two tiles are mixed
_BYTES_A_VALUE = 250  # that a tile needs while it is solved, with most methods
Index = tuple[Array, ...]  # the pixels of a window along each spatial axis, as from numpy.ix_
Progress = Callable[[int, int], None] | None  # called with the tiles done, and their number


@dataclass(frozen=True)
class Span:
    """One tile along one axis."""

    indices: Array  # the pixels that it reads
    kept: slice  # the part of them that it writes
    weights: Array  # of the part that it writes

    @property
    def written(self) -> slice:
        return slice(self.indices[self.kept][0], self.indices[self.kept][-1] + 1)


def window_of(picture: Array, index: Index) -> Array:
    """Return a copy of ``picture[index]``, several times as quickly."""
    rows, columns = (axis.ravel() for axis in index)
    left, right = columns.min(), columns.max() + 1
    return np.asarray(picture[rows, left:right].take(columns - left, axis=1))


def spans(length: int, kernel_side: int, tile: int, wraps: bool) -> list[Span]:
    """Divide one axis into tiles. Each reads past what it keeps, by the kernel's side."""
    margin = 2 * _BLEND + kernel_side
    count = math.ceil(length / max(tile, 3 * margin)) if tile else 1
    if count == 1:
        return [Span(np.arange(length), slice(None), np.ones(length, np.float32))]
    found = []
    joins = np.linspace(0, length, count + 1).round().astype(int)
    for start, stop in itertools.pairwise(joins):
        read = np.arange(start - margin, stop + margin)
        read = read if wraps else read[(read >= 0) & (read < length)]
        written = np.arange(max(start - _BLEND, 0), min(stop + _BLEND, length))
        rising = (written - start + _BLEND + 0.5) / (2 * _BLEND) if start else 1
        falling = (stop + _BLEND - 0.5 - written) / (2 * _BLEND) if stop < length else 1
        weights = np.minimum(np.minimum(rising, falling), 1).astype(np.float32)
        kept = slice(written[0] - read[0], written[-1] + 1 - read[0])
        found.append(Span(read % length, kept, weights))
    return found


def equal_spans(length: int, tile: int, overlap: int) -> list[Span]:
    """Divide one axis into tiles of exactly this length, which share ``overlap`` pixels or more.

    A quarter of the overlap, at a tile's inner edges, has no weight.
    """
    if not 0 < tile < length:
        return spans(length, 0, 0, False)
    overlap = min(overlap, tile // 2)
    count = math.ceil((length - overlap) / (tile - overlap))
    starts = np.linspace(0, length - tile, count).round().astype(int)
    rising = np.clip((np.arange(tile) + 0.5 - overlap / 4) / max(overlap / 2, 0.5), 0, 1)
    shares = np.zeros((count, length), np.float32)
    for share, start in zip(shares, starts, strict=True):
        falling = rising[::-1] if start + tile < length else 1
        share[start : start + tile] = np.minimum(rising if start else 1, falling)
    shares /= shares.sum(axis=0)
    return [
        Span(np.arange(start, start + tile), slice(None), share[start : start + tile])
        for share, start in zip(shares, starts, strict=True)
    ]


def solve_in_tiles(
    shape: Shape,
    kernel_shape: Shape,
    tile: int,
    boundary: str,
    solve: Callable[[Index, str], Array],
    progress: Progress = None,
    max_threads: int | None = None,
) -> Array:
    """Restore an image of this (channel, *spatial) shape tile by tile, and blend the tiles.

    ``solve(index, boundary)`` returns the restoration of ``image[:, *index]``. ``tile`` is the
    longest side that a tile keeps, or 0 for one tile. The order of the sum is fixed.
    """
    sides = zip(shape[1:], kernel_shape, strict=True)
    axes = [spans(n, k, tile, boundary == "periodic") for n, k in sides]
    borders = boundary if all(len(axis) == 1 for axis in axes) else "open"
    return blend_tiles(shape, axes, lambda index: solve(index, borders), progress, max_threads)


def blend_tiles(
    shape: Shape,
    axes: list[list[Span]],
    solve: Callable[[Index], Array],
    progress: Progress = None,
    max_threads: int | None = None,
) -> Array:
    """Call ``solve(index)`` on each tile that these spans make, and return the weighted sum."""
    tiles = list(itertools.product(*axes))
    indices = [np.ix_(*(span.indices for span in each)) for each in tiles]
    if len(tiles) == 1:
        return solve(indices[0])
    largest = shape[0] * max(math.prod(axis.size for axis in index) for index in indices)
    threads = max(1, min(max_threads or cores(), memory() // (2 * _BYTES_A_VALUE * largest)))
    out, waiting, pool = np.zeros(shape, np.float32), iter(indices), ThreadPoolExecutor(threads)
    running: deque[Future[Array]] = deque()
    try:
        for done, each in enumerate(tiles, 1):
            for index in itertools.islice(waiting, 2 * threads - len(running)):
                running.append(pool.submit(solve, index))
            part = running.popleft().result()[:, *(span.kept for span in each)]
            weights = math.prod(np.ix_(*(span.weights for span in each)))
            out[:, *(span.written for span in each)] += weights * part
            if progress:
                progress(done, len(tiles))
    finally:
        pool.shutdown(cancel_futures=True)
    return out
