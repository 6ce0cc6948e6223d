"""A camera behind its lens: from blurred light to the picture in a file."""

import io

import numpy as np
import scipy.ndimage
from PIL import Image, JpegImagePlugin

from trashrestore.base.aliases import Array
from trashrestore.base.scale import PEAK, to_bytes
from trashrestore.io.images import Picture
from trashrestore.physics.noise import count_photons
from trashrestore.physics.tone import encode_srgb

READ_NOISE = 3.0  # electrons
# Green at a red or blue site: its neighbours' mean, corrected by that colour's own curvature
# (Malvar, He and Cutler 2004).
_ALONG = np.array([[-1, 2, 2, 2, -1]]) / 8
_GREEN = np.pad(_ALONG, ((2, 2), (0, 0))) + np.pad(_ALONG.T, ((0, 0), (2, 2)))
_BILINEAR = np.outer([1, 2, 1], [1, 2, 1]) / 4


def _sites(shape: tuple[int, ...]) -> Array:
    """The channel that each pixel keeps, in the pattern RGGB."""
    return np.asarray(np.arange(shape[0])[:, None] % 2 + np.arange(shape[1]) % 2)


def mosaic(colour: Array) -> Array:
    return np.take_along_axis(colour, _sites(colour.shape)[..., None], axis=2)[..., 0]


def demosaic(raw: Array) -> Array:
    """Green first; then red and blue, by their differences from it."""

    def filtered(plane: Array, weights: Array) -> Array:
        # A mirror keeps the pattern's phase beyond the edge.
        return np.asarray(scipy.ndimage.convolve(plane, weights, mode="mirror"))

    sites = _sites(raw.shape)
    green = np.where(sites == 1, raw, filtered(raw, _GREEN))
    red, blue = (green + filtered((raw - green) * (sites == c), _BILINEAR) for c in (0, 2))
    return np.dstack([red, green, blue])


def expose(light: Array, photons: float, draws: np.random.Generator) -> Array:
    """What the sensor reads, from 0 to 1. White holds ``photons``."""
    electrons = count_photons(light, photons, draws) + draws.normal(0, READ_NOISE, light.shape)
    return np.asarray(np.clip(electrons / photons, 0, 1))


def compress(pixels: Array, quality: int) -> Picture:
    """Saved as a JPEG with 4:2:0 chroma, and opened again."""
    buffer = io.BytesIO()
    Image.fromarray(pixels).save(buffer, "JPEG", quality=quality, subsampling="4:2:0")
    buffer.seek(0)
    with JpegImagePlugin.JpegImageFile(buffer) as saved:
        return Picture(np.asarray(saved), jpeg_steps=tuple(saved.quantization[0]))


def photograph(
    light: Array, photons: float, quality: int | None, draws: np.random.Generator
) -> Picture:
    """8-bit sRGB. A grey scene meets a sensor with no colour filters."""
    if light.ndim == 2:
        sensed = expose(light, photons, draws)
    else:
        sensed = demosaic(expose(mosaic(light), photons, draws))
    pixels = to_bytes(PEAK * encode_srgb(sensed))
    return Picture(pixels) if quality is None else compress(pixels, quality)
