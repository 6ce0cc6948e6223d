"""The paper's layout: a row for each image and case, a column for each method, and means."""

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from trashrestore.bench.store.folder import Row
from trashrestore.io.ranges import GUESSED
from trashrestore.report.results import (
    PROBLEM_AXES,
    STAND_IN,
    TUNED,
    TUNED_ELSEWHERE,
    Results,
    axis_value,
    column_titles,
)
from trashrestore.report.tables import published as literature
from trashrestore.report.tables.grid import GAP, METRIC_NAMES, Entry, Figure, Grid, Heading, Line
from trashrestore.words import first_few

DEFAULT_AXES = ("image", "case")
_RANKED = ("psnr", "ssim", "isnr")
_REFERENCE = "split-bregman"
_AXIS_NAMES = {"case": "Blur / noise", "sigma": "Noise", "bsnr": "BSNR"}


def _mean(values: list[float]) -> float:
    return sum(values) / len(values)


def _summary(rows: list[Row], metrics: tuple[str, ...]) -> Entry:
    """The mean, and its standard deviation over seeds. A mean with a cell missing would mislead."""
    if any(row["status"] == "failed" for row in rows):
        return Entry(word="failed")
    if not rows or any(row["status"] != "ok" for row in rows):
        return Entry()
    figures = []
    for metric in metrics:
        by_seed: dict[Any, list[float]] = defaultdict(list)
        for row in rows:
            by_seed[row["seed"]].append(row[metric])
        means = [_mean(values) for values in by_seed.values()]
        varies = len(means) > 1 and all(map(math.isfinite, means))
        figures.append(
            Figure(metric, _mean(means), float(np.std(means, ddof=1)) if varies else math.nan)
        )
    return Entry(figures)


def _embolden(headings: list[Heading], entries: list[Entry]) -> None:
    rivals = [entry for heading, entry in zip(headings, entries, strict=True) if heading.ranked]
    for metric in _RANKED if len(rivals) > 1 else ():
        figures = [
            f for e in rivals for f in e.figures if f.metric == metric and not math.isnan(f.value)
        ]
        for figure in figures:
            figure.bold = figure.rounded == max(each.rounded for each in figures)


@dataclass
class _Literature:
    """Sets published figures beside ours. On a stand-in, only gains can be compared."""

    only: str | None
    references: dict[str, Row]  # our split Bregman cell, by problem

    def theirs(self, row: Row, method: str, metric: str) -> float:
        return literature.published(row, self.only).get(method, ("", {}))[1].get(metric, math.nan)

    def pair(self, row: Row, metric: str) -> tuple[float, float]:
        ours, theirs = row[metric], self.theirs(row, row["method"], metric)
        if not row["stand_in"]:
            return ours, theirs
        reference = self.references.get(row["problem"])
        if reference is None or metric not in _RANKED:
            return math.nan, math.nan
        return ours - reference[metric], theirs - self.theirs(row, _REFERENCE, metric)

    def beside(self, rows: list[Row], metrics: tuple[str, ...]) -> list[Entry]:
        if len({row["stand_in"] for row in rows}) != 1:
            return [Entry(), Entry()]
        gains, theirs, differences = bool(rows[0]["stand_in"]), [], []
        for metric in metrics:
            our, their = (
                _mean(list(side))
                for side in zip(*(self.pair(r, metric) for r in rows), strict=True)
            )
            theirs.append(Figure(metric, their, signed=gains))
            differences.append(Figure(metric, our - their, signed=True))
        return [_entry(figures, "gain " if gains else "") for figures in (theirs, differences)]

    def alone(self, rows: list[Row], method: str, metrics: tuple[str, ...]) -> Entry:
        return _entry(
            [Figure(m, _mean([self.theirs(row, method, m) for row in rows])) for m in metrics]
        )


def _entry(figures: list[Figure], prefix: str = "") -> Entry:
    return Entry() if all(math.isnan(f.value) for f in figures) else Entry(figures, prefix=prefix)


def marks_explained(rows: list[Row]) -> list[str]:
    notes = {
        f"{TUNED} Tuned against the clean image.": any(r["tuned_on"] == "truth" for r in rows),
        f"{TUNED_ELSEWHERE} Tuned on other images.": any(
            r["tuned_on"] == "other images" for r in rows
        ),
        f"{STAND_IN} A stand-in, not the paper's own picture.": any(r["stand_in"] for r in rows),
        "The oracle is told the clean image's support.": any(r["oracle"] for r in rows),
    }
    guessed = {r["image"]: r["data_range"] for r in rows if r["data_range_from"] == GUESSED}
    ranges = first_few([f"{name} (0 to {white:g})" for name, white in guessed.items()])
    notes[f"Scores rest on a guessed range for {ranges}."] = bool(guessed)
    notes["A file that a parameter names changed during the run."] = any(
        r["changed_files"] for r in rows
    )
    return [note for note, applies in notes.items() if applies]


def _notes(rows: list[Row], seeds: int) -> list[str]:
    notes = [
        "Bold: the best in its row"
        + (", the oracle left out." if any(r["oracle"] for r in rows) else ".")
    ]
    notes += marks_explained(rows)
    if seeds > 1:
        notes.append(f"Mean ± standard deviation over {seeds} seeds.")
    failed, pending = (
        sum(row["status"] == status for row in rows) for status in ("failed", "pending")
    )
    if failed or pending:
        notes.append(
            f"Partial results: of {len(rows)} cells, {failed} failed and "
            f"{pending} are missing ({GAP}). "
            "A mean is given only where all its cells are there."
        )
    return notes


def _groups(
    rows: list[Row], axes: tuple[str, ...], split: bool, grids: list[str]
) -> list[tuple[list[str], list[Row]]]:
    """Each row's labels and cells, then the means; no mean runs across a parameter's values."""
    groups: dict[tuple[str, ...], list[Row]] = defaultdict(list)
    means: dict[tuple[str, ...], list[Row]] = defaultdict(list)
    first = next((axis for axis in axes if axis not in grids), None)
    for row in rows:
        groups[tuple(axis_value(row, axis) for axis in axes)].append(row)
        name = (
            "Mean"
            if not split
            else f"Mean, stand-ins{STAND_IN}"
            if row["stand_in"]
            else "Mean, originals"
        )
        means[
            tuple(axis_value(row, a) if a in grids else name * (a == first) for a in axes)
        ].append(row)
    wanted = [*groups.items(), *(means.items() if len(groups) > len(means) else ())]
    return [(list(labels), members) for labels, members in wanted]


def build_table(
    results: Results,
    metrics: tuple[str, ...],
    axes: tuple[str, ...] = DEFAULT_AXES,
    vs_paper: bool = False,
    everything: Results | None = None,
) -> Grid:
    """``everything`` is the run before filtering, where gains on stand-ins find their reference."""
    axes = tuple(axis for axis in axes if axis not in ("method", "tuned"))  # they are columns
    grids = [axis for axis in axes if axis not in (*PROBLEM_AXES, "case")]
    rows: list[Row] = results.frame.to_dict("records")
    titles = column_titles(results.frame, tuple(grids))
    columns = {titles[row["column"]]: row for row in sorted(rows, key=lambda row: row["column"])}
    notes = _notes(rows, 1 if "seed" in axes else len({row["seed"] for row in rows}))
    if "image" not in axes and (stand_ins := {row["image"] for row in rows if row["stand_in"]}):
        notes.append(f"The means include {', '.join(n + STAND_IN for n in sorted(stand_ins))}.")

    candidates = [
        r for r in (everything or results).frame.to_dict("records") if r["method"] == _REFERENCE
    ]
    candidates.sort(key=lambda row: (row["tuned"], -row["column"]))  # the first tuned one wins
    paper = _Literature(results.spec["published"], {row["problem"]: row for row in candidates})
    sources: dict[str, str] = {}
    for row in {row["problem"]: row for row in rows}.values() if vs_paper else ():
        sources |= {
            method: source for method, (source, _) in literature.published(row, paper.only).items()
        }
    ours = {row["method"] for row in rows}
    others = [
        method for method, source in sources.items() if source == "scenarios" and method not in ours
    ]
    if vs_paper:
        notes += _literature_notes(
            {sources[m] for m in sources if m in ours or m in others}, rows, metrics
        )

    headings = []
    for title, column in columns.items():
        headings.append(Heading(title, metrics, ranked=not column["oracle"]))
        if column["method"] in sources:
            name = column["title"]
            headings += [
                Heading(f"{name}, published", metrics),
                Heading(f"{name}, difference", metrics),
            ]
    headings += [Heading(f"{literature.TITLES.get(m, m)}, published", metrics) for m in others]

    split = vs_paper and len({row["stand_in"] for row in rows}) > 1
    lines = []
    for labels, members in _groups(rows, axes, split, grids):
        cells: dict[str, list[Row]] = defaultdict(list)
        for row in members:
            cells[titles[row["column"]]].append(row)
        entries = []
        for title, column in columns.items():
            entries.append(_summary(cells[title], metrics))
            entries += paper.beside(cells[title], metrics) if column["method"] in sources else []
        entries += [paper.alone(members, method, metrics) for method in others]
        _embolden(headings, entries)
        lines.append(Line(labels, entries))
    caption = f"{results.spec['name']}: " + "/".join(METRIC_NAMES[metric] for metric in metrics)
    return Grid(
        caption,
        [_AXIS_NAMES.get(a, a if a in grids else a.capitalize()) for a in axes],
        headings,
        lines,
        notes,
    )


def _literature_notes(sources: set[str], rows: list[Row], metrics: tuple[str, ...]) -> list[str]:
    if not sources:
        return ["No published figure is known for these images, cases and methods."]
    notes = [
        f"Published: {'; '.join(literature.SOURCES[s] for s in sorted(sources))}. "
        "Difference: ours minus published."
    ]
    if any(row["stand_in"] for row in rows):
        notes.append(
            "On a stand-in, what is compared is the gain over split Bregman on the same picture; "
            "without that column there is no comparison."
        )
    if "table1" in sources and any(row["image"] == "zebra2" for row in rows):
        notes.append(
            "The published split Bregman PSNR for zebra2, Type IV, σ = 3 is likely a misprint."
        )
    if "seconds" in metrics:
        notes.append("Published times are from the authors' machine.")
    return notes
