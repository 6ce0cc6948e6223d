"""Putting restored light into a file's type, and counting what that type loses."""

from dataclasses import astuple, dataclass
from typing import Any

import numpy as np

from trashrestore.base import words
from trashrestore.base.aliases import Array
from trashrestore.base.axes import from_planes
from trashrestore.base.machine import in_threads
from trashrestore.errors import InputError
from trashrestore.photo.model import FormationModel
from trashrestore.photo.picture import Photo
from trashrestore.physics.tone import LINEAR

AUTO, SAME, FLOAT32 = "auto", "same", "float32"
_MAX_LOST = 0.01
_STRIP = 64  # rows


def parse_dtype(given: object) -> str:
    """Return ``auto``, ``same`` or ``float32``; NumPy's own float32 means the last."""
    name = getattr(given, "__name__", given)
    return words.choose(str(name), (AUTO, SAME, FLOAT32), "dtype")


@dataclass(frozen=True)
class Loss:
    """What a type does not keep of a restoration. These are sums over its samples."""

    rounded: float = 0.0  # what rounding took off, less what it added, in the file's units
    total: float = 0.0  # of the values, counted from the picture's darkest part
    clipped: float = 0.0  # light past the type's range, in grey levels
    above_dark: float = 0.0  # light above the picture's darkest part, which may be an offset
    samples_clipped: int = 0

    @property
    def _shares(self) -> dict[str, float]:
        rounded = abs(self.rounded)
        return {
            "rounding": rounded / max(self.total, rounded) if rounded else 0.0,
            "clipping": self.clipped / max(self.above_dark, self.clipped) if self.clipped else 0.0,
        }

    @property
    def share(self) -> float:
        """Return the share of the light that is lost."""
        return min(sum(self._shares.values()), 1.0)

    @property
    def matters(self) -> bool:
        """Whether over 1% of the light is lost."""
        return self.share > _MAX_LOST

    def describe(self, dtype: np.dtype[Any]) -> str:
        """Return a phrase such as "70% of the light to rounding in int16"."""
        causes = " and ".join(name for name, part in self._shares.items() if part > self.share / 9)
        return f"{self.share:.{int(self.share < 0.1)}%} of the light to {causes} in {dtype.name}"


def type_range(dtype: np.dtype[Any]) -> tuple[float, float]:
    """Return the least and the greatest float64 that the type holds."""
    if dtype.kind == "f":
        return float(np.finfo(dtype).min), float(np.finfo(dtype).max)
    least, most = np.iinfo(dtype).min, np.iinfo(dtype).max
    # At 64 bits the nearest float is past the top, and would wrap round.
    return float(least), float(most) if float(most) <= most else float(np.nextafter(float(most), 0))


def _next_value(no_data: float, exact: Array, dtype: np.dtype[Any]) -> Array:
    """Return the next value of the type, on the side of ``exact`` where there is room."""
    least, most = type_range(dtype)
    up = ((exact >= no_data) & (no_data < most)) | (no_data <= least)
    if dtype.kind == "f":
        towards = np.where(up, most, least).astype(dtype)
        return np.asarray(np.nextafter(dtype.type(no_data), towards))
    return np.where(up, no_data + 1, no_data - 1)


def _store_rows(
    model: FormationModel, restored: Array, rows: slice, dtype: np.dtype[Any], ceiling: float
) -> tuple[Array, Loss]:
    """Return these rows, ``restored`` in grey levels, in this type, and what they lose by it."""
    levels, original, (least, most) = model.levels, model.colour[rows], type_range(dtype)
    light, most = levels.to_light(restored, original.dtype), min(most, ceiling)
    exact = levels.curve.encode(light)
    limited = exact.clip(least, most)
    values = (limited if dtype.kind == "f" else np.rint(limited)).astype(dtype)

    cut = limited != exact
    # In a photograph, white is the end of the scale: what was white already is no loss.
    if levels.curve.name != LINEAR and cut.any():
        cut &= original < min(most, model.value_range.saturation)
    kept = np.zeros(original.shape, bool)  # blank, sharp and no-data pixels stay as they were
    if model.kept is not None:
        kept[model.kept[rows]] = True
    if (empty := model.tags.without_data(original)) is not None:
        kept |= empty
        taken = values == model.tags.no_data  # such a result would read as a hole
        values[taken] = _next_value(model.tags.no_data or 0, exact[taken], dtype)
    cut &= ~kept
    counted: Any = ~kept if kept.any() else ...
    whole = dtype.kind != "f"
    dark = levels.to_light(np.zeros_like(restored[:1, :1]), original.dtype)  # a camera's offset
    loss = Loss(
        rounded=float(np.sum((limited - values)[counted])) if whole else 0,
        total=float(np.abs(exact - levels.curve.encode(dark))[counted].sum()) if whole else 0,
        clipped=float(np.sum(np.abs(light[cut] - levels.curve.decode(limited[cut])) / levels.unit)),
        above_dark=float(np.maximum(restored, 0)[counted].sum()),
        samples_clipped=int(np.count_nonzero(cut)),
    )
    values[kept] = original[kept]
    return values, loss


def check_holds(pixels: Array, dtype: str, name: object) -> None:
    """Refuse float32 for a picture whose values it would turn into infinities or zeros."""
    if dtype == FLOAT32 and pixels.dtype.kind == "f" and pixels.itemsize > 4:
        most, limits = float(np.abs(pixels[np.isfinite(pixels)]).max(initial=0)), np.finfo("f4")
        if most > float(limits.max) or 0 < most < float(limits.tiny):
            raise InputError(f"{name} reaches {most:.3g}, which float32 cannot hold")


def to_pixels(
    model: FormationModel,
    restored: Array,
    photo: Photo,
    dtype: np.dtype[Any],
    ceiling: float = np.inf,
) -> tuple[Array, Loss]:
    """Return a restoration in the file's units and in this type, and what that loses.

    ``restored`` is planes in grey levels. The result has the photo's shape, and its alpha.
    """
    like, empty = photo.pixels, list(photo.empty_channels)
    result = np.empty(like.shape, dtype)
    channels = np.atleast_3d(result)
    if channels.shape[2] % 2 == 0:
        channels[..., -1], channels = like[..., -1], channels[..., :-1]

    def convert(rows: slice) -> Loss:
        strip = np.ascontiguousarray(from_planes(restored[:, rows]))
        values, loss = _store_rows(model, strip, rows, dtype, ceiling)
        channels[rows] = np.atleast_3d(values)
        return loss

    # Strips fit in the cache, and spare float copies of the whole picture.
    strips = (slice(top, top + _STRIP) for top in range(0, len(result), _STRIP))
    losses = in_threads(convert, strips, model.threads)
    if empty:
        result[..., empty] = like[..., empty]
    return result, Loss(*map(sum, zip(*map(astuple, losses), strict=True)))
