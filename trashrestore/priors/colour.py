"""An orthonormal colour space in which a picture's edges fall mostly in the first channel."""

import numpy as np

from trashrestore.aliases import Array
from trashrestore.compiled import kernel


@kernel
def _mix(matrix: Array, image: Array) -> Array:
    _, height, width = image.shape
    out = np.empty((3, height, width), np.float32)
    for c in range(3):
        a, b, d = matrix[c, 0], matrix[c, 1], matrix[c, 2]
        for y in range(height):
            for x in range(width):
                out[c, y, x] = a * image[0, y, x] + b * image[1, y, x] + d * image[2, y, x]
    return out


class ColourSpace:
    """The principal axes of the colour differences between nearby pixels; for grey, the identity.

    The axes are orthonormal, so white noise keeps its σ and thresholds need no change.
    """

    def __init__(self, image: Array) -> None:
        self._axes: Array | None = None
        if len(image) == 3:
            edges = np.hstack([(image - np.roll(image, 2, axis)).reshape(3, -1) for axis in (1, 2)])
            # The constant makes luminance the first axis of a picture without edges.
            scatter = np.einsum("ap,bp->ab", edges, edges, dtype=np.float64) + 1e-6
            self._axes = np.linalg.eigh(scatter)[1][:, ::-1].astype(np.float32, order="C")

    def split(self, image: Array) -> Array:
        return image if self._axes is None else _mix(self._axes.T.copy(), image)

    def merge(self, image: Array) -> Array:
        return image if self._axes is None else _mix(self._axes, image)

    def guide(self, image: Array) -> Array:
        """The first channel, on which all three find their neighbours, at a grey image's scale."""
        return np.asarray(self.split(image)[0] / np.float32(np.sqrt(len(image))))
