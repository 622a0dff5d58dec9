"""Vector instructions for `_statistics_kernel`, whose cache must be cleared after an edit here.

A compiler that may reorder sums does so differently on each processor, and even between a fresh
and a cached kernel. These sums have a fixed order, so every worker gets the same bits.
"""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils

from psdextreme._jit import intrinsic

LANES = 8
_DOUBLE = ir.DoubleType()


@intrinsic
def move_square(typing: Any, source: Any, row: Any, column: Any, target: Any, at: Any) -> Any:
    """`target[column:column + 8, at:at + 8] = source[row:row + 8, column:column + 8].T`.

    The compiler does not vectorise a transposition by itself. Three rounds of interleaving the
    first four vectors with the last four make one, on any processor.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector = ir.VectorType(context.get_data_type(source.dtype), LANES)

        def addresses(which: int, first: Any, second: Any) -> list[Any]:
            kind = signature.args[which]
            array = context.make_array(kind)(context, builder, arguments[which])
            indices = [[builder.add(first, first.type(k)), second] for k in range(LANES)]
            items = [cgutils.get_item_pointer(context, builder, kind, array, i) for i in indices]
            return [builder.bitcast(item, vector.as_pointer()) for item in items]

        half = LANES // 2
        lanes = [[first + i // 2 + LANES * (i % 2) for i in range(LANES)] for first in (0, half)]
        masks = [ir.Constant(ir.VectorType(ir.IntType(32), LANES), order) for order in lanes]
        lines = [builder.load(item, align=1) for item in addresses(0, arguments[1], arguments[2])]
        for _ in range(3):
            pairs = zip(lines[:half], lines[half:], strict=True)
            lines = [builder.shuffle_vector(a, b, mask) for a, b in pairs for mask in masks]
        for line, item in zip(lines, addresses(3, arguments[2], arguments[4]), strict=True):
            builder.store(line, item, align=1)

    return numba.void(source, numba.intp, numba.intp, target, numba.intp), generate


def _plus(builder: Any, total: Any, factors: tuple[Any, ...]) -> Any:
    """`total` plus one value, or plus the product of two with a single rounding."""
    if len(factors) == 1:
        return builder.fadd(total, factors[0])
    name = "llvm.fma.f64" if total.type == _DOUBLE else f"llvm.fma.v{LANES}f64"
    kind = ir.FunctionType(total.type, [total.type] * 3)
    return builder.call(
        cgutils.get_or_insert_function(builder.module, kind, name), [*factors, total]
    )


def _summing(count: int, terms: Callable[..., list[Any]]) -> Any:
    """An intrinsic `(x, y, c)` for the sums over i of `count` terms in x[i], y[i] and c.

    A term is given by its factors.
    `x` and `y` are contiguous, and `y` is at least as long. The arithmetic is in float64.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kinds = signature.args[:2]
        arrays = [context.make_array(kinds[k])(context, builder, arguments[k]) for k in (0, 1)]
        n = arrays[0].nitems
        whole = builder.and_(n, n.type(-LANES))

        def load(which: int, i: Any, wide: Any) -> Any:
            stored = context.get_data_type(kinds[which].dtype)
            stored = stored if wide == _DOUBLE else ir.VectorType(stored, LANES)
            address = builder.bitcast(builder.gep(arrays[which].data, [i]), stored.as_pointer())
            value = builder.load(address, align=1)
            return value if stored == wide else builder.fpext(value, wide)

        def add(totals: list[Any], c: Any, first: Any, last: Any, step: int) -> list[Any]:
            slots = [cgutils.alloca_once_value(builder, total) for total in totals]
            with cgutils.for_range_slice(builder, first, last, n.type(step)) as (i, _):
                values = terms(builder, load(0, i, c.type), load(1, i, c.type), c)
                for slot, value in zip(slots, values, strict=True):
                    builder.store(_plus(builder, builder.load(slot), value), slot)
            return [builder.load(slot) for slot in slots]

        def across(vector: Any) -> Any:
            parts = [builder.extract_element(vector, n.type(lane)) for lane in range(LANES)]
            while len(parts) > 1:
                parts = list(map(builder.fadd, parts[::2], parts[1::2]))
            return parts[0]

        spread = zero = ir.Constant(ir.VectorType(_DOUBLE, LANES), [0.0] * LANES)
        for lane in range(LANES):
            spread = builder.insert_element(spread, arguments[2], n.type(lane))
        in_lanes = add([zero] * count, spread, n.type(0), whole, LANES)
        totals = add(list(map(across, in_lanes)), arguments[2], whole, n, 1)
        return context.make_tuple(builder, signature.return_type, totals)

    def typed(typing: Any, x: Any, y: Any, c: Any) -> Any:
        result = numba.types.UniTuple(numba.float64, count)
        return (result(x, y, numba.float64), generate) if x.layout == y.layout == "C" else None

    return intrinsic(typed)


def _moments(builder: Any, x: Any, y: Any, c: Any) -> list[tuple[Any, ...]]:
    d, step = builder.fsub(x, c), builder.fsub(x, y)
    square = builder.fmul(d, d)
    return [(d,), (d, d), (square, d), (square, square), (step, step)]


def _product(builder: Any, x: Any, y: Any, c: Any) -> list[tuple[Any, ...]]:
    return [(builder.fsub(x, c), y)]


#: The sums of (x - c) to the powers 1 to 4, and of (x - y)².
sum_powers = _summing(5, _moments)
#: The sum of (x - c) y.
sum_products = _summing(1, _product)
