"""Published scores beside ours. On a stand-in, only gains can be compared."""

import math

from trashrestore.bench.store.rows import Row, departures
from trashrestore.report.results import Metric, Results, mean
from trashrestore.report.tables.grid import Entry, Heading, Number
from trashrestore.report.tables.published import SOURCES, TITLES, published

_REFERENCE = "split-bregman"
Metrics = tuple[Metric, ...]


def _entry(numbers: list[Number], prefix: str = "") -> Entry:
    return Entry() if all(math.isnan(n.value) for n in numbers) else Entry(numbers, prefix=prefix)


class Literature:
    """The published scores for a selection of cells, as further columns and notes of a table."""

    def __init__(self, results: Results, everything: Results) -> None:
        """Find the sources. ``everything``, the unfiltered run, gives gains their reference."""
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
        self._extras = [m for m, source in known.items() if source == "scenarios" and m not in ours]
        self.sources = {m: source for m, source in known.items() if m in ours or m in self._extras}

    def _published(self, row: Row, method: str, metric: Metric) -> float:
        return published(row, self._only).get(method, ("", {}))[1].get(metric.name, math.nan)

    def _pair(self, row: Row, metric: Metric) -> tuple[float, float]:
        ours, theirs = row[metric.name], self._published(row, row["method"], metric)
        if not row["stand_in"]:
            return ours, theirs
        reference = self._references.get(row["problem"])
        if reference is None or not metric.ranked:
            return math.nan, math.nan
        return ours - reference[metric.name], theirs - self._published(row, _REFERENCE, metric)

    def comparison_headings(self, column: Row, metrics: Metrics) -> list[Heading]:
        """Return the "published" and "difference" headings for a method, if it has a source."""
        kinds = ("published", "difference") if column["method"] in self.sources else ()
        return [Heading((f"{column['title']}, {kind}",), metrics) for kind in kinds]

    def comparison_entries(self, column: Row, rows: list[Row], metrics: Metrics) -> list[Entry]:
        """Return the published means over these cells, and ours minus those."""
        if column["method"] not in self.sources:
            return []
        if len({row["stand_in"] for row in rows}) != 1:
            return [Entry(), Entry()]
        gains, theirs, differences = bool(rows[0]["stand_in"]), [], []
        for metric in metrics:
            sides = zip(*(self._pair(row, metric) for row in rows), strict=True)
            our, their = (mean(list(side)) for side in sides)
            theirs.append(Number(metric, their, signed=gains))
            differences.append(Number(metric, our - their, signed=True))
        return [_entry(numbers, "gain " if gains else "") for numbers in (theirs, differences)]

    def extra_headings(self, metrics: Metrics) -> list[Heading]:
        """Return a heading for each published method that was not run."""
        return [Heading((f"{TITLES.get(m, m)}, published",), metrics) for m in self._extras]

    def extra_entries(self, rows: list[Row], metrics: Metrics) -> list[Entry]:
        """Return the published means, over these cells, of the methods that were not run."""

        def published_mean(method: str, metric: Metric) -> Number:
            return Number(metric, mean([self._published(row, method, metric) for row in rows]))

        return [_entry([published_mean(other, m) for m in metrics]) for other in self._extras]

    def notes(self, metrics: Metrics) -> list[str]:
        """Return the notes that cite the sources and give their caveats."""
        sources, rows = set(self.sources.values()), self._rows
        if not sources:
            under = ", under this protocol" * any(map(departures, rows))
            return [f"No published figure is known for these images, cases and methods{under}."]
        timed = any(metric.name == "seconds" for metric in metrics)
        notes = {
            f"Published: {'; '.join(SOURCES[s] for s in sorted(sources))}. "
            "Difference: ours minus published.": True,
            "On a stand-in, what is compared is the gain over split Bregman on the same picture; "
            "without that column there is no comparison.": any(row["stand_in"] for row in rows),
            "The published split Bregman PSNR for zebra2, Type IV, σ = 3 is likely a misprint.": (
                "table1" in sources and any(row["image"] == "zebra2" for row in rows)
            ),
            "Published times are from the authors' machine.": timed,
        }
        return [note for note, applies in notes.items() if applies]
