"""Kernels as people measure and store them."""

import warnings

import numpy as np
import pytest
from helpers import ASYMMETRIC, astronaut, camera, save
from numpy.testing import assert_allclose

from trashrestore import deblur, degrade, kernel, psnr
from trashrestore.errors import InputWarning
from trashrestore.inputs.psf import from_array, read_blur
from trashrestore.inputs.psf_repair import kernel_for

SPOT = kernel("gaussian:1.5")


def mended(array):
    return kernel_for(from_array(array), camera(8, 8))


@pytest.mark.parametrize("shape", [(15, 15), (16, 20), (64, 64)])
def test_a_kernel_centred_at_the_corner_is_moved(shape):
    psf, stored = kernel("motion:7,30"), np.zeros(shape)
    stored[: len(psf), : psf.shape[1]] = psf
    stored = np.roll(stored, [-(side // 2) for side in psf.shape], (0, 1))
    with pytest.warns(InputWarning, match="corner"):
        assert_allclose(degrade(camera(), mended(stored), 0), degrade(camera(), psf, 0))


@pytest.mark.parametrize("noise", [0, 3])
def test_a_bead_loses_its_offset(noise):
    clean = np.pad(SPOT, 10)
    bead = 100 + 20_000 * clean + np.random.default_rng(0).normal(0, noise, clean.shape)
    with pytest.warns(InputWarning, match="background"):
        found = mended(bead)
    assert abs(degrade(camera(), found, 0) - degrade(camera(), SPOT, 0)).max() < 1


def test_a_bead_that_was_padded_with_zeros_loses_its_offset(tmp_path):
    np.save(tmp_path / "bead.npy", np.pad(100 + 20_000 * np.pad(SPOT, 10), 8))
    with pytest.warns(InputWarning, match="background"):
        found = kernel_for(read_blur(str(tmp_path / "bead.npy")), camera(8, 8))
    assert abs(degrade(camera(), found, 0) - degrade(camera(), SPOT, 0)).max() < 1


@pytest.mark.parametrize(
    "psf",
    [ASYMMETRIC, np.ones((9, 9)), np.eye(9), np.array([[1.0, 0, 0, 0, 0, 0, 1]])]
    + [kernel(name) for name in ("rational:15", "II", "disk:5", "gaussian:3", "motion:21,10")],
)
def test_a_sound_kernel_is_left_alone_and_unremarked(psf):
    assert_allclose(degrade(camera(), mended(psf), 0), degrade(camera(), psf, 0), atol=1e-9)


@pytest.mark.parametrize("method", ["hybrid-fast", "split-bregman"])
def test_a_kernel_for_each_channel(method):
    blurs = [kernel(name) for name in ("motion:9,0", "disk:2", "motion:9,90")]
    layers = np.dstack([np.pad(k, [((11 - n) // 2,) * 2 for n in k.shape]) for k in blurs])
    clean = astronaut()
    blurred = np.dstack([degrade(clean[..., c], blurs[c], 1, seed=c) for c in range(3)])
    with pytest.warns(InputWarning, match="red, green and blue"):
        own = deblur(blurred, layers, method=method, boundary="periodic")
    with warnings.catch_warnings(action="ignore", category=InputWarning):  # it fits no channel
        shared = deblur(blurred, layers.mean(axis=2), method=method, boundary="periodic")
    assert psnr(clean, own) > max(psnr(clean, shared), psnr(clean, blurred)) + 5


def test_the_command_says_what_it_mended(restore, here):
    np.save("psf.npy", np.fft.ifftshift(SPOT))
    save("in.png", degrade(camera(40, 40), SPOT, 1))
    done = restore("deblur", "in.png", "--psf", "psf.npy", "-o", "out.png").ok()
    assert "psf.npy has its centre at the corner" in done.err
