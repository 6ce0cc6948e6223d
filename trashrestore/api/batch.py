"""The photos of ``restore deblur``: small ones run side by side, and no failure stops the rest."""

import math
import os
from collections import deque
from collections.abc import Callable, Generator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, NoReturn

from trashrestore.api.file_plan import Batch, Files
from trashrestore.api.files import open_file, write_outputs
from trashrestore.api.request import Request
from trashrestore.base import console, words
from trashrestore.base.machine import cores, memory
from trashrestore.errors import InputError, WorkError, type_and_message
from trashrestore.io.files import ZARR
from trashrestore.io.images.signatures import RAW_SUFFIXES
from trashrestore.io.stacks.opening import holds_stack

_EXPECTED = (InputError, WorkError, OSError, MemoryError)
_SMALL, _BYTES_A_WORKER = 2_200_000, 10**9  # the most pixels that run beside others, and their room


def _announce(batch: Batch, to_do: list[Files]) -> int:
    """Say what is left out, skipped and replaced, and return how many files are replaced."""
    kinds: dict[str, list[str]] = {}
    for path in batch.left_out:
        is_raw = path.suffix.lower() in RAW_SUFFIXES
        kind = "subfolder" if os.path.isdir(path) else "camera raw file" if is_raw else "other file"
        kinds.setdefault(kind, []).append(str(path))
    for kind, names in kinds.items():
        console.say(f"Leaving out {words.counted(len(names), kind)}: {words.first_few(names, 10)}")
    if skipped := len(batch.files) - len(to_do):
        console.say(f"Skipping {words.counted(skipped, 'photo')} whose results exist.")
    replaced = sum(len(files.existing()) for files in to_do)
    if replaced and batch.many:
        console.say(f"Replacing {words.counted(replaced, 'existing file')}.")
    return replaced


def is_stack(files: Files, request: Request) -> bool:
    """Tell whether a file is to be restored as a stack, by what it holds or by what was asked."""
    is_said = request.stack.axes not in (None, "YX", "YXS")
    return is_said or files.result.suffix.lower() == ZARR or holds_stack(files.photo)


class _Job(NamedTuple):
    """A file on its way. Only the main thread reads, writes and prints."""

    files: Files
    finish: Callable[[], tuple[dict[str, Any], str]]
    is_running: bool = False  # in another thread, so that the next file can begin


def _begin(files: Files, request: Request, pool: Executor, workers: int) -> _Job:
    """Read a picture, and start to solve it if it is to run beside others."""
    if is_stack(files, request):
        from trashrestore.api.stack_files import restore_stack_file

        return _Job(files, partial(restore_stack_file, files, request))
    request.warn_of_stack_options(files.photo)
    opened = open_file(files, request.for_pictures)
    options, size = opened.task.options, math.prod(opened.picture.pixels.shape[:2])
    # Users' code and PyTorch may not bear threads, and a large picture fills the cores alone.
    is_ours = not (
        options.method.version or options.method.is_trained or options.method.kernel_free
    )
    if workers == 1 or size > _SMALL or not is_ours:
        return _Job(files, lambda: write_outputs(opened, *opened.solve_in_view()))
    task = replace(opened.task, options=replace(options, threads=math.ceil(cores() / workers)))
    solved = pool.submit(opened._replace(task=task).solve)
    return _Job(files, lambda: write_outputs(opened, *solved.result()), is_running=True)


def _failed(files: Files, error: Exception) -> _Job:
    def finish() -> NoReturn:
        raise error

    return _Job(files, finish, is_running=True)


def _jobs(to_do: list[Files], request: Request) -> Generator[_Job, None, None]:
    """Yield each file's job in order, while the next few small pictures are being solved."""
    workers = max(min(cores(), len(to_do), memory() // _BYTES_A_WORKER), 1)
    pool, begun = ThreadPoolExecutor(workers), deque[_Job]()
    try:
        for files in to_do:
            try:
                begun.append(_begin(files, request, pool, workers))
            except Exception as error:
                begun.append(_failed(files, error))
            while begun and (len(begun) > workers or not begun[-1].is_running):
                yield begun.popleft()
        yield from begun
    finally:
        pool.shutdown(cancel_futures=True)


def _attempt(job: _Job) -> tuple[dict[str, Any], str]:
    try:
        return job.finish()
    except _EXPECTED:
        raise
    except Exception as error:
        cause = type_and_message(error)
        raise WorkError(f"{cause}, on {job.files.photo}; --traceback shows where") from error


def run_batch(batch: Batch, request: Request, skip_existing: bool) -> dict[str, Any]:
    """Restore each photo, and return what --json says of them. A lone photo's failure is raised."""
    to_do = [f for f in batch.files if not (skip_existing and f.existing() == f.outputs)]
    replaced = _announce(batch, to_do)
    reports: dict[Files, dict[str, Any]] = {
        files: {"output": str(files.result), "skipped": True} for files in batch.files
    }
    with closing(_jobs(to_do, request)) as jobs:
        for count, job in enumerate(jobs, 1):
            files, place = job.files, f"[{count}/{len(to_do)}] " if batch.many else ""
            try:
                report, line = _attempt(job)
            except _EXPECTED as error:
                if not batch.many:
                    raise
                reports[files] = {"error": console.reason(error)}
                console.show_traceback(error)
                console.say(f"{place}{files.photo} failed: {console.reason(error)}")
                continue
            reports[files] = {"output": str(files.result)} | report
            if replaced and not batch.many:  # not before: a refusal is one line
                line += f"; replaced {words.counted(replaced, 'existing file')}"
            console.say(f"{place}{files.photo} → {files.result}: {line}")
    unchanged = [
        str(f.photo) for f, report in reports.items() if report.get("psf_trusted") is False
    ]
    if unchanged and batch.many:
        names = words.first_few(unchanged, 10)
        console.say(f"{len(unchanged)} of {len(to_do)} are copied unchanged: {names}")
    return {
        "replaced": replaced,
        "left_out": list(map(str, batch.left_out)),
        "files": [{"image": str(files.photo)} | report for files, report in reports.items()],
    }
