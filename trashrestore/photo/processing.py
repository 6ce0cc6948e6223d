"""A camera's own processing, after its tone curve: stored = sharpen(add_contrast(curve(light))).

Sharpening lifts the noise and the scene alike at middle frequencies. A contrast curve makes
harmonics in the kernel's stopband. Neither shows plainly in any one measure, so a small network
weighs several. ``fitting/processing.py`` fits it.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy.fft
import scipy.special

from trashrestore.base.aliases import Array
from trashrestore.base.cells import CELL, cell_means, local_range
from trashrestore.base.scale import PEAK
from trashrestore.blind.network import fitted
from trashrestore.photo.grain import RADIUS, block_powers, passed_power
from trashrestore.photo.samples import Samples, stopband_filter
from trashrestore.physics.camera import sharpening_response
from trashrestore.physics.kernels import spread
from trashrestore.physics.observation import Observation
from trashrestore.physics.tone import GRID, LUMA, encode_srgb, light_with_contrast

WEIGHTS = Path(__file__).with_name("weights")
# The edges of the bands, in cycles per pixel.
_BANDS = (0.02, 0.07, 0.11, 0.15, 0.19, 0.24, 0.3, 0.37, 0.46, 0.7)
_STOPBANDS, _PROBED_CONTRAST = (2e-4, 2e-3, 5e-2), 0.6  # the former by their Tikhonov weights
_WINDOWS = 2
_MIN_BLOCKS = 60
_SPREAD = 10  # harmonics are fed to the network as arcsinh of this many times their logarithm
_FEWER_HARMONICS = 0.06  # the least fall in the logarithm of the deepest stopband, at edges
# Probabilities, and the amounts that are undone at them. Those start from nothing, since a crisp
# scene can pass for a sharpened one, and a little that is wrongly undone costs next to nothing.
_SHARPENING, _CONTRAST = ((0.78, 1), (0, 1.1)), ((0.84, 0.92, 1), (0, 0.55, 0.75))


@dataclass(frozen=True)
class Processing:
    """The amount of an unsharp mask, and the strength of an S-curve from 0 to 1."""

    sharpening: float = 0.0
    contrast: float = 0.0


def unsharpened(planes: Array, amount: float) -> Array:
    """Return (channel, row, column) stored values as they were before an unsharp mask."""
    radius = np.hypot(*np.ix_(*(np.arange(side) / (2 * side) for side in planes.shape[1:])))
    response = sharpening_response(radius, amount).astype(np.float32)
    spectrum = scipy.fft.dctn(planes, axes=(1, 2)) / response
    return np.asarray(scipy.fft.idctn(spectrum, axes=(1, 2)))


def _spectra(powers: Array, kernel: Array) -> dict[str, float]:
    """Return the log power in each band: in quiet blocks, in busy ones, and of the kernel."""
    band_of = np.digitize(RADIUS, _BANDS)
    masks = np.array([band_of == band for band in range(1, len(_BANDS))])
    means = masks.T / masks.sum(axis=1)
    energy, passed = powers @ means + 1e-3, np.log(passed_power(kernel) @ means + 1e-5)
    order = np.argsort(energy[:, 0])
    eighths = [np.log(energy[each]).mean(axis=0) for each in np.array_split(order, 8)]
    quiet, middling, busy = eighths[0], np.mean(eighths[1:4], axis=0), np.mean(eighths[6:], axis=0)
    rows = {
        "kernel": passed,
        "quiet": np.diff(quiet, prepend=0),
        "middling": np.diff(middling, prepend=0),
        "busy": np.diff(
            np.log(np.exp(busy) - np.exp(np.minimum(quiet, busy - 0.1))) - passed, prepend=0
        ),
    }
    return {
        f"{name} {i}": float(value) for name, row in rows.items() for i, value in enumerate(row)
    }


def _harmonics(window: Observation, stored: Array) -> Array:
    """Return how each stopband, in stored units, changes at edges as a contrast curve is undone.

    Harmonics leave the deepest stopband most. Where all fall alike, the scene has only been dimmed.
    """
    blur, crop = window.blur.convolution, window.canvas.crop
    level, rim = cell_means(crop(stored)), max(window.kernel.shape) // (2 * CELL) + 1
    used = (level > 0.1) & (level < 0.92) & np.isfinite(cell_means(window.values.sum(axis=0)))
    used[:rim] = used[-rim:] = used[:, :rim] = used[:, -rim:] = False
    if np.count_nonzero(used) < _MIN_BLOCKS:
        return np.zeros(4 * len(_STOPBANDS))
    edges = local_range(level)
    strong, logs = used & (edges >= np.quantile(edges[used], 0.7)), []
    steps = np.rint(stored * (len(GRID) - 1)).astype(np.intp)
    bands = np.stack([stopband_filter(blur, weight) for weight in _STOPBANDS])
    for table in map(light_with_contrast, (0, _PROBED_CONTRAST)):
        slope = np.interp(level, GRID[::64], np.gradient(table[::64], GRID[::64]))
        found = crop(blur.filter(table.astype(np.float32)[steps], bands))
        energy = np.array([cell_means(each**2) for each in found]) * (PEAK / slope) ** 2 + 0.02
        overall, at_edges = np.log(energy[:, used]).mean(axis=1), energy[:, strong]
        logs.append([overall, np.log(at_edges).mean(axis=1), np.log(at_edges.mean(axis=1))])
    change = np.subtract(logs[1], logs[0])
    change[:, ::2] -= change[:, 1:2]  # the outer two, against the middle one
    return np.hstack([change.ravel(), logs[0][1] - logs[0][0]])


def processing_features(samples: Samples, jpeg_step: float) -> dict[str, float] | None:
    """Measure samples whose sRGB curve is undone; None if too little of them is observed."""
    levels, kernel = samples.levels, samples.typical.kernel
    scale, offset = levels.unit / levels.curve.white, levels.offset / levels.curve.white
    weights = LUMA if len(offset) == 3 else np.ones(1, np.float32)
    powers, harmonics = [], []
    for window in samples.by_contrast[:_WINDOWS]:
        light = np.tensordot(weights, window.planes, 1) * np.float32(scale) + np.float32(
            weights @ offset
        )
        stored = encode_srgb(light.clip(0, 1))
        seen = np.where(np.isnan(window.values.sum(axis=0)), np.nan, window.canvas.crop(stored))
        powers.append(block_powers(PEAK * seen, np.ones_like(seen)))
        harmonics.append(_harmonics(window, stored))
    if sum(map(len, powers)) < _MIN_BLOCKS:
        return None
    squeezed = np.arcsinh(_SPREAD * np.mean(harmonics, axis=0))
    features = {f"harmonics {i}": float(value) for i, value in enumerate(squeezed)}
    features |= {"jpeg": float(np.log1p(jpeg_step)), "channels": len(offset)}
    return (
        features
        | {"spread": float(np.log(spread(kernel) + 0.5))}
        | _spectra(np.vstack(powers), kernel)
    )


def find_processing(samples: Samples, jpeg_step: float) -> Processing:
    """Return the processing that samples plainly show, once their sRGB curve is undone."""
    if (features := processing_features(samples, jpeg_step)) is None:
        return Processing()
    chances = scipy.special.expit(fitted("processing", WEIGHTS)([features])[0])
    # In a dark scene, undoing a curve dims the little that the stopband holds of the scene itself.
    against_middle, middle = (np.sinh(features[f"harmonics {i}"]) / _SPREAD for i in (3, 4))
    chances[1] *= against_middle + middle < -_FEWER_HARMONICS
    pairs = zip(chances, (_SHARPENING, _CONTRAST), strict=True)
    return Processing(*(round(float(np.interp(p, *span)), 2) for p, span in pairs))
