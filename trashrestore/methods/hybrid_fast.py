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


_SLOW: Settings = {"iterations": 36, "rounds": 6, "refill": 1}
_GREY: Settings = {"iterations": 22, "rounds": 4, "refill": 2}
# Three channels agree on an edge sooner than one.
_COLOUR: Settings = {"iterations": 12, "rounds": 1, "refill": 3, "refill_steps": 1, "warm_up": 0.34, "window": 19, "subsets": 4}
_PRIORS: Settings = {"size": 8, "step": 2, "window": 23, "wide_share": 0.0, "levels": 1, "colour_rounds": 1}


def _defaults(observation: Observation, features: ProblemFeatures) -> Settings:
    if converges_slowly(observation):
        schedule = _SLOW
    elif is_small(observation):
        schedule = {**_GREY, "refill": 1}
    else:
        schedule = _GREY if features.channels == 1 else _COLOUR
    iterations = round(int(schedule["iterations"]) * features.peak**0.3)  # τ has further to fall
    return {**hybrid.DEFAULTS, **_PRIORS, **schedule, "iterations": iterations}


METHOD = replace(
    hybrid.METHOD,
    name="hybrid-fast",
    title="Hybrid, fast",
    about="The hybrid method with a shorter schedule and a narrower search (ours).",
    defaults=_defaults,
    laws=_LAWS,
)
