"""A spec: the axes of a grid, read and checked whole before anything is solved."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import yaml

from trashrestore.base import words
from trashrestore.base.scale import parse_range
from trashrestore.bench import library_metrics
from trashrestore.bench.own_metric import DIRECTIONS, OwnMetric
from trashrestore.bench.spec.axes import check_size
from trashrestore.bench.spec.columns import Column, read_columns
from trashrestore.bench.spec.document import Node, read_document
from trashrestore.bench.spec.objects import from_objects, live_objects, source_of
from trashrestore.bench.spec.observations import Entry, Reader, read_scoring, read_seeds
from trashrestore.bench.spec.pairs import read_captures
from trashrestore.bench.store.rows import BUILT_IN_METRICS
from trashrestore.bench.store.snapshot import Snapshot
from trashrestore.errors import InputError, warn
from trashrestore.io.datasets import CleanImage
from trashrestore.io.files import bundled, locate, require_file
from trashrestore.physics.noise import Seed
from trashrestore.plugins.sources import noting_sources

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
    tune_on_captures: list[Entry]
    tuned: Path | None  # stored parameters, replayed in place of a search
    timeout: float | None
    published: str | None
    data_range: float | None
    folder: Path
    scoring_nodes: Mapping[str, Node]
    snapshot: Snapshot  # what a results folder keeps, to run it again

    @property
    def tune_on_names(self) -> list[str]:
        """The names of the images and the pairs of ``tune_on``."""
        pairs = (entry.capture.blurred for entry in self.tune_on_captures if entry.capture)
        return list(dict.fromkeys(image.name for image in (*self.tune_on, *pairs)))

    @property
    def own_metrics(self) -> list[OwnMetric]:
        """The metrics that are the user's own functions, or a library's."""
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
        return words.choose(text, (*BUILT_IN_METRICS, *library_metrics.NAMES), "metric")
    except InputError as error:
        raise InputError(f"{error} (one of your own is FILE.py:FUNCTION)") from None


def _metric(item: Node, base: Path) -> tuple[str, OwnMetric | None]:
    given = item.fields("metric", METRIC_KEYS) if item.is_mapping else {"metric": item}
    if "metric" not in given:
        raise item.error("write a metric as {metric: file.py:function, better: lower}")
    node = given["metric"]
    function = node.live if callable(node.live) else node.text("metrics")
    is_name = isinstance(function, str) and not re.search(r"(?i)\.py|^pyiqa:", function)
    if is_name and (name := node.read("metrics", _built_in_metric)) in BUILT_IN_METRICS:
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


def _tune_on(reader: Reader, given: dict[str, Node]) -> tuple[list[CleanImage], list[Entry]]:
    """Read the images to tune on for cases, and the pairs to tune on for captures."""
    if "tune_on" not in given:
        return [], []
    node, items = given["tune_on"], given["tune_on"].items("tune_on")
    pairs = [item for item in items if item.is_mapping or "images" not in given]
    plain = [item for item in items if not item.is_mapping and "images" in given]
    if bool(pairs) != ("captures" in given) or bool(plain) != ("images" in given):
        raise node.error(
            "tune_on needs images for cases, and pairs such as {blurred, clean} for captures"
        )
    images = reader.images(replace(node, value=plain, is_mapping=False, live=None)) if plain else []
    entries = read_captures(reader, pairs)
    for entry in entries:
        if entry.capture and not (entry.capture.clean or entry.capture.fault):
            raise entry.nodes["blur"].error("pairs to tune on need their clean images")
    return images, entries


def _usual_metrics(entries: list[Entry]) -> dict[str, OwnMetric | None]:
    """Return what tables show if the spec does not say: all that its problems can be scored by."""
    scored = [entry.case for entry in entries if not entry.capture or entry.capture.clean]
    names = ["psnr", "ssim"] if scored else ["seconds"]
    if any(case.estimator and case.has_true_kernel for case in scored):
        names += ["error_ratio", "ratio_under_2"]
    return dict.fromkeys(names)


def _check_whole(spec: Spec, root: Node, given: dict[str, Node]) -> None:
    problems = len(spec.images) * len(spec.cases) * len(spec.seeds) + len(spec.captures)
    check_size(root, problems * len(spec.columns))
    if spec.tuned and not any(column.tune for column in spec.columns):
        warn(f"{given['tuned'].place}: tuned is not used, since no method has 'tune: true'")
    if "tune_on" in given and not any(column.tune for column in spec.columns):
        raise given["tune_on"].error("tune_on is given, but no method has 'tune: true'")


def read_spec(
    source: Path | Mapping[str, Any],
    *,
    tune: bool = False,
    folder: Path | None = None,
    stand_ins: Mapping[str, Path] = {},
) -> Spec:
    """Read and check a spec, from a YAML file or a dict.

    ``tune`` searches for every method that does not say otherwise, and ignores stored values.
    Paths start from ``folder``, if given. ``stand_ins`` are run in place of the files of code.
    """
    if isinstance(source, Path):
        root, base, name = read_document(source, "spec"), folder or source.parent, source.stem
        text, objects = source.read_bytes(), []
    else:
        root, base, name = from_objects(source), Path(), "bench"
        text = yaml.safe_dump(root.plain(), allow_unicode=True, sort_keys=False).encode()
        objects = list(live_objects(root))
    with noting_sources(base, stand_ins) as sources:
        code = source_of(objects) if objects else None
        return _read(root, base, name, Snapshot(text, sources, code, base.absolute(), tune))


def _read(root: Node, base: Path, name: str, snapshot: Snapshot) -> Spec:
    given = root.fields("spec", SPEC_KEYS, _SINGULARS)
    _check_keys(root, given)

    def optional(key: str, parse: Callable[[str], Any], default: Any = None) -> Any:
        return given[key].read(key, parse) if key in given else default

    def existing(text: str) -> Path:
        require_file(locate(text, base), "the file of tuned parameters")
        return locate(text, base)

    tune_all = snapshot.tune or optional("tune", partial(words.boolean, what="tune"), False)
    data_range = optional("data_range", parse_range)
    reader = Reader(base, data_range)
    scoring, scoring_nodes = read_scoring(given["scoring"]) if "scoring" in given else ({}, {})
    images = reader.images(given["images"]) if "images" in given else []
    cases = reader.cases(given["cases"]) if "cases" in given else []
    listed = given["captures"].items("captures") if "captures" in given else []
    captures, (tune_on, tune_on_captures) = read_captures(reader, listed), _tune_on(reader, given)
    usual_metrics = _usual_metrics(cases + captures)
    spec = Spec(
        name=optional("name", str, name),
        images=images,
        cases=cases,
        captures=captures,
        columns=read_columns(given["methods"], base, tune_all),
        seeds=read_seeds(given["seeds"]) if "seeds" in given else ["matlab"],
        scoring=scoring,
        metrics=_metrics(given["metrics"], base) if "metrics" in given else usual_metrics,
        tune_on=tune_on,
        tune_on_captures=tune_on_captures,
        tuned=None if snapshot.tune else optional("tuned", existing),
        timeout=optional("timeout", partial(words.bounded, what="timeout", low=0.001, high=1e6)),
        published=optional("published", lambda t: words.choose(t, PUBLISHED, "published table")),
        data_range=data_range,
        folder=base.absolute(),
        scoring_nodes=scoring_nodes,
        snapshot=snapshot,
    )
    _check_whole(spec, root, given)
    return spec
