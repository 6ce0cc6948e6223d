"""Which pixels of a picture hold a value, by its user's mask, its tags and its type."""

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.base.axes import to_planes
from trashrestore.errors import InputError
from trashrestore.inputs.tags import Tags
from trashrestore.io.images import split_alpha


def _from_mask(mask: Array, shape: tuple[int, ...], name: str) -> Array:
    """Return where a user's mask is white and opaque."""
    values, alpha = split_alpha(np.asarray(mask), "the mask")
    if values.shape[:2] != shape:
        sizes = ["x".join(map(str, each)) for each in (values.shape[:2], shape)]
        raise InputError(f"the mask is {sizes[0]}, but {name} is {sizes[1]}")
    values = np.nan_to_num(np.atleast_3d(values)).min(axis=2)
    opaque = alpha > alpha.max() / 2 if alpha is not None and alpha.any() else True
    return np.asarray((values > max(values.max(), 0) / 2) & opaque)


def declared_pixels(colour: Array, mask: Array | None, tags: Tags, name: str) -> Array | None:
    """Return the (row, column) pixels that neither the mask nor the tags rule out; None for all."""
    parts = [] if mask is None else [_from_mask(mask, colour.shape[:2], name)]
    parts += [] if tags.unobserved is None else [~tags.unobserved]
    if (empty := tags.without_data(colour)) is not None and empty.any():
        # At 8 bits the value is also an ordinary level of any one channel.
        parts.append(~(np.all if colour.itemsize == 1 else np.any)(np.atleast_3d(empty), axis=2))
    return np.asarray(np.logical_and.reduce(parts)) if parts else None


def observed_pixels(colour: Array, blank: Array, mask: Array | None, name: str) -> Array:
    """Return the (row, column) pixels that hold a value of the picture.

    ``mask`` is from :func:`declared_pixels`.
    """
    observed = ~blank if mask is None else mask & ~blank
    for plane in to_planes(colour) if colour.dtype.kind == "f" else ():
        observed &= np.abs(plane) < np.finfo(plane.dtype).max  # the extremes stand for "no data"
    if not observed.any():
        raise InputError(
            f"no pixel of {name} is observed: all are masked (black), NaN or marked as no data"
        )
    return observed
