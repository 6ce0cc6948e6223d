"""The space that priors work in: noise is even, and edges fall mostly in the first channel."""

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.compiled.jit import jit
from trashrestore.physics.observation import Observation


@jit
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

    Noise is first made even, by its ``scale`` at each pixel and its ``covariance`` between
    channels. The axes are orthonormal, so it keeps its σ and thresholds need no change.
    """

    def __init__(
        self, image: Array, covariance: Array | None = None, scale: Array | None = None
    ) -> None:
        self._scale = scale
        self._axes: Array | None = None  # into the space, and out of it
        if len(image) == 3:
            even = image if scale is None else image / scale
            edges = np.hstack([(even - np.roll(even, 2, axis)).reshape(3, -1) for axis in (1, 2)])
            # The constant makes luminance the first axis of a picture without edges.
            scatter = np.einsum("ap,bp->ab", edges, edges, dtype=np.float64) + 1e-6
            root = np.eye(3) if covariance is None else np.linalg.cholesky(covariance)
            whiten = np.linalg.inv(root)
            axes = np.linalg.eigh(whiten @ scatter @ whiten.T)[1][:, ::-1]
            self._axes = np.array([axes.T @ whiten, root @ axes], np.float32, order="C")

    @classmethod
    def of(cls, observation: Observation) -> "ColourSpace":
        """Return the space for an observation's own colours and noise."""
        covariance = observation.noise.channel_covariance
        return cls(observation.planes, covariance, observation.noise_scale)

    def split(self, image: Array) -> Array:
        """Return (channel, row, column) planes in this space."""
        even = image if self._scale is None else image / self._scale
        return even if self._axes is None else _mix(self._axes[0], even)

    def merge(self, image: Array) -> Array:
        """Return planes of this space in their original channels."""
        even = image if self._axes is None else _mix(self._axes[1], image)
        return even if self._scale is None else even * self._scale

    def guide(self, image: Array) -> Array:
        """Return the first channel, on which patches are matched, at a grey image's scale."""
        return np.asarray(self.split(image)[0] / np.float32(np.sqrt(len(image))))
