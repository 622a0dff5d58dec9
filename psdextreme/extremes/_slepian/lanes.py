"""Sixteen single-precision numbers that compiled code handles as one.

The loops over a path are short and leave early, which defeats automatic vectorisation. LLVM maps
these vectors to whatever the processor has. Numba's cache does not notice changes in this file:
delete `__pycache__` after editing it.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import models, overload, register_model

from psdextreme._jit import intrinsic

WIDTH = 16
_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_BITS = ir.IntType(WIDTH)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="psdextreme_lanes")


_LANES = _Lanes()


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _operation(result: Any, emit: Callable[..., Any], *operands: Any) -> tuple[Any, Any]:
    """Signature and code of an operation on vectors, in which a number fills all lanes."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def spread(value: Any, kind: Any) -> Any:
            if kind == _LANES:
                return value
            number = context.cast(builder, value, kind, types.float32)
            first = builder.insert_element(_VECTOR(None), number, ir.IntType(32)(0))
            return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))

        return emit(builder, *map(spread, values, signature.args))

    return result(*operands), generate


def _overload_arithmetic(symbol: Callable[..., Any], instruction: str) -> None:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        return getattr(builder, instruction)(a, b, flags=("contract",))

    @intrinsic
    def apply(_: Any, a: Any, b: Any) -> Any:
        return _operation(_LANES, emit, a, b)

    @overload(symbol)
    def choose(a, b):  # type: ignore[no-untyped-def]  # Numba compares it with the lambda.
        return (lambda a, b: apply(a, b)) if _LANES in (a, b) else None


_overload_arithmetic(operator.add, "fadd")
_overload_arithmetic(operator.sub, "fsub")
_overload_arithmetic(operator.mul, "fmul")
_overload_arithmetic(operator.truediv, "fdiv")


@intrinsic
def load(_: Any, array: Any, start: Any) -> Any:
    """The elements of a contiguous float32 array from a flat position on. Nothing is checked."""
    if array.dtype != types.float32 or array.layout != "C":
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        address = builder.bitcast(builder.gep(data, [values[1]]), _VECTOR.as_pointer())
        return builder.load(address, align=4)

    return _LANES(array, types.intp), generate


@intrinsic
def store(_: Any, array: Any, start: Any, vector: Any) -> Any:
    """The reverse of `load`."""
    if array.dtype != types.float32 or array.layout != "C":
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        address = builder.bitcast(builder.gep(data, [values[1]]), _VECTOR.as_pointer())
        builder.store(values[2], address, align=4)

    return types.void(array, types.intp, _LANES), generate


@intrinsic
def filled(_: Any, number: Any) -> Any:
    """The same number in all lanes."""
    return _operation(_LANES, lambda builder, vector: vector, number)


@intrinsic
def larger(_: Any, a: Any, b: Any) -> Any:
    """The larger number in each lane."""

    def emit(builder: Any, a: Any, b: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", a, b), a, b)

    return _operation(_LANES, emit, a, b)


@intrinsic
def lane(_: Any, vector: Any, position: Any) -> Any:
    """One number of a vector."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.extract_element(*values)

    return types.float32(vector, types.intp), generate


@intrinsic
def root(_: Any, a: Any) -> Any:
    """Square roots; NaN where the number is negative."""

    def emit(builder: Any, vector: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        name = f"llvm.sqrt.v{WIDTH}f32"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [vector])

    return _operation(_LANES, emit, a)


@intrinsic
def where_above(_: Any, a: Any, b: Any, yes: Any, no: Any) -> Any:
    """`yes` in the lanes where a > b, and `no` in the others, as where either is NaN."""

    def emit(builder: Any, a: Any, b: Any, yes: Any, no: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", a, b), yes, no)

    return _operation(_LANES, emit, a, b, yes, no)


@intrinsic
def above(_: Any, a: Any, b: Any) -> Any:
    """An integer whose bit k is set if a > b in lane k."""

    def emit(builder: Any, a: Any, b: Any) -> Any:
        return builder.zext(builder.bitcast(builder.fcmp_ordered(">", a, b), _BITS), ir.IntType(64))

    return _operation(types.int64, emit, a, b)


@intrinsic
def first(_: Any, bits: Any) -> Any:
    """The position of the lowest bit that is set."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], ir.IntType(1)(1))

    return types.int64(types.int64), generate
