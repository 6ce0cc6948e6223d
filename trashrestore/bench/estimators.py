"""What gives a blind case its kernel: our estimate, or a function of the user's own."""

import re
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.base.calling import as_array
from trashrestore.bench.shot import Shot
from trashrestore.errors import InputError, WorkError
from trashrestore.inputs.psf import from_array, one_kernel
from trashrestore.inputs.psf_repair import is_auto
from trashrestore.inputs.tags import AUTO
from trashrestore.photo.estimate import estimate_kernel
from trashrestore.photo.picture import Photo
from trashrestore.physics.kernels import central, check_fits, is_field, trim
from trashrestore.physics.observation import Observation
from trashrestore.physics.tone import LINEAR
from trashrestore.plugins.loading import UserFunction
from trashrestore.plugins.signatures import takes


def names_estimator(text: str) -> bool:
    """Tell whether an assumed blur is ``auto`` or ``file.py:function``, and so not a kernel."""
    return is_auto(text) or bool(re.search(r"(?i)\.py\s*(:|$)", text))


@dataclass(frozen=True)
class Estimator(UserFunction):
    """A blind kernel estimator: the user's function, or ours if it has no version."""

    name: str = AUTO
    version: str = ""

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle it without the user's function, which workers never call and could not import."""
        return Estimator, (self.name, self.version)

    @classmethod
    def of(cls, given: Any, base: Path = Path()) -> "Estimator":
        """Return the estimator for ``auto``, ``file.py:function``, or a callable."""
        if isinstance(given, str) and is_auto(given):
            return cls()
        found = cls.load(given, base, "estimator")
        if found.file:
            file = given.rpartition(":")[0].strip().replace("\\", "/")
            found = replace(found, name=f"{file}:{found.name}")
        if not takes(found.function, 1):
            raise InputError(f"{found.name} must be a function of the blurred image alone")
        return found

    def estimate(self, blurred: Observation | Shot) -> tuple[Array, Array | None]:
        """Estimate one kernel from the blurred picture alone, and a field if that is better."""
        if self.version:
            kernel = self._users_kernel(blurred.image)
            return central(kernel), kernel if is_field(kernel) else None
        if isinstance(blurred, Shot):
            found = estimate_kernel(blurred.photo, threads=1)
        else:
            found = estimate_kernel(Photo.of(blurred.image), tone=LINEAR, threads=1)
        return found.one_kernel, found.kernel if is_field(found.kernel) else None

    def _users_kernel(self, image: Array) -> Array:
        with self.running(self.name):
            values = as_array(self.function(image.copy()))
        try:
            kernel = trim(one_kernel(from_array(values.squeeze() if values.ndim > 2 else values)))
            check_fits(kernel.shape, image.shape)
        except InputError as error:
            raise WorkError(f"{self.name} returned no usable kernel: {error}") from None
        return kernel


@cache
def warm_up_estimator() -> None:
    """Estimate a tiny picture's kernel once, so that loading compiled code goes untimed."""
    noise = np.random.default_rng(0).uniform(0, 255, (16, 16)).repeat(4, 0).repeat(4, 1)
    Estimator().estimate(Shot(noise, np.ones((1, 1)), "open"))
