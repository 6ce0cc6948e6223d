"""Kernels as people measure and store them. What is unambiguous is mended, with a warning."""

import os
import re
from dataclasses import replace

import numpy as np
import scipy.ndimage

from trashrestore.base import words
from trashrestore.base.aliases import Array
from trashrestore.errors import InputError, warn
from trashrestore.inputs.psf import Psf, from_array, normalise, one_kernel, read_blur
from trashrestore.inputs.tags import AUTO, parse_tone
from trashrestore.io.images import is_grey
from trashrestore.io.images.picture import are_opposite
from trashrestore.physics.kernels import trim
from trashrestore.physics.sampling import binned, upside_down
from trashrestore.physics.tone import LINEAR

_MIN_SIDE = 5
_MIN_BACKGROUND = 0.02  # a share of the kernel's weight, below which it is left alone
_SAME_KERNEL = 0.04  # Σ|k - mean| between channels, below which one kernel serves
_CLEAR_PEAK = 10  # standard deviations of the background


def _second_moment(weights: Array) -> float:
    down, across = (np.arange(side) - side // 2 for side in weights.shape)
    return float(np.sum(weights * (down[:, None] ** 2 + across**2)))


def _is_centred_at_corner(kernel: Array) -> bool:
    """Tell whether it is one compact shape about the corner. Two lone points are a double image."""
    weights = np.maximum(kernel - np.median(kernel), 0) ** 2
    strong = weights > 1e-3 * weights.max()
    axes = [lines for lines in (strong, strong.T) if len(lines) >= _MIN_SIDE]
    crosses = any(lines[:2].any() and lines[-2:].any() for lines in axes)
    compact = 4 * _second_moment(np.fft.fftshift(weights)) < _second_moment(weights)
    return bool(crosses and compact and np.count_nonzero(strong) > 2)


def _without_background(kernel: Array) -> Array | None:
    """Return the spot alone if it stands on a level background, noisy or not; else None."""
    if min(kernel.shape) < 2 * _MIN_SIDE - 1:
        return None
    depth = np.minimum.outer(*(np.minimum(np.arange(n), np.arange(n)[::-1]) for n in kernel.shape))
    rim = kernel[depth == 0]
    level, noise = np.median(rim), rim.std()
    if kernel.max() - level <= _CLEAR_PEAK * noise or kernel.max() < 1.05 * level:
        return None
    smooth = scipy.ndimage.uniform_filter(kernel - rim.mean(), 3)
    faint = noise + 1e-6 * kernel.max()
    spot = scipy.ndimage.binary_propagation(kernel - level > 6 * faint, mask=smooth > faint)
    spot = scipy.ndimage.maximum_filter(spot | (kernel - level > 6 * faint), 3)
    rest, rest_depth = kernel[~spot], depth[~spot]
    if len(rest) < len(rim) or np.abs(rest).sum() < _MIN_BACKGROUND * np.abs(kernel).sum():
        return None
    # A kernel's own wings fall outwards, and are smooth or symmetric. A background is neither.
    inner = rest[rest_depth > np.median(rest_depth)]
    rise = inner.mean() - rim.mean() if len(inner) else 0
    pairs = [(kernel[0, 1:], kernel[0, :-1]), (kernel[0], kernel[-1, ::-1])]
    is_noise = all(np.std(a - b) >= 0.5 * noise for a, b in pairs) or faint < 2e-6 * kernel.max()
    if not is_noise or rise > 0.25 * abs(rim.mean()) + 0.5 * faint:
        return None
    return np.where(spot, np.maximum(kernel - rest.mean(), 0), 0)


def _mended(kernel: Array, name: str) -> Array:
    """Return a kernel or a field without its faults. A field has one if most of its kernels do."""
    kernels = kernel.reshape(-1, *kernel.shape[-2:])
    if np.mean([_is_centred_at_corner(each) for each in kernels]) > 0.5:
        warn(f"{name} has its centre at the corner, as an FFT stores it; it is moved to the middle")
        kernels = np.fft.fftshift(kernels, (1, 2))
        peaks = kernels.max(axis=(1, 2), keepdims=True)
        kernels[np.abs(kernels) < 1e-7 * peaks] = 0  # it may be as large as the picture
    spots = [_without_background(each) for each in kernels]
    if np.mean([spot is not None for spot in spots]) > 0.5:
        warn(f"{name} stands on a background, which is taken off with its noise")
        kernels = np.array([k if s is None else s for k, s in zip(kernels, spots, strict=True)])
    return normalise(kernels.reshape(kernel.shape), name)


def _as_sampled(psf: Psf, colour: Array) -> Array:
    name = f"the kernel in {psf.name}" if psf.name else "the kernel"
    if psf.is_formula:
        return psf.poses.kernel(colour.shape) if psf.poses else psf.kernel
    if psf.channel_kernels is not None and not is_grey(colour):
        layers = psf.channel_kernels.astype(np.float64)
        if (layers.sum(axis=(1, 2)) > 1e-3 * np.abs(layers).sum()).all():
            kernels = np.stack([_mended(layer, name) for layer in layers])
            mean: Array = kernels.mean(axis=0)
            if np.abs(kernels - mean).sum(axis=(1, 2)).max() < _SAME_KERNEL:
                return mean
            warn(f"the three layers of {name} are taken as kernels for red, green and blue")
            return kernels
    kernel = one_kernel(replace(psf, oversampling=1), colour)
    return kernel if psf.is_tidy else _mended(kernel, name)


def kernel_for(psf: Psf, colour: Array, row_order: str | None = None) -> Array:
    """Return the mended kernel on the grid of a picture whose rows are in this order.

    It is (row, column); (3, row, column) if the picture's channels have different ones; or a field.
    """
    kernel = binned(_as_sampled(psf, colour), psf.oversampling)
    kernel = kernel if psf.is_formula else trim(kernel)
    return upside_down(kernel) if are_opposite(psf.row_order, row_order) else kernel


def read_psf(
    given: Array | str | os.PathLike[str], oversample: object = None, tone: str | None = None
) -> Psf:
    """Read a kernel, with what its user says of its sampling and its tone curve, or None."""
    factor = None if oversample is None else words.bounded(oversample, "psf oversample", 1, 1000)
    curve = None if tone is None else parse_tone(tone, "psf tone")
    curve = None if curve == AUTO else curve
    if isinstance(given, str | os.PathLike):
        psf = read_blur(os.fspath(given), tone=curve, oversampling=factor)
    else:
        psf = from_array(given, curve)
    if psf.is_formula and curve not in (None, LINEAR):
        raise InputError(f"{psf.name} is a formula, so it has no tone curve to undo")
    return replace(psf, oversampling=factor or psf.oversampling)


def parse_place(psf: str) -> tuple[int, int] | None:
    """Return the column and row that ``at:X,Y`` names, or None if the text is another kernel."""
    if os.path.isfile(psf) or not (
        found := re.fullmatch(r"at\s*:(.*)", words.tidy(psf), re.I | re.S)
    ):
        return None
    if len(parts := found[1].strip(" ()").split(",")) != 2:
        raise InputError("write the place as at:X,Y, where X counts columns from 0, and Y rows")
    x, y = (round(words.bounded(part, "each part of at:X,Y", 0, 1e9)) for part in parts)
    return x, y


def is_auto(psf: str) -> bool:
    """Tell whether the text asks for the kernel to be estimated."""
    return psf.strip().casefold() == AUTO
