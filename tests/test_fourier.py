"""The compiled FFT of planes, against NumPy's."""

import numpy as np
import pytest
from helpers import noise
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from trashrestore.compiled import plane_fft
from trashrestore.physics import fourier

SIDES = st.sampled_from([16, 18, 20, 24, 25, 27, 30, 32, 45, 50, 64, 75, 81, 90, 125, 128, 135])
SHAPES = st.tuples(SIDES, SIDES)


def any_spectrum(shape, seed):
    """One that no real image has, since its first and last columns are not Hermitian."""
    parts = noise(2, *shape[:-1], shape[-1] // 2 + 1, seed=seed) / 128 - 1
    return (parts[0] + 1j * parts[1]).astype(np.complex64)


@given(SHAPES, st.sampled_from([(), (3,), (2, 2)]))
def test_transforms_are_numpys(shape, stack):
    assert plane_fft.plans_for(shape)
    image, spectrum = noise(*stack, *shape) - 128, any_spectrum((*stack, *shape), 1)
    assert_allclose(fourier.rfft(image, shape), np.fft.rfft2(image.astype(float)), atol=0.02)
    expected = np.fft.irfft2(spectrum.astype(complex), shape)
    assert_allclose(fourier.irfft(spectrum, shape), expected, atol=1e-6)


@given(SHAPES, st.sampled_from([(), (1,), (3,), (2, 1)]), st.booleans())
def test_a_filter_is_numpys(shape, stack, is_real):
    image, response = noise(3, *shape), any_spectrum((*stack, *shape), 1)
    response = response.real if is_real else response
    expected = np.fft.irfft2(np.fft.rfft2(image.astype(float)) * response, shape)
    assert_allclose(fourier.filtered(image, response, shape), expected, atol=1e-3)


@pytest.mark.parametrize("shape", [(15, 32), (32, 14), (34, 32), (20,), (16, 16, 16)])
def test_other_grids_go_to_scipy(shape):
    assert not plane_fft.plans_for(shape)
    image = noise(*shape)
    assert_allclose(fourier.rfft(image, shape), np.fft.rfftn(image), atol=0.1)
    assert_allclose(fourier.irfft(fourier.rfft(image, shape), shape), image, atol=1e-3)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_view_that_is_small_and_read_only_is_padded_and_keeps_its_precision(dtype):
    image = noise(14, 9).astype(dtype).T
    image.flags.writeable = False
    spectrum = fourier.rfft(image, (16, 20))
    assert spectrum.real.dtype == dtype
    assert_allclose(spectrum, np.fft.rfft2(image, (16, 20)), atol=0.02)
