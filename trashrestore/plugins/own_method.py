"""The decorator that turns a user's function into a method."""

import functools
import inspect
import math
import reprlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar, overload

import numpy as np

from trashrestore.base.aliases import Settings
from trashrestore.base.axes import from_planes, to_planes
from trashrestore.base.calling import as_array, calling, checked_image
from trashrestore.base.scale import PEAK, parse_range
from trashrestore.errors import InputError, warn
from trashrestore.physics.observation import Observation
from trashrestore.solving.method import Callback, Method, Parameter, Result

Function = TypeVar("Function", bound=Callable[..., Any])
Names = str | Sequence[str]
MARK = "_trashrestore_method"


@dataclass(frozen=True)
class Declaration:
    """The arguments of the :func:`method` decorator."""

    name: str | None = None
    tune: tuple[str, ...] = ()
    files: tuple[str, ...] = ()
    data_range: float = PEAK


@overload
def method(function: Function, /) -> Function: ...
@overload
def method(
    *, name: str | None = None, tune: Names = (), files: Names = (), data_range: float = PEAK
) -> Callable[[Function], Function]: ...
def method(
    function: Any = None,
    /,
    *,
    name: str | None = None,
    tune: Names = (),
    files: Names = (),
    data_range: float = PEAK,
) -> Any:
    """Mark ``function(blurred, kernel, sigma, **parameters) -> image`` as a deblurring method.

    ``blurred`` is a periodic float64 image. Further arguments need defaults and become parameters;
    one named ``mask`` is given the observed pixels instead, and one named ``callback`` a function
    to call with each iterate.

    Args:
        name: What tables call it; by default, the function's name.
        tune: The parameters that ``tune: true`` searches; by default, those with a positive
            float as their default.
        files: Data that it reads, relative to its source file. They are sent to a cluster's
            workers, and its cells are computed again when they change.
        data_range: The value of white in ``blurred``, ``sigma`` and the result; 1 for a method
            that works on 0-1.

    >>> @method(tune="gain")
    ... def brighten(blurred, kernel, sigma, gain=1.0):
    ...     return gain * blurred
    """
    white = parse_range(data_range)

    def listed(names: Names) -> tuple[str, ...]:
        return (names,) if isinstance(names, str) else tuple(names)

    def mark(function: Function) -> Function:
        setattr(function, MARK, Declaration(name, listed(tune), listed(files), white))
        return function

    return mark if function is None else mark(function)


def _parameter(argument: inspect.Parameter) -> Parameter:
    """Infer an argument's rule. ``weight=1`` takes fractions too, unless annotated ``int``."""
    kind: type | None = type(argument.default)
    if argument.annotation in (float, "float") or isinstance(argument.default, float):
        kind = float
    elif kind not in (bool, str) and argument.annotation not in (int, "int"):
        kind = None
    return Parameter("", kind, low=-1e300, high=1e300)


def _unwrapped(function: Any) -> Iterator[Any]:
    """Yield a callable, then what it wraps: a partial's function, a network's ``forward``."""
    yield function
    if isinstance(function, functools.partial):
        yield from _unwrapped(function.func)
    elif callable(function) and not inspect.isroutine(function):
        yield getattr(function, "forward", function.__call__)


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


def declaration(function: Any) -> Declaration:
    """Return what the decorator recorded on a callable or on what it wraps, or the defaults."""
    marks = (getattr(each, MARK) for each in _unwrapped(function) if hasattr(each, MARK))
    return next(marks, Declaration())


def _further_arguments(function: Any, title: str) -> list[inspect.Parameter]:
    for each in _unwrapped(function):
        given = inspect.signature(each).parameters.values()
        arguments = [a for a in given if a.kind not in (a.VAR_KEYWORD, a.VAR_POSITIONAL)]
        if len(arguments) >= 3:
            return arguments[3:]
        if not any(a.kind == a.VAR_POSITIONAL for a in given):
            raise InputError(
                f"{title} must take (blurred, kernel, sigma) as its first three arguments"
            )
    return []


class _Iterates:
    """The ``callback`` of a user's method. It takes the iterate wherever a library puts it."""

    def __init__(self, shape: tuple[int, ...], unit: float, callback: Callback) -> None:
        self.shape, self.unit, self.callback, self.count = shape, unit, callback, 0

    def __call__(self, *given: object, **named: object) -> None:
        self.count += 1
        if not self.callback:
            return
        for value in (*given, *named.values()):
            sides = [side for side in getattr(value, "shape", ()) if side > 1]
            if sides in ([side for side in self.shape if side > 1], [math.prod(self.shape)]):
                self.callback(to_planes(as_array(value).reshape(self.shape) * self.unit))
                return
        warn(f"callback was given no array of the shape {self.shape}, so there are no iterates")


def check_declared(given: Any, called: str) -> None:
    """Refuse what is not a decorated function, and say what it is instead."""
    wanted = "a function of (blurred, kernel, sigma) with the decorator @trashrestore.method"
    if inspect.ismodule(given):
        raise InputError(f"{called} is a Python module; a method is {wanted}")
    if not callable(given):
        raise InputError(
            f"method must be a name from restore methods, or {wanted}, not {reprlib.repr(given)}"
        )
    if any(hasattr(each, MARK) for each in _unwrapped(given)):
        return
    if inspect.isclass(given):
        raise InputError(f"{called} is a class; a method is {wanted}")
    if hasattr(given, "forward") and not takes(given.forward, 3):
        raise InputError(
            f"{called} is a network; call it from {wanted}, or if it denoises, give it to the "
            "method pnp as its denoiser"
        )
    where = " on its forward" if hasattr(given, "forward") else ""
    raise InputError(f"{called} lacks the decorator @trashrestore.method{where}")


def as_method(function: Any, name: str | None = None, *, plain: bool = False) -> Method:
    """Return a user's function as a method.

    ``plain`` needs no decorator, and leaves alone a default such as ``model=net``.
    """
    if not plain:
        check_declared(function, name or name_of(function))
    declared = declaration(function)
    title: str = name or declared.name or name_of(function)
    extras, ours = [], set()
    for a in _further_arguments(function, title):
        unset = a.default is None or a.default is a.empty
        if a.name == "mask" or (a.name == "callback" and unset):
            ours.add(a.name)
        elif isinstance(a.default, int | float | str | None):
            extras.append(a)
        elif not plain or a.default is a.empty:
            raise InputError(f"{title}: {a.name} needs a number, text, bool or None as its default")
    defaults: Settings = {a.name: a.default for a in extras}
    positive = [key for key, value in defaults.items() if isinstance(value, float) and value > 0]
    for key in declared.tune:
        if not isinstance(defaults.get(key), int | float) or not defaults[key]:
            raise InputError(
                f"{title} cannot tune {key}: it needs a non-zero number as its default"
            )

    unit = PEAK / declared.data_range

    def solve(observation: Observation, params: dict[str, Any], callback: Callback) -> Result:
        # Copies, so that a function that edits its arguments cannot touch another's observation.
        blurred = from_planes(observation.planes).astype(np.float64, order="C") / unit
        if "mask" in ours:
            lost = observation.unobserved
            params["mask"] = np.ones(blurred.shape, bool) if lost is None else from_planes(~lost)
        shape, sigma = blurred.shape, observation.sigma / unit
        iterates = _Iterates(shape, unit, callback)
        if "callback" in ours:
            params["callback"] = iterates
        with calling(function, title):
            returned = function(blurred, observation.kernel.copy(), sigma, **params)
        image = checked_image(returned, shape, title)
        planes = to_planes(image if unit == 1 else image.astype(np.float64) * unit)
        return Result(planes, iterates.count, "returned")

    return Method(
        title,
        title,
        (inspect.getdoc(function) or "").partition("\n")[0],
        solve,
        dict,
        tunes=declared.tune or tuple(positive),
        needs_transfer_function=True,
        data_range=declared.data_range,
        arguments={a.name: _parameter(a) for a in extras},
        argument_defaults=defaults,
    )
