"""Turning rows of samples into one contiguous series per channel, at the speed of a copy."""

from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from psdextreme._checks import Array
from psdextreme._jit import kernel

_SIDE = 8
#: Rows moved together, so that their cache lines serve all the channels that share them.
_ROWS = 128


@intrinsic
def _move_square(typing: Any, source: Any, row: Any, column: Any, target: Any, at: Any) -> Any:
    """`target[column:column + 8, at:at + 8] = source[row:row + 8, column:column + 8].T`.

    The compiler does not vectorise a transposition by itself. Three rounds of interleaving the
    first four vectors with the last four make one, on any processor.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector = ir.VectorType(context.get_data_type(source.dtype), _SIDE)

        def addresses(which: int, first: Any, second: Any) -> list[Any]:
            kind = signature.args[which]
            array = context.make_array(kind)(context, builder, arguments[which])
            indices = [[builder.add(first, first.type(k)), second] for k in range(_SIDE)]
            items = [cgutils.get_item_pointer(context, builder, kind, array, i) for i in indices]
            return [builder.bitcast(item, vector.as_pointer()) for item in items]

        half = _SIDE // 2
        lanes = [[first + i // 2 + _SIDE * (i % 2) for i in range(_SIDE)] for first in (0, half)]
        masks = [ir.Constant(ir.VectorType(ir.IntType(32), _SIDE), order) for order in lanes]
        lines = [builder.load(item, align=1) for item in addresses(0, arguments[1], arguments[2])]
        for _ in range(3):
            pairs = zip(lines[:half], lines[half:], strict=True)
            lines = [builder.shuffle_vector(a, b, mask) for a, b in pairs for mask in masks]
        for line, item in zip(lines, addresses(3, arguments[2], arguments[4]), strict=True):
            builder.store(line, item, align=1)

    return numba.void(source, numba.intp, numba.intp, target, numba.intp), generate


@kernel()
def transpose(source: Array, target: Array, at: int) -> None:
    """`target[:, at:at + len(source)] = source.T`, for C-contiguous arrays of one type."""
    n_rows, n_columns = source.shape
    whole_columns = n_columns - n_columns % _SIDE
    for first in range(0, n_rows, _ROWS):
        last = min(first + _ROWS, n_rows)
        whole_rows = last - (last - first) % _SIDE
        for column in range(0, whole_columns, _SIDE):
            for row in range(first, whole_rows, _SIDE):
                _move_square(source, row, column, target, at + row)
        for column in range(0 if whole_rows < last else whole_columns, n_columns):
            for row in range(whole_rows if column < whole_columns else first, last):
                target[column, at + row] = source[row, column]
