"""A first guess at the blurred values that were not observed."""

import numpy as np

from trashrestore.aliases import Array
from trashrestore.physics.blur import Blur, laplacian_symbol

STEPS = 40


def _dot(first: Array, second: Array) -> Array:
    return np.asarray((first * second).sum(axis=(1, 2), keepdims=True)) + np.float32(1e-30)


def _interpolate(planes: Array, known: Array) -> Array:
    """Fill each hole from a half-size picture, itself filled in the same way."""
    channels, height, width = planes.shape
    values = np.where(known, planes, np.float32(0))
    if known.all() or height * width == 1:
        return values
    even = ((0, 0), (0, height % 2), (0, width % 2))
    sums, counts = (
        part[:, ::2, ::2] + part[:, 1::2, ::2] + part[:, ::2, 1::2] + part[:, 1::2, 1::2]
        for part in (np.pad(values, even), np.pad(known.astype(np.float32), even))
    )
    coarse = _interpolate(sums / np.maximum(counts, 1), counts > 0)
    guess = coarse.repeat(2, axis=1).repeat(2, axis=2)[:, :height, :width]
    for axis in (1, 2):
        guess = (np.roll(guess, 1, axis) + 2 * guess + np.roll(guess, -1, axis)) / 4
    return np.where(known, planes, guess)


def fill_unobserved(planes: Array, least: Array, blur: Blur, sigma: float) -> Array:
    """Replace each NaN by its likeliest value under a Gaussian prior on the gradient of u.

    That prior gives f the precision Q = P / (|H|² + P), with P the Tikhonov penalty. Conjugate
    gradients minimise fᵀQf over the unobserved pixels.
    """
    unobserved = np.isnan(planes)
    start = np.where(unobserved & np.isfinite(least), least, planes)
    filled = _interpolate(start, ~np.isnan(start))
    penalty = np.float32(1e-3 * max(sigma, 0.5) ** 2) * laplacian_symbol(blur.shape)
    precision = penalty / (blur.power + penalty)
    residual = -blur.filter(filled, precision) * unobserved
    direction, size = residual.copy(), _dot(residual, residual)
    for _ in range(STEPS):
        if size.max() < 1e-8:
            break
        bent = blur.filter(direction, precision) * unobserved
        length = np.where(size < 1e-8, 0, size / _dot(direction, bent))
        filled += length * direction
        residual -= length * bent
        previous, size = size, _dot(residual, residual)
        direction = residual + size / previous * direction
    return np.maximum(filled, least, out=filled, where=unobserved)  # type: ignore[no-any-return]
