"""He and Wang's truncated l0-l2 model, and the oracle that is told the true support.

Stage 1 is non-local MDAL. Stage s restarts from the last output, and never thresholds the
coefficients with |Wu| > max|Wu| / ρˢ.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from trashrestore.base.aliases import Array, Settings
from trashrestore.base.axes import to_planes
from trashrestore.methods import idd_bm3d
from trashrestore.methods.mdal import nonlocal_defaults
from trashrestore.physics.observation import Observation
from trashrestore.priors.colour import ColourSpace
from trashrestore.priors.framelet import Framelet
from trashrestore.solving.features import PowerLaw, ProblemFeatures
from trashrestore.solving.mdal_iteration import Iteration, NonlocalParams
from trashrestore.solving.method import Callback, Method, Result, count, parameter

RHO = 3.0
ORACLE_POWER = 4


@dataclass(frozen=True)
class OracleParams(NonlocalParams):
    rho: float = parameter("ρ; a larger one detects a larger support", low=1e-3, high=1e3)


@dataclass(frozen=True)
class Params(OracleParams):
    stages: int = count("stages, the first included", high=20)
    support: str = parameter(
        "what the support is detected in; anything but 'detected' is an ablation",
        str,
        choices=("detected", "empty", "idd-bm3d"),
    )
    restart_gain: float = parameter("λ of the later stages over λ; anything but 1 is an ablation")


def solve(observation: Observation, params: Params, callback: Callback = None) -> Result:
    """Run the stages above, and return the result of each."""
    iteration = Iteration(observation, params, callback)
    stages = [iteration.stage(params.lam)]
    outside = idd_bm3d.METHOD.run(observation, {}).planes if params.support == "idd-bm3d" else None
    for stage in range(2, params.stages + 1):
        last, support = stages[-1].planes, None
        if params.support != "empty":
            support = iteration.support(last if outside is None else outside, params.rho**-stage)
        stages.append(iteration.stage(params.lam * params.restart_gain, last, support))
    iterations = sum(stage.iterations for stage in stages)
    return replace(stages[-1], iterations=iterations, stages=tuple(each.planes for each in stages))


def solve_oracle(
    observation: Observation, params: OracleParams, callback: Callback, truth: Array
) -> Result:
    """Run one stage with the support of the truth, a (row, column[, channel]) image."""
    iteration = Iteration(observation, params, callback)
    support = iteration.support(observation.to_canvas(to_planes(truth)), params.rho**-ORACLE_POWER)
    return iteration.stage(params.lam, support=support)


def support_accuracy(support: Array, observation: Observation, truth: Array) -> dict[str, float]:
    """Return a support's precision and recall in the high-pass bands, against the oracle's."""
    canvas = ColourSpace.of(observation).split(observation.to_canvas(to_planes(truth)))
    true = Framelet(canvas.shape, support.shape[1]).support(canvas, RHO**-ORACLE_POWER)
    found, true = support[..., 1:, :], true[..., 1:, :]
    hits, claimed, wanted = (int(np.count_nonzero(each)) for each in (found & true, found, true))
    return {
        "precision": hits / claimed if claimed else math.nan,
        "recall": hits / wanted if wanted else math.nan,
    }


_LAWS = {
    "lam": PowerLaw(0.54, sigma=2.03, resolved=0.84, energy=0.20),
    "nu": PowerLaw(0.0169, sigma=1.65, resolved=0.62, energy=0.06),
}
_ORACLE_LAWS = {
    "lam": PowerLaw(27.1, sigma=1.76, resolved=-0.69, energy=-0.35),
    "nu": PowerLaw(8.8e-6, sigma=1.75, resolved=0.23, energy=0.36),
}


def _defaults(observation: Observation, features: ProblemFeatures) -> Settings:
    own: Settings = {"rho": RHO, "stages": 3, "support": "detected", "restart_gain": 1.0}
    return nonlocal_defaults(observation, features) | own


PROPOSED = Method(
    "proposed",
    "Proposed",
    "Non-local MDAL restarted with a detected support (He and Wang).",
    solve,
    Params,
    _defaults,
    laws=_LAWS,
    tunes=("lam", "nu"),
    options={"stages": (2, 3)},
)
ORACLE = Method(
    "oracle",
    "Oracle",
    "The same model, told the clean image's support. A bound, not a usable method.",
    solve_oracle,
    OracleParams,
    _defaults,
    laws=_ORACLE_LAWS,
    tunes=("lam", "nu"),
    oracle=True,
)
