"""A stack's tiles as jobs, and running them on this machine's cores."""

import hashlib
import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.base.machine import cores, lazy
from trashrestore.io.stacks.stack import Place, Stack
from trashrestore.solving.method import StackCallback
from trashrestore.solving.tiles import Progress
from trashrestore.stacks.solvers import TileSolver
from trashrestore.stacks.tiles import Tile, Tiling, within

Made = TypeVar("Made")


@dataclass(frozen=True)
class TileJob:
    """One tile of one channel at one time."""

    stack: Stack
    place: Place
    tile: Tile
    solver: TileSolver

    def read(self) -> Array:
        """Return the values that it is solved on."""
        return self.stack.read(self.place, self.tile.seen)

    def digest(self, values: Array) -> str:
        """Digest all that its result depends on, given the values of :meth:`read`."""
        digest = hashlib.sha256(repr((self.solver.fingerprint, self.tile, values.dtype)).encode())
        digest.update(np.ascontiguousarray(values).data)
        return digest.hexdigest()[:32]

    def solve(self, values: Array, threads: Executor | None, callback: StackCallback) -> Array:
        """Return what is kept of it as float32, given the values of :meth:`read`."""
        return self.solver(values, threads, callback)[within(self.tile.kept, self.tile.seen)]


@dataclass(frozen=True)
class Work:
    """All that is to be solved of a stack."""

    stack: Stack
    tiling: Tiling
    solver_at: Callable[[Place], TileSolver]
    at_once: int  # the most tiles that the memory holds
    method: str
    psfs: list[str]  # a phrase for each channel

    @property
    def count(self) -> int:
        """The number of jobs."""
        return len(self.stack.places) * len(self.tiling.tiles)

    @lazy
    def first_solvers(self) -> dict[Place, TileSolver]:
        """Each channel's solver at the first time point."""
        firsts = {self.stack.channel_at(place): place for place in reversed(self.stack.places)}
        return {place: self.solver_at(place) for place in sorted(firsts.values())}

    def jobs(self) -> Iterator[TileJob]:
        """Yield the jobs. Each channel and time point is measured when its turn comes."""
        bare = Stack(self.stack.values, self.stack.axes)  # its tags need not travel
        for place in self.stack.places:
            solver = self.first_solvers.get(place) or self.solver_at(place)
            yield from (TileJob(bare, place, tile, solver) for tile in self.tiling.tiles)


class _Stopped(Exception):
    """Ends a tile's solve, since another has failed or the user has interrupted."""


def run_here(
    work: Work, do: Callable[[TileJob, Executor | None, StackCallback], Made], progress: Progress
) -> Iterator[tuple[TileJob, Made]]:
    """Yield each job with what ``do`` makes of it. ``progress`` is told a percentage.

    Several tiles are solved at once where the memory holds them, and share the cores otherwise.
    """
    at_once, count = min(work.at_once, work.count, cores()), work.count
    shares: dict[int, float] = {}
    stop, finished = threading.Event(), 0

    def show() -> None:
        if progress:
            progress(min(int(100 * (finished + sum(list(shares.values()))) / count), 100), 100)

    def run(job: TileJob) -> Made:
        step = 1 / job.solver.report.get("params", {}).get("iterations", 1)

        def after_iteration(_: object) -> None:
            if stop.is_set():
                raise _Stopped
            shares[id(job)] = shares.get(id(job), 0) + step
            show()

        return do(job, helpers if at_once < cores() else None, after_iteration)

    running: deque[tuple[TileJob, Future[Made]]] = deque()
    with ThreadPoolExecutor(cores()) as helpers, ThreadPoolExecutor(at_once) as between:
        try:
            for number, job in enumerate(work.jobs(), 1):
                running.append((job, between.submit(run, job)))
                while len(running) > (at_once if number < count else 0):
                    oldest, future = running.popleft()
                    yield oldest, future.result()
                    finished += 1
                    shares.pop(id(oldest), None)
                    show()
        finally:
            stop.set()
            between.shutdown(cancel_futures=True)
