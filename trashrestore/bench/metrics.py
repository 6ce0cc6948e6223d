"""PSNR, SSIM and kernel similarity, as the deblurring literature computes them."""

import math

import numpy as np

from trashrestore.base import words
from trashrestore.base.aliases import Array
from trashrestore.base.scale import PEAK
from trashrestore.errors import InputError, warn

SSIM_WINDOW = 11


def _checked(truth: Array, image: Array, data_range: float | None) -> tuple[Array, Array, float]:
    """Return both images as float64, and the value of white."""
    if np.shape(truth) != np.shape(image):
        raise InputError(f"the images differ in shape: {np.shape(truth)} and {np.shape(image)}")
    truth, image = np.asarray(truth, np.float64), np.asarray(image, np.float64)
    if data_range is not None:
        return truth, image, words.bounded(data_range, "data_range", 1e-100, 1e100)
    most = truth.max(initial=0)
    if 0 < most <= 1.5 or most > 2 * PEAK:
        warn(f"the truth reaches {most:.4g}, but is scored on the 0-255 scale; give data_range")
    elif most > PEAK / 8 and 0 < image.max() <= 1.5:
        warn("the image looks to be on the 0-1 scale, and the truth on 0-255")
    return truth, image, PEAK


def psnr(truth: Array, image: Array, *, data_range: float | None = None) -> float:
    """Return ``10 log10(data_range² / MSE)`` over the whole image; infinite for equal images.

    ``data_range`` is the value of white. Without it that is 255, with a warning if the truth
    looks to be on another scale.

    >>> round(psnr(np.zeros(4), np.full(4, 0.01), data_range=1), 6)
    40.0
    """
    truth, image, peak = _checked(truth, image, data_range)
    error = float(np.mean((truth - image) ** 2))
    return 10 * math.log10(peak**2 / error) if error else math.inf


def ssim(truth: Array, image: Array, *, data_range: float | None = None) -> float:
    """Return the SSIM of Wang et al. (2004): a Gaussian window of std 1.5, population covariance.

    Colour channels are averaged. NaN for an image smaller than the 11x11 window.
    ``data_range`` is as for :func:`psnr`.
    """
    truth, image, peak = _checked(truth, image, data_range)
    return masked_ssim(truth, image, peak, None)


def masked_ssim(
    truth: Array, image: Array, peak: float, mask: Array | None, dimensions: int = 2
) -> float:
    """Return SSIM over a (row, column) mask as RealBlur's script does, with black outside it.

    The window spans the first ``dimensions`` axes.
    """
    from skimage.metrics import structural_similarity

    if min(truth.shape[:dimensions]) < SSIM_WINDOW:
        return math.nan
    wang = {"gaussian_weights": True, "sigma": 1.5, "use_sample_covariance": False}
    options = wang | {"data_range": peak, "channel_axis": 2 if truth.ndim > dimensions else None}
    if mask is None:
        return float(structural_similarity(truth, image, **options))
    masked = ((each.T * mask.T).T for each in (truth, image))
    inside = (slice(SSIM_WINDOW // 2, -(SSIM_WINDOW // 2)),) * 2
    return float(
        structural_similarity(*masked, full=True, **options)[1][inside][mask[inside]].mean()
    )


def ssim_3d(truth: Array, image: Array) -> float:
    """Return SSIM as MATLAB's ``ssim`` has it, which takes a colour image for a volume.

    The window spans the channels too, and the edges are repeated. GoPro's figures are often this.
    """
    from scipy.ndimage import gaussian_filter

    def local_mean(values: Array) -> Array:
        return np.asarray(gaussian_filter(values, 1.5, mode="nearest", radius=SSIM_WINDOW // 2))

    c1, c2 = (0.01 * PEAK) ** 2, (0.03 * PEAK) ** 2
    first, second = local_mean(truth), local_mean(image)
    product, squares = first * second, first**2 + second**2
    covariance, variances = (
        local_mean(truth * image) - product,
        local_mean(truth**2 + image**2) - squares,
    )
    return float(
        np.mean((2 * product + c1) * (2 * covariance + c2) / ((squares + c1) * (variances + c2)))
    )


def kernel_similarity(truth: Array, estimate: Array) -> float:
    """Return the peak of two kernels' normalised cross-correlation (Hu and Yang 2012).

    >>> round(kernel_similarity(np.ones((1, 4)), np.ones((1, 1))), 6)
    0.5
    """
    from scipy.signal import fftconvolve

    peak = fftconvolve(truth, estimate[::-1, ::-1]).max()
    return float(peak / (np.linalg.norm(truth) * np.linalg.norm(estimate)))
