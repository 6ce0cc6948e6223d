"""Figures of a blind run: its estimated kernels, and the cumulative curve of its error ratios."""

import math

import numpy as np
from matplotlib.figure import Figure

from trashrestore.base.aliases import Array
from trashrestore.bench.metrics import kernel_similarity
from trashrestore.errors import InputError, warn
from trashrestore.report import notes
from trashrestore.report.axes import grouped, image_name
from trashrestore.report.estimators import by_estimator, picture_of
from trashrestore.report.figures import plots
from trashrestore.report.figures.inspection import shown_kernel
from trashrestore.report.figures.sheet import DPI, LINE_HEIGHT, SMALL, Sheet, styled, wrapped
from trashrestore.report.results import Results

_MAX_PICTURES = 48
_PANEL, _LABEL = 0.8, 0.35  # inches: a kernel's least width, and the room for its row's name
_TRUE = "True"


def error_ratios(results: Results, sheet: Sheet) -> Figure:
    """Plot each estimator's share of pictures under each error ratio, a curve for each method."""
    rows = [row for row in by_estimator(results).rows if row["blind"]]
    by_method = grouped(rows, lambda row: row["solved_by"])
    rated = {t: r for t, r in by_method.items() if any(not math.isnan(e["error_ratio"]) for e in r)}
    if not rated:
        raise InputError("there is no error ratio here; it needs a true kernel and a clean image")
    curves = {}
    for method, cells in rated.items():
        for name, members in grouped(cells, lambda row: row["estimator_title"]).items():
            ratios = [math.inf if r["status"] == "failed" else r["error_ratio"] for r in members]
            if known := [ratio for ratio in ratios if not math.isnan(ratio)]:
                curves[f"{name}, {method}" if len(rated) > 1 else name] = known
    shown = [row for cells in rated.values() for row in cells]
    solver = f", with {next(iter(rated))}" * (len(rated) == 1)
    title = notes.figure_caption(f"{results.spec['name']}{solver}", shown)
    failures = ["A failure counts as an infinite ratio."] * any(
        r["status"] == "failed" for r in shown
    )
    sheet = sheet.with_footer(title, notes.ERROR_RATIO, *failures, *notes.marks_explained(shown))
    return plots.cumulative(curves, sheet)


def _kernels_by_picture(results: Results) -> list[tuple[str, dict[str, Array]]]:
    """Return each picture's name, with its true kernel if that is known and then each estimate."""
    found, blind = [], (row for row in results.rows if row["blind"])
    for rows in grouped(blind, picture_of).values():
        records = {row["assumed"]: results.store.record(row["estimate"]) or {} for row in rows}
        true = next(filter(None, (each.get("true_kernel") for each in records.values())), None)
        kernels = {_TRUE: true} if true else {}
        kernels |= {name: each["kernel"] for name, each in records.items() if "kernel" in each}
        name = image_name(rows[0]).rpartition("/")[2]
        name += "" if rows[0]["captured"] else f", {rows[0]['blur']}"
        found += [(name, {k: np.array(v) for k, v in kernels.items()})] * bool(kernels)
    if not found:
        raise InputError("no kernel was estimated here; see 'assumed' in a spec")
    if len(found) > _MAX_PICTURES:
        warn(f"drew the first {_MAX_PICTURES} of {len(found)} pictures; IMAGE and --where choose")
    return found[:_MAX_PICTURES]


@styled
def kernels(results: Results, sheet: Sheet) -> Figure:
    """Draw a column of kernels for each picture, at one scale, and a row for each estimator."""
    pictures = _kernels_by_picture(results)
    names = sorted({n: 0 for _, each in pictures for n in each}, key=lambda name: name != _TRUE)
    columns = int((sheet.width - _LABEL) // _PANEL)
    columns = math.ceil(len(pictures) / (bands := math.ceil(len(pictures) / columns)))
    side = min((sheet.width - _LABEL) / columns, 1.5 * _PANEL)
    margin = (sheet.width - _LABEL - columns * side) / 2
    titles = [wrapped(name, side) for name, _ in pictures]
    head, step = (max(map(len, titles)) + 0.6) * LINE_HEIGHT, side + LINE_HEIGHT
    said = ["Numbers are similarities to the true kernel."] * (_TRUE in names)
    sheet = sheet.with_footer(f"{results.spec['name']}: estimated kernels", *said)
    height = bands * (head + len(names) * step) + sheet.footer_height
    figure = Figure((sheet.width, height), DPI)
    for index, (_, each) in enumerate(pictures):
        left = margin + _LABEL + index % columns * side
        top = height - index // columns * (head + len(names) * step) - head
        middle = (left + side / 2) / sheet.width
        figure.text(
            middle, top / height, "\n".join(titles[index]), size=SMALL, ha="center", va="bottom"
        )
        size = max(max(kernel.shape) for kernel in each.values()) + 2
        for row, name in enumerate(names):
            bottom = top - row * step - side
            if index % columns == 0:
                spot = (margin + _LABEL / 2) / sheet.width, (bottom + side / 2) / height
                label = "\n".join(wrapped(name, step)[:2])
                figure.text(*spot, label, size=SMALL, rotation=90, ha="center", va="center")
            if name not in each:
                continue
            box = (
                left / sheet.width,
                bottom / height,
                0.96 * side / sheet.width,
                0.96 * side / height,
            )
            axes = figure.add_axes(box)
            axes.imshow(
                shown_kernel(each[name], size), "gray", vmin=0, vmax=1, interpolation="none"
            )
            axes.set_axis_off()
            if name != _TRUE and _TRUE in each:
                score = f"{kernel_similarity(each[_TRUE], each[name]):.3f}"
                figure.text(
                    middle, (bottom - 0.02) / height, score, size=SMALL, ha="center", va="top"
                )
    return sheet.add_footer(figure)
