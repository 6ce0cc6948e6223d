"""Finding a kernel from coarse to fine, from several starts, and choosing among what they find.

The latent image and the kernel are updated in turn at each level of a pyramid. At the coarsest,
even the widest blur is a few pixels; the kernel's array then follows its shape, which settles its
size. ``max_size`` is the most that a kernel may measure, in pixels of the full picture.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.ndimage

from trashrestore.base.aliases import Array, Shape
from trashrestore.base.machine import in_threads
from trashrestore.blind import constants
from trashrestore.blind.constants import UpdateParams
from trashrestore.blind.kernel_update import alternate
from trashrestore.blind.latent import LatentSolver
from trashrestore.blind.scene import Scene
from trashrestore.blind.scoring import KernelScorer
from trashrestore.blind.shapes import centred, delta, enlarged, extent, pruned, resize_support
from trashrestore.blind.sharpness import sharpness
from trashrestore.physics.kernels import trim

_WIDEST, _WIDEST_SHARE = 121, 0.22  # unless told: in pixels, and of the shorter side
_ZOOM = math.sqrt(2)  # between levels
_SIDE, _POLISH_SIDE, _MAX_SIDE = 352, 448, 512  # of the window that is worked on
_KERNELS_A_SIDE = 7  # a wide kernel has a wider window
_ROUNDS, _FINE_ROUNDS = 8, 6  # alternations at a coarse level, and at level 1
_TRIAL_ROUNDS, _POLISH_ROUNDS = 4, 8  # at full size: for each start, and then for the best
_POLISH_MARGIN = 4  # pixels
_MAX_POLISH_LOSS = 0.1  # a smaller rise in the cost says nothing
_LONG = 35  # pixels; a wider kernel has more rounds


@dataclass(frozen=True)
class Start:
    """One initialisation of the search, and how its weights differ from the usual ones."""

    view: int  # which of the views it works on, if there are two
    coarsest_size: int  # the pyramid goes down until ``max_size`` is this many pixels
    initial_std: float  # of the first kernel, a Gaussian; 0 for a delta
    coarsest_l0_weight: float  # λ falls from this to that of ``params``
    exponent: float = 1.0  # the kernel is raised to it between levels, against a lone spike
    sparsity_factor: float = 1.0  # it prunes harder too: safer in noise, but loses a faint trail
    l0_factor: float = 1.0  # it raises the ridge too, and drops texture that passes for a spike
    max_size: int = 10**6

    @property
    def params(self) -> UpdateParams:
        """The weights of its updates."""
        usual, factor = constants.SEARCH, self.l0_factor
        usual = replace(usual, l0_weight=factor * usual.l0_weight, ridge=factor**0.6 * usual.ridge)
        if self.sparsity_factor == 1:
            return usual
        sparsity = self.sparsity_factor * usual.sparsity
        return replace(usual, sparsity=sparsity, reference_quantile=0.55)

    def levels(self, max_size: int) -> int:
        """Return the number of its coarsest level, where 0 is full size."""
        return max(math.ceil(math.log(max_size / self.coarsest_size, _ZOOM)), 0)


@dataclass(frozen=True)
class Candidate:
    """The kernel that one start found, with that start's weights, and its score."""

    psf: Array
    params: UpdateParams
    selection_cost: float


_STARTS = (
    Start(0, 7, 0, 0.02),
    Start(0, 15, 3, 0.012, exponent=0.7, sparsity_factor=2),
    Start(1, 15, 3, 0.02),
    Start(0, 15, 3, 0.02, exponent=0.8, sparsity_factor=1.2, l0_factor=3.3),
)
_SLIGHT = Start(0, 7, 0.7, 0.002, sparsity_factor=6, max_size=9)  # for a blur of a few pixels
_SLIGHT_SHARPNESS = 1.7


def size_limit(shape: Shape, size: int | None) -> int:
    """Return ``max_size`` for a picture of this shape, and any size that its user gave."""
    if size is None:
        return min(_WIDEST, int(_WIDEST_SHARE * min(shape)))
    return min(size, min(shape) // 2)


def _window(scene: Scene, psf: Array, least: int = _SIDE) -> Scene:
    return scene[scene.best_window(max(least, min(_KERNELS_A_SIDE * extent(psf), _MAX_SIDE)))]


def _refined(
    scene: Scene, psf: Array, l0_weights: Array, params: UpdateParams, radius: int
) -> Array:
    """Alternate in the scene's best window; the kernel's array is laid out anew halfway."""
    solver = LatentSolver(_window(scene, psf), psf := resize_support(psf, radius))
    for half in np.array_split(l0_weights, 2):
        psf = resize_support(alternate(solver, psf, half.tolist(), params), radius)
    return psf


def _coarse_to_fine(pyramid: list[Scene], max_size: int, start: Start) -> Array:
    """Return the full-size kernel that the levels above 0 give, as λ falls through them."""
    params, levels = start.params, start.levels(max_size)
    stops = np.geomspace(params.l0_weight, start.coarsest_l0_weight, levels + 2)
    psf: Array = scipy.ndimage.gaussian_filter(delta((25, 25)), start.initial_std)
    for level in range(levels, 0, -1):
        psf = pruned(psf, params.prune_below, quantile=params.reference_quantile)
        psf, rounds = pruned(psf**start.exponent, 0), _ROUNDS if level > 1 else _FINE_ROUNDS
        l0_weights = np.geomspace(stops[level + 1], stops[level], rounds)
        radius = max(int(max_size / _ZOOM**level / 2 + 1), 3)
        psf = enlarged(_refined(pyramid[level], psf, l0_weights, params, radius), _ZOOM)
    return psf


def search(
    views: Sequence[Scene], scorer: KernelScorer, max_size: int, threads: int | None
) -> Candidate:
    """Run every start and return the best."""
    depth = max(start.levels(max_size) for start in _STARTS)
    pyramids = [[view.scaled(_ZOOM**-level) for level in range(depth + 1)] for view in views]
    # In a faint picture a slight blur would outscore a true wide one, so it is not always tried.
    could_be_slight = sharpness(_window(views[0], delta()), 4) > _SLIGHT_SHARPNESS
    starts = [*_STARTS, _SLIGHT] if could_be_slight or max_size <= _SLIGHT.max_size else _STARTS

    def attempt(start: Start) -> Candidate:
        pyramid, limit = pyramids[start.view % len(views)], min(max_size, start.max_size)
        l0_weights = np.full(_TRIAL_ROUNDS, 2 * start.params.l0_weight)
        psf = _coarse_to_fine(pyramid, limit, start)
        psf = trim(_refined(pyramid[0], psf, l0_weights, start.params, (limit - 1) // 2))
        return Candidate(psf, start.params, scorer.selection_cost(psf))

    return min(in_threads(attempt, starts, threads), key=lambda each: each.selection_cost)


def polish(scene: Scene, found: Candidate, scorer: KernelScorer, max_size: int) -> Array:
    """Refit a kernel with a lower λ in a larger window, unless that scores worse, and centre it."""
    psf, usual, radius = found.psf, constants.SEARCH, (max_size - 1) // 2
    params = constants.POLISH if extent(psf) > _SLIGHT.max_size else found.params
    l0_weights = np.geomspace(found.params.l0_weight, constants.POLISH.l0_weight, _POLISH_ROUNDS)
    if extent(psf) > _LONG:  # its faint trails are the last to converge
        psf = _refined(scene, psf, np.full(_ROUNDS, usual.l0_weight), usual, radius)
    psf = np.pad(trim(centred(psf)), _POLISH_MARGIN).astype(np.float32)
    solver = LatentSolver(_window(scene, psf, _POLISH_SIDE), psf)
    psf = alternate(solver, psf, l0_weights.tolist(), params)
    if scorer.selection_cost(psf) > found.selection_cost + _MAX_POLISH_LOSS:
        psf = found.psf
    return trim(resize_support(centred(psf), radius).astype(np.float64))
