"""Compiled quadratic forms h G hᴴ, for every output at every frequency.

With the real and imaginary parts of a row h side by side, as they lie in memory, the form is x U xᵀ
for a real upper triangle U. That takes half the multiplications of a matrix product. The kernel
multiplies eight rows of U at a time by four outputs, all in registers, so H is read once, in order,
and never rearranged. The compiler does not find that scheme itself; the `_Lanes` operations spell
it out in portable LLVM vectors, which become whatever SIMD instructions the machine has.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from psdextreme._checks import Array
from psdextreme._jit import VECTORISE, kernel

WIDTH = 8
#: Doubles by which reading runs ahead of arithmetic, so that the two overlap.
_AHEAD = 512
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INDICES = ir.VectorType(ir.IntType(32), WIDTH)


class _Lanes(types.Type):
    """Eight doubles in a register."""


_lanes = _Lanes("psdextreme.lanes")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


@intrinsic
def _spread(typing: Any, number: Any) -> Any:
    """One number in every lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = builder.insert_element(_VECTOR(ir.Undefined), values[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, _INDICES([0] * WIDTH))

    return _lanes(types.float64), generate


@intrinsic
def _load(typing: Any, array: Any, start: Any) -> Any:
    """Eight elements of a flat, contiguous array. The caller keeps them within its bounds."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, values[0]).data
        pointer = builder.bitcast(builder.gep(data, [values[1]]), _VECTOR.as_pointer())
        return builder.load(pointer, typ=_VECTOR, align=8)

    return _lanes(array, types.intp), generate


@intrinsic
def _prefetch(typing: Any, array: Any, position: Any) -> Any:
    """Start to bring an element into the cache. A position out of bounds does no harm."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, values[0]).data
        pointer = builder.bitcast(builder.gep(data, [values[1]]), cgutils.voidptr_t)
        options = [ir.IntType(32)(value) for value in (0, 3, 1)]  # To read, to keep, as data.
        shape = ir.FunctionType(ir.VoidType(), [value.type for value in (pointer, *options)])
        function = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        builder.call(function, [pointer, *options])
        return context.get_dummy_value()

    return types.none(array, types.intp), generate


@intrinsic
def _add_product(typing: Any, total: Any, first: Any, second: Any) -> Any:
    """total + first * second, lane by lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        product = builder.fmul(values[1], values[2], flags=["contract"])
        return builder.fadd(values[0], product, flags=["contract"])

    return _lanes(_lanes, _lanes, _lanes), generate


@intrinsic
def _sum(typing: Any, lanes: Any) -> Any:
    """The sum over the lanes, in a fixed order."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        total = values[0]
        for half in (4, 2, 1):
            indices = ir.VectorType(ir.IntType(32), half)
            low, high = (indices(list(range(start, start + half))) for start in (0, half))
            total = builder.fadd(*(builder.shuffle_vector(total, total, i) for i in (low, high)))
        return builder.extract_element(total, ir.IntType(32)(0))

    return types.float64(_lanes), generate


@kernel()
def _pack(matrix: Array, triangle: Array, size: int) -> None:
    """Store U in the order of use, as blocks of eight by eight, each by columns.

    Blocks are counted from the bottom right. If the first row and column of blocks are short,
    they overlap their neighbours and hold zeros there.
    """
    at = 0
    for bottom in range(size, 0, -WIDTH):
        for right in range(size, bottom - 1, -WIDTH):
            for c in range(max(right - WIDTH, 0), max(right, WIDTH)):
                for r in range(max(bottom - WIDTH, 0), max(bottom, WIDTH)):
                    value = 0.0
                    if r < bottom and r <= c < right and c // 2 < len(matrix):
                        pair = matrix[r // 2, c // 2] + np.conj(matrix[c // 2, r // 2])
                        value = pair.real if r % 2 == c % 2 else pair.imag * (c % 2 - r % 2)
                    triangle[at] = value / 2 if r == c else value
                    at += 1


@kernel()
def _add_forms(x: Array, size: int, triangle: Array, weight: float, out: Array) -> None:
    """Add `weight` times the form of each row of `x`, which is flat, with `size` >= 8 per row."""
    last, bands = len(out) - 1, -(-size // WIDTH)
    zero = _spread(0.0)
    for o in range(0, len(out), 4):
        # Unsigned offsets spare the test for negative indices.
        p0, p1 = np.uintp(o * size), np.uintp(min(o + 1, last) * size)
        p2, p3 = np.uintp(min(o + 2, last) * size), np.uintp(min(o + 3, last) * size)
        s0 = s1 = s2 = s3 = zero
        at = 0
        for band in range(bands):
            for line in range(4):
                _prefetch(x, o * size + (4 * band + line) * WIDTH + _AHEAD)
            y0 = y1 = y2 = y3 = zero
            top = np.uintp(0)
            for block in range(band + 1):
                top = np.uintp(max(size - (block + 1) * WIDTH, 0))
                for lane in range(WIDTH):
                    c, column = top + np.uintp(lane), _load(triangle, at + lane * WIDTH)
                    y0 = _add_product(y0, column, _spread(x[p0 + c]))
                    y1 = _add_product(y1, column, _spread(x[p1 + c]))
                    y2 = _add_product(y2, column, _spread(x[p2 + c]))
                    y3 = _add_product(y3, column, _spread(x[p3 + c]))
                at += WIDTH * WIDTH
            s0 = _add_product(s0, y0, _load(x, p0 + top))
            s1 = _add_product(s1, y1, _load(x, p1 + top))
            s2 = _add_product(s2, y2, _load(x, p2 + top))
            s3 = _add_product(s3, y3, _load(x, p3 + top))
        for k, form in enumerate((_sum(s0), _sum(s1), _sum(s2), _sum(s3))):
            if o + k <= last:
                # Drops what rounding made negative, yet lets NaN and infinity through to be found.
                out[o + k] += weight * 0.5 * (form + abs(form))


@kernel()
def correlated(h: Array, row: Array, fraction: Array, matrices: Array, out: Array) -> None:
    """out[p] = (1 - t) h[k] G[p] h[k]ᴴ + t h[k + 1] G[p] h[k + 1]ᴴ, k = row[p], t = fraction[p].

    `h` is the real view of H, contiguous, with at least four inputs; any beyond G's are ignored.
    """
    size = h.shape[2]
    space = np.empty((size + WIDTH) ** 2 + WIDTH)
    triangle = space[(-(space.ctypes.data // 8)) % WIDTH :]  # Starts on a cache line.
    for p in range(len(row)):
        _pack(matrices[p], triangle, size)
        out[p] = 0.0
        for k, weight in ((row[p], 1 - fraction[p]), (row[p] + 1, fraction[p])):
            if weight > 0:
                _add_forms(h[k].reshape(-1), size, triangle, weight, out[p])


@kernel(fastmath=VECTORISE)
def uncorrelated(h: Array, row: Array, fraction: Array, diagonals: Array, out: Array) -> None:
    """`correlated` for a diagonal G, and any number of inputs."""
    for p in range(len(row)):
        power = np.repeat(diagonals[p], 2)
        out[p] = 0.0
        for k, weight in ((row[p], 1 - fraction[p]), (row[p] + 1, fraction[p])):
            if weight > 0:
                for o in range(h.shape[1]):
                    total = 0.0
                    for c in range(len(power)):
                        total += power[c] * h[k, o, c] ** 2
                    out[p, o] += weight * total
