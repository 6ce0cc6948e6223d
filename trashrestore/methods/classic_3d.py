"""Wiener and Richardson-Lucy on z-stacks. scikit-image's take no light from beyond the faces."""

from typing import TYPE_CHECKING

import numpy as np
import scipy.fft

from trashrestore.base.aliases import Array
from trashrestore.physics.volume import Volume
from trashrestore.physics.volume_blur import canvas_shape, on_canvas
from trashrestore.solving.method import StackCallback, StackSolver
from trashrestore.solving.stack_features import StackLaw

if TYPE_CHECKING:
    from trashrestore.methods.classic import LucyParams, WienerParams


def richardson_lucy(volume: Volume, params: "LucyParams", callback: StackCallback = None) -> Array:
    """Iterate u ← u·Aᵀ(g / Au) / Aᵀ1 on the light above the floor (Bertero and Boccacci 2005)."""
    blur, step_sizes, floor = volume.blur, volume.step_sizes(), np.float32(volume.floor)
    u = np.full(blur.canvas, volume.mean - floor, np.float32)

    def update(z: slice) -> None:
        # Values that sink far towards zero are slow to compute with.
        np.maximum(u[z] * (1 + blur.take(z) * step_sizes[z]), 1e-6, out=u[z])

    def photons() -> Array:
        return np.asarray(blur.crop(u) + floor)

    for _ in range(params.iterations):
        blur.over_canvas(lambda z: blur.put(z, u[z] + floor))
        volume.compare()
        blur.over_canvas(update)
        if callback:
            callback(photons)
    return photons()


def _extended(values: Array, axis: int, length: int) -> Array:
    """Continue an axis to a periodic length, fading from one face's plane into the other's."""
    values = np.moveaxis(values, axis, 0)
    share = np.linspace(0, np.pi / 2, length - len(values) + 2, dtype=np.float32)[1:-1]
    margin = values[-1] + np.sin(share)[:, None, None] ** 2 * (values[0] - values[-1])
    return np.moveaxis(np.concatenate([values, margin]), 0, axis)


def wiener(volume: Volume, params: "WienerParams", callback: StackCallback = None) -> Array:
    """Return the u with the least ‖Au - g‖² + balance·‖∇u‖², for g continued past the faces."""
    shape = volume.photons.shape
    canvas, g = (
        canvas_shape(shape, volume.psf.shape),
        np.nan_to_num(volume.photons, nan=volume.mean),
    )
    for axis, length in enumerate(canvas):
        g = _extended(g, axis, length)
    spectrum, transfer = scipy.fft.rfftn(g), scipy.fft.rfftn(on_canvas(volume.psf, canvas))
    z, y, x = (4 * np.sin(np.pi * np.arange(n, dtype=np.float32) / n) ** 2 for n in canvas)
    for plane, h, along_z in zip(spectrum, transfer, z, strict=True):
        penalty = along_z + y[:, None] + x[: h.shape[1]]
        plane *= h.conj() / (np.abs(h) ** 2 + np.float32(params.balance) * penalty)
    del g, transfer
    u = scipy.fft.irfftn(spectrum, canvas, overwrite_x=True)
    return np.asarray(np.maximum(u[: shape[0], : shape[1], : shape[2]], volume.floor))


WIENER = StackSolver(wiener, {"balance": StackLaw(0.0136, photons=-0.60, energy=-0.04)})
RICHARDSON_LUCY = StackSolver(
    richardson_lucy, {"iterations": StackLaw(52.7, photons=0.30, energy=-0.41, most=300)}
)
