"""One z-stack, read and written whole: a clean stack, a benchmark's result, or a PSF."""

import io
import math
from pathlib import Path

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.base.axes import is_volume
from trashrestore.errors import InputError
from trashrestore.io.files import write_file
from trashrestore.io.images import npy
from trashrestore.io.stacks.opening import open_stack, with_axes
from trashrestore.io.stacks.stack import SPACE, UNKNOWN, Stack

VOLUME_SUFFIXES = (".tif", ".tiff", ".npy")
MAX_VOXELS = 2**27


def read_volume(path: Path) -> Array:
    """Return a file's stack as (z, y, x), or refuse one with channels or time points."""
    stack = open_stack(path)
    shape = stack.values.shape
    is_unnamed = UNKNOWN in stack.axes and len(shape) == 3
    if not (is_unnamed or (len(stack.places) == 1 and is_volume(stack.space))):
        raise InputError(
            f"{path} is a stack of shape {shape} with the axes {stack.axes}, "
            "but only a lone z-stack can be scored"
        )
    if math.prod(shape) > MAX_VOXELS:
        raise InputError(f"{path} has over {MAX_VOXELS} voxels, the most that can be scored")
    stack = with_axes(stack, path, SPACE if is_unnamed else None, {})
    return stack.read(stack.places[0])


def write_volume(path: Path, values: Array, voxel: dict[str, float] | None = None) -> None:
    """Write (z, y, x) values as .npy, or as a TIFF of float32 that states its axes and voxel."""
    if path.suffix.lower() == ".npy":
        npy.write(path, values)
        return
    from trashrestore.io.stacks import tiff  # tifffile would slow every start

    planes, content = values.astype(np.float32), io.BytesIO()
    stack, as_ome = Stack(planes, SPACE, voxel or {}), path.stem.lower().endswith(".ome")
    tiff.write(content, stack, planes.dtype, lambda _, z: planes[z], as_ome)
    write_file(path, content.getvalue())
