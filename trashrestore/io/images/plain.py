"""The formats that imageio reads and writes as they are: BMP and GIF, and others' pixels."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import imageio.v3 as iio
from PIL import Image

from trashrestore.base.aliases import Array
from trashrestore.errors import InputError
from trashrestore.io.images.picture import Picture, several_pictures
from trashrestore.io.images.resolution import PER_METRE, Resolution
from trashrestore.io.limits import check_pixels


@contextmanager
def _no_pillow_limit() -> Iterator[None]:
    """Ours is checked instead."""
    Image.MAX_IMAGE_PIXELS, limit = None, Image.MAX_IMAGE_PIXELS
    try:
        yield
    finally:
        Image.MAX_IMAGE_PIXELS = limit


def decode(path: Path, data: bytes) -> tuple[Array, dict[str, Any]]:
    """The pixels, and Pillow's notes on them."""
    with _no_pillow_limit():
        try:
            opened: Any = iio.imopen(data, "r", plugin="pillow")
        except OSError as error:
            cause = str(error.__cause__)
            if cause.startswith("Unsupported"):
                raise InputError(f"{path} is of a kind that is not read: {cause}") from error
            raise ValueError("its header cannot be read") from error
        with opened as file:
            notes = file.metadata(index=0)
            check_pixels(path, notes["shape"][::-1])
            if file.properties(index=...).shape[0] > 1:
                raise several_pictures(path)
            mode = "RGBA" if "transparency" in notes else {"P": "RGB", "1": "L"}.get(notes["mode"])
            return file.read(index=0, mode=mode), notes


def read(path: Path) -> Picture:
    pixels, notes = decode(path, path.read_bytes())
    across, down = (dpi / 0.0254 for dpi in notes.get("dpi", (0, 0)))
    return Picture(pixels, resolution=Resolution.from_whole_per_metre(across, down))


def encode(picture: Picture, suffix: str) -> bytes:
    dpi = picture.resolution.dpi(*PER_METRE) if picture.resolution else None
    return iio.imwrite(
        "<bytes>", picture.pixels, plugin="pillow", extension=suffix, dpi=dpi or (0, 0)
    )
