"""What ``restore deblur`` does to one file: read it, restore it, write it, and say what it did."""

import sys
import time
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from trashrestore.api.deblurring import Deblurred, Task, deblur_picture
from trashrestore.api.file_plan import Files
from trashrestore.base import console, words
from trashrestore.base.aliases import Array
from trashrestore.errors import warn, working_on
from trashrestore.io.files import ZARR, write_file
from trashrestore.io.images import Picture, check_format, read_picture, split_alpha, write_picture
from trashrestore.io.images.formats import FITS
from trashrestore.io.images.picture import TOP_DOWN, are_opposite
from trashrestore.io.images.reading import split_hdu
from trashrestore.io.images.writing import clip_level, holds_floats
from trashrestore.io.kernel_writing import write_kernel
from trashrestore.photo import storage
from trashrestore.photo.pipeline import Options
from trashrestore.photo.storage import Loss
from trashrestore.physics.kernels import central, describe, is_field
from trashrestore.physics.tone import LINEAR
from trashrestore.solving.tiles import Progress


def read_mask(path: Path) -> Picture:
    """Read a mask, with a warning if it looks like a FITS one that marks bad pixels instead."""
    mask = read_picture(path, "mask")
    if mask.fits_header is not None and (mask.pixels == 0).mean() > 0.5:
        warn(
            f"most of {path} is 0, which --mask takes as not observed; if 0 marks the good "
            "pixels, invert it"
        )
    return mask


def _options_for(files: Files, picture: Picture, options: Options) -> Options:
    """Return the options within what the result's format holds, or refuse that format."""
    if options.dtype == storage.FLOAT32:
        floats = np.broadcast_to(np.float32(0), picture.pixels.shape)
        check_format(files.result, picture.with_pixels(floats))
    else:
        check_format(files.result, picture)
    dtype = options.dtype if holds_floats(files.result) else storage.SAME
    return replace(options, dtype=dtype, ceiling=clip_level(files.result, picture))


def _about_kernel(task: Task, picture: Picture, result: Deblurred) -> str:
    """Return a phrase on the kernel: its estimated size, or what has been changed in it."""
    refined = list(result.changes or ["not improved on"]) if task.refine else []
    if not (psf := task.psf_for(picture)):
        origin = "from {},{}".format(*task.place) if task.place else "estimated"
        return f"{describe(result.kernel)} ({' and '.join([origin, *refined])}), "
    is_mirrored = not psf.is_formula and are_opposite(psf.row_order, picture.row_order)
    changes = {
        f"decoded from {psf.tone}": psf.tone != LINEAR,
        f"binned by {psf.oversampling:g}": psf.oversampling != 1,
        "mirrored to the picture's row order": is_mirrored,
    }
    made = " and ".join([change for change, is_made in changes.items() if is_made] + refined)
    if is_field(result.kernel):
        return f"{describe(result.kernel)} {made}".rstrip() + ", "
    return made and f"kernel {made}, "


def say_what_is_lost(result: Path, loss: Loss, own_type: np.dtype[Any], is_widened: bool) -> str:
    """Warn of a loss of light that matters, and return a phrase for a smaller one."""
    if is_widened:
        console.say(
            f"{result} is written as float32, since it would lose {loss.describe(own_type)}; "
            "--dtype same keeps the type."
        )
    elif loss.matters:
        can_float = result.suffix.lower() == ZARR or holds_floats(result)
        remedy = "--dtype float32" if can_float else "a .tif, .fits or .npy"
        warn(f"{result} loses {loss.describe(own_type)}; if you measure light, {remedy} keeps it")
    elif loss.samples_clipped:
        return f", {words.counted(loss.samples_clipped, 'value')} clipped"
    return ""


def _write(files: Files, picture: Picture, pixels: Array) -> None:
    source = split_hdu(files.photo)[0]
    if pixels is picture.pixels and files.result.suffix.lower() == source.suffix.lower():
        write_file(files.result, source.read_bytes())  # a JPEG is not compressed again
        return
    write_picture(files.result, picture.with_pixels(pixels))
    if picture.other_samples is not None:
        warn(f"{files.photo} has channels that are neither colour nor alpha; they are not restored")
    if picture.layers and files.result.suffix.lower() in FITS.suffixes:
        layers = words.first_few(list(dict.fromkeys(picture.layers)))
        warn(f"{files.result} has these HDUs as they were in the blurred file: {layers}")


def _draw(files: Files, picture: Picture, result: Deblurred, line: str) -> None:
    from trashrestore.report.figures.inspection import save_inspection

    assert files.figure
    pixels, kernel, found, restored, _ = result
    shown = found.best_guess if found else kernel if restored else None
    rows = slice(None, None, -1 if are_opposite(picture.row_order, TOP_DOWN) else 1)
    title = f"{files.photo.name}: {line}"
    if shown is not None:
        shown = shown[rows, :, rows] if is_field(shown) else central(shown)[rows]
    save_inspection(picture.pixels[rows], pixels[rows], shown, title, files.figure, not restored)


class Opened(NamedTuple):
    """A photo that has been read, and what is to be done to it."""

    files: Files
    picture: Picture
    task: Task

    def solve(self, progress: Progress = None) -> tuple[Deblurred, float]:
        """Return the result and its seconds. For our own methods, any thread may call it."""
        start = time.perf_counter()
        with working_on(self.files.photo):
            result = deblur_picture(self.picture, self.task, str(self.files.photo), progress)
        return result, time.perf_counter() - start

    def solve_in_view(self) -> tuple[Deblurred, float]:
        """Do the same with a display of progress, and with whatever a method prints on stderr."""
        with redirect_stdout(sys.stderr), console.meter(f"{self.files.photo.name}, tiles") as meter:
            return self.solve(meter.update)


def open_file(files: Files, task: Task) -> Opened:
    """Read a photo, and refuse it if its result could not be written."""
    picture = read_picture(files.photo)
    split_alpha(picture.pixels, files.photo, picture.axes)  # a stack is refused under its own name
    return Opened(files, picture, replace(task, options=_options_for(files, picture, task.options)))


def write_outputs(opened: Opened, result: Deblurred, seconds: float) -> tuple[dict[str, Any], str]:
    """Write a photo's outputs, and return what --json says of it, and its line."""
    files, picture, task = opened
    photo, chosen = files.photo, task.options
    pixels, kernel, found, restored, changes = result
    if not restored:
        tone = found.tone if found else None
        report: dict[str, Any] = {"tone": tone, "sigma": chosen.sigma, "light_lost": 0.0}
        line = f"unchanged, since it {found.verdict.value}" if found else chosen.method.heading
    else:
        is_widened = chosen.dtype == storage.AUTO and pixels.dtype.name != picture.pixels.dtype.name
        lost = 0.0 if is_widened else restored.loss.share
        report = {"tone": restored.tone, "sigma": restored.stored_sigma, "light_lost": lost}
        origin = "estimated" if chosen.sigma is None else "given"
        line = _about_kernel(task, picture, result)
        line += f"sigma {restored.stored_sigma:.3g} ({origin}), tone {restored.tone}"
        line += f", {chosen.method.heading}" if chosen.method.is_trained else ""
        line += "".join(f", {phrase}" for phrase in restored.findings.phrases())
        doubts = result.warnings(str(photo), task, as_flags=True)
        report |= restored.findings.report() | {"warnings": doubts}
        for doubt in doubts:
            warn(doubt)
        line += say_what_is_lost(files.result, restored.loss, picture.pixels.dtype, is_widened)
    report |= {
        "dtype": pixels.dtype.name,
        "sigma_estimated": chosen.sigma is None and not chosen.method.kernel_free,
        "seconds": seconds,
    }
    if found:
        report |= {
            "psf_size": max(kernel.shape[-2:]),
            "psf_trusted": found.is_blurred,
            "psf_verdict": found.verdict.name.lower(),
            "psf_probability": round(found.probability, 3),
        }
    elif task.place or task.refine:
        report |= {"psf_size": max(kernel.shape[-2:]), "psf_changes": list(changes)}
    report |= {"psf_grid": list(kernel.shape[:2])} if is_field(kernel) else {}
    _write(files, picture, pixels)
    if files.psf:
        write_kernel(files.psf, kernel if is_field(kernel) else central(kernel), picture.row_order)
    if files.figure:
        _draw(files, picture, result, line)
    advice = found.verdict.advice(as_flags=True) if found else ""
    return report, f"{line}, {report['seconds']:.1f} s{advice}"
