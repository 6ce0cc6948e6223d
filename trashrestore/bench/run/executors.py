"""Running jobs on local processes or on a Dask cluster. Replies come as they finish."""

import itertools
import logging
import pkgutil
import queue
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any

from trashrestore.bench.run.jobs import Reply, Work, failure, failure_from
from trashrestore.bench.run.worker import Worker
from trashrestore.errors import (
    InputError,
    WorkError,
    missing_extra,
    one_line,
    type_and_message,
    warn,
)

Execute = Callable[[Iterable[Work]], Iterator[tuple[Work, Reply]]]
_thread = threading.local()
_POLL_EVERY = 0.5  # seconds
_CONNECT_TIMEOUT = 10


def _stream(
    jobs: Iterable[Work], submit: Callable[[Work], Any], room: Callable[[], int]
) -> Iterator[tuple[Work, Any]]:
    """Yield jobs with their finished futures. Few are out at once, so memory stays flat."""
    waiting = iter(jobs)
    out: dict[int, tuple[Work, Any]] = {}  # a callback that held these would keep their pictures
    finished: queue.SimpleQueue[int] = queue.SimpleQueue()
    while True:
        for job in itertools.islice(waiting, max(room() - len(out), 0)):
            number, future = id(job), submit(job)
            out[number] = job, future
            future.add_done_callback(lambda _, number=number: finished.put(number))
        if not out:
            return
        try:
            done = finished.get(timeout=1)  # then see whether the cluster has grown
        except queue.Empty:
            continue
        yield out.pop(done)


def in_this_process(jobs: Iterable[Work]) -> Iterator[tuple[Work, Reply]]:
    """Run jobs one by one, with no time limit, and yield each with its reply."""
    for job in jobs:
        try:
            reply = job.run(job.prepare())
        except Exception as error:
            reply = failure_from(error)
        yield job, reply


@contextmanager
def local(count: int) -> Iterator[Execute]:
    """Provide an executor with ``count`` worker processes, which end with the block."""
    workers = [Worker() for _ in range(count)]
    idle: queue.LifoQueue[Worker] = queue.LifoQueue()
    for worker in workers:
        idle.put(worker)

    def run(job: Work) -> Reply:
        worker = idle.get()
        try:
            return worker.run(job)
        finally:
            idle.put(worker)

    def execute(jobs: Iterable[Work]) -> Iterator[tuple[Work, Reply]]:
        for job, future in _stream(jobs, lambda job: threads.submit(run, job), lambda: 2 * count):
            yield job, future.result()

    threads = ThreadPoolExecutor(count)
    try:
        yield execute
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        for worker in workers:
            worker.close()


def _run_on_cluster(get_job: Callable[[], Work]) -> Reply:
    if not hasattr(_thread, "worker"):
        _thread.worker = Worker()
    worker: Worker = _thread.worker
    return worker.run(get_job())


def _quiet_dask() -> None:
    """Silence Dask's threads, which log tracebacks for a lost connection that we report."""
    for name in ("distributed", "tornado", "asyncio", *logging.root.manager.loggerDict):
        if name == "asyncio" or name.partition(".")[0] in ("distributed", "tornado"):
            logging.getLogger(name).setLevel(logging.CRITICAL + 1)  # they outlive the client


class _Cluster:
    def __init__(self, client: Any, address: str) -> None:
        self.client, self.address = client, address
        self.threads: dict[str, int] = {}  # by worker
        self.polled = -_POLL_EVERY

    def lost(self) -> WorkError:
        return WorkError(f"lost the Dask scheduler at {self.address}; the same command resumes")

    def check_scheduler(self) -> None:
        """Refuse a scheduler that lacks the package: it opens each job before it hands it on."""
        try:
            self.client.run_on_scheduler(pkgutil.resolve_name, "trashrestore:__version__")
        except ImportError as error:
            raise InputError(
                f"the Dask scheduler at {self.address} cannot import trashrestore "
                f"({one_line(error)}); install it there, as on the workers"
            ) from error
        except Exception:
            self.poll()  # unless it is gone, it only refuses such calls

    def poll(self) -> None:
        if self.client.status != "running":
            raise self.lost()
        try:
            threads = self.client.nthreads()
        except Exception as error:  # the kind depends on when the connection broke
            raise self.lost() from error
        for worker in sorted(set(self.threads) - set(threads)):
            warn(f"lost the Dask worker {worker}; its work goes to the {len(threads)} that remain")
        self.threads, self.polled = threads, time.monotonic()

    def room(self) -> int:
        if time.monotonic() - self.polled > _POLL_EVERY:
            self.poll()
        return max(3 * sum(self.threads.values()), 8)

    def submit(self, job: Work) -> Any:
        try:
            # Inside a function, the job is not taken apart in search of Dask collections.
            return self.client.submit(_run_on_cluster, lambda: job, pure=False)
        except Exception:
            self.poll()
            raise

    def execute(self, jobs: Iterable[Work]) -> Iterator[tuple[Work, Reply]]:
        for job, future in _stream(jobs, self.submit, self.room):
            try:
                reply = future.result()
            except Exception as error:  # a worker lacks the package, or died too often
                self.poll()
                reply = failure(type_and_message(error))
            yield job, reply
        with suppress(WorkError):  # every cell is in
            self.poll()


@contextmanager
def cluster(address: str) -> Iterator[Execute]:
    """Provide an executor on the Dask scheduler at ``address``, or refuse if it is unusable."""
    try:
        import distributed
    except ImportError:
        raise missing_extra("--scheduler", "dask") from None
    _quiet_dask()
    try:
        client = distributed.Client(address, timeout=_CONNECT_TIMEOUT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot reach a Dask scheduler at {address}: {one_line(error)}"
        ) from error
    try:
        connected = _Cluster(client, address)
        connected.check_scheduler()
        yield connected.execute
    finally:
        with suppress(Exception):  # there may be no scheduler left to disconnect from
            client.close(timeout=2)
