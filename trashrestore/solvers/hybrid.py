"""Block groups and framelets in one splitting, with a falling threshold. Not from the paper.

From a Tikhonov estimate, as τ falls to its last value:

    w = σ² / (g τ^2.15)
    u = clip((AᵀA + w)⁻¹ (Aᵀf + wz))
    x = u + m (u - u_before)
    τᵢ = √(τ² + c vᵢ) ((1 + kᵢ + lᵢ) / 3)^t
    z = (1 - s) Ψ shrink(Φx, τᵢ) + s Wᵀ shrink(Wx, κ rms(τᵢ))

with shrink(a, τ) = a⁵ / (a⁴ + τ⁴). vᵢ is the variance of the noise that the u-step lets into
the DCT coefficient with frequencies (kᵢ, lᵢ), so thresholds always stay above that noise. The
groups are matched again at the start of each round. The output is the last z.
"""

from dataclasses import dataclass, replace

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
from trashrestore.priors.groups import Grouping, Groups, NoiseSpread
from trashrestore.priors.search import MAX_WINDOW
from trashrestore.solvers.data_step import DataStep, tikhonov
from trashrestore.solvers.difficulty import LEAST_SIGMA, Difficulty
from trashrestore.solvers.method import Method, Result, Watch, parameter, parameters_of
from trashrestore.solvers.stopping import SCHEDULED

_BLOCK = 4
_GAIN_POWER = 2.15
_COARSE_STEP = 2  # between reference blocks, in all rounds but the last


@dataclass(frozen=True)
class Params:
    tau: float = parameter("τ at the last iteration", low=1e-3, high=1e3)
    tau_start: float = parameter("τ at the first iteration", low=1e-3, high=1e3)
    gain: float = parameter("g; a larger one trusts the data more", low=1e-6)
    momentum: float = parameter("m, the extrapolation", high=0.95)
    frame_share: float = parameter("s, the framelet prior's share", high=1)
    frame_tau: float = parameter(
        "κ, the framelet threshold over the groups'; halved at each level", low=1e-3, high=1e3
    )
    levels: int = parameter("framelet levels", int, low=1, high=MAX_LEVELS)
    noise_margin: float = parameter("c, which raises thresholds over the coloured noise", high=1e3)
    tilt: float = parameter("t, which raises thresholds with frequency", high=2)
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
    grouping = Grouping(_BLOCK, params.size, params.step, params.window)
    spread = NoiseSpread(data.blur.shape, grouping.basis)
    variance = max(observation.sigma, LEAST_SIGMA) ** 2
    tilt = ((1 + np.indices((_BLOCK, _BLOCK)).sum(axis=0)) / 3) ** params.tilt

    def denoise(x: Array, groups: Groups, taus: Array) -> Array:
        z = np.stack([groups.shrink(plane, taus) for plane in x])
        if params.frame_share:
            tau = params.frame_tau * float(np.sqrt(np.mean(taus**2)))
            framed = frame.sweep(x, lambda level, at: shrink_sweep(level, tau / 2 ** at[1]))
            z += params.frame_share * (framed - z)
        return z

    u = z = tikhonov(observation, params.pilot)
    rounds = np.array_split(thresholds(params), min(params.rounds, params.iterations))
    stages = []
    for taus in rounds:
        step = params.step if taus is rounds[-1] else max(params.step, _COARSE_STEP)
        groups = Groups(colours.guide(u), replace(grouping, step=step))
        for tau in taus.tolist():
            weight = variance / (params.gain * tau**_GAIN_POWER)
            before, u = u, data.solve(z, weight)
            u.clip(*observation.bounds, out=u)
            x = u + params.momentum * (u - before)
            noise = variance * spread.variances(data.blur.power / (data.blur.power + weight) ** 2)
            limits = np.sqrt(tau**2 + params.noise_margin * noise) * tilt
            z = colours.merge(denoise(colours.split(x), groups, limits))
            if watch:
                watch(z)
        stages.append(z.clip(*observation.bounds))
        del groups  # so that two sets of buffers never coexist
    return Result(stages[-1], params.iterations, SCHEDULED, tuple(stages))


def defaults(observation: Observation) -> Settings:
    hard = Difficulty.of(observation)
    return {
        "tau": hard.law(1.06, 0.25),
        "tau_start": 42.0,
        "gain": hard.law(1.11, 0.03, -0.22),
        "momentum": 0.65,
        "noise_margin": 11.0,
        "tilt": 0.3,
        "frame_share": 0.25,
        "frame_tau": 0.15,
        "levels": 2,
        "iterations": 40,
        "rounds": 4,
        "size": 16,
        "step": 1,
        "window": 31,
        "pilot": hard.law(2.5e-3, 2),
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
