"""Whether a picture bears the marks of its kernel, or of one of the usual mistakes.

Each rival kernel is tried on the picture's periodogram. A kernel that is turned by 180° has the
same power, so that one is tried by how sparse its restoration's gradients are.
"""

from dataclasses import dataclass
from enum import Enum

import numpy as np
import scipy.fft

from trashrestore.base.aliases import Array
from trashrestore.base.cells import CELL, cell_means, gradient_squares
from trashrestore.photo.samples import Samples
from trashrestore.photo.whittle import whittle_fits
from trashrestore.physics import spectra
from trashrestore.physics.blur import Tikhonov
from trashrestore.physics.observation import Observation
from trashrestore.physics.tone import decode_srgb

_MIN_SIDE, _SIDE = 64, 224  # pixels that are looked at; the margins below are for the latter
_BAND = (0.02, 0.25)  # cycles per pixel
_WIDTHS = (1.15, 1.4, 2, 3, 4, 6)  # how many times too wide a kernel may be
_LIKELIER = 0.06  # in log-likelihood for each frequency
_LIKELIER_TURNED = 0.1  # since a regular pattern in the scene can favour one way round
_LIKELIER_WITH_GRAIN = 0.15  # since grain is as smooth as the scene
_SPARSER = 0.008  # in the logarithm of the gradients' L1 over their L2 norm
_UNEXPLAINED = 2.8  # times the noise


class Cause(Enum):
    """What is likeliest to be wrong with a kernel."""

    TURNED = "is turned or mirrored"
    TOO_WIDE = "is too wide"
    OVERSAMPLED = "is oversampled"
    CURVED = "is a picture with a tone curve"
    UNKNOWN = "is too wide, oversampled or of another blur"


@dataclass(frozen=True)
class Mismatch:
    """Why a kernel does not fit."""

    cause: Cause
    width: float = 1.0  # over the blur's


def _narrowed(kernel: Array, shape: tuple[int, ...], width: float) -> Array:
    """Return |H|² of the kernel made this many times narrower, on a grid of this shape."""
    frequencies = scipy.fft.fftfreq(shape[0]), scipy.fft.rfftfreq(shape[1])
    down, across = (
        np.exp(np.outer(each / width, np.arange(side) * -2j * np.pi)).astype(np.complex64)
        for each, side in zip(frequencies, kernel.shape, strict=True)
    )
    return np.asarray(np.abs(down @ np.float32(kernel / kernel.sum()) @ across.T) ** 2)


def _rivals(kernel: Array) -> list[tuple[Mismatch, Array]]:
    """Return what could be wrong with a kernel, each with the kernel that would then be right."""
    turned = (kernel[::-1], kernel.T, np.rot90(kernel))
    found = [(Mismatch(Cause.TURNED), each) for each in turned]
    found.append((Mismatch(Cause.CURVED), decode_srgb(kernel.clip(0) / kernel.max())))
    causes = (Cause.TOO_WIDE if width < 2 else Cause.OVERSAMPLED for width in _WIDTHS)
    return found + [(Mismatch(*each), kernel) for each in zip(causes, _WIDTHS, strict=True)]


def _likeliest_rival(plane: Array, kernel: Array) -> tuple[Mismatch, float]:
    """Return the mistake that best explains a plane's spectrum, and its gain in likelihood."""
    tapered = (plane - plane.mean()) * np.outer(*map(spectra.taper, plane.shape))
    radius = spectra.radial_frequency(plane.shape).astype(np.float32)
    # The taper ties neighbours together, and the axes hold the borders' own edges.
    used = (
        (radius > _BAND[0]) & (radius < _BAND[1]) & (np.indices(radius.shape).sum(axis=0) % 2 == 0)
    )
    used[:2] = used[-1] = used[:, :2] = False
    power, radius = np.abs(scipy.fft.rfft2(tapered)[used]) ** 2, radius[used]
    rivals = [(Mismatch(Cause.UNKNOWN), kernel), *_rivals(kernel)]
    passed = np.array([_narrowed(psf, plane.shape, each.width)[used] for each, psf in rivals])
    # White noise, the kernel's error, and scenes whose spectra fall slowly and fast.
    shapes = np.float32(1), radius**-1.5, passed / radius**2, passed / radius**3.2
    terms = np.stack(np.broadcast_arrays(*shapes), axis=1)
    # The flat spectrum of stars would pass for a narrower kernel's, so it is tried with this one.
    starry = np.vstack([terms[0, :3], passed[:1]])
    power = (power / (power.mean() + 1e-30) + 1e-12).astype(np.float32)
    *costs, as_stars = whittle_fits(power, np.vstack([terms, starry[None]]))[1].tolist()
    return rivals[np.argmin(costs)][0], min(costs[0], as_stars) - min(costs)


def _turning_gain(window: Observation) -> float:
    """Return how much sparser a restoration's gradients are with the kernel turned by 180°."""
    blur, densities = window.blur.convolution, []
    inverse = Tikhonov(blur, 4e-3).inverse
    both = blur.filter(window.planes.mean(axis=0), np.stack([inverse, inverse.conj()]))
    for u in window.canvas.crop(both)[:, 4:-4, 4:-4]:
        squares = gradient_squares(u)
        densities.append(np.log(np.sqrt(squares).mean() / np.sqrt(squares.mean())))
    return float(densities[0] - densities[1])


def find_mismatch(samples: Samples, has_grain: bool) -> Mismatch | None:
    """Return the mistake that explains the most detailed sample clearly better than its kernel."""
    window = samples.by_contrast[0]
    plane = window.canvas.crop(window.planes).mean(axis=0)
    if min(plane.shape) < _MIN_SIDE or window.kernel.size == 1:
        return None
    chance = max(_SIDE / np.sqrt(np.count_nonzero(~np.isnan(window.values[0])) + 1), 1)
    rival, gain = _likeliest_rival(plane, window.kernel)
    if rival.cause is Cause.TURNED and gain > _LIKELIER_TURNED:
        for other in samples.by_contrast[1:2]:  # a pattern is seldom the same in two places
            again, more = _likeliest_rival(other.canvas.crop(other.planes).mean(0), other.kernel)
            gain = min(gain, more * (again.cause is Cause.TURNED))
    margin = _LIKELIER_TURNED if rival.cause is Cause.TURNED else _LIKELIER
    if gain > chance * (_LIKELIER_WITH_GRAIN if has_grain else margin):
        return rival
    return Mismatch(Cause.TURNED) if _turning_gain(window) > chance * _SPARSER else None


def residual_over_noise(tile: Observation, planes: Array, sigma: float) -> float | None:
    """Blur a result again, and return its typical distance from the observation, over the noise's.

    Means of a few pixels are compared, since a wrong kernel fails at low frequencies.
    """
    # With one kernel for all channels, their mean needs only one transform.
    sharp = planes.mean(axis=0, keepdims=True) if len(tile.kernels) == 1 else planes
    fit = tile.canvas.crop(tile.blur.forward(tile.to_canvas(sharp)))
    residual = tile.values.mean(axis=0) - fit.mean(axis=0)
    if tile.noise_scale is not None:
        residual /= tile.canvas.crop(tile.noise_scale).mean(axis=0)
    down, across = (side // 2 + 1 for side in tile.kernel.shape)
    inside = residual[down:-down, across:-across]
    if min(inside.shape) < _MIN_SIDE or not np.isfinite(cells := cell_means(inside)).any():
        return None
    power = 1.0
    if spectrum := tile.noise.spectrum:
        power = spectrum.white + spectrum.grain / 2 + CELL * (spectrum.rows + spectrum.columns)
    usual = sigma * np.sqrt(2 / np.pi * power / len(planes)) / CELL
    return float(np.nanmean(np.abs(cells)) / usual) if usual else None


def unexplained(residual: float | None) -> Mismatch | None:
    """Return a mismatch of no known cause, if a result's residual is far above the noise."""
    return Mismatch(Cause.UNKNOWN) if residual and residual > _UNEXPLAINED else None
