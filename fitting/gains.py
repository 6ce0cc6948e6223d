"""What an estimated kernel is worth, where the truth is known."""

import numpy as np
import scipy.fft
import scipy.ndimage
from skimage.registration import phase_cross_correlation

from trashrestore.blind.shapes import likeness
from trashrestore.physics.blur import Convolution, Tikhonov
from trashrestore.physics.spectra import laplacian_symbol

NOISE = 2e-3  # its power, over that of a scene's gradients


def wiener_gain(estimate, true):
    """Return the dB that Wiener's filter for ``estimate`` gains on a typical scene."""
    shape = (
        scipy.fft.next_fast_len(2 * max(*estimate.shape, *true.shape, 32), real=True) // 2 * 2,
    ) * 2
    laplacian = laplacian_symbol(shape)
    scene = np.exp(-0.3 * laplacian) / (laplacian + 0.003)
    blur = Convolution(true, shape).transfer

    def error(inverse):
        passed, half = inverse * blur, shape[0] // 2
        fine = np.insert(scene * passed, [half] * shape[0], 0, axis=0)  # shifts of half a pixel
        shared = 4 * scipy.fft.irfft2(fine, (2 * shape[0],) * 2).max()
        powers = scene * (1 + abs(passed) ** 2) + NOISE * abs(inverse) ** 2
        return scipy.fft.irfft2(powers, shape)[0, 0] - 2 * shared

    inverse = Tikhonov(Convolution(estimate, shape), 2 * NOISE).inverse
    return float(10 * np.log10(error(np.ones_like(blur)) / error(inverse)))


def merit(estimate, true):
    """Return about 1 for the true kernel, 0 for no blur, and less for one that does harm.

    Likeness counts too, since a kernel of the right shape can be polished. Where there is little
    to gain, no kernel has much merit.
    """
    possible = wiener_gain(true, true)
    gain = wiener_gain(estimate, true) / max(possible, 3)
    shape = np.clip((likeness(estimate, true) - 0.75) / 0.25, 0, 1) * np.clip(possible / 3, 0, 1)
    return float(0.75 * (gain if gain > 0 else 0.6 * np.tanh(gain / 0.6)) + 0.25 * shape)


def aligned_psnr(truth, image):
    """Return the PSNR of a grey picture at its best shift, however far, without its borders."""
    truth, image = np.float32(truth), np.float32(image)
    fade = np.outer(*map(np.hanning, truth.shape))
    slopes = (fade * scipy.ndimage.gaussian_laplace(each, 1.5) for each in (truth, image))
    shift = phase_cross_correlation(*slopes, upsample_factor=4, normalization=None)[0]
    rim = min(truth.shape) // 12
    errors = (truth - each for each in (image, scipy.ndimage.shift(image, shift, mode="nearest")))
    return 10 * np.log10(255**2 / min(np.mean(e[rim:-rim, rim:-rim] ** 2) + 1e-3 for e in errors))
