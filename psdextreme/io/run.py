"""One run of a file: channels on a common time base, read in blocks of rows."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby, pairwise
from typing import Any

import numpy as np

from psdextreme._checks import Array
from psdextreme._threads import spans
from psdextreme.errors import InputError
from psdextreme.histories.history import History
from psdextreme.io.arrays import stored_row_bytes
from psdextreme.io.formats import about
from psdextreme.io.limits import check_memory

BLOCK_BYTES = 2**21
#: A row of chunks is read whole up to this size, so that no chunk is inflated twice.
CHUNK_ROW_BYTES = 2**26


@dataclass(frozen=True, eq=False)
class Slab:
    """Which axes of an array hold time and channels, and runs if it holds several."""

    data: Any
    time: int = 0
    across: int | None = None
    runs: int | None = None

    def chunk(self, axis: int | None) -> int:
        chunks = getattr(self.data, "chunks", None)
        return min(chunks[axis], self.data.shape[axis]) if chunks and axis is not None else 1


class Piece:
    """Columns of one slab, and the cheapest selection that covers them."""

    def __init__(self, slab: Slab, columns: Sequence[int]) -> None:
        self.slab, self.columns, self.count = slab, columns, len(columns)
        wanted = np.asarray(columns)
        rising = np.unique(wanted)
        self.width = int(rising[-1] - rising[0]) + 1
        self.selection: Any = slice(int(rising[0]), int(rising[-1]) + 1)
        order = wanted - rising[0]
        # Scattered columns are picked from the file only where that spares reading the others.
        apart = slab.across is not None and (
            slab.across < slab.time or slab.chunk(slab.time) > 64 * slab.chunk(slab.across)
        )
        if self.width > len(rising) * (2 if apart else 64):
            self.selection, self.width = rising.tolist(), len(rising)
            order = np.searchsorted(rising, wanted)
        self.order = None if np.array_equal(order, np.arange(self.width)) else order

    def read(self, rows: slice, run: int, buffer: Array | None = None) -> Array:
        slab, n = self.slab, rows.stop - rows.start
        index: list[Any] = [rows] * len(slab.data.shape)
        shape = [1] * len(index)
        shape[slab.time] = n
        if slab.across is not None:
            index[slab.across], shape[slab.across] = self.selection, self.width
        if slab.runs is not None:
            index[slab.runs] = slice(run, run + 1)
        if buffer is not None and hasattr(slab.data, "read_direct"):
            values = buffer[: n * self.width].reshape(shape)
            slab.data.read_direct(values, tuple(index))
        else:
            values = np.asarray(slab.data[tuple(index)])
        if slab.across is not None and slab.across < slab.time:
            block = values.reshape(self.width, n).T
        else:
            block = values.reshape(n, self.width)
        return block if self.order is None else block[:, self.order]


def pieces_of(sources: Iterable[tuple[Slab, int]]) -> tuple[Piece, ...]:
    """Gather channels, each given by its array and its position there, into reads."""
    return tuple(
        Piece(slab, [column for _, column in group])
        for slab, group in groupby(sources, key=lambda source: source[0])
    )


@dataclass(frozen=True, eq=False)
class Run:
    """Evenly sampled channels, which stay in their file until they are read."""

    path: str
    #: Empty where the file is one run.
    label: str
    names: tuple[str, ...]
    units: tuple[str, ...] | None
    sample_rate: float
    start: float
    n_samples: int
    pieces: tuple[Piece, ...]
    #: Its position along the arrays' axis of runs.
    position: int = 0
    #: Where the time base comes from, in words.
    timing: str = ""

    @cached_property
    def dtype(self) -> np.dtype[Any]:
        """Float32 if every channel is stored so, otherwise float64."""
        stored = {piece.slab.data.dtype for piece in self.pieces}
        single = all(dtype.kind == "f" and dtype.itemsize <= 4 for dtype in stored)
        return np.dtype(np.float32 if single else np.float64)

    def _chunk_rows(self) -> int:
        return max(piece.slab.chunk(piece.slab.time) for piece in self.pieces)

    def spans(self, rows: slice = slice(None)) -> list[slice]:
        """The rows of each block: cut on the borders of chunks, and alike for every window."""
        start, stop, _ = rows.indices(self.n_samples)
        row_bytes = sum(piece.width for piece in self.pieces) * self.dtype.itemsize
        row_bytes = max(row_bytes, *(stored_row_bytes(piece.slab.data) for piece in self.pieces))
        most = max(1, CHUNK_ROW_BYTES // row_bytes)
        size, chunk = max(1, BLOCK_BYTES // row_bytes), self._chunk_rows()
        first = self.pieces[0].slab
        if len(self.pieces) > 1 or (first.across is not None and first.across < first.time):
            size = max(size, min(2**14, most))  # Each channel costs a read of its own.
        size = max(1, size // chunk) * chunk if chunk <= most else most
        edges = [start, *range((start // size + 1) * size, stop, size), stop]
        return [slice(a, b) for a, b in pairwise(edges) if a < b]

    def column_spans(self) -> list[slice]:
        """Groups of channels to walk one after another, where a row of chunks is too large."""
        fitting = CHUNK_ROW_BYTES // (self._chunk_rows() * self.dtype.itemsize)
        across = max(piece.slab.chunk(piece.slab.across) for piece in self.pieces)
        return spans(len(self.names), max(1, fitting // across) * across)

    def subset(self, columns: slice | Sequence[int]) -> "Run":
        """The channels at these positions."""
        kept = range(len(self.names))[columns] if isinstance(columns, slice) else columns
        sources = [(piece.slab, column) for piece in self.pieces for column in piece.columns]
        return replace(
            self,
            names=tuple(self.names[i] for i in kept),
            units=self.units and tuple(self.units[i] for i in kept),
            pieces=pieces_of(sources[i] for i in kept),
        )

    def read(self, rows: slice = slice(None)) -> Array:
        """These rows, of shape (n, n_channels), contiguous in the order of the file."""
        rows = slice(*rows.indices(self.n_samples)[:2])
        with about(self.path):
            if rows.stop <= rows.start:
                raise InputError(f"no rows lie between {rows.start} and {rows.stop}.")
            shape = (rows.stop - rows.start, len(self.names))
            check_memory("reading {:,} samples of {:,} channels".format(*shape), shape)
            blocks = self.spans(rows)
            first = self.pieces[0]
            plain = first.order is None and not stored_row_bytes(first.slab.data)
            if len(blocks) == 1 or (len(self.pieces) == 1 and plain):
                return self._block(rows, None)
            values = np.empty(shape, self.dtype, order="F")
            for span in blocks:
                self._fill(values[span.start - rows.start : span.stop - rows.start], span)
            return values

    def _fill(self, values: Array, rows: slice) -> Array:
        column = 0
        for piece in self.pieces:
            values[:, column : column + piece.count] = piece.read(rows, self.position)
            column += piece.count
        return values

    def _block(self, rows: slice, buffer: Array | None) -> Array:
        if len(self.pieces) == 1:
            piece = self.pieces[0]
            direct = piece.slab.data.dtype == self.dtype
            block = piece.read(rows, self.position, buffer if direct else None)
            block = block.astype(self.dtype, copy=False)
            return block if block.flags.forc else block.copy(order="K")
        shape = (rows.stop - rows.start, len(self.names))
        flat = np.empty(math.prod(shape), self.dtype) if buffer is None else buffer
        return self._fill(flat[: math.prod(shape)].reshape(shape, order="F"), rows)

    def blocks(self, rows: slice = slice(None), *, reuse: bool = False) -> Iterator[Array]:
        """Consecutive blocks of these rows. With `reuse`, each overwrites the one before."""
        every = self.spans(rows)
        width = sum(max(piece.width, piece.count) for piece in self.pieces)
        longest = max((span.stop - span.start for span in every), default=0)
        buffer = np.empty(longest * width, self.dtype) if reuse else None
        for span in every:
            with about(self.path):
                block = self._block(span, buffer)
            yield block

    def history(self, rows: slice = slice(None)) -> History:
        """These rows in memory; one-dimensional if there is one channel."""
        values = self.read(rows)
        return History(
            values[:, 0] if len(self.names) == 1 else values,
            self.sample_rate,
            names=self.names,
            units=self.units,
            start=self.start + rows.indices(self.n_samples)[0] / self.sample_rate,
        )
