"""IDD-BM3D (Danielyan, Katkovnik and Egiazarian, 2012), on the 0-255 scale.

    ω = hard(Φy, τ)
    y = (AᵀA/σ² + 1/γ)⁻¹ (Aᵀf/σ² + Ψω/γ)

Φ takes the 3-D transform of each group and Ψ inverts and aggregates. The start, the groups and
their weights come from BM3D-DEB and stay fixed.
"""

from dataclasses import dataclass, replace

import numpy as np

from trashrestore.methods import bm3d_deb
from trashrestore.physics.blur import Convolution
from trashrestore.physics.observation import Observation
from trashrestore.priors.colour import ColourSpace
from trashrestore.priors.groups import Grouping, Groups
from trashrestore.priors.search import MAX_WINDOW
from trashrestore.solving.data_step import data_step, tikhonov
from trashrestore.solving.features import MIN_SIGMA, PowerLaw
from trashrestore.solving.method import Callback, Method, Result, count, parameter
from trashrestore.solving.stopping import SCHEDULED

_PILOT = 1e-3  # a Tikhonov penalty, over σ²


@dataclass(frozen=True)
class Params:
    tau: float = parameter("τ, the hard threshold")
    gamma: float = parameter("γ; a larger one trusts the data more", low=1e-6)
    iterations: int = count("iterations")
    step: int = count("pixels between reference blocks", high=4)
    window: int = parameter("side of the search window", int, low=3, high=MAX_WINDOW, odd=True)


def _as_convolved(observation: Observation) -> Observation:
    """Return what one kernel would have made of the picture, since BM3D-DEB takes no other blur."""
    if isinstance(blur := observation.blur, Convolution):
        return observation
    pilot = tikhonov(observation, _PILOT * max(observation.sigma, MIN_SIGMA) ** 2)
    change = observation.canvas.crop(blur.convolution.forward(pilot) - blur.forward(pilot))
    return replace(observation, values=observation.values + change, operator=Convolution)


def solve(observation: Observation, params: Params, callback: Callback = None) -> Result:
    """Run the iteration above from the result of BM3D-DEB."""
    data, colours = data_step(observation, fits_closely=True), ColourSpace.of(observation)
    start = y = bm3d_deb.METHOD.run(_as_convolved(observation), {}).planes
    groups = Groups(colours.guide(start), Grouping(4, 8, params.step, params.window))
    weight = max(observation.sigma, MIN_SIGMA) ** 2 / params.gamma
    for iteration in range(params.iterations):
        filtered = [
            groups.threshold(plane, params.tau, update_weights=iteration == channel == 0)
            for channel, plane in enumerate(colours.split(y))
        ]
        y = data.solve(colours.merge(np.stack(filtered)), weight)
        if callback:
            callback(y)
    y = y.clip(*observation.image_bounds)
    return Result(y, params.iterations, SCHEDULED, (start, y))


_LAWS = {
    "tau": PowerLaw(8.84, sigma=0.12, resolved=0.08, mildness=-0.22),
    "gamma": PowerLaw(17.1, sigma=0.25, resolved=-0.47, energy=-0.03, mildness=-0.48),
}


METHOD = Method(
    "idd-bm3d",
    "IDD-BM3D",
    "Decoupled deblurring and thresholding of block groups (Danielyan et al., 2012).",
    solve,
    Params,
    lambda *_: {"iterations": 200, "step": 1, "window": 39},
    laws=_LAWS,
    tunes=("tau", "gamma"),
)
