"""The many ways in which a TIFF stores a picture."""

import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
import tifffile
from helpers import png_chunk
from numpy.testing import assert_allclose, assert_array_equal
from pictures import (
    ALPHA,
    DEEP,
    GREY,
    RGB,
    close,
    encoded,
    layout,
    packed,
    raw_tiff,
    read,
    read_bytes,
    same,
)
from PIL import Image

from trashrestore import InputError
from trashrestore.io.images import read_picture, write_picture

pytestmark = pytest.mark.usefixtures("here")


@pytest.mark.parametrize("arrangement", ["before", "after", "parent", "children"])
def test_previews_are_passed_over(arrangement):
    with tifffile.TiffWriter("in") as file:
        if arrangement in ("before", "parent"):
            file.write(RGB[::4, ::4], subfiletype=1, subifds=int(arrangement == "parent") or None)
        file.write(RGB, subifds=int(arrangement == "children") or None)
        if arrangement in ("after", "children"):
            file.write(RGB[::4, ::4], subfiletype=1)
    same(read(), RGB)


@pytest.mark.parametrize("first", [True, False])
def test_a_mask_page_is_not_a_second_picture(first):
    pages = [(GREY > 99, {"subfiletype": 4, "photometric": "mask"}), (RGB, {})]
    with tifffile.TiffWriter("in") as file:
        for pixels, options in pages if first else pages[::-1]:
            file.write(pixels, metadata=None, **options)
    same(read(), RGB)


@pytest.mark.parametrize("white", [np.uint8(255), np.uint16(65535), np.float32(1)])
@pytest.mark.parametrize("colour", [RGB, GREY[..., None]], ids=["colour", "grey"])
def test_premultiplied_alpha_is_made_straight(white, colour):
    alpha = ALPHA[..., None] / 255
    stored = np.dstack([colour / 255 * alpha, alpha]) * white
    stored = (stored if white == 1 else stored.round()).astype(white.dtype)
    stored[0, 0] = 0
    kind = "rgb" if colour is RGB else "minisblack"
    tifffile.imwrite("in", stored, photometric=kind, extrasamples=["assocalpha"])
    straight = read().pixels * (255 / float(white))
    assert_allclose(straight[1:], np.dstack([colour, ALPHA])[1:], atol=1.01)
    assert not straight[0, 0].any()


@pytest.mark.parametrize("bits", [1, 2, 4])
def test_few_bits_are_scaled_to_eight(bits):
    levels, white = GREY >> 8 - bits, 2**bits - 1
    shown = levels * np.uint8(255 // white)
    raw_tiff([packed(levels, bits)], layout(bits, 1))
    same(read(), shown)
    raw_tiff([packed(white - levels, bits)], layout(bits, 0))
    same(read(), shown)
    rows = b"".join(b"\0" + packed(row[None], bits) for row in levels)
    header = struct.pack(">IIB4x", *GREY.shape[::-1], bits)
    chunks = [(b"IHDR", header), (b"IDAT", zlib.compress(rows)), (b"IEND", b"")]
    same(read_bytes(b"\x89PNG\r\n\x1a\n" + b"".join(png_chunk(*c) for c in chunks)), shown)


def test_twelve_bits_keep_their_counts_in_tiff_and_their_brightness_in_png():
    counts = DEEP[..., 0] >> 4
    raw_tiff([packed(counts, 12)], layout(12, 1))
    same(read(), counts)
    for name in ("out.tif", "out.png"):
        write_picture(Path(name), read())
    assert_array_equal(tifffile.imread("out.tif"), counts)
    assert read("out.tif").white == 4095
    assert_allclose(read("out.png").pixels / 65535, counts / 4095, atol=1e-5)


@pytest.mark.parametrize("planar", ["contig", "separate"])
@pytest.mark.parametrize("compression", [None, "lzw"])
def test_ycbcr(planar, compression):
    samples = np.asarray(Image.fromarray(RGB).convert("YCbCr"))
    samples = samples if planar == "contig" else np.moveaxis(samples, 2, 0)
    options = {"planarconfig": planar, "compression": compression, "subsampling": (1, 1)}
    tifffile.imwrite("in", samples, photometric="ycbcr", **options)
    close(read(), RGB, 1.5)


def test_ycbcr_in_planes_of_jpeg():
    planes = np.moveaxis(np.asarray(Image.fromarray(RGB).convert("YCbCr")), 2, 0)
    strips = [encoded(plane, "JPEG", quality=100) for plane in planes]
    raw_tiff(strips, layout(8, 6, 3) | {259: [7], 284: [2], 530: [1, 1]})
    close(read(), RGB, 1.5)
    tifffile.imwrite("in", RGB, compression="jpeg", compressionargs={"level": 98})
    close(read(), RGB, 3)


def test_rgb_in_planes_of_jpeg():
    strips = [encoded(plane, "JPEG", quality=100) for plane in np.moveaxis(RGB, 2, 0)]
    raw_tiff([s[:2] + s[20:] for s in strips], layout(8, 2, 3) | {259: [7], 284: [2]})  # no JFIF
    close(read(), RGB, 0.5)


def test_ycbcr_with_its_own_coefficients_and_headroom():
    r, g, b = np.moveaxis(RGB / 255, 2, 0)
    y = 0.2126 * r + 0.7152 * g + 0.0722 * b
    video = np.dstack([16 + 219 * y, 128 + 224 * (b - y) / 1.8556, 128 + 224 * (r - y) / 1.5748])
    tags = {529: [(2126, 10000), (7152, 10000), (722, 10000)], 530: [1, 1]}
    tags[532] = [(value, 1) for value in (16, 235, 128, 240, 128, 240)]
    raw_tiff([video.round().astype(np.uint8).tobytes()], layout(8, 6, 3) | tags)
    close(read(), RGB, 0.7)


@pytest.mark.parametrize("storage", ["blocks", "zipped blocks", "planes"])
@pytest.mark.parametrize("stated", [{530: [2, 2]}, {}], ids=["stated", "by default"])
def test_subsampled_ycbcr(storage, stated):
    y, cb, cr = np.moveaxis(np.asarray(Image.fromarray(RGB).convert("YCbCr")), 2, 0)
    cb, cr = cb[::2, ::2], cr[::2, ::2]
    blocks = np.dstack([y[::2, ::2], y[::2, 1::2], y[1::2, ::2], y[1::2, 1::2], cb, cr]).tobytes()
    strips, tags = {
        "blocks": ([blocks], {}),
        "zipped blocks": ([zlib.compress(blocks)], {259: [8]}),
        "planes": ([plane.tobytes() for plane in (y, cb, cr)], {284: [2]}),
    }[storage]
    raw_tiff(strips, layout(8, 6, 3) | tags | stated | {274: [3]})
    whole = np.dstack([y, *(plane.repeat(2, 0).repeat(2, 1) for plane in (cb, cr))])
    shown = Image.frombytes("YCbCr", GREY.shape[::-1], whole.tobytes()).convert("RGB")
    close(read(), np.asarray(shown)[::-1, ::-1], 1)


@pytest.mark.parametrize("indices", [GREY, DEEP[..., 0]], ids=["8", "16"])
def test_a_palette_keeps_its_sixteen_bits(indices):
    count = np.iinfo(indices.dtype).max + 1
    palette = np.random.default_rng(1).integers(0, 2**16, (3, count), np.uint16)
    tifffile.imwrite("in", indices, photometric="palette", colormap=palette)
    same(read(), palette.T[indices])


def test_a_fourth_sample_that_is_not_alpha(restore):
    tifffile.imwrite("in.tif", np.dstack([RGB, ALPHA]), photometric="rgb", extrasamples=[0])
    same(read("in.tif"), RGB)
    for name in ("out.png", "out.tif"):
        done = restore("deblur", "in.tif", "--psf", "uniform:3", "-m", "wiener", "-o", name).ok()
        assert "neither colour nor alpha" in done.err
    assert Image.open("out.png").mode == "RGB"
    with tifffile.TiffFile("out.tif") as file:
        assert file.pages.first.extrasamples == (0,)
        assert_array_equal(file.asarray()[..., 3], ALPHA)
    tifffile.imwrite("in", np.dstack([RGB, GREY, ALPHA]), photometric="rgb", extrasamples=[0, 2])
    same(read(), np.dstack([RGB, ALPHA]))
    raw_tiff([np.dstack([RGB, ALPHA]).tobytes()], layout(8, 2, 4))  # as OpenCV writes alpha
    same(read(), np.dstack([RGB, ALPHA]))


def test_axes_are_named_and_a_pixel_has_its_size(here):
    ome = {"axes": "YX", "PhysicalSizeX": 80, "PhysicalSizeXUnit": "nm", "PhysicalSizeY": 0.1}
    tifffile.imwrite("a.ome.tif", GREY, metadata=ome)
    tifffile.imwrite("b.tif", GREY, imagej=True, resolution=(12.5, 10), metadata={"unit": "um"})
    for name in ("a.ome.tif", "b.tif"):
        picture = read_picture(here / name)
        assert (picture.axes, picture.pixel_size) == ("YX", pytest.approx({"X": 0.08, "Y": 0.1}))
    Image.fromarray(RGB).save("c.png", dpi=(254, 254))
    picture = read_picture(here / "c.png")
    assert (picture.axes, picture.pixel_size) == ("YXS", pytest.approx({"X": 100, "Y": 100}))
    np.save("d.npy", np.zeros((7, 8, 9)))
    assert (read_picture(here / "d.npy").axes, read_picture(here / "d.npy").pixel_size) == (
        "QYX",
        {},
    )


def test_a_stack_is_refused_with_the_axes_that_it_states(here):
    tifffile.imwrite("z.tif", np.zeros((5, 3, 8, 9), "u2"), imagej=True, metadata={"axes": "ZCYX"})
    with pytest.raises(InputError, match=r"several pictures \(ZCYX\)"):
        read_picture(here / "z.tif")
