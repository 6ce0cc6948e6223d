"""Measures of how sharp a picture is, and of whether it has any detail."""

import numpy as np
import scipy.ndimage

from trashrestore.base.aliases import Array
from trashrestore.blind.latent import LatentSolver
from trashrestore.blind.scene import Scene, resized
from trashrestore.physics.blur import Tikhonov

_FINE = 0.7  # pixels; finer gradients are mostly noise
_DIRECTIONS = np.arange(6, dtype=np.float32) * np.float32(np.pi / 6)
_CELL = 48  # pixels
_STOPBAND_WEIGHT = 5e-3  # a Tikhonov weight; what that fit gives up is the stopband
_ABOVE_NOISE = 5  # a cell counts if its stopband has this many times the median cell's energy
_NOISE_GAIN = 0.0154  # of the Laplacian of a Gaussian of 3 pixels, for white noise


def _fourth_moments(scene: Scene, scale: float) -> Array:
    """Return Σ gradient⁴ in each direction, which edges decide, at this Gaussian scale."""
    down, across = (
        scipy.ndimage.gaussian_filter(scene.luminance, scale, order, truncate=3)[::2, ::2]
        for order in ((1, 0), (0, 1))
    )
    # A saturated lamp has a hard outline, however blurred it is.
    usable = ~scipy.ndimage.maximum_filter(scene.unobserved[::2, ::2], 5)
    squares = (np.square(np.cos(a) * down + np.sin(a) * across) * usable for a in _DIRECTIONS)
    return np.array([np.sum(each * each, dtype=np.float64) for each in squares]) + 1e-30


def sharpness(scene: Scene, scale: float = 2) -> float:
    """Return fine gradients over those at ``scale``, in the softest direction; 1 is smooth."""
    return float((_fourth_moments(scene, _FINE) / _fourth_moments(scene, scale)).min() ** 0.25)


def stopband_ratios(scene: Scene, psf: Array) -> Array:
    """Return energy in the kernel's stopband over that in its passband, for cells above the noise.

    It is 0 where this kernel blurred the cell, and about 1 where the cell is sharp.
    """
    solver = LatentSolver(scene, psf)
    blur, laplacian, crop = solver.blur(psf), solver.laplacian, solver.canvas.crop
    band, passed = laplacian * np.exp(-laplacian), Tikhonov(blur, _STOPBAND_WEIGHT).filter_factors
    cells = tuple(max(side // _CELL, 1) for side in scene.shape)
    usable = ~scipy.ndimage.maximum_filter(solver.unobserved, max(psf.shape) // 2 + 8, mode="wrap")
    energies = []
    for response in (band * (1 - passed), band * passed):
        squares = crop(blur.filter(solver.f, response) ** 2 * usable)
        if_sharp = np.mean(response**2 / (laplacian + np.float32(1e-6)) ** 1.3) + 1e-12
        energies.append(resized(squares, cells, area=True) / if_sharp)
    (stopband, passband), shares = energies, resized(crop(usable), cells, area=True)
    if not (shares > 0.5).any():
        return np.zeros(0)
    variance = resized(scene.variance_map, cells, area=True) + 1e-20
    noise = variance * np.median((stopband / variance)[shares > 0.5] / shares[shares > 0.5])
    counted = stopband > _ABOVE_NOISE * noise
    return np.asarray((stopband - noise * shares)[counted] / passband[counted])


def is_flat(scene: Scene) -> bool:
    """Tell whether it has no more shape than its noise would give it, apart from an even slope."""
    curvature = scipy.ndimage.laplace(scipy.ndimage.gaussian_filter(scene.luminance, 3))[9:-9, 9:-9]
    usable, noise = ~scene.unobserved[9:-9, 9:-9], 8 * _NOISE_GAIN**2 * scene.noise_variance
    return bool(usable.mean() < 0.02 or np.mean(curvature[usable] ** 4) ** 0.5 < noise + 1e-9)
