"""The kernel that a picture's points share, as a polynomial in their place (Bertin 2011).

    stampₙ = fluxₙ · Σⱼ φⱼ(placeₙ)·Bⱼ + noise

Each Bⱼ is a picture. The φⱼ are monomials in the place; or, for a lens that only softens, powers of
a width that is itself such a polynomial. The basis is the smallest that predicts a point which was
left out of the fit about as well as any does. One term is one kernel.
"""

from dataclasses import dataclass

import numpy as np
import scipy.ndimage
import scipy.optimize

from trashrestore.base.aliases import Array
from trashrestore.blind.points import Points
from trashrestore.physics.kernels import trim

_MOST_DEGREE, _POINTS_A_TERM = 4, 2
_CLEARLY, _NEGLIGIBLE = 1.05, 0.02  # a smaller basis may have this many times the error, and more
_ROUGHNESS = 0.03  # the relative error of even the brightest point, from sampling and centring
_CORE = 0.02  # of the peak
_RIDGE = 1e-4  # of the total weight, so that a corner with no points stays near its neighbours
_ODD = 4  # times the median error; a point past this is a pair, or a galaxy
_UNLIKE = 0.3  # a relative error, less the noise; past this, the spots are not one blur's
_WIDEST = 3  # times the usual width; a corner with no points goes no further
_ROUNDS = 4


def _monomials(places: Array, degree: int) -> Array:
    down, across = np.moveaxis(places, -1, 0)
    powers = [(i, j) for i in range(degree + 1) for j in range(degree + 1 - i)]
    return np.stack([down**i * across**j for i, j in powers], axis=-1)


@dataclass(frozen=True)
class Basis:
    """The φⱼ: monomials of this degree, or ``powers`` powers of the width that they add up to."""

    degree: int
    powers: int = 0
    width: Array | None = None  # the monomials' coefficients, for a usual width of 1

    def at(self, places: Array) -> Array:
        """Return the terms at (..., 2) places, as (..., term)."""
        monomials = _monomials(places, self.degree)
        if self.width is None:
            return monomials
        sharpness = 1 / np.clip(monomials @ self.width, 1 / _WIDEST, _WIDEST) - 1
        return np.asarray((2 * sharpness[..., None]) ** np.arange(self.powers + 1))


def _widths(points: Points) -> Array:
    """Return the std of each point's best Gaussian, by adaptive moments."""
    radius = len(points.stamps[0]) // 2
    squares = np.sum((np.indices(points.stamps.shape[1:]) - radius) ** 2, axis=0)
    variance = np.full((len(points.stamps), 1, 1), radius**2 / 16)
    for _ in range(12):
        weighted = points.stamps * points.clear * np.exp(-squares / (2 * variance))
        total, moment = (np.sum(weighted * x, (1, 2), keepdims=True) for x in (1, squares))
        variance = np.clip(moment / np.maximum(total, 1e-30), 0.1, radius**2)
    return np.asarray(np.sqrt(variance.ravel()))


def _of_width(points: Points, degree: int) -> list[Basis]:
    """Return the bases of a width that is a polynomial of this degree."""
    widths, peaks = _widths(points), points.stamps.max(axis=(1, 2))
    weights = 1 / np.hypot(points.noise / peaks, _ROUGHNESS)
    terms, wanted = _monomials(points.places, degree), widths / np.median(widths)
    width = scipy.optimize.least_squares(  # robustly, since a close pair looks like a wide point
        lambda x: (terms @ x - wanted) * weights, np.eye(terms.shape[1])[0], loss="soft_l1"
    ).x
    return [Basis(degree, powers, width) for powers in (2, 3)]


@dataclass(frozen=True)
class PointFit:
    """The sum above, with how well it holds."""

    basis: Basis
    pictures: Array  # (term, row, column)
    used: Array  # which of the points it rests on
    error: float  # a point's squared error when it is left out, over what was expected; typically
    misfit: float  # the points' median relative error, less the noise
    noise: float  # the std of an entry of a kernel

    @property
    def varies(self) -> bool:
        """Whether the kernel differs from place to place."""
        return len(self.pictures) > 1

    @property
    def is_one_blur(self) -> bool:
        """Whether the spots are alike, as pictures of points would be."""
        return self.misfit < _UNLIKE

    def field(self, nodes: int) -> Array:
        """Return nodes x nodes kernels, free of the noise round them; or, for 1, the middle one."""
        axis = np.linspace(-1, 1, nodes) if nodes > 1 else np.zeros(1)
        places = np.stack(np.meshgrid(axis, axis, indexing="ij"), axis=-1)
        kernels = np.tensordot(self.basis.at(places), self.pictures, 1)
        field = trim(np.array([[self._cleaned(each) for each in row] for row in kernels]))
        return field if nodes > 1 else field[0, 0]

    def _cleaned(self, kernel: Array) -> Array:
        smooth = scipy.ndimage.uniform_filter(kernel, 3, mode="constant")
        floor = max(self.noise / 2, -smooth.min(), 1e-4 * smooth.max())
        spot = scipy.ndimage.binary_propagation(smooth >= smooth.max() / 5, mask=smooth > floor)
        spot |= kernel == kernel.max()
        # Wings too faint for any one pixel can still hold much of the light.
        total, count = (scipy.ndimage.gaussian_filter(x * ~spot, 1.5) for x in (kernel, 1.0))
        wings = total / np.maximum(count, 1e-6)
        faint = scipy.ndimage.binary_propagation(spot, mask=spot | (wings > self.noise / 4))
        kept = np.maximum(np.where(spot, kernel, wings * faint), 0)
        return np.asarray(kept / kept.sum())


def _fitted(points: Points, basis: Basis) -> PointFit:
    """Fit one basis. Each round renews the fluxes, what neighbours hide, and any odd points."""
    stamps, clear = (each.reshape(len(each), -1) for each in (points.stamps, points.clear))
    terms, flux = basis.at(points.places), np.abs(np.sum(stamps * clear, axis=1))
    model = np.median(stamps * clear / flux[:, None], axis=0)[None]
    kept = np.ones(len(stamps), bool)
    core = model[0] > _CORE * model.max()  # further out, noise would hide how the points differ
    for _ in range(_ROUNDS):
        kernels = np.where(clear, stamps / flux[:, None], model)
        noise, energy = core.sum() * (points.noise / flux) ** 2, np.sum(model**2, axis=1)
        expected = noise + _ROUGHNESS**2 * energy
        weights = kept / expected / np.sum(kept / expected)
        ridge = _RIDGE * np.diag(np.arange(terms.shape[1]) > 0)
        inverse = np.linalg.solve(terms.T * weights @ terms + ridge, terms.T * weights)
        pictures = inverse @ kernels
        model, leverage = terms @ pictures, np.sum(terms * inverse.T, axis=1)
        squares = (kernels - model) ** 2 @ core / np.maximum(1 - leverage, 1e-3) ** 2
        kept = squares / expected <= _ODD * np.median(squares / expected)
        flux = np.abs(np.sum(stamps * model * clear, axis=1) / np.sum(model**2 * clear, axis=1))
    misfit = float(np.median(np.sqrt(np.maximum(squares - noise, 0) / energy)))
    left = float(np.sqrt(np.sum(weights**2 * noise) / core.sum()))
    pictures = pictures.reshape(-1, *points.stamps.shape[1:])
    error = float(np.exp(np.mean(np.log(squares / expected + 1e-6))))
    return PointFit(basis, pictures, kept, error, misfit, left)


def fit_points(points: Points, varies: bool | None) -> PointFit:
    """Return the fit of the best basis. Unless it is None, ``varies`` says whether it is a field.

    With too few points for a field, it is one kernel in any case.
    """
    degrees = [
        degree
        for degree in range(1, _MOST_DEGREE + 1)
        if _POINTS_A_TERM * (degree + 1) * (degree + 2) // 2 <= len(points.stamps)
    ]
    if varies is False or not degrees:
        return _fitted(points, Basis(0))
    bases = [] if varies else [Basis(0)]
    bases += [basis for degree in degrees[1::2] for basis in _of_width(points, degree)]
    fits = [_fitted(points, basis) for basis in [*bases, *map(Basis, degrees)]]
    least = min(fit.error for fit in fits)
    return next(fit for fit in fits if fit.error <= _CLEARLY * least + _NEGLIGIBLE)
