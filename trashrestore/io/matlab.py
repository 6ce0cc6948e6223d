"""The numeric arrays in a .mat file, under the names that MATLAB would reach them by."""

import contextlib
import itertools
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.errors import InputError, one_line
from trashrestore.io.files import require_file
from trashrestore.io.limits import check_pixels

MAX_ARRAYS = 10_000
_MAX_DEPTH = 8
_LISTED = 12
# Stands for an instance of a class: it may hold what is wanted, but only MATLAB can open it.
_OBJECT = np.full((1, 2), None)
_NO_NUMBERS = np.empty((0, 0))  # text, or an empty array
_INDEX = re.compile(r"[({]\d+[)}]")
Found = Iterator[tuple[str, Array]]


def _walk(name: str, item: Any, path: Path, depth: int = 0) -> Found:
    """Yield the named arrays within a variable of version 7 or earlier, as SciPy loads it."""
    import scipy.io.matlab
    import scipy.sparse

    if scipy.sparse.issparse(item):
        check_pixels(path, item.shape)
        yield name, item.toarray()
    elif isinstance(item, scipy.io.matlab.MatlabOpaque):
        yield name, _OBJECT
    elif type(item) not in (np.ndarray, scipy.io.matlab.MatlabObject) or depth > _MAX_DEPTH:
        return
    elif item.dtype.names:
        for index, member in enumerate(item.ravel("F"), 1):
            owner = f"{name}({index})" if item.size > 1 else name
            for field in item.dtype.names:
                yield from _walk(f"{owner}.{field}", member[field], path, depth + 1)
    elif item.dtype == object:
        for index, member in enumerate(item.ravel("F"), 1):
            yield from _walk(f"{name}{{{index}}}", member, path, depth + 1)
    else:
        yield name, item if item.dtype.kind in "buifc" else _NO_NUMBERS


def _members(group: Any) -> dict[str, Any]:
    """Return an HDF5 group's members, without MATLAB's own tables or links to other files."""
    import h5py

    own = (k for k in group if isinstance(group.get(k, getlink=True), h5py.HardLink))
    return {name: group[name] for name in own if not name.startswith("#")}


def _walk_hdf5(name: str, item: Any, path: Path, depth: int = 0) -> Found:
    """Yield the named arrays within a variable of version 7.3, which stores them transposed."""
    import h5py
    import scipy.sparse

    kind = np.bytes_(item.attrs.get("MATLAB_class", b""))
    if depth > _MAX_DEPTH:
        return
    if kind in (b"char", b"string", b"function_handle") or item.attrs.get("MATLAB_empty"):
        yield name, _NO_NUMBERS
    elif "MATLAB_object_decode" in item.attrs:
        yield name, _OBJECT
    elif "MATLAB_sparse" in item.attrs:
        shape = (int(item.attrs["MATLAB_sparse"]), len(item["jc"]) - 1)
        check_pixels(path, shape)
        if "data" in item:
            parts = tuple(item[part][()] for part in ("data", "ir", "jc"))
            yield name, scipy.sparse.csc_array(parts, shape).toarray()
    elif isinstance(item, h5py.Group):
        for field, member in _members(item).items():
            holds_references = getattr(member, "dtype", None) == h5py.ref_dtype
            if holds_references and not member.attrs.get("MATLAB_class"):
                for index, reference in enumerate(member[()].ravel(), 1):  # an array of structs
                    owner = f"{name}({index}).{field}"
                    yield from _walk_hdf5(owner, item.file[reference], path, depth + 1)
            else:
                yield from _walk_hdf5(f"{name}.{field}", member, path, depth + 1)
    elif item.size:
        check_pixels(path, item.shape)
        values = np.asarray(item[()])
        if h5py.check_ref_dtype(item.dtype):
            for index, reference in enumerate(values.ravel(), 1):
                yield from _walk_hdf5(f"{name}{{{index}}}", item.file[reference], path, depth + 1)
        elif values.dtype.names == ("real", "imag"):
            yield name, (values["real"] + 1j * values["imag"]).T
        elif values.dtype.kind in "buifc":
            yield name, values.T


def _arrays(path: Path) -> Found:
    import h5py
    import scipy.io

    if h5py.is_hdf5(path):
        with h5py.File(path, "r", locking=False) as file:  # cluster file systems may have no locks
            for name, item in _members(file).items():
                yield from _walk_hdf5(name, item, path)
        return
    with path.open("rb") as opened:
        if opened.read(19) == b"# Created by Octave":
            raise InputError(f"{path} is in Octave's text format; save it with the option -v7")
        with contextlib.suppress(TypeError):  # an object has no shape
            for _, shape, _ in scipy.io.whosmat(opened):
                check_pixels(path, shape)
        for name, item in scipy.io.loadmat(opened).items():
            if not name.startswith("__"):
                yield from _walk(name, item, path)


def variables(path: Path) -> dict[str, Array]:
    """Read a file's arrays, naming those in structs and cells as ``optics.psf`` or ``k{2}``."""
    require_file(path, "file")
    try:
        with warnings.catch_warnings(action="ignore"):
            found = list(itertools.islice(_arrays(path), MAX_ARRAYS + 1))
    except (InputError, PermissionError):
        raise
    except Exception as error:  # neither reader documents what a damaged file raises
        raise InputError(f"{path} is not a sound .mat file: {one_line(error)}") from error
    if len(found) > MAX_ARRAYS:
        raise InputError(f"{path} holds more than the limit of {MAX_ARRAYS:,} arrays")
    return dict(found)


def family(name: str) -> str:
    """Return the name without indices, which the members of a cell or struct array share."""
    return _INDEX.sub("", name)


def member(name: str, number: int) -> str | None:
    """Return the name with another index (``k{3}`` for ``k{1}``); None unless it has just one."""
    if len(_INDEX.findall(name)) != 1:
        return None
    return _INDEX.sub(lambda index: f"{index[0][0]}{number}{index[0][-1]}", name)


def listing(arrays: dict[str, Array]) -> str:
    """Describe the first few arrays by name and size, for a message."""

    def size(values: Array) -> str:
        if values is _OBJECT:
            return "an object"
        return "x".join(map(str, values.shape)) if values.size else "no numbers"

    shown = [f"{name} ({size(v)})" for name, v in itertools.islice(arrays.items(), _LISTED)]
    return ", ".join(shown + ["…"] * (len(arrays) > _LISTED)) or "nothing"


def matrices(path: Path, everything: dict[str, Array], within: str | None) -> dict[str, Array]:
    """Return a file's arrays, or those within one variable; scalars only if there is no other."""
    inside = re.compile(re.escape(within) + r"([.({].*)?" if within else ".*")
    found = {name: v for name, v in everything.items() if v.size and inside.fullmatch(name)}
    if not found:
        wanted = f"matrix {within}" if within else "matrix"
        raise InputError(f"{path} has no {wanted}; it holds {listing(everything)}")
    families = {family(name) for name, values in found.items() if values.size > 1}
    return {name: values for name, values in found.items() if family(name) in families} or found
