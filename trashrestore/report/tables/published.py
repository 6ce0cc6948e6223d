"""Figures from the literature, for the cells that repeat a published experiment."""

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
TITLES = {
    "idd-bm3d": "IDD-BM3D",
    "ncsr": "NCSR",
    "gsr": "GSR",
    "ircnn": "IRCNN",
    "idbp-cnn": "IDBP-CNN",
}
_SCENARIOS = (
    ("rational:15", math.sqrt(2), None),
    ("rational:15", math.sqrt(8), None),
    ("III", 0, 40),
    ("binomial:5", 7, None),
    ("II", 2, None),
    ("gaussian:25,0.4", 8, None),
)
_SAME = {
    "motion:10,20": "I", "gaussian:25,1.6": "II", "uniform:9": "III", "motion:15,30": "IV",
    "set12/01": "cameraman", "set12/02": "house",
}  # fmt: skip
Figures = dict[str, dict[str, float]]  # by method, then by metric
Place = tuple[str, str, str]


def _place(image: str, blur: str, sigma: float, bsnr: float | None) -> Place:
    noise = f"{sigma:.3g}" if bsnr is None else f"{bsnr:g} dB"
    return _SAME.get(image, image), _SAME.get(blur, blur), noise


@cache
def _table(name: str) -> dict[Place, Figures]:
    with bundled("data", "published", f"{name}.csv").open(encoding="utf-8", newline="") as file:
        lines = list(csv.DictReader(file))
    table: dict[Place, Figures] = {}
    inputs = {line["image"]: line for line in lines if line["method"] == "input-psnr"}
    for line in lines:
        if name != "scenarios":
            place = _place(line["image"], line["blur"], number(line["sigma"], "sigma"), None)
            figures = {
                key: float(line[key]) for key in ("psnr", "ssim", "seconds") if line.get(key)
            }
            table.setdefault(place, {})[line["method"]] = figures
        elif line["method"] != "input-psnr":
            for index, scenario in enumerate(_SCENARIOS, 1):
                if line[f"s{index}"]:
                    before, gain = (
                        float(inputs[line["image"]][f"s{index}"]),
                        float(line[f"s{index}"]),
                    )
                    figures = {"isnr": gain, "psnr": before + gain, "input_psnr": before}
                    table.setdefault(_place(line["image"], *scenario), {})[line["method"]] = figures
    return table


def published(row: Row, only: str | None) -> dict[str, tuple[str, dict[str, float]]]:
    """For a cell's image and case: each method's source and figures. Table 1 comes first."""
    if row["boundary"] != "periodic" or row["missing"] or departures(row):
        return {}
    place = _place(row["image"], row["blur"], row["sigma"], row["bsnr"])
    found: dict[str, tuple[str, dict[str, float]]] = {}
    for name in [only] if only else SOURCES:
        for method, figures in _table(name).get(place, {}).items():
            found.setdefault(method, (name, figures))
    return found
