"""From a real picture to observations that the solvers understand, and back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from trashrestore import words
from trashrestore.aliases import Array, Settings
from trashrestore.errors import InputError
from trashrestore.io.images import split_alpha, white_level
from trashrestore.io.limits import check_pixels
from trashrestore.photo import highlights
from trashrestore.photo.levels import Levels
from trashrestore.photo.noise_level import NoiseLevel, estimate_noise, sample_windows
from trashrestore.photo.observed import cut_out, observed_pixels
from trashrestore.photo.tiles import Progress, solve_in_tiles
from trashrestore.physics.kernels import check_fits, trim
from trashrestore.physics.noise import ROUNDING
from trashrestore.physics.observation import BOUNDARIES, Observation, Shot
from trashrestore.scale import check_sigma, white_of
from trashrestore.solving.method import Method

_LEAST_TILE = 64
_TWELVE_BITS = 4095


@dataclass(frozen=True)
class Options:
    method: Method
    settings: Settings
    sigma: float | None
    boundary: str
    strength: float
    tile: int
    threads: int | None = None  # for tiles; by default, one for each core

    @classmethod
    def checked(
        cls,
        method: Method,
        params: Mapping[str, object],
        sigma: object,
        boundary: str,
        strength: object,
        tile: int,
    ) -> "Options":
        if method.oracle:
            raise InputError(
                f"{method.name} needs the clean image, so it works only in run and bench"
            )
        return cls(
            method,
            method.parse(params),
            None if sigma is None else words.bounded(sigma, "sigma", 0, 1e300),
            words.choose(boundary, BOUNDARIES, "boundary"),
            words.bounded(strength, "strength", 0.01, 100),
            words.whole(tile, "tile", _LEAST_TILE, 10**6) if tile else 0,
        )


@dataclass(frozen=True)
class Solve:
    params: Settings
    iterations: int
    stopped: str


@dataclass(frozen=True)
class Restored:
    pixels: Array
    sigma: float  # in the picture's units, before ``strength`` divides it
    first_tile: Solve | None  # a constant picture is not solved


@dataclass(frozen=True)
class _Photo:
    """A picture in its own type. Only the window in hand is ever converted to floats."""

    colour: Array
    observed: Array | None
    levels: Levels
    kernel: Array
    blank: Array | None

    @classmethod
    def of(
        cls, colour: Array, alpha: Array | None, kernel: Array, mask: Array | None, name: str
    ) -> "_Photo":
        kernel = trim(kernel)
        check_fits(kernel, colour.shape, name)
        blank = cut_out(colour, alpha)
        observed = observed_pixels(colour, blank, mask, kernel, name)
        return cls(colour, observed, Levels.of(colour, observed), kernel, blank)

    def observe(self, index: tuple[Array, ...], sigma: float, boundary: str) -> Observation:
        raw, levels = self.colour[index], self.levels
        image, floor = levels.to_grey_levels(raw), None
        saturated = raw >= levels.ceiling
        if self.observed is not None:
            saturated[~self.observed[index]] = False
            image[~self.observed[index]] = np.nan
        if saturated.any() and self.kernel.size > 1:
            unsure = highlights.unsure(saturated) & ~np.isnan(image)
            floor = np.where(unsure, image, -np.inf)
            image[unsure] = np.nan
        black = levels.to_grey_levels(np.array(levels.black)).astype(np.float32)[:, None, None]
        return Observation(image, self.kernel, sigma, boundary, floor, (black, np.inf))

    def noise(self, jpeg_steps: tuple[int, ...] | None) -> NoiseLevel:
        windows = sample_windows(self.colour.shape, self.kernel.shape)
        step = 0 if self.colour.dtype.kind == "f" else 1 / self.levels.unit
        return estimate_noise(
            [self.observe(index, 1, "open") for index in windows], step, jpeg_steps
        )

    def to_pixels(self, restored: Array) -> Array:
        """Grey levels back in the picture's units and type."""
        colour = self.colour
        result = self.levels.from_grey_levels(restored, colour.dtype)
        if colour.dtype.kind == "u" and (white := white_level(colour)) in (
            self.levels.ceiling,
            _TWELVE_BITS,
        ):
            np.minimum(result, int(white), out=result)
        if self.blank is not None:
            result[self.blank] = colour[self.blank]
        return result


def estimate_sigma(shot: Shot) -> float:
    """The σ that :func:`restore_photo` would find, in the picture's units."""
    photo = _Photo.of(shot.pixels, None, shot.kernel, None, "the image")
    unit = photo.levels.unit
    return photo.noise(shot.jpeg_steps).sigma * unit if unit else 0.0


def restore_photo(
    pixels: Array,
    kernel: Array,
    options: Options,
    mask: Array | None = None,
    *,
    name: str = "the image",
    jpeg_steps: tuple[int, ...] | None = None,
    progress: Progress = None,
    watch: Callable[[Callable[[], Array]], None] | None = None,
) -> Restored:
    """If the picture is one tile, ``watch`` gets a function for each iterate's pixels."""
    if isinstance(pixels, np.ma.MaskedArray):
        raise InputError(
            f"{name} is a masked array; pass its data, and the observed pixels as mask"
        )
    pixels = np.asarray(pixels, float if pixels.dtype == np.longdouble else None)
    colour, alpha = split_alpha(pixels, name)
    if pixels.dtype == bool:
        raise InputError(f"{name} has only two levels; a blurred picture has grey ones")
    check_pixels(name, pixels.shape)
    photo, method = _Photo.of(colour, alpha, kernel, mask, name), options.method
    levels = photo.levels
    solves: dict[tuple[int, ...], Solve] = {}  # by the corner of their tile
    if levels.unit == 0:  # a constant picture is its own restoration
        restored, sigma = np.zeros(colour.shape, np.float32), options.sigma or 0.0
    else:
        noise = cache(partial(photo.noise, jpeg_steps))  # with σ given, only lamps need it
        if options.sigma is None:
            sigma = noise().sigma * levels.unit
        else:
            sigma = options.sigma
            check_sigma(sigma, white_of(colour))
        if pixels.dtype.kind != "f":
            sigma = max(sigma, ROUNDING)
        working = min(sigma / levels.unit / options.strength, 1e3)

        def solve(index: tuple[Array, ...], boundary: str) -> Array:
            seen = photo.observe(index, working, boundary)
            if seen.floor is not None:
                seen = highlights.tame_lamps(seen, noise().kernel_is_rough)

            def show(planes: Array) -> None:
                if watch and seen.image.shape == colour.shape and boundary == options.boundary:
                    watch(lambda: photo.to_pixels(seen.to_image(planes)))

            result = method.run(seen, options.settings, watch=show if watch else None)
            solves[tuple(axis.flat[0] for axis in index)] = Solve(
                method.complete(seen, options.settings), result.iterations, result.stopped
            )
            return method.image(seen, result)

        restored = solve_in_tiles(
            colour.shape,
            photo.kernel.shape,
            options.tile,
            options.boundary,
            solve,
            progress,
            options.threads,
        )
    result = photo.to_pixels(restored)
    if alpha is not None:
        result = np.dstack([result, alpha])
    return Restored(
        result.reshape(pixels.shape), float(sigma), solves[min(solves)] if solves else None
    )
