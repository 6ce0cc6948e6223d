"""Running the cells of a plan that a folder does not hold yet."""

import contextlib
import platform
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

from trashrestore.bench.run.executors import Execute
from trashrestore.bench.run.jobs import Job, failure
from trashrestore.bench.run.plan import Cell, Plan, array_hash
from trashrestore.bench.store.folder import Store
from trashrestore.io.files import write_file
from trashrestore.machine import cores

_PACKAGES = ("trashrestore", "numpy", "scipy", "numba", "scikit-image", "pillow")


def provenance(plan: Plan) -> dict[str, Any]:
    spec, columns = plan.spec, plan.describe_columns()
    cases = [
        {key: value for key, value in vars(case).items() if key != "kernel"}
        | {"kernel_sha256": array_hash(case.kernel)}
        for case in spec.cases
    ]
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
            "metrics": spec.metrics,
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


def remaining(plan: Plan, store: Store) -> list[Cell]:
    """The cells to compute: never tried, or failed. Equal cells count once."""
    return [cell for key, cell in {c.key: c for c in plan.cells}.items() if not store.finished(key)]


def _train(plan: Plan, store: Store, cells: list[Cell], execute: Execute) -> None:
    keys = dict.fromkeys(cell.training for cell in cells if cell.training)
    for job, reply in execute(plan.training_job(key) for key in keys if not store.finished(key)):
        store.save_record(job.key, reply.record)


def run(
    plan: Plan, store: Store, cells: list[Cell], execute: Execute, advance: Callable[[], None]
) -> None:
    """Compute ``cells``, storing each as it ends. The caller holds the store."""
    problems = {cell.key: plan.problems[cell.problem].key for cell in cells}

    def jobs() -> Iterator[Job]:
        for cell in cells:
            trained = (store.record(cell.training) if cell.training else None) or {}
            if "error" not in trained:
                shown = store.picture(problems[cell.key], "degraded").exists()
                yield plan.job(cell, trained.get("params"), with_inputs=not shown)
            else:
                store.save_record(cell.key, failure(f"tuning failed: {trained['error']}").record)
                advance()

    store.save_manifest(provenance(plan))
    try:
        (store.folder / "results.csv").unlink(missing_ok=True)  # after a kill it would be stale
        _train(plan, store, cells, execute)
        for job, reply in execute(jobs()):
            for name, content in reply.previews.items():
                write_file(
                    store.picture(job.key if name == "restored" else problems[job.key], name),
                    content,
                )
            store.save_record(job.key, reply.record)  # last: a record says that the cell is whole
            advance()
    except BaseException:
        with contextlib.suppress(OSError):
            store.summarise()
        raise
