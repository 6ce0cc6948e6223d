"""Each method against a baseline, paired by observation."""

import math
from collections import defaultdict

import numpy as np
import scipy.special

from trashrestore.bench.store.rows import Row
from trashrestore.errors import InputError
from trashrestore.report.axes import Axis, grouped
from trashrestore.report.notes import incomplete, marks_explained, protocol
from trashrestore.report.results import Metric, Results
from trashrestore.report.tables.grid import Entry, Grid, Heading, Line, Number
from trashrestore.report.tables.scores import group_rows, metric_notes

_COUNT = Metric("", "", digits=0)


def _confidence_interval(values: list[float]) -> tuple[float, float]:
    """Return Student's 95% interval for the mean, or NaNs from fewer than two values."""
    count = len(values)
    if count < 2:
        return math.nan, math.nan
    margin = scipy.special.stdtrit(count - 1, 0.975) * np.std(values, ddof=1) / math.sqrt(count)
    return float(np.mean(values) - margin), float(np.mean(values) + margin)


def _entries(images: list[list[float]], metric: Metric) -> list[Entry]:
    """Summarise the differences on each image: their mean, its interval, and the three counts."""
    means = [float(np.mean(values)) for values in images]
    estimates = [float(np.mean(means)) if means else math.nan, *_confidence_interval(means)]
    counts = [sum(metric.sign * mean > 0 for mean in means), len(means), sum(map(len, images))]
    entries = [Entry([Number(metric, value, signed=True)]) for value in estimates]
    return entries + [Entry([Number(_COUNT, count)]) for count in counts]


def build_paired(results: Results, baseline: str, metric: Metric, axes: tuple[Axis, ...]) -> Grid:
    """Tabulate each method's mean difference from the baseline, with its interval and wins.

    The image is the independent unit: its cases and seeds are averaged first. One picture under two
    names counts once, and so do the captures of one scene.
    """
    rows, titles = results.rows, results.titles(axes)
    chosen, *also = results.columns_named(baseline, titles, "baseline")
    if also:
        candidates = "; ".join(sorted([chosen, *also]))
        raise InputError(f"the baseline {baseline!r} could be any of: {candidates}")

    def usable(row: Row) -> bool:
        return row["status"] == "ok" and math.isfinite(row[metric.name])

    bases = grouped((r for r in rows if titles[r["column"]] == chosen), lambda r: r["problem"])

    def difference(row: Row) -> float | None:
        """Subtract the baseline that agrees on the rows' parameters, as far as it has them."""
        for base in bases.get(row["problem"], []):
            if all(a.value(base) in ("", a.value(row)) for a in axes if a.is_parameter):
                both = usable(row) and usable(base)
                return float(row[metric.name] - base[metric.name]) if both else None
        return None

    lines, others = [], [row for row in rows if titles[row["column"]] != chosen]
    for labels, members, is_mean in group_rows(others, axes):
        differences: dict[str, dict[str, list[float]]] = {}
        for row in sorted(members, key=lambda row: row["column"]):
            images = differences.setdefault(titles[row["column"]], defaultdict(list))
            if (delta := difference(row)) is not None:
                images[results.hashes[row["image"]]].append(delta)
        for title, images in differences.items():
            lines.append(Line([*labels, title], _entries(list(images.values()), metric), is_mean))
    headings = [Heading((name,), (metric,)) for name in ("Difference", "95% from", "95% to")]
    headings += [Heading((name,), (_COUNT,)) for name in ("Wins", "Images", "Pairs")]
    stated, unusual = protocol(rows, axes)
    notes = [
        "Differences are paired by observation and averaged within each image. The interval "
        "(Student's t) and the wins count images, so more seeds or cases do "
        "not count as more images.",
        *metric_notes((metric,)),
        *marks_explained(rows),
        *incomplete(rows, "; their pairs are left out, so rows may cover different images."),
        *stated,
    ]
    corner = [*(axis.heading for axis in axes), "Method"]
    return Grid(f"{metric.title} minus that of {chosen}", corner, headings, lines, notes, unusual)
