"""From a file's values to the grey light that ``blind`` finds a kernel in."""

import contextlib
import itertools
from dataclasses import dataclass, field, replace

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.base.machine import in_threads
from trashrestore.base.scale import PEAK
from trashrestore.blind import search
from trashrestore.blind.families import best_formula
from trashrestore.blind.grain import with_grain
from trashrestore.blind.judge import Judge
from trashrestore.blind.scene import Scene, Window
from trashrestore.blind.shapes import extent, point
from trashrestore.blind.sharpness import is_flat
from trashrestore.blind.verdict import Evidence, Verdict, verdict
from trashrestore.errors import InputError
from trashrestore.inputs.tags import NO_TAGS, Tags
from trashrestore.io.kernel_writing import as_saved
from trashrestore.photo import defaults
from trashrestore.photo.levels import TYPICAL_SPAN
from trashrestore.photo.model import Model
from trashrestore.photo.observed import measured_pixels
from trashrestore.photo.pipeline import plain_colour
from trashrestore.physics.blur import to_planes
from trashrestore.physics.fill import interpolate
from trashrestore.physics.kernels import NO_BLUR, trim
from trashrestore.physics.tone import LINEAR

_LEAST_SIDE = 48
_LUMA = np.array([0.3, 0.59, 0.11], np.float32)  # JPEG keeps this mixture at full size
_SOME_BLUR = np.outer([1, 2, 1], [1, 2, 1]) / 16  # for telling hot pixels and margins
_REGION = 1280  # the side of the part of a large picture that is searched
_PROBE = 512  # the side of the windows in which the rest of it is checked
_THUMBNAIL = 400
_OFTEN_CLIPPED = 0.1  # a channel that is clipped this much more than another is left out


@dataclass(frozen=True)
class Estimate:
    verdict: Verdict
    best_guess: Array = field(default_factory=lambda: NO_BLUR)
    tone: str | None = None  # None if no kernel was looked for

    @property
    def is_blurred(self) -> bool:
        return self.verdict is Verdict.BLURRED

    @property
    def kernel(self) -> Array:
        """The one to use."""
        return self.best_guess if self.is_blurred else NO_BLUR


def _scene(model: Model) -> Scene:
    seen = model.observe(np.ix_(*map(np.arange, model.colour.shape[:2])), "open")
    planes = to_planes(seen.image).astype(np.float32)
    unobserved = np.isnan(planes)
    if seen.floor is not None:
        planes = np.fmax(planes, to_planes(seen.floor).astype(np.float32))
    lost = unobserved.mean(axis=(1, 2))
    used = lost <= lost.min() + _OFTEN_CLIPPED
    weights = _LUMA[: len(planes)][used]
    grey = np.tensordot(weights / weights.sum() / np.float32(PEAK), planes[used], 1)[None]
    grey = interpolate(grey, np.isfinite(grey))[0]
    scene = Scene(np.minimum(grey, 4 * TYPICAL_SPAN / PEAK), unobserved[used].any(axis=0))
    return with_grain(scene)


def _region(colour: Array, mask: Array | None) -> Window:
    """The most detailed part of a large picture, found on a thumbnail."""
    height, width = colour.shape[:2]
    if height * width <= 1.3 * _REGION**2:
        return slice(0, height), slice(0, width)
    step = max(int((height * width) ** 0.5 / _THUMBNAIL), 1)
    small = np.atleast_3d(colour[::step, ::step]).mean(axis=2, dtype=np.float64)
    lost = ~(np.abs(small) < np.finfo(np.float32).max)
    lost |= False if mask is None else ~mask[::step, ::step]
    ranks = np.where(lost, 0, small).ravel()
    even = np.searchsorted(np.sort(ranks), ranks).reshape(small.shape) / small.size
    best = Scene(even.astype(np.float32), lost).best_place(_REGION // step)
    # JPEG's blocks stay on their grid.
    rows, columns = (slice(step * axis.start // 16 * 16, step * axis.stop) for axis in best)
    return rows, columns


def _quarters(scene: Scene) -> list[Scene]:
    halves = [(slice(0, side // 2), slice(side // 2, side)) for side in scene.shape]
    return [scene[rows, columns] for rows, columns in itertools.product(*halves)]


def _probes(shape: tuple[int, ...]) -> list[Window]:
    """One in each quarter of a large picture."""
    starts = ([max(side * i // 4 - _PROBE // 2, 0) for i in (1, 3)] for side in shape[:2])
    return [np.s_[y : y + _PROBE, x : x + _PROBE] for y, x in itertools.product(*starts)]


def _tones(stored: Model, tone: str) -> list[str]:
    """Those that the picture may have, the likelier first."""
    if tone != defaults.TONE or not stored.could_be_curved:
        return [LINEAR if tone == defaults.TONE else tone]
    curved = stored.jpeg_step or stored.tags.tone or stored.colour.ndim == 3
    return [stored.curve_name, LINEAR] if curved else [LINEAR, stored.curve_name]


def estimate_kernel(
    pixels: Array,
    size: int | None = None,
    *,
    tone: str = defaults.TONE,
    mask: Array | None = None,
    tags: Tags = NO_TAGS,
    name: str = "the image",
    threads: int | None = None,
) -> Estimate:
    """``size`` is the most that the blur may measure."""
    colour, alpha = plain_colour(pixels, name)
    mask = measured_pixels(colour, mask, tags, name)

    def part(window: Window) -> Model:
        own_alpha, own_mask = (None if each is None else each[window] for each in (alpha, mask))
        return Model.as_stored(colour[window], _SOME_BLUR, tags, own_alpha, own_mask, name, threads)

    if min(colour.shape[:2]) < _LEAST_SIDE:
        return Estimate(Verdict.SMALL)
    stored = part(_region(colour, mask))
    tones = [] if stored.is_constant else _tones(stored, tone)
    scenes = in_threads(lambda each: _scene(stored.in_tone(each)), tones, threads)
    if not scenes or is_flat(scenes[0][scenes[0].best_place(_PROBE)]):
        return Estimate(Verdict.FLAT)
    # The streaks of clipped lamps mislead one view, and may be all that the other has to go by.
    views = [scenes[0], *(replace(s, unobserved=np.zeros(s.shape, bool)) for s in scenes[1:])]
    most, judge = search.widest(colour.shape[:2], size), Judge(views)
    found = search.search(views, judge, most, threads)
    chosen = tones.index(replace(stored, kernel=found.psf).find_tone()) if tones[1:] else 0
    scene, spectrum = scenes[chosen], judge.spectra[chosen]
    psf = search.polished(scene, found, judge, most)
    formula, formula_ripples = best_formula(spectrum, most)
    is_formula = judge.prefers(formula, psf, chosen)
    psf = as_saved(formula if is_formula else psf)
    evidence = Evidence(
        spectrum.explained_by(psf),
        formula_ripples,
        is_formula,
        added_edges=judge.edges(psf, chosen) - judge.edges(point((3, 3)), chosen),
        is_widest=extent(psf) > 0.9 * max(most, search.widest(colour.shape[:2], None)),
    )
    parts = _quarters(scene)
    if stored.colour.shape != colour.shape:
        levels, parts = stored.in_tone(tones[chosen]).levels, []
        for window in _probes(colour.shape):
            with contextlib.suppress(InputError):  # none of it is observed
                parts.append(_scene(replace(part(window), levels=levels)))
    return Estimate(verdict(scene, parts, psf, evidence, threads), trim(psf), tones[chosen])
