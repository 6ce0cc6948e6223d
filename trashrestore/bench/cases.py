"""A case: where observations come from, and which kernel methods are told.

It is read from flags or a spec, and recorded with the results as its :func:`facts`.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from trashrestore.base import words
from trashrestore.base.aliases import Array
from trashrestore.base.scale import parse_sigma
from trashrestore.bench.estimators import Estimator
from trashrestore.bench.shot import Shot
from trashrestore.errors import InputError
from trashrestore.inputs.psf import NamedKernel
from trashrestore.inputs.tags import Tags
from trashrestore.physics.degrade import Simulation
from trashrestore.physics.kernels import NO_BLUR, check_fits
from trashrestore.physics.noise import Seed
from trashrestore.physics.observation import BOUNDARIES, Observation
from trashrestore.solving.method import Method

Assumed = NamedKernel | Estimator | None
UNKNOWN = "unknown"  # the blur of a capture that has no measured kernel
NOISES = ("sigma", "bsnr", "photons")


class Blind(NamedTuple):
    """The estimator that gives a blind case its kernel."""

    name: str
    version: str


@dataclass(frozen=True)
class Case:
    """A true blur, how its observations are made, and what methods are told in its place."""

    blur: NamedKernel
    simulation: Simulation | None  # None for a capture, which was photographed
    assumed: NamedKernel | Blind | None = None  # None if they are told the true kernel

    @property
    def is_blind(self) -> bool:
        """Whether the kernel is estimated from the observation."""
        return isinstance(self.assumed, Blind)

    @property
    def assumed_kernel(self) -> Array:
        """The kernel that methods are told. A blind case tells none until its estimate is made."""
        return NO_BLUR if isinstance(self.assumed, Blind) else (self.assumed or self.blur).kernel

    @property
    def sigma_is_known(self) -> bool:
        """Whether the noise is white and even, so that methods can be told its σ."""
        return self.simulation is not None and self.simulation.photons is None

    def truth(self, clean: Array) -> Array:
        """Return the part of a clean image that is observed, and so scored."""
        return self.simulation.crop(clean) if self.simulation else clean

    def observe(self, clean: Array, seed: Seed) -> Observation | Shot:
        """Simulate what methods are given of a clean image."""
        assert self.simulation
        pixels, jpeg_steps, sigma = self.simulation.degrade(clean, seed)
        kernel, boundary = self.assumed_kernel, self.simulation.boundary
        if sigma is None:
            return Shot(pixels, kernel, boundary, tags=Tags(jpeg_steps))
        return Observation.of(pixels, kernel, sigma, boundary)


def _quality(text: str) -> int | None:
    return (
        None if words.fold(text) in ("none", "false", "no") else words.whole(text, "jpeg", 1, 100)
    )


# How each field is read, apart from the kernels: blur and assumed.
CASE_AXES: dict[str, Callable[[str], Any]] = {
    "sigma": parse_sigma,
    "bsnr": lambda text: words.bounded(text.lower().removesuffix("db"), "bsnr", -20, 200),
    "boundary": lambda text: words.choose(text, BOUNDARIES, "boundary"),
    "missing": lambda text: words.bounded(text, "missing", 0, 0.99),
    "quantise": lambda text: words.boolean(text, "quantise"),
    "photons": lambda text: words.bounded(text, "photons", 0.1, 1e9),
    "camera": lambda text: words.boolean(text, "camera"),
    "jpeg": _quality,
}


class CaseKeyError(InputError):
    """A key that does not go with the rest of its case."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


def make_case(blur: NamedKernel, **given: Any) -> Case:
    """Return a simulated case from the keys that were typed, or refuse those that conflict."""
    noises, camera = [key for key in NOISES if key in given], given.get("camera", False)
    conflicts = (
        ("jpeg", given.get("jpeg") and not camera, "jpeg is the camera's setting; add camera"),
        ("camera", camera and "photons" not in given, "the camera needs photons for its noise"),
        ("blur", not noises, "a case needs its noise: photons, sigma or bsnr"),
        ("".join(noises[1:2]), noises[1:], f"give the noise once, not as {' and '.join(noises)}"),
        ("boundary", camera and given.get("boundary") == "periodic", "a camera is never periodic"),
        ("missing", camera and given.get("missing"), "the camera has no missing pixels"),
        ("quantise", camera and given.get("quantise") is False, "the camera always quantises"),
    )  # fmt: skip
    for key, conflict, message in conflicts:
        if conflict:
            raise CaseKeyError(key, message)
    if camera:
        given |= {"boundary": "open", "quantise": True}
    assumed = given.pop("assumed", None)
    return Case(blur, Simulation(blur.kernel, **given), _told(assumed, blur))


def captured_case(blur: NamedKernel, assumed: Assumed) -> Case:
    """Return the case of a photograph with this measured blur."""
    return Case(blur, None, _told(assumed, blur))


def _told(assumed: Assumed, blur: NamedKernel) -> NamedKernel | Blind | None:
    if isinstance(assumed, Estimator):
        return Blind(assumed.name, assumed.version)
    return None if assumed is None or np.array_equal(assumed.kernel, blur.kernel) else assumed


def check_kernels(case: Case, clean: Array, name: str) -> None:
    """Refuse a blur that does not fit the image, or an assumed one that does not fit its crop."""
    checks = [("blur", case.blur.kernel, clean, name)]
    observed = case.truth(clean), f"{name} as it is observed"
    if isinstance(case.assumed, NamedKernel):
        checks.append(("assumed", case.assumed.kernel, *observed))
    elif not case.sigma_is_known:
        checks.append(("blur", case.blur.kernel, *observed))
    for key, kernel, image, what in checks:
        try:
            check_fits(kernel.shape, image.shape, what)
        except InputError as error:
            raise CaseKeyError(key, str(error)) from None


def check_method(method: Method, case: Case) -> None:
    """Refuse the oracle for a case that has no true σ."""
    if method.oracle and not case.sigma_is_known:
        raise InputError(
            f"{method.name} needs the clean image, which deblur's own steps do not take, "
            "so it cannot run under photons, the camera or captures"
        )


def facts(case: Case) -> dict[str, Any]:
    """Return what results record of a case."""
    simulation = case.simulation or Simulation(case.blur.kernel, boundary="open")
    return {
        "blur": case.blur.name,
        **{key: getattr(simulation, key) for key in CASE_AXES},
        "sigma": simulation.sigma if case.sigma_is_known else None,
        "assumed": case.assumed.name if case.assumed else "",
        "captured": case.simulation is None,
        "blind": case.is_blind,
    }


def noise_as_typed(row: Mapping[str, Any]) -> str:
    """Return a case's noise as KEY=VALUE, from a row with its :func:`facts`."""
    if row["captured"]:
        return "captured"
    key = next(key for key in ("photons", "bsnr", "sigma") if row[key] is not None)
    return f"{key}={row[key]:.6g}"


def extras_as_typed(row: Mapping[str, Any]) -> list[str]:
    """Return what else sets a case apart, as it would be typed, from a row with its facts."""
    parts = [f"missing={row['missing']:g}"] if row["missing"] else []
    parts += ["camera"] if row["camera"] else ["quantise"] * row["quantise"]
    return parts + [f"{key}={row[key]}" for key in ("jpeg", "assumed") if row[key]]
