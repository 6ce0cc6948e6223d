"""Saturated highlights.

A saturated pixel says only that Au is at least that bright. A lamp may be many times brighter than
white, and a solver answers any error in its shape with rings. So Richardson-Lucy, which cannot go
below the background, finds the light that is past white. The solver is shown the scene without it.
"""

from dataclasses import replace

import numpy as np
import scipy.ndimage

from trashrestore.base.aliases import Array
from trashrestore.photo.stars import lower_envelope
from trashrestore.physics.blur import Blur
from trashrestore.physics.fill import interpolate
from trashrestore.physics.observation import Observation

_APART, _TOGETHER = 3, 30  # iterations on each channel, then on their mean
_PEDESTAL = 0.5  # in σ; it keeps ratios of noise to noise near 1
_HEADROOM = 25  # grey levels past white that are left to the solver
_LOST = 0.15  # the least share of a lamp's light that falls on clipped pixels
_PATCH = 2.5  # pixels over which a misfit is averaged
_GLARE = 4  # in σ: the light from lamps at which a pixel is half trusted


def widened(planes: Array, by: int) -> Array:
    """The greatest value within ``by`` pixels along the first two axes."""
    for axis in (0, 1) * by:
        source = np.moveaxis(planes, axis, 0)
        planes = planes.copy()
        target = np.moveaxis(planes, axis, 0)
        np.maximum(target[1:], source[:-1], out=target[1:])
        np.maximum(target[:-1], source[1:], out=target[:-1])
    return planes


def _richardson_lucy(
    u: Array, f: Array, one_sided: Array, blur: Blur, pedestal: float, iterations: int
) -> Array:
    """With momentum. Where f is ``one_sided``, it only ever pulls up."""
    y, f, least_ratio = u, f + pedestal, one_sided.astype(np.float32)
    for index in range(iterations):
        ratio = np.maximum(f / (blur.apply(y) + pedestal), least_ratio)
        before, u = u, y * blur.adjoint(ratio)
        y = np.maximum(u + index / (index + 3) * (u - before), u / 2)
    return u


def _first_estimate(seen: Observation, measured: Array) -> tuple[Array, Array]:
    """The scene and its background. Channels soon move together, so that lamps have one shape."""
    one_sided, pedestal = np.isnan(measured), _PEDESTAL * max(seen.sigma, 1)
    at_least = np.fmax(measured, seen.least)
    guess = interpolate(at_least, np.isfinite(at_least))
    background = lower_envelope(guess, seen.kernel)
    f, start = np.maximum(at_least - background, 0), np.maximum(guess - background, 0) + pedestal
    u = _richardson_lucy(start, f, one_sided, seen.blur, pedestal, _APART)
    grey, blur = np.maximum(u.mean(axis=0), 1e-6), Blur(seen.kernel, seen.blur.shape)
    either = np.asarray(one_sided.any(axis=0))
    sharper = _richardson_lucy(grey, f.mean(axis=0), either, blur, pedestal, _TOGETHER)
    return background + u * (sharper / grey), background


def _where_it_fits(residual: Array, sigma: float) -> Array:
    """From 1 to 0. Light that no scene explains shows an error in the kernel, and would echo."""
    grey = np.nan_to_num(residual).sum(axis=0) / np.float32(np.sqrt(len(residual)))
    misfit = scipy.ndimage.gaussian_filter(grey**2, _PATCH) / sigma**2
    return np.asarray(1 / (1 + misfit**2))


def without_lamps(seen: Observation, kernel_is_rough: bool) -> tuple[Observation, Array | float]:
    """The observation of a scene in which lamps are merely white; and the light taken from them."""
    clipped = np.isfinite(seen.least)
    in_any = np.asarray(clipped.any(axis=0, keepdims=True), np.float32)
    could_be_lamp = seen.blur.adjoint(in_any) > _LOST
    if not could_be_lamp.any():
        return seen, 0.0
    measured = seen.to_canvas(seen.image, np.nan)
    latent, background = _first_estimate(seen, measured)
    white = seen.least.max(axis=(1, 2), keepdims=True)
    lamps = np.maximum(latent - np.where(np.isfinite(white), white + _HEADROOM, np.inf), 0)
    lamps *= could_be_lamp
    glare, fit = seen.blur.apply(lamps), seen.blur.apply(latent)
    trust = 1 / (1 + (widened(glare.max(axis=0), 2) / (_GLARE * max(seen.sigma, 1))) ** 2)
    residual = np.where(clipped, 0, measured - fit)
    if kernel_is_rough:
        residual *= _where_it_fits(residual, max(seen.sigma, 1))
    # Away from lamps, the solver's own guess at a clipped pixel is the better one.
    left = clipped & (trust > 0.5)
    image = seen.to_image(np.where(left, np.nan, fit - glare + trust * residual))
    floor = seen.to_image(np.where(left, seen.least - glare, -np.inf))
    lowest = np.where(trust > 0.5, np.float32(-np.inf), background)
    return replace(seen, image=image, floor=floor).at_least(lowest), seen.to_image(lamps)
