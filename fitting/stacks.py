"""Fit the defaults for z-stacks, on specimens that no benchmark shows. It takes about 6 minutes.

Each method is scored over a grid of its parameters on every problem. A law's scale and powers are
then those with the best mean PSNR, less a price for each iteration.
"""

import itertools
from functools import cache

import numpy as np
from scipy.interpolate import RegularGridInterpolator
from scipy.optimize import minimize
from scipy.signal import fftconvolve
from skimage.transform import downscale_local_mean

from trashrestore.base.machine import in_threads
from trashrestore.base.process import tune_for_tiles
from trashrestore.physics.optics import Optics, computed_psf
from trashrestore.physics.specimens import KINDS, VOXEL, specimen
from trashrestore.plugins.registry import find_method
from trashrestore.solving.stack_features import StackFeatures
from trashrestore.stacks.solvers import Choices, VolumeSolver

SEED = 1  # the benchmark's specimens have 0
# Each with the number of the specimen's voxels along a side of the microscope's.
MICROSCOPES = [
    (Optics("widefield", 1.3, 0.52, 1.515, 1.515), 1),
    (Optics("widefield", 0.95, 0.6, 1.333, 1.333), 1),
    (Optics("widefield", 1.4, 0.46, 1.515, 1.515), 2),
    (Optics("confocal", 1.4, 0.52, 1.515, 1.515), 1),
    (Optics("confocal", 1.1, 0.6, 1.333, 1.333, excitation=0.56, pinhole=1), 1),
    (Optics("confocal", 1.2, 0.52, 1.333, 1.333, excitation=0.488, pinhole=1), 2),
]
PEAKS = (30, 300, 3000)  # photons
COUNTS = [1, 2, 3, 4, 6, 8, 11, 15, 20, 28, 40, 56, 80, 110, 160, 220, 300]
GRIDS = {
    "framelet-3d": {
        "threshold": [0.025, 0.045, 0.07, 0.11, 0.18],
        "iterations": [8, 13, 21, 34, 56],
    },
    "richardson-lucy": {"iterations": COUNTS},
    "wiener": {"balance": list(np.logspace(-5, 1, 13))},
}
PRICE = {"framelet-3d": 0.01, "richardson-lucy": 0.001}  # dB for an iteration


@cache
def problems():
    """Return (counts, PSF, truth) for half of the specimens under each microscope and light."""
    draws, made = np.random.default_rng(SEED), []
    clean = [specimen(kind, SEED) for kind in KINDS]
    for number, ((optics, binning), peak) in enumerate(itertools.product(MICROSCOPES, PEAKS)):
        psf = computed_psf(optics, tuple(binning * side for side in VOXEL))
        seen = tuple(slice(rim // binning, -rim // binning) for rim in (16, 31, 31))
        for fine in clean[number % 2 :: 2]:
            light = downscale_local_mean(fine, binning)
            blurred = fftconvolve(light, psf, "same")[seen].clip(0)
            scale = peak / blurred.max()
            counts = draws.poisson(scale * blurred + 2) + draws.normal(100, 2, blurred.shape)
            made.append((counts.round().astype(np.uint16), psf, scale * light[seen] + 102))
    return made


def scores(name, problem):
    """Return a problem's features, and its PSNR at each point of the method's grid."""
    (counts, psf, truth), grid, found = problem, GRIDS[name], []
    # One run of Richardson-Lucy passes every count. The framelets' last steps differ from the rest.
    steps = grid["iterations"] if name == "richardson-lucy" else ()

    def note(estimate):
        found.append(10 * np.log10(np.ptp(truth) ** 2 / np.mean((estimate() - truth) ** 2)))

    for values in [steps[-1:]] if steps else itertools.product(*grid.values()):
        choices = Choices(find_method(name), dict(zip(grid, values, strict=True)))
        done = itertools.count(1)
        solver = VolumeSolver.of(counts.__getitem__, counts.shape, psf, choices)
        result = solver(counts, None, lambda u, done=done: next(done) in steps and note(u))
        if not steps:
            note(result.copy)
    table = np.reshape(found, [len(values) for values in grid.values()])
    return StackFeatures.of(solver.exposure.photons, psf), table


def fit(name):
    """Print the method's laws, and what they lose against each problem's best parameters."""
    grid, measured = GRIDS[name], in_threads(lambda each: scores(name, each), problems(), None)
    axes = [np.log(values) for values in grid.values()]
    tables = [RegularGridInterpolator(axes, table) for _, table in measured]
    features = np.array([[1, *np.log(each.ratios)] for each, _ in measured])

    def mean_score(laws, price):
        chosen = features @ laws.reshape(-1, 3).T
        chosen = chosen.clip([axis[0] for axis in axes], [axis[-1] for axis in axes])
        psnr = np.mean([table(point) for table, point in zip(tables, chosen, strict=True)])
        return psnr - price * np.exp(chosen[:, -1]).mean()

    start, price = np.ravel([[axis.mean(), 0, 0] for axis in axes]), PRICE.get(name, 0)
    simplex = {"initial_simplex": np.vstack([start, start + 0.2 * np.eye(len(start))])}
    laws = minimize(
        lambda laws: -mean_score(laws, price), start, (), "Nelder-Mead", options=simplex
    ).x
    for key, (scale, photons, energy) in zip(grid, laws.reshape(-1, 3), strict=True):
        print(f"{name} {key}: StackLaw({np.exp(scale):.3g}, {photons=:.2f}, {energy=:.2f})")
    best = np.mean([table.max() for _, table in measured])
    print(f"{name}: {mean_score(laws, 0):.2f} dB; {best:.2f} with each problem's best", flush=True)


if __name__ == "__main__":
    tune_for_tiles()
    for method in GRIDS:
        fit(method)
