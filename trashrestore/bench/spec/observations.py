"""A spec's images, with the cases and seeds that degrade them."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.base.scale import check_sigma
from trashrestore.bench.captures import Capture
from trashrestore.bench.cases import CASE_AXES, Case, CaseKeyError, facts, make_case
from trashrestore.bench.estimators import Estimator, names_estimator
from trashrestore.bench.scoring import SCORING_KEYS
from trashrestore.bench.spec.axes import grid
from trashrestore.bench.spec.document import Node
from trashrestore.errors import warn
from trashrestore.inputs.clean_images import find_clean_images
from trashrestore.inputs.psf import NamedKernel, from_array, one_kernel, read_blur
from trashrestore.inputs.stack_psf import stack_blur
from trashrestore.io.datasets import OTHER, CleanImage
from trashrestore.physics.noise import Seed, parse_seed

CASE_KEYS = ("blur", *CASE_AXES, "assumed")
_CASE_NAMES = {"psf": "blur", "kernel": "blur", "quantize": "quantise"}


@dataclass(frozen=True)
class Entry:
    """A case or a capture, with where each of its keys was typed."""

    case: Case
    nodes: Mapping[str, Node]
    capture: Capture | None = None
    scoring: Mapping[str, Any] = field(default_factory=dict)  # the keys that it sets for itself
    dataset: str = ""  # of a capture


def _array_name(kind: str, array: Array) -> str:
    return f"{kind}-{hashlib.sha256(repr(array.shape).encode() + array.tobytes()).hexdigest()[:8]}"


class Reader:
    """A reader of a spec's images, kernels and cases, with paths relative to ``base``."""

    def __init__(self, base: Path, data_range: float | None) -> None:
        self.base, self.data_range = base, data_range
        self._find = cache(partial(find_clean_images, base=base, data_range=data_range))
        self.read_blur = cache(partial(read_blur, base=base))
        self._named: dict[str, list[str]] = {}  # the versions of the functions that have a name
        self._estimator = cache(partial(Estimator.of, base=base))

    def item_images(self, node: Node) -> list[CleanImage]:
        """Find the images of one name, path, glob or array."""
        if isinstance(node.live, np.ndarray):
            name = _array_name("array", node.live)
            return [CleanImage(name, data_range=self.data_range, pixels=node.live)]
        return node.read("an image", self._find)

    def blur(self, node: Node, what: str) -> NamedKernel:
        """Read a kernel's name, formula, file or array. Errors call it ``what``."""
        with node.locate_errors():
            is_array = isinstance(node.live, np.ndarray)
            if found := stack_blur(node.live if is_array else node.text(what), self.base):
                return found._replace(name=_array_name("kernel", node.live)) if is_array else found
            psf = from_array(node.live) if is_array else self.read_blur(node.text(what))
            name = psf.name or _array_name("kernel", node.live)
            return NamedKernel(name, one_kernel(psf), psf.poses)

    def _assumed(self, node: Node) -> NamedKernel | Estimator:
        if callable(node.live):
            with node.locate_errors():
                found = Estimator.of(node.live)
            versions = self._named.setdefault(found.name, [])
            versions += [found.version] * (found.version not in versions)
            place = versions.index(found.version)  # two lambdas must not share a row
            return replace(found, name=f"{found.name} {place + 1}") if place else found
        if node.live is None and names_estimator(node.text("assumed")):
            return node.read("assumed", self._estimator)
        return self.blur(node, "assumed")

    def images(self, node: Node) -> list[CleanImage]:
        """Find the images that a node names. One named twice stays in its first data set."""
        found: dict[str, CleanImage] = {}
        for image in (each for item in node.items("an image") for each in self.item_images(item)):
            if image.name not in found or found[image.name].dataset == OTHER:
                found[image.name] = image
        return list(found.values())

    def axis(self, node: Node, key: str) -> list[Any]:
        """Read the value, or the list of values, of one of a case's keys."""

        def read(item: Node) -> Any:
            if key in ("assumed", "jpeg") and item.value == "" and item.live is None:
                return None  # null in a list is the case without it
            if key == "assumed":
                return self._assumed(item)
            return item.read(key, CASE_AXES[key]) if key in CASE_AXES else self.blur(item, key)

        return list(map(read, node.items(key)))

    def cases(self, node: Node) -> list[Entry]:
        """Read ``cases``, expanding each one's lists as a grid, and dropping repeats."""
        entries: dict[str, Entry] = {}
        for item in node.items("cases"):
            given = item.fields("case", CASE_KEYS, _CASE_NAMES)
            if "blur" not in given:
                raise item.error("a case needs a blur")
            axes = {key: self.axis(given[key], key) for key in CASE_KEYS if key in given}
            for sigma in axes.get("sigma", ()):
                check_sigma(sigma, where=f"{given['sigma'].place}: ")
            for values in grid(item, axes, len(entries)):
                try:
                    case = make_case(**values)
                except CaseKeyError as error:
                    raise given[error.key].error(str(error)) from None
                entries[repr(facts(case))] = Entry(case, given)
        return list(entries.values())


def read_scoring(node: Node) -> tuple[dict[str, Any], dict[str, Node]]:
    """Return the values of a ``scoring``, and where each was typed."""
    nodes = node.fields("scoring", SCORING_KEYS)
    return {key: each.read(key, SCORING_KEYS[key]) for key, each in nodes.items()}, nodes


def read_seeds(node: Node) -> list[Seed]:
    """Read the distinct seeds, and warn of a lone number that may be meant as a count."""
    seeds = node.read_each("seeds", parse_seed)
    if isinstance(node.value, str) and isinstance(seeds[0], int) and seeds[0] > 1:
        count = seeds[0]
        several = ", ".join(map(str, range(count))) if count <= 5 else f"0, 1, …, {count - 1}"
        warn(
            f"{node.place}: 'seeds: {count}' means one seed, number {count}; "
            f"for {count} seeds write [{several}], and for that one [{count}]"
        )
    return list(dict.fromkeys(seeds))
