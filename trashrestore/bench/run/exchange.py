"""For methods that run elsewhere: export the observations, then score what comes back."""

import io
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy.io

from trashrestore.base.aliases import Array
from trashrestore.base.scale import PEAK, other_scale
from trashrestore.bench.cases import facts, noise_as_typed
from trashrestore.bench.own_metric import measure_all
from trashrestore.bench.run import cell, runner
from trashrestore.bench.run.plan import Plan
from trashrestore.bench.run.problems import Problem, array_hash, key_of
from trashrestore.bench.run.trial import Trial
from trashrestore.bench.store.folder import MANIFEST, Store
from trashrestore.bench.store.rows import PAPERS_CASE
from trashrestore.errors import InputError, warn
from trashrestore.io import images, matlab
from trashrestore.io.files import check_link, resolved, write_file
from trashrestore.io.images import Picture, is_grey, read_picture, split_alpha, write_picture
from trashrestore.io.outputs import check_folder
from trashrestore.io.tabular import csv_text

INDEX = "index.csv"
_HEADER = ("id", "image", "blur", "sigma", "seed", "boundary", "missing")
_EXPORTED = ("blurred", "kernel", "sigma")


def problem_id(problem: Problem) -> str:
    """Return a readable file name that changes whenever the observation does."""
    noise = noise_as_typed(facts(problem.case)) if problem.sigma is None else f"{problem.sigma:.3g}"
    parts = [Path(problem.named.name).stem, Path(problem.case.blur.name).name, noise]
    parts += [] if problem.capture else [str(problem.seed)]
    slug = "_".join(re.sub(r"[^A-Za-z0-9]+", "-", part).strip("-")[:30] for part in parts)
    return f"{slug}_{problem.observation_key[:10]}"


def export(plan: Plan, folder: Path, advance: Callable[[], None]) -> None:
    """Write ``ID.npy``, ``ID.kernel.npy`` and ``ID.mat`` for each observation; never the truth."""
    folder = resolved(folder)
    index = folder / INDEX
    check_folder(folder.parent if folder.is_file() else folder, index)
    ours = index.is_file() and index.read_bytes().startswith(",".join(_HEADER).encode())
    if folder.exists() and not ours and (folder.is_file() or any(folder.iterdir())):
        raise InputError(f"{folder} holds other files and is left alone; choose another --out")
    described = [problem.describe() | {"id": problem_id(problem)} for problem in plan.problems]
    varied = [k for k, usual in PAPERS_CASE.items() if any(row[k] != usual for row in described)]
    header = [*_HEADER, *varied]
    write_file(index, csv_text(header, ([row[key] for key in header] for row in described)))
    for problem in plan.problems:
        trial, name = plan.trial(problem), problem_id(problem)
        if problem.case.estimator:  # never the true kernel
            trial = trial.with_estimate(trial.estimate_kernel())
        given, buffer = trial.observation, io.BytesIO()
        write_picture(folder / f"{name}.npy", Picture(given.image))
        write_picture(folder / f"{name}.kernel.npy", Picture(given.kernel))
        exported = given.image, given.kernel, given.sigma
        scipy.io.savemat(buffer, dict(zip(_EXPORTED, exported, strict=True)))
        write_file(folder / f"{name}.mat", buffer.getvalue())
        advance()


@dataclass(frozen=True)
class Reading:
    """What the user says of the restored files."""

    variable: str | None = None
    data_range: float | None = None


def _from_matlab(path: Path, blurred: Array, variable: str | None) -> Array:
    """Return the matrix named ``restored``, or else the only one that could be the result."""
    everything = matlab.variables(path)
    found = matlab.matrices(path, everything, variable)
    named = [values for name, values in found.items() if name.lower() == "restored"]
    theirs = [
        values
        for name, values in found.items()
        if name.rpartition(".")[2] not in _EXPORTED or name == variable
    ]
    fitting = [values for values in theirs if values.shape[:2] == blurred.shape[:2]]
    in_place = list(found) == ["blurred"] and not np.array_equal(found["blurred"], blurred, True)
    for candidates in (named, fitting, theirs, [found["blurred"]] if in_place else []):
        if len(candidates) == 1:
            return candidates[0]
    raise InputError(
        f"{path} holds {matlab.listing(everything)}; name the result 'restored', or give --variable"
    )


def _read_restored(path: Path, trial: Trial, reading: Reading) -> Array:
    blurred, sigma = trial.observation.image, trial.observation.sigma
    shape = blurred.shape
    if path.suffix.lower() == ".mat":
        picture = Picture(_from_matlab(path, blurred, reading.variable))
    else:
        picture = read_picture(path).in_own_units()
    pixels = split_alpha(picture.pixels, path)[0]
    if pixels.ndim > len(shape) and is_grey(pixels):
        pixels = pixels[..., 0]
    if pixels.shape != shape:
        raise InputError(f"{path} has the shape {pixels.shape}, but its observation has {shape}")
    if not np.isfinite(pixels).all():
        raise InputError(f"{path} holds NaN or infinite values")
    white = reading.data_range or picture.white or (65535 if pixels.dtype == np.uint16 else PEAK)
    image = pixels.astype(np.float64) * PEAK / white
    if scale := other_scale(image, blurred, sigma):
        raise InputError(
            f"{path} runs from {pixels.min():.3g} to {pixels.max():.3g}, which is on {scale} than "
            f"0-{white:g}; give its white with --data-range, such as 1 for the 0-1 scale"
        )
    means = float(image.mean()), float(np.nanmean(blurred))
    if max(means) > max(2 * min(means), sigma):
        both = f"a mean of {means[0]:.3g} and its observation {means[1]:.3g}"
        warn(f"{path} has {both}; check --data-range")
    return cell.clipped(image)


def score_folder(
    plan: Plan, store: Store, folder: Path, name: str, tuned: bool, reading: Reading, full: bool
) -> int:
    """Score a folder's files as the column ``name``, and return how many observations had one."""
    check_link(folder, "the folder")
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder")
    if not name.strip() or any(name in (c.method.name, c.label) for c in plan.spec.columns):
        raise InputError(f"--name {name!r} is empty or is a method of the spec; choose another")
    files: dict[str, list[Path]] = {}
    for path in sorted(folder.iterdir()):
        stem, dot, suffixes = path.name.partition(".")
        if dot + suffixes.lower() in (*images.READ_SUFFIXES, ".mat"):
            files.setdefault(stem, []).append(path)
    found = [(each, paths) for each in plan.problems if (paths := files.get(problem_id(each)))]
    if not found:
        raise InputError(
            f"no file in {folder} is named after an id, as in {problem_id(plan.problems[0])}.npy"
        )
    scored = []
    for problem, paths in found:  # all are checked before anything is stored
        if len(paths) > 1:
            raise InputError(f"both {paths[0]} and {paths[1].name} are there; keep one")
        trial = plan.trial(problem)
        image = _read_restored(paths[0], trial, reading)
        record, pair = trial.score(image)
        record |= {"status": "ok", "stopped": "imported"} | measure_all(plan.spec.own_metrics, pair)
        pictures = trial.pictures(image, not store.has_observation(problem.key, full), full)
        scored.append((problem.key, key_of(problem.key, array_hash(image)), record, pictures))
    column = {
        "method": name, "title": name, "labelled": True, "settings": {}, "tune": [],
        "tuned_on": "truth" if tuned else "", "oracle": False, "version": "imported",
        "files": {},
    }  # fmt: skip
    cells = {problem: key for problem, key, *_ in scored}
    with store.writing():
        if not (store.folder / MANIFEST).exists():
            store.save_manifest(runner.provenance(plan))
        if cells.keys().isdisjoint(each["key"] for each in store.manifest()["problems"]):
            raise InputError(
                f"{store.folder} holds results of other observations or scoring than this spec's"
            )
        for problem_key, key, record, pictures in scored:
            store.save_cell(key, problem_key, record, pictures)
        store.save_import(key_of(name), column, cells)
        store.summarise(plan.spec.tuned)
    return len(found)
