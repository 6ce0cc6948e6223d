"""Running the cells of a plan that a folder does not hold yet."""

import contextlib
import platform
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import Any

from trashrestore.base import console
from trashrestore.base.machine import cores, installed_version
from trashrestore.base.words import counted, first_few
from trashrestore.bench import homography
from trashrestore.bench.cases import facts
from trashrestore.bench.own_metric import measure_all
from trashrestore.bench.run import executors
from trashrestore.bench.run.executors import Execute, in_this_process
from trashrestore.bench.run.jobs import (
    HELD,
    Job,
    Reply,
    ScoreJob,
    Wanted,
    failure,
    failure_from,
    our_code,
)
from trashrestore.bench.run.plan import Cell, Plan, unusable
from trashrestore.bench.run.problems import Problem, array_hash, key_of
from trashrestore.bench.run.result_files import Reading, read_result
from trashrestore.bench.run.trial import Record, Trial
from trashrestore.bench.store.folder import MANIFEST, Store
from trashrestore.bench.store.kept import Kept
from trashrestore.bench.store.rows import Row
from trashrestore.errors import InputError, WorkError, warn

_PACKAGES = (
    "trashrestore", "numpy", "scipy", "numba", "scikit-image", "pillow", "torch", "torchvision",
    "spandrel", "torchmetrics", "pyiqa", *homography.PACKAGES,
)  # fmt: skip
_IMPORTED = -1  # the column of a cell that the spec does not have


def save_provenance(plan: Plan, store: Store, full: bool) -> None:
    """Write a run's spec and code; then its manifest of versions, columns, problems and cells."""
    spec = plan.spec
    cases = [
        facts(entry.case) | {"kernel_sha256": array_hash(entry.case.blur.kernel)}
        for entry in spec.cases
    ]
    own = {
        each.name: {"better": each.better, "version": each.version, "package": each.package}
        for each in spec.own_metrics
    }
    versions = {name: found for name in _PACKAGES if (found := installed_version(name))}
    machine = {"platform": platform.platform(), "processor": platform.machine(), "cores": cores()}
    manifest: dict[str, Any] = {
        "written": datetime.now(UTC).isoformat(timespec="seconds"),
        "spec": {
            "name": spec.name,
            "images": [image.name for image in spec.images],
            "cases": cases,
            "seeds": spec.seeds,
            "tune_on": spec.tune_on_names,
            "timeout": spec.timeout,
            "published": spec.published,
            "metrics": list(spec.metrics),
            "own_metrics": own,
            "scoring": spec.scoring,
        },
        "inputs": spec.snapshot.save(store.folder) | {"full": full},
        "versions": {"python": platform.python_version()} | versions,
        "machine": machine,
        "image_sha256": plan.hashes,
        "columns": plan.describe_columns(),
        "problems": [
            problem.describe()
            | ({"estimate": plan.estimate_key(problem)} if problem.case.estimator else {})
            for problem in plan.problems
        ],
        "cells": [[cell.problem, cell.column, cell.key] for cell in plan.cells],
    }
    store.save_manifest(manifest)


def remaining(plan: Plan, store: Store, full: bool) -> list[Cell]:
    """Return the cells to compute: never tried, or failed. Equal cells count once."""
    cells = {cell.key: cell for cell in plan.cells}
    return [cell for key, cell in cells.items() if not store.finished(key, full)]


def check_ready(plan: Plan, store: Store, full: bool, is_local: bool) -> None:
    """Refuse metrics and networks that cannot run here. A cluster may have what this lacks."""
    methods, metrics = [c.method for c in plan.spec.columns], plan.spec.own_metrics
    if not (any(m.network or m.is_module for m in methods) or any(m.package for m in metrics)):
        return
    cells = remaining(plan, store, full)
    for metric in metrics if cells else ():
        metric.check_ready()
    unsolved = {c.column for c in cells if is_local and not store.has_kept(c.result_key)}
    for column in (plan.spec.columns[index] for index in sorted(unsolved)):
        with column.node.locate_errors():
            column.method.check_ready(column.settings)


@dataclass(frozen=True)
class Run:
    """Computes cells, and stores each as it ends. The caller holds the store."""

    plan: Plan
    store: Store
    full: bool
    advance: Callable[[], None]
    _out: dict[str, tuple[Cell, Record]] = field(default_factory=dict)  # jobs under way, by key

    def _estimate(self, cells: list[Cell], on_workers: Execute) -> None:
        """Estimate and store the kernels that cells need. A user's estimator runs here."""
        plan, blind = self.plan, {}
        for cell in cells:
            if not (cell.obstacle or plan.spec.columns[cell.column].method.kernel_free):
                problem = plan.problems[cell.problem]
                for each in (problem, *(plan.examples(problem) if cell.training else ())):
                    blind[each.observation_key, each.further_tags] = each
        wanted = [
            (bool(estimator.version), problem)
            for problem in blind.values()
            if (estimator := problem.case.estimator)
            and not self.store.finished(plan.estimate_key(problem))
        ]
        for users, execute in ((False, on_workers), (True, in_this_process)):
            jobs = (plan.estimate_job(problem) for is_users, problem in wanted if is_users == users)
            for job, reply in execute(jobs):
                self.store.save_record(job.key, reply.record)

    def _with_estimates(self, job: Job, problems: list[Problem], column: int) -> Job | Reply:
        """Return the job with its estimated kernels, or the failure that it has instead."""
        trials = []
        for trial, problem in zip(job.trials, problems, strict=True):
            if problem.case.estimator and not self.plan.spec.columns[column].method.kernel_free:
                key = self.plan.estimate_key(problem)
                record = self.store.record(key) or {"error": "its record is lost"}
                if record.get("status") == "skipped":
                    return Reply(record)
                if "error" in record:
                    return Reply(record | failure(f"estimating failed: {record['error']}").record)
                trial = trial.with_estimate(record, self.plan.spec.columns[column].method)
            trials.append(trial)
        return replace(job, trials=trials)

    def _trainings(self, cells: list[Cell]) -> Iterator[Job]:
        plan, keys = self.plan, dict.fromkeys(cell.training for cell in cells if cell.training)
        for key in (key for key in keys if not self.store.finished(key)):
            problem, column = plan.trainings[key]
            try:
                job = self._with_estimates(plan.training_job(key), plan.examples(problem), column)
            except InputError as error:
                job = failure(str(error))
            if isinstance(job, Reply):
                self.store.save_record(key, job.record)
            else:
                yield job

    def _save(self, cell: Cell, reply: Reply, measured: Record) -> None:
        store, record = self.store, reply.record | measured
        record |= {"result_key": cell.result_key} if record["status"] == "ok" else {}
        store.picture(cell.key, "restored", full=True).unlink(missing_ok=True)  # a past try's
        if reply.kept and not record.get("changed_files"):
            store.keep(cell.result_key, reply.kept)  # first, so that a broken metric costs no solve
        if reply.pair:
            try:
                record |= measure_all(self.plan.spec.own_metrics, reply.pair)
            except WorkError as error:
                record = failure_from(error).record
        seen = self.plan.problems[cell.problem].observation_key
        store.save_cell(cell.key, seen, record, reply.pictures)
        if cell.column != _IMPORTED:
            self.advance()

    def _made_elsewhere(self, cell: Cell, trial: Trial) -> Kept | None:
        if not cell.file:
            return None
        given = self.plan.spec.columns[cell.column].settings
        white, variable = float(given.get("data_range") or 0), str(given.get("variable", ""))
        kept = read_result(cell.file, trial, Reading(variable or None, white or None, "data_range"))
        return replace(kept, record=kept.record | {"result_file": str(cell.file)})

    def _job(self, cell: Cell, trial: Trial) -> Job | ScoreJob | Reply:
        """Return the job that scores a result which is there, or else the one that solves."""
        plan, store, problem = self.plan, self.store, self.plan.problems[cell.problem]
        kept = store.kept(cell.result_key)
        full = self.full or bool(kept)
        inputs = not store.has_observation(problem.observation_key, full)
        wanted = Wanted(full, inputs, pair=bool(plan.spec.own_metrics))
        if result := kept or self._made_elsewhere(cell, trial):
            return ScoreJob(cell.key, our_code(), trial, result, wanted)
        if cell.column == _IMPORTED:
            return failure("its kept result is damaged; run restore score again")
        trained = (store.record(cell.training) if cell.training else None) or {}
        if trained.get("status") == "skipped":
            return Reply(trained)
        if "error" in trained:
            return failure(f"tuning failed: {trained['error']}")
        job = plan.job(cell, trained.get("params"), replace(wanted, kept=full))
        return self._with_estimates(job, [problem], cell.column)

    def _jobs(self, cells: list[Cell]) -> Iterator[Job | ScoreJob]:
        for cell in cells:
            problem = self.plan.problems[cell.problem]
            try:
                trial, measured = self.plan.trial(problem), self.plan.measured(problem)
            except InputError as error:
                self._save(cell, Reply(unusable(str(error))), {})
                continue
            try:
                job = Reply(cell.obstacle) if cell.obstacle else self._job(cell, trial)
            except InputError as error:
                job = failure(str(error))
            if isinstance(job, Reply):
                self._save(cell, job, measured)
            else:
                self._out[job.key] = cell, measured
                yield job

    def _run(self, cells: list[Cell], execute: Execute) -> None:
        for job, reply in execute(self._jobs(cells)):
            cell, measured = self._out.pop(job.key)
            self._save(cell, reply, measured)

    def _score_imports(self, execute: Execute) -> None:
        """Score, as the spec now says, the results that ``restore score`` kept whole."""
        for name, imported in self.store.imports().items():
            cells, results = {}, imported.get("results", {})
            for place, problem in enumerate(self.plan.problems):
                result = results.get(problem.observation_key)
                if result and self.store.has_kept(result):
                    cells[problem.key] = Cell(key_of(problem.key, result), result, place, _IMPORTED)
            self._run([c for c in cells.values() if not self.store.finished(c.key)], execute)
            if cells:
                imported["cells"] |= {problem: cell.key for problem, cell in cells.items()}
                self.store.save_import(name, imported)

    def compute(self, cells: list[Cell], on_workers: Execute) -> list[Row]:
        """Run estimates, searches on other images and then cells; return all the folder's rows."""
        plan, store = self.plan, self.store
        save_provenance(plan, store, self.full)
        try:
            (store.folder / "results.csv").unlink(missing_ok=True)  # after a kill it would be stale
            self._estimate(cells, on_workers)
            # One after the other, so that neither is timed while the other takes its cores.
            for live, execute in ((False, on_workers), (True, in_this_process)):
                part = [c for c in cells if plan.spec.columns[c.column].method.live == live]
                for job, reply in execute(self._trainings(part)):
                    store.save_record(job.key, reply.record)
                self._run(part, execute)
            self._score_imports(on_workers)
        except BaseException:
            with contextlib.suppress(OSError):
                store.summarise(plan.spec.tuned)
            raise
        return store.summarise(plan.spec.tuned)


def run_plan(plan: Plan, store: Store, workers: int | str, full: bool) -> list[Row]:
    """Compute what the store lacks, on local workers or a cluster's address; return all rows."""
    check_ready(plan, store, full, is_local=not isinstance(workers, str))
    executor = executors.cluster(workers) if isinstance(workers, str) else executors.local(workers)
    with executor as execute, store.writing():
        is_used = (store.folder / MANIFEST).exists()
        if is_used and (old := store.manifest()["spec"]["name"]) != plan.spec.name:
            console.say(f"{store.folder} showed the spec {old}; its cells are kept for reuse.")
        cells = remaining(plan, store, full)
        total, kept = len(plan.cells), sum(store.has_kept(cell.result_key) for cell in cells)
        again = f"{kept} to score again, " * bool(kept)
        console.say(
            f"{total} cells: {total - len(cells)} reused, {again}{len(cells) - kept} to run."
        )
        for example in plan.result_examples() if cells else ():
            console.say(f"{example}, and so on.")
        if faults := list(dict.fromkeys(each.fault for each in plan.problems if each.fault)):
            console.say(f"Leaving out {counted(len(faults), 'pair')}: {first_few(faults, 3, '; ')}")
        with console.meter("Cells", len(cells)) as meter:
            rows = Run(plan, store, full, meter.advance).compute(cells, execute)
    if same := [r["result_file"] for r in rows if "result_file" in r and r["isnr"] == 0]:
        console.say(
            f"These results score as their inputs do, so may be those: {first_few(same, 2)}"
        )
    for row in rows:
        for name in row["changed_files"]:
            what = f"what {row['method']}'s {name} {'holds' if name == HELD else 'names'}"
            warn(
                f"{what} changed during the run, or differs on a "
                "worker; those cells will not be reused"
            )
    return rows
