"""``restore psf``."""

from typing import Annotated

from typer import Argument, Option

from trashrestore.cli import options
from trashrestore.errors import InputError
from trashrestore.photo import defaults


def psf(
    source: Annotated[
        str,
        Argument(
            metavar="PICTURE|BLUR",
            help=f"A picture of stars or beads, of at least 100 pixels a side. Or: {options.BLURS}",
        ),
    ],
    out: Annotated[
        str, options.out("FILE", "A .npy, .png, .tif, .fits, .txt or .mat, and others.")
    ],
    grid: Annotated[
        str | None,
        Option(
            metavar="N",
            help="Measure a field of N by N kernels; 1 is one kernel.  "
            "[default: 9 if the points differ across the picture, or else 1]",
        ),
    ] = None,
    size: Annotated[
        str | None,
        Option(
            metavar="PIXELS", help="The most that a point measures.  [default: from the picture]"
        ),
    ] = None,
    tone: Annotated[
        str, Option(metavar="CURVE", help="How the file's values relate to light, as for deblur.")
    ] = defaults.TONE,
    picture: Annotated[
        str | None,
        Option(
            metavar="WIDTHxHEIGHT", help="The size of the picture that a shake with roll blurs."
        ),
    ] = None,
    voxel: options.Voxel = None,
    psf_voxel: options.PsfVoxel = None,
    traceback: options.Traceback = False,
) -> None:
    """Measure a kernel or a field from a picture's stars or beads, or write a named one.

    \b
    Examples:
      restore psf stars.fits -o psf.npy && restore deblur stars.fits --psf psf.npy -o sharp.fits
      restore psf beads.tif --grid 1 -o psf.tif
      restore psf motion:15,30 -o motion.png
      restore psf shake:14,1,3 --picture 800x600 -o field.npy
      restore psf widefield:1.4,520,1.515 --voxel 0.2,0.08,0.08 -o psf.tif
    """
    from trashrestore.api.psf_files import is_for_microscope, write_microscope_psf, write_psf

    if is_for_microscope(source):
        if grid or size or picture or tone != defaults.TONE:
            raise InputError("--grid, --size, --tone and --picture are not for a microscope's PSF")
        print(write_microscope_psf(source, out, voxel, psf_voxel))
    elif voxel or psf_voxel:
        raise InputError(f"a voxel is for optics or a bead's stack, which {source} is not")
    else:
        print(write_psf(source, out, grid, size, tone, picture))
