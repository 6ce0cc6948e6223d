"""The unit of work: degrade an image, restore it and score it."""

import io
import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from PIL import Image

from trashrestore.aliases import Array, Settings
from trashrestore.bench import tuning
from trashrestore.io.images import to_bytes
from trashrestore.metrics import psnr, ssim
from trashrestore.physics.degrade import Case
from trashrestore.physics.noise import Seed
from trashrestore.physics.observation import Observation
from trashrestore.scale import PEAK
from trashrestore.solvers.method import Method, Result
from trashrestore.solvers.proposed import support_accuracy

Record = dict[str, Any]
PREVIEW_SIDE = 512
_warm: set[str] = set()


@dataclass(frozen=True)
class Outcome:
    truth: Array
    observation: Observation
    image: Array
    result: Result
    record: Record = field(default_factory=dict)


def warm_up(method: Method, dimensions: int, settings: Settings) -> None:
    """Solve a tiny problem once, so that loading compiled code is no part of any cell's time."""
    kernels_needed = {key: value for key, value in settings.items() if not isinstance(value, float)}
    variant = repr((method.name, dimensions, kernels_needed, settings.get("nu") == 0))
    if method.version or variant in _warm:
        return
    tiny = np.random.default_rng(0).uniform(0, 255, (16, 16, 3)[:dimensions])
    brief = {key: 4 for key in ("max_iter", "iterations") if key in method.parameters}
    method.run(Observation(tiny, np.ones((3, 3)) / 9, 3.0, "open"), settings | brief, tiny)
    _warm.add(variant)


def clipped(image: Array) -> Array:
    """Every method's result is scored so. Some clip for themselves, and would otherwise gain."""
    return np.clip(image if image.dtype.kind == "f" else image.astype(float), 0, PEAK)


def tune(
    method: Method,
    settings: Settings,
    names: tuple[str, ...],
    examples: list[tuple[Array, Observation]],
    tick: Callable[[], None] | None = None,
) -> tuning.Found:
    """The one setting of ``names`` with the best mean PSNR over (truth, observation) pairs."""

    def mean_psnr(trial: Settings) -> float:
        if tick:
            tick()
        try:
            images = [method.image(o, method.run(o, settings | trial, t)) for t, o in examples]
        except Exception:
            if trial == start:
                raise
            return -math.inf  # the search strayed where the method does not work
        return float(
            np.mean(
                [
                    psnr(t, clipped(image), data_range=PEAK)
                    for (t, _), image in zip(examples, images, strict=True)
                ]
            )
        )

    defaults = method.complete(examples[0][1], settings)
    start = {name: defaults[name] for name in names}
    return tuning.search(method, start, mean_psnr)


def degraded(observation: Observation) -> Array:
    """The observation as it is scored and shown, with its missing pixels black."""
    return np.nan_to_num(observation.image)


def score(truth: Array, observation: Observation, image: Array) -> Record:
    before, after = (psnr(truth, each, data_range=PEAK) for each in (degraded(observation), image))
    similarity = ssim(truth, image, data_range=PEAK)
    return {"psnr": after, "ssim": similarity, "input_psnr": before, "isnr": after - before}


def evaluate(
    clean: Array,
    case: Case,
    seed: Seed,
    method: Method,
    settings: Settings,
    search: tuple[str, ...] = (),
    tick: Callable[[], None] | None = None,
) -> Outcome:
    truth, observation = case.observe(clean, seed)
    warm_up(method, clean.ndim, settings)
    solves = 1
    if search:
        found = tune(method, settings, search, [case.observe(clean, seed)], tick)
        settings, solves = settings | found.settings, found.solves + 1
    start = time.perf_counter()
    result = method.run(observation, settings, truth)
    seconds = time.perf_counter() - start
    image = clipped(method.image(observation, result))
    params = method.complete(observation, settings)
    record = score(truth, observation, image) | {
        "params": params,
        "iterations": result.iterations,
        "stopped": result.stopped,
        "seconds": seconds,
        "solves": solves,
    }
    if result.support is not None:
        record |= support_accuracy(result.support, observation, truth)
    return Outcome(truth, observation, image, result, record)


def describe(problem: Mapping[str, Any], settings: Settings) -> str:
    """A cell in a message. ``problem`` has an image, a seed and the fields of a case."""
    noise = (
        f"sigma={problem['sigma']:.6g}" if problem["bsnr"] is None else f"bsnr={problem['bsnr']:g}"
    )
    parts = [problem["image"], f"blur={problem['blur']}", noise]
    parts += ["boundary=open"] * (problem["boundary"] == "open")
    parts += [f"missing={problem['missing']:g}"] * bool(problem["missing"])
    parts += [f"seed={problem['seed']}", *(f"{key}={value}" for key, value in settings.items())]
    return ", ".join(parts)


def preview(image: Array) -> bytes:
    """The central 512x512 pixels at most, as an 8-bit PNG for the report."""
    top, left = (max(side - PREVIEW_SIDE, 0) // 2 for side in image.shape[:2])
    buffer = io.BytesIO()
    crop = to_bytes(image[top : top + PREVIEW_SIDE, left : left + PREVIEW_SIDE])
    Image.fromarray(crop).save(buffer, "PNG", compress_level=1)
    return buffer.getvalue()
