"""Published figures beside ours. On a stand-in, only gains can be compared."""

import math

from trashrestore.bench.store.rows import Row, departures
from trashrestore.report.results import Metric, Results, mean
from trashrestore.report.tables.grid import Entry, Figure, Heading
from trashrestore.report.tables.published import SOURCES, TITLES, published

_REFERENCE = "split-bregman"
Metrics = tuple[Metric, ...]


def _entry(figures: list[Figure], prefix: str = "") -> Entry:
    return Entry() if all(math.isnan(f.value) for f in figures) else Entry(figures, prefix=prefix)


class Literature:
    def __init__(self, results: Results, everything: Results) -> None:
        """``everything`` is the run before filtering, where gains find their reference."""
        self._rows, self._only = results.rows, results.spec["published"]
        candidates = [row for row in everything.rows if row["method"] == _REFERENCE]
        candidates.sort(key=lambda row: (row["tuned"], -row["column"]))  # the first tuned one wins
        self._references = {row["problem"]: row for row in candidates}
        known = {
            method: source
            for row in {row["problem"]: row for row in self._rows}.values()
            for method, (source, _) in published(row, self._only).items()
        }
        ours = {row["method"] for row in self._rows}
        self._others = [m for m, source in known.items() if source == "scenarios" and m not in ours]
        self.sources = {m: source for m, source in known.items() if m in ours or m in self._others}

    def _theirs(self, row: Row, method: str, metric: Metric) -> float:
        return published(row, self._only).get(method, ("", {}))[1].get(metric.name, math.nan)

    def _pair(self, row: Row, metric: Metric) -> tuple[float, float]:
        ours, theirs = row[metric.name], self._theirs(row, row["method"], metric)
        if not row["stand_in"]:
            return ours, theirs
        reference = self._references.get(row["problem"])
        if reference is None or not metric.ranked:
            return math.nan, math.nan
        return ours - reference[metric.name], theirs - self._theirs(row, _REFERENCE, metric)

    def headings_beside(self, column: Row, metrics: Metrics) -> list[Heading]:
        kinds = ("published", "difference") if column["method"] in self.sources else ()
        return [Heading((f"{column['title']}, {kind}",), metrics) for kind in kinds]

    def beside(self, column: Row, rows: list[Row], metrics: Metrics) -> list[Entry]:
        if column["method"] not in self.sources:
            return []
        if len({row["stand_in"] for row in rows}) != 1:
            return [Entry(), Entry()]
        gains, theirs, differences = bool(rows[0]["stand_in"]), [], []
        for metric in metrics:
            sides = zip(*(self._pair(row, metric) for row in rows), strict=True)
            our, their = (mean(list(side)) for side in sides)
            theirs.append(Figure(metric, their, signed=gains))
            differences.append(Figure(metric, our - their, signed=True))
        return [_entry(figures, "gain " if gains else "") for figures in (theirs, differences)]

    def further_headings(self, metrics: Metrics) -> list[Heading]:
        """For the published methods that were not run."""
        return [Heading((f"{TITLES.get(m, m)}, published",), metrics) for m in self._others]

    def further(self, rows: list[Row], metrics: Metrics) -> list[Entry]:
        return [
            _entry(
                [Figure(m, mean([self._theirs(row, other, m) for row in rows])) for m in metrics]
            )
            for other in self._others
        ]

    def notes(self, metrics: Metrics) -> list[str]:
        sources, rows = set(self.sources.values()), self._rows
        if not sources:
            under = ", under this protocol" * any(map(departures, rows))
            return [f"No published figure is known for these images, cases and methods{under}."]
        notes = {
            f"Published: {'; '.join(SOURCES[s] for s in sorted(sources))}. "
            "Difference: ours minus published.": True,
            "On a stand-in, what is compared is the gain over split Bregman on the same picture; "
            "without that column there is no comparison.": any(row["stand_in"] for row in rows),
            "The published split Bregman PSNR for zebra2, Type IV, σ = 3 is likely a misprint.": (
                "table1" in sources and any(row["image"] == "zebra2" for row in rows)
            ),
            "Published times are from the authors' machine.": any(
                m.name == "seconds" for m in metrics
            ),
        }
        return [note for note, applies in notes.items() if applies]
