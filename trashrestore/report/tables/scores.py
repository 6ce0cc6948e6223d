"""The paper's layout: a row for each image and case, a column for each method, and means."""

import math
from dataclasses import replace

import numpy as np

from trashrestore.bench.store.rows import Row
from trashrestore.io.datasets import KOEHLER
from trashrestore.report.axes import CASE, IMAGE, STAND_IN, Axis, grouped
from trashrestore.report.notes import ERROR_RATIO, incomplete, left_out, marks_explained, protocol
from trashrestore.report.results import METRICS, Metric, Results, mean
from trashrestore.report.tables.grid import BEST, GAP, SECOND, Entry, Grid, Heading, Line, Number
from trashrestore.report.tables.literature import Literature
from trashrestore.report.tables.quoted import Quoted

DEFAULT_AXES = (IMAGE, CASE)
_UNRANKED = [replace(metric, ranked=False) for metric in METRICS.values()]
_MEANINGS = {
    "error_ratio": ERROR_RATIO,
    "ratio_under_2": ERROR_RATIO,
    "kernel_similarity": "Kernel similarity is the peak of the normalised cross-correlation with "
    "the true kernel (Hu and Yang 2012).",
    "peak_memory": "Memory is the most that one solve added to its process, or to a GPU.",
}


def _summary(rows: list[Row], metrics: tuple[Metric, ...], spread: bool) -> Entry:
    """Return the mean and its std over seeds; none if a cell is missing, as it would mislead."""
    if any(row["status"] == "failed" for row in rows):
        return Entry(placeholder="failed")
    if not rows or any(row["status"] != "ok" for row in rows):
        return Entry()
    numbers = []
    for metric in metrics:
        means = metric.means_by_seed(rows)
        varies = spread and len(means) > 1 and all(map(math.isfinite, means))
        std = float(np.std(means, ddof=1)) if varies else math.nan
        numbers.append(Number(metric, mean(means), std))
    return Entry(numbers)


def _rank(ranked: list[Entry], metrics: tuple[Metric, ...]) -> None:
    """Mark the best and second best of each metric. Numbers that are shown equal share a rank."""
    known = [number for entry in ranked for number in entry.numbers if not math.isnan(number.value)]
    for metric in (each for each in metrics if each.ranked and len(ranked) > 1):
        numbers = [number for number in known if number.metric == metric]
        order = sorted({number.rounded for number in numbers}, reverse=metric.sign > 0)
        ranks = dict(zip(order, (BEST, SECOND), strict=False))
        for number in numbers:
            number.rank = ranks.get(number.rounded, 0)


def metric_notes(metrics: tuple[Metric, ...]) -> list[str]:
    """Return notes that say which way users' metrics are better, and define our rarer ones."""
    ours = [metric.name for metric in metrics if replace(metric, ranked=False) in _UNRANKED]
    own = [metric for metric in metrics if metric.name not in ours]
    notes = [f"{'Higher' if m.sign > 0 else 'Lower'} {m.title} is better." for m in own]
    return notes + list(dict.fromkeys(_MEANINGS[name] for name in ours if name in _MEANINGS))


def _notes(rows: list[Row], axes: tuple[Axis, ...], spread: bool) -> list[str]:
    notes, seeds = marks_explained(rows), len({row["seed"] for row in rows} - {None})
    if seeds > 1 and Axis("seed") not in axes:
        notes.append(f"Mean{' ± standard deviation' * spread} over {seeds} seeds.")
    notes += incomplete(rows, f" ({GAP}). A mean is given only where all its cells are there.")
    stand_ins = {row["image"] for row in rows if row["stand_in"] and row["named_set"] != KOEHLER}
    if IMAGE not in axes and stand_ins:
        notes.append(f"The means include {', '.join(n + STAND_IN for n in sorted(stand_ins))}.")
    return notes


def group_rows(
    rows: list[Row], axes: tuple[Axis, ...], split: bool = False
) -> list[tuple[list[str], list[Row], bool]]:
    """Group cells into lines of (labels, cells, is a mean). No mean spans methods or settings."""
    kept = [axis for axis in axes if axis.is_parameter or axis.name == "solved_by"]
    first = next((axis for axis in axes if axis not in kept), None)

    def mean_labels(row: Row) -> tuple[str, ...]:
        name = "Mean" + (f", stand-ins{STAND_IN}" if row["stand_in"] else ", originals") * split
        return tuple(a.value(row) if a in kept else name * (a == first) for a in axes)

    lines = grouped(rows, lambda row: tuple(axis.value(row) for axis in axes))
    means = grouped(rows, mean_labels)
    parts = (lines, means if len(lines) > len(means) else {})
    return [(list(k), members, part is means) for part in parts for k, members in part.items()]


def _rank_estimators(
    lines: list[tuple[Line, Row]], axes: tuple[Axis, ...], metrics: tuple[Metric, ...]
) -> bool:
    """Rank one method's lines that differ only in their estimator; tell whether there are any."""
    rivals: dict[tuple[str, ...], list[Entry]] = {}
    for line, row in lines:
        rest = tuple(axis.value(row | {"assumed": ""}) for axis in axes)
        rivals.setdefault(rest, []).extend(line.entries)
    for entries in rivals.values():
        _rank(entries, metrics)
    return any(len(entries) > 1 for entries in rivals.values())


def build_table(
    results: Results,
    metrics: tuple[Metric, ...],
    axes: tuple[Axis, ...] = DEFAULT_AXES,
    paper: Literature | None = None,
    spread: bool = True,
    quoted: Quoted | None = None,
    with_means: bool = True,
) -> Grid:
    """Tabulate mean scores, a line for each group on ``axes`` and a column for each method."""
    rows, titles = results.rows, results.titles(axes)
    columns = {titles[row["column"]]: row for row in sorted(rows, key=lambda row: row["column"])}
    headings = []
    for title, column in columns.items():
        headings.append(
            Heading((title,), metrics, ranked=not (column["oracle"] or "is_reference" in column))
        )
        headings += paper.comparison_headings(column, metrics) if paper else []
    headings += paper.extra_headings(metrics) if paper else []
    headings += quoted.headings(metrics) if quoted else []

    lines, split = [], bool(paper) and len({row["stand_in"] for row in rows}) > 1
    blind_lines, is_uneven = [], False
    for labels, members, is_mean in group_rows(rows, axes, split):
        if is_mean and not with_means:
            continue
        entries, by_title = [], grouped(members, lambda row: titles[row["column"]])
        for title, column in columns.items():
            cells = by_title.get(title, [])
            if 0 < len({row["problem"] for row in cells}) < len({r["problem"] for r in members}):
                cells, is_uneven = [], True
            entries.append(_summary(cells, metrics, spread))
            entries += paper.comparison_entries(column, cells, metrics) if paper else []
        entries += paper.extra_entries(members, metrics) if paper else []
        ranked = [
            entry for heading, entry in zip(headings, entries, strict=False) if heading.ranked
        ]
        theirs = quoted.entries(members[0]["dataset"], metrics) if quoted else []
        _rank(ranked + theirs * (not any(row["stand_in"] for row in members)), metrics)
        lines.append(Line(labels, entries + theirs, is_mean))
        if not is_mean and len({r["assumed"] for r in members}) == 1 and members[0]["blind"]:
            blind_lines.append((lines[-1], members[0]))
    stated, unusual = protocol(rows, axes)
    notes = metric_notes(metrics) + _notes(rows, axes, spread)
    notes += ["A method that was run on only part of a group has a dash there."] * is_uneven
    notes += paper.notes(metrics) if paper else []
    notes += (quoted.notes() if quoted else []) + left_out(results)
    caption = f"{results.spec['name']}: " + "/".join(metric.title for metric in metrics)
    ranking = "in its {}" + ", the oracle left out" * any(row["oracle"] for row in rows)
    if len(headings) == 1 and _rank_estimators(blind_lines, axes, metrics):
        ranking = "estimator"
    corner = [axis.heading for axis in axes]
    return Grid(caption, corner, headings, lines, notes + stated, unusual, ranking)
