"""What is measured of a picture and a kernel, for ``scoring`` and ``decision`` to weigh."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.ndimage

from trashrestore.base.aliases import Array
from trashrestore.base.machine import in_threads
from trashrestore.blind.candidates import FORMULA, STREAK, Candidate
from trashrestore.blind.scene import Scene
from trashrestore.blind.shapes import core_weight, effective_area, extent, likeness, thickness
from trashrestore.blind.sharpness import sharpness, stopband_ratios
from trashrestore.blind.spectrum import LogSpectrum
from trashrestore.blind.trial import Trial
from trashrestore.blind.views import Views, equalised
from trashrestore.physics.sampling import binned

Features = dict[str, float]
_SPECTRUM_SIDE, _SHARPNESS_SIDE, _PART_SIDE = 640, 400, 384  # pixels, of windows
_SMALLEST = 24  # pixels; no scene is reduced to less
_SHARP_CELL = 0.48  # a value of ``stopband_ratios``


def _named(prefix: str, features: Features) -> Features:
    return {f"{prefix}.{name}": value for name, value in features.items()}


def _shape(psf: Array) -> Features:
    """Describe a kernel alone. Shake is one thin trail; a scene's own pattern is scattered."""
    labels = scipy.ndimage.label(psf > 0, np.ones((3, 3)))[0]
    masses = np.bincount(labels.ravel(), psf.ravel())
    places = np.nonzero(psf)
    moments = np.cov(places, aweights=psf[places], bias=True) + 0.1 * np.eye(2)
    narrow, wide = np.linalg.eigvalsh(moments)
    return {
        "extent": math.log(extent(psf)),
        "area": math.log(effective_area(psf)),
        "entries": math.log(len(places[0])),
        "length": math.log(wide) / 2,
        "width": math.log(narrow) / 2,
        "thickness": math.log(thickness(psf)),
        "core": core_weight(psf),
        "pieces": -math.log(np.sum(masses**2)),
        "on_an_axis": float(max(psf.sum(axis=0).max(), psf.sum(axis=1).max())),
        "symmetry": likeness(psf, psf[::-1, ::-1]),
    }


def agreement(candidate: Candidate, witnesses: Sequence[Candidate]) -> Features:
    """Tell how like a kernel are those that other sources found, if any were asked."""
    nearest = dict.fromkeys([STREAK, FORMULA], 0.5)
    for other in (each for each in witnesses if each.source != candidate.source):
        nearest[other.source] = max(
            nearest.get(other.source, 0), likeness(candidate.psf, other.psf)
        )
    streak, formula = nearest.pop(STREAK), nearest.pop(FORMULA)
    first, second, *_ = sorted([*nearest.values(), 0.5, 0.5], reverse=True)
    likenesses = {"streak": streak, "formula": formula, "first": first, "second": second}
    logs = {name: -math.log(1.02 - value) for name, value in likenesses.items()}
    return _named("agreement", logs | {"is_known": float(bool(witnesses))})


def _sharpness(scene: Scene) -> Features:
    return {f"sharpness{scale}": math.log(sharpness(scene, scale)) for scale in (2, 4)}


class _Dips:
    """The log spectrum of a scene that has been made ``reduction`` times smaller."""

    def __init__(self, scene: Scene, reduction: float) -> None:
        scene, self._reduction = scene.scaled(1 / reduction), reduction
        self._spectrum = LogSpectrum(scene[scene.best_window(_SPECTRUM_SIDE)])

    def features(self, psf: Array) -> Features:
        psf = binned(psf, self._reduction)
        return {"fit": self._spectrum.fit(psf), "correlation": self._spectrum.correlation(psf)}


class Evidence:
    """One picture, made ready for trying kernels on it."""

    def __init__(self, views: Views, threads: int | None) -> None:
        light, stored, even = views.light, views.stored, equalised(views.stored, 0.7, 1)
        half, quarter = (max(min(n, min(light.shape) / _SMALLEST), 1) for n in (2, 4))
        tried = {"light": (light, 1), "half": (even, half), "quarter": (even, quarter)}
        trials = in_threads(lambda each: Trial(*each), tried.values(), threads)
        self._trials = dict(zip(tried, trials, strict=True))
        read = {"light": (light, 1.0), "other": (views.other, 1.0)}
        read |= {"half": (stored, half), "quarter": (stored, quarter)}
        spectra = in_threads(lambda each: _Dips(*each), read.values(), threads)
        self._spectra = dict(zip(read, spectra, strict=True))
        window = stored.best_window(_SHARPNESS_SIDE)
        whole, unclipped = _sharpness(stored[window]), _sharpness(light[window])
        if min(unclipped.values()) <= 0:  # no edge is left, since all of them touch white
            unclipped = whole
        self._picture = {
            **whole,
            **_named("even", _sharpness(even[even.best_window(_SHARPNESS_SIDE)])),
            **_named("unclipped", unclipped),
            "side": math.log(min(light.luminance.size**0.5, _SPECTRUM_SIDE)),  # no more is read
            "noise": math.log(stored.noisiness + 1e-5),
            "clipped": math.log(np.mean(light.unobserved & ~stored.unobserved) + 1e-4),
        }

    def of(self, candidate: Candidate) -> Features:
        """Return what the score rests on."""
        psf = candidate.psf
        features = _named("picture", self._picture) | _named("shape", _shape(psf))
        features |= {f"is_{kind}": float(candidate.source == kind) for kind in (STREAK, FORMULA)}
        for name, trial in self._trials.items():
            features |= _named(name, trial.features(psf))
        for name, dips in self._spectra.items():
            features |= _named(name, dips.features(psf))
        return features


def in_part(part: Scene, psf: Array) -> Features:
    """Return how well a kernel holds in one part of a picture, and how sharp that part is."""
    window = part[part.best_window(_PART_SIDE)]
    reduction = 2 if extent(psf) > 30 and min(part.shape) >= 2 * _SMALLEST else 1
    trial, ratios = Trial(part, reduction).features(psf), stopband_ratios(part, psf)
    return {
        **{name: trial[name] for name in ("objective", "objective_turned", "ripple", "undershoot")},
        **_sharpness(window),
        "correlation": LogSpectrum(window).correlation(psf),
        "sharp_cells": math.log1p(np.count_nonzero(ratios > _SHARP_CELL)),
        "stopband": math.log(ratios.max(initial=0) + 0.05),
    }


def across_parts(measured: Sequence[Features]) -> Features:
    """Return the least, the mean and the most of each measure of the parts."""
    summaries: dict[str, Any] = {"least": np.min, "mean": np.mean, "most": np.max}
    return {
        f"parts.{name}.{word}": float(summary([part[name] for part in measured]))
        for name in measured[0]
        for word, summary in summaries.items()
    }
