"""The background under stars and lamps. A restoration that may not fall below it cannot ring."""

import numpy as np
import scipy.ndimage

from trashrestore.base.aliases import Array
from trashrestore.base.cells import CELL, cell_means, to_pixels
from trashrestore.physics.kernels import spread
from trashrestore.physics.observation import Observation

_MIN_CONTRAST = 12  # a star's height, over the unevenness of what is round it
_EVEN = 0.6  # the share of a star's surroundings that is background
_DIP = 0.2  # in σ: how far noise takes the lowest cell below the background, at the least
_MAX_SURPLUS = 0.3  # the share of a star that may be taken back


def _window(kernel: Array) -> tuple[int, int, int]:
    """Return the size, in cells, of a filter that is wider than a blurred point."""
    side = 2 * round(2.5 * spread(kernel) / CELL) + 5
    return 1, side, side


def _envelope(cells: Array, window: tuple[int, int, int]) -> Array:
    lowest = scipy.ndimage.minimum_filter(cells, window)
    return np.asarray(scipy.ndimage.uniform_filter(lowest, window))


def lower_envelope(planes: Array, kernel: Array) -> Array:
    """Return a smooth surface that touches (channel, row, column) planes from below."""
    return to_pixels(_envelope(cell_means(planes), _window(kernel)), planes.shape)


def background_bound(observation: Observation) -> Array | None:
    """Return a lower bound for u on the canvas, or None if no point stands on an even background.

    Round such points it is the background, and elsewhere minus infinity.
    """
    cells, window = cell_means(observation.planes), _window(observation.kernel)
    envelope, wide = _envelope(cells, window), 2 * window[1] - 1
    height = (cells - envelope).max(axis=0)
    peaks = scipy.ndimage.maximum_filter(height, wide)
    even = scipy.ndimage.uniform_filter((height * _MIN_CONTRAST < peaks).astype(np.float32), wide)
    if not (starry := even > _EVEN).any():
        return None
    bound = to_pixels(np.where(starry, envelope, np.float32(-np.inf)), observation.planes.shape)
    scale = 1 if observation.noise_scale is None else observation.noise_scale
    return np.asarray(bound + _DIP * observation.sigma * scale)


def conserve_flux(planes: Array, observation: Observation, bound: Array) -> Array:
    """Return restored planes less the light that the bound added, taken from each star pro rata."""
    u, window = observation.to_canvas(planes), _window(observation.kernel)
    counted = np.isfinite(bound)
    if observation.unobserved is not None:
        counted &= ~observation.unobserved
    stars = np.where(counted, np.maximum(u - bound, 0), 0)
    surplus, flux = (
        scipy.ndimage.gaussian_filter(cell_means(each), (0, window[1] / 3, window[2] / 3))
        for each in ((observation.blur.forward(u) - observation.planes) * counted, stars)
    )
    share = (surplus / (flux + 1e-3)).clip(0, _MAX_SURPLUS)
    return observation.canvas.crop(u - stars * to_pixels(share, u.shape))
