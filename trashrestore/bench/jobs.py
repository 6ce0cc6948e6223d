"""Work that can be sent to another process or machine: it carries everything that it needs."""

import hashlib
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from trashrestore.aliases import Array, Settings
from trashrestore.bench import cell
from trashrestore.errors import WorkError
from trashrestore.physics.degrade import Case
from trashrestore.physics.noise import Seed
from trashrestore.solvers.imports import digest
from trashrestore.solvers.method import Bundle, Method
from trashrestore.solvers.registry import revive

# A user's method may call any of ours, so all of this counts for it too.
_COMPUTING = (
    "physics/*.py", "priors/*.py", "solvers/*.py", "photo/*.py", "api.py", "compiled.py",
    "metrics.py", "bench/cell.py", "bench/tuning.py",
)  # fmt: skip


@cache
def _our_code() -> str:
    package = Path(__file__).parent.parent
    paths = [path for pattern in _COMPUTING for path in package.glob(pattern)]
    return digest([(path.relative_to(package).as_posix(), path.read_bytes()) for path in paths])


def code_version(method: Method) -> str:
    """A digest of all the code that a cell's figures depend on."""
    return hashlib.sha256((method.name + method.version + _our_code()).encode()).hexdigest()[:16]


@dataclass(frozen=True)
class Reply:
    record: cell.Record
    previews: dict[str, bytes] = field(default_factory=dict)  # restored, clean, degraded


def failure(reason: str) -> Reply:
    return Reply({"status": "failed", "error": reason})


@dataclass(frozen=True)
class Job:
    """Solve one image; or, if ``training``, find the best parameters for several together."""

    key: str
    origin: str | Bundle
    version: str
    images: list[Array]
    case: Case
    seed: Seed
    settings: Settings
    search: tuple[str, ...] = ()
    training: bool = False
    with_inputs: bool = False  # return previews of the clean and degraded images too
    timeout: float | None = None

    def prepare(self) -> Method:
        """Load the method. The time limit does not count this."""
        method = revive(self.origin)
        if code_version(method) != self.version:
            raise WorkError(f"this worker has another version of trashrestore or of {method.name}")
        cell.warm_up(method, self.images[0].ndim, self.settings)
        return method

    def run(self, method: Method) -> Reply:
        if self.training:
            examples = [self.case.observe(image, self.seed) for image in self.images]
            found = cell.tune(method, self.settings, self.search, examples)
            return Reply({"status": "ok", "params": found.settings, "solves": found.solves})
        outcome = cell.evaluate(
            self.images[0], self.case, self.seed, method, self.settings, self.search
        )
        shown = {"restored": outcome.image}
        if self.with_inputs:
            shown |= {"clean": outcome.truth, "degraded": cell.degraded(outcome.observation)}
        previews = {name: cell.preview(image) for name, image in shown.items()}
        return Reply({"status": "ok"} | outcome.record, previews)
