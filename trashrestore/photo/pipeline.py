"""From a file's values to light, to a restoration in tiles, and back to the file's values."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from trashrestore.base import words
from trashrestore.base.aliases import Array, Settings
from trashrestore.errors import InputError
from trashrestore.inputs.tags import NO_TAGS, Tags
from trashrestore.io.images import is_grey, split_alpha
from trashrestore.io.limits import check_pixels
from trashrestore.photo import defaults, highlights, stars, storage
from trashrestore.photo.model import Index, Model
from trashrestore.photo.observed import measured_pixels
from trashrestore.physics.observation import BOUNDARIES, Observation, Shot
from trashrestore.physics.tone import NAMES
from trashrestore.plugins.own_denoiser import configure
from trashrestore.solving.method import Callback, Method, Result
from trashrestore.solving.tiles import Progress, solve_in_tiles

_LEAST_TILE = 64
_WIDE = ("float32", "float64")


def parse_tone(text: str, what: str = "tone") -> str:
    """Return ``auto`` or a curve's name. A near name is another curve, so none is suggested."""
    names = (defaults.TONE, *NAMES)
    try:
        return words.choose(text, names, what)
    except InputError:
        listed = ", ".join(names)
        raise InputError(f"unknown {what} {str(text)[:60]!r}; choose from {listed}") from None


@dataclass(frozen=True)
class Options:
    method: Method
    settings: Settings
    sigma: float | None = None
    boundary: str = defaults.BOUNDARY
    strength: float = 1.0
    tile: int = defaults.TILE
    tone: str = defaults.TONE
    threads: int | None = None  # by default, one for each core
    dtype: str = storage.SAME
    ceiling: float = np.inf  # the most that the file can hold, if that is less than its type can

    @classmethod
    def checked(
        cls,
        method: Method,
        params: Mapping[str, object],
        sigma: object,
        boundary: str,
        strength: object,
        tile: int,
        tone: str,
        dtype: object = storage.SAME,
    ) -> "Options":
        if method.oracle:
            raise InputError(
                f"{method.name} needs the clean image, so it works only in run and bench"
            )
        return cls(
            *configure(method, params),
            None if sigma is None else words.bounded(sigma, "sigma", 0, 1e300),
            words.choose(boundary, BOUNDARIES, "boundary"),
            words.bounded(strength, "strength", 0.01, 100),
            words.whole(tile, "tile", _LEAST_TILE, 10**6) if tile else 0,
            parse_tone(tone),
            dtype=storage.parse_dtype(dtype),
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
    tone: str
    first_tile: Solve | None  # a constant picture is not solved
    loss: storage.Loss  # in the input's type, unless float32 was asked for


def plain_colour(pixels: Array, name: str) -> tuple[Array, Array | None]:
    """Colour and alpha. Grey that was saved as RGB becomes grey."""
    if isinstance(pixels, np.ma.MaskedArray):
        raise InputError(
            f"{name} is a masked array; pass its data, and the observed pixels as mask"
        )
    colour, alpha = split_alpha(pixels, name)
    if pixels.dtype == bool:
        raise InputError(f"{name} has only two levels; a blurred picture has grey ones")
    check_pixels(name, pixels.shape)
    colour = np.asarray(colour, float if colour.dtype == np.longdouble else None)
    return colour[..., 0] if colour.ndim == 3 and is_grey(colour) else colour, alpha


def _run(options: Options, seen: Observation, callback: Callback) -> tuple[Array, Result]:
    method = options.method
    if seen.channel_kernels is None or method.channel_kernels:
        result = method.run(seen, options.settings, callback=callback)
        return method.image(seen, result), result
    images, results = zip(*(_run(options, seen.channel(c), None) for c in range(3)), strict=True)
    return np.dstack(images), results[0]


def estimate_sigma(shot: Shot) -> float:
    """The σ that :func:`restore_photo` would find, in the picture's units."""
    colour = plain_colour(shot.pixels, "the image")[0]
    mask = measured_pixels(colour, None, shot.tags, "the image")
    return Model.of(colour, shot.kernel, shot.tags, mask=mask).sigma


def restore_photo(
    pixels: Array,
    kernel: Array,
    options: Options,
    mask: Array | None = None,
    *,
    name: str = "the image",
    tags: Tags = NO_TAGS,
    progress: Progress = None,
    callback: Callable[[Callable[[], Array]], None] | None = None,
) -> Restored:
    """If the picture is one tile, ``callback`` gets a function for each iterate's pixels."""
    colour, alpha = plain_colour(pixels, name)
    mask = measured_pixels(colour, mask, tags, name)
    model = Model.of(
        colour, kernel, tags, options.tone, options.sigma, alpha, mask, name, options.threads
    )
    solves: dict[tuple[int, ...], Solve] = {}  # by the corner of their tile

    def to_pixels(restored: Array, dtype: str) -> tuple[Array, storage.Loss]:
        if dtype == storage.FLOAT32:
            return storage.to_pixels(model, restored, pixels, np.dtype(np.float32))
        return storage.to_pixels(model, restored, pixels, colour.dtype, options.ceiling)

    def solve(index: Index, boundary: str) -> Array:
        seen = model.observe(index, boundary)
        seen = replace(seen, sigma=min(seen.sigma / options.strength, 1e3))
        lamps: Array | float = 0.0
        if seen.floor is not None:
            seen, lamps = highlights.without_lamps(seen, model.noise.kernel_is_rough)
        sky = stars.sky_floor(seen) if kernel.size > 1 else None
        seen = seen if sky is None else seen.at_least(sky)

        def show(planes: Array) -> None:
            if callback and seen.image.shape == colour.shape and boundary == options.boundary:
                callback(lambda: to_pixels(seen.to_image(planes) + lamps, options.dtype)[0])

        image, result = _run(options, seen, show if callback else None)
        solves[tuple(axis.flat[0] for axis in index)] = Solve(
            options.method.complete(seen, options.settings), result.iterations, result.stopped
        )
        return (image if sky is None else stars.with_true_flux(image, seen, sky)) + lamps

    if model.is_constant:  # it is its own restoration
        restored = np.zeros(colour.shape, np.float32)
    else:
        layout = colour.shape, kernel.shape[:2], options.tile, options.boundary
        restored = solve_in_tiles(*layout, solve, progress, options.threads)
    first = solves[min(solves)] if solves else None
    result, loss = to_pixels(restored, options.dtype)
    if options.dtype == storage.AUTO and loss.matters and result.dtype.name not in _WIDE:
        result = to_pixels(restored, storage.FLOAT32)[0]
    return Restored(result, model.sigma, model.levels.curve.name, first, loss)
