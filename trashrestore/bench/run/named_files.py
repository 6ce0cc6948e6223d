"""The files that a method's parameters name. A cell depends on their content."""

import glob
import hashlib
import os
import re
import time
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice, product
from pathlib import Path

from trashrestore.base.aliases import Settings
from trashrestore.bench.store.folder import is_results_folder
from trashrestore.io.files import locate
from trashrestore.plugins.imports import digest, local_sources
from trashrestore.solving.method import Method

MAX_FILES = 10_000
TOO_MANY = "too many files"
_MAX_FOLDER_BYTES = 2**31  # past it, sizes and times stand for the content
_CLOCK_TICK = 2.0  # seconds, on the coarsest file systems
Contents = dict[str, list[str]]  # by parameter, a digest of each file that it may mean


@lru_cache(maxsize=2 * MAX_FILES)
def _read_digest(path: Path, state: object) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def file_digest(path: Path) -> str:
    """Digest a file, reading it again only if it may have changed."""
    status = path.stat()
    settled = time.time() - status.st_ctime > _CLOCK_TICK
    state = status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
    return _read_digest(path.absolute(), state if settled else object())


def files_under(folder: Path) -> Iterator[Path]:
    """Yield the visible files in a folder and below, but none in a results folder."""
    for parent, folders, names in os.walk(folder, followlinks=True):  # as in latest -> step_900
        above = {each.resolve() for each in Path(parent).parents if each.is_relative_to(folder)}
        if Path(parent).resolve() in above:  # a loop of links
            folders.clear()
            continue
        visible = (name for name in folders if name[0] != "." and name != "__pycache__")
        folders[:] = [name for name in visible if not is_results_folder(Path(parent, name))]
        yield from (Path(parent, name) for name in names if name[0] != ".")


def _digest(path: Path) -> str:
    if path.is_file():
        if path.suffix == ".py":
            return digest(local_sources(path, path.parent, {}).items())
        return file_digest(path)
    files = list(islice(files_under(path), MAX_FILES + 1))
    if len(files) > MAX_FILES:
        return TOO_MANY
    states = {file: file.stat() for file in files if file.is_file()}
    large = sum(status.st_size for status in states.values()) > _MAX_FOLDER_BYTES
    marks = {
        file: f"{status.st_size} {status.st_mtime_ns}" if large else file_digest(file)
        for file, status in states.items()
    }
    return digest((file.relative_to(path).as_posix(), marks[file].encode()) for file in marks)


def _paths(text: str, folders: tuple[Path, ...]) -> set[Path]:
    """Return all that the text may name: a path, a list or a glob of them, or weights.mat:net."""
    parts = {part.strip() for part in (text, text.rpartition(":")[0], *re.split("[,;]", text))}
    paths = set()
    for part, folder in product(parts - {""}, folders):
        paths.add(locate(part, folder))
        if "*" in part:
            matches = glob.iglob(os.path.expanduser(part), root_dir=folder)
            paths.update(folder / match for match in islice(matches, MAX_FILES))
    return {path.absolute() for path in paths}


def named_contents(method: Method, settings: Settings, spec_folder: Path) -> Contents:
    """Digest the files that parameters name, in every folder where the method may look."""
    contents: Contents = {}
    if method.results_folder:  # each cell depends on one of its files alone
        return contents
    texts = {k: v for k, v in method.argument_defaults.items() if isinstance(v, str)}
    for name, value in (texts | settings).items():
        rule = method.parameters[name]
        if rule.kind not in (str, None) or rule.choices or value == "" or "\0" in str(value):
            continue
        found = set()
        for path in _paths(str(value), (Path(), spec_folder, method.home or Path())):
            try:
                if os.path.isfile(path) or os.path.isdir(path):
                    found.add(_digest(path))
            except OSError:
                found.add("unreadable")
        if found:
            contents[name] = sorted(found)
    return contents


def changed(planned: Contents, now: Contents) -> list[str]:
    """Return the parameters that name other content now. A cluster's worker may see fewer files."""
    return [name for name, digests in now.items() if not set(digests) <= set(planned.get(name, ()))]
