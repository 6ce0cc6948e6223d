"""Image files, read and written at their own bit depth."""

import logging
import struct
import warnings
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np
from PIL import Image, UnidentifiedImageError

from trashrestore.aliases import Array
from trashrestore.errors import InputError, one_line
from trashrestore.io.files import atomic, require_file
from trashrestore.io.matrices import check_pixels, read_npy

SUFFIXES = (".png", ".tif", ".tiff", ".jpg", ".jpeg", ".bmp", ".npy")
_ORIENTATION = 274
_JPEG_SEGMENT = 65_000
_PNG_HEADER = 33  # the signature and the IHDR chunk


@dataclass(frozen=True)
class Picture:
    """Upright pixels, (row, column) or (row, column, channel), and what the file said of them."""

    pixels: Array
    profile: bytes | None = None
    exif: bytes | None = None
    jpeg_steps: tuple[int, ...] | None = None  # the luminance quantisation table
    premultiplied: bool = False


def split_alpha(pixels: Array, name: object) -> tuple[Array, Array | None]:
    """Grey (row, column) or RGB (row, column, 3) pixels, and the alpha channel if there is one."""
    if pixels.dtype.kind not in "buif":
        raise InputError(f"{name} holds {pixels.dtype} values, not real numbers")
    if pixels.size == 0 or pixels.ndim < 2:
        raise InputError(f"{name} has the shape {pixels.shape}, which is not a picture's")
    if pixels.ndim == 2:
        return pixels, None
    if pixels.ndim > 3 or pixels.shape[2] > 4:
        raise InputError(
            f"{name} is a stack of shape {pixels.shape}; give one picture, with its channels last"
        )
    alpha = pixels[..., -1] if pixels.shape[2] % 2 == 0 else None
    return pixels[..., 0] if pixels.shape[2] < 3 else pixels[..., :3], alpha


def white_level(pixels: Array) -> float:
    """The value of white in an integer picture; 16-bit files often hold 10, 12 or 14 bits."""
    if pixels.dtype.kind == "b":
        return 1.0
    bits = max(8, int(pixels.max()).bit_length())
    return float(min(2 ** (bits + bits % 2) - 1, np.iinfo(pixels.dtype).max))


def _upright(pixels: Array, orientation: int) -> Array:
    if orientation in (5, 6, 7, 8):
        pixels = pixels.swapaxes(0, 1)
    flips = {2: (1,), 3: (0, 1), 4: (0,), 6: (1,), 7: (0, 1), 8: (0,)}
    return np.ascontiguousarray(np.flip(pixels, flips.get(orientation, ())))


def _read_tiff(path: Path) -> Picture:
    import tifffile

    logging.getLogger("tifffile").setLevel(logging.CRITICAL)
    with tifffile.TiffFile(path) as file:
        page = file.pages.first
        check_pixels(path, page.shape)
        pages = sum(not getattr(each, "is_reduced", False) for each in file.pages)
        if pages > 1 or page.imagedepth > 1 or file.series[0].size > page.size:
            raise InputError(f"{path} is a stack of several pictures; save each in its own file")
        kind = tifffile.PHOTOMETRIC(page.photometric).name
        if kind == "YCBCR" and page.compression == tifffile.COMPRESSION.JPEG:
            kind = "RGB"  # the decoder converts it
        if kind not in ("MINISBLACK", "MINISWHITE", "RGB", "PALETTE"):
            kind = "CMYK" if kind == "SEPARATED" else kind
            raise InputError(f"{path} is a {kind} file; convert it to RGB or grey")
        has_alpha = any(page.extrasamples)  # an extra sample of kind 0 is just another channel
        if kind != "RGB" and page.samplesperpixel > 1 + has_alpha:
            raise InputError(f"{path} is a stack of {page.samplesperpixel} channels, not RGB")
        pixels = page.asarray()
        if page.axes.startswith("S"):
            pixels = np.moveaxis(pixels, 0, -1)
        if kind == "PALETTE" and page.colormap is not None:
            colours = page.colormap.T >> (8 if page.colormap.max() > 255 else 0)
            pixels = colours.astype(np.uint8)[pixels]
        elif kind == "MINISWHITE":
            if pixels.dtype.kind not in "bu" or has_alpha:
                raise InputError(f"{path} stores white as zero; save it as an ordinary grey TIFF")
            pixels = ~pixels if pixels.dtype == bool else 2**page.bitspersample - 1 - pixels
        return Picture(
            _upright(pixels, page.tags.valueof(_ORIENTATION, 1)),
            page.iccprofile,
            premultiplied=tifffile.EXTRASAMPLE.ASSOCALPHA in page.extrasamples,
        )


def _read_with_pillow(path: Path, header: bytes) -> Picture:
    Image.MAX_IMAGE_PIXELS, pillow_limit = None, Image.MAX_IMAGE_PIXELS  # ours is checked next
    try:
        image = Image.open(path, formats=("PNG", "JPEG", "BMP", "GIF", "WEBP", "PPM"))
    finally:
        Image.MAX_IMAGE_PIXELS = pillow_limit
    with image:
        check_pixels(path, (image.height, image.width))
        if image.mode == "CMYK":
            raise InputError(f"{path} is a CMYK file; convert it to RGB or grey")
        if getattr(image, "n_frames", 1) > 1 and image.format != "MPO":  # MPO: a camera's previews
            raise InputError(f"{path} is a stack of several pictures; save each in its own file")
        if image.format == "PNG" and header[24] == 16:  # Pillow would drop colour to 8 bits
            import imagecodecs

            image.load()
            pixels = imagecodecs.png_decode(path.read_bytes())
        elif image.mode in ("P", "PA"):
            pixels = np.asarray(image.convert("RGBA" if image.has_transparency_data else "RGB"))
        elif image.mode in ("L", "RGB") and image.has_transparency_data:
            pixels = np.asarray(image.convert(image.mode + "A"))
        else:
            pixels = np.asarray(image.convert("L") if image.mode == "1" else image)
        exif = image.getexif()
        orientation = exif.pop(_ORIENTATION, 1)
        tables = getattr(image, "quantization", None)
        return Picture(
            _upright(pixels, orientation),
            image.info.get("icc_profile"),
            exif.tobytes() if exif else None,
            tuple(tables[0]) if tables else None,
        )


def read_picture(path: Path, what: str = "image") -> Picture:
    """Read by content, whatever the file's name says."""
    require_file(path, what)
    try:
        with path.open("rb") as file:
            header = file.read(_PNG_HEADER)
        with warnings.catch_warnings(action="ignore"):
            if header.startswith(b"\x93NUMPY"):
                return Picture(read_npy(path))
            if header.startswith((b"II*", b"MM\0*", b"II+", b"MM\0+")):
                return _read_tiff(path)
            return _read_with_pillow(path, header)
    except InputError:
        raise
    except UnidentifiedImageError as error:
        raise InputError(
            f"{what} {path} is corrupt, or is not PNG, TIFF, JPEG, BMP or .npy"
        ) from error
    except PermissionError as error:
        raise InputError(f"{what} {path} cannot be read: {error.strerror}") from error
    except Exception as error:  # decoders raise many kinds on damaged files
        raise InputError(f"{what} {path} is truncated or corrupt: {one_line(error)}") from error


def check_format(path: Path, pixels: Array) -> None:
    """Refuse a format that would lose the picture's bit depth or its alpha channel."""
    suffix = path.suffix.lower()
    if suffix in (".npy", ".tif", ".tiff"):
        return
    if pixels.dtype != np.uint8 and not (suffix == ".png" and pixels.dtype == np.uint16):
        others = ".png, .tif or .npy" if pixels.dtype == np.uint16 else ".tif or .npy"
        raise InputError(f"cannot write {path}: {suffix} cannot hold {pixels.dtype}; use {others}")
    if suffix != ".png" and split_alpha(pixels, path)[1] is not None:
        raise InputError(f"cannot write {path}: {suffix} cannot hold alpha; use .png or .tif")


def _encode_png16(picture: Picture) -> bytes:
    import imagecodecs

    encoded = bytes(imagecodecs.png_encode(np.ascontiguousarray(picture.pixels)))
    if not picture.profile:
        return encoded
    chunk = b"iCCP" + b"ICC profile\0\0" + zlib.compress(picture.profile)
    chunk = struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
    return encoded[:_PNG_HEADER] + chunk + encoded[_PNG_HEADER:]


def write_picture(path: Path, picture: Picture) -> None:
    check_format(path, picture.pixels)
    with atomic(path) as temporary, temporary.open("wb") as file:
        _encode(picture, path.suffix.lower(), file)


def _encode(picture: Picture, suffix: str, file: BinaryIO) -> None:
    pixels = picture.pixels
    if suffix != ".npy" and pixels.shape[2:] == (1,):
        pixels = pixels[..., 0]
    if suffix == ".npy":
        np.save(file, pixels)
    elif suffix in (".tif", ".tiff"):
        import tifffile

        colour, alpha = split_alpha(pixels, "the picture")
        tifffile.imwrite(
            file,
            pixels,
            photometric="rgb" if colour.ndim == 3 else "minisblack",
            planarconfig="contig" if pixels.ndim == 3 else None,
            extrasamples=None
            if alpha is None
            else ["assocalpha" if picture.premultiplied else "unassalpha"],
            iccprofile=picture.profile,
            compression="zlib",
        )
    elif pixels.dtype == np.uint16:
        file.write(_encode_png16(picture))
    else:
        Image.fromarray(pixels).save(
            file,
            Image.registered_extensions()[suffix],
            icc_profile=picture.profile,
            exif=picture.exif if picture.exif and len(picture.exif) < _JPEG_SEGMENT else b"",
            quality=97,
            subsampling=0,
        )


def to_bytes(image: Array) -> Array:
    """An image on the 0-255 scale, rounded and clipped to 8 bits."""
    return np.asarray(np.clip(np.rint(np.nan_to_num(image)), 0, 255).astype(np.uint8))
