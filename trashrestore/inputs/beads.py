"""A 3-D PSF from a bead as it was recorded: off centre, on a background, and with noise."""

import numpy as np
from scipy import ndimage

from trashrestore.base.aliases import Array
from trashrestore.errors import InputError, warn
from trashrestore.physics.optics import without_faint_rim

_REACH = 64  # pixels about a bead that stands on a background
_SCALES = (1, 2, 4)  # pixels, over which ever fainter light is averaged
_CLEAR, _SIGNIFICANT = 8, 3  # standard deviations: of the peak, and of any light
_LEAST_SHIFT = 0.1  # voxels; resampling for less would do more harm than good
_LEAST_BACKGROUND = 0.01  # as a share of the light, below which it is left alone


def _peak(values: Array) -> tuple[int, ...]:
    """Return the brightest voxel of the brightest spot, which a lone hot pixel is not."""
    spots = ndimage.grey_opening(values, (1, 2, 2)) + 0.01 * values
    spot = np.unravel_index(ndimage.uniform_filter(spots, (1, 3, 3)).argmax(), values.shape)
    middle = tuple(side // 2 for side in values.shape)
    if values[middle] >= values.max():
        return middle
    near = tuple(slice(max(at - 2, 0), at + 3) for at in spot)
    within = np.unravel_index(values[near].argmax(), values[near].shape)
    return tuple(int(part.start + at) for part, at in zip(near, within, strict=True))


def _background(focus: Array) -> tuple[float, float] | None:
    """Return the level and noise of the focal plane's rim, unless that is the PSF's own wing."""
    sides = [focus[0], focus[-1], focus[:, 0], focus[:, -1]]
    if min(focus.shape) < 7:
        return None
    rim, curvature = np.concatenate(sides), np.concatenate([np.diff(each, 2) for each in sides])
    level, noise = float(np.median(rim)), float(curvature.std() / np.sqrt(6))
    is_level = 1.48 * np.median(np.abs(rim - level)) <= 2 * noise + 0.02 * abs(level)
    # Rings are rough too, but they are the same on opposite sides.
    is_noise = np.std(focus[0] - focus[-1]) >= 0.5 * noise
    return (float(rim[rim <= level + 4 * noise].mean()), noise) if is_level and is_noise else None


def _without_noise(light: Array, noise: float, peak: tuple[int, ...]) -> Array:
    """Average each voxel over the least area at which it stands out; drop those that never do."""
    if not noise:
        return light.clip(0)
    cleaned, is_set = np.zeros_like(light), np.zeros(light.shape, bool)
    finer = light
    for scale in _SCALES:
        smooth = ndimage.gaussian_filter(np.where(is_set, 0, light), (0, scale, scale))
        smooth /= np.maximum(ndimage.gaussian_filter(1.0 - is_set, (0, scale, scale)), 0.3)
        stands_out = ~is_set & (smooth > _SIGNIFICANT * noise / (2 * np.sqrt(np.pi) * scale))
        cleaned[stands_out], finer = finer[stands_out], smooth
        is_set |= stands_out
    parts = ndimage.label(is_set)[0]
    return np.where(parts == parts[peak], cleaned.clip(0), 0)


def _centre(light: Array, peak: tuple[int, ...]) -> Array:
    """Return the peak to a fraction of a voxel, by a Gaussian through its top along each axis."""
    centre = np.array(peak, float)
    for axis, at in enumerate(peak):
        profile = np.moveaxis(light, axis, -1)[peak[:axis] + peak[axis + 1 :]] / light[peak]
        runs = ndimage.label(profile > 0.7)[0]
        top = np.flatnonzero((runs == runs[at]) | (np.abs(np.arange(len(runs)) - at) == 1))
        if len(top) > 2:
            curve, slope, _ = np.polyfit(top - at, np.log(profile[top].clip(1e-3)), 2)
            shift = -slope / (2 * curve) if curve < -1e-6 else 0
            centre[axis] += shift if _LEAST_SHIFT < abs(shift) < len(top) / 2 else 0
    return centre


def _resampled(light: Array, centre: Array, steps: Array) -> Array:
    """Sample about a centre at these steps. A wider pixel gathers the light over its area."""
    widening = np.sqrt(np.maximum(steps**2 - 1, 0) / 12) * (0, 1, 1)
    reach = np.floor(np.maximum(centre, np.subtract(light.shape, 1) - centre) / steps + 1e-6)
    shape = tuple((2 * reach + 1).astype(int))
    if np.prod(shape, dtype=float) > 2**26:
        raise InputError("the PSF's voxels are far larger than the stack's; check both sizes")
    smooth, start = ndimage.gaussian_filter(light, widening), centre - reach * steps
    order = 0 if (steps == 1).all() and (centre % 1 == 0).all() else 3
    matrix = np.diag(steps)
    sampled = ndimage.affine_transform(smooth, matrix, start, shape, None, order, "grid-constant")
    return np.asarray(sampled.clip(0))


def _warn_of_others(light: Array, peak: tuple[int, ...], name: str) -> None:
    bright = ndimage.label(light > light[peak] / 4)[0]
    column = np.unique(bright[:, peak[1], peak[2]])  # an aberration strings lobes along the axis
    if (light[~np.isin(bright, column)] > light[peak] / 2).sum() > 3:
        warn(f"{name} seems to hold more than one bead; crop it to one")


def from_bead(values: Array, steps: Array, name: str) -> tuple[Array, list[str]]:
    """Return a centred (z, y, x) PSF with a sum of one, and what was done to reach it.

    ``steps`` are the sides of the stack's voxel over those of the bead's.
    """
    values, done = np.asarray(values, np.float64), []
    if not np.isfinite(values).all():
        raise InputError(f"{name} holds NaN or infinite values")
    if not np.ptp(values) and values.flat[0] <= 0:
        raise InputError(f"{name} holds no light")
    if values.flat[0] == values.max() > values[tuple(side // 2 for side in values.shape)]:
        values, done = np.fft.fftshift(values), ["moved from the corner"]
    peak = _peak(values)
    level, noise = (np.ptp(values) and _background(values[peak[0]])) or (0.0, 0.0)
    if values[peak] - level <= _CLEAR * noise:
        raise InputError(f"{name} shows no bead that stands out from its noise")
    if (abs(level) + noise) * values.size > _LEAST_BACKGROUND * (values - level).sum():
        first = [0, *(max(at - _REACH, 0) for at in peak[1:])]
        values = values[:, first[1] : peak[1] + _REACH + 1, first[2] : peak[2] + _REACH + 1]
        peak = tuple(np.subtract(peak, first).tolist())
        values = _without_noise(values - level, noise, peak)
        done.append(f"freed of a background of {level:.4g}")
    _warn_of_others(values, peak, name)
    centre = _centre(values, peak)
    done += ["centred"] * bool((centre != np.array(values.shape) // 2).any())
    done += ["resampled"] * bool((steps != 1).any())
    return without_faint_rim(_resampled(values, centre, steps)), done
