"""What every figure shares: its width in print, its type, the text under it, and saving it."""

import io
import textwrap
import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from trashrestore.base.words import sentence
from trashrestore.io.files import write_file
from trashrestore.report.widths import WIDTHS

SUFFIXES = (".png", ".pdf", ".svg")
DPI = 300
SMALL = 7  # points
LINE = 1.35 * SMALL / 72  # inches
LETTER = 0.58 * SMALL / 72
_STYLE: Any = {
    "pdf.fonttype": 42,  # journals refuse the default, Type 3
    "font.size": 8, "axes.titlesize": 8, "legend.fontsize": SMALL, "xtick.labelsize": SMALL,
    "ytick.labelsize": SMALL, "lines.linewidth": 1.1, "lines.markersize": 4,
    # A user's own settings could otherwise change the width or resample the pixels.
    "savefig.bbox": "standard", "text.usetex": False, "svg.image_inline": True,
    "image.origin": "upper", "figure.autolayout": False, "figure.constrained_layout.use": False,
}  # fmt: skip
styled = matplotlib.rc_context(_STYLE)  # a decorator


def plain(text: str) -> str:
    text = text.encode(errors="backslashreplace").decode()  # a file's name may not be Unicode
    return text.replace("$", r"\$")  # a pair of them would start mathematics


def wrapped(text: str, inches: float) -> list[str]:
    letters = max(int(inches / LETTER), 8)
    return [plain(line) for part in text.split("\n") for line in textwrap.wrap(part, letters)]


@dataclass(frozen=True)
class Sheet:
    width: float = WIDTHS["double"]  # inches
    title: str | None = None  # the user's, in place of ours
    notes: tuple[str, ...] = ()

    def about(self, title: str, *notes: str) -> "Sheet":
        return replace(self, title=title if self.title is None else self.title, notes=notes)

    @property
    def _footer(self) -> list[str]:
        title = self.title or ""
        parts = [sentence(title), *self.notes] if self.notes else [title]
        return wrapped(" ".join(parts).strip(), self.width)

    @property
    def footer_height(self) -> float:
        return (len(self._footer) + 0.3) * LINE if self._footer else 0

    def sign(self, figure: Figure) -> Figure:
        figure.text(
            0.5,
            0.02 / figure.get_figheight(),
            "\n".join(self._footer),
            size=SMALL,
            ha="center",
            va="bottom",
        )
        return figure

    def for_plots(self, height: float) -> Figure:
        """``height`` is in inches, without the footer."""
        whole = height + self.footer_height
        figure = Figure((self.width, whole), DPI)
        rect = (0, self.footer_height / whole, 1, height / whole)
        figure.set_layout_engine("constrained", rect=rect)
        return self.sign(figure)


@styled
def render(figure: Figure, kind: str) -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # a name may lack glyphs
        figure.savefig(buffer, format=kind, dpi=figure.dpi)
    return buffer.getvalue()


def save(figure: Figure, path: Path) -> None:
    write_file(path, render(figure, path.suffix[1:].lower()))
