"""A grid as Markdown, HTML or CSV. Whatever a user named stays text in each."""

import html
import math
import re
from collections.abc import Callable

from tabulate import tabulate

from trashrestore.io.tabular import csv_text
from trashrestore.report.tables.grid import BEST, P_VALUE, Entry, Grid


def _escape_markdown(text: str) -> str:
    text = re.sub(r"([\\`*_\[\]|~$])", r"\\\1", " ".join(text.split()))
    return html.escape(text, quote=False)


def _entry(entry: Entry, escape: Callable[[str], str], bold: str, slash: str) -> str:
    parts = [(bold if n.rank == BEST else "{}").format(escape(str(n))) for n in entry.numbers]
    return entry.prefix + slash.join(parts) if parts else escape(entry.placeholder)


def cells(
    grid: Grid, escape: Callable[[str], str], bold: str, slash: str = "/"
) -> tuple[list[str], list[list[str]]]:
    """Return a grid's header and body as escaped text. ``bold`` is the template for the best."""
    header = [escape(text) for text in (*grid.axes, *(heading.title for heading in grid.headings))]
    body = [
        [*map(escape, line.labels), *(_entry(entry, escape, bold, slash) for entry in line.entries)]
        for line in grid.lines
    ]
    return header, body


def markdown(grid: Grid) -> str:
    """Format a grid as a GitHub table, with its caption above and its notes listed below."""
    header, body = cells(grid, _escape_markdown, "**{}**")
    table = tabulate(body, header, tablefmt="github", disable_numparse=True)
    notes = "\n".join(f"- {_escape_markdown(note)}" for note in grid.all_notes())
    return f"**{_escape_markdown(grid.caption)}**\n\n{table}\n\n{notes}\n"


def _escape_html(text: str) -> str:
    return html.escape(text).replace(" ± ", "&nbsp;±&nbsp;")


def html_table(grid: Grid) -> str:
    """Format a grid as an HTML fragment: a heading, a table that scrolls, and the notes."""
    header, body = cells(grid, _escape_html, "<b>{}</b>", "/<wbr>")
    head = "".join(f"<th>{cell}</th>" for cell in header)
    opening = ["<td class=label>"] * len(grid.axes) + ["<td>"] * len(grid.headings)
    lines = "".join(f"<tr>{''.join(map('{}{}</td>'.format, opening, row))}</tr>" for row in body)
    notes = " ".join(map(html.escape, grid.all_notes()))
    return (
        f"<h3>{html.escape(grid.caption)}</h3><div class=scroll><table>"
        f"<thead><tr>{head}</tr></thead>"
        f"<tbody>{lines}</tbody></table></div><p class=note>{notes}</p>"
    )


def csv_table(grid: Grid) -> str:
    """Format a grid as CSV, a column to a number. Headings keep marks; ``compared`` flags gains."""
    entries = [entry for line in grid.lines for entry in line.entries]
    has_std = any(not math.isnan(n.std) for entry in entries for n in entry.numbers)
    gains = any(entry.prefix for entry in entries)
    suffixes = ("", " sd") if has_std else ("",)
    header = [*grid.axes, *(["compared"] if gains else [])]
    for heading in grid.headings:
        names = [f"{heading.title} {metric.title}".strip() for metric in heading.metrics]
        header += [name + suffix for name in names for suffix in suffixes]
    rows, protocol = [], [grid.unusual_protocol] if grid.unusual_protocol else []
    for line in grid.lines:
        row: list[object] = [*line.labels]
        if gains:
            is_gain = any(entry.prefix for entry in line.entries)
            row.append("gain over split Bregman" if is_gain else "figure")
        for heading, entry in zip(grid.headings, line.entries, strict=True):
            for number in entry.numbers:
                digits = 15 if number.metric == P_VALUE else max(number.digits + 2, 6)
                row += [round(x, digits) for x in (number.value, number.std)][: len(suffixes)]
            if not entry.numbers:
                blank = "failed" if entry.placeholder == "failed" else ""
                row += [blank] * len(heading.metrics) * len(suffixes)
        rows.append(row + protocol)
    return csv_text(header + ["protocol"] * len(protocol), rows)
