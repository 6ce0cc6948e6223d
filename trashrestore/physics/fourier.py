"""Real FFTs over the last axes of an array, laid out as SciPy's are.

Planes of float32 whose sides have no prime factor above 5, as a canvas's never do, go through the
compiled transform, which is two to three times as quick. SciPy takes all others.
"""

import numpy as np
import scipy.fft

from trashrestore.base.aliases import Array, Shape
from trashrestore.compiled import fft, plane_fft, simd


def _axes(shape: Shape) -> tuple[int, ...]:
    return tuple(range(-len(shape), 0))


def _halved(shape: Shape) -> Shape:
    return *shape[:-1], shape[-1] // 2 + 1


def _planes(stack: Array) -> Array:
    """Return the last two axes as contiguous float32 planes; complex numbers become pairs."""
    # Numba would compile everything again for an array that is read-only.
    return np.require(stack, requirements="CW").reshape(-1, *stack.shape[-2:]).view(np.float32)


def _workspace(shape: Shape) -> tuple[Array, fft.Plan, fft.Plan]:
    height, width = shape
    bands = simd.empty(plane_fft.band_count(width) * height * fft.STEP)
    return bands, fft.plan(height), fft.plan(width)


def rfft(image: Array, shape: Shape) -> Array:
    """Return the real FFT of an image on a grid of this shape. A smaller one is padded with zeros."""
    if image.dtype != np.float32 or not plane_fft.takes(shape):
        return np.asarray(scipy.fft.rfftn(image, shape, _axes(shape)))
    if image.shape[-2:] != shape:
        given, image = image, np.zeros((*image.shape[:-2], *shape), np.float32)
        image[..., : given.shape[-2], : given.shape[-1]] = given
    spectrum = np.empty(_halved(image.shape), np.complex64)
    bands, down, across = _workspace(shape)
    for plane, out in zip(_planes(image), _planes(spectrum), strict=True):
        plane_fft.rows_forward(plane, bands, across)
        plane_fft.bands_to_spectrum(bands, out, shape[1], down)
    return spectrum


def irfft(spectrum: Array, shape: Shape) -> Array:
    """Return the image on a grid of this shape that has this real FFT, which may be overwritten."""
    assert spectrum.shape[-len(shape) :] == _halved(shape)
    if spectrum.dtype != np.complex64 or not plane_fft.takes(shape):
        for axis in _axes(shape)[:-1]:  # irfftn would copy the spectrum
            spectrum = scipy.fft.ifft(spectrum, axis=axis, overwrite_x=True)
        return np.asarray(scipy.fft.irfft(spectrum, shape[-1]))
    image = simd.empty(*spectrum.shape[:-2], *shape)
    bands, down, across = _workspace(shape)
    for own, out in zip(_planes(spectrum), _planes(image), strict=True):
        plane_fft.spectrum_to_bands(own, bands, shape[1], down)
        plane_fft.rows_inverse(bands, out, across)
    return image


def filtered(image: Array, response: Array, shape: Shape) -> Array:
    """Return an image on a grid of this shape, filtered with any frequency response."""
    is_single = image.dtype == np.float32 and response.dtype in (np.float32, np.complex64)
    is_shared = response.shape == _halved(shape) and image.shape[-2:] == shape
    if not (is_single and is_shared and plane_fft.takes(shape)):
        return irfft(rfft(image, shape) * response, shape)
    result, response = simd.empty(*image.shape), _planes(response)[0]
    bands, down, across = _workspace(shape)
    for plane, out in zip(_planes(image), _planes(result), strict=True):
        plane_fft.rows_forward(plane, bands, across)
        plane_fft.filter_bands(bands, response, shape[1], down)
        plane_fft.rows_inverse(bands, out, across)
    return result
