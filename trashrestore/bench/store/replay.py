"""``tuned.csv``: the parameters that a search found, in a form that a spec can replay."""

import csv
import io
import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from trashrestore.errors import InputError, one_line
from trashrestore.io.files import read_text
from trashrestore.io.tabular import csv_text, unguard

_WHERE = ("image", "blur", "sigma", "boundary", "missing", "seed", "method")
_MAX_BYTES = 64 * 2**20


def tuned_key(row: Mapping[str, Any], names: Iterable[str]) -> str:
    """A stored search is replayed for the same cell, fixed settings and searched parameters."""
    place = [f"{float(row[k]):.6g}" if k in ("sigma", "missing") else str(row[k]) for k in _WHERE]
    return json.dumps([place, row["settings"], sorted(names)], sort_keys=True)


def tuned_text(rows: Iterable[Mapping[str, Any]]) -> str:
    lines = [
        [
            *(f"{row[key]:.6g}" if key in ("sigma", "missing") else row[key] for key in _WHERE),
            json.dumps(row["settings"]),
            json.dumps({name: row["params"][name] for name in row["tune"]}),
        ]
        for row in rows
    ]
    return csv_text([*_WHERE, "settings", "found"], lines)


def read_tuned(path: Path) -> dict[str, dict[str, object]]:
    reader = csv.DictReader(
        io.StringIO(read_text(path, "the file of tuned parameters", _MAX_BYTES))
    )
    stored = {}
    try:
        for line in reader:
            row = {key: unguard(line[key]) for key in _WHERE} | {
                "settings": json.loads(line["settings"])
            }
            found = dict(json.loads(line["found"]))
            stored[tuned_key(row, found)] = found
    except (KeyError, ValueError, TypeError, AttributeError, csv.Error) as error:
        raise InputError(
            f"{path}, line {reader.line_num}: not a tuned.csv from restore "
            f"bench ({one_line(error)})"
        ) from error
    return stored
