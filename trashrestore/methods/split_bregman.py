"""Split Bregman for ½‖Au - f‖² + λ‖Wu‖₁ (Cai, Osher and Shen, 2009).

u ← (AᵀA + μ)⁻¹ (Aᵀf + μWᵀ(α - b))
α ← shrink(Wu + b, λ/μ)
b ← b + Wu - α
"""

from dataclasses import dataclass

import numpy as np

from trashrestore.base.aliases import Array, Settings
from trashrestore.compiled.jit import jit
from trashrestore.compiled.simd import LANES, load, maximum, minimum, splat, sqrt, store
from trashrestore.physics.observation import Observation
from trashrestore.priors.colour import ColourSpace
from trashrestore.priors.framelet import BANDS, MARGIN, Framelet, Level, analyse_row, synthesise_row
from trashrestore.solving.data_step import data_step
from trashrestore.solving.features import PowerLaw, ProblemFeatures
from trashrestore.solving.method import Callback, Method, Result, count, framelet_levels, parameter
from trashrestore.solving.stopping import CAPPED, StoppingRule, move_towards


@dataclass(frozen=True)
class Params:
    lam: float = parameter("λ, the weight of the l1 norm")
    mu: float = parameter("μ, the penalty on Wu - α", low=1e-9)
    isotropic: bool = parameter("shrink a pixel's eight high-pass bands together", bool)
    levels: int = framelet_levels()
    tol: float = parameter("stop at this relative change or residual", high=1)
    max_iter: int = count("iteration cap")


@jit
def shrink_sweep(level: Level, b: Array, threshold: float, isotropic: bool) -> None:
    """Update b and synthesise α - b. As b is what shrinking removes, α need not be stored."""
    plane, dilation, coarser, out, row = level
    pitch, stride = b.shape[2], row.shape[1]
    for y in range(plane.shape[0]):
        analyse_row(plane, y, dilation, row)
        for x in range(0, pitch, LANES):
            energy = splat(1e-30)
            for band in range(1, BANDS):
                here, stored = band * stride + MARGIN + x, (y * BANDS + band) * pitch + x
                v = load(row, here) + load(b, stored)
                store(row, here, v)
                energy += v * v
            removed_share = minimum(threshold / sqrt(energy), 1)
            for band in range(1, BANDS):
                here, stored = band * stride + MARGIN + x, (y * BANDS + band) * pitch + x
                v = load(row, here)
                removed = (
                    v * removed_share if isotropic else minimum(maximum(v, -threshold), threshold)
                )
                alpha = v - removed
                store(b, stored, removed)
                store(row, here, alpha - removed)
        synthesise_row(row, y, dilation, coarser, out)


def solve(observation: Observation, params: Params, callback: Callback = None) -> Result:
    """Run the iteration above from zero, until it converges."""
    data = data_step(observation)
    frame, colours = Framelet(data.f.shape, params.levels), ColourSpace.of(observation)
    rule = StoppingRule(data, params.tol)
    b, u, target = frame.zeros(), np.zeros_like(data.f), np.zeros_like(data.f)

    def shrink(level: Level, at: tuple[int, int]) -> None:
        shrink_sweep(level, b[at], params.lam / params.mu / 4 ** at[1], params.isotropic)

    for iteration in range(1, params.max_iter + 1):
        change = move_towards(u, data.solve(target, params.mu), 1.0)
        if callback:
            callback(u)
        if stopped := rule.reason(u, change):
            return Result(u, iteration, stopped)
        target = colours.merge(frame.sweep(colours.split(u), shrink))
    return Result(u, params.max_iter, CAPPED)


_LAWS = {"lam": PowerLaw(0.22, sigma=1.76, resolved=0.65, energy=0.15)}


def _defaults(observation: Observation, features: ProblemFeatures) -> Settings:
    mu = 0.05 * features.penalty_scale
    return {"mu": mu, "isotropic": True, "levels": 1, "tol": 5e-4, "max_iter": 300}


METHOD = Method(
    "split-bregman",
    "Split Bregman",
    "The l1 norm of framelet coefficients (Cai, Osher and Shen, 2009).",
    solve,
    Params,
    _defaults,
    laws=_LAWS,
    tunes=("lam",),
)
