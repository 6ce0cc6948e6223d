"""A stored cell is reused only while all that it depends on is unchanged."""

import shutil
import subprocess
from pathlib import Path

import pytest
from helpers import COMMAND, ROOT, rows, spec, write

from trashrestore.bench.run import named_files, plan
from trashrestore.bench.spec.reading import read_spec

METHODS = """
from pathlib import Path
import trashrestore

@trashrestore.method
def offset(blurred, kernel, sigma, weights="default.txt", train=False):
    if train:
        Path(weights).write_text("25.5")
    return blurred + float(Path(weights).read_text())
"""
EXACT = {"images": "a.png", "cases": "{blur: none, sigma: 0}"}
pytestmark = pytest.mark.new_workers


@pytest.fixture(autouse=True)
def mine(here):
    write("code/mine.py", METHODS)


def keys(parameters):
    write(
        "specs/s.yaml",
        "images: ../a.png\ncases: {blur: I, sigma: 2}\n"
        f"methods: [{{method: '../code/mine.py:offset', {parameters}}}, wiener]",
    )
    return [cell.key for cell in plan.Plan(read_spec(Path("specs/s.yaml"))).cells]


def test_an_overwritten_checkpoint_is_scored_again(restore):
    path = spec("{method: 'code/mine.py:offset', weights: w.txt}", **EXACT)
    for offset, expected, reused in (("2.55", 40, 0), ("25.5", 20, 0), ("2.55", 40, 1)):
        write("w.txt", offset)
        assert f"{reused} reused" in restore("bench", path, "--out", "out").ok().err
        assert float(rows("out")[0]["psnr"]) == pytest.approx(expected, abs=0.1)


@pytest.mark.parametrize(
    ("parameters", "file"),
    [
        ("train: false", "default.txt"),
        ("weights: w.pt", "w.pt"),
        ("weights: w.pt", "specs/w.pt"),
        ("weights: w.pt", "code/w.pt"),
        ("weights: '~/w.pt'", "home/w.pt"),
        ("weights: 'w.mat:net'", "w.mat"),
        ("weights: '*.pt'", "w.pt"),
        ("weights: 'v.pt, w.pt'", "w.pt"),
        ("weights: linked", "step9/w.pt"),
        ("weights: model", "model/shards/1.bin"),
        ("weights: 'net.py:build'", "layers.py"),
    ],
)
def test_every_way_to_name_a_file(here, monkeypatch, parameters, file):
    monkeypatch.setenv("HOME", str(here / "home"))
    Path("linked").mkdir()
    Path("linked/latest").symlink_to("../step9")
    Path("linked/loop").symlink_to(".")
    write("net.py", "import layers")
    write(file, "1\r\n" if file.endswith("pt") else "1")
    theirs, ours = keys(parameters)
    Path(file).touch()
    assert keys(parameters) == [theirs, ours]
    write(file, "1\n" if file.endswith("pt") else "2")
    assert keys(parameters)[0] != theirs
    assert keys(parameters)[1] == ours


def test_a_file_that_changes_during_the_run_is_not_trusted(restore):
    write("w.txt", "2.55")
    path = spec("{method: 'code/mine.py:offset', weights: w.txt, train: true}", **EXACT)
    assert "changed during the run" in restore("bench", path, "--out", "out").ok().err
    assert "changed during the run" in restore("table", "out").ok().out
    write("w.txt", "2.55")
    assert "1 of 1" in restore("bench", path, "--out", "out", "--dry-run").ok().err


def test_a_folder_too_large_to_watch_is_named(restore, monkeypatch):
    monkeypatch.setattr(named_files, "MAX_FILES", 1)
    write("model/1", "")
    write("model/2", "")
    path = spec("{method: 'code/mine.py:offset', weights: model}")
    assert "no change is noticed" in restore("bench", path, "--dry-run").ok().err


def test_an_upgraded_library_runs_cells_again(monkeypatch):
    before = keys("train: false")
    monkeypatch.setattr(plan, "version", lambda name: "99")
    assert not set(before) & set(keys("train: false"))


def test_all_our_code_counts_but_what_only_shows_results(here):
    shutil.copytree(ROOT / "trashrestore", "trashrestore", ignore=shutil.ignore_patterns("*.nbc"))
    (here / "data").symlink_to(ROOT / "data")

    def would_run(edited):
        file = Path("trashrestore", edited)
        before = file.read_bytes()
        file.write_bytes(before + b"# edited\n")
        command = [*COMMAND, "bench", "spec.yaml", "--out", "out", "--dry-run"]
        listed = subprocess.run(command, capture_output=True, check=True).stdout
        file.write_bytes(before)
        return len(listed.splitlines())

    subprocess.run([*COMMAND, "bench", spec(**EXACT), "--out", "out"], check=True)
    edited = ["report/results.py", "io/images/png.py", "base/words.py", "bench/run/jobs.py"]
    assert [would_run(name) for name in edited] == [0, 1, 1, 1]
