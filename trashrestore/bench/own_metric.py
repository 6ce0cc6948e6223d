"""A metric of the user's own. It runs in the process that read the spec, never in a worker."""

import inspect
import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.base.calling import calling
from trashrestore.base.words import fold
from trashrestore.bench.store.rows import METRIC_FIELDS, RESERVED
from trashrestore.errors import InputError, WorkError
from trashrestore.plugins import loading
from trashrestore.plugins.imports import UserFile
from trashrestore.plugins.live import fingerprint
from trashrestore.plugins.own_method import name_of, takes

DIRECTIONS = ("higher", "lower")


@dataclass(frozen=True)
class OwnMetric:
    name: str
    function: Callable[[Array, Array], Any]
    version: str
    file: UserFile | None = None
    better: str = "higher"

    @classmethod
    def of(cls, given: Any, base: Path = Path(), label: str = "") -> "OwnMetric":
        """From ``file.py:function``, or from a function."""
        if isinstance(given, str):
            if fold(given) in map(fold, METRIC_FIELDS):
                raise InputError(f"{given} is always measured; --metric is for FILE.py:FUNCTION")
            if ":" not in given and ".py" not in given.lower():
                raise InputError(
                    f"the metric {given[:60]!r} is not built in; write it as a function of "
                    "(clean, restored), and name it as FILE.py:FUNCTION"
                )
            loaded = loading.load(given, base, "metric", inspect.isfunction)
            metric = cls(
                loaded.name, loaded.function, loaded.version(loaded.file.sources), loaded.file
            )
        else:
            metric = cls(name_of(given), given, fingerprint(given))
        metric = replace(metric, name=label or metric.name)
        if fold(metric.name) in map(fold, RESERVED):
            raise InputError(
                f"results have their own {metric.name!r}; rename the metric, or give it a label"
            )
        if not takes(metric.function, 2):
            raise InputError(f"{metric.name} must be a function of (clean, restored)")
        return metric

    def measure(self, truth: Array, image: Array) -> float:
        if self.file:
            self.file.activate()
        with calling(self.function, f"the metric {self.name}"), redirect_stdout(sys.stderr):
            value = self.function(truth.copy(), image.copy())
            value = value.item() if np.prod(getattr(value, "shape", 0)) == 1 else value
        if not isinstance(value, int | float):
            raise WorkError(f"the metric {self.name} returned {type(value).__name__}, not a number")
        return float(value)


def measure_all(metrics: list[OwnMetric], pair: tuple[Array, Array]) -> dict[str, Any]:
    """The part of a cell's record that they add."""
    return {"metrics": {each.name: each.measure(*pair) for each in metrics}} if metrics else {}
