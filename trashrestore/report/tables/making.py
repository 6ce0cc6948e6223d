"""``restore table`` as a function."""

import os
from dataclasses import replace
from pathlib import Path

from trashrestore.base import words
from trashrestore.errors import InputError
from trashrestore.report.results import Conditions, Results, Texts, names_in
from trashrestore.report.tables.formats import csv_table, markdown
from trashrestore.report.tables.latex import STYLES, latex
from trashrestore.report.tables.literature import Literature
from trashrestore.report.tables.paired import build_paired
from trashrestore.report.tables.scores import DEFAULT_AXES, build_table
from trashrestore.report.widths import WIDTH_NAMES, WIDTHS

_FORMATS = ("markdown", "latex", "csv")


def make_table(
    folder: str | os.PathLike[str],
    *,
    format: str = "markdown",
    metric: Texts = None,
    where: Conditions = None,
    by: Texts = None,
    baseline: str | None = None,
    vs_paper: bool = False,
    methods_as: str | None = None,
    spread: bool = True,
    caption: str | None = None,
    label: str | None = None,
    style: str | None = None,
    width: str | int | None = None,
) -> str:
    """Return a results folder's table as text. Keywords are the options of ``restore table``."""
    form = words.choose(format, _FORMATS, "format", {"md": "markdown", "tex": "latex"})
    for name, given in (("label", label), ("style", style), ("width", width)):
        if given is not None and form != "latex":
            raise InputError(f"--{name} is for LaTeX; add --format latex")
    if baseline and vs_paper:
        raise InputError("--baseline cannot go with --vs-paper")
    everything = Results.load(Path(folder).expanduser())
    results, metrics = everything.where(where), everything.metrics(names_in(metric))
    named = dict.fromkeys(map(results.axis, names_in(by)))
    axes = tuple(axis for axis in named if axis.name not in ("method", "tuned"))  # never averaged
    if baseline:
        grid, usual, corner = build_paired(results, baseline, metrics[0], axes), "rows", ""
    else:
        paper = Literature(results, everything) if vs_paper else None
        grid = build_table(results, metrics, axes if named else DEFAULT_AXES, paper, spread)
        usual, corner = "columns", "Method"
    placed = words.choose(methods_as or usual, ("rows", "columns"), "place for methods")
    if placed != usual and grid.lines:
        grid = grid.transposed(corner)
    if caption is not None:
        grid = replace(grid, caption=caption)
    if form != "latex":
        return markdown(grid) if form == "markdown" else csv_table(grid)
    wide = words.choose(width or "double", WIDTHS, "width", WIDTH_NAMES) == "double"
    return latex(grid, words.choose(style or "booktabs", STYLES, "style"), label or "", wide)
