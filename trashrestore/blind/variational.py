"""The latent gradients as a distribution, by variational Bayes (Levin et al. 2011).

Each gradient x of the sharp picture is Gaussian, with a variance γ of its own. For the blurred
gradients g and the noise variance σ², these are updated in turn:

    x = argmin ‖k∗x - g‖² + σ² Σ x²/γ      the posterior mean, by ADMM on x = z
    C = σ² / (‖k‖² + σ²/γ)                  the posterior variance
    γ = x² + C                              with x² the mean over both directions

The kernel's step then pays ΣC·‖k‖², most of all for no blur. So thin streaks, which a count of
edges takes for detail, are seen as blur.
"""

import numpy as np
import scipy.ndimage

from trashrestore.base.aliases import Array
from trashrestore.blind.scene import Scene
from trashrestore.compiled.jit import jit
from trashrestore.physics.blur import Convolution
from trashrestore.physics.canvas import Canvas

_STEPS = 3  # of ADMM, for each kernel


@jit
def shrink_step(
    x: Array, dual: Array, gamma: Array, rho: float, noise: float, norm: float
) -> float:
    """Update z, the dual and γ; leave z - dual in x; and return ΣC. ``norm`` is ‖k‖²."""
    total, half = 0.0, np.float32(0.5)
    for row in range(gamma.shape[0]):
        down, across, own, in_row = x[0, row], x[1, row], gamma[row], np.float32(0)
        dual_down, dual_across = dual[0, row], dual[1, row]
        for at in range(gamma.shape[1]):
            a, b = down[at] + dual_down[at], across[at] + dual_across[at]
            kept = rho * own[at] / (rho * own[at] + noise)
            variance = noise * own[at] / (norm * own[at] + noise)
            dual_down[at], dual_across[at] = a - kept * a, b - kept * b
            down[at], across[at] = (kept + kept) * a - a, (kept + kept) * b - b
            own[at] = half * kept * kept * (a * a + b * b) + variance
            in_row += variance
        total += float(in_row)
    return 2 * total


class GradientPosterior:
    """The distribution above for one scene, with room for kernels of the size of ``psf``.

    Unobserved values of ``g``, the padding among them, follow the latest k∗x.
    """

    def __init__(self, scene: Scene, psf: Array) -> None:
        self.canvas = Canvas(scene.shape, psf.shape, centred=False)
        missing = scipy.ndimage.maximum_filter(scene.unobserved, 3)
        self.g, self.unobserved = self.canvas.pad(scene.gradients, 0), self.canvas.pad(missing, 1)
        self._target, self._dual = np.zeros_like(self.g), np.zeros_like(self.g)
        self.gamma = np.full(self.canvas.shape, 4 * np.mean(self.g**2) + 1e-12, np.float32)

    def solve(self, blur: Convolution, noise: float, rho: float) -> tuple[Array, Array, float]:
        """Return the real FFT of the mean x, the residual g - k∗x, and ΣC.

        ``noise`` is σ², and ``rho`` is the penalty of ADMM over ‖k‖².
        """
        norm = np.float32(np.sum(blur.kernel**2))
        penalty = np.float32(rho) * norm
        inverse = 1 / (blur.power + penalty)
        data, prior_share = blur.rfft(self.g) * (blur.conjugate * inverse), penalty * inverse
        for _ in range(_STEPS):
            self._target = blur.irfft(data + prior_share * blur.rfft(self._target))
            total = shrink_step(
                self._target, self._dual, self.gamma, penalty, np.float32(noise), norm
            )
        mean = blur.rfft(self._target + self._dual)
        fitted = blur.irfft(mean * blur.transfer)
        np.copyto(self.g, fitted, where=self.unobserved)
        return mean, self.g - fitted, total
