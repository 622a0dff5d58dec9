"""The binary output of FAST and OpenFAST. Their text output is an ordinary table.

Little-endian, in this order: the kind of file (int16); for kind 4 the length of a name (int16,
otherwise 10); the numbers of channels and of steps (int32); the first time and the step or, for
kind 1, the time's slope and offset (float64); except for kind 3, each channel's slope and offset
(float32); a description after its length (int32); names; units; for kind 1 the packed times
(int32); and the rows, as int16 or for kind 3 as float64. A value is (packed - offset) / slope.
"""

from contextlib import ExitStack
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from psdextreme._checks import Array
from psdextreme.errors import InputError
from psdextreme.io.arrays import Index
from psdextreme.io.catalog import Axis, Catalog, Variable
from psdextreme.io.formats import Request
from psdextreme.io.labels import decode, unwrap
from psdextreme.io.limits import MAX_CHANNELS, check_count

_WITH_TIME, _UNPACKED, _LONG_NAMES = 1, 3, 4


class _Fields:
    """Reads nothing that the file is too short to hold."""

    def __init__(self, file: BinaryIO, size: int) -> None:
        self.file, self.size = file, size

    def expect(self, dtype: str, n: int) -> int:
        length = np.dtype(dtype).itemsize * n
        if n < 0 or self.file.tell() + length > self.size:
            raise InputError(
                f"it is cut short or not OpenFAST binary output: its header calls for "
                f"{self.file.tell() + length:,} bytes or more, and it has {self.size:,}."
            )
        return length

    def take(self, dtype: str, n: int) -> Array:
        return np.frombuffer(self.file.read(self.expect(dtype, n)), dtype)

    def whole(self, dtype: str) -> int:
        return int(self.take(dtype, 1)[0])


class _Rows:
    """The rows, read from the file and unpacked as they are asked for."""

    chunks = None
    dtype = np.dtype(np.float64)

    def __init__(
        self, path: Path, start: int, stored: str, shape: tuple[int, int], packing: Any
    ) -> None:
        self.path, self.start, self.stored = path, start, np.dtype(stored)
        self.shape, self.packing = shape, packing
        self.row_bytes = shape[1] * self.stored.itemsize

    def __getitem__(self, index: Index) -> Array:
        (first, last, _), width = index[0].indices(self.shape[0]), self.shape[1]
        offset = self.start + first * width * self.stored.itemsize
        rows = np.fromfile(self.path, self.stored, (last - first) * width, offset=offset)
        if rows.size != (last - first) * width:
            raise InputError("it was cut short while it was being read.")
        values = rows.reshape(-1, width)[:, index[1]]
        if self.packing is None:
            return values
        slope, zero = self.packing[:, index[1]]
        with np.errstate(all="ignore"):
            return (values - zero) / slope


def load(path: Path, request: Request, stack: ExitStack) -> Catalog:
    with path.open("rb") as file:
        fields = _Fields(file, path.stat().st_size)
        kind = fields.whole("<i2")
        if kind not in (1, 2, 3, 4):
            raise InputError(
                f"it is not OpenFAST binary output: its first number is {kind}, not 1 to 4. If it "
                "is text, give format='text'."
            )
        length = fields.whole("<i2") if kind == _LONG_NAMES else 10
        width, n = fields.whole("<i4"), fields.whole("<i4")
        if min(length, width, n) < 1:
            raise InputError(f"its header gives {width} channels and {n} time steps.")
        check_count("channels", width, MAX_CHANNELS)
        first, second = fields.take("<f8", 2).tolist()
        packing = None
        if kind != _UNPACKED:
            with np.errstate(invalid="ignore"):
                packing = fields.take("<f4", 2 * width).reshape(2, width).astype(np.float64)
        fields.take("S1", fields.whole("<i4"))
        names, units = (list(map(decode, fields.take(f"S{length}", width + 1))) for _ in range(2))
        axis = Axis("time", names[0], None, first, second, "s", dimension=0)
        if kind == _WITH_TIME:
            with np.errstate(all="ignore"):
                time = (fields.take("<i4", n) - second) / first
            axis = Axis("time", names[0], time, unit="s", dimension=0)
        stored = "<f8" if kind == _UNPACKED else "<i2"
        fields.expect(stored, n * width)
        data = _Rows(path, file.tell(), stored, (n, width), packing)
    catalog = Catalog("OpenFAST binary output")
    labels = [unwrap(unit) for unit in units[1:]]
    catalog.add(Variable("", "outputs", data, axis=axis, labels={1: names[1:]}, units=labels))
    return catalog
