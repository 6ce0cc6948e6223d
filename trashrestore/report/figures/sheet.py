"""What every figure shares: its width in print, its fonts, its footer, and saving it."""

import io
import math
import textwrap
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from trashrestore.base.words import sentence
from trashrestore.io.files import write_file
from trashrestore.report.widths import WIDTHS

SUFFIXES = (".png", ".pdf", ".svg")
DPI = 300
SMALL = 7  # font size, in points
LINE_HEIGHT = 1.35 * SMALL / 72  # inches
_CHAR_WIDTH = 0.58 * SMALL / 72  # inches
_HANDLE = 0.35  # inches beside a name in a legend
_STYLE: Any = {
    "pdf.fonttype": 42,  # journals refuse the default, Type 3
    "font.size": 8, "axes.titlesize": 8, "legend.fontsize": SMALL, "xtick.labelsize": SMALL,
    "ytick.labelsize": SMALL, "lines.linewidth": 1.1, "lines.markersize": 4,
    # A user's own settings could otherwise change the width or resample the pixels.
    "savefig.bbox": "standard", "text.usetex": False, "svg.image_inline": True,
    "image.origin": "upper", "figure.autolayout": False, "figure.constrained_layout.use": False,
}  # fmt: skip
styled = matplotlib.rc_context(_STYLE)  # a decorator


def escape(text: str) -> str:
    """Escape text so that Matplotlib draws it literally."""
    text = text.encode(errors="backslashreplace").decode()  # a file's name may not be Unicode
    return text.replace("$", r"\$")  # a pair of them would start mathematics


def wrapped(text: str, inches: float) -> list[str]:
    """Break text into escaped lines that fit a width in the small font."""
    letters = max(int(inches / _CHAR_WIDTH), 8)
    return [escape(line) for part in text.split("\n") for line in textwrap.wrap(part, letters)]


@dataclass(frozen=True)
class Sheet:
    """A figure's width in print, and the title and notes of its footer."""

    width: float = WIDTHS["double"]  # inches
    title: str | None = None  # the user's, in place of ours
    notes: tuple[str, ...] = ()

    def with_footer(self, title: str, *notes: str) -> "Sheet":
        """Return a copy with these notes, and with this title unless it has one already."""
        return replace(self, title=title if self.title is None else self.title, notes=notes)

    @property
    def _footer(self) -> list[str]:
        title = self.title or ""
        parts = [sentence(title), *self.notes] if self.notes else [title]
        return wrapped(" ".join(parts).strip(), self.width)

    @property
    def footer_height(self) -> float:
        """The room that the footer needs, in inches."""
        return (len(self._footer) + 0.3) * LINE_HEIGHT if self._footer else 0

    def add_footer(self, figure: Figure) -> Figure:
        """Draw the title and the notes at the foot of a figure, and return it."""
        text, bottom = "\n".join(self._footer), 0.02 / figure.get_figheight()
        figure.text(0.5, bottom, text, size=SMALL, ha="center", va="bottom")
        return figure

    def new_figure(self, height: float) -> Figure:
        """Return an empty figure with ``height`` inches for plots above its footer."""
        whole = height + self.footer_height
        figure = Figure((self.width, whole), DPI)
        rect = (0, self.footer_height / whole, 1, height / whole)
        figure.set_layout_engine("constrained", rect=rect)
        return self.add_footer(figure)

    def new_plot(self, names: list[str]) -> tuple[Axes, Callable[[list[Any]], Figure]]:
        """Return new axes, and a function that adds their lines' legend and returns the figure."""
        room = self.width - 0.5  # beside the y axis
        columns = max(int(room // (_HANDLE + _CHAR_WIDTH * min(max(map(len, names)), 30))), 1)
        labels = [wrapped(name[:100], room / min(columns, len(names)) - _HANDLE) for name in names]
        legend = math.ceil(len(names) / columns) * (max(map(len, labels)) + 0.15) * LINE_HEIGHT
        plot = min(0.68 * self.width, 3.2)
        figure = self.new_figure(plot + legend)
        axes, under = figure.subplots(2, height_ratios=[plot - 0.5, legend])
        axes.grid(alpha=0.3)
        under.set_axis_off()  # for the legend, which hides nothing there

        def with_legend(lines: list[Any]) -> Figure:
            texts = ["\n".join(label) for label in labels]
            style = {"frameon": False, "borderaxespad": 0, "borderpad": 0, "columnspacing": 1}
            key = under.legend(lines, texts, loc="upper center", ncols=columns, **style)
            key.set_in_layout(False)
            return figure

        return axes, with_legend


@styled
def render(figure: Figure, kind: str) -> bytes:
    """Return a figure as the bytes of a file of this ``kind``: png, pdf or svg."""
    buffer = io.BytesIO()
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # a name may lack glyphs
        figure.savefig(buffer, format=kind, dpi=figure.dpi)
    return buffer.getvalue()


def save(figure: Figure, path: Path) -> None:
    """Write a figure atomically, in the format that the path's suffix names."""
    write_file(path, render(figure, path.suffix[1:].lower()))
