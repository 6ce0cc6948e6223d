"""Keeping two runs out of one folder, on file systems with ``flock`` and without."""

import os
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path

from trashrestore.errors import InputError

LOCK, LEASE = ".lock", ".lease"
_RENEWAL, _EXPIRY = 10, 120  # seconds


def _in_use(folder: Path, more: str = "") -> InputError:
    return InputError(
        f"another run is writing to {folder}{more}; wait for it, or choose another --out"
    )


def _has_flock(path: Path) -> bool:
    """Test for ``flock``. Lustre and NFS may be mounted without it, each with its own error."""
    if sys.platform == "win32":
        return True
    import fcntl

    with path.open("a+b") as file:
        try:
            fcntl.flock(file.fileno(), fcntl.LOCK_SH | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            pass  # it is held
        except OSError:
            return False
    return True


def _is_stale(lease: Path) -> bool:
    """Tell whether a lease's process is gone from this host, or has let it expire on another."""
    try:
        host, _, process = lease.read_text(errors="replace").rpartition(" ")
        if host == socket.gethostname() and process.isdecimal():
            with suppress(PermissionError):  # another user's, and so alive
                os.kill(int(process), 0)
            return False
        return time.time() - lease.stat().st_mtime > _EXPIRY
    except (FileNotFoundError, ProcessLookupError):
        return True


@contextmanager
def _lease(folder: Path) -> Iterator[None]:
    lease, ended = folder / LEASE, threading.Event()
    if lease.exists() and _is_stale(lease):
        lease.unlink(missing_ok=True)
    try:
        with lease.open("x") as file:
            file.write(f"{socket.gethostname()} {os.getpid()}")
    except FileExistsError:
        raise _in_use(folder, f", or was until {_EXPIRY} s ago at most") from None

    def renew() -> None:
        while not ended.wait(_RENEWAL):
            with suppress(OSError):
                os.utime(lease)

    threading.Thread(target=renew, daemon=True).start()
    try:
        yield
    finally:
        ended.set()
        lease.unlink(missing_ok=True)


def locked(folder: Path) -> AbstractContextManager[object]:
    """Return a context that holds the folder for this run; refuse if another run has it."""
    if not _has_flock(folder / LOCK):
        return _lease(folder)
    import filelock

    try:  # the operating system releases this lock however the process ends
        return filelock.FileLock(folder / LOCK, timeout=0).acquire()
    except filelock.Timeout:
        raise _in_use(folder) from None
