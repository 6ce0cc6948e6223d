"""The small compiled loops round the FFTs, each against its NumPy expression."""

import numpy as np
import pytest
import scipy.ndimage
import twins
from helpers import AWKWARD_SHAPES, noise
from numpy.testing import assert_allclose, assert_array_equal

from trashrestore.blind import pose_update
from trashrestore.blind.latent import LatentSolver
from trashrestore.blind.scene import Scene
from trashrestore.methods import hybrid
from trashrestore.photo import highlights
from trashrestore.physics import fill
from trashrestore.priors.colour import ColourSpace
from trashrestore.solving import data_step
from trashrestore.solving.tiles import window_of


def test_the_steps_of_conjugate_gradients():
    vector, other, mask = noise(3, 7, 37)
    expected = np.where(mask > 128, vector, 0)
    assert fill.masked_dot(vector, mask > 128, other) == pytest.approx(np.vdot(expected, other))
    assert_array_equal(vector, expected)
    fill.add_multiple(vector, -0.25, other)
    assert_allclose(vector, expected - 0.25 * other, atol=1e-4)


@pytest.mark.parametrize("shape", [*AWKWARD_SHAPES, (5, 6, 7)])
def test_push_pull_interpolation(shape):
    planes, known = noise(2, *shape), noise(2, *shape, seed=1) > 200
    assert_allclose(fill.interpolate(planes, known), twins.push_pull(planes, known), atol=1e-3)


def test_which_pixels_are_refilled_and_where_they_settle():
    f, measured, residual, bound, weights, chance = noise(6, 99) - 128
    unobserved, weights = chance > 0, (weights / 100 + 1).clip(0, 1)
    bound[::3] = -np.inf
    expected = np.where(unobserved, (f > bound) | (residual > 0), weights < 1)
    assert_array_equal(data_step.free_pixels(f, residual, unobserved, bound, weights), expected)
    expected = np.where(unobserved, np.maximum(f, bound), weights * measured + (1 - weights) * f)
    data_step.settle(f, measured, unobserved, bound, weights)
    assert_allclose(f, expected, atol=1e-4)


def test_the_extrapolation_is_of_the_clipped_image():
    u, before, low = noise(3, 99)
    clipped = u.clip(low / 2, 200)
    x = hybrid.extrapolate(u, before, low / 2, np.float32(200), np.float32(0.4))
    assert_array_equal(u, clipped)
    assert_allclose(x, clipped + 0.4 * (clipped - before), atol=1e-4)


def test_the_steps_of_richardson_lucy_round_lamps():
    fit, f, u, y, chance = noise(5, 99)
    expected = np.maximum((f + 2) / (fit + 2), chance > 128)
    highlights.ratio_of(fit, f, chance > 128, np.float32(2))
    assert_allclose(fit, expected, rtol=1e-5)
    new = y * fit
    beyond = np.maximum(new + 0.6 * (new - u), new / 2)
    highlights.advance(u, y, fit, np.float32(0.6))
    assert_allclose([u, y], [new, beyond], rtol=1e-4)


@pytest.mark.parametrize("shape", [(1, 1), (2, 3), (9, 21)])
def test_colours_are_evened_and_turned_to_the_axes_of_their_edges(shape):
    image, scale = noise(3, *shape), noise(3, *shape, seed=1) / 255 + 0.5
    colours = ColourSpace(image, None, scale)
    split = colours.split(image)
    assert_allclose(np.sum(split**2, 0), np.sum((image / scale) ** 2, 0), rtol=1e-4)
    assert_allclose(colours.merge(split), image, atol=1e-2)
    edges = np.hstack([(split - np.roll(split, 2, axis)).reshape(3, -1) for axis in (1, 2)])
    scatter = edges @ edges.T
    assert_allclose(scatter, np.diag(np.sort(np.diag(scatter))[::-1]), atol=1e-4 * scatter.max())


def test_the_latent_image_follows_its_splitting():
    f, psf = noise(20, 27) / 255, noise(3, 5, seed=1)
    solver = LatentSolver(Scene(f, np.zeros(f.shape, bool)), psf := psf / psf.sum(), periodic=True)
    laplacian = sum(abs(twins.transfer(d, f.shape)) ** 2 for d in (np.c_[1, -1], np.c_[1, -1].T))
    u = np.zeros(f.shape)
    for t in np.geomspace(0.055, 1.5e-5, 3):
        pull = twins.thresholded_gradient_adjoint(u, t)
        u = twins.data_step(f, psf, 1e-3 / t * pull, 1e-3 / t * laplacian)
    assert_allclose(solver.solve(solver.blur(psf), 1e-3, 3)[1], f - twins.blur(u, psf), atol=1e-4)


def test_poses_are_shared_out_and_read_back_bilinearly():
    points, planes = noise(2, 2, 30).astype(float) / 25 - 5, noise(2, 16, 18)  # some lie outside
    kernels, slopes = pose_update.splat(points, 4), pose_update.slopes_at(planes, points, 4)
    for patch, plane in enumerate(planes):
        places = (points[patch] + 4).clip(0, 7.999)
        down, across = np.maximum(1 - abs(places[..., None] - np.arange(9)), 0)
        assert_allclose(kernels[patch], down.T @ across / 30, atol=1e-6)
        for axis in (0, 1):
            slope = (np.roll(plane, -1, axis) - np.roll(plane, 1, axis)) / 2
            expected = scipy.ndimage.map_coordinates(slope, places, order=1)
            assert_allclose(slopes[axis, patch], expected, atol=1e-3)


def test_a_window_that_wraps_is_a_copy():
    picture, index = noise(9, 11, 3), np.ix_([7, 8, 0], [9, 10, 0, 1])
    assert_array_equal(window_of(picture, index), picture[index])
    assert not np.shares_memory(window_of(picture, np.ix_(range(9), range(11))), picture)
