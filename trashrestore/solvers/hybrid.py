"""Block groups and framelets in one splitting, with a falling threshold. Not from the paper.

From a Tikhonov estimate, as τ falls to its last value:

    x = u + m (u - u_before)
    z = (1 - s) Ψ shrink(Φx, τ) + s Wᵀ shrink(Wx, κτ)
    u = clip((AᵀA + w)⁻¹ (Aᵀf + wz)),   w = σ² / (gτ²)

with shrink(c, τ) = c⁵ / (c⁴ + τ⁴). The groups are matched again at the start of each round.
"""

from dataclasses import dataclass

import numpy as np

from trashrestore.aliases import Array, Settings
from trashrestore.compiled import kernel
from trashrestore.physics.observation import Observation
from trashrestore.priors.colour import ColourSpace
from trashrestore.priors.framelet import (
    BANDS,
    MARGIN,
    MAX_LEVELS,
    Framelet,
    Level,
    analyse_row,
    synthesise_row,
)
from trashrestore.priors.groups import Grouping, Groups
from trashrestore.priors.search import MAX_WINDOW
from trashrestore.solvers.data_step import DataStep, tikhonov
from trashrestore.solvers.difficulty import LEAST_SIGMA, Difficulty
from trashrestore.solvers.method import Method, Result, Watch, parameter, parameters_of
from trashrestore.solvers.stopping import SCHEDULED

_COARSE_STEP = 2  # between reference blocks, in all rounds but the last


@dataclass(frozen=True)
class Params:
    tau: float = parameter("τ at the last iteration", low=1e-3, high=1e3)
    tau_start: float = parameter("τ at the first iteration", low=1e-3, high=1e3)
    gain: float = parameter("g; a larger one trusts the data more", low=1e-6)
    momentum: float = parameter("m, the extrapolation", high=0.95)
    frame_share: float = parameter("s, the framelet prior's share", high=1)
    frame_tau: float = parameter(
        "κ, the framelet threshold over τ; halved at each level", low=1e-3, high=1e3
    )
    levels: int = parameter("framelet levels", int, low=1, high=MAX_LEVELS)
    blend: float = parameter("the share of z in the output; the rest is u", high=1)
    iterations: int = parameter("iterations in all", int, low=1, high=10**6)
    rounds: int = parameter("times that the groups are matched", int, low=1, high=100)
    size: int = parameter("4x4 blocks in a group", int, choices=(4, 8, 16))
    step: int = parameter("pixels between reference blocks in the last round", int, low=1, high=4)
    window: int = parameter("side of the search window", int, low=5, high=MAX_WINDOW, odd=True)
    pilot: float = parameter("Tikhonov penalty of the start")


@kernel
def shrink_sweep(level: Level, tau: float) -> None:
    plane, dilation, coarser, out, row = level
    limit = np.float32(tau**4)
    for y in range(plane.shape[0]):
        analyse_row(plane, y, dilation, row)
        for band in range(1, BANDS):
            for x in range(plane.shape[1]):
                c = row[band, MARGIN + x]
                power = (c * c) * (c * c)
                row[band, MARGIN + x] = c * (power / (power + limit))
        synthesise_row(row, y, dilation, coarser, out)


def thresholds(params: Params) -> list[float]:
    """A geometric fall that lingers at the high values, where edges form."""
    left = np.linspace(0, 1, params.iterations)[::-1] ** 0.75
    return [float(tau) for tau in params.tau * (params.tau_start / params.tau) ** left]


def solve(observation: Observation, params: Params, watch: Watch = None) -> Result:
    data, colours = DataStep(observation), ColourSpace(observation.planes)
    frame = Framelet(data.f.shape, params.levels)
    variance = max(observation.sigma, LEAST_SIGMA) ** 2

    def denoise(x: Array, groups: Groups, tau: float) -> Array:
        z = np.stack([groups.shrink(plane, tau) for plane in x])
        if params.frame_share:
            framed = frame.sweep(
                x, lambda level, at: shrink_sweep(level, params.frame_tau * tau / 2 ** at[1])
            )
            z += params.frame_share * (framed - z)
        return z

    u = before = z = tikhonov(observation, params.pilot)
    rounds = np.array_split(thresholds(params), min(params.rounds, params.iterations))
    stages = []
    for taus in rounds:
        step = params.step if taus is rounds[-1] else max(params.step, _COARSE_STEP)
        groups = Groups(colours.guide(u), Grouping(4, params.size, step, params.window))
        for tau in taus.tolist():
            x = u + params.momentum * (u - before)
            z = colours.merge(denoise(colours.split(x), groups, tau))
            before, u = u, data.solve(z, variance / (params.gain * tau**2))
            u.clip(*observation.bounds, out=u)
            if watch:
                watch(u)
        stages.append((u + params.blend * (z - u)).clip(*observation.bounds))
        del groups  # so that two sets of buffers never coexist
    return Result(stages[-1], params.iterations, SCHEDULED, tuple(stages))


def defaults(observation: Observation) -> Settings:
    hard = Difficulty.of(observation)
    return {
        "tau": hard.law(2.96, 0.25),
        "tau_start": 40.0,
        "gain": hard.law(0.34, 0, -0.44),
        "momentum": 0.6,
        "frame_share": 0.1,
        "frame_tau": 0.15,
        "levels": 3,
        "blend": 0.3,
        "iterations": 36,
        "rounds": 3,
        "size": 16,
        "step": 1,
        "window": 33,
        "pilot": hard.law(1e-3, 2),
    }


METHOD = Method(
    "hybrid",
    "Hybrid",
    "Block groups and framelets in one splitting, with a falling threshold (ours).",
    solve,
    Params,
    parameters_of(Params),
    defaults,
    tunes=("tau", "gain"),
)
