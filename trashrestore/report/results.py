"""A results folder as a data frame, and the axes that tables select and group by."""

import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from trashrestore import words
from trashrestore.bench.store.folder import Row, Store
from trashrestore.errors import InputError

PROBLEM_AXES = ("image", "blur", "sigma", "bsnr", "boundary", "missing", "seed")
TUNED, TUNED_ELSEWHERE, STAND_IN = "†", "‡", "§"
MARKS = {"": "", "truth": TUNED, "other images": TUNED_ELSEWHERE}


@dataclass(frozen=True)
class Results:
    spec: dict[str, Any]
    hashes: dict[str, str]  # of each image's content, by its name
    frame: pd.DataFrame  # a row for each cell

    @classmethod
    def load(cls, folder: Path) -> "Results":
        store = Store(folder)
        manifest = store.manifest()
        return cls(
            manifest["spec"], manifest["image_sha256"], pd.DataFrame(store.rows(), dtype=object)
        )

    @property
    def parameters(self) -> list[str]:
        """The parameters that the spec sets, which are axes too."""
        return list({name: None for settings in self.frame["settings"] for name in settings})

    def axis(self, typed: str) -> str:
        axes = [*PROBLEM_AXES, "case", "method", "tuned", *self.parameters]
        return words.choose(
            typed, axes, "axis", {"images": "image", "methods": "method", "seeds": "seed"}
        )

    def where(self, conditions: list[str]) -> "Results":
        """Keep the cells that meet every ``axis=value[,value…]``.

        A condition on a parameter leaves alone the methods that do not set it.
        """
        wanted: dict[str, list[str]] = {}
        for condition in conditions:
            typed, equals, values = condition.partition("=")
            if not equals:
                raise InputError(f"write --where as AXIS=VALUE, not {condition!r}")
            wanted.setdefault(self.axis(typed), []).append(values)
        rows = everything = self.frame.to_dict("records")
        for axis, texts in wanted.items():
            present = list(dict.fromkeys(name for row in everything for name in _names(row, axis)))
            chosen = {name for text in texts for name in _matching(text, present, axis)}
            rows = [row for row in rows if not _names(row, axis) or chosen & set(_names(row, axis))]
        if not rows:
            raise InputError("no cell meets all the conditions of --where")
        return Results(self.spec, self.hashes, pd.DataFrame(rows, dtype=object))


def show(value: object) -> str:
    if isinstance(value, bool):
        return json.dumps(value)
    return f"{value:.10g}" if isinstance(value, float) else "" if value is None else str(value)


def blur_name(row: Row) -> str:
    return f"Type {row['blur']}" if row["blur"] in ("I", "II", "III", "IV") else str(row["blur"])


def noise_name(row: Row) -> str:
    return (
        f"σ = {words.show_sigma(row['sigma'])}"
        if row["bsnr"] is None
        else f"BSNR {row['bsnr']:g} dB"
    )


def axis_value(row: Row, axis: str) -> str:
    """How a cell's place on an axis is shown; equal text means the same group."""
    if axis == "image":
        return str(row["image"]) + (STAND_IN if row["stand_in"] else "")
    if axis == "blur":
        return blur_name(row)
    if axis == "sigma":
        return noise_name(row)
    if axis == "case":
        extras = ["open"] if row["boundary"] == "open" else []
        extras += [f"{100 * row['missing']:g}% missing"] if row["missing"] else []
        return " / ".join([blur_name(row), noise_name(row), *extras])
    return show(
        row[axis] if axis in (*PROBLEM_AXES, "method", "tuned") else row["settings"].get(axis)
    )


def _names(row: Row, axis: str) -> list[str]:
    """Every spelling by which a cell can be selected on an axis."""
    if axis == "method":
        return [row["method"], row["title"]]
    if axis in PROBLEM_AXES:
        return [show(row[axis]), axis_value(row, axis)]
    return [axis_value(row, axis)] if axis in ("case", "tuned", *row["settings"]) else []


def _as_number(text: str) -> float:
    try:
        return words.number(text, "")
    except InputError:
        return math.nan


def _matching(text: str, present: list[str], axis: str) -> list[str]:
    if text in present:  # motion:15,30 is one value
        return [text]
    found = []
    for part in text.split(","):
        equal = [p for p in present if math.isclose(_as_number(p), _as_number(part), rel_tol=1e-5)]
        numerals = {"1": "I", "2": "II", "3": "III", "4": "IV"}
        found += equal or [words.choose(part.strip(), present, axis, numerals)]
    return found


def column_titles(frame: pd.DataFrame, in_rows: tuple[str, ...] = ()) -> dict[int, str]:
    """A heading for each column of the spec, with the settings that the rows do not show.

    Columns share a heading only if they differ in nothing but a parameter of ``in_rows``.
    """
    columns = frame.drop_duplicates("column").sort_values("column").to_dict("records")
    titles: dict[int, str] = {}
    owners: dict[str, object] = {}
    for column in columns:
        settings = {k: v for k, v in column["settings"].items() if k not in in_rows}
        namesakes = [c for c in columns if c["title"] == column["title"]]
        shown = [
            f"{key}={show(value)}"
            for key, value in settings.items()
            if not column["labelled"] or any(c["settings"].get(key) != value for c in namesakes)
        ]
        if column["tune"] and any(c["tune"] and c["tune"] != column["tune"] for c in namesakes):
            shown.append("tuning " + "+".join(column["tune"]))
        title = column["title"] + (f" ({', '.join(shown)})" if shown else "")
        identity = (column["method"], column["version"], settings, column["tune"])
        if owners.setdefault(title + MARKS[column["tuned_on"]], identity) != identity:
            title += f" [{column['method']}, {column['column'] + 1}]"
        titles[column["column"]] = title + MARKS[column["tuned_on"]]
    return titles
