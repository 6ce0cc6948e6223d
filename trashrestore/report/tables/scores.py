"""The paper's layout: a row for each image and case, a column for each method, and means."""

import math
from collections import defaultdict

import numpy as np

from trashrestore.bench.store.rows import Row, departures
from trashrestore.report.axes import CASE, IMAGE, STAND_IN, Axis
from trashrestore.report.notes import ERROR_RATIO, incomplete, marks_explained, protocol
from trashrestore.report.results import METRICS, Metric, Results, mean
from trashrestore.report.tables.grid import BEST, GAP, SECOND, Entry, Grid, Heading, Line, Number
from trashrestore.report.tables.literature import Literature

DEFAULT_AXES = (IMAGE, CASE)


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


def _rank(headings: list[Heading], entries: list[Entry], metrics: tuple[Metric, ...]) -> None:
    """Mark the best and second best of each metric in a line. Numbers shown equal share a rank."""
    ranked = [entry for heading, entry in zip(headings, entries, strict=True) if heading.ranked]
    known = [number for entry in ranked for number in entry.numbers if not math.isnan(number.value)]
    for metric in (each for each in metrics if each.ranked and len(ranked) > 1):
        numbers = [number for number in known if number.metric == metric]
        order = sorted({number.rounded for number in numbers}, reverse=metric.sign > 0)
        ranks = dict(zip(order, (BEST, SECOND), strict=False))
        for number in numbers:
            number.rank = ranks.get(number.rounded, 0)


def protocol_notes(rows: list[Row], axes: tuple[Axis, ...]) -> tuple[list[str], str]:
    """Return the protocol's notes, and the same as one text unless the protocol is the paper's."""
    notes = protocol(rows, IMAGE in axes, CASE in axes)
    return notes, " ".join(notes) if any(map(departures, rows)) else ""


def metric_notes(metrics: tuple[Metric, ...]) -> list[str]:
    """Return notes that say which way users' metrics are better, and define the error ratio."""
    own = [metric for metric in metrics if metric not in METRICS.values()]
    notes = [f"{'Higher' if m.sign > 0 else 'Lower'} {m.title} is better." for m in own]
    has_ratio = any(METRICS[name] in metrics for name in ("error_ratio", "ratio_under_2"))
    return notes + [ERROR_RATIO] * has_ratio


def _notes(rows: list[Row], axes: tuple[Axis, ...], spread: bool) -> list[str]:
    notes, seeds = marks_explained(rows), len({row["seed"] for row in rows} - {None})
    if seeds > 1 and Axis("seed") not in axes:
        notes.append(f"Mean{' ± standard deviation' * spread} over {seeds} seeds.")
    notes += incomplete(rows, f" ({GAP}). A mean is given only where all its cells are there.")
    if IMAGE not in axes and (stand_ins := {row["image"] for row in rows if row["stand_in"]}):
        notes.append(f"The means include {', '.join(n + STAND_IN for n in sorted(stand_ins))}.")
    return notes


def group_rows(
    rows: list[Row], axes: tuple[Axis, ...], split: bool = False
) -> list[tuple[list[str], list[Row], bool]]:
    """Group cells into lines of (labels, cells, is a mean). No mean spans a parameter's values."""
    lines: dict[tuple[str, ...], list[Row]] = defaultdict(list)
    means: dict[tuple[str, ...], list[Row]] = defaultdict(list)
    first = next((axis for axis in axes if not axis.is_parameter), None)
    for row in rows:
        lines[tuple(axis.value(row) for axis in axes)].append(row)
        kind = f", stand-ins{STAND_IN}" if row["stand_in"] else ", originals"
        name = "Mean" + kind * split
        labels = tuple(a.value(row) if a.is_parameter else name * (a == first) for a in axes)
        means[labels].append(row)
    parts = (lines, means if len(lines) > len(means) else {})
    return [(list(k), members, part is means) for part in parts for k, members in part.items()]


def build_table(
    results: Results,
    metrics: tuple[Metric, ...],
    axes: tuple[Axis, ...] = DEFAULT_AXES,
    paper: Literature | None = None,
    spread: bool = True,
) -> Grid:
    """Tabulate mean scores, a line for each group on ``axes`` and a column for each method."""
    rows, titles = results.rows, results.titles(axes)
    columns = {titles[row["column"]]: row for row in sorted(rows, key=lambda row: row["column"])}
    headings = []
    for title, column in columns.items():
        headings.append(Heading((title,), metrics, ranked=not column["oracle"]))
        headings += paper.comparison_headings(column, metrics) if paper else []
    headings += paper.extra_headings(metrics) if paper else []

    lines, split = [], bool(paper) and len({row["stand_in"] for row in rows}) > 1
    for labels, members, is_mean in group_rows(rows, axes, split):
        cells: dict[str, list[Row]] = defaultdict(list)
        for row in members:
            cells[titles[row["column"]]].append(row)
        entries = []
        for title, column in columns.items():
            entries.append(_summary(cells[title], metrics, spread))
            entries += paper.comparison_entries(column, cells[title], metrics) if paper else []
        entries += paper.extra_entries(members, metrics) if paper else []
        _rank(headings, entries, metrics)
        lines.append(Line(labels, entries, is_mean))
    stated, unusual = protocol_notes(rows, axes)
    notes = metric_notes(metrics) + _notes(rows, axes, spread)
    notes += paper.notes(metrics) if paper else []
    return Grid(
        f"{results.spec['name']}: " + "/".join(metric.title for metric in metrics),
        [axis.heading for axis in axes],
        headings,
        lines,
        notes + stated,
        unusual,
        "in its {}" + ", the oracle left out" * any(row["oracle"] for row in rows),
    )
