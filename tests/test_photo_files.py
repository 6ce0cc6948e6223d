"""``restore deblur`` on files."""

import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
import tifffile
from helpers import astronaut, camera, observe, save, write
from numpy.testing import assert_array_equal
from PIL import Image, ImageCms, ImageOps

from trashrestore import psnr
from trashrestore.io.images import Picture, read_picture, write_picture

PSF = ["--psf", "motion:7,30"]
PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
pytestmark = pytest.mark.usefixtures("here")


def shot(clean):
    truth, seen = observe(clean, "motion:7,30", 1, boundary="open")
    return truth, seen.image.clip(0, 255)


@pytest.mark.parametrize(
    ("suffix", "dtype", "scale"),
    [
        ("png", "u1", 1),
        ("png", "u2", 257),
        ("png", "u2", 16),
        ("tif", "u2", 257),
        ("tif", "f4", 1e-3),
        ("jpg", "u1", 1),
        ("bmp", "u1", 1),
        ("npy", "f8", 5),
    ],
)
@pytest.mark.parametrize("clean", [camera(64, 64), astronaut(64)], ids=["grey", "colour"])
@pytest.mark.filterwarnings("ignore:in.bmp has no place", "ignore:in.npy has no place")
def test_each_format_keeps_its_size_depth_and_profile(restore, suffix, dtype, scale, clean):
    truth, blurred = shot(clean)
    write_picture(
        Path(f"in.{suffix}"),
        Picture((blurred * scale + 0.5 * (dtype[0] == "u")).astype(dtype), PROFILE),
    )
    record = restore("deblur", f"in.{suffix}", *PSF, "-o", f"out.{suffix}", "--json").json()
    out = read_picture(Path(f"out.{suffix}"))
    assert out.pixels.dtype == dtype
    assert psnr(truth, out.pixels / scale) > psnr(truth, blurred) + 4
    assert out.profile == (None if suffix in ("bmp", "npy") else PROFILE)
    assert 0.7 < record["sigma"] / scale < (3.5 if suffix == "jpg" else 2.5)


@pytest.mark.parametrize("name", ["deep.png", "deep.tif"])
@pytest.mark.parametrize("channels", [2, 3, 4])
def test_sixteen_bits_survive(name, channels):
    pixels = np.random.default_rng(0).integers(0, 2**16, (9, 7, channels), np.uint16)
    write_picture(Path(name), Picture(pixels))
    assert_array_equal(read_picture(Path(name)).pixels, pixels, strict=True)


@pytest.mark.parametrize("name", ["turned.jpg", "turned.png", "turned.tif"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_orientation_is_applied(name, orientation):
    exif = Image.Exif()
    exif[274] = orientation
    save(name, astronaut()[:20, :30], exif=exif)
    with Image.open(name) as image:
        assert_array_equal(read_picture(Path(name)).pixels, ImageOps.exif_transpose(image))


def test_the_kernel_refers_to_the_upright_picture(restore):
    (truth, blurred), exif = shot(astronaut()[:60]), Image.Exif()
    exif[274], exif[271] = 6, "A maker"
    save("in.jpg", np.rot90(blurred), exif=exif, quality=95)
    restore("deblur", "in.jpg", *PSF, "--tone", "linear", "-o", "out.jpg").ok()
    with Image.open("out.jpg") as out:
        assert dict(out.getexif()) == {271: "A maker"}
        assert psnr(truth, np.asarray(out)) > psnr(truth, blurred) + 3


def test_compression_is_allowed_for(restore):
    truth, blurred = shot(camera(128, 128))
    save("in.jpg", blurred, quality=60)
    restore("deblur", "in.jpg", *PSF, "-o", "out.png").ok()
    assert psnr(truth, read_picture(Path("out.png")).pixels) > psnr(truth, blurred) + 2


def test_palettes_planes_and_inverted_tiffs():
    indexed = Image.fromarray(astronaut(20).astype(np.uint8)).quantize(40)
    for name in ("p.png", "p.tif", "p.bmp"):
        indexed.save(name)
        assert_array_equal(read_picture(Path(name)).pixels, indexed.convert("RGB"))
    tifffile.imwrite(
        "planes.tif", np.moveaxis(astronaut(20), 2, 0), photometric="rgb", planarconfig="separate"
    )
    assert_array_equal(read_picture(Path("planes.tif")).pixels, astronaut(20))
    tifffile.imwrite(
        "white.tif", (255 - camera()).astype(np.uint8), photometric="miniswhite", compression="lzw"
    )
    assert_array_equal(read_picture(Path("white.tif")).pixels, camera())


def test_files_that_are_refused(restore):
    for name in ("cmyk.jpg", "cmyk.tif"):
        Image.new("CMYK", (30, 30)).save(name)
    tifffile.imwrite("stack.tif", np.zeros((3, 30, 30), np.uint8), photometric="minisblack")
    two = np.zeros((30, 30, 2), np.uint8)
    tifffile.imwrite("stack.tiff", two, planarconfig="contig", extrasamples=["unspecified"])
    np.save("float.npy", camera())
    for name in ("cut.jpg", "cut.png", "cut.tif", "cut.bmp"):
        save(name, astronaut())
        Path(name).write_bytes(Path(name).read_bytes()[:1500])
    png = Path("a.png").read_bytes()
    header = b"IHDR" + struct.pack(">II", 50_000, 50_000) + png[24:29]
    Path("huge.png").write_bytes(
        png[:12] + header + struct.pack(">I", zlib.crc32(header)) + png[33:]
    )
    write("empty.png", "")
    causes = {
        "cmyk": "CMYK",
        "stack": "stack",
        "cut": "corrupt",
        "huge": "100 megapixels",
        "empty": "empty",
        "float": "cannot hold",
    }
    for path in sorted(Path().iterdir()):
        if path.stem in causes:
            restore("deblur", path, *PSF, "-o", "out.png").refused(causes[path.stem])
    assert not Path("out.png").exists()


def test_one_bad_file_does_not_stop_the_rest(restore):
    write("aa.png", "damaged")
    done = restore("deblur", "a.png", "aa.png", "b.png", *PSF, "-o", "sharp")
    assert done.code == 1
    assert "[2/3] aa.png failed" in done.err
    assert sorted(path.name for path in Path("sharp").iterdir()) == ["a.png", "b.png"]


def test_inputs_are_never_overwritten(restore):
    before = Path("a.png").read_bytes()
    Path("link.png").symlink_to("a.png")
    for arguments in (
        ["-o", "a.png"],
        ["-o", "."],
        ["-o", "link.png"],
        ["--mask", "b.png", "-o", "b.png"],
    ):
        restore("deblur", "a.png", *PSF, *arguments).refused("never overwritten")
    save("other/a.png", camera())
    restore("deblur", "a.png", "other/a.png", *PSF, "-o", "sharp").refused("both")
    assert Path("a.png").read_bytes() == before


def test_a_mask_file_marks_what_was_observed(restore):
    seen = np.ones((40, 48))
    seen[:, 20:22] = 0
    save("mask.png", 255 * seen)
    save("scratched.png", np.where(seen, camera(40, 48), 255))
    restore("deblur", "scratched.png", "--psf", "none", "--mask", "mask.png", "-o", "out.png").ok()
    assert psnr(camera(40, 48), read_picture(Path("out.png")).pixels) > 35
