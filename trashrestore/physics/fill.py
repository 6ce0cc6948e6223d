"""Estimating the blurred values f that were not observed: beyond a border, missing or saturated.

A Tikhonov fit with the penalty P, once u is eliminated, leaves the cost (f - p)ᵀ Q (f - p). There
p is the prior's prediction of f, and the precision is Q = P / (|H|² + P). Its minimum over the
unobserved values is their conditional mean, which a few steps of conjugate gradients approach.
Arrays are float32 (channel, *spatial), in grey levels.
"""

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.physics.blur import Convolution, Tikhonov

_STEPS = 5
_MIN_PRECISION = 1e-3  # bounds the preconditioner, which float32 would otherwise not carry
_TOLERANCE = 1e-4  # of the preconditioned residual's squared norm


def channel_dot(first: Array, second: Array) -> Array:
    """Return each channel's inner product, shaped to broadcast. Summing rows first limits error."""
    rows = (each.reshape(len(each), -1, each.shape[-1]) for each in (first, second))
    sums = np.einsum("cyx,cyx->cy", *rows).sum(axis=1)
    return np.asarray(sums.reshape(-1, *[1] * (first.ndim - 1)) + np.float32(1e-30))


def _block_sums(planes: Array) -> Array:
    """Return the sums over blocks of two pixels a side; an odd side is padded with zeros."""
    even = np.pad(planes, [(0, 0), *((0, side % 2) for side in planes.shape[1:])])
    corners = np.ndindex(*[2] * (planes.ndim - 1))
    first, *rest = (even[:, *(slice(at, None, 2) for at in corner[::-1])] for corner in corners)
    return np.asarray(sum(rest, first))


def interpolate(planes: Array, known: Array) -> Array:
    """Return the planes with each pixel that is not ``known`` filled, by push-pull on a pyramid."""
    values, spatial = np.where(known, planes, np.float32(0)), range(1, planes.ndim)
    if known.all() or planes[0].size == 1:
        return values
    counts = _block_sums(known.astype(np.float32))
    guess = interpolate(_block_sums(values) / np.maximum(counts, 1), counts > 0)
    for axis in spatial:
        guess = guess.repeat(2, axis)
    guess = guess[tuple(map(slice, planes.shape))]
    for axis in spatial:
        guess = (np.roll(guess, 1, axis) + 2 * guess + np.roll(guess, -1, axis)) / 4
    return np.where(known, planes, guess)


def conjugate_gradients(
    f: Array, residual: Array, free: Array, precision: Array, blur: Convolution, steps: int
) -> None:
    """Lower (f - p)ᵀ Q (f - p) by changing the ``free`` pixels of f, in place.

    ``residual`` is Q (p - f), and ``precision`` is Q as a frequency response on the blur's grid.
    The preconditioner is Q⁻¹, which is exact far from the observed pixels.
    """
    covariance = 1 / np.maximum(precision, np.float32(_MIN_PRECISION))
    free = free.astype(np.float32)  # once, and not in each product
    residual, direction, norm = residual * free, f, np.ones((), np.float32)
    for index in range(steps):
        preconditioned = blur.filter(residual, covariance)
        preconditioned *= free
        last_norm, norm = norm, channel_dot(residual, preconditioned)
        if norm.max() < _TOLERANCE:
            return
        direction = preconditioned + norm / last_norm * direction if index else preconditioned
        q_direction = blur.filter(direction, precision)
        q_direction *= free
        step = np.where(norm < _TOLERANCE, 0, norm / channel_dot(direction, q_direction))
        f += step * direction
        if index < steps - 1:
            residual -= step * q_direction


def refine_unobserved(
    f: Array, free: Array, blur: Convolution, sigma: float, spectrum: Array | float = 1.0
) -> None:
    """Move the ``free`` pixels of f, in place, towards their mean under a Gaussian prior on ∇u.

    That prior predicts p = 0, and its weight is σ² over the variance of a typical gradient.
    """
    precision = Tikhonov(blur, 1e-3 * max(sigma, 0.5) ** 2 * spectrum).residual_factors / spectrum
    conjugate_gradients(f, blur.filter(f, -precision), free, precision, blur, _STEPS)


def fill_unobserved(
    f: Array, lower_bound: Array, blur: Convolution, sigma: float, spectrum: Array | float = 1.0
) -> Array:
    """Return f with each NaN replaced by its estimate, or by its lower bound if that is more."""
    unobserved = np.isnan(f)
    start = np.where(unobserved & np.isfinite(lower_bound), lower_bound, f)
    filled = interpolate(start, ~np.isnan(start))
    refine_unobserved(filled, unobserved, blur, sigma, spectrum)
    np.maximum(filled, lower_bound, out=filled, where=unobserved)
    return filled
