"""A result in the making: finished tiles in a folder, and the file that is made of them.

A tile's file is named by a digest of its values and of all that was done to them. So a run that is
started again uses the tiles that still hold, and no others.
"""

import os
import shutil
from collections import defaultdict
from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import astuple, dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from trashrestore.base.aliases import Array, Shape
from trashrestore.errors import InputError
from trashrestore.io.files import PARTIAL, ZARR
from trashrestore.io.images import npy
from trashrestore.io.stacks import ngff, tiff
from trashrestore.io.stacks.lazy import RawArray
from trashrestore.io.stacks.stack import Box, Place, Stack
from trashrestore.photo.storage import Loss, type_range
from trashrestore.solving.method import StackCallback
from trashrestore.stacks.jobs import TileJob
from trashrestore.stacks.tiles import Tile, common, within

_SUFFIXES = (".tif", ".tiff", ".npy", ZARR)


def in_type(values: Array, dtype: np.dtype[Any]) -> Array:
    """Return restored values rounded and clipped to a type."""
    if dtype.kind == "f" and dtype.itemsize >= 4:
        return values.astype(dtype, copy=False)
    exact = values if dtype.itemsize <= 2 else values.astype(np.float64)
    limited = exact.clip(*type_range(dtype))
    return np.asarray(limited if dtype.kind == "f" else np.rint(limited, out=limited), dtype)


def loss_in(job: TileJob, values: Array) -> Loss:
    """Return what the core of a tile's result would lose in its stack's own type."""
    dtype, offset = job.stack.dtype, job.solver.report.get("offset") or 0
    if dtype.kind == "f" and dtype.itemsize >= 4:
        return Loss()
    (least, most), losses = type_range(dtype), []
    for plane in values[within(job.tile.core, job.tile.kept)]:
        limited, light = plane.clip(least, most), float(np.maximum(plane - offset, 0).sum())
        rounded, cut = float((limited - in_type(plane, dtype)).sum()), np.abs(plane - limited)
        losses.append(Loss(rounded, light, float(cut.sum()), light, int((cut > 0.5).sum())))
    return total(losses)


def total(losses: Iterable[Loss]) -> Loss:
    """Return the sum of several parts' losses."""
    return Loss(*map(sum, zip(*map(astuple, losses), strict=True)))


class Finished(NamedTuple):
    """A tile that is solved."""

    file: Path
    place: Place
    tile: Tile
    loss: Loss
    was_there: bool  # from a run that was interrupted


def finish_tile(
    folder: Path, job: TileJob, threads: Executor | None = None, callback: StackCallback = None
) -> Finished:
    """Solve a tile into a folder, unless it is there."""
    values = job.read()
    file = folder / f"{job.digest(values)}.npy"
    try:
        restored, was_there = np.load(file), True
    except (OSError, ValueError, EOFError):  # it is absent, or a power cut has left it short
        restored, was_there = job.solve(values, threads, callback), False
        npy.write(file, np.ascontiguousarray(restored))
    return Finished(file, job.place, job.tile, loss_in(job, restored), was_there)


class Restored:
    """The finished tiles of a stack, which can be read as one."""

    def __init__(self, tiles: list[Finished]) -> None:
        self.tiles = tiles
        self._by_place: dict[Place, list[Finished]] = defaultdict(list)
        for tile in tiles:
            self._by_place[tile.place].append(tile)

    def read(self, place: Place, box: Box) -> Array:
        """Return a part as float32 (z, y, x). The box must give its starts and stops."""
        whole = np.zeros([side.stop - side.start for side in box], np.float32)
        for each in self._by_place[place]:
            if part := common(box, each.tile.kept):
                held = np.load(each.file, "r")[within(part, each.tile.kept)]
                whole[within(part, box)] += each.tile.share(held, part)
        return whole

    def about(self, one: Finished) -> "Restored":
        """Return the tiles that have a share in one's core, which is all that a worker needs."""
        others = self._by_place[one.place]
        return Restored([each for each in others if common(each.tile.kept, one.tile.core)])

    def store(self, one: Finished, target: Stack, place: Place, dtype: np.dtype[Any]) -> None:
        """Put a tile's core at a place of a result whose values can be written in parts."""
        values = target.as_stored(in_type(self.read(one.place, one.tile.core), dtype))
        target.values[target.index_of(place, one.tile.core)] = values


@dataclass(frozen=True)
class Output:
    """Where a stack's result goes. Until it is whole, it is in a hidden folder beside that."""

    path: Path

    @property
    def folder(self) -> Path:
        """The hidden folder."""
        return self.path.absolute().with_name(f".{self.path.name}{PARTIAL}")

    @property
    def draft(self) -> Path:
        """The result, while it is being written."""
        return self.folder / "result"

    @property
    def suffix(self) -> str:
        """What tells its format."""
        return self.path.suffix.lower()

    def check(self, stack: Stack) -> None:
        """Refuse a format that cannot hold the stack."""
        if self.suffix not in _SUFFIXES:
            raise InputError(
                f"cannot write {self.path}: the name of a stack must end in .tif, .ome.tif, .npy "
                "or .zarr"
            )
        if self.suffix == ZARR:
            ngff.library()
            ngff.in_own_order(stack)

    def open_in_parts(self, stack: Stack, dtype: np.dtype[Any], core: Shape) -> Stack | None:
        """Start the draft of a format that takes tiles in any order; return None for a TIFF."""
        shutil.rmtree(self.draft, ignore_errors=True)
        if self.suffix == ZARR:  # no chunk is in two tiles, so workers need no lock
            return ngff.create(self.draft, stack, dtype, core[1:])
        if self.suffix == ".npy":
            return replace(stack, values=RawArray.new_npy(self.draft, stack.values.shape, dtype))
        return None

    def write_tiff(self, stack: Stack, dtype: np.dtype[Any], restored: Restored) -> None:
        """Write the draft of a TIFF, a plane at a time."""
        across = [slice(0, side) for side in stack.space[1:]]

        def plane(place: Place, z: int) -> Array:
            return in_type(restored.read(place, (slice(z, z + 1), *across))[0], dtype)

        tiff.write(self.draft, stack, dtype, plane, self.path.stem.lower().endswith(".ome"))

    def publish(self) -> None:
        """Put the draft in the result's place, and remove the folder."""
        if self.draft.is_dir() and os.path.lexists(self.path):
            shutil.rmtree(self.folder / "replaced", ignore_errors=True)
            self.path.replace(self.folder / "replaced")
        self.draft.replace(self.path)
        self.discard()

    def discard(self) -> None:
        """Remove the folder, with its tiles."""
        shutil.rmtree(self.folder, ignore_errors=True)
