"""Putting a ([channel,] row, column) kernel or a field on its picture's grid, about one centre."""

import math

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.physics.kernels import is_field


def upside_down(kernel: Array) -> Array:
    """Return the kernel mirrored about its centre's row; and a field's rows in reverse."""
    kernel = kernel[::-1] if is_field(kernel) else kernel
    to_odd = [(0, 0)] * (kernel.ndim - 2) + [(0, 1 - kernel.shape[-2] % 2), (0, 0)]
    return np.ascontiguousarray(np.pad(kernel, to_odd)[..., ::-1, :])


def _overlaps(profile: Array, factor: float) -> Array:
    """Return the share of each fine sample that lies in each pixel, as (pixel, sample)."""
    places, centre = np.arange(len(profile)), float(len(profile) // 2)
    # Optics programs centre an even array between two samples, and FFTs on the later one.
    if len(profile) % 2 == 0 and abs(np.average(places, weights=profile**2) - centre) > 0.25:
        centre -= 0.5
    reach = math.ceil((max(centre, places[-1] - centre) + 0.5) / factor - 0.5 - 1e-9)
    edges = centre + factor * (np.arange(-reach, reach + 2) - 0.5)
    return np.diff(np.clip(edges[:, None] - (places - 0.5), 0, 1), axis=0)


def binned(kernel: Array, factor: float) -> Array:
    """Return the weight that falls in each pixel, of a kernel with ``factor`` samples to a side."""
    if factor == 1:
        return kernel
    sizes = np.abs(kernel).reshape(-1, *kernel.shape[-2:])
    down, across = (_overlaps(sizes.sum(axis=(0, other)), factor) for other in (2, 1))
    return np.asarray(down @ kernel @ across.T)
