"""Scores that the user quotes from other papers, as further methods of a table by data set."""

import csv
import io
import math
import re
from dataclasses import dataclass
from pathlib import Path

from trashrestore.base import words
from trashrestore.errors import InputError, warn
from trashrestore.io.files import read_text
from trashrestore.report.results import COSTS, METRIC_NAMES, Metric, Results
from trashrestore.report.tables.grid import Entry, Heading, Number

_KEYS = ("method", "dataset", "source")
_BLANKS = ("", "-", "—", "n/a", "na", "nan")
_MAX_BYTES = 2**20
Figures = dict[str, str]  # as they were typed, by the metric's name


@dataclass(frozen=True)
class Quoted:
    """Published figures by method and then by data set, with each method's sources."""

    figures: dict[str, dict[str, Figures]]
    sources: dict[str, dict[str, None]]

    def headings(self, metrics: tuple[Metric, ...]) -> list[Heading]:
        """Return a heading for each method, marked as published."""
        return [Heading((f"{method} (published)",), metrics) for method in self.figures]

    def entries(self, dataset: str | None, metrics: tuple[Metric, ...]) -> list[Entry]:
        """Return each method's figures on a data set; if that is None, the first that it has."""
        entries = []
        for by_set in self.figures.values():
            sets = by_set.values() if dataset is None else [by_set.get(dataset, {})]
            typed = {name: text for figures in reversed([*sets]) for name, text in figures.items()}
            numbers = [_number(metric, typed.get(metric.name)) for metric in metrics]
            entries.append(Entry(numbers if any(m.name in typed for m in metrics) else []))
        return entries

    def notes(self) -> list[str]:
        """Return the note that cites the sources."""
        cited = "; ".join(f"{name}: {' and '.join(each)}" for name, each in self.sources.items())
        return [
            words.sentence(f"Published figures are quoted, and were not measured here. {cited}")
        ]


def _number(metric: Metric, text: str | None) -> Number:
    if text is None:
        return Number(metric, math.nan)
    digits = None if "e" in text.lower() else len(text.partition(".")[2])
    return Number(metric, words.number(text, metric.name), given_digits=digits)


def _lines(path: Path) -> list[tuple[int, list[str]]]:
    """Read a table as a spreadsheet saves it: with commas, or with semicolons or tabs."""
    text = read_text(path, "the file of quoted figures", _MAX_BYTES).lstrip("\n")
    text = text.partition("\n")[2] if text.lower().startswith("sep=") else text
    delimiter = max(",;\t", key=text.partition("\n")[0].count)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        lines = [(reader.line_num, [field.strip() for field in line]) for line in reader]
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}") from error
    if delimiter != ",":  # as where the comma is the decimal mark
        lines = [(n, [re.sub(r"^(-?\d+),(\d+)$", r"\1.\2", f) for f in line]) for n, line in lines]
    return [(number, line) for number, line in lines if any(line)]


def read_quoted(path: Path, results: Results) -> Quoted:
    """Read a CSV file with a method, a dataset, a source and any metrics on each line."""
    (_, header), *lines = _lines(path) or [(1, [])]
    names = {words.fold(n): n for n in (*results.known_metrics, *_KEYS)}
    titles = {metric.title: name for name, metric in results.known_metrics.items()}
    titles |= METRIC_NAMES | {title: name for name, title in COSTS.items()}
    names = {words.fold(typed): name for typed, name in titles.items()} | names
    columns = [names.get(words.fold(typed), "") for typed in header]
    if lacking := [key for key in _KEYS if key not in columns]:
        raise InputError(f"{path} needs the columns {', '.join(_KEYS)}; it has no {lacking[0]}")
    if twice := [name for name in columns if name and columns.count(name) > 1]:
        raise InputError(f"{path} has two columns for {twice[0]}")
    if unknown := [
        typed for typed, name in zip(header, columns, strict=True) if typed and not name
    ]:
        warn(f"{path}: the results have no metric {words.first_few(unknown)}, so it is not quoted")
    sets = {words.fold(row["dataset"]): row["dataset"] for row in results.rows}
    quoted, absent = Quoted({}, {}), dict[str, None]()
    for number, line in lines:
        try:
            method, typed_set, source, figures = _parse(columns, line)
            if (dataset := sets.get(words.fold(typed_set))) is None:
                absent[typed_set] = None
            elif quoted.figures.setdefault(method, {}).setdefault(dataset, figures) is not figures:
                raise InputError(f"{method} on {dataset} is quoted twice")
            else:
                quoted.sources.setdefault(method, {})[source] = None
        except InputError as error:
            raise InputError(f"{path}, line {number}: {error}") from error
    if not quoted.figures:
        raise InputError(f"{path} quotes nothing on {words.first_few(list(sets.values()))}")
    if absent:
        warn(f"{path}: the table has no data set {words.first_few(list(absent))}")
    return quoted


def _parse(columns: list[str], line: list[str]) -> tuple[str, str, str, Figures]:
    if any(line[len(columns) :]):
        raise InputError("it has more fields than the header; put text with a comma in quotes")
    fields = dict(zip(columns, line, strict=False))
    if lacking := [key for key in _KEYS if not fields.get(key)]:
        raise InputError(f"it has no {lacking[0]}")
    figures = {}
    for name in (name for name in fields if name and name not in _KEYS):
        if (text := words.tidy(fields[name])).lower() not in _BLANKS:
            figures[name] = text
            words.number(text, name)
    return fields["method"], fields["dataset"], fields["source"], figures
