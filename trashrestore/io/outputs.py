"""The one check that every command makes of a path before it works towards writing there."""

import os
from collections.abc import Iterable
from pathlib import Path

from trashrestore.errors import InputError
from trashrestore.io.files import ZARR, check_link, is_zarr, resolved

FileId = tuple[int, int] | Path


def _file_id(path: Path) -> FileId:
    """Return what all the names of a file share: through links, and in another case on a Mac."""
    real = Path(os.path.realpath(path))
    try:
        status = real.stat()
    except OSError:
        return real
    return (status.st_dev, status.st_ino) if status.st_ino else real  # some shares number no file


class Inputs:
    """The files that a command reads and the folders that it reads whole, with O(1) look-up."""

    def __init__(self, files: Iterable[Path] = (), folders: Iterable[Path] = ()) -> None:
        self._files, self._folders = set(map(_file_id, files)), set(map(_file_id, folders))

    def __contains__(self, path: Path) -> bool:
        if _file_id(path) in self._files:
            return True
        above = Path(os.path.realpath(path)).parents if self._folders else ()
        return any(_file_id(folder) in self._folders for folder in above)


def check_not_input(path: Path, inputs: Inputs) -> None:
    """Refuse an output that is an input, however either is spelt."""
    if path in inputs:
        raise InputError(f"cannot write {path}: it is an input, and inputs are never overwritten")


def check_not_inside(source: Path, output: Path) -> None:
    """Refuse to replace a folder that holds an input."""
    if Path(os.path.realpath(source)).is_relative_to(os.path.realpath(output)):
        raise InputError(f"cannot write {output}: it holds {source}, which is an input")


def check_folder(folder: Path, output: Path) -> None:
    """Refuse an output whose folder can be neither written to nor made."""
    folder = resolved(folder).absolute()
    nearest = next(each for each in (folder, *folder.parents) if os.path.lexists(each))
    check_link(nearest, f"cannot write {output}:")
    if not nearest.is_dir():
        raise InputError(f"cannot write {output}: {nearest} is not a folder")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"cannot write {output}: {nearest} is read-only")


def check_output(path: Path, suffixes: Iterable[str], inputs: Inputs) -> None:
    """Refuse an output that cannot or must not be written."""
    allowed, place = list(suffixes), resolved(path)
    if place.is_dir() and not (is_zarr(place) and ZARR in allowed):
        raise InputError(f"cannot write {path}: it is a folder")
    if path.suffix.lower() not in allowed:
        raise InputError(f"cannot write {path}: its name must end in {', '.join(allowed)}")
    check_not_input(path, inputs)
    if not place.is_char_device():
        check_folder(place.parent, path)
