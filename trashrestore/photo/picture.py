"""A picture as it is handed to ``photo``: checked, and with its colour and alpha apart."""

from dataclasses import dataclass, replace

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.base.axes import to_planes
from trashrestore.errors import InputError
from trashrestore.inputs.tags import NO_TAGS, Tags
from trashrestore.io.images import is_grey, split_alpha
from trashrestore.io.limits import check_pixels
from trashrestore.photo.masks import declared_pixels


def _one_stain(colour: Array) -> tuple[Array, tuple[int, ...]]:
    """Return a lone stain as grey, with the channels that it leaves empty; else the colours."""
    if colour.ndim == 2:
        return colour, ()
    planes = to_planes(colour)
    empty = tuple(
        c
        for c, plane in enumerate(planes)
        if all((each == plane[0, 0]).all() for each in (plane[::16], plane))
    )
    stained = [plane for c, plane in enumerate(planes) if c not in empty]
    if stained and empty and np.array_equal(stained[0], stained[-1]):
        return stained[0], empty
    return colour, ()


@dataclass(frozen=True)
class Photo:
    """Stored values, and what their file and their user say of them."""

    pixels: Array  # as they were given
    colour: Array  # (row, column[, 3]); grey or one stain that was saved as RGB is grey here
    alpha: Array | None
    mask: Array | None  # (row, column): False where the user or the tags rule a pixel out
    tags: Tags
    name: str  # for messages
    empty_channels: tuple[int, ...] = ()  # of one value, beside a single stain that is ``colour``

    @classmethod
    def of(
        cls,
        pixels: Array,
        tags: Tags = NO_TAGS,
        mask: Array | None = None,
        name: str = "the image",
        axes: str = "",
    ) -> "Photo":
        """Take (row, column[, channel]) pixels, and a mask that is white where observed."""
        if isinstance(pixels, np.ma.MaskedArray):
            raise InputError(
                f"{name} is a masked array; pass its data, and the observed pixels as mask"
            )
        colour, alpha = split_alpha(pixels, name, axes)
        if pixels.dtype == bool:
            raise InputError(f"{name} has only two levels; a blurred picture has grey ones")
        check_pixels(name, pixels.shape)
        colour = np.asarray(colour, float if colour.dtype == np.longdouble else None)
        colour = colour[..., 0] if colour.ndim == 3 and is_grey(colour) else colour
        declared, (colour, empty) = declared_pixels(colour, mask, tags, name), _one_stain(colour)
        return cls(pixels, colour, alpha, declared, tags, name, empty)

    def __getitem__(self, window: tuple[slice, slice]) -> "Photo":
        alpha, mask = (None if each is None else each[window] for each in (self.alpha, self.mask))
        pixels, colour = self.pixels[window], self.colour[window]
        return replace(self, pixels=pixels, colour=colour, alpha=alpha, mask=mask)
