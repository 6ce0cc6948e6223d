"""Calling a user's function: its failure as one line, and what it returns as an array."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.base.machine import is_installed
from trashrestore.errors import Skip, WorkError, type_and_message


def users_failure(error: BaseException, module: str) -> str:
    """Return an error's line, with the innermost place in ``module``'s author's own code."""
    place = ""
    for frame, line in traceback.walk_tb(error.__traceback__):
        package = str(frame.f_globals.get("__name__")).partition(".")[0]
        file = frame.f_globals.get("__file__")
        beside = file and package != "trashrestore" and not is_installed(Path(file))
        if beside or package == module.partition(".")[0]:
            place = f" ({Path(frame.f_code.co_filename).name}, line {line})"
    return type_and_message(error) + place


@contextmanager
def calling(function: object, name: str) -> Iterator[None]:
    """Turn whatever a user's function raises in this block into a WorkError of one line."""
    try:
        yield
    except Skip:
        raise
    except (Exception, SystemExit) as error:
        cause = users_failure(error, getattr(function, "__module__", None) or "")
        raise WorkError(f"{name} raised {cause}") from error


def as_array(value: Any) -> Array:
    """Convert to NumPy, even a tensor on a GPU, with gradients, or of a type that NumPy lacks."""
    if hasattr(value, "detach"):
        value = value.detach().cpu()
        value = value.float() if str(getattr(value, "dtype", "")) == "torch.bfloat16" else value
    return np.asarray(value)


def checked_image(returned: object, shape: tuple[int, ...], name: str) -> Array:
    """Return a user's result as a real array of this shape, or raise a WorkError."""
    are_tensors = isinstance(returned, list) and any(hasattr(r, "detach") for r in returned)
    if isinstance(returned, tuple) or are_tensors:
        raise WorkError(f"{name} returned a {type(returned).__name__}; return the image alone")
    image = as_array(returned)
    if image.dtype.kind not in "buif":
        what = f"{image.dtype} values" if image.ndim else type(returned).__name__
        raise WorkError(f"{name} returned {what}, not a real image")
    if image.shape != shape:
        raise WorkError(f"{name} returned the shape {image.shape}, not {shape}")
    return image
