"""Saving a kernel so that reading it gives the same one."""

import io
from pathlib import Path

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.io.field_sheets import to_sheet
from trashrestore.io.files import write_file
from trashrestore.io.images import Picture, write_picture

_SEPARATORS = {".txt": " ", ".dat": " ", ".csv": ",", ".tsv": "\t"}
_INTEGER_SUFFIXES = (".png", ".pgm")
KERNEL_SUFFIXES = (".npy", ".mat", ".tif", ".tiff", ".fits", *_INTEGER_SUFFIXES, *_SEPARATORS)
_WHITE = 65535


def _levels(kernel: Array) -> Array:
    return np.asarray(
        np.rint(kernel / kernel.max(axis=(-2, -1), keepdims=True) * _WHITE), np.uint16
    )


def quantise_kernel(kernel: Array) -> Array:
    """Return the kernel rounded to 16 bits, which every format holds, and scaled to sum to 1."""
    levels = _levels(kernel)
    return np.asarray(levels / levels.sum(axis=(-2, -1), dtype=np.float64, keepdims=True))


def write_kernel(path: Path, kernel: Array, row_order: str | None = None) -> None:
    """Save a kernel, or a field of four axes, whose rows are in the order of its picture's.

    A margin of one zero tells a reader that there is nothing to mend.
    """
    suffix, buffer = path.suffix.lower(), io.BytesIO()
    values = np.pad(kernel, [(0, 0)] * (kernel.ndim - 2) + [(1, 1)] * 2)
    values = to_sheet(kernel) if kernel.ndim == 4 and suffix != ".npy" else values
    if suffix in _SEPARATORS:
        np.savetxt(buffer, values, "%.17g", _SEPARATORS[suffix])
    elif suffix == ".mat":
        import scipy.io

        scipy.io.savemat(buffer, {"psf": values})
    else:
        pixels = _levels(values) if suffix in _INTEGER_SUFFIXES else values
        write_picture(path, Picture(pixels, row_order=row_order))
        return
    write_file(path, buffer.getvalue())
