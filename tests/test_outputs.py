"""No command writes over what it reads, however either path is spelt."""

import os
from pathlib import Path

import pytest
from helpers import camera, save, spec, write

pytestmark = pytest.mark.usefixtures("here")
QUICK = ("--psf", "uniform:3", "-m", "wiener")
RUN = ("run", "a.png", "--blur", "uniform:3", "--sigma", 2, "-m", "wiener")


def snapshot():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


def spellings(name):
    """Other paths of a file in the working folder."""
    Path("real/inner").mkdir(parents=True)
    Path("alias").symlink_to(".")
    Path("deep").symlink_to("real/inner")
    suffix = Path(name).suffix
    Path(f"soft{suffix}").symlink_to(name)
    os.link(name, f"hard{suffix}")
    through = [
        "absent/..",
        "absent/too/../..",
        "alias",
        "absent/../alias",
        "deep/../..",
        Path.cwd(),
    ]
    return [*(f"{folder}/{name}" for folder in through), f"soft{suffix}", f"hard{suffix}"]


@pytest.mark.parametrize(
    "command",
    [
        ("deblur", "a.png", *QUICK, "-o"),
        ("deblur", "a.png", *QUICK, "-o", "new.png", "--figure"),
        ("deblur", "a.png", "-o", "new.png", "--save-psf"),
        ("deblur", "b.png", "--psf", "a.png", "-o"),
        ("deblur", "b.png", *QUICK, "--mask", "a.png", "-o"),
        (*RUN, "-o"),
        (*RUN, "--save-degraded"),
        (*RUN, "--figure"),
        ("run", "b.png", "--blur", "a.png", "--sigma", 2, "-o"),
        ("figure", "compare", "a.png", "--blur", "uniform:3", "-m", "wiener", "-o"),
    ],
    ids=lambda command: f"{command[0]} {command[1]} {command[-1]}",
)
def test_an_input_is_never_an_output(restore, command):
    paths, before = spellings("a.png"), snapshot()
    for path in paths:
        restore(*command, path).refused("never overwritten")
    assert snapshot() == before


def test_nor_is_a_folder_of_inputs(restore):
    save("in/a.png", camera(20, 20))
    before = snapshot()
    for folder in ("absent/../in", "in/absent/..", "absent/../in/"):
        restore("deblur", "in", *QUICK, "-o", folder).refused("never overwritten")
        restore("deblur", "in/a.png", *QUICK, "-o", folder).refused("never overwritten")
    assert snapshot() == before


def test_nor_are_stored_results(restore):
    restore("bench", spec(), "--out", "out").ok()
    before, picture = snapshot(), next(Path("out").glob("pictures/*/*.png"))
    for path in ("out/results.csv", "absent/../out/results.csv", "out/absent/../tuned.csv"):
        restore("table", "out", "-o", path).refused("never overwritten")
        restore("table", "absent/../out", "-o", path).refused("never overwritten")
    restore("figure", "compare", "--from", "out", "-o", f"absent/../{picture}").refused("never")
    assert snapshot() == before


def test_nor_are_the_images_of_a_stored_run(restore):
    restore("bench", spec(), "--out", "out").ok()
    restore("figure", "compare", "--from", "out", "-o", "b.png").refused("never overwritten")


def test_a_replayed_file_in_the_results_folder_loses_no_entry(restore):
    tuned, stored = "{method: wiener, tune: true}", "tuned: out/tuned.csv"
    restore("bench", spec(tuned, "a.png"), "--out", "out").ok()
    first = Path("out/tuned.csv").read_text()
    assert "tuned is not used" in restore("bench", spec(more=stored), "--out", "out").ok().err
    assert Path("out/tuned.csv").read_text() == first
    restore("bench", spec(tuned, "b.png", more=stored), "--out", "out").ok()
    assert Path("out/tuned.csv").read_text().removeprefix(first).startswith("b.png,")


def test_a_folder_of_other_files_is_no_results_folder(restore):
    write("mine/results.csv", "my own")
    restore("bench", spec(), "--out", "absent/../mine").refused("holds other files")
    assert os.listdir("mine") == ["results.csv"]


def test_a_detour_makes_no_folder(restore):
    restore("deblur", "a.png", *QUICK, "-o", "absent/../new.png").ok()
    assert sorted(os.listdir()) == ["a.png", "b.png", "new.png"]


@pytest.mark.parametrize(
    ("link", "command"),
    [
        ("x.png", ("deblur", "x.png", *QUICK, "-o", "new.png")),
        ("x", ("deblur", "x", *QUICK, "-o", "results")),
        ("x.npy", ("deblur", "a.png", "--psf", "x.npy", "-o", "new.png")),
        ("x", ("deblur", "a.png", *QUICK, "-o", "x/new.png")),
        ("x.png", ("run", "x.png", "--blur", "I", "--sigma", 2)),
        ("x.py", (*RUN, "-m", "x.py:f")),
        ("x.yaml", ("bench", "x.yaml")),
        ("x", ("bench", "spec.yaml", "--out", "x")),
        ("x", ("table", "x")),
        ("x", ("score", "spec.yaml", "x", "--name", "Mine")),
    ],
)
def test_a_dangling_link_is_called_one(restore, link, command):
    spec()
    Path(link).symlink_to("moved/away")
    restore(*command).refused("broken link", "moved/away")
