"""The steps of the estimate of a kernel, each against its equations."""

import numpy as np
import pytest
import scipy.ndimage
import scipy.optimize
import twins
from helpers import ASYMMETRIC, AWKWARD_SHAPES, noise, shake, shaken
from numpy.testing import assert_allclose

from trashrestore import kernel
from trashrestore.blind import kernel_update, latent, shapes
from trashrestore.blind.parametric import best_parametric
from trashrestore.blind.scene import Scene
from trashrestore.blind.spectrum import LogSpectrum


def scene_of(pixels):
    return Scene(pixels.astype(np.float32) / 255, np.zeros(pixels.shape, bool))


@pytest.mark.parametrize("shape", AWKWARD_SHAPES)
def test_the_compiled_steps_agree_with_their_equations(shape):
    u = noise(*shape) / 255
    scale = noise(*shape, seed=1) / 100
    expected = twins.thresholded_gradient_adjoint(u, 0.2 * scale)
    assert_allclose(latent.thresholded_gradient_adjoint(u, 0.2, scale), expected, atol=1e-5)
    a, b, c, d, power, laplacian = noise(6, *shape) + 1
    spectrum, data = a + 1j * b, c + 1j * d
    expected = (data + 0.3 * spectrum) / (power + 0.3 * laplacian)
    latent.solve_step(spectrum, data, power, laplacian, np.float32(0.3))
    assert_allclose(spectrum, expected, rtol=1e-5)


def test_the_kernel_step_solves_non_negative_least_squares():
    auto = np.zeros((5, 9))
    auto[1:4, 3:6] = np.outer([0.2, 1, 0.2], [0.3, 1, 0.3])
    places = list(np.ndindex(3, 5))
    matrix = np.array([[auto[2 + y - v, 4 + x - w] for v, w in places] for y, x in places])
    start, linear = noise(3, 5) / 255, noise(3, 5, seed=1) / 100 - 1.5
    factor = np.linalg.cholesky(matrix + 0.5 * np.eye(15))
    target = np.linalg.solve(factor, linear.ravel() + matrix @ start.ravel())
    expected = scipy.optimize.nnls(factor.T, target)[0]
    assert 0 < np.count_nonzero(expected) < 15
    assert_allclose(kernel_update.fista(start, linear, auto, 0.5).ravel(), expected, atol=1e-3)


def test_centring_leaves_no_shift():
    moved = shapes.centred(np.pad(shake(), ((0, 5), (3, 0))))
    assert_allclose(scipy.ndimage.center_of_mass(moved), np.array(moved.shape) // 2, atol=0.05)


def test_a_margin_keeps_a_long_tail_and_obeys_its_limit():
    comet = np.array([[30.0, *[1] * 20]]) / 50
    assert np.count_nonzero(shapes.resize_support(comet, 10)) == 21
    assert shapes.resize_support(comet, 4).shape == (9, 9)


def test_the_true_kernel_fits_the_spectrum_and_a_wrong_one_does_not():
    spectrum = LogSpectrum(scene_of(shaken()[1]))
    assert spectrum.fit(shake()) > 0.2
    assert spectrum.fit(shake().T) < 0.05
    assert spectrum.fit(np.kron(ASYMMETRIC, np.eye(4)) / 4) < 0


@pytest.mark.parametrize("blur", ["motion:17,25", "motion:9,100", "disk:3.5", "disk:7"])
def test_straight_motion_and_defocus_are_read_from_the_spectrum(blur):
    found = best_parametric(LogSpectrum(scene_of(shaken(kernel(blur))[1])), 45)[0]
    found, true = (
        np.pad(psf, [((45 - side) // 2,) * 2 for side in psf.shape])
        for psf in (found, kernel(blur))
    )
    assert np.abs(found - true).sum() < 0.2


def test_the_window_goes_where_edges_run_in_every_direction():
    light = np.zeros((300, 900), np.float32)
    light[:, :300] = np.arange(300) // 20 % 2
    light[:, 600:] = 0.3 * (noise(15, 15) > 128).repeat(20, 0).repeat(20, 1)
    assert Scene(light, np.zeros(light.shape, bool)).best_window(200)[1].start >= 580
