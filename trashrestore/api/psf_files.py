"""What ``restore psf`` does: measure a picture's kernel or read a given one, and write it."""

import os
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from trashrestore.api.deblurring import parse_grid, parse_size
from trashrestore.base import words
from trashrestore.base.aliases import Shape
from trashrestore.errors import InputError, working_on
from trashrestore.inputs import stack_psf
from trashrestore.inputs.optics import TypedOptics, parse_optics
from trashrestore.inputs.psf_repair import kernel_for, read_psf
from trashrestore.inputs.tags import Tags, parse_tone
from trashrestore.io.field_sheets import is_sheet
from trashrestore.io.files import resolved
from trashrestore.io.images import Picture, read_picture
from trashrestore.io.images.reading import split_hdu
from trashrestore.io.kernel_files import TEXT_SUFFIXES, KernelFile
from trashrestore.io.kernel_writing import KERNEL_SUFFIXES, write_kernel
from trashrestore.io.outputs import Inputs, check_output
from trashrestore.io.stacks.opening import parse_voxel
from trashrestore.io.stacks.volumes import VOLUME_SUFFIXES, write_volume
from trashrestore.photo.measure import measure_kernel
from trashrestore.photo.picture import Photo
from trashrestore.physics.kernels import describe, is_field

_LEAST_PICTURE = 100  # pixels a side; a smaller file is a kernel already
_LARGEST_SIDE = 100_000


def _picture(source: str) -> Picture | None:
    """Return the picture that the text names, or None if it names a kernel or a field."""
    path = Path(os.path.expanduser(source))
    file = split_hdu(path)[0]
    if not os.path.isfile(file) or file.suffix.lower() in (*TEXT_SUFFIXES, ".mat"):
        return None
    pixels = (picture := read_picture(path)).pixels
    is_small = pixels.ndim < 2 or min(pixels.shape[:2]) < _LEAST_PICTURE
    return None if is_small or is_field(pixels) or is_sheet(pixels) else picture


def _shape(text: str) -> Shape:
    if len(sides := re.split(r"[x×,]", words.tidy(text), flags=re.IGNORECASE)) != 2:
        raise InputError("write --picture as WIDTHxHEIGHT, such as 1920x1080")
    return tuple(words.whole(n, "each side of --picture", 1, _LARGEST_SIDE) for n in sides[::-1])


def is_for_microscope(source: str) -> bool:
    """Tell whether a text names optics, or a file with a bead's stack."""
    return bool(parse_optics(source)) or stack_psf.holds_3d_psf(source)


def write_microscope_psf(source: str, out: str, voxel: str | None, own_voxel: str | None) -> str:
    """Write the PSF that optics or a bead give, as ``deblur`` would use it; return a line on it."""
    target, sizes = resolved(Path(os.path.expanduser(out))), parse_voxel(voxel) if voxel else {}
    own = parse_voxel(own_voxel, "PSF's voxel") if own_voxel else {}
    given = stack_psf.read_stack_psf(source, own, source)
    if isinstance(given, TypedOptics):
        psf, sizes = stack_psf.lone_psf(given, sizes, "--voxel 0.2,0.08,0.08"), sizes | given.voxel
    else:
        sizes = given.stack.voxel | sizes
        psf = stack_psf.from_beads(given, replace(given.stack, voxel=sizes), source)[0]
    is_flat = len(psf.values) == 1
    check_output(target, KERNEL_SUFFIXES if is_flat else VOLUME_SUFFIXES, Inputs([Path(source)]))
    if is_flat:
        write_kernel(target, psf.values[0])
    else:
        write_volume(target, psf.values, sizes)
    return f"{target}: PSF of {'×'.join(map(str, psf.values.shape))} voxels, from {psf.origin}"


def write_psf(
    source: str, out: str, grid: str | None, size: str | None, tone: str, shape: str | None
) -> str:
    """Write the kernel or field of a picture, a name or a file, and return a line on it."""
    nodes, widest, curve = parse_grid(grid), parse_size(size), parse_tone(tone)
    target = resolved(Path(os.path.expanduser(out)))
    check_output(target, KERNEL_SUFFIXES, Inputs([KernelFile.parse(source).path]))
    if picture := _picture(source):
        if shape:
            raise InputError(f"--picture is for a shake, but {source} is a picture itself")
        photo = Photo.of(picture.pixels, Tags.of(picture), None, source, picture.axes)
        with working_on(source):
            kernel, points = measure_kernel(photo, nodes, widest, curve)
        row_order, origin = picture.row_order, f", from {words.counted(points, 'point')}"
    else:
        psf = read_psf(source, tone=tone)
        if stray := "--grid" * bool(nodes) or "--size" * bool(widest):
            raise InputError(
                f"{stray} is for a picture of stars or beads, but {source} is a kernel"
            )
        if psf.poses and psf.poses.angles.any() and not shape:
            raise InputError(f"the kernels of {psf.name} depend on its picture; give --picture")
        if shape and not psf.poses:
            raise InputError(f"--picture is for a shake, but {source} is not one")
        origin = "" if psf.is_formula else ", as it was given"
        grey = np.broadcast_to(0, _shape(shape) if shape else (1, 1))
        kernel, row_order = kernel_for(psf, grey, psf.row_order), psf.row_order
    write_kernel(target, kernel, row_order)
    return f"{target}: {describe(kernel)}{origin}"
