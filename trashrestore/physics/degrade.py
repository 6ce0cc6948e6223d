"""From a clean image to a degraded one. The paper's is f = Au + σn, neither rounded nor clipped."""

import math
from dataclasses import dataclass

import numpy as np

from trashrestore.base.aliases import Array, Shape
from trashrestore.base.axes import from_planes, to_planes
from trashrestore.base.scale import PEAK, to_bytes
from trashrestore.errors import InputError
from trashrestore.physics.blur import Convolution
from trashrestore.physics.camera import FLAWLESS, Degraded, Flaws, photograph
from trashrestore.physics.field import KernelField, VaryingBlur
from trashrestore.physics.kernels import check_fits, is_field
from trashrestore.physics.noise import ROUNDING, Seed, count_photons, generator, standard_noise
from trashrestore.physics.shake import Poses
from trashrestore.physics.tone import decode_srgb

_LOSSES, _PHOTONS = 1, 2  # streams of random numbers


@dataclass(frozen=True)
class Simulation:
    """One way to degrade (row, column[, channel]) images that are on the 0-255 scale.

    The noise is ``photons``, ``bsnr`` or else ``sigma``. A kernel of three axes is for z-stacks.
    """

    kernel: Array
    sigma: float = 0.0
    bsnr: float | None = None  # dB
    boundary: str = "periodic"
    missing: float = 0.0  # the share of pixels that are lost, at random
    quantise: bool = False
    photons: float | None = None  # at white
    camera: bool = False
    jpeg: int | None = None  # the camera's quality
    flaws: Flaws = FLAWLESS  # the camera's
    poses: Poses | None = None  # of a shake, which then blurs in the kernel's place

    def kernel_shape(self, shape: Shape) -> Shape:
        """Return the size of the blur in a clean image of this shape."""
        if self.poses:
            return self.poses.size(shape)
        return tuple(self.kernel.shape[2:] if is_field(self.kernel) else self.kernel.shape)

    def crop(self, image: Array) -> Array:
        """Return the part that is observed: open borders lose the rim that wrapping would reach."""
        if self.boundary == "periodic":
            return image
        sides = zip(self.kernel_shape(image.shape), image.shape, strict=False)
        return image[tuple(slice((k - 1) // 2, n - k // 2) for k, n in sides)]

    def blurred(self, image: Array) -> Array:
        """Return Au over the part that is observed."""
        check_fits(self.kernel_shape(image.shape), image.shape)
        if self.poses:
            image = from_planes(self.poses.blurred(to_planes(image)))
        elif is_field(self.kernel):
            # A field spans what is observed, since that is the picture that methods are given.
            field = KernelField.over(self.kernel, self.crop(image).shape).widened(image.shape[:2])
            image = from_planes(VaryingBlur(field, np.float64).forward(to_planes(image)))
        elif self.kernel.ndim == 3:
            image = Convolution(self.kernel, image.shape, np.float64).forward(image[None])[0]
        elif self.kernel.size > 1:
            blur = Convolution(self.kernel, image.shape[:2], np.float64)
            image = from_planes(blur.forward(to_planes(image)))
        return self.crop(image)

    def noise_level(self, blurred: Array) -> float:
        """Return σ, which under a BSNR depends on the blurred image."""
        if self.bsnr is None:
            return self.sigma
        return math.sqrt(float(blurred.var()) / 10 ** (self.bsnr / 10))

    def sigma_of(self, clean: Array) -> float:
        """Return the σ that methods are told of a clean image's observation."""
        return self._told(self.noise_level(self.blurred(clean)))

    def _told(self, sigma: float) -> float:
        return max(sigma, ROUNDING) if self.quantise else sigma

    def degrade(self, clean: Array, seed: Seed) -> Degraded:
        """Return the blurred, noisy image. Its missing pixels are NaN."""
        if self.photons is None:
            blurred = self.blurred(clean)
            sigma = self.noise_level(blurred)
            image = self._store(blurred + sigma * standard_noise(blurred.shape, seed), seed)
            return Degraded(np.asarray(image, np.float64), sigma=self._told(sigma))
        draws, photons = generator(seed, _PHOTONS), self.photons
        if self.camera:
            light = self.blurred(decode_srgb(clean / PEAK))
            return photograph(light, photons, self.jpeg, draws, self.flaws)
        counts = count_photons(self.blurred(clean) / PEAK, photons, draws)
        return Degraded(self._store(counts * PEAK / photons, seed))

    def _store(self, image: Array, seed: Seed) -> Array:
        image = to_bytes(image) if self.quantise else image
        if self.missing:
            image, places = image.astype(np.float64), image.shape[: 2 + (self.kernel.ndim == 3)]
            image[generator(seed, _LOSSES).random(places) < self.missing] = np.nan
            if np.isnan(image).all():
                raise InputError(f"with missing = {self.missing:g}, no pixel of the image is left")
        return image
