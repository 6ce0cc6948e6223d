"""NumPy's own format. Nothing in it is ever unpickled."""

import io
from pathlib import Path
from typing import Any

import numpy as np

from trashrestore.base.aliases import Array, Shape
from trashrestore.errors import InputError
from trashrestore.io.files import write_file
from trashrestore.io.images.picture import Picture
from trashrestore.io.limits import check_pixels


def header(path: Path) -> tuple[Shape, bool, np.dtype[Any], int]:
    """Return an array's shape, whether it is in Fortran's order, its type, and where it starts."""
    with path.open("rb") as file:
        if np.lib.format.read_magic(file)[0] == 1:
            return *np.lib.format.read_array_header_1_0(file), file.tell()
        return *np.lib.format.read_array_header_2_0(file), file.tell()


def read(path: Path) -> Picture:
    """Read an array of real numbers in native byte order, checking its header first."""
    shape, _, dtype, _ = header(path)
    check_pixels(path, shape)
    if dtype.kind not in "buif":
        raise InputError(f"{path} holds {dtype} values, not real numbers")
    return Picture(np.asarray(np.load(path, allow_pickle=False), dtype.newbyteorder("=")))


def encode(picture: Picture, suffix: str) -> bytes:
    """Return the bytes of a .npy file, which holds the pixels and no tags."""
    buffer = io.BytesIO()
    np.save(buffer, picture.pixels)
    return buffer.getvalue()


def write(path: Path, values: Array) -> None:
    """Write an array of any shape, atomically."""
    write_file(path, encode(Picture(values), path.suffix))
