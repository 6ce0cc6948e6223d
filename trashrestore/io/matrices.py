"""Numeric arrays from .npy, .mat and text files."""

import math
import re
from pathlib import Path

import numpy as np

from trashrestore.aliases import Array
from trashrestore.errors import InputError, one_line
from trashrestore.io.files import read_text, require_file
from trashrestore.words import number, tidy

MAX_PIXELS = 100_000_000
MAX_TEXT_BYTES = 16 * 2**20
_USUAL_NAMES = ("restored", "psf", "kernel", "k", "h")


def check_pixels(path: object, shape: tuple[int, ...]) -> None:
    """Called with a header's shape, before anything is decoded."""
    if math.prod(sorted(shape)[-2:]) > MAX_PIXELS or math.prod(shape) > 4 * MAX_PIXELS:
        size = "x".join(map(str, shape))
        raise InputError(f"{path} is {size}, past the limit of {MAX_PIXELS // 10**6} megapixels")


def read_npy(path: Path) -> Array:
    try:
        with path.open("rb") as file:
            version = np.lib.format.read_magic(file)
            read = np.lib.format.read_array_header_1_0
            shape, _, dtype = (read if version[0] == 1 else np.lib.format.read_array_header_2_0)(
                file
            )
        check_pixels(path, shape)
        if dtype.kind not in "buif":
            raise InputError(f"{path} holds {dtype} values, not real numbers")
        return np.asarray(np.load(path, allow_pickle=False), dtype.newbyteorder("="))
    except InputError:
        raise
    except Exception as error:  # the header's parser raises many kinds
        raise InputError(f"{path} is not a sound .npy file: {one_line(error)}") from error


def mat_variables(path: Path) -> dict[str, Array]:
    """A .mat file's real matrices. The members of a cell array are named ``name{1}``, …"""
    import h5py
    import scipy.io
    import scipy.sparse

    found: dict[str, Array] = {}
    try:
        if h5py.is_hdf5(path):  # v7.3, which is stored transposed
            with h5py.File(path, "r") as file:
                for name, item in file.items():
                    if isinstance(item, h5py.Dataset) and item.attrs.get("MATLAB_class") != b"char":
                        check_pixels(path, item.shape)
                        found[name] = np.asarray(item[()]).T
                        if item.dtype == object:
                            for index, cell in enumerate(found[name].ravel(), 1):
                                found[f"{name}{{{index}}}"] = file[cell][()].T
        else:
            for _, shape, _ in scipy.io.whosmat(path):
                check_pixels(path, shape)
            for name, item in scipy.io.loadmat(path).items():
                if name.startswith("__"):
                    continue
                if scipy.sparse.issparse(item):
                    item = item.toarray()
                found[name] = np.asarray(item)
                if isinstance(item, np.ndarray) and item.dtype == object:
                    found |= {f"{name}{{{i}}}": cell for i, cell in enumerate(item.ravel(), 1)}
    except InputError:
        raise
    except Exception as error:  # neither reader documents what a damaged file raises
        raise InputError(f"{path} is not a sound .mat file: {one_line(error)}") from error
    return {name: item for name, item in found.items() if item.dtype.kind in "buif"}


def read_mat(path: Path) -> Array:
    """The file's only matrix, or the one with a usual name."""
    require_file(path, "file")
    variables = mat_variables(path)
    matrices = {name: item for name, item in variables.items() if item.size > 1} or variables
    if len(matrices) == 1:
        return next(iter(matrices.values()))
    usual = [name for name in matrices if name.lower() in _USUAL_NAMES]
    if len(usual) == 1:
        return matrices[usual[0]]
    names = ", ".join(matrices) or "none"
    raise InputError(
        f"{path} must hold one matrix, or one named psf, kernel or restored; it has {names}"
    )


def read_text_matrix(path: Path) -> Array:
    """Rows of numbers split by spaces, tabs, commas or semicolons, or a MATLAB or NumPy literal."""
    text = read_text(path, "kernel file", MAX_TEXT_BYTES)
    text = re.sub(r"(?m)#(?!N/A|[A-Z/0]+[!?]).*|^\s*%.*|\Asep=.", "", text)
    text = re.sub(r'"(-?\d+),(\d+)"', r"\1.\2", text)
    literal = "[" in text
    if literal:
        text = re.sub(r"\]\s*,?\s*\[", "];[", text)
        text = text.replace("\n", " ") if "];[" in text else text
        text = re.sub(r"[\[\]]", " ", text[text.index("[") : text.rfind("]")]).replace(";", "\n")
    lines = [tidy(line.replace("\t", ";")) for line in text.split("\n")]
    # A comma is a decimal sign only where something else separates the numbers.
    decimal_commas = not literal and any(
        re.search(r"\d,\d+(e.?\d+)?[; ]+-?\d|\d[; ]+-?\d+,\d", line, re.I) for line in lines
    )
    table = []
    for index, line in enumerate(lines, 1):
        if decimal_commas:
            line = re.sub(r"(?<=\d),(?=\d)", ".", line)
        line = re.sub(r"[\"']", "", line).strip(" |")
        if line.strip(" ,;"):
            table.append((f"{path}, line {index}", re.split(r"\s*[,;|]\s*|\s+", line)))
    while table and _is_heading(table[0][1], len(table[-1][1])):
        where, cells = table.pop(0)
        if table and not cells[0] and all(row[0] for _, row in table):
            raise InputError(f"{where} heads an index column; save the kernel with no index")
    for side in (0, -1):  # columns that are blank all the way down are a margin
        while table and not any(cells[side] for _, cells in table):
            table = [(where, cells[1:] if side == 0 else cells[:-1]) for where, cells in table]
    if not table:
        raise InputError(f"kernel file {path} holds no numbers")
    rows, width = [], len(table[0][1])
    for where, cells in table:
        if len(cells) == width + 1 and not cells[-1]:
            cells.pop()  # a separator at the end of the line
        rows.append([number(cell, f"{where}: each entry") for cell in cells])
        if len(cells) != width:
            raise InputError(f"{where}: {len(cells)} numbers, but the first row has {width}")
    if width > 2 and len(rows) in (2, width + 1) and rows[0] == list(range(width)):
        raise InputError(f"{table[0][0]} looks like column numbers; save the kernel with no header")
    return np.array(rows)


def _is_heading(cells: list[str], width: int) -> bool:
    """A title or a header, as against a row of numbers with one damaged entry."""
    numbers = sum(bool(re.match(r"[-+]?\.?\d", cell)) for cell in cells)
    first = next(cell for cell in cells if cell)
    return (
        first[0].isalpha()
        and first.lower() not in ("nan", "inf")
        and (numbers == 0 or numbers < width - 1)
    )
