"""Arrays that stay in their file until they are sliced.

Each has ``shape``, ``dtype`` and ``chunks``, and takes a tuple with a slice for every axis, of
which one may be a rising list instead, as an h5py dataset does.
"""

import threading
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from psdextreme._checks import Array
from psdextreme.io.limits import check_memory

Index = tuple[Any, ...]


def everything(data: Any) -> Array:
    return np.asarray(data[(slice(None),) * len(data.shape)])


def stored_row_bytes(data: Any) -> int:
    """Bytes read for a row, whichever of its columns are wanted; 0 if only those are read."""
    while data is not None and not hasattr(data, "row_bytes"):
        data = getattr(data, "base", None)
    return getattr(data, "row_bytes", 0)


class Lazy:
    """An array that is loaded whole at its first use."""

    chunks = None

    def __init__(self, shape: Sequence[int], dtype: Any, load: Callable[[], Array]) -> None:
        self.shape, self.dtype = tuple(shape), np.dtype(dtype)
        self._load, self._lock = load, threading.Lock()
        self._values: Array | None = None

    def __getitem__(self, index: Index) -> Array:
        with self._lock:
            if self._values is None:
                self._values = self._load()
        return self._values[index]


class View:
    """The given axes of an array, in that order. The others have length one."""

    def __init__(self, base: Any, axes: Sequence[int]) -> None:
        self.base, self.axes, self.dtype = base, list(axes), base.dtype
        self.shape = tuple(base.shape[axis] for axis in axes)
        chunks = getattr(base, "chunks", None)
        self.chunks = tuple(chunks[axis] for axis in axes) if chunks else None

    def __getitem__(self, index: Index) -> Array:
        where = dict(zip(self.axes, index, strict=True))
        every = range(len(self.base.shape))
        values = np.asarray(self.base[tuple(where.get(axis, slice(None)) for axis in every)])
        hidden = [axis for axis in every if axis not in where]
        turned = values.transpose([*self.axes, *hidden])
        return turned.squeeze(tuple(range(len(self.axes), turned.ndim)))


class Part:
    """An array at one position along one of its axes."""

    def __init__(self, base: Any, axis: int, position: int) -> None:
        self.base, self.axis, self.position = base, axis, slice(position, position + 1)
        self.shape, self.dtype = (*base.shape[:axis], *base.shape[axis + 1 :]), base.dtype
        chunks = getattr(base, "chunks", None)
        self.chunks = (*chunks[:axis], *chunks[axis + 1 :]) if chunks else None

    def __getitem__(self, index: Index) -> Array:
        where = (*index[: self.axis], self.position, *index[self.axis :])
        return np.asarray(self.base[where]).squeeze(self.axis)


class Records:
    """A compound dataset, whose fields share the rows that were read last."""

    def __init__(self, base: Any) -> None:
        self.base = base
        self._last: tuple[Index | None, Array] = (None, np.empty(0))

    def rows(self, index: Index) -> Array:
        last = self._last
        if last[0] != index:
            sizes = [
                len(range(n)[i] if isinstance(i, slice) else i)
                for n, i in zip(self.base.shape, index, strict=True)
            ]
            check_memory("its table", sizes, self.base.dtype.itemsize)
            last = self._last = (index, np.asarray(self.base[index]))
        return last[1]


class Field:
    """One field of `Records`. A field that is an array adds its axes after the table's."""

    def __init__(self, records: Records, name: str) -> None:
        self.records, self.name = records, name
        table, field = records.base, records.base.dtype[name]
        self.shape, self.dtype = (*table.shape, *field.shape), field.base
        self.row_bytes = table.dtype.itemsize
        chunks = getattr(table, "chunks", None)
        self.chunks = (*chunks, *field.shape) if chunks else None

    def __getitem__(self, index: Index) -> Array:
        outer = len(self.records.base.shape)
        return self.records.rows(index[:outer])[self.name][(..., *index[outer:])]


class Joined:
    """Two real arrays as the parts of a complex one."""

    chunks = None
    dtype = np.dtype(np.complex128)

    def __init__(self, first: Any, second: Any, join: Callable[[Array, Array], Array]) -> None:
        self.parts, self.join, self.shape = (first, second), join, first.shape

    def __getitem__(self, index: Index) -> Array:
        first, second = (np.asarray(part[index], dtype=np.float64) for part in self.parts)
        return self.join(first, second)


class Stacked:
    """Arrays that follow one another along their first axis."""

    def __init__(self, parts: Sequence[Any]) -> None:
        self.parts = list(parts)
        self.edges = np.cumsum([0, *(part.shape[0] for part in parts)]).tolist()
        self.shape = (self.edges[-1], *parts[0].shape[1:])
        self.dtype = np.result_type(*(part.dtype for part in parts))
        self.chunks = getattr(parts[0], "chunks", None)

    def __getitem__(self, index: Index) -> Array:
        start, stop, _ = index[0].indices(self.shape[0])
        pieces = [
            part[(slice(max(start - first, 0), min(stop, last) - first), *index[1:])]
            for part, first, last in zip(self.parts, self.edges, self.edges[1:], strict=False)
            if start < last and first < stop
        ]
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)


class Unpacked:
    """Stored numbers as physical values: marks of missing data become NaN, then gain and offset.

    `gain` and `offset` broadcast against the array. Values outside `valid` are missing too.
    """

    def __init__(
        self,
        base: Any,
        gain: Any = 1.0,
        offset: Any = 0.0,
        missing: Sequence[Any] = (),
        valid: tuple[float, float] | None = None,
    ) -> None:
        self.base, self.shape, self.chunks = base, base.shape, getattr(base, "chunks", None)
        self.scaled = bool(np.any(gain != 1) or np.any(offset != 0))
        self.gain, self.offset = (np.broadcast_to(x, self.shape) for x in (gain, offset))
        self.missing, self.valid = missing, valid
        single = base.dtype.kind == "f" and base.dtype.itemsize <= 4 and not self.scaled
        self.dtype = np.dtype(np.float32 if single else np.float64)

    def __getitem__(self, index: Index) -> Array:
        stored = np.asarray(self.base[index])
        values = stored.astype(self.dtype)
        for mark in self.missing:
            values[stored == mark] = np.nan
        if self.valid:
            values[(stored < self.valid[0]) | (stored > self.valid[1])] = np.nan
        if self.scaled:
            with np.errstate(over="ignore", invalid="ignore"):
                values *= self.gain[index]
                values += self.offset[index]
        return values
