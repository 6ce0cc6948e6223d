"""The observations of a spec.

Listing them decodes every image, so that a bad one is found at once. Pairs with no kernel come in
thousands, so they are only hashed, and decoded when they are solved.
"""

import hashlib
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from trashrestore.base.aliases import Array, Shape
from trashrestore.bench.captures import Capture, Loaded
from trashrestore.bench.cases import Case, CaseKeyError, facts, noise_as_typed
from trashrestore.bench.run.named_files import file_digest
from trashrestore.bench.run.trial import Trial
from trashrestore.bench.scoring import BLIND_SCORING, KOEHLER_SCORING, LEVIN_SCORING, WARPS, Scoring
from trashrestore.bench.spec.document import LocatedError, Node
from trashrestore.bench.spec.observations import Entry
from trashrestore.bench.spec.reading import Spec
from trashrestore.bench.store.rows import PAPERS_CASE
from trashrestore.errors import InputError, warn
from trashrestore.inputs.psf import NamedKernel
from trashrestore.inputs.tags import Tags
from trashrestore.io.datasets import KOEHLER, LEVIN, CleanImage
from trashrestore.io.files import require_file
from trashrestore.io.images.reading import split_hdu
from trashrestore.io.ranges import Range, warn_of_guessed_ranges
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
    elif isinstance(case.assumed, NamedKernel):
        further["assumed"] = _kernel_hash(case.assumed.kernel)
    blurs = (each for each in (case.blur, case.assumed) if isinstance(each, NamedKernel))
    if shakes := [(each is case.blur, each.name) for each in blurs if each.poses]:
        further["shakes"] = shakes
    parts = known["sigma"] or 0.0, known["bsnr"], known["boundary"], known["missing"]
    return key_of(_kernel_hash(case.blur.kernel), *parts, *[further] * bool(further))


def _file_hash(image: CleanImage) -> str:
    """Digest an image as it is stored, without decoding it."""
    if image.pixels is not None:
        return key_of(array_hash(image.pixels), image.pixels.dtype.name)
    file, hdu = split_hdu(image.file())
    require_file(file, "image")
    try:
        return file_digest(file) + (f":{hdu}" if hdu else "")
    except OSError as error:
        raise InputError(f"image {file} cannot be read: {error.strerror}") from error


@dataclass(frozen=True)
class Problem:
    """One observation, which every method sees, and the way in which it is scored."""

    key: str
    observation_key: str
    case_key: str
    image: CleanImage  # the clean one, or a capture's blurred one
    dataset: str
    case: Case
    scoring: Scoring
    seed: Seed = "matlab"
    sigma: float | None = None  # None where methods are not given it
    range: Range | None = None  # None, like the shape, until it is decoded
    shape: Shape | None = None
    capture: Capture | None = None
    further_tags: tuple[str, ...] = ()

    @property
    def clean(self) -> CleanImage | None:
        """The image that results are scored against, if there is one."""
        return self.capture.clean if self.capture else self.image

    @property
    def fault(self) -> str:
        """Why its pair cannot be used; empty if nothing is known against it."""
        return self.capture.fault if self.capture else ""

    @property
    def id(self) -> str:
        """A readable file name that changes whenever the observation does."""
        noise = noise_as_typed(facts(self.case)) if self.sigma is None else f"{self.sigma:.3g}"
        parts = [Path(self.image.name).stem, Path(self.case.blur.name).name, noise]
        parts += [] if self.capture else [str(self.seed)]
        slug = "_".join(re.sub(r"[^A-Za-z0-9]+", "-", part).strip("-")[:30] for part in parts)
        return f"{slug}_{self.observation_key[:10]}"

    def describe(self) -> dict[str, Any]:
        """Return what the manifest records of the problem."""
        known = facts(self.case) | vars(self.scoring) | measures(self.shape, self.range)
        return known | {
            "key": self.key,
            "observation_key": self.observation_key,
            "image": self.image.name,
            "dataset": self.dataset,
            "stand_in": bool(self.clean and self.clean.stand_in),
            "sigma": self.sigma,
            "seed": None if self.capture else self.seed,
            "has_truth": bool(self.clean or self.fault),
            "sequence": self.capture.sequence if self.capture else "",
            "named_set": self.capture.named_set if self.capture else "",
        }


def measures(shape: Shape | None, scale: Range | None) -> dict[str, Any]:
    """Return what results record of an observation that has been decoded."""
    if not scale:
        return {}
    return {"shape": shape, "data_range": scale.white, "data_range_from": scale.source}


class Problems:
    """Every problem of a spec, checked, with the digests of its images."""

    def __init__(self, spec: Spec) -> None:
        self.spec = spec
        self._read = lru_cache(maxsize=max(4, len(spec.tune_on)))(CleanImage.read)
        self._last: tuple[tuple[object, ...], Loaded] | None = None  # its columns come in a row
        self._ranges: dict[str, Range] = {}
        self.hashes: dict[str, str] = {}  # of the clean image, by the name that is listed
        self._cleans: dict[str, str] = {}  # the name of the clean image, likewise
        self._tried: set[int] = set()  # the members of ``captures`` that have shown a sound pair
        self._examples: dict[tuple[str, Scoring], list[Problem]] = {}
        self._training: dict[str, str] = {}  # the name behind each digest or sequence of tune_on
        for image in spec.tune_on:
            self._clean(image, spec.cases)
            self._training[self.hashes[image.name]] = image.name
        self._training_pairs = list(filter(self._note_training_pair, spec.tune_on_captures))
        if spec.tune_on_captures and not self._training_pairs:
            raise spec.tune_on_captures[0].nodes["blur"].error("no pair to tune on can be used")
        self.all = [problem for image in spec.images for problem in self._reported(image)]
        self.all += map(self._reported_capture, spec.captures)
        if all(problem.fault for problem in self.all):
            raise spec.captures[0].nodes["blur"].error(self.all[0].fault)
        warn_of_guessed_ranges(self._ranges, spec.data_range)

    def _load(self, capture: Capture, scoring: Scoring) -> Loaded:
        wanted = capture.blurred, capture.clean, capture.fault
        if not self._last or self._last[0] != wanted:
            self._last = wanted, capture.load(checks_exposure=scoring.align not in WARPS)
        return self._last[1]

    def trial(self, problem: Problem) -> Trial:
        """Return a problem's trial, or refuse a pair that proves unusable now that it is read."""
        if not problem.capture:
            return Trial(self._read(problem.image)[0], problem.case, problem.seed, problem.scoring)
        loaded = self._load(problem.capture, problem.scoring)
        trial = Trial(loaded.clean, problem.case, problem.seed, problem.scoring, loaded.shot)
        trial.check(problem.image.name)
        return trial

    def measured(self, problem: Problem) -> dict[str, Any]:
        """Return the shape and the range of a problem that was not decoded when it was listed."""
        if problem.range or not problem.capture:
            return {}
        loaded = self._load(problem.capture, problem.scoring)
        return measures(loaded.shot.pixels.shape, loaded.range)

    def examples(self, problem: Problem) -> list[Problem]:
        """Return the problems of ``tune_on`` that stand for this one; none without ``tune_on``."""
        estimator = problem.case.estimator
        kind = (
            (estimator.name + estimator.version if estimator else "") if problem.capture else None
        )
        key = problem.case_key if kind is None else kind, problem.scoring
        if key not in self._examples and problem.capture:
            entries = [
                replace(each, case=each.case.assuming(estimator or each.case.assumed))
                for each in self._training_pairs
            ]
            self._examples[key] = [
                self._captured(each, replace(problem.scoring, **each.scoring)) for each in entries
            ]
        elif key not in self._examples:
            seed = self.spec.seeds[0]
            self._examples[key] = [
                self._simulated(image, problem.case, seed, problem.scoring)
                for image in self.spec.tune_on
            ]
        return self._examples[key]

    def _scoring(self, entry: Entry) -> Scoring:
        named_set = entry.capture.named_set if entry.capture else ""
        usual = LEVIN_SCORING if named_set == LEVIN else Scoring()
        if named_set == KOEHLER:
            usual = KOEHLER_SCORING
        elif entry.case.estimator and (not entry.capture or entry.capture.clean):
            usual = BLIND_SCORING
        return usual.with_keys({**self.spec.scoring, **entry.scoring})

    def _check(self, trial: Trial, name: str, entry: Entry) -> None:
        """Refuse, at its line, a kernel or a scoring that does not fit an image."""
        try:
            trial.check(name)
        except CaseKeyError as error:
            nodes: dict[str, Node] = {**self.spec.scoring_nodes, **entry.nodes}
            raise nodes.get(error.key, nodes["blur"]).error(str(error)) from None

    def _clean(self, image: CleanImage, entries: list[Entry]) -> None:
        clean, self._ranges[image.name] = self._read(image)
        self.hashes[image.name] = array_hash(clean)
        for entry in entries:
            self._check(Trial(clean, entry.case, scoring=self._scoring(entry)), image.name, entry)

    def _keys(
        self, case: Case, scoring: Scoring, image: str, *seen: object
    ) -> tuple[str, str, str]:
        """Return the keys of a problem, of its observation and of its case."""
        case_key = _case_key(case)
        observation = key_of(image, case_key, *seen)
        own = {metric.name: metric.version for metric in self.spec.own_metrics}
        is_usual = not own and scoring == Scoring()
        key = observation if is_usual else key_of(observation, vars(scoring), own)
        return key, observation, case_key

    def _check_unseen(self, name: str, *marks: str) -> None:
        if twin := next((self._training[mark] for mark in marks if mark in self._training), None):
            raise InputError(
                f"tune_on must hold other images, but its {twin} is the reported {name}, "
                "or of the same sequence"
            )

    def _simulated(self, image: CleanImage, case: Case, seed: Seed, scoring: Scoring) -> Problem:
        (clean, scale), sigma = self._read(image), facts(case)["sigma"]
        if case.simulation and case.simulation.bsnr is not None:
            sigma = case.simulation.noise_level(case.simulation.blurred(clean))
        keys = self._keys(case, scoring, self.hashes[image.name], seed)
        shape = case.truth(clean).shape
        return Problem(*keys, image, image.dataset, case, scoring, seed, sigma, scale, shape)

    def _reported(self, image: CleanImage) -> Iterator[Problem]:
        self._clean(image, self.spec.cases)
        self._check_unseen(image.name, self.hashes[image.name])
        for entry in self.spec.cases:
            for seed in self.spec.seeds:
                yield self._simulated(image, entry.case, seed, self._scoring(entry))

    def _note_training_pair(self, entry: Entry) -> bool:
        """Remember a pair to tune on, so that none is reported too; or warn that it is unusable."""
        problem = self._captured(entry, self._scoring(entry), decoded=True)
        if problem.fault:
            warn(f"{problem.fault}, so it is not tuned on")
            return False
        assert problem.capture
        assert problem.clean
        marks = _file_hash(problem.clean), self.hashes[problem.image.name], problem.capture.sequence
        self._training |= dict.fromkeys(filter(None, marks), problem.image.name)
        return True

    def _reported_capture(self, entry: Entry) -> Problem:
        problem = self._captured(entry, self._scoring(entry))
        assert problem.capture
        name, node = problem.image.name, entry.nodes["blur"]
        if problem.clean and not problem.fault:
            content = self.hashes[name]
            if self._cleans.setdefault(name + str(bool(problem.range)), content) != content:
                raise node.error(f"{name} is listed with two clean images")
            with node.locate_errors():
                self._check_unseen(name, content, problem.capture.sequence)
        return problem

    def _captured(self, entry: Entry, scoring: Scoring, decoded: bool = False) -> Problem:
        """Return a capture's problem. What is wrong with its own files becomes its fault."""
        capture = entry.capture
        assert capture
        case, name = entry.case, capture.blurred.name
        listed = partial(
            Problem, image=capture.blurred, dataset=entry.dataset, case=case, scoring=scoring
        )
        try:
            if decoded or case.gives_kernel or capture.fault or id(entry.nodes) not in self._tried:
                loaded = self._load(capture, scoring)
                self._check(Trial(loaded.clean, case, "matlab", scoring, loaded.shot), name, entry)
                self._ranges |= loaded.ranges
                self._tried.add(id(entry.nodes))
                if decoded or case.gives_kernel:
                    return self._decoded(entry, scoring, loaded)
            content = [_file_hash(each) for each in (capture.clean, capture.blurred) if each]
        except LocatedError:
            raise
        except InputError as error:
            self.hashes.setdefault(name, "")
            keys = self._keys(case, scoring, name, str(error))
            return listed(*keys, capture=replace(capture, fault=str(error)))
        self.hashes[name] = content[0]
        keys = self._keys(case, scoring, content[0], content, self.spec.data_range)
        return listed(*keys, capture=capture)

    def _decoded(self, entry: Entry, scoring: Scoring, loaded: Loaded) -> Problem:
        capture = entry.capture
        assert capture
        shot, pixels = loaded.shot, array_hash(loaded.shot.pixels)
        clean = "" if loaded.clean is None else array_hash(loaded.clean)
        self.hashes[capture.blurred.name] = clean or pixels
        content = pixels, shot.pixels.dtype.name, shot.white, repr(shot.tags)
        return Problem(
            *self._keys(entry.case, scoring, clean, content),
            capture.blurred, entry.dataset, entry.case, scoring,
            range=loaded.range, shape=shot.pixels.shape, capture=capture,
            further_tags=_further_tags(shot.tags) + ("RGB",) * shot.is_grey_as_rgb,
        )  # fmt: skip
