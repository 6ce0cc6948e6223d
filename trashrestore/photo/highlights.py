"""Saturated highlights.

A saturated pixel says only that Au is at least that bright. Masking it is enough for a clipped
sky. A lamp, though, may be many times brighter than white, and a solver that trusts the pixels
around it answers any error in its shape with echoes. So a first, cautious solve finds the lamps,
and near them the data are replaced by what that solve predicts.
"""

from dataclasses import replace

import numpy as np
import scipy.ndimage

from trashrestore.aliases import Array, Settings
from trashrestore.methods import hybrid_fast
from trashrestore.physics.observation import Observation

_HALO = 1  # pixels around a saturated one that blooming makes unreliable
_CAUTION = 6  # σ of the first solve over the real one
_FIRST_SOLVE: Settings = {"iterations": 24, "rounds": 2, "window": 11, "step": 3}
_LAMP = 100  # grey levels past saturation


def unsure(saturated: Array) -> Array:
    size = (2 * _HALO + 1, 2 * _HALO + 1, 1)[: saturated.ndim]
    return np.asarray(scipy.ndimage.maximum_filter(saturated, size))


def _tame_lamps(observation: Observation, kernel_is_rough: bool) -> Observation:
    """With a rough kernel, any strong edge in a scene with lamps is treated like them."""
    assert observation.floor is not None
    cautious = replace(observation, sigma=_CAUTION * max(observation.sigma, 1))
    planes = hybrid_fast.METHOD.run(cautious, _FIRST_SOLVE).planes
    latent, fit = (
        np.atleast_3d(cautious.to_image(x)) for x in (planes, cautious.blur.apply(planes))
    )
    image, floor = np.atleast_3d(observation.image), np.atleast_3d(observation.floor)
    reach = max(observation.kernel.shape)
    clipped = np.isfinite(floor).any(axis=2)
    lamps = clipped & scipy.ndimage.maximum_filter(latent.max(axis=2) > floor.max() + _LAMP, reach)
    trust = np.ones(clipped.shape)
    if lamps.any():
        trust = np.clip(scipy.ndimage.distance_transform_edt(~lamps) / (reach / 2) - 0.5, 0, 1)
    residual = np.nan_to_num(image - fit)
    if kernel_is_rough:
        misfit = scipy.ndimage.gaussian_filter((residual**2).mean(axis=2), 2.5)
        trust /= 1 + (misfit / (2 * max(observation.sigma, 1)) ** 2) ** 2
    tamed = np.where(np.isnan(image) & ~lamps[..., None], np.nan, fit + trust[..., None] * residual)
    return replace(observation, image=tamed.reshape(observation.image.shape))


def without_rings(observation: Observation, kernel_is_rough: bool) -> Observation:
    if observation.floor is not None:
        observation = _tame_lamps(observation, kernel_is_rough)
    return observation
