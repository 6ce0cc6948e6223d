"""``deblur`` on real captures, on synthetic crops, and on large pictures.

python benchmarks/photos.py [captures] [crops] [colour] [tiles] [scaling] [memory]
"""

import itertools
import sys
import tempfile
from pathlib import Path

from shared import RESTORE, process, show  # isort: skip

import numpy as np
from skimage import restoration

from trashrestore import deblur, degrade, kernel, psnr
from trashrestore.bench.scoring import LEVIN_SCORING
from trashrestore.bench.spec.reading import find_spec, read_spec
from trashrestore.io.datasets import SETS, CleanImage
from trashrestore.io.images import Picture, to_bytes, write_picture
from trashrestore.methods.registry import BUILT_IN
from trashrestore.physics.observation import Observation


def real_captures():
    for entry in read_spec(find_spec("captures")).captures:
        capture = entry.capture
        yield capture.clean.load(), capture.blurred.picture().pixels, capture.kernel


def padded_lucy(image, psf):
    padded = np.pad(image / 255, 30, mode="edge")
    return 255 * restoration.richardson_lucy(padded, psf, 30)[30:-30, 30:-30]


def captures():
    methods = {
        "the blurred input": lambda image, psf: image,
        "scikit-image unsupervised_wiener": lambda f, k: (
            255 * restoration.unsupervised_wiener(f / 255, k, rng=0)[0]
        ),
        "scikit-image richardson_lucy, edge-padded, 30 iterations": padded_lucy,
        "deblur, all defaults (hybrid)": deblur,
    }
    rows = []
    for name, method in methods.items():
        scores = [
            LEVIN_SCORING.psnr(truth, method(image, psf)) for truth, image, psf in real_captures()
        ]
        rows.append([name, f"{np.mean(scores):.2f}", f"{min(scores):.2f}"])
    show("Aligned PSNR on the 16 real captures", ["method", "mean", "worst"], rows)


def crops():
    """The periodic rival has the same truth and the same noise, but a blur that wraps."""
    blurs, rows = ["I", "II", "III", "IV", *(f"levin:{index}" for index in range(1, 9))], []
    for turn, sigma in enumerate((1, 2, 5, 10)):
        losses = []
        for index, name in enumerate(SETS["set12"]):
            clean, psf = CleanImage(name).load()[:256, :256], kernel(blurs[(index + 3 * turn) % 12])
            down, across = np.array(psf.shape) // 2
            truth, inner = (
                clean[down:-down, across:-across],
                np.s_[max(psf.shape) : -max(psf.shape)],
            )
            blurred = degrade(clean, psf, sigma, boundary="open")
            noise = blurred - degrade(clean, psf, 0, boundary="open")
            known, estimated = deblur(blurred, psf, sigma=sigma), deblur(blurred, psf)
            periodic = deblur(degrade(truth, psf, 0) + noise, psf, sigma=sigma, boundary="periodic")
            inside = [psnr(truth[inner, inner], image[inner, inner]) for image in (periodic, known)]
            losses.append([psnr(truth, known) - psnr(truth, estimated), inside[0] - inside[1]])
        rows.append([sigma, *np.mean(losses, axis=0)])
    rows.append(["mean", *np.mean(rows, axis=0)[1:]])
    header = ["σ", "estimated σ, against the true one", "open borders, against periodic ones"]
    show("dB lost on crops of Set12", header, [[a, f"{b:.2f}", f"{c:.2f}"] for a, b, c in rows])


def colour():
    rows = []
    for method in (BUILT_IN["proposed"], BUILT_IN["hybrid"]):
        gains = []
        for name, (blur, sigma) in itertools.product(
            SETS["set3c"], [("II", 2), ("IV", 4), ("levin:2", 2.55)]
        ):
            clean, psf = CleanImage(name).load(), kernel(blur)
            blurred = degrade(clean, psf, sigma)
            seen = [
                Observation(image, psf, sigma) for image in (blurred, *np.moveaxis(blurred, 2, 0))
            ]
            joint, *alone = (method.image(each, method.run(each, {})) for each in seen)
            gains.append(psnr(clean, joint) - psnr(clean, np.dstack(alone)))
        rows.append([method.name, f"{np.mean(gains):.2f}", f"{min(gains):.2f}"])
    show("dB gained on Set3C over channel by channel", ["method", "mean", "least"], rows)


def deblur_colour(height, width, *options, exposure=1.0):
    """Seconds and peak megabytes of the whole command."""
    clean = np.pad(CleanImage("astronaut").load(), ((0, 512), (0, 512), (0, 0)), "symmetric")
    blurred = to_bytes(degrade(clean * exposure, "IV", 2))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "in.bmp"
        write_picture(path, Picture(np.tile(blurred, (4, 6, 1))[:height, :width]))
        return process(
            *RESTORE, "deblur", path, "--psf", "IV", "-o", f"{folder}/out.png", *options
        )[:2]


def tiles():
    scene = np.pad(CleanImage("astronaut").load()[..., 1], (0, 288), mode="symmetric")
    blurred, truth = degrade(scene, "IV", 2, boundary="open"), scene[4:-4, 7:-7]
    scores = [f"{psnr(truth, deblur(blurred, 'IV', **tile)):.3f}" for tile in ({"tile": 0}, {})]
    show("PSNR at 792x786", ["one piece", "four tiles"], [scores])


def scaling():
    deblur_colour(64, 64)  # compiles
    rows = []
    for height, width in [(820, 1220), (2580, 3880)]:
        (seconds, peak), size = deblur_colour(height, width), height * width / 1e6
        rows.append([f"{size:.0f}", f"{seconds:.0f}", f"{seconds / size:.1f}", f"{peak:,.0f}"])
    show(
        "restore deblur in colour, on all cores",
        ["megapixels", "seconds", "s a megapixel", "peak MB"],
        rows,
    )


def memory():
    """Two iterations allocate all that the default number does. Nothing is clipped, for speed."""
    peak = deblur_colour(4000, 6000, "--set", "iterations=2", exposure=0.9)[1]
    show("restore deblur in colour", ["megapixels", "peak MB"], [["24", f"{peak:,.0f}"]])


if __name__ == "__main__":
    parts = {f.__name__: f for f in (captures, crops, colour, tiles, scaling, memory)}
    for part in sys.argv[1:] or parts:
        parts[part]()
