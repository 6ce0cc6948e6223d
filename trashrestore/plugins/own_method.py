"""The decorator that turns a user's function into a method."""

import inspect
import math
import reprlib
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import Any, TypeVar, overload

import numpy as np

from trashrestore.base.aliases import Array, Settings
from trashrestore.base.axes import from_planes, to_planes
from trashrestore.base.calling import as_array, calling, checked_image
from trashrestore.base.cost import measuring
from trashrestore.base.scale import PEAK, parse_range
from trashrestore.errors import InputError, Skip, warn
from trashrestore.physics.observation import Observation
from trashrestore.physics.volume import Volume
from trashrestore.plugins.operator import Operator
from trashrestore.plugins.signatures import (
    arguments_of,
    ignores_second_argument,
    is_kernel_free,
    name_of,
    takes,
    unwrapped,
    values_held,
)
from trashrestore.solving import end_to_end
from trashrestore.solving.method import (
    Callback,
    Method,
    Parameter,
    Result,
    StackCallback,
    StackSolver,
    Stored,
)
from trashrestore.solving.network import count_parameters, is_module, stop_training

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
    trained: bool | None = None
    stacks: bool = False


@overload
def method(function: Function, /) -> Function: ...
@overload
def method(
    *,
    name: str | None = None,
    tune: Names = (),
    files: Names = (),
    data_range: float = PEAK,
    trained: bool | None = None,
    stacks: bool = False,
) -> Callable[[Function], Function]: ...
def method(
    function: Any = None,
    /,
    *,
    name: str | None = None,
    tune: Names = (),
    files: Names = (),
    data_range: float = PEAK,
    trained: bool | None = None,
    stacks: bool = False,
) -> Any:
    """Mark ``function(blurred, kernel, sigma, **parameters) -> image`` as a deblurring method.

    ``blurred`` is a periodic float64 image. Further arguments need defaults and become parameters;
    one named ``mask`` is given the observed pixels instead, one named ``callback`` a function to
    call with each iterate, and one named ``operator`` the blur, which may then vary across the
    picture. A function of ``blurred`` alone gets the picture as it is stored.

    Args:
        name: What tables call it; by default, the function's name.
        tune: The parameters that ``tune: true`` searches; by default, those with a positive
            float as their default.
        files: Data that it reads, relative to its source file. They are sent to a cluster's
            workers, and its cells are computed again when they change.
        data_range: The value of white in ``blurred``, ``sigma`` and the result; 1 for a method
            that works on 0-1.
        trained: Whether tables mark it as trained; by default, only a module with weights is.
        stacks: Whether it takes z-stacks too. ``blurred`` is then (z, y, x) in photons and is not
            periodic, ``kernel`` is the 3-D PSF, and ``sigma`` the noise at the mean level.

    >>> @method(tune="gain")
    ... def brighten(blurred, kernel, sigma, gain=1.0):
    ...     return gain * blurred
    """
    white = parse_range(data_range)

    def listed(names: Names) -> tuple[str, ...]:
        return (names,) if isinstance(names, str) else tuple(names)

    def mark(function: Function) -> Function:
        declared = Declaration(name, listed(tune), listed(files), white, trained, stacks)
        setattr(function, MARK, declared)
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


def declaration(function: Any) -> Declaration:
    """Return what the decorator recorded on a callable or on what it wraps, or the defaults."""
    marks = (getattr(each, MARK) for each in unwrapped(function) if hasattr(each, MARK))
    return next(marks, Declaration())


def _further_arguments(function: Any, title: str, kernel_free: bool) -> list[inspect.Parameter]:
    arguments, given = arguments_of(function), 1 if kernel_free else 3
    if arguments is not None and len(arguments) < given:
        raise InputError(
            f"{title} must take (blurred, kernel, sigma) as its first three arguments, "
            "or blurred alone"
        )
    return (arguments or [])[given:]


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
    """Refuse what is neither decorated nor kernel-free, and say what it is instead."""
    wanted = "a function of (blurred, kernel, sigma) with the decorator @trashrestore.method"
    either = f"{wanted}, a function of blurred alone, or a torch.nn.Module"
    if inspect.ismodule(given):
        raise InputError(f"{called} is a Python module; a method is {either}")
    if not callable(given):
        raise InputError(
            f"method must be a name from restore methods, {either}, not {reprlib.repr(given)}"
        )
    if is_kernel_free(given) or any(hasattr(each, MARK) for each in unwrapped(given)):
        return
    if inspect.isclass(given):
        raise InputError(f"{called} is a class; a method is {either} with its weights loaded")
    if hasattr(given, "forward") and not takes(given.forward, 3):
        raise InputError(
            f"{called} is a network that needs more than the picture; call it from {wanted}, or "
            "if it denoises, give it to the method pnp as its denoiser"
        )
    if arguments_of(given) == []:
        raise InputError(f"{called} takes no picture; if it builds a network, name that network")
    where = " on its forward" if hasattr(given, "forward") else ""
    hint = "; if it takes no kernel, write its arguments as (blurred, *, ...)" * takes(given, 1)
    raise InputError(f"{called} lacks the decorator @trashrestore.method{where}{hint}")


@dataclass(frozen=True)
class _Solver:
    """A user's function of arrays, as the solver of a method."""

    function: Any
    title: str
    unit: float  # grey levels in one of the function's units
    wanted: set[str]  # of ``mask``, ``callback`` and ``operator``

    def _call(
        self, planes: Array, lost: Array | None, model: tuple[Any, ...], params: Any, to: Callback
    ) -> Result:
        # Copies, so that a function that edits its arguments cannot touch another's observation.
        blurred = from_planes(planes).astype(np.float64, order="C") / self.unit
        iterates = _Iterates(shape := blurred.shape, self.unit, to)
        if "mask" in self.wanted:
            params["mask"] = np.ones(shape, bool) if lost is None else from_planes(~lost)
        if "callback" in self.wanted:
            params["callback"] = iterates
        # With a kernel, the caller measures it together with the canvas, as it does ours.
        with calling(self.function, self.title), nullcontext() if model else measuring() as cost:
            returned = self.function(blurred, *model, **params)
        image = checked_image(returned, shape, self.title)
        image = image if self.unit == 1 else image.astype(np.float64) * self.unit
        return Result(to_planes(image), iterates.count, "returned", cost=cost)

    def with_kernel(self, observation: Observation, params: Any, callback: Callback) -> Result:
        model = observation.kernel.copy(), observation.sigma / self.unit
        if "operator" in self.wanted:
            params["operator"] = Operator(observation.blur)
        return self._call(observation.planes, observation.unobserved, model, params, callback)

    def on_stack(self, volume: Volume, params: Any, callback: StackCallback) -> Array:
        def report(planes: Array) -> None:
            if callback:
                callback(lambda: from_planes(planes))

        lost, model = np.isnan(volume.photons), (volume.psf.copy(), math.sqrt(volume.mean))
        planes = np.where(lost, volume.mean, volume.photons)[None]
        result = replace(self, unit=1)._call(planes, lost[None], model, params, report)
        return from_planes(result.planes).astype(np.float32)

    def without_kernel(self, picture: Stored, params: Any, callback: Callback) -> Result:
        lost = np.isnan(planes := to_planes(picture.image))
        if lost.any() and "mask" not in self.wanted:
            raise Skip("it has no argument named mask, so cannot take missing pixels")
        return self._call(np.where(lost, 0, planes), lost, (), params, callback)


def as_method(function: Any, name: str | None = None, *, plain: bool = False) -> Method:
    """Return a user's function or module as a method. A module is put in ``eval`` mode.

    ``plain`` needs no decorator, and leaves alone a default such as ``model=net``.
    """
    if not plain:
        check_declared(function, name or name_of(function))
    declared, kernel_free = declaration(function), is_kernel_free(function)
    takes_batches = kernel_free and is_module(function)
    title: str = name or declared.name or name_of(function)
    extras, wanted = [], set()
    for a in _further_arguments(function, title, kernel_free):
        unset = a.default is None or a.default is a.empty
        is_asked = a.name == "callback" or (a.name == "operator" and not kernel_free)
        if not takes_batches and (a.name == "mask" or (is_asked and unset)):
            wanted.add(a.name)
        elif isinstance(a.default, int | float | str | None):
            extras.append(a)
        elif not (plain or kernel_free) or a.default is a.empty:
            raise InputError(f"{title}: {a.name} needs a number, text, bool or None as its default")
    defaults: Settings = {a.name: a.default for a in extras}
    positive = [key for key, value in defaults.items() if isinstance(value, float) and value > 0]
    for key in declared.tune:
        if not isinstance(defaults.get(key), int | float) or not defaults[key]:
            raise InputError(
                f"{title} cannot tune {key}: it needs a non-zero number as its default"
            )
    if declared.stacks and (kernel_free or "operator" in wanted):
        raise InputError(f"{title} is for stacks, so it must take a kernel, and no operator")
    solver = _Solver(function, title, PEAK / declared.data_range, wanted)
    found = Method(
        title,
        title,
        (inspect.getdoc(function) or "").partition("\n")[0],
        solver.without_kernel if kernel_free else solver.with_kernel,
        dict,
        tunes=declared.tune or tuple(positive),
        needs_transfer_function=not kernel_free and "operator" not in wanted,
        kernel_free=kernel_free,
        ignores_kernel=not kernel_free
        and "operator" not in wanted
        and ignores_second_argument(function),
        trained=bool(declared.trained),
        parameter_count=count_parameters(values_held(function)),
        data_range=declared.data_range,
        arguments={a.name: _parameter(a) for a in extras},
        argument_defaults=defaults,
        on_stacks=StackSolver(solver.on_stack, {}) if declared.stacks else None,
    )
    if not takes_batches:
        return found
    stop_training(function)
    return replace(
        found,
        solve=end_to_end.EndToEnd(title, function, function),
        is_module=True,
        trained=found.parameter_count > 0 if declared.trained is None else declared.trained,
        data_range=None,
        arguments={**found.parameters, **end_to_end.PARAMETERS},
        argument_defaults=defaults | end_to_end.DEFAULTS,
    )
