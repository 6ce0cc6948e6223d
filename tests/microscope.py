"""Small simulated z-stacks, and files of them as microscopes' software saves them."""

from functools import cache

import numpy as np
import tifffile
from scipy.signal import fftconvolve

from trashrestore import kernel, psnr
from trashrestore.physics.specimens import VOXEL, specimen

CONFOCAL, WIDEFIELD = "confocal:1.4,520,1.515", "widefield:1.4,520,1.515"
IN_VOXELS = ",voxel=0.2x0.08x0.08"
OFFSET = 100


def blob(widths=(1.5, 1.5, 1.5), shape=(9, 11, 11), centre=(0, 0, 0)):
    """A Gaussian PSF with these standard deviations, this far from the middle."""
    grid = np.ix_(*(np.arange(n) - n // 2 - at for n, at in zip(shape, centre, strict=True)))
    psf = np.exp(-sum((x / width) ** 2 for x, width in zip(grid, widths, strict=True)) / 2)
    return psf / psf.sum()


@cache
def recorded(optics=CONFOCAL, kind="cells", shape=(14, 40, 48), photons=300, gain=1, seed=3):
    """The truth and the counts of a specimen that goes on past every face."""
    psf = kernel(optics + IN_VOXELS)
    light = specimen(kind, seed, tuple(np.add(shape, psf.shape) - 1))
    blurred = fftconvolve(light, psf, "valid").clip(0)
    scale, draws = photons / blurred.max(), np.random.default_rng(seed)
    counts = gain * draws.poisson(scale * blurred + 1) + draws.normal(OFFSET, 2, shape)
    inside = tuple(slice(k // 2, k // 2 + n) for k, n in zip(psf.shape, shape, strict=True))
    return gain * (scale * light[inside] + 1) + OFFSET, counts.round().astype(np.uint16)


def score(truth, result):
    return psnr(truth, result, data_range=float(np.ptp(truth)))


def hyperstack(path, values, axes="ZYX", voxel=VOXEL, compression=None, **tags):
    tags |= {"axes": axes} | ({"spacing": voxel[0], "unit": "um"} if voxel else {})
    options = {"resolution": (1 / voxel[2], 1 / voxel[1])} if voxel else {}
    tifffile.imwrite(path, values, imagej=True, metadata=tags, compression=compression, **options)
    return path


def ome_zarr(path, values, version="0.4"):
    """A CZYX image with a coarser level, and channels called DAPI and GFP."""
    import zarr

    axes = [{"name": "c", "type": "channel"}]
    axes += [{"name": name, "type": "space", "unit": "nanometer"} for name in "zyx"]
    levels = [
        {"path": f"s{n}", "coordinateTransformations": [{"type": "scale", "scale": scale}]}
        for n, scale in enumerate(([1, 200, 80, 80], [1, 200, 160, 160]))
    ]
    channels = [{"label": "DAPI", "color": "0000FF"}, {"label": "GFP", "color": "00FF00"}]
    multiscale = {"axes": axes, "datasets": levels} | (
        {"version": version} if version == "0.4" else {}
    )
    tags = {"multiscales": [multiscale], "omero": {"channels": channels[: len(values)]}}
    tags = tags if version == "0.4" else {"ome": tags | {"version": version}}
    group = zarr.create_group(path, zarr_format=2 if version == "0.4" else 3, attributes=tags)
    for name, level in (("s0", values), ("s1", values[..., ::2, ::2])):
        like = {"shape": level.shape, "dtype": level.dtype}
        group.create_array(name, chunks=(1, 4, 16, 16), **like)[:] = level
    return path
