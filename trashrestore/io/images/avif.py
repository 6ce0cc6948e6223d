"""AVIF, at 8, 10 or 12 bits."""

import re
import struct
from dataclasses import replace
from pathlib import Path

import imagecodecs
import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.io.images import boxes
from trashrestore.io.images.exif import Exif, with_resolution
from trashrestore.io.images.orientation import apply_orientation
from trashrestore.io.images.picture import UNSPECIFIED_CODES, Picture, to_full_scale
from trashrestore.io.images.signatures import stack_error
from trashrestore.io.limits import check_pixels

_XMP = b"application/rdf+xml"
_EXIF_ENTRY = re.compile(rb"(infe(?:\x02.{5}|\x03.{7})\0\0)Exif", re.DOTALL)
_QUALITY, _SPEED = 98, 8
# EXIF's orientation, by the mirror's axis and the quarter turns anticlockwise that come before it.
_ORIENTATIONS = {None: (1, 8, 3, 6), 0: (4, 5, 2, 7), 1: (2, 7, 4, 5)}


def _bits(container: boxes.Container) -> int:
    item = container.items[container.primary]
    coded = container.items[item.references[b"dimg"][0]] if item.kind == b"grid" else item
    flags = dict(coded.properties)[b"av1C"][2]
    return 8 if not flags & 0x40 else 12 if flags & 0x20 else 10


def _cropped(pixels: Array, aperture: bytes) -> Array:
    """Crop to the clean aperture, four fractions: width, height and the centre's two offsets."""
    parts = struct.unpack(">8i", aperture)
    width, height, right, down = (a / b for a, b in zip(parts[::2], parts[1::2], strict=True))
    top = max(round((pixels.shape[0] - height) / 2 + down), 0)
    left = max(round((pixels.shape[1] - width) / 2 + right), 0)
    return pixels[top : top + round(height), left : left + round(width)]


def _attachment(item: boxes.Item) -> str | None:
    """Name an item that is a gain map, or a picture of something else than colour or alpha."""
    role = dict(item.properties).get(b"auxC", b"alpha")
    if item.kind == b"tmap":
        return "gain map"
    return None if b"alpha" in role else "depth map" if b"depth" in role else "further pictures"


def read(path: Path) -> Picture:
    """Read a still AVIF's primary picture, cropped, upright and with its tags."""
    data = path.read_bytes()
    container = boxes.parse(data)
    if container.brands.startswith(b"avis"):
        raise stack_error(path)
    main = container.items[container.primary]
    properties = dict(main.properties)
    check_pixels(path, struct.unpack(">4xII", properties[b"ispe"])[::-1])
    # libavif refuses a picture for its damaged EXIF, so that item gets a kind that means nothing.
    pixels = imagecodecs.avif_decode(_EXIF_ENTRY.sub(rb"\1skip", data), index=0)
    if b"clap" in properties:
        pixels = _cropped(pixels, properties[b"clap"])
    colour = {content[:4]: content[4:] for kind, content in main.properties if kind == b"colr"}
    codes = struct.unpack_from(">HH", colour[b"nclx"]) if b"nclx" in colour else UNSPECIFIED_CODES
    items = container.items.values()
    metadata = [item for item in items if container.primary in item.references.get(b"cdsc", ())]
    block = next((item.data for item in metadata if item.kind == b"Exif"), b"")
    picture = replace(
        to_full_scale(pixels, 2 ** _bits(container) - 1),
        profile=colour.get(b"prof") or colour.get(b"rICC"),
        colour_codes=None if codes == UNSPECIFIED_CODES or max(codes) > 255 else codes,
        exif=Exif.parse(block[4 + int.from_bytes(block[:4]) :]),
        xmp=next((item.data for item in metadata if _XMP in item.about), None),
        dropped=tuple(filter(None, map(_attachment, items))),
    )
    axis = properties[b"imir"][0] % 2 if b"imir" in properties else None
    return apply_orientation(picture, _ORIENTATIONS[axis][properties.get(b"irot", b"\0")[0] % 4])


def coded_samples(picture: Picture) -> tuple[Array, int]:
    """Return the pixels at the depth that AVIF and HEIC will store, and that depth in bits."""
    if not picture.own_white:
        return np.ascontiguousarray(picture.pixels), 8
    bits = 10 if picture.own_white < 2**10 else 12
    return picture.with_white(2**bits - 1).pixels, bits


def _attach_tags(container: boxes.Container, picture: Picture) -> None:
    main = container.items[container.primary]
    codes = picture.codes_to_write
    main.properties = [
        (kind, b"nclx" + struct.pack(">HH", *codes) + content[8:] if kind == b"colr" else content)
        for kind, content in main.properties
    ]
    if picture.profile:
        main.properties.append((b"colr", b"prof" + picture.profile))
    metadata = []
    if fields := with_resolution(picture.exif, picture.resolution):
        metadata.append(boxes.Item(b"Exif", b"Exif\0", bytes(4) + fields.encoded()))
    if packet := picture.whole_xmp:
        metadata.append(boxes.Item(b"mime", b"XMP\0" + _XMP + b"\0", packet))
    for item in metadata:
        item.references[b"cdsc"] = [container.primary]
        container.items[max(container.items) + 1] = item


def encode(picture: Picture, suffix: str) -> bytes:
    """Return the bytes of an AVIF file with its tags: lossy, unless the picture has alpha."""
    pixels, bits = coded_samples(picture)
    # Only a lossless file is sure to keep alpha as it is.
    quality = 100 if pixels.shape[2:] in ((2,), (4,)) else _QUALITY
    encoded = imagecodecs.avif_encode(pixels, quality, speed=_SPEED, bitspersample=bits)
    container = boxes.parse(bytes(encoded))
    _attach_tags(container, picture)
    return boxes.assemble(container)
