"""The tags that only a TIFF can hold: GeoTIFF's, GDAL's, ImageJ's and OME's."""

import re
from typing import Any, Literal

import numpy as np
import tifffile

from trashrestore.base.aliases import Array
from trashrestore.io.images import exif, ome
from trashrestore.io.images.picture import NativeTag, Picture

PHOTOMETRIC, DESCRIPTION, COLOUR_MAP = 262, 270, 320
WHITE_IS_ZERO, PALETTE = tifffile.PHOTOMETRIC.MINISWHITE, tifffile.PHOTOMETRIC.PALETTE
_GDAL_METADATA, _NO_DATA, _IMAGEJ_LENGTHS, _IMAGEJ_METADATA = 42112, 42113, 50838, 50839
_GEOTIFF = (33550, 33922, 34264, 34735, 34736, 34737, 50844)
_POSITION = (286, 287)
_COLOUR_TABLE, _OME = "colour table", "OME metadata"
NAMES = dict.fromkeys(_GEOTIFF, "GeoTIFF tags") | dict.fromkeys(_POSITION, "position") | {
    _GDAL_METADATA: "GDAL metadata", _NO_DATA: "no-data value", 33723: "IPTC",
    _IMAGEJ_LENGTHS: "ImageJ metadata", _IMAGEJ_METADATA: "ImageJ metadata",
}  # fmt: skip
_STATISTICS = re.compile(rb'\s*<Item name="STATISTICS_[^>]*>[^<]*</Item>')
_RAMP_BEND = 1.5 / 255  # rounding to 8 bits bends a ramp by one level
_ROUGHNESS_RATIO = 0.3  # quantised photographs are above 0.45, banded or random tables below 0.15
ByteOrder = Literal["<", ">"]


def _field(kind: int, content: bytes) -> exif.Field:
    return exif.Field(kind, np.frombuffer(content, np.uint8))


def shows_measurements(indices: Array, colours: Array) -> bool:
    """Tell whether a palette only colours measurements, or holds a quantised colour picture.

    ImageJ saves both alike. A table for display is a smooth ramp, or else it makes the picture far
    rougher than its indices are. A quantiser's palette is neither.
    """

    def roughness(values: Array) -> float:
        steps = sum(np.square(np.diff(values, axis=axis)).sum() for axis in (0, 1))
        return float(steps / (values.var(axis=(0, 1)).sum() + 1e-9))

    top, left = (max(side // 2 - 512, 0) for side in indices.shape)
    middle = indices[top : top + 1024, left : left + 1024]
    used = np.flatnonzero(colours.any(axis=1)).max(initial=0) + 1  # black pads a short palette
    bends = np.abs(np.diff(colours[:used] / max(colours.max(), 1), 2, axis=0)).max(axis=1)
    is_ramp = len(bends) > 0 and np.median(bends) <= _RAMP_BEND
    return is_ramp or roughness(middle / 1.0) <= _ROUGHNESS_RATIO * roughness(colours[middle] / 1.0)


def colour_table(fields: exif.Directory, photometric: int) -> tuple[NativeTag, ...]:
    """Return the tags by which ImageJ shows grey measurements in colour, or inverted."""
    tags = {COLOUR_MAP: fields[COLOUR_MAP]} if COLOUR_MAP in fields else {}
    if photometric == WHITE_IS_ZERO or (photometric == PALETTE and tags):
        tags[PHOTOMETRIC] = exif.Field(exif.SHORT, np.array([photometric]))
    return tuple(NativeTag("TIFF", _COLOUR_TABLE, code, field) for code, field in tags.items())


def read(fields: exif.Directory, ome_xml: str | None) -> tuple[NativeTag, ...]:
    """Return those of the fields that are still true of a restored picture."""
    tags = [NativeTag("TIFF", _OME, DESCRIPTION, ome_xml, tied_to_grid=True)] if ome_xml else []
    for code, field in fields.items():
        if code == _GDAL_METADATA and isinstance(field, exif.Field):
            field = _field(exif.ASCII, _STATISTICS.sub(b"", field.values.tobytes()))
        if code in NAMES:
            tags.append(NativeTag("TIFF", NAMES[code], code, field, code in _GEOTIFF + _POSITION))
    return tuple(tags)


def stale(fields: exif.Directory) -> list[str]:
    """Name what :func:`read` has taken out of the fields."""
    return ["GDAL statistics"] * bool(_STATISTICS.search(exif.content(fields, _GDAL_METADATA)))


def no_data(fields: exif.Directory, dtype: np.dtype[Any]) -> float | None:
    """Return GDAL's value for pixels that hold no data, if samples of this type can have it."""
    try:
        value = float(exif.content(fields, _NO_DATA).rstrip(b"\0").replace(b",", b"."))
    except ValueError:
        return None
    if dtype.kind != "f":
        holds = value.is_integer() and np.iinfo(dtype).min <= value <= np.iinfo(dtype).max
        return value if holds else None
    most = float(np.finfo(dtype).max)
    if np.isfinite(value) and abs(value) > most * (1 - 1e-5):  # the extreme, with too few digits
        return float(np.copysign(most, value))
    return float(dtype.type(value))


def _imagej_metadata(info: str, label: str) -> exif.Directory:
    """Return ImageJ's two tags, for a little-endian file."""
    tags = tifffile.imagej_metadata_tag({"Info": info, "Labels": [label]}, "<")
    values: dict[int, Any] = {code: value for code, _, _, value, _ in tags}
    lengths = values[_IMAGEJ_LENGTHS]  # numbers or their bytes, by tifffile's version
    lengths = np.frombuffer(lengths, "<u4") if isinstance(lengths, bytes) else np.array(lengths)
    return {
        _IMAGEJ_METADATA: _field(exif.BYTE, values[_IMAGEJ_METADATA]),
        _IMAGEJ_LENGTHS: exif.Field(exif.LONG, lengths),
    }


def ome_of(picture: Picture) -> str | None:
    """Return the picture's OME-XML, if it has any."""
    return next((tag.content for tag in picture.native if tag.name == _OME), None)


def to_write(picture: Picture, samples: Array, as_ome: bool) -> tuple[exif.Directory, ByteOrder]:
    """Return the fields for a file of these samples, and the byte order that it must have."""
    fields = {tag.code: tag.content for tag in picture.native_tags("TIFF") if tag.name != _OME}
    # ImageJ's metadata is a block of bytes in the order of the file that it came in.
    order: ByteOrder = ">" if exif.content(fields, _IMAGEJ_METADATA).startswith(b"IJIJ") else "<"
    if samples.dtype.kind == "f" and exif.number(fields, PHOTOMETRIC) == PALETTE:
        del fields[PHOTOMETRIC]  # floats are no indices; ImageJ stretches the table over them
    if xml := ome_of(picture):
        xml = ome.with_pixel_type(xml, samples, order)
        if as_ome:
            fields[DESCRIPTION] = _field(exif.ASCII, xml.encode() + b"\0")
        elif _IMAGEJ_METADATA not in fields:
            fields |= _imagej_metadata(xml, ", ".join(ome.channel_names(xml)))
    return fields, order
