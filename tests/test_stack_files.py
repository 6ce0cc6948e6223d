"""``restore deblur`` on stacks' files: what is kept, what is asked for, and long runs."""

import signal
from pathlib import Path

import numpy as np
import pytest
import tifffile
from helpers import LocalCluster, pixels, start, wait_until
from microscope import CONFOCAL, VOXEL, blob, hyperstack, ome_zarr, recorded
from numpy.testing import assert_allclose, assert_array_equal

from trashrestore import deblur
from trashrestore.io.stacks.opening import open_stack
from trashrestore.report.figures.sections import grey_range

pytestmark = pytest.mark.usefixtures("here")
NAMES, COLOURS = ["DAPI", "GFP"], [(0, 0, 255), (0, 255, 0)]
SLOWLY = ["--psf", "psf.npy", "--tile", "64", "--set", "iterations=80"]


def channels():
    return np.array([recorded()[1], recorded(kind="fibres")[1]])


def expected(optics=CONFOCAL):
    return deblur(channels(), optics, axes="CZYX", voxel=VOXEL)


def as_imagej(path="in.tif", **options):
    tables = [np.uint8(np.outer(colour, np.arange(256)) // 255) for colour in COLOURS]
    tags = {"LUTs": tables, "Labels": NAMES * 14, "mode": "composite", "Info": "lab = 7"}
    return hyperstack(path, channels().swapaxes(0, 1), "ZCYX", **tags, **options)


def as_ome(path="in.ome.tif", **options):
    sizes = {f"PhysicalSize{axis}": size for axis, size in zip("ZYX", VOXEL, strict=True)}
    each = {"Name": NAMES, "Color": [0x0000FFFF, 0x00FF00FF], "EmissionWavelength": [500, 600]}
    tags = {"axes": "CZYX", "Channel": each} | sizes
    tifffile.imwrite(path, channels(), ome=True, metadata=tags, **options)
    return path


def as_zarr(version):
    pytest.importorskip("zarr")
    return ome_zarr("in.ome.zarr", channels(), version)


def values_in(path):
    stack = open_stack(Path(path))
    return np.array([stack.read(place) for place in stack.places])


WRITERS = {
    "imagej": as_imagej,
    "deflated": lambda: as_imagej(compression="zlib"),
    "ome": as_ome,
    "tiled": lambda: as_ome(tile=(16, 16), compression="zlib", byteorder=">"),
    "zarr 0.4": lambda: as_zarr("0.4"),
    "zarr 0.5": lambda: as_zarr("0.5"),
}


@pytest.mark.parametrize("out", ["out.tif", "out.ome.tif", "out.zarr"])
@pytest.mark.parametrize("form", WRITERS)
def test_values_voxels_names_and_colours_pass_between_formats(restore, form, out):
    if out.endswith("zarr"):
        pytest.importorskip("zarr")
    optics = "confocal:1.4,500/600,1.515"
    restore("deblur", WRITERS[form](), "--psf", optics, "-o", out).ok()
    result = open_stack(Path(out))
    assert_array_equal(values_in(out), expected(optics))
    assert_allclose([result.voxel[axis] for axis in "ZYX"], VOXEL)
    assert [each.name for each in result.channels] == NAMES
    assert [each.colour for each in result.channels] == COLOURS
    assert not list(Path().glob(".*"))


def test_a_hyperstack_stays_one_for_other_readers(restore):
    restore("deblur", as_imagej(), "--psf", CONFOCAL, "--dtype", "float32", "-o", "out.tif").ok()
    with tifffile.TiffFile("in.tif") as before, tifffile.TiffFile("out.tif") as after:
        assert (after.series[0].axes, after.series[0].dtype) == ("ZCYX", np.float32)
        np.testing.assert_equal(after.imagej_metadata, before.imagej_metadata)
        assert after.pages[0].resolution == before.pages[0].resolution
        assert_allclose(after.asarray().swapaxes(0, 1), expected(), atol=0.501)


def test_the_optics_come_from_the_files_tags(restore):
    restore("deblur", as_ome(), "--psf", "confocal:1.4,,1.515", "-o", "typed.npy").ok()
    assert_array_equal(np.load("typed.npy"), expected("confocal:1.4,500/600,1.515"))
    lens = '<Instrument ID="I"><Objective ID="O" LensNA="1.4" Immersion="Oil"/></Instrument>'
    xml = tifffile.tiffcomment("in.ome.tif").replace("<Image ", lens + "<Image ")
    mode = '<Channel AcquisitionMode="LaserScanningConfocalMicroscopy" '
    tifffile.tiffcomment("in.ome.tif", xml.replace("<Channel ", mode).encode())
    restore("deblur", "in.ome.tif", "-o", "told.ome.tif").ok()
    assert_array_equal(tifffile.imread("told.ome.tif"), np.load("typed.npy"))
    assert 'LensNA="1.4"' in tifffile.tiffcomment("told.ome.tif")


@pytest.mark.parametrize("name", ["in.npy", "fortran.npy", "pages.tif"])
def test_axes_that_a_file_does_not_state_are_asked_for(restore, name):
    counts = recorded()[1]
    if name == "pages.tif":
        for plane in counts:
            tifffile.imwrite(name, plane, append=True)
    else:
        np.save(name, counts if name == "in.npy" else np.asfortranarray(counts))
    command = ["deblur", name, "--psf", CONFOCAL, "-o", "out.npy"]
    restore(*command).refused("--axes ZYX")
    restore(*command, "--axes", "zyx").refused("--voxel")
    report = restore(*command, "--axes", "zyx", "--voxel", "0.2,0.08,0.08", "--json").json()
    assert (report["method"], report["axes"], report["voxel"]) == ("framelet-3d", "ZYX", [*VOXEL])
    assert_array_equal(np.load("out.npy"), expected()[0])


@pytest.mark.parametrize("axes", ["CYX", "TYX"])
def test_one_plane_with_two_channels_or_times(restore, axes):
    planes = channels()[:, 7]
    restore("deblur", hyperstack("in.tif", planes, axes), "--psf", "gaussian:1", "-o", "o.tif").ok()
    with tifffile.TiffFile("o.tif") as file:
        assert file.series[0].axes == axes
        assert_allclose(file.asarray()[1], deblur(planes[1], "gaussian:1", tone="linear"), atol=1)


@pytest.mark.parametrize(
    ("name", "start"),
    [("in.czi", b"ZISRAWFILE"), ("in.nd2", b"\xda\xce\xbe\x0a"), ("in.lif", b"\x70\0\0\0")],
)
def test_a_vendors_format_is_named(restore, name, start):
    Path(name).write_bytes(start + bytes(200))
    restore("deblur", name, "--psf", CONFOCAL, "-o", "out.tif").refused(
        name[3:].upper(), "bfconvert"
    )


@pytest.mark.parametrize("compression", [None, "zlib"])
def test_a_stack_that_is_cut_short_leaves_nothing(restore, compression):
    whole = Path(as_imagej(compression=compression)).read_bytes()
    Path("in.tif").write_bytes(whole[: len(whole) // 2])
    restore("deblur", "in.tif", "--psf", CONFOCAL, "-o", "out.tif").refused("in.tif")
    assert not list(Path().glob("*out*"))


def test_a_result_that_outgrows_its_type_is_written_as_floats(restore):
    counts = recorded(kind="spots")[1] - 90
    hyperstack("in.tif", np.uint8(counts * (254 / counts.max())))
    assert "float32" in restore("deblur", "in.tif", "--psf", CONFOCAL, "-o", "out.tif").ok().err
    assert tifffile.imread("out.tif").max() > 300


def test_the_figure_has_two_sections_of_each_channel(restore):
    command = ["deblur", as_imagej(), "--psf", CONFOCAL, "-o", "out.tif", "--figure"]
    restore(*command, "look.svg").ok()
    assert Path("look.svg").read_text("utf-8").count("<image") == 8
    restore(*command, "look.png").ok()
    assert pixels("look.png").std() > 50


def test_the_figure_does_not_stretch_the_background_of_a_restored_bead():
    blurred = 100 + 1e6 * blob((2, 4, 4), (9, 99, 99))
    restored = np.random.default_rng(0).normal(100, 1, blurred.shape)
    restored[4, 49, 49] = 1e6
    black, white = grey_range(restored, blurred, 4)
    assert (np.percentile(restored, 99) - black) / (white - black) < 0.01


def test_the_closing_line_tells_channels_apart_and_gives_the_strength(restore):
    flags = "--psf", "confocal:1.4,461/520,1.515", "--strength", "1.5", "-o", "out.tif"
    said = restore("deblur", as_imagej(), *flags).ok().err
    assert "strength 1.5; channel 1: confocal:1.4,461" in said
    assert "channel 2: confocal:1.4,520" in said


def test_a_folder_may_hold_stacks_and_pictures(restore):
    Path("in").mkdir()
    as_imagej("in/cells.tif")
    tifffile.imwrite("in/plane.tif", channels()[0, 7])
    restore("deblur", "in", "--psf", CONFOCAL, "--voxel", "0.08,0.08", "-o", "out/").ok()
    assert_array_equal(values_in("out/cells.tif"), expected())
    assert tifffile.imread("out/plane.tif").std() > channels()[0, 7].std()


def sixteen_tiles():
    np.save("psf.npy", blob())
    return np.random.default_rng(0).poisson(np.tile(recorded()[1], (1, 6, 5))).astype(np.uint16)


def tiles_done():
    return len(list(Path().glob(".out.*/*.npy")))


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_run_goes_on(restore, stop):
    hyperstack("in.tif", sixteen_tiles())
    with start("deblur", "in.tif", *SLOWLY, "-o", "out.tif") as run:
        wait_until(lambda: tiles_done() >= 2)
        run.send_signal(stop)
        assert "Traceback" not in run.stderr.read()
    assert not Path("out.tif").exists()
    report = restore("deblur", "in.tif", *SLOWLY, "-o", "out.tif", "--json").json()
    assert 2 <= report["tiles_resumed"] < report["tiles"]
    restore("deblur", "in.tif", *SLOWLY, "-o", "whole.tif").ok()
    assert_array_equal(values_in("out.tif"), values_in("whole.tif"))
    assert not tiles_done()


@pytest.mark.parametrize("change", ["nothing", "values", "strength", "kernel"])
@pytest.mark.parametrize("axes", ["ZYX", "TYX"])
def test_tiles_of_another_problem_are_not_resumed(restore, monkeypatch, axes, change):
    counts, psf = recorded()[1][:6], CONFOCAL if axes == "ZYX" else "gaussian:1.2"
    command = ["deblur", hyperstack("in.tif", counts, axes), "-m", "wiener", "-o", "out.tif"]
    with monkeypatch.context() as patch:
        patch.setattr("trashrestore.stacks.results.Output.publish", lambda _: None)
        restore(*command, "--psf", psf).ok()
    hyperstack("in.tif", counts + (change == "values"), axes)
    command += ["--psf", psf + "1" * (change == "kernel"), "--json"]
    report = restore(*command, "--strength", 1 + (change == "strength")).json()
    assert report["tiles_resumed"] == report["tiles"] * (change == "nothing")


def test_a_cluster_survives_losing_a_worker(restore, here):
    pytest.importorskip("distributed")
    pytest.importorskip("zarr")
    ome_zarr("in.zarr", sixteen_tiles()[None])
    restore("deblur", "in.zarr", *SLOWLY, "-o", "local.zarr").ok()
    Path("elsewhere").mkdir()
    with LocalCluster() as cluster:
        cluster.add_workers(2, cwd="elsewhere")
        run = cluster.start("deblur", "in.zarr", *SLOWLY, "-o", "out.zarr")
        wait_until(lambda: tiles_done() >= 2)
        cluster.workers[-1].kill()
        assert tiles_done() < 16
        assert run.wait(120) == 0, run.stderr.read()
        assert "lost the Dask worker" in run.stderr.read()
    assert_array_equal(values_in("out.zarr"), values_in("local.zarr"))
