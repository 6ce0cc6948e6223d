"""Groups of similar blocks, filtered in a 3-D transform: 2-D in each block, Haar across them."""

from dataclasses import dataclass

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.compiled import simd
from trashrestore.priors.group_filter import (
    HARD,
    NOISY,
    PILOT,
    SMOOTH,
    SUM,
    WIENER,
    basis,
    coverage,
    group_filter,
)
from trashrestore.priors.periodic import fold, pad_periodic
from trashrestore.priors.search import nearest_patches

_QUARTERS = (0, 0), (1, 1), (0, 1), (1, 0)


@dataclass(frozen=True)
class Grouping:
    """The settings of block matching, of the blocks' transform, and of their aggregation."""

    block: int  # 4 or 8
    size: int  # blocks in a group: a power of two
    step: int  # pixels between reference blocks
    window: int
    limit: float | None = None  # largest mean squared difference; None fills every group
    sine: bool = False  # the DST in place of the DCT
    kaiser: float = 0.0  # β of the window that blocks are aggregated with

    @property
    def basis(self) -> Array:
        """The orthonormal 1-D transform, a basis vector to a row."""
        return basis(self.block, self.sine)


class BlockNoiseVariance:
    """The variance that filtered white noise has in each of a block's 2-D coefficients."""

    def __init__(self, shape: tuple[int, ...], basis: Array) -> None:
        def spectra(length: int) -> Array:
            phases = np.outer(np.arange(len(basis)), np.arange(length))
            dft = np.exp(-2j * np.pi * phases / length)
            return np.asarray(np.abs(basis @ dft) ** 2 / length, np.float32)

        self._down, self._across = spectra(shape[0]), spectra(shape[1])[:, : shape[1] // 2 + 1]
        self._across[:, 1 : (shape[1] + 1) // 2] *= 2  # a real FFT leaves out their mirror images

    def variances(self, power: Array) -> Array:
        """Return σᵢ²/σ² = Σ|T|²|Ψᵢ|² / N as (block, block), from |T|² in a real FFT's layout."""
        rows = np.einsum("yx,jx->yj", power, self._across)  # einsum, since BLAS would start threads
        return np.asarray(np.einsum("iy,yj->ij", self._down, rows))


class Groups:
    """Blocks matched once on a guide, periodically, then filtered any number of times."""

    def __init__(self, guide: Array, grouping: Grouping) -> None:
        self.grouping = grouping
        block, window = grouping.block, grouping.window
        matches = nearest_patches(guide, np.ones(block), window, grouping.size, step=grouping.step)
        self.sizes = np.full(matches.choice.shape[:2], grouping.size, np.int32)
        if grouping.limit is not None:
            within = (matches.distance <= grouping.limit).sum(axis=2)
            self.sizes[:] = 2 ** np.floor(np.log2(within))
        height, width = guide.shape
        pitch = simd.padded(width + window + block - 2, simd.NARROW)
        self._positions = matches.ring_positions(pitch)
        self._canvases = simd.empty(3, height + window + block - 2, pitch)
        self._rings = simd.zeros(3, window, pitch, block)
        self._taper = np.kaiser(block, grouping.kaiser).astype(np.float32)
        self.weights = np.ones(self.sizes.shape, np.float32)
        self._coverage: Array | None = None  # for these weights

    def use_quarter(self, turn: int) -> None:
        """Give :meth:`shrink` only the groups of every second row and column. Four turns use all.

        They cover the plane if a block spans two steps.
        """
        self.weights[:], self._coverage = 0, None
        last, (top, left) = slice(-1, None), _QUARTERS[turn % 4]
        # The last ones wrap round to the first pixels, which may have no other.
        for rows in (slice(top, None, 2), last):
            self.weights[rows, left::2] = self.weights[rows, last] = 1

    def threshold(self, plane: Array, tau: float | Array, *, update_weights: bool = True) -> Array:
        """Hard-threshold the groups: Ψ hard(Φy, τ), with one τ or one for each 2-D coefficient.

        A group weighs 1 / Σ τ² over the coefficients that it keeps; without ``update_weights``
        it keeps the weight that it had last.
        """
        return self._filter(HARD, [plane], np.square(tau), update_weights)

    def shrink(self, plane: Array, tau: float | Array) -> Array:
        """Apply a smoothed hard threshold: Ψ (g Φy), g = c⁴ / (c⁴ + τ⁴) for each coefficient c."""
        return self._filter(SMOOTH, [plane], np.square(tau), False)

    def wiener(self, plane: Array, pilot: Array, variance: float | Array) -> Array:
        """Wiener-filter the groups: Ψ (g Φy), g = (Φp)² / ((Φp)² + σ²), weighing 1 / Σ g²σ²."""
        return self._filter(WIENER, [plane, pilot], variance, True)

    def _filter(
        self, rule: int, planes: list[Array], variance: float | Array, update_weights: bool
    ) -> Array:
        grouping, margin = self.grouping, self.grouping.window // 2
        for plane, which in zip(planes, (NOISY, PILOT), strict=False):
            pad_periodic(plane, margin, self._canvases[which])
        block, sums = grouping.block, self._canvases[SUM]
        variances = np.full((block, block), np.maximum(variance, 1e-8), np.float32)
        by_column = np.ascontiguousarray(np.tile(variances.T, simd.NARROW // block))
        run = group_filter(block, int(grouping.sine), grouping.size, grouping.limit is None, rule)
        groups = (self._positions, self.sizes, self.weights, grouping.step)
        sums.fill(0)
        run(self._canvases, self._rings, groups, (self._taper, by_column), update_weights)
        summed = fold(sums, margin, *planes[0].shape)
        if update_weights or self._coverage is None:
            sums.fill(0)
            coverage(groups, self._taper, simd.zeros(*self._rings.shape[1:3]), sums)
            self._coverage = fold(sums, margin, *summed.shape)
        return np.asarray(np.divide(summed, self._coverage, out=summed))
