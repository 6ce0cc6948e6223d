"""``restore bench``, ``export`` and ``score``: the commands that take a spec."""

import re
import signal
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from trashrestore.cli import console, options
from trashrestore.errors import InputError, WorkError

if TYPE_CHECKING:
    from trashrestore.bench.plan import Plan
    from trashrestore.bench.store import Store

Out = Annotated[
    Path | None,
    Option("--out", "-o", metavar="DIR", help="The results folder.  [default: runs/NAME]"),
]
_FAILURES_SHOWN = 10


def _store(plan: "Plan", out: Path | None) -> "Store":
    from trashrestore.bench.store import Store

    store = Store(
        out
        or Path("runs") / (re.sub(r"[^\w-]+", "-", plan.spec.name).strip("-")[:100] or "unnamed")
    )
    store.check_ours()
    return store


def _list_cells(plan: "Plan", store: "Store") -> None:
    from trashrestore.bench.runner import remaining

    cells = remaining(plan, store)
    for cell in cells:
        problem, column = plan.problems[cell.problem], plan.spec.columns[cell.column]
        case = problem.case
        parts = [problem.image.name, case.blur, f"sigma={problem.sigma:.6g}", case.boundary]
        parts += [f"missing={case.missing:g}"] if case.missing else []
        parts += [
            f"seed={problem.seed}",
            column.method.name,
            *(f"{k}={v}" for k, v in column.settings.items()),
        ]
        parts += (
            [("replay=" if cell.replayed else "tune=") + ",".join(column.tune)]
            if column.tune
            else []
        )
        print("  ".join(parts))
    console.say(f"{len(cells)} of {len(plan.cells)} cells would run, into {store.folder}.")


def bench(
    spec: options.SpecName,
    out: Out = None,
    jobs: Annotated[
        int | None,
        Option(
            "--jobs",
            "-j",
            min=1,
            max=1024,
            metavar="N",
            help="Local workers.  [default: one for each core]",
        ),
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    tune: Annotated[
        bool,
        Option(
            "--tune",
            help="Tune each method that has no 'tune' of its own, and search "
            "again in place of replaying.",
        ),
    ] = False,
    timeout: Annotated[
        float | None,
        Option(min=0.001, max=1e6, metavar="SECONDS", help="Fail a cell that takes longer."),
    ] = None,
    dry_run: Annotated[
        bool, Option("--dry-run", help="List the cells that would run, and write nothing.")
    ] = False,
) -> None:
    """Run a grid of images, cases and methods. The same command resumes it.

    \b
    Examples:
      restore bench quick && restore table runs/quick
      restore bench table1 --out runs/retuned --tune
      restore bench my-spec.yaml --scheduler tcp://127.0.0.1:8786
    """
    from trashrestore.bench import executors, runner
    from trashrestore.bench.plan import Plan
    from trashrestore.bench.spec import find_spec, read_spec
    from trashrestore.bench.store import MANIFEST
    from trashrestore.machine import cores

    if jobs and scheduler:
        raise InputError("--jobs is for local workers; with --scheduler, the cluster decides")
    parsed = read_spec(find_spec(spec), tune=tune)
    plan = Plan(replace(parsed, timeout=timeout or parsed.timeout))
    store = _store(plan, out)
    if dry_run:
        _list_cells(plan, store)
        return
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # a batch system's polite stop
    executor = executors.cluster(scheduler) if scheduler else executors.local(jobs or cores())
    with executor as execute, store.writing():
        if (store.folder / MANIFEST).exists() and (
            old := store.manifest()["spec"]["name"]
        ) != plan.spec.name:
            console.say(f"{store.folder} showed the spec {old}; its cells are kept for reuse.")
        cells = runner.remaining(plan, store)
        console.say(
            f"{len(plan.cells)} cells: {len(plan.cells) - len(cells)} reused, {len(cells)} to run."
        )
        with console.meter("Cells", len(cells)) as meter:
            runner.run(plan, store, cells, execute, meter.advance)
        rows = store.summarise()
    console.say(f"Results are in {store.folder}; see them with: restore table {store.folder}")
    failures = Counter((row["method"], row["error"]) for row in rows if row["status"] == "failed")
    for (method, reason), count in failures.most_common(_FAILURES_SHOWN):
        console.say(f"  {method}, {count} failed: {reason}")
    if failures:
        raise WorkError(
            f"{failures.total()} of {len(rows)} cells failed; the same command tries them again"
        )


def export(
    spec: options.SpecName,
    out: Annotated[
        Path, Option("--out", "-o", metavar="DIR", help="Where to write the observations.")
    ],
) -> None:
    """Write a spec's degraded images and kernels, as .npy and .mat.

    \b
    Example:
      restore export table1 --out observations
    """
    from trashrestore.bench import exchange
    from trashrestore.bench.plan import Plan
    from trashrestore.bench.spec import find_spec, read_spec

    plan = Plan(read_spec(find_spec(spec)))
    with console.meter("Observations", len(plan.problems)) as meter:
        exchange.export(plan, out, meter.advance)
    console.say(f"Wrote {len(plan.problems)} observations, listed in {out / exchange.INDEX}.")


def score(
    spec: options.SpecName,
    restored: Annotated[
        Path,
        Argument(metavar="FOLDER", help="Restored images, named as 'restore export' named them."),
    ],
    name: Annotated[str, Option("--name", metavar="NAME", help="The heading of the new column.")],
    out: Out = None,
    tuned: Annotated[
        bool, Option("--tuned", help="Mark the column as tuned against the clean images.")
    ] = False,
) -> None:
    """Score images that were restored elsewhere, and add them to a run's table.

    \b
    Example:
      restore score table1 my-results --name 'My method' --out runs/table1
    """
    from trashrestore.bench import exchange
    from trashrestore.bench.plan import Plan
    from trashrestore.bench.spec import find_spec, read_spec

    plan = Plan(read_spec(find_spec(spec)))
    store = _store(plan, out)
    scored, total = exchange.score_folder(plan, store, restored, name, tuned)
    console.say(f"Scored {scored} of {total} observations into {store.folder}.")
