"""Real FFTs over the last axes of an array, laid out as SciPy's are.

Planes of float32 whose sides have no prime factor above 5, as a canvas's never do, go through the
compiled transform, which is two to three times as quick. SciPy takes all others.
"""

from collections.abc import Iterable

import numpy as np
import scipy.fft

from trashrestore.base.aliases import Array, Shape
from trashrestore.compiled import plane_fft


def _axes(shape: Shape) -> tuple[int, ...]:
    return tuple(range(-len(shape), 0))


def _halved(shape: Shape) -> Shape:
    return *shape[:-1], shape[-1] // 2 + 1


def as_planes(stack: Array) -> Array:
    """Return an array as contiguous (plane, row, column), for compiled code."""
    planes = np.ascontiguousarray(stack).reshape(-1, *stack.shape[-2:])
    return planes if planes.flags.writeable else planes.copy()  # or Numba would compile anew


def fast_shape(shape: Iterable[int]) -> Shape:
    """Return the least grid of this shape or more on which FFTs are quick."""
    return tuple(scipy.fft.next_fast_len(max(n, plane_fft.MIN_SIDE), real=True) for n in shape)


def fast_side_within(side: int) -> int:
    """Return the longest side, up to this one, at which FFTs are quick."""
    return next(n for n in range(side, 0, -1) if scipy.fft.next_fast_len(n, real=True) == n)


def rfft(image: Array, shape: Shape) -> Array:
    """Return the real FFT of an image on a grid of this shape. Zeros pad a smaller one."""
    if image.dtype != np.float32 or not (plans := plane_fft.plans_for(shape)):
        return np.asarray(scipy.fft.rfftn(image, shape, _axes(shape)))
    if image.shape[-2:] != shape:
        given, image = image, np.zeros((*image.shape[:-2], *shape), np.float32)
        image[..., : given.shape[-2], : given.shape[-1]] = given
    spectrum = np.empty(_halved(image.shape), np.complex64)
    plane_fft.forward(as_planes(image), as_planes(spectrum), plans)
    return spectrum


def irfft(spectrum: Array, shape: Shape) -> Array:
    """Return the image on a grid of this shape that has this real FFT, which may be overwritten."""
    assert spectrum.shape[-len(shape) :] == _halved(shape)
    if spectrum.dtype != np.complex64 or not (plans := plane_fft.plans_for(shape)):
        for axis in _axes(shape)[:-1]:  # irfftn would copy the spectrum
            spectrum = scipy.fft.ifft(spectrum, axis=axis, overwrite_x=True)
        return np.asarray(scipy.fft.irfft(spectrum, shape[-1]))
    image = np.empty((*spectrum.shape[:-2], *shape), np.float32)
    plane_fft.inverse(as_planes(spectrum), as_planes(image), plans)
    return image


def filtered(image: Array, response: Array, shape: Shape) -> Array:
    """Return an image on a grid of this shape, filtered with any frequency response."""
    is_single = image.dtype == np.float32 and response.dtype in (np.float32, np.complex64)
    fits = image.shape[-2:] == shape and response.shape in (_halved(shape), _halved(image.shape))
    if not (is_single and fits and (plans := plane_fft.plans_for(shape))):
        return irfft(rfft(image, shape) * response, shape)
    result, responses = np.empty(image.shape, np.float32), as_planes(response).view(np.float32)
    plane_fft.apply_filter(as_planes(image), responses, as_planes(result), plans)
    return result
