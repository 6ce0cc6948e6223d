"""Kernels from a picture's edges: from coarse to fine, from several starts.

The latent image and the kernel are updated in turn at each level of a pyramid. At the coarsest,
even the widest blur is a few pixels; the kernel's array then follows its shape, which settles its
size. ``max_size`` is the most that a kernel may measure, in pixels of the full picture.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy.ndimage

from trashrestore.base.aliases import Array
from trashrestore.blind import constants
from trashrestore.blind.constants import Posterior, UpdateParams
from trashrestore.blind.kernel_update import alternate, alternate_variationally
from trashrestore.blind.latent import LatentSolver
from trashrestore.blind.scene import Scene
from trashrestore.blind.shapes import centred, delta, enlarged, extent, pruned, resize_support
from trashrestore.blind.views import Views, equalised
from trashrestore.physics.kernels import trim
from trashrestore.physics.sampling import binned

_ZOOM = math.sqrt(2)  # between levels
_SIDE, _POLISH_SIDE, _MAX_SIDE = 320, 448, 512  # of the window that is worked on
_KERNELS_A_SIDE = 7  # a wide kernel has a wider window
_ROUNDS, _FINE_ROUNDS = 8, 4  # alternations at a coarse level, and at levels 1 and 0
_POLISH_ROUNDS, _GROWTH_ROUNDS = 8, 12
_CLEAN, _MOST_CAUTION = 0.008, 3  # past this ``noisiness`` a polish raises λ, by up to this factor
_NOISE_PER_L0_WEIGHT, _NOISE_SLOPE = 0.07, 0.42  # σ² of ``variational``, from λ and the noise
_POLISH_MARGIN, _SPRAWL = 4, 18  # pixels; the latter is far wider than any trail
_LONGER = 1.4  # times its extent; a kernel that grows by this had lost a tail
_SLIGHT = 9  # pixels; the least that a start looks within


@dataclass(frozen=True)
class Start:
    """One initialisation of the search, and how its weights differ from the usual ones."""

    reach: float  # the share of ``max_size`` that it looks within
    coarsest_size: int  # the pyramid goes down until that is this many pixels
    initial_std: float  # of the first kernel, a Gaussian
    coarsest_l0_weight: float  # λ falls from this to that of ``params``
    exponent: float = 1.0  # the kernel is raised to it between levels, against a lone spike
    sparsity_factor: float = 1.0  # it prunes harder too: safer in noise, but loses a faint trail
    l0_factor: float = 1.0  # it raises the ridge too, and drops texture that passes for a spike
    view: str = "light"  # the field of ``Views`` that it works on
    equalising: tuple[float, float] = (0.7, 0.05)  # the arguments of ``equalised``, if variational
    posterior: Posterior | None = None  # with it, the levels up to half size are variational

    @property
    def params(self) -> UpdateParams:
        """The weights of its updates."""
        usual, factor = constants.SEARCH, self.l0_factor
        ridge = 0.2 * usual.ridge if self.posterior else factor**0.6 * usual.ridge
        usual = replace(usual, l0_weight=factor * usual.l0_weight, ridge=ridge)
        if self.sparsity_factor == 1:
            return usual
        sparsity = self.sparsity_factor * usual.sparsity
        return replace(usual, sparsity=sparsity, reference_quantile=0.55)


STARTS = {
    "wide": Start(0.92, 9, 1.2, 0.06, 1, 3, 3.3, "stored", posterior=Posterior(0.4, 0.5)),
    "faint": Start(1, 11, 1.2, 0.1, 1, 1, 2, "stored", (0.5, 0.06), Posterior(0.2, 0.2)),
    "narrow": Start(0.3, 9, 2, 0.02, 0.8, 3, 3.3, "stored", posterior=Posterior(0.4, 0.5)),
    "textured": Start(0.7, 15, 3, 0.02, 0.8, 1.2, 3.3, "other"),
    "plain": Start(0.7, 15, 3, 0.012, 0.7, 2),
    "busy": Start(0.35, 15, 3, 0.03, 0.7, 1.2, 7),
    "slight": Start(0, 7, 0.7, 0.002, sparsity_factor=6),
}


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


def from_edges(views: Views, start: Start, max_size: int) -> list[Array]:
    """Return the kernel that one start leads to, as λ falls from level to level.

    A variational start also gives the kernel that it had at half size. The finer levels would fit
    noise that way, so they count edges; but that can shrink a streak to a point.
    """
    scene, params, found = getattr(views, start.view), start.params, []
    even = equalised(scene, *start.equalising) if start.posterior else scene
    size = min(max(start.reach * max_size, _SLIGHT), max_size)
    levels = max(math.ceil(math.log(size / start.coarsest_size, _ZOOM)), 0)
    stops = np.geomspace(params.l0_weight, start.coarsest_l0_weight, levels + 2)
    psf: Array = scipy.ndimage.gaussian_filter(delta((25, 25)), start.initial_std)
    for level in range(levels, -1, -1):
        psf = psf if level == levels else enlarged(trim(psf), _ZOOM)
        psf = pruned(psf, params.prune_below, quantile=params.reference_quantile)
        psf, rounds = pruned(psf**start.exponent, 0), _ROUNDS if level > 1 else _FINE_ROUNDS
        l0_weights = np.geomspace(stops[level + 1], stops[level], rounds)
        radius = max(int(size / _ZOOM**level / 2 + 1), 3) if level else int(size - 1) // 2
        if not start.posterior:
            psf = _refined(scene.scaled(_ZOOM**-level), psf, l0_weights, params, radius)
        elif level < 2:
            l0_weights = np.full(rounds, 2 * constants.SEARCH.l0_weight)
            psf = _refined(scene.scaled(_ZOOM**-level), psf, l0_weights, constants.SEARCH, radius)
        else:
            small, psf = even.scaled(_ZOOM**-level), resize_support(psf, radius)
            noises = _NOISE_PER_L0_WEIGHT * l0_weights + _NOISE_SLOPE * small.noise_variance
            psf = alternate_variationally(_window(small, psf), psf, noises, params, start.posterior)
            if level == 2:
                found = [resize_support(enlarged(trim(psf), 2), int(size - 1) // 2)]
            if any(np.count_nonzero(k) > _SPRAWL * extent(k) for k in (psf, *found)):
                return []  # it has learnt the scene's texture
    return [trim(each) for each in (psf, *found)]


def from_line(scene: Scene, line: Array, max_size: int) -> Array:
    """Return the trail that the edges bend a straight line into, with no pyramid.

    In a picture of fine texture, the pyramid shrinks a short trail to its brightest spots.
    """
    psf = pruned(scipy.ndimage.gaussian_filter(np.pad(np.sqrt(line), 4), 1), 0.05)
    params = replace(constants.SEARCH, ridge=5 * constants.SEARCH.ridge)
    l0_weights = np.full(_ROUNDS, 2 * params.l0_weight)
    return trim(_refined(scene, psf, l0_weights, params, (max_size - 1) // 2))


def from_rough(scene: Scene, rough: Array, max_size: int) -> Array:
    """Return the kernel that a new search finds from another's shape, with its weights evened.

    A search stalls when a bright spot has taken the trail's weight. A high ridge keeps it spread.
    """
    params = replace(constants.SEARCH, ridge=10 * constants.SEARCH.ridge, prune_below=0.045)
    psf, l0_weights = pruned(np.sqrt(binned(rough, 2)), 0), np.full(24, 6 * params.l0_weight)
    psf = enlarged(trim(_refined(scene.scaled(0.5), psf, l0_weights, params, max_size // 4)), 2)
    l0_weights = np.full(_FINE_ROUNDS, 2 * params.l0_weight)
    return trim(_refined(scene, psf, l0_weights, constants.SEARCH, (max_size - 1) // 2))


def _grown_at(scene: Scene, psf: Array, max_size: int, reduction: int) -> Array:
    """Refit a long kernel in a smaller picture, where its faint trail stands out and can grow."""
    usual, small = constants.SEARCH, scene.scaled(1 / reduction)
    gentle = replace(
        usual,
        ridge=3 * usual.ridge,
        sparsity=0.3 * usual.sparsity,
        prune_below=usual.prune_below / 2,
    )
    l0_weights = np.full(_GROWTH_ROUNDS, reduction * usual.l0_weight)
    psf = _refined(small, binned(psf, reduction), l0_weights, gentle, max_size // (2 * reduction))
    return enlarged(trim(psf), reduction)


def grown(scene: Scene, psf: Array, max_size: int) -> Array:
    """Return a long kernel with any tail that it lacked. On text, that may be a false one."""
    # A quarter of the size finds the faintest tails, but coarsens the rest of the trail.
    coarse = _grown_at(scene, psf, max_size, 4)
    return _grown_at(scene, coarse if extent(coarse) > _LONGER * extent(psf) else psf, max_size, 2)


def polish(scene: Scene, psf: Array, max_size: int, source: str) -> Array:
    """Refit a kernel that is roughly right, with a lower λ in a larger window, and centre it."""
    usual, radius = constants.SEARCH, (max_size - 1) // 2
    params = STARTS[source].params if source == "slight" else constants.POLISH
    psf = np.pad(trim(centred(psf)), _POLISH_MARGIN).astype(np.float32)
    window = _window(scene, psf, _POLISH_SIDE)
    l0_weights = np.geomspace(2 * usual.l0_weight, constants.POLISH.l0_weight, _POLISH_ROUNDS)
    l0_weights *= np.clip(window.noisiness / _CLEAN, 1, _MOST_CAUTION)
    psf = alternate(LatentSolver(window, psf), psf, l0_weights.tolist(), params)
    return trim(resize_support(centred(psf), radius).astype(np.float64))
