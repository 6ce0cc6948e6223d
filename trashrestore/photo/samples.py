"""A few windows of a picture, and what in them the blur cannot have made.

Where the kernel's transfer function is near zero, a blurred picture should hold nothing. What it
does hold there tells of its tone curve, its noise and the error in its kernel.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.base.machine import in_threads
from trashrestore.photo.levels import Levels
from trashrestore.physics.blur import Blur, laplacian_symbol
from trashrestore.physics.observation import Observation

_SIDE = 224
Found = TypeVar("Found")


@dataclass(frozen=True)
class Samples:
    windows: list[Observation]
    levels: Levels
    threads: int | None = None

    def each(self, measure: Callable[[Observation], Found]) -> list[Found]:
        return in_threads(measure, self.windows, self.threads)


def windows(shape: tuple[int, ...], kernel_shape: tuple[int, ...]) -> list[tuple[Array, ...]]:
    """Up to nine, spread over the picture; a smaller one is whole, or has four."""
    axes = []
    for length, reach in zip(shape, kernel_shape, strict=False):
        side = max(_SIDE, 4 * reach)
        side = length if length < 1.5 * side else side
        count = 1 if side == length else 2 if length < 6 * side else 3
        starts = (np.arange(count) + 0.5) / count * (length - side)
        axes.append([int(start) + np.arange(side) for start in starts])
    return [np.ix_(rows, columns) for rows, columns in itertools.product(*axes)]


def explained(blur: Blur, penalty: float) -> Array:
    """The share of each frequency that a Tikhonov estimate, blurred again, gives back."""
    return np.asarray(
        blur.power / (blur.power + np.float32(penalty) * laplacian_symbol(blur.shape))
    )


def unexplained(blur: Blur, penalty: float) -> Array:
    """A filter for the rest, less the highest frequencies, which cameras and JPEG remove.

    White noise comes through it with its variance unchanged.
    """
    response = (1 - explained(blur, penalty)) * np.exp(-laplacian_symbol(blur.shape) / 2)
    return np.asarray(response / np.sqrt(np.mean(response**2) + 1e-30))
