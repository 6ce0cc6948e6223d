"""PGM and PPM, which imageio would cut to 8 bits or widen to 32."""

import re
from pathlib import Path

import numpy as np

from trashrestore.io.images import pillow
from trashrestore.io.images.picture import Picture, to_full_scale
from trashrestore.io.images.signatures import stack_error
from trashrestore.io.limits import check_pixels

_COMMENT = rb"#[^\r\n]*+"
_HEADER = re.compile(
    rb"P([2356])" + (rb"(?:\s|%b)++(\d{1,9})" % _COMMENT) * 3 + rb"(?:%b)?\s" % _COMMENT
)


def read(path: Path) -> Picture:
    """Read a binary or ASCII PGM or PPM at its full depth, or a PBM or a grey PFM."""
    data = path.read_bytes()
    if data[:2] in (b"P1", b"P4", b"Pf"):  # two levels, or floats
        return Picture(pillow.decode(path, data)[0])
    if not (header := _HEADER.match(data)):
        raise ValueError("its header cannot be read")
    kind, width, height, white = map(int, header.groups())
    shape = (height, width, 3) if kind in (3, 6) else (height, width)
    check_pixels(path, shape)
    if not 0 < white < 2**16:
        raise ValueError(f"its white is {white}")
    count, body = int(np.prod(shape)), data[header.end() :]
    dtype = np.dtype(">u2" if white > 255 else "u1")
    if kind in (2, 3):
        *words, rest = [*re.sub(_COMMENT, b"", body).split(None, count), b""][: count + 1]
        samples = np.array(words).astype(np.int64)
    else:
        length = count * dtype.itemsize
        if header[0].endswith(b"\r") and body[:1] == b"\n" and len(body) > length:
            body = body[1:]  # a header with Windows line endings
        samples, rest = np.frombuffer(body[:length], dtype), body[length:]
    if samples.size < count:
        raise ValueError("it ends within its pixels")
    if _HEADER.match(rest.lstrip()):
        raise stack_error(path)
    if samples.size and not 0 <= samples.min() <= samples.max() <= white:
        raise ValueError(f"it holds values past its own white of {white}")
    return to_full_scale(samples.astype(dtype.newbyteorder("=")).reshape(shape), white)


def encode(picture: Picture, suffix: str) -> bytes:
    """Return the bytes of a binary PGM or PPM, at the picture's own depth."""
    pixels = picture.in_own_units().pixels
    white = picture.own_white or np.iinfo(pixels.dtype).max
    if suffix == ".ppm" and pixels.ndim == 2:
        pixels = np.dstack([pixels] * 3)
    header = f"P{5 if pixels.ndim == 2 else 6}\n{pixels.shape[1]} {pixels.shape[0]}\n{white}\n"
    return header.encode() + pixels.astype(pixels.dtype.newbyteorder(">")).tobytes()
