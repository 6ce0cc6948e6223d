"""Pictures side by side, each above the same zoom. No pixel is resampled.

A PDF or an SVG holds the pixels themselves. For a PNG, the layout is in whole dots, and the
resolution is chosen so that each pixel is a square of them.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.ndimage
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from trashrestore.base import words
from trashrestore.base.aliases import Array, Shape
from trashrestore.base.scale import to_bytes
from trashrestore.errors import InputError, warn
from trashrestore.report.figures.sheet import DPI, LINE_HEIGHT, SMALL, Sheet, save, styled, wrapped
from trashrestore.report.results import names_in

_MIN_PANEL_WIDTH = 1.1  # inches, which a panel's scores need
_GAP = 0.02  # of a panel's width
_MAX_DOTS = 100e6
_FINER = 200  # the dots of a PDF or an SVG to each of a PNG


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
    """Return a panel's caption: the name, with any PSNR and SSIM on a second line."""
    if math.isnan(scores["psnr"]):
        return name
    return f"{name}\n{scores['psnr']:.2f} dB / {scores['ssim']:.4f}"


def parse_boxes(typed: str | Sequence[Any] | None, count: int) -> Sequence[Box | None]:
    """Read one zoom for all of ``count`` pictures, or one for each with semicolons between."""
    if typed is None:
        return [None] * count
    is_nested = not isinstance(typed, str) and not any(map(np.isscalar, typed))
    parts = typed.split(";") if isinstance(typed, str) else typed if is_nested else [typed]
    if len(parts) not in (1, count):
        raise InputError(f"there are {len(parts)} zooms for {words.counted(count, 'image')}")
    return [Box.parse(part) for part in parts] * (count // len(parts))


class Strip(NamedTuple):
    """The (caption, image) panels of one scene, with the box to magnify if the user chose one."""

    panels: Sequence[tuple[str, Array]]
    box: Box | None = None


def _scales(scenes: list[tuple[Shape, Box]], dots: float) -> tuple[int, list[tuple[int, int]]]:
    """Return a panel's width, of at least ``dots``, and dots per pixel of pictures and zooms.

    They are the whole numbers that best fill that width.
    """
    widest = max(shape[1] for shape, _ in scenes)
    least = math.ceil(dots / widest)

    def scales(wide: int) -> list[tuple[int, int]]:
        found = [(wide // shape[1], shape, box) for shape, box in scenes]
        return [(n, min(n * s[1] // b.width, n * max(s[:2]) // b.height)) for n, s, b in found]

    def coverage(wide: int) -> float:
        zoomed = (
            zoom * box.width for (_, zoom), (_, box) in zip(scales(wide), scenes, strict=True)
        )
        return min(min(zoomed) / wide, 0.97)

    limit = least * widest + (3 * widest if widest < 1000 else widest // 2)
    widths = {
        n for shape, _ in scenes for n in range(0, limit + 1, shape[1]) if n >= least * widest
    }
    wide = max(sorted(widths), key=coverage)
    return wide, scales(wide)


@styled
def save_comparison(strips: Sequence[Strip], sheet: Sheet, path: Path) -> None:
    """Write each scene's panels above their zooms, which default to the most detailed part."""
    firsts = [(strip.panels[0][1], strip.box) for strip in strips]
    scenes = [(image.shape, box or Box.most_detailed(image)) for image, box in firsts]
    for shape, box in scenes:
        box.check_inside(shape)
    most = max(len(strip.panels) for strip in strips)
    columns = math.ceil(most / math.ceil(most / (sheet.width // _MIN_PANEL_WIDTH)))
    # Dots cost a PDF nothing, so there pictures of unlike sizes can all fill their panels.
    is_free = len(scenes) > 1 and path.suffix.lower() != ".png"
    wide, scales = _scales(scenes, DPI * sheet.width / columns * (_FINER if is_free else 1))
    gap = math.ceil(_GAP * wide)
    across = columns * (wide + gap) - gap
    dpi = across / sheet.width
    captions = [[wrapped(text, wide / dpi) for text, _ in strip.panels] for strip in strips]
    bands, tops = [], [0]
    for (shape, box), (scale, zoom), texts in zip(scenes, scales, captions, strict=True):
        caption_height = math.ceil((max(map(len, texts)) + 0.7) * LINE_HEIGHT * dpi)
        bands.append(scale * shape[0] + gap + zoom * box.height + caption_height)
        tops.append(tops[-1] + math.ceil(len(texts) / columns) * bands[-1])
    down = tops[-1] + math.ceil(sheet.footer_height * dpi)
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

    for number, strip in enumerate(strips):
        (shape, box), (scale, zoom) = scenes[number], scales[number]
        for index, (_, image) in enumerate(strip.panels):
            left, top = (
                index % columns * (wide + gap),
                tops[number] + index // columns * bands[number],
            )
            outline = Rectangle((box.left - 0.5, box.top - 0.5), box.width, box.height)
            outline.set(fill=False, color="gold", linewidth=0.6)
            pixels, under = to_bytes(image), top + scale * shape[0] + gap
            place(pixels, left + (wide - scale * shape[1]) // 2, top, scale).add_artist(outline)
            place(box.crop(pixels), left + (wide - zoom * box.width) // 2, under, zoom)
            below = under + zoom * box.height + 0.25 * LINE_HEIGHT * dpi
            spot = (left + wide / 2) / across, 1 - below / down
            figure.text(
                *spot, "\n".join(captions[number][index]), size=SMALL, ha="center", va="top"
            )
    save(sheet.add_footer(figure), path)
