"""Users' functions that exist only as objects of this process, as in a notebook."""

import functools
import hashlib
import inspect
import sys
import uuid
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any

import cloudpickle

from trashrestore.base.machine import is_installed
from trashrestore.io.files import require_file
from trashrestore.plugins.imports import digest
from trashrestore.plugins.own_method import as_method, declaration
from trashrestore.solving.method import Method
from trashrestore.solving.network import as_module

_CACHED: Any = type(functools.cache(print))


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    theirs: set[str]

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, _CACHED) and value.__module__ in self.theirs:
            raise TypeError("it would be pickled as its name, without its code or what it holds")
        return super().reducer_override(value)


def users_modules() -> list[ModuleType]:
    """Return the loaded modules that are neither ours nor installed libraries."""

    def is_theirs(name: str, module: object) -> bool:
        file = vars(module).get("__file__") if isinstance(module, ModuleType) else None
        ours = name.partition(".")[0] == "trashrestore"
        named = file and vars(module).get("__name__") == name
        return bool(named) and not ours and not is_installed(Path(str(file)))

    return [module for name, module in list(sys.modules.items()) if is_theirs(name, module)]


def fingerprint(function: Any) -> str:
    """Digest a function's code and every value that it can reach: closure, globals, attributes.

    The pickle is only hashed, never loaded. What cannot be pickled matches nothing ever again.
    """
    summed, registered = hashlib.sha256(), cloudpickle.list_registry_pickle_by_value()
    modules, pickler = users_modules(), _Pickler(SimpleNamespace(write=summed.update), protocol=4)
    pickler.theirs = {"__main__", *(module.__name__ for module in modules)}
    with ExitStack() as undo:
        # An imported function would otherwise be pickled as no more than its name.
        for module in modules:
            if module.__name__ not in registered:
                cloudpickle.register_pickle_by_value(module)
                undo.callback(cloudpickle.unregister_pickle_by_value, module)
        try:
            pickler.dump(function)
        except Exception:
            return uuid.uuid4().hex
    return summed.hexdigest()


def _home(function: Any) -> Path:
    source = Path(getattr(inspect.getmodule(function), "__file__", None) or "")
    return source.parent if source.is_file() else Path()


def version_of(function: Any, name: str) -> str:
    """Digest a function together with the files that it declares."""
    files = [_home(function) / each for each in declaration(function).files]
    for path in files:
        require_file(path, f"{name}'s file")
    return f"{fingerprint(function)}:{digest([(path.name, path.read_bytes()) for path in files])}"


def from_callable(function: Any) -> Method:
    """Return any callable as a method that runs in this process alone."""
    method = as_method(as_module(function), plain=True)
    version = version_of(function, method.name)
    return replace(method, live=True, version=version, home=_home(function))
