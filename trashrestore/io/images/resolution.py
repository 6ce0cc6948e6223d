"""The size of a pixel, on paper or under the microscope."""

import math
from dataclasses import dataclass

INCH, CENTIMETRE, NO_UNIT = "inch", "cm", ""
# The least and most dpi that fit in a fraction of EXIF, and in a whole number to the metre.
IN_EXIF, PER_METRE = (1e-6, 2**32 - 1), (0.0254, 0.0254 * (2**31 - 1))
_UNITS_PER_INCH = {
    "inch": 1, "inches": 1, "in": 1, "m": 0.0254, "meter": 0.0254, "cm": 2.54, "mm": 25.4,
    "micron": 25400, "microns": 25400, "um": 25400, "µm": 25400, "μm": 25400,
    "\\u00b5m": 25400, "nm": 25_400_000, "angstrom": 254_000_000,
}  # fmt: skip


@dataclass(frozen=True)
class Resolution:
    """Pixels in one unit. With no unit, only their ratio means anything."""

    across: float
    down: float
    unit: str

    @classmethod
    def stated(cls, across: float, down: float, unit: str) -> "Resolution | None":
        """Return a file's resolution, or None if it is invalid or a writer's placeholder."""
        valid = all(0 < each < math.inf for each in (across, down))
        placeholder = unit == NO_UNIT and across == down == 1
        return cls(across, down, unit) if valid and not placeholder else None

    @classmethod
    def from_whole_per_metre(cls, across: float, down: float) -> "Resolution | None":
        """Convert PNG's or BMP's integer pixels per metre to dpi, so that 11811 gives 300."""

        def dpi(count: float) -> float:
            whole = round(count * 0.0254)
            return whole if abs(whole / 0.0254 - count) < 1 else count * 0.0254

        return cls.stated(dpi(across), dpi(down), INCH)

    def dpi(self, least: float = 0, most: float = math.inf) -> tuple[float, float] | None:
        """Return the dpi across and down; None if the unit is unknown or they pass a limit."""
        units = _UNITS_PER_INCH.get(self.unit.lower(), math.nan)
        both = self.across * units, self.down * units
        return both if all(least <= each <= most for each in both) else None
