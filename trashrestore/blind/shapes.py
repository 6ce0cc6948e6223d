"""Tidying, moving and enlarging a kernel."""

import numpy as np
import scipy.ndimage

from trashrestore.base.aliases import Array

_ROOM = 0.7  # how far a kernel may grow in one go, over its own reach
_LEAST_REACH = 9


def point(shape: tuple[int, ...] = (1, 1)) -> Array:
    psf = np.zeros(shape, np.float32)
    psf[shape[0] // 2, shape[1] // 2] = 1
    return psf


def typical(psf: Array, below: float = 0.5) -> float:
    """The entry that this share of the weight lies below. One bright spot hardly moves it."""
    entries = np.sort(psf[psf > 0])
    return float(entries[np.searchsorted(np.cumsum(entries), below * entries.sum())])


def pruned(psf: Array, faint: float, island: float = 0.0, below: float = 0.5) -> Array:
    """Without entries under ``faint`` of the typical one, nor parts under ``island`` of the sum."""
    if not psf.max() > 0:
        return point(psf.shape)
    psf = np.where(psf > faint * typical(psf, below), psf, 0)
    if island:
        labels = scipy.ndimage.label(psf, np.ones((3, 3)))[0]
        masses = np.bincount(labels.ravel(), psf.ravel())
        psf = psf * (masses >= min(island * masses.sum(), masses.max()))[labels]
    return np.asarray(psf / psf.sum())


def extent(psf: Array) -> int:
    """The longer side of the box round its entries."""
    return max(int(np.ptp(places)) + 1 for places in np.nonzero(psf))


def area(psf: Array) -> float:
    """The pixels of an even kernel that blurs as much."""
    return float(1 / np.sum(psf**2))


def core(psf: Array) -> float:
    """The weight of its heaviest 3x3 block. Unlike the area, thin arms hardly change it."""
    return float(9 * scipy.ndimage.uniform_filter(psf, 3, mode="constant").max())


def framed(psf: Array, most: int) -> Array:
    """With room to grow, in an array whose reach from its middle is at most ``most``."""
    places = np.nonzero(psf)
    centre = np.rint(scipy.ndimage.center_of_mass(psf)).astype(int)
    # A long tail stays in the frame, though the centroid is then off its middle.
    centre = [
        int(np.clip(c, p.max() - most, p.min() + most)) if np.ptp(p) <= 2 * most else c
        for c, p in zip(centre, places, strict=True)
    ]
    used = [np.abs(p - c).max() for c, p in zip(centre, places, strict=True)]
    reach = [int(min(max(each + 3 + _ROOM * max(used), _LEAST_REACH), most)) for each in used]
    wide = np.pad(psf, [(r, r) for r in reach])
    cut = tuple(slice(c, c + 2 * r + 1) for c, r in zip(centre, reach, strict=True))
    return pruned(wide[cut].astype(np.float32), 0)


def enlarged(psf: Array, factor: float) -> Array:
    reach = np.ceil((np.array(psf.shape) // 2 + 0.5) * factor)
    axes = (np.arange(-r, r + 1) / factor + n // 2 for r, n in zip(reach, psf.shape, strict=True))
    places = np.meshgrid(*axes, indexing="ij")
    return pruned(scipy.ndimage.map_coordinates(psf, places, order=1, mode="grid-constant"), 0.05)


def centred(psf: Array) -> Array:
    """With its centroid on the middle pixel, so that it moves nothing."""
    for _ in range(2):  # cutting off the spline's negative lobes moves it a little
        offset = np.array(psf.shape) // 2 - np.array(scipy.ndimage.center_of_mass(psf))
        wide = np.pad(psf, int(np.abs(offset).max()) + 2)
        psf = pruned(np.maximum(scipy.ndimage.shift(wide, offset), 0), 0.02)
    return psf
