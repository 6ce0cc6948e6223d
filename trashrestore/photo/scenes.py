"""From a picture's stored values to the grey scenes in which ``blind`` looks for its kernel."""

import contextlib
import itertools
from dataclasses import replace
from functools import partial

import numpy as np
import scipy.ndimage

from trashrestore.base.aliases import Array, Shape
from trashrestore.base.machine import in_threads
from trashrestore.base.scale import PEAK
from trashrestore.blind.decision import quarters
from trashrestore.blind.noise import with_noise
from trashrestore.blind.patches import Region
from trashrestore.blind.scene import Scene, Window
from trashrestore.blind.sharpness import is_flat
from trashrestore.blind.views import Views
from trashrestore.errors import InputError
from trashrestore.inputs.tags import AUTO
from trashrestore.photo.interlace import deinterlaced
from trashrestore.photo.levels import TYPICAL_SPAN
from trashrestore.photo.model import FormationModel
from trashrestore.photo.outliers import gross_defects, no_outliers
from trashrestore.photo.picture import Photo
from trashrestore.physics.fill import interpolate
from trashrestore.physics.tone import LINEAR, LUMA

_SOME_BLUR = np.outer([1, 2, 1], [1, 2, 1]) / 16  # a stand-in, for telling hot pixels and margins
REGION = 1280  # the side of the part of a large picture that is searched
_PROBE = 512  # the side of the windows in which the rest of it is checked
_WIDE_PROBE = 640  # and of those in which roll is looked for
_THUMBNAIL = 400
_RIM = 4  # pixels
_OFTEN_SATURATED = 0.1  # a channel with this much more of it unobserved than another is left out


def _with_rims(missing: Array) -> Array:
    """Return it with a rim round each solid hole, which may hide a join or a frame's sharp edge."""
    solid = scipy.ndimage.minimum_filter(missing, 3)
    return np.asarray(missing | scipy.ndimage.maximum_filter(solid, 3 + 2 * _RIM))


def _scenes(model: FormationModel) -> tuple[Scene, Scene, Array]:
    """Return a model's picture as luminance, with its holes filled and its noise measured.

    In the first scene, clipped pixels are unobserved; in the second, only missing ones. In both,
    lamps are cut short so that they cannot outweigh the rest; the plane has them in full.
    """
    whole = model.observe(np.ix_(*map(np.arange, model.colour.shape[:2])), "open")
    planes = whole.values.astype(np.float32)
    unobserved = np.isnan(planes)
    if whole.data_lower_bound is not None:
        planes = np.fmax(planes, whole.data_lower_bound.astype(np.float32))
    lost = unobserved.mean(axis=(1, 2))
    used = lost <= lost.min() + _OFTEN_SATURATED
    weights = LUMA[: len(planes)][used]
    grey = np.tensordot(weights / weights.sum() / np.float32(PEAK), planes[used], 1)[None]
    grey = interpolate(grey, np.isfinite(grey))[0]
    missing = _with_rims(np.isnan(planes[used]).any(axis=0))
    scene = Scene(np.minimum(grey, 4 * TYPICAL_SPAN / PEAK), unobserved[used].any(axis=0) | missing)
    scene = with_noise(scene)
    return scene, replace(scene, unobserved=missing), grey


def _region(photo: Photo) -> Window:
    """Return the most detailed part of a large picture, found on an equalised thumbnail."""
    height, width = photo.colour.shape[:2]
    if height * width <= 1.3 * REGION**2:
        return slice(0, height), slice(0, width)
    step = max(int((height * width) ** 0.5 / _THUMBNAIL), 1)
    small = np.atleast_3d(photo.colour[::step, ::step]).mean(axis=2, dtype=np.float64)
    lost = ~(np.abs(small) < np.finfo(np.float32).max)
    lost |= False if photo.mask is None else ~photo.mask[::step, ::step]
    values = np.where(lost, 0, small).ravel()
    ranks = np.searchsorted(np.sort(values), values).reshape(small.shape) / small.size
    best = Scene(ranks.astype(np.float32), lost).best_window(REGION // step)
    # JPEG's blocks stay on their grid.
    rows, columns = (slice(step * axis.start // 16 * 16, step * axis.stop) for axis in best)
    return rows, columns


def _probes(shape: Shape, count: int = 2, side: int = _PROBE) -> list[Window]:
    """Return a window in the middle of each of count x count parts of a large picture."""
    middles = ([n * (2 * i + 1) // (2 * count) for i in range(count)] for n in shape)
    starts = ([max(at - side // 2, 0) for at in axis] for axis in middles)
    return [np.s_[y : y + side, x : x + side] for y, x in itertools.product(*starts)]


def _tones(stored: FormationModel, tone: str) -> list[str]:
    """Return the tone curves that the picture may have, the likelier first."""
    if tone != AUTO or not stored.could_be_curved:
        return [LINEAR if tone == AUTO else tone]
    curved = stored.jpeg_step or stored.tags.tone or stored.colour.ndim == 3
    return [stored.curve_name, LINEAR] if curved else [LINEAR, stored.curve_name]


def _takes_second(photo: Photo, tones: list[str], threads: int | None, psf: Array) -> bool:
    """Tell whether a solve with this kernel would take the less likely of two tone curves."""
    if len(tones) == 1:
        return False
    return FormationModel.as_stored(photo, psf, threads, gross_defects).find_tone() == tones[1]


def views_of(photo: Photo, tone: str, threads: int | None) -> tuple[Views, str] | None:
    """Return the forms in which a picture is searched, and its likelier tone; None if constant."""
    stored = FormationModel.as_stored(photo, _SOME_BLUR, threads, gross_defects)
    if stored.is_constant:
        return None
    tones = _tones(stored, tone)
    names = list(dict.fromkeys([*tones, LINEAR]))
    made = in_threads(lambda name: _scenes(stored.in_tone(name)), names, threads)
    scenes = dict(zip(names, made, strict=True))
    forms = scenes[tones[0]][0], scenes[tones[-1]][1], scenes[LINEAR][1], scenes[tones[0]][2]
    return Views(*forms, partial(_takes_second, photo, tones, threads)), tones[0]


def light_of(photo: Photo, tone: str) -> tuple[Array, Array] | None:
    """Return a whole picture's luminance in light, and its unobserved pixels; None if constant."""
    stored = FormationModel.as_stored(photo, _SOME_BLUR, None, no_outliers)
    if stored.is_constant:
        return None
    scene, _, radiance = _scenes(stored.in_tone(_tones(stored, tone)[0]))
    return radiance, scene.unobserved


def detailed_views(photo: Photo, tone: str, threads: int | None) -> tuple[Views, str] | None:
    """Return ``views_of`` the part that is searched, or None if that has no detail."""
    viewed = views_of(deinterlaced(photo)[0][_region(photo)], tone, threads)
    return (
        None
        if not viewed or is_flat(viewed[0].light[viewed[0].light.best_window(_PROBE)])
        else viewed
    )


def regions_of(photo: Photo, views: Views, tone: str, threads: int | None) -> list[Region]:
    """Return the whole picture as one region; or, if ``views`` are a part of it, a grid of them."""
    if views.stored.shape == (shape := photo.colour.shape[:2]):
        return [Region(views, (0, 0))]

    photo = deinterlaced(photo)[0]

    def region(window: Window) -> Region | None:
        with contextlib.suppress(InputError):  # none of it is observed
            viewed = views_of(photo[window], tone, 1)
            return viewed and Region(viewed[0], (window[0].start, window[1].start))
        return None

    return list(filter(None, in_threads(region, _probes(shape, 3, _WIDE_PROBE), threads)))


def parts_of(photo: Photo, views: Views, threads: int | None) -> list[Scene]:
    """Return stored scenes that span the picture, of which ``views`` may be only a part."""
    if views.stored.shape == photo.colour.shape[:2]:
        return quarters(views.stored)
    parts = []
    for window in _probes(photo.colour.shape[:2]):
        with contextlib.suppress(InputError):  # none of it is observed
            viewed = views_of(photo[window], LINEAR, threads)
            parts += [viewed[0].stored] if viewed else []
    return parts or quarters(views.stored)
