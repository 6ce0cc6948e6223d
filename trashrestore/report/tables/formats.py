"""A grid as Markdown, LaTeX, HTML or CSV. Whatever a user named stays text in each."""

import html
import math
import re
import unicodedata
from collections.abc import Callable

from tabulate import tabulate

from trashrestore.io.tabular import csv_text
from trashrestore.report.tables.grid import METRIC_NAMES, Entry, Grid

_LATEX = {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", '"': "''", "`": r"\`{}",
    "[": "{[}", "]": "{]}", "*": "{*}", "–": "--", "±": r"$\pm$", "√": r"$\surd$",
    "†": r"$^\dagger$", "‡": r"$^\ddagger$", "§": r"$^\S$", "σ": r"$\sigma$", "λ": r"$\lambda$",
    "ν": r"$\nu$", "ρ": r"$\rho$", "μ": r"$\mu$", "γ": r"$\gamma$", "τ": r"$\tau$",
    "ß": r"\ss{}", "ø": r"\o{}", "Ø": r"\O{}", "æ": r"\ae{}", "œ": r"\oe{}",
    "ł": r"\l{}", "Ł": r"\L{}",
} | {sign: f"\\{sign}" for sign in "&%$#_{}"}  # fmt: skip
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)
_LATEX_ROWS = 40  # a float cannot break across pages, so a longer table is set in parts


def _latex_character(character: str) -> str:
    if character in _LATEX:
        return _LATEX[character]
    if character.isascii():
        return character if character.isprintable() else " "
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{letter}}}"
    return f"{{[}}U+{ord(character):04X}{{]}}"  # pdflatex has no glyph for it


def escape_latex(text: str) -> str:
    escaped = "".join(
        map(_latex_character, re.sub("-(?=-)", "-\ue000", unicodedata.normalize("NFC", text)))
    )
    return escaped.replace("{[}U+E000{]}", "{}")  # "--" would be set as a dash


def escape_markdown(text: str) -> str:
    text = re.sub(r"([\\`*_\[\]|~$])", r"\\\1", " ".join(text.split()))
    return html.escape(text, quote=False)


def _entry(entry: Entry, escape: Callable[[str], str], bold: str) -> str:
    parts = [(bold if f.bold else "{}").format(escape(str(f))) for f in entry.figures]
    return entry.prefix + "/".join(parts) if parts else escape(entry.word)


def _cells(
    grid: Grid, escape: Callable[[str], str], bold: str
) -> tuple[list[str], list[list[str]]]:
    header = [escape(text) for text in (*grid.axes, *(heading.title for heading in grid.headings))]
    body = [
        [*map(escape, line.labels), *(_entry(entry, escape, bold) for entry in line.entries)]
        for line in grid.lines
    ]
    return header, body


def markdown(grid: Grid) -> str:
    header, body = _cells(grid, escape_markdown, "**{}**")
    table = tabulate(body, header, tablefmt="github", disable_numparse=True)
    notes = "\n".join(f"- {escape_markdown(note)}" for note in grid.notes)
    return f"**{escape_markdown(grid.caption)}**\n\n{table}\n\n{notes}\n"


def latex(grid: Grid) -> str:
    """A float that needs no package. With graphicx loaded, a wide one is scaled to fit."""
    header, body = _cells(grid, escape_latex, r"\textbf{{{}}}")
    layout = "|" + "l|" * len(grid.axes) + "c|" * len(grid.headings)
    out = []
    for start in range(0, max(len(body), 1), _LATEX_ROWS):
        out += [r"\clearpage"] if start and start % (8 * _LATEX_ROWS) == 0 else []
        out += [
            r"\begin{table*}",
            r"\centering\small",
            r"\setbox0=\hbox{%",
            rf"\begin{{tabular}}{{{layout}}}",
        ]
        out += [r"\hline", " & ".join(header) + r" \\"]
        previous = None
        for cells in body[start : start + _LATEX_ROWS]:
            repeated = len(grid.axes) > 1 and cells[0] == previous
            out += [] if repeated or (previous and len(grid.axes) < 2) else [r"\hline"]
            out.append(" & ".join(["" if repeated else cells[0], *cells[1:]]) + r" \\")
            previous = cells[0]
        caption = escape_latex(
            " ".join([grid.caption + (", continued." if start else "."), *grid.notes])
        )
        out += [
            r"\hline",
            r"\end{tabular}}",
            r"\ifdim\wd0>\linewidth\ifdefined\resizebox\resizebox{\linewidth}{!}{\box0}\fi\fi\box0",
            rf"\caption{{{caption}}}",
            r"\end{table*}",
        ]
    return "\n".join(out) + "\n"


def html_table(grid: Grid) -> str:
    header, body = _cells(grid, html.escape, "<b>{}</b>")
    head = "".join(f"<th>{cell}</th>" for cell in header)
    lines = "".join(
        "<tr>" + "".join(f"<td>{cell}</td>" for cell in cells) + "</tr>" for cells in body
    )
    notes = " ".join(map(html.escape, grid.notes))
    return (
        f"<h3>{html.escape(grid.caption)}</h3><div class=scroll><table>"
        f"<thead><tr>{head}</tr></thead>"
        f"<tbody>{lines}</tbody></table></div><p class=note>{notes}</p>"
    )


def comma_separated(grid: Grid) -> str:
    """A column for each number. The marks stay in the headings; ``compared`` flags gains."""
    spreads = any(
        not math.isnan(f.spread) for line in grid.lines for e in line.entries for f in e.figures
    )
    gains = any(entry.prefix for line in grid.lines for entry in line.entries)
    suffixes = ("", " sd") if spreads else ("",)
    header = [*grid.axes, *(["compared"] if gains else [])]
    for heading in grid.headings:
        names = [
            f"{heading.title} {METRIC_NAMES.get(metric, '')}".strip() for metric in heading.metrics
        ]
        header += [name + suffix for name in names for suffix in suffixes]
    rows = []
    for line in grid.lines:
        row: list[object] = [*line.labels]
        if gains:
            row.append(
                "gain over split Bregman" if any(e.prefix for e in line.entries) else "figure"
            )
        for heading, entry in zip(grid.headings, line.entries, strict=True):
            for figure in entry.figures:
                row += [round(figure.value, 6), round(figure.spread, 6)][: len(suffixes)]
            if not entry.figures:
                row += (
                    ["failed" if entry.word == "failed" else ""]
                    * len(heading.metrics)
                    * len(suffixes)
                )
        rows.append(row)
    return csv_text(header, rows)


FORMATS = {"markdown": markdown, "latex": latex, "csv": comma_separated}
