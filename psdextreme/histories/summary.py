"""What one pass over one run leaves: a row of numbers per channel, block maxima, companions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import DTypeLike

from psdextreme._channels import Labels, take
from psdextreme._checks import Array
from psdextreme.errors import InputError
from psdextreme.histories.history import History, rows_between

if TYPE_CHECKING:
    from psdextreme.histories.sweep import Samples, Sweep

_REAL = "max min time_of_max time_of_min mean std skewness kurtosis"
_REAL += " crossing_level crossing_rate samples_per_cycle time_of_spike"
ROW = np.dtype(
    [(name, "f8") for name in _REAL.split()]
    + [("crossings", "i8"), ("missing", "i8"), ("has_companions", "?")]
)
#: A lone sample is a spike if it clears all its neighbours by this many standard deviations.
_SPIKE = 5.0
_MOST_VALUES = 1 << 27


@dataclass(frozen=True)
class Layout:
    """The part of a run's description that does not depend on where its samples are kept."""

    names: Labels
    units: Labels
    width: int
    sample_rate: float
    start: float
    n_samples: int
    dtype: DTypeLike


@dataclass(frozen=True)
class Settings:
    """What to take from every run. `scan` describes each."""

    start: float | None = None
    stop: float | None = None
    block: float | None = None
    interpolate: bool = False


@dataclass(frozen=True, eq=False)
class Summary:
    """The statistics of one run."""

    label: str
    names: Labels
    units: Labels
    sample_rate: float
    start: float
    n_samples: int
    #: Samples after the last whole block.
    left_over: int
    #: One `ROW` per channel.
    table: Array
    #: (block, channel, side), the sides being max and min.
    blocks: Array
    #: (channel that has companions, side, channel).
    companions: Array

    def take(self, index: Array) -> "Summary":
        """The channels at these positions."""
        leads = self.table["has_companions"]
        leaders = (np.cumsum(leads) - 1)[index[leads[index]]]
        return replace(
            self,
            names=take(self.names, index),
            units=take(self.units, index),
            table=self.table[index],
            blocks=self.blocks[:, index],
            companions=self.companions[leaders][:, :, index],
        )


def block_edges(n: int, block: float | None, sample_rate: float, width: int = 1) -> Array:
    """The row at which each whole block ends. Rounding each edge keeps the blocks from drifting."""
    if block is None:
        return np.zeros(0, np.int64)
    length = block * sample_rate
    if length < 2:
        raise InputError(
            f"block={block:g} s holds fewer than two samples at {sample_rate:g} Hz. "
            "Give its length in seconds."
        )
    count = math.floor((n + 0.5) / length)
    if count * width > _MOST_VALUES:
        raise InputError(
            f"block={block:g} s gives {count} blocks of {width} channels, which is too many to "
            "keep. Choose longer blocks or fewer channels."
        )
    return np.minimum(n, np.rint(np.arange(1, count + 1) * length)).astype(np.int64)


def summarise(
    label: str,
    layout: Layout,
    parts: "Sequence[tuple[slice, Samples]]",
    settings: Settings,
    *,
    level: Array | None = None,
    leaders: Array | None = None,
    ahead: bool = False,
) -> Summary:
    """Pass over a run, whose channels come in `parts` that are each read on their own.

    `level` is NaN for a channel whose crossings are counted at its mean. `leaders` marks the
    channels at whose peaks all values are kept. `ahead` shares the work among threads.
    """
    from psdextreme.histories.sweep import sweep, values_at

    rate, width = layout.sample_rate, layout.width
    rows = rows_between(settings.start, settings.stop, layout.start, rate, layout.n_samples)
    n, start = rows.stop - rows.start, layout.start + rows.start / rate
    whole = block_edges(n, settings.block, rate, width)
    edges = np.union1d(whole, [n])
    level = np.full(width, np.nan) if level is None else level
    table = np.zeros(width, ROW)
    table["has_companions"] = False if leaders is None else leaders
    n_leaders = int(table["has_companions"].sum())
    if n_leaders * width > _MOST_VALUES // 8:
        raise InputError(
            f"the values of {width} channels at the peaks of {n_leaders} are too many to keep. "
            "Name the channels whose peaks matter, as in companions=['strut*']."
        )

    blocks, positions = np.empty((len(whole), width, 2)), np.empty((width, 2))
    for columns, samples in parts:
        done = sweep(
            samples, rows, level[columns], layout.dtype, edges, settings.interpolate, ahead
        )
        _tabulate(done, table[columns], n, start, rate)
        tops = np.where(done.broken[..., None], np.nan, done.tops * [1, -1])
        blocks[:, columns] = tops[:, : len(whole)].swapaxes(0, 1)
        positions[columns] = done.peaks["position"]

    companions = np.empty((n_leaders, 2, width))
    for columns, samples in parts if n_leaders else ():
        wanted = positions[table["has_companions"]].ravel()
        found = values_at(samples, rows, wanted, len(level[columns]))
        companions[..., columns] = found.reshape(n_leaders, 2, -1)
    left_over = 0 if settings.block is None else n - int(whole.max(initial=0))
    return Summary(
        label, layout.names, layout.units, rate, start, n, left_over, table, blocks, companions
    )


def summarise_history(
    label: str,
    history: History,
    settings: Settings,
    *,
    level: Array | None = None,
    leaders: Array | None = None,
) -> Summary:
    """`summarise` for a run that is in memory."""
    from psdextreme.histories.sweep import InMemory

    values = history.values.reshape(len(history.values), -1)
    n, width = values.shape
    layout = Layout(
        history.names, history.units, width, history.sample_rate, history.start, n, values.dtype
    )
    parts = [(slice(None), InMemory(values))]
    return summarise(label, layout, parts, settings, level=level, leaders=leaders)


def _tabulate(done: "Sweep", table: Array, n: int, start: float, rate: float) -> None:
    sums, peaks = done.sums, done.peaks
    times = start + peaks["position"] / rate
    table["max"], table["min"] = np.where(np.isnan(times), np.nan, peaks["value"] * [1, -1]).T
    table["time_of_max"], table["time_of_min"] = times.T
    table["mean"], table["std"] = done.mean, done.std
    table["missing"] = n - sums["n"]
    table["crossings"], table["crossing_level"] = sums["crossings"], done.level
    with np.errstate(all="ignore"):
        variance = done.std**2
        table["skewness"] = sums["m3"] / sums["n"] / variance**1.5
        table["kurtosis"] = sums["m4"] / sums["n"] / variance**2
        table["crossing_rate"] = sums["crossings"] / sums["steps"] * rate
        # A sine that turns by an angle a per sample has an RMS step of 2 sin(a/2) times its RMS.
        sine = np.sqrt(sums["step_squares"] / sums["steps"] / variance) / 2
        table["samples_per_cycle"] = np.pi / np.arcsin(np.minimum(sine, 1))
    spiky = (peaks["clearance"] > _SPIKE * done.std[:, None]) & np.isfinite(peaks["value"])
    table["time_of_spike"] = np.fmin.reduce(np.where(spiky, times, np.nan), axis=1)
