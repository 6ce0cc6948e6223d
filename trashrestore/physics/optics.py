"""A microscope's PSF from its optics, by the scalar Debye integral. Lengths are in µm.

    h(r, z) = |∫ √cos θ · J₀(k n r sin θ) · exp(i k Δ) · sin θ dθ|²,  0 ≤ θ ≤ asin(NA / n)

with k = 2π/λ. For a point at a depth d in a medium of index m, and a focus at z, the path
difference is Δ = d m cos θₘ - z n cos θ, where m sin θₘ = n sin θ (Gibson and Lanni 1992).
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy.fft
from scipy.special import j0, j1

from trashrestore.base.aliases import Array, Shape

WIDEFIELD, CONFOCAL = MICROSCOPES = "widefield", "confocal"
Voxel = tuple[float, float, float]  # along z, y and x
# A widefield PSF has no end, so it is cut: at this many voxels, or else this many lobes.
_REACH, _LOBES, _MOST_REACH = (20, 31, 31), (3, 8, 8), (50, 100, 100)
_LEFT_OUT = 3e-3  # of the light in that window, along each axis
_STEPS_A_LOBE = 40  # of the radial profile


@dataclass(frozen=True)
class Optics:
    """One channel's light path."""

    microscope: str
    aperture: float
    wavelength: float  # of emission
    index: float  # of the immersion
    sample_index: float
    depth: float = 0.0  # of the specimen, from the coverslip
    excitation: float | None = None  # a confocal's wavelength; that of emission if None
    pinhole: float = 0.0  # its diameter in Airy units

    @property
    def airy_radius(self) -> float:
        """The distance from the focus to the first dark ring."""
        return 0.61 * self.wavelength / self.aperture

    @property
    def axial_lobe(self) -> float:
        """The distance from the focus to the first dark place on the axis."""
        return self.wavelength / (self.index - math.sqrt(self.index**2 - self.aperture**2))

    @property
    def nyquist(self) -> Voxel:
        """The largest voxel that samples the emitted light's pattern without aliasing."""
        across = self.wavelength / (4 * self.aperture)
        return self.axial_lobe / 2, across, across


def _intensity(optics: Optics, wavelength: float, z: Array, r: Array) -> Array:
    """Return h as (z, r), where z is counted from the place at which the point really is."""
    k, n, m = 2 * np.pi / wavelength, optics.index, optics.sample_index
    turns = k * (n * (np.abs(z).max() + r.max()) + abs(n - m) * optics.depth * 4)
    nodes, weights = np.polynomial.legendre.leggauss(min(64 + int(turns / 2), 1500))
    theta = (nodes + 1) / 2 * math.asin(optics.aperture / n)
    sine, cosine = np.sin(theta), np.cos(theta)
    in_sample = np.sqrt((m**2 - (n * sine) ** 2).astype(complex))  # steeper rays die away
    path = optics.depth * in_sample - (optics.depth + z[:, None]) * n * cosine
    pupil = weights * np.sqrt(cosine) * sine * np.exp(1j * k * path)
    return np.asarray(np.abs(pupil @ j0(k * n * np.outer(sine, r))) ** 2)


def _best_focus(optics: Optics) -> float:
    """Return the z at which the point is brightest. A mismatch of index moves it."""
    if not optics.depth or optics.index == optics.sample_index:
        return 0.0
    expected = optics.depth * (optics.index / optics.sample_index - 1)
    z = expected + np.linspace(-1, 1, 2001) * (2 * abs(expected) + optics.axial_lobe)
    return float(z[_intensity(optics, optics.wavelength, z, np.zeros(1)).argmax()])


def _through_pinhole(planes: Array, radius: float, steps: Array) -> Array:
    """Return (z, y, x) planes summed over a disc about each place."""
    shape = [2 * side for side in planes.shape[1:]]
    across = np.fft.fftfreq(shape[0], steps[0])[:, None], np.fft.rfftfreq(shape[1], steps[1])
    phase = 2 * np.pi * radius * np.hypot(*across) + 1e-9
    summed = scipy.fft.irfft2(scipy.fft.rfft2(planes, shape) * (2 * j1(phase) / phase), shape)
    return np.asarray(summed[:, : planes.shape[1], : planes.shape[2]].clip(0))


def without_faint_rim(psf: Array) -> Array:
    """Return a centred (z, y, x) PSF without the outer layers that hold next to no light."""
    kept = []
    for axis, side in enumerate(psf.shape):
        light = np.moveaxis(psf, axis, 0).sum(axis=(1, 2))
        by_distance = np.bincount(np.abs(np.arange(side) - side // 2), light)
        reach = int(np.searchsorted(by_distance.cumsum(), (1 - _LEFT_OUT) * light.sum()))
        kept.append(slice(max(side // 2 - reach, 0), side // 2 + reach + 1))
    return np.asarray(psf[*kept] / psf[*kept].sum())


def core_widths(psf: Array) -> Array:
    """Return a centred PSF's full widths at half its height along z, y and x, in voxels."""
    middle, widths = [side // 2 for side in psf.shape], []
    for axis, side in enumerate(psf.shape):
        profile = np.pad(psf[(*middle[:axis], slice(None), *middle[axis + 1 :])], 1)
        fine = np.interp(np.arange(0, side + 1, 0.05), np.arange(side + 2), profile)
        widths.append(0.05 * np.count_nonzero(fine > profile.max() / 2))
    return np.array(widths)


def window(optics: Optics, voxel: Voxel) -> Shape:
    """Return how many voxels the PSF reaches from its centre, along each axis."""
    lobes = np.multiply(_LOBES, (optics.axial_lobe, optics.airy_radius, optics.airy_radius))
    return tuple(np.clip(np.ceil(lobes / voxel), _REACH, _MOST_REACH).astype(int).tolist())


def computed_psf(optics: Optics, voxel: Voxel, is_flat: bool = False) -> Array:
    """Return the (z, y, x) PSF with a sum of one and its best focus in the middle.

    Planes go into the specimen. A pixel wider than ``Optics.nyquist`` is averaged over its area.
    A flat PSF is the focal plane alone.
    """
    reach = window(optics, voxel)
    reach = (0, *reach[1:]) if is_flat else reach
    z = _best_focus(optics) + voxel[0] * np.arange(-reach[0], reach[0] + 1)
    parts = np.minimum(np.ceil(np.divide(voxel[1:], optics.nyquist[1])), 9).astype(int)
    steps = np.divide(voxel[1:], parts)
    sides = (2 * np.array(reach[1:]) + 1) * parts
    y, x = ((np.arange(n) - (n - 1) / 2) * step for n, step in zip(sides, steps, strict=True))
    radius = np.hypot(y[:, None], x)
    # Coarse pixels reach far past anything that matters.
    r = np.arange(0, min(radius.max() / optics.airy_radius, 60) + 0.1, 1 / _STEPS_A_LOBE)
    r *= optics.airy_radius

    def planes(wavelength: float) -> Array:
        profiles = _intensity(optics, wavelength, z, r)
        return np.stack([np.interp(radius, r, profile, right=0) for profile in profiles])

    psf = planes(optics.wavelength)
    if optics.microscope == CONFOCAL:
        if optics.pinhole:
            psf = _through_pinhole(psf, optics.pinhole * optics.airy_radius, steps)
        psf *= planes(optics.excitation or optics.wavelength)
    pixels = psf.reshape(len(z), -1, parts[0], sides[1] // parts[1], parts[1]).sum(axis=(2, 4))
    return without_faint_rim(pixels)
