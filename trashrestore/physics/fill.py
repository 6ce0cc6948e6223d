"""Estimating the blurred values that were not observed."""

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.physics.blur import Blur, laplacian_symbol

STEPS = 5
_LEAST_PRECISION = 1e-3  # bounds the preconditioner, which float32 would otherwise not carry
_SOLVED = 1e-4


def _dot(first: Array, second: Array) -> Array:
    sums = np.einsum("cyx,cyx->cy", first, second).sum(axis=1)
    return np.asarray(sums[:, None, None] + np.float32(1e-30))


def interpolate(planes: Array, known: Array) -> Array:
    """Fill each hole from a half-size picture, itself filled in the same way."""
    height, width = planes.shape[1:]
    values = np.where(known, planes, np.float32(0))
    if known.all() or height * width == 1:
        return values
    even = ((0, 0), (0, height % 2), (0, width % 2))
    sums, counts = (
        part[:, ::2, ::2] + part[:, 1::2, ::2] + part[:, ::2, 1::2] + part[:, 1::2, 1::2]
        for part in (np.pad(values, even), np.pad(known.astype(np.float32), even))
    )
    coarse = interpolate(sums / np.maximum(counts, 1), counts > 0)
    guess = coarse.repeat(2, axis=1).repeat(2, axis=2)[:, :height, :width]
    for axis in (1, 2):
        guess = (np.roll(guess, 1, axis) + 2 * guess + np.roll(guess, -1, axis)) / 4
    return np.where(known, planes, guess)


def descend(f: Array, pull: Array, free: Array, precision: Array, blur: Blur, steps: int) -> None:
    """Move the ``free`` pixels of f, in place, to minimise (f - prediction)ᵀ Q (f - prediction).

    ``pull`` is Q (prediction - f), and Q is given as a transfer function. These are conjugate
    gradients; away from the observed pixels, the preconditioner Q⁻¹ is exact.
    """
    covariance = 1 / np.maximum(precision, np.float32(_LEAST_PRECISION))
    residual = pull * free
    direction, size = np.zeros_like(f), np.ones((len(f), 1, 1), np.float32)
    for _ in range(steps):
        hint = blur.filter(residual, covariance)
        hint *= free
        previous, size = size, _dot(residual, hint)
        if size.max() < _SOLVED:
            return
        direction = hint + size / previous * direction
        bent = blur.filter(direction, precision)
        bent *= free
        length = np.where(size < _SOLVED, 0, size / _dot(direction, bent))
        f += length * direction
        residual -= length * bent


def settle(planes: Array, free: Array, blur: Blur, sigma: float) -> None:
    """Move the ``free`` pixels, in place, to their likeliest under a Gaussian prior on ∇u.

    That prior gives f the precision P / (|H|² + P), where P is the Tikhonov penalty.
    """
    penalty = np.float32(1e-3 * max(sigma, 0.5) ** 2) * laplacian_symbol(blur.shape)
    precision = penalty / (blur.power + penalty)
    descend(planes, blur.filter(planes, -precision), free, precision, blur, STEPS)


def fill_unobserved(planes: Array, least: Array, blur: Blur, sigma: float) -> Array:
    """Replace each NaN by its likeliest value, or by ``least`` if that is more."""
    unobserved = np.isnan(planes)
    start = np.where(unobserved & np.isfinite(least), least, planes)
    filled = interpolate(start, ~np.isnan(start))
    settle(filled, unobserved, blur, sigma)
    np.maximum(filled, least, out=filled, where=unobserved)
    return filled
