"""How well a kernel accounts for a picture, with no sight of the sharp one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.ndimage

from trashrestore.base.aliases import Array
from trashrestore.blind.edges import cost
from trashrestore.blind.ripples import Spectrum
from trashrestore.blind.scene import Scene
from trashrestore.blind.shapes import core

_EDGE_COST = 6e-4  # λ
_EDGES_SIDE, _SPECTRUM_SIDE = 320, 640
_RIPPLES, _HALO = 2.0, 0.15  # weights, against the log of the cost of edges
_FORMULA_RIPPLES, _FORMULA_LOSS = 0.04, 0.11
_FORMULA_SHARE = 0.87  # of a free kernel's ripples; a disk explains up to 0.83 of a compact shake's
_OWN_SOFTNESS = 0.5  # pixels: of a sharp picture's edges, which a free kernel takes in
_PLAIN = 12  # entries that a kernel may have with no halo


@dataclass(frozen=True)
class Judgement:
    edges: float  # the log of their cost; alone, it would favour no blur
    ripples: float  # the variance of the spectrum's that is explained
    halo: float

    @property
    def penalty(self) -> float:
        return self.edges - _RIPPLES * self.ripples + _HALO * self.halo


def _halo(psf: Array) -> float:
    """Many faint entries round a strong core describe the scene's own texture, not its blur."""
    return core(psf) * math.log(max(np.count_nonzero(psf) / _PLAIN, 1))


class Judge:
    """Of one picture, under each tone curve that it may have."""

    def __init__(self, views: Sequence[Scene]) -> None:
        place, wider = (views[0].best_place(side) for side in (_EDGES_SIDE, _SPECTRUM_SIDE))
        self._windows = [view[place] for view in views]
        self.spectra = [Spectrum(view[wider]) for view in views]

    def edges(self, psf: Array, view: int) -> float:
        window = self._windows[view]
        rim = min(20, min(window.shape) // 8)
        return math.log(cost(window, psf, _EDGE_COST)[rim:-rim, rim:-rim].mean() + 1e-12)

    def __call__(self, psf: Array) -> Judgement:
        edges = np.mean([self.edges(psf, view) for view in range(len(self._windows))])
        ripples = max(spectrum.explained_by(psf) for spectrum in self.spectra)
        return Judgement(float(edges), ripples, _halo(psf))

    def prefers(self, formula: Array, psf: Array, view: int) -> bool:
        """A free kernel always fits a little better, so a formula need only come close."""
        ours, theirs = (self.spectra[view].explained_by(each) for each in (formula, psf))
        if ours < max(_FORMULA_RIPPLES, _FORMULA_SHARE * theirs):
            return False
        soft = scipy.ndimage.gaussian_filter(np.pad(formula, 1), _OWN_SOFTNESS)
        loss = self.edges(soft, view) - self.edges(psf, view) - _RIPPLES * (ours - theirs)
        return loss < _FORMULA_LOSS
