"""Fit the network that finds a camera's sharpening and contrast curve, on simulated shots.

python fitting/processing.py PHOTOGRAPHS [SHOTS]

PHOTOGRAPHS is any folder of sharp ones. The weights go into the package.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import scipy.ndimage
import scipy.special
import shots
from decision import save, trained

from trashrestore import kernel
from trashrestore.base.machine import cores
from trashrestore.photo.model import FormationModel
from trashrestore.photo.outliers import no_outliers
from trashrestore.photo.picture import Photo
from trashrestore.photo.processing import WEIGHTS, processing_features
from trashrestore.physics import camera
from trashrestore.physics.tone import SRGB, add_contrast, decode_srgb, encode_srgb

SHOTS, SHAPE = 7000, (256, 256)


def some_kernel(draws):
    size = shots.log_uniform(draws, 5, 30)
    formulas = [
        f"motion:{size},{draws.integers(180)}",
        f"disk:{size / 4}",
        f"gaussian:{size / 10 + 0.3}",
    ]
    if draws.random() < 0.5:
        return kernel(draws.choice(formulas))
    return shots.trail(shots.camera_path(draws, size)[0], width=draws.uniform(0.4, 0.8))


def vivid(draws, light):
    """Return the light in stronger colours, as of paint or petals, of which stock has too few."""
    if draws.random() < 0.5:
        tint = draws.permutation([1, *(shots.log_uniform(draws, 0.01, most) for most in (1, 0.2))])
        return light * np.float32(tint)
    brightest = light.max(axis=2, keepdims=True) + 1e-6
    return brightest * (light / brightest) ** draws.uniform(2, 6)


def sensed(draws, light):
    """Return sRGB values from 0 to 1, with one of the kinds of noise that files have."""
    photons, kind = shots.log_uniform(draws, 400, 30_000), draws.random()
    if kind < 0.6:
        return camera.develop(light, photons, draws)
    if kind < 0.8:  # reduced from a larger picture, so the mosaic leaves no trace
        return encode_srgb(camera.expose(light, photons, draws))
    return encode_srgb(light) + draws.normal(0, shots.log_uniform(draws, 0.002, 0.025), light.shape)


def lesson(seed, files):
    """Return the features of one shot, with its sharpening and contrast; None if it has none."""
    draws = np.random.default_rng([26, seed])
    scene = (
        shots.page(draws, SHAPE)
        if draws.random() < 0.06
        else shots.detailed_view(draws, files, SHAPE)
    )
    light, psf = decode_srgb(np.float32(scene) / 255), some_kernel(draws)
    light = vivid(draws, light) if draws.random() < 0.3 else light
    light = (
        shots.at_night(draws, light) if draws.random() < 0.12 else light * draws.uniform(0.5, 1.1)
    )
    lens = draws.choice([0, draws.uniform(0.3, 0.8)])  # it is no part of the given kernel
    light = shots.blurred(scipy.ndimage.gaussian_filter(light, (lens, lens, 0)), [psf])
    stored = sensed(draws, light.mean(axis=2) if draws.random() < 0.15 else light)
    amount = draws.choice([0, draws.uniform(0.3, 1.7)], p=[0.6, 0.4])
    contrast = draws.choice([0, draws.uniform(0.3, 1)], p=[0.6, 0.4])
    stored = camera.sharpen(add_contrast(stored, contrast), amount, draws.uniform(0.9, 1.7))
    photo = Photo.of(
        *shots.as_file(draws, 255 * stored, int(draws.choice([0, 0, 75, 80, 85, 90, 92, 95])))
    )
    model = FormationModel.as_stored(photo, psf, 1, no_outliers).in_tone(SRGB)
    features = None if model.is_constant else processing_features(model.samples, model.jpeg_step)
    return features and (features, (amount, contrast))


def fit(lessons, units=12, decay=1.5e-3):
    """Return the network whose outputs are the log odds of sharpening and of a contrast curve."""
    rows, present = [row for row, _ in lessons], np.array([each for _, each in lessons]) > 0

    def loss(outputs):
        value = np.sum(np.logaddexp(0, outputs) - present * outputs)
        return value / len(rows), (scipy.special.expit(outputs) - present) / len(rows)

    return trained(rows, loss, 2, units, decay)


def gather(files, numbers):
    with ProcessPoolExecutor(cores()) as pool:
        return list(filter(None, pool.map(partial(lesson, files=files), numbers, chunksize=20)))


if __name__ == "__main__":
    count = int(sys.argv[2]) if sys.argv[2:] else SHOTS
    save(
        fit(gather(sorted(Path(sys.argv[1]).iterdir()), range(count))), WEIGHTS / "processing.json"
    )
