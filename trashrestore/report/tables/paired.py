"""Each method against a baseline, paired by observation."""

import math
from collections import defaultdict

import numpy as np
import scipy.special

from trashrestore import words
from trashrestore.bench.store.folder import Row
from trashrestore.errors import InputError
from trashrestore.report.results import MARKS, Results, column_titles
from trashrestore.report.tables.grid import METRIC_NAMES, Entry, Figure, Grid, Heading, Line
from trashrestore.report.tables.scores import marks_explained

_LOWER_IS_BETTER = ("seconds", "iterations")


def interval(differences: list[float]) -> tuple[float, float]:
    """Student's 95% interval for the mean; there is none from one value."""
    count = len(differences)
    if count < 2:
        return math.nan, math.nan
    reach = scipy.special.stdtrit(count - 1, 0.975) * np.std(differences, ddof=1) / math.sqrt(count)
    return float(np.mean(differences) - reach), float(np.mean(differences) + reach)


def _baseline(typed: str, rows: list[Row], titles: dict[int, str]) -> str:
    headings = list(dict.fromkeys(titles.values()))
    if typed in headings:
        return typed
    names: dict[str, set[str]] = defaultdict(set)
    for row in {row["column"]: row for row in rows}.values():
        title = titles[row["column"]]
        for name in (row["method"], title, title.removesuffix(MARKS[row["tuned_on"]])):
            names[name].add(title)
    meant = names[words.choose(typed, names, "baseline")]
    if len(meant) > 1:
        raise InputError(f"the baseline {typed!r} could be any of: {'; '.join(sorted(meant))}")
    return meant.pop()


def build_paired(results: Results, baseline: str, metric: str) -> Grid:
    """The image is the independent unit: its cases and seeds are averaged first.

    One picture under two names counts once.
    """
    rows: list[Row] = results.frame.to_dict("records")
    titles = column_titles(results.frame)
    chosen = _baseline(baseline, rows, titles)
    usable = [row for row in rows if row["status"] == "ok" and math.isfinite(row[metric])]
    base = {row["problem"]: row[metric] for row in usable if titles[row["column"]] == chosen}
    gaps: dict[str, dict[str, list[float]]] = {
        t: defaultdict(list) for t in titles.values() if t != chosen
    }
    for row in usable:
        if titles[row["column"]] != chosen and row["problem"] in base:
            gaps[titles[row["column"]]][results.hashes[row["image"]]].append(
                row[metric] - base[row["problem"]]
            )
    lines, better = [], -1 if metric in _LOWER_IS_BETTER else 1
    for title, images in gaps.items():
        means = [float(np.mean(values)) for values in images.values()]
        figures = [float(np.mean(means)) if means else math.nan, *interval(means)]
        counts = [
            sum(better * mean > 0 for mean in means),
            len(means),
            sum(map(len, images.values())),
        ]
        entries = [Entry([Figure(metric, value, signed=True)]) for value in figures]
        lines.append(
            Line([title], entries + [Entry([Figure("iterations", count)]) for count in counts])
        )
    headings = [Heading(name, (metric,)) for name in ("Difference", "95% from", "95% to")]
    headings += [Heading(name, ("",)) for name in ("Wins", "Images", "Pairs")]
    notes = [
        "Differences are paired by observation and averaged within each image. The interval "
        "(Student's t) and the wins count images, so more seeds or cases do "
        "not count as more images.",
        *marks_explained(rows),
    ]
    return Grid(
        f"{METRIC_NAMES[metric]} minus that of {chosen}", ["Method"], headings, lines, notes
    )
