"""Loading users' methods, with the code that they depend on, so that an edit is noticed."""

import inspect
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass, replace
from functools import cache
from importlib.metadata import EntryPoint
from pathlib import Path
from typing import Any, Self

from trashrestore.base.calling import calling, users_failure
from trashrestore.base.words import choose
from trashrestore.errors import InputError
from trashrestore.io.files import locate, require_file
from trashrestore.plugins.imports import UserFile, digest
from trashrestore.plugins.live import fingerprint
from trashrestore.plugins.own_method import MARK, as_method, check_declared, declaration
from trashrestore.plugins.signatures import is_kernel_free, name_of
from trashrestore.plugins.sources import holds, note_loaded, stand_in_for, unpacked
from trashrestore.plugins.weights import weights_digest
from trashrestore.solving.method import Bundle, Method, Result
from trashrestore.solving.network import as_module


def load(text: str, base: Path, what: str, suitable: Callable[[Any], bool]) -> tuple[UserFile, str]:
    """Run the file of ``file.py:name``; return it, and the name as one of its objects spells it."""
    file, _, name = text.rpartition(":")
    if text.lower().endswith(".py"):
        raise InputError(f"name the function too, as in {text}:my_{what}")
    if not file.strip():
        raise InputError(f"a {what} of your own is FILE.py:FUNCTION, not {text[:60]!r}")
    named = locate(file.strip(), base).absolute()
    path = stand_in_for(named)
    require_file(path, f"{what} file")
    loaded, name = UserFile(path), name.strip()
    if not hasattr(loaded.module, name):
        candidates = [key for key, value in vars(loaded.module).items() if suitable(value)]
        name = choose(name, candidates, f"function in {path.name}")
    note_loaded(named, loaded, declaration(getattr(loaded.module, name)).files)
    return loaded, name


def make_bundle(file: UserFile, name: str) -> tuple[Bundle, str]:
    """Pack a function's code and the files that it declares, and return them with their version."""
    folder, sources = file.path.parent, dict(file.sources)
    for data in declaration(getattr(file.module, name)).files:
        require_file(folder / data, f"{name}'s file")
        if not Path(os.path.normpath(folder / data)).is_relative_to(os.path.normpath(folder)):
            raise InputError(f"{name}'s file {data} must be in or under {folder}")
        sources[data] = (folder / data).read_bytes()
    bundle = Bundle(str(file.path), file.path.name, name, tuple(sources.items()))
    return bundle, file.version(name, sources)


@dataclass(frozen=True)
class UserFunction:
    """A user's metric or estimator. It runs in the process that loaded it, never in a worker."""

    name: str
    version: str  # a digest of its code
    function: Any = None
    file: UserFile | None = None

    @classmethod
    def load(cls, given: Any, base: Path, what: str) -> Self:
        """Wrap a callable, or load ``file.py:function``. Errors call it ``what``."""
        if not isinstance(given, str):
            return cls(name_of(given), fingerprint(given), given)
        file, name = load(given, base, what, inspect.isfunction)
        return cls(name, file.version(name, file.sources), getattr(file.module, name), file)

    @contextmanager
    def running(self, called: str) -> Iterator[None]:
        """Surround a call: its modules are importable, it prints to stderr, and fails in a line."""
        if self.file:
            self.file.activate()
        with calling(self.function, called), redirect_stdout(sys.stderr):
            yield


def from_file(text: str, base: Path) -> Method:
    """Load the function or the module that ``file.py:name`` names, as a method."""
    file, name = load(text, base, "method", lambda v: hasattr(v, MARK) or is_kernel_free(v))
    check_declared(function := as_module(getattr(file.module, name)), name)
    is_object = is_kernel_free(function) and not inspect.isroutine(function)
    method = as_method(function, declaration(function).name or name if is_object else None)
    if method.is_module or (method.kernel_free and file.imports("torch")):
        method = replace(method, weights=weights_digest(file.module))
    bundle, version = make_bundle(file, name)

    def solve(*arguments: Any) -> Result:
        file.activate()
        return method.solve(*arguments)

    bundle = replace(bundle, weights=method.weights)
    return replace(method, solve=solve, origin=bundle, version=version, home=file.path.parent)


@cache
def from_bundle(bundle: Bundle, loader: Callable[[str, Path], Any]) -> Any:
    """Call ``loader`` on a bundle's function: in its folder if that is unchanged, else a copy."""
    folder = Path(bundle.path).parent
    folder = folder if holds(folder, bundle.files) else unpacked(bundle.files)
    return loader(f"{bundle.file}:{bundle.function}", folder)


@cache
def from_entry_point(point: EntryPoint) -> Method:
    """Load an installed package's method, with a version that digests all the package's code."""
    try:
        with redirect_stdout(sys.stderr):
            function = point.load()
    except Exception as error:
        cause = users_failure(error, point.module)
        raise InputError(f"cannot load the method {point.name}: {cause}") from error
    method = as_method(function, point.name)
    top = sys.modules[point.module.partition(".")[0]]
    if roots := getattr(top, "__path__", []):
        paths = [path for root in roots for path in Path(root).rglob("*.py")]
    else:
        paths = [Path(str(top.__file__))]
    home = Path(str(sys.modules[function.__module__].__file__)).parent
    paths += [home / name for name in declaration(function).files]
    code = digest([(path.name, path.read_bytes()) for path in paths])
    version = f"{point.value}:{point.dist.version if point.dist else ''}:{code}"
    return replace(method, version=version, home=home)
