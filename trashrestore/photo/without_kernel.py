"""Restoring a file's values with a method that takes no kernel, and so needs no model of them."""

from dataclasses import dataclass

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.base.axes import from_planes
from trashrestore.base.scale import PEAK, guess_white
from trashrestore.io.images import Picture, split_alpha
from trashrestore.io.ranges import range_of
from trashrestore.photo import storage
from trashrestore.photo.picture import Photo
from trashrestore.photo.pipeline import Options


@dataclass(frozen=True)
class _Scaled:
    image: Array


def restore_stored(photo: Photo, stated_white: int | None, options: Options) -> Array:
    """Give a method the stored values with white at 255, and return its result in their units.

    Alpha is kept. Unless the type or the file states white, it is guessed.
    """
    colour = split_alpha(photo.pixels, photo.name)[0]
    values = np.where(np.isfinite(colour), colour, np.nan)
    if photo.mask is not None:
        values[~photo.mask] = np.nan
    stored = Picture(colour, white=stated_white)
    white = guess_white(values) if colour.dtype.kind == "f" else range_of(stored, None).white
    image = values.astype(np.float64) * (PEAK / white)
    result = options.method.run_without_kernel(_Scaled(image), options.settings)
    exact = from_planes(result.planes).astype(np.float64) * (white / PEAK)
    dtype = np.dtype(np.float32 if options.dtype == storage.FLOAT32 else photo.pixels.dtype)
    least, most = storage.type_range(dtype)
    exact = exact.clip(least, min(most, options.ceiling))
    pixels = photo.pixels.astype(dtype)
    split_alpha(pixels, photo.name)[0][...] = exact if dtype.kind == "f" else np.rint(exact)
    return pixels
