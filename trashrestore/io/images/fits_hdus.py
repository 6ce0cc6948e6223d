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
    return [unit for unit in file if unit.is_image and unit.shape and 0 not in unit.shape]


def pictures(file: Any) -> list[Any]:
    """Return those that could be the picture, and not its mask, weights or errors."""
    found = images(file)
    plain = [
        unit
        for unit in found
        if not _LAYER.fullmatch(unit.name.upper())
        and unit.header.get("HDUCLAS2") not in ("ERROR", "QUALITY")
    ]
    return [unit for unit in plain if unit.name.upper() in _SCIENCE] or plain or found


def _listing(file: Any, units: list[Any]) -> str:
    return words.first_few([f"{file.index(unit)} {unit.name}".strip() for unit in units], 12)


def named(path: Path, file: Any, name: str) -> list[Any]:
    """Return the images with this name, in any case, or the one with this number."""
    wanted = name.strip().upper()
    found = [unit for unit in images(file) if wanted in (unit.name.upper(), str(file.index(unit)))]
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
        unique = found[0].name and sum(unit.name == found[0].name for unit in found) == 1
        raise InputError(
            f"{path} holds several images ({_listing(file, found)}); choose one, as in "
            f"{path}:{found[0].name if unique else file.index(found[0])}"
        )
    return found[0]


def layers_of(file: Any, unit: Any) -> list[Any]:
    """Return the other images of the picture's shape."""
    return [other for other in images(file) if other is not unit and other.shape == unit.shape]


def without_weight(file: Any, unit: Any) -> Array | None:
    """Return the (row, column) pixels whose weight is zero, which means that they hold no data."""
    layers = layers_of(file, unit)
    weights = [u for u in layers if _WEIGHT_LAYER.fullmatch(u.name.upper()) and u.ver == unit.ver]
    # A file with a picture for each chip pairs it with its layers by EXTVER.
    if not weights or [u for u in pictures(file) if u.ver == unit.ver] != [unit]:
        return None
    with contextlib.suppress(Exception):  # a damaged layer is no reason to refuse the picture
        zero = (
            np.array([each.data == 0 for each in weights]).reshape(-1, *unit.shape[-2:]).any(axis=0)
        )
        return np.asarray(zero) if zero.any() and not zero.all() else None
    return None


def as_stored(path: Path) -> list[bytes | None]:
    """Return each HDU's own bytes, so that a copy keeps its scaling, compression and checksum.

    One that is cut short, or comes after too many bytes, is None.
    """
    with path.open("rb") as opened, fits.open(opened, disable_image_compression=True) as file:
        places = [unit.fileinfo() for unit in file]
        lengths = [unit.size for unit in file]
    with path.open("rb") as opened:
        packed = opened.read(2) == b"\x1f\x8b"
    stored: list[bytes | None] = []
    with (gzip.open if packed else open)(path, "rb") as source:
        for place, length in zip(places, lengths, strict=True):
            start, end = place["hdrLoc"], place["datLoc"] + place["datSpan"]
            content = source.read(end - start) if end <= MAX_COPIED_BYTES else b""
            whole = len(content) >= place["datLoc"] + length - start  # its padding may be missing
            stored.append(content.ljust(end - start, b"\0") if whole else None)
    return stored
