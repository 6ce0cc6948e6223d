"""The level that stars and lamps stand on. Light that may not fall below it cannot ring."""

import numpy as np
import scipy.ndimage

from trashrestore.aliases import Array
from trashrestore.physics.blur import spread
from trashrestore.physics.observation import Observation

_CELL = 4  # pixels whose mean is taken first, against noise
_DIP = 0.4  # in σ: how far noise takes the lowest cell of a window below the background
_STANDS_OUT = 12  # a star's height, over the unevenness of what is round it


def _cells(planes: Array) -> Array:
    padded = np.pad(planes, [(0, 0), *((0, -side % _CELL) for side in planes.shape[1:])], "edge")
    rows = sum(padded[:, down::_CELL] for down in range(_CELL))
    return np.asarray(sum(rows[:, :, right::_CELL] for right in range(_CELL)) / _CELL**2)


def _pixels(cells: Array, shape: tuple[int, ...]) -> Array:
    return cells.repeat(_CELL, axis=1).repeat(_CELL, axis=2)[:, : shape[1], : shape[2]]


def _window(kernel: Array) -> tuple[int, int, int]:
    """In cells; wider than a blurred point."""
    side = 2 * round(2.5 * spread(kernel) / _CELL) + 5
    return 1, side, side


def _envelope(cells: Array, window: tuple[int, int, int]) -> Array:
    lowest = scipy.ndimage.minimum_filter(cells, window)
    return np.asarray(scipy.ndimage.uniform_filter(lowest, window))


def lower_envelope(planes: Array, kernel: Array) -> Array:
    """A smooth surface that touches the picture from below."""
    return _pixels(_envelope(_cells(planes), _window(kernel)), planes.shape)


def sky_floor(observation: Observation) -> Array | None:
    """The background, where a point stands on an even one; elsewhere minus infinity."""
    cells, window = _cells(observation.planes), _window(observation.kernel)
    envelope = _envelope(cells, window)
    height = (cells - envelope).max(axis=0)
    wide = 2 * window[1] - 1
    peaks = scipy.ndimage.maximum_filter(height, wide)
    even = scipy.ndimage.uniform_filter((height * _STANDS_OUT < peaks).astype(np.float32), wide)
    starry = (even > 0.6) & (peaks > 2 * observation.sigma)
    if not starry.any():
        return None
    floor = _pixels(np.where(starry, envelope, np.float32(-np.inf)), observation.planes.shape)
    scale = 1 if observation.noise_scale is None else observation.noise_scale
    return np.asarray(floor + _DIP * observation.sigma * scale)
