"""HEIC, through the ``heic`` extra."""

import io
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pillow_heif

from trashrestore.errors import InputError, one_line
from trashrestore.io.images.avif import coded_samples
from trashrestore.io.images.exif import PREFIX, Exif, with_resolution
from trashrestore.io.images.orientation import apply_orientation
from trashrestore.io.images.picture import UNSPECIFIED_CODES, Picture, to_full_scale, unpremultiply
from trashrestore.io.limits import check_pixels

_QUALITY, _LOSSLESS = 90, -1
_BT601 = 6


def _dropped(metadata: dict[str, Any], pictures: int) -> Iterator[str]:
    if metadata.get("depth_images"):
        yield "depth map"
    for kind in metadata.get("aux") or ():
        yield "gain map" if "gainmap" in kind.lower() else "further pictures"
    if pictures > 1:
        yield "further pictures"


def read(path: Path) -> Picture:
    """Read the primary picture. Others in the file are its depth map, previews or second view."""
    file = pillow_heif.open_heif(path, convert_hdr_to_8bit=False, hdr_to_16bit=False)
    check_pixels(path, file.size[::-1])
    try:
        pixels = np.array(file[file.primary_index])[:, : file.size[0]]
    except (RuntimeError, ValueError) as error:
        if "Unsupported" not in str(error) and "plugin" not in str(error):
            raise
        raise InputError(f"{path} is a kind of HEIF that is not read: {one_line(error)}") from error
    metadata = file.info
    white = 2 ** metadata["bit_depth"] - 1
    stated = metadata.get("nclx_profile") or {}
    codes = (stated.get("color_primaries", 2), stated.get("transfer_characteristics", 2))
    picture = replace(
        to_full_scale(unpremultiply(pixels, white) if file.premultiplied_alpha else pixels, white),
        profile=metadata.get("icc_profile") or None,
        colour_codes=None if codes == UNSPECIFIED_CODES else codes,
        exif=Exif.parse(metadata.get("exif")),
        xmp=metadata.get("xmp"),
        dropped=tuple(_dropped(metadata, len(file))),
    )
    # The decoder has turned the pixels, as the container says. EXIF's orientation only repeats it.
    return apply_orientation(picture, 1)


def encode(picture: Picture, suffix: str) -> bytes:
    """Return the bytes of a HEIC file with its tags: lossy, unless the picture has alpha."""
    pixels, bits = coded_samples(picture)
    mode = ("L", "LA", "RGB", "RGBA")[np.atleast_3d(pixels).shape[2] - 1]
    if bits > 8:
        pixels = (pixels << 16 - bits).astype("<u2")
    codes = picture.codes_to_write
    fields = with_resolution(picture.exif, picture.resolution)
    buffer = io.BytesIO()
    pillow_heif.encode(
        mode + (";16" if bits > 8 else ""),
        pixels.shape[1::-1],
        pixels.tobytes(),
        buffer,
        quality=_LOSSLESS if mode.endswith("A") else _QUALITY,  # alpha must stay as it is
        chroma=444,
        bit_depth=bits,
        icc_profile=picture.profile,
        exif=PREFIX + fields.encoded() if fields else None,
        xmp=picture.whole_xmp,
        save_nclx_profile=True,
        color_primaries=codes[0],
        transfer_characteristics=codes[1],
        matrix_coefficients=_BT601,
        full_range_flag=1,
    )
    return buffer.getvalue()
