"""For methods that run elsewhere: export the observations, then score what comes back."""

import io
import re
from collections.abc import Callable
from pathlib import Path

import numpy as np
import scipy.io

from trashrestore.aliases import Array
from trashrestore.bench import cell, runner
from trashrestore.bench.plan import Plan, Problem, array_hash, key_of
from trashrestore.bench.store import MANIFEST, Store
from trashrestore.errors import InputError
from trashrestore.io.files import write_file
from trashrestore.io.images import SUFFIXES, Picture, read_picture, split_alpha, write_picture
from trashrestore.io.matrices import read_mat
from trashrestore.io.tabular import csv_text

INDEX = "index.csv"
_HEADER = ("id", "image", "blur", "sigma", "seed", "boundary", "missing")


def problem_id(problem: Problem) -> str:
    """A readable file name that changes whenever the observation does."""
    parts = (
        Path(problem.image.name).stem,
        Path(problem.case.blur).name,
        f"{problem.sigma:.3g}",
        problem.seed,
    )
    slug = "_".join(re.sub(r"[^A-Za-z0-9]+", "-", str(part)).strip("-")[:30] for part in parts)
    return f"{slug}_{problem.key[:10]}"


def export(plan: Plan, folder: Path, advance: Callable[[], None]) -> None:
    """``ID.npy``, ``ID.kernel.npy`` and ``ID.mat`` for each observation; never the clean image."""
    index = folder / INDEX
    ours = index.is_file() and index.read_bytes().startswith(",".join(_HEADER).encode())
    if folder.exists() and not ours and (folder.is_file() or any(folder.iterdir())):
        raise InputError(f"{folder} holds other files and is left alone; choose another --out")
    described = [problem.describe() | {"id": problem_id(problem)} for problem in plan.problems]
    write_file(index, csv_text(_HEADER, ([row[key] for key in _HEADER] for row in described)))
    for problem in plan.problems:
        seen, name = (
            problem.case.observe(plan.load(problem.image), problem.seed)[1],
            problem_id(problem),
        )
        write_picture(folder / f"{name}.npy", Picture(seen.image))
        write_picture(folder / f"{name}.kernel.npy", Picture(seen.kernel))
        buffer = io.BytesIO()
        scipy.io.savemat(
            buffer, {"blurred": seen.image, "kernel": seen.kernel, "sigma": seen.sigma}
        )
        write_file(folder / f"{name}.mat", buffer.getvalue())
        advance()


def _read_restored(path: Path, blurred: Array) -> Array:
    pixels = read_mat(path) if path.suffix.lower() == ".mat" else read_picture(path).pixels
    pixels = split_alpha(pixels, path)[0]
    if pixels.ndim > blurred.ndim and (pixels == pixels[..., :1]).all():
        pixels = pixels[..., 0]
    if pixels.shape != blurred.shape:
        raise InputError(
            f"{path} has the shape {pixels.shape}, but its observation has {blurred.shape}"
        )
    if not np.isfinite(pixels).all():
        raise InputError(f"{path} holds NaN or infinite values")
    if pixels.max() <= 2 and blurred.mean() > 10:
        raise InputError(f"{path} seems to be on the 0-1 scale; multiply it by 255")
    return pixels / 257 if pixels.dtype == np.uint16 else pixels.astype(np.float64)


def score_folder(plan: Plan, store: Store, folder: Path, name: str, tuned: bool) -> tuple[int, int]:
    """Add the column ``name``; returns how many observations had a file, and how many there are."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder")
    if not name.strip() or any(name in (c.method.name, c.label) for c in plan.spec.columns):
        raise InputError(f"--name {name!r} is empty or is a method of the spec; choose another")
    files: dict[str, list[Path]] = {}
    for path in sorted(folder.iterdir()):
        if path.suffix.lower() in (*SUFFIXES, ".mat"):
            files.setdefault(path.stem, []).append(path)
    found = [
        (problem, files[problem_id(problem)])
        for problem in plan.problems
        if problem_id(problem) in files
    ]
    if not found:
        raise InputError(
            f"no file in {folder} is named after an id, as in {problem_id(plan.problems[0])}.npy"
        )
    scored = []
    for problem, paths in found:  # all are checked before anything is stored
        if len(paths) > 1:
            raise InputError(f"both {paths[0]} and {paths[1].name} are there; keep one")
        truth, observation = problem.case.observe(plan.load(problem.image), problem.seed)
        image = _read_restored(paths[0], cell.degraded(observation))
        record = {"status": "ok", "stopped": "imported"} | cell.score(truth, observation, image)
        scored.append(
            (problem.key, key_of(problem.key, array_hash(image)), record, cell.preview(image))
        )
    column = {
        "method": name, "title": name, "labelled": True, "settings": {}, "tune": [],
        "tuned_on": "truth" if tuned else "", "oracle": False, "version": "imported",
    }  # fmt: skip
    with store.writing():
        if not (store.folder / MANIFEST).exists():
            store.save_manifest(runner.provenance(plan))
        if not {p["key"] for p in store.manifest()["problems"]} & {
            problem for problem, *_ in scored
        }:
            raise InputError(
                f"{store.folder} holds results for other observations than this spec's"
            )
        for _, key, record, picture in scored:
            write_file(store.picture(key, "restored"), picture)
            store.save_record(key, record)
        store.save_import(key_of(name), column, {problem: key for problem, key, *_ in scored})
        store.summarise()
    return len(found), len(plan.problems)
