"""JPEG. The decoder sees no tags, so none can make a valid picture unreadable."""

import io
import re
import struct
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import JpegImagePlugin

from trashrestore.errors import InputError, warn
from trashrestore.io.images import exif, pillow, xmp
from trashrestore.io.images.orientation import apply_orientation
from trashrestore.io.images.picture import NativeTag, Picture, to_full_scale
from trashrestore.io.images.resolution import CENTIMETRE, INCH, NO_UNIT, Resolution
from trashrestore.io.images.signatures import colour_space_error
from trashrestore.io.limits import check_pixels

_APP0, _APP1, _APP2, _ADOBE, _SCAN, _LOSSLESS, _JPEG_LS = 0xE0, 0xE1, 0xE2, 0xEE, 0xDA, 0xC3, 0xF7
_FRAMES = {*range(0xC0, 0xD0), _JPEG_LS} - {0xC4, 0xC8, 0xCC}
_READ_FRAMES = (0xC0, 0xC1, 0xC2, _LOSSLESS, 0xC9, 0xCA)
_MARKER = re.compile(rb"\xff([^\x00\x01\xd0-\xd8\xff])")
_JFIF, _ICC = b"JFIF\0", b"ICC_PROFILE\0"
_XMP, _EXTENDED_XMP = b"http://ns.adobe.com/xap/1.0/\0", b"http://ns.adobe.com/xmp/extension/\0"
_MPF, _GAIN_MAP, _PHOTOSHOP = b"MPF\0", b"urn:iso:std:iso:ts:21496", b"Photoshop 3.0\0"
_CREDENTIALS, _APP12, _APP13, _COMMENT = 0xEB, 0xEC, 0xED, 0xFE
_PICTURE_LIST, _PREVIEW = 0xB002, 1  # MPF's tag, and its class of pictures
_THUMBNAILS = (b"\x04\x09", b"\x04\x0c")  # among Photoshop's resources
_MAX_PAYLOAD = 65533  # bytes in one segment
Segments = list[tuple[int, bytes]]


def _segment(marker: int, content: bytes) -> bytes:
    return struct.pack(">BBH", 0xFF, marker, len(content) + 2) + content


def _split(data: bytes) -> tuple[Segments, bytes]:
    """Return the segments before the first scan, and the rest of the file."""
    segments: Segments = []
    start = 2
    while found := _MARKER.search(data, start):
        if found[1][0] == _SCAN:
            return segments, data[found.start() :]
        start = found.end() + max(int.from_bytes(data[found.end() : found.end() + 2]), 2)
        segments.append((found[1][0], data[found.end() + 2 : start]))
    raise ValueError("it ends before its pixels")


def _after(segments: Segments, marker: int, prefix: bytes) -> list[bytes]:
    return [c[len(prefix) :] for m, c in segments if m == marker and c.startswith(prefix)]


def _profile(segments: Segments) -> bytes | None:
    parts = sorted(part for part in _after(segments, _APP2, _ICC) if len(part) > 2)
    return b"".join(part[2:] for part in parts) if parts and parts[0][1] == len(parts) else None


def _xmp_extension(segments: Segments, packet: bytes) -> bytes | None:
    """Join the extended XMP, whose parts each start with its GUID, its length and an offset."""
    parts = sorted(part for part in _after(segments, _APP1, _EXTENDED_XMP) if part[:32] in packet)
    whole = b"".join(part[40:] for part in parts)
    return whole if parts and len(whole) == int.from_bytes(parts[0][32:36]) else None


def _resolution(segments: Segments) -> Resolution | None:
    header = next(iter(_after(segments, _APP0, _JFIF)), b"")
    if len(header) < 7:
        return None
    unit, across, down = struct.unpack_from(">BHH", header, 2)
    if unit == 0 and across == down:
        return None
    return Resolution.stated(across, down, {1: INCH, 2: CENTIMETRE}.get(unit, NO_UNIT))


def _without_thumbnail(block: bytes) -> bytes:
    """Return Photoshop's resources, which hold the IPTC, without its copy of the picture."""
    kept, start = [], 0
    while block[start : start + 4] == b"8BIM" and start + 12 <= len(block):
        size = start + 6 + (block[start + 6] + 2) // 2 * 2  # after the name; all parts are even
        end = size + 4 + (int.from_bytes(block[size : size + 4]) + 1) // 2 * 2
        kept += [block[start:end]] * (block[start + 4 : start + 6] not in _THUMBNAILS)
        start = end
    return b"".join(kept)


def _native(segments: Segments) -> Iterator[NativeTag]:
    block = _without_thumbnail(b"".join(_after(segments, _APP13, _PHOTOSHOP)))
    room = _MAX_PAYLOAD - len(_PHOTOSHOP)
    for start in range(0, len(block), room):
        yield NativeTag("JPEG", "IPTC", _APP13, _PHOTOSHOP + block[start : start + room])
    yield from (NativeTag("JPEG", "comment", _COMMENT, c) for c in _after(segments, _COMMENT, b""))


def _dropped(segments: Segments, scans: bytes) -> Iterator[str]:
    """Name what belongs to the blurred picture alone, or may do."""
    if _after(segments, _APP2, _GAIN_MAP):
        yield "gain map"
    elif index := exif.Exif.parse(b"".join(_after(segments, _APP2, _MPF)[:1])):
        entries = exif.content(index.fields, _PICTURE_LIST)
        kinds = entries[17::16] if index.order == ">" else entries[18::16]
        if any(kind != _PREVIEW for kind in kinds):
            yield "further pictures"
    if b"MotionPhoto_Data" in scans:  # Samsung's, after the picture's end
        yield "video"
    for marker, _ in segments:
        if _APP2 < marker < _APP12:
            yield "content credentials" if marker == _CREDENTIALS else "maker's own segments"


def _decode(path: Path, segments: Segments, scans: bytes) -> Picture:
    frames = [(marker, content) for marker, content in segments if marker in _FRAMES]
    if not frames:
        raise ValueError("it has no frame header")
    kind, frame = frames[0]
    bits, height, width, channels = struct.unpack_from(">BHHB", frame)
    check_pixels(path, (height, width))
    if kind not in _READ_FRAMES:
        name = "JPEG-LS" if kind == _JPEG_LS else "a hierarchical JPEG"
        raise InputError(f"{path} is {name}, which is not read; convert it to PNG or TIFF")
    if channels not in (1, 3):
        raise colour_space_error(path, "CMYK" if channels == 4 else f"{channels}-channel")
    # The JFIF and Adobe segments say whether the samples are RGB or YCbCr.
    needed = (
        _segment(marker, content)
        for marker, content in segments
        if marker < _APP0 or (len(content) >= 12 and marker in (_APP0, _ADOBE))
    )
    bare = b"".join([b"\xff\xd8", *needed, scans])
    if bits != 8 or kind == _LOSSLESS:
        import imagecodecs

        if b"\xff\xd9" not in scans:  # this decoder would fill the rest with grey
            raise ValueError("it ends within its pixels")
        return to_full_scale(imagecodecs.jpeg8_decode(bare), 2**bits - 1)
    with JpegImagePlugin.JpegImageFile(io.BytesIO(bare)) as image:  # imageio hides the tables
        table = image.quantization.get(frame[8])  # the first channel names its own
        return Picture(np.asarray(image), jpeg_steps=tuple(table) if table else None)


def read(path: Path) -> Picture:
    """Read a grey or colour JPEG, upright, with its tags and luminance quantisation table."""
    segments, scans = _split(path.read_bytes())
    blocks = _after(segments, _APP1, exif.PREFIX)
    packet = next(iter(_after(segments, _APP1, _XMP)), b"")
    picture = replace(
        _decode(path, segments, scans),
        profile=_profile(segments),
        exif=exif.Exif.parse(b"".join(blocks)),  # a long one goes on in further segments
        xmp=packet or None,
        xmp_extension=_xmp_extension(segments, packet),
        resolution=_resolution(segments),
        native=tuple(_native(segments)),
        dropped=tuple(_dropped(segments, scans)),
    )
    return apply_orientation(picture)


def _exif_segment(fields: exif.Exif) -> bytes:
    for kept in (fields, fields.without_maker_note()):
        if len(block := exif.PREFIX + kept.encoded()) <= _MAX_PAYLOAD:
            if kept is not fields:
                warn("the maker's note is too long for a JPEG's EXIF, and is left out")
            return _segment(_APP1, block)
    warn("the EXIF is too long for a JPEG, and is left out")
    return b""


def _xmp_segments(picture: Picture) -> Iterator[bytes]:
    if not picture.xmp:
        return
    packet, extension = xmp.split(picture.xmp, picture.xmp_extension, _MAX_PAYLOAD - len(_XMP))
    yield _segment(_APP1, _XMP + packet)
    if extension:
        head = _EXTENDED_XMP + xmp.guid(extension) + len(extension).to_bytes(4)
        room = _MAX_PAYLOAD - len(head) - 4
        for start in range(0, len(extension), room):
            yield _segment(_APP1, head + start.to_bytes(4) + extension[start : start + room])


def encode(picture: Picture, suffix: str) -> bytes:
    """Return the bytes of a JPEG of quality 97, with its tags and no chroma subsampling."""
    dpi = picture.resolution.dpi(1, 65535) if picture.resolution else None
    exact = dpi and all(abs(each - round(each)) < 0.02 for each in dpi)  # JFIF holds whole numbers
    fields = picture.exif if exact else exif.with_resolution(picture.exif, picture.resolution)
    encoded = pillow.save(
        picture, ".jpg", quality=97, subsampling=0, icc_profile=picture.profile, dpi=dpi or (0, 0)
    )
    segments, scans = _split(encoded)
    jfif, *rest = (_segment(*each) for each in segments)
    tags = [_exif_segment(fields) if fields else b"", *_xmp_segments(picture)]
    tags += [_segment(tag.code, tag.content) for tag in picture.native_tags("JPEG")]
    return b"".join([b"\xff\xd8", jfif, *tags, *rest, scans])
