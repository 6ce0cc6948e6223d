"""Make the guides' pictures, from scikit-image's free ones and a specimen of our own.

python docs/pictures.py [photograph] [stack] [table]

The last needs pdflatex, pypdfium2 and the extras torch and opencv.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import tifffile
from matplotlib.figure import Figure
from PIL import Image, ImageOps
from skimage import data

from trashrestore import degrade
from trashrestore.physics.camera import develop
from trashrestore.physics.specimens import specimen
from trashrestore.physics.tone import decode_srgb
from trashrestore.report.figures.sections import grey_range

DOCS = Path(__file__).parent
OPTICS, VOXEL = "widefield:1.4,520,1.515", "0.2,0.08,0.08"


def deblur(work, *arguments):
    """Run the command as the guides give it, and return the path of its result."""
    command = [sys.executable, "-m", "trashrestore", "deblur", *arguments]
    subprocess.run(command, cwd=work, check=True)
    return work / arguments[arguments.index("-o") + 1]


def side_by_side(panels, name):
    """Save titled columns of pictures on 0-1, each with its aspect."""
    heights = [len(pixels) * aspect for pixels, aspect in next(iter(panels.values()))]
    width = next(iter(panels.values()))[0][0].shape[1]
    figure = Figure((3 * len(panels), 3 * sum(heights) / width + 0.35), layout="constrained")
    grid = figure.subplots(len(heights), len(panels), squeeze=False, height_ratios=heights)
    for column, (title, pictures) in zip(grid.T, panels.items(), strict=True):
        column[0].set_title(title)
        for axes, (pixels, aspect) in zip(column, pictures, strict=True):
            axes.imshow(pixels, "gray", vmin=0, vmax=1, aspect=aspect, interpolation="none")
            axes.set_axis_off()
    figure.savefig(DOCS / name, dpi=110, pil_kwargs={"quality": 92})


def photograph(work):
    light = degrade(decode_srgb(data.coffee() / 255), "shake:17,0,3", 0, boundary="open")
    shot = 255 * develop(light, 2000, np.random.default_rng(0))
    Image.fromarray(shot.round().clip(0, 255).astype(np.uint8)).save(work / "photo.jpg", quality=92)
    sharp = deblur(work, "photo.jpg", "-o", "sharp.png", "--figure", "look.png")
    pair = [np.asarray(Image.open(path)) for path in (work / "photo.jpg", sharp)]
    gap = np.full((len(shot), 6, 3), 255, np.uint8)
    Image.fromarray(np.hstack([pair[0], gap, pair[1]])).save(DOCS / "before-after.jpg", quality=92)
    look = Image.open(work / "look.png").convert("RGB")
    look.reduce(2).save(DOCS / "look.jpg", quality=92)
    tries = {
        "--strength 0.5": ["--strength", "0.5"],
        "The default": [],
        "--strength 2": ["--strength", "2"],
        "A wrong kernel": ["--psf", "motion:19,60", "--trust-pixels"],
    }
    panels = {}
    for number, (title, flags) in enumerate(tries.items()):
        result = deblur(work, "photo.jpg", *flags, "-o", f"{number}.png")
        panels[title] = [(np.asarray(Image.open(result))[150:320, 230:400] / 255, 1)]
    side_by_side(panels, "strengths.jpg")


def stack(work):
    blur = f"{OPTICS},voxel={VOXEL.replace(',', 'x')}"
    light = degrade(specimen("cells", 5, (88, 222, 222)), blur, 0, boundary="open")
    counts = np.random.default_rng(0).poisson(np.maximum(light, 0) * (3000 / light.max()))
    tifffile.imwrite(work / "cells.tif", blurred := (100 + 2 * counts).astype(np.uint16))
    stacks = {"Before": blurred}
    for title, optics in {"After": OPTICS, "With too low an NA": "widefield:1.0,520,1.515"}.items():
        flags = "--psf", optics, "--axes", "ZYX", "--voxel", VOXEL
        stacks[title] = tifffile.imread(deblur(work, "cells.tif", *flags, "-o", "sharp.tif"))
    z, y = np.unravel_index(stacks["After"].sum(axis=2).argmax(), blurred.shape[:2])
    panels = {}
    for title, values in stacks.items():
        black, white = grey_range(values, blurred, z)
        grey = (values - black) / (white - black)
        panels[title] = [(grey[z], 1), (grey[:, y], 0.2 / 0.08)]
    side_by_side(panels, "sections.jpg")


def table(work):
    import pypdfium2

    subprocess.run([sys.executable, DOCS.parent / "examples/network_to_paper.py", work], check=True)
    page = pypdfium2.PdfDocument(work / "paper.pdf")[0].render(2.2, crop=(0, 120, 0, 0)).to_pil()
    inked = page.crop(ImageOps.invert(page.convert("L")).getbbox())
    ImageOps.expand(inked, 10, "white").save(DOCS / "table.jpg", quality=90)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (photograph, stack, table)}
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as folder:
            parts[name](Path(folder))
