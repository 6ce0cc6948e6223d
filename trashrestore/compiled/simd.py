"""A vector of sixteen float32 lanes for compiled loops.

Numba vectorises plain loops well, but not gathers of whole vectors, sorting networks or
transposes. These intrinsics emit portable LLVM vectors, which become AVX-512, AVX2 or NEON.
Positions count floats from the start of a C-contiguous array and are **not checked**: callers
pad their buffers to whole vectors.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from trashrestore.base.aliases import Array

LANES = 16
NARROW = 8  # for loops that hold many vectors, since AVX2 has room for only eight wide ones
_INT = ir.IntType(32)
_FLOATS = ir.VectorType(ir.FloatType(), LANES)


def padded(length: int, lanes: int = LANES) -> int:
    """Round ``length`` up to a whole number of vectors."""
    return -(-length // lanes) * lanes


def _aligned(allocate: Callable[..., Array], shape: tuple[int, ...]) -> Array:
    size = math.prod(shape)
    buffer = allocate(size + LANES, np.float32)
    start = -buffer.ctypes.data % 64 // 4
    return buffer[start : start + size].reshape(shape)


def zeros(*shape: int) -> Array:
    """Return float32 zeros aligned to a cache line; a vector across two loads at half speed."""
    return _aligned(np.zeros, shape)


def empty(*shape: int) -> Array:
    """Return such an array without clearing it."""
    return _aligned(np.empty, shape)


class VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="float32x16")


vector = VectorType()


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FLOATS)


def shuffle(builder: Any, first: Any, second: Any, lanes: list[int]) -> Any:
    """Emit a choice of lanes from two vectors, which are numbered on from the first."""
    return builder.shuffle_vector(
        first, second, ir.Constant(ir.VectorType(_INT, len(lanes)), lanes)
    )


def repeat(builder: Any, scalar: Any, lanes: int) -> Any:
    """Emit a vector with a scalar in every lane."""
    empty = ir.Constant(ir.VectorType(scalar.type, lanes), None)
    first = builder.insert_element(empty, scalar, _INT(0))
    return shuffle(builder, first, first, [0] * lanes)


def _vectors(context: Any, builder: Any, signature: Any, args: Any) -> list[Any]:
    """Return the arguments as vectors, with each scalar repeated in every lane."""
    return [
        value
        if kind == vector
        else repeat(builder, context.cast(builder, value, kind, types.float32), LANES)
        for value, kind in zip(args, signature.args, strict=True)
    ]


def _address(context: Any, builder: Any, kind: Any, memory: Any, at: Any) -> Any:
    if isinstance(kind, types.Array):
        memory = context.make_array(kind)(context, builder, memory).data
    return builder.bitcast(builder.gep(memory, [at]), _FLOATS.as_pointer())


def _holds_floats(memory: Any) -> bool:
    return memory.dtype == types.float32 and getattr(memory, "layout", "C") == "C"


@intrinsic
def load(typing: Any, memory: Any, at: Any) -> Any:
    """Read the vector that starts at flat position ``at``, which need not be aligned."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, memory, *args), align=4, typ=_FLOATS)

    return (vector(memory, types.intp), emit) if _holds_floats(memory) else None


@intrinsic
def store(typing: Any, memory: Any, at: Any, value: Any) -> Any:
    """Write a vector from flat position ``at`` on, which need not be aligned."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, memory, *args[:2]), align=4)

    return (types.void(memory, types.intp, vector), emit) if _holds_floats(memory) else None


@intrinsic(prefer_literal=True)
def registers(typing: Any, count: Any) -> Any:
    """Allocate a constant ``count`` of floats on the stack, which LLVM can keep in registers."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vectors = ir.ArrayType(_FLOATS, padded(count.literal_value) // LANES)
        slots = cgutils.alloca_once(builder, vectors)
        return builder.bitcast(slots, ir.FloatType().as_pointer())

    return types.CPointer(types.float32)(count), emit


@intrinsic
def splat(typing: Any, value: Any) -> Any:
    """Broadcast a scalar to every lane, as float32."""
    return vector(value), lambda *call: _vectors(*call)[0]


def _lanewise(build: Callable[..., Any]) -> Any:
    @intrinsic
    def operation(typing: Any, first: Any, second: Any) -> Any:
        return vector(first, second), lambda *call: build(call[1], *_vectors(*call))

    return operation


def _define(python_operator: Any, instruction: str) -> None:
    operation = _lanewise(lambda b, x, y: getattr(b, instruction)(x, y, flags=["contract"]))

    @overload(python_operator)
    def _(first, second):  # type: ignore[no-untyped-def]
        if vector in (first, second):
            return lambda first, second: operation(first, second)
        return None


_define(operator.add, "fadd")
_define(operator.iadd, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")

minimum = _lanewise(lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y))
maximum = _lanewise(lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y))


@intrinsic
def where_above(typing: Any, size: Any, limit: Any, value: Any) -> Any:
    """Return ``value`` in the lanes where ``size > limit``, and zero in the others."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        left, right, kept = _vectors(context, builder, signature, args)
        above = builder.fcmp_ordered(">", left, right)
        return builder.select(above, kept, ir.Constant(_FLOATS, None))

    return vector(size, limit, value), emit


@intrinsic
def zero_where(typing: Any, flags: Any, at: Any, value: Any) -> Any:
    """Return ``value``, but zero in the lanes where the sixteen booleans from ``at`` are true."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.VectorType(ir.IntType(8), LANES)
        start = builder.gep(context.make_array(flags)(context, builder, args[0]).data, [args[1]])
        loaded = builder.load(builder.bitcast(start, kind.as_pointer()), align=1, typ=kind)
        clear = builder.icmp_unsigned("==", loaded, ir.Constant(kind, None))
        return builder.select(clear, args[2], ir.Constant(_FLOATS, None))

    fits = flags.dtype == types.boolean and flags.layout == "C"
    return (vector(flags, types.intp, vector), emit) if fits else None


@intrinsic
def sqrt(typing: Any, value: Any) -> Any:
    """Take the square root of each lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind, name = ir.FunctionType(_FLOATS, [_FLOATS]), f"llvm.sqrt.v{LANES}f32"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)

    return vector(vector), emit
