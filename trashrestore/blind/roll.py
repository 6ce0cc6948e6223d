"""Shake with roll from a picture's edges: its poses, from coarse to fine, from several starts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from trashrestore.base.aliases import Array, Shape
from trashrestore.blind.constants import PoseParams
from trashrestore.blind.patches import Region, patches_of
from trashrestore.blind.pose_update import PoseFit, as_a_path, trails
from trashrestore.blind.shapes import extent
from trashrestore.physics.shake import Poses

_POSES = 128
_ZOOM = math.sqrt(2)  # between levels
_LONGEST = 40  # pixels; the last level is no finer than one at which the trail is this long
_USUAL_SHARE = 0.03  # of the picture's side: the size of a blur of which nothing is known
_BLOB, _FIRST_TURNS = 0.8, 1.0  # the stds of the first poses, in pixels of the first level
_KERNELS_A_SIDE = 3  # of a patch, at the least


@dataclass(frozen=True)
class Start:
    """One initialisation of the search."""

    size: float  # the pyramid goes down until the blur is this many pixels,
    side: float  # or until the picture's side is
    params: PoseParams
    share: float = 0  # of that side: the least blur that it expects, since a kernel may be a stub


# A bold start finds long, faint trails, but fills a smooth picture with false ones. A careful one
# stays near the one kernel.
_BOLD = PoseParams((1.5e-3, 4.5e-4), 0.9, 0.58, rounds=12, thinning=0.22, lone=0.04)
STARTS = Start(5, 186, _BOLD, _USUAL_SHARE), Start(10, 373, PoseParams((8e-4, 4e-4), 1.0, 0.35))
LAST = PoseParams((3.5e-4, 2.2e-4), 1.0, 0.45, rounds=6, steps=11, pixels=330_000, thinning=0.2)


@dataclass(frozen=True)
class Search:
    """Poses as (3, pose), in pixels of the full picture, and the level that they have reached."""

    poses: Array
    zoom: float


class RollSearch:
    """Looks for the poses of one picture, whose blur measures at most ``max_size`` pixels."""

    def __init__(self, regions: Sequence[Region], shape: Shape, max_size: int) -> None:
        self.regions, self.shape, self.max_size = regions, shape, max_size
        self._arm = math.hypot(*shape) / 2

    def _fitted(self, search: Search, zoom: float, l0_weights: Array, params: PoseParams) -> Search:
        """Return the search after a round for each λ at one level."""
        poses, draws = search.poses * zoom, np.random.default_rng(0)
        least = _KERNELS_A_SIDE * int(np.ptp(poses[:2], axis=1).max())
        patches, places = patches_of(self.regions, zoom, least, params.pixels)
        down, across = (places - (np.array(self.shape) - 1) / 2).T / self._arm
        levers = np.stack([across, -down], axis=1)
        most = min(min(patches.shape) / 3, self.max_size * zoom / 2 + 1)
        radius = max(int(min(1.15 * np.abs(trails(poses, levers)).max() + 4, most)), 2)
        fit = PoseFit(patches, levers, radius, poses, params)
        for l0_weight in l0_weights.tolist():
            poses = as_a_path(fit.moved(poses, l0_weight), params, draws)
        return Search(poses / zoom, zoom)

    def rough(self, start: Start, psf: Array | None) -> Search:
        """Return what a start leads to, one level short of the last, from one kernel or a blob."""
        side, draws, params = math.prod(self.shape) ** 0.5, np.random.default_rng(0), start.params
        size = _USUAL_SHARE * side if psf is None else max(extent(psf), start.share * side)
        last = min(_LONGEST / size, 1) / _ZOOM
        first = min(max(start.size / size, start.side / side), last)
        poses = draws.normal(0, [[_BLOB], [_BLOB], [_FIRST_TURNS]], (3, _POSES)) / first
        if psf is not None:
            pixels = np.searchsorted(np.cumsum(psf / psf.sum()), (np.arange(_POSES) + 0.5) / _POSES)
            poses[:2] = np.unravel_index(pixels, psf.shape) + draws.uniform(-0.4, 0.4, (2, _POSES))
        search = Search(poses - poses.mean(axis=1, keepdims=True), first)
        zooms = np.geomspace(first, last, round(math.log(last / first, _ZOOM)) + 1)
        l0_weights = np.geomspace(*params.l0_weights, len(zooms) * params.rounds)
        for zoom, some in zip(zooms.tolist(), np.split(l0_weights, len(zooms)), strict=True):
            search = self._fitted(search, zoom, some, params)
        return search

    def finished(self, search: Search) -> Search:
        """Return it after the last level."""
        span = np.ptp(search.poses[:2], axis=1).max()
        zoom = min(max(search.zoom * _ZOOM, _LONGEST / (span + 1)), 2 * search.zoom, 1)
        return self._fitted(search, zoom, np.geomspace(*LAST.l0_weights, LAST.rounds), LAST)

    def field(self, search: Search) -> Array:
        """Return the field of kernels of its poses, within ``max_size``."""
        turns, count = search.poses[2] / self._arm, search.poses.shape[1]
        poses = Poses(search.poses[:2], turns, np.full(count, 1 / count))
        field = poses.kernel(self.shape, self.max_size)
        field /= np.maximum(field.sum(axis=(2, 3), keepdims=True), 1e-9)
        return field
