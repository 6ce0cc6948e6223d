"""Whether a kernel that was found should be used."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum

import numpy as np
import scipy.ndimage

from trashrestore.base.aliases import Array
from trashrestore.base.machine import in_threads
from trashrestore.blind import constants
from trashrestore.blind.edges import Canvas
from trashrestore.blind.fitting import refitted
from trashrestore.blind.ripples import Spectrum
from trashrestore.blind.scene import Scene
from trashrestore.blind.shapes import area, core, extent
from trashrestore.blind.sharpness import crispness, is_flat, sharp_cells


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
    ripples: float  # those that the kernel explains
    formula_ripples: float  # and those that the best defocus or straight motion does
    is_formula: bool  # the kernel is that one
    added_edges: float  # the log of their cost with the kernel, over that with no blur
    is_widest: bool  # it has grown as far as it may


_SOFT_AREA, _SOFT_CORE = 13, 0.6  # of the kernels that sharp pictures give
_CRISP, _VERY_CRISP, _DRAWN = 1.55, 2.0, 2.4
_MOST_ADDED_EDGES = 0.6  # true kernels reach 0.35
_TRAIL = 5  # pixels; shake is thinner
_CLEAR_ZEROS = 0.04  # ripples explained
_DEEP_RIPPLES = 0.15  # blurred print can be as crisp as a drawing, but has these
_WIDE = 15  # pixels; a wider kernel has ripples, unless it is smooth
_LEAST_RIPPLES, _SMOOTH_AREA = 0.055, 0.2
_PART_SIDE, _PART_ROUNDS = 256, 6
_LOCAL_GAIN, _LOCAL_SHARE = 0.03, 0.27  # in ripples, and over the shared kernel's
_SHARP_CELL = 0.48
_LEAST_LIKENESS = 0.88
_PLAIN_FORMULA = 0.075  # ripples explained; any wide disk explains about 0.06 of a JPEG's


def _own_kernel(part: Scene, psf: Array) -> Array:
    fit = replace(constants.SEARCH, below_typical=0.5)
    return refitted(Canvas(part, psf), psf, [2 * fit.edge_cost] * _PART_ROUNDS, fit)


def _likeness(first: Array, second: Array) -> float:
    first, second = (scipy.ndimage.gaussian_filter(k, 1).ravel() for k in (first, second))
    return float(first @ second / np.linalg.norm(first) / np.linalg.norm(second))


def _across(parts: Sequence[Scene], psf: Array, is_formula: bool, threads: int | None) -> Verdict:
    """Each part refits the kernel. With one blur, none gains much over what they agree on."""
    side, psf = max(_PART_SIDE, 4 * extent(psf)), np.pad(psf, 2).astype(np.float32)
    parts = [part[part.best_place(side)] for part in parts if min(part.shape) >= 2.5 * extent(psf)]
    if not (parts := [part for part in parts if not is_flat(part)]):
        return Verdict.BLURRED
    kernels = in_threads(lambda part: _own_kernel(part, psf), parts, threads)
    agreed, found = np.mean(kernels, axis=0), []
    for spectrum, own in zip(map(Spectrum, parts), kernels, strict=True):
        common = max(spectrum.explained_by(psf), spectrum.explained_by(agreed))
        found.append((common, max(spectrum.explained_by(own) - common, 0)))
    shared, gain = np.mean(found, axis=0)
    contrasts = [part.contrast for part in parts]
    likeness = np.average([_likeness(own, psf) for own in kernels], weights=contrasts)
    if gain >= max(_LOCAL_GAIN, _LOCAL_SHARE * shared):
        return Verdict.VARIES
    if is_formula and shared >= _PLAIN_FORMULA:  # a part has too few edges to redraw a wide one
        return Verdict.BLURRED
    return Verdict.BLURRED if likeness >= _LEAST_LIKENESS else Verdict.UNSURE


def _is_sharp(scene: Scene, psf: Array, evidence: Evidence) -> bool:
    """Its own edges pass for a slight blur that leaves no zeros, and a drawn shape for any."""
    is_soft = area(psf) < _SOFT_AREA or core(psf) > _SOFT_CORE
    if is_soft and evidence.formula_ripples < _CLEAR_ZEROS:
        return crispness(scene) >= _CRISP
    return evidence.ripples < _DEEP_RIPPLES and crispness(scene) >= _DRAWN


def _is_of_the_scene(psf: Array, evidence: Evidence) -> bool:
    """A regular pattern has ripples of its own, which a wrong kernel can explain."""
    sprawls = evidence.is_widest and not evidence.is_formula and area(psf) > _TRAIL * extent(psf)
    is_smooth = area(psf) > _SMOOTH_AREA * extent(psf) ** 2
    lacks_ripples = extent(psf) > _WIDE and evidence.ripples < _LEAST_RIPPLES and not is_smooth
    return sprawls or lacks_ripples or evidence.added_edges > _MOST_ADDED_EDGES


def verdict(
    scene: Scene, parts: Sequence[Scene], psf: Array, evidence: Evidence, threads: int | None
) -> Verdict:
    """``parts`` are spread over the whole picture."""
    is_slight = area(psf) < _SOFT_AREA
    if _is_sharp(scene, psf, evidence):
        return Verdict.SHARP
    if is_slight and np.count_nonzero(psf > 0.25 * psf.max()) < 2:
        return Verdict.UNSURE
    if _is_of_the_scene(psf, evidence):
        return Verdict.SHARP if crispness(scene) >= _VERY_CRISP else Verdict.UNSURE
    if not is_slight:
        cells = np.hstack(in_threads(lambda part: sharp_cells(part, psf), parts, threads))
        if np.count_nonzero(cells > _SHARP_CELL) >= 2:  # they would ring
            return Verdict.VARIES
    return _across(parts, psf, evidence.is_formula, threads)
