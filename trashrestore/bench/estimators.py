"""What gives a blind case its kernel: our estimate, or a function of the user's own."""

import inspect
import re
import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from trashrestore.base.aliases import Array
from trashrestore.base.calling import as_array, calling
from trashrestore.bench.shot import Shot
from trashrestore.errors import InputError, WorkError
from trashrestore.inputs.psf import from_array, one_kernel
from trashrestore.inputs.psf_repair import is_auto
from trashrestore.inputs.tags import AUTO
from trashrestore.photo.estimate import estimate_kernel
from trashrestore.photo.picture import Photo
from trashrestore.physics.kernels import check_fits, trim
from trashrestore.physics.observation import Observation
from trashrestore.physics.tone import LINEAR
from trashrestore.plugins import loading
from trashrestore.plugins.imports import UserFile
from trashrestore.plugins.live import fingerprint
from trashrestore.plugins.own_method import name_of, takes


@dataclass(frozen=True)
class Estimator:
    name: str = AUTO
    version: str = ""
    function: Callable[[Array], Any] | None = None  # the user's
    file: UserFile | None = None

    @staticmethod
    def is_named_by(text: str) -> bool:
        return is_auto(text) or bool(re.search(r"(?i)\.py\s*(:|$)", text))

    @classmethod
    def of(cls, given: Any, base: Path = Path()) -> "Estimator":
        """From ``auto``, ``file.py:function``, or a function."""
        if not isinstance(given, str):
            return cls(name_of(given), fingerprint(given), given)._checked()
        if is_auto(given):
            return cls()
        loaded = loading.load(given, base, "estimator", inspect.isfunction)
        name = given.rpartition(":")[0].strip().replace("\\", "/") + f":{loaded.name}"
        version = loaded.version(loaded.file.sources)
        return cls(name, version, loaded.function, loaded.file)._checked()

    def _checked(self) -> "Estimator":
        if not takes(self.function, 1):
            raise InputError(f"{self.name} must be a function of the blurred image alone")
        return self

    def kernel(self, blurred: Observation | Shot) -> Array:
        if self.function:
            return self._users(self.function, blurred.image)
        if isinstance(blurred, Shot):
            return estimate_kernel(blurred.photo, threads=1).kernel
        return estimate_kernel(Photo.of(blurred.image), tone=LINEAR, threads=1).kernel

    def _users(self, function: Callable[[Array], Any], image: Array) -> Array:
        if self.file:
            self.file.activate()
        with calling(function, self.name), redirect_stdout(sys.stderr):
            values = as_array(function(image.copy()))
        try:
            kernel = trim(one_kernel(from_array(values.squeeze() if values.ndim > 2 else values)))
            check_fits(kernel.shape, image.shape)
        except InputError as error:
            raise WorkError(f"{self.name} returned no usable kernel: {error}") from None
        return kernel
