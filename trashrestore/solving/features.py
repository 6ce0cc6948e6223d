"""A few numbers that describe an observation. Methods' defaults are power laws in them."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass

import numpy as np

from trashrestore.base.aliases import Settings
from trashrestore.physics.blur import Convolution, Tikhonov
from trashrestore.physics.observation import Observation

MIN_SIGMA = 0.02  # float32 rounding and the stopping rule act as noise of about this size
_GRID = (128, 128)
_PAPER_SIGMAS = (0.54, 4.0)
_PAPER_ENERGY = 0.1
_USUAL_PEAK, _HIGHEST_PEAK = 320.0, 12.0  # white with its noise; and a multiple of that
_SMALL = 110_000  # pixels; in a picture with fewer, the borders decide the result
_FEW_MISSING = 0.02


@dataclass(frozen=True)
class PowerLaw:
    """A default: ``scale`` times each of the :class:`ProblemFeatures` to its power here.

    ``fitting/methods.py`` fits the scale and every power that is not zero, but that of ``peak``.
    """

    scale: float
    _: KW_ONLY
    sigma: float = 0
    resolved: float = 0
    energy: float = 0
    mildness: float = 0
    channels: float = 0
    peak: float = 0
    cap: float | None = None  # past the fitted range, a power would run away

    def at(self, features: "ProblemFeatures") -> float:
        """Return the default for a problem with these features."""
        noise = self.scale * features.sigma**self.sigma * features.resolved**self.resolved
        blur = noise * features.energy**self.energy * features.mildness**self.mildness
        value = float(blur * features.channels**self.channels * features.peak**self.peak)
        return min(value, self.cap or value)


@dataclass(frozen=True)
class ProblemFeatures:
    """What the best parameters of a method depend on. σ is in grey levels."""

    sigma: float
    energy: float  # Σk²: the share of white noise that the kernel passes
    resolved: float  # the share of frequencies at which a typical picture outweighs the noise
    channels: int
    peak: float  # 1 for a photograph; more where stars or lamps outshine the rest

    @classmethod
    def of(cls, observation: Observation) -> "ProblemFeatures":
        """Measure an observation."""
        sigma = max(observation.sigma, MIN_SIGMA)
        blur = Convolution(observation.kernel, _GRID, np.float64)
        resolved = float(Tikhonov(blur, 1e-3 * sigma**2).filter_factors.mean())
        energy = min(float(np.sum(observation.kernel**2)), 1.0)
        peak = float(np.fmax.reduce(observation.values, None, initial=_USUAL_PEAK) / _USUAL_PEAK)
        return cls(sigma, energy, resolved, len(observation.values), min(peak, _HIGHEST_PEAK))

    def values(self, laws: Mapping[str, PowerLaw]) -> Settings:
        """Return the value of each law here, by name."""
        return {name: law.at(self) for name, law in laws.items()}

    @property
    def mildness(self) -> float:
        """1 for blurs like the paper's, rising to 10 for no blur at all."""
        return max(self.energy / _PAPER_ENERGY, 1)

    @property
    def penalty_scale(self) -> float:
        """What the paper's μ and γ are multiplied by: 1 over its range of noise and blur."""
        low, high = _PAPER_SIGMAS
        noise = min(self.sigma / low, 1) ** 2 * max(self.sigma / high, 1) ** 1.3
        return float(noise * self.mildness**0.8)


def is_small(observation: Observation) -> bool:
    """Tell whether the picture is so small that its borders decide the result."""
    return bool(observation.values[0].size < _SMALL)


def converges_slowly(observation: Observation) -> bool:
    """Tell whether so much is unobserved that a solve needs more iterations."""
    has_near_borders = is_small(observation) and observation.boundary == "open"
    return has_near_borders or observation.missing_share > _FEW_MISSING
