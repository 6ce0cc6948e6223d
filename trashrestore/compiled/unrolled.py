"""Straight-line vector code, written as plain Python that runs once, while Numba compiles.

LLVM leaves many short loops rolled, with their vectors in memory. In an ``@unrolled`` function,
loops and lists cost nothing: only the arithmetic on :class:`Term` and the reads and writes of
:class:`Memory` become machine code. Vectors are narrow. Positions are flat and **not checked**.
"""

import inspect
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from trashrestore.compiled import simd
from trashrestore.compiled.simd import NARROW

_INDEX, _FLOAT = ir.IntType(64), ir.FloatType()


def _operator(on_floats: str, on_indices: str, reflected: bool = False) -> Any:
    def apply(term: "Term", other: Any) -> "Term":
        builder, (first, second) = term.builder, term.beside(other)[:: -1 if reflected else 1]
        if first.type == _INDEX:
            return Term(builder, getattr(builder, on_indices)(first, second))
        return Term(builder, getattr(builder, on_floats)(first, second, flags=["contract"]))

    return apply


@dataclass(frozen=True)
class Term:
    """An index, a float32 or a vector, whose value is not known until the code runs."""

    builder: Any
    value: Any

    __add__ = __radd__ = _operator("fadd", "add")
    __mul__ = __rmul__ = _operator("fmul", "mul")
    __sub__, __rsub__ = _operator("fsub", "sub"), _operator("fsub", "sub", reflected=True)
    __truediv__ = _operator("fdiv", "sdiv")

    def beside(self, other: Any) -> list[Any]:
        """Return LLVM's values for it and for a term, a number or a list of them, as one type."""
        if not isinstance(other, Term):
            return [self.value, ir.Constant(self.value.type, other)]
        values = [self.value, other.value]
        if self.value.type == other.value.type:
            return values
        return [simd.repeat(self.builder, v, NARROW) if v.type == _FLOAT else v for v in values]

    def shuffled(self, other: "Term", lanes: Iterable[int]) -> "Term":
        """Return a choice of lanes from it and another vector, whose lanes are numbered on."""
        return Term(self.builder, simd.shuffle(self.builder, self.value, other.value, list(lanes)))

    def where(self, sign: str, limit: Any, then: Any, otherwise: Any) -> "Term":
        """Return ``then`` in the lanes that are "<" or ">" a limit, and ``otherwise`` in the rest."""
        holds = self.builder.fcmp_ordered(sign, *self.beside(limit))
        choices = (self.beside(each)[1] for each in (then, otherwise))
        return Term(self.builder, self.builder.select(holds, *choices))

    def tagged(self, mask: "Term", label: "Term") -> "Term":
        """Return it with the bits under ``mask`` replaced by ``label``, which then sorts with it."""
        builder, words = self.builder, (each.value for each in (-1 - mask, label))
        keep, mark = (simd.repeat(builder, builder.trunc(w, ir.IntType(32)), NARROW) for w in words)
        kept = builder.and_(builder.bitcast(self.value, keep.type), keep)
        return Term(builder, builder.bitcast(builder.or_(kept, mark), self.value.type))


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
        word = self.builder.load(self._pointer(at, ir.IntType(32)), typ=ir.IntType(32))
        return Term(self.builder, self.builder.zext(word, _INDEX))

    def __getitem__(self, at: "Term | int") -> Term:
        return self.read(at, NARROW)

    def __setitem__(self, at: "Term | int", term: Term) -> None:
        self.builder.store(term.value, self._pointer(at, term.value.type), align=4)


def _argument(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, types.Literal):
        return kind.literal_value
    if isinstance(kind, types.BaseTuple):
        parts = zip(kind, cgutils.unpack_tuple(builder, value), strict=True)
        return tuple(_argument(context, builder, *part) for part in parts)
    if isinstance(kind, types.Array):
        assert kind.layout == "C"
        return Memory(builder, context.make_array(kind)(context, builder, value).data)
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
            function(*(_argument(context, builder, *each) for each in zip(kinds, values, strict=True)))

        wanted = (kind for kind, constant in zip(kinds, is_constant, strict=True) if constant)
        return (types.void(*kinds), emit) if all(isinstance(k, types.Literal) for k in wanted) else None

    context = inspect.Parameter("typing", inspect.Parameter.POSITIONAL_OR_KEYWORD)
    parameters = [context, *signature.parameters.values()]
    vars(typed)["__signature__"] = signature.replace(parameters=parameters)
    typed.__name__, typed.__doc__ = function.__name__, function.__doc__
    return intrinsic(prefer_literal=True)(typed)
