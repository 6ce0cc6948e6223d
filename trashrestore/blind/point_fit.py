"""The kernel that a picture's points share, as a polynomial in their place (Bertin 2011).

    stampₙ = fluxₙ · Σⱼ φⱼ(placeₙ)·Bⱼ + noise

The φⱼ are the monomials up to some degree, and each Bⱼ is a picture. The degree is the lowest that
predicts a point which was left out of the fit about as well as any does; 0 is one kernel.
"""

from dataclasses import dataclass

import numpy as np
import scipy.ndimage

from trashrestore.base.aliases import Array
from trashrestore.blind.points import Points
from trashrestore.physics.kernels import trim

_MOST_DEGREE, _POINTS_A_TERM = 4, 2
_CLEARLY = 0.8  # a higher degree must bring the error down to this share
_NOISE_ALLOWED = 0.1  # of the noise; by this much, errors differ by chance
_ROUGHNESS = 0.03  # the relative error of even the brightest point, from sampling and centring
_RIDGE = 1e-4  # of the total weight, so that a corner with no points stays near its neighbours
_ODD = 4  # times the median error; a point past this is a pair, or a galaxy
_UNLIKE = 0.3  # a relative error, less the noise; past this, the spots are not one blur's
_ROUNDS = 4


def _monomials(places: Array, degree: int) -> Array:
    down, across = np.moveaxis(places, -1, 0)
    powers = [(i, j) for i in range(degree + 1) for j in range(degree + 1 - i)]
    return np.stack([down**i * across**j for i, j in powers], axis=-1)


@dataclass(frozen=True)
class PointFit:
    """The polynomial above, with how well it holds."""

    degree: int
    pictures: Array  # (term, row, column)
    used: Array  # which of the points it rests on
    errors: Array  # each point's squared error when it is left out, over what was expected
    misfit: float  # their median relative error, less the noise
    noise: float  # the std of an entry of a kernel

    @property
    def is_one_blur(self) -> bool:
        """Whether the spots are alike, as pictures of points would be."""
        return self.misfit < _UNLIKE

    def field(self, nodes: int) -> Array:
        """Return nodes x nodes kernels, free of the noise round them; or, for 1, the middle one."""
        axis = np.linspace(-1, 1, nodes) if nodes > 1 else np.zeros(1)
        places = np.stack(np.meshgrid(axis, axis, indexing="ij"), axis=-1)
        kernels = np.tensordot(_monomials(places, self.degree), self.pictures, 1)
        field = trim(np.array([[self._cleaned(each) for each in row] for row in kernels]))
        return field if nodes > 1 else field[0, 0]

    def _cleaned(self, kernel: Array) -> Array:
        smooth = scipy.ndimage.uniform_filter(kernel, 3, mode="constant")
        floor = max(self.noise / 2, -smooth.min(), 1e-4 * smooth.max())
        spot = scipy.ndimage.binary_propagation(smooth >= smooth.max() / 5, mask=smooth > floor)
        kept = np.maximum(kernel, 0) * (spot | (kernel == kernel.max()))
        return np.asarray(kept / kept.sum())


def _fitted(points: Points, degree: int, used: Array | None = None) -> PointFit:
    """Fit one degree. Each round renews the fluxes, what neighbours hide, and any odd points."""
    stamps, clear = (each.reshape(len(each), -1) for each in (points.stamps, points.clear))
    terms, flux = _monomials(points.places, degree), np.abs(np.sum(stamps * clear, axis=1))
    model = np.median(stamps * clear / flux[:, None], axis=0)[None]
    kept = np.ones(len(stamps), bool) if used is None else used
    for _ in range(_ROUNDS):
        kernels = np.where(clear, stamps / flux[:, None], model)
        noise, energy = stamps.shape[1] * (points.noise / flux) ** 2, np.sum(model**2, axis=1)
        expected = noise + _ROUGHNESS**2 * energy
        weights = kept / expected / np.sum(kept / expected)
        ridge = _RIDGE * np.diag(np.arange(terms.shape[1]) > 0)
        inverse = np.linalg.solve(terms.T * weights @ terms + ridge, terms.T * weights)
        pictures = inverse @ kernels
        model, leverage = terms @ pictures, np.sum(terms * inverse.T, axis=1)
        squares = np.sum((kernels - model) ** 2, axis=1) / np.maximum(1 - leverage, 1e-3) ** 2
        if used is None:
            kept = squares / expected <= _ODD * np.median(squares / expected)
        flux = np.abs(np.sum(stamps * model * clear, axis=1) / np.sum(model**2 * clear, axis=1))
    misfit = float(np.median(np.sqrt(np.maximum(squares - noise, 0) / energy)))
    left = float(np.sqrt(np.sum(weights**2 * noise) / stamps.shape[1]))
    pictures = pictures.reshape(-1, *points.stamps.shape[1:])
    return PointFit(degree, pictures, kept, squares / expected, misfit, left)


def fit_points(points: Points, varies: bool | None) -> PointFit:
    """Return the fit of the best degree. Unless it is None, ``varies`` says whether that is past 0.

    With too few points for a field, the degree is 0 in any case.
    """
    degrees = [
        degree
        for degree in range(1, _MOST_DEGREE + 1)
        if _POINTS_A_TERM * (degree + 1) * (degree + 2) // 2 <= len(points.stamps)
    ]
    if varies is False or not degrees:
        return _fitted(points, 0)
    used = _fitted(points, degrees[-1]).used  # so that every degree is judged on the same points
    fits = [_fitted(points, degree, used) for degree in ([] if varies else [0]) + degrees]
    errors = np.array([fit.errors[used].mean() for fit in fits])
    least = errors.min()
    return fits[np.argmax(errors <= least + min(least / _CLEARLY - least, _NOISE_ALLOWED))]
