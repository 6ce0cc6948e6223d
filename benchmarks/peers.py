"""Quality, time and peak memory beside other packages, on one thread.

Peers are tuned against the clean image at 256x256; our methods use their defaults. Larger images
are mirrored copies of that one, so the tuned values still suit them.
"""

import argparse
import json
import sys
from pathlib import Path

from shared import fft_pair, process, show, shown, timed  # isort: skip

import numpy as np
import scipy.optimize

from trashrestore import degrade, kernel, psnr, ssim
from trashrestore.io.datasets import CleanImage
from trashrestore.physics.blur import Convolution
from trashrestore.physics.observation import Observation

SIGMA, PSF = 3.0, kernel("IV")
OURS = [
    "split-bregman",
    "mdal",
    "proposed",
    "nonlocal-tv",
    "bm3d-deb",
    "idd-bm3d",
    "hybrid",
    "hybrid-fast",
    "pnp",
    "hybrid-learned",
]


def skimage_wiener(f, balance):
    from skimage import restoration

    return restoration.wiener(f, PSF, balance, clip=False)


def skimage_lucy(f, iterations):
    from skimage import restoration

    padded = np.pad(np.maximum(f, 0) / 255, 64, mode="wrap").astype(np.float32)
    return 255 * restoration.richardson_lucy(padded, PSF, max(round(iterations), 1))[64:-64, 64:-64]


def pyproximal_tv(f, weight):
    """Primal-dual, with the data term's prox in closed form."""
    import pylops
    import pyproximal

    blur = Convolution(PSF, f.shape)
    back = blur.adjoint(f.astype(np.float32))

    class Data(pyproximal.ProxOperator):
        def __call__(self, x):
            return 0.5 * np.sum((blur.forward(x.reshape(f.shape)) - f) ** 2)

        def prox(self, x, tau):
            return blur.filter(x.reshape(f.shape) + tau * back, 1 / (1 + tau * blur.power)).ravel()

    gradient = pylops.Gradient(f.shape, kind="forward", dtype="float32")
    u = pyproximal.optimization.primaldual.PrimalDual(
        Data(), pyproximal.L21(2, weight), gradient, back.ravel(), tau=10.0, mu=1 / 81, niter=80
    )
    return u.reshape(f.shape)


def bm3d_package(f, factor):
    """The two steps of BM3D-DEB, as the package's own function fails on grey images."""
    np.trapz = np.trapezoid  # the package still uses the old name
    import bm3d

    profile = bm3d.BM3DProfile()
    profile.num_threads = 1
    v = np.fft.fft2(
        Convolution(PSF, f.shape, float).forward(np.pad([[1.0]], [(0, n - 1) for n in f.shape]))
    )
    spectrum, variance = np.fft.fft2(f / 255), (SIGMA / 255) ** 2

    def denoise(response, stage):
        noisy = np.fft.ifft2(spectrum * response).real
        return np.squeeze(bm3d.bm3d(noisy, abs(response) ** 2 * variance * f.size, profile, stage))

    inverse = v.conj() / (abs(v) ** 2 + factor * 4e-4 * 256**2 * variance)
    pilot = denoise(inverse, bm3d.BM3DStages.HARD_THRESHOLDING)
    power = abs(np.fft.fft2(pilot)) ** 2
    return 255 * denoise(
        v.conj() * power / (power * abs(v) ** 2 + factor * 5e-3 * f.size * variance), pilot
    )


PEERS = {  # each with the range that is searched
    "scikit-image wiener †": (skimage_wiener, (1e-4, 1)),
    "scikit-image richardson_lucy †": (skimage_lucy, (3, 200)),
    "PyProximal TV †": (pyproximal_tv, (0.02, 3)),
    "bm3d package †": (bm3d_package, (0.2, 20)),
}


def problem(side):
    clean = CleanImage("camera").load().reshape(256, 2, 256, 2).mean(axis=(1, 3))
    clean = np.pad(clean, (0, side - 256), mode="symmetric")
    return clean, degrade(clean, PSF, SIGMA)


def restore(name, f, value):
    if name in PEERS:
        return np.clip(PEERS[name][0](f, value), 0, 255)
    from trashrestore.methods.registry import BUILT_IN

    seen = Observation.of(f, PSF, SIGMA)
    return np.clip(BUILT_IN[name].restored(seen, BUILT_IN[name].run(seen, {}))[0], 0, 255)


def tuned(name):
    clean, f = problem(256)
    best = scipy.optimize.minimize_scalar(
        lambda log: -psnr(clean, restore(name, f, np.exp(log))),
        bounds=np.log(PEERS[name][1]),
        options={"xatol": 0.1},
    )
    return float(np.exp(best.x))


def measure(name, side, value):
    """Runs in a process of its own, so that the peak memory is this method's."""
    restore(name, problem(256)[1], value)
    clean, f = problem(side)
    runs = [timed(lambda: restore(name, f, value)) for _ in range(3 if side == 256 else 1)]
    seconds, image = np.mean([took for took, _ in runs]), runs[0][1]
    corner = np.s_[:1024, :1024]  # SSIM of it all would set the peak
    print(json.dumps([psnr(clean, image), ssim(clean[corner], image[corner]), seconds]))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=[256, 1024, 4096])
    parser.add_argument("--patience", type=float, default=90, help="skip longer solves (seconds)")
    parser.add_argument("--plot", type=Path, default=Path("runs/quality-time.png"))
    parser.add_argument("--child", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.child:
        return measure(*json.loads(arguments.child))
    values = dict.fromkeys(OURS) | {name: tuned(name) for name in PEERS}
    pace, points = {}, {}
    for side in arguments.sizes:
        measured, pairs, rows = {}, [], []
        for name, value in values.items():
            if pace.get(name, 0) * side**2 > arguments.patience:
                continue
            _, peak, output = process(
                sys.executable, __file__, "--child", json.dumps([name, side, value])
            )
            measured[name] = *json.loads(output), peak
            pairs += [fft_pair(side) for _ in range(3)]
        pair = np.mean(pairs)
        for name, (decibels, similarity, seconds, peak) in measured.items():
            pace[name] = seconds / side**2
            points.setdefault(shown(name), (seconds / pair, decibels))
            costs = [f"{seconds:.3g}", f"{seconds / pair:,.0f}", f"{peak:,.0f}"]
            rows.append([shown(name), f"{decibels:.2f}", f"{similarity:.4f}", *costs])
        header = ["method", "PSNR", "SSIM", "seconds", "FFT pairs", "peak MB"]
        title = f"{side}x{side}; an FFT pair takes {1e3 * pair:.3g} ms"
        show(f"{title}; † tuned against the clean image", header, rows)
    from trashrestore.report.figures import plots, sheet

    label = "cost in FFT pairs († tuned against the clean image)"
    sheet.save(plots.quality_against_time(points, sheet.Sheet(), label), arguments.plot)


if __name__ == "__main__":
    main()
