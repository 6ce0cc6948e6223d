"""The two ways in which a command ends badly, and the doubts that do not end it."""

import importlib
import inspect
import os
import sys
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class InputError(ValueError):
    """Bad input. The message is one line that names the cause; the command exits with 2."""


class Skip(InputError):
    """Raised by a method that cannot take a picture. Tables show a dash, with the message."""


class WorkError(RuntimeError):
    """The input was sound but the work failed; the command exits with 1."""


class InputWarning(UserWarning):
    """Input that was taken in one way, and may have been meant in another."""


def one_line(error: BaseException) -> str:
    """Return an exception's message without line breaks, or its type if it has no message."""
    return " ".join(str(error).split()) or type(error).__name__


def type_and_message(error: BaseException) -> str:
    """Return an unexpected exception as one short line, such as ``KeyError: 'lam'``."""
    return f"{type(error).__name__}: {one_line(error)[:500]}"


def full_traceback(error: BaseException) -> str:
    """Return the traceback of the exception that lies behind our own one-line errors."""
    while isinstance(error, InputError | WorkError) and error.__cause__:
        error = error.__cause__
    return "".join(traceback.format_exception(error))


@contextmanager
def working_on(what: object) -> Iterator[None]:
    """Name the cell or the picture in a failure."""
    try:
        yield
    except WorkError as error:
        raise WorkError(f"{error}, on {what}") from error


def warn(message: str) -> None:
    """Issue an :class:`InputWarning` at the caller's line. The command prints it as one line."""
    package = os.path.dirname(__file__) + os.sep
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, InputWarning, stacklevel=level)


def import_extra(module: str, what: str, extra: str) -> Any:
    """Import an extra's module, or refuse in one line if it is absent or does not load."""
    if loaded := sys.modules.get(module):
        return loaded
    try:
        with warnings.catch_warnings(action="ignore"):  # of one library about another
            return importlib.import_module(module)
    except ModuleNotFoundError:
        raise missing_extra(what, extra) from None
    except Exception as error:  # as with a torchvision that was built for another PyTorch
        cause = type_and_message(error)[:200]
        raise InputError(f"{what} needs {module}, which fails to import: {cause}") from error


def missing_extra(what: str, extra: str) -> InputError:
    """Return an error, for the caller to raise, with the command that installs an extra."""
    return InputError(
        f"{what} needs an extra; install it with: pip install 'trashrestore[{extra}]'"
    )
