"""The paper's layout: a row for each image and case, a column for each method, and means."""

import math

import numpy as np

from trashrestore.bench.store.rows import Row
from trashrestore.report.axes import CASE, IMAGE, STAND_IN, Axis, grouped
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
    first = next((axis for axis in axes if not axis.is_parameter), None)

    def mean_labels(row: Row) -> tuple[str, ...]:
        name = "Mean" + (f", stand-ins{STAND_IN}" if row["stand_in"] else ", originals") * split
        return tuple(a.value(row) if a.is_parameter else name * (a == first) for a in axes)

    lines = grouped(rows, lambda row: tuple(axis.value(row) for axis in axes))
    means = grouped(rows, mean_labels)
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
        entries, by_title = [], grouped(members, lambda row: titles[row["column"]])
        for title, column in columns.items():
            cells = by_title.get(title, [])
            entries.append(_summary(cells, metrics, spread))
            entries += paper.comparison_entries(column, cells, metrics) if paper else []
        entries += paper.extra_entries(members, metrics) if paper else []
        _rank(headings, entries, metrics)
        lines.append(Line(labels, entries, is_mean))
    stated, unusual = protocol(rows, axes)
    notes = metric_notes(metrics) + _notes(rows, axes, spread)
    notes += paper.notes(metrics) if paper else []
    caption = f"{results.spec['name']}: " + "/".join(metric.title for metric in metrics)
    ranking = "in its {}" + ", the oracle left out" * any(row["oracle"] for row in rows)
    corner = [axis.heading for axis in axes]
    return Grid(caption, corner, headings, lines, notes + stated, unusual, ranking)
