"""A kernel beside the same crop of a photograph before and after."""

from pathlib import Path

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.io.images import split_alpha, white_level
from trashrestore.physics.kernels import is_field
from trashrestore.report.figures.panels import Box
from trashrestore.report.figures.sheet import Sheet, save, styled

_SIDE = 320  # pixels of the picture, at the least
_GAMMA = 0.6
_SHOWN = 5  # kernels along a side of a field


def _display_range(crop: Array) -> tuple[float, float]:
    if crop.dtype == np.uint8:
        return 0, white_level(crop)
    finite = crop[np.isfinite(crop)]
    low, high = np.percentile(finite, (0.1, 99.9)) if len(finite) else (0, 0)
    return low, high if high > low else low + 1


def shown_kernel(kernel: Array, side: int) -> Array:
    """Return a kernel in the middle of a black square, from 0 to 1 and with its faint parts lit."""
    margins = [(side // 2 - n // 2, (side - 1) // 2 - (n - 1) // 2) for n in kernel.shape]
    return np.asarray(np.pad(np.maximum(kernel, 0) / kernel.max(), margins) ** _GAMMA)


def _shown_field(field: Array) -> Array:
    """Return a few of a field's kernels along each side, in a square grid with grey lines."""
    nodes = (np.linspace(0, n - 1, min(n, _SHOWN)).round().astype(int) for n in field.shape[:2])
    side = max(field.shape[2:]) + 2
    cells = [[shown_kernel(each, side) for each in row] for row in field[np.ix_(*nodes)]]
    return np.block([[np.pad(each, (1, 0), constant_values=0.3) for each in row] for row in cells])


@styled
def save_inspection(
    before: Array, after: Array, kernel: Array | None, title: str, path: Path, is_rejected: bool
) -> None:
    """Draw any kernel or field, and the most detailed crop before and after deblurring."""
    before, after = (split_alpha(pixels, "the picture")[0] for pixels in (before, after))
    side = min(max(_SIDE, 0 if kernel is None else 4 * max(kernel.shape[-2:])), *before.shape[:2])
    step = max(side // 32, 1)
    thumbnail = np.nan_to_num(before[::step, ::step].astype(np.float64), posinf=0, neginf=0)
    found = Box.most_detailed(thumbnail, (max(side // step, 1),) * 2)
    top = min(step * found.top, before.shape[0] - side)
    left = min(step * found.left, before.shape[1] - side)
    box = Box(left, top, side, side)
    low, high = _display_range(box.crop(before))
    before, after = ((box.crop(pixels) - float(low)) / (high - low) for pixels in (before, after))
    panels = {f"Before, {side}×{side} from ({left}, {top})": before, "After": after}
    if kernel is not None and is_field(kernel):
        panels = {"Kernels, from corner to corner": _shown_field(kernel)} | panels
    elif kernel is not None:
        what = "Rejected kernel" if is_rejected else "Kernel"
        name = f"{what}, {kernel.shape[1]}×{kernel.shape[0]} pixels"
        panels = {name: shown_kernel(kernel, max(kernel.shape) + 4)} | panels
    sheet = Sheet().with_footer(title)
    figure = sheet.new_figure(sheet.width / len(panels) + 0.2)
    for axes, (name, pixels) in zip(figure.subplots(1, len(panels)), panels.items(), strict=True):
        shown = np.nan_to_num(pixels).clip(0, 1)
        axes.imshow(shown, "gray", vmin=0, vmax=1, interpolation="none")
        axes.set(title=name)
        axes.set_axis_off()
    save(figure, path)
