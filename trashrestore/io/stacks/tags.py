"""Numbers and words in a stack's metadata. One that makes no sense counts as not given."""

import math

from trashrestore.base.words import fold

_MICRONS = {
    "µm": 1, "μm": 1, "um": 1, "\\u00b5m": 1, "micron": 1, "microns": 1, "micrometer": 1,
    "nm": 1e-3, "nanometer": 1e-3, "mm": 1e3, "millimeter": 1e3, "cm": 1e4, "centimeter": 1e4,
    "m": 1e6, "meter": 1e6, "å": 1e-4, "angstrom": 1e-4, "pm": 1e-6, "picometer": 1e-6,
}  # fmt: skip
_SECONDS = {
    "s": 1, "sec": 1, "second": 1, "ms": 1e-3, "msec": 1e-3, "millisecond": 1e-3,
    "min": 60, "minute": 60, "h": 3600, "hour": 3600,
}  # fmt: skip
_IMMERSIONS = {"oil": 1.515, "water": 1.333, "waterdipping": 1.333, "air": 1.0, "glycerol": 1.47}


def positive(value: object, unit: float = 1) -> float | None:
    """Return a tag's number times a unit, if that is finite and above zero."""
    try:
        number = float(str(value)) * unit
    except ValueError:
        return None
    return float(f"{number:.12g}") if 0 < number < math.inf else None


def microns(value: object, unit: object) -> float | None:
    """Return a length in µm, if its unit is known."""
    return positive(value, _MICRONS.get(str(unit).strip().lower(), math.nan))


def seconds(value: object, unit: object) -> float | None:
    """Return a time in seconds, if its unit is known."""
    return positive(value, _SECONDS.get(str(unit).strip().lower(), math.nan))


def immersion_index(stated: object, medium: str | None) -> float | None:
    """Return the refractive index that is stated, or else that of the named medium."""
    return positive(stated) or _IMMERSIONS.get(fold(medium or ""))


def microscope(mode: str | None) -> str | None:
    """Return the kind of microscope that one of OME's acquisition modes means."""
    return next((kind for kind in ("widefield", "confocal") if kind in fold(mode or "")), None)
