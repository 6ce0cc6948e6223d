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
from trashrestore.io.tabular import csv_text, unguard

_WHERE = ("image", "blur", "sigma", "boundary", "missing", "seed", "method")
_NUMBERS = ("sigma", "missing")
_MAX_BYTES = 64 * 2**20


def _place(row: Mapping[str, Any]) -> list[object]:
    return [
        "" if row[key] in (None, "") else f"{float(row[key]):.6g}" if key in _NUMBERS else row[key]
        for key in _WHERE
    ]


def tuned_key(row: Row, names: Iterable[str]) -> str:
    """A stored search is replayed for the same cell, protocol, settings and searched parameters."""
    place = list(map(str, _place(row)))
    return json.dumps([place, departures(row), row["settings"], sorted(names)], sort_keys=True)


def tuned_text(rows: list[Row]) -> str:
    header = [*_WHERE, "settings", "found", *["protocol"] * any(map(departures, rows))]
    lines = [
        [
            *_place(row),
            json.dumps(row["settings"]),
            json.dumps({name: row["params"][name] for name in row["tune"]}),
            json.dumps(departures(row)),
        ][: len(header)]
        for row in rows
    ]
    return csv_text(header, lines)


def read_tuned(path: Path) -> dict[str, dict[str, object]]:
    reader = csv.DictReader(
        io.StringIO(read_text(path, "the file of tuned parameters", _MAX_BYTES))
    )
    stored = {}
    try:
        for line in reader:
            row: Row = {key: unguard(line[key]) for key in _WHERE}
            row |= PAPERS_PROTOCOL | json.loads(line.get("protocol") or "{}")
            row["settings"] = json.loads(line["settings"])
            found = dict(json.loads(line["found"]))
            stored[tuned_key(row, found)] = found
    except (KeyError, ValueError, TypeError, AttributeError, csv.Error) as error:
        raise InputError(
            f"{path}, line {reader.line_num}: not a tuned.csv from restore "
            f"bench ({one_line(error)})"
        ) from error
    return stored
