import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, camera, spec, write

import trashrestore
from trashrestore.methods.registry import BUILT_IN

RUN = ["run", "a.png", "--blur", "I", "--sigma", "3"]


def test_run_reports_what_it_saves(here, restore):
    saved = ["-o", "u.npy", "--save-degraded", "f.npy", "--figure", "both.pdf"]
    record = restore(*RUN, "--lam", "1", "--set", "ν=1e-2", *saved, "--json").json()
    assert record["psnr"] == trashrestore.psnr(camera(40, 48), np.load("u.npy"))
    assert np.array_equal(np.load("f.npy"), trashrestore.degrade(camera(40, 48), "I", 3))
    assert record["isnr"] == pytest.approx(record["psnr"] - record["input_psnr"])
    assert (record["method"], record["seed"], record["tuned"]) == ("proposed", "matlab", False)
    assert (record["params"]["lam"], record["params"]["nu"]) == (1, 0.01)
    assert Path("both.pdf").read_bytes().startswith(b"%PDF")


def test_tuned_parameters_can_be_typed_back(here, restore):
    plain, tuned = (restore(*RUN, *more, "--json").json() for more in ([], ["--tune"]))
    assert tuned["tuned"]
    assert tuned["psnr"] > plain["psnr"]
    assert tuned["solves"] < 48
    typed = [f"--set={name}={value}" for name, value in tuned["params"].items()]
    assert restore(*RUN, *typed, "--json").json()["psnr"] == tuned["psnr"]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (["--method", "mdl"], ["'mdal'"]),
        (["--blur", "gausian:2"], ["'gaussian'"]),
        (["--blur", "motion:5"], ["LENGTH,ANGLE"]),
        (["--blur", "uniform:41"], ["larger"]),
        (["--blur", "uniform:99999"], ["1001"]),
        (["--blur", "k.txt"], ["does not exist"]),
        (["--sigma", "-1"], ["negative"]),
        (["--sigma", "__import__('os')"], ["must be a number"]),
        (["--set", "stagse=2"], ["'stages'"]),
        (["--set", "patch=4"], ["odd"]),
        (["--set", "lam"], ["KEY=VALUE"]),
        (["--lam", "1", "--set", "lambda=2"], ["twice"]),
        (["--method", "mdal", "--nu", "1"], ["mdal parameter 'nu'"]),
        (["--seed", "x"], ["matlab"]),
        (["--sigmaa", "1"], ["--sigma"]),
        (["-o", "a.png"], ["never overwritten"]),
        (["-o", "u.xyz"], [".png"]),
        (["-o", "a.png/u.png"], ["not a folder"]),
    ],
)
def test_bad_flags(here, restore, change, words):
    restore(*RUN, *change).refused(*words)


def test_bad_images_and_folders(here, restore):
    write("text.png", "not a picture")
    for image, cause in [
        ("camrea", "'camera'"),
        ("c.png", "does not exist"),
        ("text.png", "corrupt"),
        ("set12", "12 images"),
    ]:
        restore("run", image, *RUN[2:]).refused(cause)
    restore("table", ".").refused("no readable results")
    restore("bench", "tabel1").refused("'table1'")
    restore("bnech").refused("bnech")


def test_methods_come_from_the_registry(restore):
    listed = restore("methods").ok().out
    assert all(name in listed for name in BUILT_IN)
    assert "neighbours" in restore("methods", "Non-local MDAL").ok().out


@pytest.mark.parametrize(
    "command",
    [
        "",
        "run",
        "bench",
        "table",
        "report",
        "deblur",
        "figure",
        "export",
        "score",
        "methods",
        "data",
        "schema",
    ],
)
def test_help_has_examples(restore, command):
    assert "Example" in restore(*command.split(), "--help").ok().out


def test_help_imports_nothing_heavy():
    check = "import sys, trashrestore.cli.main; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0


def test_the_public_names_all_exist():
    assert all(callable(getattr(trashrestore, name)) for name in trashrestore.__all__)


def test_the_wheel_works_away_from_the_checkout(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path],
        cwd=ROOT,
        check=True,
    )
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path)
        for name in (
            "bundled/data/published/table1.csv",
            "bundled/configs/tuned/table1.csv",
            "report/page/page.js",
        ):
            assert f"trashrestore/{name}" in wheel.namelist()
    command = [sys.executable, "-m", "trashrestore", "bench", "quick", "--dry-run"]
    assert (
        "20 of 20 cells"
        in subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stderr
    )


def test_a_tables_suffix_chooses_its_format_unless_a_flag_does(here, restore):
    folder = ROOT / "tests/frozen/format-1"
    for name, flags, form in [
        ("t.tex", [], "latex"),
        ("t.CSV", [], "csv"),
        ("t.md", [], "markdown"),
        ("t.txt", [], "markdown"),
        ("t.tex", ["--format", "csv"], "csv"),
    ]:
        restore("table", folder, "-o", name, *flags).ok()
        assert Path(name).read_text("utf-8") == restore("table", folder, "-f", form).ok().out


def test_a_lone_seed_is_said_to_be_one(here, restore):
    said = restore("bench", spec(more="seeds: 3"), "--dry-run").ok().err
    assert "line 4: 'seeds: 3' means one seed" in said
    assert "2 of 2 cells" in said
    assert "warning" not in restore("bench", spec(more="seeds: [3]"), "--dry-run").ok().err


NOT_METHODS = """
import numpy
class Net:
    def __call__(self, x, sigma): return x
    forward = __call__
net = Net()
"""


@pytest.mark.parametrize(
    ("flag", "value", "words"),
    [
        ("--metric", "niqe", ["'niqe' is not built in", "FILE.py:FUNCTION"]),
        ("--metric", "PSNR", ["always measured"]),
        ("--method", "mine.py:net", ["net is a network", "pnp"]),
        ("--method", "mine.py:Net", ["Net is a class"]),
        ("--method", "mine.py:numpy", ["numpy is a Python module"]),
        ("--method", "mine", ["mine.py:my_method"]),
        ("--method", "package.module:solve", ["package/module.py:solve"]),
    ],
)
def test_what_is_no_method_or_metric_is_called_what_it_is(restore, here, flag, value, words):
    (here / "mine.py").write_text(NOT_METHODS)
    restore("run", "a.png", "--blur", "I", "--sigma", 2, flag, value).refused(*words)
