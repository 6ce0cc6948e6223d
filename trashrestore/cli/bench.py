"""``restore bench``, ``export`` and ``score``: the commands that take a spec."""

import re
import signal
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from trashrestore.base import console
from trashrestore.cli import options
from trashrestore.errors import InputError, WorkError, warn

if TYPE_CHECKING:
    from trashrestore.bench.run.plan import Plan
    from trashrestore.bench.store.folder import Store
    from trashrestore.bench.store.rows import Row

Out = Annotated[Path | None, options.out("DIR", "The results folder.  [default: runs/NAME]")]
_FAILURES_SHOWN, _CELLS_SHOWN = 10, 3


def _read(
    spec: str, tune: bool = False, timeout: float | None = None
) -> "tuple[Plan, Path | None]":
    """Return a spec's plan, and the results folder that it came from, if it did."""
    from trashrestore.bench.run.plan import Plan
    from trashrestore.bench.spec.again import read_named_spec

    parsed, folder = read_named_spec(spec, tune)
    return Plan(replace(parsed, timeout=timeout or parsed.timeout)), folder


def _is_full(keep: str | None, *folders: Path | None) -> bool:
    """Tell whether to keep whole results: as the flag says, or else as these folders did."""
    from trashrestore.bench.store.folder import Store
    from trashrestore.bench.store.pictures import keeps_full

    return keeps_full(keep) if keep else any(Store(f).keeps_full() for f in folders if f)


def _store(plan: "Plan", out: Path | None) -> "Store":
    from trashrestore.bench.store.folder import Store

    name = re.sub(r"[^\w-]+", "-", plan.spec.name).strip("-")[:100] or "unnamed"
    store = Store(out or Path("runs") / name)
    store.check_usable()
    return store


def _list_cells(plan: "Plan", store: "Store", full: bool) -> None:
    from trashrestore.bench.cases import extras_as_typed, noise_as_typed
    from trashrestore.bench.run.runner import check_ready, remaining

    try:
        check_ready(plan, store, full, is_local=True)
    except InputError as error:  # the cells may be meant for another machine
        warn(f"the cells cannot run here: {error}")
    cells = remaining(plan, store, full)
    for cell in cells:
        problem, column = plan.problems[cell.problem].describe(), plan.spec.columns[cell.column]
        noise = noise_as_typed(problem | {"bsnr": None})  # its σ is known by now
        parts = [problem["image"], problem["blur"], noise, problem["boundary"]]
        parts += extras_as_typed(problem)
        parts += [] if problem["captured"] else [f"seed={problem['seed']}"]
        parts += [column.method.name, *(f"{k}={v}" for k, v in column.settings.items())]
        if column.tune:
            parts.append(("replay=" if cell.replayed else "tune=") + ",".join(column.tune))
        if cell.obstacle:
            parts.append(f"({cell.obstacle['status']}: {cell.obstacle['error']})")
        elif store.has_kept(cell.result_key):
            parts.append("(only scored again)")
        print("  ".join(parts))
    console.say(f"{len(cells)} of {len(plan.cells)} cells would run, into {store.folder}.")


def _report_failures(rows: "list[Row]", tracebacks: bool) -> None:
    from trashrestore.bench.run.cell import describe
    from trashrestore.report.axes import grouped

    skipped = grouped(
        (r for r in rows if r["status"] == "skipped"), lambda r: (r["title"], r["error"])
    )
    for (title, reason), members in list(skipped.items())[:_FAILURES_SHOWN]:
        console.say(f"  {title}, {len(members)} skipped: {reason}")
    failed = [row for row in rows if row["status"] == "failed"]
    faults = list(dict.fromkeys(row["error"] for row in failed if row["is_unusable"]))
    for fault in faults[:_FAILURES_SHOWN]:
        console.say(f"  left out: {fault}")
    if faults[_FAILURES_SHOWN:]:
        console.say(f"  and {len(faults) - _FAILURES_SHOWN} more, which results.csv names")
    own = (row for row in failed if not row["is_unusable"])
    kinds = grouped(
        own, lambda row: (row["title" if row["is_elsewhere"] else "method"], row["error"])
    )
    commonest = sorted(kinds.items(), key=lambda kind: -len(kind[1]))[:_FAILURES_SHOWN]
    for (method, reason), members in commonest:
        console.say(f"  {method}, {len(members)} failed: {reason}")
        for row in members[:_CELLS_SHOWN] if not members[0]["is_elsewhere"] else ():
            console.say(f"    on {describe(row, row['settings'])}")
        if tracebacks and "traceback" in members[0]:
            console.say(members[0]["traceback"].rstrip())
    if failed:
        more = not tracebacks and any("traceback" in row for row in failed)
        raise WorkError(
            f"{len(failed)} of {len(rows)} cells failed; the same command tries them again"
            + (", and --traceback shows more" if more else "")
        )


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
    keep: options.Keep = None,
    traceback: options.Traceback = False,
) -> None:
    """Run a grid of images, cases and methods. The same command resumes it.

    \b
    Examples:
      restore bench quick && restore table runs/quick
      restore bench table1 --out runs/retuned --tune
      restore bench runs/mine --out runs/again
      restore bench my-spec.yaml --scheduler tcp://127.0.0.1:8786
    """
    from trashrestore.base.machine import cores
    from trashrestore.bench.run.runner import run_plan

    if jobs and scheduler:
        raise InputError("--jobs is for local workers; with --scheduler, the cluster decides")
    plan, folder = _read(spec, tune, timeout)
    store = _store(plan, out or folder)
    full = _is_full(keep, folder, store.folder)
    if dry_run:
        _list_cells(plan, store, full)
        return
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # a batch system's polite stop
    rows = run_plan(plan, store, scheduler or jobs or cores(), full)
    console.say(f"Results are in {store.folder}; see them with: restore table {store.folder}")
    _report_failures(rows, traceback)


def export(
    spec: options.SpecName,
    out: Annotated[Path, options.out("DIR", "Where to write the observations.")],
    form: Annotated[
        str, Option("--format", "-f", metavar="arrays|png", help="arrays are .npy and .mat.")
    ] = "arrays",
) -> None:
    """Write a spec's degraded images and kernels, for a method that runs elsewhere.

    \b
    Examples:
      restore export table1 --out observations
      restore export my-spec.yaml --format png --out observations
    """
    from trashrestore.bench.run import exchange

    plan = _read(spec)[0]
    with console.meter("Observations", len(plan.problems)) as meter:
        count = exchange.export(plan, out, form, meter.advance)
    console.say(f"Wrote {count} observations, listed in {out / exchange.INDEX}.")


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
    variable: Annotated[
        str | None, Option(metavar="NAME", help="The result's name in each .mat file.")
    ] = None,
    data_range: Annotated[
        str | None,
        Option(
            metavar="WHITE",
            help="The value of white in the restored files.  [default: 255, or 65535 at 16 bits]",
        ),
    ] = None,
    keep: options.Keep = None,
) -> None:
    """Score images that were restored elsewhere, and add them to a run's table.

    \b
    Example:
      restore score table1 my-results --name 'My method' --out runs/table1
    """
    from trashrestore.base.scale import parse_range
    from trashrestore.bench.run import exchange
    from trashrestore.bench.run.result_files import Reading

    reading = Reading(variable, None if data_range is None else parse_range(data_range))
    plan, folder = _read(spec)
    store = _store(plan, out or folder)
    full = _is_full(keep, folder, store.folder)
    scored = exchange.score_folder(plan, store, restored, name, tuned, reading, full)
    console.say(f"Scored {scored} of {len(plan.problems)} observations into {store.folder}.")
