"""The one iteration behind MDAL, non-local MDAL, the proposed method and the oracle.

    u ← clip((AᵀA + μ + γ)⁻¹ (Aᵀf + γu + μWᵀ(α - b)))
    v = (νβ + μ(Wu + b) + γα) / (ν + μ + γ)
    α ← v where |v| ≥ √(2λ / (ν + μ + γ)) or the coefficient is in the support; else 0
    b ← b + Wu - α
    every second iteration, β ← the non-local mean of α

The output is the running mean of u.
"""

import math
from dataclasses import dataclass

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.compiled.jit import jit
from trashrestore.compiled.simd import LANES, load, splat, store, where_above, zero_where
from trashrestore.physics.observation import Observation
from trashrestore.priors.colour import ColourSpace
from trashrestore.priors.framelet import BANDS, MARGIN, Framelet, Level, analyse_row, synthesise_row
from trashrestore.priors.nonlocal_mean import NonlocalMean
from trashrestore.priors.search import MAX_WINDOW
from trashrestore.solving.data_step import data_step, tikhonov
from trashrestore.solving.method import Callback, Result, count, framelet_levels, parameter
from trashrestore.solving.stopping import CAPPED, StoppingRule, move_part_way, move_towards


@dataclass(frozen=True)
class LocalParams:
    """The parameters of MDAL."""

    lam: float = parameter("λ, the price of a non-zero coefficient")
    mu: float = parameter("μ, the penalty on Wu - α", low=1e-9)
    gamma: float = parameter("γ, the pull towards the last iterate")
    levels: int = framelet_levels()
    tol: float = parameter("stop at this relative change or residual", high=1)
    max_iter: int = count("iteration cap, for each stage")


@dataclass(frozen=True)
class NonlocalParams(LocalParams):
    """The parameters of non-local MDAL."""

    nu: float = parameter("ν, the pull towards the non-local mean β")
    h: float = parameter("weights fall as exp(-mean squared difference / h)", low=1e-6)
    patch: int = count("side of a patch", high=31, odd=True)
    window: int = count("side of the search window", high=MAX_WINDOW, odd=True)
    neighbours: int = count("patches averaged, the pixel's own included", high=128)
    pilot: float = parameter("Tikhonov penalty of the image that patches are compared in")


@jit
def threshold_sweep(
    level: Level,
    alpha: Array,
    b: Array,
    beta: Array | None,
    support: Array | None,
    shares: tuple[float, float, float],
    threshold: float,
) -> None:
    """Update α and b, and synthesise α - b. ``shares`` is (ν, μ, γ) over their sum."""
    plane, dilation, coarser, out, row = level
    nu, mu, gamma = shares
    pitch, stride = alpha.shape[2], row.shape[1]
    for y in range(plane.shape[0]):
        analyse_row(plane, y, dilation, row)
        for band in range(BANDS):
            for x in range(0, pitch, LANES):
                here, stored = band * stride + MARGIN + x, (y * BANDS + band) * pitch + x
                shifted = load(row, here) + load(b, stored)
                v = mu * shifted + gamma * load(alpha, stored)
                if beta is not None:
                    v += nu * load(beta, stored)
                least = splat(threshold**2 if band else 0)
                if support is not None:
                    least = zero_where(support, stored, least)
                kept = where_above(v * v, least, v)
                store(alpha, stored, kept)
                store(b, stored, shifted - kept)
                store(row, here, kept - (shifted - kept))
        synthesise_row(row, y, dilation, coarser, out)


class Iteration:
    """What the stages of one solve share: the data step, the frame, the weights and β."""

    def __init__(self, observation: Observation, params: LocalParams, callback: Callback) -> None:
        self.params, self.callback = params, callback
        self.data = data_step(observation)
        self.frame = Framelet(self.data.f.shape, params.levels)
        self.colours = ColourSpace.of(observation)
        self.nu = 0.0
        self.nonlocal_mean: NonlocalMean | None = None
        if isinstance(params, NonlocalParams) and params.nu > 0:
            pilot = tikhonov(observation, params.pilot)
            self.nu, self.beta = params.nu, self.frame.zeros()
            search = params.patch, params.window, params.neighbours, params.h
            self.nonlocal_mean = NonlocalMean(self.colours.guide(pilot), *search)
            self.nonlocal_mean.average(self.frame.analyse(self.colours.split(pilot)), self.beta)

    def support(self, image: Array, fraction: float) -> Array:
        """Return the mask of framelet coefficients above this fraction of the largest."""
        return self.frame.support(self.colours.split(image), fraction)

    def stage(self, lam: float, start: Array | None = None, support: Array | None = None) -> Result:
        """Iterate until the mean settles: from zero, or from α = W·start and b = 0."""
        mu, gamma, nu = self.params.mu, self.params.gamma, self.nu
        weight = nu + mu + gamma
        shares = (nu / weight, mu / weight, gamma / weight)
        rule = StoppingRule(self.data, self.params.tol)
        target = np.zeros_like(self.data.f) if start is None else start
        alpha, b = self.frame.analyse(self.colours.split(target)), self.frame.zeros()
        mean = np.zeros_like(target)

        def threshold(level: Level, at: tuple[int, int]) -> None:
            beta = self.beta[at] if self.nonlocal_mean else None
            spared = None if support is None else support[at]
            least = math.sqrt(2 * lam / 4 ** at[1] / weight)
            threshold_sweep(level, alpha[at], b[at], beta, spared, shares, least)

        for iteration in range(1, self.params.max_iter + 1):
            u = self.data.solve(target, mu + gamma)
            u.clip(*self.data.observation.image_bounds, out=u)
            change = move_towards(mean, u, 1 / iteration)
            if self.callback:
                self.callback(mean)
            if stopped := rule.reason(mean, change):
                return Result(mean, iteration, stopped, support=support)
            target = self.colours.merge(self.frame.sweep(self.colours.split(u), threshold))
            move_part_way(target, u, gamma / (mu + gamma))
            if self.nonlocal_mean and iteration % 2 == 0:
                self.nonlocal_mean.average(alpha, self.beta)
        return Result(mean, self.params.max_iter, CAPPED, support=support)
