"""What a file's tags say of its tone curve."""

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.io.images import icc
from trashrestore.io.images.picture import SRGB_CODES, UNSPECIFIED_CODES, Picture

LIGHT, CURVE, CAMERA = "light", "curve", "camera"
SRGB_GAMMA = 45455  # what PNG asks an sRGB file to say in its gAMA chunk
_LINEAR_CODE = 8  # of ITU-T H.273
_MAKE = 271
_NEARLY_LINEAR = 0.45  # linear light at half of white; sRGB has 0.21


def tagged_curve(picture: Picture, stored: Array) -> int | Array | None:
    """Return the curve's number in ITU-T H.273, or the linear light at ``stored`` (0 to 1).

    The tags count in the order that PNG gives them. It is None if none states a curve.
    """
    chunks, profile = dict(picture.png_colour), picture.profile or b""
    for code in (picture.colour_codes and picture.colour_codes[1], icc.transfer_code(profile)):
        if code and code != UNSPECIFIED_CODES[1]:
            return code
    if (light := icc.linearise(profile, stored)) is not None:
        return light
    gamma = int.from_bytes(chunks.get(b"gAMA", b""))
    if b"sRGB" in chunks or abs(gamma - SRGB_GAMMA) <= 100:
        return SRGB_CODES[1]
    return stored ** (100_000 / gamma) if gamma >= 10_000 else None


def stated_tone(picture: Picture) -> str | None:
    """Classify the tags' tone curve as ``LIGHT`` (linear), a ``CURVE`` or a ``CAMERA``'s curve.

    Editors also claim a ``CURVE`` by habit. It is None if the tags do not tell.
    """
    curve = tagged_curve(picture, np.array([0, 0.5, 1]))
    linear = curve[1] >= _NEARLY_LINEAR if isinstance(curve, np.ndarray) else curve == _LINEAR_CODE
    if linear or picture.fits_header is not None:
        return LIGHT
    if picture.pixels.dtype.kind == "f":  # its profile may be there for the primaries alone
        return None
    # A scientific camera names its maker too, but writes deep files with no curve.
    if picture.exif and _MAKE in picture.exif.fields and (curve is not None or picture.jpeg_steps):
        return CAMERA
    return None if curve is None else CURVE
