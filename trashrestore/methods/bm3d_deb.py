"""BM3D-DEB (Dabov, Foi, Katkovnik and Egiazarian, 2008).

Two rounds of a regularised inverse, each followed by collaborative filtering of the coloured
noise that it leaves. V is the transfer function and N the number of pixels:

    1. T = V̄ / (|V|² + a₁Nσ²), then hard thresholding of groups
    2. T = V̄P² / (P²|V|² + a₂Nσ²), P the spectrum of step 1; then Wiener filtering of groups
"""

from dataclasses import dataclass

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.physics.blur import Tikhonov
from trashrestore.physics.observation import Observation
from trashrestore.priors.colour import ColourSpace
from trashrestore.priors.groups import BlockNoiseVariance, Grouping, Groups
from trashrestore.solving.features import MIN_SIGMA, PowerLaw
from trashrestore.solving.method import Callback, Method, Result, parameter
from trashrestore.solving.stopping import DIRECT

HARD = Grouping(block=8, size=16, step=3, window=39, limit=6000, sine=True)
WIENER = Grouping(block=8, size=16, step=2, window=39, limit=800)
# The published a₁ is for 256x256. With the true N, large pictures would be smoothed more.
REFERENCE_PIXELS = 256**2


@dataclass(frozen=True)
class Params:
    inverse: float = parameter("a₁, the regularisation of the first inverse", low=1e-12)
    wiener: float = parameter("a₂, the regularisation of the Wiener inverse", low=1e-12)
    threshold: float = parameter("the hard threshold, in standard deviations of the noise")


def solve(observation: Observation, params: Params, callback: Callback = None) -> Result:
    """Run the two steps above, and return the result of each as a stage."""
    # The inverses act on the split channels, and would not commute with a scale for each pixel.
    blur = observation.blur.convolution
    colours = ColourSpace(observation.planes, observation.noise.channel_covariance)
    f, conjugate = colours.split(observation.planes), blur.transfer.conj()
    variance = max(observation.sigma, MIN_SIGMA) ** 2

    def noise_variances(grouping: Grouping, response: Array) -> Array:
        blocks = BlockNoiseVariance(blur.shape, grouping.basis)
        return variance * blocks.variances(abs(response) ** 2)

    weight = params.inverse * REFERENCE_PIXELS * variance / 255**2
    response = Tikhonov(blur, weight, on_gradient=False).inverse
    noisy = blur.filter(f, response)
    groups = Groups(colours.guide(colours.merge(noisy)), HARD)
    spread = np.sqrt(noise_variances(HARD, response))
    pilot = np.stack([groups.threshold(plane, params.threshold * spread) for plane in noisy])

    groups = Groups(colours.guide(colours.merge(pilot)), WIENER)
    final = np.empty_like(pilot)
    for channel, plane in enumerate(pilot):
        power = np.abs(blur.rfft(plane)) ** 2 / plane.size
        response = conjugate * power / (power * blur.power + params.wiener * variance)
        variances = noise_variances(WIENER, response)
        final[channel] = groups.wiener(blur.filter(f[channel], response), plane, variances)

    stages = tuple(colours.merge(step).clip(*observation.image_bounds) for step in (pilot, final))
    if callback:
        for stage in stages:
            callback(stage)
    return Result(stages[-1], 2, DIRECT, stages)


_LAWS = {
    "inverse": PowerLaw(5.8e-4, sigma=-0.13, resolved=0.40, energy=-0.24),
    "wiener": PowerLaw(9.7e-3, sigma=-0.18, resolved=0.38, energy=-0.22),
}


METHOD = Method(
    "bm3d-deb",
    "BM3D-DEB",
    "Regularised inverses and collaborative filtering (Dabov et al., 2008).",
    solve,
    Params,
    lambda *_: {"threshold": 2.9},
    laws=_LAWS,
    tunes=("inverse", "wiener", "threshold"),
    needs_transfer_function=True,
)
