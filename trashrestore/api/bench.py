"""The library's functions for running a benchmark and reading its results."""

import os
import tempfile
from collections.abc import Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import pandas as pd

from trashrestore.base import words
from trashrestore.base.machine import cores
from trashrestore.bench.store.folder import Store, own_metrics
from trashrestore.bench.store.pictures import keeps_full
from trashrestore.bench.store.rows import csv_rows
from trashrestore.errors import InputError, warn

_MAY_BE_EMPTY = ("sigma", "bsnr", "photons", "jpeg", "data_range")


def load_results(folder: str | os.PathLike[str]) -> pd.DataFrame:
    """Return a row for each cell of a results folder, finished or not, as in results.csv."""
    store = Store(Path(folder).expanduser())
    header, lines = csv_rows(store.rows(), list(own_metrics(store.manifest())))
    seeds = pd.Series([line[header.index("seed")] for line in lines], dtype=object)
    frame = pd.DataFrame(lines, columns=header).astype(dict.fromkeys(_MAY_BE_EMPTY, float))
    return frame.assign(seed=seeds)  # whole numbers stay so beside a capture's None


def run_bench(
    spec: str | os.PathLike[str] | Mapping[str, Any],
    out: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    *,
    keep: str = "previews",
) -> pd.DataFrame:
    """Run a grid as ``restore bench`` does, and return what :func:`load_results` would.

    Args:
        spec: A YAML file, a bundled spec's name, a results folder, or a dict with a spec's keys.
            In a dict, a method or a metric may be any callable, and an image or a kernel an array.
        out: The results folder, whose cells are reused. Without it nothing is stored.
        jobs: The number of workers; by default, one for each core. Callables run in this process.
        keep: ``"full"`` also stores results exactly, for figures and for scoring them again.

    Raises:
        InputError: For a bad spec, before anything is solved. A cell that fails raises nothing:
            it gets a warning, and its ``status`` and ``error`` say why.

    >>> spec = {"images": "coins", "cases": {"blur": "IV", "sigma": "1%"}}
    >>> frame = run_bench(spec | {"methods": [lambda blurred, kernel, sigma: blurred]})
    >>> frame[["image", "sigma", "status"]].values.tolist()
    [['coins', 2.55, 'ok']]
    """
    from trashrestore.bench.run.plan import Plan
    from trashrestore.bench.run.runner import run_plan
    from trashrestore.bench.spec.again import read_named_spec
    from trashrestore.bench.spec.reading import read_spec

    if not isinstance(spec, str | os.PathLike | Mapping):
        raise InputError(f"a spec is a path or a dict, not a {type(spec).__name__}")
    full, count = keeps_full(keep), cores() if jobs is None else words.whole(jobs, "jobs", 1, 1024)
    plan = Plan(
        read_spec(spec) if isinstance(spec, Mapping) else read_named_spec(os.fspath(spec))[0]
    )
    with tempfile.TemporaryDirectory() if out is None else nullcontext(os.fspath(out)) as folder:
        rows = run_plan(plan, Store(Path(folder).expanduser()), count, full)
        frame = load_results(folder)
    if failed := [row for row in rows if row["status"] == "failed"]:
        warn(f"{len(failed)} of {len(rows)} cells failed, the first because {failed[0]['error']}")
    return frame
