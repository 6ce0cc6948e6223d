"""``hybrid`` with a learned denoiser D as a fourth estimate. Not from the paper.

In the last iterations of ``hybrid``, after its z:

    s = √((aτ)² + b v)
    z ← z + share (D(x, s) - z)

v is the variance of the noise that the u-step lets into a pixel.
"""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from trashrestore.base.aliases import Array, Settings
from trashrestore.methods import hybrid
from trashrestore.physics.observation import Observation
from trashrestore.solving import denoiser
from trashrestore.solving.denoiser import Denoiser, DenoiserParams
from trashrestore.solving.features import MIN_SIGMA, PowerLaw, ProblemFeatures, converges_slowly
from trashrestore.solving.method import Callback, Result, count, parameter
from trashrestore.solving.network import Network


@dataclass(frozen=True)
class Params(hybrid.Params, DenoiserParams):
    net_share: float = parameter("the denoiser's share of z", high=1)
    net_tau: float = parameter("a, the denoiser's level over τ", low=1e-3, high=1e3)
    net_margin: float = parameter("b, which raises that level over the noise", high=1e3)
    net_calls: int = count("the last iterations, in which it joins")


def solve(observation: Observation, params: Params, callback: Callback, network: Network) -> Result:
    """Run ``hybrid``, with the denoiser in its last iterations."""
    denoise, blur = Denoiser(network, params.device, observation), observation.blur
    variance = max(observation.sigma, MIN_SIGMA) ** 2
    left = itertools.count(params.iterations, -1)

    def add_denoiser(z: Array, x: Array, tau: float, weight: float) -> Array:
        if next(left) > params.net_calls:
            return z
        v = variance * float(blur.noise_power(weight).mean())
        level = ((params.net_tau * tau) ** 2 + params.net_margin * v) ** 0.5
        return np.asarray(z + params.net_share * (denoise(x, level) - z))

    return hybrid.solve(observation, params, callback, add_denoiser)


_LAWS = {
    "tau": PowerLaw(2.38, sigma=0.218, resolved=-0.266),
    "tau_start": PowerLaw(53.9, sigma=-0.017, peak=1),
    "gain": PowerLaw(2.13, sigma=-0.007, resolved=0.24),
    "momentum": PowerLaw(0.54, sigma=-0.118, resolved=-0.075, cap=0.7),
    "noise_margin": PowerLaw(10.9, sigma=-0.033, resolved=-0.116),
    "frame_share": PowerLaw(0.196),
    "frame_tau": PowerLaw(0.121),
    "net_share": PowerLaw(0.518, sigma=0.042, resolved=-0.105, cap=0.8),
    "net_tau": PowerLaw(0.562, sigma=0.144, resolved=0.274),
    "net_margin": PowerLaw(0.442, sigma=-0.189, resolved=-0.401, cap=3),
}


def _defaults(observation: Observation, features: ProblemFeatures) -> Settings:
    iterations = round((42 if converges_slowly(observation) else 24) * features.peak**0.3)
    own: Settings = {"iterations": iterations, "net_calls": 16, "wide_share": 0.0, "levels": 1}
    pilot = hybrid.METHOD.laws["pilot"].at(features)
    return hybrid.DEFAULTS | denoiser.DEFAULTS | own | {"pilot": pilot}


METHOD = replace(
    hybrid.METHOD,
    name="hybrid-learned",
    title="Hybrid, learned",
    about="The hybrid method with FFDNet or your denoiser in it (ours; trained; needs PyTorch).",
    solve=solve,
    params=Params,
    defaults=_defaults,
    laws=_LAWS,
    network=Network(),
)
