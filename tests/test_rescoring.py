"""A results folder scores its kept results again, and runs its own spec again."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, captures, gopro, rows, spec, write

from trashrestore import InputError, run_bench

MINE = """
from pathlib import Path
import numpy as np, trashrestore
from helper import GAIN

def alone(blurred):
    with open("calls.txt", "a") as log:
        print(file=log)
    return GAIN * blurred + float(Path(__file__).with_name("offset").read_text())

@trashrestore.method
def told(blurred, kernel, sigma, callback=None, gain=1.0):
    callback(blurred)
    return gain * alone(blurred) + kernel.max()

def estimate(blurred):
    return np.ones((2, 3))
"""
METRIC = "def mae(clean, restored):\n    return abs(clean - restored).mean()"
SCORES = ("psnr", "ssim", "input_psnr", "error_ratio", "kernel_similarity", "params", "mae")


@pytest.fixture(autouse=True)
def mine(here):
    write("code/mine.py", MINE)
    write("code/helper.py", "GAIN = 0.99")
    write("code/offset", "0.37")
    write("own.py", METRIC)


def calls():
    return len(Path("calls.txt").read_text())


def scores(folder):
    return [[row.get(name) for name in SCORES] for row in rows(folder)]


@pytest.mark.new_workers
def test_a_new_metric_or_scoring_solves_nothing_and_gives_a_fresh_runs_figures(restore):
    def bench(more, out):
        cases = "{blur: 'uniform:3', sigma: 2, assumed: [null, code/mine.py:estimate]}"
        grid = spec("[mdal, code/mine.py:told, code/mine.py:alone]", "a.png", cases, more)
        return restore("bench", grid, "-o", out, "--keep", "full", "-j", 1)

    bench("scoring: {shave: 3}", "out").ok()
    changed = "scoring: {shave: 5, round: true, align: 2}\nmetrics: [psnr, own.py:mae]"
    bench(changed, "fresh").ok()
    before = calls()
    write("own.py", METRIC.replace("abs", "undefined"))
    assert bench(changed, "out").code == 1
    write("own.py", METRIC + "  # mended")
    assert "6 to score again, 0 to run" in bench(changed, "out").ok().err
    assert calls() == before
    assert scores("out") == scores("fresh")
    restore("figure", "compare", "--from", "out", "-o", "f.png").ok()
    restore("figure", "convergence", "--from", "out", "-o", "f.png").refused("another scoring")


def test_what_was_tuned_for_a_scoring_or_is_damaged_is_solved_again(restore):
    def bench(more):
        grid = spec("[wiener, {method: wiener, tune: true}]", "a.png", more=more)
        return restore("bench", grid, "-o", "out", "--keep", "full").ok().err

    bench("")
    assert "2 to score again, 0 to run" in bench("metrics: own.py:mae")
    assert "1 to score again, 1 to run" in bench("scoring: {shave: 9}")
    expected = scores("out")
    for path in Path("out/full").glob("*/*.npz"):
        path.write_bytes(path.read_bytes()[:300])
    shutil.rmtree("out/cells")
    bench("scoring: {shave: 9}")
    assert scores("out") == expected


def test_a_folder_goes_on_keeping_its_results(restore):
    restore("bench", spec("input"), "-o", "out", "--keep", "full").ok()
    restore("bench", spec("[input, wiener]"), "-o", "out").ok()
    grid = spec("[input, wiener]", more="metrics: own.py:mae")
    assert "4 to score again, 0 to run" in restore("bench", grid, "-o", "out").ok().err


def test_imported_results_are_scored_again_too(restore):
    restore("export", spec("input"), "-o", "seen").ok()
    for path in Path("seen").glob("*.mat"):
        path.unlink()
    restore("score", "spec.yaml", "seen", "--name", "Theirs", "-o", "out", "--keep", "full").ok()
    restore("bench", spec("input", more="scoring: {shave: 9}"), "-o", "out").ok()
    ours, theirs = np.reshape([float(row["psnr"]) for row in rows("out")], (2, 2))
    assert theirs == pytest.approx(ours, abs=0.01)


@pytest.mark.new_workers
def test_a_folder_runs_again_with_the_code_that_it_had(here, restore, monkeypatch):
    grid = captures(gopro(frames=1), "metrics: own.py:mae", "code/mine.py:alone")
    restore("bench", grid, "-o", "runs/first", "-j", 1).ok()
    expected = scores("runs/first")
    assert "3 reused" in restore("bench", "runs/first").ok().err
    assert "numpy==" in Path("runs/first/inputs/requirements.txt").read_text()
    write("code/helper.py", "GAIN = 0.5")
    for name in ("spec.yaml", "own.py"):
        Path(name).unlink()
    moved = shutil.copytree(here, here.parent / f"{here.name}-moved")
    shutil.rmtree("test")
    monkeypatch.chdir(moved / "runs")
    said = restore("bench", "first", "-o", "again", "-j", 1).ok().err
    assert "code/mine.py has changed or gone" in said
    assert scores("again") == expected


def test_a_dict_runs_again_unless_it_held_objects(restore):
    grid = {"images": "a.png", "cases": {"blur": "motion:5,30", "sigma": "1%"}, "methods": "wiener"}
    first = run_bench(grid, "out")
    assert run_bench("out")["psnr"][0] == first["psnr"][0]
    manifest = json.loads(Path("out/provenance.json").read_text())
    manifest["versions"]["numpy"] = "0.9"
    Path("out/provenance.json").write_text(json.dumps(manifest))
    assert "other versions: numpy 0.9" in restore("bench", "out").ok().err

    def halve(blurred):
        return blurred / 2

    run_bench(grid | {"methods": halve}, "out")
    assert "blurred / 2" in Path("out/inputs/objects.py").read_text()
    with pytest.raises(InputError, match="run that script again"):
        run_bench("out")
    restore("bench", ROOT / "tests/frozen/format-2").refused("name the spec")
