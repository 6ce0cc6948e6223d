"""PNG. libpng sees the pixels' chunks alone, so no tag can make a valid picture unreadable."""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

import imagecodecs
import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.errors import InputError
from trashrestore.io.images.exif import Exif
from trashrestore.io.images.orientation import apply_orientation
from trashrestore.io.images.picture import NativeTag, Picture, split_alpha
from trashrestore.io.images.resolution import NO_UNIT, PER_METRE, Resolution
from trashrestore.io.images.signatures import stack_error
from trashrestore.io.limits import MAX_TAG_BYTES, check_pixels

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_HEADER = 33  # the signature and the IHDR chunk
_PIXEL_CHUNKS = (b"IHDR", b"PLTE", b"tRNS", b"IDAT")
_COLOUR_CHUNKS = {b"gAMA": 4, b"cHRM": 32, b"sRGB": 1}  # with their lengths
_XMP, _OLD_XMP = b"XML:com.adobe.xmp", b"Raw profile type xmp"
_OLD_EXIF = (b"Raw profile type exif", b"Raw profile type APP1")  # as ImageMagick wrote it
_TEXT = (b"tEXt", b"zTXt", b"iTXt")
_READ = (*_COLOUR_CHUNKS, b"cICP", b"iCCP", b"eXIf", b"pHYs")
# These say how the input was stored, or when.
_STORAGE_CHUNKS = (b"sBIT", b"bKGD", b"hIST", b"sPLT", b"tIME", b"iDOT", b"acTL", b"fcTL")
_KEPT = {b"mDCV": "mastering display", b"sCAL": "pixel size", b"oFFs": "position"}
_STALE = {
    b"cLLI": "light levels", b"gmAP": "gain map", b"gdAT": "gain map",
    b"caBX": "content credentials",
}  # fmt: skip


def _chunk(kind: bytes, content: bytes) -> bytes:
    checked = kind + content
    return struct.pack(">I", len(content)) + checked + struct.pack(">I", zlib.crc32(checked))


def _chunks(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    """Yield each chunk's type, and all its bytes."""
    start = len(_SIGNATURE)
    while start + 12 <= len(data) and (kind := data[start + 4 : start + 8]) != b"IEND":
        end = start + 12 + int.from_bytes(data[start : start + 4])
        yield kind, data[start:end]
        start = end


def _inflated(content: bytes) -> bytes | None:
    inflater = zlib.decompressobj()
    try:
        plain = inflater.decompress(content, MAX_TAG_BYTES)
    except zlib.error:
        return None
    return plain if inflater.eof else None


def _text(tags: dict[bytes, bytes], keyword: bytes) -> bytes | None:
    if content := tags.get(b"iTXt" + keyword):
        text = content[2:].split(b"\0", 2)[-1]  # after the language and the translated keyword
        return _inflated(text) if content[0] else text
    if content := tags.get(b"zTXt" + keyword):
        return _inflated(content[1:])
    return tags.get(b"tEXt" + keyword)


def _hex_text(tags: dict[bytes, bytes], *keywords: bytes) -> bytes | None:
    text = next(filter(None, (_text(tags, keyword) for keyword in keywords)), b"")
    try:
        return bytes.fromhex(text.split(b"\n", 3)[-1].decode()) or None
    except ValueError:
        return None


def _resolution(content: bytes) -> Resolution | None:
    if len(content) != 9:
        return None
    across, down, metric = struct.unpack(">IIB", content)
    if metric:
        return Resolution.from_whole_per_metre(across, down)
    return Resolution.stated(across, down, NO_UNIT)


def _white(colour: Array, significant: bytes) -> int | None:
    """Infer white from sBIT. PNG asks that fewer bits be scaled to 16, but some cameras do not."""
    bits = max(significant[: 1 if colour.ndim == 2 else 3], default=0)
    if colour.dtype != np.uint16 or not 0 < bits <= 16:
        return None
    white, spare = 2**bits - 1, 16 - bits
    if colour.max() > white:
        return 65535
    levels = np.unique(colour)
    high = levels >> spare
    scaled = (levels == high << spare) | (np.abs(levels - high * (65535 / white)) <= 1)
    return 65535 if scaled.all() else white


def _other_chunks(chunks: list[tuple[bytes, bytes]]) -> tuple[list[NativeTag], list[str]]:
    """Return the chunks to copy, and the names of those that new pixels would make false."""
    native, dropped = [], []
    for kind, content in chunks:
        keyword, name = content.partition(b"\0")[0], f"{repr(kind)[2:-1]} chunk"
        if kind in _TEXT:
            if keyword not in (_XMP, _OLD_XMP, *_OLD_EXIF):
                on_grid = keyword == b"exif:Orientation"  # ImageMagick repeats EXIF as text
                name = "EXIF text" if on_grid else "text"
                native.append(NativeTag("PNG", name, kind, content, on_grid))
        elif kind in _READ or kind in _STORAGE_CHUNKS:
            continue
        elif kind in _KEPT or (kind[:1] + kind[3:]).islower():  # PNG's marks for "safe to copy"
            on_grid = kind in (b"sCAL", b"oFFs")
            native.append(NativeTag("PNG", _KEPT.get(kind, name), kind, content, on_grid))
        else:
            dropped.append(_STALE.get(kind, name))
    return native, dropped


def read(path: Path) -> Picture:
    """Read a still PNG, upright and with its tags. A tag with a wrong CRC is skipped."""
    data = path.read_bytes()
    if data[12:16] == b"CgBI":
        raise InputError(f"{path} is in Apple's own variant of PNG; save it as an ordinary PNG")
    if data[12:16] != b"IHDR":
        raise ValueError("it has no header")
    check_pixels(path, struct.unpack(">II", data[16:24])[::-1])
    kept, tags, chunks = [_SIGNATURE], dict[bytes, bytes](), []
    for kind, whole in _chunks(data):
        if kind in _PIXEL_CHUNKS:
            kept.append(whole)
        elif whole == _chunk(kind, content := whole[8:-4]):
            chunks.append((kind, content))
            if kind in _TEXT:
                keyword, _, content = content.partition(b"\0")
                kind += keyword
            tags.setdefault(kind, content)
    if int.from_bytes(tags.get(b"acTL", b"")[:4]) > 1:
        raise stack_error(path)
    pixels = imagecodecs.png_decode(b"".join([*kept, _chunk(b"IEND", b"")]))
    codes = tags.get(b"cICP", b"")
    colour = [kind for kind, size in _COLOUR_CHUNKS.items() if len(tags.get(kind, b"")) == size]
    native, dropped = _other_chunks(chunks)
    picture = Picture(
        pixels,
        narrow_range=codes[3:] == b"\0",
        native=tuple(native),
        dropped=tuple(dropped),
        profile=_inflated(tags.get(b"iCCP", b"").partition(b"\0")[2][1:]),
        colour_codes=(codes[0], codes[1]) if len(codes) == 4 else None,
        png_colour=tuple((kind, tags[kind]) for kind in colour),
        exif=Exif.parse(tags.get(b"eXIf") or _hex_text(tags, *_OLD_EXIF)),
        xmp=_text(tags, _XMP) or _hex_text(tags, _OLD_XMP),
        resolution=_resolution(tags.get(b"pHYs", b"")),
        white=_white(split_alpha(pixels, path)[0], tags.get(b"sBIT", b"")),
    )
    return apply_orientation(picture)


def _tags(picture: Picture) -> Iterator[tuple[bytes, bytes]]:
    if picture.colour_codes:
        yield b"cICP", bytes([*picture.colour_codes, 0, not picture.narrow_range])  # 0 is RGB
    if picture.profile:
        yield b"iCCP", b"ICC profile\0\0" + zlib.compress(picture.profile)
    yield from picture.png_colour
    if size := picture.resolution:
        if dpi := size.dpi(*PER_METRE):
            yield b"pHYs", struct.pack(">IIB", *(round(each / 0.0254) for each in dpi), 1)
        elif size.unit == NO_UNIT and 1e-3 < (ratio := size.across / size.down) < 1e3:
            yield b"pHYs", struct.pack(">IIB", round(1e6 * ratio), 10**6, 0)
    if picture.exif:
        yield b"eXIf", picture.exif.encoded()
    if packet := picture.whole_xmp:
        yield b"iTXt", _XMP + bytes(5) + packet
    yield from ((tag.code, tag.content) for tag in picture.native_tags("PNG"))


def encode(picture: Picture, suffix: str) -> bytes:
    """Return the bytes of an 8- or 16-bit PNG, with its tags."""
    pixels = picture.with_white(65535).pixels
    # On photographs this is as small as the default, and six times as fast.
    quick = {"strategy": imagecodecs.PNG.STRATEGY.RLE, "filter": imagecodecs.PNG.FILTER.PAETH}
    encoded = bytes(imagecodecs.png_encode(np.ascontiguousarray(pixels), level=1, **quick))
    tags = b"".join(_chunk(*tag) for tag in _tags(picture))
    return encoded[:_HEADER] + tags + encoded[_HEADER:]
