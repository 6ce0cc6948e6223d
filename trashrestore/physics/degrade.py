"""From a clean image to an observation: f = Au + σn, neither rounded nor clipped."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from trashrestore import words
from trashrestore.aliases import Array
from trashrestore.errors import InputError
from trashrestore.physics.blur import Blur, from_planes, to_planes
from trashrestore.physics.kernels import check_fits
from trashrestore.physics.noise import Seed, standard_noise
from trashrestore.physics.observation import BOUNDARIES, Observation

# How each field of a case is read from a flag or a spec.
CASE_AXES: dict[str, Callable[[str], Any]] = {
    "sigma": lambda text: words.bounded(text, "sigma", 0, 255),
    "bsnr": lambda text: words.bounded(text.lower().removesuffix("db"), "bsnr", -20, 200),
    "boundary": lambda text: words.choose(text, BOUNDARIES, "boundary"),
    "missing": lambda text: words.bounded(text, "missing", 0, 0.99),
}


@dataclass(frozen=True)
class Case:
    """One way to degrade an image. The noise level is ``sigma`` unless ``bsnr`` (in dB) is set."""

    blur: str
    kernel: Array
    sigma: float = 0.0
    bsnr: float | None = None
    boundary: str = "periodic"
    missing: float = 0.0  # the share of pixels that are lost, at random

    def blurred(self, clean: Array) -> tuple[Array, Array]:
        """The truth and Au. With open borders, both lose the rim that wrapping would reach."""
        check_fits(self.kernel, clean.shape)
        blurred = clean
        if self.kernel.size > 1:
            blurred = from_planes(
                Blur(self.kernel, clean.shape[:2], np.float64).apply(to_planes(clean))
            )
        if self.boundary == "open":
            sides = zip(self.kernel.shape, clean.shape, strict=False)
            inside = tuple(slice((k - 1) // 2, n - k // 2) for k, n in sides)
            return clean[inside], blurred[inside]
        return clean, blurred

    def noise_level(self, blurred: Array) -> float:
        if self.bsnr is None:
            return self.sigma
        return math.sqrt(float(blurred.var()) / 10 ** (self.bsnr / 10))

    def observe(self, clean: Array, seed: Seed) -> tuple[Array, Observation]:
        """The truth to score against, and the observation."""
        truth, blurred = self.blurred(clean)
        sigma = self.noise_level(blurred)
        image = blurred + sigma * standard_noise(blurred.shape, seed)
        if self.missing:
            draws = np.random.default_rng([1, seed] if isinstance(seed, int) else [2, 0])
            image[draws.random(image.shape[:2]) < self.missing] = np.nan
            if np.isnan(image).all():
                raise InputError(f"with missing = {self.missing:g}, no pixel of the image is left")
        return truth, Observation(image, self.kernel, sigma, self.boundary)
