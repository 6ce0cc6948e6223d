"""Synthetic fluorescent specimens, as (z, y, x) on the 0-255 scale. Each fills its whole volume."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter
from scipy.spatial import KDTree

from trashrestore.base.aliases import Array, Shape
from trashrestore.base.scale import PEAK

VOXEL = (0.2, 0.08, 0.08)  # µm
SHAPE = (72, 158, 158)  # 32 by 96 by 96 are left when a widefield PSF's rim is cut off
_THINNEST = (0.6, 0.9, 0.9)  # the std of a point, in voxels


def _extent(shape: Shape) -> Array:
    return np.asarray(np.multiply(shape, VOXEL))


def _how_many(shape: Shape, per_cubic_micron: float) -> int:
    return max(round(per_cubic_micron * _extent(shape).prod()), 2)


def _drawn(places: Array, weights: Array, shape: Shape) -> Array:
    """Return a volume with these weights at these places, which are in µm and wrap round."""
    volume = np.zeros(shape)
    np.add.at(volume, tuple((places // VOXEL % shape).astype(int).T), weights)
    return np.asarray(gaussian_filter(volume, _THINNEST, mode="wrap"))


def _texture(shape: Shape, draws: Generator, size: float) -> Array:
    """Return a log-normal texture whose grains measure ``size`` µm."""
    field = gaussian_filter(draws.normal(size=shape), np.divide(size, VOXEL), mode="wrap")
    return np.asarray(np.exp(0.35 * field / field.std()))


def _ellipsoids(shape: Shape, draws: Generator, count: int, radius: float) -> Array:
    """Return each voxel's distance in µm from the nearest surface; it is negative inside one."""
    grid = np.ix_(*(np.arange(n) * step for n, step in zip(shape, VOXEL, strict=True)))
    nearest = np.full(shape, np.inf)
    for centre in draws.uniform(0, _extent(shape), (count, 3)):
        radii = radius * draws.uniform(0.6, 1.3) * draws.uniform(0.75, 1.25, 3)
        squares = sum(((x - c) / r) ** 2 for x, c, r in zip(grid, centre, radii, strict=True))
        nearest = np.minimum(nearest, (np.sqrt(squares) - 1) * radii.mean())
    return nearest


def _fibres(shape: Shape, draws: Generator) -> Array:
    count, steps = _how_many(shape, 0.03), 400
    heading = draws.normal(size=(count, 1, 3)) + draws.normal(0, 0.06, (count, steps, 3)).cumsum(1)
    heading *= (0.4, 1, 1)  # cells lie flat
    heading *= 0.03 / np.linalg.norm(heading, axis=2, keepdims=True)
    places = draws.uniform(0, _extent(shape), (count, 1, 3)) + heading.cumsum(1)
    return _drawn(places.reshape(-1, 3), draws.uniform(0.3, 1, count).repeat(steps), shape)


def _spots(shape: Shape, draws: Generator) -> Array:
    count = _how_many(shape, 0.4)
    places = draws.uniform(0, _extent(shape), (count, 3))
    return _drawn(places, draws.lognormal(0, 0.4, count), shape)


def _nuclei(shape: Shape, draws: Generator) -> Array:
    depth = -_ellipsoids(shape, draws, _how_many(shape, 0.008), 2.0)
    return np.asarray((1 + np.tanh(depth / 0.08)) * _texture(shape, draws, 0.2))


def _vesicles(shape: Shape, draws: Generator) -> Array:
    distance = _ellipsoids(shape, draws, _how_many(shape, 0.025), 1.1)
    return np.asarray(np.exp(-((distance / 0.12) ** 2)) * _texture(shape, draws, 1.0))


def _tissue(shape: Shape, draws: Generator) -> Array:
    """Return packed cells with bright walls. No part of it is dark."""
    centres = draws.uniform(0, _extent(shape), (_how_many(shape, 0.03), 3))
    distances, cells = KDTree(centres).query(np.indices(shape).reshape(3, -1).T * VOXEL, 2)
    walls = np.exp(-((np.diff(distances)[:, 0] / 0.25) ** 2))
    inside = draws.uniform(0.05, 0.4, len(centres))[cells[:, 0]]
    return np.asarray((walls + inside).reshape(shape) * _texture(shape, draws, 0.3))


def _cells(shape: Shape, draws: Generator) -> Array:
    parts = ((0.4, _nuclei), (0.8, _fibres), (1.0, _spots))
    made = ((weight, make(shape, draws)) for weight, make in parts)
    return np.asarray(sum(weight * part / part.max() for weight, part in made))


KINDS: dict[str, Callable[[Shape, Generator], Array]] = {
    "fibres": _fibres, "spots": _spots, "nuclei": _nuclei, "vesicles": _vesicles,
    "tissue": _tissue, "cells": _cells,
}  # fmt: skip


def specimen(kind: str, seed: int = 0, shape: Shape = SHAPE) -> Array:
    """Return a specimen of one of the ``KINDS``. The benchmark's seed, 0, is in no fit."""
    volume = KINDS[kind](shape, np.random.default_rng([seed, list(KINDS).index(kind)]))
    # Rounded, so that its digest is the same on every machine.
    return np.asarray(np.rint(volume * (PEAK * 16 / volume.max())) / 16)
