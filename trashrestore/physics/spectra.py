"""Functions of frequency, laid out as a real FFT of the given spatial shape has them."""

import numpy as np
import scipy.fft

from trashrestore.base.aliases import Array, Shape

MIDDLE_BAND, HIGH_BAND = (0.17, 0.3), (0.3, 0.6)  # cycles per pixel; where noise is measured


def _frequencies(shape: Shape) -> tuple[Array, ...]:
    return np.ix_(*map(scipy.fft.fftfreq, shape[:-1]), scipy.fft.rfftfreq(shape[-1]))


def laplacian_symbol(shape: Shape) -> Array:
    """Return the float32 transfer function of ∇ᵀ∇, the negated discrete Laplacian."""
    return np.asarray(sum(2 - 2 * np.cos(2 * np.pi * f) for f in _frequencies(shape)), np.float32)


def radial_frequency(shape: Shape) -> Array:
    """Return each frequency's distance from zero, in cycles per pixel, for two dimensions."""
    return np.asarray(np.hypot(*_frequencies(shape)))


def taper(length: int) -> Array:
    """Return a window for periodograms: flat over its middle half, and Hann's at its ends."""
    return np.asarray(np.minimum(2 * np.hanning(length), 1))
