"""Work that can be sent to another process or machine: it carries everything that it needs."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import cloudpickle

from trashrestore.base.aliases import Settings
from trashrestore.bench.estimators import Estimator, warm_up_estimator
from trashrestore.bench.methods import find_method
from trashrestore.bench.run import cell
from trashrestore.bench.run.named_files import Contents, changed, named_contents
from trashrestore.bench.run.trial import Record, Trial
from trashrestore.bench.scoring import Pair
from trashrestore.bench.store.kept import Kept
from trashrestore.bench.store.pictures import Pictures
from trashrestore.errors import (
    InputError,
    Skip,
    WorkError,
    full_traceback,
    one_line,
    type_and_message,
)
from trashrestore.plugins.imports import digest
from trashrestore.plugins.registry import revive
from trashrestore.solving.method import Bundle, Checkpoint, Method
from trashrestore.solving.network import DENOISER

# All the rest counts, and for a user's method too, since it may call any of ours.
_ONLY_SHOWING = ("cli", "report")
_LONGEST_TRACEBACK = 20_000
HELD = "own file"  # among a cell's changed files, the tensors that its method's file holds


@cache
def our_code() -> str:
    """Digest the package's source, apart from the code that only shows results."""
    package = Path(__file__).parents[2]
    return digest(
        (name.as_posix(), (package / name).read_bytes())
        for name in (path.relative_to(package) for path in package.rglob("*.py"))
        if name.parts[0] not in _ONLY_SHOWING and name.name[0] != "."
    )


def _check_code(planned: str) -> None:
    if planned != our_code():
        raise WorkError("this worker has another version of trashrestore")


def code_version(method: Method) -> str:
    """Digest all the code that a method's scores depend on."""
    return hashlib.sha256((method.name + method.version + our_code()).encode()).hexdigest()[:16]


@dataclass(frozen=True)
class Reply:
    """What a job sends back: a record for the store, with any pictures."""

    record: Record
    pictures: Pictures = field(default_factory=dict)
    pair: Pair | None = None  # what was scored, for the user's metrics
    kept: Kept | None = None


@dataclass(frozen=True)
class Wanted:
    """What a job sends back besides its record."""

    full: bool = False  # whole pictures, and the PSNR of each iterate
    inputs: bool = False  # pictures of the clean and degraded images
    pair: bool = False
    kept: bool = False

    def reply(self, trial: Trial, record: Record, pair: Pair, kept: Kept) -> Reply:
        """Return the reply for a result that was scored."""
        pictures = trial.pictures(kept.restored, self.inputs, self.full)
        record = {"status": "ok"} | record
        return Reply(record, pictures, pair if self.pair else None, kept if self.kept else None)


def failure(reason: str, error: BaseException | None = None) -> Reply:
    """Return the reply of a failed job, with the error's traceback if there is one."""
    trace = {"traceback": full_traceback(error)[-_LONGEST_TRACEBACK:]} if error else {}
    return Reply({"status": "failed", "error": reason} | trace)


def failure_from(error: BaseException) -> Reply:
    """Return the reply of a job that raised this error."""
    if isinstance(error, Skip):
        return Reply({"status": "skipped", "error": one_line(error)})
    if isinstance(error, WorkError | InputError):
        return failure(one_line(error), error)
    return failure(type_and_message(error), error)


@dataclass(frozen=True)
class Job:
    """Solve one image; or, if ``training``, find the best parameters for several together."""

    key: str
    origin: str | Bundle | Checkpoint | Method  # a live method is its own, and stays here
    version: str
    trials: list[Trial]
    settings: Settings
    search: tuple[str, ...] = ()
    training: bool = False
    wanted: Wanted = field(default_factory=Wanted)
    timeout: float | None = None
    files: Contents = field(default_factory=dict)  # what the key says that parameters name
    spec_folder: Path = Path()
    weights: str = ""  # what the key says that the user's file holds

    def prepare(self) -> Method:
        """Load the method, refuse another version of it, and warm it up. This goes untimed."""
        origin = find_method(self.origin) if isinstance(self.origin, str) else self.origin
        method = origin if isinstance(origin, Method) else revive(origin)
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
        if (
            method.weights != self.weights
            and (held := DENOISER if method.network else HELD) not in names
        ):
            names.append(held)
        return names

    def _solve(self, method: Method) -> Reply:
        if self.training:
            found = cell.tune(self.trials, method, self.settings, self.search)
            return Reply({"status": "ok", "params": found.settings, "solves": found.solves})
        trial = self.trials[0]
        outcome = cell.evaluate(
            trial, method, self.settings, self.search, with_history=self.wanted.full
        )
        return self.wanted.reply(trial, outcome.record, outcome.pair, outcome.kept)


@dataclass(frozen=True)
class ScoreJob:
    """Score a result that is there already: one that was kept, or made elsewhere."""

    key: str
    code: str
    trial: Trial
    kept: Kept
    wanted: Wanted
    timeout: float | None = None

    def prepare(self) -> Any:
        """Refuse to run under another version of the package."""
        _check_code(self.code)

    def run(self, prepared: object = None) -> Reply:
        """Reply with the result's record."""
        return self.wanted.reply(self.trial, *cell.score_kept(self.trial, self.kept), self.kept)


@dataclass(frozen=True)
class EstimateJob:
    """Estimate the kernel of a blind trial, once for all the methods that will be given it."""

    key: str
    code: str
    trial: Trial
    timeout: float | None = None

    def prepare(self) -> Any:
        """Refuse to run under another version of the package, and warm our estimator up."""
        _check_code(self.code)
        if self.trial.case.estimator == Estimator():
            warm_up_estimator()

    def run(self, prepared: object) -> Reply:
        """Reply with the record of the estimate."""
        return Reply(self.trial.estimate_kernel())


@dataclass(frozen=True)
class Call:
    """Any function of the package with its arguments, such as one that solves a stack's tile."""

    key: str
    code: str
    pickled: bytes
    timeout: float | None = None

    @classmethod
    def of(cls, function: Callable[[], Any]) -> "Call":
        """Return the job that calls a function."""
        pickled = cloudpickle.dumps(function)
        return cls(hashlib.sha256(pickled).hexdigest()[:24], our_code(), pickled)

    def prepare(self) -> Any:
        """Refuse to run under another version of the package."""
        _check_code(self.code)

    def run(self, prepared: object) -> Reply:
        """Reply with what the function returns."""
        return Reply({"status": "ok", "value": cloudpickle.loads(self.pickled)()})


# What a worker can be sent. The time limit counts ``run`` alone.
Work = Job | ScoreJob | EstimateJob | Call
