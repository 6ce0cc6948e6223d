"""0-1, 0-255 and deeper scales give the same scores, or say that they may not."""

import json
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import scipy.io
import tifffile
from helpers import camera, rows, spec, with_chunks, write
from numpy.testing import assert_allclose

import trashrestore
from trashrestore import InputError, InputWarning, deblur, degrade, psnr, ssim
from trashrestore.base.scale import other_scale
from trashrestore.io.datasets import find_images

METHODS = """
import numpy as np
from skimage import restoration
import trashrestore

def solve(f, k, s, white):
    return restoration.wiener(f, k, 100 * (s / white) ** 2, clip=False)

@trashrestore.method
def bytewise(f, k, s):
    return solve(f, k, s, 255)

@trashrestore.method(data_range=1)
def unit(f, k, s):
    assert f.max() < 1.1
    return solve(f, k, s, 1)

@trashrestore.method
def scaled(f, k, s, gain=1.0, offset=0.0):
    return gain * f + offset

@trashrestore.method(data_range=1)
def misdeclared(f, k, s):
    return 255 * f

@trashrestore.method(tune="gain")
def harsh(f, k, s, gain=3.0, clips=False):
    u = 128 + gain * (f - 128)
    return u.clip(0, 255) if clips else u
"""
CELL = ["--blur", "uniform:3", "--sigma", 2]
DARK = (camera(40, 48) * 3).astype(np.uint16)


@pytest.fixture(autouse=True)
def mine(here):
    write("mine.py", METHODS)


@pytest.mark.parametrize("metric", [psnr, ssim])
@pytest.mark.parametrize("white", [1, 65535])
def test_metrics_on_any_scale(metric, white):
    truth, image = camera(), degrade(camera(), "I", 3)
    scaled = truth * white / 255, image * white / 255
    assert metric(*scaled, data_range=white) == pytest.approx(metric(truth, image))
    with pytest.warns(InputWarning, match="data_range") as warned:
        assert metric(*scaled) == metric(*scaled, data_range=255)
    assert warned[0].filename == __file__


def test_metrics_notice_two_scales():
    with pytest.warns(InputWarning, match="0-1 scale"):
        psnr(camera(), camera() / 255)


@pytest.mark.parametrize("white", [0, -1, np.nan, "white"])
def test_a_range_must_be_positive(white):
    for call in (
        lambda: psnr(camera(), camera(), data_range=white),
        lambda: trashrestore.method(data_range=white),
    ):
        with pytest.raises(InputError, match="data_range"):
            call()


def test_a_method_on_the_unit_scale_scores_the_same(restore):
    restore("bench", spec("['mine.py:bytewise', 'mine.py:unit']", "a.png"), "--out", "out").ok()
    first, second = rows("out")
    assert float(first["isnr"]) > 1
    for name in ("psnr", "ssim"):
        assert float(second[name]) == pytest.approx(float(first[name]), abs=1e-6)


def test_a_method_on_the_unit_scale_restores_photographs():
    seen = []

    @trashrestore.method(data_range=1)
    def unchanged(blurred, kernel, sigma):
        seen.extend([blurred.max(), sigma])
        return blurred

    assert_allclose(deblur(camera(), "uniform:3", sigma=2, method=unchanged), camera(), atol=1e-3)
    assert seen == pytest.approx([0.9, 2 / 255], rel=0.25)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["mine.py:scaled", "--set", "gain=0.00392"], "declare data_range=1"),
        (["mine.py:scaled", "--set", "gain=0.00784", "--set", "offset=-1"], "smaller scale"),
        (["mine.py:scaled", "--set", "gain=257"], "larger scale"),
        (["mine.py:misdeclared"], "larger scale"),
    ],
)
def test_a_result_on_another_scale_fails(restore, arguments, words):
    done = restore("run", "a.png", *CELL, "-m", *arguments)
    assert (done.code, done.out) == (1, "")
    assert words in done.err


def test_dark_and_poor_results_are_not_taken_for_another_scale():
    noise, stars = np.random.default_rng(0).normal(size=(96, 96)), np.zeros((96, 96))
    stars[::30, ::30] = 255
    for clean, result in [
        (0 * stars, noise / 100),
        (stars, stars),
        (camera(), camera() + 3000 * noise),
    ]:
        assert other_scale(result, degrade(clean, "uniform:3", 20), 20) is None
    for clean in (stars, camera() / 50):
        assert other_scale(clean / 255, degrade(clean, "uniform:3", 1), 1) == "a smaller scale"
    for clean in (stars, stars + 5):
        blurred = degrade(clean, "uniform:2", 10)
        assert other_scale(blurred.clip(-1, 1), blurred, 10) == "a smaller scale"


@pytest.mark.parametrize("more", [[], ["--tune"]])
def test_clipping_for_oneself_gains_nothing(restore, more):
    left, clipped = (
        restore(
            "run", "a.png", *CELL, "-m", "mine.py:harsh", f"--set=clips={clips}", *more, "--json"
        ).json()
        for clips in (False, True)
    )
    assert (left["psnr"], left["ssim"]) == (clipped["psnr"], clipped["ssim"])
    assert left["params"]["gain"] == clipped["params"]["gain"]


def test_a_sigma_that_looks_meant_for_the_unit_scale(restore):
    def warnings(*arguments):
        return [line for line in restore(*arguments).ok().err.splitlines() if "0-1 scale" in line]

    run = ["run", "a.png", "--blur", "I", "-m", "wiener", "--sigma"]
    assert "that noise is 2.55" in warnings(*run, 0.01)[0]
    assert warnings(*run, "sqrt(0.3)") == warnings(*run, 0) == []
    assert "line 2" in warnings("bench", spec(cases="{blur: I, sigma: [0.05, 3]}"), "--dry-run")[0]
    assert warnings(
        "deblur", "a.png", "--psf", "I", "-m", "wiener", "--sigma", 0.01, "-o", "out.png"
    )
    with pytest.warns(InputWarning, match="0-1 scale"):
        degrade(camera(), "I", 0.01)
    deblur(degrade(camera() / 255, "I", 0.01), "I", sigma=0.01, method="wiener")  # no warning
    restore(*run, 0.01, "-o", "a.png").refused("never overwritten")


def test_a_guessed_range_is_printed_and_recorded(restore):
    Path("dark.png").write_bytes(imagecodecs.png_encode(DARK))
    guessed = restore("run", "dark.png", *CELL, "-m", "wiener", "--json")
    assert "guessed a range of 0 to 1023 for dark.png" in guessed.err
    assert (guessed.json()["data_range"], guessed.json()["data_range_from"]) == (1023, "guessed")
    assert (
        "0 to 1023" in restore("bench", spec(images="[a.png, dark.png]"), "--out", "out").ok().err
    )
    assert [(r["data_range"], r["data_range_from"]) for r in rows("out")] == [
        ("255.0", "type"),
        ("1023.0", "guessed"),
    ]
    assert "guessed range for dark.png (0 to 1023)" in restore("table", "out").ok().out


def test_a_given_range_is_used(restore):
    Path("dark.png").write_bytes(imagecodecs.png_encode(DARK))
    clean = DARK * (255 / 65535)
    expected = psnr(clean, degrade(clean, "uniform:3", 2))
    given = restore("run", "dark.png", *CELL, "-m", "wiener", "--data-range", 65535, "--json")
    assert given.json()["input_psnr"] == pytest.approx(expected)
    assert "warning" not in given.err
    restore(
        "bench", spec(images="[dark.png, a.png]", more="data_range: 65535"), "--out", "out"
    ).ok()
    assert float(rows("out")[0]["input_psnr"]) == pytest.approx(expected)
    problems = json.loads(Path("out/provenance.json").read_text())["problems"]
    assert [(p["data_range"], p["data_range_from"]) for p in problems] == [
        (65535, "given"),
        (255, "type"),
    ]
    restore("run", "dark.png", *CELL, "--data-range", 255).refused("outside its range of 0 to 255")
    assert "not used" in restore("run", "a.png", *CELL, "-m", "wiener", "--data-range", 1).ok().err


@pytest.mark.parametrize(
    ("pixels", "bits", "white"),
    [
        (DARK, 16, 65535),
        (DARK, 12, 4095),
        (DARK, 14, 16383),
        (DARK // 4 * 16, 12, 65535),
        (DARK * 64, 10, 65535),
    ],
)
def test_a_pngs_significant_bits(pixels, bits, white):
    Path("x.png").write_bytes(with_chunks(imagecodecs.png_encode(pixels), (b"sBIT", bytes([bits]))))
    image, found = find_images("x.png")[0].read()
    assert found.source == "file"
    assert_allclose(image, pixels * (255 / white))


def test_other_files_significant_bits():
    tifffile.imwrite("most.tif", DARK, extratags=[(281, 3, 1, 4095)])
    tifffile.imwrite("ome.tif", DARK, ome=True, metadata={"SignificantBits": 14})
    tifffile.imwrite("statistic.tif", DARK, extratags=[(281, 3, 1, int(DARK.max()))])
    for white in (4095, 65535):
        Path(f"{white}.pgm").write_bytes(b"P5 48 40 %d\n" % white + DARK.astype(">u2").tobytes())
    whites = {
        "most.tif": 4095,
        "ome.tif": 16383,
        "statistic.tif": 1023,
        "4095.pgm": 4095,
        "65535.pgm": 65535,
    }
    for name, white in whites.items():
        image, found = find_images(name)[0].read()
        assert_allclose(image, DARK * (255 / white), atol=0.002)
        assert found.source == ("guessed" if name == "statistic.tif" else "file")
    for given in (None, 4095):
        assert find_images("4095.pgm", data_range=given)[0].read()[1].white == 4095


@pytest.fixture
def scored(restore):
    """Scores a .mat file of these variables as the result for a.png."""
    restore("export", spec(images="a.png"), "--out", "given").ok()
    (exported,) = Path("given").glob("*.mat")
    Path("back").mkdir()

    def score(variables, *flags):
        scipy.io.savemat(f"back/{exported.name}", variables)
        return restore("score", "spec.yaml", "back", "--name", "Theirs", "--out", "out", *flags)

    return score


def their_psnr():
    return float(rows("out")[-1]["psnr"])


def test_results_from_elsewhere_are_scaled_and_clipped(scored):
    result = camera(40, 48) * 2 - 60
    scored({"u": result / 255}).refused("smaller scale", "--data-range")
    scored({"u": result.clip(0, 255).astype(np.uint16)}).refused("smaller scale")
    scored({"u": result * 257}).refused("larger scale")
    assert "check --data-range" in scored({"u": camera(40, 48) * 4}).ok().err
    for variables, flags in [({"u": result}, []), ({"u": result / 255}, ["--data-range", 1])]:
        scored(variables, *flags).ok()
        assert their_psnr() == pytest.approx(psnr(camera(40, 48), result.clip(0, 255)))


def test_the_result_in_a_mat_file_is_never_guessed(scored):
    good, other = camera(40, 48) + 2.55, camera(40, 48) + 25.5
    for variables, flags in [
        ({"kernel": other, "x": good}, []),
        ({"blurred": other, "kernel": np.ones((3, 3)), "sigma": 2, "u": good}, []),
        ({"start": other, "restored": good}, []),
        ({"out": {"u": good, "history": np.ones(9)}}, []),
        ({"a": other, "b": good}, ["--variable", "b"]),
    ]:
        scored(variables, *flags).ok()
        assert their_psnr() == pytest.approx(40)
    scored({"psf": other, "b": good}).refused("psf (40x48), b (40x48)", "--variable")
    scored({"blurred": other, "kernel": np.ones((3, 3))}).refused("blurred (40x48)")
    unchanged = degrade(camera(40, 48), "uniform:3", 2)
    scored({"blurred": unchanged, "restored": []}).refused("restored (no numbers)")
    scored({"given": {"blurred": unchanged, "kernel": np.ones((3, 3))}}).refused("given.blurred")
    scored({"kernel": other}).refused("kernel (40x48)")
    scored({"a": good}, "--variable", "b").refused("no matrix b", "a (40x48)")
