"""Drawing: each function takes finished numbers or images and returns a Matplotlib figure."""

import io
import math
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import scipy.ndimage
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from trashrestore.aliases import Array
from trashrestore.io.files import write_file
from trashrestore.io.images import to_bytes

SUFFIXES = (".png", ".pdf", ".svg")
_MARKERS = "osD^vP*X<>"


def _plain(text: str) -> str:
    return text.replace("$", r"\$")  # a pair of them would start mathematics


def render(figure: Figure, kind: str) -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # a name may lack glyphs
        figure.savefig(buffer, format=kind, dpi=130)
    return buffer.getvalue()


def save(figure: Figure, path: Path) -> None:
    write_file(path, render(figure, path.suffix[1:].lower()))


def busiest_square(image: Array) -> tuple[int, int, int]:
    """(top, left, side) of the square with the most detail, for a zoom."""
    grey = np.atleast_3d(image).mean(axis=2)
    side = max(min(*grey.shape, 512) // 4, 1)
    detail = np.abs(grey - scipy.ndimage.uniform_filter(grey, 3))
    sums = scipy.ndimage.uniform_filter(detail, side, mode="constant")
    corners = np.unravel_index(sums.argmax(), sums.shape)
    top, left = (
        int(np.clip(c - side // 2, 0, n - side)) for c, n in zip(corners, grey.shape, strict=True)
    )
    return top, left, side


def comparison(panels: Sequence[tuple[str, Array]], title: str) -> Figure:
    """Images side by side, each above the same zoom. The first one chooses it."""
    top, left, side = busiest_square(panels[0][1])
    columns = (
        len(panels) if len(panels) <= 5 else math.ceil(len(panels) / math.ceil(len(panels) / 5))
    )
    bands = math.ceil(len(panels) / columns)
    tall = min(max(panels[0][1].shape[0] / panels[0][1].shape[1], 0.3), 2)
    figure = Figure((2.8 * columns, bands * (2.8 * (1 + tall) + 0.5) + 0.4), layout="constrained")
    axes = figure.subplots(2 * bands, columns, squeeze=False, height_ratios=[tall, 1] * bands)
    for each in axes.flat:
        each.set_axis_off()
    for index, (caption, image) in enumerate(panels):
        band, column = divmod(index, columns)
        whole, zoom, pixels = axes[2 * band, column], axes[2 * band + 1, column], to_bytes(image)
        whole.imshow(pixels, cmap="gray", vmin=0, vmax=255)
        whole.add_patch(Rectangle((left - 0.5, top - 0.5), side, side, fill=False, color="gold"))
        whole.set_title(_plain(caption), fontsize=10)
        crop = pixels[top : top + side, left : left + side]
        zoom.imshow(crop, cmap="gray", vmin=0, vmax=255, interpolation="nearest")
    figure.suptitle(_plain(title), fontsize=10, wrap=True)
    return figure


def curves(
    series: Mapping[str, tuple[Array, Array]],
    x_label: str,
    y_label: str,
    title: str,
    log_y: bool = False,
) -> Figure:
    figure = Figure((7.5, 4.5), layout="constrained")
    axes = figure.subplots()
    lines = [axes.plot(x, y, marker="o" if len(x) < 5 else "")[0] for x, y in series.values()]
    axes.set(xlabel=x_label, ylabel=y_label, yscale="log" if log_y else "linear")
    axes.set_title(_plain(title), fontsize=10, wrap=True)
    axes.grid(alpha=0.3)
    axes.legend(lines, [_plain(name) for name in series])
    return figure


def heat_maps(
    lams: Sequence[float], nus: Sequence[float], scores: Mapping[str, Array], title: str
) -> Figure:
    """``scores[name][i, j]`` is at ``nus[i]`` and ``lams[j]``."""
    figure = Figure((5.5 * len(scores), 4.5), layout="constrained")
    for axes, (name, values) in zip(figure.subplots(1, len(scores)), scores.items(), strict=True):
        figure.colorbar(axes.imshow(values, origin="lower", aspect="auto"), label=name)
        row, column = np.unravel_index(np.nan_to_num(values).argmax(), values.shape)
        axes.plot(column, row, "r*", markersize=12)
        axes.set_xticks(range(len(lams)), [f"{value:.2g}" for value in lams], rotation=45)
        axes.set_yticks(range(len(nus)), [f"{value:.2g}" for value in nus])
        axes.set(xlabel="λ", ylabel="ν", title=f"{name}, best {values[row, column]:.4g}")
    figure.suptitle(_plain(title), fontsize=10)
    return figure


def quality_against_time(
    points: Mapping[str, tuple[float, float]], x_label: str = "mean seconds"
) -> Figure:
    """``points`` maps a method to (time, PSNR)."""
    figure = Figure((9, max(4.2, 0.22 * len(points))), layout="constrained")
    axes = figure.subplots()
    marks = [
        axes.scatter(time, quality, s=60, marker=_MARKERS[(index + index // 10) % len(_MARKERS)])
        for index, (time, quality) in enumerate(points.values())
    ]
    axes.set(xscale="log", xlabel=x_label, ylabel="mean PSNR (dB)")
    axes.grid(alpha=0.3)
    figure.legend(
        marks, [_plain(name[:70]) for name in points], loc="outside right upper", fontsize=9
    )
    return figure
