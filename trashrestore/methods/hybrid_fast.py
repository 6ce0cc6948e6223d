"""``hybrid`` with fewer iterations, smaller groups and a narrower search, fitted anew."""

from dataclasses import replace

import numpy as np

from trashrestore.aliases import Settings
from trashrestore.methods import hybrid
from trashrestore.physics.observation import Observation
from trashrestore.solving.difficulty import Difficulty, Law

_LAWS = {
    "tau": Law(1.16, sigma=0.27, resolved=0.001, channels=0.001),
    "tau_start": Law(48.7, sigma=0.001, channels=0.33, peak=1),
    "gain": Law(2.73, sigma=0.11, resolved=0.412, channels=0.001),
    "momentum": Law(0.511, sigma=-0.033, resolved=0.001, channels=0.1),
    "noise_margin": Law(10.8, sigma=0.001, resolved=-0.064, channels=0.001),
    "frame_share": Law(0.193, sigma=0.001, resolved=0.001),
    "frame_tau": Law(0.153, sigma=0.001, resolved=0.001),
    "pilot": Law(0.0025, sigma=2),
}
_SHARED: Settings = {
    "tilt": 0.0,
    "wide_share": 0.0,
    "levels": 1,
    "size": 8,
    "step": 2,
    "window": 19,
    "colour_rounds": 1,
}
_SMALL = 150_000  # pixels; in a picture with fewer, the borders decide the result
_FEW_MISSING = 0.02


def _schedule(observation: Observation) -> tuple[int, int, int]:
    """Iterations, rounds, and iterations between refills."""
    image = np.atleast_3d(observation.image)
    small = image[..., 0].size < _SMALL
    if (small and observation.boundary == "open") or np.isnan(image).mean() > _FEW_MISSING:
        return 36, 6, 1  # unobserved pixels settle slowly
    if small or image.shape[2] == 1:
        return 24, 4, 1 if small else 2
    return 12, 3, 3  # three channels agree on an edge sooner than one


def defaults(observation: Observation) -> Settings:
    hard = Difficulty.of(observation)
    iterations, rounds, refill = _schedule(observation)
    iterations = round(iterations * hard.peak**0.3)  # τ has further to fall
    schedule: Settings = {"iterations": iterations, "rounds": rounds, "refill": refill}
    return hard.values(_LAWS) | _SHARED | schedule


METHOD = replace(
    hybrid.METHOD,
    name="hybrid-fast",
    title="Hybrid, fast",
    about="The hybrid method with a shorter schedule and a narrower search (ours).",
    defaults=defaults,
    laws=_LAWS,
)
