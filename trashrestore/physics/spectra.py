"""Functions of frequency, laid out as a real FFT of the given spatial shape has them."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.fft

from trashrestore.base.aliases import Array, Shape

MIDDLE_BAND, HIGH_BAND = (0.17, 0.3), (0.3, 0.6)  # cycles per pixel; where noise is measured


def _frequencies(shape: Shape) -> tuple[Array, ...]:
    return np.ix_(*map(scipy.fft.fftfreq, shape[:-1]), scipy.fft.rfftfreq(shape[-1]))


def laplacian_symbol(shape: Shape) -> Array:
    """Return the float32 transfer function of ∇ᵀ∇, the negated discrete Laplacian."""
    terms = ((2 - 2 * np.cos(2 * np.pi * f)).astype(np.float32) for f in _frequencies(shape))
    return np.asarray(sum(terms))


def radial_frequency(shape: Shape) -> Array:
    """Return each frequency's distance from zero, in cycles per pixel, for two dimensions."""
    return np.asarray(np.hypot(*_frequencies(shape)))


def taper(length: int) -> Array:
    """Return a window for periodograms: flat over its middle half, and Hann's at its ends."""
    return np.asarray(np.minimum(2 * np.hanning(length), 1))


@dataclass(frozen=True)
class NoiseSpectrum:
    """The power of noise that is not white, over σ².

    It is white noise, with grain that is white noise under a Gaussian, and with bands: an offset of
    its own in each row, or in each column.
    """

    white: float = 1.0
    grain: float = 0.0  # its power at low frequencies
    grain_width: float = 1.0  # the Gaussian's std, in pixels
    rows: float = 0.0  # the offsets' variance
    columns: float = 0.0

    def times(self, factor: float) -> "NoiseSpectrum":
        """Return it with this many times the power."""
        powers = ("white", "grain", "rows", "columns")
        return replace(self, **{name: factor * getattr(self, name) for name in powers})

    def at(self, radius: Array) -> Array:
        """Return the power without bands at these distances from zero, in cycles per pixel."""
        fall = np.exp(-((2 * np.pi * self.grain_width * radius) ** 2))
        return np.asarray(self.white + self.grain * fall)

    def on(self, shape: Shape) -> Array:
        """Return the float32 power at each frequency of a grid of two dimensions."""
        power = self.at(radial_frequency(shape)).astype(np.float32)
        power[1:, 0] += self.rows * shape[1]
        power[0, 1:] += self.columns * shape[0]
        return np.asarray(power)
