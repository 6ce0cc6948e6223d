"""What this machine offers."""

import contextlib
import os
import site
import sysconfig
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, cached_property
from importlib import metadata
from pathlib import Path
from typing import TypeVar

Item = TypeVar("Item")
Made = TypeVar("Made")
_USUAL_MEMORY = 8 * 2**30


class lazy(cached_property[Made]):
    """A cached property without Python 3.11's one lock for all instances, which stalls threads."""

    lock = property(lambda _: contextlib.nullcontext(), lambda *_: None)


def cores() -> int:
    """Count the cores that this process may use; under a batch system, not all the machine's."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def in_threads(work: Callable[[Item], Made], items: Iterable[Item], most: int | None) -> list[Made]:
    """Map ``work`` over the items, in order, on ``most`` threads or else one for each core."""
    if most == 1:
        return list(map(work, items))
    with ThreadPoolExecutor(most or cores()) as pool:
        return list(pool.map(work, items))


def memory() -> int:
    """Return the bytes that this process may use: the machine's, or its container's limit."""
    try:
        limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    except (AttributeError, ValueError, OSError):
        limits = [_USUAL_MEMORY]
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with contextlib.suppress(OSError, ValueError):  # the latter for "max"
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
    return min(limits)


def installed_version(package: str) -> str:
    """Return a package's version without importing it; empty if it is not installed."""
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return ""


@cache
def _library_folders() -> set[Path]:
    folders = [*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib")]
    return set(map(Path, folders))


def is_installed(path: Path) -> bool:
    """Tell whether a path is in the standard library or in site-packages."""
    return not _library_folders().isdisjoint((path, *path.parents))
