"""A z-stack in a benchmark. Methods get it through ``deblur``'s own steps, in one tile."""

import math
from dataclasses import dataclass

from trashrestore.base.aliases import Settings
from trashrestore.bench.shot import Shot
from trashrestore.solving.method import Method
from trashrestore.stacks.exposure import measure
from trashrestore.stacks.solvers import Choices, VolumeSolver


@dataclass(frozen=True)
class StackShot(Shot):
    """A stack as its user has it: (z, y, x) values and a PSF."""

    def solver(self, method: Method, settings: Settings) -> VolumeSolver:
        """Measure its exposure, and return what solves it by a method."""
        choices = Choices(method, settings)
        return VolumeSolver.of(self.pixels.__getitem__, self.pixels.shape, self.kernel, choices)

    @property
    def sigma(self) -> float:
        """The noise's estimated std at the stack's mean level."""
        if not (seen := measure(self.pixels.__getitem__, self.pixels.shape, None, 1)):
            return 0.0
        photons = seen.to_photons(self.pixels)
        return seen.gain * math.sqrt(photons[photons >= 0].mean())
