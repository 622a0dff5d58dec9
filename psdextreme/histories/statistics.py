"""The statistics of a set of runs, side by side."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from psdextreme._channels import Key, locate, name_of
from psdextreme._checks import SIDES, Array, Side, choice, frozen
from psdextreme.errors import InputError
from psdextreme.histories.matching import ChannelOrder
from psdextreme.histories.summary import Settings, Summary


class Statistics:
    """What `scan` found, with a row for each run and a column for each channel.

    Samples that are NaN or infinite are missing: they enter no moment and no crossing. An
    infinite sample still shows in `max` or `min`. ``statistics[key]`` selects channels.

    Attributes
    ----------
    names, units : tuple of str or None
        Of the channels, in the order of the first run.
    runs : tuple of str
        Each run's file, followed by its place in the file where that holds several.
    skipped : dict
        The files that were left out on request, each with the reason.
    max, min, time_of_max, time_of_min : ndarray
        Shape ``(n_runs, n_channels)``, like the next three entries. Of equal peaks, the first.
    mean, std, skewness, kurtosis : ndarray
        Moments that divide by the number of samples. A Gaussian load has kurtosis 3.
    crossings, crossing_level, crossing_rate : ndarray
        The number of rises through a level, that level, and the rises per second.
    samples_per_cycle, missing : ndarray
        The first is that of the sine with the same ratio of RMS step to RMS. The second counts
        the missing samples.
    start, duration, sample_rate, left_over : ndarray
        Shape ``(n_runs,)``, of the part that was scanned. `left_over` is the time after the last
        whole block, which counts for everything but the block maxima.
    block : float or None
        The length of a block, in seconds.
    block_run : ndarray
        For each row of `block_maxima`, the position of its run.
    interpolated : bool
        Whether peaks were sought between the samples.
    """

    def __init__(
        self,
        _runs: Iterable[Summary],
        _settings: Settings,
        _skipped: Mapping[str, str] | None = None,
    ) -> None:
        order, runs = ChannelOrder(), []
        for run in _runs:
            index = order.match(run.label, run, len(run.table))
            runs.append(run if index is None else run.take(index))
        self._runs, self._settings = runs, _settings
        self.names, self.units = order.names, order.units
        self.runs = tuple(run.label for run in runs)
        self.skipped = dict(_skipped or {})
        self.block, self.interpolated = _settings.block, _settings.interpolate

        def column(name: str) -> Array:
            return frozen(np.stack([run.table[name] for run in runs]))

        def per_run(values: Iterable[float]) -> Array:
            return frozen(np.array(list(values)))

        self.max, self.time_of_max = column("max"), column("time_of_max")
        self.min, self.time_of_min = column("min"), column("time_of_min")
        self.mean, self.std = column("mean"), column("std")
        self.skewness, self.kurtosis = column("skewness"), column("kurtosis")
        self.crossings, self.crossing_level = column("crossings"), column("crossing_level")
        self.crossing_rate, self.missing = column("crossing_rate"), column("missing")
        self.samples_per_cycle = column("samples_per_cycle")
        self._time_of_spike = column("time_of_spike")
        self.start = per_run(run.start for run in runs)
        self.sample_rate = per_run(run.sample_rate for run in runs)
        self.duration = per_run(run.n_samples / run.sample_rate for run in runs)
        self.left_over = per_run(run.left_over / run.sample_rate for run in runs)
        self.block_run = frozen(np.repeat(np.arange(len(runs)), [len(run.blocks) for run in runs]))

    def maxima(self, side: Side = "max") -> Array:
        """The extreme of each run, as `fit` takes it: shape ``(n_runs, n_channels)``.

        Parameters
        ----------
        side : {"max", "min", "abs"}
            The largest value, the signed smallest one, or the largest magnitude.
        """
        return _on_side(side, self.max, self.min)

    def block_maxima(self, side: Side = "max") -> Array:
        """The extreme of each whole block of all runs: shape ``(n_blocks, n_channels)``.

        A block with a missing sample is NaN, since its peak may be the sample that is missing.

        Parameters
        ----------
        side : {"max", "min", "abs"}
            The largest value, the signed smallest one, or the largest magnitude.
        """
        if self.block is None:
            raise InputError("there are no block maxima: give scan a length in seconds as block=.")
        blocks = np.concatenate([run.blocks for run in self._runs])
        return _on_side(side, blocks[..., 0], blocks[..., 1])

    def companions(self, channel: int | str, side: Side = "max") -> Array:
        """All channels at the instant of one channel's peak: shape ``(n_runs, n_channels)``.

        Parameters
        ----------
        channel : int or str
            Position or name of the channel that peaks. `scan` must have been asked for it.
        side : {"max", "min", "abs"}
            Which of its peaks. The values keep their signs.
        """
        choice("side", side, SIDES)
        position = locate(channel, self.names, self.max.shape[1])
        if not isinstance(position, int):
            raise InputError(f"channel must be one name or position, but is {channel!r}.")
        leads = self._runs[0].table["has_companions"]
        if not leads[position]:
            name = name_of(self.names, position)
            raise InputError(
                f"the values at the peaks of channel {name!r} were not kept: "
                f"give scan companions=[{name!r}], or companions=True."
            )
        both = np.stack([run.companions[leads[:position].sum()] for run in self._runs])
        lower = -self.min[:, position] > self.max[:, position]
        return np.where(lower[:, None] if side == "abs" else side == "min", both[:, 1], both[:, 0])

    def __getitem__(self, key: Key) -> "Statistics":
        """Some channels, by name, position, slice, list or mask. The arrays stay 2-D."""
        index = np.atleast_1d(locate(key, self.names, self.max.shape[1]))
        if not index.size:
            raise InputError("the selection holds no channel.")
        return Statistics([run.take(index) for run in self._runs], self._settings, self.skipped)

    def __reduce__(self) -> tuple[Any, ...]:
        return Statistics, (self._runs, self._settings, self.skipped)

    def __repr__(self) -> str:
        n_runs, n_channels = self.max.shape
        left_out = f", {counted(len(self.skipped), 'file')} left out" if self.skipped else ""
        return f"<Statistics: {counted(n_runs, 'run')}, {counted(n_channels, 'channel')}{left_out}>"


def counted(n: int, noun: str) -> str:
    """A number with its noun, in the plural where that is due."""
    return f"{n} {noun}{'' if n == 1 else 's'}"


def _on_side(side: Side, high: Array, low: Array) -> Array:
    if choice("side", side, SIDES) == "abs":
        return np.maximum(np.abs(high), np.abs(low))
    return high if side == "max" else low
