"""Messages and progress, all on stderr."""

import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from trashrestore.errors import InputWarning, full_traceback, one_line

_QUIET_SECONDS = 5.0


@dataclass
class _State:
    tracebacks: bool = False
    warned: set[str] = field(default_factory=set)
    # Warnings wait until the work starts, so that a refusal stays the one line that is printed.
    held: list[str] | None = field(default_factory=list)


_state = _State()


@contextmanager
def one_command() -> Iterator[None]:
    """Print each warning about the input once, as a line, for the length of one command."""
    global _state
    _state, usual = _State(), warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *rest: Any) -> None:
        if not issubclass(category, InputWarning):
            usual(message, category, *rest)
        elif (line := f"restore: warning: {message}") not in _state.warned:
            _state.warned.add(line)
            if _state.held is None:
                say(line)
            else:
                _state.held.append(line)

    with warnings.catch_warnings(action="always", category=InputWarning):
        warnings.showwarning = show  # type: ignore[assignment]
        yield


def release_warnings() -> None:
    """Print the warnings that were held back, and hold no more."""
    held, _state.held = _state.held, None
    for line in held or ():
        say(line)


def drop_warnings() -> None:
    """Discard the warnings that were held back, so that a refusal is printed alone."""
    _state.held = None


def want_tracebacks(wanted: bool) -> bool:
    """Record whether ``--traceback`` was given, and return that, as a Typer callback must."""
    _state.tracebacks = wanted
    return wanted


def show_traceback(error: BaseException) -> None:
    """Print an error's traceback, if ``--traceback`` was given."""
    if _state.tracebacks:
        say(full_traceback(error).rstrip())


def say(message: str) -> None:
    """Print a line on stderr, after any warnings that were held back."""
    release_warnings()
    print(message, file=sys.stderr, flush=True)


class Meter:
    """A progress display: a bar on a terminal; elsewhere, a line every few seconds."""

    def __init__(self, what: str, total: int | None, bar: Any) -> None:
        self.what, self.total, self.done, self._bar = what, total, 0, bar
        self._last = time.monotonic()

    def advance(self) -> None:
        """Count one more step as done."""
        self.update(self.done + 1, self.total)

    def update(self, done: int, total: int | None) -> None:
        """Show that ``done`` of ``total`` steps are done."""
        self.done, self.total = done, total
        if self._bar:
            self._bar.update(self._bar.task_ids[0], completed=done, total=total)
        elif time.monotonic() - self._last > _QUIET_SECONDS:
            self._last = time.monotonic()
            say(f"{self.what}: {done}" + (f" of {total}" if total else ""))


@contextmanager
def meter(what: str, total: int | None = None) -> Iterator[Meter]:
    """Show the progress of ``what`` for the length of a block."""
    if not sys.stderr.isatty():
        yield Meter(what, total, None)
        return
    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
    )
    with progress.Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
    ) as bar:
        bar.add_task(what, total=total)
        yield Meter(what, total, bar)


def reason(error: BaseException) -> str:
    """Return an error's one line. That of the system names the file, and not the error's number."""
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    return one_line(error)
