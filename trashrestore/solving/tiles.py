"""Solving a large picture in overlapping tiles, on every core, and blending them."""

import itertools
import math
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.base.machine import Made, cores, in_threads, memory

_BLEND = 8  # pixels on each side of a join over which two tiles are mixed
_STRIP = 64
_BYTES_A_VALUE = 250  # that a tile needs while it is solved, with most methods
Progress = Callable[[int, int], None] | None


@dataclass(frozen=True)
class Span:
    """One tile along one axis."""

    indices: Array  # the pixels that it reads
    kept: slice  # the part of them that it writes
    weights: Array

    @property
    def written(self) -> slice:
        return slice(self.indices[self.kept][0], self.indices[self.kept][-1] + 1)


def spans(length: int, reach: int, tile: int, wraps: bool) -> list[Span]:
    """A tile's border is open, so it reads past what it keeps by the kernel's size."""
    margin = 2 * _BLEND + reach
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
        found.append(
            Span(read % length, slice(written[0] - read[0], written[-1] + 1 - read[0]), weights)
        )
    return found


def in_strips(height: int, work: Callable[[slice], Made], most_threads: int | None) -> list[Made]:
    """Strips fit in the cache, and spare float copies of the whole picture."""
    strips = (slice(top, top + _STRIP) for top in range(0, height, _STRIP))
    return in_threads(work, strips, most_threads)


def solve_in_tiles(
    shape: tuple[int, ...],
    kernel_shape: tuple[int, ...],
    tile: int,
    boundary: str,
    solve: Callable[[tuple[Array, ...], str], Array],
    progress: Progress = None,
    most_threads: int | None = None,
) -> Array:
    """``solve(index, boundary)`` restores ``image[index]``. Tiles are added in a fixed order."""
    wraps = boundary == "periodic"
    rows, columns = (spans(n, k, tile, wraps) for n, k in zip(shape, kernel_shape, strict=False))
    tiles = list(itertools.product(rows, columns))
    if len(tiles) == 1:
        return solve(np.ix_(rows[0].indices, columns[0].indices), boundary)
    largest = max(len(down.indices) * len(across.indices) for down, across in tiles) * math.prod(
        shape[2:]
    )
    threads = max(1, min(most_threads or cores(), memory() // (2 * _BYTES_A_VALUE * largest)))
    out = np.zeros(shape, np.float32)
    running: deque[Future[Array]] = deque()
    waiting = iter(tiles)
    pool = ThreadPoolExecutor(threads)
    try:
        for done, (down, across) in enumerate(tiles, 1):
            for later in itertools.islice(waiting, 2 * threads - len(running)):
                running.append(
                    pool.submit(solve, np.ix_(later[0].indices, later[1].indices), "open")
                )
            part = running.popleft().result()[down.kept, across.kept]
            weights = np.outer(down.weights, across.weights).reshape(
                part.shape[:2] + (1,) * (part.ndim - 2)
            )
            out[down.written, across.written] += weights * part
            if progress:
                progress(done, len(tiles))
    finally:
        pool.shutdown(cancel_futures=True)
    return out
