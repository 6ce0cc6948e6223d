"""Loading users' methods, with the code that they depend on, so that an edit is noticed."""

import atexit
import os
import shutil
import sys
import tempfile
from collections.abc import Callable
from contextlib import redirect_stdout
from dataclasses import dataclass, replace
from functools import cache
from importlib.metadata import EntryPoint
from pathlib import Path
from types import ModuleType
from typing import Any

from trashrestore.base.calling import users_failure
from trashrestore.base.words import choose
from trashrestore.errors import InputError
from trashrestore.io.files import locate, require_file
from trashrestore.plugins.imports import UserFile, digest, outside_sources
from trashrestore.plugins.own_method import MARK, as_method, check_declared, declared_files
from trashrestore.solving.method import Bundle, Method, Result


@dataclass(frozen=True)
class Loaded:
    """What ``file.py:name`` names."""

    file: UserFile
    module: ModuleType
    name: str
    function: Any

    def version(self, sources: dict[str, bytes]) -> str:
        outside = outside_sources(self.file.sources)
        return f"{self.name}:{digest([*sources.items(), *outside.items()])}"

    def bundled(self) -> tuple[Bundle, str]:
        """With the files that it declares; and the version of it all."""
        path, sources = self.file.path, dict(self.file.sources)
        for data in declared_files(self.function):
            require_file(path.parent / data, f"{self.name}'s file")
            if not Path(os.path.normpath(path.parent / data)).is_relative_to(
                os.path.normpath(path.parent)
            ):
                raise InputError(f"{self.name}'s file {data} must be in or under {path.parent}")
            sources[data] = (path.parent / data).read_bytes()
        bundle = Bundle(str(path), path.name, self.name, tuple(sources.items()))
        return bundle, self.version(sources)


def load(text: str, base: Path, what: str, suitable: Callable[[Any], bool]) -> Loaded:
    file, _, name = text.rpartition(":")
    if text.lower().endswith(".py"):
        raise InputError(f"name the function too, as in {text}:my_{what}")
    if not file.strip():
        raise InputError(f"a {what} of your own is FILE.py:FUNCTION, not {text[:60]!r}")
    path = locate(file.strip(), base).absolute()
    require_file(path, f"{what} file")
    user_file = UserFile(path)
    module, name = user_file.execute(), name.strip()
    if not hasattr(module, name):
        candidates = [key for key, value in vars(module).items() if suitable(value)]
        name = choose(name, candidates, f"function in {path.name}")
    return Loaded(user_file, module, name, getattr(module, name))


def from_file(text: str, base: Path) -> Method:
    loaded = load(text, base, "method", lambda value: hasattr(value, MARK))
    check_declared(loaded.function, loaded.name)
    method = as_method(loaded.function)
    bundle, version = loaded.bundled()

    def solve(*arguments: Any) -> Result:
        loaded.file.activate()
        return method.solve(*arguments)

    home = loaded.file.path.parent
    return replace(method, solve=solve, origin=bundle, version=version, home=home)


def unpacked(bundle: Bundle) -> Path:
    """The original folder if it is here and unchanged, else a temporary copy."""
    folder = Path(bundle.path).parent
    if not all((folder / n).is_file() and (folder / n).read_bytes() == c for n, c in bundle.files):
        folder = Path(tempfile.mkdtemp(prefix="trashrestore-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        for name, content in bundle.files:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
    return folder


@cache
def from_bundle(bundle: Bundle) -> Method:
    return from_file(f"{bundle.file}:{bundle.function}", unpacked(bundle))


@cache
def from_entry_point(point: EntryPoint) -> Method:
    try:
        with redirect_stdout(sys.stderr):
            function = point.load()
    except Exception as error:
        cause = users_failure(error, point.module)
        raise InputError(f"cannot load the method {point.name}: {cause}") from error
    method = as_method(function, point.name)
    top = sys.modules[point.module.partition(".")[0]]
    if roots := [Path(root) for root in getattr(top, "__path__", [])]:
        paths = [path for root in roots for path in root.rglob("*.py")]
    else:
        paths = [Path(str(top.__file__))]
    home = Path(str(sys.modules[function.__module__].__file__)).parent
    paths += [home / name for name in declared_files(function)]
    code = digest([(path.name, path.read_bytes()) for path in paths])
    version = f"{point.value}:{point.dist.version if point.dist else ''}:{code}"
    return replace(method, version=version, home=home)
