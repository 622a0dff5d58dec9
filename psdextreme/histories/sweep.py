"""Feeding the compiled pass with the blocks of one run, in bounded memory."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import dataclass
from itertools import chain
from threading import Event, Lock
from typing import Protocol

import numpy as np
from numpy.typing import DTypeLike

from psdextreme._checks import Array, frozen
from psdextreme._threads import spans, thread_count
from psdextreme.errors import InputError
from psdextreme.histories import _statistics_kernel as kernels
from psdextreme.histories._lanes import LANES
from psdextreme.histories._statistics_kernel import HALO, TILE

#: A block as the kernel takes it, and whether its channels come first.
_Rows = tuple[Array, bool]

_BUFFER_BYTES = 1 << 18
#: A smaller run does not repay a second thread.
_SHARED_BYTES = 1 << 24
#: Crossings are counted at the mean of this many first samples, which spares a second pass...
PILOT = 1 << 16
#: ...unless that is further than this from the run's mean, in standard deviations.
_LEVEL_TOLERANCE = 0.05
#: Up to this size the first samples are kept in memory, instead of being read again.
_HELD_BYTES = 1 << 26


class Samples(Protocol):
    """Rows of float32 or float64 samples, in a file or in memory."""

    def spans(self, rows: slice) -> Sequence[slice]: ...

    def read(self, rows: slice) -> Array: ...

    def blocks(self, rows: slice) -> Iterator[Array]: ...


@dataclass(frozen=True)
class InMemory:
    """A two-dimensional array as `Samples`."""

    values: Array

    def spans(self, rows: slice) -> Sequence[slice]:
        size = max(TILE, (1 << 20) // self.values.shape[1])
        parts = spans(rows.stop - rows.start, size)
        return [slice(rows.start + part.start, rows.start + part.stop) for part in parts]

    def read(self, rows: slice) -> Array:
        return self.values[rows]

    def blocks(self, rows: slice) -> Iterator[Array]:
        return map(self.read, self.spans(rows))


class Sweep:
    """The sums and peaks of `n` rows, which arrive in blocks of any length.

    `edges` are the rows at which the blocks of the block maxima end, the last being `n`.
    Without them, only moments are taken. With `ahead`, other threads share the work.
    """

    def __init__(
        self,
        blocks: Iterable[Array],
        n: int,
        level: Array,
        dtype: DTypeLike,
        edges: Array | None = None,
        interpolate: bool = False,
        ahead: bool = False,
    ) -> None:
        width = len(level)
        self.level = level
        self._edges = np.zeros(0, np.int64) if edges is None else edges
        self._interpolate = bool(interpolate)
        self.sums = np.zeros(width, kernels.SUMS)
        self.peaks = np.zeros((width, 2), kernels.PEAK)
        self.peaks["value"], self.peaks["position"] = -np.inf, np.nan
        self.tops = np.full((width, len(self._edges), 2), -np.inf)
        self.broken = np.zeros((width, len(self._edges)), bool)
        self._consume(blocks, n, np.dtype(dtype), ahead)

    def _consume(self, blocks: Iterable[Array], n: int, dtype: np.dtype, ahead: bool) -> None:
        width = len(self.level)
        shared = ahead and n * width * dtype.itemsize > _SHARED_BYTES
        size = LANES * math.ceil(width / LANES / min(thread_count(), 4)) if shared else width
        cursors = np.array([[0, HALO, 0]] * math.ceil(width / size), np.int64)
        groups = zip(spans(width, size), cursors, strict=True)
        stages = [self._feeder(channels, cursor, n, dtype) for channels, cursor in groups]

        def laid_out(block: Array) -> _Rows:
            by_channel = abs(block.strides[0]) < abs(block.strides[1]) or width == 1
            return frozen(
                np.require(block.T if by_channel else block, dtype, ["C", "A"])
            ), by_channel

        rows = map(laid_out, chain(blocks, [np.full((HALO, width), np.nan, dtype)]))
        if shared:
            _in_turns(rows, stages)
        else:
            for block in rows:
                stages[0](block)
        if cursors[0, 0] != n:
            raise InputError(f"the run ended before its {n} samples were read.")

    def _feeder(
        self, channels: slice, cursor: Array, n: int, dtype: np.dtype
    ) -> Callable[[_Rows], None]:
        """The function that takes these channels from each block in turn."""
        level = _rounded_up(self.level[channels], dtype)
        span = min(n, TILE * max(1, _BUFFER_BYTES // (TILE * len(level) * dtype.itemsize)))
        buffer = np.empty((len(level), span + 2 * HALO), dtype)
        buffer[:, :HALO] = np.nan
        wishes = channels.start, buffer, cursor, n, level, self._edges, self._interpolate
        results = [array[channels] for array in (self.sums, self.peaks, self.tops, self.broken)]
        return lambda rows: kernels.feed(*rows, *wishes, *results)

    @property
    def mean(self) -> Array:
        return np.where(self.sums["n"] > 0, self.sums["origin"] + self.sums["mean"], np.nan)

    @property
    def std(self) -> Array:
        with np.errstate(invalid="ignore"):
            return np.sqrt(np.maximum(self.sums["m2"], 0) / self.sums["n"])


def _rounded_up(level: Array, dtype: np.dtype) -> Array:
    """The least samples that reach `level`: comparing with them equals comparing with it."""
    with np.errstate(over="ignore"):
        rounded = level.astype(dtype)
    return np.where(rounded < level, np.nextafter(rounded, dtype.type(np.inf)), rounded)


def _in_turns(blocks: Iterator[_Rows], stages: list[Callable[[_Rows], None]]) -> None:
    """Pass the blocks through all stages in order, on threads that follow each other.

    A thread takes the next stage's lock before it frees its own, so none overtakes. Each feeds
    what it has read itself, and so finds it in its own core's cache.
    """
    locks, ended = [Lock() for _ in range(len(stages) + 1)], Event()

    def take_turns() -> None:
        try:
            while not ended.is_set():
                held = locks[0]
                held.acquire()
                try:
                    block = next(blocks, None)
                    if block is None:
                        return
                    for lock, stage in zip(locks[1:], stages, strict=True):
                        lock.acquire()
                        held, earlier = lock, held
                        earlier.release()
                        stage(block)
                finally:
                    held.release()
                del block
        finally:
            ended.set()

    helpers = max(1, len(stages) - 1)
    with ThreadPoolExecutor(helpers, thread_name_prefix="psdextreme") as pool:
        others = [pool.submit(copy_context().run, take_turns) for _ in range(helpers)]
        take_turns()
        for other in others:
            other.result()


def sweep(
    samples: Samples,
    rows: slice,
    level: Array,
    dtype: DTypeLike,
    edges: Array,
    interpolate: bool,
    ahead: bool,
) -> Sweep:
    """Pass over `rows`, counting crossings at `level` or, where that is NaN, at the mean."""
    n, at_mean = rows.stop - rows.start, np.isnan(level)
    if not at_mean.any():
        return Sweep(samples.blocks(rows), n, level, dtype, edges, interpolate, ahead)

    head, cut = slice(rows.start, rows.start + min(n, PILOT)), rows.start
    held: list[Array] = []
    # Whole spans are held, so that no chunk is inflated twice.
    parts = [part for part in samples.spans(rows) if part.start < head.stop]
    if (parts[-1].stop - cut) * len(level) * np.dtype(dtype).itemsize <= _HELD_BYTES:
        held, cut = list(samples.blocks(slice(cut, parts[-1].stop))), parts[-1].stop
        first: Iterable[Array] = (
            block[: head.stop - part.start] for block, part in zip(held, parts, strict=True)
        )
    else:
        first = samples.blocks(head)
    level = np.where(at_mean, Sweep(first, min(n, PILOT), level, dtype).mean, level)

    def blocks() -> Iterator[Array]:
        yield from held
        yield from samples.blocks(slice(cut, rows.stop))

    result = Sweep(blocks(), n, level, dtype, edges, interpolate, ahead)
    near = np.abs(level - result.mean) <= _LEVEL_TOLERANCE * result.std
    off = at_mean & ~near & (result.std > 0)
    if off.any():
        level = np.where(off, result.mean, level)
        again = Sweep(blocks(), n, level, dtype, np.array([n]), ahead=ahead)
        result.level, result.sums["crossings"] = again.level, again.sums["crossings"]
    return result


def values_at(samples: Samples, rows: slice, positions: Array, width: int) -> Array:
    """All channels at each position, counted in samples from the first of `rows`.

    Only the spans that hold a position are read, each once. NaN positions give NaN.
    """
    values = np.full((len(positions), width), np.nan)
    nearest = np.rint(positions)
    offsets, nearest = positions - nearest, nearest + rows.start
    for part in samples.spans(rows):
        inside = np.flatnonzero((nearest >= part.start) & (nearest < part.stop))
        if not inside.size:
            continue
        at = nearest[inside].astype(np.int64)
        if not offsets[inside].any():
            values[inside] = samples.read(slice(int(at.min()), int(at.max()) + 1))[at - at.min()]
            continue
        first, last = int(at.min()) - HALO, int(at.max()) + HALO + 1
        real = slice(max(first, rows.start), min(last, rows.stop))
        padded = np.full((width, last - first), np.nan)
        padded[:, real.start - first : real.stop - first] = samples.read(real).T
        for index, row in zip(inside, at, strict=True):
            kernels.values_between(padded, row - first, offsets[index], values[index])
    return values
