"""How far each part of a picture is from anything that its kernel could have made.

A Tikhonov fit leaves a residual r = Qf in the kernel's stopband. In a blurred picture that is
noise, with a small share of the nearby contrast. Both are measured on the picture itself, so a
misfit that is everywhere, as from JPEG or a rough kernel, marks no place.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.base.cells import CELL, cell_means, dilate, local_range, to_pixels
from trashrestore.photo.levels import TYPICAL_SPAN, precision_for, subsample
from trashrestore.physics.blur import Convolution, Tikhonov
from trashrestore.physics.field import KernelField
from trashrestore.physics.fill import interpolate
from trashrestore.physics.kernels import is_field
from trashrestore.physics.observation import Observation
from trashrestore.physics.spectra import laplacian_symbol
from trashrestore.physics.tone import LUMA
from trashrestore.solving.tiles import Index, solve_in_tiles, window_of

_SMOOTHING = 0.3  # half the variance of a Gaussian that damps the traces of demosaicing
_WEIGHT = 0.15  # of the fit's penalty, over Σk²
_TILE, _FIELD_TILE = 1024, 128
_EDGES = 0.7  # the quantile of contrast above which its share in the residual is measured
_LEAST_SHARE, _MOST_SHARE = 0.008, 0.07
_FLOOR = 0.5  # grey levels that are always allowed for
_RINGING = 0.004  # the share of a contrast that is allowed for some way off
_FAR = 1e5  # grey levels; float32 could not carry a picture beside values past this


def grey_plane(colour: Array, observed: Array) -> tuple[Array, float] | None:
    """Return stored values as one plane of the typical span, with the least step between them.

    Unobserved pixels are NaN. It is None for a constant picture.
    """
    sample = subsample(colour if observed.all() else colour[observed])
    low, high = np.percentile(sample, (2, 98))
    if not (unit := (high - low or np.ptp(sample)) / TYPICAL_SPAN):
        return None
    precision = precision_for(colour.dtype)

    def scaled(plane: Array) -> Array:
        with np.errstate(over="ignore"):
            levels = (plane.astype(precision) - precision(low)) / precision(unit)
        return np.asarray(levels.clip(-_FAR, _FAR), np.float32)

    if colour.ndim == 2:
        grey = scaled(colour)
    else:  # by squares, since a tone curve magnifies the noise in a colour's weakest channel
        channels = (scaled(colour[..., c]) for c in range(3))
        squares = sum(w * each * np.abs(each) for w, each in zip(LUMA, channels, strict=True))
        grey = np.copysign(np.sqrt(np.abs(squares)), squares)
    grey[~observed] = np.nan
    steps = np.diff(np.unique(sample[:: len(sample) // 4096 + 1]))
    return grey, float(np.median(steps) / unit) if len(steps) else TYPICAL_SPAN


def _response(blur: Convolution) -> Array:
    """Return the frequency response from a plane to its residual."""
    precision = Tikhonov(blur, _WEIGHT * np.sum(blur.kernel**2)).residual_factors
    return np.asarray(precision * np.exp(np.float32(-_SMOOTHING) * laplacian_symbol(blur.shape)))


@dataclass(frozen=True)
class Misfit:
    """The residual of one plane, in grey levels, with what is usual for it."""

    plane: Array  # with its unobserved pixels interpolated
    residual: Array  # its size; 0 at unobserved pixels
    step: float  # between stored values; a lone count in a sparse picture is one step
    reach: int  # how far a bright thing rings, in cells

    @classmethod
    def of(
        cls, grey: Array, step: float, kernel: Array, threads: int | None, rough: bool = False
    ) -> "Misfit":
        """Fit a plane that is NaN where unobserved. A ``rough`` fit overstates it at borders.

        Under a field, small tiles are each fitted with the kernel of their middle.
        """
        field = KernelField.over(kernel, grey.shape)

        def fit(index: Index, boundary: str) -> Array:
            tile = Observation.of(window_of(grey, index), field[index].central, 3.0, boundary)
            blur, crop = tile.blur.convolution, tile.canvas.crop
            f = interpolate(tile.measured, ~np.isnan(tile.measured)) if rough else tile.planes
            residual = np.minimum(
                np.abs(crop(blur.filter(f, _response(blur)))), local_range(crop(f))
            )
            return np.concatenate([crop(f), np.where(np.isnan(tile.values), 0, residual)])

        side = _FIELD_TILE if is_field(kernel) else _TILE
        layout = (2, *grey.shape), kernel.shape[-2:], side, "open"
        plane, residual = solve_in_tiles(*layout, fit, None, threads)
        return cls(plane, residual, step, max(kernel.shape[-2:]) // CELL + 4)

    @cached_property
    def cell_residual(self) -> Array:
        """The root mean square in each cell."""
        return np.asarray(np.sqrt(cell_means(self.residual**2)))

    @cached_property
    def noise(self) -> float:
        """The usual residual of a cell, or of a step between stored values if that is more."""
        uneven = self.cell_residual[self.cell_residual > 0]
        return max(float(np.median(uneven)) if len(uneven) else 0, self.step / 2)

    @cached_property
    def tolerance(self) -> Array:
        """The usual residual of each cell, given the contrast round it."""
        contrast, share = local_range(cell_means(self.plane)), _MOST_SHARE
        if (used := (self.cell_residual > 0) & (contrast > 0)).any():
            edges = used & (contrast >= np.quantile(contrast[used], _EDGES))
            share = np.median(self.cell_residual[edges] / contrast[edges])
        share = np.clip(share, _LEAST_SHARE, _MOST_SHARE)
        ringing = _RINGING * dilate(contrast, self.reach)
        variance = self.noise**2 + _FLOOR**2 + (share * contrast) ** 2 + ringing**2
        return np.asarray(np.sqrt(variance), np.float32)

    @cached_property
    def excess(self) -> Array:
        """Each cell's residual over its tolerance."""
        return np.asarray(self.cell_residual / self.tolerance)

    def above(self, times: float) -> Array:
        """Return the mask of pixels whose residual is over this many tolerances."""
        return np.asarray(self.residual > to_pixels(times * self.tolerance, self.plane.shape))
