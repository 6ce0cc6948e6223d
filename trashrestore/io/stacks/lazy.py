"""Arrays that stay in their files. They hold nothing open, so they can go to another process."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from trashrestore.base.aliases import Array, Shape
from trashrestore.io.images.reading import decoding

Index = tuple[int | slice, ...]
_RUN = 2**24  # bytes


@dataclass(frozen=True)
class RawArray:
    """Values that lie in one run. Mapped pages count as used, so a file is mapped briefly."""

    path: Path
    offset: int
    shape: Shape
    dtype: np.dtype[Any]
    is_fortran: bool = False

    @classmethod
    def new_npy(cls, path: Path, shape: Shape, dtype: np.dtype[Any]) -> "RawArray":
        """Make a .npy of zeros. They are really written: a full disk would kill a later mapping."""
        header = {"descr": dtype.str, "fortran_order": False, "shape": tuple(shape)}
        with path.open("wb") as file:
            np.lib.format.write_array_header_1_0(file, header)
            offset, size = file.tell(), math.prod(shape) * dtype.itemsize
            for done in range(0, size, _RUN):
                file.write(bytes(min(_RUN, size - done)))
        return cls(path, offset, shape, dtype)

    def _mapped(self, mode: Any) -> Any:
        order: Any = "F" if self.is_fortran else "C"
        return np.memmap(self.path, self.dtype, mode, self.offset, self.shape, order)

    def __getitem__(self, index: Index) -> Array:
        with decoding(self.path, "stack"):
            return np.array(self._mapped("r")[index])

    def __setitem__(self, index: Index, values: Array) -> None:
        self._mapped("r+")[index] = values


@dataclass(frozen=True)
class TiffArray:
    """Values in a TIFF's pages, which may be compressed or in several files."""

    pages: tuple[tuple[Path, int], ...]  # the file of each, and where its directory is
    shape: Shape
    dtype: np.dtype[Any]
    page_axes: int  # how many of the last axes lie within a page

    def __getitem__(self, index: Index) -> Array:
        import tifffile

        outer, inner = self.shape[: -self.page_axes], self.shape[-self.page_axes :]
        numbers = np.arange(math.prod(outer)).reshape(outer)[index[: len(outer)]]
        parts = []
        for path, offset in (self.pages[number] for number in np.ravel(numbers)):
            with decoding(path, "stack"), tifffile.TiffFile(path, _multifile=False) as file:
                file.filehandle.seek(offset)
                page = tifffile.TiffPage(file, 0).asarray(maxworkers=1)
                parts.append(page.reshape(inner)[index[len(outer) :]].copy())
        return np.reshape(parts, np.shape(numbers) + parts[0].shape)
