"""Search for the constants of the estimate of a kernel, on simulated shake.

python fitting/blind.py [MINUTES]

Each trial blurs a new picture, and moves all the constants at once, both ways, in a random
direction. Neither Levin's kernels nor his captures are used.
"""

import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import fields, replace

import numpy as np
import scipy.ndimage

from trashrestore import kernel
from trashrestore.base.machine import cores
from trashrestore.base.scale import to_bytes
from trashrestore.bench.scoring import BLIND_SCORING
from trashrestore.blind import constants
from trashrestore.inputs.tags import NO_TAGS, Tags
from trashrestore.io.datasets import SETS, CleanImage
from trashrestore.methods.registry import BUILT_IN
from trashrestore.photo import defaults
from trashrestore.photo.estimate import estimate_kernel
from trashrestore.photo.picture import Photo
from trashrestore.photo.pipeline import Options, restore_photo
from trashrestore.physics.camera import photograph
from trashrestore.physics.degrade import Simulation
from trashrestore.physics.kernels import trim
from trashrestore.physics.tone import decode_srgb

SCENES = ["bulb", "haze", "house", "mies", "night", "path", "reflect", "sumac"]
STAGES = ("SEARCH", "POLISH")
NAMES = [each.name for each in fields(constants.UpdateParams) if each.type is float]
PROBES = np.array(
    [0.15 if name in ("whitening", "reference_quantile") else 0.35 for name in NAMES] * 2
)
TRIALS, MOST_DB = 24, 2  # in a step; and the most that one of them counts


def shake(size, draws):
    """The trail of a camera whose velocity wanders."""
    steps = 2000
    wander = draws.normal(size=(2, 3 * steps))
    velocity = scipy.ndimage.gaussian_filter1d(wander, steps * draws.uniform(0.04, 0.12))
    velocity = velocity[:, steps:-steps]
    path = np.cumsum(velocity / velocity.std() + draws.normal(0, 0.5, (2, 1)), axis=1)
    path *= (size - 2) / np.ptp(path, axis=1).max()
    path -= path.mean(axis=1, keepdims=True)
    places, width = np.arange(-size - 2, size + 3)[:, None], draws.uniform(0.4, 0.65)
    down, across = (np.exp(-((places - axis) ** 2) / (2 * width**2)) for axis in path)
    trail = down @ across.T
    trail[trail < 2e-3 * trail.max()] = 0
    return trim(trail / trail.sum())


def problem(draws):
    """The truth, and a file's pixels and tags."""
    blurs = [
        shake(draws.integers(9, 28), draws),
        kernel(f"disk:{draws.uniform(1.5, 7)}"),
        kernel(f"motion:{draws.integers(4, 26)},{draws.integers(180)}"),
    ]
    case = Simulation(blurs[draws.choice(3, p=[0.72, 0.1, 0.18])], boundary="open")
    in_colour = draws.random() < 0.5
    name = f"gb82/{draws.choice(SCENES)}" if in_colour else draws.choice(SETS["set12"])
    scene, side = CleanImage(str(name)).load(), 400 if in_colour else 256
    top, left = draws.integers(np.array(scene.shape[:2]) - side + 1)
    scene = scene[top : top + side, left : left + side]
    if not in_colour:
        blurred = case.blurred(scene)
        noise = draws.normal(0, draws.choice([0.8, 1.5, 2.5]), blurred.shape)
        return case.crop(scene), to_bytes(blurred + noise), NO_TAGS
    light = case.blurred(decode_srgb(scene / 255))
    picture = photograph(light, draws.choice([1000, 4000, 10_000]), 92, draws)
    return case.crop(scene), picture.pixels, Tags(picture.jpeg_steps)


def as_fits(logs):
    rows = np.exp(logs).reshape(len(STAGES), -1).tolist()
    return {
        stage: replace(getattr(constants, stage), **dict(zip(NAMES, row, strict=True)))
        for stage, row in zip(STAGES, rows, strict=True)
    }


def in_use():
    return np.log([getattr(getattr(constants, stage), name) for stage in STAGES for name in NAMES])


def score(logs, truth, pixels, tags):
    kept = {stage: getattr(constants, stage) for stage in STAGES}
    vars(constants).update(as_fits(logs))
    try:
        psf = estimate_kernel(Photo.of(pixels, tags), threads=1, roll=False).best_guess
    finally:
        vars(constants).update(kept)
    options = Options(BUILT_IN[defaults.METHOD], {}, threads=1)
    return BLIND_SCORING.psnr(truth, restore_photo(Photo.of(pixels, tags), psf, options).pixels)


def slope(logs, seed):
    draws = np.random.default_rng(seed)
    made, direction = problem(draws), draws.choice([-1, 1], len(logs))
    up, down = (score(logs + way * direction * PROBES, *made) for way in (1, -1))
    return direction * np.clip(up - down, -MOST_DB, MOST_DB)


def fit(minutes):
    path, deadline = [in_use()], time.monotonic() + 60 * minutes
    with ProcessPoolExecutor(cores()) as pool:
        while time.monotonic() < deadline:
            seeds = [(len(path), trial) for trial in range(TRIALS)]
            slopes = list(pool.map(slope, [path[-1]] * TRIALS, seeds))
            path.append(path[-1] + PROBES * np.mean(slopes, axis=0))
            for stage, found in as_fits(np.mean(path[-1 - len(path) // 4 :], axis=0)).items():
                print(stage, *(f"{k}={getattr(found, k):.3g}" for k in NAMES), flush=True)


if __name__ == "__main__":
    fit(float(sys.argv[1]) if sys.argv[1:] else 60)
