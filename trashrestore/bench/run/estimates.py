"""Estimating the kernel of a blind case, once for all the methods that will be told it."""

import time
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from trashrestore.bench.estimators import Estimator
from trashrestore.bench.run.jobs import Reply, our_code
from trashrestore.bench.run.trial import Record, Trial
from trashrestore.bench.shot import Shot
from trashrestore.errors import WorkError


@cache
def _warm_up() -> None:
    """Loading compiled code is no part of an estimate's time."""
    noise = np.random.default_rng(0).uniform(0, 255, (16, 16)).repeat(4, 0).repeat(4, 1)
    Estimator().kernel(Shot(noise, np.ones((1, 1)), "open"))


def estimate(trial: Trial, estimator: Estimator) -> Record:
    blurred, start = trial.observation, time.perf_counter()
    kernel = estimator.kernel(blurred)
    return {"status": "ok", "kernel": kernel.tolist(), "seconds": time.perf_counter() - start}


def informed(trial: Trial, estimated: Record) -> Trial:
    """``estimated`` is what :func:`estimate` gave."""
    kernel = np.array(estimated["kernel"], np.float64)
    return replace(trial, estimate=kernel, estimate_seconds=estimated["seconds"])


@dataclass(frozen=True)
class EstimateJob:
    key: str
    code: str
    trial: Trial
    estimator: Estimator
    timeout: float | None = None

    def prepare(self) -> None:
        if self.code != our_code():
            raise WorkError("this worker has another version of trashrestore")
        if not self.estimator.function:
            _warm_up()

    def run(self, prepared: None) -> Reply:
        return Reply(estimate(self.trial, self.estimator))
