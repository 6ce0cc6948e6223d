"""The quality of ``deblur`` with its defaults, on files whose truth is known."""

import numpy as np
import pytest

from trashrestore import psnr
from trashrestore.io.images import read_picture

pytestmark = pytest.mark.quality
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
# The kernel, the peak, and the least PSNR.
TAGGED = {
    "pq.png": ("shake.npy", 38_055, 19.8 + 6), "photo.png": ("streak.png", 255, 32),
    "imagej-lut.tif": ("soft.npy", 255, 30), "imagej-inverted.tif": ("soft.npy", 765, 28.4),
    "survey.fits": ("soft.npy", 765, 28.4), "sky.fits": ("fine-psf.fits", 765, 28.4),
    "bottom-up.fits": ("upright.png", 255, 33),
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


@pytest.mark.parametrize("name", TAGGED)
def test_tags_are_obeyed(cases, restore, here, name):
    (psf, peak, bar), folder = TAGGED[name], cases / "tagged"
    restore("deblur", folder / name, "--psf", folder / psf, "-o", name).ok()
    image, truth = read_picture(here / name).pixels, np.load(folder / f"{name}.truth.npz")["truth"]
    shown = image[::-1] if name.endswith(".fits") else image
    assert 10 * np.log10(peak**2 / np.nanmean((shown - truth) ** 2)) >= bar


def test_a_telescopes_counts_are_kept(data, restore, here):
    counts, psf = (data / f"telescope/chandra-{name}.fits.gz" for name in ("counts", "psf"))
    if not counts.is_file():
        pytest.skip("needs the folder telescope in TRASHRESTORE_DATA")
    restore("deblur", counts, "--psf", psf, "-o", "out.fits").ok()
    assert read_picture(here / "out.fits").pixels.sum() > 0.94 * read_picture(counts).pixels.sum()
