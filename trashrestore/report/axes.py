"""The axes that cells are selected and grouped by, and how a cell's place on each is named."""

import json
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from trashrestore.base import words
from trashrestore.base.scale import parse_sigma
from trashrestore.bench.store.rows import FLAW_FIELDS, PAPERS_CASE, Row
from trashrestore.errors import InputError
from trashrestore.io.datasets import KOEHLER
from trashrestore.solving.network import TRAINED

_OBSERVATION_AXES = ("image", "blur", "sigma", "bsnr", "boundary", "missing", "seed", "case")
# A method's parameter cannot shadow one of these, but takes the place of any other axis.
FIRST_AXES = (*_OBSERVATION_AXES, "method", "tuned")
AXES = (*FIRST_AXES, "dataset", *PAPERS_CASE)
STAND_IN = "§"
_HEADINGS = {
    "case": "Blur / noise", "sigma": "Noise", "bsnr": "BSNR", "dataset": "Data set", "jpeg": "JPEG",
    "solved_by": "Method", **{field: key.capitalize() for key, field in FLAW_FIELDS.items()},
}  # fmt: skip
_NUMERALS = {"1": "I", "2": "II", "3": "III", "4": "IV"}


def show(value: object) -> str:
    """Format a value as labels and ``--where`` write it: booleans as in JSON, None as nothing."""
    if isinstance(value, bool):
        return json.dumps(value)
    return f"{value:.10g}" if isinstance(value, float) else "" if value is None else str(value)


def grouped(rows: Iterable[Row], key: Callable[[Row], Any]) -> dict[Any, list[Row]]:
    """Return the rows of each key, in the order in which the keys first come."""
    groups: dict[Any, list[Row]] = {}
    for row in rows:
        groups.setdefault(key(row), []).append(row)
    return groups


def image_name(row: Row) -> str:
    """Return the name of a cell's image, marked if it is a stand-in."""
    return str(row["image"]) + (STAND_IN if row["stand_in"] else "")


def set_name(row: Row) -> str:
    """Return the name of a cell's data set, marked if all its truth is a stand-in."""
    return str(row["dataset"]) + (STAND_IN if row["named_set"] == KOEHLER else "")


def blur_name(blur: str) -> str:
    """Return a blur as tables show it, where the paper's four are "Type I" to "Type IV"."""
    return f"Type {blur}" if blur in _NUMERALS.values() else blur


def _noise_name(row: Row) -> str:
    if row["captured"]:
        return "captured"
    if row["photons"]:
        return f"{row['photons']:.10g} photons"
    if row["bsnr"] is not None:
        return f"BSNR {row['bsnr']:g} dB"
    return f"σ = {words.show_sigma(row['sigma'])}"


def conditions(row: Row) -> str:
    """Describe a case apart from its blur: noise, camera, boundary, mask and assumed kernel."""
    parts = [_noise_name(row)]
    if row["camera"]:
        parts.append(f"camera, JPEG {row['jpeg']}" if row["jpeg"] else "camera")
        parts += [f"{key} {row[field]:g}" for key, field in FLAW_FIELDS.items() if row[field]]
    elif not row["captured"]:
        parts += ["open"] * (row["boundary"] == "open") + ["8-bit"] * row["quantise"]
    parts += [f"{100 * row['missing']:g}% missing"] if row["missing"] else []
    if row["assumed"]:
        assumed = row["assumed"]
        parts.append(f"blind: {assumed}" if row["blind"] else f"told {blur_name(assumed)}")
    return " / ".join(parts)


def case_name(row: Row) -> str:
    """Name a cell's case by its blur and its conditions, as in "Type I / σ = 2"."""
    return f"{blur_name(row['blur'])} / {conditions(row)}"


def observation_name(row: Row) -> str:
    """Name a cell's observation by its image, its case and, unless it was captured, its seed."""
    seed = [] if row["captured"] else [f"seed {row['seed']}"]
    return " · ".join([image_name(row), case_name(row), *seed])


@dataclass(frozen=True)
class Axis:
    """A field of a row, or a method's parameter, that cells are selected and grouped by."""

    name: str
    is_parameter: bool = False

    @property
    def heading(self) -> str:
        """The title of this axis's column in a table."""
        return self.name if self.is_parameter else _HEADINGS.get(self.name, self.name.capitalize())

    def value(self, row: Row) -> str:
        """Return a cell's label on this axis. Cells with equal labels are one group."""
        if self.is_parameter:
            return show(row["settings"].get(self.name))
        if self.name in ("blur", "assumed"):
            return blur_name(row[self.name]) or "the true kernel"
        names = {"image": image_name, "sigma": _noise_name, "case": case_name, "dataset": set_name}
        return names[self.name](row) if self.name in names else show(row[self.name]) or "none"

    def spellings(self, row: Row) -> list[str]:
        """Return the texts that select a cell; none if its method does not set the parameter."""
        if self.is_parameter:
            return [self.value(row)] if self.name in row["settings"] else []
        if self.name == "method":
            marked = [f"{row['title']} ({TRAINED})"] * row["is_trained"]
            return [row["method"], row["title"], *marked]
        return list(filter(None, [show(row.get(self.name)), self.value(row)]))

    def _as_number(self, text: str) -> float:
        try:
            return parse_sigma(text) if self.name == "sigma" else words.number(text, "")
        except InputError:
            return math.nan

    def matching(self, text: str, present: list[str]) -> list[str]:
        """Return the spellings among ``present`` that ``value[,value…]`` selects."""
        if text in present:  # motion:15,30 is one value
            return [text]
        found = []
        for part in text.split(","):
            wanted = self._as_number(part)
            equal = [p for p in present if math.isclose(self._as_number(p), wanted, rel_tol=1e-5)]
            found += equal or [words.choose(part.strip(), present, self.name, _NUMERALS)]
        return found


def first_dataset(row: Row) -> str:
    """Return the name that a cell's data set had in its spec."""
    return str(row.get("first_dataset", row["dataset"]))


def in_dataset(row: Row, name: str) -> Row:
    """Return a cell with its data set renamed for a table."""
    return row | {"dataset": name, "first_dataset": first_dataset(row)}


IMAGE, CASE, DATASET, ASSUMED = Axis("image"), Axis("case"), Axis("dataset"), Axis("assumed")
