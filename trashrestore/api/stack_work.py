"""The steps of ``deblur`` for a stack, from an array or a file alike: its PSFs, and its tiles."""

import hashlib
import sys
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from trashrestore.api.deblurring import Task, deblur_picture
from trashrestore.api.request import Request
from trashrestore.base.aliases import Array
from trashrestore.base.machine import lazy
from trashrestore.errors import InputError, warn
from trashrestore.inputs import stack_psf
from trashrestore.inputs.optics import TypedOptics
from trashrestore.inputs.psf_repair import is_auto
from trashrestore.io.images import Picture
from trashrestore.io.limits import check_pixels
from trashrestore.io.stacks.stack import SPACE, Place, Stack
from trashrestore.photo import defaults, storage
from trashrestore.physics.tone import LINEAR
from trashrestore.solving.method import StackCallback
from trashrestore.stacks import results
from trashrestore.stacks.jobs import TileJob, Work, run_here
from trashrestore.stacks.solvers import Choices, VolumeSolver
from trashrestore.stacks.tiles import Tiling, plan_tiling

_LARGE_PLANE = 2**20  # pixels; a larger one has tiles enough of its own for the cores


@dataclass(frozen=True)
class _PlaneSolver:
    """Solves a plane of a series as the picture that it is."""

    task: Task
    offset: float | None
    name: str
    as_flags: bool

    @lazy
    def fingerprint(self) -> str:
        task, method = self.task, self.task.options.method
        options = vars(task.options) | {"method": (method.name, method.version, method.weights)}
        with np.printoptions(threshold=sys.maxsize, floatmode="unique"):  # the kernel in full
            text = repr((vars(task) | {"options": options, "mask": None}, self.offset))
        mask = task.mask.pixels.tobytes() if task.mask else b""
        return hashlib.sha256(text.encode() + mask).hexdigest()

    @property
    def report(self) -> dict[str, Any]:
        return {"offset": self.offset}

    def __call__(self, values: Array, threads: Executor | None, callback: StackCallback) -> Array:
        task = replace(
            self.task, options=replace(self.task.options, threads=None if threads else 1)
        )
        result = deblur_picture(Picture(values[0]), task, self.name)
        for doubt in result.warnings(self.name, task, self.as_flags):
            warn(doubt)
        if result.estimate and not result.restored:
            warn(f"{self.name} {result.estimate.verdict.value}, so it is left as it is")
        floor = min(np.nanmin(values, initial=0), 0) if self.offset is None else self.offset
        return np.asarray(np.maximum(result.pixels, floor), np.float32)[None]


def _planes(stack: Stack, request: Request, name: object) -> Work:
    check_pixels(name, stack.space[1:])
    if stack_psf.holds_3d_psf(request.psf):
        raise InputError(
            f"the PSF has three dimensions, but {name} has no z: its axes are {stack.axes}; "
            f"if that is wrong, give them with {request.spelt('axes')}"
        )
    task, count = request.for_pictures, stack.size(stack.channel_axis)
    if request.about_psf.get("save_psf"):
        raise InputError(f"--save-psf is for one picture, but {name} is a series")
    tone = LINEAR if task.options.tone == defaults.TONE else task.options.tone
    task = replace(task, options=replace(task.options, dtype=storage.FLOAT32, tone=tone))
    is_open = (
        isinstance(request.psf, str)
        and is_auto(request.psf)
        and not task.options.method.kernel_free
    )
    if is_open and not TypedOptics().missing(stack) and {"Y", "X"} <= stack.voxel.keys():
        task = replace(task, optics=TypedOptics())
    psfs = task.focal_planes(stack, name) if task.optics else [task.psf] * count
    label, offset = f"a plane of {name}", request.stack.offset
    tasks = (replace(task, psf=psf, optics=None) for psf in psfs)
    solvers = [_PlaneSolver(each, offset, label, request.as_flags) for each in tasks]
    at_once = (
        1 if np.prod(stack.space) > _LARGE_PLANE else max(request.stack.memory // (3 * 10**8), 1)
    )
    origins = [(psf.name or "the kernel") if psf else str(request.psf) for psf in psfs]
    tiling, method = Tiling(stack.space, stack.space), task.options.method.name
    return Work(stack, tiling, lambda at: solvers[stack.channel_at(at)], at_once, method, origins)


def _volumes(stack: Stack, request: Request, name: object) -> Work:
    options, said = request.for_volumes, request.stack
    given = stack_psf.read_stack_psf(request.psf, said.psf_voxel, name)
    if isinstance(given, TypedOptics):
        psfs = stack_psf.from_optics(given, stack, name, request.spelt("voxel", " "))
    else:
        psfs = stack_psf.from_beads(given, stack, name)
    for psf in psfs:
        stack_psf.check_fits(psf.values, stack.space, name)
    largest = tuple(np.max([psf.values.shape for psf in psfs], axis=0).tolist())
    side = None if request.options["tile"] is defaults.TILE else options.tile
    tiling = plan_tiling(stack.space, largest, said.memory, side)
    choices = Choices(options.method, options.settings, options.strength, said.offset)

    def solver_at(place: Place) -> VolumeSolver:
        psf = psfs[stack.channel_at(place)].values
        solver = VolumeSolver.of(partial(stack.read, place), stack.space, psf, choices)
        for doubt in solver.exposure.doubts() if solver.exposure else ():
            warn(f"{name} {doubt}")
        return solver

    origins = [psf.origin for psf in psfs]
    return Work(stack, tiling, solver_at, tiling.at_once(said.memory), options.method.name, origins)


def plan_stack(stack: Stack, request: Request, name: object) -> Work:
    """Return what is to be solved of a stack whose axes are named, or refuse the request."""
    z, y, x = (request.stack.voxel.get(axis) for axis in SPACE)
    if z == y != x:
        warn(f"the voxel is taken as Z,Y,X, so {name} has oblong pixels; did you mean {x},{y},{z}?")
    return (_volumes if stack.size("Z") > 1 else _planes)(stack, request, name)


def result_type(stack: Stack, wanted: str, loss: storage.Loss) -> np.dtype[Any]:
    """Return float32 if it is asked for, or is allowed and needed; or else the stack's type."""
    is_widened = wanted == storage.FLOAT32 or (wanted == storage.AUTO and loss.matters)
    return np.dtype(np.float32) if is_widened else stack.dtype


def deblur_stack(stack: Stack, request: Request, name: str) -> Array:
    """Return an array's restoration, with a warning if its type loses light that matters."""
    work, wanted = plan_stack(stack, request, name), storage.parse_dtype(request.options["dtype"])
    result, losses = np.zeros(stack.values.shape, np.float32), []

    def solve(job: TileJob, threads: Executor | None, callback: StackCallback) -> Array:
        return job.solve(job.read(), threads, callback)

    for job, restored in run_here(work, solve, None):
        share = job.tile.share(restored, job.tile.kept)
        result[stack.index_of(job.place, job.tile.kept)] += stack.as_stored(share)
        losses.append(results.loss_in(job, restored))
    if (loss := results.total(losses)).matters and wanted == storage.SAME:
        warn(f"the result loses {loss.describe(stack.dtype)}; dtype='float32' keeps it")
    return results.in_type(result, result_type(stack, wanted, loss))
