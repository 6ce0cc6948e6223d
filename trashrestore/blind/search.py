"""Finding a kernel from coarse to fine, from several starts, and choosing among what they find.

Edges and kernel are fitted in turn on ever larger copies of the picture. In the smallest, even the
widest blur is a few pixels; the kernel's frame then follows its shape, which settles its size.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.ndimage

from trashrestore.base.aliases import Array
from trashrestore.base.machine import in_threads
from trashrestore.blind import constants
from trashrestore.blind.constants import Fit
from trashrestore.blind.edges import Canvas
from trashrestore.blind.fitting import refitted
from trashrestore.blind.judge import Judge, Judgement
from trashrestore.blind.scene import Scene
from trashrestore.blind.shapes import centred, enlarged, extent, framed, point, pruned
from trashrestore.blind.sharpness import crispness
from trashrestore.physics.kernels import trim

_WIDEST, _WIDEST_SHARE = 121, 0.22  # unless told: in pixels, and of the shorter side
_ZOOM = math.sqrt(2)
_SIDE, _POLISH_SIDE, _MOST_SIDE = 352, 448, 512  # of the window that is worked on
_KERNELS_A_SIDE = 7
_ROUNDS, _FINE_ROUNDS, _TRIAL_ROUNDS, _POLISH_ROUNDS = 8, 6, 4, 8
_POLISH_ROOM = 4
_ASTRAY = 0.1  # a smaller rise in the penalty says nothing
_LONG = 35  # pixels; a wider kernel has more rounds


@dataclass(frozen=True)
class Start:
    view: int  # which of the scenes it works on, if there are two
    size: int  # of the widest blur, in the smallest copy
    blob: float  # the std of the first kernel; 0 for a point
    edge_cost: float  # λ in the smallest copy
    flattening: float = 1.0  # a power that is applied between copies, against a lone spike
    strictness: float = 1.0  # more is safer in noise, but loses a faint trail
    boldness: float = 1.0  # more leaves out fine texture, which can pass for a spike
    most: int = 10**6

    @property
    def fit(self) -> Fit:
        usual = constants.SEARCH
        usual = replace(
            usual, edge_cost=self.boldness * usual.edge_cost, ridge=self.boldness**0.6 * usual.ridge
        )
        if self.strictness == 1:
            return usual
        return replace(usual, sparsity=self.strictness * usual.sparsity, below_typical=0.55)


STARTS = (
    Start(0, 7, 0, 0.02),
    Start(0, 15, 3, 0.012, flattening=0.7, strictness=2),
    Start(1, 15, 3, 0.02),
    Start(0, 15, 3, 0.02, flattening=0.8, strictness=1.2, boldness=3.3),
)
SLIGHT = Start(0, 7, 0.7, 0.002, strictness=6, most=9)
_SLIGHT_CRISPNESS = 1.7


def widest(shape: tuple[int, ...], size: int | None) -> int:
    """The most that a blur may measure."""
    if size is None:
        return min(_WIDEST, int(_WIDEST_SHARE * min(shape)))
    return min(size, min(shape) // 2)


def _side(psf: Array, least: int) -> int:
    return max(least, min(_KERNELS_A_SIDE * extent(psf), _MOST_SIDE))


def window(scene: Scene, psf: Array, least: int = _SIDE) -> Scene:
    return scene[scene.best_place(_side(psf, least))]


def _improved(scene: Scene, psf: Array, edge_costs: Array, fit: Fit, reach: int) -> Array:
    canvas = Canvas(scene, psf := framed(psf, reach))
    for half in np.array_split(edge_costs, 2):
        psf = framed(refitted(canvas, psf, half.tolist(), fit), reach)
    return psf


def _levels(most: int, start: Start) -> int:
    return max(math.ceil(math.log(most / start.size, _ZOOM)), 0)


def _climb(copies: list[Scene], most: int, start: Start) -> Array:
    """Through all the copies but the full-size one."""
    fit, levels = start.fit, _levels(most, start)
    stops = np.geomspace(fit.edge_cost, start.edge_cost, levels + 2)
    psf: Array = scipy.ndimage.gaussian_filter(point((25, 25)), start.blob)
    for level in range(levels, 0, -1):
        psf = pruned(pruned(psf, fit.faint, below=fit.below_typical) ** start.flattening, 0)
        edge_costs = np.geomspace(
            stops[level + 1], stops[level], _ROUNDS if level > 1 else _FINE_ROUNDS
        )
        reach = max(int(most / _ZOOM**level / 2 + 1), 3)
        psf = enlarged(_improved(window(copies[level], psf), psf, edge_costs, fit, reach), _ZOOM)
    return psf


@dataclass(frozen=True)
class Candidate:
    psf: Array
    fit: Fit
    judged: Judgement


def search(views: Sequence[Scene], judge: Judge, most: int, threads: int | None) -> Candidate:
    """``views`` are the picture under its likelier tone curve, and under another if it may be."""
    depth = max(_levels(most, start) for start in STARTS)
    copies = [[view.scaled(_ZOOM**-level) for level in range(depth + 1)] for view in views]
    # Edges cost less with no blur than with a wide one, if the picture is faint.
    could_be_slight = crispness(window(views[0], point()), 4) > _SLIGHT_CRISPNESS
    starts = [*STARTS, SLIGHT] if could_be_slight or most <= SLIGHT.most else STARTS

    def attempt(start: Start) -> Candidate:
        own, limit = copies[start.view % len(views)], min(most, start.most)
        psf, edge_costs = _climb(own, limit, start), np.full(_TRIAL_ROUNDS, 2 * start.fit.edge_cost)
        psf = trim(_improved(window(own[0], psf), psf, edge_costs, start.fit, (limit - 1) // 2))
        return Candidate(psf, start.fit, judge(psf))

    return min(in_threads(attempt, starts, threads), key=lambda each: each.judged.penalty)


def polished(scene: Scene, found: Candidate, judge: Judge, most: int) -> Array:
    """Fitted to fainter edges too, in a larger window, unless they lead it astray; and centred."""
    fit = constants.POLISH if extent(found.psf) > SLIGHT.most else found.fit
    edge_costs = np.geomspace(found.fit.edge_cost, constants.POLISH.edge_cost, _POLISH_ROUNDS)
    psf, usual = found.psf, constants.SEARCH
    if extent(psf) > _LONG:  # its faint trails are the last to settle
        again = np.full(_ROUNDS, usual.edge_cost)
        psf = _improved(window(scene, psf), psf, again, usual, (most - 1) // 2)
    psf = np.pad(trim(centred(psf)), _POLISH_ROOM).astype(np.float32)
    canvas = Canvas(window(scene, psf, _POLISH_SIDE), psf)
    psf = refitted(canvas, psf, edge_costs.tolist(), fit)
    if judge(psf).penalty > found.judged.penalty + _ASTRAY:
        psf = found.psf
    return trim(framed(centred(psf), (most - 1) // 2).astype(np.float64))
