"""``restore deblur``."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from trashrestore.cli import options
from trashrestore.errors import WorkError
from trashrestore.photo import defaults


def deblur(
    photos: Annotated[
        list[str],
        Argument(
            metavar="PHOTO...",
            help="Blurred pictures, or folders of them. FILE.fits:NAME is one HDU.",
        ),
    ],
    out: Annotated[str, options.out("OUT", "A file; for several photos, a folder.")],
    psf: Annotated[
        str,
        Option(
            metavar="B",
            help="auto estimates it; at:X,Y takes the streak or star at that pixel. "
            f"Or: {options.BLURS}",
        ),
    ] = defaults.PSF,
    refine_psf: Annotated[
        bool,
        Option("--refine-psf", help="Take the kernel as a first guess: turn, scale and refit it."),
    ] = False,
    psf_size: Annotated[
        str | None,
        Option(
            metavar="PIXELS",
            help="The most that an estimated blur may measure.  [default: from the picture]",
        ),
    ] = None,
    psf_oversample: Annotated[
        str | None,
        Option(
            metavar="N",
            help="The kernel is sampled N times as finely as the picture.  "
            "[default: its OVERSAMP, or 1]",
        ),
    ] = None,
    psf_tone: Annotated[
        str | None,
        Option(
            metavar="CURVE",
            help="The tone curve of the kernel's file, named as for --tone.  "
            "[default: by its tags, or linear]",
        ),
    ] = None,
    save_psf: Annotated[
        str | None,
        Option(
            metavar="FILE",
            help="Save the estimated kernel, for --psf: .npy, .png, .tif, .txt, .mat and others.",
        ),
    ] = None,
    figure: Annotated[
        str | None, Option(metavar="FILE", help="Draw the kernel beside a crop before and after.")
    ] = None,
    sigma: Annotated[
        str | None,
        Option(metavar="S", help="The noise's std in the file's own units.  [default: estimated]"),
    ] = None,
    strength: Annotated[
        str, Option(metavar="X", help="2 is sharper and noisier, 0.5 smoother.")
    ] = "1",
    tone: Annotated[
        str,
        Option(
            metavar="auto|srgb|linear|pq|hlg|bt709",
            help="How the file's values relate to light; linear takes them as stored.",
        ),
    ] = defaults.TONE,
    dtype: Annotated[
        str,
        Option(
            metavar="auto|same|float32",
            help="The result's type. auto keeps the input's, unless that would lose over 1% of "
            "the light and the format holds float32.",
        ),
    ] = defaults.DTYPE,
    skip_existing: Annotated[
        bool,
        Option("--skip-existing", help="Go on with a batch: pass over photos whose results exist."),
    ] = False,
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
    trust_pixels: Annotated[
        bool,
        Option(
            "--trust-pixels",
            help="Set no pixel aside as a defect or as sharp already, and do not deinterlace.",
        ),
    ] = False,
    assignments: options.Assignments = None,
    tile: Annotated[
        int | None,
        Option(
            metavar="PIXELS",
            help=f"The side of a tile; 0 solves in one piece.  [default: {defaults.TILE}; "
            "for a network, 0]",
        ),
    ] = None,
    as_json: options.Json = False,
    traceback: options.Traceback = False,
) -> None:
    """Restore blurred photographs, with or without their kernel. There is nothing to tune.

    \b
    Examples:
      restore deblur photo.jpg -o sharp.png
      restore deblur photo.jpg -o sharp.png --save-psf shake.png --figure look.png
      restore deblur night.jpg --psf at:412,96 --refine-psf -o sharp.png
      restore deblur photo.jpg --psf motion:15,30 -o sharp.png
      restore deblur scans/*.tif --psf measured.png --strength 0.7 -o restored/
      restore deblur fields/ --psf psf.fits --dtype float32 -o restored/ --skip-existing
      restore deblur photo.jpg -m network --set weights=NAFNet-GoPro.pth -o sharp.png
      restore deblur old.png --psf none --mask unscratched.png -o mended.png
    """
    from trashrestore.base.machine import tune_for_tiles

    tune_for_tiles()

    from trashrestore.api.batch import run_batch
    from trashrestore.api.deblurring import Task
    from trashrestore.api.file_plan import plan_files
    from trashrestore.api.files import read_mask
    from trashrestore.compiled.jit import announce_first_compilation
    from trashrestore.io.kernel_files import KernelFile
    from trashrestore.io.tabular import json_text
    from trashrestore.photo.pipeline import Options
    from trashrestore.photo.storage import FLOAT32
    from trashrestore.plugins.registry import find_method

    found, settings = find_method(method), options.assignments(assignments)
    tile = defaults.TILE if tile is None else tile
    chosen = Options.checked(
        found, settings, sigma, boundary, strength, tile, tone, dtype, trust_pixels
    )
    said = {"psf_size": psf_size, "save_psf": save_psf, "refine_psf": refine_psf}
    said |= {"psf_oversample": psf_oversample, "psf_tone": psf_tone}
    task = Task.checked(chosen, psf, as_flags=True, **said)
    task = replace(task, mask=read_mask(mask)) if mask else task
    inputs = [KernelFile.parse(psf).path, *([mask] if mask else [])]
    batch = plan_files(photos, out, save_psf, figure, inputs, chosen.dtype == FLOAT32)
    announce_first_compilation()
    outcome = run_batch(batch, task, skip_existing)
    reports = outcome["files"]
    if as_json:
        found_by = "at:{},{}".format(*task.place) if task.place else defaults.PSF
        shared = {
            "psf": task.psf.name if task.psf else None if found.kernel_free else found_by,
            "method": chosen.method.name,
            "trained": chosen.method.is_trained,
            "boundary": chosen.boundary,
            "strength": chosen.strength,
        }
        print(json_text(shared | ({} if batch.many else reports[0]) | outcome))
    if failed := sum("error" in report for report in reports):
        raise WorkError(f"{failed} of {len(reports)} photos failed")
