"""Block groups and framelets in one splitting, with a falling threshold. Not from the paper.

From a Tikhonov estimate, as τ falls to its last value:

    w = σ² / (g τ^2.15)
    u = clip((AᵀA + w)⁻¹ (Aᵀf + wz))
    x = u + m (u - u_before)
    τᵢ = √(τ² + c vᵢ)
    z = a weighted mean of Ψ shrink(Φx, τᵢ) over groups of 4x4 blocks, the same over groups of
        8x8 blocks, and Wᵀ shrink(Wx, κ rms(τᵢ))

with shrink(a, τ) = a⁵ / (a⁴ + τ⁴). vᵢ is the variance of the noise that the u-step lets into
a block's DCT coefficient i, so thresholds always stay above that noise. For 4x4 blocks, τᵢ may
also rise with the coefficient's frequencies (k, l), by ((1 + k + l) / 3)^t.

Groups are matched again in each round. The 8x8 ones, which carry textures, join for the last.
Any warm-up, before the first round, has the framelets alone. Colour differences have the groups
in the last rounds, and the framelets until then. The output is the last z.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from trashrestore.base.aliases import Array, Settings, Shape
from trashrestore.compiled.jit import jit
from trashrestore.physics.observation import Observation
from trashrestore.priors.colour import ColourSpace
from trashrestore.priors.framelet import BANDS, MARGIN, Framelet, Level, analyse_row, synthesise_row
from trashrestore.priors.group_filter import basis
from trashrestore.priors.groups import BlockNoiseVariance, Grouping, Groups
from trashrestore.priors.search import MAX_WINDOW
from trashrestore.solving.data_step import Refill, data_step, tikhonov
from trashrestore.solving.features import MIN_SIGMA, PowerLaw
from trashrestore.solving.method import Callback, Method, Result, count, framelet_levels, parameter
from trashrestore.solving.stopping import SCHEDULED, move_part_way

_WIDE = Grouping(block=8, size=8, step=4, window=21, kaiser=2)
_GAIN_POWER = 2.15
_ALONE = 0.45  # κ for a plane that only the framelets filter
_COARSE_STEP = 2  # between reference blocks, in all rounds but the last
# A function of (z, x, τ, w) that gives a new z.
FurtherPrior = Callable[[Array, Array, float, float], Array] | None


@dataclass(frozen=True)
class Params:
    """The symbols of the equations above, and the sizes of the groups."""

    tau: float = parameter("τ at the last iteration", low=1e-3, high=1e3)
    tau_start: float = parameter("τ at the first iteration", low=1e-3, high=1e3)
    gain: float = parameter("g; a larger one trusts the data more", low=1e-6)
    momentum: float = parameter("m, the extrapolation", high=0.95)
    wide_share: float = parameter("the 8x8 groups' share of the groups' estimate", high=1)
    frame_share: float = parameter("the framelets' share of z", high=1)
    frame_tau: float = parameter(
        "κ, the framelet threshold over the groups'; halved at each level", low=1e-3, high=1e3
    )
    levels: int = framelet_levels("framelet levels")
    noise_margin: float = parameter("c, which raises thresholds over the coloured noise", high=1e3)
    tilt: float = parameter("t, which raises thresholds with frequency", high=2)
    iterations: int = count("iterations in all")
    rounds: int = count("times that the groups are matched", high=100)
    warm_up: float = parameter("the share of the iterations that comes before any groups", high=0.9)
    subsets: int = parameter(
        "parts of the 4x4 groups, which take turns if the step is 1 or 2", int, choices=(1, 4)
    )
    size: int = parameter("4x4 blocks in a group", int, choices=(4, 8, 16))
    step: int = count("pixels between reference blocks in the last round", high=4)
    window: int = parameter("side of the search window", int, low=5, high=MAX_WINDOW, odd=True)
    pilot: float = parameter("Tikhonov penalty of the start")
    colour_rounds: int = parameter(
        "the last rounds, in which colour differences are grouped too", int, low=0, high=100
    )
    refill: int = count("iterations between new estimates of unobserved pixels")
    refill_steps: int = count("steps of conjugate gradients in each of those", high=100)


@jit
def shrink_sweep(level: Level, tau: float) -> None:
    """Shrink the high-pass bands of one framelet level, and synthesise them."""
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


@jit
def extrapolate(u: Array, before: Array, low: Array, high: float, momentum: float) -> Array:
    """Clip a flat u in place, and return u + m (u - before)."""
    x = np.empty_like(u)
    for i in range(len(u)):
        value = u[i] if u[i] > low[i] else low[i]
        u[i] = value = value if value < high else high
        x[i] = value + momentum * (value - before[i])
    return x


def tau_schedule(params: Params) -> list[float]:
    """Return τ for each iteration: a geometric fall that lingers high, where edges form."""
    left = np.linspace(0, 1, params.iterations)[::-1] ** 0.75
    return [float(tau) for tau in params.tau * (params.tau_start / params.tau) ** left]


class _BlockThresholds:
    """τᵢ for one kind of block."""

    def __init__(self, shape: Shape, block: int, tilt: float) -> None:
        self._spread = BlockNoiseVariance(shape, basis(block, sine=False))
        self._tilt = ((1 + np.indices((block, block)).sum(axis=0)) / 3) ** tilt

    def at(self, tau: float, noise_power: Array) -> Array:
        return np.asarray(np.sqrt(tau**2 + self._spread.variances(noise_power)) * self._tilt)


class _Prior:
    """The map from x to z, in the colour space. Until it has been matched, it has no groups."""

    def __init__(self, shape: Shape, params: Params) -> None:
        self._params, self._frame = params, Framelet(shape, params.levels)
        self._fine_tau = _BlockThresholds(shape[1:], 4, params.tilt)
        self._wide_tau = _BlockThresholds(shape[1:], _WIDE.block, 0)
        self._fine: Groups | None = None
        self._wide: Groups | None = None
        self._planes, self._turns = 0, itertools.count()

    def match(self, guide: Array, rounds_left: int) -> None:
        """Find the groups for a round, which is the last if one is left."""
        params, is_last = self._params, rounds_left == 1
        self._fine = None  # so that two rounds' buffers never coexist
        step = params.step if is_last else max(params.step, _COARSE_STEP)
        self._fine = Groups(guide, Grouping(4, params.size, step, params.window))
        self._wide = Groups(guide, _WIDE) if params.wide_share and is_last else None
        self._planes = 3 if rounds_left <= params.colour_rounds else 1

    def denoise(self, x: Array, tau: float, noise_power: Array) -> Array:
        params, grouped = self._params, min(self._planes, len(x))
        thresholds = self._fine_tau.at(tau, noise_power)
        rms = float(np.sqrt(np.mean(thresholds**2)))

        def shrink_frame(level: Level, at: tuple[int, int]) -> None:
            if at[0] >= grouped:
                shrink_sweep(level, rms * _ALONE / 2 ** at[1])
            elif at[0] == 0 and params.frame_share:
                shrink_sweep(level, rms * params.frame_tau / 2 ** at[1])

        z = self._frame.sweep(x, shrink_frame)
        if not self._fine:
            return z
        if params.subsets > 1 and self._fine.grouping.step <= _COARSE_STEP:
            self._fine.use_quarter(next(self._turns))
        for c in range(grouped):
            estimate = self._fine.shrink(x[c], thresholds)
            if self._wide:
                wide = self._wide.shrink(x[c], self._wide_tau.at(tau, noise_power))
                move_part_way(estimate, wide, params.wide_share)
            move_part_way(z[c], estimate, 1 if c else 1 - params.frame_share)
        return z


def solve(
    observation: Observation,
    params: Params,
    callback: Callback = None,
    further_prior: FurtherPrior = None,
) -> Result:
    """Run the iteration above, and return the result of each round as a stage."""
    data = data_step(observation, Refill(params.refill, params.refill_steps), fits_closely=True)
    colours, blur = ColourSpace.of(observation), observation.blur
    prior = _Prior(data.f.shape, params)
    variance, spectrum = max(observation.sigma, MIN_SIGMA) ** 2, observation.noise_spectrum
    low = np.full(data.f.shape, observation.image_bounds[0], np.float32).ravel()
    high, momentum = np.float32(observation.image_bounds[1]), np.float32(params.momentum)

    def iterate(u: Array, z: Array, taus: Array) -> tuple[Array, Array]:
        for tau in taus.tolist():
            weight = variance / (params.gain * tau**_GAIN_POWER)
            before, u = u, data.solve(z, weight)
            x = extrapolate(u.ravel(), before.ravel(), low, high, momentum).reshape(u.shape)
            noise = blur.noise_power(weight * spectrum, params.noise_margin * variance * spectrum)
            z = colours.merge(prior.denoise(colours.split(x), tau, noise))
            z = further_prior(z, x, tau, weight) if further_prior else z
            if callback:
                callback(z)
        return u, z

    early, late = np.split(tau_schedule(params), [int(params.warm_up * params.iterations)])
    start, rounds = tikhonov(observation, params.pilot), min(params.rounds, len(late))
    (u, z), stages = iterate(start, start, early), []
    for index, taus in enumerate(np.array_split(late, rounds)):
        prior.match(colours.guide(u), rounds - index)
        u, z = iterate(u, z, taus)
        stages.append(z.clip(*observation.image_bounds))
    return Result(stages[-1], params.iterations, SCHEDULED, tuple(stages))


_LAWS = {
    "tau": PowerLaw(1.32, sigma=0.247, resolved=-0.098),
    "tau_start": PowerLaw(53.9, sigma=-0.017, peak=1),
    "gain": PowerLaw(2.1, sigma=0.06, resolved=0.357, energy=-0.012),
    "momentum": PowerLaw(0.464, sigma=-0.126, resolved=-0.092, cap=0.7),
    "noise_margin": PowerLaw(16.8, sigma=-0.017, resolved=0.13, energy=0.041),
    "frame_share": PowerLaw(0.196),
    "frame_tau": PowerLaw(0.121),
    "pilot": PowerLaw(0.00253, sigma=2.013),
}
DEFAULTS: Settings = {
    "tilt": 0.0,
    "wide_share": 0.25,
    "levels": 2,
    "iterations": 42,
    "rounds": 6,
    "warm_up": 0.0,
    "subsets": 1,
    "size": 16,
    "step": 1,
    "window": 35,
    "refill": 1,
    "refill_steps": 2,
    "colour_rounds": 100,
}
METHOD = Method(
    "hybrid",
    "Hybrid",
    "Block groups and framelets in one splitting, with a falling threshold (ours).",
    solve,
    Params,
    lambda *_: DEFAULTS,
    laws=_LAWS,
    tunes=("tau", "gain"),
    takes_channel_kernels=True,
)
