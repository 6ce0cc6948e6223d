"""Functions of the blurred picture alone, and the methods input, deblur and folder."""

import functools
from pathlib import Path

import numpy as np
import pytest
import tifffile
from helpers import (
    astronaut,
    camera,
    captures,
    gopro,
    pixels,
    rows,
    save,
    shaken,
    spec,
    table,
    write,
)

from trashrestore import InputWarning, deblur, degrade, psnr, run_bench
from trashrestore.plugins.signatures import ignores_second_argument, is_kernel_free

MINE = """
from pathlib import Path
import numpy as np, trashrestore

def curve(blurred, power=1.1):
    np.save(Path(__file__).with_name("seen.npy"), blurred)
    return 255 * (blurred.clip(0) / 255) ** power

@trashrestore.method(data_range=1, trained=True)
def unit(blurred):
    return blurred**1.1

def picky(blurred):
    if blurred.ndim == 2:
        raise trashrestore.Skip("it takes colour & nothing else")
    return blurred

def masked(blurred, mask):
    return np.where(mask, blurred, blurred[mask].mean())

def estimate(blurred):
    raise RuntimeError("no kernel was wanted")
"""


@pytest.fixture(autouse=True)
def mine(here):
    write("mine.py", MINE)


def curve(blurred):
    return 255 * (blurred / 255) ** 1.1


def score(row):
    return float(row["psnr"])


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (lambda f: f, True),
        (lambda f, gain=1.0, steps=3: f, True),
        (lambda f, *, weights=None, device=None: f, True),
        (lambda f, mask, callback=None: f, True),
        (functools.partial(lambda model, f: f, None), True),
        (lambda f, kernel, sigma: f, False),
        (lambda f, kernel=0, sigma=0: f, False),
        (lambda f, a=None, b=None: f, False),  # as releases took it
        (lambda *given: given[0], False),
    ],
)
def test_which_functions_take_no_kernel(function, expected):
    assert is_kernel_free(function) == expected


def test_a_dummy_kernel_is_seen_to_be_unread():
    assert ignores_second_argument(lambda f, k, s: f * s)
    assert not ignores_second_argument(lambda f, k, s: [f * k for _ in "a"])
    assert not ignores_second_argument(lambda f, k, s: dict(**locals()))


def test_a_function_scores_as_it_does_when_called_directly(restore):
    grid = captures(gopro(), methods="[mine.py:curve, mine.py:unit, input]")
    restore("bench", grid, "-o", "out").ok()
    for row in rows("out"):
        blurred, sharp = pixels(row["image"]), pixels(row["image"].replace("blur", "sharp"))
        expected = psnr(sharp, blurred if row["method"] == "input" else curve(blurred))
        assert score(row) == pytest.approx(expected, abs=1e-9)
        assert row["trained"] == str(row["method"] == "unit")
    assert "unit (trained)" in restore("table", "out").ok().out


@pytest.mark.parametrize("case", [["--sigma", 9], ["--photons", 300, "--camera", "--jpeg", 80]])
def test_run_gives_it_the_observation_untouched(restore, case):
    flags = "--blur", "I", *case, "--boundary", "open", "--save-degraded", "f.npy", "--json"
    restore("run", "a.png", "-m", "mine.py:curve", *flags).json()
    assert np.array_equal(np.load("seen.npy"), np.load("f.npy"))
    printed = restore("run", "a.png", "-m", "input", *flags).json()
    assert printed["isnr"] == 0


def test_grey_that_is_stored_as_rgb_is_given_as_rgb(restore):
    save("sharp.png", np.dstack([camera(40, 48)] * 3))
    save("soft.png", np.dstack([degrade(camera(40, 48), "uniform:3", 1)] * 3))
    grid = captures("{blurred: soft.png, clean: sharp.png}", methods="mine.py:curve")
    restore("bench", grid, "-o", "out").ok()
    expected = psnr(pixels("sharp.png"), curve(pixels("soft.png")))
    assert np.load("seen.npy").shape == (40, 48, 3)
    assert score(rows("out")[0]) == pytest.approx(expected)


def test_no_kernel_is_estimated_for_it_and_it_has_no_error_ratio(restore):
    case = "{blur: I, sigma: 2, assumed: mine.py:estimate}"
    grid = spec("mine.py:curve", "a.png", case, "scoring: {shave: 4}")
    restore("bench", grid, "-o", "out").ok()
    assert (rows("out")[0]["status"], rows("out")[0]["error_ratio"]) == ("ok", "")


def test_deblur_keeps_the_files_type_and_alpha(restore):
    rgba = np.dstack([astronaut(40), camera(40, 40)])
    tifffile.imwrite("deep.tif", (257 * rgba).astype(np.uint16), extrasamples=["unassalpha"])
    done = restore("deblur", "deep.tif", "-m", "mine.py:curve", "-o", "u.tif", "--figure", "f.png")
    result = tifffile.imread("u.tif")
    assert "kernel" not in done.ok().err
    assert result.dtype == np.uint16
    assert np.abs(result[..., :3] - 257 * curve(rgba[..., :3])).max() <= 0.5
    assert np.array_equal(result[..., 3], 257 * rgba[..., 3])
    flags = "deblur", "a.png", "-m", "mine.py:curve", "-o", "u.png"
    assert "--psf has no effect" in restore(*flags, "--psf", "I").ok().err
    restore(*flags, "--save-psf", "k.png").refused("no kernel")
    unit = camera(20, 20) / 255
    assert np.allclose(deblur(unit, method=curve), unit**1.1)


def test_what_a_method_cannot_take_is_a_dash_with_its_reason(restore):
    save("c.png", astronaut(40))
    cases = "[{blur: none, sigma: 2, missing: 0.2}, {blur: I, photons: 99}]"
    grid = spec("[mine.py:picky, mine.py:masked, oracle]", "[a.png, c.png]", cases)
    assert "skipped" in restore("bench", grid, "-o", "out").ok().err
    assert [row["status"][0] for row in rows("out")] == list("soosossoooos")
    text = restore("table", "out", "-f", "latex").ok().out
    assert all(w in text for w in (r"colour \& nothing", "missing pixels", "needs the clean image"))
    assert table(restore, "out")[-1]["picky PSNR"] == ""
    assert "12 reused" in restore("bench", grid, "-o", "out").ok().err
    restore("report", "out").ok()
    restore("deblur", "a.png", "-m", "mine.py:picky", "-o", "u.png").refused("colour")


def test_the_method_deblur_is_the_command(restore):
    truth, blurred = shaken(side=150)
    save("sharp.png", truth)
    save("shot.jpg", blurred, quality=95)
    grid = captures("{blurred: shot.jpg, clean: sharp.png}", methods="[deblur, wiener]")
    restore("bench", grid, "-o", "out").ok()
    restore("deblur", "shot.jpg", "-o", "u.png").ok()
    ours, wiener = rows("out")
    assert score(ours) == psnr(truth, pixels("u.png")) != float(ours["input_psnr"])
    assert (wiener["status"], "needs a kernel" in wiener["error"]) == ("skipped", True)


def release(name):
    """Writes a result for each of GoPro's frames, at a PSNR of its own."""
    expected = []
    for level, path in enumerate(sorted(Path("test").glob("*/sharp/*")), 1):
        result = pixels(path) ^ level
        save("theirs/" + name.format(sequence=path.parts[1], frame=path.stem), result)
        expected.append(psnr(pixels(path), result))
    return expected


@pytest.mark.parametrize(
    "name",
    [
        "{sequence}/{frame}.png",
        "{sequence}/blur/{frame}.bmp",
        "GoPro/test/{sequence}/blur/{frame}.png",
        "{sequence}-{frame}.png",
        "visualization/{sequence}_{frame}.PNG",
        "GoPro/{sequence}/deblur/{frame}_NAFNet.png",
    ],
)
def test_released_results_are_found_however_they_are_laid_out(restore, name):
    grid = captures(gopro(), methods="{method: folder, path: theirs, trained: true}")
    expected = release(name)
    restore("bench", grid, "-o", "out").ok()
    assert list(map(score, rows("out"))) == pytest.approx(expected)
    assert "theirs (trained)" in restore("table", "out").ok().out


def test_a_missing_or_misshapen_result_is_named_and_stops_nothing_else(restore):
    night = "{name: Night, blurred: a.png}"
    grid = captures(f"[{gopro()}, {night}]", methods="[{method: folder, path: theirs}, input]")
    release("{sequence}/{frame}.png")
    Path("theirs/A/000000.png").unlink()
    save("theirs/B/000001.png", camera(9, 9))
    done = restore("bench", grid, "-o", "out")
    assert done.code == 1
    assert "no result for test/A/blur/000000.png" in done.err
    assert "B/000001.png has the shape (9, 9)" in done.err
    assert "".join(row["status"][0] for row in rows("out")) == "foooo" + "ofooo" + "ooso"
    assert table(restore, "out", "--by", "dataset")[0]["theirs PSNR"] == "failed"
    release("{sequence}/{frame}.png")
    assert "2 to run" in restore("bench", grid, "-o", "out").ok().err


def test_a_frame_never_gets_its_namesakes_result(restore):
    grid = captures(gopro(frames=1), methods="{method: folder, path: theirs}")
    save("theirs/000000.png", pixels("test/A/sharp/000000.png"))
    restore("bench", grid, "-o", "out").refused("line 2", "named like an input")


@pytest.mark.parametrize(
    "other",
    [
        "GoPro/{sequence}/{frame}_input.png",
        "GoPro/{sequence}/{frame}_gt.png",
        "GoPro/{sequence}/blur/{frame}.png",
        "HIDE/{sequence}/{frame}_output.png",
    ],
)
def test_nothing_else_in_a_release_stands_in_for_a_missing_result(restore, other):
    grid = captures(gopro(), methods="{method: folder, path: theirs}")
    release(other)
    release("GoPro/{sequence}/{frame}_output.png")
    Path("theirs/GoPro/B/000000_output.png").unlink()
    said = restore("bench", grid, "-o", "out").err
    assert "GoPro/A/000000_output.png is the result for test/A/blur/000000.png" in said
    assert "".join(row["status"][0] for row in rows("out")) == "oofooo"


def test_another_sets_or_sequences_results_are_not_taken(restore):
    entry = gopro(sequences=["GOPR0384_11_00"]).replace("GoPro", "RealBlur-R")
    grid = captures(
        entry.replace("test/*/", "test/GOPR0384_11_00/"), "", "{method: folder, path: theirs}"
    )
    release("RealBlur_J/{sequence}/{frame}.png")
    release("GOPR0384_11_05/{frame}.png")
    restore("bench", grid, "-o", "out").refused("no file in theirs")
    expected = release("{sequence}/{frame}.png")
    restore("bench", grid, "-o", "out").ok()
    assert list(map(score, rows("out"))) == pytest.approx(expected)
    for name in ("first", "second"):
        release(f"RealBlur_R/{name}/{{sequence}}/{{frame}}.png")
    restore("bench", grid, "-o", "out").refused("several layouts", "first", "second")


def test_exported_pngs_come_back_as_a_folder(restore):
    cases = "{blur: [I, 'uniform:3'], sigma: 2, quantise: true}"
    restore("export", spec(cases=cases), "--format", "png", "-o", "seen").ok()
    assert len(list(Path("seen").glob("*.png"))) == 4
    restore("bench", spec("{method: folder, path: seen}", cases=cases), "-o", "out").ok()
    assert [float(row["isnr"]) for row in rows("out")] == [0] * 4
    assert "rounds" in restore("export", spec(), "--format", "png", "-o", "floats").ok().err
    restore("export", captures(gopro()), "-o", "arrays").ok()
    assert not list(Path("arrays").glob("*.kernel.npy"))


def test_a_result_on_another_scale_fails():
    grid = {"images": "a.png", "cases": {"blur": "I", "sigma": 1}, "methods": [lambda f: f / 255]}
    with pytest.warns(InputWarning, match="data_range=1"):
        run_bench(grid)
