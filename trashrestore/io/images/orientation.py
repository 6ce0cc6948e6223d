"""Applying the orientation tag to the pixels, so that no tag is left to rotate them again."""

from dataclasses import replace

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.io.images import exif, xmp
from trashrestore.io.images.picture import Picture

_FLIPS = {2: (1,), 3: (0, 1), 4: (0,), 6: (1,), 7: (0, 1), 8: (0,)}


def apply_orientation(picture: Picture, orientation: int | None = None) -> Picture:
    """Rotate and flip a picture as an EXIF ``orientation`` says; by default, its own or XMP's."""
    fields = picture.exif.fields if picture.exif else {}
    turn = orientation or exif.number(fields, exif.ORIENTATION) or xmp.orientation(picture.xmp)
    transposed = turn in (5, 6, 7, 8)

    def turned(samples: Array) -> Array:
        samples = samples.swapaxes(0, 1) if transposed else samples
        return np.ascontiguousarray(np.flip(samples, _FLIPS.get(int(turn), ())))

    resolution = picture.resolution or exif.resolution_in(fields)
    if resolution and transposed:
        resolution = replace(resolution, across=resolution.down, down=resolution.across)
    is_turned = turn in range(2, 9)
    stale = [tag.name for tag in picture.native if is_turned and tag.tied_to_grid]
    return replace(
        picture,
        native=tuple(tag for tag in picture.native if not (is_turned and tag.tied_to_grid)),
        dropped=(*picture.dropped, *stale),
        pixels=turned(picture.pixels),
        other_samples=None if picture.other_samples is None else turned(picture.other_samples),
        exif=picture.exif.without_orientation(transposed) if picture.exif else None,
        xmp=xmp.reset_orientation(picture.xmp),
        resolution=resolution,
    )
