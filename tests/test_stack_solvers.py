"""The 3-D operator, prior and solvers, on arrays."""

import numpy as np
import pytest
import tifffile
import twins
from hypothesis import given
from hypothesis import strategies as st
from microscope import CONFOCAL, IN_VOXELS, OFFSET, VOXEL, WIDEFIELD, blob, recorded, score
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import fftconvolve

from trashrestore import InputError, InputWarning, deblur, degrade, kernel, method
from trashrestore.physics.volume_blur import VolumeBlur, on_canvas
from trashrestore.priors.framelet_3d import shrink, strips
from trashrestore.stacks.exposure import measure
from trashrestore.stacks.tiles import Tiling, plan_tiling

SIDES = st.tuples(st.integers(2, 21), st.integers(4, 70), st.integers(4, 70))


def restored(counts, psf=CONFOCAL, **options):
    return deblur(counts, psf, **{"axes": "ZYX", "voxel": VOXEL, "dtype": "float32"} | options)


@given(SIDES, st.tuples(*[st.integers(1, 12)] * 3))
def test_the_compiled_blur_is_numpys_and_has_its_adjoint(shape, psf_shape):
    draws = np.random.default_rng(0)
    blur = VolumeBlur(psf := draws.random(psf_shape), shape)
    u, f = draws.random(blur.canvas, np.float32), draws.random(shape, np.float32)
    expected = np.fft.ifftn(np.fft.fftn(u) * np.fft.fftn(on_canvas(psf, blur.canvas))).real
    assert_allclose(blur.forward(u), blur.crop(expected), atol=1e-5 * psf.sum())
    products = (blur.forward(u) * f).sum(dtype=float), (u * blur.adjoint(f)).sum(dtype=float)
    assert_allclose(*products, rtol=1e-5)


@pytest.mark.parametrize("shape", [(2, 4, 32), (5, 7, 48), (4, 110, 32)])
def test_the_compiled_shrinkage_is_its_twin(shape):
    volume, out = np.random.default_rng(0).random(shape, np.float32), np.zeros(shape, np.float32)
    for rows in strips(shape[1]):
        for planes in (range(-1, 1), range(1, shape[0] - 1)):
            shrink(volume, 0.05, 0.3, out, planes, rows)
    assert_allclose(out, np.maximum(twins.shrink_3d(volume, 0.05), 0.3), atol=1e-5)


@pytest.mark.parametrize("gain", [1, 6])
def test_gain_and_offset_are_found(gain):
    counts = recorded(kind="spots", shape=(20, 64, 64), gain=gain)[1]
    found = measure(counts.__getitem__, counts.shape, None, 1)
    assert found.gain == pytest.approx(gain, rel=0.15)
    assert found.offset == pytest.approx(OFFSET + gain, abs=gain + 1)


@pytest.mark.parametrize(("optics", "least"), [(CONFOCAL, 4), (WIDEFIELD, 3)])
def test_each_method_gains_and_the_framelets_gain_most(optics, least):
    truth, counts = recorded(optics, shape=(20, 48, 48))
    names = "wiener", "richardson-lucy", "framelet-3d"
    results = [restored(counts, optics, method=name) for name in names]
    scores = [score(truth, each) for each in (counts, *results)]
    assert scores[0] + 1.5 < min(scores[1:3]) <= max(scores[1:3]) < scores[3] - 0.5
    assert scores[-1] > scores[0] + least
    assert min(each.min() for each in results) >= OFFSET - 10


def test_the_light_of_a_specimen_within_the_stack_is_kept():
    light = np.pad(recorded()[0] - OFFSET, 8)
    counts = np.random.default_rng(0).poisson(fftconvolve(light, blob(), "same").clip(0))
    result = restored(counts, blob())
    assert result.sum() == pytest.approx(counts.sum(), rel=0.01)
    assert result.min() >= 0


def test_light_from_beyond_the_faces_does_not_pile_up_on_them():
    truth, counts = recorded(WIDEFIELD, "tissue", (32, 96, 96))
    result = restored(counts, WIDEFIELD)
    for axis in range(3):
        ours, true = ((each.take([0, -1], axis) - OFFSET).mean() for each in (result, truth))
        assert ours == pytest.approx(true, rel=0.1)


def test_the_units_and_the_order_of_axes_do_not_matter():
    counts = recorded()[1].astype(np.float32)
    expected = restored(counts)
    assert_allclose(restored(counts / 4096) * 4096, expected, rtol=1e-3)
    assert_array_equal(restored(counts.transpose(1, 2, 0), axes="yxz"), expected.transpose(1, 2, 0))


def test_each_channel_and_time_point_is_solved_by_itself():
    first, second = recorded()[1], recorded(kind="fibres", gain=6)[1]
    result = deblur(np.array([[first, second], [second, first]]), blob(), axes="TCZYX")
    assert result.dtype == np.uint16
    assert_array_equal(result[0, 1], deblur(second, blob(), axes="ZYX"))
    assert_array_equal(result[1, 1], result[0, 0])


def test_a_series_with_no_z_is_solved_as_pictures():
    frames = recorded()[1][4:6].astype(np.float32)
    result = deblur(frames, "gaussian:1", axes="TYX", method="wiener")
    assert_allclose(result[1], deblur(frames[1], "gaussian:1", method="wiener", tone="linear"))


def test_tiles_leave_no_seam():
    truth, counts = recorded(shape=(14, 128, 128))
    whole, tiled = restored(counts), restored(counts, tile=64)
    assert not np.array_equal(whole, tiled)
    assert np.abs(whole - tiled).max() < 0.01 * np.ptp(truth)


@given(st.tuples(*[st.integers(4, 3000)] * 3), st.sampled_from([10**9, 2 * 10**9, 10**11]))
def test_tiles_cover_a_stack_once_and_fit_the_memory(shape, memory):
    tiling = plan_tiling(shape, (41, 63, 63), memory, None)
    volumes = [np.prod([side.stop - side.start for side in tile.core]) for tile in tiling.tiles]
    assert sum(volumes) == np.prod(shape)
    assert tiling.bytes_each * tiling.at_once(memory) < memory


@given(
    st.tuples(*[st.integers(17, 70)] * 3), st.tuples(*[st.integers(16, 40)] * 3), st.integers(1, 70)
)
def test_the_shares_of_tiles_add_up_and_make_no_step(shape, core, psf_side):
    tiles, ones, levels = (
        Tiling(shape, core, (psf_side,) * 3).tiles,
        np.zeros(shape),
        np.zeros(shape),
    )
    for number, tile in enumerate(tiles):
        share = tile.share(np.ones_like(ones[tile.kept]), tile.kept)
        ones[tile.kept] += share
        levels[tile.kept] += number % 2 * share
    assert_allclose(ones, 1, atol=1e-5)
    assert all(np.abs(np.diff(levels, axis=axis)).max() < 0.2 for axis in range(3))


def test_missing_and_saturated_voxels_spoil_nothing():
    truth, counts = recorded()
    holed = counts.astype(np.float32)
    holed[5, 10:14], holed[7, 3, 3] = np.nan, np.inf
    assert score(truth, restored(holed)) > score(truth, restored(counts)) - 1
    holed[np.random.default_rng(0).random(holed.shape) < 0.1] = np.nan
    assert score(truth, restored(holed)) > score(truth, restored(counts)) - 2
    holed[:, ::2] = np.nan
    with pytest.raises(InputError, match="too many voxels are missing"):
        restored(holed)
    with pytest.warns(InputWarning, match="saturated at 255"):
        assert restored(counts.clip(0, 255)).max() > 0.7 * truth.max()


def test_a_lone_spot_between_the_samples_is_restored():
    values = np.zeros((9, 20, 900), np.float32)
    values[:, 5:16, 200:211] = 1e4 * blob()
    assert restored(values, blob()).max() > 2 * values.max()


@pytest.mark.parametrize("level", [0, 7])
def test_a_blank_stack_stays_blank(level):
    assert_array_equal(deblur(np.full((6, 20, 20), level, np.uint8), blob(), axes="ZYX"), level)


def test_a_users_method_takes_stacks_only_if_it_says_so():
    def halve(blurred, kernel, sigma, share=0.5):
        assert blurred.ndim == kernel.ndim == 3
        return share * blurred

    counts = recorded()[1]
    with pytest.raises(InputError, match="stacks=True"):
        restored(counts, method=method(halve))
    same = restored(counts, method=method(stacks=True)(halve), share=1, offset=0)
    assert_allclose(same, counts, rtol=1e-5)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "proposed"}, "proposed works in two dimensions"),
        ({"method": "hybrid-fast"}, "hybrid-fast works in two dimensions"),
        ({"psf": "gaussian:2"}, "needs three dimensions"),
        ({"psf": blob((30, 2, 2), (121, 9, 9))}, "does not fit"),
        ({"voxel": None}, "size of the voxels"),
        ({"voxel": (0.002, 0.001, 0.001)}, "does not fit"),
        ({"axes": "CZYX"}, "cannot have the axes"),
        ({"axes": "ZZX"}, "once each"),
        ({"memory": "0.2"}, "memory limit must be at least"),
        ({"mask": np.ones((40, 48))}, "mask is for pictures"),
        ({"axes": "TYX", "psf": blob()}, "has no z"),
        ({"axes": "TYX", "psf": "I", "method": "framelet-3d"}, "needs a z-stack"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(InputError, match=words):
        restored(recorded()[1], **options)


@pytest.mark.parametrize("scale", [1e-60, 1e200])
def test_values_that_float32_cannot_hold_are_refused(scale):
    with pytest.raises(InputError, match="float32"):
        deblur(recorded()[1] * scale, blob(), axes="ZYX")


def test_degrade_blurs_a_stack():
    clean, psf = recorded()[0], np.random.default_rng(0).random((3, 4, 6))
    blurred = degrade(clean, psf, 0, boundary="open")
    assert_allclose(blurred, fftconvolve(clean, psf / psf.sum(), "valid"))
    assert kernel(CONFOCAL + IN_VOXELS).ndim == 3


def test_the_test_stacks_beat_richardson_lucy_stopped_by_the_truth(data):
    if not (folder := data.parent / "cases" / "stacks").is_dir():
        pytest.skip("needs the folder cases, beside the one in TRASHRESTORE_DATA")
    scores = []
    for file in folder.glob("*.truth.npz"):
        name, truth = file.name.partition(".")[0], np.load(file)["truth"]
        counts, kind = tifffile.imread(folder / f"{name}.tif"), name.partition("-")[0]
        scores.append(score(truth, deblur(counts, folder / f"{kind}.psf.tif", axes="ZYX")))
        if name == "widefield-nuclei":
            assert score(truth, restored(counts, "widefield:1.3,520,1.515")) > scores[-1] - 0.5
    assert len(scores) == 6
    assert np.mean(scores) > 34.3


@pytest.mark.filterwarnings("ignore::trashrestore.InputWarning")
def test_bars(data):
    if not (folder := data / "stacks").is_dir():
        pytest.skip("needs the folder stacks in TRASHRESTORE_DATA")
    truth = tifffile.imread(folder / "bars.truth.tif").astype(float).ravel()
    result = restored(tifffile.imread(folder / "bars.tif"), folder / "bars.psf.tif", voxel=None)
    result = result.astype(float).ravel()
    assert score(truth, np.polyval(np.polyfit(result, truth, 1), result)) > 30
