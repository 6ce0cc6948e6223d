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
from trashrestore.bench.cases import CASE_AXES, UNKNOWN, Case, CaseKeyError, facts, make_case
from trashrestore.bench.estimators import Estimator, names_estimator
from trashrestore.bench.spec.axes import grid
from trashrestore.bench.spec.document import Node
from trashrestore.errors import warn
from trashrestore.inputs.psf import NamedKernel, from_array, one_kernel, read_blur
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


def _array_name(kind: str, array: Array) -> str:
    return f"{kind}-{hashlib.sha256(repr(array.shape).encode() + array.tobytes()).hexdigest()[:8]}"


class Reader:
    """A reader of a spec's images, cases and captures, with paths relative to ``base``."""

    def __init__(self, base: Path, data_range: float | None) -> None:
        self.data_range = data_range
        self._find = cache(partial(find_images, base=base, data_range=data_range))
        self._read_blur = cache(partial(read_blur, base=base))
        self._named: dict[str, list[str]] = {}  # the versions of the functions that have a name
        self._estimator = cache(partial(Estimator.of, base=base))

    def _images(self, node: Node) -> list[CleanImage]:
        if isinstance(node.live, np.ndarray):
            name = _array_name("array", node.live)
            return [CleanImage(name, data_range=self.data_range, pixels=node.live)]
        return node.read("an image", self._find)

    def _blur(self, node: Node, what: str) -> NamedKernel:
        with node.locate_errors():
            is_array = isinstance(node.live, np.ndarray)
            psf = from_array(node.live) if is_array else self._read_blur(node.text(what))
            return NamedKernel(psf.name or _array_name("kernel", node.live), one_kernel(psf))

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
        return self._blur(node, "assumed")

    def images(self, node: Node) -> list[CleanImage]:
        """Find the images that a node names. One named twice stays in its first data set."""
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
        """Read ``cases``, expanding each one's lists as a grid, and dropping repeats."""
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
                entries[repr(facts(case))] = Entry(case, given)
        return list(entries.values())

    def _levins(self, node: Node) -> list[Capture]:
        captures = []
        for blurred, clean, shake in node.read("a capture", levin_members):
            with node.locate_errors():
                published = self._read_blur(name := f"levin:{shake}").kernel  # turned by 180°
            blur = NamedKernel(name, published[::-1, ::-1].copy())
            captures.append(Capture(blurred, clean, blur))
        return captures

    def _in_one_row_order(self, capture: Capture, psf: Node | None) -> Capture:
        """Mirror its kernel and its clean picture, if their rows run against the blurred one's."""
        shot = replace(capture.blurred, row_order=None)
        order = self._read_blur(psf.text("psf")).row_order if psf and psf.live is None else None
        files = [split_hdu(each.path)[0] for each in (shot, capture.clean) if each.path]
        if order != BOTTOM_UP and all(format_of(file, "image") is not FITS for file in files):
            return capture  # only FITS can be bottom-up, so nothing need be decoded
        own, (name, kernel) = shot.picture().row_order, capture.blur
        kernel = upside_down(kernel) if are_opposite(order, own) else kernel
        return Capture(shot, replace(capture.clean, row_order=own), NamedKernel(name, kernel))

    def _own(self, node: Node, given: dict[str, Node], blind: bool) -> list[Capture]:
        needed = ("blurred", "clean") if blind else ("blurred", "clean", "psf")
        if lacking := [key for key in needed if key not in given]:
            raise node.error(f"a capture needs blurred, clean and psf; it has no {lacking[0]}")
        shots, cleans = self.images(given["blurred"]), self.images(given["clean"])
        blur = self._blur(given["psf"], "psf") if "psf" in given else NamedKernel(UNKNOWN, NO_BLUR)
        captures = []
        for shot in shots:
            stem = Path(shot.name).stem
            mates = [c for c in cleans if len(cleans) == 1 or Path(c.name).stem == stem]
            if len(mates) != 1:
                raise given["clean"].error(
                    f"several clean images are matched by name, and {len(mates)} are named {stem}"
                )
            dataset = "captures" if shot.dataset == OTHER else shot.dataset
            capture = Capture(replace(shot, dataset=dataset), mates[0], blur)
            with node.locate_errors():
                captures.append(self._in_one_row_order(capture, given.get("psf")))
        return captures

    def captures(self, node: Node) -> list[Entry]:
        """Read ``captures``, with an entry for each capture and assumed blur."""
        entries: dict[tuple[str, ...], Entry] = {}
        for item in node.items("captures"):
            given = {"set": item}
            if item.is_mapping:
                given = item.fields("capture", CAPTURE_KEYS, _CAPTURE_NAMES)
            assumed = self._axis(given["assumed"], "assumed") if "assumed" in given else [None]
            if "set" not in given:
                captures = self._own(item, given, all(isinstance(a, Estimator) for a in assumed))
            elif others := sorted(given.keys() - {"set", "assumed"}):
                raise given[others[0]].error(f"a set of captures has its own {others[0]}")
            else:
                captures = [c for name in given["set"].items("set") for c in self._levins(name)]
            nodes = {"blur": item, "assumed": given.get("assumed", item)}
            for each, blur in itertools.product(captures, assumed):
                case = Case(each.blur, None).assuming(blur)
                key = each.blurred.name, each.clean.name, repr(facts(case))
                entries[key] = Entry(case, nodes, each)
        return list(entries.values())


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
