"""The background that stars and lamps stand on. Light that may not fall below it cannot ring."""

import numpy as np
import scipy.ndimage

from trashrestore.base.aliases import Array
from trashrestore.physics.blur import spread
from trashrestore.physics.observation import Observation

_CELL = 4  # pixels whose mean is taken first, against noise
_STANDS_OUT = 12  # a star's height, over the unevenness of what is round it
_EVEN = 0.6  # the share of a star's surroundings that is background
_DIP = 0.2  # in σ: how far noise takes the lowest cell below the background, at the least
_MOST_SURPLUS = 0.3


def _cells(planes: Array) -> Array:
    padded = np.pad(planes, [(0, 0), *((0, -side % _CELL) for side in planes.shape[1:])], "edge")
    rows = np.sum([padded[:, down::_CELL] for down in range(_CELL)], axis=0)
    return np.asarray(np.sum([rows[..., right::_CELL] for right in range(_CELL)], 0) / _CELL**2)


def _pixels(cells: Array, shape: tuple[int, ...]) -> Array:
    return cells.repeat(_CELL, axis=2).repeat(_CELL, axis=1)[:, : shape[1], : shape[2]]


def _window(kernel: Array) -> tuple[int, int, int]:
    """In cells; wider than a blurred point."""
    side = 2 * round(2.5 * spread(kernel) / _CELL) + 5
    return 1, side, side


def _envelope(cells: Array, window: tuple[int, int, int]) -> Array:
    lowest = scipy.ndimage.minimum_filter(cells, window)
    return np.asarray(scipy.ndimage.uniform_filter(lowest, window))


def lower_envelope(planes: Array, kernel: Array) -> Array:
    """A smooth surface that touches the planes from below."""
    return _pixels(_envelope(_cells(planes), _window(kernel)), planes.shape)


def sky_floor(observation: Observation) -> Array | None:
    """The background, where a point stands on an even one; elsewhere minus infinity."""
    cells, window = _cells(observation.planes), _window(observation.kernel)
    envelope, wide = _envelope(cells, window), 2 * window[1] - 1
    height = (cells - envelope).max(axis=0)
    peaks = scipy.ndimage.maximum_filter(height, wide)
    even = scipy.ndimage.uniform_filter((height * _STANDS_OUT < peaks).astype(np.float32), wide)
    if not (starry := even > _EVEN).any():
        return None
    floor = _pixels(np.where(starry, envelope, np.float32(-np.inf)), observation.planes.shape)
    scale = 1 if observation.noise_scale is None else observation.noise_scale
    return np.asarray(floor + _DIP * observation.sigma * scale)


def with_true_flux(image: Array, observation: Observation, floor: Array) -> Array:
    """Filling a ring adds light. It is taken back from the star, in proportion."""
    u, window = observation.to_canvas(image), _window(observation.kernel)
    counted = np.isfinite(floor)
    if observation.unobserved is not None:
        counted &= ~observation.unobserved
    stars = np.where(counted, np.maximum(u - floor, 0), 0)
    surplus, flux = (
        scipy.ndimage.gaussian_filter(_cells(planes), (0, window[1] / 3, window[2] / 3))
        for planes in ((observation.blur.apply(u) - observation.planes) * counted, stars)
    )
    share = (surplus / (flux + 1e-3)).clip(0, _MOST_SURPLUS)
    return observation.to_image(u - stars * _pixels(share, u.shape))
