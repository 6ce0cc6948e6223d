"""Blur that varies across a picture, as a field of kernels (Hirsch et al. 2010; Denis et al. 2015).

    Au = Σᵢ wᵢ·(kᵢ∗u)

The kernels kᵢ lie on a grid, and the windows wᵢ interpolate between them bilinearly. So each pixel
of Au is a weighted mean of u, and an even picture stays even. Where an array stands for a blur, one
of four axes is a field: (rows, columns, height, width), evenly spaced from corner to corner.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from trashrestore.base.aliases import Array, Shape
from trashrestore.base.machine import lazy
from trashrestore.compiled.jit import jit
from trashrestore.physics import fourier
from trashrestore.physics.blur import Blur
from trashrestore.physics.kernels import is_field
from trashrestore.physics.least_squares import LeastSquares

_FEW_TAPS = 300  # up to here, sums are quicker than FFTs
_MOST_STEPS = 200
_SPARE = 3  # columns; a run of four taps may end this far past its kernel


@dataclass(frozen=True)
class KernelField:
    """A grid of kernels, laid over a picture or a window of one."""

    kernels: Array  # (rows, columns, height, width)
    places: tuple[Array, ...]  # where each row of pixels, and each column, lies in the grid

    @classmethod
    def over(cls, kernel: Array, shape: Shape) -> "KernelField":
        """Lay a field over a picture of this shape. One (row, column) kernel is a grid of one."""
        kernels = kernel if is_field(kernel) else kernel[None, None]
        sides = zip(kernels.shape[:2], shape, strict=False)
        return cls(kernels, tuple(np.linspace(0, nodes - 1, side) for nodes, side in sides))

    def __getitem__(self, index: tuple[Any, ...]) -> "KernelField":
        places = (each[at].ravel() for each, at in zip(self.places, index, strict=True))
        return KernelField(self.kernels, tuple(places))

    def kernel_at(self, place: Shape) -> Array:
        """Return the kernel that makes this pixel."""
        down, across = (
            np.maximum(1 - np.abs(np.arange(nodes) - places[at]), 0)
            for nodes, places, at in zip(self.kernels.shape, self.places, place, strict=False)
        )
        near = self.kernels[np.ix_(down > 0, across > 0)]
        return np.asarray(np.einsum("r,c,rchw->hw", down[down > 0], across[across > 0], near))

    @property
    def central(self) -> Array:
        """The kernel of the window's middle."""
        return self.kernel_at(tuple(len(each) // 2 for each in self.places))

    def widened(self, shape: Shape) -> "KernelField":
        """Return it in the middle of a larger grid, where its outermost kernels go on."""
        extras = (full - len(each) for full, each in zip(shape, self.places, strict=True))
        margins = zip(self.places, ((n // 2, n - n // 2) for n in extras), strict=True)
        return KernelField(self.kernels, tuple(np.pad(*each, "edge") for each in margins))

    def on_canvas(self, kernel: Array, shape: Shape) -> "VaryingBlur":
        """Return the blur on the window's canvas, as an observation's ``operator``."""
        return VaryingBlur(self.widened(shape))


def _runs(places: Array, nodes: int) -> Iterator[tuple[slice, list[int], Array]]:
    """Yield each stretch of pixels between two nodes, with those and the second one's share."""
    first = np.minimum(places.astype(int), max(nodes - 2, 0))
    breaks = [0, *(np.flatnonzero(np.diff(first)) + 1), len(places)]
    for start, stop in itertools.pairwise(breaks):
        node = int(first[start])
        yield slice(start, stop), [node, min(node + 1, nodes - 1)], places[start:stop] - node


@jit
def sum_taps(
    u: Array, f: Array, at: Array, taps: Array, weights: Array, shares: Any, adjoint: bool
) -> None:
    """In one cell, add Au to f, or Aᵀf to u, for runs of four taps along a row.

    ``taps`` say where in u the cell's first pixel reads each run. ``weights`` are (run, kernel, 4).
    """
    down, across = shares
    width = len(across)
    k, a, b = np.empty((2, 4), u.dtype), np.zeros(width + 6, u.dtype), np.zeros(width + 6, u.dtype)
    a[3:-3] = across
    for channel in range(len(f)):
        for y in range(len(down)):
            blurred = f[channel, at[0] + y, at[1] : at[1] + width]
            for x in range(width):
                b[x + 3] = blurred[x]
            for run in range(len(taps)):
                for j in range(4):  # along this row, a tap's weight is k[0] + k[1]·across
                    w = weights[run, :, j]
                    k[0, j] = w[0] + down[y] * (w[2] - w[0])
                    k[1, j] = w[1] + down[y] * (w[3] - w[1]) - k[0, j]
                (c0, c1, c2, c3), (s0, s1, s2, s3) = k[0], k[1]
                sharp = u[channel, taps[run, 0] + y, taps[run, 1] :]
                if adjoint:
                    for x in range(width + 3):
                        near = (c0 + s0 * a[x + 3]) * b[x + 3] + (c1 + s1 * a[x + 2]) * b[x + 2]
                        sharp[x] += near + (c2 + s2 * a[x + 1]) * b[x + 1] + (c3 + s3 * a[x]) * b[x]
                else:
                    for x in range(width):
                        u0, u1, u2, u3 = sharp[x], sharp[x + 1], sharp[x + 2], sharp[x + 3]
                        slope = s0 * u0 + s1 * u1 + s2 * u2 + s3 * u3
                        blurred[x] += c0 * u0 + c1 * u1 + c2 * u2 + c3 * u3 + slope * across[x]


class _Cell:
    """The pixels between four kernels. Its u has a margin of the kernels' size all round."""

    def __init__(
        self, window: tuple[slice, ...], kernels: Array, shares: tuple[Array, ...]
    ) -> None:
        self._window, self._kernels, self._shares = window, kernels, shares
        sides = zip(window, kernels.shape[2:], strict=True)
        self._read = tuple(slice(axis.start, axis.stop + side - 1) for axis, side in sides)

    def forward(self, u: Array, f: Array) -> None:
        """Write the cell's part of Au into f."""
        spectrum = fourier.rfft(u[:, *self._read], self._grid)
        parts = fourier.irfft(spectrum * self._transfer, self._grid)
        height, width = self._windows.shape[2:]
        f[:, *self._window] = np.sum(self._windows * parts[..., :height, :width], axis=0)

    def adjoint(self, u: Array, f: Array) -> None:
        """Add the cell's part of Aᵀf to u."""
        parts = fourier.rfft(self._windows * f[:, *self._window], self._grid)
        whole = fourier.irfft(np.sum(parts * self._transfer.conj(), axis=0), self._grid)
        part = u[:, *self._read]
        part += whole[:, : part.shape[1], : part.shape[2]]

    @lazy
    def _grid(self) -> Shape:
        return fourier.fast_shape(axis.stop - axis.start for axis in self._read)

    @lazy
    def _transfer(self) -> Array:
        flipped = self._kernels[..., ::-1, ::-1].reshape(4, 1, *self._kernels.shape[2:])
        return fourier.rfft(flipped, self._grid).conj()

    @lazy
    def _windows(self) -> Array:
        down, across = ([1 - each, each] for each in self._shares)
        return np.array([[np.outer(*pair)] for pair in itertools.product(down, across)])


class _SparseCell(_Cell):
    """The same by direct sums, for thin trails and small kernels."""

    @lazy
    def _layout(self) -> tuple[Any, ...]:
        flipped = self._kernels[..., ::-1, ::-1].reshape(4, *self._kernels.shape[2:])
        flipped, taps = np.pad(flipped, [(0, 0), (0, 0), (0, _SPARE)]), [(-1, 0)]
        for y, x in np.argwhere(flipped.any(axis=0)).tolist():
            if (y, x) > (taps[-1][0], taps[-1][1] + _SPARE):
                taps.append((y, x))
        at = np.array([axis.start for axis in self._window])
        weights = np.array([flipped[:, y, x : x + 4] for y, x in taps[1:]])
        return at, at + taps[1:], weights, self._shares

    def forward(self, u: Array, f: Array) -> None:
        sum_taps(u, f, *self._layout, False)

    def adjoint(self, u: Array, f: Array) -> None:
        sum_taps(u, f, *self._layout, True)


class VaryingBlur(Blur):
    """The operator above on a periodic grid. It acts on (channel, row, column), or on one plane."""

    def __init__(self, field: KernelField, dtype: type = np.float32) -> None:
        self.field, self.shape, self._dtype = field, tuple(map(len, field.places)), dtype
        height, width = field.kernels.shape[2:]
        self._margins = [((height - 1) // 2, height // 2), ((width - 1) // 2, width // 2 + _SPARE)]

    @lazy
    def _cells(self) -> list[_Cell]:
        cells = []
        for runs in itertools.product(*map(_runs, self.field.places, self.field.kernels.shape)):
            window, nodes, shares = zip(*runs, strict=True)
            kernels = self.field.kernels[np.ix_(*nodes)].astype(self._dtype)
            kind = _SparseCell if kernels.any(axis=(0, 1)).sum() <= _FEW_TAPS else _Cell
            cells.append(kind(window, kernels, tuple(each.astype(self._dtype) for each in shares)))
        return cells

    def _planes(self, image: Array) -> Array:
        return np.ascontiguousarray(image, self._dtype).reshape(-1, *self.shape)

    def forward(self, u: Array) -> Array:
        planes = self._planes(u)
        wide, f = np.pad(planes, [(0, 0), *self._margins], "wrap"), np.zeros_like(planes)
        for cell in self._cells:
            cell.forward(wide, f)
        return f.reshape(u.shape)

    def adjoint(self, f: Array) -> Array:
        planes = self._planes(f)
        wide = np.zeros((len(planes), *np.add(self.shape, np.sum(self._margins, 1))), self._dtype)
        for cell in self._cells:
            cell.adjoint(wide, planes)
        for axis, (before, after), side in zip((1, 2), self._margins, self.shape, strict=True):
            lines = np.moveaxis(wide, axis, 0)  # the margins wrap round
            lines[side : side + before] += lines[:before]
            lines[before : before + after] += lines[before + side :]
            wide = np.moveaxis(lines[before : before + side], 0, axis)
        return np.ascontiguousarray(wide).reshape(f.shape)

    def solve(self, f: Array, weight: float, target: Array | None = None) -> Array:
        target = np.zeros(f.shape, self._dtype) if target is None else target
        problem, tolerance = LeastSquares(self, weight), np.finfo(self._dtype).eps ** 0.7 * 60
        residual = self._planes(f - self.forward(target))
        step = problem.descend(residual, _MOST_STEPS, None, tolerance).d
        return np.asarray(target + step.reshape(f.shape))

    def kernel_at(self, place: Shape) -> Array:
        return self.field.kernel_at(place)
