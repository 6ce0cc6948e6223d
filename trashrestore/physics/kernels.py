"""Blur kernels: the usual formulas, and their measures. The centre is at ``shape // 2``."""

import math

import numpy as np

from trashrestore.base.aliases import Array, Shape
from trashrestore.errors import InputError

MAX_SIZE = 1001  # pixels, along a side of a kernel
NO_BLUR = np.ones((1, 1))
NO_BLUR.flags.writeable = False


def motion(length: float, angle: float) -> Array:
    """Return MATLAB's ``fspecial('motion')``, unnormalised. Degrees run counter-clockwise."""
    half, turn = (length - 1) / 2, math.radians(angle % 180)
    cos, sin = math.cos(turn), math.sin(turn)
    wide, high = (int(half * abs(part) + 1 - length * np.finfo(float).eps) for part in (cos, sin))
    down, x = np.mgrid[-high : high + 1, -wide : wide + 1]
    along, across = x * cos - down * sin, x * sin + down * cos
    past_end = np.where(np.hypot(x, down) >= half, np.abs(along) - half, 0)
    return np.asarray(np.maximum(1 - np.hypot(across, past_end), 0))


def squared_radius(size: int) -> Array:
    """Return each pixel's squared distance from the middle of a square of this side."""
    squares = (np.arange(size) - (size - 1) / 2) ** 2
    return np.asarray(squares[:, None] + squares)


def gaussian(size: int, std: float) -> Array:
    """Return a square Gaussian of this side and standard deviation, with a peak of 1."""
    squares = squared_radius(size)
    return np.asarray(np.exp(-(squares - squares.min()) / (2 * std**2)))


def disk(radius: float, strips: int | None = None) -> Array:
    """Return an unnormalised disk: the area that it covers of each pixel, summed over strips."""
    reach, strips = math.ceil(radius - 0.5), strips or (64 if radius > 50 else 1024)
    centres = np.arange(-reach, reach + 1)
    right, half = centres[reach:], np.zeros((len(centres), reach + 1))
    for shift in (np.arange(strips) + 0.5) / strips - 0.5:
        chord = np.sqrt(np.maximum(radius**2 - (centres + shift) ** 2, 0))[:, None]
        overlap = np.minimum(chord, right + 0.5) - np.maximum(-chord, right - 0.5)
        half += np.maximum(overlap, 0)
    kernel = np.hstack([half[:, :0:-1], half])
    return np.asarray(kernel + kernel.T)


def is_field(kernel: Array) -> bool:
    """Tell whether a blur's array is a grid of kernels, as (rows, columns, height, width)."""
    return kernel.ndim == 4


def central(kernel: Array) -> Array:
    """Return one (row, column) kernel: the mean of the channels', or that of a field's middle."""
    if is_field(kernel):
        kernel = kernel[tuple(slice((n - 1) // 2, n // 2 + 1) for n in kernel.shape[:2])]
    return kernel if kernel.ndim == 2 else np.asarray(kernel.mean(tuple(range(kernel.ndim - 2))))


def describe(kernel: Array) -> str:
    """Return a phrase with the size of a kernel, or of a field, width first."""
    size = "{1}x{0}".format(*kernel.shape[-2:])
    return (
        "field of {1}x{0} kernels of ".format(*kernel.shape) + size
        if is_field(kernel)
        else f"kernel {size}"
    )


def sharpest(kernel: Array) -> Array:
    """Return a (row, column) kernel itself, or the one of a field that blurs least."""
    kernels = kernel.reshape(-1, *kernel.shape[-2:])
    return np.asarray(kernels[np.sum(kernels**2, axis=(1, 2)).argmax()])


def trim(kernel: Array) -> Array:
    """Return the same blur without its margin of zeros; the centre stays where it is."""
    used = np.argwhere(kernel.reshape(-1, *kernel.shape[-2:]).any(axis=0))
    centre = np.array(kernel.shape[-2:]) // 2
    reach = np.abs(used - centre).max(axis=0)
    rows, columns = map(slice, centre - reach, centre + reach + 1)
    return kernel[..., rows, columns].copy()


def spread(kernel: Array) -> float:
    """Return the root mean square distance of a kernel's weight from its centroid, in pixels."""
    places = np.indices(kernel.shape).reshape(kernel.ndim, -1)
    return float(np.sqrt(np.trace(np.cov(places, aweights=np.abs(kernel).ravel(), bias=True))))


def check_fits(kernel_shape: Shape, shape: Shape, name: object = "the image") -> None:
    """Refuse a kernel or field too large for an image, whose shape starts with its spatial axes."""
    if len(kernel_shape) == 4:
        (rows, columns), kernel_shape = kernel_shape[:2], kernel_shape[2:]
        if rows > shape[0] or columns > shape[1]:
            raise InputError(f"the field has more kernels along a side than {name} has pixels")
    if np.greater(kernel_shape, shape := shape[: len(kernel_shape)]).any():
        sizes = ["x".join(map(str, each)) for each in (kernel_shape, shape)]
        raise InputError(f"the kernel ({sizes[0]}) is larger than {name} ({sizes[1]})")
