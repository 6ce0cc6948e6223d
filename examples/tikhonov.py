"""A method of your own. Try it with: restore bench examples/own-method.yaml"""

import numpy as np

import trashrestore


@trashrestore.method(tune="weight")
def tikhonov(blurred, kernel, sigma, weight=1e-3):
    """Least squares with a penalty of weight·σ²·‖u‖², for grey images."""
    padded = np.zeros(blurred.shape)
    padded[: kernel.shape[0], : kernel.shape[1]] = kernel
    h = np.fft.fft2(np.roll(padded, [-(side // 2) for side in kernel.shape], axis=(0, 1)))
    mean = blurred.mean()
    gain = h.conj() / (abs(h) ** 2 + weight * sigma**2)
    return mean + np.fft.ifft2(gain * np.fft.fft2(blurred - mean)).real
