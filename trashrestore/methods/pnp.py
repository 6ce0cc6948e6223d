"""Plug-and-play: the loop of DPIR (Zhang et al. 2021), with any denoiser D.

From z = f, as the level s falls evenly in its logarithm:

    u = clip((AᵀA + w)⁻¹ (Aᵀf + wz)), with w = λσ² / s²
    z = D(u, s)
"""

from dataclasses import dataclass

import numpy as np

from trashrestore.base.aliases import Settings
from trashrestore.physics.observation import Observation
from trashrestore.solving import denoiser
from trashrestore.solving.data_step import data_step
from trashrestore.solving.denoiser import Denoiser, DenoiserParams
from trashrestore.solving.features import MIN_SIGMA, PowerLaw, ProblemFeatures, converges_slowly
from trashrestore.solving.method import Callback, Method, Result, count, parameter
from trashrestore.solving.network import Network
from trashrestore.solving.stopping import SCHEDULED

_REFILLS = 4  # of the unobserved pixels, which would not settle in so few iterations


@dataclass(frozen=True)
class Params(DenoiserParams):
    lam: float = parameter("λ; a larger one trusts the denoiser more", low=1e-6)
    level: float = parameter("s at the last iteration", low=1e-3, high=1e3)
    level_start: float = parameter("s at the first iteration", low=1e-3, high=1e3)
    iterations: int = count("iterations")


def solve(observation: Observation, params: Params, callback: Callback, network: Network) -> Result:
    """Run the iteration above, with this network as D."""
    data = data_step(observation, fits_closely=True)
    denoise = Denoiser(network, params.device, observation)
    variance = max(observation.sigma, MIN_SIGMA) ** 2
    z = observation.planes
    for level in np.geomspace(params.level_start, params.level, params.iterations).tolist():
        for _ in range(1 if observation.unobserved is None else _REFILLS):
            u = data.solve(z, params.lam * variance / level**2)
        z = denoise(u.clip(*observation.image_bounds), level)
        if callback:
            callback(z)
    return Result(z.clip(*observation.image_bounds), params.iterations, SCHEDULED)


_LAWS = {
    "lam": PowerLaw(0.238, sigma=0.098, resolved=0.184),
    "level": PowerLaw(2.27, sigma=0.421, resolved=-0.216, cap=200),
    "level_start": PowerLaw(54.6, sigma=0.098, peak=1, cap=1000),
}


def _defaults(observation: Observation, features: ProblemFeatures) -> Settings:
    iterations = round((24 if converges_slowly(observation) else 8) * features.peak**0.3)
    return denoiser.DEFAULTS | {"iterations": iterations}


METHOD = Method(
    "pnp",
    "PnP",
    "Plug-and-play as in DPIR, with FFDNet or your denoiser (trained; needs PyTorch).",
    solve,
    Params,
    _defaults,
    laws=_LAWS,
    tunes=("lam", "level"),
    network=Network(),
    takes_channel_kernels=True,
)
