"""FFTs of sixteen lines at once, for convolutions that are repeated many times.

A convolution needs its frequencies in no particular order, so these work in place and leave them
scrambled. With that, and vectors wider than SciPy's, they are several times as quick as its own.
A *line* is n complex vectors: 16 real parts, then 16 imaginary ones. No transform is scaled.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.compiled.jit import inlined, jit
from trashrestore.compiled.simd import LANES, load, splat, store, transpose

STEP = 2 * LANES  # floats from one element of a line to the next, and the least width of a plane
_HALF, _SIN_60 = np.float32(0.5), np.float32(np.sin(np.pi / 3))
_COS_72, _COS_144 = np.cos([0.4 * np.pi, 0.8 * np.pi], dtype=np.float32)
_SIN_72, _SIN_144 = np.sin([0.4 * np.pi, 0.8 * np.pi], dtype=np.float32)


class Plan(NamedTuple):
    """How to transform lines of one length."""

    radices: Array
    twiddles: Array  # (n, 2): exp(-2πik/n)
    places: Array  # where each frequency is left


@cache
def plan(length: int) -> Plan:
    """Return the plan for a length that has no prime factor above 5."""
    radices, rest = [], length
    for radix in (5, 3, 4, 2):
        while rest % radix == 0:
            radices.append(radix)
            rest //= radix
    assert rest == 1
    places = np.arange(length).reshape(radices).T.ravel()
    twiddles = np.exp(-2j * np.pi * np.arange(length) / length).astype(np.complex64)
    return Plan(np.array(radices, np.int64), twiddles.view(np.float32).reshape(-1, 2), places)


@inlined
def get(line: Array, at: int) -> Any:
    """Read the complex vector at this flat position."""
    return load(line, at), load(line, at + LANES)


@inlined
def put(line: Array, at: int, value: Any) -> None:
    """Write a complex vector at this flat position."""
    store(line, at, value[0])
    store(line, at + LANES, value[1])


@inlined
def times(a: Any, b: Any) -> Any:
    """Multiply two complex vectors."""
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


@inlined
def _sum_and_difference(a: Any, b: Any) -> Any:
    return (a[0] + b[0], a[1] + b[1]), (a[0] - b[0], a[1] - b[1])


@inlined
def _turned(a: Any, b: Any) -> Any:
    """Return a - ib and a + ib."""
    return (a[0] + b[1], a[1] - b[0]), (a[0] - b[1], a[1] + b[0])


@inlined
def _mixed(a: Any, first: float, b: Any, second: float) -> Any:
    return a[0] * first + b[0] * second, a[1] * first + b[1] * second


@inlined
def _dft(radix: int, a: Any, b: Any, c: Any, d: Any, e: Any) -> Any:
    """Transform the first ``radix`` of five complex vectors."""
    one = np.float32(1)
    if radix == 2:
        a, b = _sum_and_difference(a, b)
    elif radix == 3:
        even, odd = _sum_and_difference(b, c)
        b, c = _turned(_mixed(a, one, even, -_HALF), (odd[0] * _SIN_60, odd[1] * _SIN_60))
        a = _sum_and_difference(a, even)[0]
    elif radix == 4:
        (p, q), (r, s) = _sum_and_difference(a, c), _sum_and_difference(b, d)
        (a, c), (b, d) = _sum_and_difference(p, r), _turned(q, s)
    else:
        (p, q), (r, s) = _sum_and_difference(b, e), _sum_and_difference(c, d)
        near = _mixed(a, one, _mixed(p, _COS_72, r, _COS_144), one)
        far = _mixed(a, one, _mixed(p, _COS_144, r, _COS_72), one)
        b, e = _turned(near, _mixed(q, _SIN_72, s, _SIN_144))
        c, d = _turned(far, _mixed(q, _SIN_144, s, -_SIN_72))
        a = _mixed(a, one, _mixed(p, one, r, one), one)
    return a, b, c, d, e


@inlined
def _read(line: Array, at: int, twiddle: Any, is_inverse: bool, is_twiddled: bool) -> Any:
    """Exchanging real and imaginary parts turns a transform into its inverse."""
    real, imaginary = get(line, at)
    if not is_inverse:
        return real, imaginary
    return times((imaginary, real), twiddle) if is_twiddled else (imaginary, real)


@inlined
def _write(
    line: Array, at: int, value: Any, twiddle: Any, is_inverse: bool, is_twiddled: bool
) -> None:
    if is_inverse:
        put(line, at, (value[1], value[0]))
    else:
        put(line, at, times(value, twiddle) if is_twiddled else value)


@inlined
def _stage(line: Array, at: int, w: Array, span: int, radix: int, back: bool, turn: bool) -> None:
    """Do every butterfly whose inputs are ``span`` elements apart."""
    blocks, gap = len(w) // (span * radix), span * STEP
    for j in range(span):
        k = j * blocks
        k2, k3, k4 = 2 * k * (radix > 2), 3 * k * (radix > 3), 4 * k * (radix > 4)
        w1, w2 = (w[k, 0], w[k, 1]), (w[k2, 0], w[k2, 1])
        w3, w4 = (w[k3, 0], w[k3, 1]), (w[k4, 0], w[k4, 1])
        for block in range(blocks):
            p = at + j * STEP + block * gap * radix
            a, b = _read(line, p, w1, back, False), _read(line, p + gap, w1, back, turn)
            c = _read(line, p + 2 * gap, w2, back, turn) if radix > 2 else a
            d = _read(line, p + 3 * gap, w3, back, turn) if radix > 3 else a
            e = _read(line, p + 4 * gap, w4, back, turn) if radix > 4 else a
            a, b, c, d, e = _dft(radix, a, b, c, d, e)
            _write(line, p, a, w1, back, False)
            _write(line, p + gap, b, w1, back, turn)
            if radix > 2:
                _write(line, p + 2 * gap, c, w2, back, turn)
            if radix > 3:
                _write(line, p + 3 * gap, d, w3, back, turn)
            if radix > 4:
                _write(line, p + 4 * gap, e, w4, back, turn)


@inlined
def _any_stage(line: Array, at: int, w: Array, span: int, radix: int, back: bool) -> None:
    """Call :func:`_stage` with constants, so that each case is compiled without the others."""
    if radix == 4 and span == 1:
        _stage(line, at, w, 1, 4, back, False)
    elif radix == 4:
        _stage(line, at, w, span, 4, back, True)
    elif radix == 2:
        _stage(line, at, w, 1, 2, back, False)  # it is always the last
    elif radix == 3:
        _stage(line, at, w, span, 3, back, True)
    else:
        _stage(line, at, w, span, 5, back, True)


@jit
def forward(line: Array, at: int, how: Plan) -> None:
    """Transform the line that starts at this flat position, by decimation in frequency."""
    span = len(how.places)
    for radix in how.radices:
        span //= radix
        _any_stage(line, at, how.twiddles, span, radix, False)


@jit
def inverse(line: Array, at: int, how: Plan) -> None:
    """Undo :func:`forward`, but for a factor of the line's length."""
    span = 1
    for radix in how.radices[::-1]:
        _any_stage(line, at, how.twiddles, span, radix, True)
        span *= radix


def bands(height: int) -> int:
    """Return how many lines the spectrum of a real plane has: one for 16 vertical frequencies."""
    return height // STEP + 1


@jit
def forward_plane(plane: Array, spectrum: Array, line: Array, down: Plan, across: Plan) -> None:
    """Put twice a real plane's FFT in ``spectrum``, which is (:func:`bands`, width, STEP).

    ``line`` is room for height + 2·LANES elements. Two blocks of columns make one complex line.
    """
    height, width = plane.shape
    block = height * STEP
    for left in range(0, width, STEP):
        x = min(left, width - STEP)
        for y in range(height):
            put(line, y * STEP, get(plane, y * width + x))
        forward(line, 0, down)
        for band in range(len(spectrum)):
            for lane in range(LANES):
                k = min(band * LANES + lane, height // 2)
                a = get(line, down.places[k] * STEP)
                b = get(line, down.places[height - k if k else 0] * STEP)
                put(line, block + 2 * lane * STEP, (a[0] + b[0], a[1] - b[1]))
                put(line, block + (2 * lane + 1) * STEP, (a[1] + b[1], b[0] - a[0]))
            for part in range(4):
                at = (band * width + x + part // 2 * LANES) * STEP + part % 2 * LANES
                transpose(line, (block + part * LANES, 2 * STEP), 16, spectrum, (at, STEP), 16)
    for band in range(len(spectrum)):
        forward(spectrum, band * width * STEP, across)


@jit
def inverse_plane(spectrum: Array, plane: Array, line: Array, down: Plan, across: Plan) -> None:
    """Undo :func:`forward_plane`, but for a factor of twice the area. The spectrum is lost."""
    height, width = plane.shape
    block = height * STEP
    for band in range(len(spectrum)):
        inverse(spectrum, band * width * STEP, across)
    for left in range(0, width, STEP):
        x = min(left, width - STEP)
        for band in range(len(spectrum)):
            for part in range(4):
                at = (band * width + x + part // 2 * LANES) * STEP + part % 2 * LANES
                transpose(spectrum, (at, STEP), 16, line, (block + part * LANES, 2 * STEP), 16)
            for lane in range(min(LANES, height // 2 + 1 - band * LANES)):
                k = band * LANES + lane
                a = get(line, block + 2 * lane * STEP)
                b = get(line, block + (2 * lane + 1) * STEP)
                mirrored = down.places[height - k if k else 0]
                put(line, mirrored * STEP, (a[0] + b[1], b[0] - a[1]))
                put(line, down.places[k] * STEP, (a[0] - b[1], a[1] + b[0]))
        inverse(line, 0, down)
        for y in range(height):
            put(plane, y * width + x, get(line, y * STEP))


_GATHERED = 8  # lines along z at a time, so that memory is read in runs


@jit
def filter_depth(
    spectra: Array, transfer: Array, band: int, sign: float, planes: tuple[int, int], how: Plan
) -> None:
    """Filter one band of (z, band, width, STEP) planes' spectra along z, in place.

    ``transfer`` is (band, width, depth, STEP), and is conjugated if ``sign`` is -1. ``planes`` are
    how many are read, the rest being zero, and how many are written. With a sign of 0, nothing is
    filtered, and the spectra's transform is put in ``transfer``.
    """
    depth, width, stride = len(how.places), spectra.shape[2], spectra[0].size
    room = np.empty(_GATHERED * depth * STEP + LANES, np.float32)
    lines = room[-room.ctypes.data % 64 // 4 :]
    zero, conjugation = splat(np.float32(0)), np.float32(sign)
    for left in range(0, width, _GATHERED):
        count, first = min(_GATHERED, width - left), (band * width + left) * STEP
        for z in range(depth):
            for x in range(count):
                held = (
                    get(spectra, z * stride + first + x * STEP) if z < planes[0] else (zero, zero)
                )
                put(lines, (x * depth + z) * STEP, held)
        for x in range(count):
            forward(lines, x * depth * STEP, how)
            for at in range(x * depth * STEP, (x + 1) * depth * STEP, STEP):
                if sign:
                    real, imaginary = get(transfer, first * depth + at)
                    put(lines, at, times(get(lines, at), (real, imaginary * conjugation)))
                else:
                    put(transfer, first * depth + at, get(lines, at))
            inverse(lines, x * depth * STEP, how)
        for z in range(planes[1]):
            for x in range(count):
                put(spectra, z * stride + first + x * STEP, get(lines, (x * depth + z) * STEP))
