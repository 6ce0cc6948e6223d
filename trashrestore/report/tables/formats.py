"""A grid as Markdown, HTML or CSV. Whatever a user named stays text in each."""

import html
import math
import re
from collections.abc import Callable

from tabulate import tabulate

from trashrestore.io.tabular import csv_text
from trashrestore.report.tables.grid import BEST, Entry, Grid


def escape_markdown(text: str) -> str:
    text = re.sub(r"([\\`*_\[\]|~$])", r"\\\1", " ".join(text.split()))
    return html.escape(text, quote=False)


def _entry(entry: Entry, escape: Callable[[str], str], bold: str, slash: str) -> str:
    parts = [(bold if f.rank == BEST else "{}").format(escape(str(f))) for f in entry.figures]
    return entry.prefix + slash.join(parts) if parts else escape(entry.word)


def cells(
    grid: Grid, escape: Callable[[str], str], bold: str, slash: str = "/"
) -> tuple[list[str], list[list[str]]]:
    header = [escape(text) for text in (*grid.axes, *(heading.title for heading in grid.headings))]
    body = [
        [*map(escape, line.labels), *(_entry(entry, escape, bold, slash) for entry in line.entries)]
        for line in grid.lines
    ]
    return header, body


def markdown(grid: Grid) -> str:
    header, body = cells(grid, escape_markdown, "**{}**")
    table = tabulate(body, header, tablefmt="github", disable_numparse=True)
    notes = "\n".join(f"- {escape_markdown(note)}" for note in grid.all_notes())
    return f"**{escape_markdown(grid.caption)}**\n\n{table}\n\n{notes}\n"


def _escape_html(text: str) -> str:
    return html.escape(text).replace(" ± ", "&nbsp;±&nbsp;")


def html_table(grid: Grid) -> str:
    header, body = cells(grid, _escape_html, "<b>{}</b>", "/<wbr>")
    head = "".join(f"<th>{cell}</th>" for cell in header)
    opening = ["<td class=label>"] * len(grid.axes) + ["<td>"] * len(grid.headings)
    lines = "".join(
        f"<tr>{''.join(map('{}{}</td>'.format, opening, texts))}</tr>" for texts in body
    )
    notes = " ".join(map(html.escape, grid.all_notes()))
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
        names = [f"{heading.title} {metric.title}".strip() for metric in heading.metrics]
        header += [name + suffix for name in names for suffix in suffixes]
    rows, protocol = [], [grid.unusual_protocol] if grid.unusual_protocol else []
    for line in grid.lines:
        row: list[object] = [*line.labels]
        if gains:
            row.append(
                "gain over split Bregman" if any(e.prefix for e in line.entries) else "figure"
            )
        for heading, entry in zip(grid.headings, line.entries, strict=True):
            for figure in entry.figures:
                row += [
                    round(x, max(figure.metric.digits + 2, 6))
                    for x in (figure.value, figure.spread)
                ][: len(suffixes)]
            if not entry.figures:
                row += (
                    ["failed" if entry.word == "failed" else ""]
                    * len(heading.metrics)
                    * len(suffixes)
                )
        rows.append(row + protocol)
    return csv_text(header + ["protocol"] * len(protocol), rows)
