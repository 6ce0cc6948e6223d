"""In a benchmark, a z-stack is an image and a 3-D PSF is a blur."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from helpers import pixels, rows, save, spec, write
from microscope import CONFOCAL, IN_VOXELS, blob, hyperstack
from skimage.metrics import structural_similarity

from trashrestore import deblur, psnr, run_bench
from trashrestore.inputs.clean_images import find_clean_images
from trashrestore.physics.specimens import specimen

CASE = "{blur: psf.npy, photons: 500, boundary: open}"
RUN = ["run", "clean.tif", "--blur", "psf.npy", "--photons", "500"]


@pytest.fixture(autouse=True)
def clean(here):
    values = np.uint8(specimen("cells", 2, (24, 40, 44)))
    hyperstack("clean.tif", values)
    np.save("psf.npy", blob(shape=(7, 7, 7)))
    return values.astype(float)


def test_run_scores_what_deblur_makes_of_the_observation(restore, clean):
    saved = ["-o", "out.tif", "--save-degraded", "seen.npy", "--figure", "look.png"]
    report = restore(*RUN, "--boundary", "open", "--shave", "1", *saved, "--json").json()
    assert report["method"] == "framelet-3d"
    result, seen = tifffile.imread("out.tif"), np.load("seen.npy")
    assert psnr(result, deblur(seen, "psf.npy", axes="ZYX"), data_range=255) > 60
    truth, result = clean[4:-4, 4:-4, 4:-4], result[1:-1, 1:-1, 1:-1].astype(float)
    wang = {"gaussian_weights": True, "use_sample_covariance": False, "data_range": 255}
    assert report["psnr"] == pytest.approx(psnr(truth, result))
    assert report["ssim"] == pytest.approx(structural_similarity(truth, result, **wang))
    assert report["isnr"] > 2


def test_a_grid_skips_what_is_for_pictures_and_draws_sections(restore):
    write(
        "mine.py",
        "import trashrestore\n@trashrestore.method(stacks=True)\ndef same(f, k, s): return f",
    )
    np.save("wide.npy", blob((2, 2, 2)))
    methods = "[input, richardson-lucy, {method: framelet-3d, tune: true}, mdal, 'mine.py:same']"
    cases = f"[{CASE}, {{blur: wide.npy, sigma: 2, assumed: psf.npy, missing: 0.1}}]"
    restore("bench", spec(methods, "clean.tif", cases), "--out", "out", "--keep", "full").ok()
    found = {row["method"]: row for row in rows("out") if row["blur"] == "psf.npy"}
    assert found["mdal"]["status"] == "skipped"
    assert "two dimensions" in found["mdal"]["error"]
    scores = [float(found[name]["psnr"]) for name in ("input", "richardson-lucy", "framelet-3d")]
    assert scores == sorted(scores)
    assert float(found["same"]["psnr"]) == pytest.approx(scores[0], abs=0.2)
    assert {pixels(each).shape for each in Path("out/full").rglob("*.png")} == {(54, 38), (66, 44)}
    for kind in ("compare", "convergence"):
        restore("figure", kind, "--from", "out", "-o", f"{kind}.png").ok()
    restore("report", "out", "-o", "report.html").ok()


def test_arrays_serve_as_stacks_and_psfs(restore, clean):
    given = {"images": [np.uint8(clean)], "cases": {"blur": np.load("psf.npy"), "photons": 500}}
    run_bench(given | {"methods": "framelet-3d"}, out="out")
    assert float(rows("out")[0]["psnr"]) == pytest.approx(restore(*RUN, "--json").json()["psnr"])


def test_stacks_are_exported_and_scored(restore):
    restore("bench", spec("input", "clean.tif", CASE), "--out", "out").ok()
    restore("export", "spec.yaml", "--out", "sent").ok()
    assert np.load(next(Path("sent").glob("*.kernel.npy"))).shape == (7, 7, 7)
    for file in Path("sent").glob("*.mat"):
        file.unlink()
    restore("score", "spec.yaml", "sent", "--name", "theirs", "--out", "out").ok()
    ours, theirs = (float(row["psnr"]) for row in rows("out"))
    assert theirs == pytest.approx(ours)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (["--blur", "IV"], "needs three dimensions"),
        (["--blur", CONFOCAL], "voxel="),
        (["--blur", "widefield:1.4,520,1.515" + IN_VOXELS], "is larger than clean.tif"),
        (["--camera"], "camera takes pictures"),
        (["--assumed", "auto"], "3-D PSF"),
        (["--align", "2"], "align is for pictures"),
        (["--shave", "10"], "shave must leave"),
        (["-m", "proposed"], "two dimensions"),
        (["-o", "out.png"], ".tif"),
    ],
)
def test_refusals(restore, change, words):
    restore(*RUN, *change).refused(words)


def test_a_picture_or_a_hyperstack_is_no_z_stack(restore, clean):
    restore("run", "a.png", *RUN[2:]).refused("a.png is not a z-stack", "psf.npy:1")
    hyperstack("two.tif", np.uint8(np.stack([clean] * 2, 1)), "ZCYX")
    restore("run", "two.tif", *RUN[2:]).refused("ZCYX")


def test_a_users_folder_of_specimens_comes_before_ours():
    assert find_clean_images("specimens/spots")[0].load().shape == (72, 158, 158)
    save("specimens/spots/mine.png", np.zeros((9, 9)))
    assert [each.name for each in find_clean_images("specimens/spots")] == [
        "specimens/spots/mine.png"
    ]
