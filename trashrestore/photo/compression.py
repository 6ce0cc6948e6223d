"""Finding that pixels were once a JPEG, when no file says so: an array, or a copy saved as PNG."""

import numpy as np
import scipy.fft

from trashrestore.base.aliases import Array

_LUMA = np.array([0.299, 0.587, 0.114], np.float32)
_SIDE = 384  # of the middle part that is looked at
_LOW = 3  # frequencies along each axis; a blurred picture has little at higher ones
_STEPS = range(2, 41)
_MIN_COUNT, _MIN_PERIODICITY = 80, 0.4


def _step(coefficients: Array) -> int | None:
    """Return the step at whose non-zero multiples DCT coefficients gather, if there is one."""
    periodicity, sizes = {}, np.abs(coefficients)
    for step in _STEPS:
        if len(sizes := sizes[sizes > step / 2]) < _MIN_COUNT:
            break
        periodicity[step] = np.cos(sizes * np.float32(2 * np.pi / step)).sum() / len(sizes)
    best = max(periodicity, key=periodicity.__getitem__, default=None)
    return best if best and periodicity[best] > _MIN_PERIODICITY else None


def _steps(luma: Array) -> list[int]:
    """Return the steps that are found at the low frequencies of 8x8 blocks."""
    rows, columns = (side // 8 for side in luma.shape)
    blocks = luma[: 8 * rows, : 8 * columns].reshape(rows, 8, columns, 8)
    spectra = scipy.fft.dctn(blocks, axes=(1, 3), norm="ortho")
    steps = [_step(spectra[:, i, :, j].ravel()) for i, j in np.ndindex(_LOW, _LOW) if i or j]
    return [step for step in steps if step]


def jpeg_step(colour: Array, table: tuple[int, ...] | None) -> float:
    """Return JPEG's mean quantisation step at low frequencies, in stored units, or else 0."""
    if table:
        return float(np.reshape(table, (8, 8))[:_LOW, :_LOW].mean())
    if colour.dtype != np.uint8 or min(colour.shape[:2]) < 64:
        return 0.0
    top, left = (max(side - _SIDE, 0) // 16 * 8 for side in colour.shape[:2])
    middle = colour[top : top + _SIDE, left : left + _SIDE].astype(np.float32)
    luma = middle @ _LUMA if middle.ndim == 3 else middle
    steps = _steps(luma)
    # A drawing's coefficients gather too, but on any grid.
    is_on_grid = len(steps) >= 3 and len(steps) >= 3 + 2 * len(_steps(luma[3:, 3:]))
    return float(np.mean(steps)) if is_on_grid else 0.0
