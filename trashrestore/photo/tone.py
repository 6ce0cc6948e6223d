"""Whether a file's values are light, or light through the sRGB curve.

Blur acts on light. A curve applied afterwards makes harmonics, at frequencies that the kernel had
emptied. Those that sRGB would make can be predicted from the picture, and looked for in it.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy.ndimage

from trashrestore.aliases import Array
from trashrestore.io.images.tone_tags import CAMERA, CURVE, LIGHT
from trashrestore.photo.levels import Levels, Values
from trashrestore.photo.noise_floor import spectral_floors
from trashrestore.photo.samples import explained, unexplained
from trashrestore.physics.blur import to_planes
from trashrestore.physics.observation import Observation
from trashrestore.physics.tone import LINEAR, SRGB
from trashrestore.scale import PEAK

# Log odds of sRGB before the picture is looked at.
_FROM_CAMERA, _TAGGED, _COMPRESSED, _PROCESSED, _PLAIN = 12.0, 3.0, 2.0, 0.5, -2.0


@dataclass(frozen=True)
class _Share:
    """How much of the predicted harmonics is found, in pictures of one tone."""

    mean: float
    scatter: float  # between pictures, however much detail they have
    pixels: float  # of full weight, that bring the error of measuring it down to 1

    def log_likelihood(self, share: float, pixels: float) -> float:
        variance = self.scatter**2 + self.pixels / pixels
        return -((share - self.mean) ** 2 / variance + math.log(variance)) / 2


_IN_LINEAR, _IN_SRGB = _Share(0, 0.1, 30), _Share(0.8, 0.3, 60)
_CURVATURE, _TOE = 1.3, 30  # sRGB's second derivative over its first is about 1.3 / (f + 30)
_CLIPPED = 0.03  # the share of black pixels from which clipping, too, makes harmonics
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
    usable &= _around((to_planes(sample.to_image(stored)) < 0.1).astype(np.float32)) < _CLIPPED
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


def _prior(samples: list[Observation], stated: str | None, jpeg_step: float) -> float:
    if stated in (CAMERA, CURVE):
        return _FROM_CAMERA if stated == CAMERA else _TAGGED
    if jpeg_step:
        return _COMPRESSED
    in_colour = samples[0].image.ndim == 3
    return _PROCESSED if in_colour and np.mean(list(map(_is_processed, samples))) >= 0.5 else _PLAIN


def could_be_curved(values: Values, white: float, stated: str | None) -> bool:
    least, most = values.landmarks.min(), values.landmarks.max()
    return bool(stated != LIGHT and least >= 0 and white / 64 < most <= white)


def choose_tone(
    samples: list[Observation], levels: Levels, white: float, stated: str | None, jpeg_step: float
) -> str:
    """``samples`` hold stored values, on the scale of ``levels``."""
    product, pixels = np.sum([_sums(sample, levels, white) for sample in samples], axis=0) + 1e-9
    share = max(product / pixels, 0)
    evidence = _IN_SRGB.log_likelihood(share, pixels) - _IN_LINEAR.log_likelihood(share, pixels)
    return SRGB if _prior(samples, stated, jpeg_step) + evidence > 0 else LINEAR
