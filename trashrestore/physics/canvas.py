"""The larger, periodic grid on which an image with open borders is solved."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from trashrestore.base.aliases import Array, Shape
from trashrestore.physics.fourier import fast_shape

_SEAM = 8  # further pixels, in which the image's opposite borders meet smoothly


class Canvas:
    """Padding for an image of this spatial shape, up to a size at which FFTs are quick.

    Each axis gains at least its ``min_padding``, so that a kernel cannot wrap round; with None, the
    canvas is the image. Unless ``centred``, all the padding comes after the image.
    """

    def __init__(
        self, shape: Shape, min_padding: Iterable[int] | None, centred: bool = True
    ) -> None:
        self.shape = shape
        if min_padding is not None:
            least = (n + k + _SEAM for n, k in zip(shape, min_padding, strict=True))
            self.shape = fast_shape(least)
        extras = [full - n for full, n in zip(self.shape, shape, strict=True)]
        self._padding = [(n // 2, n - n // 2) if centred else (0, n) for n in extras]

    def pad(self, array: Array, outside: Any) -> Array:
        """Pad the last axes of an array with a value, or in the named mode of ``numpy.pad``."""
        padding = [(0, 0)] * (array.ndim - len(self.shape)) + self._padding
        how: Any = {"mode": outside} if isinstance(outside, str) else {"constant_values": outside}
        return np.asarray(np.pad(array, padding, **how))

    def crop(self, array: Array) -> Array:
        """Return a view of an array on the canvas, without the padding."""
        return array[..., *(slice(before, -after or None) for before, after in self._padding)]
