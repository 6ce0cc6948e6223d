"""Loading users' methods, with the code that they depend on, so that an edit is noticed."""

import ast
import atexit
import hashlib
import os
import shutil
import sys
import tempfile
from contextlib import redirect_stdout
from dataclasses import replace
from functools import cache
from importlib.metadata import EntryPoint
from pathlib import Path
from types import ModuleType

from trashrestore.errors import InputError, one_line
from trashrestore.io.files import locate, require_file
from trashrestore.solvers.custom import MARK, as_method
from trashrestore.solvers.method import Bundle, Method
from trashrestore.words import choose


def digest(files: list[tuple[str, bytes]]) -> str:
    summed = hashlib.sha256()
    for name, content in sorted(files):
        summed.update(name.encode() + hashlib.sha256(content.replace(b"\r\n", b"\n")).digest())
    return summed.hexdigest()


def _local_sources(path: Path, root: Path, found: dict[str, bytes]) -> dict[str, bytes]:
    """A file and, recursively, the modules under ``root`` that it imports."""
    name = path.relative_to(root).as_posix()
    if name in found:
        return found
    found[name] = path.read_bytes()
    try:
        tree = ast.parse(found[name])
    except (SyntaxError, ValueError):
        return found  # importing it will say what is wrong
    for node in ast.walk(tree):
        start, modules = root, []
        if isinstance(node, ast.Import):
            modules = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            start = path.parents[min(node.level, len(path.parents)) - 1] if node.level else root
            modules = [f"{node.module or ''}.{alias.name}".strip(".") for alias in node.names]
        for module in modules:
            place = start
            for part in module.split("."):
                place = place / part
                for file in (place.with_name(f"{part}.py"), place / "__init__.py"):
                    if part != "trashrestore" and file.is_file() and file.is_relative_to(root):
                        _local_sources(file, root, found)
                if part == "trashrestore":
                    break
    return found


def _execute(path: Path, sources: dict[str, bytes]) -> ModuleType:
    """Run the file from its text: cached bytecode misses an edit within the same second."""
    sys.dont_write_bytecode, writes_bytecode = True, sys.dont_write_bytecode
    if str(path.parent) in sys.path:
        sys.path.remove(str(path.parent))
    sys.path.insert(0, str(path.parent))
    for name in sources:  # another method's folder may have a helper of the same name
        helper = name.removesuffix(".py").removesuffix("/__init__").replace("/", ".")
        if name != path.name:
            sys.modules.pop(helper, None)
    module = ModuleType(f"trashrestore_user_{digest(list(sources.items()))[:12]}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    try:
        with redirect_stdout(sys.stderr):
            exec(compile(sources[path.name], path, "exec", dont_inherit=True), module.__dict__)
    except (Exception, SystemExit) as error:
        raise InputError(
            f"cannot import {path}: {type(error).__name__}: {one_line(error)}"
        ) from error
    finally:
        sys.dont_write_bytecode = writes_bytecode
    return module


def from_file(text: str, base: Path) -> Method:
    file, _, name = text.rpartition(":")
    if text.lower().endswith(".py"):
        raise InputError(f"name the function too, as in {text}:my_method")
    path = locate(file.strip(), base).absolute()
    require_file(path, "method file")
    sources = _local_sources(path, path.parent, {})
    module = _execute(path, sources)
    marked = [key for key, value in vars(module).items() if hasattr(value, MARK)]
    name = (
        name.strip()
        if hasattr(module, name.strip())
        else choose(name, marked, f"function in {path.name}")
    )
    function = getattr(module, name)
    method = as_method(function)
    for data in getattr(function, MARK).files:
        require_file(path.parent / data, f"{name}'s file")
        if not Path(os.path.normpath(path.parent / data)).is_relative_to(
            os.path.normpath(path.parent)
        ):
            raise InputError(f"{name}'s file {data} must be in or under {path.parent}")
        sources[data] = (path.parent / data).read_bytes()
    files = list(sources.items())
    bundle = Bundle(str(path), path.name, name, tuple(files))
    return replace(method, origin=bundle, version=f"{name}:{digest(files)}")


@cache
def from_bundle(bundle: Bundle) -> Method:
    """From the original folder if it is here and unchanged, else from a temporary copy."""
    folder = Path(bundle.path).parent
    if not all((folder / n).is_file() and (folder / n).read_bytes() == c for n, c in bundle.files):
        folder = Path(tempfile.mkdtemp(prefix="trashrestore-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        for name, content in bundle.files:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
    return from_file(f"{bundle.file}:{bundle.function}", folder)


@cache
def from_entry_point(point: EntryPoint) -> Method:
    try:
        with redirect_stdout(sys.stderr):
            function = point.load()
    except Exception as error:
        raise InputError(f"cannot load the method {point.name}: {one_line(error)}") from error
    method = as_method(function, point.name)
    top = sys.modules[point.module.partition(".")[0]]
    if roots := [Path(root) for root in getattr(top, "__path__", [])]:
        paths = [path for root in roots for path in root.rglob("*.py")]
    else:
        paths = [Path(str(top.__file__))]
    home = Path(str(sys.modules[function.__module__].__file__)).parent
    paths += [home / name for name in getattr(function, MARK).files]
    code = digest([(path.name, path.read_bytes()) for path in paths])
    return replace(
        method, version=f"{point.value}:{point.dist.version if point.dist else ''}:{code}"
    )
