"""Running jobs on local processes or on a Dask cluster. Replies come as they finish."""

import itertools
import logging
import queue
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from trashrestore.bench.jobs import Job, Reply, failure
from trashrestore.bench.worker import Worker
from trashrestore.errors import InputError, WorkError, one_line

Execute = Callable[[Iterable[Job]], Iterator[tuple[Job, Reply]]]
_thread = threading.local()


def _stream(
    jobs: Iterable[Job], submit: Callable[[Job], Any], room: Callable[[], int]
) -> Iterator[tuple[Job, Any]]:
    """Jobs with their finished futures. Few are out at once, so cost and memory stay flat."""
    waiting, out = iter(jobs), 0
    finished: queue.SimpleQueue[tuple[Job, Any]] = queue.SimpleQueue()
    while True:
        for job in itertools.islice(waiting, max(room() - out, 0)):
            future = submit(job)
            future.add_done_callback(lambda _, pair=(job, future): finished.put(pair))
            out += 1
        if not out:
            return
        try:
            pair = finished.get(timeout=1)  # then see whether the cluster has grown
        except queue.Empty:
            continue
        out -= 1
        yield pair


@contextmanager
def local(count: int) -> Iterator[Execute]:
    workers = [Worker() for _ in range(count)]
    idle: queue.LifoQueue[Worker] = queue.LifoQueue()
    for worker in workers:
        idle.put(worker)

    def run(job: Job) -> Reply:
        worker = idle.get()
        try:
            return worker.run(job)
        finally:
            idle.put(worker)

    def execute(jobs: Iterable[Job]) -> Iterator[tuple[Job, Reply]]:
        for job, future in _stream(jobs, lambda job: threads.submit(run, job), lambda: 2 * count):
            yield job, future.result()

    threads = ThreadPoolExecutor(count)
    try:
        yield execute
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        for worker in workers:
            worker.close()


def _run_on_cluster(parcel: Callable[[], Job]) -> Reply:
    if not hasattr(_thread, "worker"):
        _thread.worker = Worker()
    worker: Worker = _thread.worker
    return worker.run(parcel())


@contextmanager
def cluster(address: str) -> Iterator[Execute]:
    try:
        import distributed
    except ImportError:
        raise InputError(
            "--scheduler needs Dask: install trashrestore with its [dask] extra"
        ) from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client: Any = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot reach a Dask scheduler at {address}: {one_line(error)}"
        ) from error
    counts, threads = itertools.count(), 0

    def room() -> int:
        nonlocal threads
        if client.status != "running":
            raise WorkError(f"lost the Dask scheduler at {address}; the same command resumes")
        if next(counts) % 20 == 0:
            threads = sum(client.nthreads().values())
        return max(3 * threads, 8)

    def submit(job: Job) -> Any:
        # Inside a function, the job is not taken apart in search of Dask collections.
        return client.submit(_run_on_cluster, lambda: job, pure=False)

    def execute(jobs: Iterable[Job]) -> Iterator[tuple[Job, Reply]]:
        for job, future in _stream(jobs, submit, room):
            try:
                reply = future.result()
            except Exception as error:  # a worker lacks the package, or died too often
                room()
                reply = failure(f"{type(error).__name__}: {one_line(error)[:500]}")
            yield job, reply

    with client:
        yield execute
