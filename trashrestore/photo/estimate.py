"""Estimating a picture's kernel: from its stored values to a grey scene, then through ``blind``."""

import contextlib
import itertools
from dataclasses import dataclass, field, replace

import numpy as np

from trashrestore.base.aliases import Array, Shape
from trashrestore.base.machine import in_threads
from trashrestore.base.scale import PEAK
from trashrestore.blind.noise import with_noise
from trashrestore.blind.parametric import best_parametric
from trashrestore.blind.scene import Scene, Window
from trashrestore.blind.scoring import KernelScorer
from trashrestore.blind.search import polish, search, size_limit
from trashrestore.blind.shapes import delta, extent
from trashrestore.blind.sharpness import is_flat
from trashrestore.blind.verdict import Evidence, Verdict, verdict
from trashrestore.errors import InputError
from trashrestore.inputs.tags import AUTO
from trashrestore.io.kernel_writing import quantise_kernel
from trashrestore.photo.levels import TYPICAL_SPAN
from trashrestore.photo.model import FormationModel
from trashrestore.photo.picture import Photo
from trashrestore.physics.fill import interpolate
from trashrestore.physics.kernels import NO_BLUR, trim
from trashrestore.physics.tone import LINEAR

_MIN_SIDE = 48
_LUMA = np.array([0.3, 0.59, 0.11], np.float32)  # JPEG keeps this mixture at full size
_SOME_BLUR = np.outer([1, 2, 1], [1, 2, 1]) / 16  # a stand-in, for telling hot pixels and margins
_REGION = 1280  # the side of the part of a large picture that is searched
_PROBE = 512  # the side of the windows in which the rest of it is checked
_THUMBNAIL = 400
_OFTEN_SATURATED = 0.1  # a channel with this much more of it unobserved than another is left out


@dataclass(frozen=True)
class Estimate:
    """The best kernel that was found, and whether to use it."""

    verdict: Verdict
    best_guess: Array = field(default_factory=lambda: NO_BLUR)
    tone: str | None = None  # None if no kernel was looked for

    @property
    def is_blurred(self) -> bool:
        """Whether the kernel is trusted."""
        return self.verdict is Verdict.BLURRED

    @property
    def kernel(self) -> Array:
        """The kernel to use, which is a single point unless it is trusted."""
        return self.best_guess if self.is_blurred else NO_BLUR


def _scene(model: FormationModel) -> Scene:
    """Return a model's picture as luminance, with its holes filled and its noise measured."""
    whole = model.observe(np.ix_(*map(np.arange, model.colour.shape[:2])), "open")
    planes = whole.values.astype(np.float32)
    unobserved = np.isnan(planes)
    if whole.data_lower_bound is not None:
        planes = np.fmax(planes, whole.data_lower_bound.astype(np.float32))
    lost = unobserved.mean(axis=(1, 2))
    used = lost <= lost.min() + _OFTEN_SATURATED
    weights = _LUMA[: len(planes)][used]
    grey = np.tensordot(weights / weights.sum() / np.float32(PEAK), planes[used], 1)[None]
    grey = np.minimum(interpolate(grey, np.isfinite(grey))[0], 4 * TYPICAL_SPAN / PEAK)
    return with_noise(Scene(grey, unobserved[used].any(axis=0)))


def _region(photo: Photo) -> Window:
    """Return the most detailed part of a large picture, found on an equalised thumbnail."""
    height, width = photo.colour.shape[:2]
    if height * width <= 1.3 * _REGION**2:
        return slice(0, height), slice(0, width)
    step = max(int((height * width) ** 0.5 / _THUMBNAIL), 1)
    small = np.atleast_3d(photo.colour[::step, ::step]).mean(axis=2, dtype=np.float64)
    lost = ~(np.abs(small) < np.finfo(np.float32).max)
    lost |= False if photo.mask is None else ~photo.mask[::step, ::step]
    values = np.where(lost, 0, small).ravel()
    ranks = np.searchsorted(np.sort(values), values).reshape(small.shape) / small.size
    best = Scene(ranks.astype(np.float32), lost).best_window(_REGION // step)
    # JPEG's blocks stay on their grid.
    rows, columns = (slice(step * axis.start // 16 * 16, step * axis.stop) for axis in best)
    return rows, columns


def _quarters(scene: Scene) -> list[Scene]:
    halves = [(slice(0, side // 2), slice(side // 2, side)) for side in scene.shape]
    return [scene[rows, columns] for rows, columns in itertools.product(*halves)]


def _probes(shape: Shape) -> list[Window]:
    """Return a window in each quarter of a large picture."""
    starts = ([max(side * i // 4 - _PROBE // 2, 0) for i in (1, 3)] for side in shape)
    return [np.s_[y : y + _PROBE, x : x + _PROBE] for y, x in itertools.product(*starts)]


def _tones(stored: FormationModel, tone: str) -> list[str]:
    """Return the tone curves that the picture may have, the likelier first."""
    if tone != AUTO or not stored.could_be_curved:
        return [LINEAR if tone == AUTO else tone]
    curved = stored.jpeg_step or stored.tags.tone or stored.colour.ndim == 3
    return [stored.curve_name, LINEAR] if curved else [LINEAR, stored.curve_name]


def estimate_kernel(
    photo: Photo,
    size: int | None = None,
    tone: str = AUTO,
    threads: int | None = None,
    candidate: Array | None = None,
) -> Estimate:
    """Search for a kernel of at most ``size`` pixels, and decide whether it can be trusted.

    A ``candidate`` kernel takes the place of the search. A disk or a line may still replace it.
    """
    if min(shape := photo.colour.shape[:2]) < _MIN_SIDE:
        return Estimate(Verdict.SMALL)
    stored = FormationModel.as_stored(photo[_region(photo)], _SOME_BLUR, threads)
    tones = [] if stored.is_constant else _tones(stored, tone)
    scenes = in_threads(lambda each: _scene(stored.in_tone(each)), tones, threads)
    if not scenes or is_flat(scenes[0][scenes[0].best_window(_PROBE)]):
        return Estimate(Verdict.FLAT)

    # Saturated streaks can mislead, but may be all there is, so the second view fits them too.
    # Polishing and the verdict use ``scenes``, which leave them out.
    views = [scenes[0], *(replace(s, unobserved=np.zeros(s.shape, bool)) for s in scenes[1:])]
    max_size, scorer = size_limit(shape, size), KernelScorer(views)
    found = None if candidate is not None else search(views, scorer, max_size, threads)
    psf = found.psf if found else np.asarray(candidate)
    view = tones.index(replace(stored, kernels=psf[None]).find_tone()) if tones[1:] else 0
    psf = polish(scenes[view], found, scorer, max_size) if found else psf
    parametric, parametric_fit = best_parametric(scorer.spectra[view], max_size)
    is_parametric = scorer.prefers_parametric(parametric, psf, view)
    psf = quantise_kernel(parametric if is_parametric else psf)

    rise = scorer.log_objective(psf, view) - scorer.log_objective(delta((3, 3)), view)
    near_max_size = extent(psf) > 0.9 * max(max_size, size_limit(shape, None))
    fit = scorer.spectra[view].fit(psf)
    evidence = Evidence(fit, parametric_fit, is_parametric, rise, near_max_size)
    parts = _quarters(scenes[view])
    if stored.colour.shape != photo.colour.shape:
        levels, parts = stored.in_tone(tones[view]).levels, []
        for window in _probes(shape):
            with contextlib.suppress(InputError):  # none of it is observed
                part = FormationModel.as_stored(photo[window], _SOME_BLUR, threads)
                parts.append(_scene(replace(part, levels=levels)))
    return Estimate(verdict(scenes[view], parts, psf, evidence, threads), trim(psf), tones[view])
