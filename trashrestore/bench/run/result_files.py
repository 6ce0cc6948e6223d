"""Reading a result that was made elsewhere, from an image, a NumPy or a MATLAB file."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.base.axes import is_volume
from trashrestore.base.scale import PEAK, other_scale
from trashrestore.bench.run import cell
from trashrestore.bench.run.trial import Trial
from trashrestore.bench.store.kept import Kept
from trashrestore.errors import InputError, warn
from trashrestore.io import matlab
from trashrestore.io.images import READ_SUFFIXES, Picture, is_grey, read_picture, split_alpha
from trashrestore.io.stacks.volumes import read_volume
from trashrestore.physics.observation import Observation

EXPORTED = ("blurred", "kernel", "sigma")
RESULT_SUFFIXES = (*READ_SUFFIXES, ".mat")


@dataclass(frozen=True)
class Reading:
    """What the user says of the restored files."""

    variable: str | None = None
    data_range: float | None = None
    range_option: str = "--data-range"  # how the user would give that


def _from_matlab(path: Path, blurred: Array, variable: str | None) -> Array:
    """Return the matrix named ``restored``, or else the only one that could be the result."""
    everything = matlab.variables(path)
    found = matlab.matrices(path, everything, variable)
    named = [values for name, values in found.items() if name.lower() == "restored"]
    theirs = [
        values
        for name, values in found.items()
        if name.rpartition(".")[2] not in EXPORTED or name == variable
    ]
    fitting = [values for values in theirs if values.shape[:2] == blurred.shape[:2]]
    in_place = list(found) == ["blurred"] and not np.array_equal(found["blurred"], blurred, True)
    for candidates in (named, fitting, theirs, [found["blurred"]] if in_place else []):
        if len(candidates) == 1:
            return candidates[0]
    raise InputError(
        f"{path} holds {matlab.listing(everything)}; name the result 'restored', or give --variable"
    )


def read_result(path: Path, trial: Trial, reading: Reading) -> Kept:
    """Read a trial's result on the 0-255 scale, and refuse one of another shape or scale."""
    blurred, seen = trial.observation.image, trial.observation
    shape, sigma = blurred.shape, seen.sigma if isinstance(seen, Observation) else 0
    if path.suffix.lower() == ".mat":
        picture = Picture(_from_matlab(path, blurred, reading.variable))
    elif is_volume(shape):
        picture = Picture(read_volume(path))
    else:
        picture = read_picture(path).in_own_units()
    pixels = picture.pixels if is_volume(shape) else split_alpha(picture.pixels, path)[0]
    if pixels.ndim > len(shape) and is_grey(pixels):
        pixels = pixels[..., 0]
    if pixels.shape not in (shape, trial.stored.pixels.shape):
        raise InputError(f"{path} has the shape {pixels.shape}, but its observation has {shape}")
    if not np.isfinite(pixels).all():
        raise InputError(f"{path} holds NaN or infinite values")
    white = reading.data_range or picture.white or (65535 if pixels.dtype == np.uint16 else PEAK)
    image = pixels.astype(np.float64) * PEAK / white
    if scale := other_scale(image, blurred, sigma):
        raise InputError(
            f"{path} runs from {pixels.min():.3g} to {pixels.max():.3g}, which is on {scale} than "
            f"0-{white:g}; give its white with {reading.range_option}, such as 1 for the 0-1 scale"
        )
    means = float(image.mean()), float(np.nanmean(blurred))
    if max(means) > max(2 * min(means), sigma):
        both = f"a mean of {means[0]:.3g} and its observation {means[1]:.3g}"
        warn(f"{path} has {both}; check {reading.range_option}")
    return Kept({"stopped": "imported"}, cell.clipped(image))
