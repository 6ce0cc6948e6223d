"""Pictures side by side, each above the same zoom. No pixel is resampled.

A PDF or an SVG holds the pixels themselves. For a PNG, the layout is in whole dots, and the
resolution is chosen so that each pixel is a square of them.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import scipy.ndimage
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from trashrestore.base import words
from trashrestore.base.aliases import Array
from trashrestore.base.scale import to_bytes
from trashrestore.errors import InputError, warn
from trashrestore.report.figures.sheet import DPI, LINE_HEIGHT, SMALL, Sheet, save, styled, wrapped
from trashrestore.report.results import names_in

_MIN_PANEL_WIDTH = 1.1  # inches, which a panel's scores need
_GAP = 0.02  # of a panel's width
_MAX_DOTS = 100e6


@dataclass(frozen=True)
class Box:
    """A rectangle of pixels: the region that a comparison magnifies."""

    left: int
    top: int
    width: int
    height: int

    @classmethod
    def parse(cls, typed: str | Sequence[Any]) -> "Box":
        """Read ``LEFT,TOP,SIZE`` or ``LEFT,TOP,WIDTH,HEIGHT``, as text or as a sequence."""
        parts = names_in(typed)
        if len(parts) not in (3, 4):
            raise InputError("write the zoom as LEFT,TOP,SIZE or LEFT,TOP,WIDTH,HEIGHT, in pixels")
        left, top = (words.whole(part, "the zoom's corner", 0, 1e6) for part in parts[:2])
        size = [words.whole(part, "the zoom's size", 1, 1e6) for part in parts[2:]]
        return cls(left, top, size[0], size[-1])

    @classmethod
    def most_detailed(cls, image: Array, size: tuple[int, int] | None = None) -> "Box":
        """Return the box of ``size`` (height, width) that holds the most high-pass detail."""
        grey = np.atleast_3d(image).mean(axis=2)
        width = max(grey.shape[1] // max(4, grey.shape[1] // 128), 1)
        size = size or (min(max(2 * width // 3, 1), grey.shape[0]), width)
        detail = np.abs(grey - scipy.ndimage.uniform_filter(grey, 3))
        sums = scipy.ndimage.uniform_filter(detail, size, mode="constant")
        centre = np.unravel_index(sums.argmax(), sums.shape)
        top, left = (
            int(np.clip(c - side // 2, 0, n - side))
            for c, side, n in zip(centre, size, grey.shape, strict=True)
        )
        return cls(left, top, size[1], size[0])

    def check_inside(self, shape: tuple[int, ...]) -> None:
        """Refuse a box that reaches past a picture of this (height, width, ...) shape."""
        if self.left + self.width > shape[1] or self.top + self.height > shape[0]:
            raise InputError(
                f"the zoom reaches x = {self.left + self.width}, y = {self.top + self.height}, "
                f"but the picture is {shape[1]} wide and {shape[0]} high"
            )

    def crop(self, image: Array) -> Array:
        """Return the box's part of a (row, column, ...) image, as a view."""
        return image[self.top : self.top + self.height, self.left : self.left + self.width]


def caption(name: str, scores: Mapping[str, float]) -> str:
    """Return a panel's caption: the name, with PSNR and SSIM on a second line."""
    return f"{name}\n{scores['psnr']:.2f} dB / {scores['ssim']:.4f}"


def _scales(shape: tuple[int, ...], box: Box, panel_inches: float) -> tuple[int, int]:
    """Return the dots per pixel of a picture and of its zoom, which make them nearly as wide."""
    min_scale = math.ceil(DPI * panel_inches / shape[1])

    def zoom(scale: int) -> int:
        return min(scale * shape[1] // box.width, scale * max(shape[:2]) // box.height)

    def coverage(scale: int) -> float:
        return min(zoom(scale) * box.width / (scale * shape[1]), 0.97)

    scale = max(range(min_scale, min_scale + (4 if shape[1] < 1000 else 1)), key=coverage)
    return scale, zoom(scale)


@styled
def save_comparison(
    panels: Sequence[tuple[str, Array]], sheet: Sheet, box: Box | None, path: Path
) -> None:
    """Write (caption, image) panels above their zooms, which default to the most detailed part."""
    shape, box = panels[0][1].shape, box or Box.most_detailed(panels[0][1])
    box.check_inside(shape)
    rows = math.ceil(len(panels) / (sheet.width // _MIN_PANEL_WIDTH))
    columns = math.ceil(len(panels) / rows)
    scale, zoom = _scales(shape, box, sheet.width / columns)
    wide, high = scale * shape[1], scale * shape[0]
    gap = math.ceil(_GAP * wide)
    across = columns * (wide + gap) - gap
    dpi = across / sheet.width
    captions = [wrapped(text, wide / dpi) for text, _ in panels]
    caption_height = math.ceil((max(map(len, captions)) + 0.7) * LINE_HEIGHT * dpi)
    band = high + gap + zoom * box.height + caption_height
    down = rows * band + math.ceil(sheet.footer_height * dpi)
    if path.suffix.lower() == ".png" and across * down > _MAX_DOTS:
        warn("a PNG of every pixel would be too large, so this one is reduced; a PDF keeps them")
    shrink = min(math.sqrt(_MAX_DOTS / (across * down)), 1)
    # The millionth of a dot keeps the size in dots from being rounded down.
    figure = Figure(((across + 1e-6) / dpi, (down + 1e-6) / dpi), dpi * shrink)

    def place(pixels: Array, left: int, top: int, dots: int) -> Axes:
        # A hair short, since Matplotlib may round a size up.
        height, width = (dots * side - 1e-4 for side in pixels.shape[:2])
        x, y = (left + 1e-5) / across, 1 - (top + height + 1e-5) / down
        axes = figure.add_axes((x, y, width / across, height / down))
        colour = pixels if pixels.ndim == 3 else np.dstack([pixels] * 3)  # a colour map would round
        axes.imshow(colour, interpolation="none", aspect="auto")
        axes.set_axis_off()
        return axes

    for index, ((_, image), lines) in enumerate(zip(panels, captions, strict=True)):
        left, top, pixels = index % columns * (wide + gap), index // columns * band, to_bytes(image)
        outline = Rectangle((box.left - 0.5, box.top - 0.5), box.width, box.height)
        outline.set(fill=False, color="gold", linewidth=0.6)
        place(pixels, left, top, scale).add_artist(outline)
        place(box.crop(pixels), left + (wide - zoom * box.width) // 2, top + high + gap, zoom)
        below = top + high + gap + zoom * box.height + 0.25 * LINE_HEIGHT * dpi
        spot = (left + wide / 2) / across, 1 - below / down
        figure.text(*spot, "\n".join(lines), size=SMALL, ha="center", va="top")
    save(sheet.add_footer(figure), path)
