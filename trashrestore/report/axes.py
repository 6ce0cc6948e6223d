"""The axes that cells are selected and grouped by, and how a cell's place on each is named."""

import json
import math
from dataclasses import dataclass

from trashrestore.base import words
from trashrestore.base.scale import parse_sigma
from trashrestore.bench.store.rows import PAPERS_CASE, Row
from trashrestore.errors import InputError
from trashrestore.solving.network import TRAINED

# A method's parameter may have the name of a later one of these, and then takes its place.
FIRST_AXES = (
    "image",
    "blur",
    "sigma",
    "bsnr",
    "boundary",
    "missing",
    "seed",
    "case",
    "method",
    "tuned",
)
AXES = (*FIRST_AXES, "dataset", *PAPERS_CASE)
STAND_IN = "§"
_HEADINGS = {
    "case": "Blur / noise", "sigma": "Noise", "bsnr": "BSNR", "dataset": "Data set", "jpeg": "JPEG",
}  # fmt: skip
_NUMERALS = {"1": "I", "2": "II", "3": "III", "4": "IV"}


def show(value: object) -> str:
    if isinstance(value, bool):
        return json.dumps(value)
    return f"{value:.10g}" if isinstance(value, float) else "" if value is None else str(value)


def image_name(row: Row) -> str:
    return str(row["image"]) + (STAND_IN if row["stand_in"] else "")


def blur_name(blur: str) -> str:
    return f"Type {blur}" if blur in _NUMERALS.values() else blur


def noise_name(row: Row) -> str:
    if row["captured"]:
        return "captured"
    if row["photons"]:
        return f"{row['photons']:.10g} photons"
    if row["bsnr"] is not None:
        return f"BSNR {row['bsnr']:g} dB"
    return f"σ = {words.show_sigma(row['sigma'])}"


def conditions(row: Row) -> str:
    """A case, apart from its blur."""
    parts = [noise_name(row)]
    if row["camera"]:
        parts.append(f"camera, JPEG {row['jpeg']}" if row["jpeg"] else "camera")
    elif not row["captured"]:
        parts += ["open"] * (row["boundary"] == "open") + ["8-bit"] * row["quantise"]
    parts += [f"{100 * row['missing']:g}% missing"] if row["missing"] else []
    if row["assumed"]:
        parts.append(
            f"blind: {row['assumed']}" if row["blind"] else f"told {blur_name(row['assumed'])}"
        )
    return " / ".join(parts)


def case_name(row: Row) -> str:
    return f"{blur_name(row['blur'])} / {conditions(row)}"


def observation_name(row: Row) -> str:
    seed = [] if row["captured"] else [f"seed {row['seed']}"]
    return " · ".join([image_name(row), case_name(row), *seed])


@dataclass(frozen=True)
class Axis:
    name: str
    is_parameter: bool = False

    @property
    def heading(self) -> str:
        return self.name if self.is_parameter else _HEADINGS.get(self.name, self.name.capitalize())

    def value(self, row: Row) -> str:
        """Equal text means the same group."""
        if self.is_parameter:
            return show(row["settings"].get(self.name))
        if self.name in ("blur", "assumed"):
            return blur_name(row[self.name]) or "the true kernel"
        named = {"image": image_name, "sigma": noise_name, "case": case_name}.get(self.name)
        return named(row) if named else show(row[self.name]) or "none"

    def spellings(self, row: Row) -> list[str]:
        """All by which a cell can be selected; none if its method does not set the parameter."""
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
        """The spellings that ``value[,value…]`` means."""
        if text in present:  # motion:15,30 is one value
            return [text]
        found = []
        for part in text.split(","):
            wanted = self._as_number(part)
            equal = [p for p in present if math.isclose(self._as_number(p), wanted, rel_tol=1e-5)]
            found += equal or [words.choose(part.strip(), present, self.name, _NUMERALS)]
        return found


IMAGE, CASE = Axis("image"), Axis("case")
