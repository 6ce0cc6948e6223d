"""Computing what a results folder lacks, and saying how it goes."""

from contextlib import AbstractContextManager

from trashrestore.bench.run import runner
from trashrestore.bench.run.executors import Execute
from trashrestore.bench.run.plan import Plan
from trashrestore.bench.store.folder import MANIFEST, Store
from trashrestore.bench.store.rows import Row
from trashrestore.cli import console
from trashrestore.errors import warn


def run_plan(
    plan: Plan, store: Store, executor: AbstractContextManager[Execute], full: bool
) -> list[Row]:
    with executor as execute, store.writing():
        if (store.folder / MANIFEST).exists() and (
            old := store.manifest()["spec"]["name"]
        ) != plan.spec.name:
            console.say(f"{store.folder} showed the spec {old}; its cells are kept for reuse.")
        cells = runner.remaining(plan, store, full)
        console.say(
            f"{len(plan.cells)} cells: {len(plan.cells) - len(cells)} reused, {len(cells)} to run."
        )
        with console.meter("Cells", len(cells)) as meter:
            rows = runner.Run(plan, store, full, meter.advance).compute(cells, execute)
    for row in rows:
        for name in row["changed_files"]:
            warn(
                f"what {row['method']}'s {name} names changed during the run, or differs on a "
                "worker; those cells will not be reused"
            )
    return rows
