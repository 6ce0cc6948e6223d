"""z-stacks: ``deblur`` on the test stacks, beside other tools, and its PSFs beside psfmodels'.

python benchmarks/stacks.py [quality] [optics] [seconds] [large]
"""

import os
import sys
import tempfile
import warnings
from pathlib import Path

from shared import RESTORE, process, show  # isort: skip

import numpy as np
import tifffile

from trashrestore import deblur, degrade, kernel, psnr
from trashrestore.io.stacks.volumes import read_volume
from trashrestore.physics.optics import core_widths
from trashrestore.physics.specimens import VOXEL, specimen

DATA = Path(os.environ.get("TRASHRESTORE_DATA", "data"))
WIDEFIELD, OFFSET, PHOTONS = "widefield:1.4,520,1.515", 100, 1000
# Each is told the offset, and runs 50 iterations in float32 on as many cores as it can use.
PEER = """
import sys, numpy as np, tifffile
image, psf = (tifffile.imread(name).astype(np.float32) for name in sys.argv[1:3])
image, psf, offset = (image - float(sys.argv[4])).clip(0), psf / psf.sum(), float(sys.argv[4])
{}
np.save(sys.argv[3], np.asarray(result) + offset)
"""
PEERS = {
    "scikit-image": "from skimage.restoration import richardson_lucy\n"
    "result = richardson_lucy(image, psf, 50, clip=False)",
    "RedLionfish, CPU": "from RedLionfishDeconv import doRLDeconvolutionFromNpArrays\n"
    "result = doRLDeconvolutionFromNpArrays(image, psf, niter=50, method='cpu')",
    "DIPlib": "import diplib\nresult = diplib.RichardsonLucy(image, psf, nIterations=50)",
}
ALL_CORES = {key: value for key, value in os.environ.items() if not key.endswith("_NUM_THREADS")}


def score(truth, result):
    """PSNR, with the truth's range as the peak."""
    return psnr(truth, result, data_range=float(np.ptp(truth)))


def fitted_score(truth, result):
    """That of :func:`score`, after the best gain and offset."""
    result = result.astype(float)
    return score(truth, np.polyval(np.polyfit(result.ravel(), truth.ravel(), 1), result))


def _tools(stack, psf, out, offset, our_psf=None):
    """Each tool's command, by name."""
    ours = [*RESTORE, "deblur", stack, "--psf", our_psf or psf, "--axes", "ZYX", "-o", out]
    tools = {
        f"{name}, 50 iterations": [sys.executable, "-c", PEER.format(code), stack, psf, out, offset]
        for name, code in PEERS.items()
    }
    return {name: list(map(str, each)) for name, each in (tools | {"restore deblur": ours}).items()}


def quality(folder):
    cases, rows = DATA.parent / "cases" / "stacks", []
    for file in sorted(cases.glob("*.truth.npz")):
        name, truth = file.name.partition(".")[0], np.load(file)["truth"]
        kind, stack = name.partition("-")[0], read_volume(cases / f"{name}.tif")
        given, options = cases / f"{kind}.psf.tif", {"axes": "ZYX", "dtype": "float32"}
        results = [stack]
        results += [
            deblur(stack, given, method=m, **options) for m in ("wiener", "richardson-lucy")
        ]
        results += [deblur(stack, given, **options)]
        results += [deblur(stack, f"{kind}:1.3,520,1.515", voxel=(0.2, 0.08, 0.08), **options)]
        light = (results[3].sum(dtype=float) - OFFSET * stack.size) / (truth - OFFSET).sum()
        rows.append([name, *(score(truth, each) for each in results), light])
    rows.append(["mean", *np.mean([row[1:] for row in rows], axis=0)])
    header = ["", "input", "wiener", "richardson-lucy", "framelet-3d", "computed PSF", "light"]
    show("The test stacks", header, [[name, *(f"{n:.2f}" for n in row)] for name, *row in rows])

    stack, psf, truth = (DATA / "stacks" / f"bars{end}.tif" for end in ("", ".psf", ".truth"))
    truth, out = tifffile.imread(truth).astype(float), folder / "out.npy"
    rows = [["input", f"{fitted_score(truth, tifffile.imread(stack)):.2f}"]]
    for name, command in _tools(stack, psf, out, 0).items():
        process(*command, env=ALL_CORES)
        rows.append([name, f"{fitted_score(truth, np.load(out)):.2f}"])
    show("bars, after the best gain and offset", ["", "PSNR"], rows)


def optics(_):
    import psfmodels

    rows = []
    for kind, aperture, index, sample, depth, pinhole in [
        ("widefield", 1.4, 1.515, 1.515, 0, 0),
        ("widefield", 0.75, 1.0, 1.0, 0, 0),
        ("widefield", 1.3, 1.515, 1.47, 10, 0),
        ("widefield", 1.3, 1.515, 1.333, 5, 0),
        ("confocal", 1.2, 1.333, 1.333, 0, 1),
    ]:
        name = f"{kind}:{aperture},520,{index}" + f",pinhole={pinhole}" * bool(pinhole)
        name += f",sample={sample},depth={depth}" * bool(depth)
        ours = kernel(f"{name},voxel=0.1x0.05x0.05")
        same = {"dxy": 0.05, "NA": aperture, "ni": index, "ni0": index, "ns": sample, "pz": depth}
        make, same = psfmodels.make_psf, same | {"oversample_factor": 3}
        if pinhole:
            make, same = psfmodels.confocal_psf, same | {"ex_wvl": 0.52, "em_wvl": 0.52}
        same |= {"pinhole_au": pinhole} if pinhole else {"wvl": 0.52}
        row = [name]
        for model in ("scalar", "vectorial"):
            z, focus = 0.1 * (np.arange(len(ours)) - len(ours) // 2), 0
            if depth:
                along = depth * index / sample + np.arange(-3, 3, 0.01)
                focus = along[make(along, 5, model=model, **same)[:, 2, 2].argmax()]
            theirs = make(focus + z, ours.shape[2], model=model, **same)
            row.append(f"{np.corrcoef(ours.ravel(), theirs.ravel())[0, 1]:.4f}")
            ratios = core_widths(ours) / core_widths(theirs)
            row.append(f"{ratios[0]:.2f}, {ratios[2]:.2f}")
        rows.append(row)
    header = ["", "correlation, scalar", "widths in z, x", "vectorial", "widths in z, x"]
    show("Our PSF against psfmodels'", header, rows)


def _recorded(folder, shape):
    """Write a widefield stack of this shape, and its PSF; return their paths and the truth."""
    psf = kernel(f"{WIDEFIELD},voxel={'x'.join(map(str, VOXEL))}")
    clean = specimen("cells")
    blurred, draws = degrade(clean, psf, 0).clip(0), np.random.default_rng(0)
    repeated = np.ix_(*(np.arange(n) % side for n, side in zip(shape, clean.shape, strict=True)))
    truth, light = (
        np.float32(each * PHOTONS / blurred.max())[repeated] for each in (clean, blurred)
    )
    counts = [draws.poisson(plane) + draws.normal(OFFSET, 2, plane.shape) for plane in light]
    tags = {"axes": "ZYX", "spacing": VOXEL[0], "unit": "um"}
    options = {"imagej": True, "resolution": (1 / VOXEL[2], 1 / VOXEL[1]), "metadata": tags}
    tifffile.imwrite(folder / "in.tif", np.rint(counts).astype(np.uint16), **options)
    tifffile.imwrite(folder / "psf.tif", np.float32(psf), **options)
    return folder / "in.tif", folder / "psf.tif", truth + OFFSET


def seconds(folder):
    (stack, psf, truth), out = _recorded(folder, (64, 512, 512)), folder / "out.npy"
    rows = [["input", "", "", "", f"{score(truth, tifffile.imread(stack)):.2f}"]]
    tools, unit = _tools(stack, psf, out, OFFSET, WIDEFIELD), None
    process(*tools["restore deblur"])  # it may have to compile
    for name, command in tools.items():
        taken, peak, _ = process(*command, env=ALL_CORES)
        unit, reached = unit or taken, score(truth, np.load(out))
        rows.append([name, f"{taken:.1f}", f"{taken / unit:.2f}", f"{peak:,.0f}", f"{reached:.2f}"])
    show("A widefield stack of 64×512×512", ["", "seconds", "ratio", "peak MB", "PSNR"], rows)


def large(folder):
    rows, unit, out = [], None, folder / "out.tif"
    for shape in ((64, 512, 512), (64, 1620, 1620), (160, 1024, 1024)):
        stack, _, truth = _recorded(folder, shape)
        command = [*RESTORE, "deblur", stack, "--psf", WIDEFIELD, "-o", out]
        taken, peak, _ = min(process(*command, env=ALL_CORES) for _ in range(1 if unit else 3))
        unit, reached = unit or taken, score(truth, tifffile.imread(out))
        times = f"{taken:.1f}", f"{taken / unit:.1f}"
        rows.append(["×".join(map(str, shape)), *times, f"{peak:,.0f}", f"{reached:.2f}"])
    show("Ten times as large", ["", "seconds", "ratio", "peak MB", "PSNR"], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {each.__name__: each for each in (quality, optics, seconds, large)}
    with tempfile.TemporaryDirectory() as temporary:
        for part in sys.argv[1:] or parts:
            parts[part](Path(temporary))
