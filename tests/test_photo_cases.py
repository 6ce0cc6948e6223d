"""The quality of ``deblur`` with its defaults, on files whose truth is known."""

import numpy as np
import pytest

from trashrestore import psnr
from trashrestore.io.images import read_picture

# Richardson-Lucy in linear light.
CAMERA = {
    "city": 22.41, "dog": 30.58, "flowers": 19.78, "guitar": 26.41, "nyc": 31.21,
    "prudential": 26.17,
}  # fmt: skip
# The peak, and the first release's PSNR once the input or one option was put right.
PICTURES = {
    "grey-as-rgb": (255, 28.86), "shared-noise": (255, 27.61), "srgb": (255, 29.37),
    "photon-noise": (200, 33.29), "bead-with-offset": (255, 28.63), "psf-at-corner": (255, 28.94),
    "psf-per-channel": (255, 27.52), "blank-margin": (255, 30.21), "stars-16-bit": (30_000, 43.61),
}  # fmt: skip


@pytest.fixture
def cases(data):
    if not (folder := data.parent / "cases").is_dir():
        pytest.skip("needs the folder cases, beside the one in TRASHRESTORE_DATA")
    return folder


@pytest.fixture
def restored(restore, here):
    def run(path):
        restore("deblur", path, "--psf", path.with_suffix(".psf.npy"), "-o", "out.png").ok()
        return read_picture(here / "out.png").pixels.astype(float)

    return run


def test_camera_jpegs_beat_richardson_lucy(cases, restored):
    scores = []
    for name, bar in CAMERA.items():
        truth = read_picture(cases / f"camera/{name}.truth.png").pixels
        scores.append(psnr(truth, restored(cases / f"camera/{name}.jpg"), data_range=255))
        assert scores[-1] >= bar, name
    assert np.mean(scores) >= 27.5


@pytest.mark.parametrize("name", PICTURES)
def test_pictures_need_no_mending(cases, restored, name):
    (peak, bar), image = PICTURES[name], restored(cases / f"pictures/{name}.png")
    truth = np.atleast_3d(np.load(cases / f"pictures/{name}.truth.npy"))
    error = np.mean((np.atleast_3d(image) - truth) ** 2)
    assert 10 * np.log10(peak**2 / error) >= bar - 0.5
