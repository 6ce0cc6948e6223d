"""Tags that say how to read a picture or a kernel."""

import struct
from pathlib import Path

import numpy as np
import pytest
import tifffile
from helpers import ASYMMETRIC, astronaut, camera, observe, rows, save, with_chunks, write
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pictures import encoded, read
from PIL import Image, ImageCms
from scipy.ndimage import convolve

from trashrestore import kernel, psnr
from trashrestore.inputs.psf_repair import kernel_for, read_psf
from trashrestore.io.images import Picture, write_picture
from trashrestore.io.images.icc import linearise
from trashrestore.physics.sampling import binned
from trashrestore.physics.tone import GRID, NAMES, Curve, decode_srgb, encode_srgb

pytestmark = pytest.mark.usefixtures("here")
SCENE = camera(64, 64)
BLURRED = observe(SCENE, "uniform:3", 1)[1].image.clip(0, 255).round().astype(np.uint8)
QUICK = ("--psf", "uniform:3", "-m", "wiener", "--tone", "linear")


@pytest.fixture
def fits():
    return pytest.importorskip("astropy.io.fits")


def profile(curve):
    """The least of a grey ICC profile: a header and one curve."""
    return bytes(16) + b"GRAY" + bytes(108) + struct.pack(">I4sII", 1, b"kTRC", 144, 14) + curve


def gamma(power):
    return profile(b"curv" + struct.pack(">IIH", 0, 1, round(256 * power)))


@pytest.mark.parametrize(
    ("name", "stored", "light"),
    [("pq", 0.5081, 0.01), ("pq", 0.7518, 0.1), ("hlg", 0.5, 1 / 12), ("hlg", 0.75, 0.265),
     ("bt709", 0.409, 0.18)],
)  # fmt: skip
def test_curves_have_their_standards_values(name, stored, light):
    assert Curve.named(name, 1).decode(np.array(stored)) == pytest.approx(light, rel=2e-3)


@pytest.mark.parametrize("name", NAMES)
def test_a_curve_is_undone_exactly(name):
    curve, stored = Curve.named(name, 60160, 4096), np.linspace(-100, 70000, 999)
    assert_allclose(curve.encode(curve.decode(stored)), stored, atol=0.01)


def test_a_profiles_curve_is_read():
    srgb = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    assert_allclose(linearise(srgb, GRID), decode_srgb(GRID), atol=1e-4)
    assert_allclose(linearise(gamma(1.75), GRID), GRID**1.75)
    table = b"curv" + struct.pack(">II3H", 0, 3, 0, 13107, 65535)
    assert_allclose(linearise(profile(table), np.array([0, 0.25, 0.75, 1])), [0, 0.1, 0.6, 1])
    assert linearise(srgb[:200], GRID) is None


@pytest.mark.parametrize(
    ("tone", "tags"),
    [
        ("pq", {"colour_codes": (9, 16)}),
        ("hlg", {"colour_codes": (9, 18)}),
        ("tagged", {"profile": gamma(1.5)}),
        ("tagged", {"png_colour": ((b"gAMA", (66667).to_bytes(4)),)}),
    ],
)
def test_a_files_own_curve_is_undone(restore, tone, tags):
    encode = (lambda x: x ** (1 / 1.5)) if tone == "tagged" else Curve.named(tone, 1).encode
    light = (0.02 + 0.8 * decode_srgb(camera(72, 72) / 255)) * (0.05 if tone == "pq" else 1)
    truth, blurred = (
        65535 * encode(each)[4:-4, 4:-4] for each in (light, convolve(light, kernel("motion:7,30")))
    )
    noisy = blurred + np.random.default_rng(0).normal(0, 60, blurred.shape)
    write_picture(Path("in.png"), Picture(noisy.round().astype(np.uint16), **tags))
    command = ("deblur", "in.png", "--psf", "motion:7,30", "--json", "-o")
    assert restore(*command, "own.png").json()["tone"] == tone
    restore(*command, "srgb.png", "--tone", "srgb").ok()
    own, srgb = (psnr(truth, read(f"{n}.png").pixels, data_range=65535) for n in ("own", "srgb"))
    assert own > srgb + 1
    assert all(getattr(read("own.png"), name) == tag for name, tag in tags.items())


def test_a_kernels_own_curve_is_undone(restore):
    light = ASYMMETRIC / ASYMMETRIC.max()
    stored = np.rint(255 * encode_srgb(light)).astype(np.uint8)
    Path("tagged.png").write_bytes(with_chunks(encoded(stored, "PNG"), (b"sRGB", b"\0")))
    save("plain.png", stored)
    assert_allclose(kernel("tagged.png"), kernel(light), atol=2e-3)
    assert_allclose(kernel("plain.png"), kernel(stored))
    assert_allclose(read_psf("plain.png", tone="srgb").kernel, kernel("tagged.png"))
    assert_allclose(read_psf("tagged.png", tone="linear").kernel, kernel("plain.png"))
    said = restore("deblur", "a.png", "--psf", "tagged.png", "-m", "wiener", "-o", "o.png").ok().err
    assert "kernel decoded from srgb" in said


RAMP = np.arange(256)
FIRE = np.clip([3 * RAMP, 3 * RAMP - 255, 3 * RAMP - 510], 0, 255).astype(np.uint16) * 256
RANDOM = np.random.default_rng(0).integers(0, 256, (3, 256)).astype(np.uint16) * 256


def in_imagej(name, pixels, **options):
    tifffile.imwrite(name, pixels, description="ImageJ=1.54f\n", metadata=None, **options)


@pytest.mark.parametrize("table", [FIRE, RANDOM], ids=["fire", "random"])
def test_imagejs_colour_table_is_for_display(restore, table):
    in_imagej("in.tif", BLURRED, photometric="palette", colormap=table)
    tifffile.imwrite("grey.tif", BLURRED)
    restore("deblur", "in.tif", "grey.tif", *QUICK, "-o", "out").ok()
    with tifffile.TiffFile("out/in.tif") as file:
        assert_array_equal(file.asarray(), tifffile.imread("out/grey.tif"))
        assert_array_equal(file.pages[0].colormap, table)
        assert file.pages[0].photometric == tifffile.PHOTOMETRIC.PALETTE


def test_a_quantised_colour_picture_is_still_colour():
    quantised = Image.fromarray(astronaut().astype(np.uint8)).quantize(256)
    table = np.reshape(quantised.getpalette(), (256, 3)).T.astype(np.uint16) * 257
    in_imagej("in.tif", np.asarray(quantised), photometric="palette", colormap=table)
    assert_array_equal(read("in.tif").pixels, quantised.convert("RGB"))


def test_imagejs_inverted_table_is_for_display(restore):
    counts = 3 * BLURRED.astype(np.uint16)
    in_imagej("in.tif", counts, photometric="miniswhite")
    tifffile.imwrite("grey.tif", counts)
    restore("deblur", "in.tif", "grey.tif", *QUICK, "-o", "out").ok()
    with tifffile.TiffFile("out/in.tif") as file:
        assert_array_equal(file.asarray(), tifffile.imread("out/grey.tif"))
        assert file.pages[0].photometric == tifffile.PHOTOMETRIC.MINISWHITE


@pytest.mark.parametrize(("dtype", "empty"), [("i2", -9999), ("f4", -9999), ("u2", 0)])
def test_gdals_no_data_is_no_light(restore, dtype, empty):
    pixels, hole = BLURRED.astype(dtype) + 500, np.zeros(SCENE.shape, bool)
    hole[20:30, 25:40] = True
    pixels[hole] = empty
    tifffile.imwrite("in.tif", pixels, extratags=[(42113, "s", 0, str(empty))])
    restore("deblur", "in.tif", "--psf", "uniform:3", "--boundary", "periodic", "-o", "o.tif").ok()
    with tifffile.TiffFile("o.tif") as file:
        result = file.asarray()
        assert file.pages[0].nodata == empty
    assert_array_equal(result == empty, hole)
    errors = [np.std((each - SCENE)[~hole]) for each in (result, pixels)]
    assert errors[0] < 0.6 * errors[1]


@pytest.mark.parametrize("names", [["WHT"], ["SCI_WHT"], ["WEIGHT_MAP"], ["WGT", "IVAR"]])
def test_pixels_with_no_weight_are_filled_in(restore, fits, names):
    pixels, weights = BLURRED.astype("f4"), np.ones(SCENE.shape, "f4")
    pixels[:, 30:32], weights[:, 30:32] = 900, 0
    layers = [fits.ImageHDU(weights, name=name) for name in names]
    fits.HDUList([fits.PrimaryHDU(pixels), *layers]).writeto("in.fits")
    restore(
        "deblur", "in.fits", "--psf", "uniform:3", "--boundary", "periodic", "-o", "o.fits"
    ).ok()
    assert psnr(SCENE, fits.getdata("o.fits")) > psnr(SCENE, BLURRED)


def test_a_mask_of_bad_pixels_is_doubted(restore, fits):
    fits.writeto("flags.fits", 4 * np.eye(40, 48, dtype="i2"))
    said = restore("deblur", "a.png", *QUICK, "--mask", "flags.fits", "-o", "out.png").err
    assert "invert it" in said


def spot(side, std):
    places = np.arange(side) - (side - 1) / 2
    return np.exp(-np.add.outer(places**2, places**2) / (2 * std**2))


@pytest.mark.parametrize(("side", "factor"), [(60, 4), (61, 4), (45, 3), (40, 2.5)])
def test_an_oversampled_kernel_is_binned_about_its_centre(fits, side, factor):
    fits.writeto("psf.fits", spot(side, 1.5 * factor), fits.Header({"OVERSAMP": factor}))
    found = kernel("psf.fits")
    expected = spot(len(found), np.sqrt(1.5**2 + 1 / 12))  # a pixel's own width adds to it
    assert_allclose(found, expected / expected.sum(), atol=1e-3)
    assert_allclose(kernel_for(read_psf(spot(side, 1.5 * factor), factor), SCENE), found, atol=1e-6)


@given(st.integers(1, 20), st.integers(1, 20), st.floats(1, 9))
def test_binning_keeps_the_light(rows, columns, factor):
    fine = np.random.default_rng(rows).random((rows, columns))
    assert binned(fine, factor).sum() == pytest.approx(fine.sum())


def test_a_picture_that_is_as_fine_as_its_kernel_needs_no_binning(restore, fits):
    fits.writeto("psf.fits", spot(9, 1), fits.Header({"OVERSAMP": 2}))
    fits.writeto("fine.fits", SCENE, fits.Header({"OVERSAMP": 2}))
    fits.writeto("coarse.fits", SCENE)
    command = ("--psf", "psf.fits", "-m", "wiener", "-o", "out.fits")
    assert "binned" not in restore("deblur", "fine.fits", *command).ok().err
    assert "binned by 2" in restore("deblur", "coarse.fits", *command).ok().err
    overruled = restore("deblur", "coarse.fits", *command, "--psf-oversample", 1)
    assert "binned" not in overruled.ok().err
    restore("deblur", "coarse.fits", *command, "--psf-oversample", 0.5).refused("oversample")


@pytest.mark.parametrize("picture_order", ["TOP-DOWN", "BOTTOM-UP"])
@pytest.mark.parametrize("kernel_order", ["TOP-DOWN", "BOTTOM-UP", "png"])
def test_pictures_and_kernels_are_taken_as_displayed(restore, fits, picture_order, kernel_order):
    def store(name, upright, order):
        stored = upright[::-1] if order == "BOTTOM-UP" else upright
        fits.writeto(name, stored.astype("f4"), fits.Header({"ROWORDER": order}))

    psf, name = np.pad(ASYMMETRIC * 400, ((0, 1), (0, 0))), "psf.png"
    save(name, psf) if kernel_order == "png" else store(name := "psf.fits", psf, kernel_order)
    store("in.fits", convolve(SCENE, psf / 400, mode="wrap"), picture_order)
    command = ("deblur", "in.fits", "--psf", name, "--boundary", "periodic", "--sigma", 1, "-o")
    restore(*command, "out.tif").ok()
    restore(*command, "out.fits").ok()
    shown = tifffile.imread("out.tif")
    assert psnr(SCENE, shown) > 35
    assert fits.getval("out.fits", "ROWORDER") == picture_order
    assert_array_equal(fits.getdata("out.fits")[:: 1 if picture_order == "TOP-DOWN" else -1], shown)


def test_a_benchmark_takes_pictures_as_displayed_too(restore, fits):
    psf = np.pad(ASYMMETRIC * 400, ((0, 1), (0, 0)))
    for name, image in {
        "clean": SCENE,
        "shot": convolve(SCENE, psf / 400).round(),
        "psf": psf,
    }.items():
        save(f"{name}.png", image)
        fits.writeto(
            f"{name}.fits", image[::-1].astype("u1"), fits.Header({"ROWORDER": "BOTTOM-UP"})
        )
    restore("run", "clean.fits", "--blur", "none", "--sigma", 0, "--save-degraded", "f.png").ok()
    assert_array_equal(read("f.png").pixels, SCENE)
    scores = []
    for kinds in ("png png png", "fits png png", "png fits png", "png png fits", "fits fits png"):
        capture = "blurred: shot.{}, clean: clean.{}, psf: psf.{}".format(*kinds.split())
        write("spec.yaml", f"captures: {{{capture}}}\nmethods: richardson-lucy")
        restore("bench", "spec.yaml", "--out", "out").ok()
        scores.append(float(rows("out")[0]["psnr"]))
    assert min(scores) > scores[0] - 1.5 > psnr(SCENE, read("shot.png").pixels) + 3
