"""The pictures that a results folder keeps, as 8-bit PNG."""

import io
from collections.abc import Mapping

import numpy as np
from PIL import Image

from trashrestore.base import words
from trashrestore.base.aliases import Array
from trashrestore.base.axes import is_volume
from trashrestore.base.scale import PEAK, to_bytes

PREVIEW_SIDE = 512
Pictures = dict[tuple[str, bool], bytes]  # by name, and by whether it is at full size


def keeps_full(keep: str) -> bool:
    """Tell whether a ``--keep`` value asks for whole pictures, and refuse an unknown one."""
    return words.choose(keep, ("previews", "full"), "choice for keep") == "full"


def _png(image: Array) -> bytes:
    buffer = io.BytesIO()
    Image.fromarray(to_bytes(image)).save(buffer, "PNG", compress_level=1)
    return buffer.getvalue()


def as_picture(image: Array) -> Array:
    """Return a picture as it is, and a stack as its middle xy section above its middle xz one."""
    if not is_volume(image.shape):
        return image
    depth, height, width = image.shape
    return np.vstack([image[depth // 2], np.full((2, width), PEAK), image[:, height // 2]])


def _centre(image: Array) -> Array:
    top, left = (max(side - PREVIEW_SIDE, 0) // 2 for side in image.shape[:2])
    return image[top : top + PREVIEW_SIDE, left : left + PREVIEW_SIDE]


def encode(images: Mapping[str, Array], full: bool) -> Pictures:
    """Encode each image's central preview as a PNG and, with ``full``, the whole image too."""
    images = {name: as_picture(image) for name, image in images.items()}
    previews = {(name, False): _png(_centre(image)) for name, image in images.items()}
    return previews | {(name, True): _png(image) for name, image in images.items() if full}
