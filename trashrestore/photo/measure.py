"""Measuring a picture's kernel, or its field of kernels, from its stars or beads."""

from typing import NamedTuple

from trashrestore.base import words
from trashrestore.base.aliases import Array
from trashrestore.blind.point_fit import fit_points
from trashrestore.blind.points import isolated_points
from trashrestore.errors import InputError
from trashrestore.photo.picture import Photo
from trashrestore.photo.scenes import light_of

_NODES = 9


class Measured(NamedTuple):
    """A kernel or a field, with the number of points that it rests on."""

    kernel: Array
    points: int


def measure_kernel(photo: Photo, grid: int | None, size: int | None, tone: str) -> Measured:
    """Return a field of ``grid`` kernels a side; with None, a field only if the points differ."""
    light = light_of(photo, tone)
    if not light or not (points := isolated_points(*light, size)):
        raise InputError(
            f"{photo.name} has no star or bead that is bright, unsaturated and clear of the others"
        )
    fit = fit_points(points, None if grid is None else grid > 1)
    if not fit.is_one_blur:
        raise InputError(
            f"the bright spots of {photo.name} are not alike, so they are crowded, or are not "
            "points; restore deblur can estimate a kernel from its edges"
        )
    if grid and grid > 1 and not fit.varies:
        found = words.counted(len(points.stamps), "isolated point")
        raise InputError(f"{photo.name} has {found}, which is too few for a field")
    return Measured(fit.field(grid or (_NODES if fit.varies else 1)), int(fit.used.sum()))
