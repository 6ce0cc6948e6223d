"""``make results`` skips a table only if nothing that made it has changed."""

import re
import runpy
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, camera

from trashrestore.bench import cases
from trashrestore.bench.estimators import Estimator
from trashrestore.bench.methods import find_method
from trashrestore.bench.run import cell
from trashrestore.bench.run.trial import Trial
from trashrestore.inputs.psf import NamedKernel

SCRIPT = runpy.run_path(ROOT / "results/remake.py")
PACKAGE = ROOT / "trashrestore"


@pytest.fixture
def clone(tmp_path):
    for name in ("trashrestore", "configs", "data", "results"):
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__"))
    SCRIPT["record"]("table1", {"methods/proposed.py"}, tmp_path)
    SCRIPT["record"]("camera", {"methods/hybrid_fast.py", "photo/pipeline.py"}, tmp_path)
    return tmp_path


def stale(root):
    return [spec for spec in ("table1", "camera") if not SCRIPT["is_current"](spec, root)]


def test_a_change_dates_the_tables_that_it_can_move(clone):
    moves = {
        "configs/table1.yaml": ["table1"],
        "configs/tuned/table1.csv": ["table1"],
        "results/camera-paired.md": ["camera"],
        "data/sources.csv": ["table1", "camera"],
        "trashrestore/priors/framelet.py": ["table1", "camera"],
        "trashrestore/report/tables/latex.py": ["table1", "camera"],
        "trashrestore/methods/mdal.py": ["table1"],
        "trashrestore/methods/hybrid.py": ["camera"],
        "trashrestore/photo/noise.py": ["camera"],
        "trashrestore/photo/weights/processing.json": ["camera"],
        "trashrestore/blind/roll.py": [],
        "trashrestore/api/batch.py": [],
    }
    for name, expected in moves.items():
        before = (clone / name).read_bytes()
        (clone / name).write_bytes(before + b"\nCHANGED = 1\n")
        assert stale(clone) == expected, name
        (clone / name).write_bytes(before)
    (clone / "results/table1.tex").unlink()
    assert stale(clone) == ["table1"]


def test_comments_docstrings_and_line_ends_date_nothing(clone):
    module, spec = clone / "trashrestore/priors/framelet.py", clone / "configs/table1.yaml"
    module.write_bytes(module.read_bytes().replace(b'"""', b'# Why.\n"""Reworded. ', 1))
    spec.write_bytes(spec.read_bytes().replace(b"\n", b"\r\n"))
    assert stale(clone) == []


def test_every_table_has_a_spec_and_a_target():
    tables = SCRIPT["TABLES"]
    files = {path.name for path in (ROOT / "results").iterdir() if path.suffix in (".md", ".tex")}
    assert {name for made in tables.values() for name in made} == files
    assert set(tables) == {path.stem for path in ROOT.glob("configs/*.yaml")} - {"quick"}
    assert set(tables) == set(re.findall(r"remake-(\w[\w-]*)", (ROOT / "Makefile").read_text()))


@pytest.mark.parametrize(
    ("method", "keys"),
    [
        ("proposed", {"sigma": 3}),
        ("hybrid-fast", {"photons": 4000, "camera": True}),
        ("wiener", {"sigma": 3, "assumed": Estimator()}),
        ("deblur", {"sigma": 3}),
        ("richardson-lucy", {"photons": 1000, "boundary": "open"}),
    ],
    ids=["plain", "camera", "blind", "deblur", "stack"],
)
def test_a_digest_covers_all_the_code_that_a_cell_runs(method, keys):
    clean, kernel = camera(64, 64), np.full((3, 3), 1 / 9)
    if method == "richardson-lucy":
        clean, kernel = np.stack([clean[:16, :16]] * 12), np.full((3, 3, 3), 1 / 27)
    trial = Trial(clean, cases.make_case(NamedKernel("box", kernel), **keys), seed=0)
    row, ran = cases.facts(trial.case) | {"method": method, "shape": trial.shape}, set()

    def solve():
        estimated = trial.with_estimate(trial.estimate_kernel()) if row["blind"] else trial
        cell.restore(estimated, find_method(method), {})

    solve()  # so that compiling is not traced
    sys.setprofile(lambda frame, *_: ran.add(frame.f_code.co_filename))
    try:
        solve()
    finally:
        sys.setprofile(None)
    ours = {p.relative_to(PACKAGE).as_posix() for p in map(Path, ran) if p.is_relative_to(PACKAGE)}
    assert ours <= SCRIPT["sources"](SCRIPT["entry_points"](row), PACKAGE)
    assert not ours <= SCRIPT["sources"]([], PACKAGE)
