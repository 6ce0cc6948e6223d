"""The two ways in which a command ends badly."""


class InputError(ValueError):
    """Bad input. The message is one line that names the cause; the command exits with 2."""


class WorkError(RuntimeError):
    """The input was sound but the work failed; the command exits with 1."""


def one_line(error: BaseException) -> str:
    """An exception's message without line breaks, or its type if it has no message."""
    return " ".join(str(error).split()) or type(error).__name__
