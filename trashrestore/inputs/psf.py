"""A kernel from its name, its formula, its file or an array, normalised to a sum of one."""

import math
import os
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from trashrestore.base.aliases import Array, Shape
from trashrestore.base.axes import to_planes
from trashrestore.base.words import bounded, choose, fold, number, tidy, whole
from trashrestore.errors import InputError, warn
from trashrestore.inputs.tags import in_light
from trashrestore.io import matlab
from trashrestore.io.downloads import LAI_KERNELS, fetch, sources
from trashrestore.io.images import Picture, is_grey, read_picture, split_alpha
from trashrestore.io.images.picture import TOP_DOWN
from trashrestore.io.kernel_files import KernelFile, ambiguous_kernel_error, read_kernel_file
from trashrestore.physics.kernels import (
    MAX_SIZE,
    disk,
    gaussian,
    is_field,
    motion,
    squared_radius,
    trim,
)
from trashrestore.physics.optics import MICROSCOPES
from trashrestore.physics.sampling import binned
from trashrestore.physics.shake import Poses
from trashrestore.physics.tone import LINEAR

MAX_NODES = 129  # kernels along a side of a field
_MAX_TRAVEL, _MAX_ROLL = 200, 10  # pixels; degrees
PAPER = {"I": "motion:10,20", "II": "gaussian:25,1.6", "III": "uniform:9", "IV": "motion:15,30"}
FORMS = {
    "motion": "motion:LENGTH,ANGLE",
    "gaussian": "gaussian:STD or gaussian:SIZE,STD",
    "uniform": "uniform:SIZE",
    "disk": "disk:RADIUS",
    "shake": "shake:TRAVEL,ROLL,SEED",
    "levin": "levin:N",
    "lai": "lai:N",
    "rational": "rational:SIZE",
    "binomial": "binomial:SIZE",
}
_OTHER_NAMES = {"box": "uniform", "average": "uniform", "disc": "disk", "gauss": "gaussian"}


def _from_formula(family: str, values: list[float]) -> Array:
    def size(value: float) -> int:
        return whole(value, f"the size of {family}", 1, MAX_SIZE)

    match family, values:
        case "motion", [length, angle]:
            return motion(bounded(length, "the length of motion", 1, MAX_SIZE), angle)
        case "gaussian", [std]:
            std = bounded(std, "the std of gaussian", 0.01, MAX_SIZE // 8)
            return gaussian(2 * math.ceil(4 * std) + 1, std)
        case "gaussian", [width, std]:
            if width < 3 and std.is_integer():
                raise InputError(
                    f"gaussian:{width:g},{std:g} looks like a decimal comma; "
                    f"write gaussian:{width:g}.{std:g}, or gaussian:SIZE,STD"
                )
            return gaussian(size(width), bounded(std, "the std of gaussian", 0.01, 1e6))
        case "uniform", [width]:
            return np.ones((size(width), size(width)))
        case "disk", [radius]:
            return disk(bounded(radius, "the radius of disk", 0.1, MAX_SIZE // 2))
        case "rational", [width]:
            return np.asarray(1 / (1 + squared_radius(size(width))))
        case "binomial", [width]:
            row = [math.comb(size(width) - 1, k) / 2 ** (width - 1) for k in range(size(width))]
            return np.outer(row, row)
        case "levin", [index]:
            chosen = whole(index, "the number of a levin kernel", 1, 8)
            kernels = matlab.variables(fetch(sources()["levin/Levin09.mat"]))
            return list(kernels.values())[chosen - 1]
        case "lai", [index]:
            file = LAI_KERNELS[whole(index, "the number of a lai kernel", 1, 4) - 1]
            return normalise(read_picture(fetch(sources()[file])).pixels)
    raise InputError(f"write the blur as {FORMS[family]}")


def _shake(values: list[float]) -> Poses:
    if len(values) != 3:
        raise InputError(f"write the blur as {FORMS['shake']}, such as shake:14,1.0,3")
    return Poses.of_shake(
        bounded(values[0], "the travel of shake", 0, _MAX_TRAVEL),
        bounded(values[1], "the roll of shake", 0, _MAX_ROLL),
        whole(values[2], "the seed of shake", 0, 2**32 - 1),
    )


def _normalised_field(values: Array, name: object) -> Array:
    """Return a field whose every kernel sums to one, or the kernel of a field of one."""
    layout = f"{name} has the shape {values.shape}, but a field is (rows, columns, height, width)"
    if not values.size or max(values.shape[:2]) > MAX_NODES or max(values.shape[2:]) > MAX_SIZE:
        raise InputError(f"{layout}, with 1 to {MAX_NODES} kernels and {MAX_SIZE} pixels a side")
    if values.dtype.kind in "buif" and np.isfinite(values).all():
        along_first, along_last = (values.sum(axes, np.float64) for axes in ((0, 1), (2, 3)))
        if np.allclose(along_first, 1, 1e-3) and not np.allclose(
            along_last, along_last.mean(), 0.1
        ):
            raise InputError(f"{layout}; its kernels lie along the first two axes")
    field = np.empty(values.shape)
    for row, column in np.ndindex(values.shape[:2]):
        field[row, column] = normalise(
            values[row, column], f"{name} at [{row}, {column}] of its field"
        )
    return field[0, 0] if values.shape[:2] == (1, 1) else field


def normalise(values: Array, name: object = "the kernel") -> Array:
    """Return a float64 (row, column) kernel or field with sums of one, or refuse the values."""
    try:
        values = np.atleast_2d(np.asarray(values))  # a numpy.matrix cannot take a third axis
    except ValueError as error:
        raise InputError(f"{name} is not a rectangular array") from error
    if is_field(values):
        return _normalised_field(values, name)
    colour, alpha = split_alpha(values, name)
    if values.ndim == 3 and values.shape[2] == 2 and values.dtype.kind == "f":
        raise InputError(f"{name} is a stack of shape {values.shape}, not one kernel")
    kernel = np.atleast_3d(colour).astype(np.float64).mean(axis=2)
    if alpha is not None and alpha.any():
        kernel = kernel * alpha
    if not np.isfinite(kernel).all():
        raise InputError(f"{name} holds NaN or infinite values")
    if not kernel.any():
        raise InputError(f"{name} is all zero")
    kernel = kernel / np.abs(kernel).max()
    if kernel.sum() <= 1e-3 * np.abs(kernel).sum():
        raise InputError(f"{name} sums to zero or less, so it is not a blur")
    return np.asarray(kernel / kernel.sum())


def _margin(kernel: Array) -> int:
    """Return the width of the zeros that go all round a kernel."""
    places = zip(np.nonzero(kernel)[-2:], kernel.shape[-2:], strict=True)
    return min(int(min(used.min(), side - 1 - used.max())) for used, side in places)


class NamedKernel(NamedTuple):
    """A (row, column) kernel or a field, with the name that results record."""

    name: str
    kernel: Array
    poses: Poses | None = None  # of a shake, whose ``kernel`` is that of a picture's centre

    @property
    def varies(self) -> bool:
        """Whether the blur differs across a picture."""
        return bool(self.poses.angles.any()) if self.poses else is_field(self.kernel)

    def over(self, shape: Shape) -> Array:
        """Return the kernel or the field for a picture of this shape."""
        return self.poses.kernel(shape) if self.poses else self.kernel


@dataclass(frozen=True)
class Psf:
    """A blur as its user gave it."""

    name: str | None  # its standard name; None for an array
    kernel: Array  # (row, column): the mean of its layers; or a field
    channel_kernels: Array | None = None  # (3, row, column), unnormalised, if its layers differ
    may_be_stack: bool = False  # nothing says that the layers are colours
    is_formula: bool = False
    is_tidy: bool = False  # it has the margin that we save kernels with, so it needs no repair
    row_order: str | None = None  # as a picture has one
    oversampling: float = 1  # its samples to a pixel, along a side
    tone: str = LINEAR  # the curve that its file's values have been decoded from
    poses: Poses | None = None  # as in a NamedKernel


def _channel_kernels(values: Array) -> Array | None:
    return to_planes(values) if values.shape[2:] == (3,) and not is_grey(values) else None


def _in_light(values: Array, source: Picture, tone: str | None) -> tuple[Array, str]:
    if not is_field(values):
        return in_light(values, source, tone)
    light, curve = in_light(values.reshape(-1, values.shape[-1] or 1), source, tone)
    return light.reshape(values.shape), curve


def from_array(values: Array, tone: str | None = None) -> Psf:
    """Return the blur in an array, decoded from the named tone curve if there is one."""
    kernel, array = normalise(values), np.asarray(values)
    may_be_stack = _channel_kernels(array) is not None and array.dtype != np.uint8
    if tone:
        array = _in_light(np.atleast_2d(array), Picture(array), tone)[0]
        kernel = normalise(array)
    return Psf(None, kernel, _channel_kernels(array), may_be_stack)


def one_kernel(psf: Psf, picture: Array | None = None) -> Array:
    """Return one kernel or field for all channels. Three layers need a picture in colour."""
    kernel = psf.kernel if psf.oversampling == 1 else trim(binned(psf.kernel, psf.oversampling))
    if not psf.may_be_stack:
        return kernel
    if picture is None or is_grey(picture):
        if psf.name:
            raise ambiguous_kernel_error(psf.name, 3)
        stack = f"the kernel is a stack of shape {(*psf.kernel.shape, 3)}"
        raise InputError(f"{stack}, but the picture is grey; give one")
    warn(f"the three layers of {psf.name or 'the kernel'} are taken as its colours, and averaged")
    return kernel


def parse_blur(text: str, base: Path = Path()) -> NamedKernel:
    """Return the standard name and the kernel of a blur as it was typed."""
    psf = read_blur(text, base)
    return NamedKernel(str(psf.name), one_kernel(psf), psf.poses)


def _from_file(file: KernelFile, name: str, tone: str | None, oversampling: float | None) -> Psf:
    found = read_kernel_file(file)
    source = found.source or Picture(found.values)
    values, curve = _in_light(found.values, source, tone)
    kernel = normalise(values, f"the kernel in {found.label}")
    oversampling = oversampling or source.oversampling
    return Psf(
        name,
        trim(kernel) if oversampling == 1 else kernel,  # where its pixels lie depends on its size
        _channel_kernels(values),
        found.layered,
        is_tidy=_margin(kernel) == 1,
        row_order=source.row_order,
        oversampling=oversampling,
        tone=curve,
    )


def read_blur(
    text: str, base: Path = Path(), tone: str | None = None, oversampling: float | None = None
) -> Psf:
    """Read a blur's name, formula or file. The last two arguments stand in for a file's tags."""
    numeral = fold(text).removeprefix("type").upper()
    name = {"1": "I", "2": "II", "3": "III", "4": "IV"}.get(numeral, numeral)
    if name in PAPER:
        return replace(read_blur(PAPER[name]), name=name)
    if fold(text) == "none":
        return Psf("none", np.ones((1, 1)), is_formula=True)
    file = KernelFile.parse(text, base)
    is_formula = re.match(r"\s*[a-z]{2,}\s*:", text, re.IGNORECASE)
    is_path = file.has_known_suffix or re.search(r"[/\\]", text) or os.path.islink(file.path)
    if os.path.isfile(file.path) or (is_path and not is_formula):
        return _from_file(file, text.replace("\\", "/"), tone, oversampling)
    head, _, tail = tidy(text).partition(":")
    family = choose(head, [*PAPER, *FORMS, *MICROSCOPES, "none"], "blur", _OTHER_NAMES)
    if family in MICROSCOPES:
        raise InputError(f"{family} gives a PSF of three dimensions, which is for a z-stack")
    if family not in FORMS:
        raise InputError(f"the blur {family} takes no numbers")
    values = [number(part, f"each part of {FORMS[family]}") for part in tail.split(",") if tail]
    poses = _shake(values) if family == "shake" else None
    kernel = poses.kernel((1, 1)) if poses else _from_formula(family, values)
    name = f"{family}:" + ",".join(f"{value:.10g}" for value in values)
    return Psf(name, kernel / kernel.sum(), is_formula=True, row_order=TOP_DOWN, poses=poses)
