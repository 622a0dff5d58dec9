"""The distribution of a raw sample."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from psdextreme._channels import Labels, LabelsLike, flagged
from psdextreme._checks import Array, PerChannel, finite, frozen
from psdextreme.distributions.base import Distribution, Runs
from psdextreme.errors import InputError, PsdextremeWarning, warn


class BeyondSampleWarning(PsdextremeWarning):
    """A quantile lies further out than the runs of a raw sample reach."""


def count_up_to(table: Array, start: Array, length: ArrayLike, x: Array) -> Array:
    """How many of the rising values ``table[start:start + length]`` are at most `x`."""
    found = np.zeros(x.shape, np.intp)
    for bit in reversed(range(int(np.max(length)).bit_length())):
        trial = np.minimum(found + (1 << bit), length)
        found = np.where(table[start + trial - 1] <= x, trial, found)
    return found


class RestsOnSamples(Distribution):
    """Warns when a user asks for a quantile that raw samples among its parts cannot supply."""

    def _at_probability(self, name: str, value: ArrayLike, upper: bool) -> PerChannel:
        x = super()._at_probability(name, value, upper)
        for runs in (runs for runs in self._runs_behind() if runs.raw):
            p = np.broadcast_to(np.asarray(self._in_order(name, value), float), np.shape(x))
            rarity = np.minimum(p, 1 - p)
            beyond = (rarity > 0) & (rarity / runs.finest < 1 - 1e-9)
            if beyond.any():
                # A sample that is narrow beside the other parts does not shape the tail.
                beyond = beyond & (runs.span > 0.1 * np.abs(x - self.median()))
                if beyond.any():
                    _warn_beyond(beyond, rarity, runs.size, self.shape, self.names)
                    break
        return x

    def median(self) -> PerChannel:
        """The value that is exceeded with probability one half."""
        return super()._at_probability("p", 0.5, upper=False)

    def _quantile(self, p: Array, q: Array) -> Array:
        # The far quantiles that other distributions take as brackets are no cause for a warning.
        at, upper = super()._at_probability, q < p
        if upper.all():
            return np.asarray(at("q", q, True))
        below = np.asarray(at("p", np.where(upper, 0.5, p), False))
        return (
            np.where(upper, at("q", np.where(upper, q, 0.5), True), below) if upper.any() else below
        )


def _warn_beyond(
    beyond: Array, rarity: Array, n_runs: int, shape: tuple[int, ...], names: Labels
) -> None:
    channels = flagged(beyond.reshape(-1, *shape).any(axis=0), names) if shape or names else ()
    message = (
        f"a sample of {n_runs} runs says nothing about a tail probability of "
        f"{rarity[beyond].min():.3g}: it ends at its most extreme run, so the load is likely to be "
        "underestimated. Add runs, or fit a family to the sample."
    )
    warn(BeyondSampleWarning(message, channels))


class Empirical(RestsOnSamples):
    """The distribution in which each value of a sample is equally likely.

    Its quantiles are values of the sample. One beyond a tail probability of 1 / n_runs draws a
    `BeyondSampleWarning`.

    Parameters
    ----------
    sample : array_like
        Shape ``(n_runs,)`` or ``(n_runs, n_channels)``, in any order.
    names, units : sequence of str, optional
        Labels of the channels.

    Examples
    --------
    >>> print(Empirical([3.0, 1.0, 4.0, 2.0]).sf(2.0))
    0.5
    """

    def __init__(
        self, sample: ArrayLike, *, names: LabelsLike = None, units: LabelsLike = None
    ) -> None:
        values = finite("sample", sample)
        if values.ndim not in (1, 2) or values.size == 0:
            raise InputError(
                "sample must have shape (n_runs,) or (n_runs, n_channels) and not be empty, but "
                f"has shape {values.shape}."
            )
        if names is None and values.ndim == 2:
            names = getattr(sample, "columns", None)
        self.n_runs = len(values)
        # Channel after channel. A selection shares this table and keeps only its own starts.
        self._table = frozen(np.sort(values.T, axis=-1).ravel())
        self._start = np.arange(0, values.size, self.n_runs).reshape(values.shape[1:])
        super().__init__(values.shape[1:], names, units)

    @property
    def sample(self) -> Array:
        """The values of each channel in rising order."""
        return self._table[np.add.outer(np.arange(self.n_runs), self._start)]

    def _runs_behind(self) -> list[Runs]:
        low, high = self._support()
        return [Runs(self.n_runs, 1 / self.n_runs, high - low)]

    def _rank(self, x: Array) -> Array:
        return count_up_to(self._table, self._start, self.n_runs, x)

    def _logcdf(self, x: Array) -> Array:
        return np.log(self._rank(x) / self.n_runs)

    def _logsf(self, x: Array) -> Array:
        return np.log((self.n_runs - self._rank(x)) / self.n_runs)

    def _logpdf(self, x: Array) -> Array:
        return np.where(self._rank(x) > self._rank(np.nextafter(x, -np.inf)), np.inf, -np.inf)

    def _ppf(self, p: Array) -> Array:
        # The slack keeps a rounded 0.07 * 100 from selecting the eighth value.
        rank = np.ceil(p * self.n_runs * (1 - 1e-12)).astype(np.intp)
        return self._table[self._start + np.clip(rank, 1, self.n_runs) - 1]

    def _isf(self, q: Array) -> Array:
        return self._ppf(1 - q)

    def _support(self) -> tuple[Array, Array]:
        return self._table[self._start], self._table[self._start + self.n_runs - 1]

    def _moments(self) -> tuple[Array, Array]:
        sample = self.sample
        return sample.mean(axis=0), sample.var(axis=0)

    def _take(self, index: int | Array) -> Distribution:
        start = np.asarray(self._start[index])
        return self._unchecked(start.shape, _start=start)

    def _affine(self, scale: ArrayLike, shift: ArrayLike) -> Distribution:
        moved: Any = super()._affine(scale, shift)
        sample = self.sample.reshape(self.n_runs, -1) if moved.shape else self.sample
        return Empirical(sample * moved.scale + moved.shift, names=moved.names, units=moved.units)

    def _draw(self, shape: tuple[int, ...], generator: np.random.Generator) -> PerChannel:
        return self._ppf(np.asarray(generator.random(shape)))
