"""A few windows of a picture, in which its noise and its tone curve are measured.

In the kernel's stopband, where its transfer function is near zero, a blurred picture should hold
nothing. What it does hold there tells of its tone curve, its noise and the error in its kernel.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from trashrestore.base.aliases import Array, Shape
from trashrestore.base.machine import Made, in_threads
from trashrestore.photo.levels import Normalisation
from trashrestore.physics.blur import Convolution, Tikhonov
from trashrestore.physics.observation import Observation
from trashrestore.physics.spectra import laplacian_symbol
from trashrestore.solving.tiles import Index

_SIDE, _VARYING_SIDE = 224, 160


def _spread(values: Array) -> float:
    """Return the root of the observed values' sum of squares about their mean."""
    seen = values[~np.isnan(values)]
    return float(seen.std() * np.sqrt(len(seen))) if len(seen) else 0.0


@dataclass(frozen=True)
class Samples:
    """The windows, in the grey levels that ``levels`` gives."""

    windows: list[Observation]
    levels: Normalisation
    threads: int | None = None
    bands: tuple[float, float] = (0.0, 0.0)  # variances of rows' and columns' offsets, taken off

    @cached_property
    def live(self) -> Array:
        """Which channels hold more than one value; an empty one shows no noise."""
        values = np.hstack(
            [each.values[:, ::4].reshape(len(each.values), -1) for each in self.windows]
        )
        varies = np.fmax.reduce(values, axis=1) > np.fmin.reduce(values, axis=1)
        return np.asarray(varies | ~varies.any())

    @cached_property
    def by_contrast(self) -> list[Observation]:
        """The windows, from the one whose values spread most."""
        return sorted(
            self.windows, key=lambda each: -_spread(each.values[:, ::8, ::8].mean(axis=0))
        )

    @cached_property
    def typical(self) -> Observation:
        """The window whose kernel is of middling strength, should the blur vary."""
        ranked = sorted(self.windows, key=lambda each: float(np.sum(each.kernel**2)))
        return ranked[len(ranked) // 2]

    def each(self, measure: Callable[[Observation], Made]) -> list[Made]:
        """Return a measure of each window, taken in threads."""
        return in_threads(measure, self.windows, self.threads)


def windows(shape: Shape, kernel_shape: Shape, varies: bool = False) -> list[Index]:
    """Place up to three windows along each axis, evenly. A short axis is taken whole.

    Where the blur ``varies``, they are more and smaller, so that one kernel holds in each.
    """
    axes = []
    for length, kernel_side in zip(shape, kernel_shape, strict=True):
        side = max(_VARYING_SIDE, 3 * kernel_side) if varies else max(_SIDE, 4 * kernel_side)
        side = length if length < 1.5 * side else side
        count = 1 if side == length else 2 if length < 6 * side else 3
        count = max(count, min(length // side, 4)) if varies else count
        starts = (np.arange(count) + 0.5) / count * (length - side)
        axes.append([int(start) + np.arange(side) for start in starts])
    return list(itertools.starmap(np.ix_, itertools.product(*axes)))


def stopband_filter(blur: Convolution, weight: float) -> Array:
    """Return the response that passes what a Tikhonov fit of this weight leaves unexplained.

    It drops the highest frequencies, as cameras and JPEG do, and keeps white noise's variance.
    """
    low_pass = np.exp(-laplacian_symbol(blur.shape) / 2)
    response = (1 - Tikhonov(blur, weight).filter_factors) * low_pass
    return np.asarray(response / np.sqrt(np.mean(response**2) + 1e-30))
