"""``tuned.csv``: the parameters that a search found, in a form that a spec can replay."""

import csv
import io
import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from trashrestore.bench.store.rows import PAPERS_PROTOCOL, Row, departures
from trashrestore.errors import InputError, one_line
from trashrestore.io.files import read_text
from trashrestore.io.tabular import csv_text, unescape_formula

_CELL_FIELDS = ("image", "blur", "sigma", "boundary", "missing", "seed", "method")
_NUMBERS = ("sigma", "missing")
_MAX_BYTES = 64 * 2**20
Examples = tuple[str, ...]  # the images of ``tune_on``, sorted; none for a search against the truth
Searches = dict[Examples, dict[str, dict[str, object]]]  # then by ``tuned_key``


def _cell_fields(row: Mapping[str, Any]) -> list[object]:
    return [
        "" if row[key] in (None, "") else f"{float(row[key]):.6g}" if key in _NUMBERS else row[key]
        for key in _CELL_FIELDS
    ]


def tuned_key(row: Row, names: Iterable[str]) -> str:
    """Return what identifies a search: its cell, protocol, settings and searched parameters."""
    cell = list(map(str, _cell_fields(row)))
    return json.dumps([cell, departures(row), row["settings"], sorted(names)], sort_keys=True)


def tuned_text(rows: list[Row]) -> str:
    """Return the file for finished, tuned cells. A column that would say nothing is left out."""
    optional = {
        "protocol": list(map(departures, rows)),
        "tune_on": [row.get("tune_on", []) for row in rows],
    }
    optional = {name: values for name, values in optional.items() if any(values)}
    lines = [
        [
            *_cell_fields(row),
            json.dumps(row["settings"]),
            json.dumps({name: row["params"][name] for name in row["tune"]}),
            *(json.dumps(values[index]) for values in optional.values()),
        ]
        for index, row in enumerate(rows)
    ]
    return csv_text([*_CELL_FIELDS, "settings", "found", *optional], lines)


def _examples(row: Row) -> Examples:
    return tuple(sorted(row.get("tune_on", [])))


def _read_rows(path: Path) -> list[Row]:
    """Return each line with the fields that :func:`tuned_text` needs."""
    text = read_text(path, "the file of tuned parameters", _MAX_BYTES)
    reader = csv.DictReader(io.StringIO(text))
    rows = []
    try:
        for line in reader:
            row: Row = {key: unescape_formula(line[key]) for key in _CELL_FIELDS}
            row |= PAPERS_PROTOCOL | json.loads(line.get("protocol") or "{}")
            row["settings"] = json.loads(line["settings"])
            row["params"] = row["tune"] = dict(json.loads(line["found"]))
            row["tune_on"] = list(map(str, json.loads(line.get("tune_on") or "[]")))
            rows.append(row | {"search": tuned_key(row, row["tune"])})
    except (KeyError, ValueError, TypeError, AttributeError, csv.Error) as error:
        raise InputError(
            f"{path}, line {reader.line_num}: not a tuned.csv from restore "
            f"bench ({one_line(error)})"
        ) from error
    return rows


def read_tuned(path: Path) -> Searches:
    """Return the parameters that each stored search found."""
    stored: Searches = {}
    for row in _read_rows(path):
        stored.setdefault(_examples(row), {})[row["search"]] = row["params"]
    return stored


def with_stored(rows: list[Row], path: Path) -> list[Row]:
    """Return the file's searches, and after them those of the rows that it lacks."""
    stored = _read_rows(path)
    known = {(_examples(row), row["search"]) for row in stored}
    return stored + [r for r in rows if (_examples(r), tuned_key(r, r["tune"])) not in known]
