"""Simulate files with one flaw each, and report how much of their twins' gain ``deblur`` keeps.

python fitting/flaws.py

A twin is the same picture without the flaw. The scenes are those of gb82 that nothing is fitted on.
"""

import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace

import numpy as np
import scipy.ndimage
from photos import REPORTED
from PIL import Image, ImageDraw
from tabulate import tabulate

from trashrestore import deblur, kernel
from trashrestore.base.machine import cores
from trashrestore.base.scale import to_bytes
from trashrestore.io.datasets import CleanImage
from trashrestore.physics import camera
from trashrestore.physics.degrade import Simulation
from trashrestore.physics.tone import add_contrast, decode_srgb, encode_srgb

SHAKES = ["levin:1", "levin:2", "levin:6", "levin:3", "levin:8", "levin:5"]
SOFT = ["gaussian:1.6", "gaussian:2.1", "disk:3", "gaussian:1.3"]
ANY = ["levin:2", "gaussian:1.6", "motion:13,30", "levin:6", "disk:4", "levin:1"]


@dataclass(frozen=True)
class File:
    """Pixels, the kernel that their user has, and the truth, which is NaN where none is scored."""

    pixels: np.ndarray
    psf: np.ndarray
    truth: np.ndarray


def blurred(scene, psf):
    """Return a scene's blurred part, and the same part sharp."""
    case = Simulation(psf, boundary="open")
    return case.blurred(scene), case.crop(scene)


def counts(scene, psf, draws):
    """Return a 16-bit picture from a scientific camera, with an offset."""
    light, truth = blurred(120 + 3 * scene.mean(axis=2), psf)
    noisy = draws.poisson(light) + draws.normal(0, 2, light.shape)
    return File(np.rint(noisy).astype(np.uint16), psf, truth)


def plain(scene, psf, draws, sigma=1.0):
    """Return a grey, linear picture with white noise."""
    light, truth = blurred(scene.mean(axis=2), psf)
    return File(to_bytes(light + draws.normal(0, sigma, light.shape)), psf, truth)


def photo(scene, psf, draws, edit=lambda stored: stored, edit_truth=True, quality=92):
    """Return a camera's file, without an edit of its stored values and with it."""
    light, truth = blurred(decode_srgb(scene / 255), psf)
    stored, truth = 255 * camera.develop(light, 4000, draws), 255 * encode_srgb(truth)
    twin, spoilt = (camera.save(each, quality) for each in (stored, edit(stored)))
    return (
        File(twin.pixels, psf, truth),
        File(spoilt.pixels, psf, edit(truth) if edit_truth else truth),
    )


def text_cover(shape, text, place, size):
    sheet = Image.new("L", shape[1::-1])
    ImageDraw.Draw(sheet).text(place, text, 255, font_size=size)
    return np.asarray(sheet)[..., None] / 255


def hot_pixels(scene, psf, draws):
    pixels = (twin := counts(scene, psf, draws)).pixels.copy()
    for y, x in draws.integers(4, min(pixels.shape) - 4, (12, 2)):
        pixels[y : y + draws.integers(1, 3), x : x + 2] = draws.choice([0, 1200, 3000, 9000, 65535])
    return twin, replace(twin, pixels=pixels)


def bad_columns(scene, psf, draws):
    pixels = (twin := counts(scene, psf, draws)).pixels.copy()
    dead, bright, warm = draws.integers(4, pixels.shape[1] - 4, 3)
    pixels[:, dead : dead + 2], pixels[:, bright] = 0, draws.choice([1000, 3000])
    pixels[60:, warm] += 150
    return twin, replace(twin, pixels=pixels)


def no_data(scene, psf, draws):
    twin = counts(scene, psf, draws)
    pixels, truth = twin.pixels.astype(np.float32), twin.truth.copy()
    (y, x), (height, width) = draws.integers(0, 180, 2), draws.integers(8, 60, 2)
    block = np.s_[y : y + height, x : x + width]
    pixels[block], truth[block] = draws.choice([-9999, -9999, -1, 0, -32768]), np.nan
    return replace(twin, truth=truth), replace(twin, pixels=pixels, truth=truth)


def one_stain(scene, psf, draws):
    twin, colour = plain(scene, psf, draws, 2), np.eye(3, dtype=np.uint8)[draws.integers(3)]
    return twin, File(twin.pixels[..., None] * colour, psf, twin.truth[..., None] * colour)


def date_stamp(scene, psf, draws):
    place, size = (draws.integers(10, 80), draws.integers(150, 215)), draws.integers(16, 38)
    ink = np.array([(255, 150, 40), (255, 255, 255), (255, 230, 0)][draws.integers(3)])

    def stamped(stored):
        return stored + text_cover(stored.shape, "'98 12 24", place, size) * (ink - stored)

    return photo(scene, psf, draws, stamped)


def screenshot(scene, psf, draws):
    paper, ink = [(238, 20), (255, 0), (40, 230), (200, 0)][draws.integers(4)]

    def framed(stored):
        window = np.pad(stored, [(40, 20), (30, 30), (0, 0)], constant_values=paper)
        return window + text_cover(window.shape, "Open  Save  Zoom", (12, 8), 16) * (ink - window)

    return photo(scene, psf, draws, framed, quality=None)


def sharp_subject(scene, psf, draws):
    (y, x), radius = draws.integers(70, 190, 2), draws.integers(40, 65)
    subject = scene[::-1, ::-1]

    def pasted(stored):
        rows, columns = np.indices(stored.shape[:2])
        inside = np.hypot(rows - y, columns - x)[..., None] < radius
        return np.where(inside, subject[: len(rows), : rows.shape[1]], stored)

    return photo(scene, psf, draws, pasted)


def sharpened(scene, psf, draws):
    amount, radius = draws.uniform(0.7, 1.5), draws.uniform(1, 1.6)
    return photo(scene, psf, draws, lambda stored: camera.sharpen(stored, amount, radius), False)


def contrast_curve(scene, psf, draws):
    contrast = draws.uniform(0.6, 0.95)
    return photo(scene, psf, draws, lambda stored: 255 * add_contrast(stored / 255, contrast))


def bands(scene, psf, draws):
    twin = plain(scene, psf, draws)
    shape = (len(twin.pixels), 1) if draws.random() < 0.7 else (twin.pixels.shape[1],)
    offsets = draws.normal(0, draws.uniform(1.5, 3), shape)
    return twin, replace(twin, pixels=to_bytes(twin.pixels + offsets))


def grain(scene, psf, draws):
    light, truth = blurred(scene.mean(axis=2), psf)
    white = draws.normal(0, draws.uniform(3, 5), light.shape)
    wide = scipy.ndimage.gaussian_filter(white, draws.uniform(0.8, 1.3))
    noises = white, wide * white.std() / wide.std()
    return tuple(File(to_bytes(light + noise), psf, truth) for noise in noises)


def sky(draws, side):
    """Return sources of many sizes on black, as a radio map has them."""
    rows, columns = np.indices((side, side))
    places, sizes = draws.uniform(0, side, (30, 2)), draws.uniform(1, 7, 30)
    shapes = (
        np.hypot(rows - y, columns - x) / size for (y, x), size in zip(places, sizes, strict=True)
    )
    return sum(draws.uniform(0.2, 0.9) * np.exp(-radius) for radius in shapes)


def through_the_beam(scene, psf, draws):
    light, truth = blurred(255 * sky(draws, len(scene)), psf)
    white = draws.normal(0, 2.5, scene.shape[:2])
    smooth, white = blurred(white, psf)
    noises = white, smooth * white.std() / smooth.std()
    return tuple(File(np.float32(light + noise), psf, truth) for noise in noises)


def interlaced(scene, psf, draws):
    twin, shift = plain(scene, psf, draws, 2), draws.integers(1, 5)
    pixels, inside = twin.pixels.copy(), np.s_[:, 4:-4]
    pixels[::2], pixels[1::2] = np.roll(pixels[::2], -shift, 1), np.roll(pixels[1::2], shift, 1)
    return tuple(File(each[inside], psf, twin.truth[inside]) for each in (twin.pixels, pixels))


def wrong_kernel(make, spoil):
    def flaw(scene, psf, draws):
        twin = make(scene, psf, draws)
        twin = twin[0] if isinstance(twin, tuple) else twin
        return twin, replace(twin, psf=kernel(spoil(psf)))

    return flaw


def zoomed(factor):
    def spoil(psf):
        wide = np.pad(psf, 1)
        zoom = (round(factor * len(wide)) | 1) / len(wide)
        return scipy.ndimage.zoom(wide, zoom, order=1, grid_mode=True, mode="grid-constant")

    return spoil


# Each takes a scene, a kernel and a generator, and gives the twin and the spoilt file.
FLAWS = {
    "hot pixels": (hot_pixels, [*SOFT, *SHAKES[:2]]),
    "bad columns": (bad_columns, [*SOFT, *SHAKES[:2]]),
    "no-data value": (no_data, [*SOFT, *SHAKES[:2]]),
    "one stain": (one_stain, SOFT),
    "date stamp": (date_stamp, ANY),
    "screenshot": (screenshot, ANY),
    "sharp subject": (sharp_subject, ANY),
    "sharpened": (sharpened, ANY),
    "contrast curve": (contrast_curve, ANY),
    "bands": (bands, [*SOFT, *SHAKES[:2]]),
    "grain": (grain, [*SOFT, *SHAKES[:2]]),
    "noise through the beam": (through_the_beam, SOFT[:2]),
    "interlaced": (interlaced, ["motion:7,0", "motion:5,0", "gaussian:1.3"]),
    "kernel turned": (wrong_kernel(photo, lambda psf: psf[::-1, ::-1]), SHAKES),
    "kernel from a streak": (wrong_kernel(photo, lambda k: encode_srgb(k / k.max())), SHAKES),
    "disc too wide": (wrong_kernel(photo, zoomed(1.15)), ["disk:5", "disk:7", "disk:4"]),
    "kernel oversampled": (wrong_kernel(counts, zoomed(4)), SOFT),
}

SIDE = 290


def outcome(file, **options):
    """Return the PSNR of a file and of its result, up to a constant, and if it got a warning."""

    def db(pixels):
        return -10 * np.log10(np.nanmean((file.truth - pixels) ** 2))

    with warnings.catch_warnings(record=True, action="always") as said:
        restored = deblur(file.pixels, file.psf, **options)
    warned = any(word in str(each.message) for each in said for word in ("kernel", "interlaced"))
    return db(file.pixels), db(restored), warned


def trial(name, index):
    """Return the share of the twin's gain, and whether the file and its twin got a warning."""
    (make, blurs), draws = FLAWS[name], np.random.default_rng([26, index])
    scene = CleanImage(f"gb82/{REPORTED[index]}").load()
    top, left = draws.integers(len(scene) - SIDE, size=2)
    crop = scene[top : top + SIDE, left : left + SIDE]
    twin, spoilt = make(crop, kernel(blurs[index % len(blurs)]), draws)
    (start, best, false_alarm), (before, after, warned) = outcome(twin), outcome(spoilt)
    if twin.psf is not spoilt.psf:
        after = outcome(spoilt, refine_psf=True)[1]
    # The error of a defect or a comb is no part of the blur, so removing it is no gain.
    before = start if make in (hot_pixels, bad_columns, interlaced) else before
    return (after - before) / (best - start), warned, false_alarm


if __name__ == "__main__":
    rows = []
    with ProcessPoolExecutor(cores()) as pool:
        for name in FLAWS:
            found = pool.map(trial, [name] * len(REPORTED), range(len(REPORTED)))
            shares, warned, alarms = np.transpose(list(found))
            figures = f"{np.median(shares):.0%}", f"{shares.min():.0%}"
            rows.append([name, *figures, f"{warned.sum():.0f}", f"{alarms.sum():.0f}"])
    header = ["flaw", "median share", "least", "warned", "twins warned"]
    print(tabulate(rows, header, tablefmt="github", disable_numparse=True))
