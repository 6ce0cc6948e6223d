"""A child process that runs jobs, so that a crash or a hang costs one cell and nothing more.

Local runs and Dask workers both use it. Jobs and replies are pickled over the child's own
pipes, and only ever come from this package.
"""

import contextlib
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from typing import TYPE_CHECKING, BinaryIO

if TYPE_CHECKING:
    from trashrestore.bench.run.jobs import Reply, Work

_ONE_THREAD = (
    "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS",
    "NUMEXPR_NUM_THREADS", "NUMBA_NUM_THREADS",
)  # fmt: skip
_STARTED = "started"


def _kill(process_id: int) -> None:
    """End a worker, and whatever its method started."""
    with contextlib.suppress(OSError):
        if sys.platform == "win32":
            os.kill(process_id, signal.SIGTERM)
        else:
            os.killpg(process_id, signal.SIGKILL)


def _exit_reason(code: int) -> str:
    with contextlib.suppress(ValueError):
        return signal.Signals(-code).name
    return f"exit code {code}"


class Worker:
    """A child process that is started by its first job, and again after it dies."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._closed = False
        self._lock = threading.Lock()

    def _running(self) -> subprocess.Popen[bytes]:
        with self._lock:
            if self._closed:
                raise RuntimeError("the worker is closed")
            if self._process is None or self._process.poll() is not None:
                paths = {"PYTHONPATH": os.pathsep.join(path for path in sys.path if path)}
                self._process = subprocess.Popen(
                    [sys.executable, "-P", "-m", __name__, str(os.getpid())],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=os.environ | dict.fromkeys(_ONE_THREAD, "1") | paths,
                    start_new_session=True,  # Ctrl-C is the parent's to handle
                )
            return self._process

    def run(self, job: "Work") -> "Reply":
        """Run a job in the child, and return its reply, or a failure if it dies or times out."""
        from trashrestore.bench.run.jobs import failure

        process, timer, late = self._running(), None, threading.Event()
        assert process.stdin
        assert process.stdout

        def expire() -> None:
            late.set()
            _kill(process.pid)

        try:
            pickle.dump(job, process.stdin)
            process.stdin.flush()
            reply: Reply = pickle.load(process.stdout)
            if isinstance(reply, str):
                if job.timeout:
                    timer = threading.Timer(job.timeout, expire)
                    timer.start()
                reply = pickle.load(process.stdout)
            return reply
        except (EOFError, OSError, pickle.UnpicklingError):
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(1)
            self._reap(process)
            if late.is_set():
                return failure(f"exceeded the time limit of {job.timeout:g} s")
            return failure(f"its worker died ({_exit_reason(process.returncode)})")
        finally:
            if timer:
                timer.cancel()
                timer.join()
            if late.is_set():  # even if the reply came first, the next job needs a live process
                self._reap(process)

    @staticmethod
    def _reap(process: subprocess.Popen[bytes]) -> None:
        _kill(process.pid)
        process.wait()
        for pipe in (process.stdin, process.stdout):
            with contextlib.suppress(OSError):
                if pipe:
                    pipe.close()

    def close(self) -> None:
        """End the child, and take no more jobs."""
        with self._lock:
            self._closed = True
            if self._process and self._process.poll() is None:
                self._reap(self._process)


def _exit_with_parent(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.2)
    _kill(os.getpid())


def _serve(requests: BinaryIO, replies: BinaryIO) -> None:
    from trashrestore.bench.run.jobs import failure_from
    from trashrestore.compiled.jit import announce_first_compilation

    announce_first_compilation()

    def send(message: object) -> None:
        pickle.dump(message, replies)
        replies.flush()

    with contextlib.suppress(EOFError, BrokenPipeError, pickle.UnpicklingError):
        while True:
            job = pickle.load(requests)
            try:
                prepared = job.prepare()
                send(_STARTED)
                reply = job.run(prepared)
            except BaseException as error:  # a method may call sys.exit
                reply = failure_from(error)
            sys.stdout.flush()
            send(reply)


if __name__ == "__main__":
    # The pipes move out of the way of a method that prints or reads.
    pipes = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    if sys.platform != "win32":  # there, the closed pipe ends it after the current job
        threading.Thread(target=_exit_with_parent, args=(int(sys.argv[1]),), daemon=True).start()
    _serve(*pipes)
