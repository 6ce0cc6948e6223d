"""Messages and progress, all on stderr."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_QUIET_SECONDS = 5.0


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def announce_compilation() -> None:
    from trashrestore.compiled import announce_first_compilation

    announce_first_compilation()


class Meter:
    """A bar on a terminal; elsewhere, a line every few seconds."""

    def __init__(self, what: str, total: int | None, bar: Any) -> None:
        self.what, self.total, self.done, self._bar = what, total, 0, bar
        self._last = time.monotonic()

    def advance(self) -> None:
        self.update(self.done + 1, self.total)

    def update(self, done: int, total: int | None) -> None:
        self.done, self.total = done, total
        if self._bar:
            self._bar.update(self._bar.task_ids[0], completed=done, total=total)
        elif time.monotonic() - self._last > _QUIET_SECONDS:
            self._last = time.monotonic()
            say(f"{self.what}: {done}" + (f" of {total}" if total else ""))


@contextmanager
def meter(what: str, total: int | None = None) -> Iterator[Meter]:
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
