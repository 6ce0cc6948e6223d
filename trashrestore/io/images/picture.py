"""A picture in memory, and the conversions of samples that several formats need."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.base.axes import name_axes
from trashrestore.errors import InputError
from trashrestore.io.images import xmp
from trashrestore.io.images.exif import Exif
from trashrestore.io.images.resolution import Resolution

SRGB_CODES, UNSPECIFIED_CODES = (1, 13), (2, 2)
TOP_DOWN, BOTTOM_UP = "TOP-DOWN", "BOTTOM-UP"  # as FITS's ROWORDER spells them
_VIDEO_BLACK, _VIDEO_WHITE = 16, 235


@dataclass(frozen=True)
class NativeTag:
    """A tag that only the format that it came in can hold."""

    format: str
    name: str  # for messages
    code: Any  # how that format numbers or names it
    content: Any
    tied_to_grid: bool = False  # invalid once the pixels are rotated or flipped


@dataclass(frozen=True)
class Picture:
    """Pixels with named axes, and what the file said of them.

    They are upright, except that FITS keeps its rows' order. A second or fourth sample along S is
    straight alpha.
    """

    pixels: Array
    profile: bytes | None = None  # ICC
    colour_codes: tuple[int, int] | None = None  # primaries and tone curve, as in ITU-T H.273
    png_colour: tuple[tuple[bytes, bytes], ...] = ()  # the gAMA, cHRM and sRGB chunks
    exif: Exif | None = None
    xmp: bytes | None = None
    xmp_extension: bytes | None = None  # what did not fit in a JPEG's first packet
    resolution: Resolution | None = None
    imagej: str | None = None  # ImageJ's calibration, as key=value lines
    fits_header: str | None = None
    other_samples: Array | None = None  # a TIFF's channels that are neither colour nor alpha
    white: int | None = None  # the value of white in ``pixels``, if the file states it
    own_white: int | None = None  # in the file itself, if its depth is between 8 and 16 bits
    jpeg_steps: tuple[int, ...] | None = None  # the luminance quantisation table
    narrow_range: bool = False  # video levels: 16 to 235 at 8 bits
    row_order: str | None = None  # as displayed; None for an array, or a FITS that does not say
    oversampling: float = 1  # pixels per detector pixel, along each axis
    no_data: float | None = None  # the value that marks a sample as empty
    unobserved: Array | None = None  # (row, column): True where the file gives no weight
    native: tuple[NativeTag, ...] = ()
    layers: tuple[str, ...] = ()  # the names of the images among those, which are only copied
    dropped: tuple[str, ...] = ()  # the names of what the file held and no result will
    axes: str = ""  # a letter for each; ``name_axes`` infers them from the shape if empty

    def __post_init__(self) -> None:
        if len(self.axes) != np.ndim(self.pixels):
            object.__setattr__(self, "axes", name_axes(np.shape(self.pixels)))

    @property
    def pixel_size(self) -> dict[str, float]:
        """A pixel's size in µm along each axis for which the file gives it in a known unit."""
        dpi = self.resolution.dpi() if self.resolution else None
        return {axis: 25400 / count for axis, count in zip("XY", dpi or (), strict=False)}

    def native_tags(self, format: str) -> list[NativeTag]:
        """Return those of its native tags that a file of this format holds."""
        return [tag for tag in self.native if tag.format == format]

    @property
    def _top(self) -> int:
        is_float = self.pixels.dtype.kind == "f"
        return (self.white or 0) if is_float else int(np.iinfo(self.pixels.dtype).max)

    @property
    def black_and_white(self) -> tuple[int, int]:
        """The stored values of black and white, for unsigned pixels."""
        if not self.narrow_range:
            return 0, self.white or self._top
        shift = self._top.bit_length() - 8
        return _VIDEO_BLACK << shift, _VIDEO_WHITE << shift

    def with_pixels(self, pixels: Array) -> "Picture":
        """Return it with other pixels in the same units, of the same type or as floats."""
        if pixels.dtype == self.pixels.dtype:
            return replace(self, pixels=pixels)
        white = self._top if self.narrow_range else None
        return replace(self, pixels=pixels, white=white, own_white=None)

    def in_full_range(self) -> "Picture":
        """Return it with black at 0, and white at the top of its depth."""
        if not self.narrow_range:
            return self
        (black, white), pixels = self.black_and_white, self.pixels.copy()
        colour = split_alpha(pixels, "the picture")[0]
        wide = (colour - np.float32(black)) * np.float32(self._top / (white - black))
        colour[:] = wide if pixels.dtype.kind == "f" else np.rint(wide).clip(0, self._top)
        return replace(self, pixels=pixels, narrow_range=False)

    def in_row_order(self, order: str | None) -> "Picture":
        """Return it as it would be stored with its rows in this order, if both are known."""
        if not are_opposite(self.row_order, order):
            return self
        return replace(self, pixels=np.ascontiguousarray(self.pixels[::-1]), row_order=order)

    @property
    def whole_xmp(self) -> bytes | None:
        """The XMP as one packet, with a JPEG's extension merged in."""
        return xmp.merged(self.xmp, self.xmp_extension)

    @property
    def codes_to_write(self) -> tuple[int, int]:
        """The H.273 codes for AVIF and HEIC, which must state some. Untagged means sRGB."""
        return self.colour_codes or (UNSPECIFIED_CODES if self.profile else SRGB_CODES)

    def with_white(self, white: int) -> "Picture":
        """Return it rescaled to this white if its file had 9 to 15 bits, or else unchanged."""
        if not (self.own_white and self.white):
            return self
        return replace(self, pixels=rescaled(self.pixels, self.white, white), white=white)

    def in_own_units(self) -> "Picture":
        """Return it with the sample values of its file, if that had 9 to 15 bits."""
        return self.with_white(self.own_white) if self.own_white else self


def are_opposite(first: str | None, second: str | None) -> bool:
    """Tell whether two row orders are both known, and differ."""
    return {first, second} == {TOP_DOWN, BOTTOM_UP}


def split_alpha(pixels: Array, name: object, axes: str = "") -> tuple[Array, Array | None]:
    """Return grey (row, column) or RGB (row, column, 3) pixels, and any alpha; refuse a stack."""
    if pixels.dtype.kind not in "buif":
        raise InputError(f"{name} holds {pixels.dtype} values, not real numbers")
    if pixels.size == 0 or pixels.ndim < 2:
        raise InputError(f"{name} has the shape {pixels.shape}, which is not a picture's")
    if (axes := axes or name_axes(pixels.shape)) == "YX":
        return pixels, None
    if axes != "YXS":
        raise InputError(
            f"{name} is a stack of shape {pixels.shape}; give one picture, with its channels last"
        )
    alpha = pixels[..., -1] if pixels.shape[2] % 2 == 0 else None
    return pixels[..., 0] if pixels.shape[2] < 3 else pixels[..., :3], alpha


def is_grey(colour: Array) -> bool:
    """Tell whether there is one channel, or three equal ones."""
    return colour.ndim == 2 or all(
        np.array_equal(colour[..., 0], colour[..., c], equal_nan=True) for c in (1, 2)
    )


def white_level(pixels: Array) -> float:
    """Guess white in an integer picture; 16-bit files often hold 10, 12 or 14 bits."""
    if pixels.dtype.kind == "b":
        return 1.0
    bits = max(8, int(pixels.max()).bit_length())
    return float(min(2 ** (bits + bits % 2) - 1, np.iinfo(pixels.dtype).max))


def rescaled(pixels: Array, white: int, new_white: int) -> Array:
    """Rescale unsigned samples to another white, in the smallest type that holds it."""
    levels = np.rint(np.arange(white + 1) * (new_white / white))
    return np.asarray(levels.astype(np.min_scalar_type(new_white))[np.minimum(pixels, white)])


def to_full_scale(pixels: Array, white: int) -> Picture:
    """Return a picture of the samples stretched to 8 or 16 bits, as a viewer shows them."""
    full = 255 if white <= 255 else 65535
    stretched = pixels if white == full else rescaled(pixels, white, full)
    return Picture(stretched, white=full, own_white=white if 255 < white < 65535 else None)


def unpremultiply(pixels: Array, white: float) -> Array:
    """Divide premultiplied colours by their alpha, the last channel."""
    alpha = pixels[..., -1] / white
    straight = pixels.copy()
    for colour in np.moveaxis(straight, 2, 0)[:-1]:
        divided = colour / np.where(alpha > 0, alpha, 1)
        colour[:] = divided if pixels.dtype.kind == "f" else np.rint(divided).clip(max=white)
    return straight
