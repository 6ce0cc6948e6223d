"""Running the cells of a plan that a folder does not hold yet."""

import contextlib
import platform
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

from trashrestore.bench.cases import facts
from trashrestore.bench.own_metric import measure_all
from trashrestore.bench.run.executors import Execute, in_this_process
from trashrestore.bench.run.jobs import Job, Reply, failure, failure_from
from trashrestore.bench.run.plan import Cell, Plan
from trashrestore.bench.run.problems import array_hash
from trashrestore.bench.store.folder import Store
from trashrestore.bench.store.rows import Row
from trashrestore.errors import WorkError
from trashrestore.machine import cores

_PACKAGES = ("trashrestore", "numpy", "scipy", "numba", "scikit-image", "pillow")


def provenance(plan: Plan) -> dict[str, Any]:
    spec, columns = plan.spec, plan.describe_columns()
    cases = [
        facts(entry.case) | {"kernel_sha256": array_hash(entry.case.kernel)} for entry in spec.cases
    ]
    own = {each.name: {"better": each.better, "version": each.version} for each in spec.own_metrics}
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
        | {name: version(name) for name in _PACKAGES},
        "machine": {
            "platform": platform.platform(),
            "processor": platform.machine(),
            "cores": cores(),
        },
        "image_sha256": plan.hashes,
        "columns": columns,
        "problems": [problem.describe() for problem in plan.problems],
        "cells": [[cell.problem, cell.column, cell.key] for cell in plan.cells],
    }


def remaining(plan: Plan, store: Store, full: bool) -> list[Cell]:
    """The cells to compute: never tried, or failed. Equal cells count once."""
    cells = {cell.key: cell for cell in plan.cells}
    return [cell for key, cell in cells.items() if not store.finished(key, full)]


def _train(plan: Plan, store: Store, cells: list[Cell], execute: Execute) -> None:
    keys = dict.fromkeys(cell.training for cell in cells if cell.training)
    for job, reply in execute(plan.training_job(key) for key in keys if not store.finished(key)):
        store.save_record(job.key, reply.record)


def _measured(plan: Plan, reply: Reply) -> Reply:
    if reply.pair:
        try:
            reply.record.update(measure_all(plan.spec.own_metrics, reply.pair))
        except WorkError as error:
            return failure_from(error)
    return reply


def _solve(
    plan: Plan,
    store: Store,
    cells: list[Cell],
    execute: Execute,
    full: bool,
    advance: Callable[[], None],
) -> None:
    problems = {cell.key: plan.problems[cell.problem].key for cell in cells}

    def jobs() -> Iterator[Job]:
        for cell in cells:
            trained = (store.record(cell.training) if cell.training else None) or {}
            if "error" not in trained:
                shown = store.has_inputs(problems[cell.key], full)
                yield plan.job(cell, trained.get("params"), with_inputs=not shown, full=full)
            else:
                store.save_record(cell.key, failure(f"tuning failed: {trained['error']}").record)
                advance()

    _train(plan, store, cells, execute)
    for job, reply in execute(jobs()):
        measured = _measured(plan, reply)
        store.picture(job.key, "restored", full=True).unlink(missing_ok=True)  # of an earlier try
        store.save_cell(job.key, problems[job.key], measured.record, measured.pictures)
        advance()


def run(
    plan: Plan,
    store: Store,
    cells: list[Cell],
    execute: Execute,
    full: bool,
    advance: Callable[[], None],
) -> list[Row]:
    """Compute ``cells``, storing each as it ends; return all rows. The caller holds the store."""
    store.save_manifest(provenance(plan))
    try:
        (store.folder / "results.csv").unlink(missing_ok=True)  # after a kill it would be stale
        # One after the other, so that neither is timed while the other takes its cores.
        for live, executor in ((False, execute), (True, in_this_process)):
            part = [c for c in cells if plan.spec.columns[c.column].method.live == live]
            _solve(plan, store, part, executor, full, advance)
    except BaseException:
        with contextlib.suppress(OSError):
            store.summarise()
        raise
    return store.summarise()
