"""How well a kernel accounts for a picture, with no sight of the sharp one."""

import math
from collections.abc import Sequence

import numpy as np
import scipy.ndimage

from trashrestore.base.aliases import Array
from trashrestore.blind.latent import objective
from trashrestore.blind.scene import Scene
from trashrestore.blind.shapes import core_weight
from trashrestore.blind.spectrum import LogSpectrum

_L0_WEIGHT = 6e-4  # λ
_OBJECTIVE_SIDE, _SPECTRUM_SIDE = 320, 640  # pixels, of the windows that each is measured in
_FIT_WEIGHT, _HALO_WEIGHT = 2.0, 0.15  # against the log of the L0 objective
MIN_PARAMETRIC_FIT, _MAX_PARAMETRIC_LOSS = 0.04, 0.11  # the latter, in the cost's units
_PARAMETRIC_SHARE = 0.87  # of a free-form kernel's fit; a disk reaches 0.83 of a small shake's
_OWN_SOFTNESS = 0.5  # pixels: of a sharp picture's edges, which a free kernel takes in
_HALO_FREE_ENTRIES = 12  # entries that a kernel may have with no halo


def _halo(psf: Array) -> float:
    """Measure faint entries round a strong core, which describe the scene's texture, not blur."""
    return core_weight(psf) * math.log(max(np.count_nonzero(psf) / _HALO_FREE_ENTRIES, 1))


class KernelScorer:
    """Scores kernels against the views of one picture."""

    def __init__(self, views: Sequence[Scene]) -> None:
        place, wider = (views[0].best_window(side) for side in (_OBJECTIVE_SIDE, _SPECTRUM_SIDE))
        self._windows = [view[place] for view in views]
        self.spectra = [LogSpectrum(view[wider]) for view in views]

    def log_objective(self, psf: Array, view: int) -> float:
        """Return the log of the mean L0 objective of ``latent``. Alone, it would favour no blur."""
        window = self._windows[view]
        rim = min(20, min(window.shape) // 8)
        return math.log(objective(window, psf, _L0_WEIGHT)[rim:-rim, rim:-rim].mean() + 1e-12)

    def selection_cost(self, psf: Array) -> float:
        """Return mean log objective - a·best spectral fit + b·halo, over the views. Low is good."""
        cost = np.mean([self.log_objective(psf, view) for view in range(len(self._windows))])
        fit = max(spectrum.fit(psf) for spectrum in self.spectra)
        return float(cost) - _FIT_WEIGHT * fit + _HALO_WEIGHT * _halo(psf)

    def prefers_parametric(self, parametric: Array, free: Array, view: int) -> bool:
        """Tell whether a disk or line scores nearly as well as a free-form kernel."""
        fit, free_fit = (self.spectra[view].fit(each) for each in (parametric, free))
        if fit < max(MIN_PARAMETRIC_FIT, _PARAMETRIC_SHARE * free_fit):
            return False
        soft = scipy.ndimage.gaussian_filter(np.pad(parametric, 1), _OWN_SOFTNESS)
        cost = self.log_objective(soft, view) - self.log_objective(free, view)
        return cost - _FIT_WEIGHT * (fit - free_fit) < _MAX_PARAMETRIC_LOSS
