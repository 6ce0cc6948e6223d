"""``--psf at:X,Y`` and ``--refine-psf``."""

import re
from pathlib import Path

import numpy as np
import pytest
import scipy.ndimage
from helpers import LAMPS, at_night, camera, save, shake, shaken
from numpy.testing import assert_array_equal

from trashrestore import InputError, deblur, kernel, method, psnr
from trashrestore.blind.shapes import likeness
from trashrestore.inputs.psf_repair import parse_place
from trashrestore.photo.estimate import kernel_at, refine_kernel
from trashrestore.photo.picture import Photo
from trashrestore.physics.kernels import spread
from trashrestore.physics.tone import encode_srgb


def test_the_streak_at_a_place_is_the_kernel(restore, here):
    save("in.png", at_night(lamp=10)[1])  # a clipped streak has lost its weights
    y, x = LAMPS[1]
    flags = "--psf", f"at:{x},{y}", "--tone", "srgb", "--save-psf", "k.npy", "--json"
    finished = restore("deblur", "in.png", "-o", "first.png", *flags)
    assert likeness(np.load("k.npy"), shake()) > 0.97
    assert finished.json()["psf"] == f"at:{x},{y}"
    assert f"(from {x},{y})" in finished.err
    restore("deblur", "in.png", "-o", "second.png", "--psf", "k.npy", "--tone", "srgb")
    assert Path("first.png").read_bytes() == Path("second.png").read_bytes()


def test_a_streak_that_does_not_fit_gets_advice_that_can_be_followed(restore, here):
    picture = camera(230, 230).astype(np.uint8)  # sharp, but for one streak
    picture[40:100, 140:200] = at_night(lamp=10)[1][40:100, 140:200]
    save("in.png", picture)
    command = "deblur", "in.png", "--psf", "at:170,70", "-o", "out.png", "--json"
    (warning,) = restore(*command).json()["warnings"]
    assert "the streak does not fit all of in.png" in warning
    restore(*command, *re.findall(r"--[\w-]+", warning)).ok()


@pytest.mark.parametrize("std", [1.5, 3])
def test_a_star_on_a_noisy_sky_is_the_kernel(std):
    draws, sky = np.random.default_rng(0), np.zeros((200, 260))
    sky[draws.integers(0, 200, 25), draws.integers(0, 170, 25)] = draws.uniform(1e4, 2e5, 25)
    sky[60, 220] = 2e5
    counts = draws.poisson(300 + scipy.ndimage.gaussian_filter(sky, std)).astype(np.uint16)
    found = kernel_at(Photo.of(counts), 222, 59, None, "auto")
    assert spread(found) == pytest.approx(spread(kernel(f"gaussian:{std}")), rel=0.12)


@pytest.mark.parametrize("text", ["at:12,30", " AT : 12, 30 ", "at:(12, 30)", "at：12.2，29.8"])
def test_a_place_as_people_type_it(text):
    assert parse_place(text) == (12, 30)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--psf", "at:5"], ["at:X,Y"]),
        (["--psf", "at:-1,5"], ["at:X,Y", "-1"]),
        (["--psf", "at:5,900"], ["outside", "wide"]),
        (["--psf", "at:40,40"], ["no streak or star", "40,40"]),
        (["--psf", "at:5,5", "--psf-tone", "srgb"], ["--psf-tone", "given"]),
        (["--refine-psf"], ["--refine-psf", "given"]),
    ],
)
def test_a_bad_place_or_flag_is_refused(restore, here, flags, words):
    save("sky.png", np.random.default_rng(0).poisson(100, (80, 90)).astype(np.uint8))
    restore("deblur", "sky.png", "-o", "out.png", *flags).refused(*words)
    assert not Path("out.png").exists()


def test_a_turned_kernel_is_turned_back(restore, here):
    truth, blurred = shaken()
    save("in.png", blurred)
    np.save("turned.npy", shake()[::-1, ::-1])
    flags = "--psf", "turned.npy", "--refine-psf", "--save-psf", "k.npy", "--json"
    finished = restore("deblur", "in.png", "-o", "out.npy", *flags)
    assert finished.json()["psf_changes"][0] == "turned by 180°"
    assert likeness(np.load("k.npy"), shake()) > 0.97
    assert psnr(truth, np.load("out.npy")) > psnr(truth, deblur(blurred, shake())) - 1


@pytest.mark.quality
@pytest.mark.parametrize(
    ("true", "given"),
    [
        (shake(), shake()),
        (shake(), shake()[::-1]),
        (shake(), shake().T),
        (shake(), encode_srgb(shake() / shake().max())),
        (shake(), np.kron(shake(), np.ones((3, 3)))),
        ("disk:5", "disk:5.8"),
        ("motion:15,30", "motion:13,38"),
        ("gaussian:1.6", "gaussian:1.6"),
    ],
)
def test_a_rough_kernel_gives_most_of_the_gain(true, given):
    truth, blurred = shaken(kernel(true))
    before, known = psnr(truth, blurred), psnr(truth, deblur(blurred, true))
    assert psnr(truth, deblur(blurred, given, refine_psf=True)) > before + 0.8 * (known - before)


def test_a_kernel_of_the_wrong_size_is_not_turned_as_well():
    fine = np.kron(shake(), np.ones((3, 3))) / 9
    assert refine_kernel(Photo.of(shaken()[1]), fine, None, "auto")[1] == ["scaled by 0.33"]


def test_a_right_gaussian_is_not_replaced_by_a_disk():
    psf = kernel("gaussian:1.6")
    assert refine_kernel(Photo.of(shaken(psf)[1]), psf, None, "auto")[1] == []


@pytest.mark.parametrize("pixels", [np.full((60, 60), 9.0), np.eye(12)])
def test_with_nothing_to_refine_against_the_kernel_stays(pixels):
    found, changes = refine_kernel(Photo.of(pixels), given := kernel("motion:5,30"), None, "auto")
    assert found is given
    assert changes == []


def test_a_users_own_parameter_keeps_the_name():
    @method
    def own(image, psf, sigma, refine_psf=0.0):
        return np.full_like(image, refine_psf)

    pixels = shaken()[1]
    first, second = (deblur(pixels, shake(), method=own, refine_psf=value) for value in (40, 90))
    assert second.mean() > first.mean() + 20
    with pytest.raises(InputError, match="refine_psf"):
        deblur(pixels, "IV", refine_psf="maybe")
    plain = deblur(pixels, shake())
    assert_array_equal(deblur(pixels, shake(), refine_psf=False), plain)
