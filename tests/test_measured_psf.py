"""``restore psf`` and ``measure_psf``: a kernel or a field from stars, or from a name."""

import warnings
from pathlib import Path

import numpy as np
import pytest
from helpers import camera, lens, noise, save, shake, starry
from numpy.testing import assert_allclose

from trashrestore import InputError, deblur, kernel, measure_psf, psnr
from trashrestore.blind.shapes import likeness
from trashrestore.physics.kernels import spread, trim


def test_a_field_measured_from_stars_comes_within_1_db_of_the_true_one():
    truth, seen = starry(field := lens())
    found = measure_psf(seen)
    assert found.shape[:2] == (9, 9)
    for node in [(4, 4), (1, 1), (4, 7), (7, 2)]:
        assert spread(found[node]) == pytest.approx(spread(field[node]), rel=0.1)
    with warnings.catch_warnings(action="error"):
        true, ours = (psnr(truth, deblur(seen, k), data_range=2e5) for k in (field, found))
    assert ours > true - 1


def test_stars_that_are_alike_give_one_kernel_the_right_way_round():
    found = measure_psf(starry(shake(), 25, brightest=1e6)[1])
    assert likeness(found, shake()) > 0.98 > likeness(found[::-1, ::-1], shake())


def test_hot_pixels_saturated_stars_and_a_sloping_sky_are_left_out():
    psf = kernel("gaussian:13,1.5")
    seen = starry(psf, 50)[1] + np.linspace(0, 150, 300)
    seen[noise(300, 300) > 254.9] = 4000
    found = measure_psf(np.minimum(seen, 4095).astype(np.uint16))
    assert found.max() == pytest.approx(psf.max(), rel=0.05)


def test_the_true_kernel_of_a_starry_picture_gets_no_warning():
    psf = kernel("gaussian:13,1.7")
    with warnings.catch_warnings(action="error"):
        restored = deblur(seen := starry(psf)[1], psf)
    assert restored.max() > 2 * seen.max()


def test_one_bead_gives_a_kernel_but_no_field():
    seen = starry(psf := kernel("gaussian:13,1.5"), 1, 128, seed=1)[1]
    assert likeness(measure_psf(seen), psf) > 0.99
    with pytest.raises(InputError, match="1 isolated point, which is too few"):
        measure_psf(seen, grid=3)


@pytest.mark.parametrize("picture", [np.ones((120, 120)), noise(120, 120), camera(250, 250)])
def test_a_picture_with_no_points_is_refused(picture):
    with pytest.raises(InputError, match=r"no star or bead|not points"):
        measure_psf(picture)


def test_the_command_measures_a_picture(restore, here):
    np.save("stars.npy", starry(lens())[1])
    said = restore("psf", "stars.npy", "--grid", "3x3", "-o", "k.npy").ok().out
    assert "field of 3x3 kernels" in said
    assert kernel("k.npy").shape[:2] == (3, 3)
    restore("psf", "stars.npy", "--grid", "1", "--size", "11", "-o", "k.png").ok()
    assert trim(kernel("k.png")).shape == (11, 11)


def test_the_command_writes_a_named_blur_and_converts_a_file(restore, here):
    restore("psf", "motion:9,30", "-o", "m.txt").ok()
    assert_allclose(trim(kernel("m.txt")), trim(kernel("motion:9,30")))
    restore("psf", "shake:9,2,1", "--picture", "300x200", "-o", "f.txt").ok()
    restore("psf", "f.txt", "-o", "f.npy").ok()
    assert_allclose(trim(kernel("f.npy")), kernel("shake:9,2,1", (200, 300)))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["shake:9,2,1"], "--picture"),
        (["shake:9,2,1", "--picture", "300"], "WIDTHxHEIGHT"),
        (["disk:3", "--grid", "3"], "is a kernel"),
        (["flat.png", "--grid", "0"], "grid"),
        (["flat.png", "--picture", "9x9"], "is a picture itself"),
        (["flat.png", "--grid", "3x4"], "square"),
        (["disk:3", "--picture", "9x9"], "is not one"),
        (["flat.png"], "no star or bead"),
        (["missing.png"], "does not exist"),
    ],
)
def test_the_command_refuses_in_one_line(restore, here, arguments, words):
    save("flat.png", np.full((100, 100), 9))
    restore("psf", *arguments, "-o", "k.npy").refused(words)
    assert not Path("k.npy").exists()
