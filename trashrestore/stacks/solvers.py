"""What is done to one channel at one time: to each of its tiles, the same."""

import hashlib
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from trashrestore.base.aliases import Array, Settings, Shape
from trashrestore.errors import InputError, WorkError
from trashrestore.io.stacks.stack import Box
from trashrestore.physics.volume import Volume
from trashrestore.solving.method import Method, StackCallback
from trashrestore.solving.stack_features import StackFeatures
from trashrestore.stacks.exposure import Exposure, about_brightest, measure


class TileSolver(Protocol):
    """From a tile's (z, y, x) values to float32 ones in the same units."""

    @property
    def fingerprint(self) -> str:
        """All but the tile that its result depends on."""

    @property
    def report(self) -> dict[str, Any]:
        """What was found and chosen. ``offset`` is the level that counts as no light."""

    def __call__(self, values: Array, threads: Executor | None, callback: StackCallback) -> Array:
        """Solve a tile."""


@dataclass(frozen=True)
class Choices:
    """How the user wants a z-stack solved."""

    method: Method
    settings: Settings
    strength: float = 1.0
    offset: float | None = None


@dataclass(frozen=True)
class VolumeSolver:
    """Solves the tiles of a z-stack, with the exposure and the parameters of the whole."""

    choices: Choices
    psf: Array
    exposure: Exposure | None  # None if all that was sampled is blank

    @classmethod
    def of(
        cls, read: Callable[[Box], Array], shape: Shape, psf: Array, choices: Choices
    ) -> "VolumeSolver":
        """Measure a stack of this shape, whose parts ``read`` returns."""
        return cls(choices, psf, measure(read, shape, choices.offset, choices.strength))

    @property
    def params(self) -> Settings:
        """Every parameter's value."""
        features = StackFeatures.of(self.exposure.photons if self.exposure else 0, self.psf)
        return self.choices.method.complete_for_stack(features, self.choices.settings)

    @property
    def fingerprint(self) -> str:
        """All but the tile that its result depends on."""
        psf = hashlib.sha256(self.psf.tobytes()).hexdigest()
        method = self.choices.method
        return repr((method.name, method.version, self.report, self.exposure, self.psf.shape, psf))

    @property
    def report(self) -> dict[str, Any]:
        """The gain and the offset in the file's units, and the parameters."""
        seen, strength = self.exposure, self.choices.strength
        gain, offset = (
            (seen.gain * strength**2, seen.offset) if seen else (None, self.choices.offset)
        )
        return {"gain": gain, "offset": offset, "params": self.params}

    def __call__(self, values: Array, threads: Executor | None, callback: StackCallback) -> Array:
        """Solve a tile. A blank one stays as it is."""
        own = self
        if not self.exposure:  # the samples may have missed all that there is
            part = about_brightest(values)
            own = self.of(part.__getitem__, part.shape, self.psf, self.choices)
        if not (exposure := own.exposure):
            if (known := values[np.isfinite(values)]).size and np.ptp(known):
                raise InputError("too many voxels are missing or saturated to measure the noise")
            return values.astype(np.float32)
        floor, full = (
            float(exposure.to_photons(n)) for n in (exposure.offset, exposure.saturation)
        )
        photons, method = exposure.to_photons(values), self.choices.method
        if values.dtype.kind == "f":
            photons[np.isinf(values)] = np.nan

        def report(estimate: Callable[[], Array]) -> None:
            if callback:
                callback(lambda: exposure.to_values(estimate()))

        solve, params = method.stack_solver().solve, method.params(**own.params)
        restored = exposure.to_values(
            solve(Volume(photons, self.psf, floor, full, threads), params, report)
        )
        if not np.isfinite(restored).all():
            raise WorkError(f"{method.name} returned NaN or infinite values")
        return restored
