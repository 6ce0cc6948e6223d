"""The forms of one picture in which its kernel is looked for."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy.fft
import scipy.ndimage

from trashrestore.base.aliases import Array
from trashrestore.blind.scene import Scene, Window, resized

_CELL = 4  # pixels; contrast is measured between cells of this size
_REACH = 0.05  # the std of the neighbourhood of a contrast, over the picture's side
_FLOOR = 0.02  # of the mean squared contrast; fainter parts are raised no further
_ABOVE_NOISE = 16  # times its variance; the same


@dataclass(frozen=True)
class Views:
    """One picture in light, and in two more forms that show what that one may hide.

    Blur acts on light. But the tone curve may have been guessed wrongly; and clipped streaks, which
    cannot be fitted in light, may be all that shows the kernel's path.
    """

    light: Scene  # with the likelier tone curve undone, and clipped pixels unobserved
    other: Scene  # with the other curve, if there could be one; only missing pixels are unobserved
    stored: Scene  # the same, with no curve undone
    radiance: Array  # the luminance of ``light``, with its lamps as bright as the file has them
    favours_other: Callable[[Array], bool]  # whether a solve with a kernel would take that curve

    def __getitem__(self, window: Window) -> "Views":
        light, other, stored = (each[window] for each in (self.light, self.other, self.stored))
        return Views(light, other, stored, self.radiance[window], self.favours_other)

    def as_solved(self, psf: Array) -> "Views":
        """Return them with ``light`` under the curve that a solve with this kernel would take."""
        if not self.favours_other(psf):
            return self
        return replace(
            self,
            light=replace(self.other, unobserved=self.light.unobserved),
            other=replace(self.light, unobserved=self.other.unobserved),
            favours_other=lambda psf: not self.favours_other(psf),
        )


def integrated(gradients: Array) -> Array:
    """Return the plane of mean zero whose forward differences are nearest to these."""
    divergence = sum(
        np.diff(each, axis=axis, prepend=np.float32(0)) for axis, each in enumerate(gradients)
    )
    down, across = (2 * np.cos(np.pi * np.arange(n) / n) - 2 for n in gradients.shape[1:])
    laplacian = np.add.outer(down, across).astype(np.float32)
    laplacian[0, 0] = np.inf
    return np.asarray(scipy.fft.idctn(scipy.fft.dctn(divergence) / laplacian))


def equalised(scene: Scene, exponent: float, contrast: float) -> Scene:
    """Return the scene with its gradients divided by this power of their local size.

    The factor changes slowly, so the blur stays as it was; but a dim street now counts as much as
    its lamps. ``contrast`` is the root mean square that the gradients between cells then have.
    """
    return scene.derived(
        ("contrast", exponent, contrast), lambda: _at_contrast(scene, exponent, contrast)
    )


def _at_contrast(scene: Scene, exponent: float, contrast: float) -> Scene:
    unit = scene.derived(("equalised", exponent), lambda: _equalised(scene, exponent))
    plane = unit.luminance * np.float32(contrast)
    return replace(unit, luminance=plane, noise_variance=unit.noise_variance * contrast**2)


def _equalised(scene: Scene, exponent: float) -> Scene:
    cells = scene.scaled(1 / _CELL)
    squares = np.sum(cells.gradients**2, axis=0) * ~cells.unobserved
    local = scipy.ndimage.gaussian_filter(squares, _REACH * squares.size**0.5, truncate=2.5)
    floor = _FLOOR * squares.mean() + _ABOVE_NOISE * cells.variance_map + np.float32(1e-12)
    gain = (local + floor) ** np.float32(-exponent / 2)
    gain /= np.sqrt(np.mean(squares * gain**2) + 1e-20)
    noise = float(np.median(cells.variance_map * gain**2)) * _CELL**2
    plane = integrated(scene.gradients * resized(gain, scene.shape))
    return replace(scene, luminance=plane, noise_variance=noise, shot_noise_gain=0.0)
