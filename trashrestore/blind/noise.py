"""A scene's noise when no kernel is known: at middle frequencies, which JPEG leaves alone.

The quieter cells show how it rises with intensity, but a busy picture has no quiet ones. The lowest
parts of its spectrum, where the blur has left nothing, then bound its level. ``photo/noise.py``
is the better estimate, but it needs the kernel.
"""

from dataclasses import replace

import numpy as np
import scipy.fft
import scipy.ndimage

from trashrestore.base.aliases import Array
from trashrestore.blind.scene import MAX_UNOBSERVED, Scene, resized, shot_noise_level
from trashrestore.physics.spectra import MIDDLE_BAND, radial_frequency, taper

_BAND_GAIN = 0.326  # of the Laplacian of a Gaussian of 1 pixel, for white noise
_CELL, _SIDE = 16, 512  # pixels: of a cell, and of the window whose spectrum is taken
_QUIET = 0.1  # the quantile that is taken as noise alone; twice that, for noisier statistics


def _spectral_floor(plane: Array) -> float:
    """Return a low quantile of the smoothed periodogram at middle frequencies, as a variance."""
    window, radius = np.outer(*map(taper, plane.shape)), radial_frequency(plane.shape)
    spectrum = scipy.fft.rfft2((plane - plane.mean()) * window.astype(np.float32))
    power = scipy.ndimage.uniform_filter(np.abs(spectrum) ** 2, 7, mode="wrap") / np.sum(window**2)
    band = (radius > MIDDLE_BAND[0]) & (radius < MIDDLE_BAND[1])
    return float(np.quantile(power[band], 2 * _QUIET))


def with_noise(scene: Scene) -> Scene:
    """Return the scene with its noise variance and shot-noise gain estimated."""
    band = scipy.ndimage.laplace(scipy.ndimage.gaussian_filter(scene.luminance, 1)) / _BAND_GAIN
    cells = tuple(max(side // _CELL, 1) for side in scene.shape)
    luminance, energy, unobserved = (
        resized(each, cells, area=True) for each in (scene.luminance, band**2, scene.unobserved)
    )
    if not (usable := (unobserved < MAX_UNOBSERVED) & (energy > 0)).any():
        return scene
    variance = float(np.quantile(energy[usable], _QUIET))
    gain = float(np.quantile((energy / shot_noise_level(luminance))[usable], 2 * _QUIET))
    window = replace(scene, noise_variance=variance, shot_noise_gain=gain)[scene.best_window(_SIDE)]
    share = min(_spectral_floor(window.luminance) / (float(window.variance_map.mean()) + 1e-30), 1)
    return replace(scene, noise_variance=share * variance, shot_noise_gain=share * gain)
