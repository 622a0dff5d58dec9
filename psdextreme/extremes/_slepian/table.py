"""The clumping of many channels, stored compactly, and the distribution for any duration."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
from scipy import special

from psdextreme._checks import Array
from psdextreme._threads import Progress, spans, threaded
from psdextreme.distributions._roots import first_root
from psdextreme.distributions.base import Distribution, log1mexp
from psdextreme.distributions.tabulated import Tabulated
from psdextreme.extremes._slepian.channel import EFFORTS, LOG_STEPS, Clumping, measure
from psdextreme.extremes._slepian.ladder import ladder_for
from psdextreme.extremes._slepian.plan import straight
from psdextreme.spectra import Spectrum

#: Above the ladder the clump factor is held; these levels reach to where doubles underflow.
_BEYOND = np.array([15.0, 20.0, 28.0, 40.0])
_BLOCK = 256


def _log_outside(levels: Array, offset: Array) -> Array:
    """ln P(the load starts beyond a barrier)."""
    return np.logaddexp(special.log_ndtr(-levels), special.log_ndtr(-levels - 2 * offset))


def _log_relative_rate(levels: Array, offset: Array) -> Array:
    """ln of Rice's rate out through both barriers, over the rate of zero crossings."""
    return np.logaddexp(-(levels**2) / 2, -((levels + 2 * offset) ** 2) / 2)


def _rice(u: Array, offset: Array, cycles: Array) -> tuple[Array, Array]:
    """-ln(-ln F) at Rice's bound, Φ(-u) + ν(u) T, and its slope; -inf where it says nothing."""
    barriers = (u, u + 2 * offset) if np.any(offset < np.inf) else (u,)
    heights = [np.minimum(level, 1e100) for level in barriers]
    # Everything is relative to exp(-u²/2), which may underflow.
    shares = [np.exp((heights[0] ** 2 - height**2) / 2) * (height < 1e100) for height in heights]
    total = fall = 0.0
    for height, share in zip(heights, shares, strict=True):
        total = total + share * (special.erfcx(height / math.sqrt(2)) / 2 + cycles)
        fall = fall + share * (1 / math.sqrt(2 * np.pi) + cycles * height)
    log_bound = np.log(total) - heights[0] ** 2 / 2 - 1e-12
    bound = np.exp(log_bound)
    stretch = np.where(bound > 1e-17, -np.log1p(-bound) / bound, 1.0)
    value = np.where((bound < 1) & (u < 1e100), -log_bound - np.log(stretch), -np.inf)
    return value, fall / (total * (1 - bound) * stretch)


class _BelowRice(Tabulated):
    """A table whose interpolation cannot pass Rice's bound."""

    def __init__(self, levels: Array, log_hazard: Array, offset: Array, cycles: Array) -> None:
        super().__init__(levels, log_hazard, -offset)
        self._offset, self._cycles = offset, cycles

    def _curve(self, x: Array) -> tuple[Array, Array]:
        value, slope = super()._curve(x)
        bound, rise = _rice(x, self._offset, self._cycles)
        return np.maximum(value, bound), np.where(bound > value, rise, slope)

    def _invert(self, p: Array, q: Array) -> Array:
        x = np.array(super()._invert(p, q))
        target = -np.log(np.where(q < p, -np.log1p(-q), -np.log(p)))
        over = _rice(x, self._offset, self._cycles)[0] > target
        if over.any():
            level, goal = x[over], target[over]
            own = [np.broadcast_to(each, x.shape)[over] for each in (self._offset, self._cycles)]
            for _ in range(4):  # Newton's method, from very near the root.
                value, slope = _rice(level, *own)
                level = level - (value - goal) / slope
            astray = ~(abs(value - goal) < 1e-9)  # Where the bound nears one, it is too steep.
            if astray.any():
                high = x[over]
                slow = first_root(lambda u: _rice(u, *own)[0] - goal, high - 10, high)
                level = np.where(astray, slow, level)
            x[over] = level
        return x

    def _take(self, index: int | Array) -> Distribution:
        own = self._levels[:, index], -self._reduced[:, index]
        return _BelowRice(*own, self._offset[index], self._cycles[index])


@dataclass(frozen=True)
class ClumpTable:
    """One entry per channel in each field up to `rows`; in the others, that many each."""

    offset: Array
    true_rate: Array
    step: Array
    haste: Array
    resolved: Array
    #: The shortest and the longest duration that would have given this very table.
    serves: Array
    rate: Array
    rows: Array
    edges: Array
    log_factor: Array
    error: Array

    @classmethod
    def measure(
        cls,
        spectrum: Spectrum,
        duration: Array,
        offset: Array,
        accuracy: str,
        progress: Progress | None = None,
    ) -> "ClumpTable":
        """Simulate every channel. `duration` and `offset` have one entry for each."""
        n = len(offset)
        true_rate = np.reshape(spectrum.zero_crossing_rate, n)

        def pieces() -> Iterator[tuple[int, Array, Array]]:
            for block in spans(n, _BLOCK):
                part = spectrum[block] if spectrum.shape else spectrum
                columns = part.density.reshape(len(part.frequency), -1)
                for some in spans(columns.shape[1], 1 if n < 64 else 8):
                    yield block.start + some.start, part.frequency, columns[:, some]

        def work(piece: tuple[int, Array, Array]) -> "ClumpTable":
            first, lines, columns = piece
            found = []
            for i, density in enumerate(np.array(columns.T, float, order="C"), first):
                curve = straight(lines, density, spectrum.interpolation)
                found.append(measure(*curve, duration[i], offset[i], accuracy))
            own = slice(first, first + len(found))
            return cls._of(found, offset[own], true_rate[own])

        def parts() -> Iterator["ClumpTable"]:
            done = 0
            for part in threaded(work, pieces()):
                done += len(part.offset)
                if progress:
                    progress(done, n)
                yield part

        return cls._joined(parts())

    @classmethod
    def _of(cls, found: list[Clumping], offset: Array, true_rate: Array) -> "ClumpTable":
        *own, edges, log_factor, error = zip(*found, strict=True)
        rows = np.array([len(part) for part in edges])
        ragged = map(np.concatenate, (edges, log_factor, error))
        return cls(*[offset, true_rate, *map(np.array, own), rows, *ragged])

    @classmethod
    def _joined(cls, parts: Iterable["ClumpTable"]) -> "ClumpTable":
        """Buffers grow in place as the parts arrive, so the table is never held twice."""
        buffers = [bytearray() for _ in fields(cls)]
        for part in parts:
            arrays = [getattr(part, field.name) for field in fields(cls)]
            for buffer, array in zip(buffers, arrays, strict=True):
                buffer += array.tobytes()
        pairs = zip(buffers, arrays, strict=True)
        return cls(*(np.frombuffer(data, a.dtype).reshape(-1, *a.shape[1:]) for data, a in pairs))

    @cached_property
    def _ends(self) -> Array:
        return np.cumsum(self.rows)

    def take(self, index: Array) -> "ClumpTable":
        rows = self.rows[index]
        kept = np.repeat(self._ends[index] - np.cumsum(rows), rows) + np.arange(rows.sum())
        own = (getattr(self, field.name)[index] for field in fields(self)[:8])
        return ClumpTable(*[*own, self.edges[kept], self.log_factor[kept], self.error[kept]])

    def updated(
        self,
        spectrum_of: Callable[[Array], Spectrum],
        duration: Array,
        offset: Array,
        accuracy: str,
    ) -> "ClumpTable":
        """This table, with the channels simulated anew that it does not serve."""
        stale = (offset != self.offset) & (self.true_rate > 0)
        stale = np.flatnonzero(
            stale | (duration <= self.serves[:, 0]) | (duration > self.serves[:, 1])
        )
        if stale.size == 0:
            return self
        fresh = self.measure(spectrum_of(stale), duration[stale], offset[stale], accuracy)
        order = np.arange(len(offset))
        order[stale] = len(offset) + np.arange(len(stale))
        return self._joined([self, fresh]).take(order)

    def _passages(self, duration: Array, block: slice, doubt: float) -> Array:
        """-ln(F(T) / F(0)) at each rung, over Rice's rate per sample."""
        step, rows, ends = self.step[block], self.rows[block], self._ends[block]
        cycle = 1 / (self.rate[block] * step)
        time = duration / step
        time = np.minimum(time, 2 * cycle) + np.maximum(time - 2 * cycle, 0) / self.haste[block]

        def log_factor(row: Array) -> Array:
            value = self.log_factor[row].T / LOG_STEPS
            return value + doubt * (self.error[row].T / 255) ** 2 if doubt else value

        # Between edges the factor is a power of time.
        first, longest = ends - rows, self.edges[ends - 2]
        within = np.clip(time, 1, longest)
        reached = self.edges[first[0] : ends[-1]] < np.repeat(within, rows)
        row = first + np.maximum(np.add.reduceat(reached, first - first[0], dtype=int), 1)
        share = np.log(within / self.edges[row - 1]) / np.log(self.edges[row] / self.edges[row - 1])
        factor = np.exp((1 - share) * log_factor(row - 1) + share * log_factor(row))
        beyond = np.maximum(time - longest, 0)
        return factor * np.minimum(time, longest) + np.exp(log_factor(ends - 1)) * beyond

    def _table(self, duration: Array, doubt: float = 0.0) -> tuple[Array, Array]:
        """Levels, and ln(-ln F) at them, `doubt` standard errors to the high side."""
        n = len(self.offset)
        levels = np.concatenate([ladder_for(self.offset), np.repeat(_BEYOND[:, None], n, 1)])
        log_hazard = np.empty_like(levels)
        for block in spans(n, 4096):
            u, offset = levels[:, block], self.offset[block]
            passages = self._passages(duration[block], block, doubt)
            passages = np.pad(passages, ((0, len(_BEYOND)), (0, 0)), "edge")
            log_later = np.log(passages * self.rate[block] * self.step[block])
            log_outside = _log_outside(u, offset)
            with np.errstate(divide="ignore"):
                at_start = np.where(log_outside < -40, log_outside, np.log(-log1mexp(log_outside)))
            log_hazard[:, block] = np.logaddexp(at_start, log_later + _log_relative_rate(u, offset))
        return levels, log_hazard

    def distribution(self, duration: Array) -> Distribution:
        """The largest value, in RMS above the mean."""
        cycles = np.where(self.true_rate > 0, self.true_rate, self.rate) * duration
        return _BelowRice(*self._table(duration), self.offset, cycles)

    def scatter(self, duration: Array) -> Array:
        """The median's standard error over the median, for channels whose work may be capped."""
        found = np.zeros(len(duration))
        slow = np.flatnonzero((self.serves[:, 0] > 0) | (self.serves[:, 1] < np.inf))
        if slow.size:
            part, time = self.take(slow), np.maximum(duration[slow], 1e-300)
            low, high = (Tabulated(*part._table(time, doubt)).median() for doubt in (0, 1))
            found[slow] = (high - low) / np.maximum(low, 1)
        return found

    def raised(self, duration: Array, accuracy: str) -> Distribution:
        """The same, higher by its standard error from scatter and from sampling."""
        levels, y = self._table(duration)
        scatter = self._table(duration, 1.0)[1] - y
        # Past the duration that is resolved, the truth lies between its level and this one.
        blur = y - self._table(np.minimum(duration, self.resolved))[1]
        sampling = 0.001 * math.sqrt(EFFORTS[accuracy].fineness) * np.maximum(levels, 1) ** 2
        return Tabulated(levels, y + np.sqrt(scatter**2 + blur**2 + sampling**2), -self.offset)
