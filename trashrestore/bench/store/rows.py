"""A cell joined with its problem and its column; and that row as results.csv has it."""

import json
import math
from typing import Any

from trashrestore.io.datasets import set_of
from trashrestore.physics.camera import FLAWLESS

Row = dict[str, Any]
METRIC_FIELDS = (
    "psnr",
    "ssim",
    "input_psnr",
    "isnr",
    "iterations",
    "seconds",
    "precision",
    "recall",
)
# These are not reserved, since users' metrics had such names first.
BLIND_METRIC_FIELDS = ("error_ratio", "ratio_under_2", "true_kernel_psnr", "estimate_seconds")
LATER_METRIC_FIELDS = ("kernel_similarity", "parameters", "peak_memory")
BUILT_IN_METRICS = (*METRIC_FIELDS, *BLIND_METRIC_FIELDS, *LATER_METRIC_FIELDS)
# The field for each of the camera's flaws. Its prefix leaves the plain word to users' metrics.
FLAW_FIELDS = {key: f"camera_{key}" for key in vars(FLAWLESS)}
# What a problem is unless it says otherwise. Format 1 knew no other.
PAPERS_CASE = {
    "quantise": False, "photons": None, "camera": False, "jpeg": None, "assumed": "",
    "captured": False, **dict.fromkeys(FLAW_FIELDS.values(), 0.0),
}  # fmt: skip
PAPERS_SCORING = {"channel": "rgb", "shave": 0, "round": False, "align": 0}
PAPERS_PROTOCOL: Row = PAPERS_CASE | PAPERS_SCORING
CSV_COLUMNS = (
    "image", "blur", "sigma", "method", "seed", "params", "tuned", *METRIC_FIELDS, "stopped",
    "status", "error", "title", "tuned_on", "stand_in", "bsnr", "boundary", "missing", "key",
    "data_range", "data_range_from", "dataset",
    *(key for key in PAPERS_PROTOCOL if key not in FLAW_FIELDS.values()), "estimated_sigma",
)  # fmt: skip
# The names that a user's metric cannot have, since it is a field of the row.
RESERVED = (
    *CSV_COLUMNS, "problem", "column", "shape", "settings", "labelled", "tune", "oracle",
    "version", "files", "changed_files", "traceback", "solves", "history", "metrics", "time",
    "clipped", *FLAW_FIELDS.values(),
)  # fmt: skip


def departures(row: Row) -> Row:
    """Return the fields in which a problem's protocol is not the paper's."""
    return {key: row[key] for key, usual in PAPERS_PROTOCOL.items() if row[key] != usual}


def _number(value: Any) -> float:
    return math.nan if value is None else float(value)


def join(problem: Row, column: Row, record: Row, own_metrics: list[str]) -> Row:
    """Merge a cell's record with its problem and column, filling in what older formats lack."""
    defaults = PAPERS_PROTOCOL | {
        "data_range": None, "data_range_from": "", "dataset": set_of(problem["image"]),
        "shape": None, "blind": False, "is_trained": False, "kernel_free": False,
        "has_truth": True, "sequence": "", "named_set": "", "observation_key": problem["key"],
        "is_unusable": False, "is_unaligned": False, "is_rescored": False,
        "is_elsewhere": column["version"] == "imported",
    }  # fmt: skip
    blank = {"params": column["settings"], "stopped": "", "error": "", "changed_files": []}
    scores = {name: _number(record.get(name)) for name in (*BUILT_IN_METRICS, "estimated_sigma")}
    scores |= {name: _number(record.get("metrics", {}).get(name)) for name in own_metrics}
    is_users = record.get("stopped") in ("returned", "imported")
    has_history = record.get("history") is not None
    derived = {
        "problem": problem["key"],
        "tuned": bool(column["tuned_on"]),
        # The first release, which recorded no files, left clipping to the method.
        "clipped": "files" in column or not (is_users or column["method"] == "split-bregman"),
        "history": list(map(_number, record["history"])) if has_history else None,
    }
    return defaults | problem | column | blank | record | scores | derived


def csv_rows(rows: list[Row], own_metrics: list[str]) -> tuple[list[str], list[list[object]]]:
    """Return the header and the lines of results.csv."""

    def shown(row: Row, name: str) -> object:
        if name == "iterations" and not math.isnan(row[name]):
            return int(row[name])
        if name == "trained" and name not in own_metrics:
            return row["is_trained"]
        return json.dumps(row[name]) if name == "params" else row[name]

    blind = [
        n for n in BLIND_METRIC_FIELDS if n not in own_metrics and any(r["blind"] for r in rows)
    ]
    trained = ["trained"] * ("trained" not in own_metrics and any(r["is_trained"] for r in rows))
    later = [n for n in LATER_METRIC_FIELDS if any(not math.isnan(r[n]) for r in rows)]
    later += [n for n in ("sequence", *FLAW_FIELDS.values()) if any(row[n] for row in rows)]
    header = [*CSV_COLUMNS, *blind, *trained, *own_metrics]
    header += [name for name in later if name not in own_metrics]
    return header, [[shown(row, name) for name in header] for row in rows]
