"""scikit-image's Wiener and Richardson-Lucy filters, given the scale and borders that they need."""

from dataclasses import dataclass

import numpy as np

from trashrestore.base.aliases import Array, Settings
from trashrestore.methods import classic_3d
from trashrestore.physics.blur import Convolution
from trashrestore.physics.observation import Observation
from trashrestore.physics.spectra import laplacian_symbol
from trashrestore.solving.features import PowerLaw, ProblemFeatures
from trashrestore.solving.method import Callback, Method, Result, count, parameter
from trashrestore.solving.stopping import DIRECT, SCHEDULED

_DAMPING = np.float32(0.01)  # it holds still the pixels that hardly reach an observed one


@dataclass(frozen=True)
class WienerParams:
    """Wiener's one parameter, for pictures and stacks alike."""

    balance: float = parameter("the weight of ‖∇u‖²", low=1e-12)


@dataclass(frozen=True)
class LucyParams:
    """Richardson-Lucy's one parameter, for pictures and stacks alike."""

    iterations: int = count("iterations; more sharpen more, and amplify noise", high=2000)


def wiener(observation: Observation, params: WienerParams, callback: Callback = None) -> Result:
    """Apply scikit-image's Wiener filter to each channel."""
    from skimage import restoration

    # A kernel of the same shape as the penalty's spectrum would be taken for a spectrum too.
    height, width = observation.canvas.shape
    repeats = 1 if observation.kernel.shape != (height, width // 2 + 1) else 3
    # A penalty on the gradient suits photographs better than the default, on the Laplacian.
    shape, noise = (height, repeats * width), observation.noise.spectrum
    penalty = laplacian_symbol(shape) * (noise.on(shape) if noise else 1)
    gradient = np.sqrt(penalty).astype(np.complex64)
    tiled, kernel = np.tile(observation.planes, repeats), observation.kernel
    planes = [restoration.wiener(f, kernel, params.balance, gradient, clip=False) for f in tiled]
    return Result(np.stack(planes)[..., :width].clip(*observation.image_bounds), 1, DIRECT)


def _lucy_with_operator(observation: Observation, iterations: int) -> Result:
    """Iterate u ← u·Aᵀ(f / Au) / Aᵀ1 over the observed pixels (Bertero and Boccacci 2005)."""
    blur, f = observation.blur, np.maximum(observation.planes, 0)
    observed = ~np.isnan(observation.measured) | np.isfinite(observation.canvas_lower_bound)
    seen, u = blur.adjoint(observed.astype(np.float32)) + _DAMPING, f + _DAMPING
    for _ in range(iterations):
        ratio = f / np.maximum(blur.forward(u), 1e-4)
        u *= np.maximum(1 + blur.adjoint(observed * (ratio - 1)) / seen, 0)
    return Result(u.clip(*observation.image_bounds), iterations, SCHEDULED)


def richardson_lucy(
    observation: Observation, params: LucyParams, callback: Callback = None
) -> Result:
    """Run scikit-image's Richardson-Lucy on each channel, or ours where the blur varies."""
    if not isinstance(observation.blur, Convolution):
        return _lucy_with_operator(observation, params.iterations)
    from skimage import restoration

    # scikit-image convolves with zeros outside and centres only odd kernels as we do. So the
    # kernel is made odd, and the canvas is wrapped around and then faded out to those zeros.
    kernel = np.pad(observation.kernel, [(0, 1 - side % 2) for side in observation.kernel.shape])
    kernel = np.maximum(kernel, 0) / np.maximum(kernel, 0).sum()
    reach = min(max(*kernel.shape, 16), 64)
    margin = 4 * reach
    down, across = (
        np.sin(np.pad(np.ones(side + 2 * reach), 3 * reach, "linear_ramp") * np.pi / 2) ** 2
        for side in observation.canvas.shape
    )
    fade, kernel = np.outer(down, across), kernel.astype(np.float32)

    def restore(plane: Array) -> Array:
        f = (np.pad(np.maximum(plane, 0) / 255, margin, mode="wrap") * fade).astype(np.float32)
        u = restoration.richardson_lucy(f, kernel, params.iterations, False, filter_epsilon=1e-6)
        return np.asarray(255 * u[margin:-margin, margin:-margin])

    planes = np.stack([restore(plane) for plane in observation.planes])
    return Result(planes.clip(*observation.image_bounds), params.iterations, SCHEDULED)


_WIENER_LAWS = {"balance": PowerLaw(1.78e-3, sigma=1.99, resolved=0.43, energy=0.05)}
_LUCY_LAWS = {"iterations": PowerLaw(13.8, sigma=-1.34, resolved=-0.24, energy=-0.7, cap=500)}


def _lucy_defaults(observation: Observation, features: ProblemFeatures) -> Settings:
    return {"iterations": round(max(_LUCY_LAWS["iterations"].at(features), 1))}


WIENER = Method(
    "wiener",
    "Wiener",
    "scikit-image's Wiener filter, with a penalty on the gradient.",
    wiener,
    WienerParams,
    laws=_WIENER_LAWS,
    tunes=("balance",),
    needs_transfer_function=True,
    on_stacks=classic_3d.WIENER,
)
RICHARDSON_LUCY = Method(
    "richardson-lucy",
    "Richardson-Lucy",
    "scikit-image's Richardson-Lucy iteration.",
    richardson_lucy,
    LucyParams,
    _lucy_defaults,
    laws=_LUCY_LAWS,
    tunes=("iterations",),
    on_stacks=classic_3d.RICHARDSON_LUCY,
)
