"""Options that several commands share, and their parsing."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from trashrestore.base import console
from trashrestore.errors import InputError
from trashrestore.photo import defaults

if TYPE_CHECKING:
    from trashrestore.bench.cases import Assumed, Case
    from trashrestore.io.datasets import CleanImage
    from trashrestore.io.outputs import Inputs

KERNELS = (
    "I to IV, motion:LENGTH,ANGLE, gaussian:STD, gaussian:SIZE,STD, uniform:SIZE, disk:RADIUS, "
    "shake:TRAVEL,ROLL,SEED, levin:N, lai:N, none, or a file with a kernel or a field of kernels; "
    "FILE:NAME and FILE:N choose among several."
)
BLURS = (
    f"{KERNELS} For a z-stack, a 3-D PSF's file, or widefield:NA,NM,INDEX,voxel=ZxYxX and "
    "confocal:… likewise."
)
BOUNDARY_HELP = "Whether the blur wraps around the borders."
Boundary = Annotated[
    str | None,
    Option("--boundary", metavar="open|periodic", help=f"{BOUNDARY_HELP}  [default: periodic]"),
]
Missing = Annotated[
    str | None,
    Option("--missing", metavar="SHARE", help="Lose this share of the pixels, at random."),
]
OPTICS = "For a microscope: widefield:NA,NM,INDEX, confocal:NA,NM,INDEX, or a bead's stack."
Voxel = Annotated[
    str | None,
    Option(metavar="Z,Y,X", help="A stack's voxel in µm.  [default: as its file states]"),
]
PsfVoxel = Annotated[
    str | None,
    Option(
        metavar="Z,Y,X", help="A bead's voxel in µm.  [default: as its file states, or the same]"
    ),
]
Assignments = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Set a parameter of the method. Repeatable."),
]
Json = Annotated[bool, Option("--json", help="Print one JSON object, and nothing else, on stdout.")]
Traceback = Annotated[
    bool,
    Option(
        "--traceback", callback=console.want_tracebacks, help="Print a failure's full traceback."
    ),
]
DataRange = Annotated[
    str | None,
    Option(
        "--data-range",
        metavar="WHITE",
        help="The value of white in a clean image of more than 8 bits, such as 4095 or 1.  "
        "[default: what the file says, or a guess]",
    ),
]
Keep = Annotated[
    str | None,
    Option(
        "--keep",
        metavar="previews|full",
        help="full also stores every result exactly, for figures and for scoring it again.  "
        "[default: as in the folder's last run, or previews]",
    ),
]
SpecName = Annotated[
    str,
    Argument(
        metavar="SPEC", help="A YAML file, a bundled spec such as table1, or a results folder."
    ),
]
Folder = Annotated[Path, Argument(metavar="DIR", help="A folder that 'restore bench' wrote.")]
Where = Annotated[
    list[str] | None,
    Option(
        "--where",
        metavar="AXIS=VALUES",
        help="Keep only these cells, as in image=boat,house or lam=0.5. Repeatable.",
    ),
]


def out(metavar: str, about: str) -> Any:
    """Return the option ``--out``, or ``-o``, with a command's own help."""
    return Option("--out", "-o", metavar=metavar, help=about)


def method(default: str) -> Any:
    """Return the option ``--method``, whose default for a picture is this."""
    about = "A name from 'restore methods', or file.py:function."
    usual = f"[default: {default}; for a z-stack, {defaults.STACK_METHOD}]"
    return Option("--method", "-m", metavar="M", help=f"{about}  {usual}")


def assignments(given: list[str] | None, **flags: str | None) -> dict[str, object]:
    """Collect ``--set KEY=VALUE`` and flags such as ``--lam``, not yet checked against a method."""
    found: dict[str, object] = {name: value for name, value in flags.items() if value is not None}
    for assignment in given or []:
        key, equals, value = assignment.partition("=")
        if not equals:
            raise InputError(f"write --set as KEY=VALUE, not {assignment!r}")
        if key in found:
            raise InputError(f"{key} is given twice")
        found[key] = value
    return found


def clean_images(text: str, data_range: str | None) -> "list[CleanImage]":
    """Find the images that a name, a file, a folder or a glob stands for."""
    from trashrestore.base.scale import parse_range
    from trashrestore.inputs.clean_images import find_clean_images

    white = None if data_range is None else parse_range(data_range)
    return find_clean_images(text, data_range=white)


def one_image(text: str, data_range: str | None) -> "CleanImage":
    """Find the image that the text names, and refuse several."""
    images = clean_images(text, data_range)
    if len(images) > 1:
        raise InputError(
            f"{text} is {len(images)} images; name one, such as {images[0].name}, "
            "or use restore bench"
        )
    return images[0]


def inputs_of(images: "list[CleanImage]", *blurs: str | None) -> "Inputs":
    """Return the files that these images and blurs are read from."""
    from trashrestore.io.images.reading import split_hdu
    from trashrestore.io.kernel_files import KernelFile
    from trashrestore.io.outputs import Inputs

    kernels = [KernelFile.parse(blur).path for blur in blurs if blur]
    files = [split_hdu(image.file())[0] for image in images if image.pixels is None]
    return Inputs([*files, *kernels])


def one_case(blur: str, assumed: "Assumed" = None, **flags: str | None) -> "Case":
    """Return the simulated case that the flags describe; None is a flag that was not given."""
    from trashrestore.base.scale import check_sigma
    from trashrestore.bench.cases import CASE_AXES, NOISES, make_case
    from trashrestore.inputs.stack_psf import parse_any_blur

    given = {key: CASE_AXES[key](text) for key, text in flags.items() if text is not None}
    if sum(key in given for key in NOISES) != 1 and not given.get("camera"):
        raise InputError("give the noise with one of --photons, --sigma or --bsnr")
    case = make_case(parse_any_blur(blur), assumed, **given)
    check_sigma(given.get("sigma", 0))
    return case
