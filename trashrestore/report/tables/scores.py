"""The paper's layout: a row for each image and case, a column for each method, and means."""

import math
from collections import defaultdict

import numpy as np

from trashrestore.bench.store.rows import Row, departures
from trashrestore.report.axes import CASE, IMAGE, STAND_IN, Axis
from trashrestore.report.notes import ERROR_RATIO, incomplete, marks_explained, protocol
from trashrestore.report.results import METRICS, Metric, Results, mean, means_by_seed
from trashrestore.report.tables.grid import (
    BEST,
    GAP,
    SECOND,
    Entry,
    Figure,
    Grid,
    Heading,
    Line,
)
from trashrestore.report.tables.literature import Literature

DEFAULT_AXES = (IMAGE, CASE)


def _summary(rows: list[Row], metrics: tuple[Metric, ...], spread: bool) -> Entry:
    """The mean, and its standard deviation over seeds. A mean with a cell missing would mislead."""
    if any(row["status"] == "failed" for row in rows):
        return Entry(word="failed")
    if not rows or any(row["status"] != "ok" for row in rows):
        return Entry()
    figures = []
    for metric in metrics:
        means = means_by_seed(rows, metric)
        varies = spread and len(means) > 1 and all(map(math.isfinite, means))
        figures.append(
            Figure(metric, mean(means), float(np.std(means, ddof=1)) if varies else math.nan)
        )
    return Entry(figures)


def _rank(headings: list[Heading], entries: list[Entry], metrics: tuple[Metric, ...]) -> None:
    """Figures that are shown equal share their rank."""
    rivals = [entry for heading, entry in zip(headings, entries, strict=True) if heading.ranked]
    for metric in (each for each in metrics if each.ranked and len(rivals) > 1):
        figures = [
            f for e in rivals for f in e.figures if f.metric == metric and not math.isnan(f.value)
        ]
        order = sorted({figure.rounded for figure in figures}, reverse=metric.sign > 0)
        ranks = dict(zip(order, (BEST, SECOND), strict=False))
        for figure in figures:
            figure.rank = ranks.get(figure.rounded, 0)


def protocol_notes(rows: list[Row], axes: tuple[Axis, ...]) -> tuple[list[str], str]:
    """The notes; and the same as one text, unless the protocol is the paper's."""
    notes = protocol(rows, IMAGE in axes, CASE in axes)
    return notes, " ".join(notes) if any(map(departures, rows)) else ""


def directions(metrics: tuple[Metric, ...]) -> list[str]:
    own = [metric for metric in metrics if metric not in METRICS.values()]
    said = [f"{'Higher' if m.sign > 0 else 'Lower'} {m.title} is better." for m in own]
    return said + [ERROR_RATIO] * any(
        METRICS[n] in metrics for n in ("error_ratio", "ratio_under_2")
    )


def _notes(rows: list[Row], axes: tuple[Axis, ...], spread: bool) -> list[str]:
    notes, seeds = marks_explained(rows), len({row["seed"] for row in rows} - {None})
    if seeds > 1 and Axis("seed") not in axes:
        notes.append(f"Mean{' ± standard deviation' * spread} over {seeds} seeds.")
    notes += incomplete(rows, f" ({GAP}). A mean is given only where all its cells are there.")
    if IMAGE not in axes and (stand_ins := {row["image"] for row in rows if row["stand_in"]}):
        notes.append(f"The means include {', '.join(n + STAND_IN for n in sorted(stand_ins))}.")
    return notes


def groups(
    rows: list[Row], axes: tuple[Axis, ...], split: bool = False
) -> list[tuple[list[str], list[Row], bool]]:
    """Labels, cells, and whether they are a mean. No mean runs across a parameter's values."""
    lines: dict[tuple[str, ...], list[Row]] = defaultdict(list)
    means: dict[tuple[str, ...], list[Row]] = defaultdict(list)
    first = next((axis for axis in axes if not axis.is_parameter), None)
    for row in rows:
        lines[tuple(axis.value(row) for axis in axes)].append(row)
        kind = f", stand-ins{STAND_IN}" if row["stand_in"] else ", originals"
        name = "Mean" + kind * split
        means[tuple(a.value(row) if a.is_parameter else name * (a == first) for a in axes)].append(
            row
        )
    parts = (lines, means if len(lines) > len(means) else {})
    return [(list(k), members, part is means) for part in parts for k, members in part.items()]


def build_table(
    results: Results,
    metrics: tuple[Metric, ...],
    axes: tuple[Axis, ...] = DEFAULT_AXES,
    paper: Literature | None = None,
    spread: bool = True,
) -> Grid:
    rows, titles = results.rows, results.titles(axes)
    columns = {titles[row["column"]]: row for row in sorted(rows, key=lambda row: row["column"])}
    headings = []
    for title, column in columns.items():
        headings.append(Heading((title,), metrics, ranked=not column["oracle"]))
        headings += paper.headings_beside(column, metrics) if paper else []
    headings += paper.further_headings(metrics) if paper else []

    lines, split = [], bool(paper) and len({row["stand_in"] for row in rows}) > 1
    for labels, members, is_mean in groups(rows, axes, split):
        cells: dict[str, list[Row]] = defaultdict(list)
        for row in members:
            cells[titles[row["column"]]].append(row)
        entries = []
        for title, column in columns.items():
            entries.append(_summary(cells[title], metrics, spread))
            entries += paper.beside(column, cells[title], metrics) if paper else []
        entries += paper.further(members, metrics) if paper else []
        _rank(headings, entries, metrics)
        lines.append(Line(labels, entries, is_mean))
    stated, unusual = protocol_notes(rows, axes)
    notes = [
        *directions(metrics),
        *_notes(rows, axes, spread),
        *(paper.notes(metrics) if paper else []),
    ]
    return Grid(
        f"{results.spec['name']}: " + "/".join(metric.title for metric in metrics),
        [axis.heading for axis in axes],
        headings,
        lines,
        notes + stated,
        unusual,
        "in its {}" + ", the oracle left out" * any(row["oracle"] for row in rows),
    )
