"""The space that priors work in: noise is even, and edges fall mostly in the first channel."""

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.compiled.jit import jit
from trashrestore.physics.observation import Observation


@jit
def _mix(matrix: Array, image: Array, before: Array | None, after: Array | None) -> Array:
    """Return matrix·(image / before)·after, where the matrix mixes three channels."""
    out = np.empty(image.shape, np.float32)
    for y in range(image.shape[1]):
        for c in range(3):
            weights, row = (matrix[c, 0], matrix[c, 1], matrix[c, 2]), out[c, y]
            for x in range(len(row)):
                total = np.float32(0)
                for k in range(3):
                    value = image[k, y, x] if before is None else image[k, y, x] / before[k, y, x]
                    total += weights[k] * value
                row[x] = total if after is None else total * after[c, y, x]
    return out


@jit
def _edge_scatter(image: Array) -> Array:
    """Return Σ ddᵀ over the differences d between colours two pixels apart, periodically."""
    _, height, width = image.shape
    scatter, edges = np.zeros((3, 3)), np.empty((3, 2 * width), np.float32)
    for y in range(height):
        for c in range(3):
            row, above = image[c, y], image[c, (y - 2) % height]
            for x in range(width):
                edges[c, x] = row[x] - above[x]
                edges[c, width + x] = row[x] - row[x - 2 if x > 1 else (x - 2) % width]
        for a in range(3):
            for b in range(3):
                in_row = np.float32(0)
                for x in range(2 * width):
                    in_row += edges[a, x] * edges[b, x]
                scatter[a, b] += in_row
    return scatter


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
            # The constant makes luminance the first axis of a picture without edges.
            scatter = _edge_scatter(even) + 1e-6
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
        if self._axes is not None:
            return np.asarray(_mix(self._axes[0], image, self._scale, None))
        return image if self._scale is None else image / self._scale

    def merge(self, image: Array) -> Array:
        """Return planes of this space in their original channels."""
        if self._axes is not None:
            return np.asarray(_mix(self._axes[1], image, None, self._scale))
        return image if self._scale is None else image * self._scale

    def guide(self, image: Array) -> Array:
        """Return the first channel, on which patches are matched, at a grey image's scale."""
        return np.asarray(self.split(image)[0] / np.float32(np.sqrt(len(image))))
