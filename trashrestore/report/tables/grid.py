"""A table before it has a format: text and figures, some of them bold."""

import math
from dataclasses import dataclass, field

GAP = "–"
DIGITS = {"ssim": 4, "iterations": 0, "precision": 3, "recall": 3}
METRIC_NAMES = {
    "psnr": "PSNR", "ssim": "SSIM", "isnr": "ISNR", "input_psnr": "input PSNR",
    "seconds": "seconds", "iterations": "iterations", "precision": "precision", "recall": "recall",
}  # fmt: skip


@dataclass
class Figure:
    metric: str
    value: float
    spread: float = math.nan  # the standard deviation over seeds
    bold: bool = False
    signed: bool = False

    @property
    def rounded(self) -> float:
        return round(self.value, DIGITS.get(self.metric, 2)) + 0.0

    def __str__(self) -> str:
        if math.isnan(self.value):
            return GAP
        digits = DIGITS.get(self.metric, 2)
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
    title: str
    metrics: tuple[str, ...]
    ranked: bool = False  # whether its figures compete for bold


@dataclass(frozen=True)
class Line:
    labels: list[str]
    entries: list[Entry]


@dataclass(frozen=True)
class Grid:
    caption: str
    axes: list[str]
    headings: list[Heading]
    lines: list[Line]
    notes: list[str]
