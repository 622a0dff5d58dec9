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


def _fused(builder: Any, total: Any, first: Any, second: Any) -> Any:
    return builder.fadd(total, builder.fmul(first, second, flags=["contract"]), flags=["contract"])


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
        return _fused(builder, *values)

    return _lanes(_lanes, _lanes, _lanes), generate


@intrinsic
def _add_own_form(typing: Any, total: Any, rest: Any, own: Any, diagonals: Any) -> Any:
    """total + own * (rest + the sum over k of diagonals[k] * own turned by k lanes)."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        total, rest, own, diagonals = values
        for k, diagonal in enumerate(cgutils.unpack_tuple(builder, diagonals)):
            turn = _INDICES([(lane + k) % WIDTH for lane in range(WIDTH)])
            rest = _fused(builder, rest, diagonal, builder.shuffle_vector(own, own, turn))
        return _fused(builder, total, rest, own)

    return _lanes(_lanes, _lanes, _lanes, diagonals), generate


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
def _entry(matrix: Array, r: int, c: int) -> float:
    """U[r, c], for r <= c."""
    if c // 2 >= len(matrix):
        return 0.0
    pair = matrix[r // 2, c // 2] + np.conj(matrix[c // 2, r // 2])
    value = pair.real if r % 2 == c % 2 else pair.imag * (c % 2 - r % 2)
    return value / 2 if r == c else value


@kernel()
def _pack(matrix: Array, triangle: Array, size: int) -> None:
    """Store U in the order of use: by bands of eight rows from the bottom, each from the right.

    A band is its columns beyond the diagonal block, then that block as five wrapped diagonals. A
    short top band overlaps the next, and holds zeros there.
    """
    at = 0
    for bottom in range(size, 0, -WIDTH):
        top = max(bottom - WIDTH, 0)
        for left in range(size - WIDTH, bottom - 1, -WIDTH):
            for c in range(left, left + WIDTH):
                for r in range(top, top + WIDTH):
                    triangle[at] = _entry(matrix, r, c) if r < bottom else 0.0
                    at += 1
        for turn in range(5):
            for lane in range(WIDTH):
                other = (lane + turn) % WIDTH
                r, c = top + min(lane, other), top + max(lane, other)
                once = c < bottom and (turn < 4 or lane < 4)
                triangle[at] = _entry(matrix, r, c) if once else 0.0
                at += 1


@kernel()
def _add_forms(x: Array, size: int, triangle: Array, weight: float, out: Array) -> None:
    """Add `weight` times the form of each row of `x`, which is flat, with `size` >= 8 per row."""
    last, bands = len(out) - 1, -(-size // WIDTH)
    zero: Any = _spread(0.0)  # type: ignore[call-arg]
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
            for block in range(band):
                left = np.uintp(size - (block + 1) * WIDTH)
                for lane in range(WIDTH):
                    c, column = left + np.uintp(lane), _load(triangle, at + lane * WIDTH)
                    y0 = _add_product(y0, column, _spread(x[p0 + c]))
                    y1 = _add_product(y1, column, _spread(x[p1 + c]))
                    y2 = _add_product(y2, column, _spread(x[p2 + c]))
                    y3 = _add_product(y3, column, _spread(x[p3 + c]))
                at += WIDTH * WIDTH
            diagonals = (
                _load(triangle, at),
                _load(triangle, at + WIDTH),
                _load(triangle, at + 2 * WIDTH),
                _load(triangle, at + 3 * WIDTH),
                _load(triangle, at + 4 * WIDTH),
            )
            at += 5 * WIDTH
            top = np.uintp(max(size - (band + 1) * WIDTH, 0))
            s0 = _add_own_form(s0, y0, _load(x, p0 + top), diagonals)
            s1 = _add_own_form(s1, y1, _load(x, p1 + top), diagonals)
            s2 = _add_own_form(s2, y2, _load(x, p2 + top), diagonals)
            s3 = _add_own_form(s3, y3, _load(x, p3 + top), diagonals)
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
