"""What a file's tags say of its tone curve."""

import struct

from trashrestore.io.images.picture import UNSPECIFIED_CODES, Picture

LIGHT, CURVE, CAMERA = "light", "curve", "camera"
_LINEAR_CODE = 8  # of ITU-T H.273
_MAKE = 271
_NEARLY_LINEAR = 0.45  # the light at half of white; sRGB has 0.21


def _middle_of(profile: bytes) -> float | None:
    """The light that an ICC profile's green or grey curve gives to half of white."""
    try:
        (count,) = struct.unpack_from(">I", profile, 128)
        starts = dict(struct.unpack_from(">4sI", profile, 132 + 12 * i) for i in range(count))
        start = starts.get(b"gTRC") or starts[b"kTRC"]
        kind, length = struct.unpack_from(">4s4xI", profile, start)
        if kind == b"para":
            return float(0.5 ** (struct.unpack_from(">I", profile, start + 12)[0] / 65536))
        if length in (0, 2):
            return 0.5
        (value,) = struct.unpack_from(">H", profile, start + 12 + 2 * (length // 2))
        return float(0.5 ** (value / 256) if length == 1 else value / 65535)
    except (struct.error, KeyError):
        return None


def stated_tone(picture: Picture) -> str | None:
    """``LIGHT``; a ``CURVE``, which editors also claim by habit; or a ``CAMERA``'s curve."""
    chunks, curved = dict(picture.png_colour), None
    if picture.fits_header is not None:
        curved = False
    elif picture.colour_codes and picture.colour_codes[1] != UNSPECIFIED_CODES[1]:
        curved = picture.colour_codes[1] != _LINEAR_CODE
    elif picture.profile and (middle := _middle_of(picture.profile)) is not None:
        curved = middle < _NEARLY_LINEAR
    elif b"sRGB" in chunks:
        curved = True
    elif gamma := int.from_bytes(chunks.get(b"gAMA", b"")):
        curved = 0.5 ** (100_000 / gamma) < _NEARLY_LINEAR
    if curved is False:
        return LIGHT
    if picture.pixels.dtype.kind == "f":  # its profile may be there for the primaries alone
        return None
    # A scientific camera names its maker too, but writes deep files with no curve.
    if picture.exif and _MAKE in picture.exif.fields and (curved or picture.jpeg_steps):
        return CAMERA
    return CURVE if curved else None
