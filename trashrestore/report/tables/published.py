"""Scores from the literature, for the cells that repeat a published experiment."""

import csv
import math
from functools import cache

from trashrestore.base.words import number
from trashrestore.bench.store.rows import Row, departures
from trashrestore.io.files import bundled

SOURCES = {
    "table1": "He and Wang, Table 1",
    "table2": "He and Wang, Table 2",
    "scenarios": "the six standard scenarios, as tabulated by He et al., Neurocomputing 443 (2021)",
}
TITLES = {name: name.upper() for name in ("idd-bm3d", "ncsr", "gsr", "ircnn", "idbp-cnn")}
_SCENARIOS = (
    ("rational:15", math.sqrt(2), None),
    ("rational:15", math.sqrt(8), None),
    ("III", 0, 40),
    ("binomial:5", 7, None),
    ("II", 2, None),
    ("gaussian:25,0.4", 8, None),
)
_ALIASES = {
    "motion:10,20": "I", "gaussian:25,1.6": "II", "uniform:9": "III", "motion:15,30": "IV",
    "set12/01": "cameraman", "set12/02": "house",
}  # fmt: skip
Scores = dict[str, dict[str, float]]  # by method, then by metric
Case = tuple[str, str, str]  # image, blur and noise


def _case(image: str, blur: str, sigma: float, bsnr: float | None) -> Case:
    noise = f"{sigma:.3g}" if bsnr is None else f"{bsnr:g} dB"
    return _ALIASES.get(image, image), _ALIASES.get(blur, blur), noise


@cache
def _table(name: str) -> dict[Case, Scores]:
    with bundled("data", "published", f"{name}.csv").open(encoding="utf-8", newline="") as file:
        lines = list(csv.DictReader(file))
    table: dict[Case, Scores] = {}
    inputs = {line["image"]: line for line in lines if line["method"] == "input-psnr"}
    for line in lines:
        if name != "scenarios":
            case = _case(line["image"], line["blur"], number(line["sigma"], "sigma"), None)
            scores = {key: float(line[key]) for key in ("psnr", "ssim", "seconds") if line.get(key)}
            table.setdefault(case, {})[line["method"]] = scores
        elif line["method"] != "input-psnr":
            for index, scenario in enumerate(_SCENARIOS, 1):
                if line[key := f"s{index}"]:
                    before, gain = float(inputs[line["image"]][key]), float(line[key])
                    scores = {"isnr": gain, "psnr": before + gain, "input_psnr": before}
                    table.setdefault(_case(line["image"], *scenario), {})[line["method"]] = scores
    return table


def published(row: Row, only: str | None) -> dict[str, tuple[str, dict[str, float]]]:
    """Return each method's source and scores for a cell's image and case. Table 1 comes first."""
    if row["boundary"] != "periodic" or row["missing"] or departures(row):
        return {}
    case = _case(row["image"], row["blur"], row["sigma"], row["bsnr"])
    found: dict[str, tuple[str, dict[str, float]]] = {}
    for name in [only] if only else SOURCES:
        for method, scores in _table(name).get(case, {}).items():
            found.setdefault(method, (name, scores))
    return found
