"""Figures from a finished run: its methods, settings and scores, with nothing solved again."""

import itertools
import math
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from trashrestore.base import words
from trashrestore.base.aliases import Array
from trashrestore.bench.cases import UNKNOWN
from trashrestore.bench.store.folder import Store
from trashrestore.bench.store.pictures import PREVIEW_SIDE, as_picture
from trashrestore.bench.store.rows import Row
from trashrestore.errors import InputError, warn
from trashrestore.io.images import read_picture
from trashrestore.io.outputs import check_output
from trashrestore.report import notes
from trashrestore.report.axes import case_name, grouped, image_name, observation_name
from trashrestore.report.figures import estimates, panels, plots
from trashrestore.report.figures.sheet import SUFFIXES, Sheet, save
from trashrestore.report.results import Conditions, Results, Texts, as_list, marked_title, mean
from trashrestore.report.widths import inches

OF_ESTIMATORS = {"kernels": estimates.kernels, "error-ratio": estimates.error_ratios}
KINDS = ("compare", "convergence", "sweep", *OF_ESTIMATORS)
_KEEP = "run the same bench again with --keep full"


def _one_observation(results: Results, methods: list[str]) -> dict[str, Row]:
    """Return the finished cells of the first observation, by their titles."""
    observations, titles = grouped(results.rows, observation_name), results.titles()
    name, count = observation_name(results.rows[0]), len(observations)
    rows = {titles[row["column"]]: row for row in observations[name]}
    wanted = [t for typed in methods for t in results.columns_named(typed, titles, "method")]
    finished = {t: rows[t] for t in wanted or rows if t in rows and rows[t]["status"] == "ok"}
    if not finished:
        raise InputError(f"no chosen method has a result for {name}")
    if count > 1:
        warn(f"drew {name}, the first of {count}; IMAGE and --where choose")
    if absent := [title for title in wanted or rows if title not in finished]:
        warn(f"left out {words.first_few(absent)}, with no result for {name}")
    return finished


def _titled(sheet: Sheet, subject: str, rows: list[Row], *more: str) -> Sheet:
    title = notes.figure_caption(subject, rows)
    return sheet.with_footer(title, *notes.marks_explained(rows), *more)


def _picture(results: Results, row: Row, name: str) -> Array:
    full, preview = (results.store.picture_of(row, name, size) for size in (True, False))
    if full.exists():
        return read_picture(full).pixels
    shown = as_picture(np.broadcast_to(0, row["shape"] or (0, 0)))
    if not preview.exists() or max(shown.shape[:2]) > PREVIEW_SIDE:
        raise InputError(f"{row['image']} was not kept at full size for {row['title']}; {_KEEP}")
    pixels = read_picture(preview).pixels
    if not row["shape"] and PREVIEW_SIDE in pixels.shape:  # format 1 recorded no size
        warn(f"this run kept the central {PREVIEW_SIDE}x{PREVIEW_SIDE} pixels at most")
    return pixels


def _panels(results: Results, cells: dict[str, Row]) -> list[tuple[str, Array]]:
    first = next(iter(cells.values()))
    shown = [(panels.caption(t, r), _picture(results, r, "restored")) for t, r in cells.items()]
    if not any(row["method"] == "input" and row["kernel_free"] for row in cells.values()):
        score = f"\n{first['input_psnr']:.2f} dB" if first["has_truth"] else ""
        shown.insert(0, (f"Degraded{score}", _picture(results, first, "degraded")))
    return [("Clean", _picture(results, first, "clean")), *shown] if first["has_truth"] else shown


def _convergence(cells: dict[str, Row], sheet: Sheet) -> Figure:
    for title, row in cells.items():
        if row["is_rescored"] or not row["has_truth"]:
            cause = (
                "under another scoring; use a new --out" if row["has_truth"] else "against nothing"
            )
            raise InputError(f"the iterates of {title} were scored {cause}")
        if row["history"] is None and row["stopped"] != "imported":
            raise InputError(f"the iterates of {title} were not kept; {_KEEP}")
    runs = {title: (row["history"] or [], row["psnr"]) for title, row in cells.items()}
    return plots.convergence(runs, sheet)


def _varied(rows: list[Row]) -> list[str]:
    names = {name: None for row in rows for name in row["settings"]}
    return [n for n in names if len({r["settings"][n] for r in rows if n in r["settings"]}) > 1]


def _of_methods(results: Results, methods: list[str]) -> Results:
    titles = results.titles()
    wanted = {t for typed in methods for t in results.columns_named(typed, titles, "method")}
    rows = [row for row in results.rows if not wanted or titles[row["column"]] in wanted]
    return replace(results, rows=rows)


def _sweep(results: Results, params: list[str], sheet: Sheet) -> Figure:
    """Plot one method's grid of parameters, with means over all the selected observations."""
    grids = {t: rows for t, rows in grouped(results.rows, marked_title).items() if _varied(rows)}
    if len(grids) != 1:
        listed = words.first_few(list(grids))
        cause = f"{listed} all have; choose with --method" if grids else "none has"
        raise InputError(f"a sweep needs one method with a list of values in the spec, and {cause}")
    ((title, rows),) = grids.items()
    varied = _varied(rows)
    names = [words.choose(typed, varied, "varied parameter") for typed in params] or varied
    if len(names) > 2 or sorted(names) != sorted(varied):
        raise InputError(
            f"{title} varies {', '.join(varied)}; a sweep shows two at most, and the rest must be "
            "fixed with --where"
        )
    on_grid = [row for row in rows if set(names) <= set(row["settings"])]
    points = grouped(on_grid, lambda row: tuple(row["settings"][name] for name in names))
    if not points or any(len({row["column"] for row in each}) > 1 for each in points.values()):
        raise InputError(f"the columns of {title} are not one grid; give each grid its own label")
    values = {n: plots.in_order([p[0]["settings"][n] for p in points.values()]) for n in names}
    members = [points.get(point, []) for point in itertools.product(*values.values())]
    scores = {
        metric: np.reshape(
            [mean(metric.means_by_seed(each)) if each else math.nan for each in members],
            [len(each) for each in values.values()],
        )
        for metric in results.metrics()
    }
    count = len({row["problem"] for row in rows})
    about = f"the mean of {count} observations" if count > 1 else observation_name(rows[0])
    gaps = notes.incomplete(rows, "; a point that lacks any is left out.")
    return plots.sweep(values, scores, _titled(sheet, f"{title}: {about}", rows, *gaps))


def make_figure(
    kind: str,
    folder: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    where: Conditions = None,
    method: Texts = None,
    param: Texts = None,
    zoom: str | Sequence[int] | Sequence[Sequence[int]] | None = None,
    width: str | int = "double",
    title: str | None = None,
    images: Texts = None,
) -> None:
    """Draw a figure from a results folder, as a PDF, PNG or SVG.

    ``kind`` is compare, convergence, sweep, kernels or error-ratio. Each keyword is that option of
    ``restore figure --from``, and ``images`` its arguments: ``compare`` has a strip for each.
    """
    kind, path = words.choose(kind, KINDS, "kind of figure from a run"), Path(out).expanduser()
    check_output(path, SUFFIXES, Store(Path(folder).expanduser()).protected_files())
    names, methods = as_list(images), as_list(method)
    sheet, boxes = Sheet(inches(width), title), panels.parse_boxes(zoom, max(len(names), 1))
    check_options(kind, zoom, param)
    results = Results.load(Path(folder).expanduser()).where(where)
    chosen = results.where({"image": names} if names else None)
    if kind in OF_ESTIMATORS:
        save(OF_ESTIMATORS[kind](_of_methods(chosen, methods), sheet), path)
        return
    if kind == "sweep":
        save(_sweep(_of_methods(chosen, methods), as_list(param), sheet), path)
        return
    each_image = [results.where({"image": name}) for name in names] or [results]
    scenes = [_one_observation(each, methods) for each in each_image]
    firsts, rows = [next(iter(c.values())) for c in scenes], [r for c in scenes for r in c.values()]
    subject = "; ".join(
        image_name(r) + f", {case_name(r)}" * (r["blur"] != UNKNOWN or r["blind"]) for r in firsts
    )
    if kind == "compare":
        strips = list(map(panels.Strip, (_panels(results, cells) for cells in scenes), boxes))
        panels.save_comparison(strips, _titled(sheet, subject, rows), path)
    else:
        save(_convergence(scenes[0], _titled(sheet, subject, rows)), path)


def check_options(kind: str, zoom: object, param: object) -> None:
    """Refuse ``--zoom`` or ``--param`` for a kind of figure that does not take it."""
    if zoom is not None and kind not in ("compare", "stages"):
        raise InputError(f"--zoom is for compare and stages, not {kind}")
    if param and kind != "sweep":
        raise InputError(f"--param is for sweep, not {kind}")
