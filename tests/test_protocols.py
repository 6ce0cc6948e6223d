"""Cases beyond the paper's, and captures: what methods are given, and what is recorded."""

import json
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import tifffile
from helpers import astronaut, camera, captures, figures, rows, save, spec, table, write
from PIL import Image

from trashrestore import deblur, degrade, kernel, psnr

SPY = """
import numpy as np, trashrestore

@trashrestore.method
def spy(blurred, kernel, sigma):
    np.savez("seen.npz", blurred=blurred, kernel=kernel, sigma=sigma)
    return blurred
"""


@pytest.fixture
def given(here, restore):
    """Runs a method that saves its arguments."""
    write("spy.py", SPY)

    def run(*flags):
        printed = restore("run", "a.png", "-m", "spy.py:spy", "--json", *flags).json()
        with np.load("seen.npz") as seen:
            return dict(seen), printed

    return run


def test_sigma_as_a_share_is_the_same_cell(here, restore):
    def run(sigmas, out):
        restore("bench", spec(cases=f"{{blur: I, sigma: {sigmas}}}"), "--out", out).ok()
        return figures(out)

    assert run("[1%, 7.65/255, 0.3 %]", "shares") == run("[2.55, 7.65, 0.765]", "levels")
    lines = table(restore, "shares", "--where", "sigma=3%", "--by", "sigma")
    assert [line["Noise"] for line in lines] == ["σ = 7.65"]


def test_an_observation_in_8_bits(given):
    seen = given("--blur", "I", "--sigma", "15%", "--quantise")[0]
    exact = degrade(camera(40, 48), "I", 38.25)
    assert exact.min() < 0
    assert np.array_equal(seen["blurred"], np.rint(exact).clip(0, 255))
    assert seen["sigma"] == 38.25
    assert given("--blur", "I", "--sigma", 0, "--quantise")[0]["sigma"] == 12**-0.5


def test_a_wrong_kernel_is_told_but_never_used_to_blur(given):
    seen, printed = given("--blur", "gaussian:1.6", "--sigma", 2, "--assumed", "gaussian:1.8")
    assert np.array_equal(seen["kernel"], kernel("gaussian:1.8"))
    assert np.allclose(seen["blurred"], degrade(camera(40, 48), "gaussian:1.6", 2), atol=1e-4)
    assert printed["assumed"] == "gaussian:1.8"


def test_cases_that_differ_have_their_own_cells_and_rows(here, restore):
    cases = """
  - {blur: I, sigma: 2, quantise: [no, yes], assumed: [null, I, motion:10,20, motion:9,20]}
  - {blur: I, photons: [200, 4000]}
  - {blur: I, photons: 200, camera: true, jpeg: [none, 60, 92]}"""
    restore("bench", spec(images="a.png", cases=cases), "--out", "out").ok()
    assert len({row["psnr"] for row in rows("out")}) == 9
    lines = table(restore, "out")
    assert [line["Blur / noise"].removeprefix("Type I / ") for line in lines[:-1]] == [
        "σ = 2", "σ = 2 / told motion:9,20", "σ = 2 / 8-bit", "σ = 2 / 8-bit / told motion:9,20",
        "200 photons", "4000 photons", "200 photons / camera", "200 photons / camera, JPEG 60",
        "200 photons / camera, JPEG 92",
    ]  # fmt: skip
    assert all(part in lines[0]["protocol"] for part in ("Poisson", "camera", "estimates σ"))
    assert [row["sigma"] for row in rows("out")[3:5]] == ["2.0", ""]
    assert float(rows("out")[4]["estimated_sigma"]) > 3 * float(rows("out")[5]["estimated_sigma"])
    assert len(table(restore, "out", "--where", "jpeg=60,92", "--by", "jpeg")) == 3
    assert restore("bench", "spec.yaml", "--dry-run").ok().out.count("camera") == 3


def test_a_mean_over_cases_names_each_blur_with_its_noise(here, restore):
    cases = "[{blur: [I, IV], sigma: [3, 4]}, {blur: II, sigma: 2}]"
    restore("bench", spec(images="a.png", cases=cases), "--out", "out").ok()
    printed = restore("table", "out", "--by", "image").ok().out
    assert "Cases: Type I, Type IV (σ = 3 or σ = 4); Type II (σ = 2)." in printed


def test_a_parameter_keeps_its_axis_when_a_case_has_its_name(here, restore):
    write("mine.py", SPY.replace("sigma):", "sigma, photons=1):"))
    restore("bench", spec("{method: mine.py:spy, photons: [1, 2]}"), "--out", "out").ok()
    assert [line["photons"] for line in table(restore, "out", "--by", "photons")] == ["1", "2"]


@pytest.mark.parametrize("method", ["wiener", "mdal"])
@pytest.mark.parametrize("flags", [[], ["--camera"]])
def test_photons_and_the_camera_give_what_deblur_gives(here, restore, method, flags):
    save("c.png", astronaut(64))
    printed = restore(
        "run", "c.png", "--blur", "disk:2", "--photons", 1000, *flags, "-m", method,
        "--save-degraded", "f.npy", "-o", "u.npy", "--json",
    ).json()  # fmt: skip
    picture = np.load("f.npy").astype(np.uint8 if flags else float)
    alone = deblur(picture, "disk:2", method=method, boundary="open" if flags else "periodic")
    assert np.allclose(np.load("u.npy"), alone.clip(0, 255), atol=1e-9)
    assert printed["sigma"] is None
    assert printed["isnr"] > 0.5


def test_tuning_through_the_front_end_is_never_worse(here, restore):
    grid = spec("[wiener, {method: wiener, tune: true}]", "a.png", "{blur: I, photons: 500}")
    restore("bench", grid, "--out", "out").ok()
    plain, tuned = (float(row["psnr"]) for row in rows("out"))
    assert tuned > plain


@pytest.mark.parametrize(
    ("case", "words"),
    [
        ("sigma: 2\n  jpeg: 92", ["line 5", "jpeg", "camera"]),
        ("sigma: 2\n  camera: true", ["line 5", "photons"]),
        ("sigma: 2\n  photons: 9", ["line 5", "sigma and photons"]),
        ("photons: 9\n  camera: yes\n  boundary: periodic", ["line 6", "periodic"]),
        ("photons: 9\n  camera: yes\n  missing: 0.1", ["line 6", "missing"]),
        ("photons: 9\n  camera: yes\n  jpeg: 101", ["line 6", "1 to 100"]),
        ("photons: 0", ["line 4", "photons"]),
        ("sigma: 2\n  assumed: uniform:41", ["line 5", "41x41", "larger"]),
        ("sigma: 101%", ["line 4", "sigma"]),
        ("sigma: 1/2", ["line 4", "no other fraction"]),
        ("sigma: [0,5%]", ["line 4", "decimal comma"]),
        ("sigma: 2,55/255", ["line 4", "decimal comma"]),
    ],
)
def test_a_key_that_does_not_fit_its_case(here, restore, case, words):
    restore("bench", spec(cases=f"\n  blur: I\n  {case}"), "--out", "out").refused(*words)
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("flags", "word"),
    [
        (["--sigma", 2, "--jpeg", 90], "camera"),
        (["--camera"], "photons"),
        (["--sigma", 2, "--photons", 9], "one of"),
        (["--sigma", 2, "--shave", 20], "40x48"),
        (["--photons", 9, "-m", "oracle"], "clean image"),
    ],
)
def test_a_flag_that_does_not_fit(here, restore, flags, word):
    restore("run", "a.png", "--blur", "I", *flags).refused(word)


@pytest.fixture
def shot(here):
    """shot.jpg, with tripod.png two pixels off, and shot.npy."""
    scene = camera(70, 80)
    save("shot.jpg", degrade(scene, "motion:7,30", 2, boundary="open")[:60, :70], quality=85)
    save("tripod.png", scene[4:64, 3:73])
    np.save("shot.npy", kernel("motion:7,30"))
    return "{blurred: shot.jpg, clean: tripod.png, psf: shot.npy}"


def test_a_capture_keeps_the_key_that_its_imported_results_are_stored_under(here, restore):
    save("ramp.png", np.arange(1200).reshape(30, 40) % 251)
    entry = "{blurred: ramp.png, clean: ramp.png, psf: uniform:3}"
    restore("bench", captures(entry), "--out", "out").ok()
    (problem,) = json.loads(Path("out/provenance.json").read_text())["problems"]
    assert problem["key"] == "d2f2407967fd782b61fb73f3"  # as release 70be80e has it


def test_a_capture_gives_what_deblur_gives(shot, restore):
    restore("bench", captures(shot), "--out", "out").ok()
    alone = restore(
        "deblur", "shot.jpg", "--psf", "shot.npy", "-m", "wiener", "-o", "u.png", "--json"
    )
    (row,) = rows("out")
    truth, sharp = (np.asarray(Image.open(name)) for name in ("tripod.png", "u.png"))
    assert float(row["psnr"]) == psnr(truth, sharp)
    assert float(row["estimated_sigma"]) == pytest.approx(alone.json()["sigma"])
    assert (row["image"], row["captured"], row["seed"], row["align"]) == (
        "shot.jpg",
        "True",
        "",
        "0",
    )
    restore("bench", captures(shot, "scoring: {align: 3, shave: 5}"), "--out", "out").ok()
    assert float(rows("out")[0]["psnr"]) > float(row["psnr"]) + 4
    save("shot.jpg", np.asarray(Image.open("shot.jpg")), quality=50)
    assert "0 reused" in restore("bench", "spec.yaml", "--out", "out").ok().err
    restore("export", "spec.yaml", "--out", "seen").ok()
    exported = scipy.io.loadmat(next(Path("seen").glob("*.mat")))
    assert exported["sigma"].item() == pytest.approx(float(rows("out")[0]["estimated_sigma"]))
    Path("theirs").mkdir()
    np.save(f"theirs/{next(Path('seen').glob('*.mat')).stem}.npy", exported["blurred"])
    restore("score", "spec.yaml", "theirs", "--name", "Theirs", "--out", "out").ok()
    assert float(rows("out")[1]["isnr"]) == 0
    assert "Made elsewhere, without it: Theirs." in restore("table", "out").ok().out


def test_a_deep_capture_shares_the_range_of_its_sharp_picture(here, restore):
    scene = np.pad(np.full((2, 2), 4000.0), 19) + camera(40, 40)
    for name, image in (("clean", scene), ("blurred", degrade(scene, "uniform:5", 0))):
        tifffile.imwrite(f"{name}.tif", np.rint(image).astype(np.uint16))
    entry = "{blurred: blurred.tif, clean: clean.tif, psf: uniform:5}"
    assert "guessed a range" in restore("bench", captures(entry), "--out", "out").ok().err
    expected = psnr(*map(tifffile.imread, ("clean.tif", "blurred.tif")), data_range=4095)
    assert float(rows("out")[0]["input_psnr"]) == pytest.approx(expected)
    save("clean.png", scene * 255 / 65535)
    restore("bench", captures(entry.replace("clean.tif", "clean.png")), "--out", "out").ok()
    assert "guessed range for blurred.tif" in restore("table", "out").ok().out


def test_captures_beside_seeded_cases_count_once_in_a_mean(shot, restore):
    restore("bench", spec(more=f"captures: {shot}\nseeds: [1, 2, 3]"), "--out", "out").ok()
    scores = [float(line["Wiener PSNR"]) for line in table(restore, "out")]
    assert len(rows("out")) == 7
    assert scores[3] == pytest.approx(np.mean(scores[:3]), abs=1e-5)


def test_folders_of_captures_are_matched_by_name(here, restore):
    for name, top in (("x", 90), ("y", 200)):
        save(f"sharp/{name}.png", camera(40, 48, top))
        save(f"soft/{name}.bmp", degrade(camera(40, 48, top), "uniform:3", 1))
    save("sharp/a.png", camera(40, 48, 0))
    restore("bench", captures("{blurred: soft, clean: sharp, psf: uniform:3}"), "--out", "out").ok()
    assert [float(row["isnr"]) > 1 for row in rows("out")] == [True, True]
    Path("sharp/x.png").rename("sharp/b.png")
    Path("sharp/y.png").unlink()
    restore("bench", "spec.yaml").refused("line 1", "0 are named x")


def test_captures_that_do_not_fit(shot, restore):
    for grid, words in [
        ((shot.replace("tripod", "a"),), ["line 1", "60x70", "40x48"]),
        (("{clean: tripod.png}",), ["line 1", "needs blurred"]),
        (("levn",), ["line 1", "'levin'"]),
        ((shot, "seeds: [1, 2]"), ["line 3", "seed"]),
        ((shot, "scoring: {shave: 30}"), ["line 3", "shave"]),
        ((shot, "images: a.png"), ["'cases'"]),
    ]:
        restore("bench", captures(*grid), "--out", "out").refused(*words)


def test_levins_captures_have_their_kernels_and_their_scoring(here, data, restore):
    restore("bench", captures("levin/im1"), "--out", "out").ok()
    assert {(row["shave"], row["align"]) for row in rows("out")} == {("20", "6")}
    assert len(rows("out")) == 8
    assert min(float(row["isnr"]) for row in rows("out")) > 6  # a kernel the wrong way up loses
    assert "8 of 32" in restore("table", "out", "--by", "dataset").ok().out
    restore("bench", captures("levin/im1_kernel1", "scoring: {align: 0}"), "--out", "out").ok()
    problem = json.loads(Path("out/provenance.json").read_text())["problems"][0]
    assert (problem["shave"], problem["align"]) == (20, 0)
