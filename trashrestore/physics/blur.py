"""The blur operator A, on (channel, *spatial) arrays in any number of spatial dimensions."""

import itertools
import operator
from abc import ABC, abstractmethod
from functools import lru_cache, reduce
from typing import Any

import numpy as np

from trashrestore.base.aliases import Array, Shape
from trashrestore.base.machine import lazy
from trashrestore.physics import fourier
from trashrestore.physics.spectra import laplacian_symbol

_NODES = 3  # along each axis, at which the power of a blur that varies is taken


class Blur(ABC):
    """A linear blur on a periodic grid. A method that uses only this works with any blur."""

    shape: Shape  # the grid's spatial axes

    @abstractmethod
    def forward(self, u: Array) -> Array:
        """Return Au."""

    @abstractmethod
    def adjoint(self, f: Array) -> Array:
        """Return Aᵀf."""

    @abstractmethod
    def solve(self, f: Array, weight: float, target: Array | None = None) -> Array:
        """Return argmin ‖Au - f‖² + weight·‖u - target‖²; the target is zero unless given."""

    @abstractmethod
    def kernel_at(self, place: Shape) -> Array:
        """Return the kernel that blurs what is at this pixel, as ([channel,] *spatial)."""

    @lazy
    def convolution(self) -> "Convolution":
        """The blur of the grid's centre, applied everywhere: for first guesses and noise levels."""
        return Convolution(self.kernel_at(tuple(n // 2 for n in self.shape)), self.shape)

    @lazy
    def power(self) -> Array:
        """|H|², as a real FFT. For a blur that varies, it is the mean over the grid."""
        starts = (
            [side * (2 * i + 1) // (2 * _NODES) for i in range(_NODES)] for side in self.shape
        )
        kernels = [self.kernel_at(place) for place in itertools.product(*starts)]
        return np.asarray(sum(Convolution(k, self.shape).power for k in kernels) / len(kernels))

    @lazy
    def peak_power(self) -> Array:
        """The most that |H|² is anywhere, as far as the grid's corners and a few nodes tell."""
        powers = (Convolution(kernel, self.shape).power for kernel in self._kernels_all_over())
        return np.asarray(reduce(np.maximum, powers))

    @lazy
    def softest(self) -> "Convolution":
        """The widest blur on the grid, applied everywhere: for filling in unobserved pixels."""
        return Convolution(min(self._kernels_all_over(), key=lambda k: np.sum(k**2)), self.shape)

    def _kernels_all_over(self) -> list[Array]:
        places = (np.linspace(0, side - 1, _NODES + 2).astype(int).tolist() for side in self.shape)
        return list(map(self.kernel_at, itertools.product(*places)))

    def noise_power(self, weight: float | Array, variance: float | Array = 1) -> Array:
        """Return the power spectrum of noise after :meth:`solve`, for the mean channel."""
        power = self.power if self.power.ndim == len(self.shape) else self.power.mean(axis=0)
        return np.asarray(variance * power / (power + weight) ** 2)


@lru_cache(maxsize=64)
def _wrapped(sides: Shape, shape: Shape) -> tuple[Array, ...]:
    """Return where a kernel's entries lie on a grid, with its centre at the first corner."""
    return np.ix_(*((np.arange(k) - k // 2) % n for k, n in zip(sides, shape, strict=True)))


class Convolution(Blur):
    """True periodic convolution with a ([channel,] *spatial) kernel centred at ``shape // 2``.

    A kernel with no channel axis serves every channel, and a lone plane too.
    """

    def __init__(self, kernel: Array, shape: Shape, dtype: type = np.float32) -> None:
        self.kernel, self.shape, self._dtype = kernel, shape, dtype

    @lazy
    def transfer(self) -> Array:
        """H, the kernel's real FFT on the grid."""
        channels, sides = (
            self.kernel.shape[: -len(self.shape)],
            self.kernel.shape[-len(self.shape) :],
        )
        placed: Array = np.zeros((*channels, *self.shape), self._dtype)
        where: Any = (..., *_wrapped(sides, self.shape))
        if any(map(operator.gt, sides, self.shape)):  # it wraps onto itself
            np.add.at(placed, where, self.kernel.astype(self._dtype))
        else:
            placed[where] = self.kernel
        return self.rfft(placed)

    @lazy
    def power(self) -> Array:
        return np.ascontiguousarray((self.transfer * self.conjugate).real)

    @lazy
    def conjugate(self) -> Array:
        """H̄, the transfer function of Aᵀ."""
        return self.transfer.conj()

    @property
    def softest(self) -> "Convolution":
        return self

    def rfft(self, image: Array) -> Array:
        """Return the real FFT over the spatial axes."""
        return fourier.rfft(image, self.shape)

    def irfft(self, spectrum: Array) -> Array:
        """Return the image that has this real FFT, which may be overwritten."""
        return fourier.irfft(spectrum, self.shape)

    def filter(self, image: Array, response: Array) -> Array:
        """Return the image filtered on this grid with any frequency response."""
        return fourier.filtered(image, response, self.shape)

    def forward(self, u: Array) -> Array:
        return self.filter(u, self.transfer)

    def adjoint(self, f: Array) -> Array:
        return self.filter(f, self.conjugate)

    def solve(self, f: Array, weight: float, target: Array | None = None) -> Array:
        if target is None:
            return self.filter(f, Tikhonov(self, weight, on_gradient=False).inverse)
        return np.asarray(target + self.solve(f - self.forward(target), weight))

    def kernel_at(self, place: Shape) -> Array:
        return self.kernel

    @property
    def convolution(self) -> "Convolution":
        return self


class Tikhonov:
    """The frequency responses of û = argmin ‖Au - f‖² + weight·‖∇u‖², or with ‖u‖² in its place.

    With P the penalty's transfer function, each is a ratio to |H|² + P. For noise that is not
    white, the weight is multiplied by its spectrum.
    """

    def __init__(self, blur: Convolution, weight: float | Array, on_gradient: bool = True) -> None:
        self._blur, weight = blur, np.asarray(weight, np.float32)
        self._penalty = weight * (laplacian_symbol(blur.shape) if on_gradient else 1)

    def _ratio(self, numerator: Any) -> Array:
        return np.asarray(numerator / (self._blur.power + self._penalty))

    @property
    def inverse(self) -> Array:
        """The response from f to û."""
        return self._ratio(self._blur.conjugate)

    @property
    def filter_factors(self) -> Array:
        """The response from f to Aû: near 1 where the blur passes a frequency, 0 at its zeros."""
        return self._ratio(self._blur.power)

    @property
    def residual_factors(self) -> Array:
        """The response from f to f - Aû, which is one less the filter factors."""
        return self._ratio(self._penalty)
