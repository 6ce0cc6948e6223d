"""What a user's callable takes: a kernel and σ, or the blurred picture alone."""

import dis
import functools
import inspect
from collections.abc import Iterator
from inspect import Parameter as Argument
from typing import Any

from trashrestore.solving.network import is_module

_VARIADIC = (Argument.VAR_POSITIONAL, Argument.VAR_KEYWORD)


def _is_pytorchs(value: Any) -> bool:
    return is_module(value) and type(value).__module__.startswith("torch.")


def unwrapped(function: Any) -> Iterator[Any]:
    """Yield a callable, then what it wraps: a partial's function, a network's ``forward``."""
    yield function
    if isinstance(function, functools.partial):
        yield from unwrapped(function.func)
    elif callable(function) and not inspect.isroutine(function):
        yield getattr(function, "forward", function.__call__)
        if _is_pytorchs(function):
            for inner in ("module", "_orig_mod"):  # of DataParallel, and of torch.compile
                yield from unwrapped(getattr(function, inner)) if hasattr(function, inner) else ()


def name_of(function: Any) -> str:
    """Return a callable's name; for a partial its function's, and for an object its class's."""
    named = function.func if isinstance(function, functools.partial) else function
    return str(getattr(named, "__name__", type(named).__name__)).strip("<>")


def takes(function: Any, count: int) -> bool:
    """Tell whether a function can be called with this many positional arguments."""
    try:
        inspect.signature(function).bind(*[None] * count)
    except TypeError:
        return False
    except ValueError:
        pass  # a compiled function may have no signature
    return True


def _declared(function: Any) -> list[Argument]:
    if schema := getattr(function, "schema", None):  # TorchScript has no signature
        needed = (a.name for a in schema.arguments if not a.has_default_value())
        return [Argument(name, Argument.POSITIONAL_ONLY) for name in needed if name != "self"]
    try:
        return list(inspect.signature(function).parameters.values())
    except ValueError:
        return [Argument("values", Argument.VAR_POSITIONAL)]


def arguments_of(function: Any) -> list[Argument] | None:
    """Return a callable's named arguments, looking through ``*args``; None if that is all."""
    for each in unwrapped(function):
        given = _declared(each)
        named = [argument for argument in given if argument.kind not in _VARIADIC]
        if len(named) >= 3 or all(a.kind != Argument.VAR_POSITIONAL for a in given):
            return named
    return None


def is_kernel_free(function: Any) -> bool:
    """Tell whether a callable takes the blurred picture alone, with or without parameters.

    ``f(blurred, a=None, b=None)`` could be either, and unless it is a module's ``forward``, is
    taken to want a kernel and σ.
    """
    arguments = arguments_of(function) if callable(function) else []
    if arguments is None:
        return _is_pytorchs(function)
    further = [argument for argument in arguments[1:] if argument.name != "mask"]
    if not arguments or inspect.isclass(function) or any(a.default is a.empty for a in further):
        return False
    if len(arguments) < 3 or not takes(function, 3) or arguments[1].name in ("mask", "callback"):
        return True
    second = arguments[1]
    is_parameter = is_module(function) or isinstance(second.default, int | float | str)
    return is_parameter and second.name not in ("kernel", "psf")


def ignores_second_argument(function: Any) -> bool:
    """Tell whether a plain function's code never reads its second argument."""
    if not inspect.isfunction(function) or (code := function.__code__).co_argcount < 2:
        return False
    steps = [step for step in dis.get_instructions(code) if step.opname != "DELETE_FAST"]
    used = {n for s in steps for n in (s.argval if type(s.argval) is tuple else [s.argval])}
    return used.isdisjoint([code.co_varnames[1], "locals", "vars", "eval"])


def values_held(function: Any) -> list[Any]:
    """Return a callable with the objects that it names: attributes, defaults, closure, globals."""
    values = []
    for each in unwrapped(function):
        values.append(each)
        if isinstance(each, functools.partial):
            values += [*each.args, *each.keywords.values()]
        if inspect.isroutine(each) and inspect.isfunction(getattr(each, "__func__", each)):
            values.append(owner := getattr(each, "__self__", None))
            values += getattr(owner, "__dict__", {}).values()
            plain = inspect.unwrap(getattr(each, "__func__", each))
            if inspect.isfunction(plain):
                names = plain.__code__.co_names
                values += [plain.__globals__.get(name) for name in names]
                values += [*(plain.__defaults__ or ()), *(plain.__kwdefaults__ or {}).values()]
                values += _filled(plain.__closure__ or ())
    return values


def _filled(cells: tuple[Any, ...]) -> Iterator[Any]:
    for cell in cells:
        try:
            yield cell.cell_contents
        except ValueError:  # its name has no value yet
            continue
