"""From a spec to its cells. A key is a digest of everything that a result depends on."""

import itertools
import uuid
from collections import Counter
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

from trashrestore.base.aliases import Settings
from trashrestore.bench.run.jobs import EstimateJob, Job, code_version, our_code
from trashrestore.bench.run.named_files import MAX_FILES, TOO_MANY, Contents, named_contents
from trashrestore.bench.run.problems import Problem, Problems, key_of
from trashrestore.bench.run.trial import Trial
from trashrestore.bench.spec.columns import Column
from trashrestore.bench.spec.reading import Spec
from trashrestore.bench.store.replay import Examples, read_tuned, tuned_key
from trashrestore.errors import warn
from trashrestore.io.datasets import CleanImage
from trashrestore.plugins.weights import UNREADABLE
from trashrestore.solving.network import pytorch_version

_COMPUTING_LIBRARIES = ("numpy", "scipy", "numba", "scikit-image")


@dataclass(frozen=True)
class Cell:
    """One column on one problem, each given by its index in the plan."""

    key: str
    problem: int
    column: int
    replayed: Settings | None = None  # tuned parameters from the spec's stored file
    training: str | None = None  # the key of the search, on other images, that it waits for


def _learned(column: Column) -> list[str]:
    """Return a network's part of a key. Its weights may be random, so are no part of a version."""
    network = column.method.network
    if network and network.weights.startswith(UNREADABLE):
        warn(
            f"the file of the denoiser {network.name} holds an object whose state cannot be read "
            f"({network.weights.removeprefix(UNREADABLE)}), so its cells are never reused"
        )
        return [uuid.uuid4().hex]
    return [pytorch_version(), network.weights] if network else []


class Plan:
    """A spec's problems and cells, with their keys, and the jobs that compute them."""

    def __init__(self, spec: Spec) -> None:
        self.spec = spec
        self.versions = [code_version(column.method) for column in spec.columns]
        self._files = [self._named_files(column) for column in spec.columns]
        libraries = self._libraries = [version(name) for name in _COMPUTING_LIBRARIES]
        self._column_keys = [
            key_of(code, libraries + _learned(column), column.settings, column.tune, files)
            for code, column, files in zip(self.versions, spec.columns, self._files, strict=True)
        ]
        self._stored = read_tuned(spec.tuned) if spec.tuned else {}
        listed = self._listed = Problems(spec)
        self.problems, self.hashes, self.trial = listed.all, listed.hashes, listed.trial
        self._examples = [self._examples_of(column) for column in spec.columns]
        self.trainings: dict[str, tuple[Problem, int]] = {}
        places = itertools.product(range(len(self.problems)), range(len(spec.columns)))
        self.cells = [self._cell(*place) for place in places]
        if spec.timeout and (live := [c.method.name for c in spec.columns if c.method.live]):
            warn(f"{live[0]} runs in this process, where the timeout cannot stop it")

    def _named_files(self, column: Column) -> Contents:
        files = named_contents(column.method, column.settings, self.spec.folder)
        for name in (name for name, digests in files.items() if TOO_MANY in digests):
            warn(
                f"{column.method.name}'s {name} is a folder of over {MAX_FILES:,} files, in which "
                "no change is noticed; use a new --out after one"
            )
        return files

    def _stored_search(
        self, problem: Problem, column: Column, examples: Examples
    ) -> dict[str, object] | None:
        named = problem.describe() | {"method": column.method.name, "settings": column.settings}
        return self._stored.get(examples, {}).get(tuned_key(named, column.tune))

    def _examples_of(self, column: Column) -> Examples:
        """Return the names of the other images that a column is tuned on.

        They are the spec's; or else those of a stored search that serves every one of its cells.
        """
        if not column.tune:
            return ()
        if self.spec.tune_on:
            return tuple(sorted(image.name for image in self.spec.tune_on))
        for examples in sorted(self._stored):
            if all(self._stored_search(each, column, examples) for each in self.problems):
                return examples
        return ()

    def _cell(self, place: int, index: int) -> Cell:
        problem, column = self.problems[place], self.spec.columns[index]
        column_key, replayed, training = self._column_keys[index], None, None
        if column.tune and (stored := self._stored_search(problem, column, self._examples[index])):
            replayed = column.method.parse(stored)
        elif column.tune and self.spec.tune_on:
            examples = sorted(self._listed.training_set), problem.case_key, self.spec.seeds[0]
            training = key_of(examples, vars(problem.scoring), column_key)
            self.trainings[training] = (problem, index)
        key = key_of(problem.key, column_key, replayed, training, *problem.further_tags)
        return Cell(key, place, index, replayed, training)

    def _job(self, key: str, index: int, trials: list[Trial], **rest: Any) -> Job:
        method = self.spec.columns[index].method
        return Job(
            key,
            method if method.live else method.origin or method.name,
            self.versions[index],
            trials,
            timeout=self.spec.timeout,
            files=self._files[index],
            spec_folder=self.spec.folder,
            weights=method.network.weights if method.network else "",
            **rest,
        )

    def estimate_key(self, problem: Problem, image: CleanImage | None = None) -> str:
        """Return the key of a problem's kernel estimate, or its case's on a ``tune_on`` image."""
        seen = problem.observation_key
        if image:
            seen = key_of(self.hashes[image.name], problem.case_key, self.spec.seeds[0])
        return key_of("estimate", seen, our_code(), self._libraries, *problem.further_tags)

    def estimate_job(self, problem: Problem, image: CleanImage | None) -> EstimateJob:
        """Return the job that makes the estimate of :meth:`estimate_key`."""
        key, trial = self.estimate_key(problem, image), self.trial(problem, image)
        return EstimateJob(key, our_code(), trial, self.spec.timeout)

    def training_job(self, key: str) -> Job:
        """Return the job that tunes a column on the ``tune_on`` images."""
        problem, index = self.trainings[key]
        column = self.spec.columns[index]
        trials = [self.trial(problem, image) for image in self.spec.tune_on]
        return self._job(
            key, index, trials, settings=column.settings, search=column.tune, training=True
        )

    def job(
        self, cell: Cell, trained: Settings | None, with_inputs: bool, full: bool = False
    ) -> Job:
        """Return the job for a cell. ``trained`` is what its training job found, if it has one."""
        problem, column = self.problems[cell.problem], self.spec.columns[cell.column]
        found = trained or cell.replayed or {}
        return self._job(
            cell.key, cell.column, [self.trial(problem)], settings=column.settings | found,
            search=() if found else column.tune, with_inputs=with_inputs, full=full,
            with_pair=bool(self.spec.own_metrics),
        )  # fmt: skip

    def describe_columns(self) -> list[dict[str, Any]]:
        """Return what the manifest records of each column."""
        described = list(map(self._describe, self.spec.columns, self._examples))
        for entry, code, files in zip(described, self.versions, self._files, strict=True):
            entry |= {"version": code, "files": files}
        # Two files may each hold a function of the same name; their figures must not mix.
        codes = Counter(name for name, _ in {(e["method"], e["version"]) for e in described})
        for entry, column in zip(described, self.spec.columns, strict=True):
            origin = column.method.origin
            if codes[entry["method"]] > 1 and origin and not origin.denoises_for:
                entry["method"] = f"{origin.path}:{origin.function}"
                entry["title"] = column.label or entry["method"]
        return described

    def _describe(self, column: Column, examples: Examples) -> dict[str, Any]:
        return {
            "method": column.method.name,
            "title": column.label or column.method.title,
            "labelled": bool(column.label),
            "settings": column.settings,
            "tune": list(column.tune),
            "tuned_on": "" if not column.tune else "other images" if examples else "truth",
            "oracle": column.method.oracle,
            "is_trained": bool(column.method.network),
        } | ({"tune_on": list(examples)} if examples else {})
