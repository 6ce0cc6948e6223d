"""Real FFTs of float32 planes, and filters, with spectra laid out as NumPy's ``rfft2`` has them.

Rows are transformed first, into *bands*: each is a line down the plane, for eight horizontal
frequencies. A filter then transforms a band, multiplies it and inverts it while it is in the cache.
Spectra are passed as complex64, and a complex response as its float32 view.
"""

from functools import lru_cache

import numpy as np
from numba.extending import register_jitable

from trashrestore.base.aliases import Array, Shape
from trashrestore.compiled import fft
from trashrestore.compiled.fft import STEP, Complex, Plan
from trashrestore.compiled.jit import inlined, jit
from trashrestore.compiled.shuffles import deinterleaved, interleaved, transpose
from trashrestore.compiled.simd import NARROW
from trashrestore.compiled.unrolled import Memory, Term, unrolled

MIN_SIDE = STEP
Plans = tuple[Plan, Plan]  # down, and across


@lru_cache(maxsize=256)
def plans_for(shape: Shape) -> Plans | None:
    """Return a grid's plans, if it has two sides, long enough and with no prime factor above 5."""
    if len(shape) != 2 or any(side < MIN_SIDE or 30**32 % int(side) for side in shape):
        return None
    return fft.plan(shape[0]), fft.plan(shape[1])


@register_jitable
def band_count(width: int) -> int:
    """Return how many bands hold the spectrum of a plane of this width."""
    return width // STEP + 1


@inlined
def _first_frequency(band: int, width: int) -> int:
    """The last band overlaps the one before it, as do the last blocks of rows and of columns."""
    return min(band * NARROW, width // 2 + 1 - NARROW)


@unrolled
def _part(line: Memory, own: Term, mirrored: Term, at: Term) -> None:
    """Write one frequency of two real lines, from the transform of one plus i times the other."""
    a, b = Complex.at(line, own), Complex.at(line, mirrored).scaled(0.5)
    Complex(a.real * 0.5 + b.real, a.imag * 0.5 - b.imag).write(line, at)
    Complex(a.imag * 0.5 + b.imag, b.real - a.real * 0.5).write(line, at + STEP)


@unrolled
def _join(line: Memory, own: Term, mirrored: Term, at: Term, scales: tuple[Term, Term]) -> None:
    """Undo :func:`_part`, with a scale for the real parts and one for the imaginary ones."""
    p, q, r, s = (line[at + k * NARROW] * scales[k % 2] for k in range(4))
    Complex(p + s, r - q).write(line, mirrored)
    Complex(p - s, r + q).write(line, own)


@jit
def rows_forward(plane: Array, bands: Array, across: Plan) -> None:
    """Transform each row into the flat ``bands``. Two blocks of rows make one complex line."""
    height, width = plane.shape
    line, block = fft.room(width + 2 * NARROW), width * STEP
    for top in range(0, height, STEP):
        y = min(top, height - STEP)
        for part in range(2):
            for left in range(0, width, NARROW):
                x = min(left, width - NARROW)
                reading = (y + part * NARROW) * width + x, width
                transpose(plane, reading, 8, line, (x * STEP + part * NARROW, STEP), 8)
        fft.forward(line, 0, across)
        for band in range(band_count(width)):
            for lane in range(NARROW):
                k = _first_frequency(band, width) + lane
                own, mirrored = across.places[k], across.places[np.uintp(width - k if k else 0)]
                _part(line, own * STEP, mirrored * STEP, block + 2 * lane * STEP)
            for part in range(4):
                at = (band * height + y + part // 2 * NARROW) * STEP + part % 2 * NARROW
                transpose(line, (block + part * NARROW, 2 * STEP), 8, bands, (at, STEP), 8)


@jit
def rows_inverse(bands: Array, plane: Array, across: Plan) -> None:
    """Undo :func:`rows_forward`, and divide by the height, which completes an inverse FFT."""
    height, width = plane.shape
    line, block = fft.room(width + 2 * NARROW), width * STEP
    scale = np.float32(1 / plane.size)
    for top in range(0, height, STEP):
        y = min(top, height - STEP)
        for band in range(band_count(width)):
            for part in range(4):
                at = (band * height + y + part // 2 * NARROW) * STEP + part % 2 * NARROW
                transpose(bands, (at, STEP), 8, line, (block + part * NARROW, 2 * STEP), 8)
            for lane in range(NARROW):
                k = _first_frequency(band, width) + lane
                own, mirrored = across.places[k], across.places[np.uintp(width - k if k else 0)]
                # A frequency that is its own mirror image has no imaginary part.
                scales = scale, scale if 0 < 2 * k < width else np.float32(0)
                _join(line, own * STEP, mirrored * STEP, block + 2 * lane * STEP, scales)
        fft.inverse(line, 0, across)
        for part in range(2):
            for left in range(0, width, NARROW):
                x = min(left, width - NARROW)
                writing = (y + part * NARROW) * width + x, width
                transpose(line, (x * STEP + part * NARROW, STEP), 8, plane, writing, 8)


@unrolled
def _export(bands: Memory, at: Term, spectrum: Memory, k: Term) -> None:
    spectrum[2 * k], spectrum[2 * k + NARROW] = interleaved(*Complex.at(bands, at))


@unrolled
def _import(bands: Memory, at: Term, spectrum: Memory, k: Term) -> None:
    Complex(*deinterleaved(spectrum, 2 * k)).write(bands, at)


@unrolled
def _multiply(is_complex: int, bands: Memory, at: Term, response: Memory, k: Term) -> None:
    if is_complex:
        Complex.at(bands, at).times(Complex(*deinterleaved(response, 2 * k))).write(bands, at)
    else:
        Complex.at(bands, at).scaled(response[k]).write(bands, at)


@jit
def forward(planes: Array, spectra: Array, plans: Plans) -> None:
    """Put the real FFT of each plane in ``spectra``."""
    (_, height, width), (down, across) = planes.shape, plans
    bands, pitch = fft.room(band_count(width) * height), width // 2 + 1
    for plane in range(len(planes)):
        rows_forward(planes[plane], bands, across)
        for band in range(band_count(width)):
            start, first = (
                band * height * STEP,
                plane * height * pitch + _first_frequency(band, width),
            )
            fft.forward(bands, start, down)
            for k, place in enumerate(down.places):
                _export(bands, start + place * STEP, spectra, first + k * pitch)


@jit
def inverse(spectra: Array, planes: Array, plans: Plans) -> None:
    """Put the plane that has each real FFT in ``planes``."""
    (_, height, width), (down, across) = planes.shape, plans
    bands, pitch = fft.room(band_count(width) * height), width // 2 + 1
    for plane in range(len(planes)):
        for band in range(band_count(width)):
            start, first = (
                band * height * STEP,
                plane * height * pitch + _first_frequency(band, width),
            )
            for k, place in enumerate(down.places):
                _import(bands, start + place * STEP, spectra, first + k * pitch)
            fft.inverse(bands, start, down)
        rows_inverse(bands, planes[plane], across)


@jit
def apply_filter(planes: Array, responses: Array, out: Array, plans: Plans) -> None:
    """Filter each plane into ``out``. The responses, real or complex, are one, or one for each."""
    (_, height, width), (down, across) = planes.shape, plans
    bands, pitch = fft.room(band_count(width) * height), width // 2 + 1
    for plane in range(len(planes)):
        rows_forward(planes[plane], bands, across)
        response = responses[plane % len(responses)]
        for band in range(band_count(width)):
            start, first = band * height * STEP, _first_frequency(band, width)
            fft.forward(bands, start, down)
            for k, place in enumerate(down.places):
                if response.shape[1] > pitch:
                    _multiply(1, bands, start + place * STEP, response, first + k * pitch)
                else:
                    _multiply(0, bands, start + place * STEP, response, first + k * pitch)
            fft.inverse(bands, start, down)
        rows_inverse(bands, out[plane], across)
