"""The steps of the estimate of a kernel, each against its equations."""

import numpy as np
import pytest
import scipy.ndimage
import scipy.optimize
import twins
from helpers import ASYMMETRIC, AWKWARD_SHAPES, at_night, noise, shake, shaken
from numpy.testing import assert_allclose

from trashrestore import kernel
from trashrestore.blind import edges, kernel_update, latent, shapes, variational
from trashrestore.blind.parametric import defocus, straight_motion
from trashrestore.blind.scene import Scene
from trashrestore.blind.spectrum import LogSpectrum
from trashrestore.blind.streaks import recurring_streaks
from trashrestore.blind.trial import Trial
from trashrestore.blind.views import Views, equalised, integrated
from trashrestore.physics.blur import Convolution
from trashrestore.physics.kernels import spread, trim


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
    spectrum = LogSpectrum(scene_of(shaken(kernel(blur))[1]))
    found = max((read(spectrum, 45) for read in (defocus, straight_motion)), key=spectrum.fit)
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


@pytest.mark.parametrize("shape", AWKWARD_SHAPES)
def test_the_variational_step_agrees_with_its_equations(shape):
    x, dual = (noise(2, *shape, seed=seed) / 255 - 0.5 for seed in (0, 1))
    gamma, (rho, variance, norm) = noise(*shape, seed=2) / 255 + 0.01, np.float32([0.3, 0.1, 0.05])
    z = rho * (x + dual) / (rho + variance / gamma)
    next_dual, c = dual + x - z, variance / (norm + variance / gamma)
    total = variational.shrink_step(x, dual, gamma, rho, variance, norm)
    assert total == pytest.approx(2 * c.sum(), rel=1e-4)
    assert_allclose([x, dual], [z - next_dual, next_dual], atol=1e-5)
    assert_allclose(gamma, np.mean(z**2, axis=0) + c, rtol=1e-4)


def test_gradients_integrate_to_their_picture():
    scene = scene_of(noise(17, 30))
    assert_allclose(
        integrated(scene.gradients), scene.luminance - scene.luminance.mean(), atol=1e-4
    )


def test_equalising_raises_the_dim_half_and_keeps_the_blur():
    blurred = shaken()[1]
    scene = scene_of(np.hstack([blurred, blurred / 5]))
    even = equalised(scene, 0.7, 0.05)
    bright, dim = (even[:, at : at + 150] for at in (10, 220))
    assert dim.gradient_energy > 0.25 * bright.gradient_energy  # it was 0.04
    assert LogSpectrum(dim).fit(shake()) > 0.15


def test_only_the_true_kernel_does_better_than_its_turn():
    trial = Trial(scene_of(shaken()[1]), 1)
    true, wrong = trial.features(shake()), trial.features(shake().T)
    for name in ("objective", "undershoot"):
        assert true[f"{name}_turned"] < -3 * abs(wrong[f"{name}_turned"])
        assert true[name] < wrong[name]


def test_a_streak_that_recurs_is_preferred_to_a_brighter_line():
    pixels = at_night()[1].astype(np.float32)
    pixels[12:14, 30:60] = 255
    found = recurring_streaks(scene_of(pixels), pixels / 255, 45, 2)
    assert shapes.likeness(found[0], shake()) > 0.93
    assert recurring_streaks(scene_of(dark := np.zeros((50, 50))), dark, 20, 2) == []


def long_shake(zoom):
    psf = scipy.ndimage.zoom(shake(), zoom, order=1)
    return psf / psf.sum(), scene_of(shaken(psf / psf.sum(), side=362)[1])


def test_a_line_is_bent_into_the_trail():
    line = kernel("motion:13,160")
    bent = edges.from_line(scene_of(shaken()[1]), line, 45)
    assert shapes.likeness(line, shake()) < 0.8 < 0.9 < shapes.likeness(bent, shake())


def test_a_second_search_spreads_a_bright_spot_along_the_trail():
    true, scene = long_shake(2)
    stalled = true + 1.8 * (true == true.max())
    found = edges.from_rough(scene, stalled / stalled.sum(), 61)
    assert shapes.likeness(stalled, true) < 0.7 < 0.93 < shapes.likeness(found, true)


def test_a_trail_that_was_cut_short_grows_its_tail():
    true, scene = long_shake(3.5)
    cut = trim(shapes.centred(true[:45] / true[:45].sum()))
    found = edges.polish(scene, edges.grown(scene, cut, 85), 85, "plain")
    assert shapes.likeness(cut, true) < 0.9 < 0.96 < shapes.likeness(found, true)


def test_the_views_change_curves_with_the_solve_and_keep_their_clipping():
    clipped, missing = np.eye(4, dtype=bool), np.zeros((4, 4), bool)
    light, other = Scene(noise(4, 4), clipped), Scene(noise(4, 4, seed=1), missing)
    views = Views(light, other, other, light.luminance, lambda psf: psf.size > 1)
    assert views.as_solved(np.ones((1, 1))) is views
    solved = views.as_solved(shake())
    assert solved.light.luminance is other.luminance
    assert solved.other.luminance is light.luminance
    assert solved.light.unobserved is clipped
    assert solved.other.unobserved is missing
    assert solved.as_solved(shake()) is solved


def test_likeness_ignores_a_shift_and_sees_a_turn():
    assert shapes.likeness(shake(), np.pad(shake(), ((0, 9), (4, 0)))) == pytest.approx(1)
    assert shapes.likeness(shake(), shake()[::-1, ::-1]) < 0.8


def test_thinning_takes_off_softness_and_leaves_a_bare_trail():
    soft = Convolution(kernel("gaussian:0.7"), (31, 31)).forward(np.pad(shake(), 5)).clip(0)
    thin = shapes.thinned(soft)
    assert shapes.thickness(thin) < 0.75 * shapes.thickness(soft)
    assert spread(thin) == pytest.approx(spread(shake()), rel=0.03)
    assert np.abs(shapes.thinned(shake()) - np.pad(shake(), 2)).sum() < 0.01
