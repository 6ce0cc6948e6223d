"""BMP and GIF, and the calls to Pillow (through imageio) that other formats share."""

from pathlib import Path
from typing import Any

import imageio.v3 as iio
from PIL import Image

from trashrestore.base.aliases import Array
from trashrestore.errors import InputError
from trashrestore.io.images.picture import Picture
from trashrestore.io.images.resolution import PER_METRE, Resolution
from trashrestore.io.images.signatures import stack_error
from trashrestore.io.limits import check_pixels


def _open(path: Path, data: bytes) -> Any:
    try:
        return iio.imopen(data, "r", plugin="pillow")
    except OSError as error:
        if (cause := str(error.__cause__)).startswith("Unsupported"):
            raise InputError(f"{path} is of a kind that is not read: {cause}") from error
        raise ValueError("its header cannot be read") from error


def decode(path: Path, data: bytes) -> tuple[Array, dict[str, Any]]:
    """Decode a file of one frame, and return its pixels and Pillow's metadata."""
    Image.MAX_IMAGE_PIXELS, pillows_limit = None, Image.MAX_IMAGE_PIXELS  # ours is checked instead
    try:
        with _open(path, data) as file:
            metadata = file.metadata(index=0)
            check_pixels(path, metadata["shape"][::-1])
            if file.properties(index=...).shape[0] > 1:
                raise stack_error(path)
            expanded = {"P": "RGB", "1": "L"}.get(metadata["mode"])
            mode = "RGBA" if "transparency" in metadata else expanded
            return file.read(index=0, mode=mode), metadata
    finally:
        Image.MAX_IMAGE_PIXELS = pillows_limit


def save(picture: Picture, suffix: str, **options: Any) -> bytes:
    """Encode the pixels in the format of this suffix, with Pillow's options for that format."""
    encoded = iio.imwrite("<bytes>", picture.pixels, plugin="pillow", extension=suffix, **options)
    return bytes(encoded)


def read(path: Path) -> Picture:
    """Read a BMP or a GIF of one frame, with its resolution."""
    pixels, metadata = decode(path, path.read_bytes())
    across, down = (dpi / 0.0254 for dpi in metadata.get("dpi", (0, 0)))
    return Picture(pixels, resolution=Resolution.from_whole_per_metre(across, down))


def encode(picture: Picture, suffix: str) -> bytes:
    """Return the bytes of a BMP file, with the resolution if it fits."""
    dpi = picture.resolution.dpi(*PER_METRE) if picture.resolution else None
    return save(picture, suffix, dpi=dpi or (0, 0))
