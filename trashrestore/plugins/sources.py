"""Noting which of a user's files a spec loads, and loading stored copies in their place."""

import atexit
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

from trashrestore.plugins.imports import UserFile

Sources = dict[str, dict[str, bytes]]  # by each file that is named, then by path from its folder
_MAX_DECLARED_BYTES = 2**27


def relative_path(path: Path, start: Path) -> str:
    """Return the way from a folder to a path, or the whole path if they are on two drives."""
    try:
        return Path(os.path.relpath(path, start)).as_posix()
    except ValueError:
        return path.absolute().as_posix()


@dataclass(frozen=True)
class _Reading:
    base: Path
    stand_ins: Mapping[str, Path]
    loaded: Sources = field(default_factory=dict)


_reading: ContextVar[_Reading | None] = ContextVar("reading", default=None)


@contextmanager
def noting_sources(base: Path, stand_ins: Mapping[str, Path]) -> Iterator[Sources]:
    """Collect the sources that a block loads. Files are named by their path from ``base``."""
    reading = _Reading(base, stand_ins)
    token = _reading.set(reading)
    try:
        yield reading.loaded
    finally:
        _reading.reset(token)


def stand_in_for(path: Path) -> Path:
    """Return the stored copy that is to be run in place of a file, or else the file."""
    reading = _reading.get()
    return reading.stand_ins.get(relative_path(path, reading.base), path) if reading else path


def note_loaded(named: Path, file: UserFile, declared: tuple[str, ...]) -> None:
    """Record a file's code and its declared data, unless that is large, under the file's name."""
    if reading := _reading.get():
        sources = reading.loaded.setdefault(relative_path(named, reading.base), {})
        sources |= file.sources
        for name in (name for name in declared if is_inside(name)):
            path = file.path.parent / name
            if path.is_file() and path.stat().st_size <= _MAX_DECLARED_BYTES:
                sources[Path(name).as_posix()] = path.read_bytes()


def holds(folder: Path, files: Iterable[tuple[str, bytes]]) -> bool:
    """Tell whether a folder has all these (name, content) files, unchanged."""
    return all((folder / n).is_file() and (folder / n).read_bytes() == c for n, c in files)


def unpacked(files: Iterable[tuple[str, bytes]]) -> Path:
    """Write (name, content) files into a new folder, which lasts as long as this process."""
    folder = Path(tempfile.mkdtemp(prefix="trashrestore-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    for name, content in files:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    return folder


def is_inside(name: str) -> bool:
    """Tell whether a relative path plainly stays under the folder that it starts from."""
    return not Path(name).anchor and ".." not in Path(name).parts
