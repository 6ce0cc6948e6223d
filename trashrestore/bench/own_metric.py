"""A metric that a spec adds to ours: the user's function, or a library's."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from trashrestore.base.words import fold
from trashrestore.bench import library_metrics
from trashrestore.bench.library_metrics import LibraryMetric, find_library_metric
from trashrestore.bench.scoring import Pair
from trashrestore.bench.store.rows import METRIC_FIELDS, RESERVED
from trashrestore.errors import InputError, Skip, WorkError
from trashrestore.plugins.loading import UserFunction
from trashrestore.plugins.signatures import takes

DIRECTIONS = ("higher", "lower")


@dataclass(frozen=True)
class OwnMetric(UserFunction):
    """A function of (clean, restored) or of (restored), and which way its value is better."""

    better: str = "higher"
    needs_truth: bool = True

    @classmethod
    def of(cls, given: Any, base: Path = Path(), label: str = "") -> "OwnMetric":
        """Return the metric for a library's name, ``file.py:function`` or a callable."""
        if isinstance(given, str) and (known := find_library_metric(given)):
            metric = cls(known.name, known.version, known, None, known.better, known.needs_truth)
        else:
            metric = cls._users(given, base)
        metric = replace(metric, name=label or metric.name)
        if fold(metric.name) in map(fold, RESERVED):
            raise InputError(
                f"results have their own {metric.name!r}; rename the metric, or give it a label"
            )
        return metric

    @classmethod
    def _users(cls, given: Any, base: Path) -> "OwnMetric":
        if isinstance(given, str):
            if fold(given) in map(fold, METRIC_FIELDS):
                raise InputError(f"{given} is always measured; --metric is for FILE.py:FUNCTION")
            if ":" not in given and ".py" not in given.lower():
                raise InputError(
                    f"the metric {given[:60]!r} is not built in, as "
                    f"{', '.join(library_metrics.NAMES)} are; write it as a function of "
                    "(clean, restored), and name it as FILE.py:FUNCTION"
                )
        metric = cls.load(given, base, "metric")
        if not (takes(metric.function, 2) or takes(metric.function, 1)):
            raise InputError(f"{metric.name} must be a function of (clean, restored) or (restored)")
        return replace(metric, needs_truth=takes(metric.function, 2))

    @property
    def package(self) -> str:
        """The library that it comes from; empty for the user's own."""
        return self.function.package if isinstance(self.function, LibraryMetric) else ""

    def check_ready(self) -> None:
        """Load a library's metric, so that a lack of it or its weights is refused before work."""
        if self.package:
            _ = self.function.measure

    def measure(self, pair: Pair) -> float:
        """Call it on copies of the images, and return its one number; NaN if it has none."""
        if self.needs_truth and pair.truth is None:
            return math.nan
        images = pair.rectangles() if self.needs_truth else [pair.unaligned]
        try:
            with self.running(f"the metric {self.name}"):
                value = self.function(*(image.copy() for image in images))
                value = value.item() if np.prod(getattr(value, "shape", 0)) == 1 else value
        except Skip:
            return math.nan
        if not isinstance(value, int | float):
            raise WorkError(f"the metric {self.name} returned {type(value).__name__}, not a number")
        return float(value)


def measure_all(metrics: list[OwnMetric], pair: Pair) -> dict[str, Any]:
    """Return what these metrics add to a cell's record."""
    return {"metrics": {each.name: each.measure(pair) for each in metrics}} if metrics else {}
