"""Finding the kernel in a file. ``FILE:NAME`` and ``FILE:N`` choose among several."""

import os
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.errors import InputError, warn
from trashrestore.io import matlab
from trashrestore.io.field_sheets import from_sheet, is_sheet
from trashrestore.io.files import locate, require_file
from trashrestore.io.images import Picture, is_grey
from trashrestore.io.images.formats import FITS, NPY, READ_SUFFIXES
from trashrestore.io.images.reading import format_of, read_all
from trashrestore.io.matrices import read_text_matrix

TEXT_SUFFIXES = (".txt", ".csv", ".tsv", ".dat", ".asc", ".m")
_SUFFIXES = (*READ_SUFFIXES, *TEXT_SUFFIXES, ".mat")
_SELECTED = re.compile(
    r"(?P<file>.+?\.\w+)(?:\s*:\s*(?P<name>[^\W\d][\w.(){}-]*))?(?:\s*:\s*(?P<number>-?\d{1,9}))?\s*"
)
_PLAIN_NAMES, _SHORT_NAMES = ("psf", "psfs", "kernel", "kernels"), ("k", "h")
_FIRST, _LAST = 0, 2  # the axes along which NumPy and MATLAB usually stack
_MIN_PICTURE_SIDE = 40  # pixels on a side


@dataclass(frozen=True)
class KernelFile:
    """A file, and the variable, HDU or number that selects one kernel in it."""

    path: Path
    name: str | None = None
    number: int | None = None  # counted from 1

    @classmethod
    def parse(cls, text: str, base: Path = Path()) -> "KernelFile":
        """Parse ``FILE[:NAME][:N]``, unless a file has that whole text as its name."""
        parts = None if os.path.isfile(locate(text, base)) else _SELECTED.fullmatch(text)
        if not parts:
            return cls(locate(text, base))
        number = int(parts["number"]) if parts["number"] else None
        return cls(locate(parts["file"], base), parts["name"], number)

    @property
    def has_known_suffix(self) -> bool:
        """Whether the name ends as an image, a text matrix or a .mat file does."""
        return self.path.name.lower().endswith(_SUFFIXES)


@dataclass(frozen=True)
class Kernel:
    """A kernel as its file holds it, before it is checked or normalised."""

    values: Array
    label: str  # for messages
    layered: bool = False  # three different kernels, which may be for red, green and blue
    source: Picture | None = None  # with the tags, if it came from a picture's file


def _is_vector(values: Array) -> bool:
    return values.size == max(values.shape, default=1)


def _last_part(name: str) -> str:
    return matlab.family(name).rpartition(".")[2].lower()


def _could_be_kernel(name: str, values: Array) -> bool:
    is_large = min(values.shape[:2]) >= _MIN_PICTURE_SIDE
    is_picture = is_large and not re.search("(?i)psf|kernel", name)
    return not (is_picture or _is_vector(values))


def _likeliest(matrices: dict[str, Array]) -> dict[str, Array]:
    """Return the variable that is named like a kernel; all of them, if none or several are."""
    named = {matlab.family(name) for name in matrices if _last_part(name) in _PLAIN_NAMES}
    named = {name for name in named if "." not in name} or named
    if not named:  # a short name has other meanings, so it counts only where it has no rival
        rivals = {matlab.family(n) for n, values in matrices.items() if _could_be_kernel(n, values)}
        named = rivals if all(_last_part(name) in _SHORT_NAMES for name in rivals) else named
    if len(named) == 1:
        return {name: values for name, values in matrices.items() if matlab.family(name) in named}
    return matrices


def _stacked_axis(shape: tuple[int, ...], usual_axis: int) -> int:
    """Guess the stacking axis: kernels are usually square, or else larger than they are many."""
    first, middle, last = shape
    if first != last and middle in (first, last):
        return _FIRST if middle == last else _LAST
    if usual_axis == _LAST:
        return _FIRST if first <= 3 < min(middle, last) else _LAST
    return _LAST if last == 3 or last < min(first, middle) else _FIRST


def _unstacked(values: Array, label: str, usual_axis: int, number: int | None) -> list[Kernel]:
    if values.ndim > 3 or (values.ndim == 3 and values.shape[2] == 1):
        values = np.squeeze(values)
    if values.ndim != 3:
        return [Kernel(values, label)]
    axis, layers = _stacked_axis(values.shape, usual_axis), values.shape[2]
    if number is None and axis == _LAST:
        could_be_picture = layers == 3 or (layers == 4 and values.dtype.kind == "u")
        if could_be_picture and is_grey(values):
            return [Kernel(values, label)]
        if layers == 3:
            return [Kernel(values, label, layered=True)]
    stack = np.moveaxis(values, axis, 0)
    if number and axis != usual_axis and stack.shape[1] != stack.shape[2]:
        warn(f"{label} is taken as {len(stack)} kernels of {stack.shape[1]}x{stack.shape[2]}")
    return [Kernel(layer, label) for layer in stack]


def _from_matlab(file: KernelFile) -> Kernel:
    path, number, everything = file.path, file.number, matlab.variables(file.path)
    matrices = _likeliest(matlab.matrices(path, everything, file.name))
    first, families = next(iter(matrices)), set(map(matlab.family, matrices))
    member = matlab.member(first, number) if number and len(families) == 1 else None
    if member and file.name != first:
        return _from_matlab(KernelFile(path, member))
    # Where psf is text or empty, the vector beside it is a spacing or the like.
    outranked = (
        not file.name
        and _is_vector(matrices[first])
        and _last_part(first) not in _PLAIN_NAMES
        and any(_last_part(name) in _PLAIN_NAMES for name in everything)
    )
    if number is None and (len(matrices) > 1 or outranked):
        example = next((name for name in matrices if not _is_vector(matrices[name])), first)
        listed = matlab.listing(everything if outranked else matrices)
        raise InputError(
            f"the kernel in {path} could be any of {listed}; name one, as in {path}:{example}"
        )
    kernels = [
        kernel
        for name in sorted(matrices, key=lambda name: _is_vector(matrices[name]))
        for kernel in _unstacked(matrices[name], f"{path}:{name}", _LAST, number)
    ]
    chosen = _choose(file, kernels)
    if len(matrices) > 1:
        warn(f"kernel {number} of {path} is {chosen.label}")
    return chosen


def _candidates(file: KernelFile) -> list[Kernel]:
    path, suffix = file.path, file.path.suffix.lower()
    with path.open("rb") as opened:
        start = opened.read(400)
    wide = start[:2] in (b"\xff\xfe", b"\xfe\xff") or 0 in start[:2]  # UTF-16 or UTF-32
    is_text = suffix in TEXT_SUFFIXES or (not file.has_known_suffix and (wide or 0 not in start))
    found = None if is_text else format_of(path, "kernel file")
    if file.name and found is not FITS:
        raise InputError(f"{path} has no variable {file.name}: only a .mat or FITS file has names")
    if is_text:
        return [Kernel(read_text_matrix(path), str(path))]
    pictures = read_all(path, "kernel file", file.name)
    first, label = pictures[0], f"{path}:{file.name}" if file.name else str(path)
    if found is NPY:  # it does not say that a third axis is colour
        kernels = _unstacked(first.pixels, label, _FIRST, file.number)
        is_field = first.pixels.ndim == 4 and file.number is None and len(kernels) > 1
        return [Kernel(first.pixels, label)] if is_field else kernels
    if len(pictures) == 1 and first.pixels.dtype.kind == "f":  # layers of an array, not colours
        layers = _unstacked(first.pixels, label, _LAST, file.number)
        return [replace(layer, source=first) for layer in layers]
    return [Kernel(picture.pixels, label, source=picture) for picture in pictures]


def ambiguous_kernel_error(label: str, count: int) -> InputError:
    """Return the error that asks the user to choose one of a file's kernels."""
    return InputError(
        f"{label} holds {count} kernels; choose one, from {label}:1 to {label}:{count}"
    )


def _choose(file: KernelFile, kernels: list[Kernel]) -> Kernel:
    if not kernels:
        raise InputError(f"{file.path} holds no kernel")
    if file.number is None and len(kernels) > 1:
        raise ambiguous_kernel_error(kernels[0].label, len(kernels))
    if file.number is not None and not 0 < file.number <= len(kernels):
        raise InputError(
            f"{file.path} has no kernel {file.number}; it holds {len(kernels)}, counted from 1"
        )
    return kernels[(file.number or 1) - 1]


def read_kernel_file(file: KernelFile) -> Kernel:
    """Read the selected kernel or field from a text, MATLAB or image file, if it is unambiguous."""
    require_file(file.path, "kernel file")
    is_matlab = file.path.suffix.lower() == ".mat"
    found = _from_matlab(file) if is_matlab else _choose(file, _candidates(file))
    values = found.values
    return replace(found, values=from_sheet(values, file.path)) if is_sheet(values) else found
