"""A blind run turned about, so that its kernel estimators are compared as methods are."""

from collections.abc import Hashable
from dataclasses import replace

from trashrestore.base import words
from trashrestore.bench.store.rows import PAPERS_PROTOCOL, Row
from trashrestore.errors import InputError
from trashrestore.report.axes import ASSUMED, Axis
from trashrestore.report.results import METRICS, Results

SOLVED_BY = Axis("solved_by")
_RANKED = ("kernel_similarity", "error_ratio", "ratio_under_2")
_PICTURE = ("dataset", "image", "blur", "sigma", "bsnr", "boundary", "missing", "seed")


def picture_of(row: Row) -> Hashable:
    """Identify an observation and its scoring, whichever kernel is assumed for it."""
    return tuple(row[key] for key in (*_PICTURE, *PAPERS_PROTOCOL) if key != "assumed")


def names_estimator(results: Results, typed: str) -> bool:
    """Tell whether a name is that of one of a run's estimators, and of none of its methods."""
    estimators = {row["assumed"] for row in results.rows if row["blind"]}
    estimators |= {name.rpartition(".py:")[2] for name in estimators}
    methods = {words.fold(row[key]) for row in results.rows for key in ("method", "title")}
    return words.fold(typed) in set(map(words.fold, estimators)) - methods


def by_estimator(results: Results) -> Results:
    """Return the results with a column for each assumed kernel, and the method as ``solved_by``.

    The true kernel is one of them, unranked, if it was scored as the estimates were.
    """
    rows = [row for row in results.rows if not row["kernel_free"] and row["status"] != "skipped"]
    if not (blind := {picture_of(row) for row in rows if row["blind"]}):
        raise InputError("no method here is given an estimated kernel; see 'assumed' in a spec")
    rows, titles = [row for row in rows if picture_of(row) in blind], results.titles()
    columns = list(dict.fromkeys(map(ASSUMED.value, rows)))
    turned = [
        row
        | {"solved_by": titles[row["column"]], "problem": (picture_of(row), titles[row["column"]])}
        | {"column": columns.index(name := ASSUMED.value(row)), "estimator_title": name}
        | {"method": name.rpartition(".py:")[2], "assumed": ""}
        | ({} if row["assumed"] else {"is_reference": True})
        for row in rows
    ]
    ours = [name for name in _RANKED if results.known_metrics[name] == METRICS[name]]
    metrics = results.known_metrics | {name: replace(METRICS[name], ranked=True) for name in ours}
    shown = results.spec["metrics"]
    if any(row["kernel_similarity"] > 0 for row in rows):
        shown = list(dict.fromkeys([*shown, "kernel_similarity"]))
    spec = results.spec | {"metrics": shown}
    return replace(results, spec=spec, known_metrics=metrics, rows=turned)
