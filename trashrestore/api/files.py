"""What ``restore deblur`` does to one file: read it, restore it, write it, and say what it did."""

import sys
import time
from contextlib import redirect_stdout
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from trashrestore.api.file_plan import Files
from trashrestore.base import console, words
from trashrestore.base.aliases import Array
from trashrestore.errors import warn, working_on
from trashrestore.inputs.psf_repair import kernel_for
from trashrestore.inputs.tags import Tags
from trashrestore.io.files import write_file
from trashrestore.io.images import Picture, check_format, read_picture, split_alpha, write_picture
from trashrestore.io.images.formats import FITS
from trashrestore.io.images.picture import TOP_DOWN, are_opposite
from trashrestore.io.images.reading import split_hdu
from trashrestore.io.images.writing import greatest_value, holds_floats
from trashrestore.io.kernel_writing import write_kernel
from trashrestore.photo import storage
from trashrestore.photo.pipeline import Options, Restored, restore_photo
from trashrestore.physics.kernels import Psf
from trashrestore.physics.tone import LINEAR


@dataclass(frozen=True)
class Task:
    """What is done to every photo."""

    blur: Psf | None  # None if it is to be estimated
    psf_size: int | None
    options: Options
    mask: Picture | None
    oversampling_is_given: bool = False  # against the photo's pixels, and not the detector's


def _options_for(files: Files, picture: Picture, options: Options) -> Options:
    """Return the options within what the result's format holds, or refuse that format."""
    storage.check_holds(picture.pixels, options.dtype, files.photo)
    if options.dtype == storage.FLOAT32:
        floats = np.broadcast_to(np.float32(0), picture.pixels.shape)
        check_format(files.result, picture.with_pixels(floats))
    else:
        check_format(files.result, picture)
    dtype = options.dtype if holds_floats(files.result) else storage.SAME
    return replace(options, dtype=dtype, ceiling=greatest_value(files.result, picture))


def _given_kernel(blur: Psf, task: Task, picture: Picture, colour: Array) -> tuple[Array, str]:
    """Return the kernel for this picture, and a phrase on what its tags have changed."""
    if blur.oversampling > 1 and not task.oversampling_is_given:
        blur = replace(blur, oversampling=blur.oversampling / picture.oversampling)
    changes = {
        f"decoded from {blur.tone}": blur.tone != LINEAR,
        f"binned by {blur.oversampling:g}": blur.oversampling != 1,
        "mirrored to the picture's row order": not blur.is_formula
        and are_opposite(blur.row_order, picture.row_order),
    }
    made = " and ".join(change for change, is_made in changes.items() if is_made)
    return kernel_for(blur, colour, picture.row_order), made and f"kernel {made}, "


def _say_what_is_lost(files: Files, picture: Picture, restored: Restored, is_widened: bool) -> str:
    """Warn of a loss of light that matters, and return a phrase for a smaller one."""
    loss, stored = restored.loss, restored.pixels.dtype
    if is_widened:
        would = loss.describe(picture.pixels.dtype)
        console.say(
            f"{files.result} is written as float32, since it would lose {would}; "
            "--dtype same keeps the type."
        )
    elif loss.matters:
        remedy = "--dtype float32" if holds_floats(files.result) else "a .tif, .fits or .npy"
        warn(f"{files.result} loses {loss.describe(stored)}; {remedy} keeps it")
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


def _draw(files: Files, picture: Picture, pixels: Array, kernel: Array, line: str) -> None:
    from trashrestore.report.figures.inspection import save_inspection

    assert files.figure
    rows = slice(None, None, -1 if are_opposite(picture.row_order, TOP_DOWN) else 1)
    title = f"{files.photo.name}: {line}"
    save_inspection(picture.pixels[rows], pixels[rows], kernel[rows], title, files.figure)


def restore_file(files: Files, task: Task) -> tuple[dict[str, Any], str]:
    """Write a photo's outputs, and return what --json says of it, and its line."""
    photo, picture = files.photo, read_picture(files.photo)
    colour = split_alpha(picture.pixels, photo)[0]
    chosen = _options_for(files, picture, task.options)
    mask = task.mask.in_row_order(picture.row_order).pixels if task.mask else None
    about: dict[str, Any] = {"name": str(photo), "tags": Tags.of(picture), "mask": mask}
    start, found = time.perf_counter(), None
    if task.blur:
        kernel, line = _given_kernel(task.blur, task, picture, colour)
    else:
        from trashrestore.photo.estimate import estimate_kernel

        found = estimate_kernel(picture.pixels, task.psf_size, tone=chosen.tone, **about)
        kernel = found.kernel
        line = f"kernel {kernel.shape[1]}x{kernel.shape[0]} (estimated), "
    if found and not found.is_blurred:
        pixels = storage.unchanged(picture.pixels, chosen.dtype)
        report: dict[str, Any] = {"tone": found.tone, "sigma": chosen.sigma, "light_lost": 0.0}
        line = f"unchanged, since it {found.verdict.value}"
    else:
        with (
            working_on(photo),
            redirect_stdout(sys.stderr),
            console.meter(f"{photo.name}, tiles") as meter,
        ):
            restored = restore_photo(picture.pixels, kernel, chosen, progress=meter.update, **about)
        pixels = restored.pixels
        is_widened = chosen.dtype == storage.AUTO and pixels.dtype.name != picture.pixels.dtype.name
        lost = 0.0 if is_widened else restored.loss.share
        report = {"tone": restored.tone, "sigma": restored.sigma, "light_lost": lost}
        origin = "estimated" if chosen.sigma is None else "given"
        line += f"sigma {restored.sigma:.3g} ({origin}), tone {restored.tone}"
        line += f", {chosen.method.heading}" if chosen.method.network else ""
        line += _say_what_is_lost(files, picture, restored, is_widened)
    report |= {
        "dtype": pixels.dtype.name,
        "sigma_estimated": chosen.sigma is None,
        "seconds": time.perf_counter() - start,
    }
    if found:
        report |= {
            "psf_size": max(kernel.shape),
            "psf_trusted": found.is_blurred,
            "psf_verdict": found.verdict.name.lower(),
        }
    _write(files, picture, pixels)
    if files.psf:
        write_kernel(files.psf, kernel, picture.row_order)
    if files.figure:
        _draw(files, picture, pixels, found.best_guess if found else kernel, line)
    return report, f"{line}, {report['seconds']:.1f} s"
