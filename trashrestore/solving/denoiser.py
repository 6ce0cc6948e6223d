"""A network as the prior of one observation."""

import itertools
from dataclasses import dataclass
from functools import partial

import numpy as np

from trashrestore.base.aliases import Array, Settings
from trashrestore.base.scale import PEAK
from trashrestore.physics.observation import Observation
from trashrestore.solving.method import parameter
from trashrestore.solving.network import CPU, FFDNET, MULTIPLES, Network, with_padding

DEFAULTS: Settings = {"denoiser": FFDNET, "device": CPU}


@dataclass(frozen=True)
class DenoiserParams:
    """The parameters that every trained method has."""

    denoiser: str = parameter("ffdnet, a DRUNet checkpoint, or FILE.py:NET(x, sigma)", str)
    device: str = parameter("where PyTorch runs it: cpu, cuda, cuda:1, mps", str)


class Denoiser:
    """D(x, level), on planes whose noise it first makes even.

    Each call takes another of the eight flips and turns, so that the network's errors do not add.
    """

    def __init__(self, network: Network, device: str, observation: Observation) -> None:
        self._network, self._device = network, device
        self._scale = 1 if observation.noise_scale is None else observation.noise_scale
        self._symmetries = itertools.cycle(itertools.product((1, -1), range(4)))
        self._multiple = 1

    def _denoise(self, planes: Array, level: float) -> Array:
        """Mirror the planes out to the least multiple of their sides that the network takes."""
        denoise = partial(self._network.denoise, sigma=level, device=self._device)
        multiples = MULTIPLES[MULTIPLES.index(self._multiple) :]
        denoised, self._multiple = with_padding(denoise, planes, multiples, "symmetric")
        return denoised

    def __call__(self, x: Array, level: float) -> Array:
        """Return planes x without noise of this standard deviation, both in grey levels."""
        even, (flip, turns) = x / self._scale, next(self._symmetries)
        # Networks know 0-1 only, and stars and lamps are brighter than white.
        black = min(float(even.min()), 0)
        span = max(float(even.max()), PEAK) - black
        turned = np.rot90(((even - black) / span).clip(0, 1), turns, (1, 2))[:, ::flip]
        denoised = self._denoise(turned, level / span)
        even = np.rot90(denoised[:, ::flip], -turns, (1, 2)) * span + black
        return np.ascontiguousarray(even * self._scale, np.float32)
