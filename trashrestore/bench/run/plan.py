"""From a spec to its cells. A key is a digest of everything that a result depends on."""

import hashlib
import json
from collections import Counter
from dataclasses import dataclass
from functools import lru_cache
from importlib.metadata import version
from typing import Any

import numpy as np

from trashrestore.aliases import Array, Settings
from trashrestore.bench.run.jobs import Job, code_version
from trashrestore.bench.run.named_files import MAX_FILES, TOO_MANY, Contents, named_contents
from trashrestore.bench.spec.reading import Column, Spec
from trashrestore.bench.store.replay import read_tuned, tuned_key
from trashrestore.errors import InputError, warn
from trashrestore.io.datasets import CleanImage
from trashrestore.io.ranges import Range, warn_of_doubts
from trashrestore.physics.degrade import Case
from trashrestore.physics.kernels import check_fits
from trashrestore.physics.noise import Seed

_COMPUTING_LIBRARIES = ("numpy", "scipy", "numba", "scikit-image")


def array_hash(array: Array) -> str:
    content = np.ascontiguousarray(array, "<f8").tobytes()
    return hashlib.sha256(repr(array.shape).encode() + content).hexdigest()


def key_of(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:24]


@dataclass(frozen=True)
class Problem:
    """One observation, which every method sees."""

    key: str
    image: CleanImage
    case: Case
    seed: Seed
    sigma: float
    range: Range

    def describe(self) -> dict[str, Any]:
        case = self.case
        return {
            "key": self.key,
            "image": self.image.name,
            "stand_in": self.image.stand_in,
            "blur": case.blur,
            "sigma": self.sigma,
            "bsnr": case.bsnr,
            "boundary": case.boundary,
            "missing": case.missing,
            "seed": self.seed,
            "data_range": self.range.white,
            "data_range_from": self.range.source,
        }


@dataclass(frozen=True)
class Cell:
    key: str
    problem: int
    column: int
    replayed: Settings | None = None  # tuned parameters from the spec's stored file
    training: str | None = None  # the key of the search, on other images, that it waits for


class Plan:
    """Making a plan reads every image, so a bad one is found before any solve."""

    def __init__(self, spec: Spec) -> None:
        self.spec = spec
        self._read = lru_cache(maxsize=max(4, len(spec.tune_on)))(CleanImage.read)
        self.ranges: dict[str, Range] = {}
        self.hashes: dict[str, str] = {}
        self.versions = [code_version(column.method) for column in spec.columns]
        # Rounded, since the last bits of a kernel may differ between machines.
        self._case_keys = [
            key_of(array_hash(c.kernel.round(12) + 0.0), c.sigma, c.bsnr, c.boundary, c.missing)
            for c in spec.cases
        ]
        self._files = [self._named_files(column) for column in spec.columns]
        libraries = [version(name) for name in _COMPUTING_LIBRARIES]
        self._column_keys = [
            key_of(code, libraries, column.settings, column.tune, files)
            for code, column, files in zip(self.versions, spec.columns, self._files, strict=True)
        ]
        self._stored = read_tuned(spec.tuned) if spec.tuned else {}
        self.problems: list[Problem] = []
        self.cells: list[Cell] = []
        self.trainings: dict[str, tuple[Case, int]] = {}
        for image in spec.tune_on:
            self._check(image)
        self._training_set = {self.hashes[image.name]: image.name for image in spec.tune_on}
        for image in spec.images:
            self._add(image)
        warn_of_doubts(self.ranges, spec.images[0].data_range)

    def load(self, image: CleanImage) -> Array:
        return self._read(image)[0]

    def _named_files(self, column: Column) -> Contents:
        files = named_contents(column.method, column.settings, self.spec.folder)
        for name in (name for name, digests in files.items() if TOO_MANY in digests):
            warn(
                f"{column.method.name}'s {name} is a folder of over {MAX_FILES:,} files, in which "
                "no change is noticed; use a new --out after one"
            )
        return files

    def _check(self, image: CleanImage) -> Array:
        clean, self.ranges[image.name] = self._read(image)
        self.hashes[image.name] = array_hash(clean)
        for case in self.spec.cases:
            check_fits(case.kernel, clean.shape, image.name)
        return clean

    def _add(self, image: CleanImage) -> None:
        clean, content = self._check(image), self.hashes[image.name]
        if content in self._training_set:
            twin = self._training_set[content]
            raise InputError(
                f"tune_on must hold other images, but its {twin} is the reported {image.name}"
            )
        for case, case_key in zip(self.spec.cases, self._case_keys, strict=True):
            sigma = case.sigma if case.bsnr is None else case.noise_level(case.blurred(clean)[1])
            for seed in self.spec.seeds:
                self.problems.append(
                    Problem(
                        key_of(content, case_key, seed),
                        image,
                        case,
                        seed,
                        sigma,
                        self.ranges[image.name],
                    )
                )
                self.cells += [
                    self._cell(index, case_key) for index in range(len(self.spec.columns))
                ]

    def _cell(self, index: int, case_key: str) -> Cell:
        problem, column = self.problems[-1], self.spec.columns[index]
        column_key, replayed, training = self._column_keys[index], None, None
        if column.tune and self.spec.tune_on:
            training = key_of(sorted(self._training_set), case_key, self.spec.seeds[0], column_key)
            self.trainings[training] = (problem.case, index)
        elif column.tune:
            named = problem.describe() | {"method": column.method.name, "settings": column.settings}
            stored = self._stored.get(tuned_key(named, column.tune))
            replayed = column.method.parse(stored) if stored else None
        key = key_of(problem.key, column_key, replayed, training)
        return Cell(key, len(self.problems) - 1, index, replayed, training)

    def _job(self, key: str, index: int, images: list[CleanImage], **rest: Any) -> Job:
        method = self.spec.columns[index].method
        arrays = [self.load(image) for image in images]
        return Job(
            key,
            method.origin or method.name,
            self.versions[index],
            arrays,
            timeout=self.spec.timeout,
            files=self._files[index],
            spec_folder=self.spec.folder,
            **rest,
        )

    def training_job(self, key: str) -> Job:
        case, index = self.trainings[key]
        column, seed = self.spec.columns[index], self.spec.seeds[0]
        return self._job(
            key, index, self.spec.tune_on, case=case, seed=seed, settings=column.settings,
            search=column.tune, training=True,
        )  # fmt: skip

    def job(self, cell: Cell, trained: Settings | None, with_inputs: bool) -> Job:
        problem, column = self.problems[cell.problem], self.spec.columns[cell.column]
        found = trained or cell.replayed or {}
        return self._job(
            cell.key, cell.column, [problem.image], case=problem.case, seed=problem.seed,
            settings=column.settings | found, search=() if found else column.tune,
            with_inputs=with_inputs,
        )  # fmt: skip

    def describe_columns(self) -> list[dict[str, Any]]:
        described = [self._describe(column) for column in self.spec.columns]
        for entry, code, files in zip(described, self.versions, self._files, strict=True):
            entry |= {"version": code, "files": files}
        # Two files may each hold a function of the same name; their figures must not mix.
        codes = Counter(name for name, _ in {(e["method"], e["version"]) for e in described})
        for entry, column in zip(described, self.spec.columns, strict=True):
            if codes[entry["method"]] > 1 and (origin := column.method.origin):
                entry["method"] = f"{origin.path}:{origin.function}"
                entry["title"] = column.label or entry["method"]
        return described

    def _describe(self, column: Column) -> dict[str, Any]:
        return {
            "method": column.method.name,
            "title": column.label or column.method.title,
            "labelled": bool(column.label),
            "settings": column.settings,
            "tune": list(column.tune),
            "tuned_on": "" if not column.tune else "other images" if self.spec.tune_on else "truth",
            "oracle": column.method.oracle,
        }
