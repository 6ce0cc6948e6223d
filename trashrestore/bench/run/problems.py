"""The observations of a spec. Listing them reads every image, so a bad one is found at once."""

import hashlib
import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.bench.captures import Capture
from trashrestore.bench.cases import Case, CaseKeyError, facts
from trashrestore.bench.run.trial import Trial
from trashrestore.bench.scoring import BLIND_SCORING, LEVIN_SCORING, Scoring
from trashrestore.bench.spec.observations import Entry
from trashrestore.bench.spec.reading import Spec
from trashrestore.bench.store.rows import PAPERS_CASE
from trashrestore.errors import InputError
from trashrestore.inputs.tags import Tags
from trashrestore.io.datasets import CleanImage
from trashrestore.io.ranges import GUESSED, Range, warn_of_guessed_ranges
from trashrestore.physics.noise import Seed


def array_hash(array: Array) -> str:
    """Digest an array's shape and its values as float64."""
    content = np.ascontiguousarray(array, "<f8").tobytes()
    return hashlib.sha256(repr(array.shape).encode() + content).hexdigest()


def key_of(*parts: object) -> str:
    """Digest JSON values into a key of 24 hexadecimal digits."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:24]


def _kernel_hash(kernel: Array) -> str:
    return array_hash(kernel.round(12) + 0.0)  # its last bits may differ between machines


def _further_tags(tags: Tags) -> tuple[str, ...]:
    """Digest what its ``repr`` leaves out. Imported results do not depend on that, but ours do."""
    curve = tags.curve
    parts = [[curve.white, curve.black], curve.table] if curve else [None, None]
    parts += [None if tags.no_data is None else [tags.no_data], tags.unobserved]
    return tuple(
        f"{place}:{array_hash(np.asarray(part, float))}"
        for place, part in enumerate(parts)
        if part is not None
    )


def _case_key(case: Case) -> str:
    """Return a case's key. The paper's kind keeps the one that exported files are named after."""
    known = facts(case)
    further = {key: value for key, value in known.items() if value != PAPERS_CASE.get(key, value)}
    if case.estimator:
        further["estimator"] = case.estimator.name, case.estimator.version
    elif case.assumed:
        further["assumed"] = _kernel_hash(case.assumed_kernel)
    parts = known["sigma"] or 0.0, known["bsnr"], known["boundary"], known["missing"]
    return key_of(_kernel_hash(case.blur.kernel), *parts, *[further] * bool(further))


@dataclass(frozen=True)
class Problem:
    """One observation, which every method sees, and the way in which it is scored."""

    key: str
    observation_key: str
    case_key: str
    image: CleanImage  # the clean one
    case: Case
    seed: Seed
    sigma: float | None  # None where methods are not given it
    range: Range
    scoring: Scoring
    shape: tuple[int, ...]
    capture: Capture | None = None
    further_tags: tuple[str, ...] = ()

    @property
    def named(self) -> CleanImage:
        """The picture that it is listed under."""
        return self.capture.blurred if self.capture else self.image

    def describe(self) -> dict[str, Any]:
        """Return what the manifest records of the problem."""
        known = facts(self.case) | vars(self.scoring)
        return known | {
            "key": self.key,
            "image": self.named.name,
            "dataset": self.named.dataset,
            "stand_in": self.image.stand_in,
            "shape": self.shape,
            "sigma": self.sigma,
            "seed": None if self.capture else self.seed,
            "data_range": self.range.white,
            "data_range_from": self.range.source,
        }


class Problems:
    """Every problem of a spec, checked, with the digests of its images."""

    def __init__(self, spec: Spec) -> None:
        self.spec = spec
        self._read = lru_cache(maxsize=max(4, len(spec.tune_on)))(CleanImage.read)
        self._ranges: dict[str, Range] = {}
        self.hashes: dict[str, str] = {}  # of the clean image, by the name that is listed
        self._case_keys = [_case_key(entry.case) for entry in spec.cases]
        for image in spec.tune_on:
            self._clean(image, image.name, spec.cases)
        self.training_set = {self.hashes[image.name]: image.name for image in spec.tune_on}
        self.all = [problem for image in spec.images for problem in self._simulated(image)]
        self.all += [self._captured(each, each.capture) for each in spec.captures if each.capture]
        warn_of_guessed_ranges(self._ranges, spec.data_range)

    def trial(self, problem: Problem, image: CleanImage | None = None) -> Trial:
        """Return a problem's trial; or that of its case on another image, with the first seed."""
        if image:
            return Trial(self._read(image)[0], problem.case, self.spec.seeds[0], problem.scoring)
        clean, clean_range = self._read(problem.image)
        shot = problem.capture.shot(clean_range)[0] if problem.capture else None
        return Trial(clean, problem.case, problem.seed, problem.scoring, shot)

    def _scoring(self, entry: Entry) -> Scoring:
        levins = entry.capture and entry.capture.is_levins
        usual = BLIND_SCORING if entry.case.estimator else LEVIN_SCORING if levins else Scoring()
        return replace(usual, **self.spec.scoring)

    def _clean(self, image: CleanImage, name: str, entries: list[Entry]) -> Array:
        """Read a clean image, and refuse kernels or scoring that do not fit it."""
        clean, self._ranges[image.name] = self._read(image)
        if self.hashes.setdefault(name, content := array_hash(clean)) != content:
            raise entries[0].nodes["blur"].error(f"{name} is listed with two clean images")
        for entry in entries:
            try:
                Trial(clean, entry.case, scoring=self._scoring(entry)).check(name)
            except CaseKeyError as error:
                nodes = {**entry.nodes, **self.spec.scoring_nodes}
                raise nodes.get(error.key, nodes["blur"]).error(str(error)) from None
        return clean

    def _key(self, seen: str, scoring: Scoring) -> str:
        own = {metric.name: metric.version for metric in self.spec.own_metrics}
        return key_of(seen, vars(scoring), own) if own or scoring != Scoring() else seen

    def _simulated(self, image: CleanImage) -> Iterator[Problem]:
        clean = self._clean(image, image.name, self.spec.cases)
        content, scale = self.hashes[image.name], self._ranges[image.name]
        if content in self.training_set:
            twin = self.training_set[content]
            raise InputError(
                f"tune_on must hold other images, but its {twin} is the reported {image.name}"
            )
        for entry, case_key in zip(self.spec.cases, self._case_keys, strict=True):
            case, shape = entry.case, entry.case.truth(clean).shape
            sigma, scoring = facts(case)["sigma"], self._scoring(entry)
            if case.simulation and case.simulation.bsnr is not None:
                sigma = case.simulation.noise_level(case.simulation.blurred(clean))
            for seed in self.spec.seeds:
                seen = key_of(content, case_key, seed)
                key = self._key(seen, scoring)
                yield Problem(key, seen, case_key, image, case, seed, sigma, scale, scoring, shape)

    def _captured(self, entry: Entry, capture: Capture) -> Problem:
        scoring = self._scoring(entry)
        name, case_key = capture.blurred.name, _case_key(entry.case)
        with entry.nodes["blur"].locate_errors():
            capture.fetch()
            clean = self._clean(capture.clean, name, [entry])
            scale = self._ranges[capture.clean.name]
            shot, own = capture.shot(scale)
            capture.check(shot, clean)
        self._ranges[name] = own
        content = array_hash(shot.pixels), shot.pixels.dtype.name, shot.white, repr(shot.tags)
        seen = key_of(self.hashes[name], case_key, content)
        return Problem(
            self._key(seen, scoring), seen, case_key, capture.clean, entry.case, "matlab", None,
            own if own.source == GUESSED else scale, scoring, clean.shape, capture,
            _further_tags(shot.tags),
        )  # fmt: skip
