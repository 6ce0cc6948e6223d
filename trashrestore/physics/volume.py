"""What a solver is given of a z-stack. The clean stack is no part of it."""

import math
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.base.machine import lazy
from trashrestore.physics.volume_blur import VolumeBlur

_DAMPING = np.float32(0.01)  # it holds still the voxels that hardly reach an observed one
_DARK = np.float32(1e-3)  # photons; Au is never taken as less


@dataclass(frozen=True)
class Volume:
    """g ~ Poisson(Au) with u ≥ ``floor``, as (z, y, x). Every face is open.

    Read noise is counted as so many more photons in every voxel, which is why there is a floor.
    """

    photons: Array  # g, as float32; NaN is unobserved
    psf: Array
    floor: float = 0.0
    saturation: float = math.inf  # a count from which on the true one may be higher
    threads: Executor | None = None

    @lazy
    def blur(self) -> VolumeBlur:
        """A."""
        return VolumeBlur(self.psf, self.photons.shape, self.threads)

    @lazy
    def is_whole(self) -> bool:
        """Whether every voxel has its true count."""
        return bool(self.photons.max() < self.saturation)

    @lazy
    def mean(self) -> float:
        """The mean of the observed counts, but a little above the floor at least."""
        total = np.nansum if not self.is_whole else np.sum
        counted = self.photons.size if self.is_whole else np.isfinite(self.photons).sum()
        return max(float(total(self.photons, dtype=np.float64)) / max(counted, 1), self.floor + 0.1)

    def step_sizes(self, relaxation: float = 1) -> Array:
        """Return Richardson-Lucy's 1 / Aᵀ1 on the canvas, times a factor."""
        seen = self.blur.adjoint(~np.isnan(self.photons))
        seen += _DAMPING
        return np.asarray(np.divide(np.float32(relaxation) * (1 + _DAMPING), seen, out=seen))

    def compare(self) -> None:
        """Given u in ``blur``, leave Aᵀ(g / Au - 1) there: the gradient of the log-likelihood."""
        blur = self.blur

        def slab(z: slice) -> None:
            planes, g = blur.take(z), self.photons[z]
            ratio = blur.crop(planes)
            np.divide(g, np.maximum(ratio, _DARK, out=ratio), out=ratio)
            ratio -= 1
            if not self.is_whole:
                ratio[np.isnan(g) | ((g >= self.saturation) & (ratio < 0))] = 0
            planes[:, g.shape[1] :], planes[:, :, g.shape[2] :] = 0, 0
            blur.put(z, planes)

        blur.convolve()
        blur.over_stack(slab)
        blur.correlate()
