"""Accelerated Richardson-Lucy under a 3-D wavelet-frame prior: the default for z-stacks.

It works on x = √u, in which photon noise is as strong everywhere, so one threshold serves:

    v = y √(1 + ω Aᵀ(g / Ay² - 1) / Aᵀ1)      Richardson-Lucy with open faces
    x = max(Wᵀ shrink(Wv), √floor)            see ``priors.framelet_3d``
    x ← x + β (x on the nearest face - x)     beyond the faces only
    y = x + (i - 1)/(i + 2) (x - x_before)    Nesterov's momentum

g is the counts, A the blur and W the frame. Not every step is shrunk; see ``_threshold``.
"""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any, cast

import numpy as np

from trashrestore.base.aliases import Array, Shape
from trashrestore.compiled import simd
from trashrestore.compiled.jit import jit
from trashrestore.physics.volume import Volume
from trashrestore.priors.framelet_3d import shrink, strips
from trashrestore.solving.method import Method, StackCallback, StackSolver, count, parameter
from trashrestore.solving.stack_features import StackLaw

_RELAXATION = 1.25  # ω; with momentum, the iteration is stable below 4/3
_LEAST_FACTOR = np.float32(0.3)  # of x in one step, since nothing comes back from zero
_DARKEST = 1e-4  # photons
_LAST_STEPS = 4  # each of which is shrunk
_SHRUNK_BEYOND = 3  # planes past the top and the bottom; to shrink more changes nothing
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


@jit
def _extrapolate(x: Array, y: Array, momentum: float) -> Array:
    """Overwrite ``y``, which holds the iterate before ``x``, and return its square."""
    light = np.empty_like(y)
    for j in range(len(y)):
        y[j] = max(x[j] + momentum * (x[j] - y[j]), _LEAST_FACTOR * x[j])
        light[j] = y[j] * y[j]
    return light


@jit
def _step(y: Array, gradient: Array, step_sizes: Array, least: float) -> None:
    """Overwrite ``gradient`` with v, and ``y`` with what x is if v is not shrunk."""
    for j in range(len(y)):
        factor = max(np.float32(1) + step_sizes[j] * gradient[j], _LEAST_FACTOR * _LEAST_FACTOR)
        gradient[j] = y[j] * np.sqrt(factor)
        y[j] = max(gradient[j], least)


def _threshold(params: Params, i: int) -> float:
    """Return τ for a step, or 0 if it is not shrunk.

    Shrinking costs as much as the rest, so until the end it is done every second step with 2τ².
    """
    left = params.iterations - i
    return params.threshold * (1 if left <= _LAST_STEPS else math.sqrt(2) * (left % 2))


def solve(volume: Volume, params: Params, callback: StackCallback = None) -> Array:
    """Return the stack's photons."""
    blur, step_sizes = volume.blur, volume.step_sizes(_RELAXATION)
    least = math.sqrt(max(volume.floor, _DARKEST))
    x, y, v = (simd.empty(*blur.canvas) for _ in range(3))
    x[:] = y[:] = math.sqrt(volume.mean)
    near = range(-_SHRUNK_BEYOND, min(blur.shape[0], len(x) - 2 * _SHRUNK_BEYOND) + _SHRUNK_BEYOND)

    def extrapolate(x: Array, y: Array, momentum: np.float32, z: slice) -> None:
        blur.put(z, _extrapolate(x[z].ravel(), y[z].ravel(), momentum).reshape(y[z].shape))

    def update(y: Array, keeps_v: bool, z: slice) -> None:
        planes = blur.take(z)
        _step(y[z].ravel(), planes.ravel(), step_sizes[z].ravel(), np.float32(least))
        if keeps_v:
            v[z] = planes

    def photons() -> Array:
        return np.asarray(np.square(blur.crop(x)))

    for i in range(params.iterations):
        blur.over_canvas(partial(extrapolate, x, y, np.float32(max(i - 1, 0) / (i + 2))))
        volume.compare()
        threshold = _threshold(params, i)
        blur.over_canvas(partial(update, y, threshold > 0))
        if threshold:
            blur.over(partial(shrink, v, threshold, least, y, near), strips(blur.canvas[1]))
        x, y = y, x
        _continue_past_faces(x, blur.shape)
        if callback:
            callback(photons)
    return photons()


_LAWS = {
    "threshold": StackLaw(0.0841, energy=0.10),
    "iterations": StackLaw(35.8, photons=0.16, energy=-0.24, least=8, most=56),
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
