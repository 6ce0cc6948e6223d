"""For methods that run elsewhere: export the observations, then score what comes back."""

import io
from collections.abc import Callable
from pathlib import Path

import numpy as np
import scipy.io

from trashrestore.base import words
from trashrestore.base.scale import PEAK, to_bytes
from trashrestore.bench.own_metric import measure_all
from trashrestore.bench.run import runner
from trashrestore.bench.run.jobs import ScoreJob, Wanted, our_code
from trashrestore.bench.run.plan import Plan
from trashrestore.bench.run.problems import Problem, array_hash, key_of
from trashrestore.bench.run.result_files import EXPORTED, RESULT_SUFFIXES, Reading, read_result
from trashrestore.bench.run.trial import Trial
from trashrestore.bench.store.folder import MANIFEST, Store
from trashrestore.bench.store.rows import PAPERS_CASE
from trashrestore.errors import InputError, warn
from trashrestore.io.files import check_link, resolved, write_file
from trashrestore.io.images import Picture, npy, write_picture
from trashrestore.io.outputs import check_folder
from trashrestore.io.tabular import csv_text

INDEX = "index.csv"
FORMATS = ("arrays", "png")
_HEADER = ("id", "image", "blur", "sigma", "seed", "boundary", "missing")


def _write_png(trial: Trial, stem: Path) -> None:
    """Write the observation in 8 bits, or in 16 if it is a capture that has more than 8."""
    if trial.case.is_for_stacks:
        raise InputError("a PNG cannot hold a stack; export it as arrays")
    shot = trial.stored
    if shot.pixels.dtype != np.uint8 and trial.case.simulation:
        warn(
            "a PNG rounds and clips its observation; with 'quantise: true', every method sees that"
        )
    pixels = to_bytes(shot.image)
    if shot.pixels.dtype != np.uint8 and not trial.case.simulation:
        pixels = np.rint(np.nan_to_num(shot.image).clip(0, PEAK) * 257).astype(np.uint16)
    write_picture(stem.with_suffix(".png"), Picture(pixels))


def _write_arrays(trial: Trial, stem: Path) -> None:
    given, buffer = trial.observation, io.BytesIO()
    model = (trial.kernel, given.sigma) if trial.case.gives_kernel else ()
    npy.write(stem.with_suffix(".npy"), given.image)
    scipy.io.savemat(buffer, dict(zip(EXPORTED, (given.image, *model), strict=False)))
    write_file(stem.with_suffix(".mat"), buffer.getvalue())


def export(plan: Plan, folder: Path, form: str, advance: Callable[[], None]) -> int:
    """Write each observation and any kernel, never the truth; return how many were written."""
    folder = resolved(folder)
    index = folder / INDEX
    write = _write_png if words.choose(form, FORMATS, "format") == "png" else _write_arrays
    check_folder(folder.parent if folder.is_file() else folder, index)
    ours = index.is_file() and index.read_bytes().startswith(",".join(_HEADER).encode())
    if folder.exists() and not ours and (folder.is_file() or any(folder.iterdir())):
        raise InputError(f"{folder} holds other files and is left alone; choose another --out")

    def write_index(problems: list[Problem]) -> None:
        rows = [problem.describe() | {"id": problem.id} for problem in problems]
        varied = [k for k, usual in PAPERS_CASE.items() if any(row[k] != usual for row in rows)]
        header = [*_HEADER, *varied]
        write_file(index, csv_text(header, ([row[key] for key in header] for row in rows)))

    write_index(plan.problems)  # first, so that the folder is known as ours after an interruption
    written = []
    for problem in plan.problems:
        advance()
        try:
            trial = plan.trial(problem)
        except InputError as error:
            warn(f"{error}, so it is left out")
            continue
        if problem.case.estimator:  # never the true kernel
            trial = trial.with_estimate(trial.estimate_kernel())
        write(trial, folder / problem.id)
        if problem.case.gives_kernel:
            npy.write(folder / f"{problem.id}.kernel.npy", trial.kernel)
        written.append(problem)
    write_index(written)
    return len(written)


def _files_by_problem(plan: Plan, folder: Path) -> list[tuple[Problem, Path]]:
    check_link(folder, "the folder")
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder")
    files: dict[str, list[Path]] = {}
    for path in sorted(folder.iterdir()):
        stem, dot, suffixes = path.name.partition(".")
        if dot + suffixes.lower() in RESULT_SUFFIXES:
            files.setdefault(stem, []).append(path)
    found = [(each, paths) for each in plan.problems if (paths := files.get(each.id))]
    if not found:
        raise InputError(
            f"no file in {folder} is named after an id, as in {plan.problems[0].id}.npy; "
            "for files named like the inputs, use the method folder"
        )
    if twice := next((paths for _, paths in found if len(paths) > 1), None):
        raise InputError(f"both {twice[0]} and {twice[1].name} are there; keep one")
    return [(problem, paths[0]) for problem, paths in found]


def score_folder(
    plan: Plan, store: Store, folder: Path, name: str, tuned: bool, reading: Reading, full: bool
) -> int:
    """Score a folder's files as the column ``name``, and return how many observations had one."""
    if not name.strip() or any(name in (c.method.name, c.label) for c in plan.spec.columns):
        raise InputError(f"--name {name!r} is empty or is a method of the spec; choose another")
    found = _files_by_problem(plan, folder)
    for problem, path in found:  # all are checked before anything is stored
        read_result(path, plan.trial(problem), reading)
    for metric in plan.spec.own_metrics:
        metric.check_ready()
    column = {
        "method": name, "title": name, "labelled": True, "settings": {}, "tune": [],
        "tuned_on": "truth" if tuned else "", "oracle": False, "version": "imported",
        "files": {},
    }  # fmt: skip
    cells, results = {}, {}
    with store.writing():
        if not (store.folder / MANIFEST).exists():
            runner.save_provenance(plan, store, full)
        if {p.key for p, _ in found}.isdisjoint(p["key"] for p in store.manifest()["problems"]):
            raise InputError(
                f"{store.folder} holds results of other observations or scoring than this spec's"
            )
        for problem, path in found:
            trial, seen = plan.trial(problem), problem.observation_key
            kept = read_result(path, trial, reading)
            result = results[seen] = key_of(seen, array_hash(kept.restored))
            key = cells[problem.key] = key_of(problem.key, result)
            wanted = Wanted(full, not store.has_observation(seen, full), pair=True)
            reply = ScoreJob(key, our_code(), trial, kept, wanted).run()
            assert reply.pair
            record = reply.record | measure_all(plan.spec.own_metrics, reply.pair)
            record |= {"result_key": result} | plan.measured(problem)
            if full:
                store.keep(result, kept)
            store.save_cell(key, seen, record, reply.pictures)
        store.save_import(key_of(name), {"column": column, "cells": cells, "results": results})
        store.summarise(plan.spec.tuned)
    return len(found)
