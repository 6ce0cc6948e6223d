"""``hybrid`` with fewer iterations, smaller groups and a narrower search, fitted anew."""

from dataclasses import replace

from trashrestore.base.aliases import Settings
from trashrestore.methods import hybrid
from trashrestore.physics.observation import Observation
from trashrestore.solving.features import PowerLaw, ProblemFeatures, converges_slowly, is_small

_LAWS = {
    "tau": PowerLaw(0.746, sigma=0.17, resolved=-0.287, channels=0.949),
    "tau_start": PowerLaw(49.8, sigma=0.003, channels=0.03, peak=1),
    "gain": PowerLaw(2.75, sigma=0.084, resolved=0.392, channels=-0.208),
    "momentum": PowerLaw(0.37, sigma=-0.101, resolved=-0.276, channels=0.138, cap=0.7),
    "noise_margin": PowerLaw(12.1, sigma=0.034, resolved=0.064, channels=-0.336),
    "frame_share": PowerLaw(0.194, resolved=0.094),
    "frame_tau": PowerLaw(0.143, sigma=-0.018, resolved=-0.063),
    "pilot": PowerLaw(0.00254, sigma=1.995),
}


_WIDE_KERNEL = 40  # pixels; past this, what lies beyond a tile's borders reaches much of it
_PRIORS: Settings = {"size": 8, "step": 2, "window": 23, "wide_share": 0.0, "levels": 1}
# Three channels agree on an edge sooner than one, so their groups are matched once.
LARGE_COLOUR: Settings = {
    "iterations": 11, "rounds": 1, "refill": 3,
    "warm_up": 0.37, "window": 19, "subsets": 4, "refill_steps": 1,
}  # fmt: skip


def _schedule(observation: Observation, features: ProblemFeatures) -> Settings:
    if converges_slowly(observation):
        return {"iterations": 36, "rounds": 6, "refill": 1}
    if (small := is_small(observation)) or features.channels == 1:
        return {"iterations": 22, "rounds": 4, "refill": 1 if small else 2}
    if max(observation.kernel.shape) > _WIDE_KERNEL:
        return {**LARGE_COLOUR, "refill": 1}
    has_better_first_guess = observation.earlier_fit is not None
    return {**LARGE_COLOUR, "refill": 4} if has_better_first_guess else LARGE_COLOUR


def _defaults(observation: Observation, features: ProblemFeatures) -> Settings:
    schedule = _schedule(observation, features)
    iterations = round(schedule["iterations"] * features.peak**0.3)  # τ has further to fall
    return {**hybrid.DEFAULTS, **_PRIORS, **schedule, "iterations": iterations, "colour_rounds": 1}


METHOD = replace(
    hybrid.METHOD,
    name="hybrid-fast",
    title="Hybrid, fast",
    about="The hybrid method with a shorter schedule and a narrower search (ours).",
    defaults=_defaults,
    laws=_LAWS,
)
