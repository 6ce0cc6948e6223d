"""TIFF: finding the picture among a file's pages, and decoding it to grey or RGB samples."""

import io
import math
import struct
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from trashrestore.base.aliases import Array
from trashrestore.errors import InputError, one_line, warn
from trashrestore.io.images import exif, ome, tiff_native, tiff_tags
from trashrestore.io.images.orientation import apply_orientation
from trashrestore.io.images.picture import Picture, rescaled, split_alpha, unpremultiply
from trashrestore.io.images.signatures import camera_raw_error, colour_space_error, stack_error
from trashrestore.io.limits import check_pixels

_PREVIEW, _MASK = 1, tiff_tags.MASK_PAGE  # bits of NewSubfileType
_WHITE_IS_ZERO, _GREY, _RGB, _PALETTE, _TRANSPARENCY, _CMYK, _YCBCR = range(7)
_PREMULTIPLIED, _STRAIGHT = 1, 2
_RAW_COLOURS = (32803, 34892)  # a colour filter array; linear raw
_RAW_COMPRESSIONS = (32767, 32769, 32770, 32772, 34713, 65535)  # the camera makers' own
_RAW_TAGS = (50706, 33422)  # DNGVersion, CFAPattern
_JPEG = (6, 7, 33007, 34892)
_LUMA, _SUBSAMPLING, _REFERENCE = 529, 530, 532


def _pages(path: Path, file: tifffile.TiffFile, most: int | None = None) -> list[Any]:
    """Return the pages that are neither masks nor previews, or else the largest preview."""
    found, candidates = [], []
    for top in file.pages:
        images = []
        for page in [top.aspage(), *(child.aspage() for child in top.aspage().pages or ())]:
            is_raw = page.photometric in _RAW_COLOURS or page.compression in _RAW_COMPRESSIONS
            if is_raw or any(tag in page.tags for tag in _RAW_TAGS):
                raise camera_raw_error(path)
            if page.size and not page.subfiletype & _MASK and page.photometric != _TRANSPARENCY:
                images.append(page)
        candidates += images
        found += [page for page in images if not page.subfiletype & _PREVIEW][:1]
        if len(found) == most:
            break
    if not candidates:
        raise ValueError("it holds no picture")
    return found or [max(candidates, key=lambda page: page.size)]


def _describes_stack(file: tifffile.TiffFile, page: Any) -> bool:
    """Tell whether the only page describes a whole stack, as ImageJ and others may write one.

    OME's stacks have a page for each plane, so there the rest is in other files.
    """
    try:
        return len(file.pages) == 1 and not file.is_ome and file.series[0].size > page.size
    except Exception:  # a description that does not fit is no reason to refuse the pixels
        return False


def check_readable(path: Path, page: Any) -> None:
    """Refuse a page that is too large, cut short, or of a kind that is not read."""
    check_pixels(path, page.shape)
    if page.photometric not in (_WHITE_IS_ZERO, _GREY, _RGB, _PALETTE, _YCBCR):
        name = getattr(page.photometric, "name", f"colour space {page.photometric}")
        raise colour_space_error(path, "CMYK" if page.photometric == _CMYK else name)
    if page.compression not in tifffile.TIFF.DECOMPRESSORS:
        name = getattr(page.compression, "name", page.compression)
        raise InputError(f"{path} has the compression {name}, which is not read; save it with LZW")
    ends = [sum(part) for part in zip(page.dataoffsets, page.databytecounts, strict=False)]
    if len(ends) < math.prod(page.chunked) and not page.is_contiguous:
        raise ValueError("some of its strips are missing")  # tifffile would leave them black
    if page.compression != 1 and max(ends) > page.parent.filehandle.size:
        raise ValueError("it ends within its pixels")


def _fractions(page: Any, tag: int, default: list[float]) -> Array:
    stored = np.array(page.tags.valueof(tag, ()), float).reshape(-1, 2)
    valid = len(stored) == len(default) and stored[:, 1].all()
    return stored[:, 0] / stored[:, 1] if valid else np.array(default)


def _from_ycbcr(samples: Array, page: Any, white: int) -> Array:
    """Convert YCbCr to RGB, by section 21 of the TIFF 6.0 specification."""
    half = (white + 1) // 2
    red, green, blue = _fractions(page, _LUMA, [0.299, 0.587, 0.114])
    low, high = _fractions(page, _REFERENCE, [0, white, half, white, half, white]).reshape(3, 2).T
    gains = np.array([white, half - 1, half - 1]) / (high - low)
    y, cb, cr = np.moveaxis((samples - low.astype("f4")) * gains.astype("f4"), 2, 0)
    r, b = y + (2 - 2 * red) * cr, y + (2 - 2 * blue) * cb
    rgb = np.dstack([r, (y - red * r - blue * b) / green, b])
    return np.asarray(np.rint(rgb).clip(0, white), samples.dtype)


def _upsampled_ycbcr(page: Any) -> Array | None:
    """Upsample subsampled YCbCr strips, which tifffile cannot; return None for other layouts."""
    across, down = page.tags.valueof(_SUBSAMPLING, (2, 2))
    if across == down == 1 or page.is_tiled or page.bitspersample != 8 or page.predictor != 1:
        return None
    handle, strips = page.parent.filehandle, []
    for offset, length in zip(page.dataoffsets, page.databytecounts, strict=True):
        handle.seek(offset)
        strips.append(tifffile.TIFF.DECOMPRESSORS[page.compression](handle.read(length)))
    stored = np.frombuffer(b"".join(strips), np.uint8)
    height, width = page.imagelength, page.imagewidth
    if stored.size == 3 * height * width:  # whatever the tag says
        shape = (3, height, width) if page.planarconfig == 2 else (height, width, 3)
        return np.moveaxis(stored.reshape(shape), 0 if page.planarconfig == 2 else 2, 2)
    rows, columns = -(-height // down), -(-width // across)
    if page.planarconfig == 1:  # blocks of luma, each followed by its Cb and Cr
        blocks = stored[: rows * columns * (across * down + 2)].reshape(rows, columns, -1)
        tiles = blocks[..., :-2].reshape(rows, columns, down, across).swapaxes(1, 2)
        luma, chroma = tiles.reshape(rows * down, -1), np.moveaxis(blocks[..., -2:], 2, 0)
    else:
        luma = stored[: height * width].reshape(height, width)
        chroma = stored[height * width :].reshape(2, rows, columns)
    planes = [luma, *chroma.repeat(down, 1).repeat(across, 2)]
    return np.dstack([plane[:height, :width] for plane in planes])


def _decode(path: Path, page: Any) -> tuple[Array, int]:
    """Decode a page to (row, column, sample), and return the colour space that it is then in."""
    kind, jpeg = page.photometric, page.compression in _JPEG
    if kind == _YCBCR and not jpeg and (samples := _upsampled_ycbcr(page)) is not None:
        return samples, kind
    if kind == _RGB and jpeg and page.planarconfig == 2:
        page.photometric = _GREY  # else tifffile tells the decoder that each plane is RGB
    try:
        samples = page.asarray()
    except NotImplementedError as error:
        raise InputError(f"{path} is a kind of TIFF that is not read: {one_line(error)}") from error
    samples = np.moveaxis(samples, 0, -1) if page.axes.startswith("S") else np.atleast_3d(samples)
    if kind == _YCBCR and jpeg and page.planarconfig == 1 and not page.extrasamples:
        kind = _RGB
    return samples, kind


def _from_palette(indices: Array, page: Any) -> Array:
    """Look up the palette's colours, at 8 bits if its 16-bit entries hold no more."""
    colours = np.asarray(page.colormap, np.uint16).T
    high, low = np.divmod(colours, 256)
    if not high.any():
        return np.asarray(low.astype(np.uint8)[indices])
    shallow = not low.any() or (low == high).all()
    return np.asarray((high.astype(np.uint8) if shallow else colours)[indices])


def _is_grey_scale(samples: Array, page: Any) -> bool:
    """Tell whether the samples are measurements, whose colour table is for display alone."""
    file, kind = page.parent, page.photometric
    if samples.shape[2] > 1 or page.bitspersample < 8 or not (file.is_imagej or file.is_ome):
        return False
    if kind == _PALETTE and page.colormap is not None:
        colours = np.asarray(page.colormap).T
        if samples.dtype.kind == "u" and samples.max() < len(colours):
            return tiff_native.shows_measurements(samples[..., 0], colours)
    return kind != _WHITE_IS_ZERO or bool(file.is_imagej)


def _picture(path: Path, page: Any) -> tuple[Picture, bool]:
    """Return a page's pixels, and whether :func:`_is_grey_scale` holds of them."""
    check_readable(path, page)
    if page.imagedepth > 1:
        raise stack_error(path)
    samples, kind = _decode(path, page)
    samples = samples.astype(np.uint8) if samples.dtype == bool else samples
    if is_grey_scale := _is_grey_scale(samples, page):
        kind = _GREY
    unsigned, count = samples.dtype.kind == "u", 3 if kind in (_RGB, _YCBCR) else 1
    bits = page.bitspersample if isinstance(page.bitspersample, int) else 8  # 5-6-5 comes as 8
    white = 1 if samples.dtype.kind == "f" else 2 ** (bits - (not unsigned)) - 1
    colour, extras = samples[..., :count], samples[..., count:]
    # OpenCV and others write alpha without saying what it is.
    roles = list(page.extrasamples) or [_STRAIGHT] * (count == 3 and extras.shape[2] == 1)
    first = next((n for n, role in enumerate(roles[: extras.shape[2]]) if role), None)
    alpha = extras[..., :0] if first is None else extras[..., first : first + 1]
    others = extras if first is None else np.delete(extras, first, 2)
    if count == 1 and others.size:
        raise InputError(f"{path} is a stack of {samples.shape[2]} channels, not RGB")
    if kind in (_WHITE_IS_ZERO, _YCBCR) and not unsigned:
        raise InputError(f"{path} stores white as zero or YCbCr; save it as ordinary grey or RGB")
    if kind == _WHITE_IS_ZERO:
        colour = white - colour
    elif kind == _YCBCR:
        colour = _from_ycbcr(colour, page, white)
    elif kind == _PALETTE and page.colormap is not None:
        colour = _from_palette(colour[..., 0], page)
        bits, stored_white = 8 * colour.itemsize, white
        white = 2**bits - 1
        alpha = rescaled(alpha, stored_white, white)
    pixels = np.concatenate([colour, alpha], axis=2) if alpha.size else colour
    if first is not None and roles[first] == _PREMULTIPLIED:
        pixels = unpremultiply(pixels, white)
    if unsigned and bits < 8:
        pixels, others = (rescaled(each, white, 255) for each in (pixels, others))
    packed = unsigned and 8 < bits < 16  # these keep their counts
    picture = Picture(
        pixels[..., 0] if pixels.shape[2] == 1 else pixels,
        other_samples=others if others.size else None,
        white=white if packed or (kind == _PALETTE and bits == 16) else None,
        own_white=white if packed else None,
    )
    return picture, is_grey_scale


def holds_several(path: Path) -> bool:
    """Tell whether a TIFF holds several planes, or channels that are not colours."""
    with tifffile.TiffFile(path) as file:
        page, *others = _pages(path, file, 2)
        channels = page.photometric == _GREY and page.samplesperpixel > 1 + any(page.extrasamples)
        # One that is cut short may have lost every directory but the first.
        is_counted = file.is_imagej and (file.imagej_metadata or {}).get("images", 1) > 1
        several = others or channels or is_counted or page.imagedepth > 1
        return bool(several or _describes_stack(file, page))


def read(path: Path) -> Picture:
    """Read a TIFF's one picture, upright and with its tags; refuse a stack."""
    with tifffile.TiffFile(path) as file:
        page, *others = _pages(path, file)
        if others or _describes_stack(file, page):
            raise stack_error(path, file.series[0].axes if file.is_imagej or file.is_ome else "")
        picture, is_grey_scale = _picture(path, page)
        return apply_orientation(tiff_tags.with_tags(picture, path, file, page, is_grey_scale))


def read_all(path: Path) -> list[Picture]:
    """Read every page. Channels that are not colours count as pages."""
    with tifffile.TiffFile(path) as file:
        pages = _pages(path, file)
        check_pixels(path, (len(pages), *pages[0].shape))
        page = pages[0]
        if _describes_stack(file, page):
            check_pixels(path, file.series[0].shape)
            return list(map(Picture, file.series[0].asarray().reshape(-1, *page.shape)))
        if len(pages) > 1:
            return [_picture(path, each)[0] for each in pages]
        # Given three or four planes, tifffile calls them colours of its own accord.
        planes = file.is_shaped and page.axes.startswith("S")
        channels = page.photometric == _GREY and page.samplesperpixel > 1
        if planes or (channels and not any(page.extrasamples)):
            return list(map(Picture, np.moveaxis(_decode(path, page)[0], 2, 0)))
    return [read(path)]


def encode(picture: Picture, suffix: str) -> bytes:
    """Return the bytes of a Deflate-compressed TIFF; an OME-TIFF needs ``.ome.`` in ``suffix``."""
    pixels, others = picture.pixels, picture.other_samples
    colour, alpha = split_alpha(pixels, "the picture")
    roles = [] if alpha is None else ["unassalpha"]
    if others is not None:
        pixels, roles = np.dstack([pixels, others]), roles + ["unspecified"] * others.shape[2]
    native, order = tiff_native.to_write(picture, pixels, as_ome=suffix.startswith(".ome."))
    if (xml := tiff_native.ome_of(picture)) and tiff_native.DESCRIPTION in native:
        picture = replace(picture, imagej=None, resolution=tiff_tags.in_centimetres(picture))
    elif xml and ome.channel_names(xml):
        warn("OME's metadata and channel names become ImageJ's Info; a name in .ome.tif keeps them")
    buffer = io.BytesIO()
    tifffile.imwrite(
        buffer,
        pixels,
        byteorder=order,
        photometric="rgb" if colour.ndim == 3 else "minisblack",
        planarconfig="contig" if pixels.ndim == 3 else None,
        extrasamples=roles or None,
        compression="zlib",
        metadata=None,
        software=False,
        **tiff_tags.writer_options(picture),
    )
    described = tiff_tags.descriptive(picture.exif)
    if not (described or native):
        return buffer.getvalue()
    # tifffile writes no EXIF, so the page gets a new directory at the end of the file.
    (first,) = struct.unpack_from(order + "I", buffer.getvalue(), 4)
    fields = described | exif.Reader(buffer, order).directory(first) | native
    written = buffer.getvalue() + bytes(buffer.seek(0, io.SEEK_END) % 2)
    directory = exif.encode_directory(fields, order, len(written))
    return written[:4] + struct.pack(order + "I", len(written)) + written[8:] + directory
