"""The largest values of simulated missions, without their records."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from psdextreme._channels import Labels, per_channel
from psdextreme._checks import (
    SIDES,
    Array,
    PerChannel,
    Seed,
    Side,
    choice,
    count,
    frozen,
    positive,
    probability,
    scalar,
)
from psdextreme._threads import Progress
from psdextreme.errors import InputError, ValidityWarning, warn
from psdextreme.histories.hermite import Hermite, for_channels
from psdextreme.histories.noise import OVERSAMPLING, stream_key
from psdextreme.histories.sources import Group, Source, auto_spectrum, groups, warn_of_flaws
from psdextreme.spectra import CrossSpectrum, Spectrum

_SAMPLES_PER_CYCLE = 12  # A quartic then finds a peak to about 0.0003 RMS.
_NEGLIGIBLE = 1e-7  # The share of the variance, at the top of the band, that may be left out.
_BATCH = 2**21
_MOST_SAMPLES = 1e14


class FewMissionsWarning(ValidityWarning):
    """Too few missions were simulated to reach a probability."""


@dataclass(frozen=True, eq=False, repr=False)
class SimulatedMaxima:
    """The extremes of each mission, from `simulate_maxima`.

    Parameters
    ----------
    max, min : ndarray
        The largest and the signed smallest value, shape ``(missions,)`` or
        ``(missions, n_channels)``.
    names, units : tuple of str or None
        The channels' labels.
    """

    max: Array
    min: Array
    names: Labels
    units: Labels

    @property
    def abs(self) -> Array:
        """The largest absolute value of each mission."""
        return np.maximum(self.max, -self.min)

    def quantile(self, p: ArrayLike, *, side: Side = "max") -> PerChannel:
        """The level that the extreme stays below with probability `p`, channels last.

        Parameters
        ----------
        p : array_like
            Probabilities. For ``side="min"`` the design value is the quantile at ``1 - p``.
        side : {"max", "min", "abs"}
            Which extreme.
        """
        levels, sample = probability("p", p), getattr(self, choice("side", side, SIDES))
        tail = np.minimum(levels, 1 - levels).min(initial=0.5)
        if tail * len(sample) < 1 - 1e-9:
            warn(
                FewMissionsWarning(
                    f"{len(sample)} missions do not reach a tail probability of {tail:.3g}, so "
                    f"the quantile is too mild. Simulate {10 / tail:.3g} or more."
                )
            )
        return np.quantile(sample, levels, axis=0, method="median_unbiased")

    def interval(
        self, p: ArrayLike, *, confidence: float = 0.95, side: Side = "max"
    ) -> tuple[PerChannel, PerChannel]:
        """Lower and upper confidence limits on a quantile, whatever the distribution.

        Each limit is the order statistic that errs with a binomial probability of at most
        ``(1 - confidence) / 2``. It is infinite where the missions are too few to give one.

        Parameters
        ----------
        p : array_like
            Probabilities, as for `quantile`.
        confidence : float
            The least chance that the true quantile lies between the limits.
        side : {"max", "min", "abs"}
            Which extreme.
        """
        levels, sample = probability("p", p), getattr(self, choice("side", side, SIDES))
        risk = (1 - scalar("confidence", probability("confidence", confidence))) / 2
        n, beyond = len(sample), np.full_like(sample[:1], np.inf)
        ranked = np.concatenate([-beyond, np.sort(sample, axis=0), beyond])
        # The chance that at most k of the n missions lie below the true quantile.
        chances = (special.bdtr(np.arange(n + 1), n, level) for level in levels.ravel())
        ranks = np.array([np.searchsorted(chance, [risk, 1 - risk]) for chance in chances], int)
        low, high = ranks.T.reshape(2, *levels.shape)
        return ranked[low], ranked[high + 1]

    def __repr__(self) -> str:
        channels = f", {self.max.shape[1]} channels" if self.max.ndim > 1 else ""
        return f"<SimulatedMaxima: {len(self.max)} missions{channels}>"


def simulate_maxima(
    spectrum: Spectrum | CrossSpectrum,
    duration: float,
    missions: int,
    *,
    rng: Seed = None,
    stream: int = 0,
    mean: ArrayLike = 0.0,
    translation: Hermite | None = None,
    progress: Progress | None = None,
) -> SimulatedMaxima:
    """The largest and the smallest value of a random load in each of many simulated missions.

    Missions are stretches of one synthetic record that is never stored, spaced so that their
    correlation stays below 0.05. Peaks are those of the continuous load, found between samples.

    Parameters
    ----------
    spectrum : Spectrum or CrossSpectrum
        The load. With a CrossSpectrum, the channels of a mission are correlated.
    duration : float
        Seconds in one mission.
    missions : int
        How many to simulate.
    rng, stream, mean, translation
        As for `synthesize`.
    progress : callable, optional
        Called with the missions finished and their total, both counted over all channels.

    Examples
    --------
    >>> maxima = simulate_maxima(Spectrum([5, 15], [0.1, 0.1]), 10.0, 2000, rng=1)
    >>> print(maxima.quantile(0.5).round(1), np.round(maxima.interval(0.5), 1))
    3.2 [3.1 3.2]
    """
    auto = auto_spectrum(spectrum)
    seconds = scalar("duration", positive("duration", duration))
    n, channels = count("missions", missions), math.prod(auto.shape)
    offset = per_channel("mean", mean, auto.shape, auto.names)
    if translation is not None:
        translation = for_channels(translation, auto.shape, auto.names)
    key = stream_key(rng, stream)
    extremes, flaws = np.zeros((channels, n, 2)), [(0.0, 0.0)] * channels
    for group in groups(spectrum):
        first, width = group.columns.start, group.columns.stop - group.columns.start
        if group.top:
            rate, top = sampling(group)
            source = group.source(rate, seconds * rate, top, translation)
            flaws[group.columns] = source.flaws
            for done in _fly(source, (*key, first), seconds * rate, extremes[group.columns]):
                if progress and done < n:
                    progress(first * n + width * done, channels * n)
        if progress:
            progress((first + width) * n, channels * n)
    warn_of_flaws(flaws, auto.names)
    unit = (extremes * [1, -1]).T.reshape(2, n, *auto.shape)
    if translation is not None:  # It rises everywhere, so it takes peaks to peaks.
        unit = translation.forward(unit)
    highest, lowest = frozen(offset + auto.rms * unit)
    return SimulatedMaxima(highest, lowest, auto.names, auto.units)


def sampling(group: Group) -> tuple[float, float]:
    """A sample rate at which peaks can be interpolated, and the top of the band that matters."""
    auto = group.auto
    variance = np.atleast_1d(auto.moment(0))
    live = variance > 0
    below = auto.cumulative(auto.frequency).reshape(-1, variance.size)
    complete = np.all(below >= (1 - _NEGLIGIBLE) * variance, axis=1)
    top = min(group.top, auto.frequency[complete].min(initial=np.inf))
    # The error of a quartic follows the sixth moment.
    fast = np.max(np.atleast_1d(auto.moment(6))[live] / variance[live]) ** (1 / 6)
    return max(OVERSAMPLING * top, _SAMPLES_PER_CYCLE * min(fast, top)), top


def _fly(source: Source, key: tuple[int, ...], steps: float, extremes: Array) -> Iterator[int]:
    """Fill `extremes` (channel, mission, side), and yield the count done after each batch."""
    from psdextreme.histories._noise_kernels import mission_peaks

    channels, missions = extremes.shape[:2]
    if missions * steps > _MOST_SAMPLES:
        raise InputError(
            f"these missions need {missions * steps:.2g} samples, which would take weeks. "
            "Simulate shorter ones, or use limit_load."
        )
    length = math.ceil(steps) + 1
    pitch = length + (source.filter.memory + 1) * source.factor
    extremes[:] = -np.inf
    batches = source.noise.batches(
        key,
        (missions - 1) * pitch + length + 4,
        lambda rows: np.empty((channels, rows.stop - rows.start), np.float32),
        np.copyto,
        size=max(2**12, _BATCH // channels),
        dtype=np.dtype(np.float32),
    )
    kept, first = np.empty((channels, 0), np.float32), 0
    for batch in batches:
        joined = np.concatenate([kept, batch], axis=1)
        for x, found in zip(joined, extremes, strict=True):
            mission_peaks(x, first, pitch, steps, found)
        kept, first = joined[:, -4:], first + joined.shape[1] - 4
        yield first // pitch
