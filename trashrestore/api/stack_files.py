"""What ``restore deblur`` does to a stack's file, on this machine or on a Dask cluster."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, redirect_stdout
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from trashrestore.api.file_plan import Files
from trashrestore.api.files import say_what_is_lost
from trashrestore.api.request import Request
from trashrestore.api.stack_work import plan_stack, result_type
from trashrestore.base import console, words
from trashrestore.errors import InputError, WorkError, working_on
from trashrestore.io.files import ZARR
from trashrestore.io.stacks.opening import open_stack, with_axes
from trashrestore.io.stacks.stack import SPACE
from trashrestore.photo import storage
from trashrestore.stacks import results
from trashrestore.stacks.jobs import Work, run_here
from trashrestore.stacks.results import Finished, Output, Restored

# Makes calls, in any order and perhaps elsewhere, and yields what they return.
Calling = Callable[[Iterable[Callable[[], Any]]], Iterator[Any]]


def _on_cluster(address: str, closing: ExitStack) -> Calling:
    from trashrestore.bench.run.executors import cluster
    from trashrestore.bench.run.jobs import Call

    execute = closing.enter_context(cluster(address))

    def call(functions: Iterable[Callable[[], Any]]) -> Iterator[Any]:
        for _, reply in execute(map(Call.of, functions)):
            if reply.record["status"] != "ok":
                raise WorkError(
                    f"a tile failed, and the same command resumes: {reply.record['error']}"
                )
            yield reply.record["value"]

    return call


def _solve(work: Work, output: Output, call: Calling | None, name: str) -> list[Finished]:
    finish, tiles = partial(results.finish_tile, output.folder), []
    console.release_warnings()
    with console.meter(f"{name}, per cent done") as meter:
        if not call:
            return [tile for _, tile in run_here(work, finish, meter.update)]
        for tile in call(partial(finish, job) for job in work.jobs()):
            if not tile.file.exists():
                raise WorkError(
                    f"the workers must share the folder {output.folder.parent} with this machine"
                )
            tiles.append(tile)
            meter.update(100 * len(tiles) // work.count, 100)
    return tiles


def _write(
    work: Work, output: Output, restored: Restored, dtype: np.dtype[Any], call: Calling | None
) -> None:
    if not (target := output.open_in_parts(work.stack, dtype, work.tiling.core)):
        output.write_tiff(work.stack, dtype, restored)
        return
    places = partial(work.stack.place_in, target)
    stores = (
        partial(restored.about(tile).store, tile, target, places(tile.place), dtype)
        for tile in restored.tiles
    )
    if call and output.suffix == ZARR:
        list(call(stores))
    else:
        for store in stores:
            store()


def _line(work: Work, channels: list[dict[str, Any]], strength: float) -> str:
    def about(channel: dict[str, Any]) -> str:
        found = {key: channel.get(key) for key in ("gain", "offset")} | channel.get("params", {})
        numbers = (f"{key} {value:.4g}" for key, value in found.items() if isinstance(value, Real))
        return ", ".join([channel["psf"], *numbers])

    phrases = list(dict.fromkeys(map(about, channels)))
    if len(phrases) > 1:
        phrases = [f"channel {n}: {about(each)}" for n, each in enumerate(channels, 1)]
    shape = "×".join(map(str, work.stack.values.shape))
    how = work.method + ", plane by plane" * (work.stack.size("Z") == 1)
    how += f", strength {strength:g}" * (strength != 1)
    return f"{work.stack.axes} {shape}, {how}; {words.first_few(phrases, 4, '; ')}"


def restore_stack_file(files: Files, request: Request) -> tuple[dict[str, Any], str]:
    """Write a stack's outputs, and return what --json says of it, and its line."""
    name, said, output = files.photo, request.stack, Output(files.result)
    stack, start = with_axes(open_stack(name), name, said.axes, said.voxel), time.perf_counter()
    output.check(stack)
    work, wanted = plan_stack(stack, request, name), storage.parse_dtype(request.options["dtype"])
    solvers = zip(work.psfs, work.first_solvers.values(), strict=True)
    channels = [{"psf": psf} | solver.report for psf, solver in solvers]
    with ExitStack() as closing, working_on(name), redirect_stdout(sys.stderr):
        call = _on_cluster(said.scheduler, closing) if said.scheduler else None
        try:
            restored = Restored(_solve(work, output, call, name.name))
        except InputError:  # to go on would only fail again
            output.discard()
            raise
        loss = results.total(tile.loss for tile in restored.tiles)
        dtype = result_type(stack, wanted, loss)
        _write(work, output, restored, dtype, call)
    line = _line(work, channels, words.number(request.options["strength"], "strength"))
    if files.figure:
        from trashrestore.report.figures.sections import save_sections

        places = list(work.first_solvers)
        save_sections(stack, restored.read, places, f"{name.name}: {line}", files.figure)
    output.publish()
    if wanted != storage.FLOAT32:
        clipped = say_what_is_lost(files.result, loss, stack.dtype, dtype != stack.dtype)
        line += clipped and f"{clipped} (--dtype float32 clips none)"
    if resumed := sum(tile.was_there for tile in restored.tiles):
        line += f", {resumed} of {words.counted(work.count, 'tile')} already solved"
    report = {
        "method": work.method,
        "axes": stack.axes,
        "voxel": [stack.voxel.get(axis) for axis in SPACE],
        "channels": channels,
        "tiles": work.count,
        "tiles_resumed": resumed,
        "dtype": dtype.name,
        "light_lost": loss.share if dtype == stack.dtype else 0.0,
        "seconds": time.perf_counter() - start,
    }
    return report, f"{line}, {report['seconds']:.1f} s"
