"""From a clean image to an observation. The paper's is f = Au + σn, neither rounded nor clipped."""

import math
from dataclasses import dataclass

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.base.scale import PEAK, to_bytes
from trashrestore.errors import InputError
from trashrestore.inputs.tags import Tags
from trashrestore.physics.blur import Blur, from_planes, to_planes
from trashrestore.physics.kernels import NO_BLUR, check_fits
from trashrestore.physics.noise import ROUNDING, Seed, count_photons, generator, standard_noise
from trashrestore.physics.observation import Observation, Shot
from trashrestore.physics.tone import decode_srgb

_LOSSES, _PHOTONS = 1, 2  # streams of random numbers


@dataclass(frozen=True)
class Case:
    """One way to degrade an image. The noise is ``photons``, ``bsnr`` or else ``sigma``."""

    blur: str
    kernel: Array
    sigma: float = 0.0
    bsnr: float | None = None  # dB
    boundary: str = "periodic"
    missing: float = 0.0  # the share of pixels that are lost, at random
    quantise: bool = False
    photons: float | None = None  # at white
    camera: bool = False
    jpeg: int | None = None  # the camera's quality
    assumed: tuple[str, Array] | None = None  # the blur that methods are told, if not the true one
    captured: bool = False  # photographed, and so not ours to simulate
    estimator: tuple[str, str] | None = None  # in a blind case, its name and version

    @property
    def told(self) -> Array:
        """A blind case tells nothing, until its estimate is made."""
        return NO_BLUR if self.estimator else self.assumed[1] if self.assumed else self.kernel

    @property
    def sigma_is_known(self) -> bool:
        return self.photons is None and not self.captured

    def in_view(self, image: Array) -> Array:
        """With open borders, an image loses the rim that wrapping would reach."""
        if self.boundary == "periodic" or self.captured:
            return image
        sides = zip(self.kernel.shape, image.shape, strict=False)
        return image[tuple(slice((k - 1) // 2, n - k // 2) for k, n in sides)]

    def blurred(self, image: Array) -> Array:
        check_fits(self.kernel, image.shape)
        if self.kernel.size > 1:
            blur = Blur(self.kernel, image.shape[:2], np.float64)
            image = from_planes(blur.apply(to_planes(image)))
        return self.in_view(image)

    def noise_level(self, blurred: Array) -> float:
        if self.bsnr is None:
            return self.sigma
        return math.sqrt(float(blurred.var()) / 10 ** (self.bsnr / 10))

    def observe(self, clean: Array, seed: Seed) -> tuple[Array, Observation | Shot]:
        """The truth to score against, and the observation."""
        truth = self.in_view(clean)
        if self.photons is not None:
            return truth, self._count(clean, self.photons, seed)
        blurred = self.blurred(clean)
        sigma = self.noise_level(blurred)
        image = self._store(blurred + sigma * standard_noise(blurred.shape, seed), seed)
        told = max(sigma, ROUNDING) if self.quantise else sigma
        return truth, Observation(np.asarray(image, np.float64), self.told, told, self.boundary)

    def _count(self, clean: Array, photons: float, seed: Seed) -> Shot:
        draws = generator(seed, _PHOTONS)
        if not self.camera:
            counts = count_photons(self.blurred(clean) / PEAK, photons, draws)
            return Shot(self._store(counts * PEAK / photons, seed), self.told, self.boundary)
        from trashrestore.physics.camera import photograph

        picture = photograph(self.blurred(decode_srgb(clean / PEAK)), photons, self.jpeg, draws)
        return Shot(picture.pixels, self.told, self.boundary, tags=Tags.of(picture))

    def _store(self, image: Array, seed: Seed) -> Array:
        image = to_bytes(image) if self.quantise else image
        if self.missing:
            image = image.astype(np.float64)
            image[generator(seed, _LOSSES).random(image.shape[:2]) < self.missing] = np.nan
            if np.isnan(image).all():
                raise InputError(f"with missing = {self.missing:g}, no pixel of the image is left")
        return image
