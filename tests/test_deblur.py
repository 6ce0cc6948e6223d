"""``trashrestore.deblur`` on the pictures that break other tools."""

import numpy as np
import pytest
import scipy.signal
import skimage.data
from helpers import ASYMMETRIC, astronaut, camera, observe
from numpy.testing import assert_allclose, assert_array_equal

from trashrestore import InputError, InputWarning, deblur, degrade, kernel, psnr
from trashrestore.methods.registry import BUILT_IN
from trashrestore.photo.picture import Photo
from trashrestore.photo.pipeline import Options, restore_photo

BLUR = "motion:7,30"


def shot(clean, blur=BLUR, sigma=1.5):
    truth, seen = observe(clean, blur, sigma, boundary="open")
    return truth, seen.image


def gain(truth, blurred, restored):
    return psnr(truth, restored, data_range=255) - psnr(truth, blurred, data_range=255)


def test_a_ramp_blurred_without_wrapping_does_not_ring():
    truth, blurred = shot(np.add.outer(np.arange(70.0), 2 * np.arange(80.0)), "uniform:9", 0)
    assert abs(deblur(blurred, "uniform:9") - truth).max() < 2.5


def test_an_impulse_under_an_even_box_returns_to_its_place():
    impulse = np.zeros((32, 32))
    impulse[15, 17] = 1
    restored = deblur(degrade(impulse, np.ones((4, 4)), 0), np.ones((4, 4)))
    assert np.unravel_index(restored.argmax(), restored.shape) == (15, 17)
    assert restored[15, 17] > 0.7


@pytest.mark.parametrize("shape", [(45, 45), (17, 19)])
def test_small_odd_images_and_an_unnormalised_kernel(shape):
    truth, blurred = shot(camera(shape[0] + 4, shape[1] + 4, top=125), "uniform:5", 0.5)
    restored = deblur(blurred, np.ones((5, 5)))
    assert gain(truth, blurred, restored) > 1.5
    assert_allclose(restored, deblur(blurred, "uniform:5"))


def test_an_asymmetric_kernel_is_neither_shifted_nor_flipped():
    blurred, truth = scipy.signal.convolve2d(camera(), ASYMMETRIC, "valid"), camera()[1:-2, 2:-2]
    assert psnr(truth, deblur(blurred, ASYMMETRIC)) > 34
    with pytest.warns(InputWarning, match="turned"):
        assert psnr(truth, deblur(blurred, ASYMMETRIC[::-1, ::-1])) < 26


def test_uint8_rgba_keeps_its_type_alpha_brightness_and_arguments():
    truth, blurred = shot(astronaut())
    image = np.dstack([blurred.round().clip(0, 255), camera(*truth.shape[:2])]).astype(np.uint8)
    psf, mask = kernel(BLUR) * 3, np.ones(truth.shape[:2], bool)
    for argument in (image, psf, mask):
        argument.flags.writeable = False
    restored = deblur(image, psf, mask=mask)
    assert restored.dtype == np.uint8
    assert_array_equal(restored[..., 3], image[..., 3])
    assert gain(truth, blurred, restored[..., :3]) > 6
    assert_allclose(restored.mean(axis=(0, 1)), image.mean(axis=(0, 1)), atol=0.5)


def test_a_black_region_and_one_nan():
    clean = camera()
    clean[:, :50] = 0
    truth, blurred = shot(clean, sigma=0)
    holed = blurred.round().clip(0)
    holed[40, 70] = np.nan
    restored = deblur(holed, BLUR)
    assert gain(truth, blurred, restored) > 8
    assert abs(restored[:, :35]).max() < 1


@pytest.mark.parametrize(
    "image",
    [
        np.zeros((20, 20)),
        np.full((20, 21, 3), (200, 7, 1000), np.uint16),
        np.full((9, 9, 1), -2.5, np.float32),
    ],
)
def test_a_constant_image_is_unchanged(image):
    assert_array_equal(deblur(image, "uniform:3"), image, strict=True)


def test_channels_at_very_different_levels():
    truth, blurred = shot(np.dstack([camera() / 2] * 3) + np.array([200, 1000, 600]))
    restored = deblur(blurred, BLUR)
    assert gain(truth, blurred, restored) > 5
    assert_allclose(restored.mean(axis=(0, 1)), blurred.mean(axis=(0, 1)), atol=0.3)


@pytest.mark.parametrize(
    ("scale", "dtype"),
    [(1 / 255, np.float32), (1e-12, float), (1e12, float), (16, np.uint16), (257, np.uint16)],
)
def test_scaling_the_input_scales_the_output(scale, dtype):
    truth, blurred = shot(camera())
    blurred = blurred.round().clip(0, 255)
    expected = psnr(truth, deblur(blurred.astype(np.uint8), BLUR))
    assert psnr(truth, deblur((blurred * scale).astype(dtype), BLUR) / scale) == pytest.approx(
        expected, abs=0.2
    )


def test_a_kernel_as_large_as_the_image():
    blurred = degrade(camera(25, 25, top=125), "II", 0.5)
    assert gain(camera(25, 25, top=125), blurred, deblur(blurred, "II", boundary="periodic")) > 1
    assert abs(deblur(blurred, "II").mean() - blurred.mean()) < 3


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"psf": np.zeros((3, 3))}, "all zero"),
        ({"psf": np.ones((31, 3))}, "larger"),
        ({"psf": [[1, np.nan]]}, "NaN"),
        ({"image": np.full((9, 9), np.nan)}, "no pixel"),
        ({"image": np.zeros((3, 30, 30))}, "stack"),
        ({"image": np.zeros(30)}, "shape"),
        ({"image": np.zeros((9, 9), complex)}, "real"),
        ({"mask": np.ones((3, 3))}, "mask is 3x3"),
        ({"sigma": -1}, "negative"),
        ({"method": "oracle"}, "clean image"),
        ({"boundary": "opne"}, "'open'"),
        ({"tone": "gamma"}, "srgb"),
        ({"taus": 1}, "'tau'"),
    ],
)
def test_bad_arguments(arguments, cause):
    with pytest.raises(InputError, match=cause):
        deblur(**{"image": camera(30, 30), "psf": "uniform:3"} | arguments)


@pytest.mark.parametrize("blur", ["none", "II", BLUR])
@pytest.mark.parametrize("sigma", [3, 10])
def test_the_estimate_of_sigma(blur, sigma):
    options = Options.checked(BUILT_IN["wiener"], {}, None, "open", 1, 0, "auto")
    photo = Photo.of(shot(camera(256, 256, top=40), blur, sigma)[1])
    assert restore_photo(photo, kernel(blur), options).stored_sigma == pytest.approx(
        sigma, rel=0.15
    )


def test_strength_goes_from_smoother_to_sharper():
    blurred = shot(camera(64, 64))[1]
    detail = [abs(np.diff(deblur(blurred, BLUR, strength=s))).mean() for s in (0.3, 1, 2)]
    assert detail == sorted(set(detail))


@pytest.mark.parametrize("method", ["hybrid-fast", "proposed"])
def test_denoising_and_inpainting(method):
    truth, noisy = shot(camera(), "none", 15)
    assert gain(truth, noisy, deblur(noisy, "none", method=method)) > 5
    seen = np.random.default_rng(0).random(truth.shape) > 0.4
    seen[40:43] = False
    assert psnr(truth, deblur(truth * seen, "none", mask=seen, method=method)) > 30


@pytest.mark.parametrize("boundary", ["open", "periodic"])
def test_tiles_match_one_piece_and_leave_no_seam(boundary):
    truth, seen = observe(
        skimage.data.camera()[60:340, 150:450].astype(float), BLUR, 2, boundary=boundary
    )
    whole, tiled = (deblur(seen.image, BLUR, boundary=boundary, tile=tile) for tile in (0, 160))
    assert psnr(truth, tiled) == pytest.approx(psnr(truth, whole), abs=0.05)
    join = np.s_[:, truth.shape[1] // 2 - 8 : truth.shape[1] // 2 + 8]
    assert psnr(truth[join], tiled[join]) > psnr(truth[join], whole[join]) - 0.15


@pytest.mark.parametrize("flaw", ["hot pixel", "no data", "cut-out"])
def test_pixels_that_are_no_measurement_do_no_harm(flaw):
    truth, blurred = shot(camera(64, 64))
    image = blurred.round().astype(np.uint16)
    if flaw == "hot pixel":
        image[8, 8] = 65535
    elif flaw == "no data":
        image = blurred.astype(np.float32)
        image[:9] = np.finfo(np.float32).min
    else:
        image = np.dstack([image, np.full_like(image, 255)])
        image[:, :16] = 0
    restored = np.atleast_3d(deblur(image, BLUR))[24:, 24:, 0]
    assert gain(truth[24:, 24:], blurred[24:, 24:], restored) > 6


def test_integers_have_rounding_noise():
    truth, blurred = shot(camera(64, 64), sigma=0)
    assert gain(truth, blurred, deblur(blurred.round().astype(np.uint8), BLUR, sigma=0)) > 6


def test_an_empty_margin_round_the_kernel_changes_nothing():
    blurred = shot(camera(40, 40))[1]
    assert_allclose(deblur(blurred, np.pad(kernel(BLUR), 50)), deblur(blurred, BLUR), atol=0.1)


def test_a_given_sigma_spares_the_estimate(monkeypatch):
    monkeypatch.setattr("trashrestore.photo.model.estimate_noise", None)
    truth, blurred = shot(camera())
    assert gain(truth, blurred, deblur(blurred, BLUR, sigma=1.5)) > 5


@pytest.mark.parametrize("method", ["hybrid", "hybrid-fast", "pnp", "hybrid-learned"])
@pytest.mark.parametrize("sigma", [0, 1000])
def test_defaults_are_valid_far_outside_the_fitted_range(method, sigma):
    seen = observe(astronaut() * 1000, "gaussian:10", sigma)[1]
    defaults = BUILT_IN[method].complete(seen, {})
    assert BUILT_IN[method].parse(defaults) == defaults


@pytest.mark.parametrize(("given", "words"), [(None, "not None"), (3, "not 3"), (np, "module")])
def test_what_is_no_method_is_refused(given, words):
    with pytest.raises(InputError, match=words):
        deblur(camera(20, 20), "I", method=given)
