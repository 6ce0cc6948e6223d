"""Each tag of a result is true, or is gone and the command has said so."""

import struct
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import tifffile
from helpers import camera, with_chunks, with_segment
from numpy.testing import assert_allclose, assert_array_equal
from pictures import GREY, RGB, encoded, read
from PIL import Image, IptcImagePlugin

pytestmark = pytest.mark.usefixtures("here")
COUNTS = (100 * camera(40, 48)).astype(np.uint16)


@pytest.fixture
def deblur(restore):
    def run(source, result, *more):
        quick = ("--psf", "uniform:3", "-m", "wiener", "--sigma", 8)
        return restore("deblur", source, *quick, "-o", result, *more).ok().err

    return run


@pytest.fixture
def fits():
    return pytest.importorskip("astropy.io.fits")


@pytest.mark.parametrize("name", ["in.fits", "in.fits.gz"])
@pytest.mark.parametrize("in_extension", [False, True])
def test_a_wcs_keeps_the_tables_that_it_points_to(deblur, fits, name, in_extension):
    from astropy import wcs

    world = wcs.WCS(naxis=2)
    world.wcs.ctype, world.wcs.cdelt = ["RA---TAN", "DEC--TAN"], [-1e-3, 1e-3]
    shifts = np.random.default_rng(0).random((4, 4), np.float32)
    world.cpdis1, world.cpdis2 = (
        wcs.DistortionLookupTable(each, (1, 1), (1, 1), (16, 16)) for each in (shifts, 2 * shifts)
    )
    first, *tables = world.to_fits()
    if in_extension:
        units = [fits.PrimaryHDU(), fits.ImageHDU(COUNTS, first.header, name="SCI")]
    else:
        units = [fits.PrimaryHDU(COUNTS, first.header)]
    fits.HDUList([*units, *tables]).writeto(name, checksum=True)
    deblur(name, "out.fits")
    with fits.open("out.fits", checksum=True) as file:
        file.verify("exception")
        assert all(unit.verify_checksum() for unit in file)
        found = wcs.WCS(file[int(in_extension)].header, file)
        assert_allclose(found.pix2foc([[9, 20]], 0), world.pix2foc([[9, 20]], 0))
        assert not np.array_equal(file[int(in_extension)].data, COUNTS)


def test_a_fits_picture_keeps_its_layers_and_says_so(restore, deblur, fits):
    layers = {"MASK": np.eye(40, 48, dtype=np.uint8), "SCI": COUNTS, "WHT": COUNTS / 7}
    units = [fits.ImageHDU(values, name=name) for name, values in layers.items()]
    fits.HDUList([fits.PrimaryHDU(), *units]).writeto("in.fits")
    assert "as they were in the blurred file: MASK, WHT" in deblur("in.fits", "out.fits")
    for name, values in layers.items():
        assert np.array_equal(fits.getdata("out.fits", name), values) == (name != "SCI")
    assert all("other HDUs" in deblur("in.fits", name) for name in ("out.tif", "out.npy"))

    fits.append("in.fits", COUNTS[::-1], fits.Header({"EXTNAME": "SCI", "EXTVER": 2}))
    restore("deblur", "in.fits", "--psf", "I", "-o", "no.fits").refused("2 SCI, 4 SCI", "in.fits:2")
    deblur("in.fits:SCI:2", "second.fits")
    assert_array_equal(fits.getdata("second.fits", 2), COUNTS)
    assert not np.array_equal(fits.getdata("second.fits", 4), COUNTS[::-1])


def test_a_narrow_range_stays_narrow_or_is_stretched(deblur):
    narrow = np.rint(16 + RGB * (219 / 255)).astype(np.uint8)
    codes = (b"cICP", bytes([1, 13, 0, 0]))
    Path("in.png").write_bytes(with_chunks(encoded(narrow, "PNG"), codes))
    deblur("in.png", "out.png")
    assert b"".join(codes) in Path("out.png").read_bytes()
    deblur("in.png", "out.tif")
    stretched = ((read("out.png").pixels - 16.0) * (255 / 219)).clip(0, 255)
    assert np.abs(read("out.tif").pixels - stretched).max() <= 0.5


def test_a_png_keeps_its_text_and_loses_its_light_levels(deblur):
    chunks = (b"tEXt", b"Author\0Somebody"), (b"cLLI", bytes(8))
    Path("in.png").write_bytes(with_chunks(encoded(GREY, "PNG"), *chunks))
    assert "the input's light levels" in deblur("in.png", "out.png")
    assert Image.open("out.png").text == {"Author": "Somebody"}
    assert b"cLLI" not in Path("out.png").read_bytes()


ULTRA_HDR = b"""<x:xmpmeta xmlns:x="adobe:ns:meta/">
<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">
<rdf:Description xmlns:Container="http://ns.google.com/photos/1.0/container/"
 xmlns:Item="http://ns.google.com/photos/1.0/container/item/"
 xmlns:hdrgm="http://ns.adobe.com/hdr-gain-map/1.0/" xmlns:xmp="http://ns.adobe.com/xap/1.0/"
 hdrgm:Version="1.0" xmp:Rating="4">
<Container:Directory><rdf:Seq><rdf:li rdf:parseType="Resource">
<Container:Item Item:Semantic="GainMap" Item:Mime="image/jpeg" Item:Length="600"/>
</rdf:li></rdf:Seq></Container:Directory></rdf:Description></rdf:RDF></x:xmpmeta>"""


@pytest.mark.parametrize("result", ["out.jpg", "out.png", "out.tif"])
def test_a_result_claims_no_gain_map(deblur, result):
    primary = with_segment(
        encoded(RGB, "JPEG"), 0xE1, b"http://ns.adobe.com/xap/1.0/\0" + ULTRA_HDR
    )
    Path("in.jpg").write_bytes(primary + encoded(GREY, "JPEG"))
    assert "the input's gain map" in deblur("in.jpg", result)
    content = Path(result).read_bytes()
    assert not any(
        word in content for word in (b"hdrgm", b"GainMap", b"hdr-gain-map", b"Container")
    )
    (description,) = ElementTree.fromstring(read(result).xmp)[0]
    assert description.attrib == {"{http://ns.adobe.com/xap/1.0/}Rating": "4"}


def test_a_jpeg_keeps_its_caption(deblur):
    caption = b"\x1c\x02\x78\x00\x05Pears"
    resource = b"Photoshop 3.0\x008BIM\x04\x04\0\0" + struct.pack(">I", len(caption)) + caption
    Path("in.jpg").write_bytes(with_segment(encoded(RGB, "JPEG", comment="ripe"), 0xED, resource))
    deblur("in.jpg", "out.jpg")
    assert IptcImagePlugin.getiptcinfo(Image.open("out.jpg")) == {(2, 120): b"Pears"}
    assert Image.open("out.jpg").info["comment"] == b"ripe"
    assert "no place for the picture's IPTC, comment" in deblur("in.jpg", "out.webp")


@pytest.mark.parametrize("order", "<>")
def test_a_geotiff_keeps_its_place_on_the_map(deblur, order):
    statistic = '<Item name="STATISTICS_MEAN" sample="0">3</Item>'
    tags = [
        (33550, "d", 3, (30.0, 30.0, 0.0)),
        (33922, "d", 6, (0, 0, 0, 440720.0, 3751320.0, 0)),
        (34735, "H", 8, (1, 1, 0, 1, 3072, 0, 1, 32611)),
        (42112, "s", 0, f'<GDALMetadata><Item name="SENSOR">OLI</Item>{statistic}</GDALMetadata>'),
    ]
    tifffile.imwrite("in.tif", COUNTS, extratags=tags, byteorder=order)
    assert "GDAL statistics" in deblur("in.tif", "out.tif")
    with tifffile.TiffFile("out.tif") as file:
        for code, _, _, value in tags:
            kept = value.replace(statistic, "") if code == 42112 else value
            assert file.pages[0].tags[code].value == kept
    assert "no place for the picture's GeoTIFF tags" in deblur("in.tif", "out.png")


@pytest.mark.parametrize("order", "<>")
def test_imagejs_info_is_kept(deblur, order):
    notes = {"Info": "Objective = 63× oil", "Labels": ["GFP"], "unit": "um"}
    tifffile.imwrite("in.tif", COUNTS, imagej=True, metadata=notes, byteorder=order)
    deblur("in.tif", "out.tif")
    with tifffile.TiffFile("out.tif") as file:
        kept = file.imagej_metadata
        assert (kept["Info"], kept["unit"]) == (notes["Info"], "um")
        assert np.ravel(kept["Labels"]).tolist() == ["GFP"]
        tifffile.imwrite("plain.tif", COUNTS)
        deblur("plain.tif", "plain-out.tif")
        assert_array_equal(file.asarray(), tifffile.imread("plain-out.tif"))


def ome_pixels(name):
    with tifffile.TiffFile(name) as file:
        assert file.series[0].shape == COUNTS.shape
        return tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"]


def test_omes_channel_names_are_kept(deblur):
    notes = {"Channel": {"Name": "DAPI"}, "PhysicalSizeX": 0.1, "PhysicalSizeY": 0.1}
    tifffile.imwrite("in.ome.tif", COUNTS, metadata=notes)
    deblur("in.ome.tif", "out.ome.tif", "--dtype", "float32")
    pixels = ome_pixels("out.ome.tif")
    assert (pixels["Channel"]["Name"], pixels["Type"]) == ("DAPI", "float")
    assert pixels["PhysicalSizeX"] == 0.1
    deblur("in.ome.tif", "out.tif")
    with tifffile.TiffFile("out.tif") as file:
        assert np.ravel(file.imagej_metadata["Labels"]).tolist() == ["DAPI"]


@pytest.mark.parametrize("whole_set", [True, False])
def test_one_file_of_an_ome_set_is_one_picture(deblur, whole_set):
    planes = "".join(
        f'<TiffData FirstC="{c}" IFD="0" PlaneCount="1">'
        f'<UUID FileName="c{c}.ome.tif">urn:uuid:{c}</UUID></TiffData>'
        for c in (0, 1)
    )
    for c in (0, 1) if whole_set else (1,):
        xml = (
            '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" '
            f'UUID="urn:uuid:{c}"><Image ID="Image:0"><Pixels ID="Pixels:0" Type="uint16" '
            'DimensionOrder="XYCZT" SizeX="48" SizeY="40" SizeC="2" SizeZ="1" SizeT="1">'
            '<Channel ID="Channel:0" Name="DAPI"/><Channel ID="Channel:1" Name="GFP"/>'
            f"{planes}</Pixels></Image></OME>"
        )
        tifffile.imwrite(f"c{c}.ome.tif", COUNTS + c, description=xml, metadata=None)
    assert_array_equal(read("c1.ome.tif").pixels, COUNTS + 1)
    deblur("c1.ome.tif", "out.ome.tif")
    pixels = ome_pixels("out.ome.tif")
    assert (pixels["Channel"]["Name"], pixels["SizeC"]) == ("GFP", 1)
    assert b"c0.ome.tif" not in Path("out.ome.tif").read_bytes()
