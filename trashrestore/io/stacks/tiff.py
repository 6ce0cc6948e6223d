"""Stacks in TIFF: ImageJ's hyperstacks, OME-TIFF, and plain runs of pages."""

import itertools
import math
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import tifffile

from trashrestore.base.aliases import Array
from trashrestore.errors import InputError
from trashrestore.io.images.tiff import check_readable
from trashrestore.io.stacks import imagej, ome_xml
from trashrestore.io.stacks.lazy import RawArray, TiffArray
from trashrestore.io.stacks.stack import UNKNOWN, Place, Stack

_CLASSIC_LIMIT = 2**32 - 2**26  # bytes of values, which leaves room for the directories


def _series(path: Path, file: tifffile.TiffFile) -> Any:
    """Return the file's one stack. Pages that were written one by one are a stack too."""
    found = [each for each in file.series if not each.keyframe.is_reduced]
    if len(found) > 1 and file.is_ome:
        raise InputError(
            f"{path} holds {len(found)} stacks; split them, as with Bio-Formats' "
            "'bfconvert IN OUT_%s.ome.tif'"
        )
    if len(found) > 1:
        pages = [page.aspage() for each in found for page in each.pages if page]
        if len({(page.shape, page.dtype) for page in pages}) > 1:
            raise InputError(f"{path} is a stack of pages that differ in size or type")
        first = pages[0]
        shape, axes = (len(pages), *first.shape), UNKNOWN + first.axes
        return tifffile.TiffPageSeries(pages, shape, first.dtype, axes)
    return found[0]


def _values(path: Path, file: tifffile.TiffFile, series: Any) -> RawArray | TiffArray:
    first, shape = series.keyframe, tuple(series.shape)
    check_readable(path, first)
    if file.is_imagej and (file.imagej_metadata or {}).get("images", 1) > series.size // first.size:
        raise ValueError("it ends before its last plane")
    if (offset := series.dataoffset) is not None and not series.is_multifile:
        if offset + series.nbytes > file.filehandle.size:
            raise ValueError("it ends within its pixels")
        return RawArray(path.absolute(), offset, shape, series.dtype.newbyteorder(file.byteorder))
    pages = list(series.pages)
    if any(page is None for page in pages) or len(pages) * first.size != series.size:
        raise ValueError("some of its planes are missing, or the files that hold them")
    places = tuple((Path(page.parent.filehandle.path), page.offset) for page in pages)
    inside = next(n for n in range(2, len(shape) + 1) if math.prod(shape[-n:]) == first.size)
    return TiffArray(places, shape, series.dtype, inside)


def open_stack(path: Path) -> Stack:
    """Open a TIFF's stack. An axis that the file does not name is ``UNKNOWN``."""
    with tifffile.TiffFile(path) as file:
        series = _series(path, file)
        first, axes = series.keyframe, series.axes.upper()
        if first.photometric != tifffile.PHOTOMETRIC.RGB and "C" not in axes:
            axes = axes.replace("S", "C")
        elif axes.endswith("SYX") and not file.is_ome:  # tifffile's name for any 3 or 4 planes
            axes = axes.replace("S", UNKNOWN)
        axes = "".join(axis if axis in imagej.ORDER else UNKNOWN for axis in axes)
        resolution = [first.tags.valueof(f"{axis}Resolution") for axis in "XY"]
        kept = {"resolution": tuple(resolution), "resolutionunit": first.resolutionunit}
        kept = kept if all(each and all(each) for each in resolution) else {}
        kept |= (
            {"colormap": first.colormap} if file.is_imagej and first.colormap is not None else {}
        )
        stack = Stack(_values(path, file, series), axes, tiff=kept)
        if file.is_ome:
            return ome_xml.described(stack, file.ome_metadata or "")
        metadata = file.imagej_metadata
        return imagej.described(stack, metadata, first.colormap) if metadata else stack


def _is_for_imagej(stack: Stack, dtype: np.dtype[Any], as_ome: bool) -> bool:
    holds = dtype.name in imagej.TYPES and ("S" not in stack.axes or dtype == np.uint8)
    return holds and stack.size("S") in (1, 3) and not (as_ome or stack.ome)


def write(
    file: Path | BinaryIO,
    stack: Stack,
    dtype: np.dtype[Any],
    plane: Callable[[Place, int], Array],
    as_ome: bool,
) -> None:
    """Write planes with a stack's axes and tags: for ImageJ, unless it is or needs to be OME."""
    options: dict[str, Any]
    if is_for_imagej := _is_for_imagej(stack, dtype, as_ome):
        axes = "".join(axis for axis in imagej.ORDER if axis in stack.axes)
        options = imagej.writer_options(stack, axes)
        if dtype.kind != "u":  # only these can have a colour map of TIFF's own
            colours = options.pop("colormap", None)
            options["metadata"] |= {} if colours is None else {"LUTs": [np.uint8(colours >> 8)]}
    else:
        axes, xml = ome_xml.page_order(stack), ome_xml.for_result(stack, dtype)
        options = {"description": xml, "metadata": None, "ome": False}
    outer, shape = axes.partition("Y")[0], tuple(map(stack.size, axes))

    def pages() -> Iterator[Array]:
        for numbers in itertools.product(*map(range, shape[: len(outer)])):
            at = dict(zip(outer, numbers, strict=True))
            places = (
                tuple((at | {"S": sample})[axis] for axis in stack.other_axes)
                for sample in range(stack.size("S"))
            )
            samples = [plane(place, at.get("Z", 0)) for place in places]
            yield np.stack(samples, -1).reshape(shape[len(outer) :])

    is_large = math.prod(shape) * dtype.itemsize > _CLASSIC_LIMIT
    options["truncate" if is_for_imagej else "bigtiff"] = is_large  # as ImageJ itself does it
    options["photometric"] = "rgb" if stack.size("S") in (3, 4) else "minisblack"
    options["planarconfig"] = "contig" if stack.size("S") > 1 else None
    with warnings.catch_warnings(action="ignore"):
        tifffile.imwrite(file, pages(), shape=shape, dtype=dtype, byteorder="<", **options)
