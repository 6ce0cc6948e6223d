"""Which parameters a sweep varies, and the values that it tries."""

import math

import numpy as np

from trashrestore.base.aliases import Settings, Value
from trashrestore.bench.tuning import scale_parameter
from trashrestore.errors import InputError
from trashrestore.report.figures.plots import in_order
from trashrestore.solving.method import Method
from trashrestore.solving.network import DENOISER

_POINTS = 9
MAX_SOLVES = 2500
_SPAN, _WIDER_SPANS = 4, {"nu": 8}  # the factor on each side of the centre


def _around(method: Method, name: str, centre: Value) -> list[Value]:
    rule = method.parameters[name]
    if rule.choices or rule.kind is bool:
        return list(rule.choices) or [False, True]
    if isinstance(centre, str) or not centre:
        raise InputError(
            f"{name} is {centre!r}, which cannot be scaled; give values, as in --param {name}=1,2,4"
        )
    span = _WIDER_SPANS.get(name, _SPAN)
    factors = np.geomspace(1 / span, span, _POINTS).tolist()
    return list(dict.fromkeys(scale_parameter(method, name, centre, factor) for factor in factors))


def sweep_values(method: Method, centre: Settings, typed: list[str]) -> dict[str, list[Value]]:
    """Return the values to try for each ``NAME[=VALUE,…]``, or else for the main parameters."""
    usual = ["lam", "nu"] if {"lam", "nu"} <= set(method.parameters) else list(method.tunes[:2])
    if not 0 < len(typed or usual) <= 2:
        names = ", ".join(method.parameters) or "none"
        raise InputError(f"name one or two parameters with --param; {method.name} has {names}")
    values: dict[str, list[Value]] = {}
    for text in typed or usual:
        key, equals, listed = text.partition("=")
        if (name := method.key(key)) in values:
            raise InputError(f"{name} is given twice")
        if method.network and name == DENOISER:
            raise InputError("a sweep cannot vary the denoiser; list them in a spec for bench")
        rule = method.parameters[name]
        given = [rule.parse(name, part.strip()) for part in listed.split(",")] if equals else []
        values[name] = in_order(given or _around(method, name, centre[name]))
    if (solves := math.prod(map(len, values.values()))) > MAX_SOLVES:
        raise InputError(f"the sweep has {solves:,} solves, past the limit of {MAX_SOLVES:,}")
    return values
