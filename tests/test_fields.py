"""Blur that varies across the picture, with its field of kernels known."""

import warnings
from pathlib import Path

import numpy as np
import pytest
from helpers import camera, lens, noise, pixels, rows, save, spec, starry, write
from numpy.testing import assert_allclose, assert_array_equal

from trashrestore import InputError, InputWarning, deblur, degrade, kernel, psnr
from trashrestore.io.kernel_writing import KERNEL_SUFFIXES, quantise_kernel, write_kernel
from trashrestore.physics.kernels import central, trim
from trashrestore.physics.shake import Poses

SHAKE = "shake:7,3,3"


def rolled(height=120, width=150):
    """A scene, its picture through a shake with roll, and the field of that."""
    clean = camera(height, width, top=70)
    seen, whole = degrade(clean, SHAKE, 1, boundary="open"), np.array(clean.shape)
    top, left = (whole - seen.shape) // 2
    return clean[top:-top, left:-left], seen, kernel(SHAKE, seen.shape)


def test_a_shake_has_the_travel_and_the_roll_of_its_name():
    poses = Poses.of_shake(14, 1.5, 3)
    assert np.ptp(poses.shifts, axis=1).max() == pytest.approx(14)
    assert np.degrees(np.ptp(poses.angles)) == pytest.approx(1.5)
    assert_allclose(poses.shifts.mean(axis=1), 0, atol=1e-12)
    assert_allclose(
        central(kernel("shake:14,1.5,3", (200, 300))).max(), kernel("shake:14,0,3").max()
    )
    with pytest.raises(InputError, match="give its shape"):
        kernel("shake:14,1.5,3")
    for shape, words in [("96x128", "rows, columns"), (96, "rows"), ((10**5, 10**5), "the most")]:
        with pytest.raises(InputError, match=words):
            kernel("shake:14,1.5,3", shape)


def test_a_shake_is_simulated_from_its_poses_and_its_field_comes_close():
    clean = camera(120, 150)
    field, inside = kernel(SHAKE, clean.shape), np.s_[15:-15, 15:-15]
    by_poses, by_field, by_one = (
        degrade(clean, blur, 0)[inside] for blur in (SHAKE, field, central(field))
    )
    assert 50 < psnr(by_poses, by_field) < 100
    assert psnr(by_poses, by_one) < 35


def test_a_field_restores_what_its_middle_kernel_cannot():
    truth, seen, field = rolled()
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        by_one = deblur(seen, central(field))
    assert psnr(truth, deblur(seen, field)) > max(psnr(truth, by_one), psnr(truth, seen)) + 4
    assert_array_equal(deblur(seen, SHAKE), deblur(seen, field))


def test_a_field_of_equal_kernels_restores_as_that_kernel_does():
    truth, psf = camera(), kernel("motion:7,30")
    seen = degrade(truth, psf, 2)
    one, many = (deblur(seen, each, sigma=2) for each in (psf, np.tile(psf, (3, 2, 1, 1))))
    assert psnr(truth, many) == pytest.approx(psnr(truth, one), abs=0.15)


@pytest.mark.filterwarnings("ignore:sigma 0.1 looks meant")
@pytest.mark.parametrize("sigma", [1, 0.1])
@pytest.mark.parametrize("blur", ["gaussian:11,2.4", "motion:11,30"])
def test_open_borders_hold_under_a_field_however_little_noise_there_is(blur, sigma):
    clean, psf = camera(120, 120, top=100), kernel(blur)
    seen = degrade(clean, psf, sigma, boundary="open")
    top, left = (np.array(clean.shape) - seen.shape) // 2
    truth = clean[top:-top, left:-left]
    one, many = (deblur(seen, each, sigma=sigma) for each in (psf, np.tile(psf, (2, 2, 1, 1))))
    assert psnr(truth, many) > psnr(truth, one) - 0.3


def test_corners_much_softer_than_the_middle_do_not_ring():
    clean, field = camera(80, 90, top=0), lens(1.2, 3, 11)
    truth, seen = clean[5:-5, 5:-5], degrade(clean, field, 1, boundary="open")
    assert psnr(truth, deblur(seen, field)) > psnr(truth, seen) + 1.5


@pytest.mark.parametrize("method", ["mdal", "split-bregman"])
def test_a_method_that_starts_from_zero_keeps_bright_borders(method):
    clean, field = camera(80, 90, top=0), lens(1, 3, 11)
    truth, seen = clean[5:-5, 5:-5], degrade(clean, field, 1, boundary="open")
    assert psnr(truth, deblur(seen, field, method=method)) > psnr(truth, seen) + 1


def test_tiles_leave_no_seam_and_masked_pixels_are_filled():
    truth, seen, field = rolled(190, 200)
    whole, tiled = (deblur(seen, field, sigma=1, tile=tile) for tile in (0, 64))
    assert psnr(truth, tiled) == pytest.approx(psnr(truth, whole), abs=0.15)
    errors = [(each - truth) ** 2 for each in (whole, tiled)]
    for axis in (0, 1):
        assert (errors[1].mean(axis) < 1.5 * errors[0].mean(axis) + 3).all()
    observed = noise(*seen.shape) > 25
    masked = deblur(np.where(observed, seen, 0), field, sigma=1, mask=observed)
    assert psnr(truth, masked) > psnr(truth, whole) - 1.5


@pytest.mark.parametrize("seed", [0, 1])
def test_bright_stars_at_the_border_do_not_make_the_solve_diverge(seed):
    field = lens(2, 5)
    field *= field > 0.02 * field.max(axis=(2, 3), keepdims=True)  # as if cut out of noise
    truth, seen = starry(field, 40, 150, seed, brightest=2e6)
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        restored = deblur(seen, field)
    assert psnr(truth, restored, data_range=2e6) > psnr(truth, seen, data_range=2e6) + 1


@pytest.mark.parametrize("suffix", KERNEL_SUFFIXES)
def test_every_kernel_format_holds_a_field(suffix, tmp_path):
    if suffix == ".fits":
        pytest.importorskip("astropy")
    field = quantise_kernel(kernel(SHAKE, (90, 140)))
    write_kernel(tmp_path / f"field{suffix}", field)
    assert_allclose(trim(kernel(tmp_path / f"field{suffix}")), trim(field), atol=1e-12)


def test_a_sheet_that_is_cut_is_refused_and_a_hollow_square_is_one_kernel(tmp_path):
    write_kernel(file := tmp_path / "k.txt", lens(1, 3, 5))
    np.savetxt(file, np.loadtxt(file)[:, :-1])
    with pytest.raises(InputError, match="its cells are cut"):
        kernel(file)
    np.savetxt(file, square := np.pad(np.zeros((5, 5)), 1, constant_values=1))
    assert_allclose(kernel(file), square / 24)


def spoilt(change):
    field = lens(1, 3, 9)
    change(field)
    return field


@pytest.mark.parametrize(
    ("field", "words"),
    [
        (spoilt(lambda f: f[1, 2].fill(0)), ["[1, 2]", "all zero"]),
        (spoilt(lambda f: f[0, 1, 4].fill(np.nan)), ["[0, 1]", "NaN"]),
        (spoilt(lambda f: f[2, 0].fill(-1)), ["[2, 0]", "not a blur"]),
        (lens(1, 3, 9).transpose(2, 3, 0, 1), ["first two axes"]),
        (np.ones((2, 0, 3, 3)), ["k.npy"]),
        (np.ones((130, 2, 3, 3)), ["1 to 129"]),
        (np.ones((41, 2, 3, 3)), ["more kernels"]),
        (np.ones((2, 2, 45, 3)), ["larger than"]),
        (np.ones((2, 2, 2, 3, 3)), ["k.npy"]),
        (np.ones((2, 2, 3, 3), complex), ["complex"]),
    ],
)
def test_a_malformed_field_is_refused_in_one_line(restore, here, field, words):
    np.save("k.npy", field)
    restore("deblur", "a.png", "--psf", "k.npy", "-o", "out.png").refused(*words)
    assert not Path("out.png").exists()


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ([SHAKE, "--method", "wiener"], "wiener needs one kernel"),
        ([SHAKE, "--refine-psf"], "improves one kernel"),
        (["shake:7,3"], "shake:TRAVEL,ROLL,SEED"),
        (["shake:7,11,3"], "roll"),
        (["shake:7,3,0.5"], "seed"),
    ],
)
def test_what_cannot_be_done_with_a_shake_is_refused(restore, here, more, words):
    restore("deblur", "a.png", "-o", "out.png", "--psf", *more).refused(words)


def test_a_written_field_gives_the_same_result_and_a_figure(restore, here):
    save("in.png", rolled()[1])
    restore(
        "psf", SHAKE, "--picture", "{}x{}".format(*pixels("in.png").T.shape), "-o", "k.npy"
    ).ok()
    more = "--figure", "look.png", "--json"
    report = restore("deblur", "in.png", "--psf", SHAKE, "-o", "1.png", *more).json()
    assert report["psf_grid"] == list(np.load("k.npy").shape[:2])
    assert "field of" in restore("deblur", "in.png", "--psf", "k.npy", "-o", "2.png").ok().err
    assert_array_equal(pixels("1.png"), pixels("2.png"))
    assert pixels("look.png").std() > 10


def test_a_fields_flaw_is_named_once():
    with pytest.warns(InputWarning, match="background") as said:
        deblur(degrade(camera(), lens(1, 3), 1), lens(1, 3) + 2e-3)
    assert len(said) == 1


MINE = """
from trashrestore import method

@method
def plain(blurred, kernel, sigma):
    return blurred

@method
def tikhonov(blurred, kernel, sigma, operator, weight=0.01):
    u = operator.solve(blurred, weight, blurred)
    gradient = operator.adjoint(operator.forward(u) - blurred) + weight * (u - blurred)
    assert abs(gradient).max() < 0.1 and operator.kernel_at((0, 0)).shape == kernel.shape
    return u
"""


def test_a_benchmark_gives_the_field_to_the_methods_that_can_take_it(restore, here):
    write("mine.py", MINE)
    save("c.png", camera(120, 150, top=70))
    case = f"{{blur: '{SHAKE}', sigma: 1, boundary: open, assumed: [null, 'shake:7,0,3']}}"
    methods = "[wiener, mine.py:plain, mine.py:tikhonov, mdal]"
    restore("bench", spec(methods, "c.png", case), "-o", "out").ok()
    found = rows("out")
    assert [row["status"] for row in found] == ["skipped"] * 2 + ["ok"] * 6
    assert "one kernel" in found[0]["error"]
    assert "operator" in found[1]["error"]
    for with_field, with_one in zip(found[2:4], found[6:], strict=True):
        assert float(with_field["psnr"]) > float(with_one["psnr"]) + 3
    assert SHAKE in restore("table", "out").ok().out
    restore("report", "out").ok()


def test_run_takes_a_field_from_a_file(restore, here):
    np.save("k.npy", lens(0.8, 3, 9))
    report = restore("run", "a.png", "--blur", "k.npy", "--sigma", "1", "-m", "mdal", "--json")
    assert report.json()["isnr"] > 2
