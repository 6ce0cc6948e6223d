"""``restore deblur`` on a camera's JPEG, beside scikit-image's Richardson-Lucy: whole processes."""

import sys
import tempfile
from pathlib import Path

from shared import RESTORE, process, show  # isort: skip

import numpy as np
from PIL import Image

from trashrestore import degrade, kernel, psnr
from trashrestore.base.scale import to_bytes
from trashrestore.bench.scoring import BLIND_SCORING
from trashrestore.io.datasets import SETS, CleanImage
from trashrestore.physics.camera import photograph
from trashrestore.physics.tone import decode_srgb, encode_srgb

BLUR = "levin:4"
# Rows, columns, exposure, whether the kernel is given, and the runs, of which the quickest counts.
PICTURES = [
    (866, 1155, 0.8, True, 7),
    (866, 1155, 1.6, True, 7),
    (3000, 4000, 1.6, True, 1),
    (4000, 6000, 1.6, True, 1),
    (866, 1155, 0.8, False, 4),
]
LUCY = """
import sys, numpy as np
from PIL import Image
from skimage.restoration import richardson_lucy
image, psf = np.asarray(Image.open(sys.argv[1]), np.float32) / 255, np.load(sys.argv[2])
planes = [richardson_lucy(image[..., c], psf.astype(np.float32), 30) for c in range(3)]
Image.fromarray(np.uint8(255 * np.dstack(planes) + 0.5)).save(sys.argv[3], compress_level=1)
"""


def photographed(height, width, exposure):
    """The truth and the camera's pixels: twelve scenes side by side, repeated."""
    scenes = [CleanImage(name).load() for name in SETS["gb82"][1:13]]
    wall = np.vstack([np.hstack(scenes[start : start + 4]) for start in (0, 4, 8)])
    light = exposure * decode_srgb(wall / 255)
    shot = photograph(degrade(light, BLUR, 0).clip(0), 4000, None, np.random.default_rng(0))
    pair = to_bytes(255 * encode_srgb(light)), shot.pixels
    return [np.tile(each, (3, 3, 1))[:height, :width] for each in pair]


def main():
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        photo, psf, out = (Path(folder) / name for name in ("in.jpg", "psf.npy", "out.png"))
        np.save(psf, kernel(BLUR))
        for height, width, exposure, is_given, runs in PICTURES:
            truth, pixels = photographed(height, width, exposure)
            Image.fromarray(pixels).save(photo, quality=92)
            commands = [
                [sys.executable, "-c", LUCY, photo, psf, out],
                [*RESTORE, "deblur", photo, "--psf", psf if is_given else "auto", "-o", out],
            ]
            timings = [[process(*command)[:2] for command in commands] for _ in range(runs)]
            (lucy, lucy_peak), (ours, peak) = np.min(timings, axis=0)
            score = psnr if is_given else BLIND_SCORING.psnr
            before, after = (score(truth, np.asarray(Image.open(each))) for each in (photo, out))
            size, clipped = height * width / 1e6, np.mean(pixels.max(axis=2) == 255)
            picture = [f"{size:.0f}", f"{clipped:.0%}", "given" if is_given else "estimated"]
            times = [f"{ours:.1f}", f"{lucy:.1f}", f"{ours / lucy:.2f}"]
            rest = [f"{peak:,.0f}", f"{lucy_peak:,.0f}", f"{before:.1f} → {after:.1f}"]
            rows.append([*picture, *times, *rest])
    header = ["megapixels", "clipped", "kernel", "seconds", "Lucy's", "ratio"]
    show("A colour JPEG with camera shake", [*header, "peak MB", "Lucy's", "PSNR"], rows)


if __name__ == "__main__":
    main()
