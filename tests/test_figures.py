"""Figures are fit for print, and those from a run show that run."""

import itertools
import re
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, astronaut, camera, rows, save, spec, write
from PIL import Image

from trashrestore import make_figure
from trashrestore.report.figures import plots, sheet

STEPPING = """
import trashrestore

@trashrestore.method
def stepping(blurred, kernel, sigma, steps=4, offset=0.0, *, callback):
    for step in range(steps):
        callback(blurred * (step + 1) / steps)
    return blurred + offset
"""
pytestmark = pytest.mark.usefixtures("here")


@pytest.fixture
def drawn(monkeypatch):
    """The figures that were saved."""
    figures, render = [], sheet.render
    monkeypatch.setattr(sheet, "render", lambda f, kind: figures.append(f) or render(f, kind))
    return figures


def text_of(figure):
    return " ".join(" ".join(text.get_text() for text in figure.texts).split())


def enlargement(page, axes, pixels, top=0):
    """The whole factor by which ``axes`` shows ``pixels``; from row ``top``, exactly."""
    left, bottom, wide, high = np.rint(axes.get_window_extent().bounds).astype(int)
    shown = page[len(page) - bottom - high : len(page) - bottom, left : left + wide]
    factor = wide // pixels.shape[1]
    large = np.atleast_3d(pixels).repeat(factor, 0).repeat(factor, 1)
    assert shown.shape[:2] == large.shape[:2]
    assert (shown == large)[top * factor :].all()
    return factor


@pytest.mark.parametrize("kind", ["decay", "sweep", "stages", "compare", "convergence"])
def test_each_kind_is_a_column_wide_with_no_type_3_font(restore, kind):
    restore("figure", kind, "a.png", "--blur", "I", "--width", "single", "-o", "f.pdf").ok()
    pdf = Path("f.pdf").read_bytes()
    assert float(re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", pdf)[1]) == pytest.approx(
        3.5 * 72, abs=0.01
    )
    assert b"/FontFile2" in pdf
    assert b"/Type3" not in pdf


@pytest.mark.parametrize("colour", [False, True])
def test_a_comparison_holds_the_runs_own_pixels(restore, drawn, colour):
    save("c.png", astronaut(53)[:41] if colour else camera(41, 53))
    methods = "[mdal, {method: wiener, label: Mine, tune: true}]"
    restore("bench", spec(methods, "[a.png, c.png]"), "--out", "out", "--keep", "full").ok()
    flags = ["compare", "c.png", "--from", "out", "--zoom", "20,9,17,11", "-m", "Mine"]
    restore("figure", *flags, "-o", "f.png").ok()
    row = rows("out")[3]
    result = np.asarray(Image.open(next(Path("out/full").glob(f"*/{row['key']}-*"))))
    with Image.open("f.png") as image:
        page = np.asarray(image.convert("RGB"))
        assert image.width / image.info["dpi"][0] == pytest.approx(7.16, abs=0.01)
    whole, zoom = drawn[0].axes[4:]
    factor = enlargement(page, whole, result, top=21)  # below the zoom's outline
    assert enlargement(page, zoom, result[9:20, 20:37]) >= 3 * factor
    said = text_of(drawn[0])
    assert f"Mine† {float(row['psnr']):.2f} dB" in said
    assert "Tuned against the clean image" in said
    assert "MDAL" not in said
    restore("figure", *flags, "-o", "f.pdf").ok()
    pdf = Path("f.pdf").read_bytes()
    sizes = zip(
        *(re.findall(rb"/%s (\d+)" % side, pdf) for side in (b"Width", b"Height")), strict=True
    )
    assert sorted(sizes) == [(b"17", b"11")] * 3 + [(b"53", b"41")] * 3


def test_a_large_picture_needs_keep_full(restore, drawn):
    save("wide.png", np.tile(camera(30, 100), 6))
    restore("bench", spec(images="wide.png"), "--out", "out").ok()
    restore("figure", "compare", "--from", "out", "-o", "f.svg").refused("--keep full")
    restore("figure", "convergence", "--from", "out", "-o", "f.svg").refused("--keep full")
    for reused in (0, 1):
        done = restore("bench", "spec.yaml", "--out", "out", "--keep", "full").ok()
        assert f"{reused} reused" in done.err
    make_figure("compare", "out", "f.svg", zoom=(590, 0, 10))
    assert drawn[0].axes[4].images[0].get_array().shape == (30, 600, 3)


@pytest.mark.parametrize("source", [["a.png", "--blur", "I"], ["--from", "out"]])
def test_convergence_has_a_users_iterates(restore, drawn, source):
    write("mine.py", STEPPING)
    grid = spec("[mine.py:stepping, mdal]", "a.png", "{blur: I, sigma: 4}")
    restore("bench", grid, "--out", "out", "--keep", "full").ok()
    restore(
        "figure", "convergence", *source, "-m", "mine.py:stepping", "-m", "mdal", "-o", "f.png"
    ).ok()
    for line, row in zip(drawn[0].axes[0].lines, rows("out"), strict=True):
        assert len(line.get_ydata()) == int(row["iterations"])
        assert line.get_ydata()[-1] == pytest.approx(float(row["psnr"]), abs=1e-4)


def test_a_sweep_takes_any_parameter(restore, drawn):
    write("mine.py", STEPPING)

    def sweep(method, *params):
        flags = [f"--param={param}" for param in params]
        return restore(
            "figure", "sweep", "a.png", "--blur", "I", "-m", method, *flags, "-o", "f.png"
        )

    sweep("wiener", "balance=0.1,0.001").ok()
    alone = restore(
        "run", "a.png", "--blur=I", "--sigma=4", "-m", "wiener", "--set", "balance=0.1", "--json"
    )
    assert drawn[-1].axes[0].lines[0].get_xydata()[1].tolist() == [0.1, alone.json()["psnr"]]
    sweep("split-bregman", "isotropic", "λ").ok()
    assert drawn[-1].axes[0].images[0].get_array().shape == (9, 2)
    sweep("mine.py:stepping", "steps").ok()
    assert drawn[-1].axes[0].lines[0].get_xdata().tolist() == [1, 2, 3, 4, 6, 8, 11, 16]
    sweep("mine.py:stepping", "offset").refused("give values")
    sweep("wiener", "lam").refused("wiener parameter")


def test_a_sweep_from_a_run_is_its_grid(restore, drawn):
    methods = "[wiener, {method: mdal, lam: [2, 0.5, 1], levels: [1, 2]}]"
    restore("bench", spec(methods), "--out", "out").ok()
    scores = np.array([float(row["psnr"]) for row in rows("out")]).reshape(2, 7)[:, 1:].mean(axis=0)
    restore("figure", "sweep", "--from", "out", "--where", "levels=2", "-o", "f.png").ok()
    assert drawn[0].axes[0].lines[0].get_ydata() == pytest.approx(scores[[3, 5, 1]])
    restore("figure", "sweep", "--from", "out", "--param", "lam", "-o", "f.png").refused("--where")


@pytest.mark.parametrize(
    ("flags", "word"),
    [
        (["compare", "a.png", "--zoom", "40,0,9"], "48 wide"),
        (["compare", "a.png", "--zoom", "4,4"], "LEFT,TOP"),
        (["sweep", "a.png", "--zoom", "4,4,4"], "--zoom is for"),
        (["compare", "a.png", "--width", "triple"], "width"),
        (["compare"], "--from"),
        (["stages", "--from", ROOT / "tests/frozen/format-1"], "from a run"),
        (["compare", "--from", ROOT / "tests/frozen/format-1", "-m", "broken"], "no chosen method"),
    ],
)
def test_refusals(restore, flags, word):
    restore("figure", *flags, "-o", "f.png").refused(word)
    assert not Path("f.png").exists()


@pytest.mark.parametrize("width", [2.7, 6])
@pytest.mark.parametrize("times", [(0.031, 0.034), (0.02, 0.11), (0.2, 1.9), (1e-4, 900), (3,)])
def test_the_labels_of_the_time_axis_do_not_collide(width, times):
    points = {f"method {n}": (time, 25 + n) for n, time in enumerate(times)}
    figure = plots.quality_against_time(points, sheet.Sheet(width))
    sheet.render(figure, "png")
    labels = [label for label in figure.axes[0].get_xticklabels(which="both") if label.get_text()]
    boxes = [label.get_window_extent() for label in labels]
    assert len(boxes) >= 2
    assert all(left.x1 < right.x0 for left, right in itertools.pairwise(boxes))
