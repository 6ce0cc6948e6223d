"""Several runs as one set of results, with each method and each data set once."""

import math
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import replace
from pathlib import Path

from trashrestore.bench.store.rows import PAPERS_PROTOCOL, PAPERS_SCORING, Row
from trashrestore.errors import InputError
from trashrestore.report.axes import grouped, in_dataset
from trashrestore.report.results import Results

_SIMULATION = ("sample_key", "blur", "sigma", "bsnr", "boundary", "missing", "seed")


def _problem(row: Row) -> Hashable:
    """Identify an observation and its scoring. A stored key also depends on its run's metrics."""
    if row["captured"]:
        return row["observation_key"], *(row[key] for key in PAPERS_SCORING)
    return tuple(row[key] for key in (*_SIMULATION, *PAPERS_PROTOCOL))


def _run_names(runs: Sequence[Results]) -> list[str]:
    """Name each run by its folder, or by the folder's whole path if two have one name."""
    counts = Counter(run.store.folder.resolve().name for run in runs)
    folders = [run.store.folder for run in runs]
    return [f.resolve().name if counts[f.resolve().name] == 1 else f.as_posix() for f in folders]


def _part_unlike_sets(runs: list[list[Row]], names: list[str]) -> None:
    """Rename data sets that share a name, but not their observations or their scoring."""
    by_set = [grouped(rows, lambda row: row["dataset"]) for rows in runs]
    for dataset in {dataset for sets in by_set for dataset in sets}:
        holders = grouped(
            (
                {"run": n, "rows": s[dataset]}
                for n, s in zip(names, by_set, strict=True)
                if dataset in s
            ),
            lambda each: frozenset(row["problem"] for row in each["rows"]),
        )
        for alike in holders.values() if len(holders) > 1 else ():
            for row in (row for each in alike for row in each["rows"]):
                row |= in_dataset(row, f"{dataset} ({alike[0]['run']})")


def _cell(row: Row) -> Hashable:
    return row["problem"], row["dataset"], row["image"]


def _disagree(first: Row, second: Row) -> bool:
    """Tell whether two cells of one problem and one heading come from different methods."""
    if not first["status"] == second["status"] == "ok":
        return False
    if math.isnan(first["psnr"]):
        return any(first.get(key) != second.get(key) for key in ("version", "files", "settings"))
    return not math.isclose(first["psnr"], second["psnr"], abs_tol=1e-3)


def _join_columns(runs: Sequence[Results], names: list[str]) -> list[Row]:
    """Make one column of those with one heading, unless they differ on a problem that both have."""
    columns: dict[str, dict[Hashable, Row]] = {}
    for run, name in zip(runs, names, strict=True):
        titles = run.titles()
        for index, rows in sorted(grouped(run.rows, lambda row: row["column"]).items()):
            heading, known = titles[index], columns.get(titles[index], {})
            if any(_cell(row) in known and _disagree(known[_cell(row)], row) for row in rows):
                heading = f"{heading} [{name}]"
                rows = [row | {"title": f"{row['title']} [{name}]"} for row in rows]
            cells = columns.setdefault(heading, {})
            for row in rows:
                old = cells.get(_cell(row))
                cells[_cell(row)] = _best_known(old, row, run) if old else row
    return [
        row | {"column": n} for n, cells in enumerate(columns.values()) for row in cells.values()
    ]


def _best_known(old: Row, new: Row, run: Results) -> Row:
    """Return the finished one of two equal cells, with the metrics that either has."""
    if old["status"] != "ok":
        return new
    return old | {name: new[name] for name in run.known_metrics if math.isnan(old[name])}


def load_runs(folders: Sequence[Path]) -> Results:
    """Read one results folder, or several as one."""
    runs = [Results.load(folder) for folder in {f.resolve(): f for f in folders}.values()]
    if len(runs) < 2:
        if not runs:
            raise InputError("name a results folder")
        return runs[0]
    metrics = {name: metric for run in reversed(runs) for name, metric in run.known_metrics.items()}
    for run in runs:
        for name, metric in run.known_metrics.items():
            if metric.sign != metrics[name].sign:
                raise InputError(f"the runs disagree on whether a higher {name} is better")
        for row in run.rows:
            row |= dict.fromkeys(metrics.keys() - row.keys(), math.nan) | {"problem": _problem(row)}
    names = _run_names(runs)
    _part_unlike_sets([run.rows for run in runs], names)
    order = list(dict.fromkeys(row["dataset"] for run in runs for row in run.rows))
    rows = sorted(_join_columns(runs, names), key=lambda row: order.index(row["dataset"]))
    spec = runs[0].spec | {
        "name": ", ".join(dict.fromkeys(run.spec["name"] for run in runs)),
        "metrics": list(dict.fromkeys(name for run in runs for name in run.spec["metrics"])),
        "published": None,
    }
    left_out = tuple(row for run in runs for row in run.left_out)
    return replace(runs[0], spec=spec, known_metrics=metrics, rows=rows, left_out=left_out)
