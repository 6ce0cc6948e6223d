"""The unit of work: restore an observation, and score the result."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from trashrestore.base.aliases import Array, Settings
from trashrestore.base.axes import from_planes
from trashrestore.base.cost import Cost, measuring
from trashrestore.base.scale import PEAK
from trashrestore.bench import cases, tuning
from trashrestore.bench.estimators import warm_up_estimator
from trashrestore.bench.methods import DEBLUR, INPUT
from trashrestore.bench.metrics import kernel_similarity
from trashrestore.bench.run.trial import Record, Trial
from trashrestore.bench.scoring import Pair
from trashrestore.bench.shot import Shot
from trashrestore.bench.stack_shot import StackShot
from trashrestore.bench.store.kept import Kept
from trashrestore.methods import registry
from trashrestore.methods.classic import WIENER
from trashrestore.methods.framelet_3d import METHOD as FRAMELET_3D
from trashrestore.methods.proposed import support_accuracy
from trashrestore.photo import defaults
from trashrestore.photo.pipeline import Options, Solve, restore_photo
from trashrestore.physics.kernels import central
from trashrestore.physics.observation import Observation
from trashrestore.solving.method import Method
from trashrestore.solving.stopping import DIRECT, SCHEDULED

# Called for each iterate with a function that makes its image, so that making it can go untimed.
LazyCallback = Callable[[Callable[[], Array]], None] | None
_warm: set[str] = set()


@dataclass(frozen=True)
class Solved:
    """A method's result on the 0-255 scale, with what its solve reports."""

    image: Array
    solve: Solve
    estimated_sigma: float | None = None
    stages: tuple[Array, ...] = ()
    support: Array | None = None
    cost: Cost | None = None  # if the solver has measured itself


@dataclass(frozen=True)
class Outcome:
    """A result with its scores."""

    solved: Solved
    record: Record
    pair: Pair
    kept: Kept


def clipped(image: Array) -> Array:
    """Clip a result to 0-255 for scoring. Some methods clip for themselves, and would gain."""
    return np.clip(image if image.dtype.kind == "f" else image.astype(float), 0, PEAK)


def _deblur(shot: Shot, method: Method, settings: Settings, callback: LazyCallback) -> Solved:
    """Restore a picture as ``restore deblur`` does, on one thread like every cell."""

    def as_image(pixels: Array) -> Array:
        return clipped(shot.on_byte_scale(pixels))

    options = Options(method, settings, boundary=shot.boundary, threads=1, checks_kernel=False)
    report = (lambda pixels: callback(lambda: as_image(pixels()))) if callback else None
    restored = restore_photo(shot.photo, shot.kernel, options, callback=report)
    unsolved = Observation.of(np.zeros(shot.kernel.shape[-2:]), shot.kernel, 1.0)
    solve = restored.first_tile or Solve(method.complete(unsolved, settings), 0, DIRECT)
    return Solved(as_image(restored.pixels), solve, restored.stored_sigma * PEAK / shot.white)


def _deblur_stack(
    shot: StackShot, method: Method, settings: Settings, callback: LazyCallback
) -> Solved:
    report = (lambda values: callback(lambda: clipped(values()))) if callback else None
    solver = shot.solver(method, settings)
    image, params = clipped(solver(shot.pixels, None, report)), solver.params
    count = params.get("iterations", 0)
    count = count if isinstance(count, int) else 0
    return Solved(image, Solve(params, count, SCHEDULED if count else DIRECT))


def _without_kernel(
    shot: Shot, method: Method, settings: Settings, callback: LazyCallback
) -> Solved:
    report = (lambda planes: callback(lambda: clipped(from_planes(planes)))) if callback else None
    result = method.run_without_kernel(shot, settings, report)
    image = from_planes(result.planes)
    solve = Solve(method.complete(None, settings), result.iterations, result.stopped)
    return Solved(image if method is INPUT else clipped(image), solve, cost=result.cost)


def restore(
    trial: Trial, method: Method, settings: Settings, callback: LazyCallback = None
) -> tuple[Solved, Cost]:
    """Run a method on a trial's observation; return the result and what it cost."""
    # Nothing is cached in a copy, so every solve pays for its canvas.
    given = trial.stored if method.kernel_free else replace(trial.observation)
    if isinstance(given, Shot):
        with_kernel: Any = _deblur_stack if isinstance(given, StackShot) else _deblur
        through = _without_kernel if method.kernel_free else with_kernel
        with measuring() as cost:
            solved = through(given, method, settings, callback)
        return solved, solved.cost or cost

    def as_image(planes: Array) -> Array:
        return clipped(from_planes(given.canvas.crop(planes)))

    report = (lambda planes: callback(lambda: as_image(planes))) if callback else None
    with measuring() as cost:
        result = method.run(given, settings, trial.truth, report)
    solve = Solve(method.complete(given, settings), result.iterations, result.stopped)
    image = clipped(from_planes(method.restored(given, result)))
    return Solved(image, solve, None, tuple(map(as_image, result.stages)), result.support), cost


def warm_up(trial: Trial, method: Method, settings: Settings) -> None:
    """Solve a tiny problem once, so that loading compiled code is no part of any cell's time."""
    dimensions, through_deblur = len(trial.shape), not trial.case.sigma_is_known
    if method is DEBLUR:
        warm_up_estimator()
        method, through_deblur = registry.BUILT_IN[defaults.METHOD], True
    elif method.kernel_free:
        return
    if trial.case.is_for_stacks:
        tiny = np.random.default_rng(0).uniform(0, 255, (8, 16, 16))
        _deblur_stack(StackShot(tiny, np.full((3, 3, 3), 1 / 27), "open"), FRAMELET_3D, {}, None)
        return
    tiny = np.random.default_rng(0).uniform(0, 255, (32, 32, 3)[:dimensions])
    box = np.ones((3, 3)) / 9
    if through_deblur and (variant := f"deblur {dimensions}") not in _warm:
        _deblur(Shot(tiny.clip(max=240), box, "open"), WIENER, {}, None)
        _warm.add(variant)
    structural = {key: value for key, value in settings.items() if not isinstance(value, float)}
    variant = repr((method.name, dimensions, structural, settings.get("nu") == 0))
    if method.version or variant in _warm:
        return
    tiny = tiny[:16, :16]
    brief = {key: 4 for key in ("max_iter", "iterations") if key in method.parameters}
    method.run(Observation.of(tiny, box, 3.0, "open"), settings | brief, tiny)
    _warm.add(variant)


def complete(trial: Trial, method: Method, settings: Settings) -> Settings:
    """Return every parameter's value. Under deblur's own steps, only a solve shows them."""
    if method.kernel_free:
        return method.complete(None, settings)
    if isinstance(trial.observation, StackShot):
        return trial.observation.solver(method, settings).params
    if isinstance(trial.observation, Shot):
        return restore(trial, method, settings)[0].solve.params
    return method.complete(trial.observation, settings)


def tune(
    trials: list[Trial],
    method: Method,
    settings: Settings,
    names: tuple[str, ...],
    tick: Callable[[], None] | None = None,
) -> tuning.Found:
    """Search for the one setting of ``names`` with the best mean PSNR over the trials."""

    def mean_psnr(tried: Settings) -> float:
        if tick:
            tick()
        try:
            images = [restore(trial, method, settings | tried)[0].image for trial in trials]
        except Exception:
            if tried == start:
                raise
            return -math.inf  # the search strayed where the method does not work
        return float(np.mean([t.psnr(image) for t, image in zip(trials, images, strict=True)]))

    usual = complete(trials[0], method, settings)
    start = {name: usual[name] for name in names}
    return tuning.search(method, start, mean_psnr)


class _History:
    """The PSNR of each iterate, and the time that went into finding it."""

    def __init__(self, trial: Trial) -> None:
        self.trial, self.seconds = trial, 0.0
        self.scores: list[float] = []

    def add(self, iterate: Callable[[], Array]) -> None:
        start = time.perf_counter()
        with np.errstate(invalid="ignore"):  # an iterate may hold NaN
            self.scores.append(self.trial.psnr(iterate()))
        self.seconds += time.perf_counter() - start


def _with_true_kernel(
    trial: Trial, method: Method, settings: Settings, image: Array
) -> Array | None:
    """Solve a blind trial again with its true kernel; None if that could show nothing."""
    if trial.estimate is None or trial.clean is None or not trial.case.has_true_kernel:
        return None
    if method.kernel_free or method.ignores_kernel:
        return None
    if method.needs_transfer_function and trial.case.blur.varies:
        return None
    true = trial.case.blur.over(trial.shape)
    known = restore(replace(trial, estimate=true), method, settings)[0].image
    is_exact = kernel_similarity(central(true), central(trial.estimate)) > 1 - 1e-9
    return None if np.array_equal(known, image) and not is_exact else known


def _parameters(trial: Trial, method: Method) -> Record:
    channels = math.prod(trial.shape[2:])
    count = method.network.count_parameters(channels) if method.network else method.parameter_count
    return {} if math.isnan(count) else {"parameters": count}


def evaluate(
    trial: Trial,
    method: Method,
    settings: Settings,
    search: tuple[str, ...] = (),
    tick: Callable[[], None] | None = None,
    *,
    with_history: bool = False,
) -> Outcome:
    """Tune the ``search`` parameters, calling ``tick`` for each solve; then restore and score."""
    warm_up(trial, method, settings)
    solves, history = 1, _History(trial)
    if search:
        found = tune([trial], method, settings, search, tick)
        settings, solves = settings | found.settings, found.solves + 1
    solved, cost = restore(trial, method, settings, history.add if with_history else None)
    record: Record = vars(cost) | {"seconds": cost.seconds - history.seconds, "solves": solves}
    record |= vars(solved.solve) | _parameters(trial, method) | trial.estimate_record()
    if solved.estimated_sigma is not None:
        record["estimated_sigma"] = solved.estimated_sigma
    if solved.support is not None and isinstance(trial.observation, Observation):
        assert trial.truth is not None
        record |= support_accuracy(solved.support, trial.observation, trial.truth)
    if with_history:
        record |= {"history": history.scores, "scoring": vars(trial.scoring)}
    kept = Kept(record, solved.image, _with_true_kernel(trial, method, settings, solved.image))
    return Outcome(solved, *score_kept(trial, kept), kept)


def score_kept(trial: Trial, kept: Kept) -> tuple[Record, Pair]:
    """Return a result's whole record under a trial's scoring, and the pair that was scored."""
    scores, pair = trial.score(kept.restored, kept.with_true_kernel)
    record = scores | kept.record
    if record.pop("scoring", None) != vars(trial.scoring) and record.get("history"):
        record["history"], record["is_rescored"] = None, True  # the iterates are gone
    return record, pair


def describe(problem: Mapping[str, Any], settings: Settings) -> str:
    """Name a cell for a message. ``problem`` has an image, a seed and the facts of a case."""
    parts = [problem["image"], f"blur={problem['blur']}", cases.noise_as_typed(problem)]
    parts += ["boundary=open"] * (problem["boundary"] == "open") + cases.extras_as_typed(problem)
    parts += [] if problem["captured"] else [f"seed={problem['seed']}"]
    return ", ".join([*parts, *(f"{key}={value}" for key, value in settings.items())])
