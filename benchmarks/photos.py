"""``deblur`` on real captures, and on synthetic crops.

python benchmarks/photos.py [captures] [crops] [colour] [tiles]
"""

import itertools
import sys

from shared import show  # isort: skip

import numpy as np
from skimage import restoration

from trashrestore import deblur, degrade, kernel, psnr
from trashrestore.base.axes import from_planes
from trashrestore.bench.scoring import LEVIN_SCORING
from trashrestore.bench.spec.reading import find_spec, read_spec
from trashrestore.io.datasets import SETS, CleanImage
from trashrestore.methods.registry import BUILT_IN
from trashrestore.physics.observation import Observation


def real_captures():
    for entry in read_spec(find_spec("captures")).captures:
        capture = entry.capture
        yield capture.clean.load(), capture.blurred.picture().pixels, capture.blur.kernel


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
        "deblur, all defaults": deblur,
        "deblur --method hybrid": lambda image, psf: deblur(image, psf, method="hybrid"),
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
    for method in (BUILT_IN["proposed"], BUILT_IN["hybrid-fast"]):
        gains = []
        for name, (blur, sigma) in itertools.product(
            SETS["set3c"], [("II", 2), ("IV", 4), ("levin:2", 2.55)]
        ):
            clean, psf = CleanImage(name).load(), kernel(blur)
            blurred = degrade(clean, psf, sigma)
            seen = [
                Observation.of(image, psf, sigma)
                for image in (blurred, *np.moveaxis(blurred, 2, 0))
            ]
            joint, *alone = (from_planes(method.restored(o, method.run(o, {}))) for o in seen)
            gains.append(psnr(clean, joint) - psnr(clean, np.dstack(alone)))
        rows.append([method.name, f"{np.mean(gains):.2f}", f"{min(gains):.2f}"])
    show("dB gained on Set3C over channel by channel", ["method", "mean", "least"], rows)


def tiles():
    scene = np.pad(CleanImage("astronaut").load()[..., 1], (0, 288), mode="symmetric")
    blurred, truth = degrade(scene, "IV", 2, boundary="open"), scene[4:-4, 7:-7]
    scores = [f"{psnr(truth, deblur(blurred, 'IV', **tile)):.3f}" for tile in ({"tile": 0}, {})]
    show("PSNR at 792x786", ["one piece", "four tiles"], [scores])


if __name__ == "__main__":
    parts = {f.__name__: f for f in (captures, crops, colour, tiles)}
    for part in sys.argv[1:] or parts:
        parts[part]()
