"""RealBlur's scoring, against its recipe written out with OpenCV."""

import sys

import numpy as np
import pytest
from helpers import astronaut, camera, captures, pixels, rows, save, write
from skimage import metrics, transform

from trashrestore import degrade
from trashrestore.bench.scoring import Scoring

cv2 = pytest.importorskip("cv2")
WARP = transform.ProjectiveTransform([[1.01, 0.01, 1.7], [-0.01, 0.99, -2.4], [4e-5, 0, 1]])


def moved(image):
    return transform.warp(image, WARP, order=3, mode="reflect")


def recipe(sharp, result):
    truth, image = (np.float32(each) / 255 for each in (sharp, result))
    image *= np.vdot(truth, image) / np.vdot(image, image)
    greys = [cv2.cvtColor(each, cv2.COLOR_RGB2GRAY) for each in (truth, image)]
    start, until = np.eye(3, dtype=np.float32), (cv2.TERM_CRITERIA_COUNT, 100, 0)
    warp = cv2.findTransformECC(*greys, start, cv2.MOTION_HOMOGRAPHY, until, None, 5)[1]

    def warped(values, flags, border):
        flags |= cv2.WARP_INVERSE_MAP
        return cv2.warpPerspective(values, warp, truth.shape[1::-1], None, flags, border)

    mask = warped(np.ones_like(image), cv2.INTER_NEAREST, cv2.BORDER_CONSTANT)
    pair = truth * mask, warped(image, cv2.INTER_CUBIC, cv2.BORDER_REFLECT) * mask
    options = {"gaussian_weights": True, "use_sample_covariance": False, "channel_axis": 2}
    local = metrics.structural_similarity(*pair, data_range=1, full=True, **options)[1]
    error = np.square(pair[0] - pair[1]).sum() / mask.sum()
    return -10 * np.log10(error), np.average(local[5:-5, 5:-5], weights=mask[5:-5, 5:-5])


def test_scores_are_the_recipes(here, restore):
    save("sharp.png", astronaut(110)[:90])
    save("soft.png", 0.7 * degrade(moved(astronaut(110)[:90]), "gaussian:0.8", 1))
    write("own.py", "def darkest(clean, restored):\n    return clean.sum(axis=2).min()")
    entry = "{blurred: soft.png, clean: sharp.png, scoring: {align: Homography}}"
    done = restore("bench", captures(entry, "metrics: own.py:darkest", "input"), "-o", "out").ok()
    (row,), expected = rows("out"), recipe(pixels("sharp.png"), pixels("soft.png"))
    # OpenCV 4's fit moves by up to 0.007 dB with the last bits of its input.
    tolerance = 0.02 if cv2.__version__.startswith("4.") else 1e-3
    assert float(row["psnr"]) == pytest.approx(expected[0], abs=tolerance)
    assert float(row["ssim"]) == pytest.approx(expected[1], abs=1e-3)
    assert float(row["psnr"]) > 24
    assert float(row["darkest"]) >= pixels("sharp.png").sum(axis=2).min()
    assert "exposure" not in done.err


def test_other_metrics_see_only_covered_pixels():
    pair = Scoring(align="homography").pair(camera(), moved(camera()))
    truth, image = pair.rectangles()
    assert 0.85 * 96**2 < truth.size <= pair.covered.sum() < 96**2
    assert np.corrcoef(truth.ravel(), image.ravel())[0, 1] > 0.99


def test_a_far_shift_costs_nothing_with_a_first_guess():
    truth, shifted = camera(150, 150), camera(150, 150, top=120)
    assert Scoring(align="shift+homography").psnr(truth, shifted) > 35
    # RealBlur's gain is fitted before the warp.
    assert Scoring(align="homography").psnr(truth, shifted) < 30


def test_a_result_that_cannot_be_aligned_is_scored_as_it_is_and_noted(here, restore):
    write("mine.py", "def flat(blurred):\n    return 0 * blurred + 99")
    grid = captures(
        "{blurred: a.png, clean: a.png}", "scoring: {align: homography}", "mine.py:flat"
    )
    restore("bench", grid, "-o", "out").ok()
    assert float(rows("out")[0]["psnr"]) == pytest.approx(
        20 * np.log10(255 / pixels("a.png").std())
    )
    assert "No homography was found for flat on a.png" in restore("table", "out").ok().out


def test_without_opencv_the_command_that_installs_it_is_given(here, restore, monkeypatch):
    monkeypatch.setitem(sys.modules, "cv2", None)
    flags = "--blur", "I", "--sigma", 1, "--align", "homography"
    restore("run", "a.png", *flags).refused("trashrestore[opencv]")
