"""Camera shake as weighted poses: a shift, and a roll about the lens's axis (Whyte et al. 2012).

Under a pose, the pixel at p from the picture's centre sees the scene at p - d, where

    d = shift + p - R(angle)·p

So the kernel at p is the trail of every pose's d. Places and shifts are (down, across), in pixels.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy.ndimage

from trashrestore.base.aliases import Array, Shape
from trashrestore.errors import InputError
from trashrestore.physics.kernels import MAX_SIZE, trim

_INSTANTS = 64  # of an exposure, at the least; and three for each pixel of travel
_TERMS = 3  # cosines in a path
_NODE_STEP = 0.75  # pixels by which a trail may move from one kernel of a field to the next
_MOST_NODES = 17


def _rotation(angle: float) -> Array:
    return np.array([[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]])


def trail(points: Array, weights: Array, radius: int) -> Array:
    """Return the kernel of weighted (2, n) points, each shared bilinearly among four pixels."""
    down, across = (
        np.maximum(1 - np.abs(np.arange(-radius, radius + 1)[:, None] - axis), 0) for axis in points
    )
    return np.asarray((down * weights) @ across.T)


@dataclass(frozen=True)
class Poses:
    """Where a camera was during an exposure."""

    shifts: Array  # (2, pose)
    angles: Array  # radians
    weights: Array  # each one's share of the exposure

    @classmethod
    def of_shake(cls, travel: float, roll: float, seed: int) -> "Poses":
        """Return a smooth random path, whose longer side and whose turn, in degrees, are these."""
        count, terms = max(_INSTANTS, math.ceil(3 * travel)), np.arange(1, _TERMS + 1)
        # This generator's numbers are the same in every release of NumPy.
        sizes, phases = np.random.RandomState(seed).standard_normal((2, 3, _TERMS, 1))
        turns = np.pi * terms[:, None] * np.linspace(0, 1, count) + np.pi * phases
        path = np.sum(sizes / terms[:, None] ** 1.5 * np.cos(turns), axis=1)
        path -= path.mean(axis=1, keepdims=True)
        shifts = path[:2] * travel / np.ptp(path[:2], axis=1).max()
        angles = path[2] * math.radians(roll) / np.ptp(path[2])
        return cls(shifts, angles, np.full(count, 1 / count))

    def trails(self, places: Array) -> Array:
        """Return d at (..., 2) places, as (..., 2, pose)."""
        turned = np.einsum("nij,...j->...in", list(map(_rotation, self.angles)), places)
        return np.asarray(self.shifts + places[..., None] - turned)

    def size(self, shape: Shape) -> Shape:
        """Return the shape of a square that holds every kernel in a picture of this shape."""
        corners = (np.array(list(np.ndindex(2, 2))) - 0.5) * (np.array(shape[:2]) - 1)
        return (2 * math.ceil(np.abs(self.trails(corners)).max()) + 1,) * 2

    def kernel(self, shape: Shape, most: int = MAX_SIZE) -> Array:
        """Return the field of kernels for a picture of this shape; with no roll, its one kernel.

        What lies outside a square of side ``most`` is left out.
        """
        if (side := self.size(shape)[0]) > MAX_SIZE:
            raise InputError(f"that roll blurs a corner over {side} pixels; the most is {MAX_SIZE}")
        steps = np.abs(self.angles).max() * (np.array(shape[:2]) - 1) / _NODE_STEP
        nodes = np.minimum(2 * np.ceil(steps / 2).astype(int) + 1, _MOST_NODES)
        axes = (
            np.linspace(-0.5, 0.5, n) * (side - 1) for n, side in zip(nodes, shape, strict=False)
        )
        trails = self.trails(np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1))
        radius = min(math.ceil(np.abs(trails).max()), (most - 1) // 2)
        field = np.empty((*nodes, 2 * radius + 1, 2 * radius + 1))
        for node in np.ndindex(*nodes):
            field[node] = trail(trails[node], self.weights, radius)
        return trim(field[0, 0] if nodes.max() == 1 else field)

    def blurred(self, planes: Array) -> Array:
        """Return the mean of periodic (channel, row, column) planes as each pose sees them."""
        centre, total = (np.array(planes.shape[1:]) - 1) / 2, np.zeros(planes.shape)
        margin = self.size(planes.shape[1:])[0] // 2 + 1
        wide = np.pad(planes, [(0, 0), (margin, margin), (margin, margin)], "wrap")
        for shift, angle, weight in zip(self.shifts.T, self.angles, self.weights, strict=True):
            turn = _rotation(angle)
            offset = centre - turn @ centre - shift + margin
            for out, plane in zip(total, wide, strict=True):
                out += weight * scipy.ndimage.affine_transform(
                    plane, turn, offset, out.shape, order=1
                )
        return total
