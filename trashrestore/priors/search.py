"""The search for similar patches, which the non-local graphs and the block groups share."""

from dataclasses import dataclass

import numpy as np

from trashrestore.aliases import Array
from trashrestore.compiled import kernel
from trashrestore.priors import simd
from trashrestore.priors.simd import LANES, any_below, load, maximum, minimum, splat, store, tag

MAX_WINDOW = 63  # an offset's number has to fit in 12 bits of a distance


@dataclass(frozen=True)
class Matches:
    """For each reference pixel, its nearest patches, best first. The first is the pixel itself."""

    offsets: Array  # (window², 2): the (down, right) offsets within the window
    choice: Array  # (row, column, match): indices into ``offsets``
    distance: Array  # (row, column, match): weighted mean squared differences
    window: int
    step: int

    def ring_positions(self, stride: int) -> Array:
        """Where each match lies in a ring buffer of the padded image's last ``window`` rows."""
        return np.asarray(
            _ring_positions(
                self.choice, self.offsets + self.window // 2, self.window, self.step, stride
            )
        )


@kernel
def _ring_positions(choice: Array, offsets: Array, window: int, step: int, stride: int) -> Array:
    positions = np.empty(choice.shape, np.uint32)
    for row in range(choice.shape[0]):
        starts = np.empty(len(offsets), np.uint32)
        for index in range(len(offsets)):
            starts[index] = (row * step + offsets[index, 0]) % window * stride + offsets[index, 1]
        for column in range(choice.shape[1]):
            for k in range(choice.shape[2]):
                positions[row, column, k] = starts[choice[row, column, k]] + column * step
    return positions


@kernel
def _search(
    phases: Array, offsets: Array, profile: Array, mask: int, work: tuple[Array, Array], keys: Array
) -> None:
    """Sixteen reference pixels at a time keep sorted lists of distances tagged with offsets.

    ``phases[y, p, i]`` is the padded image at (y, i·step + p), which makes the reference pixels
    adjacent whatever the step. A patch's columns are summed once and shared by the patches
    that overlap it.
    """
    sums, best = work
    rows, columns, count = keys.shape
    step, stride = phases.shape[1:]
    patch, span = len(profile), sums.shape[1]
    line = step * stride
    centre = offsets[0, 0]
    taps = np.empty(patch, np.int64)
    for c in range(patch):
        taps[c] = c % step * span + c // step
    used = columns + (patch - 1) // step
    for row in range(rows):
        best[:] = np.inf
        for index in range(len(offsets)):
            down, right = offsets[index, 0], offsets[index, 1]
            for phase in range(min(step, patch)):
                a, b = phase + centre, phase + right
                here = (row * step + centre) * line + a % step * stride + a // step
                there = (row * step + down) * line + b % step * stride + b // step
                for x in range(0, used, LANES):
                    column = splat(0)
                    for r in range(patch):
                        gap = load(phases, here + r * line + x) - load(phases, there + r * line + x)
                        column += gap * profile[r] * gap
                    store(sums, phase * span + x, column)
            for x in range(0, columns, LANES):
                key = splat(1e-20)  # keeps a tagged zero from being a slow denormal
                for c in range(patch):
                    key += load(sums, taps[c] + x) * profile[c]
                key = tag(key, mask, index)
                if any_below(key, load(best, x * count + (count - 1) * LANES)):
                    for at in range(x * count, (x + LANES) * count, LANES):
                        held = load(best, at)
                        store(best, at, minimum(held, key))
                        key = maximum(held, key)
        for x in range(columns):
            for k in range(count):
                keys[row, x, k] = best[x // LANES, k, x % LANES]


def nearest_patches(
    plane: Array, profile: Array, window: int, count: int, *, step: int = 1, anchor: int = 0
) -> Matches:
    """The ``count`` nearest patches within a periodic window, for every ``step``-th pixel.

    A patch is weighted by ``profile`` along each axis and has its pixel ``anchor`` rows and
    columns from its top left corner. Distances keep 11 bits or more; ties go to the closer patch.
    """
    height, width = plane.shape
    radius, patch = window // 2, len(profile)
    grid = np.indices((window, window)).reshape(2, -1).T - radius
    offsets = grid[np.argsort((grid**2).sum(axis=1), kind="stable")]
    rows, columns = -(-height // step), -(-width // step)
    span = simd.padded(columns) + simd.padded(patch)
    stride = span + simd.padded(window)
    down = np.arange(height + window + patch) - radius - anchor
    across = np.arange(stride * step).reshape(stride, step).T - radius - anchor
    phases = simd.zeros(len(down), step, stride)
    phases[:] = plane.take(down, axis=0, mode="wrap").take(across, axis=1, mode="wrap")

    count = min(count, len(offsets))
    mask = 2 ** len(offsets).bit_length() - 1
    keys = np.empty((rows, columns, count), np.float32)
    work = (simd.zeros(step, span), simd.zeros(span // LANES, count, LANES))
    _search(
        phases, offsets + radius, (profile / profile.sum()).astype(np.float32), mask, work, keys
    )
    bits = keys.view(np.int32)
    choice = bits & mask
    bits &= ~mask
    return Matches(offsets, choice, keys, window, step)
