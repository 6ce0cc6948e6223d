"""Each way of scoring agrees with a computation that shares no code with it."""

import itertools
import json
from pathlib import Path

import numpy as np
import pytest
import scipy.ndimage
from helpers import astronaut, camera, rows, save, spec, table, write
from skimage import color, metrics

from trashrestore.bench.scoring import Scoring

OWN = """
import numpy as np

def mae(clean, restored):
    return np.abs(clean - restored).mean()

def broken(clean, restored):
    return 1 / 0

def vandal(clean, restored):
    clean[:] = restored[:] = 0
    return np.array([[1e-5]])

def picture(clean, restored):
    return clean

def psnr(clean, restored):
    return 0

def lonely():
    return 0
"""
MOVED = """
import scipy.ndimage, trashrestore

@trashrestore.method
def moved(blurred, kernel, sigma):
    return scipy.ndimage.shift(blurred, (2.25, -1.5, 0), order=3, mode="nearest")
"""


def by_the_book(truth, image, channel="rgb", shave=0, round=False, align=0):
    """PSNR and SSIM at the best of every quarter-pixel shift."""
    image = np.floor(image.clip(0, 255) + 0.5) if round else image
    if channel == "y" and truth.ndim == 3:
        truth, image = (color.rgb2ycbcr(each / 255)[..., 0] for each in (truth, image))
    inside = np.s_[shave : truth.shape[0] - shave, shave : truth.shape[1] - shave]
    steps = np.arange(-4 * align, 4 * align + 1) / 4
    shifted = (
        scipy.ndimage.shift(image, (*shift, 0)[: image.ndim], order=1, mode="nearest")[inside]
        for shift in itertools.product(steps, steps)
    )
    truth = truth[inside]
    best = min(shifted, key=lambda each: np.mean((each - truth) ** 2))
    similarity = metrics.structural_similarity(
        truth, best, data_range=255, gaussian_weights=True, use_sample_covariance=False,
        channel_axis=2 if truth.ndim == 3 else None,
    )  # fmt: skip
    return metrics.peak_signal_noise_ratio(truth, best, data_range=255), similarity


@pytest.mark.parametrize(
    "scoring",
    [
        {"channel": "y"}, {"shave": 4}, {"round": True}, {"align": 3}, {"align": 3, "shave": 6},
        {"channel": "y", "shave": 2, "round": True, "align": 3},
    ],
    ids=str,
)  # fmt: skip
def test_run_and_bench_agree_with_the_book(here, restore, scoring):
    truth = astronaut(44)[:36]
    save("c.png", truth)
    write("mine.py", MOVED)
    flags = [f"--{k}" if v is True else f"--{k}={v}" for k, v in scoring.items()]
    found = restore(
        "run", "c.png", "--blur", "uniform:3", "--sigma", 2, "-m", "mine.py:moved", *flags,
        "-o", "u.npy", "--save-degraded", "f.npy", "--json",
    ).json()  # fmt: skip
    expected = by_the_book(truth, np.load("u.npy"), **scoring)
    assert (found["psnr"], found["ssim"]) == pytest.approx(expected, abs=1e-6)
    before = by_the_book(truth, np.load("f.npy"), **scoring)[0]
    assert found["input_psnr"] == pytest.approx(before, abs=1e-6)
    assert scoring.items() <= found.items()
    grid = spec("mine.py:moved", "c.png", more=f"scoring: {json.dumps(scoring)}")
    restore("bench", grid, "--out", "out").ok()
    assert float(rows("out")[0]["psnr"]) == found["psnr"]
    assert all(rows("out")[0][key] == str(value) for key, value in scoring.items())


def test_a_grey_image_is_its_own_luma():
    assert Scoring(channel="y").psnr(camera(), camera() + 2.55) == pytest.approx(40)


@pytest.mark.parametrize("shift", [(0, 0), (6, -6), (-5, 1)])
def test_alignment_undoes_a_whole_shift_exactly(shift):
    truth = camera(61, 47)
    assert Scoring(shave=6, align=6).psnr(truth, np.roll(truth, shift, (0, 1))) == np.inf
    assert Scoring(shave=8, align=6).psnr(truth, np.roll(truth, 7, 0)) < 40


def test_scoring_is_stated_and_never_mixed_with_another(here, restore):
    restore("bench", spec("{method: wiener, tune: true}"), "--out", "out").ok()
    Path("out/tuned.csv").rename("found.csv")
    plain = rows("out")[0]
    assert "on all channels, with no border left out" in restore("table", "out").ok().out
    assert "protocol" not in table(restore, "out")[0]
    more = "tuned: found.csv\nscoring: {shave: 14, channel: y, round: yes, align: 1}"
    said = restore("bench", spec("{method: wiener, tune: true}", more=more), "--out", "out").ok()
    assert "0 reused" in said.err
    assert rows("out")[0]["params"] != plain["params"]  # tuned again, for this score
    for form, flags in itertools.product(("markdown", "latex", "csv"), ([], ["--by", "blur"])):
        text = restore("table", "out", "-f", form, *flags).ok().out
        assert all(part in text for part in ("luma", "of 14 pixels", "8 bits", "up to 1 pixel."))
    Path("out/tuned.csv").replace("found.csv")
    assert restore("bench", "spec.yaml", "--dry-run").ok().out.count("replay=balance") == 2


def test_published_figures_are_not_set_beside_another_protocol(here, data, restore):
    grid = spec("mdal", "cameraman", "{blur: I, sigma: 3}", "scoring: {shave: 4}")
    restore("bench", grid, "--out", "out").ok()
    assert "No published figure" in restore("table", "out", "--vs-paper").ok().out


def test_a_metric_of_ones_own_is_ranked_in_its_direction(here, restore):
    write("own.py", OWN)
    listed = "[own.py:vandal, psnr, {metric: own.py:mae, better: lower}]"
    more = f"metrics: {listed}\nscoring: {{shave: 5}}"
    restore("bench", spec("[wiener, mdal]", more=more), "--out", "out").ok()
    alone = restore(
        "run", "a.png", "--blur", "uniform:3", "--sigma", 2, "-m", "wiener", "--shave", 5,
        "--metric", "own.py:mae", "-o", "u.npy", "--json",
    ).json()  # fmt: skip
    expected = np.abs(np.load("u.npy") - camera(40, 48))[5:-5, 5:-5].mean()
    errors = [float(row["mae"]) for row in rows("out")]
    assert errors[0] == alone["mae"] == pytest.approx(expected)
    assert errors[1] < errors[0]
    text = restore("table", "out", "--metric", "mae").ok().out
    assert f"**{errors[1]:.3f}**" in text
    assert "Lower mae is better" in text
    assert "0.00001000" in restore("table", "out").ok().out
    wins = table(restore, "out", "--baseline", "wiener", "--metric", "mae")[0]["Wins"]
    assert int(wins) == (errors[1] < errors[0]) + (errors[3] < errors[2])

    assert "4 reused" in restore("bench", "spec.yaml", "--out", "out").ok().err
    write("own.py", OWN.replace(".mean()", ".mean() * 2"))
    restore("bench", "spec.yaml", "--out", "out").ok()
    assert float(rows("out")[0]["mae"]) == pytest.approx(2 * expected)


@pytest.mark.parametrize(("name", "cause"), [("broken", "own.py, line 8"), ("picture", "ndarray")])
def test_a_failing_metric_fails_its_cells(here, restore, name, cause):
    write("own.py", OWN)
    done = restore("bench", spec(more=f"metrics: own.py:{name}"), "--out", "out")
    assert done.code == 1
    assert cause in done.err
    assert {row["status"] for row in rows("out")} == {"failed"}


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("scoring:\n  round: true\n  shave: 20", ["line 6", "shave is 20", "40x48"]),
        ("scoring: {align: 30}", ["line 4", "align is 30"]),
        ("scoring: {shave: 1.5}", ["line 4", "whole"]),
        ("scoring: {channel: cb}", ["line 4", "channel"]),
        ("scoring: {shaved: 1}", ["line 4", "'shave'"]),
        ("metrics: [own.py:psnr]", ["line 4", "label"]),
        ("metrics: [own.py:lonely]", ["line 4", "(clean, restored)"]),
        ("metrics: [own.py:mea]", ["line 4", "'mae'"]),
        ("metrics: [own.py:mae, own.py:mae]", ["line 4", "two metrics"]),
        ("metrics: {metric: own.py:mae, better: smaller}", ["line 4", "direction"]),
        ("metrics: {metric: psnr, better: lower}", ["line 4", "your own"]),
    ],
)
def test_refusals(here, restore, more, words):
    write("own.py", OWN)
    restore("bench", spec(more=more), "--out", "out").refused(*words)
    assert not Path("out").exists()


def test_results_made_elsewhere_are_scored_by_the_specs_protocol(here, restore):
    write("own.py", OWN)
    restore("export", spec(images="a.png"), "--out", "seen").ok()
    name = next(Path("seen").glob("*.mat")).stem
    image = camera(40, 48) + np.pad(np.full((30, 38), 2.55), 5, constant_values=-3)
    Path("theirs").mkdir()
    np.save(f"theirs/{name}.npy", image)
    grid = spec(images="a.png", more="scoring: {shave: 5}\nmetrics: own.py:mae")
    restore("score", grid, "theirs", "--name", "Theirs", "--out", "out").ok()
    assert [float(rows("out")[1][key]) for key in ("psnr", "mae")] == pytest.approx([40, 2.55])
    restore("bench", spec(images="a.png"), "--out", "out").ok()
    assert rows("out")[1]["status"] == "pending"
    assert "run restore score again" in restore("table", "out").ok().out
