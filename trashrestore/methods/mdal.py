"""MDAL for ½‖Au - f‖² + λ‖Wu‖₀, and non-local MDAL, which adds ν/2 ‖Wu - β‖²."""

from trashrestore.base.aliases import Settings
from trashrestore.physics.observation import Observation
from trashrestore.solving.features import PowerLaw, ProblemFeatures
from trashrestore.solving.mdal_iteration import Iteration, LocalParams, NonlocalParams
from trashrestore.solving.method import Callback, Method, Result, parameters_of


def solve(observation: Observation, params: LocalParams, callback: Callback = None) -> Result:
    return Iteration(observation, params, callback).stage(params.lam)


_LOCAL_LAWS = {
    "lam": PowerLaw(1.55, sigma=2.05, resolved=0.43, energy=0.33),
}


def local_defaults(observation: Observation) -> Settings:
    features = ProblemFeatures.of(observation)
    return features.values(_LOCAL_LAWS) | {
        "mu": 0.01 * features.penalty_scale,
        "gamma": 0.003 * features.penalty_scale,
        "levels": 1,
        "tol": 5e-4,
        "max_iter": 300,
    }


_NONLOCAL_LAWS = {
    "lam": PowerLaw(0.447, sigma=2.04, resolved=0.80, energy=0.05),
    "nu": PowerLaw(0.0315, sigma=1.43, resolved=0.39, energy=0.45),
    "pilot": PowerLaw(3e-4, sigma=2),
}


def nonlocal_defaults(observation: Observation) -> Settings:
    features = ProblemFeatures.of(observation)
    return (
        local_defaults(observation)
        | features.values(_NONLOCAL_LAWS)
        | {
            "h": 200.0,
            "patch": 5,
            "window": 11,
            "neighbours": 15,
        }
    )


MDAL = Method(
    "mdal",
    "MDAL",
    "The l0 norm of framelet coefficients (Dong and Zhang, 2013).",
    solve,
    LocalParams,
    parameters_of(LocalParams),
    local_defaults,
    laws=_LOCAL_LAWS,
    tunes=("lam",),
)
NONLOCAL_MDAL = Method(
    "nonlocal-mdal",
    "Non-local MDAL",
    "MDAL with a pull towards the coefficients of similar patches (Chen and Zhou, 2015).",
    solve,
    NonlocalParams,
    parameters_of(NonlocalParams),
    nonlocal_defaults,
    laws=_NONLOCAL_LAWS,
    tunes=("lam", "nu"),
)
