"""A microscope's PSF, from its optics and from a bead."""

import numpy as np
import pytest
import tifffile
from microscope import CONFOCAL, IN_VOXELS, VOXEL, WIDEFIELD, blob, hyperstack, recorded
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import j1

from trashrestore import InputError, InputWarning, deblur, kernel
from trashrestore.inputs.beads import from_bead
from trashrestore.io.stacks.opening import open_stack
from trashrestore.physics.optics import core_widths

SAME = np.ones(3)


def central(psf, shape):
    return psf[
        tuple(slice((n - k) // 2, (n + k) // 2) for n, k in zip(psf.shape, shape, strict=True))
    ]


def test_a_small_aperture_gives_airys_pattern_and_its_axial_sinc():
    psf = kernel("widefield:0.2,500,1.0,voxel=2x0.25x0.25")
    z, y, x = np.array(psf.shape) // 2
    v = 2 * np.pi * 0.2 / 0.5 * 0.25 * np.arange(1, 15)
    assert_allclose(psf[z, y, x + 1 : x + 15] / psf.max(), (2 * j1(v) / v) ** 2, atol=0.005)
    defocus = 2 * np.arange(15) * (1 - np.sqrt(1 - 0.2**2)) / 0.5
    assert_allclose(psf[z : z + 15, y, x] / psf.max(), np.sinc(defocus) ** 2, atol=0.005)


def test_a_confocals_psf_is_a_widefields_squared_until_its_pinhole_opens():
    wide, closed = kernel(WIDEFIELD + IN_VOXELS), kernel(CONFOCAL + IN_VOXELS)
    squared = central(wide, closed.shape) ** 2
    assert_allclose(closed, squared / squared.sum(), atol=1e-6)
    opened = kernel(f"{CONFOCAL},pinhole=2{IN_VOXELS}")
    assert (core_widths(closed) < core_widths(opened)).all()
    assert (core_widths(opened) <= core_widths(wide)).all()


def test_a_mismatch_of_index_stretches_and_skews_the_psf_about_its_focus():
    matched = kernel("widefield:1.3,520,1.515" + IN_VOXELS)
    deep = kernel("widefield:1.3,520,1.515,sample=1.33,depth=10" + IN_VOXELS)
    assert_allclose(matched, matched[::-1], atol=1e-9)
    assert np.abs(deep - deep[::-1]).sum() > 0.2
    assert deep.argmax() == deep.size // 2
    assert core_widths(deep)[0] > 1.3 * core_widths(matched)[0]


@pytest.mark.parametrize("typed", [" Widefield : 1.4, 520 nm, 1.515, voxel=0.2×0.08×0.08"])
def test_optics_may_be_typed_loosely(typed):
    assert_array_equal(kernel(typed), kernel(WIDEFIELD + IN_VOXELS))


@pytest.mark.parametrize(
    ("optics", "words"),
    [
        ("widefield:1.4,520,1.33", "impossible"),
        ("widefield:1.4,0.52,1.515", "wavelength, in nm"),
        ("widefield:0,520,1.515", "aperture"),
        ("widefield:1.4,nan,1.515", "wavelength"),
        ("widefield:1,4,520,1,515", "write the optics as"),
        ("widefield:1.4,520", "does not state its index"),
        ("widefield:1.4,520,1.515,pinhole=1", "confocal"),
        ("confocal:1.4,520,1.515,pinhol=1", "pinhole"),
        ("confocal:1.4,461/520,1.515", "2 values for 1 channel"),
        ("auto", "does not state its kind of microscope"),
    ],
)
def test_bad_optics_are_refused_in_one_line(restore, here, optics, words):
    hyperstack("in.tif", recorded()[1])
    restore("deblur", "in.tif", "--psf", optics, "-o", "out.tif").refused(words)
    assert not list(here.glob("*out*"))


def test_each_channel_has_its_wavelength():
    counts, options = recorded()[1], {"voxel": VOXEL}
    both = deblur(np.array([counts] * 2), "confocal:1.4,520/670,1.515", axes="CZYX", **options)
    assert_array_equal(both[1], deblur(counts, "confocal:1.4,670,1.515", axes="ZYX", **options))
    assert not np.array_equal(*both)


def test_undersampling_is_warned_of():
    with pytest.warns(InputWarning, match="undersampled: its voxels are 0.5×0.2×0.2"):
        deblur(recorded()[1], CONFOCAL, axes="ZYX", voxel="0.5,0.2,0.2")
    with pytest.warns(InputWarning, match="undersampled: its PSF"):
        deblur(recorded()[1], blob((0.4, 1, 1)), axes="ZYX")


def test_a_voxel_in_fijis_order_is_warned_of():
    with pytest.warns(InputWarning, match="did you mean 0.2,0.08,0.08"):
        deblur(recorded()[1], blob(), axes="ZYX", voxel=(0.08, 0.08, 0.2))


@pytest.mark.parametrize("psf", [CONFOCAL, blob(), "auto"])
def test_an_array_that_is_a_stack_is_asked_for_its_axes(psf):
    with pytest.raises(InputError, match="axes='ZYX'"):
        deblur(recorded()[1], psf)


def bead(widths=(2, 2, 2), centre=(-2.4, 5.3, -7), shape=(25, 48, 56)):
    light = 2e6 * blob(widths, shape, centre)
    return np.random.default_rng(0).poisson(light + 200).astype(np.uint16)


def assert_is_near(psf, widths):
    assert np.abs(psf - blob(widths, psf.shape)).sum() < 0.08


def test_a_bead_is_centred_and_freed_of_its_background():
    values = bead()
    values[3, 40, 40] = 60000  # a hot pixel
    psf, done = from_bead(values, SAME, "bead")
    assert_is_near(psf, (2, 2, 2))
    assert float(done[0].split()[-1]) == pytest.approx(200, abs=3)


def test_a_ready_psf_is_left_as_it_is():
    psf, done = from_bead(ready := kernel(CONFOCAL + IN_VOXELS), SAME, "psf")
    assert not done
    assert_allclose(psf, central(ready, psf.shape), rtol=0.01)
    assert_allclose(from_bead(np.fft.ifftshift(ready), SAME, "psf")[0], psf)


def test_two_beads_are_warned_of_and_none_is_refused():
    with pytest.warns(InputWarning, match="more than one bead"):
        from_bead(bead() + bead(centre=(-2, -5, -7)), SAME, "bead")
    with pytest.raises(InputError, match="no bead"):
        from_bead(np.random.default_rng(0).poisson(200, (20, 30, 30)), SAME, "bead")


def test_a_bead_that_states_no_voxel_has_the_given_one(restore, here):
    tifffile.imwrite("bead.tif", bead())
    restore("psf", "bead.tif", "--voxel", "0.2,0.08,0.08", "-o", "k.tif").ok()
    assert_is_near(tifffile.imread("k.tif"), (2, 2, 2))
    assert open_stack(here / "k.tif").voxel == pytest.approx(dict(zip("ZYX", VOXEL, strict=True)))


def test_the_command_resamples_a_bead(restore, here):
    hyperstack("bead.tif", bead((3, 3, 3), (0.4, 5, -3)), voxel=(0.1, 0.04, 0.04))
    assert "resampled" in restore("psf", "bead.tif", "--voxel", "0.2,0.08,0.08", "-o", "k.npy").out
    assert_is_near(np.load("k.npy"), (1.5, 1.53, 1.53))
    hyperstack("in.tif", recorded()[1])
    assert "resampled" in restore("deblur", "in.tif", "--psf", "bead.tif", "-o", "out.tif").ok().err


def test_the_command_writes_the_psf_of_optics(restore, here):
    restore("psf", WIDEFIELD, "--voxel", "0.2,0.08,0.08", "-o", "psf.tif").ok()
    with tifffile.TiffFile("psf.tif") as file:
        assert (file.series[0].axes, file.imagej_metadata["spacing"]) == ("ZYX", 0.2)
        assert_allclose(file.asarray(), kernel(WIDEFIELD + IN_VOXELS), rtol=1e-6)
    restore("psf", WIDEFIELD, "--voxel", "0.08,0.08", "-o", "focus.txt").ok()
    assert kernel("focus.txt").ndim == 2
    restore("psf", WIDEFIELD, "-o", "other.tif").refused("--voxel")
    restore("psf", WIDEFIELD + IN_VOXELS, "-o", "other.png").refused(".tif")
    restore("psf", "disk:3", "--voxel", "1,1,1", "-o", "other.tif").refused("optics")


def test_a_psf_three_voxels_wide_is_not_taken_for_colours_beside_a_z_stack(tmp_path):
    stack, psf = recorded()[1], blob(shape=(5, 3, 3))
    np.save(tmp_path / "psf.npy", psf)
    from_file, from_array = (
        deblur(stack, each, axes="ZYX") for each in (tmp_path / "psf.npy", psf)
    )
    assert_array_equal(from_file, from_array)
