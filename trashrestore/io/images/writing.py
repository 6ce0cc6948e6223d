"""Writing an image file in the format that its name asks for, with all that it can hold."""

import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from trashrestore.base import words
from trashrestore.errors import InputError, warn
from trashrestore.io.files import write_file
from trashrestore.io.images import formats
from trashrestore.io.images.formats import BY_SUFFIX, FITS, NPY, Format
from trashrestore.io.images.picture import SRGB_CODES, TOP_DOWN, Picture, split_alpha
from trashrestore.io.images.tone_tags import SRGB_GAMMA


def holds_floats(path: Path) -> bool:
    """Tell whether the format that this name asks for can hold float32."""
    return BY_SUFFIX[path.suffix.lower()].bits is None


def _must_stretch(picture: Picture, target: Format) -> bool:
    """Tell whether a narrow range must become the full one: only PNG can say that it is narrow."""
    return picture.narrow_range and target.name not in ("PNG", NPY.name)


def clip_level(path: Path, picture: Picture) -> float:
    """Return the value at which this format cuts the picture, if that is below its type's top."""
    target = BY_SUFFIX[path.suffix.lower()]
    if _must_stretch(picture, target) or (picture.own_white and target.bits):
        return picture.black_and_white[1]
    return np.inf


def check_format(path: Path, picture: Picture) -> None:
    """Refuse a format that would lose the picture's depth, colour, alpha or size."""
    suffix, pixels = path.suffix.lower(), picture.pixels
    target = BY_SUFFIX[suffix]
    target.codec(path)
    if target is NPY:
        return
    colour, alpha = split_alpha(pixels, "the picture")
    bits = picture.own_white.bit_length() if picture.own_white else 8 * pixels.itemsize
    if target.bits and (pixels.dtype.kind != "u" or bits > target.bits):
        held = f"{bits} bits" if picture.own_white else pixels.dtype
        others = ".png, .tif or .npy" if pixels.dtype == np.uint16 else ".tif or .npy"
        raise InputError(f"cannot write {path}: {suffix} cannot hold {held}; use {others}")
    if alpha is not None and not target.alpha:
        raise InputError(f"cannot write {path}: {suffix} cannot hold alpha; use .png or .tif")
    if suffix == ".pgm" and colour.ndim == 3:
        raise InputError(f"cannot write {path}: .pgm cannot hold colour; use .ppm")
    if max(pixels.shape) > target.longest_side:
        raise InputError(
            f"cannot write {path}: {target.name} holds at most {target.longest_side:,} pixels "
            "on a side; use .png or .tif"
        )


def _left_out(picture: Picture, target: Format) -> list[str]:
    """Name the tags that the format cannot hold. A file with no colour tag is taken as sRGB."""
    chunks = dict(picture.png_colour)
    gamma = int.from_bytes(chunks.get(b"gAMA", b"")) or SRGB_GAMMA
    profiled = picture.profile and formats.PROFILE in target.tags
    present = {
        formats.PROFILE: picture.profile,
        formats.COLOUR_CODES: picture.colour_codes not in (None, SRGB_CODES) and not profiled,
        formats.GAMMA: abs(gamma - SRGB_GAMMA) > 100 and not profiled,
        formats.EXIF: picture.exif,
        formats.XMP: picture.xmp,
        formats.RESOLUTION: picture.resolution,
        formats.FITS_HEADER: picture.fits_header and picture.fits_header.split() != ["END"],
        formats.OTHER_SAMPLES: picture.other_samples is not None,
    }
    held = set(target.tags)
    size = picture.resolution
    if size and size.unit and target.dpi and not size.dpi(*target.dpi):
        held.discard(formats.RESOLUTION)
    foreign = [tag.name for tag in picture.native if tag.format != target.name]
    return [name for name, there in present.items() if there and name not in held] + foreign


def write_picture(path: Path, picture: Picture) -> None:
    """Write a picture in the format of the path's suffix, and warn of any tags that are lost."""
    check_format(path, picture)
    target = BY_SUFFIX[path.suffix.lower()]
    left_out = _left_out(picture, target)
    if target is not FITS and target is not NPY:
        picture = picture.in_row_order(TOP_DOWN)
    if _must_stretch(picture, target):
        picture = picture.in_full_range()
    if target is not NPY and picture.pixels.shape[2:] == (1,):
        picture = replace(picture, pixels=picture.pixels[..., 0])
    if target.name == "WebP" and (picture.profile or b"")[16:20] == b"GRAY":
        picture = replace(picture, profile=None)  # WebP stores grey as RGB
        left_out.append("grey profile")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="astropy")
        inner = ".ome" if path.stem.lower().endswith(".ome") and target.name == "TIFF" else ""
        encoded = target.codec(path).encode(picture, inner + path.suffix.lower())
    write_file(path, encoded)
    if left_out:
        warn(f"{path} has no place for the picture's {', '.join(dict.fromkeys(left_out))}")
    if dropped := words.first_few(list(dict.fromkeys(picture.dropped)), 8):
        warn(f"{path} leaves out what may not be true of it: the input's {dropped}")
