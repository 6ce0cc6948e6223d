"""Opening a stack by its content, and naming the axes that its file leaves unnamed."""

import math
import re
from dataclasses import replace
from pathlib import Path

from trashrestore.base import words
from trashrestore.base.axes import name_axes
from trashrestore.errors import InputError
from trashrestore.io.files import is_zarr
from trashrestore.io.images import npy
from trashrestore.io.images.formats import NPY, TIFF
from trashrestore.io.images.reading import decoding, format_of
from trashrestore.io.limits import MAX_PIXELS, MAX_PLACES
from trashrestore.io.stacks.lazy import RawArray
from trashrestore.io.stacks.stack import SPACE, UNKNOWN, Stack

_LETTERS = "TZCYXS"
_LEAST_SIDE = 4  # pixels


def _open_npy(path: Path) -> Stack:
    shape, is_fortran, dtype, offset = npy.header(path)
    if offset + math.prod(shape) * dtype.itemsize > path.stat().st_size:
        raise ValueError("it ends within its values")
    return Stack(RawArray(path.absolute(), offset, shape, dtype, is_fortran), name_axes(shape))


def holds_stack(path: Path) -> bool:
    """Tell whether a file holds more than one picture, in a format that stacks are read from."""
    if is_zarr(path):
        return True
    try:
        with decoding(path, "image"):
            if (kind := format_of(path, "image")) is NPY:
                shape = npy.header(path)[0]
                return len(shape) > 2 and name_axes(shape) != "YXS"
            if kind is not TIFF:
                return False
            from trashrestore.io.images.tiff import holds_several

            return holds_several(path)
    except InputError:  # reading it as a picture says why
        return False


def open_stack(path: Path, what: str = "stack") -> Stack:
    """Open a file's stack without reading its values. Some axes may be ``UNKNOWN``."""
    from trashrestore.io.stacks import ngff, tiff  # not at the top, since every deblur loads this

    openers = {TIFF.name: tiff.open_stack, NPY.name: _open_npy}
    kind = None if is_zarr(path) else format_of(path, what).name
    if kind and kind not in openers:
        raise InputError(f"{path} is {kind}; a stack is read from TIFF, .npy or OME-Zarr")
    with decoding(path, what):
        return openers[kind](path) if kind else ngff.open_stack(path)


def parse_axes(given: object) -> str:
    """Return axes as they were typed, in capitals, or refuse them."""
    axes = re.sub(r"[\s,]", "", str(given)).upper()
    if not {"Y", "X"} <= set(axes) <= set(_LETTERS) or len(set(axes)) < len(axes):
        raise InputError(
            f"the axes must be Y, X and any of T, Z, C and S, once each and in the stack's order, "
            f"as in TZCYX; not {str(given)[:40]!r}"
        )
    return axes


def parse_voxel(given: object, what: str = "voxel") -> dict[str, float]:
    """Return the sizes in µm that Z,Y,X or Y,X gives, by axis."""
    text = re.sub(r"\s*(µm|μm|um)$", "", words.tidy(given)) if isinstance(given, str) else None
    try:
        parts = list(given if text is None else re.split(r"\s*[,x×]\s*|\s+", text.strip("()[] ")))  # type: ignore[call-overload]
    except TypeError:
        parts = []
    if len(parts) not in (2, 3):
        raise InputError(f"write the {what} as Z,Y,X in µm, such as 0.2,0.08,0.08")
    sizes = [words.bounded(part, f"each side of the {what}, in µm,", 0.001, 25) for part in parts]
    return dict(zip(SPACE[-len(sizes) :], sizes, strict=True))


def with_axes(
    stack: Stack, name: object, axes: str | None, voxel: dict[str, float], flag: str = "--axes "
) -> Stack:
    """Return a stack with what its user says of it; refuse if an axis is still unnamed."""
    shape = tuple(stack.values.shape)
    if stack.dtype.kind not in "uif":
        raise InputError(f"{name} holds {stack.dtype} values, not real numbers")
    named = f"{name} is a stack of shape {shape}"
    if axes:
        if len(axes) != len(shape):
            raise InputError(f"{name} has the shape {shape}, so it cannot have the axes {axes}")
        stack = stack.renamed(axes)
    elif UNKNOWN in stack.axes or len(set(stack.axes)) < len(shape) or len(shape) < 2:
        example = {3: "ZYX or TYX", 4: "ZCYX or TZYX"}.get(len(shape), "TZCYX")
        raise InputError(f"{named} that does not name its axes; give them, as in {flag}{example}")
    if min(stack.space[1:]) < _LEAST_SIDE or not math.prod(shape):
        raise InputError(f"{named}, which as {stack.axes} is too small to restore")
    count = math.prod(shape) // math.prod(stack.space)
    if count > MAX_PLACES or math.prod(stack.space[1:]) > 10 * MAX_PIXELS:
        raise InputError(
            f"{named}, past the limit of {MAX_PLACES} channels and time points together, "
            f"or of {MAX_PIXELS // 10**5} megapixels in a plane"
        )
    return replace(stack, voxel=stack.voxel | voxel)
