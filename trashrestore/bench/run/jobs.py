"""Work that can be sent to another process or machine: it carries everything that it needs."""

import hashlib
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from trashrestore.base.aliases import Array, Settings
from trashrestore.bench.estimators import Estimator
from trashrestore.bench.run import cell
from trashrestore.bench.run.named_files import Contents, changed, named_contents
from trashrestore.bench.run.trial import Record, Trial
from trashrestore.bench.shot import Shot
from trashrestore.bench.store.pictures import Pictures
from trashrestore.errors import WorkError, full_traceback, one_line, type_and_message
from trashrestore.plugins.imports import digest
from trashrestore.plugins.registry import revive
from trashrestore.solving.method import Bundle, Method
from trashrestore.solving.network import DENOISER

# All the rest counts, and for a user's method too, since it may call any of ours.
_ONLY_SHOWING = ("cli", "report")
_LONGEST_TRACEBACK = 20_000


@cache
def our_code() -> str:
    """Digest the package's source, apart from the code that only shows results."""
    package = Path(__file__).parents[2]
    return digest(
        (name.as_posix(), (package / name).read_bytes())
        for name in (path.relative_to(package) for path in package.rglob("*.py"))
        if name.parts[0] not in _ONLY_SHOWING and name.name[0] != "."
    )


def code_version(method: Method) -> str:
    """Digest all the code that a method's scores depend on."""
    return hashlib.sha256((method.name + method.version + our_code()).encode()).hexdigest()[:16]


@dataclass(frozen=True)
class Reply:
    """What a job sends back: a record for the store, with any pictures."""

    record: Record
    pictures: Pictures = field(default_factory=dict)
    pair: tuple[Array, Array] | None = None  # what was scored, for the user's metrics


def failure(reason: str, error: BaseException | None = None) -> Reply:
    """Return the reply of a failed job, with the error's traceback if there is one."""
    trace = {"traceback": full_traceback(error)[-_LONGEST_TRACEBACK:]} if error else {}
    return Reply({"status": "failed", "error": reason} | trace)


def failure_from(error: BaseException) -> Reply:
    """Return the reply of a job that raised this error."""
    if isinstance(error, WorkError):
        return failure(one_line(error), error)
    return failure(type_and_message(error), error)


@dataclass(frozen=True)
class Job:
    """Solve one image; or, if ``training``, find the best parameters for several together."""

    key: str
    origin: str | Bundle | Method  # a live method is its own, and its jobs stay in this process
    version: str
    trials: list[Trial]
    settings: Settings
    search: tuple[str, ...] = ()
    training: bool = False
    with_inputs: bool = False  # return pictures of the clean and degraded images too
    with_pair: bool = False
    full: bool = False  # return whole pictures, and the PSNR of each iterate
    timeout: float | None = None
    files: Contents = field(default_factory=dict)  # what the key says that parameters name
    spec_folder: Path = Path()
    weights: str = ""  # what the key says that the denoiser holds

    def prepare(self) -> Method:
        """Load the method, refuse another version of it, and warm it up. This goes untimed."""
        method = self.origin if isinstance(self.origin, Method) else revive(self.origin)
        if code_version(method) != self.version:
            raise WorkError(f"this worker has another version of trashrestore or of {method.name}")
        cell.warm_up(self.trials[0], method, self.settings)
        self._changed_files(method)  # reads them
        return method

    def run(self, method: Method) -> Reply:
        """Solve, and note named files that differ from the key's, as a retrained checkpoint may."""
        before = self._changed_files(method)
        reply = self._solve(method)
        if names := before or self._changed_files(method):
            reply.record["changed_files"] = names
        return reply

    def _changed_files(self, method: Method) -> list[str]:
        names = changed(self.files, named_contents(method, self.settings, self.spec_folder))
        if method.network and method.network.weights != self.weights and DENOISER not in names:
            names.append(DENOISER)
        return names

    def _solve(self, method: Method) -> Reply:
        if self.training:
            found = cell.tune(self.trials, method, self.settings, self.search)
            return Reply({"status": "ok", "params": found.settings, "solves": found.solves})
        trial = self.trials[0]
        outcome = cell.evaluate(trial, method, self.settings, self.search, with_history=self.full)
        return Reply(
            {"status": "ok"} | outcome.record,
            trial.pictures(outcome.solved.image, self.with_inputs, self.full),
            outcome.pair if self.with_pair else None,
        )


@cache
def _warm_up_estimator() -> None:
    """Estimate a tiny picture's kernel once, so that loading compiled code goes untimed."""
    noise = np.random.default_rng(0).uniform(0, 255, (16, 16)).repeat(4, 0).repeat(4, 1)
    Estimator().kernel(Shot(noise, np.ones((1, 1)), "open"))


@dataclass(frozen=True)
class EstimateJob:
    """Estimate the kernel of a blind trial, once for all the methods that will be given it."""

    key: str
    code: str
    trial: Trial
    timeout: float | None = None

    def prepare(self) -> Any:
        """Refuse to run under another version of the package, and warm our estimator up."""
        if self.code != our_code():
            raise WorkError("this worker has another version of trashrestore")
        if self.trial.case.estimator == Estimator():
            _warm_up_estimator()

    def run(self, prepared: object) -> Reply:
        """Reply with the record of the estimate."""
        return Reply(self.trial.estimate_kernel())


Work = Job | EstimateJob  # what a worker can be sent; the time limit counts ``run`` alone
