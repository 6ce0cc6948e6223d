"""The manual's links lead somewhere, and its guides work as they are typed."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import tifffile
from helpers import ROOT, astronaut, at_night, gopro, pixels, save, shaken, write
from microscope import WIDEFIELD, blob, recorded, score

from trashrestore import psnr

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def prose(page):
    return BLOCK.sub("", page.read_text("utf-8"))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}


def links(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose(page)):
        yield (page.parent / path).resolve() if path else page, anchor


def test_every_link_leads_somewhere():
    broken = [
        f"{page.name}: {target.name}#{anchor}"
        for page in PAGES
        for target, anchor in links(page)
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]
    assert not broken


def test_the_readme_lists_every_page_and_every_picture_is_shown():
    assert set(PAGES[1:]) <= {target for target, _ in links(PAGES[0])}
    shown = {target for page in PAGES for target, _ in links(page)}
    assert {*ROOT.glob("docs/*.jpg"), *ROOT.glob("docs/*.png")} <= shown


def follow(guide, restore, **renamed):
    """Save a guide's files, and run its commands and its Python in their order."""
    text = (ROOT / f"docs/guide-{guide}.md").read_text("utf-8")
    for kind, block in BLOCK.findall(text):
        if name := re.match(r"# (\S+)\n", block):
            write(name[1], block)
        elif kind == "python":
            exec(block, {})
        for line in re.findall(r"^restore (.*)", block, re.MULTILINE):
            restore(*(renamed.get(word, word) for word in shlex.split(line))).ok()


def test_the_guide_for_a_photograph(here, restore):
    truth, blurred = shaken()
    for name in ("photo.jpg", "holiday/one.jpg"):
        save(name, blurred, quality=95)
    save("crop.png", blurred[:180, :180])
    save("night.jpg", np.pad(at_night(lamp=8)[1], ((163, 0), (242, 0)), "reflect"), quality=95)
    follow("photograph", restore)
    for name in ("sharp.png", "restored/one.jpg", "whole.png"):
        assert psnr(truth, pixels(name)) > psnr(truth, blurred) + 1, name
    assert all(map(Path.exists, map(Path, ("looks/one.figure.png", "night-sharp.png"))))


def test_the_guide_for_a_microscope(here, restore):
    truth, counts = recorded(WIDEFIELD, photons=3000)
    tifffile.imwrite("cells.tif", counts)
    tifffile.imwrite("bead.tif", np.float32(blob()))
    follow("microscope", restore)
    assert score(truth, tifffile.imread("sharp.tif")) > score(truth, counts) + 1
    assert np.array_equal(tifffile.imread("python.tif"), tifffile.imread("sharp.tif"))
    for name in ("sharp.tif", "python.tif"):
        with tifffile.TiffFile(name) as file:
            assert file.imagej_metadata["spacing"] == 0.2
            assert file.pages[0].get_resolution() == pytest.approx((12.5, 12.5))


def test_the_guide_for_a_network(here, restore):
    torch = pytest.importorskip("torch")
    write("my_models.py", "import torch\nUNet = lambda: torch.nn.Conv2d(3, 3, 1, bias=False)")
    torch.save({"weight": torch.eye(3)[..., None, None]}, "best.pt")
    gopro("GOPRO_Large/test")
    save("kodak24/kodim01.png", astronaut())  # a folder takes the place of the set
    follow("network", restore, **{"kodak24/kodim01": "kodak24/kodim01.png"})
    rows = [line.split(" & ") for line in Path("main.tex").read_text("utf-8").splitlines()]
    on_gopro = {row[0]: row[1:3] for row in rows if len(row) == 5}
    assert on_gopro["Ours (trained)"] == on_gopro["Input"] != on_gopro["Wiener"] == ["--", "--"]
    assert Path("compare.pdf").exists()
