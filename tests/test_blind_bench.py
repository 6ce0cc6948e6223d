"""Blind cases: one estimate for all the methods of a row, and the error ratio."""

import json
from pathlib import Path

import numpy as np
import pytest
from helpers import camera, rows, save, shake, shaken, spec, table, write
from numpy.testing import assert_allclose

from trashrestore import InputWarning, kernel, run_bench

MINE = """
import numpy as np

def estimate(blurred):
    with open("calls.txt", "a") as log:
        print(blurred.shape, file=log)
    return np.ones((1, 7))

def broken(blurred):
    return 1 / 0

def empty(blurred):
    return np.zeros((3, 3))

def greedy(blurred, size): ...
"""


def blind(assumed, methods="[wiener, mdal]", more=""):
    write("mine.py", MINE)
    save("c.png", camera(80, 80))
    case = f"{{blur: 'motion:9,0', sigma: 2, assumed: {assumed}}}"
    return spec(methods, "c.png", case, more)


def calls():
    return len(Path("calls.txt").read_text().splitlines())


def test_one_estimate_serves_a_row_and_is_kept_until_its_code_changes(restore, here):
    restore("bench", blind("mine.py:estimate"), "-o", "out").ok()
    restore("bench", blind("mine.py:estimate", "[wiener, mdal, split-bregman]"), "-o", "out").ok()
    assert calls() == 1
    write("mine.py", MINE.replace("(1, 7)", "(1, 9)"))
    restore("bench", "spec.yaml", "-o", "out").ok()
    assert calls() == 2
    assert [float(row["error_ratio"]) for row in rows("out")] == pytest.approx([1, 1, 1])
    assert {row["ratio_under_2"] for row in rows("out")} == {"1.0"}


def test_the_error_ratio_is_against_the_same_method_with_the_true_kernel(restore, here):
    told = "[mine.py:estimate, null, 'motion:7,0']"
    restore("bench", blind(told, "wiener", "scoring: {shave: 20, align: 10}"), "-o", "out").ok()
    estimated, true, wrong = rows("out")
    assert float(estimated["psnr"]) == pytest.approx(float(wrong["psnr"]))
    ratio = 10 ** ((float(true["psnr"]) - float(wrong["psnr"])) / 10)
    assert float(estimated["error_ratio"]) == pytest.approx(ratio)
    assert ratio > 2
    assert (estimated["ratio_under_2"], true["error_ratio"]) == ("0.0", "")
    printed = restore("table", "out").ok().out
    assert all(words in printed for words in ("blind: mine.py:estimate", "Levin", "share under 2"))
    restore("report", "out").ok()


def test_blind_cases_are_shaved_and_aligned_and_others_are_not(restore, here):
    restore("bench", blind("[mine.py:estimate, null]", "wiener"), "-o", "out").ok()
    assert [(row["shave"], row["align"]) for row in rows("out")] == [("20", "10"), ("0", "0")]
    assert "Scoring of blind cases" in restore("table", "out").ok().out


def test_our_estimate_is_stored_and_exported_in_place_of_the_true_kernel(restore, here):
    truth, blurred = shaken(side=150)
    save("sharp.png", truth)
    save("shot.png", blurred)
    np.save("k.npy", shake())
    files = "blurred: shot.png, clean: sharp.png, assumed: auto"
    write("s.yaml", f"captures: [{{{files}, psf: k.npy}}, {{{files}}}]\nmethods: hybrid-fast")
    restore("bench", "s.yaml", "-o", "out").ok()
    measured, unknown = rows("out")
    assert float(measured["isnr"]) > 5
    assert float(measured["error_ratio"]) < 2
    assert (unknown["psnr"], unknown["error_ratio"]) == (measured["psnr"], "")
    key = json.loads(Path("out/provenance.json").read_text())["problems"][0]["estimate"]
    stored = json.loads(next(Path("out/cells").rglob(f"{key}.json")).read_text())["kernel"]
    restore("export", "s.yaml", "-o", "seen").ok()
    for path in Path("seen").glob("*.kernel.npy"):
        assert_allclose(np.load(path), stored)
    assert np.shape(stored) != shake().shape


def test_tuning_on_other_images_uses_their_estimates(restore, here):
    save("d.png", camera(70, 70, top=200))
    tuned = blind("mine.py:estimate", "{method: wiener, tune: true}", "tune_on: d.png")
    restore("bench", tuned, "-o", "out").ok()
    assert Path("calls.txt").read_text().split("\n") == ["(80, 80)", "(70, 70)", ""]


@pytest.mark.parametrize(
    ("name", "cause"), [("broken", "ZeroDivisionError"), ("empty", "all zero")]
)
def test_a_failed_estimate_fails_its_row_alone(restore, here, name, cause):
    finished = restore("bench", blind(f"[mine.py:{name}, null]"), "-o", "out")
    assert finished.code == 1
    assert cause in finished.err
    assert [row["status"] for row in rows("out")] == ["failed", "failed", "ok", "ok"]


@pytest.mark.parametrize(
    ("assumed", "words"),
    [
        ("mine.py", "name the function"),
        ("mine.py:estimat", "estimate"),
        ("mine.py:greedy", "alone"),
    ],
)
def test_a_bad_estimator_is_refused_with_its_line(restore, here, assumed, words):
    restore("bench", blind(assumed), "-o", "out").refused("line 2", words)


def test_run_takes_an_estimator_too(restore, here):
    restore("bench", blind("mine.py:estimate", "wiener"), "-o", "out").ok()
    flags = "--blur", "motion:9,0", "--sigma", 2, "--assumed", "mine.py:estimate", "-m", "wiener"
    printed = restore("run", "c.png", *flags, "--json").json()
    assert printed["error_ratio"] == pytest.approx(float(rows("out")[0]["error_ratio"]))
    assert "Error ratio" in restore("run", "c.png", *flags).ok().out


def test_functions_of_one_name_have_rows_of_their_own():
    told = [lambda f: kernel("motion:9,0"), lambda f: kernel("motion:9,90"), lambda f: None]
    case = {"blur": "motion:9,0", "sigma": 2, "assumed": told}
    with pytest.warns(InputWarning, match="no usable kernel"):
        frame = run_bench(
            {"images": [camera(80, 80).astype(np.uint8)], "cases": case, "methods": "wiener"}
        )
    assert frame["assumed"].tolist() == ["lambda", "lambda 2", "lambda 3"]
    assert frame["ratio_under_2"][:2].tolist() == [1, 0]


def test_a_users_metric_may_still_be_named_error_ratio(restore, here):
    write("m.py", "def error_ratio(clean, restored):\n    return 7")
    restore("bench", spec(more="metrics: m.py:error_ratio"), "-o", "out").ok()
    assert {row["error_ratio"] for row in rows("out")} == {"7.0"}
    assert "7.0" in table(restore, "out")[0].values()


def test_the_bundled_spec_is_blind_throughout(restore, data, here):
    lines = restore("bench", "blind", "--dry-run").ok().out.splitlines()
    assert all("assumed=auto" in line for line in lines)
    assert sum("captured" in line for line in lines) == 16 * 4
