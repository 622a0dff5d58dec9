"""Evenly sampled time histories."""

import math
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from psdextreme._channels import Key, LabelsLike, check_names, check_units, locate, take
from psdextreme._checks import Array, finite, frozen, positive, real, scalar
from psdextreme.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def as_samples(values: ArrayLike) -> Array:
    """Float32 stays float32, other numbers become float64, and masked values become gaps."""
    if isinstance(values, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(values), np.nan, as_samples(values.data))
    dtype = getattr(values, "dtype", None)
    if isinstance(dtype, np.dtype) and dtype.kind == "f" and dtype.itemsize <= 4:
        return np.asarray(values, dtype=np.float32)
    return real("values", values)


class History:
    """One or more channels, sampled at a constant rate.

    Parameters
    ----------
    values : array_like
        Shape ``(n_samples,)`` or ``(n_samples, n_channels)``. NaN marks a gap. Arrays of float32
        and float64 are kept as they are, without a copy; other numbers become float64.
    sample_rate : float
        Samples per second.
    names : sequence of str, optional
        One distinct name per channel.
    units : str or sequence of str, optional
        The unit label of all channels, or of each.
    start : float
        Time of the first sample, in seconds.

    Examples
    --------
    >>> history = History([[0, 1], [2, 3], [4, 5], [6, 7]], 2.0, names=["fx", "fy"], start=10.0)
    >>> history.duration
    2.0
    >>> history["fy"].between(10.5, 11.0).values
    array([3., 5.])
    """

    def __init__(
        self,
        values: ArrayLike,
        sample_rate: float,
        *,
        names: LabelsLike = None,
        units: LabelsLike = None,
        start: float = 0.0,
    ) -> None:
        samples = as_samples(values)
        if samples.ndim not in (1, 2) or samples.size == 0:
            raise InputError(
                "values must have shape (n_samples,) or (n_samples, n_channels) and not be "
                f"empty, but has shape {samples.shape}."
            )
        n_channels = math.prod(samples.shape[1:])
        self.values = frozen(samples)
        self.sample_rate = scalar("sample_rate", positive("sample_rate", sample_rate))
        self.start = scalar("start", finite("start", start))
        try:
            self.names = check_names(names, n_channels)
        except InputError as error:
            if n_channels <= len(samples):
                raise
            raise InputError(f"{error} Time is the first axis of values: transpose it?") from None
        self.units = check_units(units, n_channels)

    @property
    def shape(self) -> tuple[int, ...]:
        """``()`` for one-dimensional values, otherwise ``(n_channels,)``."""
        return self.values.shape[1:]

    @property
    def duration(self) -> float:
        """The number of samples over the sample rate, in seconds."""
        return len(self.values) / self.sample_rate

    @property
    def time(self) -> Array:
        """The time of each sample, in seconds."""
        return self.start + np.arange(len(self.values)) / self.sample_rate

    def __getitem__(self, key: Key) -> "History":
        """One channel by name or position, or several by slice, list or mask."""
        columns = self.values.reshape(len(self.values), -1)
        index = locate(key, self.names, columns.shape[1])
        selector: Any = key if isinstance(key, slice) else index  # A slice needs no copy.
        return History(
            columns[:, selector],
            self.sample_rate,
            names=take(self.names, index),
            units=take(self.units, index),
            start=self.start,
        )

    def between(self, start: float | None = None, stop: float | None = None) -> "History":
        """The samples from one time to another, both included, without a copy.

        Parameters
        ----------
        start, stop : float, optional
            Times in seconds. The default is the record's own beginning or end.
        """
        rows = rows_between(start, stop, self.start, self.sample_rate, len(self.values))
        return History(
            self.values[rows],
            self.sample_rate,
            names=self.names,
            units=self.units,
            start=self.start + rows.start / self.sample_rate,
        )

    def plot(self, **options: Any) -> "Axes":
        """Draw each channel against time.

        Parameters
        ----------
        **options
            Those of `report.plot_history`, such as `ax`.
        """
        from psdextreme.report import plot_history

        return plot_history(self, **options)

    def __repr__(self) -> str:
        channels = f", {self.shape[0]} channels" if self.shape else ""
        return f"<History: {len(self.values)} samples at {self.sample_rate:g} Hz{channels}>"


def check_history(history: object) -> History:
    """Refuse anything but a History, such as a bare array, which has no sample rate."""
    if not isinstance(history, History):
        raise InputError(
            f"history must be a History, but is of type {type(history).__name__}. "
            "Wrap an array as History(values, sample_rate)."
        )
    return history


def numbered_runs(stream: History | Iterable[History]) -> Iterator[tuple[int, History]]:
    """Each block of a stream with the number of its run, which rises wherever the time jumps."""
    if isinstance(stream, np.ndarray | str) or not isinstance(stream, Iterable):
        stream = [check_history(stream)]
    run, layout, end = 0, None, 0.0
    for position, block in enumerate(map(check_history, stream)):
        own = {"shape": block.shape, "names": block.names, "units": block.units}
        if layout is None:
            layout, rate = own, block.sample_rate
        elif abs(block.start - end) * rate > 0.25:
            run += 1
        unlike = [what for what in own if own[what] != layout[what]]
        if unlike or not math.isclose(block.sample_rate, rate, rel_tol=1e-6):
            what = f"channel {unlike[0]}" if unlike else "sample rate"
            mine, first = (
                (own[unlike[0]], layout[unlike[0]]) if unlike else (block.sample_rate, rate)
            )
            raise InputError(
                f"all blocks must have the same {what}, but block {position} has {mine!r:.80} "
                f"and the first has {first!r:.80}."
            )
        end = block.start + block.duration
        yield run, block
    if layout is None:
        raise InputError("history holds no blocks. An iterator can be read only once.")


def rows_between(
    start: float | None, stop: float | None, origin: float, sample_rate: float, n_samples: int
) -> slice:
    """The rows from `start` to `stop`, both included, of a record that begins at `origin`."""

    def position(name: str, time: float) -> float:
        return (scalar(name, finite(name, time)) - origin) * sample_rate

    slack = 1e-6  # Of a step: a time that was rounded still selects its sample.
    first = 0 if start is None else max(0, math.ceil(position("start", start) - slack))
    last = n_samples - 1
    if stop is not None:
        last = min(last, math.floor(position("stop", stop) + slack))
    if last < first:
        raise InputError(
            f"no sample lies between start={start} and stop={stop}: the record runs from "
            f"{origin:g} s to {origin + (n_samples - 1) / sample_rate:g} s."
        )
    return slice(first, last + 1)
