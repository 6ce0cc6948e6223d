"""Reading an image file by its content, whatever its name says."""

import logging
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from trashrestore.errors import InputError, one_line
from trashrestore.io.files import require_file
from trashrestore.io.images import signatures, xmp
from trashrestore.io.images.formats import BY_SUFFIX, FITS, FORMATS, NPY, TIFF, Format, identify
from trashrestore.io.images.picture import TOP_DOWN, Picture

_HEADER = 4096
_WITH_HDU = re.compile(r"(.+?\.(?:fits?|fts|fz)(?:\.gz|\.fz)?)\s*:\s*(.+)", re.IGNORECASE)


def split_hdu(path: Path) -> tuple[Path, str | None]:
    """Return the file and the HDU that ``FILE.fits:NAME`` means; for any other path, no HDU."""
    parts = _WITH_HDU.fullmatch(path.name)
    if not parts or os.path.lexists(path):
        return path, None
    return path.with_name(parts[1]), parts[2]


@contextmanager
def decoding(path: Path, what: str) -> Iterator[None]:
    """Keep the decoders quiet, and turn whatever they raise into one line."""
    for name in ("tifffile", "imagecodecs"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, MemoryError, ImportError):
        raise
    except Exception as error:
        if isinstance(error, PermissionError):
            raise InputError(f"{what} {path} cannot be read: {error.strerror}") from error
        raise InputError(f"{what} {path} is truncated or corrupt: {one_line(error)}") from error


def format_of(path: Path, what: str, hdu: str | None = None) -> Format:
    """Identify a file's format by content; refuse one that is not read, or ``hdu`` if not FITS."""
    require_file(path, what)
    with decoding(path, what), path.open("rb") as file:
        header = file.read(_HEADER)
        found, suffix = identify(header), path.suffix.lower()
        # Most raw files are TIFFs inside, and the part that a TIFF reader finds is a preview.
        if signatures.RAW.match(header) or (suffix in signatures.RAW_SUFFIXES and found is TIFF):
            raise signatures.camera_raw_error(path)
        if found and hdu and found is not FITS:
            raise InputError(f"{path} is {found.name}, not FITS, so it has no part named {hdu}")
        if found:
            return found
        if error := signatures.vendor_error(path, header):
            raise error
        kind = signatures.other_kind(path, header)
    if kind:
        raise InputError(f"{what} {path} is {kind}, which is not read; convert it to PNG or TIFF")
    if suffix in signatures.RAW_SUFFIXES:
        raise signatures.camera_raw_error(path)
    if suffix in BY_SUFFIX:
        expected = BY_SUFFIX[suffix].name
        raise InputError(f"{what} {path} is corrupt: it does not begin as {expected} does")
    names = ", ".join(each.name for each in FORMATS)
    raise InputError(f"{what} {path} is in none of the formats that are read: {names}")


def read_picture(path: Path, what: str = "image") -> Picture:
    """Read the one picture in a file, or in the HDU that ``FILE.fits:NAME`` names."""
    path, hdu = split_hdu(path)
    found = format_of(path, what, hdu)
    codec = found.codec(path)
    with decoding(path, what):
        picture: Picture = codec.read(path, hdu) if hdu else codec.read(path)
    packet, claims = xmp.without_attachments(picture.xmp)
    order = picture.row_order if found in (FITS, NPY) else TOP_DOWN
    return replace(picture, xmp=packet, dropped=(*picture.dropped, *claims), row_order=order)


def read_all(path: Path, what: str, hdu: str | None = None) -> list[Picture]:
    """Read each picture of a file that may hold several, or of its HDUs with this name."""
    found = format_of(path, what, hdu)
    if found not in (TIFF, FITS):
        return [read_picture(path, what)]
    codec = found.codec(path)
    with decoding(path, what):
        if found is FITS:
            return list(codec.read_all(path, hdu))
        return [replace(picture, row_order=TOP_DOWN) for picture in codec.read_all(path)]
