"""Blur that varies: ``deblur`` with a known field, with none, and with one measured from stars.

python benchmarks/roll.py [shake] [stars] [seconds]
"""

import itertools
import sys
import tempfile
from pathlib import Path

from shared import RESTORE, process, show, timed  # isort: skip

import numpy as np
from blind import HELD_OUT, OPTIONS, PHOTONS, everywhere, mosaic_of_scenes
from PIL import Image

from trashrestore import deblur, degrade, kernel, measure_psf, psnr
from trashrestore.bench.scoring import BLIND_SCORING
from trashrestore.inputs.tags import Tags
from trashrestore.io.datasets import CleanImage
from trashrestore.photo.estimate import estimate_kernel
from trashrestore.photo.picture import Photo
from trashrestore.photo.pipeline import restore_photo
from trashrestore.physics.camera import photograph
from trashrestore.physics.kernels import central, gaussian, is_field
from trashrestore.physics.tone import decode_srgb

SHAKES = [(12, 0.5), (16, 1), (10, 1.5)]  # travel and roll
MARGIN = 24  # pixels; past these, the blur does not wrap round


def _shaken(task):
    seed, ((travel, roll), name) = task
    scene, blur = CleanImage(name).load(), f"shake:{travel},{roll},{seed}"
    inside = (slice(MARGIN, -MARGIN),) * 2
    light = degrade(decode_srgb(scene / 255), blur, 0)[inside]
    picture = photograph(light, PHOTONS[seed % 3], 92, np.random.default_rng(seed))
    photo, field = Photo.of(picture.pixels, Tags(picture.jpeg_steps)), kernel(blur, light.shape)
    found = estimate_kernel(photo, threads=1)
    kernels = central(field), field, found.one_kernel, found.kernel
    images = [
        restore_photo(photo, k, OPTIONS).pixels if k.size > 1 else photo.pixels for k in kernels
    ]
    scores = [BLIND_SCORING.psnr(scene[inside], image) for image in (photo.pixels, *images)]
    return [*scores, is_field(found.kernel)]


def shake():
    scores = everywhere(_shaken, enumerate(itertools.product(SHAKES, HELD_OUT)))
    rows = [
        [f"{travel}, {roll}°", *(f"{x:.2f}" for x in some[:, :5].mean(axis=0)),
         int(some[:, 5].sum()), f"{min(some[:, 4] - some[:, 3]):+.2f}"]
        for (travel, roll), some in zip(
            SHAKES, np.split(np.array(scores), len(SHAKES)), strict=True
        )
    ]  # fmt: skip
    header = ["travel, roll", "input", "true centre", "true field", "estimated, one kernel"]
    show("Camera JPEGs of six scenes", [*header, "estimated", "fields used", "least gain"], rows)


def star_field(count, seed, side=512):
    """Points on a sky; the same through a lens whose blur doubles to the corners; and its field."""

    def psf_at(y, x):
        psf = gaussian(33, 1.5 * (1 + np.mean((2 * np.array([y, x]) / (side - 1) - 1) ** 2)))
        return psf / psf.sum()

    draws = np.random.default_rng(seed)
    truth, light = np.zeros((side, side)), np.zeros((side + 32, side + 32))
    for y, x in draws.integers(side, size=(count, 2)):
        flux = 2000 * 100 ** draws.random()
        truth[y, x] += flux
        light[y : y + 33, x : x + 33] += flux * psf_at(y, x)
    seen = draws.poisson(light[16:-16, 16:-16] + 200) + draws.normal(0, 3, truth.shape)
    nodes = np.linspace(0, side - 1, 9)
    return truth + 200, np.float32(seen), np.array([[psf_at(y, x) for x in nodes] for y in nodes])


def _starry(task):
    truth, seen, field = star_field(*task)
    images = seen, deblur(seen, field), deblur(seen, measure_psf(seen))
    return [psnr(truth, image, data_range=np.ptp(truth)) for image in images]


def stars():
    rows = []
    for count in (30, 100, 400):
        scores = np.array(everywhere(_starry, [(count, seed) for seed in range(4)]))
        worst = min(scores[:, 2] - scores[:, 1])
        rows.append([count, *(f"{x:.2f}" for x in scores.mean(axis=0)), f"{worst:+.2f}"])
    show("Star fields", ["stars", "input", "true field", "measured", "worst difference"], rows)


def seconds():
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        photo, out, one, nine = (Path(folder, n) for n in ("in.jpg", "o.png", "1.npy", "9.npy"))
        for side, runs in ((1000, 3), (3464, 1)):
            field = kernel(blur := f"shake:14,{1000 / side},3", (side, side))
            nodes = np.linspace(0, len(field) - 1, 9).round().astype(int)
            np.save(nine, field[np.ix_(nodes, nodes)])
            np.save(one, central(field))
            small = mosaic_of_scenes(1000, blur)
            pixels = np.tile(small, (4, 4, 1))[:side, :side]
            Image.fromarray(pixels).save(photo, quality=92)
            commands = [[*RESTORE, "deblur", photo, "-o", out, "--psf", k] for k in (one, nine)]
            timings = [[process(*command)[:2] for command in commands] for _ in range(runs)]
            (plain, _), (varying, peak) = np.min(timings, axis=0)
            estimates = [
                min(
                    timed(lambda p=pixels, r=roll: estimate_kernel(Photo.of(p), roll=r))[0]
                    for _ in range(runs)
                )
                for roll in (False, True)
            ]
            ratios = varying / plain, estimates[1] / estimates[0]
            rows.append([f"{side**2 / 1e6:.0f}", *(f"{x:.2f}" for x in ratios), f"{peak:,.0f}"])
    header = ["megapixels", "9x9 field over one kernel", "estimate with roll over without"]
    show("Time, as ratios", [*header, "peak MB with the field"], rows)


if __name__ == "__main__":
    parts = {f.__name__: f for f in (shake, stars, seconds)}
    for part in sys.argv[1:] or parts:
        parts[part]()
