"""A spec: the axes of a grid, read and checked whole before anything is solved."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import Any

from trashrestore import words
from trashrestore.aliases import Array, Settings
from trashrestore.bench import tuning
from trashrestore.bench.spec.document import Node, read_document
from trashrestore.bench.store.folder import FIGURES
from trashrestore.errors import InputError, warn
from trashrestore.io.datasets import CleanImage, find_images
from trashrestore.io.files import bundled, locate, require_file
from trashrestore.physics.degrade import CASE_AXES, Case
from trashrestore.physics.kernels import parse_blur
from trashrestore.physics.noise import Seed, parse_seed
from trashrestore.scale import check_sigma, parse_range
from trashrestore.solvers.method import Method
from trashrestore.solvers.registry import find_method

MAX_CELLS = 200_000
PUBLISHED = ("table1", "table2", "scenarios")
SPEC_KEYS = (
    "name", "description", "images", "cases", "methods", "seeds", "tune", "tune_on", "tuned",
    "timeout", "published", "metrics", "data_range",
)  # fmt: skip
METHOD_KEYS = ("method", "label", "tune")
_SINGULARS = {"image": "images", "case": "cases", "method": "methods", "seed": "seeds"}


@dataclass(frozen=True)
class Column:
    """A method with one setting of its parameters."""

    method: Method
    settings: Settings = field(default_factory=dict)
    tune: tuple[str, ...] = ()  # the parameters to search
    label: str = ""


@dataclass(frozen=True)
class Spec:
    name: str
    images: list[CleanImage]
    cases: list[Case]
    columns: list[Column]
    seeds: list[Seed]
    tune_on: list[CleanImage] = field(default_factory=list)
    tuned: Path | None = None  # stored parameters, replayed in place of a search
    timeout: float | None = None
    published: str | None = None
    metrics: tuple[str, ...] = ("psnr", "ssim")
    folder: Path = Path()


def bundled_specs() -> dict[str, Path]:
    return {path.stem: path for path in sorted(bundled("configs").glob("*.yaml"))}


def find_spec(text: str) -> Path:
    """A file, or else a bundled spec by its name."""
    path = locate(text)
    if path.is_file():
        return path
    name = text.removeprefix("configs/").removesuffix(".yaml")
    if (path.suffix or len(path.parts) > 1) and name not in bundled_specs():
        require_file(path, "spec")
    return bundled_specs()[words.choose(name, bundled_specs(), "spec")]


def _check_size(node: Node, cells: int) -> None:
    if cells > MAX_CELLS:
        raise node.error(f"the grid has at least {cells:,} cells, past the limit of {MAX_CELLS:,}")


def _grid(node: Node, axes: dict[str, list[Any]], so_far: int) -> list[dict[str, Any]]:
    _check_size(node, so_far + math.prod(map(len, axes.values())))
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]


def _images(node: Node, base: Path, data_range: float | None) -> list[CleanImage]:
    found = node.read_each(
        "an image", cache(partial(find_images, base=base, data_range=data_range))
    )
    return list({image.name: image for images in found for image in images}.values())


def _cases(node: Node, base: Path) -> list[Case]:
    cases: dict[tuple[Any, ...], Case] = {}
    read_blur: Callable[[str], tuple[str, Array]] = cache(partial(parse_blur, base=base))
    for item in node.items("cases"):
        given = item.fields("case", ["blur", *CASE_AXES], {"psf": "blur", "kernel": "blur"})
        if "blur" not in given or ("sigma" in given) == ("bsnr" in given):
            raise item.error("a case needs a blur, and either sigma or bsnr")
        axes: dict[str, list[Any]] = {"blur": given["blur"].read_each("blur", read_blur)}
        axes |= {k: given[k].read_each(k, parse) for k, parse in CASE_AXES.items() if k in given}
        for sigma in axes.get("sigma", ()):
            check_sigma(sigma, where=f"{given['sigma'].place}: ")
        for values in _grid(item, axes, len(cases)):
            case = Case(*values.pop("blur"), **values)
            cases[case.blur, case.sigma, case.bsnr, case.boundary, case.missing] = case
    return list(cases.values())


def _seeds(node: Node) -> list[Seed]:
    seeds = node.read_each("seeds", parse_seed)
    if isinstance(node.value, str) and isinstance(seeds[0], int) and seeds[0] > 1:
        count = seeds[0]
        several = ", ".join(map(str, range(count))) if count <= 5 else f"0, 1, …, {count - 1}"
        warn(
            f"{node.place}: 'seeds: {count}' means one seed, number {count}; "
            f"for {count} seeds write [{several}], and for that one [{count}]"
        )
    return list(dict.fromkeys(seeds))


def _tune(node: Node | None, method: Method, fixed: Settings, by_default: bool) -> tuple[str, ...]:
    if node is None:
        return tuning.searched(method, fixed) if by_default else ()
    asked = node.read_each("tune", str)
    with node.blame():
        if len(asked) == 1 and words.fold(asked[0]) in words.TRUTH:
            if not words.boolean(asked[0], "tune"):
                return ()
            return tuning.require_some(method, tuning.searched(method, fixed))
        return tuning.searched(method, fixed, asked)


def _columns(node: Node, base: Path, tune_all: bool) -> list[Column]:
    columns: dict[str, Column] = {}
    read_method = cache(partial(find_method, base=base))
    for item in node.items("methods"):
        pairs = item.pairs("a method") if item.is_mapping else []
        names = [value for key, value in pairs if words.fold(key.text("a key")) == "method"]
        if pairs and not names:
            nearest = [
                k for k, _ in pairs if "mean" in words.suggestion(k.text("a key"), ["method"])
            ]
            hint = f"; {nearest[0].value!r} may be misspelt" if nearest else ""
            raise item.error(f"write a method as {{method: NAME, parameter: value}}{hint}")
        for method in (names[0] if names else item).read_each("a method", read_method):
            given = item.fields(method.name, [*method.parameters, *METHOD_KEYS]) if pairs else {}
            label = given["label"].text("label") if "label" in given else ""
            axes = {
                name: given[name].read_each(name, partial(rule.parse, name))
                for name, rule in method.parameters.items()
                if name in given and name not in METHOD_KEYS
            }
            for settings in _grid(item, axes, len(columns)):
                tune = _tune(given.get("tune"), method, settings, tune_all)
                identity = repr((method.name, method.version, settings, tune, label))
                columns[identity] = Column(method, settings, tune, label)
    return list(columns.values())


def read_spec(path: Path, *, tune: bool = False) -> Spec:
    """``tune`` searches for every method that does not say otherwise, and ignores stored values."""
    root, base = read_document(path, "spec"), path.parent
    given = root.fields("spec", SPEC_KEYS, _SINGULARS)
    for key in ("images", "cases", "methods"):
        if key not in given:
            raise InputError(f"{path}: the spec has no {key!r}")

    def optional(key: str, parse: Callable[[str], Any], default: Any = None) -> Any:
        return given[key].read(key, parse) if key in given else default

    def existing(text: str) -> Path:
        require_file(locate(text, base), "the file of tuned parameters")
        return locate(text, base)

    tune_all = tune or optional("tune", partial(words.boolean, what="tune"), False)
    data_range = optional("data_range", parse_range)
    metrics = ["psnr", "ssim"]
    if "metrics" in given:
        metrics = given["metrics"].read_each(
            "metrics", partial(words.choose, valid=FIGURES, what="metric")
        )
    spec = Spec(
        name=optional("name", str, path.stem),
        images=_images(given["images"], base, data_range),
        cases=_cases(given["cases"], base),
        columns=_columns(given["methods"], base, tune_all),
        seeds=_seeds(given["seeds"]) if "seeds" in given else ["matlab"],
        tune_on=_images(given["tune_on"], base, data_range) if "tune_on" in given else [],
        tuned=None if tune else optional("tuned", existing),
        timeout=optional("timeout", partial(words.bounded, what="timeout", low=0.001, high=1e6)),
        published=optional(
            "published", partial(words.choose, valid=PUBLISHED, what="published table")
        ),
        metrics=tuple(metrics),
        folder=base.absolute(),
    )
    _check_size(root, len(spec.images) * len(spec.cases) * len(spec.columns) * len(spec.seeds))
    if spec.tune_on and not any(column.tune for column in spec.columns):
        raise given["tune_on"].error("tune_on is given, but no method has 'tune: true'")
    return spec
