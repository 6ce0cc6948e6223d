"""The image formation model of a file, as far as its values and tags tell:

stored values = sharpen(curve(clip(kernel * light + noise))), wherever a pixel was observed.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.base.axes import from_planes, to_planes
from trashrestore.base.cells import dilate
from trashrestore.base.scale import PEAK, check_sigma, guess_white
from trashrestore.inputs.tags import AUTO, Tags
from trashrestore.io.images.tone_tags import LIGHT
from trashrestore.photo import tone
from trashrestore.photo.bands import without_bands
from trashrestore.photo.blanks import blank_pixels
from trashrestore.photo.compression import jpeg_step
from trashrestore.photo.levels import Normalisation, ValueRange
from trashrestore.photo.masks import observed_pixels
from trashrestore.photo.noise import Noise, estimate_noise, typical_brightness
from trashrestore.photo.outliers import Screen, SetAside, find_outliers
from trashrestore.photo.picture import Photo
from trashrestore.photo.processing import Processing, find_processing, unsharpened
from trashrestore.photo.samples import Samples, windows
from trashrestore.physics.field import KernelField
from trashrestore.physics.fill import interpolate
from trashrestore.physics.kernels import check_fits, is_field, trim
from trashrestore.physics.noise import ROUNDING
from trashrestore.physics.observation import Observation
from trashrestore.physics.tone import HLG, LINEAR, PQ, SRGB, Curve, light_with_contrast
from trashrestore.solving.tiles import Index, window_of

_NOT_YET_KNOWN = Noise(1.0, 0.0, 0.0)
_UNPROCESSED = Processing()


@dataclass(frozen=True)
class FormationModel:
    """A picture, with each term of the equation above.

    Build it in steps: :meth:`as_stored`, :meth:`in_tone`, :meth:`with_processing` if it may have
    any, and :meth:`with_noise`. The picture stays in its own type.
    """

    colour: Array  # stored values, (row, column[, 3]), without alpha
    kernels: Array  # (channel, row, column), with one channel if all share a kernel
    field: KernelField | None  # if the blur varies; ``kernels`` are then those of the middle
    valid: Array | None  # (row, column): False at masked pixels and outliers, not saturated ones
    kept: Array | None  # pixels that are blank or sharp already, and are left as they are
    set_aside: SetAside
    value_range: ValueRange
    levels: Normalisation
    tags: Tags
    jpeg_step: float
    threads: int | None = None
    processing: Processing = _UNPROCESSED
    noise: Noise = _NOT_YET_KNOWN
    stored_sigma: float = 0.0  # ``noise.sigma`` is in grey levels; this is in stored units

    @classmethod
    def as_stored(
        cls, photo: Photo, kernel: Array, threads: int | None, screen: Screen = find_outliers
    ) -> "FormationModel":
        """Find which pixels are observed, and take their values as light.

        ``kernel`` is ([channel,] row, column) or a field, and ``screen`` finds the outliers.
        """
        kernel, colour = trim(kernel), photo.colour
        field = KernelField.over(kernel, colour.shape) if is_field(kernel) else None
        kernels = field.central[None] if field else kernel.reshape(-1, *kernel.shape[-2:])
        check_fits(kernel.shape if field else kernels.shape[1:], colour.shape, photo.name)
        step, mean_kernel = jpeg_step(colour, photo.tags.jpeg_steps), kernels.mean(axis=0)
        blank, with_fringe = blank_pixels(colour, photo.alpha, mean_kernel, step)
        seen = observed_pixels(colour, with_fringe, photo.mask, photo.name)
        defects, sharp = screen(colour, seen, kernel if field else mean_kernel, threads)
        counts = SetAside(*(int(np.count_nonzero(each)) for each in (defects, sharp, blank)))
        seen &= ~(defects | sharp)
        observed, kept = None if seen.all() else seen, sharp | blank if counts.kept else None
        values = ValueRange.of(colour, observed, photo.name)
        levels = Normalisation.of(values, Curve())
        masks = observed, kept, counts
        return cls(colour, kernels, field, *masks, values, levels, photo.tags, step, threads)

    @property
    def _white(self) -> float:
        return self.value_range.white(self.colour.dtype)

    @property
    def could_be_curved(self) -> bool:
        """Whether its tags and its range of values leave a tone curve possible."""
        least, most = self.value_range.percentiles.min(), self.value_range.percentiles.max()
        in_range = least >= 0 and self._white / 64 < most <= self._white
        return tone.is_certain(self.tags.curve) or bool(self.tags.tone != LIGHT and in_range)

    @property
    def curve_name(self) -> str:
        """The name of the curve that it has, if it has one."""
        return self.tags.curve.name if self.tags.curve else SRGB

    def find_tone(self) -> str:
        """Return the name of the likelier tone curve, for a model that is still as stored."""
        # With no blur there is nothing to undo in light, and noise is more even as it is stored.
        if self.kernels.size == 1 or not self.could_be_curved:
            return LINEAR
        curved = tone.is_curved(self.samples, self._white, self.tags, self.jpeg_step)
        return self.curve_name if curved else LINEAR

    def in_tone(self, name: str) -> "FormationModel":
        """Return it with this tone curve undone, or under ``auto`` the likelier one."""
        if name == AUTO and not self.is_constant:
            name = self.find_tone()
        if self.is_constant or name == self.levels.curve.name:
            return self
        if not (curve := self.tags.curve) or curve.name != name:
            # These two are not powers, so a dark picture's white cannot be guessed from its values.
            is_deep = name in (PQ, HLG) and self.colour.dtype.kind == "u"
            curve = Curve.named(name, np.iinfo(self.colour.dtype).max if is_deep else self._white)
        return replace(self, levels=Normalisation.of(self.value_range, curve))

    def with_processing(self) -> "FormationModel":
        """Return it with any sharpening and contrast undone, if it is in plain sRGB."""
        curve = self.levels.curve
        if self.is_constant or self.kernels.size == 1 or curve.name != SRGB:
            return self
        if (found := find_processing(self.samples, self.jpeg_step)) == self.processing:
            return self
        if found.contrast:
            curve = Curve.tabulated(
                SRGB, light_with_contrast(found.contrast), curve.white, curve.black
            )
        return replace(self, processing=found, levels=Normalisation.of(self.value_range, curve))

    @property
    def is_constant(self) -> bool:
        """Whether each channel has one value, so that there is nothing to restore."""
        return self.levels.unit == 0

    @cached_property
    def samples(self) -> Samples:
        """The windows in which its tone curve, its processing and its noise are measured."""
        places = windows(self.colour.shape[:2], self.kernels.shape[1:], bool(self.field))
        observed = [self.observe(index, "open") for index in places]
        alike = [replace(each, kernels=each.kernel[None]) for each in observed]
        level, bands = without_bands(alike)
        return Samples(level, self.levels, self.threads, bands)

    def with_noise(
        self, sigma: float | None = None, has_outliers: bool = False
    ) -> "FormationModel":
        """Return it with its noise estimated; or with even noise of this σ, in stored units.

        If an estimate ``has_outliers``, a solver weighs each pixel by how well it fits.
        """
        if self.is_constant:
            return replace(self, stored_sigma=sigma or 0.0)
        rounding, levels = 0.0 if self.colour.dtype.kind == "f" else ROUNDING, self.levels
        if sigma is None:
            noise = estimate_noise(self.samples, rounding, self.jpeg_step)
            noise = replace(noise, has_outliers=has_outliers and self.kernels.size > 1)
            return replace(self, noise=noise, stored_sigma=noise.stored_sigma(levels))
        check_sigma(sigma, guess_white(self.value_range.percentiles))
        sigma, silent = max(sigma, rounding), Noise(0, 0, typical_brightness(self.samples))
        noise = silent.plus_stored_noise(min(sigma, 1e3 * PEAK * levels.unit), levels)
        return replace(self, noise=noise, stored_sigma=sigma)

    def observe(self, index: Index, boundary: str) -> Observation:
        """Return a window of the picture in grey levels, with its unobserved pixels NaN."""
        stored, levels = window_of(self.colour, index), self.levels
        saturated, lower_bound = stored >= self.value_range.saturation, None
        missing = np.zeros(0, int) if self.valid is None else ~window_of(self.valid, index)
        stored[missing] = saturated[missing] = 0
        if self.processing.sharpening:
            planes, known = to_planes(stored).astype(np.float32), np.ones(stored.shape, bool)
            known[missing] = False
            planes = unsharpened(interpolate(planes, to_planes(known)), self.processing.sharpening)
            stored = from_planes(np.maximum(planes, 0))
        values = to_planes(grey_levels := levels.to_grey_levels(stored))
        grey_levels[missing] = np.nan
        if saturated.any() and self.kernels.size > 1:
            # Blooming and compression spoil the neighbours too.
            one_sided = dilate(to_planes(saturated), 1) & ~np.isnan(values)
            lower_bound = np.where(one_sided, values, -np.inf)
            values[one_sided] = np.nan
        black = ((levels.black - levels.offset) / levels.unit).astype(np.float32)[:, None, None]
        sigma, noise, bounds = self.noise.sigma, self.noise.for_solver(levels), (black, np.inf)
        seen = Observation(values, self.kernels, sigma, boundary, lower_bound, bounds, noise)
        return seen.under(self.field[index]) if self.field else seen
