"""A 3-D blur with open faces, applied a slab of planes at a time.

A solver puts slabs in, filters, and takes slabs out. So its own arithmetic on a slab is done while
that is in the cache, and on the same threads.
"""

from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from typing import Any

import numpy as np
from scipy.fft import next_fast_len

from trashrestore.base.aliases import Array, Shape
from trashrestore.compiled import fft, plane_fft, simd
from trashrestore.compiled.fft import STEP, Complex
from trashrestore.compiled.jit import jit
from trashrestore.compiled.simd import LANES, load, splat, store
from trashrestore.compiled.unrolled import Memory, Term, unrolled

_SLAB = 2**18  # voxels
_GATHERED = 16  # lines along z at a time, so that memory is read in runs


def canvas_shape(shape: Shape, psf_shape: Shape) -> Shape:
    """Return the periodic grid that holds a (z, y, x) stack and the light beyond its faces.

    Opposite sides share one margin, which costs about 0.1 dB. The top and bottom cannot.
    """
    depth, height, width = np.add(shape, (psf_shape[0] - 1, psf_shape[1] // 2, psf_shape[2] // 2))
    vectors = next_fast_len(max(-(-int(width) // LANES), 2), real=True)
    tall = next_fast_len(max(int(height), psf_shape[1], plane_fft.MIN_SIDE), real=True)
    while vectors * LANES < psf_shape[2]:
        vectors = next_fast_len(vectors + 1, real=True)
    return next_fast_len(int(depth), real=True), tall, vectors * LANES


def on_canvas(psf: Array, canvas: Shape) -> Array:
    """Return a PSF as float32 on a periodic grid, about its first corner. A wide one wraps."""
    placed = np.zeros(canvas, np.float32)
    places = ((np.arange(k) - k // 2) % n for k, n in zip(psf.shape, canvas, strict=True))
    np.add.at(placed, np.ix_(*places), psf.astype(np.float32))
    return placed


@jit
def _analyse(planes: Array, spectra: Array, down: fft.Plan, across: fft.Plan) -> None:
    for z in range(len(planes)):
        bands = spectra[z].reshape(-1)
        plane_fft.rows_forward(planes[z], bands, across)
        for start in range(0, len(bands), spectra[0, 0].size):
            fft.forward(bands, start, down)


@jit
def _synthesise(spectra: Array, planes: Array, down: fft.Plan, across: fft.Plan) -> None:
    for z in range(len(planes)):
        bands = spectra[z].reshape(-1)
        for start in range(0, len(bands), spectra[0, 0].size):
            fft.inverse(bands, start, down)
        plane_fft.rows_inverse(bands, planes[z], across)


@unrolled
def _multiply(line: Memory, at: Term, transfer: Memory, k: Term, sign: Term) -> None:
    real, imaginary = Complex.at(transfer, k)
    Complex.at(line, at).times(Complex(real, imaginary * sign)).write(line, at)


@jit
def _filter_depth(
    spectra: Array, transfer: Array, band: int, sign: float, planes: tuple[int, int], how: fft.Plan
) -> None:
    """Filter one band of (z, band, height, STEP) planes' spectra along z, in place.

    ``transfer`` is (band, height, depth, STEP), and is conjugated if ``sign`` is -1. ``planes`` are
    how many are read, the rest being zero, and how many are written. With a sign of 0, nothing is
    filtered, and the spectra's transform is put in ``transfer``.
    """
    depth, height, stride = len(how.places), spectra.shape[2], spectra[0].size
    lines = fft.room(_GATHERED * depth)
    for top in range(0, height, _GATHERED):
        count, first = min(_GATHERED, height - top), (band * height + top) * STEP
        for z in range(depth):
            for y in range(count):
                held = load(spectra, z * stride + first + y * STEP) if z < planes[0] else splat(0)
                store(lines, (y * depth + z) * STEP, held)
        for y in range(count):
            fft.forward(lines, y * depth * STEP, how)
            for at in range(y * depth * STEP, (y + 1) * depth * STEP, STEP):
                if sign:
                    _multiply(lines, at, transfer, first * depth + at, sign)
                else:
                    store(transfer, first * depth + at, load(lines, at))
            fft.inverse(lines, y * depth * STEP, how)
        for z in range(planes[1]):
            for y in range(count):
                store(spectra, z * stride + first + y * STEP, load(lines, (y * depth + z) * STEP))


class VolumeBlur:
    """A, from the whole canvas to the stack, which lies in the canvas's first corner."""

    def __init__(self, psf: Array, shape: Shape, threads: Executor | None = None) -> None:
        self.shape, self.canvas = shape, canvas_shape(shape, psf.shape)
        self._map = threads.map if threads else map
        depth, height, width = self.canvas
        self._plans = fft.plan(height), fft.plan(width)
        self._spectra = simd.zeros(depth, plane_fft.band_count(width), height, STEP)
        self._transfer = simd.zeros(plane_fft.band_count(width), height, depth, STEP)
        scaled = on_canvas(psf / depth, self.canvas)  # the transforms along z are not scaled
        self.over_canvas(lambda z: self.put(z, scaled[z]))
        self._filter(0, depth, 0)

    def over(self, work: Callable[[Any], object], parts: Iterable[Any]) -> None:
        """Do some work on each of these parts, on the threads."""
        list(self._map(work, parts))

    def _slabs(self, depth: int) -> list[slice]:
        step = max(_SLAB // (self.canvas[1] * self.canvas[2]), 1)
        return [slice(z, min(z + step, depth)) for z in range(0, depth, step)]

    def over_canvas(self, work: Callable[[slice], object]) -> None:
        """Do some work on each slab of the canvas, on the threads."""
        self.over(work, self._slabs(self.canvas[0]))

    def over_stack(self, work: Callable[[slice], object]) -> None:
        """Do some work on each slab of the stack, on the threads."""
        self.over(work, self._slabs(self.shape[0]))

    def _padded(self, planes: Array) -> Array:
        if planes.shape[1:] == self.canvas[1:]:
            return np.ascontiguousarray(planes, np.float32)
        padded = simd.zeros(len(planes), *self.canvas[1:])
        padded[:, : planes.shape[1], : planes.shape[2]] = planes
        return padded

    def put(self, z: slice, planes: Array) -> None:
        """Hand over a slab of what is to be filtered. Small planes are padded with zeros."""
        _analyse(self._padded(planes), self._spectra[z], *self._plans)

    def take(self, z: slice) -> Array:
        """Return a slab of what has been filtered, as wide as the canvas. It can be taken once."""
        planes = simd.empty(z.stop - z.start, *self.canvas[1:])
        _synthesise(self._spectra[z], planes, *self._plans)
        return planes

    def crop(self, planes: Array) -> Array:
        """Return the part of the canvas, or of a slab of it, that is within the stack."""
        return planes[: self.shape[0], : self.shape[1], : self.shape[2]]

    def _filter(self, sign: float, read: int, written: int) -> None:
        rest = float(sign), (read, written), fft.plan(self.canvas[0])

        def band(index: int) -> None:
            _filter_depth(self._spectra, self._transfer, index, *rest)

        self.over(band, range(len(self._transfer)))

    def convolve(self) -> None:
        """Apply A to the canvas that was put in. The stack's slabs can then be taken."""
        self._filter(1, self.canvas[0], self.shape[0])

    def correlate(self) -> None:
        """Apply Aᵀ to the stack that was put in. The canvas's slabs can then be taken."""
        self._filter(-1, self.shape[0], self.canvas[0])

    def forward(self, u: Array) -> Array:
        """Return Au, for a whole canvas."""
        blurred = np.empty(self.shape, np.float32)
        self.over_canvas(lambda z: self.put(z, u[z]))
        self.convolve()
        self.over_stack(lambda z: np.copyto(blurred[z], self.crop(self.take(z))))
        return blurred

    def adjoint(self, f: Array) -> Array:
        """Return Aᵀf, for a whole stack."""
        spread = simd.empty(*self.canvas)
        self.over_stack(lambda z: self.put(z, f[z]))
        self.correlate()
        self.over_canvas(lambda z: np.copyto(spread[z], self.take(z)))
        return spread
