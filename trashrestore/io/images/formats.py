"""The formats that are read: how each is known, and what it can hold."""

import re
import zlib
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from trashrestore.errors import missing_extra
from trashrestore.io.images.resolution import IN_EXIF, PER_METRE

PROFILE, COLOUR_CODES, GAMMA = "colour profile", "colour space", "gamma and primaries"
EXIF, XMP, RESOLUTION = "EXIF", "XMP", "resolution"
FITS_HEADER, OTHER_SAMPLES = "FITS header", "further channels"
_USUAL = (PROFILE, EXIF, XMP, RESOLUTION)


@dataclass(frozen=True)
class Format:
    """An image file format: its signature, its codec's module, and what it can hold."""

    name: str
    module: str  # with read(path) and, if it is written, encode(picture, suffix)
    signature: bytes
    suffixes: tuple[str, ...]
    tags: tuple[str, ...] = ()
    bits: int | None = 8  # of unsigned samples; None for any type
    alpha: bool = True
    longest_side: int = 2**31 - 1
    dpi: tuple[float, float] | None = IN_EXIF  # the least and most; None if any unit will do
    written: bool = True
    extra: str | None = None

    def codec(self, path: object) -> Any:
        """Import the codec's module, on first use since some are slow and some not installed."""
        try:
            return import_module(f"{__package__}.{self.module}")
        except ImportError as error:
            if not self.extra:
                raise
            raise missing_extra(f"{path} is {self.name}, which", self.extra) from error


NPY = Format(".npy", "npy", rb"\x93NUMPY", (".npy",), bits=None)
TIFF = Format(
    "TIFF", "tiff", rb"II[*+]\0|MM\0[*+]", (".tif", ".tiff"), (*_USUAL, OTHER_SAMPLES), bits=None,
    dpi=None,
)  # fmt: skip
FITS = Format(
    "FITS", "fits", rb"SIMPLE  =", (".fits", ".fit", ".fts"), (FITS_HEADER,), bits=None,
    alpha=False, extra="fits",
)  # fmt: skip
FORMATS = (
    Format(
        "PNG", "png", rb"\x89PNG\r\n\x1a\n", (".png",), (*_USUAL, COLOUR_CODES, GAMMA), 16,
        dpi=PER_METRE,
    ),
    TIFF,
    Format(
        "JPEG", "jpeg", rb"\xff\xd8\xff", (".jpg", ".jpeg", ".jpe", ".jfif"), _USUAL, alpha=False,
        longest_side=65500,
    ),
    Format("WebP", "webp", rb"RIFF.{4}WEBP", (".webp",), _USUAL, longest_side=16383),
    Format(
        "AVIF", "avif", rb".{4}ftyp(avi[fs]|mi[af][f1].{4}(.{4}){0,6}avif)", (".avif",),
        (*_USUAL, COLOUR_CODES), 12, longest_side=32768,
    ),
    Format(
        "HEIC", "heic", rb".{4}ftyp(he[iv][cxms]|m[is]f[12])", (".heic", ".heif", ".hif"),
        (*_USUAL, COLOUR_CODES), 12, longest_side=16384, extra="heic",
    ),
    Format(
        "BMP", "pillow", rb"BM.{12}[\x0c-\x7c]\0\0\0", (".bmp",), (RESOLUTION,), alpha=False,
        dpi=PER_METRE,
    ),
    Format("GIF", "pillow", rb"GIF8[79]a", (".gif",), written=False),
    Format("Netpbm", "netpbm", rb"P[1-6f][\s#]", (".pgm", ".ppm", ".pnm"), bits=16, alpha=False),
    FITS,
    NPY,
)  # fmt: skip
BY_SUFFIX = {suffix: each for each in FORMATS for suffix in each.suffixes}
SUFFIXES = tuple(suffix for suffix, each in BY_SUFFIX.items() if each.written)
COMPRESSED_FITS = tuple(suffix + packing for suffix in FITS.suffixes for packing in (".gz", ".fz"))
READ_SUFFIXES = (*BY_SUFFIX, ".pbm", *COMPRESSED_FITS)


def identify(header: bytes) -> Format | None:
    """Return the format whose signature starts these bytes, if there is one."""
    if header.startswith(b"\x1f\x8b"):  # archives serve FITS in gzip
        try:
            unpacked = zlib.decompressobj(wbits=31).decompress(header, 80)
        except zlib.error:
            return None
        return FITS if re.match(FITS.signature, unpacked) else None
    return next((each for each in FORMATS if re.match(each.signature, header, re.DOTALL)), None)
