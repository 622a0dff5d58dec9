"""Stationary random records with a given spectrum."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from psdextreme._channels import first_of, per_channel
from psdextreme._checks import Array, Seed, positive, scalar
from psdextreme._threads import for_each, spans
from psdextreme.errors import InputError
from psdextreme.histories.hermite import Hermite, for_channels
from psdextreme.histories.history import History
from psdextreme.histories.noise import stream_key
from psdextreme.histories.sources import Source, auto_spectrum, groups, warn_of_flaws
from psdextreme.spectra import CrossSpectrum, Spectrum

_BLOCK = 2**22  # Values in a block, over all channels.


def synthesize(
    spectrum: Spectrum | CrossSpectrum,
    duration: float,
    sample_rate: float,
    *,
    rng: Seed = None,
    stream: int = 0,
    mean: ArrayLike = 0.0,
    translation: Hermite | None = None,
    dtype: DTypeLike = "float64",
) -> History:
    """A stationary Gaussian record with a given spectrum.

    The record is filtered white noise. It has no period and no start-up, and is not rescaled: the
    RMS of a short record scatters as that of a real one does. For many records of one spectrum,
    or one that exceeds memory, use `Synthesizer`.

    Parameters
    ----------
    spectrum : Spectrum or CrossSpectrum
        The channels of a Spectrum are independent. A CrossSpectrum may be singular.
    duration : float
        Seconds, rounded to whole samples.
    sample_rate : float
        Samples per second, at least twice the highest frequency that has power. Reading peaks
        straight from the samples takes about 20 per cycle.
    rng : int or Generator, optional
        The seed. The default gives a new record each time.
    stream : int
        Each number gives another, independent record from the same seed, as for parallel jobs.
    mean : float or array_like
        Added to all channels or to each.
    translation : Hermite, optional
        Gives the record a skewness and a kurtosis, with the same RMS and, as far as the
        translation's harmonics allow, the same spectrum.
    dtype : {"float64", "float32"}
        The precision. Both give the same record, to rounding.

    Examples
    --------
    >>> history = synthesize(Spectrum([20, 120], [0.04, 0.04]), 600.0, 1000.0, rng=1)
    >>> print(history, history.values.std().round(1))
    <History: 600000 samples at 1000 Hz> 2.0
    """
    synthesizer = Synthesizer(
        spectrum, duration, sample_rate, mean=mean, translation=translation, dtype=dtype
    )
    return synthesizer.record(rng=rng, stream=stream)


class Synthesizer:
    """A filter designed once, from which records are drawn whole or block by block.

    Parameters
    ----------
    spectrum, duration, sample_rate, mean, translation, dtype
        As for `synthesize`.

    Attributes
    ----------
    n_samples : int
        The length of each record.
    sample_rate : float
        Samples per second.

    Examples
    --------
    >>> synthesizer = Synthesizer(Spectrum([20, 120], [0.04, 0.04]), 10.0, 1000.0)
    >>> runs = [synthesizer.record(rng=1, stream=k) for k in range(3)]
    >>> sum(len(block.values) for block in synthesizer.blocks(rng=1))
    10000
    """

    def __init__(
        self,
        spectrum: Spectrum | CrossSpectrum,
        duration: float,
        sample_rate: float,
        *,
        mean: ArrayLike = 0.0,
        translation: Hermite | None = None,
        dtype: DTypeLike = "float64",
    ) -> None:
        auto = auto_spectrum(spectrum)
        self.sample_rate = scalar("sample_rate", positive("sample_rate", sample_rate))
        samples = scalar("duration", positive("duration", duration)) * self.sample_rate
        if not 0.5 < samples < 2**62:
            raise InputError(
                f"a duration of {duration:g} s at {sample_rate:g} Hz makes {samples:.2g} samples."
            )
        self.n_samples = round(samples)
        self._shape, self._names, self._units = auto.shape, auto.names, auto.units
        self._rms = np.reshape(auto.rms, (-1, 1))
        self._mean = per_channel("mean", mean, auto.shape, auto.names).reshape(-1, 1)
        self._dtype = _precision(dtype)
        if self._dtype == np.float32:
            self._check_single_precision()
        if translation is not None:
            translation = for_channels(translation, auto.shape, auto.names)
        self._translation = translation
        parts = list(groups(spectrum))
        _check_rate(auto, self.sample_rate, max(part.top for part in parts))
        self._sources = [
            part.source(self.sample_rate, self.n_samples, part.top, translation) for part in parts
        ]
        warn_of_flaws([flaw for source in self._sources for flaw in source.flaws], auto.names)

    def record(self, *, rng: Seed = None, stream: int = 0) -> History:
        """A whole record in memory.

        Parameters
        ----------
        rng, stream
            As for `synthesize`.
        """
        key = stream_key(rng, stream)
        try:
            values = np.empty((len(self._rms), self.n_samples), self._dtype)
        except (MemoryError, ValueError):
            size = self._rms.size * self.n_samples * self._dtype.itemsize
            raise InputError(
                f"the record would take {size / 1e9:.3g} GB, which does not fit in memory. Take it "
                "from Synthesizer.blocks, or use simulate_maxima if only its peaks matter."
            ) from None

        def fill(k: int) -> None:
            source = self._sources[k]
            for _ in self._batches(source, key, lambda rows: values[source.columns, rows]):
                pass

        self._for_each_source(fill)
        return self._history(values, 0)

    def blocks(self, *, rng: Seed = None, stream: int = 0) -> Iterator[History]:
        """The same values as `record` gives, in consecutive blocks of a few million.

        Parameters
        ----------
        rng, stream
            As for `synthesize`.
        """
        key = stream_key(rng, stream)

        def feed(source: Source) -> Iterator[Array]:
            width = len(self._rms[source.columns])
            return self._batches(
                source, key, lambda rows: np.empty((width, rows.stop - rows.start), self._dtype)
            )

        return self._side_by_side([feed(source) for source in self._sources])

    def _side_by_side(self, feeds: list[Iterator[Array]]) -> Iterator[History]:
        done = 0
        if len(feeds) == 1:
            for values in feeds[0]:
                yield self._history(values, done)
                done += values.shape[1]
            return
        left = [np.empty((0, 0))] * len(feeds)

        def fill(values: Array, k: int) -> None:
            empty = values[self._sources[k].columns]
            while empty.size:
                batch = left[k] if left[k].size else next(feeds[k])
                n = min(batch.shape[1], empty.shape[1])
                empty[:, :n] = batch[:, :n]
                empty, left[k] = empty[:, n:], batch[:, n:]

        for rows in spans(self.n_samples, self._rows):
            values = np.empty((len(self._rms), rows.stop - rows.start), self._dtype)
            self._for_each_source(partial(fill, values))
            yield self._history(values, rows.start)

    def _for_each_source(self, work: Callable[[int], None]) -> None:
        """Many sources share the threads; each of a few has them all for its own tiles."""
        if len(self._sources) > 3:
            for_each(work, range(len(self._sources)))
            return
        for k in range(len(self._sources)):
            work(k)

    @property
    def _rows(self) -> int:
        return max(1, _BLOCK // len(self._rms))

    def _batches(
        self, source: Source, key: tuple[int, ...], allocate: Callable[[slice], Array]
    ) -> Iterator[Array]:
        rms, mean = self._rms[source.columns].astype(self._dtype), self._mean[source.columns]
        translation = None if self._translation is None else self._translation[source.columns]

        def store(out: Array, unit: Array) -> None:
            shaped = unit if translation is None else translation.forward(unit.T).T
            np.multiply(shaped, rms, out=out)
            if mean.any():
                out += mean

        own_key = (*key, source.columns.start)
        return source.noise.batches(
            own_key, self.n_samples, allocate, store, size=self._rows, dtype=self._dtype
        )

    def _history(self, values: Array, first: int) -> History:
        return History(
            values.T if self._shape else values[0],
            self.sample_rate,
            names=self._names,
            units=self._units,
            start=first / self.sample_rate,
        )

    def _check_single_precision(self) -> None:
        rms, offset = self._rms.ravel(), np.abs(self._mean.ravel())
        lost = ((rms > 0) & (rms < np.maximum(1e-5 * offset, 1e-33))) | (rms + offset > 1e36)
        if lost.any():
            position, who, others = first_of(lost, self._names)
            raise InputError(
                f"float32 cannot hold {who}, with RMS {rms[position]:.3g} about a mean of "
                f"{self._mean[position, 0]:.3g}{others}. Use float64."
            )

    def __repr__(self) -> str:
        channels = f", {self._shape[0]} channels" if self._shape else ""
        return f"<Synthesizer: {self.n_samples} samples at {self.sample_rate:g} Hz{channels}>"


def _precision(dtype: DTypeLike) -> np.dtype:
    try:
        if np.dtype(dtype) in (np.float32, np.float64):
            return np.dtype(dtype)
    except TypeError:
        pass
    raise InputError(f"dtype must be 'float64' or 'float32', but is {dtype!r:.60}.")


def _check_rate(auto: Spectrum, sample_rate: float, top: float) -> None:
    if sample_rate >= 2 * top * (1 - 1e-9):
        return
    variance = np.atleast_1d(auto.moment(0))
    lost = 1 - auto.cumulative(sample_rate / 2) / np.where(variance > 0, variance, math.inf)
    raise InputError(
        f"sample_rate must be at least {2 * top:.10g} Hz, twice the highest frequency with power, "
        f"but is {sample_rate:.10g} Hz: {100 * lost[variance > 0].max():.3g}% of the variance lies "
        "above half of that. Raise the rate, or cut the spectrum off."
    )
