"""Whether a file's values are light, or light through the sRGB curve.

Blur acts on light. A curve applied afterwards makes harmonics, at frequencies that the kernel had
emptied. Those that sRGB would make can be predicted from the picture, and looked for in it.
"""

import numpy as np
import scipy.ndimage

from trashrestore.aliases import Array
from trashrestore.io.images.tone_tags import CAMERA, CURVE, LIGHT
from trashrestore.photo.levels import Levels, Values
from trashrestore.photo.noise_floor import spectral_floors
from trashrestore.photo.samples import explained, unexplained
from trashrestore.physics.blur import to_planes
from trashrestore.physics.observation import Observation, Tags
from trashrestore.physics.tone import LINEAR, SRGB
from trashrestore.scale import PEAK

# Log odds of sRGB before the picture is looked at.
_FROM_CAMERA, _TAGGED, _PROCESSED, _PLAIN = 12.0, 3.5, 2.0, -2.0
# The share of the predicted harmonics that is found: none in linear pictures, this in sRGB ones.
_FOUND_IN_SRGB = 0.66
_SCATTER = 0.22  # of that share between pictures, however much detail they have
_PIXELS_FOR_ONE_MEASUREMENT = 40
_CURVATURE, _TOE = 1.3, 30  # sRGB's second derivative over its first is about 1.3 / (f + 30)
_EMPTY, _SMOOTH = 5e-4, 5e-3  # Tikhonov penalties: of the emptied band, and of the predictor


def _around(planes: Array) -> Array:
    return np.asarray(scipy.ndimage.uniform_filter(planes, (1, 9, 9)))


def _sums(sample: Observation, levels: Levels, white: float) -> tuple[float, float]:
    """Σ w·found·predicted and Σ w·predicted²."""
    blur, band = sample.blur, unexplained(sample.blur, _EMPTY)
    offset = (levels.offset[:, None, None] * PEAK / white).astype(np.float32)
    stored = sample.planes * np.float32(levels.unit * PEAK / white) + offset
    smooth = np.maximum(blur.filter(stored, explained(blur, _SMOOTH)), 0)
    bend = smooth * blur.filter(smooth, band) - blur.filter(smooth**2 / 2, band)
    predicted, found = (
        to_planes(sample.to_image(planes))
        for planes in (bend * _CURVATURE / (smooth + _TOE), blur.filter(stored, band))
    )
    rim = max(sample.kernel.shape) // 2 + 2
    usable = np.zeros(found.shape, bool)
    usable[:, rim:-rim, rim:-rim] = True
    usable &= _around(np.isnan(to_planes(sample.image)).astype(np.float32)) < 1e-3
    if not usable.any():
        return 0, 0
    # A few strong edges must not decide, since a kernel's error also shows at those.
    energy = _around((found - predicted / 4) ** 2 + (predicted / 2) ** 2)
    weights = usable / (energy + 0.3 * np.median(energy[usable]) + 1e-3) / len(found)
    return float(np.sum(weights * found * predicted)), float(np.sum(weights * predicted**2))


def _is_processed(sample: Observation) -> bool:
    """Demosaicing and compression leave less noise at high frequencies than at middle ones."""
    grey = to_planes(sample.image).mean(axis=0)
    white, excess = spectral_floors(grey, sample.kernel, np.ones_like(grey)) or (0, 0)
    return excess > white


def _prior(samples: list[Observation], tags: Tags) -> float:
    if tags.tone in (CAMERA, CURVE):
        return _FROM_CAMERA if tags.tone == CAMERA else _TAGGED
    if tags.jpeg_steps or np.mean([_is_processed(sample) for sample in samples]) >= 0.5:
        return _PROCESSED
    return _PLAIN


def could_be_curved(values: Values, white: float, tags: Tags) -> bool:
    least, most = values.landmarks.min(), values.landmarks.max()
    return bool(tags.tone != LIGHT and least >= 0 and white / 64 < most <= white)


def choose_tone(samples: list[Observation], levels: Levels, white: float, tags: Tags) -> str:
    """``samples`` hold stored values, on the scale of ``levels``."""
    product, size = np.sum([_sums(sample, levels, white) for sample in samples], axis=0)
    size += 1e-9
    variance = _SCATTER**2 + _PIXELS_FOR_ONE_MEASUREMENT / size
    evidence = (product / size - _FOUND_IN_SRGB / 2) * _FOUND_IN_SRGB / variance
    return SRGB if _prior(samples, tags) + evidence > 0 else LINEAR
