"""What a spec's methods are run on: images with cases and seeds, and captures."""

import hashlib
import itertools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.base.scale import check_sigma
from trashrestore.bench.captures import Capture, levin_members
from trashrestore.bench.cases import (
    CASE_AXES,
    UNKNOWN,
    Case,
    CaseKeyError,
    captured_case,
    facts,
    make_case,
)
from trashrestore.bench.estimators import Estimator
from trashrestore.bench.spec.axes import grid
from trashrestore.bench.spec.document import Node
from trashrestore.errors import warn
from trashrestore.inputs.psf import NamedKernel, from_array, one_kernel, parse_blur, read_blur
from trashrestore.io.datasets import OTHER, CleanImage, find_images
from trashrestore.io.images.formats import FITS
from trashrestore.io.images.picture import BOTTOM_UP, are_opposite
from trashrestore.io.images.reading import format_of, split_hdu
from trashrestore.physics.kernels import NO_BLUR
from trashrestore.physics.noise import Seed, parse_seed
from trashrestore.physics.sampling import upside_down

CASE_KEYS = ("blur", *CASE_AXES, "assumed")
CAPTURE_KEYS = ("blurred", "clean", "psf", "set", "assumed")
_CASE_NAMES = {"psf": "blur", "kernel": "blur", "quantize": "quantise"}
_CAPTURE_NAMES = {"blur": "psf", "kernel": "psf", "sharp": "clean", "truth": "clean"}


@dataclass(frozen=True)
class Entry:
    """A case or a capture, with where each of its keys was typed."""

    case: Case
    nodes: Mapping[str, Node]
    capture: Capture | None = None
    estimator: Estimator | None = None


def _array_name(kind: str, array: Array) -> str:
    return f"{kind}-{hashlib.sha256(repr(array.shape).encode() + array.tobytes()).hexdigest()[:8]}"


def _estimator(assumed: object) -> Estimator | None:
    return assumed if isinstance(assumed, Estimator) else None


class Reader:
    def __init__(self, base: Path, data_range: float | None) -> None:
        self.data_range = data_range
        self._find = cache(partial(find_images, base=base, data_range=data_range))
        self._parse_blur = cache(partial(parse_blur, base=base))
        self._read_blur = cache(partial(read_blur, base=base))
        self._named: dict[str, list[str]] = {}  # the versions of the functions that have a name
        self._estimator = cache(partial(Estimator.of, base=base))

    def _images(self, node: Node) -> list[CleanImage]:
        if isinstance(node.live, np.ndarray):
            name = _array_name("array", node.live)
            return [CleanImage(name, data_range=self.data_range, pixels=node.live)]
        return node.read("an image", self._find)

    def _blur(self, node: Node, what: str) -> NamedKernel:
        if not isinstance(node.live, np.ndarray):
            return node.read(what, self._parse_blur)
        with node.locate_errors():
            return NamedKernel(_array_name("kernel", node.live), one_kernel(from_array(node.live)))

    def _assumed(self, node: Node) -> NamedKernel | Estimator:
        if callable(node.live):
            with node.locate_errors():
                found = Estimator.of(node.live)
            versions = self._named.setdefault(found.name, [])
            versions += [found.version] * (found.version not in versions)
            place = versions.index(found.version)  # two lambdas must not share a row
            return replace(found, name=f"{found.name} {place + 1}") if place else found
        if node.live is None and Estimator.is_named_by(node.text("assumed")):
            return node.read("assumed", self._estimator)
        return self._blur(node, "assumed")

    def images(self, node: Node) -> list[CleanImage]:
        """An image that is named twice stays in the first data set that has it."""
        found: dict[str, CleanImage] = {}
        for image in (each for item in node.items("an image") for each in self._images(item)):
            if image.name not in found or found[image.name].dataset == OTHER:
                found[image.name] = image
        return list(found.values())

    def _axis(self, node: Node, key: str) -> list[Any]:
        def read(item: Node) -> Any:
            if key in ("assumed", "jpeg") and item.value == "" and item.live is None:
                return None  # null in a list is the case without it
            if key == "assumed":
                return self._assumed(item)
            return item.read(key, CASE_AXES[key]) if key in CASE_AXES else self._blur(item, key)

        return list(map(read, node.items(key)))

    def cases(self, node: Node) -> list[Entry]:
        entries: dict[str, Entry] = {}
        for item in node.items("cases"):
            given = item.fields("case", CASE_KEYS, _CASE_NAMES)
            if "blur" not in given:
                raise item.error("a case needs a blur")
            axes = {key: self._axis(given[key], key) for key in CASE_KEYS if key in given}
            for sigma in axes.get("sigma", ()):
                check_sigma(sigma, where=f"{given['sigma'].place}: ")
            for values in grid(item, axes, len(entries)):
                try:
                    case = make_case(**values)
                except CaseKeyError as error:
                    raise given[error.key].error(str(error)) from None
                entry = Entry(case, given, estimator=_estimator(values.get("assumed")))
                entries[repr(facts(case))] = entry
        return list(entries.values())

    def _levins(self, node: Node) -> list[Capture]:
        captures = []
        for blurred, clean, shake in node.read("a capture", levin_members):
            with node.locate_errors():
                name, kernel = self._parse_blur(f"levin:{shake}")
            # The kernels are published turned by 180°.
            captures.append(Capture(blurred, clean, name, kernel[::-1, ::-1].copy()))
        return captures

    def _in_one_row_order(self, capture: Capture, psf: Node | None) -> Capture:
        """Mirror its kernel and its clean picture, if their rows run against the blurred one's."""
        shot = replace(capture.blurred, row_order=None)
        order = self._read_blur(psf.text("psf")).row_order if psf and psf.live is None else None
        files = [split_hdu(each.path)[0] for each in (shot, capture.clean) if each.path]
        if order != BOTTOM_UP and all(format_of(file, "image") is not FITS for file in files):
            return capture  # only FITS can be bottom-up, so nothing need be decoded
        own = shot.picture().row_order
        kernel = upside_down(capture.kernel) if are_opposite(order, own) else capture.kernel
        return Capture(shot, replace(capture.clean, row_order=own), capture.psf, kernel)

    def _own(self, node: Node, given: dict[str, Node], blind: bool) -> list[Capture]:
        needed = ("blurred", "clean") if blind else ("blurred", "clean", "psf")
        if lacking := [key for key in needed if key not in given]:
            raise node.error(f"a capture needs blurred, clean and psf; it has no {lacking[0]}")
        shots, cleans = self.images(given["blurred"]), self.images(given["clean"])
        name, kernel = self._blur(given["psf"], "psf") if "psf" in given else (UNKNOWN, NO_BLUR)
        captures = []
        for shot in shots:
            stem = Path(shot.name).stem
            mates = [c for c in cleans if len(cleans) == 1 or Path(c.name).stem == stem]
            if len(mates) != 1:
                raise given["clean"].error(
                    f"several clean images are matched by name, and {len(mates)} are named {stem}"
                )
            dataset = "captures" if shot.dataset == OTHER else shot.dataset
            capture = Capture(replace(shot, dataset=dataset), mates[0], name, kernel)
            with node.locate_errors():
                captures.append(self._in_one_row_order(capture, given.get("psf")))
        return captures

    def captures(self, node: Node) -> list[Entry]:
        entries: dict[tuple[str, ...], Entry] = {}
        for item in node.items("captures"):
            given = {"set": item}
            if item.is_mapping:
                given = item.fields("capture", CAPTURE_KEYS, _CAPTURE_NAMES)
            told = self._axis(given["assumed"], "assumed") if "assumed" in given else [None]
            if "set" not in given:
                captures = self._own(item, given, blind=all(map(_estimator, told)))
            elif others := sorted(given.keys() - {"set", "assumed"}):
                raise given[others[0]].error(f"a set of captures has its own {others[0]}")
            else:
                captures = [c for name in given["set"].items("set") for c in self._levins(name)]
            for each, assumed in itertools.product(captures, told):
                case = captured_case(NamedKernel(each.psf, each.kernel), assumed)
                nodes = {"blur": item, "assumed": given.get("assumed", item)}
                key = each.blurred.name, each.clean.name, repr(facts(case))
                entries[key] = Entry(case, nodes, each, _estimator(assumed))
        return list(entries.values())


def read_seeds(node: Node) -> list[Seed]:
    seeds = node.read_each("seeds", parse_seed)
    if isinstance(node.value, str) and isinstance(seeds[0], int) and seeds[0] > 1:
        count = seeds[0]
        several = ", ".join(map(str, range(count))) if count <= 5 else f"0, 1, …, {count - 1}"
        warn(
            f"{node.place}: 'seeds: {count}' means one seed, number {count}; "
            f"for {count} seeds write [{several}], and for that one [{count}]"
        )
    return list(dict.fromkeys(seeds))
