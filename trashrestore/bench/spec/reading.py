"""A spec: the axes of a grid, read and checked whole before anything is solved."""

import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from trashrestore.base import words
from trashrestore.base.scale import parse_range
from trashrestore.bench.cases import check_method
from trashrestore.bench.own_metric import DIRECTIONS, OwnMetric
from trashrestore.bench.scoring import SCORING_KEYS
from trashrestore.bench.spec.axes import check_size
from trashrestore.bench.spec.columns import Column, read_columns
from trashrestore.bench.spec.document import Node, read_document
from trashrestore.bench.spec.objects import from_objects
from trashrestore.bench.spec.observations import Entry, Reader, read_seeds
from trashrestore.bench.store.rows import BLIND_METRIC_FIELDS, METRIC_FIELDS
from trashrestore.errors import InputError, warn
from trashrestore.io.datasets import CleanImage
from trashrestore.io.files import bundled, locate, require_file
from trashrestore.physics.noise import Seed

PUBLISHED = ("table1", "table2", "scenarios")
SPEC_KEYS = (
    "name", "description", "images", "cases", "methods", "seeds", "tune", "tune_on", "tuned",
    "timeout", "published", "metrics", "data_range", "captures", "scoring",
)  # fmt: skip
METRIC_KEYS = ("metric", "better", "label")
_SINGULARS = {
    key[:-1]: key for key in ("images", "cases", "methods", "seeds", "captures", "metrics")
}


@dataclass(frozen=True)
class Spec:
    """A checked spec, with its methods loaded and its images found."""

    name: str
    images: list[CleanImage]
    cases: list[Entry]
    captures: list[Entry]
    columns: list[Column]
    seeds: list[Seed]
    scoring: dict[str, Any]  # only the keys that were given
    metrics: dict[str, OwnMetric | None]  # None for one of ours
    tune_on: list[CleanImage]
    tuned: Path | None  # stored parameters, replayed in place of a search
    timeout: float | None
    published: str | None
    data_range: float | None
    folder: Path
    scoring_nodes: Mapping[str, Node]

    @property
    def own_metrics(self) -> list[OwnMetric]:
        """The metrics that are the user's own functions."""
        return [metric for metric in self.metrics.values() if metric]


def bundled_specs() -> dict[str, Path]:
    """Return the specs that come with the package, by name."""
    return {path.stem: path for path in sorted(bundled("configs").glob("*.yaml"))}


def find_spec(text: str) -> Path:
    """Return the path of a spec's file, or else of the bundled spec with this name."""
    path = locate(text)
    if path.is_file():
        return path
    name = text.removeprefix("configs/").removesuffix(".yaml")
    if (path.suffix or len(path.parts) > 1 or path.is_symlink()) and name not in bundled_specs():
        require_file(path, "spec")
    return bundled_specs()[words.choose(name, bundled_specs(), "spec")]


def _built_in_metric(text: str) -> str:
    try:
        return words.choose(text, (*METRIC_FIELDS, *BLIND_METRIC_FIELDS), "metric")
    except InputError as error:
        raise InputError(f"{error} (one of your own is FILE.py:FUNCTION)") from None


def _metric(item: Node, base: Path) -> tuple[str, OwnMetric | None]:
    given = item.fields("metric", METRIC_KEYS) if item.is_mapping else {"metric": item}
    if "metric" not in given:
        raise item.error("write a metric as {metric: file.py:function, better: lower}")
    node = given["metric"]
    function = node.live if callable(node.live) else node.text("metrics")
    if isinstance(function, str) and ".py" not in function.lower():
        name = node.read("metrics", _built_in_metric)
        if len(given) > 1:
            raise item.error(f"better and label are for a metric of your own, not for {name}")
        return name, None
    label = given["label"].text("label") if "label" in given else ""
    with node.locate_errors():
        metric = OwnMetric.of(function, base, label)
    if "better" in given:
        read = partial(words.choose, valid=DIRECTIONS, what="direction")
        metric = replace(metric, better=given["better"].read("better", read))
    return metric.name, metric


def _metrics(node: Node, base: Path) -> dict[str, OwnMetric | None]:
    metrics: dict[str, OwnMetric | None] = {}
    for item in node.items("metrics"):
        name, metric = _metric(item, base)
        if metric and words.fold(name) in map(words.fold, metrics):
            raise item.error(f"two metrics are named {name}; give one a label")
        metrics[name] = metric
    return metrics


def _check_keys(root: Node, given: dict[str, Node]) -> None:
    simulated = "captures" not in given or "images" in given or "cases" in given
    for key in ("images", "cases", "methods") if simulated else ("methods",):
        if key not in given:
            raise InputError(f"{root.source or root.position}: the spec has no {key!r}")
    if "seeds" in given and not simulated:
        raise given["seeds"].error("captures have their own noise, so there is nothing to seed")
    if "tune_on" in given and "captures" in given:
        raise given["tune_on"].error("tune_on degrades images as a case says; captures have none")


def _check_whole(spec: Spec, root: Node, given: dict[str, Node]) -> None:
    problems = len(spec.images) * len(spec.cases) * len(spec.seeds) + len(spec.captures)
    check_size(root, problems * len(spec.columns))
    if spec.tuned and not any(column.tune for column in spec.columns):
        warn(f"{given['tuned'].place}: tuned is not used, since no method has 'tune: true'")
    if spec.tune_on and not any(column.tune for column in spec.columns):
        raise given["tune_on"].error("tune_on is given, but no method has 'tune: true'")
    for column, entry in itertools.product(spec.columns, (*spec.cases, *spec.captures)):
        with column.node.locate_errors():
            check_method(column.method, entry.case)


def read_spec(source: Path | Mapping[str, Any], *, tune: bool = False) -> Spec:
    """Read and check a spec, from a YAML file or a dict.

    ``tune`` searches for every method that does not say otherwise, and ignores stored values.
    """
    if isinstance(source, Path):
        root, base, name = read_document(source, "spec"), source.parent, source.stem
    else:
        root, base, name = from_objects(source), Path(), "bench"
    given = root.fields("spec", SPEC_KEYS, _SINGULARS)
    _check_keys(root, given)

    def optional(key: str, parse: Callable[[str], Any], default: Any = None) -> Any:
        return given[key].read(key, parse) if key in given else default

    def existing(text: str) -> Path:
        require_file(locate(text, base), "the file of tuned parameters")
        return locate(text, base)

    tune_all = tune or optional("tune", partial(words.boolean, what="tune"), False)
    data_range = optional("data_range", parse_range)
    reader = Reader(base, data_range)
    scoring = given["scoring"].fields("scoring", SCORING_KEYS) if "scoring" in given else {}
    usual_metrics = dict.fromkeys(("psnr", "ssim"))
    spec = Spec(
        name=optional("name", str, name),
        images=reader.images(given["images"]) if "images" in given else [],
        cases=reader.cases(given["cases"]) if "cases" in given else [],
        captures=reader.captures(given["captures"]) if "captures" in given else [],
        columns=read_columns(given["methods"], base, tune_all),
        seeds=read_seeds(given["seeds"]) if "seeds" in given else ["matlab"],
        scoring={key: node.read(key, SCORING_KEYS[key]) for key, node in scoring.items()},
        metrics=_metrics(given["metrics"], base) if "metrics" in given else usual_metrics,
        tune_on=reader.images(given["tune_on"]) if "tune_on" in given else [],
        tuned=None if tune else optional("tuned", existing),
        timeout=optional("timeout", partial(words.bounded, what="timeout", low=0.001, high=1e6)),
        published=optional("published", lambda t: words.choose(t, PUBLISHED, "published table")),
        data_range=data_range,
        folder=base.absolute(),
        scoring_nodes=scoring,
    )
    _check_whole(spec, root, given)
    if "metrics" not in given and any(e.case.estimator for e in (*spec.cases, *spec.captures)):
        spec.metrics.update(error_ratio=None, ratio_under_2=None)
    return spec
