"""``deblur`` with no kernel: its quality, the harm that it does, and its time.

python benchmarks/blind.py [real] [captures] [camera] [kinds] [sharp] [uneven] [seconds]
"""

import itertools
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

from shared import show, timed  # isort: skip

import numpy as np
from PIL import Image

from trashrestore import degrade, kernel
from trashrestore.base.machine import cores
from trashrestore.bench.scoring import BLIND_SCORING
from trashrestore.bench.spec.reading import find_spec, read_spec
from trashrestore.blind.shapes import likeness
from trashrestore.inputs.tags import NO_TAGS, Tags
from trashrestore.io.datasets import DOWNLOADS, SETS, CleanImage, find_images
from trashrestore.io.downloads import fetch, sources
from trashrestore.io.images.reading import read_picture
from trashrestore.methods.registry import BUILT_IN
from trashrestore.photo import defaults
from trashrestore.photo.estimate import estimate_kernel
from trashrestore.photo.picture import Photo
from trashrestore.photo.pipeline import Options, restore_photo
from trashrestore.physics.camera import photograph
from trashrestore.physics.degrade import Simulation
from trashrestore.physics.kernels import central
from trashrestore.physics.tone import decode_srgb

HELD_OUT = [f"gb82/{n}" for n in ("city", "dog", "flowers", "guitar", "nyc", "prudential")]
PHOTONS = (1000, 4000, 10_000)
OPTIONS = Options(BUILT_IN[defaults.METHOD], {}, threads=1)


def everywhere(work, items):
    with ProcessPoolExecutor(cores()) as pool:
        return list(pool.map(work, items))


def compared(truth, pixels, tags, psf):
    """The PSNR of the input, with our kernel and with the true one; and whether ours was used."""
    found = estimate_kernel(Photo.of(pixels, tags), threads=1)
    known = restore_photo(Photo.of(pixels, tags), psf, OPTIONS).pixels
    ours = restore_photo(Photo.of(pixels, tags), found.kernel, OPTIONS).pixels
    images = pixels, ours if found.is_blurred else pixels, known
    return [*(BLIND_SCORING.psnr(truth, image) for image in images), found.is_blurred]


def summary(name, scores):
    before, ours, known, used = np.array(scores).T
    share = (ours - before).sum() / (known - before).sum()
    return [
        name, len(ours), *(f"{x.mean():.2f}" for x in (before, ours, known)), f"{share:.0%}",
        f"{ours.min():.2f}", f"{min(ours - before):+.2f}", int(np.sum(used == 0)),
    ]  # fmt: skip


def show_summaries(title, rows):
    header = ["", "pictures", "input", "estimated", "known", "share", "worst", "least gain"]
    show(title, [*header, "left alone"], rows)


def _capture(capture):
    return compared(
        capture.clean.load(), capture.blurred.picture().pixels, NO_TAGS, capture.blur.kernel
    )


def captures():
    found = [entry.capture for entry in read_spec(find_spec("captures")).captures]
    show_summaries("Real shake", [summary("Levin's captures", everywhere(_capture, found))])


def _photographed(task):
    seed, (name, blur) = task
    scene, case = CleanImage(name).load(), Simulation(kernel(blur), boundary="open")
    light, draws = case.blurred(decode_srgb(scene / 255)), np.random.default_rng(seed)
    picture = photograph(light, PHOTONS[seed % 3], 92, draws)
    return compared(case.crop(scene), picture.pixels, Tags(picture.jpeg_steps), case.kernel)


def camera():
    rows = []
    groups = {
        "gb82, the eight scenes in the fit": [n for n in SETS["gb82"] if n not in HELD_OUT],
        "gb82, the other six": HELD_OUT,
        "four scenes of scikit-image": ["astronaut", "chelsea", "coffee", "rocket"],
    }
    for title, scenes in groups.items():
        tasks = list(itertools.product(scenes, (f"levin:{n}" for n in range(1, 9))))
        scores = everywhere(_photographed, enumerate(tasks))
        rows.append(summary(title, scores))
        for task, (before, ours, known, _) in zip(tasks, scores, strict=True):
            if ours - before < 0.3 * (known - before):
                print(*task, f"gains {ours - before:.1f} of {known - before:.1f}", file=sys.stderr)
    show_summaries("Camera JPEGs with Levin's kernels", rows)


def kinds():
    blurs = ["motion:3,0", "motion:5,60", "motion:21,30", "motion:91,160"]
    blurs += ["disk:1.5", "disk:4", "disk:12", "gaussian:2"]
    rows = [
        summary(blur, everywhere(_photographed, enumerate((name, blur) for name in HELD_OUT)))
        for blur in blurs
    ]
    show_summaries("Camera JPEGs of the six other scenes", rows)


def _verdict(pixels):
    return estimate_kernel(Photo.of(pixels), threads=1).verdict.name.lower()


def counted(verdicts):
    return ", ".join(f"{count} {verdict}" for verdict, count in Counter(verdicts).most_common())


def show_verdicts(title, groups):
    rows = [[name, counted(everywhere(_verdict, pictures))] for name, pictures in groups.items()]
    show(title, ["pictures", "verdicts"], rows)


def _estimated(file):
    picture = read_picture(fetch(sources()[file]))
    return estimate_kernel(Photo.of(picture.pixels, Tags.of(picture)), threads=1)


def _like_published(file, psf):
    published = fetch(sources()[f"{file.rpartition('.')[0]}.pmp-kernel.png"])
    return likeness(psf, np.asarray(Image.open(published).convert("L")))


def real():
    rows = []
    for name in ("lai-real", "shaken"):
        files = sorted((file for file in DOWNLOADS[name] if ".pmp" not in file), key=str.casefold)
        set_aside = files[2::3]
        thirds = {
            "in view": [file for file in files if file not in set_aside],
            "set aside": set_aside,
        }
        for title, some in thirds.items():
            found = dict(zip(some, everywhere(_estimated, some), strict=True))
            used = {file: central(each.kernel) for file, each in found.items() if each.is_blurred}
            alike = name == "shaken" and sum(_like_published(*x) >= 0.85 for x in used.items())
            verdicts = counted(each.verdict.name.lower() for each in found.values())
            rows.append([f"{name}, {title}", verdicts, alike or ""])
    show("Real photographs", ["pictures", "verdicts", "used, and like the published kernel"], rows)


def _shot(light):
    return photograph(np.maximum(light, 0), 4000, 92, np.random.default_rng(0)).pixels


def sharp():
    def load(name):
        return [CleanImage(each).load().astype(np.uint8) for each in SETS[name]]

    shots = [_shot(decode_srgb(scene / 255)) for scene in load("gb82")]
    groups = {"gb82": load("gb82"), "gb82 through the camera": shots, "Set12": load("set12")}
    groups["lai"] = [each.load().astype(np.uint8) for each in find_images("lai")]
    show_verdicts("Sharp pictures", groups)


def uneven():
    def joined(name, left, right, share):
        light = decode_srgb(CleanImage(name).load() / 255)
        first, second = (Simulation(kernel(b)).blurred(light) for b in (left, right))
        across = np.linspace(0, 1, light.shape[1])[:, None]
        return _shot(first + np.clip(30 * (across - share), 0, 1) * (second - first))[
            20:-20, 20:-20
        ]

    kinds = {
        "half shaken, half sharp": ("levin:2", "none", 0.5),
        "out of focus, a quarter sharp": ("disk:6", "none", 0.75),
        "two directions of motion": ("motion:17,10", "motion:17,100", 0.5),
    }
    groups = {title: [joined(name, *how) for name in HELD_OUT] for title, how in kinds.items()}
    show_verdicts("Blur that varies", groups)


def mosaic_of_scenes(side, blur="levin:1"):
    scenes = itertools.cycle(CleanImage(name).load().astype(np.uint8) for name in SETS["gb82"])
    count = side // 576 + 1
    scene = np.vstack([np.hstack([next(scenes) for _ in range(count)]) for _ in range(count)])
    return _shot(degrade(decode_srgb(scene[:side, :side] / 255), blur, 0))


def seconds():
    rows = []
    for side in (1000, 1000, 2000, 3464, 4900):
        pixels = mosaic_of_scenes(side)
        took, found = timed(lambda pixels=pixels: estimate_kernel(Photo.of(pixels)))
        rows.append([f"{side**2 / 1e6:.0f}", f"{took:.1f}", found.verdict.name.lower()])
    show("Estimating alone", ["megapixels", "seconds", "verdict"], rows[1:])


if __name__ == "__main__":
    parts = {f.__name__: f for f in (real, captures, camera, kinds, sharp, uneven, seconds)}
    for part in sys.argv[1:] or parts:
        parts[part]()
