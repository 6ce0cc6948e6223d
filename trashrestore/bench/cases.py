"""A case as it is typed, in flags or in a spec; and as it is recorded and named."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from trashrestore.base import words
from trashrestore.base.aliases import Array
from trashrestore.base.scale import parse_sigma
from trashrestore.bench.estimators import Estimator
from trashrestore.errors import InputError
from trashrestore.physics.degrade import Case
from trashrestore.physics.kernels import check_fits
from trashrestore.physics.observation import BOUNDARIES
from trashrestore.solving.method import Method

Assumed = tuple[str, Array] | Estimator | None
UNKNOWN = "unknown"  # the blur of a capture that has no measured kernel
NOISES = ("sigma", "bsnr", "photons")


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


class MisfitError(InputError):
    """A key that does not go with the rest of its case."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


def make_case(blur: tuple[str, Array], **given: Any) -> Case:
    """``given`` holds only the keys that were typed, each already read."""
    noises, camera = [key for key in NOISES if key in given], given.get("camera", False)
    misfits = (
        ("jpeg", given.get("jpeg") and not camera, "jpeg is the camera's setting; add camera"),
        ("camera", camera and "photons" not in given, "the camera needs photons for its noise"),
        ("blur", not noises, "a case needs its noise: photons, sigma or bsnr"),
        ("".join(noises[1:2]), noises[1:], f"give the noise once, not as {' and '.join(noises)}"),
        ("boundary", camera and given.get("boundary") == "periodic", "a camera is never periodic"),
        ("missing", camera and given.get("missing"), "the camera has no missing pixels"),
        ("quantise", camera and given.get("quantise") is False, "the camera always quantises"),
    )  # fmt: skip
    for key, misfit, message in misfits:
        if misfit:
            raise MisfitError(key, message)
    if camera:
        given |= {"boundary": "open", "quantise": True}
    assumed = given.pop("assumed", None)
    return _telling(Case(*blur, **given), assumed)


def captured_case(blur: tuple[str, Array], assumed: Assumed) -> Case:
    return _telling(Case(*blur, boundary="open", captured=True), assumed)


def _telling(case: Case, assumed: Assumed) -> Case:
    if isinstance(assumed, Estimator):
        return replace(case, estimator=(assumed.name, assumed.version))
    if assumed is None or np.array_equal(assumed[1], case.kernel):
        return case
    return replace(case, assumed=assumed)


def check_kernels(case: Case, clean: Array, name: str) -> None:
    """The blur must fit the image, and the kernel that is told must fit what is observed."""
    checks = [("blur", case.kernel, clean, name)]
    observed = case.in_view(clean), f"{name} as it is observed"
    if case.assumed:
        checks.append(("assumed", case.told, *observed))
    elif not case.sigma_is_known:
        checks.append(("blur", case.kernel, *observed))
    for key, kernel, image, what in checks:
        try:
            check_fits(kernel, image.shape, what)
        except InputError as error:
            raise MisfitError(key, str(error)) from None


def check_method(method: Method, case: Case) -> None:
    if method.oracle and not case.sigma_is_known:
        raise InputError(
            f"{method.name} needs the clean image, which deblur's front end does not take, "
            "so it cannot run under photons, the camera or captures"
        )


def facts(case: Case) -> dict[str, Any]:
    """What results record of a case."""
    fields = {key: value for key, value in vars(case).items() if key not in ("kernel", "estimator")}
    return fields | {
        "sigma": case.sigma if case.sigma_is_known else None,
        "assumed": (case.assumed or case.estimator or [""])[0],
        "blind": bool(case.estimator),
    }


def noise_as_typed(row: Mapping[str, Any]) -> str:
    """``row`` holds the :func:`facts` of a case."""
    if row["captured"]:
        return "captured"
    key = next(key for key in ("photons", "bsnr", "sigma") if row[key] is not None)
    return f"{key}={row[key]:.6g}"


def extras_as_typed(row: Mapping[str, Any]) -> list[str]:
    parts = [f"missing={row['missing']:g}"] if row["missing"] else []
    parts += ["camera"] if row["camera"] else ["quantise"] * row["quantise"]
    return parts + [f"{key}={row[key]}" for key in ("jpeg", "assumed") if row[key]]
