"""Sections of a stack before and after: xy, and xz below it, in their true proportions."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.io.stacks.stack import Box, Place, Stack
from trashrestore.report.figures.sheet import Sheet, save, styled

_SIDE, _DEPTH, _CHANNELS = 384, 128, 4  # the most that is shown


def _middle(shape: tuple[int, ...]) -> Box:
    sizes = zip(shape, map(min, shape, (_DEPTH, _SIDE, _SIDE)), strict=True)
    return tuple(slice((side - size) // 2, (side + size) // 2) for side, size in sizes)


def grey_range(values: Array, blurred: Array, z: int) -> tuple[float, float]:
    """Return black and white for a stack's sections, from its plane z and the blurred stack's.

    A restored bead has too few bright voxels for a percentile, which would stretch its background.
    """
    white = max(np.percentile(each[z], 99.9) for each in (values, blurred))
    return float(values.min()), float(white)


@styled
def save_sections(
    stack: Stack,
    restored: Callable[[Place, Box], Array],
    places: list[Place],
    title: str,
    path: Path,
) -> None:
    """Draw each place's sections through its most detailed plane, and its brightest row there."""
    box, places = _middle(stack.space), places[:_CHANNELS]
    depth, height, width = (side.stop - side.start for side in box)
    step = stack.voxel.get("Z", 0) / stack.voxel.get("X", np.inf)
    stretch = float(np.clip(step or 1, 0.1, 20))
    heights = [height, depth * stretch][: 1 + (depth > 1)] * len(places)
    sheet = Sheet().with_footer(title)
    panel = min(sheet.width / 2 / width, 5 / max(heights))  # inches for a pixel
    figure = sheet.new_figure(panel * sum(heights) + 0.3 * len(heights))
    rows = iter(figure.subplots(len(heights), 2, squeeze=False, height_ratios=heights))
    for place in places:
        pair = [
            np.nan_to_num(each, posinf=0, neginf=0)
            for each in (stack.read(place, box), restored(place, box))
        ]
        z = int(np.argmax([plane.std() for plane in pair[1]]))
        y = int(pair[1][z].sum(axis=1).argmax())
        number = stack.channel_at(place)
        name = stack.channel(number).name or f"Channel {number + 1}" * (len(places) > 1)
        cuts: dict[str, tuple[Any, float]] = {f"xy at z = {z + box[0].start}": (z, 1.0)}
        cuts |= {f"xz at y = {y + box[1].start}": (np.s_[:, y], stretch)} if depth > 1 else {}
        for (cut, (index, aspect)), row in zip(cuts.items(), rows, strict=False):
            for axes, when, values in zip(row, ("before", "after"), pair, strict=True):
                low, high = grey_range(values, pair[0], z)
                grey = (values[index] - low) / (high - low or 1)
                axes.imshow(grey, "gray", vmin=0, vmax=1, aspect=aspect, interpolation="none")
                label = f"{name}: {cut}, {when} (white is {high:.5g})"
                axes.set_title(label.removeprefix(": "), parse_math=False)
                axes.set_axis_off()
    save(figure, path)
