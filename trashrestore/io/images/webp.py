"""WebP, through imageio. It is written losslessly, since lossy WebP subsamples the chroma."""

from pathlib import Path

from trashrestore.io.images import pillow
from trashrestore.io.images.exif import Exif, with_resolution
from trashrestore.io.images.orientation import apply_orientation
from trashrestore.io.images.picture import Picture


def _take_exif(data: bytes) -> tuple[bytes, bytes]:
    """Return the EXIF, and the file with that chunk renamed: imageio fails on a damaged one."""
    block, rest, start = b"", bytearray(data), 12
    while start + 8 <= len(data):
        length = int.from_bytes(data[start + 4 : start + 8], "little")
        if data[start : start + 4] == b"EXIF":
            block = block or data[start + 8 : start + 8 + length]
            rest[start : start + 4] = b"JUNK"
        start += 8 + length + length % 2
    return block, bytes(rest)


def read(path: Path) -> Picture:
    """Read a still WebP, upright and with its ICC profile, EXIF and XMP."""
    block, rest = _take_exif(path.read_bytes())
    pixels, metadata = pillow.decode(path, rest)
    profile, packet = metadata.get("icc_profile"), metadata.get("xmp")
    return apply_orientation(Picture(pixels, profile, exif=Exif.parse(block), xmp=packet))


def encode(picture: Picture, suffix: str) -> bytes:
    """Return the bytes of a lossless WebP, with its tags."""
    fields = with_resolution(picture.exif, picture.resolution)
    return pillow.save(
        picture,
        ".webp",
        lossless=True,
        exact=True,  # keeps the colours under transparent pixels
        quality=25,  # here, the effort
        icc_profile=picture.profile or b"",
        exif=fields.encoded() if fields else b"",
        xmp=picture.whole_xmp or b"",
    )
