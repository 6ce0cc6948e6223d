"""Estimating the blurred values f that were not observed: beyond a border, missing or saturated.

A Tikhonov fit with the penalty P, once u is eliminated, leaves the cost (f - p)ᵀ Q (f - p). There
p is the prior's prediction of f, and the precision is Q = P / (|H|² + P). Its minimum over the
unobserved values is their conditional mean, which a few steps of conjugate gradients approach.
Arrays are float32 (channel, *spatial), in grey levels.
"""

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.compiled.jit import jit
from trashrestore.physics.blur import Convolution, Tikhonov

_STEPS, _COLOUR_STEPS = 5, 2  # of conjugate gradients; the latter follow those on the mean channel
_MIN_PRECISION = 1e-3  # bounds the preconditioner, which float32 would otherwise not carry
_TOLERANCE = 1e-4  # of the preconditioned residual's squared norm


def _along(axis: int, start: int | None, stop: int | None, step: int = 1) -> tuple[slice, ...]:
    return *[slice(None)] * axis, slice(start, stop, step)


def _block_sums(planes: Array) -> Array:
    """Return the sums over blocks of two pixels a side; an odd side is padded with zeros."""
    for axis in range(1, planes.ndim):
        sums, second = planes[_along(axis, 0, None, 2)].astype(np.float32), planes.shape[axis] // 2
        sums[_along(axis, 0, second)] += planes[_along(axis, 1, None, 2)]
        planes = sums
    return planes


def _doubled(planes: Array, axis: int, length: int) -> Array:
    """Return the planes stretched to this length along an axis, linearly and periodically."""
    out = np.empty((*planes.shape[:axis], length, *planes.shape[axis + 1 :]), planes.dtype)
    near, far, odd = planes * 0.75, planes * 0.25, _along(axis, 0, length // 2)
    np.add(near, np.roll(far, 1, axis), out=out[_along(axis, 0, None, 2)])
    np.add(near[odd], np.roll(far, -1, axis)[odd], out=out[_along(axis, 1, None, 2)])
    if length % 2:  # the last has the first beside it, and not its own second half
        out[_along(axis, -1, None)] += far[_along(axis, 0, 1)] - far[_along(axis, -1, None)]
    return out


def interpolate(planes: Array, known: Array) -> Array:
    """Return the planes with each pixel that is not ``known`` filled, by push-pull on a pyramid."""
    values = np.where(known, planes, np.float32(0))
    if known.all() or planes[0].size == 1:
        return values
    counts = _block_sums(known)
    guess = interpolate(_block_sums(values) / np.maximum(counts, 1), counts > 0)
    for axis in range(planes.ndim - 1, 0, -1):
        guess = _doubled(guess, axis, planes.shape[axis])
    np.copyto(values, guess, where=~known)
    return values


@jit
def masked_dot(vector: Array, mask: Array, other: Array) -> float:
    """Clear a (row, column) vector outside a mask, and return its inner product with another."""
    total = 1e-30
    for y in range(len(vector)):
        own, kept, beside, in_row = vector[y], mask[y], other[y], np.float32(0)
        for x in range(len(own)):
            own[x] = own[x] if kept[x] else np.float32(0)
            in_row += own[x] * beside[x]
        total += float(in_row)
    return total


@jit
def add_multiple(vector: Array, factor: float, other: Array) -> None:
    """Add a multiple of another (row, column) vector to one."""
    for y in range(len(vector)):
        own, beside, multiple = vector[y], other[y], np.float32(factor)
        for x in range(len(own)):
            own[x] += multiple * beside[x]


def conjugate_gradients(
    f: Array, residual: Array, free: Array, precision: Array, blur: Convolution, steps: int
) -> None:
    """Lower (f - p)ᵀ Q (f - p) by changing the ``free`` pixels of f, in place.

    ``residual`` is Q (p - f), and is lost. ``precision`` is Q as a frequency response on the blur's
    grid. The preconditioner is Q⁻¹, which is exact far from the observed pixels.
    """
    covariance = 1 / np.maximum(precision, np.float32(_MIN_PRECISION))

    def filtered(rows: Array, response: Array, channel: int) -> Array:
        own = response[channel % len(response)] if response.ndim == f.ndim else response
        return blur.filter(rows.reshape(blur.shape), own).reshape(rows.shape)

    assert f.flags.c_contiguous
    as_rows = (each.reshape(len(f), -1, f.shape[-1]) for each in (f, residual, free))
    for channel, (values, left, mask) in enumerate(zip(*as_rows, strict=True)):
        np.multiply(left, mask, out=left)
        direction, norm = None, 1.0
        for index in range(steps):
            preconditioned = filtered(left, covariance, channel)
            last_norm, norm = norm, masked_dot(preconditioned, mask, left)
            if norm < _TOLERANCE:
                break
            if direction is not None:
                add_multiple(preconditioned, norm / last_norm, direction)
            direction = preconditioned
            q_direction = filtered(direction, precision, channel)
            step = norm / masked_dot(q_direction, mask, direction)
            add_multiple(values, step, direction)
            if index < steps - 1:
                add_multiple(left, -step, q_direction)


def refine_unobserved(
    f: Array,
    free: Array,
    blur: Convolution,
    sigma: float,
    spectrum: Array | float = 1.0,
    steps: int = _STEPS,
) -> None:
    """Move the ``free`` pixels of f, in place, towards their mean under a Gaussian prior on ∇u.

    That prior predicts p = 0, and its weight is σ² over the variance of a typical gradient.
    """
    precision = Tikhonov(blur, 1e-3 * max(sigma, 0.5) ** 2 * spectrum).residual_factors / spectrum
    conjugate_gradients(f, blur.filter(f, -precision), free, precision, blur, steps)


def fill_unobserved(
    f: Array,
    lower_bound: Array,
    blur: Convolution,
    sigma: float,
    spectrum: Array | float = 1.0,
    has_holes: bool = True,
) -> Array:
    """Return f with each NaN replaced by its estimate, or by its lower bound if that is more.

    Beyond the borders, most of what the channels need is shared, so it is found once. That is not
    close enough for an image that ``has_holes``.
    """
    unobserved, is_bounded = np.isnan(f), np.isfinite(lower_bound)
    start = np.where(unobserved & is_bounded, lower_bound, f) if is_bounded.any() else f
    filled = interpolate(start, ~np.isnan(start))
    steps = _STEPS
    if len(f) > 1 and blur.kernel.ndim < f.ndim and not has_holes:
        mean = filled.mean(axis=0, keepdims=True)
        refined, in_all = mean.copy(), np.asarray(unobserved.all(axis=0, keepdims=True))
        refine_unobserved(refined, in_all, blur, sigma, spectrum)
        filled += refined - mean
        steps = _COLOUR_STEPS
    refine_unobserved(filled, unobserved, blur, sigma, spectrum, steps)
    if is_bounded.any():
        np.maximum(filled, lower_bound, out=filled, where=unobserved)
    return filled
