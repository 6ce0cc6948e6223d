"""PSNR and SSIM as the deblurring literature computes them, on the 0-255 scale."""

import math

import numpy as np

from trashrestore.aliases import Array
from trashrestore.errors import InputError

PEAK = 255.0
SSIM_WINDOW = 11


def _as_floats(truth: Array, image: Array) -> tuple[Array, Array]:
    if np.shape(truth) != np.shape(image):
        raise InputError(f"the images differ in shape: {np.shape(truth)} and {np.shape(image)}")
    return np.asarray(truth, np.float64), np.asarray(image, np.float64)


def psnr(truth: Array, image: Array) -> float:
    """``10 log10(255² / MSE)`` over the whole image; infinite for equal images."""
    truth, image = _as_floats(truth, image)
    error = float(np.mean((truth - image) ** 2))
    return 10 * math.log10(PEAK**2 / error) if error else math.inf


def ssim(truth: Array, image: Array) -> float:
    """SSIM of Wang et al. (2004): a Gaussian window of std 1.5 and population covariance.

    Colour channels are averaged. NaN for an image smaller than the 11x11 window.
    """
    from skimage.metrics import structural_similarity

    truth, image = _as_floats(truth, image)
    if min(truth.shape[:2]) < SSIM_WINDOW:
        return math.nan
    return float(
        structural_similarity(
            truth,
            image,
            data_range=PEAK,
            gaussian_weights=True,
            sigma=1.5,
            use_sample_covariance=False,
            channel_axis=2 if truth.ndim == 3 else None,
        )
    )
