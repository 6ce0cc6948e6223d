"""Accelerated Richardson-Lucy under a 3-D wavelet-frame prior: the default for z-stacks.

It works on x = √u, in which photon noise is as strong everywhere, so one threshold serves:

    v = y √(1 + ω Aᵀ(g / Ay² - 1) / Aᵀ1)      Richardson-Lucy with open faces
    x = max(Wᵀ shrink(Wv), √floor)            see ``priors.framelet_3d``
    x ← x + β (x on the nearest face - x)     beyond the faces only
    y = x + (i - 1)/(i + 2) (x - x_before)    Nesterov's momentum
"""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any, cast

import numpy as np

from trashrestore.base.aliases import Array, Shape
from trashrestore.compiled import simd
from trashrestore.physics.volume import Volume
from trashrestore.priors.framelet_3d import shrink, strips
from trashrestore.solving.method import Method, StackCallback, StackSolver, count, parameter
from trashrestore.solving.stack_features import StackLaw

_RELAXATION = 1.25  # ω; with momentum, the iteration is stable below 4/3
_LEAST_FACTOR = np.float32(0.3)  # of x in one step, since nothing comes back from zero
_DARKEST = 1e-4  # photons
_PULLS = ((0.005, 8), (0.05, 16), (0.05, 16))  # along z, y and x: the share, and its reach


@dataclass(frozen=True)
class Params:
    threshold: float = parameter("τ, in √photons; more is smoother", low=1e-4, high=100)
    iterations: int = count("iterations; more bring back more of a widefield's depth", high=2000)


def _continue_past_faces(x: Array, shape: Shape) -> None:
    """Draw the layers beyond each face towards that face, but for the first, which the data hold.

    They are slow to brighten by themselves, and meanwhile the face is blamed for their haze.
    """
    for axis, (side, (pull, reach)) in enumerate(zip(shape, _PULLS, strict=True)):
        layers = np.moveaxis(x, axis, 0)
        count = min(reach, (len(layers) - side) // 2)
        shares = pull * (1 - np.arange(1, count, dtype=np.float32)[:, None, None] / reach)
        for beyond, face in ((layers[side:], layers[side - 1]), (layers[::-1], layers[0])):
            beyond[1:count] += shares * (face - beyond[1:count])


def solve(volume: Volume, params: Params, callback: StackCallback = None) -> Array:
    """Return the stack's photons."""
    blur, step_sizes = volume.blur, volume.step_sizes(_RELAXATION)
    least = math.sqrt(max(volume.floor, _DARKEST))
    x, y, v = (simd.empty(*blur.canvas) for _ in range(3))
    x[:] = y[:] = math.sqrt(volume.mean)

    def extrapolate(x: Array, y: Array, momentum: np.float32, z: slice) -> None:
        """``y`` holds the iterate before ``x``, and is overwritten."""
        ahead = np.subtract(x[z], y[z], out=y[z])
        ahead *= momentum
        ahead += x[z]
        blur.put(z, np.square(np.maximum(ahead, _LEAST_FACTOR * x[z], out=ahead)))

    def update(y: Array, z: slice) -> None:
        factor = blur.take(z)
        factor *= step_sizes[z]
        factor += 1
        np.maximum(factor, _LEAST_FACTOR**2, out=factor)
        np.multiply(y[z], np.sqrt(factor, out=factor), out=v[z])

    def photons() -> Array:
        return np.asarray(np.square(blur.crop(x)))

    for i in range(params.iterations):
        blur.over_canvas(partial(extrapolate, x, y, np.float32(max(i - 1, 0) / (i + 2))))
        volume.compare()
        blur.over_canvas(partial(update, y))
        blur.over(partial(shrink, v, params.threshold, least, y), strips(blur.canvas[1]))
        x, y = y, x
        _continue_past_faces(x, blur.shape)
        if callback:
            callback(photons)
    return photons()


_LAWS = {
    "threshold": StackLaw(0.0841, energy=0.10),
    "iterations": StackLaw(35.2, photons=0.16, energy=-0.30, least=8, most=56),
}
METHOD = Method(
    "framelet-3d",
    "Framelet 3-D",
    "For z-stacks: accelerated Richardson-Lucy under a 3-D wavelet-frame prior.",
    cast(Any, None),  # it takes no pictures
    Params,
    tunes=("threshold",),
    on_stacks=StackSolver(solve, _LAWS),
    needs_stack=True,
)
