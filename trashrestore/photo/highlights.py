"""Saturated highlights.

A saturated pixel says only that Au is at least that bright. Masking it is enough for a clipped
sky. A lamp, though, may be many times brighter than white, and a solver that trusts the pixels
around it answers any error in its shape with echoes. So a first, cautious solve finds the lamps,
and near them the data are replaced by what that solve predicts.
"""

from dataclasses import replace

import numpy as np
import scipy.ndimage

from trashrestore.aliases import Array
from trashrestore.photo.background import lower_envelope, sky_floor
from trashrestore.physics.blur import Blur
from trashrestore.physics.observation import Observation

_HALO = 1  # pixels around a saturated one that blooming makes unreliable
_ITERATIONS = 30
_PEDESTAL = 0.5
_HEADROOM = 0
_APART = 3
_GLARE = 4
_ROUGH = 2
_KEEP = 2


def unsure(saturated: Array) -> Array:
    size = (2 * _HALO + 1, 2 * _HALO + 1, 1)[: saturated.ndim]
    return np.asarray(scipy.ndimage.maximum_filter(saturated, size))


def _richardson_lucy(u: Array, f: Array, one_sided: Array, blur: Blur, pedestal: float, iterations: int) -> Array:
    """With momentum. Where f is ``one_sided``, it only ever pulls up."""
    y, f, least_ratio = u, f + pedestal, one_sided.astype(np.float32)
    for index in range(iterations):
        ratio = np.maximum(f / (blur.apply(y) + pedestal), least_ratio)
        before, u = u, y * blur.adjoint(ratio)
        y = np.maximum(u + index / (index + 3) * (u - before), u / 2)
    return u


def _first_estimate(observation: Observation) -> Array:
    """Channels soon move together, or each would give a lamp another shape."""
    background = lower_envelope(observation.planes, observation.kernel)
    one_sided, pedestal = observation.unobserved, _PEDESTAL * max(observation.sigma, 1)
    f = np.maximum(np.where(one_sided, observation.least, observation.planes) - background, 0)
    start = np.maximum(observation.planes - background, 0) + pedestal
    u = _richardson_lucy(start, f, one_sided, observation.blur, pedestal, _APART)
    grey, blur = u.mean(axis=0), Blur(observation.kernel, u.shape[1:])
    sharper = _richardson_lucy(grey, f.mean(axis=0), one_sided.any(axis=0), blur, pedestal, _ITERATIONS)
    return np.asarray(background + u * (sharper / grey))


def without_lamps(observation: Observation, kernel_is_rough: bool) -> tuple[Observation, Array]:
    """The observation of a scene in which lamps are merely white; and the light taken from them."""
    blur, sigma = observation.blur, max(observation.sigma, 1)
    latent = _first_estimate(observation)
    white = observation.least.max(axis=(1, 2), keepdims=True)
    white = np.where(np.isfinite(white), white, np.inf)
    excess = np.maximum(latent - (white + _HEADROOM), 0)
    glare, fit = blur.apply(excess), blur.apply(latent)
    residual = np.where(observation.unobserved, 0, observation.planes - fit)
    doubt = scipy.ndimage.maximum_filter(glare.max(axis=0), 2 * _HALO + 3) / (_GLARE * sigma)
    trust = 1 / (1 + doubt**2)
    if kernel_is_rough:
        misfit = scipy.ndimage.gaussian_filter((residual**2).mean(axis=0), 2.5)
        trust /= 1 + (misfit / (_ROUGH * sigma) ** 2) ** 2
    tamed = fit - glare + trust * residual
    tamed[observation.unobserved & ~(np.isfinite(observation.least) & (trust < _KEEP))] = np.nan
    floor = observation.to_image(observation.least - glare)
    return replace(observation, image=observation.to_image(tamed), floor=floor), observation.to_image(excess)


def on_sky(observation: Observation) -> Observation:
    """With the background as the least value round stars."""
    if (floor := sky_floor(observation)) is None:
        return observation
    return observation.at_least(floor)
