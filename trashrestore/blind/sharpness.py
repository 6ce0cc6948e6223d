"""How sharp a picture is, before any kernel is known."""

import numpy as np
import scipy.ndimage

from trashrestore.base.aliases import Array
from trashrestore.blind.edges import Canvas
from trashrestore.blind.scene import Scene, resized
from trashrestore.physics.blur import Blur

_FINE = 0.7  # pixels; finer slopes are mostly noise
_DIRECTIONS = np.arange(6, dtype=np.float32) * np.float32(np.pi / 6)
_CELL = 48
_ZERO = 5e-3  # a Tikhonov penalty; frequencies that it would give up count as zeros
_LOUD = 5
_NOISE_GAIN = 0.0154  # of the Laplacian of a Gaussian of 3 pixels, for white noise


def _steepness(scene: Scene, scale: float) -> Array:
    """In each direction, the sum of the slope's fourth power, which edges decide."""
    down, across = (
        scipy.ndimage.gaussian_filter(scene.light, scale, order, truncate=3)[::2, ::2]
        for order in ((1, 0), (0, 1))
    )
    # A clipped lamp has a hard outline, however blurred it is.
    usable = ~scipy.ndimage.maximum_filter(scene.unobserved[::2, ::2], 5)
    squares = (np.square(np.cos(a) * down + np.sin(a) * across) * usable for a in _DIRECTIONS)
    return np.array([np.sum(each * each, dtype=np.float64) for each in squares]) + 1e-30


def crispness(scene: Scene, scale: float = 2) -> float:
    """Slopes at the finest scale over those at ``scale``, in the softest direction. 1 is smooth."""
    return float((_steepness(scene, _FINE) / _steepness(scene, scale)).min() ** 0.25)


def sharp_cells(scene: Scene, psf: Array) -> Array:
    """For each cell with more than noise at the kernel's zeros: 0 if blurred, about 1 if not."""
    canvas = Canvas(scene, psf)
    blur, laplacian = Blur(psf, canvas.shape), canvas.laplacian
    band = laplacian * np.exp(-laplacian)
    passed = blur.power / (blur.power + np.float32(_ZERO) * laplacian)
    cells = tuple(max(side // _CELL, 1) for side in scene.shape)
    inside = np.s_[: scene.shape[0], : scene.shape[1]]
    usable = ~scipy.ndimage.maximum_filter(canvas.unobserved, max(psf.shape) // 2 + 8, mode="wrap")
    energies = []
    for response in (band * (1 - passed), band * passed):
        squares = (blur.filter(canvas.f, response) ** 2 * usable)[inside]
        if_sharp = np.mean(response**2 / (laplacian + np.float32(1e-6)) ** 1.3) + 1e-12
        energies.append(resized(squares, cells, area=True) / if_sharp)
    at_zeros, elsewhere = energies
    shares = resized(usable[inside], cells, area=True)
    if not (shares > 0.5).any():
        return np.zeros(0)
    shape = resized(scene.variance, cells, area=True) + 1e-20
    noise = shape * np.median((at_zeros / shape)[shares > 0.5] / shares[shares > 0.5])
    loud = at_zeros > _LOUD * noise
    return np.asarray((at_zeros - noise * shares)[loud] / elsewhere[loud])


def is_flat(scene: Scene) -> bool:
    """Whether it has no more shape than its noise would give it, apart from an even slope."""
    bends = scipy.ndimage.laplace(scipy.ndimage.gaussian_filter(scene.light, 3))[9:-9, 9:-9]
    usable = ~scene.unobserved[9:-9, 9:-9]
    if usable.mean() < 0.02:
        return True
    return bool(np.mean(bends[usable] ** 4) ** 0.5 < 8 * _NOISE_GAIN**2 * scene.grain + 1e-9)
