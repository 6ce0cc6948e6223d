"""The blur operator A: true periodic convolution with a kernel centred at ``shape // 2``."""

from typing import Any

import numpy as np
import scipy.fft

from trashrestore.base.aliases import Array


def to_planes(image: Array) -> Array:
    """(row, column[, channel]) as (channel, row, column), the layout that solvers work in."""
    return np.moveaxis(np.atleast_3d(image), 2, 0)


def from_planes(planes: Array) -> Array:
    return planes[0] if len(planes) == 1 else np.moveaxis(planes, 0, 2)


def laplacian_symbol(shape: tuple[int, ...]) -> Array:
    """The transfer function of the five-point Laplacian, negated, as a real FFT lays it out."""
    down = 2 - 2 * np.cos(2 * np.pi * scipy.fft.fftfreq(shape[0]))
    across = 2 - 2 * np.cos(2 * np.pi * scipy.fft.rfftfreq(shape[1]))
    return np.asarray(down[:, None] + across, np.float32)


def spread(kernel: Array) -> float:
    """The root mean square distance of a kernel's weight from its centroid, in pixels."""
    weights = np.abs(kernel).ravel()
    places = np.indices(kernel.shape).reshape(2, -1)
    return float(np.sqrt(np.trace(np.cov(places, aweights=weights, bias=True))))


class Blur:
    """A on the last two axes of an array. Planes of kernels act each on its own channel."""

    def __init__(self, kernel: Array, shape: tuple[int, ...], dtype: type = np.float32) -> None:
        self.shape = shape
        placed: Array = np.zeros((*kernel.shape[:-2], *shape), dtype)
        rows, columns = (
            (np.arange(k) - k // 2) % n for k, n in zip(kernel.shape[-2:], shape, strict=True)
        )
        where: Any = (..., rows[:, None], columns)
        np.add.at(placed, where, kernel.astype(dtype))
        self.transfer: Array = scipy.fft.rfft2(placed)
        self.power: Array = np.abs(self.transfer) ** 2
        self.mean_power: Array = self.power if kernel.ndim == 2 else self.power.mean(axis=0)

    def invert(self, spectrum: Array) -> Array:
        """The image with this real FFT. The spectrum is destroyed."""
        columns = scipy.fft.ifft(spectrum, axis=-2, overwrite_x=True)
        return np.asarray(scipy.fft.irfft(columns, self.shape[1]))

    def filter(self, image: Array, response: Array) -> Array:
        spectrum = scipy.fft.rfft2(image)
        shape = np.broadcast_shapes(spectrum.shape, response.shape)
        fits = shape == spectrum.shape and np.can_cast(response.dtype, spectrum.dtype)
        return self.invert(np.multiply(spectrum, response, out=spectrum if fits else None))

    def apply(self, image: Array) -> Array:
        return self.filter(image, self.transfer)

    def adjoint(self, image: Array) -> Array:
        return self.filter(image, self.transfer.conj())
