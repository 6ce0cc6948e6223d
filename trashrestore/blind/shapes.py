"""Measuring, pruning, moving and enlarging a kernel."""

import math

import numpy as np
import scipy.ndimage

from trashrestore.base.aliases import Array
from trashrestore.physics import fourier
from trashrestore.physics.spectra import laplacian_symbol

_ROOM = 0.7  # how far a kernel may grow in one go, over its own radius
_THIN, _MAX_SOFTNESS = 0.57, 0.7  # pixels: the thickness of a bare trail, and the most to take off
_MIN_RADIUS = 9  # pixels from the middle of its array


def delta(shape: tuple[int, ...] = (1, 1)) -> Array:
    """Return the kernel that does not blur, in an array of this shape."""
    psf = np.zeros(shape, np.float32)
    psf[shape[0] // 2, shape[1] // 2] = 1
    return psf


def weighted_quantile(psf: Array, quantile: float = 0.5) -> float:
    """Return the entry that this share of the weight lies below. One spike hardly moves it."""
    entries = np.sort(psf[psf > 0])
    return float(entries[np.searchsorted(np.cumsum(entries), quantile * entries.sum())])


def pruned(
    psf: Array, threshold: float, min_component: float = 0.0, quantile: float = 0.5
) -> Array:
    """Return the kernel, normalised, without its faint entries and its small connected parts.

    ``threshold`` is a share of the weighted ``quantile``, and ``min_component`` of the sum.
    """
    if not psf.max() > 0:
        return delta(psf.shape)
    psf = np.where(psf > threshold * weighted_quantile(psf, quantile), psf, 0)
    if min_component:
        labels = scipy.ndimage.label(psf, np.ones((3, 3)))[0]
        masses = np.bincount(labels.ravel(), psf.ravel())
        psf = psf * (masses >= min(min_component * masses.sum(), masses.max()))[labels]
    return np.asarray(psf / psf.sum())


def extent(psf: Array) -> int:
    """Return the longer side of the box round its entries, in pixels."""
    return max(int(np.ptp(places)) + 1 for places in np.nonzero(psf))


def effective_area(psf: Array) -> float:
    """Return 1/Σk², the number of pixels in an even kernel that blurs as much."""
    return float(1 / np.sum(psf**2))


def core_weight(psf: Array) -> float:
    """Return the weight of its heaviest 3x3 block, which thin arms hardly change."""
    return float(9 * scipy.ndimage.uniform_filter(psf, 3, mode="constant").max())


def resize_support(psf: Array, max_radius: int) -> Array:
    """Return it in an array about its centroid, with room to grow, and normalised.

    Whatever lies more than ``max_radius`` pixels from the middle is cut off.
    """
    places = np.nonzero(psf)
    centre = np.rint(scipy.ndimage.center_of_mass(psf)).astype(int)
    # A long tail stays in the array, though the centroid is then off its middle.
    for axis, p in enumerate(places):
        if np.ptp(p) <= 2 * max_radius:
            centre[axis] = np.clip(centre[axis], p.max() - max_radius, p.min() + max_radius)
    used = [np.abs(p - c).max() for c, p in zip(centre, places, strict=True)]
    radius = [int(min(max(each + 3 + _ROOM * max(used), _MIN_RADIUS), max_radius)) for each in used]
    wide = np.pad(psf, [(r, r) for r in radius])
    cut = tuple(slice(c, c + 2 * r + 1) for c, r in zip(centre, radius, strict=True))
    return pruned(wide[cut].astype(np.float32), 0)


def enlarged(psf: Array, factor: float) -> Array:
    """Return it magnified about its centre, for the next scale."""
    radius = np.ceil((np.array(psf.shape) // 2 + 0.5) * factor)
    axes = (np.arange(-r, r + 1) / factor + n // 2 for r, n in zip(radius, psf.shape, strict=True))
    places = np.meshgrid(*axes, indexing="ij")
    return pruned(scipy.ndimage.map_coordinates(psf, places, order=1, mode="grid-constant"), 0.05)


def centred(psf: Array) -> Array:
    """Return it with its centroid on the middle pixel, so that it moves nothing."""
    for _ in range(2):  # cutting off the spline's negative lobes moves it a little
        offset = np.array(psf.shape) // 2 - np.array(scipy.ndimage.center_of_mass(psf))
        wide = np.pad(psf, int(np.abs(offset).max()) + 2)
        psf = pruned(np.maximum(scipy.ndimage.shift(wide, offset), 0), 0.02)
    return psf


def likeness(first: Array, second: Array) -> float:
    """Return the cosine between two kernels, a little smoothed, at their best relative shift."""
    sides = zip(first.shape, second.shape, strict=True)
    shape = fourier.fast_shape(a + b + 4 for a, b in sides)
    smoothing = np.exp(-laplacian_symbol(shape))
    one, other = (fourier.rfft(np.asarray(each, np.float32), shape) for each in (first, second))
    products = np.stack([one * other.conj(), one * one.conj(), other * other.conj()])
    shared, *own = fourier.irfft(products * smoothing, shape).max(axis=(1, 2))
    return float(shared / np.sqrt(np.prod(own)))


def thickness(psf: Array) -> float:
    """Return the std of a trail's cross-section, in pixels, from how steep its sides are."""
    slopes = sum(np.sum(np.diff(np.pad(psf, 1), axis=axis) ** 2) for axis in (0, 1))
    return math.sqrt(np.sum(psf**2) / slopes / 2)


def thinned(psf: Array) -> Array:
    """Return it without the softness that a sharp picture has too, by Richardson and Lucy's steps.

    A kernel that is fitted to step edges takes that in. Undoing it would oversharpen, and ring.
    """
    softness = min(1.1 * math.sqrt(max(thickness(psf) ** 2 - _THIN**2, 0)), _MAX_SOFTNESS)
    thin = psf = np.pad(psf, 2)
    for _ in range(15):
        ratio = psf / (scipy.ndimage.gaussian_filter(thin, softness) + 1e-9)
        thin = thin * scipy.ndimage.gaussian_filter(ratio, softness)
    return pruned(thin, 0.02)
