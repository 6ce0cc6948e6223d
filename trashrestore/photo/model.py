"""How a file came to be, as far as its values and tags tell:

values = curve(clip(kernel * light + noise)), wherever a pixel was observed.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.base.scale import PEAK, check_sigma, white_of
from trashrestore.inputs.tags import Tags
from trashrestore.photo import defaults, highlights, tone
from trashrestore.photo.compression import jpeg_step
from trashrestore.photo.levels import Levels, Values
from trashrestore.photo.noise import Noise, estimate_noise, usual_brightness
from trashrestore.photo.observed import blank_pixels, observed_pixels
from trashrestore.photo.samples import Samples, windows
from trashrestore.physics.blur import to_planes
from trashrestore.physics.kernels import check_fits, trim
from trashrestore.physics.noise import ROUNDING
from trashrestore.physics.observation import Observation
from trashrestore.physics.tone import HLG, LINEAR, PQ, SRGB, Curve

Index = tuple[Array, ...]
_NOT_YET_KNOWN = Noise(1.0, 0.0, 0.0)


@dataclass(frozen=True)
class Model:
    """The picture stays in its own type. Only the window in hand is ever converted to floats."""

    colour: Array
    kernel: Array  # with a third axis, one for each channel
    observed: Array | None
    blank: Array | None  # pixels that are no part of the picture, and are left as they are
    values: Values
    levels: Levels
    tags: Tags
    jpeg_step: float
    threads: int | None = None
    noise: Noise = _NOT_YET_KNOWN
    sigma: float = 0.0  # the noise's, in the file's units

    @classmethod
    def of(
        cls,
        colour: Array,
        kernel: Array,
        tags: Tags,
        tone_name: str = defaults.TONE,
        sigma: float | None = None,
        alpha: Array | None = None,
        mask: Array | None = None,
        name: str = "the image",
        threads: int | None = None,
    ) -> "Model":
        model = cls.as_stored(colour, kernel, tags, alpha, mask, name, threads)
        if model.is_constant:
            return replace(model, sigma=sigma or 0.0)
        model = model.in_tone(model.find_tone() if tone_name == defaults.TONE else tone_name)
        if sigma is not None:
            check_sigma(sigma, white_of(model.values.landmarks))
            return model._with_sigma(sigma)
        noise = estimate_noise(model._samples, model._rounding, model.jpeg_step)
        return replace(model, noise=noise, sigma=noise.stored_sigma(model.levels))

    @classmethod
    def as_stored(
        cls,
        colour: Array,
        kernel: Array,
        tags: Tags,
        alpha: Array | None,
        mask: Array | None,
        name: str,
        threads: int | None,
    ) -> "Model":
        """With its values taken as light, and no estimate of noise."""
        kernel = trim(kernel)
        check_fits(kernel, colour.shape, name)
        one_kernel = np.atleast_3d(kernel).mean(axis=2)
        step = jpeg_step(colour, tags.jpeg_steps)
        blank, fringe = blank_pixels(colour, alpha, one_kernel, step)
        observed = observed_pixels(colour, fringe, mask, one_kernel, name)
        values = Values.of(colour, observed, name)
        levels = Levels.of(values, Curve())
        return cls(colour, kernel, observed, blank, values, levels, tags, step, threads)

    @property
    def _white(self) -> float:
        return self.values.white(self.colour.dtype)

    @property
    def could_be_curved(self) -> bool:
        return tone.could_be_curved(self.values, self._white, self.tags)

    @property
    def curve_name(self) -> str:
        """Return the name of the curve that it has, if it has one."""
        return self.tags.curve.name if self.tags.curve else SRGB

    def find_tone(self) -> str:
        """Of a model :meth:`as_stored`."""
        # With no blur there is nothing to undo in light, and noise is more even as it is stored.
        if self.kernel.size == 1 or not self.could_be_curved:
            return LINEAR
        curved = tone.is_curved(self._samples, self._white, self.tags, self.jpeg_step)
        return self.curve_name if curved else LINEAR

    def in_tone(self, name: str) -> "Model":
        if name == self.levels.curve.name:
            return self
        if not (curve := self.tags.curve) or curve.name != name:
            # These two are not powers, so a dark picture's white cannot be guessed from its values.
            is_deep = name in (PQ, HLG) and self.colour.dtype.kind == "u"
            curve = Curve.named(name, np.iinfo(self.colour.dtype).max if is_deep else self._white)
        return replace(self, levels=Levels.of(self.values, curve))

    @property
    def is_constant(self) -> bool:
        return self.levels.unit == 0

    @property
    def _rounding(self) -> float:
        return 0.0 if self.colour.dtype.kind == "f" else ROUNDING

    @cached_property
    def _samples(self) -> Samples:
        places = windows(self.colour.shape, self.kernel.shape[:2])
        seen = [self.observe(index, "open") for index in places]
        return Samples(
            [replace(each, channel_kernels=None) for each in seen], self.levels, self.threads
        )

    def _with_sigma(self, sigma: float) -> "Model":
        sigma = max(sigma, self._rounding)
        usual = usual_brightness(self._samples)
        bounded = min(sigma, 1e3 * PEAK * self.levels.unit)
        return replace(self, noise=Noise(0, 0, usual).plus(bounded, self.levels), sigma=sigma)

    def observe(self, index: Index, boundary: str) -> Observation:
        """A window of the picture, as light."""
        raw, levels = self.colour[index], self.levels
        saturated, floor = raw >= self.values.ceiling, None
        if self.observed is None:
            image = levels.to_grey_levels(raw)
        else:
            missing = ~self.observed[index]
            raw[missing] = saturated[missing] = 0
            image = levels.to_grey_levels(raw)
            image[missing] = np.nan
        if saturated.any() and self.kernel.size > 1:
            # Blooming and compression spoil the neighbours too.
            unsure = highlights.widened(saturated, 1) & ~np.isnan(image)
            floor = np.where(unsure, image, -np.inf)
            image[unsure] = np.nan
        black = ((levels.black - levels.offset) / levels.unit).astype(np.float32)[:, None, None]
        return Observation(
            image,
            np.atleast_3d(self.kernel).mean(axis=2),
            self.noise.sigma,
            boundary,
            floor,
            (black, np.inf),
            self.noise.shape(levels),
            to_planes(self.kernel) if self.kernel.ndim == 3 else None,
        )
