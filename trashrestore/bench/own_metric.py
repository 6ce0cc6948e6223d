"""A metric of the user's own."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.base.words import fold
from trashrestore.bench.store.rows import METRIC_FIELDS, RESERVED
from trashrestore.errors import InputError, WorkError
from trashrestore.plugins.loading import UserFunction
from trashrestore.plugins.own_method import takes

DIRECTIONS = ("higher", "lower")


@dataclass(frozen=True)
class OwnMetric(UserFunction):
    """A user's function of (clean, restored), and whether a higher or a lower value is better."""

    better: str = "higher"

    @classmethod
    def of(cls, given: Any, base: Path = Path(), label: str = "") -> "OwnMetric":
        """Return the metric for ``file.py:function`` or a callable, named ``label`` if given."""
        if isinstance(given, str):
            if fold(given) in map(fold, METRIC_FIELDS):
                raise InputError(f"{given} is always measured; --metric is for FILE.py:FUNCTION")
            if ":" not in given and ".py" not in given.lower():
                raise InputError(
                    f"the metric {given[:60]!r} is not built in; write it as a function of "
                    "(clean, restored), and name it as FILE.py:FUNCTION"
                )
        metric = cls.load(given, base, "metric")
        metric = replace(metric, name=label or metric.name)
        if fold(metric.name) in map(fold, RESERVED):
            raise InputError(
                f"results have their own {metric.name!r}; rename the metric, or give it a label"
            )
        if not takes(metric.function, 2):
            raise InputError(f"{metric.name} must be a function of (clean, restored)")
        return metric

    def measure(self, truth: Array, image: Array) -> float:
        """Call it on copies of two images on the 0-255 scale, and return its one number."""
        with self.running(f"the metric {self.name}"):
            value = self.function(truth.copy(), image.copy())
            value = value.item() if np.prod(getattr(value, "shape", 0)) == 1 else value
        if not isinstance(value, int | float):
            raise WorkError(f"the metric {self.name} returned {type(value).__name__}, not a number")
        return float(value)


def measure_all(metrics: list[OwnMetric], pair: tuple[Array, Array]) -> dict[str, Any]:
    """Return what the user's metrics add to a cell's record, for a (truth, result) pair."""
    return {"metrics": {each.name: each.measure(*pair) for each in metrics}} if metrics else {}
