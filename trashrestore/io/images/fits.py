"""FITS, through the ``fits`` extra. Rows stay in the file's order, as astropy gives them."""

import contextlib
import io
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits

from trashrestore.base.aliases import Array
from trashrestore.base.axes import from_planes
from trashrestore.errors import InputError
from trashrestore.io.images import fits_hdus
from trashrestore.io.images.picture import BOTTOM_UP, TOP_DOWN, NativeTag, Picture
from trashrestore.io.images.signatures import stack_error
from trashrestore.io.limits import check_pixels

_STORAGE_KEYWORDS = ("BSCALE", "BZERO", "BLANK", "CHECKSUM", "DATASUM", "DATAMIN", "DATAMAX")
_LAYOUT_KEYWORDS = ("EXTVER", "INHERIT", "NEXTEND")
_BLOCK = 2880  # bytes; an empty primary HDU is one


def _planes(path: Path, hdu: Any) -> Array:
    """Read an HDU as (plane, row, column), with NaN for BLANK."""
    check_pixels(path, hdu.shape)
    has_blank = isinstance(hdu.header.get("BLANK"), int)
    blank = hdu.header["BLANK"] + hdu.header.get("BZERO", 0) if has_blank else np.nan
    samples = np.atleast_2d(np.asarray(hdu.data))
    samples = samples.astype(samples.dtype.newbyteorder("="))
    if samples.dtype.kind != "f" and (samples == blank).any():  # astropy leaves unsigned ones in
        samples = np.where(samples == blank, np.nan, samples).astype(np.result_type(samples, "f4"))
    return samples.reshape(-1, *samples.shape[-2:])


def _with_grid(pixels: Array, file: Any, hdu: Any) -> Picture:
    """Return the pixels with what the header says of their rows' order and their sampling."""

    def stated(key: str) -> object:
        headers = (hdu.header,) if file[0].shape else (hdu.header, file[0].header)
        with contextlib.suppress(ValueError, fits.VerifyError):
            return next((header[key] for header in headers if key in header), None)
        return None

    order = str(stated("ROWORDER")).strip().upper()
    factor = re.fullmatch(r"\d{1,3}(\.\d*)?", str(stated("OVERSAMP")).strip())
    return Picture(
        pixels,
        fits_header="",  # even an empty one says that the values are linear
        row_order=order if order in (TOP_DOWN, BOTTOM_UP) else None,
        oversampling=float(factor[0]) if factor and float(factor[0]) >= 1 else 1,
    )


def read_all(path: Path, name: str | None = None) -> list[Picture]:
    """Read every plane of the images with this name; with no name, prefer those named PSF."""
    with path.open("rb") as opened, fits.open(opened, memmap=False) as file:
        if name:
            hdus = fits_hdus.named(path, file, name)
        else:  # a PSF is often stored beside its picture
            hdus = [h for h in fits_hdus.images(file) if h.name.upper().startswith("PSF")]
        stacks = [(_planes(path, hdu), hdu) for hdu in hdus or fits_hdus.pictures(file)]
        return [_with_grid(plane, file, hdu) for planes, hdu in stacks for plane in planes]


def _header(hdus: list[Any], unwanted: tuple[str, ...]) -> str:
    """Return the valid cards of the first HDU, and those that the next one adds."""
    header = fits.Header()
    for hdu in hdus:
        cards = []
        for card in hdu.header.cards:
            with contextlib.suppress(ValueError, fits.VerifyError):
                card.verify("silentfix+exception")
                cards.append(fits.Card.fromstring(card.image))
        header.extend(fits.Header(cards), unique=hdu is not hdus[0], end=True)
    for key in unwanted:
        header.remove(key, ignore_missing=True, remove_all=True)
    return str(header.tostring())


def _with_other_hdus(picture: Picture, path: Path, file: Any, hdu: Any) -> Picture:
    """Return the picture with its header, and with the rest of its file to be copied.

    Alone in its file, it becomes the primary HDU. An empty primary one names the telescope and the
    target, so it then gives its cards.
    """
    place = file.index(hdu)
    if len(file) == 1 or (len(file) == 2 and place == 1 and not file[0].shape):
        hdus = [hdu, file[0]] if place else [hdu]
        return replace(picture, fits_header=_header(hdus, _STORAGE_KEYWORDS + _LAYOUT_KEYWORDS))
    others = [(n, raw) for n, raw in enumerate(fits_hdus.as_stored(path)) if n != place]
    layers = fits_hdus.layers_of(file, hdu)
    return replace(
        picture,
        fits_header=_header([hdu], _STORAGE_KEYWORDS),
        native=tuple(NativeTag("FITS", "other HDUs", n - place, raw) for n, raw in others if raw),
        dropped=tuple(f"HDU {n} {file[n].name}".strip() for n, raw in others if not raw),
        layers=tuple(each.name or str(file.index(each)) for each in layers),
        unobserved=fits_hdus.zero_weight_mask(file, hdu),
    )


def read(path: Path, selector: str | None = None) -> Picture:
    """Read the grey or RGB image in one HDU, keeping its header and the file's other HDUs."""
    with path.open("rb") as opened, fits.open(opened, memmap=False) as file:
        hdu = fits_hdus.choose(path, file, selector)
        planes = int(np.prod(hdu.shape[:-2]))
        axis = str(hdu.header.get("CTYPE3", "")).upper()
        if planes > 1 and (hdu.shape[-3] != planes or planes != 3 or axis not in ("", "RGB")):
            raise stack_error(path)
        if planes == 1 and re.fullmatch("[RGB]{4}", str(hdu.header.get("BAYERPAT", "")).strip()):
            raise InputError(
                f"{path} is a colour camera's raw mosaic, as its BAYERPAT says; debayer it first"
            )
        pixels = np.ascontiguousarray(from_planes(_planes(path, hdu)))
        return _with_other_hdus(_with_grid(pixels, file, hdu), path, file, hdu)


def encode(picture: Picture, suffix: str) -> bytes:
    """Return the bytes of a FITS file, with the input's other HDUs copied around the picture."""
    pixels = picture.pixels
    pixels = np.moveaxis(pixels, -1, 0) if pixels.ndim == 3 else pixels
    pixels = np.ascontiguousarray(pixels, np.float32 if pixels.dtype == np.float16 else None)
    header = fits.Header.fromstring(picture.fits_header or "")
    if picture.row_order and not picture.fits_header:
        header["ROWORDER"] = picture.row_order
    others = picture.native_tags("FITS")  # each has its place, counted from the picture's
    before = b"".join(tag.content for tag in others if tag.code < 0)
    after = b"".join(tag.content for tag in others if tag.code > 0)
    if before:
        hdus = [fits.PrimaryHDU(), fits.ImageHDU(pixels, header)]
    else:
        hdus = [fits.PrimaryHDU(pixels, header)]
        if after:
            hdus[0].header.set("EXTEND", True, after=f"NAXIS{pixels.ndim}")
    buffer = io.BytesIO()
    fits.HDUList(hdus).writeto(buffer, output_verify="silentfix+ignore")
    return b"".join([before, buffer.getbuffer()[_BLOCK if before else 0 :], after])
