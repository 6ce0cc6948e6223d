"""A table before it has a format: text and numbers, some of them ranked."""

import math
from dataclasses import dataclass, field, replace

from trashrestore.report.results import Metric

GAP = "–"
BEST, SECOND = 1, 2
P_VALUE, _LEAST_P = Metric("p", "", 3), 0.001


@dataclass
class Number:
    """One value of a metric in a table, with its rank in its line."""

    metric: Metric
    value: float
    std: float = math.nan  # over seeds
    rank: int = 0
    signed: bool = False
    given_digits: int | None = None  # of a published figure, which must not seem to have more

    @property
    def digits(self) -> int:
        """The decimals that are shown: enough for two figures, if the metric spans decades."""
        if self.given_digits is not None:
            return self.given_digits
        if not (self.metric.spans_decades and 0 < abs(self.value) < math.inf):
            return self.metric.digits
        return max(self.metric.digits, min(1 - math.floor(math.log10(abs(self.value))), 9))

    @property
    def rounded(self) -> float:
        """The value as it is shown. Adding zero turns -0.0 into 0.0."""
        return round(self.value, self.digits) + 0.0

    def __str__(self) -> str:
        if math.isnan(self.value):
            return GAP
        if self.metric == P_VALUE and self.value < _LEAST_P:
            return f"<{_LEAST_P}"
        digits = self.digits
        text = f"{self.rounded:{'+' if self.signed else ''}.{digits}f}"
        return text if math.isnan(self.std) else f"{text} ± {self.std:.{digits}f}"


@dataclass
class Entry:
    """A cell of a table: numbers, or else a placeholder that says why there are none."""

    numbers: list[Number] = field(default_factory=list)
    placeholder: str = GAP
    prefix: str = ""


@dataclass(frozen=True)
class Heading:
    """The head of a column, whose entries hold a number for each of its metrics."""

    levels: tuple[str, ...]  # from the widest group down
    metrics: tuple[Metric, ...]
    ranked: bool = False  # whether its numbers are ranked against the others

    @property
    def title(self) -> str:
        """The levels joined into one line."""
        return ", ".join(filter(None, self.levels))


@dataclass(frozen=True)
class Line:
    """A row of a table: a label for each axis, then an entry for each heading."""

    labels: list[str]
    entries: list[Entry]
    is_mean: bool = False
    metrics: tuple[Metric, ...] = ()  # if they are not the headings' own


@dataclass(frozen=True)
class Grid:
    """A whole table with its caption and notes, which every output format is made from."""

    caption: str
    axes: list[str]
    headings: list[Heading]
    lines: list[Line]
    notes: list[str]
    unusual_protocol: str = ""  # for CSV, which has no notes
    ranking: str = ""  # among which numbers the best is marked; {} is "row" or "column"
    latex_caption: str | None = None  # the user's own LaTeX, in place of the caption
    is_transposed: bool = False

    def all_notes(self, with_second: bool = False) -> list[str]:
        """Return the notes, after one that explains bold and, ``with_second``, underlining."""
        if not self.ranking:
            return self.notes
        among = self.ranking.format("column" if self.is_transposed else "row")
        return [f"Bold: the best {among}." + " Underlined: the second." * with_second, *self.notes]

    def without_empty_metrics(self) -> "Grid":
        """Return it without the metrics that a heading never has, if it has others."""
        headings, lines = [], [replace(line, entries=[]) for line in self.lines]
        for index, heading in enumerate(self.headings):
            entries = [line.entries[index] for line in self.lines]
            known = {n for e in entries for n, x in enumerate(e.numbers) if not math.isnan(x.value)}
            kept = sorted(known) or range(len(heading.metrics))
            headings.append(replace(heading, metrics=tuple(heading.metrics[n] for n in kept)))
            for line, entry in zip(lines, entries, strict=True):
                line.entries.append(
                    replace(entry, numbers=[entry.numbers[n] for n in kept if entry.numbers])
                )
        return replace(self, headings=headings, lines=lines)

    def transposed(self, corner: str) -> "Grid":
        """Return the table with its lines as columns; ``corner`` heads the new labels."""
        alike = len({heading.metrics for heading in self.headings}) == 1
        metrics = self.headings[0].metrics if alike else (Metric("", ""),)
        return replace(
            self,
            axes=[corner],
            headings=[
                Heading(tuple(n.labels) or ("Mean",), n.metrics or metrics) for n in self.lines
            ],
            lines=[
                Line([heading.title], [line.entries[index] for line in self.lines])
                for index, heading in enumerate(self.headings)
            ],
            is_transposed=True,
        )
