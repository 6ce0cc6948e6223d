"""``restore table`` as a function."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from trashrestore.base import words
from trashrestore.errors import InputError
from trashrestore.report.axes import ASSUMED, DATASET, Axis, grouped, in_dataset, observation_name
from trashrestore.report.estimators import SOLVED_BY, by_estimator, names_estimator
from trashrestore.report.merging import load_runs
from trashrestore.report.results import Conditions, Results, Texts, names_in
from trashrestore.report.tables.cost import with_cost
from trashrestore.report.tables.formats import csv_table, markdown
from trashrestore.report.tables.latex import STYLES, check_raw, latex
from trashrestore.report.tables.literature import Literature
from trashrestore.report.tables.paired import build_paired
from trashrestore.report.tables.quoted import read_quoted
from trashrestore.report.tables.scores import DEFAULT_AXES, build_table
from trashrestore.report.widths import WIDTH_NAMES, WIDTHS

_FORMATS = ("markdown", "latex", "csv")
_COMPARED = ("methods", "estimators")
_EXCLUSIVE = (
    ("--baseline", "--vs-paper", "--quote"),
    ("--baseline", "--vs-paper", "--cost"),
    ("--compare estimators", "--vs-paper", "--quote"),
    ("--compare estimators", "--cost"),
    ("--caption", "--latex-caption"),
)
Folder = str | os.PathLike[str]


def _check_flags(given: dict[str, object]) -> None:
    for group in _EXCLUSIVE:
        if len(flags := [flag for flag in group if given[flag]]) > 1:
            raise InputError(f"{flags[0]} cannot go with {flags[1]}")


def _check_apart(results: Results, axes: tuple[Axis, ...]) -> None:
    """Refuse lines that would average two runs' unlike scorings of the same pictures."""
    parted = (row for row in results.rows if "first_dataset" in row and DATASET not in axes)
    for rows in grouped(parted, observation_name).values():
        if len({row["problem"] for row in rows}) > 1:
            raise InputError(
                f"the runs differ in the content or the scoring of {rows[0]['image']}; "
                "add dataset to --by, which keeps them apart"
            )


def _kernels_apart(results: Results) -> Results:
    """Make a data set of each assumed kernel, where one set has several."""
    sets, rows = grouped(results.rows, lambda row: row["dataset"]), []
    for name, members in sets.items():
        if len({row["assumed"] for row in members}) > 1:
            members = [in_dataset(row, f"{name}, {ASSUMED.value(row)}") for row in members]
        rows += members
    return replace(results, rows=rows)


def make_table(
    folder: Folder | Sequence[Folder],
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
    compare: str | None = None,
    cost: bool = False,
    quote: Folder | None = None,
    latex_caption: str | None = None,
) -> str:
    """Return the table of one results folder or several. Keywords are as in ``restore table``."""
    form = words.choose(format, _FORMATS, "format", {"md": "markdown", "tex": "latex"})
    for_latex = {"label": label, "style": style, "width": width, "latex-caption": latex_caption}
    for name, given in for_latex.items():
        if given is not None and form != "latex":
            raise InputError(f"--{name} is for LaTeX; add --format latex")
    check_raw(latex_caption or "")
    folders = [folder] if isinstance(folder, str | os.PathLike) else list(folder)
    everything = load_runs([Path(each).expanduser() for each in folders])
    results = everything.where(where)
    implied = "estimators" if baseline and names_estimator(results, str(baseline)) else "methods"
    of_estimators = words.choose(compare or implied, _COMPARED, "thing to compare") == "estimators"
    _check_flags(
        {"--baseline": baseline, "--vs-paper": vs_paper, "--quote": quote, "--cost": cost}
        | {
            "--compare estimators": of_estimators,
            "--caption": caption,
            "--latex-caption": latex_caption,
        }
    )
    named = dict.fromkeys(map(results.axis, names_in(by)))
    axes = tuple(axis for axis in named if axis.name not in ("method", "tuned"))  # never averaged
    is_main = bool(cost or quote or (len(folders) > 1 and not (named or vs_paper)))
    if (cost or quote) and (axes not in ((), (DATASET,)) or (methods_as or "rows") != "rows"):
        raise InputError("--cost and --quote are for a table by dataset, with methods as rows")
    axes = (DATASET,) if is_main else axes if named or baseline else DEFAULT_AXES
    _check_apart(results, axes)
    results = _kernels_apart(results) if is_main and not of_estimators else results
    if of_estimators:
        results = by_estimator(results)
        axes = (SOLVED_BY, *(axis for axis in axes if axis != ASSUMED))
    metrics, usual, corner = results.metrics(names_in(metric)), "columns", "Method"
    if baseline:
        grid = build_paired(results, baseline, metrics, axes, form == "csv", len(folders) == 1)
        usual, corner = "rows", ""
    else:
        paper = Literature(results, everything) if vs_paper else None
        quoted = read_quoted(Path(quote).expanduser(), results) if quote else None
        grid = build_table(results, metrics, axes, paper, spread, quoted, with_means=not is_main)
        grid = with_cost(grid, results, results.titles(axes), quoted) if cost else grid
    placed = methods_as or ("rows" if is_main else usual)
    if words.choose(placed, ("rows", "columns"), "place for methods") != usual and grid.lines:
        grid = grid.transposed("Estimator" if corner and of_estimators else corner)
    grid = replace(
        grid, caption=grid.caption if caption is None else caption, latex_caption=latex_caption
    )
    if form != "latex":
        return markdown(grid) if form == "markdown" else csv_table(grid)
    wide = words.choose(width or "double", WIDTHS, "width", WIDTH_NAMES) == "double"
    return latex(grid, words.choose(style or "booktabs", STYLES, "style"), label or "", wide)
