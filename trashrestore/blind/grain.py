"""A scene's noise, with no kernel to go by: at middle frequencies, which JPEG leaves alone.

The quieter cells show how it rises with light, but a busy picture has no quiet ones. The lowest
parts of its spectrum, where the blur has left nothing, then bound its level.
"""

from dataclasses import replace

import numpy as np
import scipy.fft
import scipy.ndimage

from trashrestore.base.aliases import Array
from trashrestore.blind.scene import SPOILT, Scene, lifted, resized

_BAND_GAIN = 0.326  # of the Laplacian of a Gaussian of 1 pixel, for white noise
_CELL, _SIDE = 16, 512
_QUIET = 0.1
_RING = (0.17, 0.3)  # cycles per pixel


def _spectral_floor(light: Array) -> float:
    taper = np.outer(*(np.minimum(2 * np.hanning(side), 1) for side in light.shape))
    spectrum = scipy.fft.rfft2((light - light.mean()) * taper.astype(np.float32))
    power = scipy.ndimage.uniform_filter(np.abs(spectrum) ** 2, 7, mode="wrap") / np.sum(taper**2)
    radius = np.hypot(scipy.fft.fftfreq(len(light))[:, None], scipy.fft.rfftfreq(light.shape[1]))
    return float(np.quantile(power[(radius > _RING[0]) & (radius < _RING[1])], 2 * _QUIET))


def with_grain(scene: Scene) -> Scene:
    band = scipy.ndimage.laplace(scipy.ndimage.gaussian_filter(scene.light, 1)) / _BAND_GAIN
    cells = tuple(max(side // _CELL, 1) for side in scene.shape)
    light, energy, lost = (
        resized(each, cells, area=True) for each in (scene.light, band**2, scene.unobserved)
    )
    if not (usable := (lost < SPOILT) & (energy > 0)).any():
        return scene
    grain = float(np.quantile(energy[usable], _QUIET))
    rise = float(np.quantile((energy / lifted(light))[usable], 2 * _QUIET))
    window = replace(scene, grain=grain, rise=rise)[scene.best_place(_SIDE)]
    share = min(_spectral_floor(window.light) / (float(window.variance.mean()) + 1e-30), 1)
    return replace(scene, grain=share * grain, rise=share * rise)
