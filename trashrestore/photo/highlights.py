"""Lamps: light sources that saturate the sensor. Their blurred light past white is the glare.

A saturated pixel says only that Au is at least that bright. A lamp may be many times brighter than
white, and a solver answers any error in its shape with rings. So Richardson-Lucy, which cannot go
below the background, finds the light that is past white. The solver is shown the scene without it.
"""

from dataclasses import replace

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.base.cells import dilate
from trashrestore.compiled.jit import jit
from trashrestore.photo.stars import lower_envelope
from trashrestore.physics.blur import Blur
from trashrestore.physics.fill import interpolate
from trashrestore.physics.fourier import filtered
from trashrestore.physics.observation import Observation
from trashrestore.physics.spectra import laplacian_symbol

_APART, _TOGETHER = 3, 20  # iterations on each channel, then on their mean
_LAG = 1.3  # iterations after which the momentum is a half
_PEDESTAL = 0.5  # in σ; it keeps ratios of noise to noise near 1
_HEADROOM = 25  # grey levels past white that are left to the solver
_MIN_SATURATED = 0.15  # the least share of a lamp's light that falls on saturated pixels
_PATCH = 2.5  # pixels over which a misfit is averaged
_HALF_BLEND_GLARE = 4  # in σ: the blurred light from lamps at which the blend is a half


@jit
def ratio_of(fit: Array, f: Array, one_sided: Array, pedestal: float) -> None:
    """Replace a flat Au by f / Au, both on a pedestal. Where f is one-sided, that is 1 or more."""
    for i in range(len(fit)):
        ratio, least = (f[i] + pedestal) / (fit[i] + pedestal), np.float32(one_sided[i])
        fit[i] = ratio if ratio > least else least


@jit
def advance(u: Array, y: Array, factor: Array, momentum: float) -> None:
    """Set a flat u to y·factor, and y to what lies beyond it, but no less than half of it."""
    for i in range(len(u)):
        new = y[i] * factor[i]
        beyond, half = new + momentum * (new - u[i]), new * np.float32(0.5)
        u[i], y[i] = new, beyond if beyond > half else half


def _richardson_lucy(
    start: Array, f: Array, one_sided: Array, blur: Blur, pedestal: float, iterations: int
) -> Array:
    """Run Richardson-Lucy with momentum. Where f is ``one_sided``, it only raises u."""
    u, y = start.copy(), start.copy()
    for index in range(iterations):
        ratio = blur.forward(y).ravel()
        ratio_of(ratio, f.ravel(), one_sided.ravel(), np.float32(pedestal))
        factor = blur.adjoint(ratio.reshape(y.shape))
        advance(u.ravel(), y.ravel(), factor.ravel(), np.float32(index / (index + _LAG)))
    return u


def _first_estimate(tile: Observation) -> tuple[Array, Array]:
    """Return the latent image and its background. Channels are tied, to give lamps one shape."""
    one_sided, pedestal = np.isnan(tile.measured), _PEDESTAL * max(tile.sigma, 1)
    at_least = np.fmax(tile.measured, tile.canvas_lower_bound)
    guess = interpolate(at_least, np.isfinite(at_least))
    background = lower_envelope(guess, tile.kernel)
    f, start = np.maximum(at_least - background, 0), np.maximum(guess - background, 0) + pedestal
    u = _richardson_lucy(start, f, one_sided, tile.blur, pedestal, _APART)
    grey, blur = np.maximum(u.mean(axis=0), 1e-6), tile.operator(tile.kernel, tile.canvas.shape)
    either = np.asarray(one_sided.any(axis=0))
    sharper = _richardson_lucy(grey, f.mean(axis=0), either, blur, pedestal, _TOGETHER)
    return background + u * (sharper / grey), background


def _inlier_weight(residual: Array, sigma: float) -> Array:
    """Return 1 where the fit is within the noise, falling to 0 where the kernel's error shows."""
    grey = np.nansum(residual, axis=0) / np.float32(np.sqrt(len(residual)))
    smoothing = np.exp(np.float32(-(_PATCH**2) / 2) * laplacian_symbol(grey.shape))
    misfit = filtered(grey**2, smoothing, grey.shape) / sigma**2
    return np.asarray(1 / (1 + misfit**2))


def split_highlights(tile: Observation, drop_outliers: bool) -> tuple[Observation, Array | float]:
    """Return the observation with its lamps cut down to white, and the sharp light taken from them.

    That light is (channel, row, column), to be added to the restoration. Near lamps, f gives way to
    Richardson-Lucy's own fit, f ← fit - glare + blend·(f - fit), and u stays above the background.
    If there are lamps, ``drop_outliers`` also shrinks large residuals anywhere, which would ring.
    """
    bound, sigma, crop = tile.canvas_lower_bound, max(tile.sigma, 1), tile.canvas.crop
    saturated = np.isfinite(bound)
    in_any = np.asarray(saturated.any(axis=0, keepdims=True), np.float32)
    could_be_lamp = tile.blur.adjoint(in_any) > _MIN_SATURATED
    if not could_be_lamp.any():
        return tile, 0.0
    latent, background = _first_estimate(tile)
    clip_level = bound.max(axis=(1, 2), keepdims=True)
    ceiling = np.where(np.isfinite(clip_level), clip_level + _HEADROOM, np.inf)
    lamps = np.maximum(latent - ceiling, 0) * could_be_lamp
    glare, fit = tile.blur.forward(lamps), tile.blur.forward(latent)
    blend = 1 / (1 + (dilate(glare.max(axis=0), 2) / (_HALF_BLEND_GLARE * sigma)) ** 2)
    residual = np.where(saturated, 0, tile.measured - fit)
    if drop_outliers:
        residual *= _inlier_weight(residual, sigma)
    # Away from lamps, the solver's own guess at a saturated pixel is the better one.
    unknown, dimmed_fit = saturated & (blend > 0.5), fit - glare
    values = crop(np.where(unknown, np.nan, dimmed_fit + blend * residual))
    bound = crop(np.where(unknown, bound - glare, -np.inf))
    # No kernel from a camera is exact enough for a lamp.
    noise = replace(tile.noise, has_rough_kernel=not tile.noise.is_white)
    dimmed = replace(
        tile, values=values, data_lower_bound=bound, noise=noise, earlier_fit=dimmed_fit
    )
    return dimmed.with_image_above(np.where(blend > 0.5, -np.inf, background)), crop(lamps)
