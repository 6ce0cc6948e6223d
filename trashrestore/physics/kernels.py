"""Blur kernels: the paper's, the usual families, and the user's. All sum to one."""

import math
import os
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.base.words import bounded, choose, fold, number, tidy, whole
from trashrestore.errors import InputError, warn
from trashrestore.inputs.tags import in_light
from trashrestore.io import matlab
from trashrestore.io.downloads import fetch, sources
from trashrestore.io.images import Picture, is_grey, split_alpha
from trashrestore.io.images.picture import TOP_DOWN
from trashrestore.io.kernel_files import KernelFile, read_kernel_file, several_kernels
from trashrestore.physics.sampling import binned
from trashrestore.physics.tone import LINEAR

MAX_SIZE = 1001
PAPER = {"I": "motion:10,20", "II": "gaussian:25,1.6", "III": "uniform:9", "IV": "motion:15,30"}
FORMS = {
    "motion": "motion:LENGTH,ANGLE",
    "gaussian": "gaussian:STD or gaussian:SIZE,STD",
    "uniform": "uniform:SIZE",
    "disk": "disk:RADIUS",
    "levin": "levin:N",
    "rational": "rational:SIZE",
    "binomial": "binomial:SIZE",
}
NO_BLUR = np.ones((1, 1))
NO_BLUR.flags.writeable = False
_OTHER_NAMES = {"box": "uniform", "average": "uniform", "disc": "disk", "gauss": "gaussian"}


def motion(length: float, angle: float) -> Array:
    """MATLAB's ``fspecial('motion')``; the angle is in degrees, counter-clockwise as displayed."""
    half, turn = (length - 1) / 2, math.radians(angle % 180)
    cos, sin = math.cos(turn), math.sin(turn)
    wide, high = (int(half * abs(part) + 1 - length * np.finfo(float).eps) for part in (cos, sin))
    down, x = np.mgrid[-high : high + 1, -wide : wide + 1]
    along, across = x * cos - down * sin, x * sin + down * cos
    past_end = np.where(np.hypot(x, down) >= half, np.abs(along) - half, 0)
    return np.asarray(np.maximum(1 - np.hypot(across, past_end), 0))


def _squared_radius(size: int) -> Array:
    squares = (np.arange(size) - (size - 1) / 2) ** 2
    return np.asarray(squares[:, None] + squares)


def gaussian(size: int, std: float) -> Array:
    squares = _squared_radius(size)
    return np.asarray(np.exp(-(squares - squares.min()) / (2 * std**2)))


def disk(radius: float, strips: int | None = None) -> Array:
    """Each pixel weighs the area of it that the disk covers, integrated over thin strips."""
    reach, strips = math.ceil(radius - 0.5), strips or (64 if radius > 50 else 1024)
    centres = np.arange(-reach, reach + 1)
    kernel = np.zeros((len(centres), len(centres)))
    for shift in (np.arange(strips) + 0.5) / strips - 0.5:
        chord = np.sqrt(np.maximum(radius**2 - (centres + shift) ** 2, 0))[:, None]
        kernel += np.maximum(
            np.minimum(chord, centres + 0.5) - np.maximum(-chord, centres - 0.5), 0
        )
    return np.asarray(kernel + kernel.T)


def _family(family: str, values: list[float]) -> Array:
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
            return np.asarray(1 / (1 + _squared_radius(size(width))))
        case "binomial", [width]:
            row = [math.comb(size(width) - 1, k) / 2 ** (width - 1) for k in range(size(width))]
            return np.outer(row, row)
        case "levin", [index]:
            chosen = whole(index, "the number of a levin kernel", 1, 8)
            kernels = matlab.variables(fetch(sources()["levin/Levin09.mat"]))
            return list(kernels.values())[chosen - 1]
    raise InputError(f"write the blur as {FORMS[family]}")


def normalise(values: Array, name: object = "the kernel") -> Array:
    """A two-dimensional float64 kernel that sums to one."""
    try:
        values = np.atleast_2d(values)
    except ValueError as error:
        raise InputError(f"{name} is not a rectangular array") from error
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


def trim(kernel: Array) -> Array:
    """The same blur without its empty margin: the centre stays at ``shape // 2``."""
    for axis in (0, 1):
        used, centre = np.nonzero(kernel)[axis], kernel.shape[axis] // 2
        reach = max(centre - used.min(), used.max() - centre)
        kept = range(centre - reach, min(centre + reach + 1, kernel.shape[axis]))
        kernel = kernel.take(kept, axis)
    return kernel


def _margin(kernel: Array) -> int:
    """The width of the zeros that go all round it."""
    places = zip(np.nonzero(kernel), kernel.shape, strict=True)
    return min(int(min(used.min(), side - 1 - used.max())) for used, side in places)


@dataclass(frozen=True)
class Psf:
    """A blur as its user gave it."""

    name: str | None  # its standard name; None for an array
    kernel: Array  # of its layers together
    layers: Array | None = None  # (row, column, 3), if they differ
    may_be_stack: bool = False  # nothing says that the layers are colours
    is_formula: bool = False
    is_tidy: bool = False  # it came framed as we save kernels, so it has no background and no wrap
    row_order: str | None = None  # as a picture has one
    oversampling: float = 1  # its samples to a pixel, along a side
    tone: str = LINEAR  # the curve that its file's values have been decoded from


def _colours(values: Array) -> Array | None:
    return values if values.shape[2:] == (3,) and not is_grey(values) else None


def from_array(values: Array, tone: str | None = None) -> Psf:
    kernel, array = normalise(values), np.asarray(values)
    may_be_stack = _colours(array) is not None and array.dtype != np.uint8
    if tone:
        array = in_light(np.atleast_2d(array), Picture(array), tone)[0]
        kernel = normalise(array)
    return Psf(None, kernel, _colours(array), may_be_stack)


def single(psf: Psf, picture: Array | None = None) -> Array:
    """The one kernel for a picture. Three stand for red, green and blue only if it has those."""
    kernel = psf.kernel if psf.oversampling == 1 else trim(binned(psf.kernel, psf.oversampling))
    if not psf.may_be_stack:
        return kernel
    if picture is None or is_grey(picture):
        if psf.name:
            raise several_kernels(psf.name, 3)
        raise InputError(
            f"the kernel is a stack of shape {(*psf.kernel.shape, 3)}, but the picture is grey; "
            "give one"
        )
    warn(f"the three layers of {psf.name or 'the kernel'} are taken as its colours, and averaged")
    return kernel


def parse_blur(text: str, base: Path = Path()) -> tuple[str, Array]:
    """A blur's standard name and its kernel."""
    psf = read_blur(text, base)
    return str(psf.name), single(psf)


def _from_file(file: KernelFile, name: str, tone: str | None, oversampling: float | None) -> Psf:
    found = read_kernel_file(file)
    source = found.source or Picture(found.values)
    values, curve = in_light(found.values, source, tone)
    kernel = normalise(values, f"the kernel in {found.label}")
    oversampling = oversampling or source.oversampling
    return Psf(
        name,
        trim(kernel) if oversampling == 1 else kernel,  # where its pixels lie depends on its size
        _colours(values),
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
    file = KernelFile.named_by(text, base)
    is_formula = re.match(r"\s*[a-z]{2,}\s*:", text, re.IGNORECASE)
    is_path = file.has_known_suffix or re.search(r"[/\\]", text) or os.path.islink(file.path)
    if os.path.isfile(file.path) or (is_path and not is_formula):
        return _from_file(file, text.replace("\\", "/"), tone, oversampling)
    head, _, tail = tidy(text).partition(":")
    family = choose(head, [*PAPER, *FORMS, "none"], "blur", _OTHER_NAMES)
    if family not in FORMS:
        raise InputError(f"the blur {family} takes no numbers")
    values = [number(part, f"each part of {FORMS[family]}") for part in tail.split(",") if tail]
    kernel = _family(family, values)
    name = f"{family}:" + ",".join(f"{value:.10g}" for value in values)
    return Psf(name, kernel / kernel.sum(), is_formula=True, row_order=TOP_DOWN)


def check_fits(kernel: Array, shape: tuple[int, ...], name: object = "the image") -> None:
    if kernel.shape[0] > shape[0] or kernel.shape[1] > shape[1]:
        raise InputError(
            f"the kernel ({kernel.shape[0]}x{kernel.shape[1]}) is larger than "
            f"{name} ({shape[0]}x{shape[1]})"
        )
