"""Non-local TV by preconditioned Bregmanised operator splitting (Zhang et al., 2010).

    w = u + δ (AᵀA + ε)⁻¹ (v - AᵀAu)
    u ← argmin μδ NLTV(u) + ½‖u - w‖²
    v ← v + Aᵀ(f - Au)

It starts from u = v = Aᵀf. Adding the residual back would in the end fit the noise, so it
stops once the residual is as small as σ. Where σ also allows for a camera's processing, the
first iterate already passes that test, so by default it runs to the cap.
"""

from dataclasses import dataclass

import numpy as np

from trashrestore.base.aliases import Settings
from trashrestore.physics.observation import Observation
from trashrestore.priors.colour import ColourSpace
from trashrestore.priors.nonlocal_tv import NonlocalTV, similarity_graph
from trashrestore.priors.search import MAX_WINDOW
from trashrestore.solving.data_step import ResidualStep, tikhonov
from trashrestore.solving.features import PowerLaw, ProblemFeatures
from trashrestore.solving.method import Callback, Method, Result, count, parameter
from trashrestore.solving.stopping import CAPPED, CONVERGED, FITTED, move_towards


@dataclass(frozen=True)
class Params:
    mu: float = parameter("μ, the weight of non-local TV")
    epsilon: float = parameter("ε, the regularisation of the preconditioner", low=1e-9)
    delta: float = parameter("δ, the step", low=1e-3, high=1.3)
    h: float = parameter("weights fall as exp(-mean squared difference / h²)", low=1e-3)
    pilot: float = parameter("Tikhonov penalty of the image that patches are compared in")
    patch: int = count("side of a patch", high=31, odd=True)
    window: int = parameter("side of the search window", int, low=3, high=MAX_WINDOW, odd=True)
    neighbours: int = count("best matches, besides the four adjacent pixels", high=64)
    inner: int = count("split Bregman steps in each iteration", high=1000)
    residual: float = parameter("stop when the residual's std is this many σ")
    tol: float = parameter("stop at this relative change", high=1)
    max_iter: int = count("iteration cap")


def solve(observation: Observation, params: Params, callback: Callback = None) -> Result:
    """Run the iteration above, on a graph that is made once from a Tikhonov estimate."""
    f, blur, colours = observation.planes, observation.blur, ColourSpace.of(observation)
    guide = colours.guide(tikhonov(observation, params.pilot))
    graph = similarity_graph(guide, params.patch, params.window, params.neighbours, params.h)
    prior = NonlocalTV(graph, len(f))
    observed = True if observation.unobserved is None else ~observation.unobserved
    noise_scale = 1 if observation.noise_scale is None else observation.noise_scale
    u, data = blur.adjoint(f), ResidualStep(observation)
    fit = blur.forward(u)
    added = np.zeros_like(f)  # the residuals so far: v = Aᵀ(f + added)
    stopped = CAPPED
    for iteration in range(1, params.max_iter + 1):  # noqa: B007
        w = u + params.delta * data.correction(f + added - fit, f - fit, params.epsilon)
        weight = params.mu * params.delta
        smooth = prior.prox(colours.split(w), colours.split(u), weight, params.inner)
        change = move_towards(u, colours.merge(smooth), 1.0)
        fit = blur.forward(u)
        added += f - fit
        if callback:
            callback(u)
        if ((f - fit) / noise_scale).std(where=observed) < params.residual * observation.sigma:
            stopped = FITTED
        elif change < params.tol:
            stopped = CONVERGED
        if stopped != CAPPED:
            break
    return Result(u.clip(*observation.image_bounds), iteration, stopped)


_LAWS = {
    "mu": PowerLaw(27, sigma=0.25, mildness=-0.8),
    "epsilon": PowerLaw(0.02, sigma=1.4),
    "h": PowerLaw(25, sigma=-0.15),
    "pilot": PowerLaw(5e-4, sigma=2),
}


def _defaults(observation: Observation, features: ProblemFeatures) -> Settings:
    graph: Settings = {"patch": 5, "window": 21, "neighbours": 10}
    stop: Settings = {"residual": float(observation.noise.is_white), "tol": 5e-4, "max_iter": 30}
    return {"delta": 1.0, "inner": 10} | graph | stop


METHOD = Method(
    "nonlocal-tv",
    "Non-local TV",
    "Total variation on a graph of similar patches, by PBOS (Zhang et al., 2010).",
    solve,
    Params,
    _defaults,
    laws=_LAWS,
    tunes=("mu", "h"),
)
