"""Plots: each function takes finished numbers and returns a Matplotlib figure."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from trashrestore.base.aliases import Array, Value
from trashrestore.report.axes import show
from trashrestore.report.figures.sheet import Sheet, escape, styled
from trashrestore.report.results import Metric

_MARKERS = "osD^vP*X<>"
_DASHES = ("-", "--", "-.", (0, (5, 1, 1, 1, 1, 1)))  # lines stay apart in grey print
_SYMBOLS = {"lam": "λ", "nu": "ν", "rho": "ρ", "mu": "μ", "gamma": "γ", "tau": "τ"}
_MAX_RATIO = 10
_BEST = "The star is the best against the clean image, and so is tuned."


def _set_log_ticks(axis: Axis, limit: int) -> None:
    """Tick a logarithmic axis at a few round numbers. Matplotlib's own crowd a short one."""
    low, high = axis.get_view_interval()
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    ticks = [t for t in ticker.MaxNLocator(limit - 1).tick_values(low, high) if low <= t <= high]
    for steps in ((1, 2, 5), (1, 3), (1,)) if high > 6 * low else ():
        ticks = [t for p in powers for step in steps if low <= (t := step * 10.0**p) <= high]
        if len(ticks) <= limit:
            break
    ticks = ticks[:: math.ceil(len(ticks) / limit) or 1]
    axis.set_ticks(ticks, [f"{tick:g}" for tick in ticks])
    axis.set_minor_locator(ticker.NullLocator())


@styled
def decay(series: Mapping[str, tuple[Array, Array]], sheet: Sheet) -> Figure:
    """Plot each named series of (rank in percent, coefficient magnitude) on a log scale."""
    axes, with_legend = sheet.new_plot(list(series))
    styles = zip(series.values(), itertools.cycle(_DASHES))
    handles = [axes.plot(x, y, linestyle=dashes)[0] for (x, y), dashes in styles]
    axes.set(xlabel="rank (%)", ylabel="magnitude", yscale="log")
    return with_legend(handles)


@styled
def convergence(runs: Mapping[str, tuple[Sequence[float], float]], sheet: Sheet) -> Figure:
    """Plot each method's (PSNR by iteration, final PSNR). One with no iterates is a flat line."""
    names = [name if scores else f"{name} (result)" for name, (scores, _) in runs.items()]
    axes, with_legend = sheet.new_plot(names)
    handles = []
    for index, (scores, final) in enumerate(runs.values()):
        style: Any = {"color": f"C{index}", "linestyle": _DASHES[index % len(_DASHES)]}
        if scores:
            steps = np.arange(1, len(scores) + 1)
            handles += axes.plot(steps, scores, marker="o" * (len(scores) < 5), **style)
        else:
            handles.append(axes.axhline(final, **style | {"linestyle": ":"}))
    axes.set(xlabel="iteration", ylabel="PSNR (dB)")
    axes.xaxis.set_major_locator(ticker.MaxNLocator("auto", integer=True))
    finals = [final for _, final in runs.values() if math.isfinite(final)]
    if finals:  # the first iterates would flatten the rest
        peak = max([*finals, *(s for scores, _ in runs.values() for s in scores if s < math.inf)])
        axes.set_ylim(max(axes.get_ylim()[0], min(finals) - 3), peak + 0.2)
    return with_legend(handles)


@styled
def cumulative(ratios: Mapping[str, Sequence[float]], sheet: Sheet) -> Figure:
    """Plot the share of each series of error ratios that is at or under each value."""
    axes, with_legend = sheet.new_plot(list(ratios))
    finite = [ratio for each in ratios.values() for ratio in each if ratio < math.inf]
    most, handles = min(max([*finite, 3]) * 1.05, _MAX_RATIO), []
    for each, dashes in zip(ratios.values(), itertools.cycle(_DASHES)):
        steps = np.array([0, *sorted(ratio for ratio in each if ratio < most), most])
        shares = 100 * np.searchsorted(np.sort(each), steps, side="right") / len(each)
        handles += axes.step(steps, shares, where="post", linestyle=dashes)
    axes.set(xlabel="error ratio", ylabel="success rate (%)", xlim=(1, most), ylim=(-2, 102))
    return with_legend(handles)


def in_order(values: list[Any]) -> list[Value]:
    """Return the distinct values, sorted if all are numbers and otherwise in their own order."""
    numbers = all(isinstance(value, int | float) for value in values)
    return sorted(set(values)) if numbers else list(dict.fromkeys(values))


def _short(value: Value) -> str:
    return f"{value:.3g}" if isinstance(value, float) else escape(show(value))


def _one_parameter(axes: Axes, values: list[Any], scores: Array, best: int) -> None:
    numbers = all(isinstance(v, int | float) and not isinstance(v, bool) for v in values)
    places = values if numbers else list(range(len(values)))
    axes.plot(places, scores, marker="o", linestyle="-" if numbers else "")
    axes.plot(places[best], scores[best], "r*", markersize=9)
    axes.grid(alpha=0.3)
    if not numbers:
        axes.set_xticks(places, map(_short, values))
    elif 0 < 6 * min(values) < max(values):
        axes.set_xscale("log")
        _set_log_ticks(axes.xaxis, 5)
    else:
        whole = all(isinstance(value, int) for value in values)
        axes.xaxis.set_major_locator(ticker.MaxNLocator(4, integer=whole))


def _two_parameters(axes: Axes, xs: list[Value], ys: list[Value], scores: Array, best: int) -> None:
    heat_map = axes.imshow(scores.T, origin="lower", aspect="auto", interpolation="none")
    axes.figure.colorbar(heat_map)
    axes.plot(*np.unravel_index(best, scores.shape), "r*", markersize=9)
    for axis, values in ((axes.xaxis, xs), (axes.yaxis, ys)):
        step = math.ceil(len(values) / 10)
        axis.set_ticks(range(0, len(values), step), map(_short, values[::step]))
    axes.tick_params("x", labelrotation=90)


@styled
def sweep(
    values: Mapping[str, list[Value]], scores: Mapping[Metric, Array], sheet: Sheet
) -> Figure:
    """Plot each metric over one or two parameters. Its array has an axis for each parameter."""
    columns = min(max(int(sheet.width // 3), 1), len(scores))
    rows = math.ceil(len(scores) / columns)
    sheet = sheet.with_footer("", *sheet.notes, _BEST)
    figure = sheet.new_figure(rows * (1.3 + 0.55 * len(values)))
    names = [escape(_SYMBOLS.get(name, name)) for name in values]
    axes_values = list(values.values())
    for index, (metric, table) in enumerate(scores.items(), 1):
        axes = figure.add_subplot(rows, columns, index)
        best = int(np.nan_to_num(metric.sign * table, nan=-np.inf).argmax())
        if len(values) == 1:
            _one_parameter(axes, axes_values[0], table, best)
        else:
            _two_parameters(axes, axes_values[0], axes_values[1], table, best)
        title = escape(metric.title)
        axes.set(xlabel=names[0], ylabel=[*names, title][1])
        axes.set_title(f"{title}, best {table.flat[best]:.{metric.digits}f}")
    return figure


@styled
def quality_against_time(
    points: Mapping[str, tuple[float, float]], sheet: Sheet, x_label: str = "mean seconds"
) -> Figure:
    """Plot each method's (time, PSNR) as a point, on a logarithmic time axis."""
    axes, with_legend = sheet.new_plot(list(points))
    handles = []
    for index, (time, quality) in enumerate(points.values()):
        marker = _MARKERS[(index + index // 10) % len(_MARKERS)]
        handles.append(axes.scatter(max(time, 1e-6), quality, s=30, marker=marker))
    axes.set(xscale="log", xlabel=x_label, ylabel="mean PSNR (dB)")
    _set_log_ticks(axes.xaxis, round(1.4 * sheet.width))
    return with_legend(handles)
