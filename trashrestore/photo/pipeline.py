"""From a file's values to light, to a restoration in tiles, and back to the file's values."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from trashrestore.base import words
from trashrestore.base.aliases import Array, Settings
from trashrestore.base.axes import to_planes
from trashrestore.inputs.tags import AUTO, parse_tone
from trashrestore.photo import defaults, highlights, stars, storage
from trashrestore.photo.findings import Findings
from trashrestore.photo.interlace import Interlace, deinterlaced
from trashrestore.photo.kernel_check import (
    Mismatch,
    find_mismatch,
    residual_over_noise,
    unexplained,
)
from trashrestore.photo.model import FormationModel
from trashrestore.photo.outliers import find_outliers, gross_defects, no_outliers
from trashrestore.photo.picture import Photo
from trashrestore.physics.kernels import is_field
from trashrestore.physics.observation import BOUNDARIES, Observation
from trashrestore.plugins.own_denoiser import configure
from trashrestore.solving.method import Callback, Method, Result
from trashrestore.solving.tiles import Index, Progress, solve_in_tiles

_MIN_TILE = 64
_STARRY = 1000  # grey levels, of which the usual picture spans 220
_WIDE = ("float32", "float64")


@dataclass(frozen=True)
class Options:
    """How to restore: the method with its settings, and the options of ``deblur``."""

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
    trusts_pixels: bool = False  # so none is set aside as an outlier
    checks_kernel: bool = True  # which changes the findings, and not the result

    @property
    def leave_little_residual(self) -> bool:
        """Whether they are known to fit a picture closely, if its kernel is right."""
        chosen = self.method.name, self.settings, self.sigma
        return chosen == (defaults.METHOD, {}, None) and self.strength >= 1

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
        trust_pixels: object = False,
    ) -> "Options":
        """Return the options as a user gave them, or refuse one."""
        method.check_has_truth(False)
        if method.kernel_free and "tile" in method.parameters and tile is not defaults.TILE:
            params, tile = {"tile": tile, **params}, 0
        return cls(
            *configure(method, params),
            None if sigma is None else words.bounded(sigma, "sigma", 0, 1e300),
            words.choose(boundary, BOUNDARIES, "boundary"),
            words.bounded(strength, "strength", 0.01, 100),
            words.whole(tile, "tile", _MIN_TILE, 10**6) if tile else 0,
            parse_tone(tone),
            dtype=storage.parse_dtype(dtype),
            trusts_pixels=words.boolean(trust_pixels, "trust_pixels"),
        )


@dataclass(frozen=True)
class Solve:
    """How a solve went: with which parameters, for how long, and why it stopped."""

    params: Settings
    iterations: int
    stopped: str


@dataclass(frozen=True)
class Restored:
    """A restored picture in its file's units, with what was found on the way."""

    pixels: Array
    stored_sigma: float  # the noise's, in stored units, before ``strength`` divides it
    tone: str
    first_tile: Solve | None  # a constant picture is not solved
    findings: Findings
    loss: storage.Loss  # in the input's type, unless float32 was asked for


def _run_method(options: Options, tile: Observation, callback: Callback) -> tuple[Array, Result]:
    """Return a tile's restored planes; channel by channel, if the method takes only one kernel."""
    method = options.method
    if len(tile.kernels) == 1 or method.takes_channel_kernels:
        result = method.run(tile, options.settings, callback=callback)
        return method.restored(tile, result), result
    channels = [_run_method(options, tile.channel(c), None) for c in range(len(tile.kernels))]
    return np.concatenate([planes for planes, _ in channels]), channels[0][1]


class Examined(NamedTuple):
    """A picture as it is solved, which is without any interlace, and what is known of it."""

    photo: Photo
    model: FormationModel
    interlace: Interlace | None
    mismatch: Mismatch | None


def examine(photo: Photo, kernel: Array, options: Options) -> Examined:
    """Estimate each part of a picture's model that the options leave open, and check its kernel."""
    is_taken_as_it_is = options.trusts_pixels or kernel.size == 1
    photo, interlace = (photo, None) if is_taken_as_it_is else deinterlaced(photo)
    screen = find_outliers if options.sigma is None else gross_defects
    screen = no_outliers if options.trusts_pixels else screen
    model = FormationModel.as_stored(photo, kernel, options.threads, screen).in_tone(options.tone)
    if options.tone == AUTO and options.sigma is None:
        model = model.with_processing()
    noisy = model.with_noise(options.sigma, has_outliers=not options.trusts_pixels)
    spectrum, mismatch = noisy.noise.spectrum, None
    if options.checks_kernel and not model.is_constant:
        mismatch = find_mismatch(model.samples, bool(spectrum and spectrum.grain))
    return Examined(photo, noisy, interlace, mismatch)


def restore_photo(
    photo: Photo,
    kernel: Array,
    options: Options,
    progress: Progress = None,
    callback: Callable[[Callable[[], Array]], None] | None = None,
) -> Restored:
    """Restore a picture whose ([channel,] row, column) kernel, or field of kernels, is known.

    If it is one tile, ``callback`` gets a function that makes the pixels of each iterate.
    """
    options.method.check_takes(is_field(kernel))
    photo, model, interlace, mismatch = examine(photo, kernel, options)
    residuals: list[float | None] = []
    shape = to_planes(photo.colour).shape
    solves: dict[tuple[int, ...], Solve] = {}  # by the corner of their tile

    def to_pixels(planes: Array, dtype: str) -> tuple[Array, storage.Loss]:
        if dtype == storage.FLOAT32:
            return storage.to_pixels(model, planes, photo, np.dtype(np.float32))
        return storage.to_pixels(model, planes, photo, photo.colour.dtype, options.ceiling)

    def solve_tile(index: Index, boundary: str) -> Array:
        tile = model.observe(index, boundary)
        tile = replace(tile, sigma=min(tile.sigma / options.strength, 1e3))
        lamps: Array | float = 0.0
        if tile.data_lower_bound is not None:
            tile, lamps = highlights.split_highlights(tile, model.noise.kernel_error_dominates)
        if not tile.noise.has_rough_kernel and np.fmax.reduce(tile.values, None) > _STARRY:
            # A star's light counts in full, however badly its kernel or its noise is known.
            tile = replace(tile, noise=replace(tile.noise, has_outliers=False))
        sky = stars.background_bound(tile) if kernel.size > 1 else None
        tile = tile if sky is None else tile.with_image_above(sky)

        def report(iterate: Array) -> None:
            if callback and tile.values.shape == shape and boundary == options.boundary:
                callback(lambda: to_pixels(tile.canvas.crop(iterate) + lamps, options.dtype)[0])

        planes, result = _run_method(options, tile, report if callback else None)
        # Round lamps, the residual is large even with the true kernel.
        if options.checks_kernel and not np.any(lamps):
            residuals.append(residual_over_noise(tile, planes, model.noise.sigma))
        corner = tuple(axis.flat[0] for axis in index)
        params = options.method.complete(tile, options.settings)
        solves[corner] = Solve(params, result.iterations, result.stopped)
        return (planes if sky is None else stars.conserve_flux(planes, tile, sky)) + lamps

    if model.is_constant:  # it is its own restoration
        restored = np.zeros(shape, np.float32)
    else:
        layout = shape, kernel.shape[-2:], options.tile, options.boundary
        restored = solve_in_tiles(*layout, solve_tile, progress, options.threads)
    pixels, loss = to_pixels(restored, options.dtype)
    if options.dtype == storage.AUTO and loss.matters and pixels.dtype.name not in _WIDE:
        pixels = to_pixels(restored, storage.FLOAT32)[0]
    first = solves[min(solves)] if solves else None
    residual = float(np.median(known)) if (known := list(filter(None, residuals))) else None
    if options.leave_little_residual and kernel.size > 1:
        mismatch = mismatch or unexplained(residual)
    found = model.set_aside, model.processing, model.noise.spectrum, interlace, mismatch
    findings = Findings(*found, residual, shape[1] * shape[2])
    return Restored(pixels, model.stored_sigma, model.levels.curve.name, first, findings, loss)
