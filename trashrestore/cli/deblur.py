"""``restore deblur``."""

import os
import sys
import time
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from trashrestore.cli import console, options
from trashrestore.errors import InputError, WorkError, one_line, warn, working_on
from trashrestore.photo import defaults

if TYPE_CHECKING:
    from trashrestore.aliases import Array
    from trashrestore.photo.pipeline import Options
    from trashrestore.physics.kernels import Psf


def _expand(texts: list[str]) -> list[Path]:
    """Folders and globs become files; on Windows the shell leaves globs alone."""
    from trashrestore.io.datasets import image_files
    from trashrestore.io.files import locate

    paths = []
    for text in texts:
        try:
            paths += image_files(text) or [locate(text)]
        except InputError:
            if len(texts) == 1:
                raise
            paths.append(locate(text))  # it fails in its turn, and the rest go on
    return list(dict.fromkeys(paths))


def _output_name(photo: Path) -> str:
    from trashrestore.io.images.formats import PACKED_FITS, SUFFIXES

    if photo.name.lower().endswith(PACKED_FITS):
        return photo.stem
    return photo.name if photo.suffix.lower() in SUFFIXES else f"{photo.name}.png"


def _targets(photos: list[Path], out: str, many: bool, other_inputs: list[Path]) -> list[Path]:
    from trashrestore.io.files import check_output
    from trashrestore.io.images import SUFFIXES

    place = Path(out).expanduser()
    into_folder = many or place.is_dir() or out.endswith(("/", os.sep))
    if many and not place.is_dir() and place.suffix.lower() in SUFFIXES:
        raise InputError(f"with several photos, -o must be a folder, not {out}")
    targets = [place / _output_name(photo) for photo in photos] if into_folder else [place]
    owners: dict[str, Path] = {}
    for photo, target in zip(photos, targets, strict=True):
        check_output(target, SUFFIXES, [*photos, *other_inputs])
        if (first := owners.setdefault(target.name.casefold(), photo)) != photo:
            raise InputError(f"{first} and {photo} would both be written to {target}")
    return targets


def _restore_file(
    photo: Path, target: Path, blur: "Psf", chosen: "Options", mask: "Array | None"
) -> dict[str, Any]:
    from trashrestore.io.images import check_format, read_picture, split_alpha, write_picture
    from trashrestore.photo.pipeline import restore_photo
    from trashrestore.photo.psf import kernel_for
    from trashrestore.physics.observation import Tags

    picture = read_picture(photo)
    colour = split_alpha(picture.pixels, photo)[0]
    check_format(target, picture)
    kernel = kernel_for(blur, colour)
    start = time.perf_counter()
    with (
        working_on(photo),
        redirect_stdout(sys.stderr),
        console.meter(f"{photo.name}, tiles") as meter,
    ):
        restored = restore_photo(
            picture.pixels,
            kernel,
            chosen,
            mask,
            name=str(photo),
            tags=Tags.of(picture),
            progress=meter.update,
        )
    seconds = time.perf_counter() - start
    write_picture(target, replace(picture, pixels=restored.pixels))
    if picture.other_samples is not None:
        warn(f"{photo} has channels that are neither colour nor alpha; they are not restored")
    return {
        "tone": restored.tone,
        "sigma": restored.sigma,
        "sigma_estimated": chosen.sigma is None,
        "seconds": seconds,
    }


def deblur(
    photos: Annotated[
        list[str], Argument(metavar="PHOTO...", help="Blurred pictures, or folders of them.")
    ],
    psf: Annotated[str, Option("--psf", metavar="B", help=options.BLURS)],
    out: Annotated[
        str, Option("--out", "-o", metavar="OUT", help="A file; for several photos, a folder.")
    ],
    sigma: Annotated[
        str | None,
        Option(
            "--sigma",
            metavar="S",
            help="The noise's std in the file's own units.  [default: estimated]",
        ),
    ] = None,
    strength: Annotated[
        str, Option(metavar="X", help="2 is sharper and noisier, 0.5 smoother.")
    ] = "1",
    tone: Annotated[
        str,
        Option(
            metavar="auto|srgb|linear",
            help="How the file's values relate to light; linear takes them as stored.",
        ),
    ] = defaults.TONE,
    method: options.MethodName = defaults.METHOD,
    boundary: Annotated[
        str, Option(metavar="open|periodic", help=options.BOUNDARY_HELP)
    ] = defaults.BOUNDARY,
    mask: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="An image that is white where pixels were observed, black where "
            "they are to be filled in.",
        ),
    ] = None,
    assignments: options.Assignments = None,
    tile: Annotated[
        int, Option(metavar="PIXELS", help="The side of a tile; 0 solves in one piece.")
    ] = defaults.TILE,
    as_json: options.Json = False,
    traceback: options.Traceback = False,
) -> None:
    """Restore photographs whose blur is known. There is nothing to tune.

    \b
    Examples:
      restore deblur photo.jpg --psf motion:15,30 -o sharp.png
      restore deblur scans/*.tif --psf measured.png --strength 0.7 -o restored/
      restore deblur old.png --psf none --mask unscratched.png -o mended.png
    """
    from trashrestore.machine import tune_for_tiles

    tune_for_tiles()

    from trashrestore.io.files import locate
    from trashrestore.io.images import read_picture
    from trashrestore.io.kernel_files import KernelFile
    from trashrestore.io.tabular import json_text
    from trashrestore.methods.registry import find_method
    from trashrestore.photo.pipeline import Options
    from trashrestore.physics.kernels import read_blur

    chosen = Options.checked(
        find_method(method), options.assignments(assignments), sigma, boundary, strength, tile, tone
    )
    blur = read_blur(psf)
    observed = read_picture(mask, "mask").pixels if mask else None
    inputs = _expand(photos)
    many = inputs != [locate(photos[0])]
    targets = _targets(
        inputs, out, many, [KernelFile.named_by(psf).path, *([mask] if mask else [])]
    )
    console.announce_compilation()
    reports: list[dict[str, Any]] = []
    for count, (photo, target) in enumerate(zip(inputs, targets, strict=True), 1):
        place = f"[{count}/{len(inputs)}] " if many else ""
        try:
            report = {"output": str(target)} | _restore_file(photo, target, blur, chosen, observed)
        except (InputError, WorkError, OSError, MemoryError) as error:
            if not many:
                raise
            report = {"error": one_line(error)}
            console.show_traceback(error)
            console.say(f"{place}{photo} failed: {report['error']}")
        else:
            origin = "estimated" if chosen.sigma is None else "given"
            console.say(
                f"{place}{photo} → {target}: sigma {report['sigma']:.3g} ({origin}), "
                f"tone {report['tone']}, {report['seconds']:.1f} s"
            )
        reports.append({"image": str(photo)} | report)
    if as_json:
        shared = {
            "psf": blur.name,
            "method": chosen.method.name,
            "boundary": chosen.boundary,
            "strength": chosen.strength,
        }
        print(json_text(shared | ({} if many else reports[0]) | {"files": reports}))
    if failed := sum("error" in report for report in reports):
        raise WorkError(f"{failed} of {len(reports)} photos failed")
