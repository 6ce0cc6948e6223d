"""MDAL for ½‖Au - f‖² + λ‖Wu‖₀, and non-local MDAL, which adds ν/2 ‖Wu - β‖²."""

from trashrestore.base.aliases import Settings
from trashrestore.physics.observation import Observation
from trashrestore.solving.features import PowerLaw, ProblemFeatures
from trashrestore.solving.mdal_iteration import Iteration, LocalParams, NonlocalParams
from trashrestore.solving.method import Callback, Method, Result


def solve(observation: Observation, params: LocalParams, callback: Callback = None) -> Result:
    """Run one stage of the shared iteration, from zero."""
    return Iteration(observation, params, callback).stage(params.lam)


_LOCAL_LAWS = {"lam": PowerLaw(1.55, sigma=2.05, resolved=0.43, energy=0.33)}
_PILOT_LAW = PowerLaw(3e-4, sigma=2)
_NONLOCAL_LAWS = {
    "lam": PowerLaw(0.447, sigma=2.04, resolved=0.80, energy=0.05),
    "nu": PowerLaw(0.0315, sigma=1.43, resolved=0.39, energy=0.45),
    "pilot": _PILOT_LAW,
}


def _local_defaults(observation: Observation, features: ProblemFeatures) -> Settings:
    scale = features.penalty_scale
    return {"mu": 0.01 * scale, "gamma": 0.003 * scale, "levels": 1, "tol": 5e-4, "max_iter": 300}


def nonlocal_defaults(observation: Observation, features: ProblemFeatures) -> Settings:
    """Return the defaults that all the non-local methods of this family share."""
    search: Settings = {"h": 200.0, "patch": 5, "window": 11, "neighbours": 15}
    return _local_defaults(observation, features) | search | {"pilot": _PILOT_LAW.at(features)}


MDAL = Method(
    "mdal",
    "MDAL",
    "The l0 norm of framelet coefficients (Dong and Zhang, 2013).",
    solve,
    LocalParams,
    _local_defaults,
    laws=_LOCAL_LAWS,
    tunes=("lam",),
)
NONLOCAL_MDAL = Method(
    "nonlocal-mdal",
    "Non-local MDAL",
    "MDAL with a pull towards the coefficients of similar patches (Chen and Zhou, 2015).",
    solve,
    NonlocalParams,
    nonlocal_defaults,
    laws=_NONLOCAL_LAWS,
    tunes=("lam", "nu"),
)
