"""The numbers that describe a z-stack. The defaults for stacks are power laws in them."""

import math
from dataclasses import dataclass

import numpy as np

from trashrestore.base.aliases import Array

_FITTED_PHOTONS = (3, 10_000)


@dataclass(frozen=True)
class StackFeatures:
    """What the best parameters depend on. They are those of a whole stack, so that tiles agree."""

    photons: float  # the mean signal, where each voxel counts by its own signal
    energy: float  # Σk²: the share of white noise that the PSF passes

    @classmethod
    def of(cls, photons: float, psf: Array) -> "StackFeatures":
        """Return the features, with the light held to the range that the laws were fitted on."""
        return cls(float(np.clip(photons, *_FITTED_PHOTONS)), float(np.square(psf).sum()))

    @property
    def ratios(self) -> tuple[float, float]:
        """Each feature over its usual value."""
        return self.photons / USUAL.photons, self.energy / USUAL.energy


USUAL = StackFeatures(100, 0.003)


@dataclass(frozen=True)
class StackLaw:
    """A default, from ``fitting/stacks.py``: ``scale`` times each feature's ratio to a power."""

    scale: float
    photons: float = 0
    energy: float = 0
    least: float = 0
    most: float = math.inf

    def at(self, features: StackFeatures) -> float:
        """Return the default for a stack with these features."""
        light, energy = features.ratios
        value = float(self.scale * light**self.photons * energy**self.energy)
        return min(max(value, self.least), self.most)
