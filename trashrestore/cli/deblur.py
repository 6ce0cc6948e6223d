"""``restore deblur``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from trashrestore.cli import options
from trashrestore.errors import WorkError
from trashrestore.photo import defaults

if TYPE_CHECKING:
    from trashrestore.solving.method import Method


def _named(method: str) -> "Method":
    from trashrestore.plugins.registry import find_method  # it loads every method

    return find_method(method)


def deblur(
    photos: Annotated[
        list[str],
        Argument(
            metavar="PHOTO...",
            help="Blurred pictures or stacks, or folders of them. FILE.fits:NAME is one HDU.",
        ),
    ],
    out: Annotated[str, options.out("OUT", "A file; for several photos, a folder.")],
    psf: Annotated[
        str,
        Option(
            metavar="B",
            help="auto estimates it; at:X,Y takes the streak or star at that pixel. "
            f"{options.OPTICS} Or: {options.KERNELS}",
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
        str | None,
        Option(
            metavar="FILE",
            help="Draw the kernel and a crop, or a stack's sections, before and after.",
        ),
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
    method: Annotated[str | None, options.method(defaults.METHOD)] = None,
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
            "for a network, 0; for a z-stack, by --memory]",
        ),
    ] = None,
    axes: Annotated[
        str | None,
        Option(metavar="TZCYX", help="A stack's axes.  [default: as its file states them]"),
    ] = None,
    voxel: options.Voxel = None,
    psf_voxel: options.PsfVoxel = None,
    offset: Annotated[
        str | None,
        Option(metavar="N", help="A stack's value where there is no light.  [default: estimated]"),
    ] = None,
    memory: Annotated[
        str | None,
        Option(metavar="GB", help=f"The most that a stack may take.  [default: {defaults.MEMORY}]"),
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Solve a stack's tiles on this Dask cluster.")
    ] = None,
    as_json: options.Json = False,
    traceback: options.Traceback = False,
) -> None:
    """Restore photographs and stacks, with or without their kernel. It needs no settings.

    \b
    Examples:
      restore deblur photo.jpg -o sharp.png
      restore deblur photo.jpg -o sharp.png --save-psf shake.png --figure look.png
      restore deblur holiday/ -o restored/ --figure looks/
      restore deblur night.jpg --psf at:412,96 --refine-psf -o sharp.png
      restore deblur photo.jpg --psf motion:15,30 -o sharp.png
      restore deblur scans/*.tif --psf measured.png --strength 0.7 -o restored/
      restore deblur fields/ --psf psf.fits --dtype float32 -o restored/ --skip-existing
      restore deblur photo.jpg -m network --set weights=NAFNet-GoPro.pth -o sharp.png
      restore deblur old.png --psf none --mask unscratched.png -o mended.png
      restore deblur cells.tif --psf widefield:1.4,520,1.515 -o sharp.tif
    """
    from trashrestore.base import process

    process.tune_for_tiles()
    process.defer_numpy_tools()
    process.prepare_memory(photos[0])

    from trashrestore.api.batch import is_stack, run_batch
    from trashrestore.api.file_plan import plan_files
    from trashrestore.api.files import read_mask
    from trashrestore.api.request import Request, StackOptions
    from trashrestore.compiled.jit import announce_first_compilation
    from trashrestore.io.kernel_files import KernelFile
    from trashrestore.io.tabular import json_text
    from trashrestore.photo.storage import FLOAT32, parse_dtype

    chosen: dict[str, object] = {"sigma": sigma, "boundary": boundary, "strength": strength}
    chosen |= {"tone": tone, "dtype": dtype, "trust_pixels": trust_pixels}
    said = {"psf_size": psf_size, "save_psf": save_psf, "refine_psf": refine_psf}
    request = Request(
        psf,
        None if method is None else _named(method),
        options.assignments(assignments),
        chosen | {"tile": defaults.TILE if tile is None else tile},
        said | {"psf_oversample": psf_oversample, "psf_tone": psf_tone},
        StackOptions.checked(axes, voxel, psf_voxel, offset, memory, scheduler),
        as_flags=True,
        mask=read_mask(mask) if mask else None,
    )
    inputs = [KernelFile.parse(psf).path, *([mask] if mask else [])]
    batch = plan_files(photos, out, save_psf, figure, inputs, parse_dtype(dtype) == FLOAT32)
    shared = request.check(has_stacks=any(is_stack(files, request) for files in batch.files))
    announce_first_compilation()
    outcome = run_batch(batch, request, skip_existing)
    reports = outcome["files"]
    if as_json:
        print(json_text(shared | ({} if batch.many else reports[0]) | outcome))
    if failed := sum("error" in report for report in reports):
        raise WorkError(f"{failed} of {len(reports)} photos failed")
