"""The type of a result, and the light that an integer would lose."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from helpers import astronaut, camera, observe, save
from pictures import read
from scipy.ndimage import gaussian_filter

from trashrestore import InputError, InputWarning, deblur, method
from trashrestore.io.images import Picture, write_picture

pytestmark = pytest.mark.usefixtures("here")
PSF = ("--psf", "gaussian:1.5", "--tone", "linear")


def bead():
    """Its blurred peak fits in 16 bits, and its sharp one does not."""
    scene = np.full((48, 48), 200.0)
    scene[24, 24] = 700_000
    return np.random.default_rng(0).poisson(gaussian_filter(scene, 1.5)).astype(np.uint16)


def sparse_counts():
    scene = np.full((64, 64), 0.15)
    scene[32, 32] = 150
    return np.random.default_rng(0).poisson(gaussian_filter(scene, 1.5)).astype(np.int16)


@pytest.mark.parametrize(("counts", "cause"), [(bead(), "clipping"), (sparse_counts(), "rounding")])
def test_float32_is_written_where_integers_would_lose_light(restore, counts, cause):
    tifffile.imwrite("in.tif", counts)
    wide = restore("deblur", "in.tif", *PSF, "-o", "wide.tif", "--json")
    assert (wide.json()["dtype"], wide.json()["light_lost"]) == ("float32", 0)
    assert "written as float32" in wide.err
    assert cause in wide.err
    kept = tifffile.imread("wide.tif").sum(dtype=float)
    assert kept == pytest.approx(counts.sum(), rel=0.1)

    same = restore("deblur", "in.tif", *PSF, "-o", "same.tif", "--dtype", "same", "--json")
    narrow = tifffile.imread("same.tif")
    assert narrow.dtype == counts.dtype
    assert narrow.sum() < 0.95 * kept
    assert same.json()["light_lost"] > 0.05
    assert "--dtype float32 keeps it" in same.err


def test_a_cameras_offset_is_no_light(restore):
    tifffile.imwrite("in.tif", sparse_counts() + 100)
    assert "rounding" in restore("deblur", "in.tif", *PSF, "-o", "out.tif").ok().err
    assert (tifffile.imread("out.tif") - 100).sum() == pytest.approx(sparse_counts().sum(), rel=0.1)


def test_a_format_without_floats_gets_a_warning(restore):
    write_picture(Path("in.png"), Picture(bead()))
    said = restore("deblur", "in.png", *PSF, "-o", "out.png").ok().err
    assert "to clipping in uint16" in said
    assert ".tif" in said
    assert read("out.png").pixels.max() == 65535
    restore("deblur", "in.png", *PSF, "-o", "no.png", "--dtype", "float32").refused("float32")
    restore("deblur", "in.png", *PSF, "-o", "out/", "--dtype", "float32").ok()
    assert read("out/in.png.tif").pixels.max() > 65535
    restore("deblur", "in.png", *PSF, "-o", "no.tif", "--dtype", "float16").refused("dtype")


@pytest.mark.parametrize("clean", [camera(64, 64), astronaut(64)], ids=["grey", "colour"])
def test_an_ordinary_picture_keeps_its_type_unless_asked(restore, clean):
    save("in.tif", observe(clean, "gaussian:1.5", 1, boundary="open")[1].image)
    assert "light" not in restore("deblur", "in.tif", *PSF, "-o", "same.tif").ok().err
    restore("deblur", "in.tif", *PSF, "-o", "wide.tif", "--dtype", "float32").ok()
    same, wide = tifffile.imread("same.tif"), tifffile.imread("wide.tif")
    assert (same.dtype, wide.dtype) == (np.uint8, np.float32)
    assert 0.4 < np.abs(wide.clip(0, 255) - same).max() <= 0.501


def test_the_function_keeps_the_type_and_warns():
    options = {"psf": "gaussian:1.5", "tone": "linear"}
    with pytest.warns(InputWarning, match="clipping"):
        assert deblur(bead(), **options).dtype == np.uint16
    for dtype in ("auto", np.float32):
        assert deblur(bead(), dtype=dtype, **options).max() > 65535
    with pytest.raises(InputError, match="float32 cannot hold"):
        deblur(bead() * 1e200, dtype="float32", **options)


def test_a_users_parameter_named_dtype_is_still_theirs():
    given = []

    @method
    def mine(blurred, kernel, sigma, dtype="single"):
        given.append(dtype)
        return blurred

    assert deblur(camera(20, 20), "uniform:3", method=mine, dtype="half").dtype == float
    assert given == ["half"]


@pytest.mark.filterwarnings("ignore:the result loses")
@pytest.mark.parametrize("dtype", [np.uint64, np.int64, np.uint32])
def test_values_near_the_top_of_a_type_do_not_wrap(dtype):
    top = float(np.iinfo(dtype).max)
    step = gaussian_filter(np.repeat([[0.3, 0.999]], 20, 1).repeat(40, 0), 1.5)
    sharp = deblur((step * top).astype(dtype), "gaussian:1.7", method="wiener", tone="linear")
    assert sharp.max() > 0.9999 * top
    assert sharp[:, 22:].min() > 0.8 * top
