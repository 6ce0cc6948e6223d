"""What a restoration found of its picture, as phrases, as warnings and for ``--json``."""

from dataclasses import asdict, dataclass
from typing import Any

from trashrestore.base import words
from trashrestore.photo.interlace import Interlace
from trashrestore.photo.kernel_check import Cause, Mismatch
from trashrestore.photo.outliers import SetAside
from trashrestore.photo.processing import Processing
from trashrestore.physics.spectra import NoiseSpectrum

_MUCH = 0.15  # of the picture


def _option(name: str, value: object, as_flags: bool) -> str:
    if not as_flags:
        return f"{name}={value!r}"
    return f"--{name.replace('_', '-')}" + ("" if value is True else f" {value}")


@dataclass(frozen=True)
class Findings:
    """The ways in which a picture departs from one kernel and white noise."""

    set_aside: SetAside
    processing: Processing
    spectrum: NoiseSpectrum | None
    interlace: Interlace | None
    mismatch: Mismatch | None
    residual: float | None  # of the result blurred again, over the noise
    pixels: int  # in the picture

    @property
    def _noise_kinds(self) -> list[str]:
        powers = vars(self.spectrum or NoiseSpectrum())
        names = {"grain": "grain", "rows": "row bands", "columns": "column bands"}
        return [name for key, name in names.items() if powers[key]]

    def phrases(self) -> list[str]:
        """Return what was allowed for, for the line that ``deblur`` prints."""
        aside, found = self.set_aside, []
        if self._noise_kinds:
            found.append(f"noise with {' and '.join(self._noise_kinds)}")
        if undone := [name for name, amount in vars(self.processing).items() if amount]:
            found.append(f"the camera's {' and '.join(undone)} allowed for")
        if aside.total:
            fates = {"filled in": aside.defects, "left as they were": aside.kept}
            parts = ", ".join(f"{count} {fate}" for fate, count in fates.items() if count)
            found.append(f"{words.counted(aside.total, 'pixel')} set aside ({parts})")
        return found

    def _remedy(self, as_flags: bool, can_refine: bool) -> str:
        assert self.mismatch
        cause, width = self.mismatch.cause, self.mismatch.width
        by_cause: dict[Cause, list[tuple[str, object]]] = {
            Cause.OVERSAMPLED: [("psf_oversample", round(width))],
            Cause.CURVED: [("psf_tone", "srgb")],
        }
        stated = by_cause.get(cause, [])
        options = [*stated, *[("refine_psf", True)] * can_refine] or [("psf", "auto")]
        return " or ".join(_option(name, value, as_flags) for name, value in options)

    def warnings(
        self, name: str, as_flags: bool, can_refine: bool, is_estimated: bool, is_streak: bool
    ) -> list[str]:
        """Return a line for each reason to doubt the result, with the option that mends it."""
        found = []
        if interlace := self.interlace:
            apart = words.counted(abs(interlace.shift), "pixel")
            done = f"its two fields, which were {apart} apart, are moved together"
            done = "its odd rows are filled in from the rest" if interlace.drops_odd_rows else done
            off = _option("trust_pixels", True, as_flags)
            found.append(f"{name} is interlaced, so {done}; {off} takes it as it is")
        share = self.set_aside.sharp / self.pixels
        if is_streak and (self.mismatch or share > _MUCH):  # it cannot be turned or oversampled
            tries = ["another streak", "a crop round this one"]
            tries += [_option("refine_psf", True, as_flags)] * can_refine
            tries += [_option("trust_pixels", True, as_flags)] * bool(share)
            found.append(
                f"the streak does not fit all of {name}, so the result may be worse than it; "
                f"try {', '.join(tries[:-1])} or {tries[-1]}"
            )
        elif mismatch := self.mismatch:
            by = f", by a factor of about {mismatch.width:g}" * (mismatch.width > 1)
            found.append(
                f"the kernel does not fit {name}, so the result may be worse than it: the kernel "
                f"probably {mismatch.cause.value}{by}; try {self._remedy(as_flags, can_refine)}"
            )
        elif not is_estimated and share > _MUCH:
            found.append(
                f"{share:.0%} of {name} is sharper than the kernel allows, and is left as it was; "
                "unless that part is in focus, the kernel is too wide or oversampled"
                + f", so try {_option('refine_psf', True, as_flags)}"
                * can_refine
            )
        return found

    def report(self) -> dict[str, Any]:
        """Return the entries of ``--json``."""
        return {
            "pixels_set_aside": self.set_aside.total,
            "set_aside": asdict(self.set_aside),
            "noise_kinds": self._noise_kinds,
            **asdict(self.processing),
            "interlaced": self.interlace is not None,
            "psf_fits": self.mismatch is None,
            "psf_mismatch": self.mismatch and self.mismatch.cause.name.lower(),
            "residual": self.residual and round(self.residual, 2),
        }
