"""Finding and running the code of a user's file, apart from every other user's file."""

import ast
import hashlib
import importlib.machinery
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import redirect_stdout
from pathlib import Path
from types import ModuleType
from typing import ClassVar

from trashrestore.base.calling import users_failure
from trashrestore.base.machine import is_installed
from trashrestore.errors import InputError


def digest(files: Iterable[tuple[str, bytes]]) -> str:
    """Return the SHA-256 of (name, content) pairs, whatever their order or Python's line ends."""
    summed = hashlib.sha256()
    for name, content in sorted(files):
        plain = content.replace(b"\r\n", b"\n") if name.endswith(".py") else content
        summed.update(os.fsencode(name) + hashlib.sha256(plain).digest())
    return summed.hexdigest()


def _imports(source: bytes) -> Iterator[tuple[int, list[str]]]:
    """Yield each imported name that may be a module, after the number of dots before it."""
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):
        return  # importing it will say what is wrong
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            for alias in node.names:
                parts = f"{getattr(node, 'module', '') or ''}.{alias.name}".strip(".").split(".")
                if parts[0] != "trashrestore":
                    yield getattr(node, "level", 0), parts


def _follow(start: Path, parts: list[str], root: Path, found: dict[str, bytes]) -> None:
    for part in parts:
        start = start / part
        for file in (start.with_name(f"{part}.py"), start / "__init__.py"):
            if file.is_file() and file.is_relative_to(root):
                local_sources(file, root, found)


def local_sources(path: Path, root: Path, found: dict[str, bytes]) -> dict[str, bytes]:
    """Add a file and, recursively, its imports under ``root`` to ``found``, and return that."""
    name = path.relative_to(root).as_posix()
    if name not in found:
        found[name] = path.read_bytes()
        for dots, parts in _imports(found[name]):
            start = path.parents[min(dots, len(path.parents)) - 1] if dots else root
            _follow(start, parts, root, found)
    return found


def _outside_sources(sources: dict[str, bytes]) -> dict[str, bytes]:
    """Return the imported code that is neither among ``sources`` nor an installed library."""
    found: dict[str, bytes] = {}
    for dots, parts in (each for source in sources.values() for each in _imports(source)):
        if dots or {f"{parts[0]}.py", f"{parts[0]}/__init__.py"} & set(sources):
            continue
        spec = getattr(sys.modules.get(parts[0]), "__spec__", None)
        spec = spec or importlib.machinery.PathFinder.find_spec(parts[0])
        if spec and spec.origin and spec.origin.endswith(".py"):
            root = Path(spec.origin).parents[spec.origin.endswith("__init__.py")]
            if not is_installed(root):
                _follow(root, parts, root, found)
    return found


class UserFile:
    """A user's file, run as a module. Two users' folders may each have their own ``helper.py``."""

    _active: ClassVar["UserFile | None"] = None

    def __init__(self, path: Path) -> None:
        self.path, self.sources = path, local_sources(path, path.parent, {})
        self._packages = {
            name.split("/")[0].removesuffix(".py") for name in self.sources if name != path.name
        }
        self._helpers: dict[str, ModuleType] = {}
        self.module = self._execute()

    def version(self, name: str, sources: dict[str, bytes]) -> str:
        """Digest ``sources`` and the user's code that the file imports from elsewhere."""
        return f"{name}:{digest([*sources.items(), *_outside_sources(self.sources).items()])}"

    def imports(self, package: str) -> bool:
        """Tell whether the file, or the user's code that it imports, imports this package."""
        sources = self.sources | _outside_sources(self.sources)
        return any(parts[0] == package for code in sources.values() for _, parts in _imports(code))

    def _take_helpers(self) -> dict[str, ModuleType]:
        names = [name for name in sys.modules if name.partition(".")[0] in self._packages]
        return {name: sys.modules.pop(name) for name in names}

    def activate(self) -> None:
        """Make this file's local modules importable, in place of those of the last active file."""
        if UserFile._active is self:
            return
        if UserFile._active:
            UserFile._active._helpers = UserFile._active._take_helpers()
        self._take_helpers()
        sys.modules.update(self._helpers)
        folder = str(self.path.parent)
        sys.path[:] = [folder, *(entry for entry in sys.path if entry != folder)]
        UserFile._active = self

    def _execute(self) -> ModuleType:
        """Run the file as a module, from its text: bytecode misses an edit in the same second."""
        self.activate()
        module = ModuleType(f"trashrestore_user_{digest(self.sources.items())[:12]}")
        module.__file__ = str(self.path)
        sys.modules[module.__name__] = module
        sys.dont_write_bytecode, before = True, sys.dont_write_bytecode
        try:
            with redirect_stdout(sys.stderr):
                code = compile(self.sources[self.path.name], self.path, "exec", dont_inherit=True)
                exec(code, module.__dict__)
        except (Exception, SystemExit) as error:
            cause = users_failure(error, module.__name__)
            raise InputError(f"cannot import {self.path}: {cause}") from error
        finally:
            sys.dont_write_bytecode = before
        return module
