"""A camera behind its lens: from blurred light to the picture in a file."""

import io
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.ndimage
from PIL import Image, JpegImagePlugin

from trashrestore.base.aliases import Array
from trashrestore.base.scale import PEAK, to_bytes
from trashrestore.physics.noise import count_photons
from trashrestore.physics.tone import add_contrast, encode_srgb

READ_NOISE = 3.0  # electrons
SHARPENING_RADIUS, GRAIN_WIDTH = 1.2, 1.0  # Gaussians' standard deviations, in pixels
# Green at a red or blue site: its neighbours' mean, corrected by that colour's own curvature
# (Malvar, He and Cutler 2004).
_ALONG = np.array([[-1, 2, 2, 2, -1]]) / 8
_GREEN = np.pad(_ALONG, ((2, 2), (0, 0))) + np.pad(_ALONG.T, ((0, 0), (2, 2)))
_BILINEAR = np.outer([1, 2, 1], [1, 2, 1]) / 4


class Degraded(NamedTuple):
    """A simulated (row, column[, channel]) picture, and what a method may know of its making."""

    pixels: Array
    jpeg_steps: tuple[int, ...] | None = None  # the luminance quantisation table
    sigma: float | None = None  # of its noise, if that is white and even


def _sites(shape: tuple[int, ...]) -> Array:
    """Return the channel that each pixel keeps, in the Bayer pattern RGGB."""
    return np.asarray(np.arange(shape[0])[:, None] % 2 + np.arange(shape[1]) % 2)


def mosaic(colour: Array) -> Array:
    """Return the (row, column) samples that a Bayer sensor keeps of a colour image."""
    return np.take_along_axis(colour, _sites(colour.shape)[..., None], axis=2)[..., 0]


def demosaic(raw: Array) -> Array:
    """Interpolate a mosaic to RGB: green, then red and blue by their differences from it."""

    def filtered(plane: Array, weights: Array) -> Array:
        # A mirror keeps the pattern's phase beyond the edge.
        return np.asarray(scipy.ndimage.convolve(plane, weights, mode="mirror"))

    sites = _sites(raw.shape)
    green = np.where(sites == 1, raw, filtered(raw, _GREEN))
    red, blue = (green + filtered((raw - green) * (sites == c), _BILINEAR) for c in (0, 2))
    return np.dstack([red, green, blue])


def expose(light: Array, photons: float, draws: np.random.Generator) -> Array:
    """Return what the sensor reads of light from 0 to 1, where white holds ``photons``."""
    electrons = count_photons(light, photons, draws) + draws.normal(0, READ_NOISE, light.shape)
    return np.asarray(np.clip(electrons / photons, 0, 1))


def compress(pixels: Array, quality: int) -> Degraded:
    """Return 8-bit pixels after a round trip through JPEG with 4:2:0 chroma, in memory."""
    buffer = io.BytesIO()
    Image.fromarray(pixels).save(buffer, "JPEG", quality=quality, subsampling="4:2:0")
    buffer.seek(0)
    with JpegImagePlugin.JpegImageFile(buffer) as saved:
        return Degraded(np.asarray(saved), jpeg_steps=tuple(saved.quantization[0]))


def sharpen(stored: Array, amount: float, radius: float = SHARPENING_RADIUS) -> Array:
    """Return (row, column[, channel]) values after an unsharp mask of this amount and std."""
    soft = scipy.ndimage.gaussian_filter(stored, (radius, radius, 0)[: stored.ndim])
    return np.asarray(stored + amount * (stored - soft))


def sharpening_response(radius: Array, amount: float) -> Array:
    """Return the gain of :func:`sharpen` at these frequencies, in cycles per pixel."""
    return np.asarray(1 + amount * (1 - np.exp(-2 * (np.pi * SHARPENING_RADIUS * radius) ** 2)))


def develop(light: Array, photons: float, draws: np.random.Generator) -> Array:
    """Return the sRGB values, from 0 to 1, that a sensor makes of light. Grey has no mosaic."""
    if light.ndim == 2:
        return encode_srgb(expose(light, photons, draws))
    return encode_srgb(demosaic(expose(mosaic(light), photons, draws)))


def save(stored: Array, quality: int | None) -> Degraded:
    """Return values on the 0-255 scale as a file holds them: in 8 bits, and perhaps as a JPEG."""
    return Degraded(to_bytes(stored)) if quality is None else compress(to_bytes(stored), quality)


@dataclass(frozen=True)
class Flaws:
    """What a camera may add to a plain sRGB picture, in this order. All channels get the same."""

    contrast: float = 0.0  # of an S-curve, from 0 to 1
    grain: float = 0.0  # the σ, in grey levels, of noise that is wider than a pixel
    banding: float = 0.0  # the σ of an offset in each row
    sharpening: float = 0.0  # the amount of an unsharp mask
    outliers: float = 0.0  # the share of pixels that are stuck at black or at white

    def toned(self, stored: Array) -> Array:
        """Return values on the 0-255 scale after the contrast curve, which a truth has too."""
        return PEAK * add_contrast(stored / PEAK, self.contrast) if self.contrast else stored

    def added_to(self, stored: Array, draws: np.random.Generator) -> Array:
        """Return (row, column[, channel]) values on the 0-255 scale with all of them."""
        if self == Flaws():
            return stored
        shape = (*stored.shape[:2], 1)[: stored.ndim]
        grain = scipy.ndimage.gaussian_filter(draws.normal(size=shape), GRAIN_WIDTH, mode="wrap")
        bands = draws.normal(size=(len(stored), 1, 1)[: stored.ndim])
        noise = self.grain * grain / (grain.std() or 1) + self.banding * bands
        stored, luck = sharpen(self.toned(stored) + noise, self.sharpening), draws.random(shape)
        return np.where(luck < self.outliers, PEAK * (luck < self.outliers / 2), stored)


FLAWLESS = Flaws()


def photograph(
    light: Array,
    photons: float,
    quality: int | None,
    draws: np.random.Generator,
    flaws: Flaws = FLAWLESS,
) -> Degraded:
    """Return the 8-bit sRGB picture of light from 0 to 1."""
    return save(flaws.added_to(PEAK * develop(light, photons, draws), draws), quality)
