"""Going through the photos of ``restore deblur``, so that no failure stops the rest."""

import os
from typing import Any

from trashrestore.api.file_plan import Batch, Files
from trashrestore.api.files import restore_file
from trashrestore.api.request import Request
from trashrestore.base import console, words
from trashrestore.errors import InputError, WorkError, type_and_message
from trashrestore.io.files import ZARR
from trashrestore.io.images.signatures import RAW_SUFFIXES
from trashrestore.io.stacks.opening import holds_stack

_EXPECTED = (InputError, WorkError, OSError, MemoryError)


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


def _attempt(files: Files, request: Request) -> tuple[dict[str, Any], str]:
    try:
        if is_stack(files, request):
            from trashrestore.api.stack_files import restore_stack_file

            return restore_stack_file(files, request)
        request.warn_of_stack_options(files.photo)
        return restore_file(files, request.for_pictures)
    except _EXPECTED:
        raise
    except Exception as error:
        cause = type_and_message(error)
        raise WorkError(f"{cause}, on {files.photo}; --traceback shows where") from error


def run_batch(batch: Batch, request: Request, skip_existing: bool) -> dict[str, Any]:
    """Restore each photo, and return what --json says of them. A lone photo's failure is raised."""
    to_do = [f for f in batch.files if not (skip_existing and f.existing() == f.outputs)]
    replaced = _announce(batch, to_do)
    reports: dict[Files, dict[str, Any]] = {
        files: {"output": str(files.result), "skipped": True} for files in batch.files
    }
    for count, files in enumerate(to_do, 1):
        place = f"[{count}/{len(to_do)}] " if batch.many else ""
        try:
            report, line = _attempt(files, request)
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
    return {
        "replaced": replaced,
        "left_out": list(map(str, batch.left_out)),
        "files": [{"image": str(files.photo)} | report for files, report in reports.items()],
    }
