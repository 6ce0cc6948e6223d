"""MDAL for ½‖Au - f‖² + λ‖Wu‖₀, and non-local MDAL, which adds ν/2 ‖Wu - β‖²."""

from trashrestore.aliases import Settings
from trashrestore.physics.observation import Observation
from trashrestore.solving.difficulty import Difficulty
from trashrestore.solving.mdal_iteration import Iteration, LocalParams, NonlocalParams
from trashrestore.solving.method import Method, Result, Watch, parameters_of


def solve(observation: Observation, params: LocalParams, watch: Watch = None) -> Result:
    return Iteration(observation, params, watch).stage(params.lam)


def local_defaults(observation: Observation) -> Settings:
    hard = Difficulty.of(observation)
    return {
        "lam": hard.law(1.55, 2.05, 0.43, 0.33),
        "mu": 0.01 * hard.penalty_scale,
        "gamma": 0.003 * hard.penalty_scale,
        "levels": 1,
        "tol": 5e-4,
        "max_iter": 300,
    }


def nonlocal_defaults(observation: Observation) -> Settings:
    hard = Difficulty.of(observation)
    return local_defaults(observation) | {
        "lam": hard.law(0.447, 2.04, 0.80, 0.05),
        "nu": hard.law(0.0315, 1.43, 0.39, 0.45),
        "h": 200.0,
        "patch": 5,
        "window": 11,
        "neighbours": 15,
        "pilot": hard.law(3e-4, 2),
    }


MDAL = Method(
    "mdal",
    "MDAL",
    "The l0 norm of framelet coefficients (Dong and Zhang, 2013).",
    solve,
    LocalParams,
    parameters_of(LocalParams),
    local_defaults,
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
    tunes=("lam", "nu"),
)
