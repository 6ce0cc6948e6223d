"""Whether a kernel that was found should be used."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum

import numpy as np
import scipy.ndimage

from trashrestore.base.aliases import Array
from trashrestore.base.machine import in_threads
from trashrestore.blind import constants
from trashrestore.blind.kernel_update import alternate
from trashrestore.blind.latent import LatentSolver
from trashrestore.blind.scene import Scene
from trashrestore.blind.scoring import MIN_PARAMETRIC_FIT
from trashrestore.blind.shapes import core_weight, effective_area, extent
from trashrestore.blind.sharpness import is_flat, sharpness, stopband_ratios
from trashrestore.blind.spectrum import LogSpectrum


class Verdict(Enum):
    """Each value follows the picture's name in a sentence."""

    BLURRED = "is blurred"
    SHARP = "is already sharp, at least in part"
    FLAT = "has too little detail for any kernel to be trusted"
    SMALL = "is too small for any kernel to be trusted"
    VARIES = "has blur that varies across it, so no one kernel can be trusted"
    UNSURE = "shows no kernel that can be trusted"


@dataclass(frozen=True)
class Evidence:
    """What the scorer measured of the kernel."""

    fit: float  # its spectral fit
    parametric_fit: float  # that of the best disk or line
    is_parametric: bool  # the kernel is that disk or line
    objective_rise: float  # the log of the L0 objective with the kernel, over that with no blur
    near_max_size: bool  # it is within a tenth of the default size limit, or of a greater one


# A sharp picture's own softness gives a kernel of less area than this, or a heavier core.
_SMALL_AREA, _HEAVY_CORE = 13, 0.6
_SHARP, _VERY_SHARP, _LINE_ART = 1.55, 2.0, 2.4  # values of ``sharpness``
_MAX_OBJECTIVE_RISE = 0.6  # true kernels reach 0.35
_WIDEST_TRAIL = 5  # pixels; shake is thinner
_STRONG_FIT = 0.15  # blurred print can be as sharp as a drawing, but has this
_WIDE, _MIN_WIDE_FIT = 15, 0.055  # a kernel wider than this many pixels must have this fit,
_MIN_FILL_RATIO = 0.2  # unless it fills this share of its box
_PART_SIDE, _PART_ROUNDS = 256, 6
_MIN_LOCAL_GAIN, _MIN_RELATIVE_GAIN = 0.03, 0.27  # in spectral fit; and over the shared fit
_SHARP_CELL = 0.48  # a value of ``stopband_ratios``
_MIN_SIMILARITY = 0.88
_CLEAR_PARAMETRIC_FIT = 0.075  # any wide disk has about 0.06 on a JPEG


def _local_kernel(part: Scene, psf: Array) -> Array:
    params = replace(constants.SEARCH, reference_quantile=0.5)
    return alternate(LatentSolver(part, psf), psf, [2 * params.l0_weight] * _PART_ROUNDS, params)


def _similarity(first: Array, second: Array) -> float:
    """Return the cosine between two smoothed kernels of one shape."""
    first, second = (scipy.ndimage.gaussian_filter(k, 1).ravel() for k in (first, second))
    return float(first @ second / np.linalg.norm(first) / np.linalg.norm(second))


def _compare_parts(
    parts: Sequence[Scene], psf: Array, is_parametric: bool, threads: int | None
) -> Verdict:
    """Refit the kernel in each part. With one blur, none gains much over what they agree on."""
    side, psf = max(_PART_SIDE, 4 * extent(psf)), np.pad(psf, 2).astype(np.float32)
    parts = [part[part.best_window(side)] for part in parts if min(part.shape) >= 2.5 * extent(psf)]
    if not (parts := [part for part in parts if not is_flat(part)]):
        return Verdict.BLURRED
    kernels = in_threads(lambda part: _local_kernel(part, psf), parts, threads)
    mean_kernel, fits = np.mean(kernels, axis=0), []
    for spectrum, local in zip(map(LogSpectrum, parts), kernels, strict=True):
        shared = max(spectrum.fit(psf), spectrum.fit(mean_kernel))
        fits.append((shared, max(spectrum.fit(local) - shared, 0)))
    shared, gain = np.mean(fits, axis=0)
    contrasts = [part.gradient_energy for part in parts]
    similarity = np.average([_similarity(local, psf) for local in kernels], weights=contrasts)
    if gain >= max(_MIN_LOCAL_GAIN, _MIN_RELATIVE_GAIN * shared):
        return Verdict.VARIES
    if is_parametric and shared >= _CLEAR_PARAMETRIC_FIT:  # too wide to refit in a part
        return Verdict.BLURRED
    return Verdict.BLURRED if similarity >= _MIN_SIMILARITY else Verdict.UNSURE


def _is_sharp(scene: Scene, evidence: Evidence, is_small: bool) -> bool:
    """Tell whether the kernel is only a sharp picture's own softness, or a drawing's shapes."""
    if is_small and evidence.parametric_fit < MIN_PARAMETRIC_FIT:
        return sharpness(scene) >= _SHARP
    return evidence.fit < _STRONG_FIT and sharpness(scene) >= _LINE_ART


def _is_spurious(psf: Array, evidence: Evidence) -> bool:
    """Tell whether the kernel describes the scene, such as a regular pattern, and not a blur."""
    area, size = effective_area(psf), extent(psf)
    sprawls = evidence.near_max_size and not evidence.is_parametric and area > _WIDEST_TRAIL * size
    fits_badly = size > _WIDE and evidence.fit < _MIN_WIDE_FIT and area <= _MIN_FILL_RATIO * size**2
    return sprawls or fits_badly or evidence.objective_rise > _MAX_OBJECTIVE_RISE


def verdict(
    scene: Scene, parts: Sequence[Scene], psf: Array, evidence: Evidence, threads: int | None
) -> Verdict:
    """Decide whether to use a kernel found in ``scene``; ``parts`` span the whole picture."""
    is_slight = effective_area(psf) < _SMALL_AREA
    if _is_sharp(scene, evidence, is_small=is_slight or core_weight(psf) > _HEAVY_CORE):
        return Verdict.SHARP
    if is_slight and np.count_nonzero(psf > 0.25 * psf.max()) < 2:  # it is nearly a delta
        return Verdict.UNSURE
    if _is_spurious(psf, evidence):
        return Verdict.SHARP if sharpness(scene) >= _VERY_SHARP else Verdict.UNSURE
    if not is_slight:
        ratios = np.hstack(in_threads(lambda part: stopband_ratios(part, psf), parts, threads))
        if np.count_nonzero(ratios > _SHARP_CELL) >= 2:  # those cells would ring
            return Verdict.VARIES
    return _compare_parts(parts, psf, evidence.is_parametric, threads)
