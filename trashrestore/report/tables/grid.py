"""A table before it has a format: text and figures, some of them ranked."""

import math
from dataclasses import dataclass, field, replace

from trashrestore.report.results import Metric

GAP = "–"
BEST, SECOND = 1, 2


@dataclass
class Figure:
    metric: Metric
    value: float
    spread: float = math.nan  # the standard deviation over seeds
    rank: int = 0
    signed: bool = False

    @property
    def rounded(self) -> float:
        return round(self.value, self.metric.digits) + 0.0

    def __str__(self) -> str:
        if math.isnan(self.value):
            return GAP
        digits = self.metric.digits
        text = f"{self.rounded:{'+' if self.signed else ''}.{digits}f}"
        return text if math.isnan(self.spread) else f"{text} ± {self.spread:.{digits}f}"


@dataclass
class Entry:
    """A cell of a table: figures, or else a word that says why there are none."""

    figures: list[Figure] = field(default_factory=list)
    word: str = GAP
    prefix: str = ""


@dataclass(frozen=True)
class Heading:
    levels: tuple[str, ...]  # from the widest group down
    metrics: tuple[Metric, ...]
    ranked: bool = False  # whether its figures compete

    @property
    def title(self) -> str:
        return ", ".join(filter(None, self.levels))


@dataclass(frozen=True)
class Line:
    labels: list[str]
    entries: list[Entry]
    is_mean: bool = False


@dataclass(frozen=True)
class Grid:
    caption: str
    axes: list[str]
    headings: list[Heading]
    lines: list[Line]
    notes: list[str]
    unusual_protocol: str = ""  # for CSV, which has no notes
    ranking: str = ""  # among which figures the best is marked; {} is "row" or "column"
    is_turned: bool = False

    def all_notes(self, with_second: bool = False) -> list[str]:
        if not self.ranking:
            return self.notes
        among = self.ranking.format("column" if self.is_turned else "row")
        return [f"Bold: the best {among}." + " Underlined: the second." * with_second, *self.notes]

    def turned(self, corner: str) -> "Grid":
        """With its lines as columns."""
        alike = len({heading.metrics for heading in self.headings}) == 1
        metrics = self.headings[0].metrics if alike else (Metric("", ""),)
        return replace(
            self,
            axes=[corner],
            headings=[Heading(tuple(line.labels) or ("Mean",), metrics) for line in self.lines],
            lines=[
                Line([heading.title], [line.entries[index] for line in self.lines])
                for index, heading in enumerate(self.headings)
            ],
            is_turned=True,
        )
