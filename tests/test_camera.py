"""The tone curve, photon noise and the camera, each against its equations."""

import io

import numpy as np
import pytest
import scipy.signal
from helpers import ASYMMETRIC, astronaut, noise, observe
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from trashrestore.physics import camera
from trashrestore.physics.degrade import Simulation
from trashrestore.physics.tone import decode_srgb, encode_srgb


def test_the_srgb_curve():
    assert_allclose(
        decode_srgb(np.array([0, 10, 128, 255]) / 255), [0, 0.003035, 0.215861, 1], atol=1e-6
    )
    stored = np.arange(-50, 400) / 255
    assert_allclose(encode_srgb(decode_srgb(stored)), stored, atol=1e-12)


def test_demosaicing_follows_its_equations():
    colour = noise(12, 13, 3).astype(float)
    raw = camera.mosaic(colour)
    assert [raw[0, 0], raw[0, 1], raw[1, 0], raw[1, 1]] == [
        colour[0, 0, 0], colour[0, 1, 1], colour[1, 0, 1], colour[1, 1, 2],
    ]  # fmt: skip
    found = camera.demosaic(raw)
    assert_allclose(camera.mosaic(found), raw, atol=1e-12)
    near, far = (raw[4 - d, 4] + raw[4 + d, 4] + raw[4, 4 - d] + raw[4, 4 + d] for d in (1, 2))
    assert found[4, 4, 1] == pytest.approx(near / 4 + (raw[4, 4] - far / 4) / 2)
    red, blue = found[..., 0] - found[..., 1], found[..., 2] - found[..., 1]
    assert red[4, 5] == pytest.approx((red[4, 4] + red[4, 6]) / 2)
    assert blue[4, 4] == pytest.approx(blue[3:6:2, 3:6:2].mean())


@pytest.mark.parametrize("shape", [(2, 2), (5, 4), (17, 19)])
def test_a_flat_colour_survives_to_the_edges(shape):
    flat = np.broadcast_to([0.2, 0.5, 0.9], (*shape, 3))
    assert_allclose(camera.demosaic(camera.mosaic(flat)), flat)


def test_the_sensor_has_photon_and_read_noise_and_clips():
    draws = np.random.default_rng(0)
    electrons = 200 * camera.expose(np.full((300, 300), 0.2), 200, draws)
    assert (electrons.mean(), electrons.var()) == pytest.approx((40, 40 + 3**2), rel=0.02)
    assert camera.expose(np.full(100, 1.0), 200, draws).max() == 1


@pytest.mark.parametrize("seed", ["matlab", 3])
def test_poisson_noise(seed):
    case, flat = Simulation(ASYMMETRIC, photons=200), np.full((300, 300), 51.0)
    counts = case.degrade(flat, seed).pixels * 200 / 255
    assert_allclose(counts, np.rint(counts), atol=1e-9)
    assert (counts.mean(), counts.var()) == pytest.approx((40, 40), rel=0.02)
    assert_array_equal(case.degrade(flat, seed).pixels, case.degrade(flat, seed).pixels)
    assert not np.array_equal(case.degrade(flat, seed).pixels, case.degrade(flat, 4).pixels)


def test_the_camera_blurs_light_with_open_borders():
    scene = astronaut(40)[..., 1]
    truth, shot = observe(scene, ASYMMETRIC, 0, 0, boundary="open", photons=1e9, camera=True)
    light = scipy.signal.convolve2d(decode_srgb(scene / 255), ASYMMETRIC, "valid")
    assert shot.pixels.dtype == np.uint8
    assert_allclose(shot.pixels, 255 * encode_srgb(light), atol=0.52)
    assert_array_equal(truth, scene[1:-2, 2:-2])


def test_jpeg_is_the_last_step_and_leaves_its_table():
    plain, saved = (
        observe(astronaut(48), boundary="open", photons=4000, camera=True, jpeg=quality)[1]
        for quality in (None, 70)
    )
    file = io.BytesIO()
    Image.fromarray(plain.pixels).save(file, "JPEG", quality=70, subsampling=2)
    with Image.open(file) as opened:
        assert_array_equal(saved.pixels, opened)
        assert saved.tags.jpeg_steps == tuple(opened.quantization[0])
    assert plain.tags.jpeg_steps is None
