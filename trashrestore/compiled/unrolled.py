"""Straight-line vector code, written as plain Python that runs once, while Numba compiles.

LLVM leaves many short loops rolled, with their vectors in memory. In an ``@unrolled`` function,
loops and lists cost nothing: only the arithmetic on :class:`Term` and the reads and writes of
:class:`Memory` become machine code. Vectors are narrow. Positions count floats, and are
**not checked**.
"""

import inspect
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from trashrestore.compiled import simd
from trashrestore.compiled.simd import NARROW

_INDEX, _WORD, _FLOAT = ir.IntType(64), ir.IntType(32), ir.FloatType()


@dataclass(frozen=True)
class Term:
    """An index, a float32 or a vector, whose value is not known until the code runs.

    A constant factor is put off until it can join a sum, where it is free. So a transform that is
    written with its orthonormal weights costs no more than one with none.
    """

    builder: Any
    unscaled: Any  # LLVM's value
    factor: float = 1.0

    @property
    def value(self) -> Any:
        """LLVM's value, with the factor in it."""
        if math.isclose(self.factor, 1):
            return self.unscaled
        return self._applied("mul", self.unscaled, self._term(self.factor).unscaled).unscaled

    def _term(self, other: Any) -> "Term":
        """Return a term as it is, and a number or a list of lanes as a term of this one's type."""
        kind = self.unscaled.type
        return other if isinstance(other, Term) else Term(self.builder, ir.Constant(kind, other))

    def _applied(self, operation: str, a: Any, b: Any, factor: float = 1.0) -> "Term":
        if a.type == _INDEX:
            return Term(self.builder, getattr(self.builder, operation)(a, b))
        if lanes := getattr(a.type, "count", 0) or getattr(b.type, "count", 0):
            a, b = (simd.repeat(self.builder, v, lanes) if v.type == _FLOAT else v for v in (a, b))
        emit = getattr(self.builder, "f" + operation)
        return Term(self.builder, emit(a, b, flags=["contract"]), factor)

    def _sum(self, operation: str, other: Any) -> "Term":
        scaled = replace(other := self._term(other), factor=other.factor / self.factor)
        return self._applied(operation, self.unscaled, scaled.value, self.factor)

    def __add__(self, other: Any) -> "Term":
        return self._sum("add", other)

    def __sub__(self, other: Any) -> "Term":
        return self._sum("sub", other)

    def __mul__(self, other: Any) -> "Term":
        if isinstance(other, float):
            return replace(self, factor=self.factor * other)
        factor = self.factor * (other := self._term(other)).factor
        if other.unscaled.type == _FLOAT:  # one product of scalars serves many vectors
            return self._applied("mul", self.unscaled, replace(other, factor=factor).value)
        return self._applied("mul", self.unscaled, other.unscaled, factor)

    def __truediv__(self, other: "Term") -> "Term":
        return self._applied("div", self.unscaled, other.unscaled, self.factor / other.factor)

    def __rtruediv__(self, other: float) -> "Term":
        return self._term(other) / self

    __radd__, __rmul__ = __add__, __mul__

    def shuffled(self, other: "Term", lanes: Iterable[int]) -> "Term":
        """Return a choice of lanes from it and another vector, whose lanes are numbered on."""
        second = replace(other, factor=other.factor / self.factor).value
        return replace(self, unscaled=simd.shuffle(self.builder, self.unscaled, second, [*lanes]))

    def lane_sum(self, lanes: int) -> "Term":
        """Return the sum of a vector's first lanes."""
        parts = (self.builder.extract_element(self.unscaled, _WORD(k)) for k in range(lanes))
        return total(replace(self, unscaled=part) for part in parts)

    def where_above(self, limit: Any, then: Any, otherwise: Any) -> "Term":
        """Return ``then`` in the lanes that are above a limit, and ``otherwise`` in the rest."""
        limit, *choices = (self._term(each).value for each in (limit, then, otherwise))
        holds = self.builder.fcmp_ordered(">", self.value, limit)
        return Term(self.builder, self.builder.select(holds, *choices))

    def _bits(self) -> Any:
        return self.builder.bitcast(self.value, ir.VectorType(_WORD, NARROW))

    def _from_bits(self, bits: Any) -> "Term":
        return Term(self.builder, self.builder.bitcast(bits, self.unscaled.type))

    def ordered(self, other: "Term") -> tuple["Term", "Term"]:
        """Return the lesser and the greater in each lane. Neither vector may be negative."""
        a, b = self._bits(), other._bits()  # as integers they sort alike, and more quickly
        is_less, select = self.builder.icmp_unsigned("<", a, b), self.builder.select
        return self._from_bits(select(is_less, a, b)), self._from_bits(select(is_less, b, a))

    def tagged(self, mask: "Term", label: "Term") -> "Term":
        """Return it with ``label`` in the bits under ``mask``, so that the label sorts with it."""
        builder = self.builder
        words = builder.not_(mask.value), label.value
        keep, mark = (simd.repeat(builder, builder.trunc(word, _WORD), NARROW) for word in words)
        return self._from_bits(builder.or_(builder.and_(self._bits(), keep), mark))


def total(terms: Iterable[Term]) -> Term:
    """Return the sum of some terms. ``sum`` would add a zero, which LLVM may not drop."""
    return reduce(Term.__add__, terms)


@dataclass(frozen=True)
class Memory:
    """A C-contiguous array, or registers. Indexing it reads or writes a vector."""

    builder: Any
    start: Any

    def _pointer(self, at: "Term | int", item: Any) -> Any:
        index = at.value if isinstance(at, Term) else _INDEX(at)
        return self.builder.bitcast(self.builder.gep(self.start, [index]), item.as_pointer())

    def read(self, at: "Term | int", lanes: int) -> Term:
        """Read a vector of this many lanes."""
        item = ir.VectorType(_FLOAT, lanes)
        return Term(self.builder, self.builder.load(self._pointer(at, item), align=4, typ=item))

    def number(self, at: "Term | int") -> Term:
        """Read one float32."""
        return Term(self.builder, self.builder.load(self._pointer(at, _FLOAT), typ=_FLOAT))

    def index(self, at: "Term | int") -> Term:
        """Read one uint32."""
        word = self.builder.load(self._pointer(at, _WORD), typ=_WORD)
        return Term(self.builder, self.builder.zext(word, _INDEX))

    def __getitem__(self, at: "Term | int") -> Term:
        return self.read(at, NARROW)

    def __setitem__(self, at: "Term | int", term: Term) -> None:
        self.builder.store(term.value, self._pointer(at, term.unscaled.type), align=4)


def _argument(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, types.Literal):
        return kind.literal_value
    if isinstance(kind, types.BaseTuple):
        parts = zip(kind, cgutils.unpack_tuple(builder, value), strict=True)
        return tuple(_argument(context, builder, *part) for part in parts)
    if isinstance(kind, types.Array):
        assert kind.layout == "C"
        data = context.make_array(kind)(context, builder, value).data
        return Memory(builder, builder.bitcast(data, _FLOAT.as_pointer()))
    if isinstance(kind, types.CPointer):
        return Memory(builder, value)
    own = types.int64 if isinstance(kind, types.Integer) else types.float32
    return Term(builder, context.cast(builder, value, kind, own))


def unrolled(function: Callable[..., None]) -> Any:
    """Make a function callable from compiled code. An argument annotated ``int`` is a constant."""
    signature = inspect.signature(function)
    is_constant = [each.annotation is int for each in signature.parameters.values()]

    def typed(typing: Any, *kinds: Any) -> Any:
        def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
            function(
                *(_argument(context, builder, *each) for each in zip(kinds, values, strict=True))
            )

        wanted = (kind for kind, constant in zip(kinds, is_constant, strict=True) if constant)
        return (
            (types.void(*kinds), emit)
            if all(isinstance(k, types.Literal) for k in wanted)
            else None
        )

    context = inspect.Parameter("typing", inspect.Parameter.POSITIONAL_OR_KEYWORD)
    parameters = [context, *signature.parameters.values()]
    vars(typed)["__signature__"] = signature.replace(parameters=parameters)
    typed.__name__, typed.__doc__ = function.__name__, function.__doc__
    return intrinsic(prefer_literal=True)(typed)
