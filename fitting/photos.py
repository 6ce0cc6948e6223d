"""Fit the weights in deblur's estimate of noise, and report on other scenes.

python fitting/photos.py [fit] [report]
"""

import itertools
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass, replace

import numpy as np
from tabulate import tabulate

from trashrestore import kernel, psnr
from trashrestore.base.machine import cores
from trashrestore.base.scale import to_bytes
from trashrestore.inputs.tags import NO_TAGS, Tags
from trashrestore.io.datasets import CleanImage
from trashrestore.methods.hybrid_fast import LARGE_COLOUR
from trashrestore.methods.registry import BUILT_IN
from trashrestore.photo import defaults, noise
from trashrestore.photo.picture import Photo
from trashrestore.photo.pipeline import Options, restore_photo
from trashrestore.physics.camera import compress, photograph
from trashrestore.physics.degrade import Simulation
from trashrestore.physics.tone import LINEAR, SRGB, decode_srgb, encode_srgb

FITTED = ["bulb", "haze", "house", "mies", "night", "path", "reflect", "sumac"]
REPORTED = ["city", "dog", "flowers", "guitar", "nyc", "prudential"]
BLURS = [
    "levin:1", "disk:4", "motion:15,30", "gaussian:1.5", "levin:6", "disk:2", "motion:7,100",
    "levin:3", "gaussian:1", "rational:15", "levin:7",
]  # fmt: skip
SIDE, CROPS_PER_SCENE = 320, 3
PROBE = 1.4  # the factor by which a weight is moved


def camera(light, draws, quality=None):
    return photograph(light, draws.choice([500, 1000, 4000, 10_000]), quality, draws)


def with_noise(image, draws):
    return to_bytes(image + draws.normal(0, draws.choice([0.7, 2, 5]), image.shape))


def tagged(picture):
    return picture.pixels, Tags(picture.jpeg_steps)


def shared_noise(image, draws):
    noise = draws.normal(0, 4, (*image.shape[:2], 1)) + draws.normal(0, 1.5, image.shape)
    return to_bytes(image + noise), NO_TAGS


def counts(image, draws):
    photons = draws.choice([200, 2000]) / 255
    return draws.poisson(np.maximum(image, 0) * photons) / photons, NO_TAGS


# Each takes blurred light from 0 to 255, and gives a file's pixels and tags.
KINDS = {
    "camera JPEG": (SRGB, lambda f, r: tagged(camera(f / 255, r, int(r.choice([80, 90, 95]))))),
    "the same, as an array": (SRGB, lambda f, r: (camera(f / 255, r, 92).pixels, NO_TAGS)),
    "camera PNG": (SRGB, lambda f, r: tagged(camera(f / 255, r))),
    "sRGB, even noise": (SRGB, lambda f, r: (with_noise(255 * encode_srgb(f / 255), r), NO_TAGS)),
    "linear, even noise": (LINEAR, lambda f, r: (with_noise(f, r), NO_TAGS)),
    "the same, as a JPEG": (LINEAR, lambda f, r: tagged(compress(with_noise(f, r), 92))),
    "linear, shared noise": (LINEAR, shared_noise),
    "photon counts": (LINEAR, counts),
}
PROCESSED = ["camera JPEG", "the same, as an array", "camera PNG", "the same, as a JPEG"]


@dataclass(frozen=True)
class Problem:
    kind: str
    blur: str
    truth: np.ndarray
    pixels: np.ndarray
    tags: Tags

    def restored(self, settings, tone):
        options = Options(BUILT_IN[defaults.METHOD], settings, tone=tone, threads=1)
        return restore_photo(Photo.of(self.pixels, self.tags), kernel(self.blur), options)

    def score(self, pixels):
        return psnr(self.truth, pixels.clip(0, 255), data_range=255)


def problems(scenes, crops=CROPS_PER_SCENE):
    draws, blurs = np.random.default_rng(0), itertools.cycle(BLURS)
    for name, _, kind in itertools.product(scenes, range(crops), KINDS):
        (tone, store), scene, blur = KINDS[kind], CleanImage(f"gb82/{name}").load(), next(blurs)
        top, left = draws.integers(np.array(scene.shape[:2]) - SIDE + 1)
        crop = scene[top : top + SIDE, left : left + SIDE]
        case = Simulation(kernel(blur), boundary="open")
        light = case.blurred(255 * decode_srgb(crop / 255) if tone == SRGB else crop)
        yield Problem(kind, blur, case.crop(crop), *store(light, draws))


def outcomes(batch, fitting=False):
    """For each problem: the input's PSNR, the result's, and whether the tone was found."""

    def outcome(problem):
        tone = KINDS[problem.kind][0]
        # The weights are for whole photographs, but a crop would get the schedule for small ones.
        restored = problem.restored(*((LARGE_COLOUR, tone) if fitting else ({}, defaults.TONE)))
        found = restored.tone == tone
        return problem.score(problem.pixels), problem.score(restored.pixels), found

    with ThreadPoolExecutor(cores()) as pool:
        return np.array(list(pool.map(outcome, batch)))


def fit():
    """One weight at a time moves for as long as the mean PSNR rises."""
    batch = [each for each in problems(FITTED, crops=2) if each.kind in PROCESSED]
    best = outcomes(batch, fitting=True)[:, 1].mean()
    print(f"{best:.3f} dB with {noise.INFLATION}", flush=True)
    for name, factor in itertools.product(asdict(noise.INFLATION), (PROBE, 1 / PROBE)):
        while True:
            kept = noise.INFLATION
            noise.INFLATION = replace(kept, **{name: round(getattr(kept, name) * factor, 3)})
            if (score := outcomes(batch, fitting=True)[:, 1].mean()) < best + 0.01:
                noise.INFLATION = kept
                break
            best = score
            print(f"{best:.3f} dB with {noise.INFLATION}", flush=True)


def report():
    batch, rows = list(problems(REPORTED)), []
    for kind in KINDS:
        before, after, found = outcomes([each for each in batch if each.kind == kind]).T
        means = [f"{before.mean():.2f}", f"{after.mean():.2f}", f"{min(after - before):+.2f}"]
        rows.append([kind, *means, f"{found.sum():.0f} of {len(found)}"])
    header = ["kind of file", "input", "deblur", "least gain", "tone found"]
    print(tabulate(rows, header, tablefmt="github", disable_numparse=True))


if __name__ == "__main__":
    for part in sys.argv[1:] or ["fit", "report"]:
        {"fit": fit, "report": report}[part]()
