"""A results folder as rows to select from, with the names of its metrics and columns."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from trashrestore.base import words
from trashrestore.bench.store.folder import Store
from trashrestore.bench.store.rows import FLAW_FIELDS, Row
from trashrestore.errors import InputError
from trashrestore.report.axes import AXES, FIRST_AXES, Axis, grouped, show
from trashrestore.solving.network import DENOISER, TRAINED

TUNED, TUNED_ELSEWHERE = "†", "‡"
MARKS = {"": "", "truth": TUNED, "other images": TUNED_ELSEWHERE}
Texts = str | Iterable[str] | None
Conditions = Texts | Mapping[str, Any]
COSTS = {"parameters": "Parameters (M)", "peak_memory": "Memory (MB)", "seconds": "Time (s)"}
METRIC_NAMES = {"time": "seconds", "params": "parameters", "memory": "peak_memory"}
_LIBRARY_TITLES = {
    "ms-ssim": "MS-SSIM",
    "lpips": "LPIPS",
    "lpips-vgg": "LPIPS-VGG",
    "dists": "DISTS",
    "ssim-3d": "SSIM-3D",
}
_AXIS_NAMES = {
    "images": "image", "methods": "method", "seeds": "seed", "datasets": "dataset",
    "set": "dataset", **FLAW_FIELDS,
}  # fmt: skip


@dataclass(frozen=True)
class Metric:
    """A numeric field of a row, and how tables show and rank it."""

    name: str
    title: str
    digits: int = 2
    sign: int = 1  # -1 where lower is better
    ranked: bool = False  # whether the best is marked
    unit: float = 1  # what one in a table stands for
    spans_decades: bool = False  # so a small value gets more digits
    is_peak: bool = False  # the most over cells is shown, and not their mean

    def of(self, row: Row) -> float:
        """Return a cell's value, in the unit that tables show."""
        return float(row[self.name] / self.unit)

    def mean(self, rows: list[Row]) -> float:
        """Average this metric over the rows, but for those that lack the truth which it needs."""
        values = [self.of(r) for r in rows if r["has_truth"] or not math.isnan(r[self.name])]
        if self.is_peak and not any(map(math.isnan, values)):
            return max(values, default=math.nan)
        return mean(values or [math.nan])

    def means_by_seed(self, rows: list[Row]) -> list[float]:
        """Average the rows of each seed. A capture counts under each, to weigh as one case does."""
        by_seed = grouped(rows, lambda row: row["seed"])
        captures = by_seed.pop(None, [])
        return [self.mean(each + captures) for each in by_seed.values()] or [self.mean(captures)]


METRICS = {
    each.name: each
    for each in (
        Metric("psnr", "PSNR", ranked=True),
        Metric("ssim", "SSIM", 4, ranked=True),
        Metric("input_psnr", "input PSNR"),
        Metric("isnr", "ISNR", ranked=True),
        Metric("iterations", "iterations", 0, -1),
        Metric("seconds", "seconds", 2, -1, spans_decades=True),
        Metric("precision", "precision", 3),
        Metric("recall", "recall", 3),
        Metric("estimated_sigma", "estimated σ"),
        Metric("error_ratio", "error ratio", 2, -1),
        Metric("ratio_under_2", "share under 2"),
        Metric("true_kernel_psnr", "PSNR with the true kernel"),
        Metric("estimate_seconds", "seconds to estimate", 2, -1, spans_decades=True),
        Metric("kernel_similarity", "kernel similarity", 3),
        Metric("parameters", "parameters (M)", 2, -1, unit=1e6, spans_decades=True),
        Metric("peak_memory", "memory (MB)", 0, -1, unit=1e6, spans_decades=True, is_peak=True),
    )
}


def _own_metric(name: str, about: dict[str, str], rows: list[Row]) -> Metric:
    """Describe an added metric, shown to four significant digits of its largest value."""
    largest = max((abs(row[name]) for row in rows if math.isfinite(row[name])), default=0) or 1
    digits = min(max(3 - math.floor(math.log10(largest)), 0), 12)
    title, digits = (
        (_LIBRARY_TITLES[name], 4)
        if about.get("package") and name in _LIBRARY_TITLES
        else (name, digits)
    )
    return Metric(name, title, digits, 1 if about["better"] == "higher" else -1, ranked=True)


def marked_title(row: Row) -> str:
    """Return a column's title with its trained and tuned marks, but none of its settings."""
    return f"{row['title']}{f' ({TRAINED})' * row['is_trained']}{MARKS[row['tuned_on']]}"


def mean(values: list[float]) -> float:
    """Average the values, letting infinities and NaNs through without NumPy's warnings."""
    return sum(values) / len(values)


def as_list(texts: Texts) -> list[str]:
    """Return one value, several or None as a list of strings."""
    if isinstance(texts, Iterable) and not isinstance(texts, str):
        return list(map(str, texts))
    return [] if texts is None else [str(texts)]


def names_in(texts: Texts) -> list[str]:
    """Return the names in one or several texts, each of which may be a comma-separated list."""
    return [part.strip() for text in as_list(texts) for part in text.split(",")]


@dataclass(frozen=True)
class Results:
    """A benchmark's cells, or a selection of them, with its spec and its metrics."""

    store: Store
    spec: dict[str, Any]
    known_metrics: dict[str, Metric]
    rows: list[Row]  # one for each cell
    left_out: tuple[Row, ...] = ()  # one for each pair that no method could use

    @classmethod
    def load(cls, folder: Path) -> "Results":
        """Read every cell of a results folder, finished or not."""
        store = Store(folder)
        manifest, rows = store.manifest(), store.rows()
        unusable = {(row["problem"], row["image"]): row for row in rows if row["is_unusable"]}
        rows = [row for row in rows if (row["problem"], row["image"]) not in unusable] or rows
        for row in rows:  # what counts once in an interval
            row["sample_key"] = row["sequence"] or manifest["image_sha256"][row["image"]]
        added = manifest["spec"].get("own_metrics", {})
        own = {name: _own_metric(name, about, rows) for name, about in added.items()}
        return cls(store, manifest["spec"], METRICS | own, rows, tuple(unusable.values()))

    def metrics(self, typed: Sequence[str] = ()) -> tuple[Metric, ...]:
        """Look up the metrics that the user named, or else the spec's."""
        known = self.known_metrics
        for name in typed:
            if name.lower() in _LIBRARY_TITLES and words.fold(name) not in map(words.fold, known):
                raise InputError(f"{name} was not measured; add it to the spec's metrics")
        names = [words.choose(name, known, "metric", METRIC_NAMES) for name in typed]
        return tuple(known[name] for name in names or self.spec["metrics"])

    def axis(self, typed: str) -> Axis:
        """Look up an axis, or a method's parameter, by the name that the user typed."""
        parameters = {name: None for row in self.rows for name in row["settings"]}
        aliases = {key: name for key, name in _AXIS_NAMES.items() if key not in parameters}
        name = words.choose(typed, [*AXES, *parameters], "axis", aliases)
        return Axis(name, name in parameters and name not in FIRST_AXES)

    def where(self, conditions: Conditions) -> "Results":
        """Keep the cells that meet every ``axis=value[,value…]``.

        A condition on a parameter leaves alone the methods that do not set it.
        """
        if isinstance(conditions, Mapping):
            lists = {k: v if isinstance(v, list | tuple) else [v] for k, v in conditions.items()}
            conditions = [f"{key}={show(value)}" for key in lists for value in lists[key]]
        wanted: dict[Axis, list[str]] = defaultdict(list)
        for condition in as_list(conditions):
            typed, equals, values = condition.partition("=")
            if not equals:
                raise InputError(f"write --where as AXIS=VALUE, not {condition!r}")
            wanted[self.axis(typed)].append(values)
        rows = self.rows
        for axis, texts in wanted.items():
            present = list(dict.fromkeys(name for row in self.rows for name in axis.spellings(row)))
            chosen = {name for text in texts for name in axis.matching(text, present)}
            rows = [r for r in rows if not (names := axis.spellings(r)) or chosen & set(names)]
        if not rows:
            raise InputError("no cell meets all the conditions of --where")
        return replace(self, rows=rows)

    def titles(self, in_rows: Iterable[Axis] = ()) -> dict[int, str]:
        """Return each column's heading by index, with the settings that the rows do not show.

        Columns share a heading only if they differ in nothing but a parameter of ``in_rows``.
        """
        by_index = {row["column"]: row for row in self.rows}
        columns = [by_index[index] for index in sorted(by_index)]
        if all("estimator_title" in column for column in columns):
            return {column["column"]: column["estimator_title"] for column in columns}
        hidden = {axis.name for axis in in_rows if axis.is_parameter}
        titles: dict[int, str] = {}
        owners: dict[str, object] = {}
        for column in columns:
            settings = {k: v for k, v in column["settings"].items() if k not in hidden}
            namesakes = [c for c in columns if c["title"] == column["title"]]
            shown = [TRAINED] * column["is_trained"] + [
                f"{key}={show(value)}"
                for key, value in settings.items()
                if not column["labelled"] or any(c["settings"].get(key) != value for c in namesakes)
            ]
            if column["tune"] and any(c["tune"] and c["tune"] != column["tune"] for c in namesakes):
                shown.append("tuning " + "+".join(column["tune"]))
            title = column["title"] + (f" ({', '.join(shown)})" if shown else "")
            code = "" if column["is_trained"] and DENOISER in hidden else column["version"]
            identity = (column["method"], code, settings, column["tune"])
            if owners.setdefault(title + MARKS[column["tuned_on"]], identity) != identity:
                title += f" [{column['method']}, {column['column'] + 1}]"
            titles[column["column"]] = title + MARKS[column["tuned_on"]]
        return titles

    def columns_named(self, typed: str, titles: dict[int, str], what: str) -> list[str]:
        """Return the headings that a typed heading, label or method's name selects."""
        typed = str(typed)
        if typed in titles.values():
            return [typed]
        names: dict[str, dict[str, None]] = defaultdict(dict)
        for row in {row["column"]: row for row in self.rows}.values():
            title = titles[row["column"]]
            unmarked = title.removesuffix(MARKS[row["tuned_on"]])
            for name in (row["method"], title, unmarked, unmarked.removesuffix(f" ({TRAINED})")):
                names[name][title] = None
        function = typed if typed in names else typed.rpartition(".py:")[2]
        return list(names[words.choose(function, names, what)])
