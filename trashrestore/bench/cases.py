"""A case: where observations come from, and which kernel methods are given.

It is read from flags or a spec, and recorded with the results as its :func:`facts`.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from trashrestore.base import words
from trashrestore.base.aliases import Array, Shape
from trashrestore.base.scale import parse_sigma
from trashrestore.bench.estimators import Estimator
from trashrestore.bench.methods import INPUT
from trashrestore.bench.shot import Shot
from trashrestore.bench.stack_shot import StackShot
from trashrestore.bench.store.rows import FLAW_FIELDS
from trashrestore.errors import InputError, Skip
from trashrestore.inputs.psf import NamedKernel
from trashrestore.inputs.tags import Tags
from trashrestore.physics.camera import Flaws
from trashrestore.physics.degrade import Simulation
from trashrestore.physics.kernels import NO_BLUR
from trashrestore.physics.noise import Seed
from trashrestore.physics.observation import BOUNDARIES, Observation
from trashrestore.solving.method import Method

Assumed = NamedKernel | Estimator | None
UNKNOWN = "unknown"  # the blur of a capture that has no measured kernel
NOISES = ("sigma", "bsnr", "photons")


@dataclass(frozen=True)
class Case:
    """A true blur, how its observations are made, and the blur that methods assume."""

    blur: NamedKernel
    simulation: Simulation | None  # None for a capture, which was photographed
    assumed: Assumed = None  # None if they are given the true kernel

    def assuming(self, assumed: Assumed) -> "Case":
        """Return the case with this assumed blur; the true kernel itself counts as none."""
        same = isinstance(assumed, NamedKernel) and np.array_equal(assumed.kernel, self.blur.kernel)
        if same and isinstance(assumed, NamedKernel) and (assumed.poses or self.blur.poses):
            # Shakes of any roll have the same kernel at the centre.
            same = assumed.name == self.blur.name
        return Case(self.blur, self.simulation, None if same and self.has_true_kernel else assumed)

    @property
    def estimator(self) -> Estimator | None:
        """What estimates the kernel from the observation, if the case is blind."""
        return self.assumed if isinstance(self.assumed, Estimator) else None

    def assumed_kernel(self, shape: Shape) -> Array:
        """Return what methods are given with a picture of this shape; a blind case has none yet."""
        blur = self.assumed or self.blur
        return NO_BLUR if isinstance(blur, Estimator) else blur.over(shape)

    @property
    def has_true_kernel(self) -> bool:
        """Whether the blur is known, as it is not for most captures."""
        return self.blur.name != UNKNOWN

    @property
    def is_for_stacks(self) -> bool:
        """Whether its blur has three dimensions."""
        return self.blur.kernel.ndim == 3

    @property
    def gives_kernel(self) -> bool:
        """Whether there is any kernel for methods: the true one, another, or an estimate."""
        return self.has_true_kernel or self.assumed is not None

    @property
    def sigma_is_known(self) -> bool:
        """Whether the noise is white and even, so that methods can be given its σ."""
        return self.simulation is not None and self.simulation.photons is None

    def truth(self, clean: Array) -> Array:
        """Return the part of a clean image that is observed, with any contrast curve."""
        if not (simulation := self.simulation):
            return clean
        return simulation.flaws.toned(simulation.crop(clean))

    def observe(self, clean: Array, seed: Seed, kernel: Array | None = None) -> Observation | Shot:
        """Simulate what methods are given of a clean image, with this kernel or the assumed one."""
        assert self.simulation
        pixels, jpeg_steps, sigma = self.simulation.degrade(clean, seed)
        kernel = self.assumed_kernel(pixels.shape) if kernel is None else kernel
        boundary = self.simulation.boundary
        if self.is_for_stacks:
            return StackShot(pixels, kernel, boundary)
        if sigma is None:
            return Shot(pixels, kernel, boundary, tags=Tags(jpeg_steps))
        return Observation.of(pixels, kernel, sigma, boundary)


def _quality(text: str) -> int | None:
    off = words.fold(text) in ("none", "false", "no")
    return None if off else words.whole(text, "jpeg", 1, 100)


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
    "contrast": lambda text: words.bounded(text, "contrast", 0, 1),
    "grain": lambda text: words.bounded(text, "grain", 0, 100),
    "banding": lambda text: words.bounded(text, "banding", 0, 100),
    "sharpening": lambda text: words.bounded(text, "sharpening", 0, 10),
    "outliers": lambda text: words.bounded(text, "outliers", 0, 0.5),
}


class CaseKeyError(InputError):
    """A key that does not go with the rest of its case, or with the image."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


def make_case(blur: NamedKernel, assumed: Assumed = None, **given: Any) -> Case:
    """Return a simulated case from the keys that were typed, or refuse those that conflict."""
    noises, camera = [key for key in NOISES if key in given], given.get("camera", False)
    flaws = {key: given.pop(key) for key in FLAW_FIELDS if key in given}
    is_3d, told = (
        blur.kernel.ndim == 3,
        assumed.kernel.ndim if isinstance(assumed, NamedKernel) else 0,
    )
    conflicts = (
        ("camera", is_3d and camera, "the camera takes pictures, but the blur is a z-stack's"),
        ("assumed", is_3d and assumed and told != 3, "for a z-stack, assumed must be a 3-D PSF"),
        ("assumed", not is_3d and told == 3, "assumed has three dimensions, but the blur has two"),
        *((k, flaws[k] and not camera, f"{k} comes from the camera; add camera") for k in flaws),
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
    simulation = Simulation(blur.kernel, **given, flaws=Flaws(**flaws), poses=blur.poses)
    return Case(blur, simulation).assuming(assumed)


def check_method(method: Method, case: Case) -> None:
    """Raise :class:`Skip`, with the reason, if a method cannot take a case's observations."""
    if method.oracle and not case.sigma_is_known:
        raise Skip(
            f"{method.name} needs the clean image, which deblur's own steps do not take, "
            "so it cannot run under photons, the camera or captures"
        )
    if not (method.kernel_free or case.gives_kernel):
        raise Skip("it needs a kernel, and the set has neither a psf nor 'assumed: auto'")
    given = case.assumed or case.blur
    try:
        if not case.is_for_stacks:
            method.check_takes(isinstance(given, NamedKernel) and given.varies)
        elif not (method is INPUT or method.results_folder):
            method.stack_solver()
    except InputError as error:
        raise Skip(str(error)) from None


def facts(case: Case) -> dict[str, Any]:
    """Return what results record of a case."""
    simulation = case.simulation or Simulation(case.blur.kernel, boundary="open")
    return {
        "blur": case.blur.name,
        **{key: getattr(simulation, key) for key in CASE_AXES if key not in FLAW_FIELDS},
        **{field: getattr(simulation.flaws, key) for key, field in FLAW_FIELDS.items()},
        "sigma": simulation.sigma if case.sigma_is_known else None,
        "assumed": case.assumed.name if case.assumed else "",
        "captured": case.simulation is None,
        "blind": bool(case.estimator),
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
    parts += [f"{key}={row[field]:g}" for key, field in FLAW_FIELDS.items() if row[field]]
    return parts + [f"{key}={row[key]}" for key in ("jpeg", "assumed") if row[key]]
