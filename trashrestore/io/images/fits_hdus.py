"""The HDUs of a FITS file: which one is the picture, and what the others say of it."""

import contextlib
import gzip
import re
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits

from trashrestore.base import words
from trashrestore.base.aliases import Array
from trashrestore.errors import InputError
from trashrestore.io.limits import MAX_COPIED_BYTES

_SCIENCE = ("SCI", "SCIENCE", "IMAGE", "DATA", "FLUX")
_WEIGHTS = r"WHT|WGT|WEIGHTS?(MAP)?|I(NV)?VAR"
_WEIGHT_LAYER = re.compile(rf"(.*[_. -])?({_WEIGHTS})([_. -]MAP|\d+)?")
# Layers that describe the picture beside them: by their whole name, or a word at one end of it.
_LAYER = re.compile(
    rf"(.*[_. -])?({_WEIGHTS}|ERR(ORS?)?|DQ|MA?SK|BPM|FLA?GS?|QUAL(ITY)?|UNC(ERT(AINTY)?)?|"
    r"VAR(IANCE)?|RMS|SIGMA|NOISE|CTX|CON|AREA|COV(ERAGE)?|SEG(MAP)?|BKG|BACKGROUND|PSF(IMAGE)?)"
    r"([_. -].*|\d+)?|SAMP|TIME|EXP(MAP|OSURE|TIME)?|STAT|WCSDVARR|D2IMARR|ICCPROFILE|THUMBNAIL"
)


def images(file: Any) -> list[Any]:
    """Return the HDUs that hold an array."""
    return [hdu for hdu in file if hdu.is_image and hdu.shape and 0 not in hdu.shape]


def pictures(file: Any) -> list[Any]:
    """Return those that could be the picture, and not its mask, weights or errors."""
    found = images(file)
    plain = [
        hdu
        for hdu in found
        if not _LAYER.fullmatch(hdu.name.upper())
        and hdu.header.get("HDUCLAS2") not in ("ERROR", "QUALITY")
    ]
    return [hdu for hdu in plain if hdu.name.upper() in _SCIENCE] or plain or found


def _listing(file: Any, hdus: list[Any]) -> str:
    return words.first_few([f"{file.index(hdu)} {hdu.name}".strip() for hdu in hdus], 12)


def named(path: Path, file: Any, name: str) -> list[Any]:
    """Return the images with this name, in any case, or the one with this number."""
    wanted = name.strip().upper()
    found = [hdu for hdu in images(file) if wanted in (hdu.name.upper(), str(file.index(hdu)))]
    if not found:
        listed = _listing(file, images(file)) or "none"
        raise InputError(f"{path} has no image named {name}; it has {listed}")
    return found


def choose(path: Path, file: Any, selector: str | None) -> Any:
    """Return the picture's HDU. ``selector`` is its name or number, or NAME:N among namesakes."""
    name, _, place = (selector or "").partition(":")
    found = named(path, file, name) if selector else pictures(file)
    if place:
        return found[words.whole(place, f"the number after {name}", 1, len(found)) - 1]
    if not found:
        raise InputError(f"{path} is a FITS file with no image in it")
    if len(found) > 1:
        unique = found[0].name and sum(hdu.name == found[0].name for hdu in found) == 1
        raise InputError(
            f"{path} holds several images ({_listing(file, found)}); choose one, as in "
            f"{path}:{found[0].name if unique else file.index(found[0])}"
        )
    return found[0]


def layers_of(file: Any, hdu: Any) -> list[Any]:
    """Return the other images of the picture's shape."""
    return [other for other in images(file) if other is not hdu and other.shape == hdu.shape]


def zero_weight_mask(file: Any, hdu: Any) -> Array | None:
    """Return the (row, column) pixels whose weight is zero, which means that they hold no data."""
    layers = layers_of(file, hdu)
    weights = [h for h in layers if _WEIGHT_LAYER.fullmatch(h.name.upper()) and h.ver == hdu.ver]
    # A file with a picture for each chip pairs it with its layers by EXTVER.
    if not weights or [h for h in pictures(file) if h.ver == hdu.ver] != [hdu]:
        return None
    with contextlib.suppress(Exception):  # a damaged layer is no reason to refuse the picture
        zeros = np.array([each.data == 0 for each in weights])
        zero = zeros.reshape(-1, *hdu.shape[-2:]).any(axis=0)
        return np.asarray(zero) if zero.any() and not zero.all() else None
    return None


def as_stored(path: Path) -> list[bytes | None]:
    """Return each HDU's own bytes, so that a copy keeps its scaling, compression and checksum.

    One that is cut short, or comes after too many bytes, is None.
    """
    with path.open("rb") as opened, fits.open(opened, disable_image_compression=True) as file:
        places = [(hdu.fileinfo(), hdu.size) for hdu in file]
    with path.open("rb") as opened:
        packed = opened.read(2) == b"\x1f\x8b"
    stored: list[bytes | None] = []
    with (gzip.open if packed else open)(path, "rb") as source:
        for place, length in places:
            start, end = place["hdrLoc"], place["datLoc"] + place["datSpan"]
            content = source.read(end - start) if end <= MAX_COPIED_BYTES else b""
            whole = len(content) >= place["datLoc"] + length - start  # its padding may be missing
            stored.append(content.ljust(end - start, b"\0") if whole else None)
    return stored
