"""The ``restore`` command: its subcommands, and how errors become exit codes."""

import atexit
import errno
import functools
import gc
import io
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, NoReturn

import typer

from trashrestore import __version__
from trashrestore.base import console
from trashrestore.cli import bench, catalogue, deblur, figure, psf, results, run
from trashrestore.errors import InputError, WorkError, one_line

_BAD_PATHS = ("ENOENT", "EACCES", "EISDIR", "ENOTDIR", "ENAMETOOLONG", "EROFS", "EEXIST")


def _with_home_expanded(command: Callable[..., None]) -> Callable[..., None]:
    """Wrap a command to expand ``~`` in its paths, as the shell does not in ``--out=~/runs``."""

    @functools.wraps(command)
    def run(**given: Any) -> None:
        paths = {k: Path(os.path.expanduser(v)) for k, v in given.items() if isinstance(v, Path)}
        command(**given | paths)

    return run


app = typer.Typer(
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
data = typer.Typer(
    rich_markup_mode=None,
    help="List or download the test images and kernels.\n\n\b\nExample:\n  "
    "restore data fetch cameraman",
)
data.command("list")(catalogue.data_list)
data.command("fetch")(catalogue.data_fetch)
for command in (
    deblur.deblur, psf.psf, run.run, bench.bench, results.table, results.report, figure.figure,
    bench.export, bench.score, catalogue.methods, catalogue.schema,
):  # fmt: skip
    app.command()(_with_home_expanded(command))
app.add_typer(data, name="data")


@app.callback(invoke_without_command=True)
def _top(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Compare and use image deblurring methods.

    \b
    Examples:
      restore deblur photo.jpg -o sharp.png
      restore run camera --blur IV --sigma 3
      restore bench quick && restore table runs/quick
    """
    if context.invoked_subcommand is None:
        print(f"trashrestore {__version__}" if version else context.get_help())


def _leave(message: str, code: int) -> NoReturn:
    if code == 2:
        console.drop_warnings()
    if error := sys.exception():
        console.show_traceback(error)
    console.say(f"restore: {message}")
    sys.exit(code)


@console.one_command()
def main() -> NoReturn:
    """Run ``restore``, and exit with 0, 1 if the work failed, or 2 for bad input."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # tables hold σ and †, whatever the code page
            stream.reconfigure(encoding="utf-8", errors="replace")
    atexit.register(gc.freeze)  # a last collection over Numba's objects takes a fifth of a second
    try:
        code = app(prog_name="restore", standalone_mode=False)
        console.release_warnings()
        sys.stdout.flush()
    except InputError as error:
        _leave(one_line(error), 2)
    except (WorkError, MemoryError) as error:
        _leave(one_line(error), 1)
    except BrokenPipeError:  # the reader, such as head, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        sys.exit(0)
    except OSError as error:
        _leave(
            console.reason(error), 2 if errno.errorcode.get(error.errno or 0) in _BAD_PATHS else 1
        )
    except (KeyboardInterrupt, typer.Abort) as error:
        if isinstance(cause := error.__cause__ or error.__context__, EOFError):  # Typer's Ctrl-D
            _leave(f"a file ended too soon: {one_line(cause)}", 1)
        code = 130
    except Exception as error:
        # Typer's usage errors; the module that defines them differs between its releases.
        if not hasattr(error, "format_message"):
            raise
        _leave(" ".join(error.format_message().split()), 2)
    if code == 130:
        _leave("interrupted; what had finished is saved", 130)
    sys.exit(code or 0)
