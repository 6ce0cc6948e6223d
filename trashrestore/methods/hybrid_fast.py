"""``hybrid`` with fewer iterations, smaller groups and a narrower search, fitted anew."""

from dataclasses import replace

from trashrestore.aliases import Settings
from trashrestore.methods import hybrid
from trashrestore.physics.observation import Observation
from trashrestore.solving.difficulty import Difficulty, Law

_LAWS = {
    "tau": Law(1.16, sigma=0.27),
    "tau_start": Law(48.7),
    "gain": Law(2.73, sigma=0.11, resolved=0.412),
    "momentum": Law(0.511, sigma=-0.033),
    "noise_margin": Law(10.8, resolved=-0.064),
    "frame_share": Law(0.193),
    "frame_tau": Law(0.153),
    "pilot": Law(0.0025, sigma=2),
}


def defaults(observation: Observation) -> Settings:
    return Difficulty.of(observation).values(_LAWS) | {
        "tilt": 0.0,
        "wide_share": 0.0,
        "levels": 1,
        "iterations": 24,
        "rounds": 4,
        "size": 8,
        "step": 2,
        "window": 19,
        "refill": 1,
    }


METHOD = replace(
    hybrid.METHOD,
    name="hybrid-fast",
    title="Hybrid, fast",
    about="The hybrid method with a shorter schedule and a narrower search (ours).",
    defaults=defaults,
    laws=_LAWS,
)
