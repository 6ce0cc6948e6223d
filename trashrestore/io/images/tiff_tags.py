"""What a TIFF says of its picture: resolution, calibration, significant bits, EXIF and XMP."""

import html
import math
import re
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from trashrestore.io.images import exif, ome, tiff_native
from trashrestore.io.images.picture import Picture, split_alpha
from trashrestore.io.images.resolution import CENTIMETRE, IN_EXIF, NO_UNIT, Resolution

_DESCRIPTION = tiff_native.DESCRIPTION
_MAX_SAMPLE, _SOFTWARE, _XMP, _PROFILE = 281, 305, 700, 34675
MASK_PAGE = 4  # a bit of NewSubfileType
_PLAIN_IMAGEJ = "ImageJ=1.11a\n"
_RESOLUTION = (exif.X_RESOLUTION, exif.Y_RESOLUTION, exif.RESOLUTION_UNIT)
# The tags that do not depend on how the samples are stored: names, dates, rights, ratings,
# the transfer function and the primaries, and the EXIF and GPS directories.
_DESCRIPTIVE = (
    269, _DESCRIPTION, 271, 272, 285, 301, _SOFTWARE, 306, 315, 316, 318, 319, 18246, 18249,
    33432, exif.EXIF_IFD, exif.GPS_IFD, *range(40091, 40096),
)  # fmt: skip
# The tags that say how the input's samples were stored, and so are not missed.
_STORAGE_TAGS = (*range(254, 533), *range(32995, 32999), 50674, 50675)
_IMAGEJ_LAYOUT = re.compile(r"(images|channels|slices|frames|hyperstack|mode|loop)=")
_LAYOUT_DESCRIPTIONS = re.compile(rb'ImageJ=|\{"shape"|shape=|.{0,1000}<OME\b', re.DOTALL)


def descriptive(block: exif.Exif | None) -> exif.Directory:
    """Return the fields that describe the picture, and not how its samples were stored."""
    fields = {t: f for t, f in (block.fields if block else {}).items() if t in _DESCRIPTIVE}
    if _LAYOUT_DESCRIPTIONS.match(exif.content(fields, _DESCRIPTION)):
        del fields[_DESCRIPTION]
    if exif.content(fields, _SOFTWARE).startswith(b"tifffile.py"):
        del fields[_SOFTWARE]
    return fields


def _ome(description: str, name: str) -> str | None:
    found = re.search(rf'\s{name}="([^"]*)"', description) if "<OME" in description else None
    return found[1] if found else None


def _ome_pixels(description: str, axis: str) -> tuple[float, str]:
    """Return the pixels per unit along an axis, and ImageJ's name for that unit."""
    name = "PhysicalSize" + (axis if _ome(description, f"PhysicalSize{axis}") else "X")
    unit = html.unescape(_ome(description, f"{name}Unit") or "µm")
    unit = {"µm": "micron", "μm": "micron", "Å": "angstrom"}.get(unit, unit)
    return 1 / float(_ome(description, name) or ""), unit


def _calibration(fields: exif.Directory, description: str) -> tuple[Resolution | None, str | None]:
    """Return the resolution, and the lines that ImageJ needs to read it in its unit."""
    resolution = exif.resolution_in(fields)
    if description.startswith("ImageJ="):
        lines = [line for line in description.splitlines() if not _IMAGEJ_LAYOUT.match(line)]
        unit = next((line[5:] for line in lines if line.startswith("unit=")), None)
        if unit and (not resolution or resolution.unit == NO_UNIT):
            across, down = (exif.number(fields, tag, 1) for tag in _RESOLUTION[:2])
            resolution = Resolution.stated(across, down, unit)
        return resolution, "\n".join(lines) + "\n"
    try:
        (across, unit), (down, other) = (_ome_pixels(description, axis) for axis in "XY")
        if other != unit:
            both = [Resolution(1, 1, each).dpi() or (math.nan,) for each in (other, unit)]
            down *= both[0][0] / both[1][0]
        return Resolution.stated(across, down, unit), f"{_PLAIN_IMAGEJ}unit={unit}\n"
    except (ValueError, ZeroDivisionError):
        return resolution, None


def _white(picture: Picture, fields: exif.Directory, description: str) -> int | None:
    """Return the stated white. MaxSampleValue may be a statistic, so only 2ⁿ − 1 counts."""
    if picture.white or picture.pixels.dtype.kind != "u":
        return picture.white
    bits = _ome(description, "SignificantBits") or ""
    white = 2 ** int(bits) - 1 if re.fullmatch(r"\d\d?", bits) else exif.number(fields, _MAX_SAMPLE)
    least = max(255, int(split_alpha(picture.pixels, "the picture")[0].max()))
    fits = least <= white <= np.iinfo(picture.pixels.dtype).max
    return int(white) if fits and math.log2(white + 1).is_integer() else None


def _dropped(file: Any, page: Any, carried: Collection[int]) -> list[str]:
    """Name the masks, and the tags that are not known: those may point into the input file."""
    unknown = [t for t in page.tags if t.code not in carried and t.code not in _STORAGE_TAGS]
    masks = any(each.aspage().subfiletype & MASK_PAGE for each in file.pages)
    return ["mask page"] * masks + [f"tag {tag.name}" for tag in unknown]


def with_tags(picture: Picture, path: Path, file: Any, page: Any, is_grey_scale: bool) -> Picture:
    """Return the picture with the tags of its page, and of the file's first page."""
    wanted = (
        *_DESCRIPTIVE, *_RESOLUTION, exif.ORIENTATION, _MAX_SAMPLE, _XMP, _PROFILE,
        *tiff_native.NAMES, tiff_native.COLOUR_MAP,
    )  # fmt: skip
    with path.open("rb") as opened:  # a preview that comes first holds the whole file's tags
        first, own = (
            exif.Reader(opened, file.byteorder, file.is_bigtiff).directory(each.offset, wanted)
            for each in (file.pages.first, page)
        )
    of_the_page = (*_RESOLUTION, _MAX_SAMPLE, tiff_native.COLOUR_MAP)
    fields = {tag: first[tag] for tag in first if tag not in of_the_page} | own
    description = exif.content(fields, _DESCRIPTION).rstrip(b"\0").decode(errors="replace")
    ome_xml = ome.of_one_plane(description, path, page.samplesperpixel)
    resolution, imagej = _calibration(fields, ome_xml or description)
    table = tiff_native.colour_table(fields, page.photometric) if is_grey_scale else ()
    kept = descriptive(exif.Exif(fields))
    kept |= {tag: fields[tag] for tag in (exif.ORIENTATION,) if tag in fields}
    lost_ome = ["OME metadata"] * ("<OME" in description and not ome_xml)
    return replace(
        picture,
        profile=exif.content(fields, _PROFILE) or None,
        exif=exif.Exif(kept, file.byteorder) if kept else None,
        xmp=exif.content(fields, _XMP).rstrip(b"\0") or None,
        resolution=resolution,
        imagej=imagej or (_PLAIN_IMAGEJ if ome_xml or table else None),
        white=_white(picture, fields, ome_xml or description),
        no_data=tiff_native.no_data(fields, picture.pixels.dtype),
        native=tiff_native.read(fields, ome_xml) + table,
        dropped=(*tiff_native.stale(fields), *lost_ome, *_dropped(file, page, wanted)),
    )


def in_centimetres(picture: Picture) -> Resolution | None:
    """Return the resolution in a unit of TIFF's own, for a file with no line of ImageJ's."""
    dpi = picture.resolution.dpi(*IN_EXIF) if picture.resolution else None
    return Resolution(dpi[0] / 2.54, dpi[1] / 2.54, CENTIMETRE) if dpi else None


def writer_options(picture: Picture) -> dict[str, Any]:
    """Return tifffile's arguments for the ICC profile, XMP, white level and calibration."""
    tags: list[tuple[int, int, int, object, bool]] = []
    if packet := picture.whole_xmp:
        tags.append((_XMP, 1, len(packet), packet, True))
    if picture.white and picture.pixels.dtype == np.uint16:
        tags.append((_MAX_SAMPLE, 3, 1, max(picture.white, int(picture.pixels.max())), True))
    options: dict[str, Any] = {"iccprofile": picture.profile, "extratags": tags}
    if picture.imagej:  # its own way to write what is not ASCII
        escaped = re.sub(r"[^\0-\x7f]", lambda found: f"\\u{ord(found[0]):04X}", picture.imagej)
        options["description"] = escaped.replace("\\uFFFD", "\\u00B5")  # µ, in an old code page
    if resolution := picture.resolution:
        both = exif.rational(resolution.across), exif.rational(resolution.down)
        unit = {name: code for code, name in exif.UNITS.items()}.get(resolution.unit, 1)
        options |= {"resolution": both, "resolutionunit": unit}
    return options
