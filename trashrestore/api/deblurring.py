"""The steps of ``deblur``, for an array and for a file alike: get a kernel, then restore."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from trashrestore.base import words
from trashrestore.base.aliases import Array
from trashrestore.errors import InputError, warn
from trashrestore.inputs.optics import TypedOptics, parse_optics
from trashrestore.inputs.psf import NamedKernel, Psf
from trashrestore.inputs.psf_repair import is_auto, kernel_for, parse_place, read_psf
from trashrestore.inputs.stack_psf import from_optics
from trashrestore.inputs.tags import AUTO, Tags
from trashrestore.io.images import Picture
from trashrestore.io.stacks.stack import Stack
from trashrestore.photo import storage
from trashrestore.photo.picture import Photo
from trashrestore.photo.pipeline import Options, Restored, restore_photo
from trashrestore.photo.without_kernel import restore_stored
from trashrestore.physics.kernels import NO_BLUR, is_field
from trashrestore.solving.tiles import Progress

if TYPE_CHECKING:
    from trashrestore.photo.estimate import Estimate

GivenPsf = Array | str | os.PathLike[str]
_MAX_ESTIMATED = 255  # pixels
_MAX_GRID = 33


def parse_size(size: object) -> int | None:
    """Return the most that an estimated kernel may measure, in pixels, or None for no limit."""
    return None if size is None else words.whole(size, "psf size", 3, _MAX_ESTIMATED)


def parse_grid(grid: object) -> int | None:
    """Return the number of kernels along a side of a measured field, or None to let it be found."""
    if isinstance(grid, str):  # "9x9" is how a grid is printed
        grid = re.sub(r"^\s*(\d+)\s*[x×]\s*\1\s*$", r"\1", grid)
        if re.search(r"\d\s*[x×]", grid):
            raise InputError("a measured field is square, so give one number as its grid")
    return None if grid is None else words.whole(grid, "grid", 1, _MAX_GRID)


def _warn_of_unused(options: Options, has_psf: bool, as_flags: bool, said: dict[str, Any]) -> None:
    """Say which of the given options a method with no kernel has no use for."""
    if "save_psf" in said:
        raise InputError(f"{options.method.name} takes no kernel, so there is none for --save-psf")
    usual = Options(options.method, options.settings)
    keys = ("sigma", "strength", "tone", "boundary")
    unused = ["psf"] * has_psf + [*said] + [k for k in keys if vars(options)[k] != vars(usual)[k]]
    unused += ["trust_pixels"] * options.trusts_pixels
    if names := ", ".join(f"--{key.replace('_', '-')}" if as_flags else key for key in unused):
        warn(f"{options.method.name} is given the stored picture alone, so {names} has no effect")


@dataclass(frozen=True)
class Task:
    """What is done to every picture."""

    options: Options
    psf: Psf | None  # None if it is to be estimated
    psf_size: int | None = None
    oversampling_is_given: bool = False  # against the picture's pixels, and not the detector's
    mask: Picture | None = None
    place: tuple[int, int] | None = None  # the column and row of a streak that is the kernel
    refine: bool = False  # that kernel, or the given one, is a first guess
    optics: TypedOptics | None = None  # in place of ``psf``, which then depends on the pixels' size
    voxel: dict[str, float] = field(default_factory=dict)  # as the user gave it
    as_flags: bool = False

    @classmethod
    def checked(cls, options: Options, psf: GivenPsf, as_flags: bool, **said: Any) -> "Task":
        """Read the kernel, and refuse keywords such as ``psf_size`` that do not apply to it."""
        place = parse_place(psf) if isinstance(psf, str) else None
        is_estimated = isinstance(psf, str) and is_auto(psf)
        said = {key: value for key, value in said.items() if value is not None}
        refine = words.boolean(said.pop("refine_psf", False), "refine_psf")
        said |= {"refine_psf": True} if refine else {}
        if options.method.kernel_free:
            _warn_of_unused(options, not is_estimated, as_flags, said)
            return cls(options, None)
        is_read = not (is_estimated or place)
        applies = {"psf_oversample": is_read, "psf_tone": is_read, "refine_psf": not is_estimated}
        if stray := [key for key in said if not applies.get(key, refine or not is_read)]:
            name, own = (f"--{k.replace('_', '-')}" if as_flags else k for k in (stray[0], "psf"))
            wanted, actual = ("estimated", "given") if is_read else ("given", "estimated")
            raise InputError(f"{name} is for a kernel that is {wanted}, but {own} is {actual}")
        if optics := parse_optics(psf):
            if stray := [key for key in ("psf_oversample", "psf_tone") if key in said]:
                name = f"--{stray[0].replace('_', '-')}" if as_flags else stray[0]
                raise InputError(f"{name} is for a kernel's file, but {optics.name} is computed")
            size = parse_size(said.get("psf_size"))
            return cls(options, None, size, refine=refine, optics=optics, as_flags=as_flags)
        given = read_psf(psf, said.get("psf_oversample"), said.get("psf_tone")) if is_read else None
        if given and NamedKernel("", given.kernel, given.poses).varies:
            options.method.check_takes(varying_blur=True)
            if refine:
                name = "--refine-psf" if as_flags else "refine_psf"
                raise InputError(f"{name} improves one kernel, but the blur varies")
        size = parse_size(said.get("psf_size"))
        is_given = "psf_oversample" in said
        return cls(options, given, size, is_given, place=place, refine=refine, as_flags=as_flags)

    @property
    def psf_name(self) -> str | None:
        """The kernel's standard name, or how it is found; None for a method that takes none."""
        if given := self.psf or self.optics:
            return given.name
        found_by = "at:{},{}".format(*self.place) if self.place else AUTO
        return None if self.options.method.kernel_free else found_by

    def focal_planes(self, stack: Stack, name: object) -> list[Psf | None]:
        """Return the kernel that the optics give each channel of a stack with no z."""
        assert self.optics
        psfs = from_optics(self.optics, stack, name, "--voxel " if self.as_flags else "voxel=")
        return [Psf(each.origin, each.values[0], is_formula=True) for each in psfs]

    def psf_for(self, picture: Picture) -> Psf | None:
        """Return the given kernel, with its sampling counted against this picture's pixels."""
        if self.optics:
            from trashrestore.io.images.tiff_native import ome_of
            from trashrestore.io.stacks.ome_xml import described

            plane = Stack(np.empty((1, 1)), "YX")
            plane = described(plane, xml) if (xml := ome_of(picture)) else plane
            plane = replace(plane, voxel=picture.pixel_size | plane.voxel | self.voxel)
            return self.focal_planes(plane, "the picture")[0]
        if self.psf and self.psf.oversampling > 1 and not self.oversampling_is_given:
            return replace(self.psf, oversampling=self.psf.oversampling / picture.oversampling)
        return self.psf


class Deblurred(NamedTuple):
    """A result, with how it was reached."""

    pixels: Array  # the picture's very array, if it is left alone in its own type
    kernel: Array  # ([channel,] row, column), or a field
    estimate: "Estimate | None"  # None if the kernel was given, or the method takes none
    restored: Restored | None  # None if the picture is left alone, or the method takes no kernel
    changes: Sequence[str] = ()  # what refining did to the kernel

    def warnings(self, name: str, task: Task, as_flags: bool) -> list[str]:
        """Return the reasons to doubt the result."""
        if not self.restored:
            return []
        can_refine = not (task.refine or is_field(self.kernel))
        origin = bool(self.estimate), bool(task.place)
        return self.restored.findings.warnings(name, as_flags, can_refine, *origin)


def deblur_picture(picture: Picture, task: Task, name: str, progress: Progress = None) -> Deblurred:
    """Restore a picture with its given or estimated kernel; with no trusted one, leave it alone."""
    options, estimate = task.options, None
    mask = task.mask.in_row_order(picture.row_order).pixels if task.mask else None
    photo = Photo.of(picture.pixels, Tags.of(picture), mask, name, picture.axes)
    storage.check_holds(picture.pixels, options.dtype, name)
    if options.method.kernel_free:
        return Deblurred(restore_stored(photo, picture.white, options), NO_BLUR, None, None)
    if psf := task.psf_for(picture):
        kernel = kernel_for(psf, photo.colour, picture.row_order)
    elif task.place:
        from trashrestore.photo.estimate import kernel_at

        kernel = kernel_at(photo, *task.place, task.psf_size, options.tone)
    else:
        from trashrestore.photo.estimate import estimate_kernel

        roll = not options.method.needs_transfer_function
        estimate = estimate_kernel(photo, task.psf_size, options.tone, options.threads, roll=roll)
        kernel = estimate.kernel
        if not estimate.is_blurred:
            dtype = np.float32 if options.dtype == storage.FLOAT32 else None
            return Deblurred(np.asarray(picture.pixels, dtype), kernel, estimate, None)
    changes: list[str] = []
    if task.refine:
        from trashrestore.photo.estimate import refine_kernel

        kernel, changes = refine_kernel(photo, kernel, task.psf_size, options.tone)
    restored = restore_photo(photo, kernel, options, progress)
    if estimate:  # its own verdict has weighed it against more rivals, and says how sure it is
        restored = replace(restored, findings=replace(restored.findings, mismatch=None))
    return Deblurred(restored.pixels, kernel, estimate, restored, changes)
