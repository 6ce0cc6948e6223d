"""Running the cells of a plan that a folder does not hold yet."""

import contextlib
import platform
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

from trashrestore.base import console
from trashrestore.base.machine import cores
from trashrestore.bench.cases import facts
from trashrestore.bench.own_metric import measure_all
from trashrestore.bench.run import executors
from trashrestore.bench.run.executors import Execute, in_this_process
from trashrestore.bench.run.jobs import Job, Reply, failure, failure_from
from trashrestore.bench.run.plan import Cell, Plan
from trashrestore.bench.run.problems import Problem, array_hash
from trashrestore.bench.run.trial import Trial
from trashrestore.bench.store.folder import MANIFEST, Store
from trashrestore.bench.store.rows import Row
from trashrestore.errors import WorkError, warn
from trashrestore.io.datasets import CleanImage
from trashrestore.solving.network import pytorch_version

_PACKAGES = ("trashrestore", "numpy", "scipy", "numba", "scikit-image", "pillow")


def provenance(plan: Plan) -> dict[str, Any]:
    """Return a run's manifest: its spec, versions, machine, columns, problems and cells."""
    spec, columns = plan.spec, plan.describe_columns()
    cases = [
        facts(entry.case) | {"kernel_sha256": array_hash(entry.case.blur.kernel)}
        for entry in spec.cases
    ]
    own = {each.name: {"better": each.better, "version": each.version} for each in spec.own_metrics}
    machine = {"platform": platform.platform(), "processor": platform.machine(), "cores": cores()}
    return {
        "written": datetime.now(UTC).isoformat(timespec="seconds"),
        "spec": {
            "name": spec.name,
            "images": [image.name for image in spec.images],
            "cases": cases,
            "seeds": spec.seeds,
            "tune_on": [image.name for image in spec.tune_on],
            "timeout": spec.timeout,
            "published": spec.published,
            "metrics": list(spec.metrics),
            "own_metrics": own,
            "scoring": spec.scoring,
        },
        "versions": {"python": platform.python_version()}
        | {name: version(name) for name in _PACKAGES}
        | ({"torch": pytorch_version()} if any(c["is_trained"] for c in columns) else {}),
        "machine": machine,
        "image_sha256": plan.hashes,
        "columns": columns,
        "problems": [
            problem.describe()
            | ({"estimate": plan.estimate_key(problem)} if problem.case.estimator else {})
            for problem in plan.problems
        ],
        "cells": [[cell.problem, cell.column, cell.key] for cell in plan.cells],
    }


def remaining(plan: Plan, store: Store, full: bool) -> list[Cell]:
    """Return the cells to compute: never tried, or failed. Equal cells count once."""
    cells = {cell.key: cell for cell in plan.cells}
    return [cell for key, cell in cells.items() if not store.finished(key, full)]


def _check_ready(plan: Plan, store: Store, full: bool) -> None:
    """Refuse networks that this machine cannot run. A cluster's workers may have what it lacks."""
    trained = [index for index, column in enumerate(plan.spec.columns) if column.method.network]
    needed = {cell.column for cell in remaining(plan, store, full)} if trained else set()
    for column in (plan.spec.columns[index] for index in trained if index in needed):
        with column.node.locate_errors():
            column.method.check_ready(column.settings)


@dataclass(frozen=True)
class Run:
    """Computes cells, and stores each as it ends. The caller holds the store."""

    plan: Plan
    store: Store
    full: bool
    advance: Callable[[], None]

    def _estimate(self, cells: list[Cell], on_workers: Execute) -> None:
        """Estimate and store the cells' kernels. A user's estimator runs in this process."""
        plan = self.plan
        for users, execute in ((False, on_workers), (True, in_this_process)):
            wanted = {}
            for cell in cells:
                problem = plan.problems[cell.problem]
                if (estimator := problem.case.estimator) and bool(estimator.version) == users:
                    for image in (None, *plan.spec.tune_on) if cell.training else (None,):
                        wanted[plan.estimate_key(problem, image)] = problem, image
            jobs = (plan.estimate_job(*wanted[k]) for k in wanted if not self.store.finished(k))
            for job, reply in execute(jobs):
                self.store.save_record(job.key, reply.record)

    def _with_estimates(
        self, job: Job, problem: Problem, images: Sequence[CleanImage | None]
    ) -> Job | Reply:
        """Return the job with its estimated kernels, or the failure that it has instead."""
        if not problem.case.estimator:
            return job
        keys = [self.plan.estimate_key(problem, image) for image in images]
        records = [self.store.record(key) or {"error": "its record is lost"} for key in keys]
        if failed := next((record for record in records if "error" in record), None):
            return Reply(failed | failure(f"estimating failed: {failed['error']}").record)
        return replace(job, trials=list(map(Trial.with_estimate, job.trials, records)))

    def _trainings(self, cells: list[Cell]) -> Iterator[Job]:
        plan, keys = self.plan, dict.fromkeys(cell.training for cell in cells if cell.training)
        for key in (key for key in keys if not self.store.finished(key)):
            problem, _ = plan.trainings[key]
            job = self._with_estimates(plan.training_job(key), problem, plan.spec.tune_on)
            if isinstance(job, Reply):
                self.store.save_record(key, job.record)
            else:
                yield job

    def _save(self, cell: Cell, reply: Reply) -> None:
        if reply.pair:
            try:
                reply.record.update(measure_all(self.plan.spec.own_metrics, reply.pair))
            except WorkError as error:
                reply = failure_from(error)
        self.store.picture(cell.key, "restored", full=True).unlink(missing_ok=True)  # a past try's
        problem = self.plan.problems[cell.problem].key
        self.store.save_cell(cell.key, problem, reply.record, reply.pictures)
        self.advance()

    def _jobs(self, cells: list[Cell]) -> Iterator[Job]:
        for cell in cells:
            trained = (self.store.record(cell.training) if cell.training else None) or {}
            if "error" in trained:
                self._save(cell, failure(f"tuning failed: {trained['error']}"))
                continue
            problem = self.plan.problems[cell.problem]
            shown = self.store.has_observation(problem.key, self.full)
            job = self.plan.job(cell, trained.get("params"), not shown, self.full)
            if isinstance(ready := self._with_estimates(job, problem, [None]), Reply):
                self._save(cell, ready)
            else:
                yield ready

    def compute(self, cells: list[Cell], on_workers: Execute) -> list[Row]:
        """Run estimates, searches on other images and then cells; return all the folder's rows."""
        plan, store, by_key = self.plan, self.store, {cell.key: cell for cell in cells}
        store.save_manifest(provenance(plan))
        try:
            (store.folder / "results.csv").unlink(missing_ok=True)  # after a kill it would be stale
            self._estimate(cells, on_workers)
            # One after the other, so that neither is timed while the other takes its cores.
            for live, execute in ((False, on_workers), (True, in_this_process)):
                part = [c for c in cells if plan.spec.columns[c.column].method.live == live]
                for job, reply in execute(self._trainings(part)):
                    store.save_record(job.key, reply.record)
                for job, reply in execute(self._jobs(part)):
                    self._save(by_key[job.key], reply)
        except BaseException:
            with contextlib.suppress(OSError):
                store.summarise(plan.spec.tuned)
            raise
        return store.summarise(plan.spec.tuned)


def run_plan(plan: Plan, store: Store, workers: int | str, full: bool) -> list[Row]:
    """Compute what the store lacks, on local workers or a cluster's address; return all rows."""
    if isinstance(workers, str):
        executor = executors.cluster(workers)
    else:
        _check_ready(plan, store, full)
        executor = executors.local(workers)
    with executor as execute, store.writing():
        is_used = (store.folder / MANIFEST).exists()
        if is_used and (old := store.manifest()["spec"]["name"]) != plan.spec.name:
            console.say(f"{store.folder} showed the spec {old}; its cells are kept for reuse.")
        cells = remaining(plan, store, full)
        total = len(plan.cells)
        console.say(f"{total} cells: {total - len(cells)} reused, {len(cells)} to run.")
        with console.meter("Cells", len(cells)) as meter:
            rows = Run(plan, store, full, meter.advance).compute(cells, execute)
    for row in rows:
        for name in row["changed_files"]:
            warn(
                f"what {row['method']}'s {name} names changed during the run, or differs on a "
                "worker; those cells will not be reused"
            )
    return rows
