"""From a spec to its cells. A key is a digest of everything that a result depends on."""

import itertools
import uuid
from collections import Counter
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from trashrestore.base.aliases import Settings
from trashrestore.base.machine import installed_version
from trashrestore.bench import homography
from trashrestore.bench.cases import check_method
from trashrestore.bench.run.jobs import (
    EstimateJob,
    Job,
    Wanted,
    code_version,
    failure,
    failure_from,
    our_code,
)
from trashrestore.bench.run.named_files import (
    MAX_FILES,
    TOO_MANY,
    Contents,
    file_digest,
    named_contents,
)
from trashrestore.bench.run.problems import Problem, Problems, key_of
from trashrestore.bench.run.result_layout import ResultFiles
from trashrestore.bench.run.trial import Record, Trial
from trashrestore.bench.scoring import WARPS
from trashrestore.bench.spec.columns import Column
from trashrestore.bench.spec.reading import Spec
from trashrestore.bench.store.replay import Examples, read_tuned, tuned_key
from trashrestore.errors import InputError, Skip, warn
from trashrestore.plugins.weights import UNREADABLE
from trashrestore.solving.method import Bundle, Method

_COMPUTING_LIBRARIES = ("numpy", "scipy", "numba", "scikit-image")


@dataclass(frozen=True)
class Cell:
    """One column on one problem, each given by its index in the plan."""

    key: str
    result_key: str  # of all that the result depends on, which is seldom how it is scored
    problem: int
    column: int
    replayed: Settings | None = None  # tuned parameters from the spec's stored file
    training: str | None = None  # the key of the search, on other images, that it waits for
    file: Path | None = None  # of a result that was made elsewhere
    obstacle: Record | None = None  # its record, if it is known that it cannot be solved


def _learned(method: Method) -> list[str]:
    """Return a network's part of a key. Its weights may be random, so are no part of a version."""
    if method.weights.startswith(UNREADABLE):
        held = f"the denoiser {method.network.name}" if method.network else method.name
        warn(
            f"the file of {held} holds an object whose state cannot be read "
            f"({method.weights.removeprefix(UNREADABLE)}), so its cells are never reused"
        )
        return [uuid.uuid4().hex]
    uses_pytorch = method.network or method.is_module or method.weights
    return [installed_version("torch"), method.weights] if uses_pytorch else []


def unusable(reason: str) -> Record:
    """Return the record of a cell whose pair cannot be used by any method."""
    return failure(reason).record | {"is_unusable": True}


class Plan:
    """A spec's problems and cells, with their keys, and the jobs that compute them."""

    def __init__(self, spec: Spec) -> None:
        self.spec = spec
        self.versions = [code_version(column.method) for column in spec.columns]
        self._files = [self._named_files(column) for column in spec.columns]
        libraries = self._libraries = [version(name) for name in _COMPUTING_LIBRARIES]
        self._aligners = list(map(installed_version, homography.PACKAGES))
        self._column_keys = [
            key_of(code, libraries + _learned(column.method), column.settings, column.tune, files)
            for code, column, files in zip(self.versions, spec.columns, self._files, strict=True)
        ]
        self._stored = read_tuned(spec.tuned) if spec.tuned else {}
        listed = Problems(spec)
        self.problems, self.hashes, self.trial = listed.all, listed.hashes, listed.trial
        self.examples, self.measured = listed.examples, listed.measured
        self._example_names = [self._examples_of(column) for column in spec.columns]
        self._result_files = list(map(self._result_files_of, spec.columns))
        self.trainings: dict[str, tuple[Problem, int]] = {}
        self._training_keys: dict[int, str] = {}  # by the list of examples that they digest
        places = itertools.product(range(len(self.problems)), range(len(spec.columns)))
        self.cells = [self._cell(*place) for place in places]
        if spec.timeout and (live := [c.method.name for c in spec.columns if c.method.live]):
            warn(f"{live[0]} runs in this process, where the timeout cannot stop it")

    def result_examples(self) -> list[str]:
        """Return a line for each folder of results and data set, which shows how they matched."""
        return [line for files in self._result_files if files for line in files.examples()]

    def _result_files_of(self, column: Column) -> ResultFiles | None:
        folder = column.method.results_folder
        with column.node.locate_errors():
            return ResultFiles(folder, self.problems) if folder else None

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
        if self.spec.tune_on_names:
            return tuple(sorted(self.spec.tune_on_names))
        for examples in sorted(self._stored):
            if all(self._stored_search(each, column, examples) for each in self.problems):
                return examples
        return ()

    def _cell(self, place: int, index: int) -> Cell:
        problem, column = self.problems[place], self.spec.columns[index]
        column_key, replayed, training = self._column_keys[index], None, None
        try:
            if problem.fault:
                key = key_of(problem.key, column_key)
                return Cell(key, key, place, index, obstacle=unusable(problem.fault))
            check_method(column.method, problem.case)
            if column.tune and not (problem.clean or self._example_names[index]):
                raise Skip("tuning needs the clean image, or tune_on")
            files = self._result_files[index]
            file = files.file(problem) if files else None
            content = file and file_digest(file)
        except (InputError, OSError) as error:
            key = key_of(problem.key, column_key, str(error))
            record = (
                failure_from(error) if isinstance(error, Skip) else failure(str(error))
            ).record
            return Cell(key, key, place, index, obstacle=record)
        names = self._example_names[index]
        if column.tune and (stored := self._stored_search(problem, column, names)):
            replayed = column.method.parse(stored)
        elif column.tune and (examples := self.examples(problem)):
            if id(examples) not in self._training_keys:
                seen = sorted(
                    (e.observation_key, repr(e.scoring), e.further_tags) for e in examples
                )
                self._training_keys[id(examples)] = key_of(seen)
            training = key_of(self._training_keys[id(examples)], column_key)
            self.trainings[training] = (problem, index)
        aim = vars(problem.scoring) if column.tune and not (replayed or training) else None
        result = key_of(
            problem.observation_key,
            column_key,
            replayed,
            training,
            aim,
            content,
            problem.further_tags,
        )
        key = key_of(problem.key, result, self._aligners * (problem.scoring.align in WARPS))
        return Cell(key, result, place, index, replayed, training, file)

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
            weights=method.weights,
            **rest,
        )

    def estimate_key(self, problem: Problem) -> str:
        """Return the key of a blind problem's kernel estimate."""
        seen = problem.observation_key
        return key_of("estimate", seen, our_code(), self._libraries, *problem.further_tags)

    def estimate_job(self, problem: Problem) -> EstimateJob:
        """Return the job that makes the estimate of :meth:`estimate_key`."""
        key, trial = self.estimate_key(problem), self.trial(problem)
        return EstimateJob(key, our_code(), trial, self.spec.timeout)

    def training_job(self, key: str) -> Job:
        """Return the job that tunes a column on the images or pairs of ``tune_on``."""
        problem, index = self.trainings[key]
        column, examples = self.spec.columns[index], self.examples(problem)
        if not (column.method.kernel_free or all(each.case.gives_kernel for each in examples)):
            raise InputError("it needs a kernel, and the pairs of tune_on have no psf")
        trials = list(map(self.trial, examples))
        return self._job(
            key, index, trials, settings=column.settings, search=column.tune, training=True
        )

    def job(self, cell: Cell, trained: Settings | None = None, wanted: Wanted | None = None) -> Job:
        """Return the job for a cell. ``trained`` is what its training job found, if it has one."""
        column, found = self.spec.columns[cell.column], trained or cell.replayed or {}
        trial, wanted = self.trial(self.problems[cell.problem]), wanted or Wanted()
        settings, search = column.settings | found, () if found else column.tune
        return self._job(
            cell.key, cell.column, [trial], settings=settings, search=search, wanted=wanted
        )

    def describe_columns(self) -> list[dict[str, Any]]:
        """Return what the manifest records of each column."""
        described = list(map(self._describe, self.spec.columns, self._example_names))
        for entry, code, files in zip(described, self.versions, self._files, strict=True):
            entry |= {"version": code, "files": files}
        # Two files may each hold a function of the same name; their figures must not mix.
        codes = Counter(name for name, _ in {(e["method"], e["version"]) for e in described})
        for entry, column in zip(described, self.spec.columns, strict=True):
            origin = column.method.origin
            if (
                codes[entry["method"]] > 1
                and isinstance(origin, Bundle)
                and not origin.denoises_for
            ):
                entry["method"] = f"{origin.path}:{origin.function}"
                entry["title"] = column.label or entry["method"]
        return described

    def _describe(self, column: Column, examples: Examples) -> dict[str, Any]:
        method = column.method
        tuned_on = "" if not column.tune else "other images" if examples else "truth"
        return {
            "method": method.name,
            "title": column.label or method.title,
            "labelled": bool(column.label or method.source),
            "settings": column.settings,
            "tune": list(column.tune),
            "tuned_on": "truth"
            if method.results_folder and column.settings.get("tuned")
            else tuned_on,
            "oracle": method.oracle,
            "is_trained": column.is_trained,
            "kernel_free": method.kernel_free,
            "is_elsewhere": bool(method.results_folder),
        } | ({"tune_on": list(examples)} if examples else {})
