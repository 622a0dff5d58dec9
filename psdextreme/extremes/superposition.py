"""The largest value of a transient plus a random load."""

import math
from collections.abc import Callable, Iterable
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from psdextreme._channels import Labels, first_of, flagged, per_channel
from psdextreme._checks import (
    SIDES,
    Array,
    PerChannel,
    Side,
    choice,
    finite,
    non_negative,
    probability,
    scalar,
)
from psdextreme._threads import Progress, threaded
from psdextreme.distributions import Distribution, Mixture, Normal, combine
from psdextreme.distributions.operands import align
from psdextreme.distributions.tabulated import Tabulated
from psdextreme.errors import AccuracyWarning, InputError, warn
from psdextreme.extremes.limit import ACCURACIES, Accuracy, check_spectrum, limit_load
from psdextreme.extremes.sided import SidedLoad
from psdextreme.histories import History
from psdextreme.spectra import Spectrum

Intensity = Callable[[Array], ArrayLike] | tuple[ArrayLike, ArrayLike] | History


class SuperposedLoad(SidedLoad):
    """The distribution that `superpose` returns. The runs count as the only possible transients.

    Attributes
    ----------
    run_peaks : ndarray
        The extreme of each run by itself, ``(n_runs, n_channels)``.
    side : str
        As asked for.
    """

    def __init__(
        self, load: Distribution, raised: Distribution, side: Side, runs: Array, noise: Array
    ) -> None:
        super().__init__(load, side)
        # `runs` holds each run's peak and expected extreme, both with the severe side positive.
        # `noise` holds the scatter about the latter, and the steady load that is part of both.
        self._raised, self._runs, self._noise = raised, runs, noise
        self.run_peaks = -runs[0] if side == "min" else runs[0].copy()

    def _shifted(self) -> Distribution:
        return self._raised

    def _take(self, index: int | Array) -> "SuperposedLoad":
        loads = self._inner._take(index), self._raised._take(index)
        return SuperposedLoad(*loads, self.side, self._runs[..., index], self._noise[:, index])

    def bound(
        self,
        p: float,
        confidence: float,
        *,
        family: Literal["lognormal", "normal"] = "lognormal",
    ) -> PerChannel:
        """A design load that allows, with a given confidence, for runs not yet seen.

        The transient's peak is taken to follow a family, at the noncentral t bound on each of
        its quantiles. ``design(p)`` is raised by what that adds over the runs themselves.

        Parameters
        ----------
        p : float
            The probability that the load is not passed.
        confidence : float
            The probability that the true design load is no more severe than the result.
        family : {"lognormal", "normal"}
            Of the runs' peaks, without `mean`. Channels whose peaks are not all of the severe
            sign use "normal".
        """
        from scipy import stats

        chance = scalar("p", probability("p", p))
        level = scalar("confidence", probability("confidence", confidence))
        peaks, means = self._runs.reshape(2, self._runs.shape[1], -1)
        n, (spread, steady) = len(peaks), self._noise.reshape(2, -1)
        if n < 3:
            raise InputError(f"a confidence bound needs at least 3 runs, but there are {n}.")
        # Each run's expected extreme, less the part that the random load adds on average.
        sizes = means - (means - peaks).mean(axis=0) - steady
        logs = (choice("family", family, ("lognormal", "normal")) == "lognormal") & (
            sizes.min(axis=0) > 0.01 * abs(sizes).mean(axis=0)
        )
        values = np.where(logs, np.log(np.where(logs, sizes, 1.0)), sizes)
        z = np.linspace(-6, 8, 29)
        factors = stats.nct.ppf(level, n - 1, z * math.sqrt(n))[:, None] / math.sqrt(n)
        least = 1e-10 * np.where(logs, 1.0, abs(values).max(axis=0) + 1e-100)
        scatter = np.maximum(values.std(axis=0, ddof=1), least)
        ladder = values.mean(axis=0) + factors * scatter
        ladder = np.where(logs, np.exp(np.where(logs, np.minimum(ladder, 700), 0.0)), ladder)
        y = np.broadcast_to(np.log(-special.log_ndtr(z))[:, None], ladder.shape)
        possible = combine(Tabulated(ladder, y), Normal(0.0, spread)).ppf(chance)
        seen = Mixture([Normal(size, spread) for size in sizes], np.full(n, 1 / n)).ppf(chance)
        extra = np.maximum(possible - seen, 0).reshape(self.shape)
        return self.design(chance) + (-extra if self.side == "min" else extra)


def _matched(runs: Iterable[History], spectrum: Spectrum) -> tuple[list[History], Labels, Labels]:
    """The runs with their channels in the spectrum's order, and the result's names and units."""
    given = [runs] if isinstance(runs, History) else list(runs)
    if not given or not all(isinstance(run, History) for run in given):
        raise InputError("runs must be a list of at least one History(values, sample_rate).")
    n, names = math.prod(spectrum.shape), spectrum.names or given[0].names
    matched = []
    for k, run in enumerate(given):
        if names and run.names and run.names != names and math.prod(run.shape) > 1:
            run = run[list(names)]
        if math.prod(run.shape) != n:
            raise InputError(
                f"run {k} has {math.prod(run.shape)} channels, but the spectrum has {n}. "
                "Give both names, or select the same channels."
            )
        gaps = ~np.isfinite(run.values.reshape(-1, n)).all(axis=0)
        if gaps.any():
            _, who, count = first_of(gaps, names)
            raise InputError(f"{who} of run {k} has gaps or infinite values{count}.")
        matched.append(run)
    stated = dict.fromkeys([spectrum.units, *(run.units for run in matched)])
    units = align(Normal(np.zeros(n), names=names, units=labels) for labels in stated).units
    return matched, names, units


def _factor_on_rms(intensity: Intensity | None, runs: list[History]) -> Callable[[Array], Array]:
    if intensity is None:
        return np.ones_like
    if callable(intensity):
        return lambda time: per_channel(
            "intensity(time)", non_negative("intensity", intensity(time)), time.shape
        )
    table: Any = (intensity.time, intensity.values) if isinstance(intensity, History) else intensity
    if not isinstance(table, tuple | list) or len(table) != 2:
        raise InputError("intensity must be a function of time, a History, or (times, factors).")
    times, factors = finite("the intensity's times", table[0]), non_negative("intensity", table[1])
    if times.ndim != 1 or times.shape != factors.shape or np.any(np.diff(times) < 0):
        raise InputError("intensity needs one factor for each time, and times that rise.")
    begin, end = min(run.start for run in runs), max(run.time[-1] for run in runs)
    slack = 0.01 * (end - begin)
    if times[0] > begin + slack or times[-1] < end - slack:
        raise InputError(
            f"intensity runs from {times[0]:g} to {times[-1]:g} s, but the runs from {begin:g} to "
            f"{end:g} s. Extend it, with factors of zero where there is no random load."
        )
    return lambda time: np.interp(time, times, factors)


def superpose(
    runs: Iterable[History],
    spectrum: Spectrum,
    *,
    side: Side = "max",
    mean: ArrayLike = 0.0,
    intensity: Intensity | None = None,
    accuracy: Accuracy = "standard",
    progress: Progress | None = None,
) -> SuperposedLoad:
    """The distribution of the extreme of a transient plus an independent Gaussian load.

    Each run is equally likely, and is read as straight between its samples. No transient beyond
    the runs is imagined, so above p = 1 - 1 / n_runs, design with `SuperposedLoad.bound`.

    Parameters
    ----------
    runs : iterable of History
        The transients, of any lengths. The random load acts for the duration of each. Channels
        are matched to the spectrum's by name.
    spectrum : Spectrum
        The random load's PSD.
    side : {"max", "min", "abs"}
        The largest value, the signed smallest value, or the largest magnitude.
    mean : array_like
        A steady load that the runs do not include, once or per channel.
    intensity : callable, History, or (times, factors), optional
        A factor on the random load's RMS, by the runs' time.
    accuracy : {"standard", "high"}
        ``"high"`` simulates eight times as many missions.
    progress : callable, optional
        Called with the number of channels finished and their total.

    Examples
    --------
    >>> time = np.linspace(0, 2, 201)
    >>> runs = [History(a * np.sin(np.pi * time / 2) ** 2, 100.0) for a in (20, 30, 40)]
    >>> load = superpose(runs, Spectrum([0, 25], [1, 1]))
    >>> print(load.median().round())
    40.0
    """
    from psdextreme.extremes._slepian.plan import straight
    from psdextreme.extremes._superposed_channel import Run, Simulated, simulate

    sign = -1.0 if choice("side", side, SIDES) == "min" else 1.0
    high = choice("accuracy", accuracy, ACCURACIES) == "high"
    histories, names, units = _matched(runs, check_spectrum(spectrum))
    n, factor = math.prod(spectrum.shape), _factor_on_rms(intensity, histories)
    steady, rms = (
        per_channel("mean", mean, spectrum.shape, names).reshape(n),
        np.reshape(spectrum.rms, n),
    )
    durations = {history.duration for history in histories}

    def work(i: int) -> tuple[Simulated, Array]:
        own = [
            Run(
                sign * (run.values.reshape(-1, n)[:, i] + steady[i : i + 1]),
                run.sample_rate,
                run.start,
            )
            for run in histories
        ]
        peaks = np.array([(abs(run.values) if side == "abs" else run.values).max() for run in own])
        channel, level = spectrum[i], own[0].values[0]
        if (
            intensity is None
            and len(durations) == 1
            and all((r.values == level).all() for r in own)
        ):
            still = limit_load(
                channel,
                *durations,
                side="abs" if side == "abs" else "max",
                mean=level,
                accuracy=accuracy,
            )
            return Simulated.of(still, len(own)), peaks
        curve = straight(channel.frequency, channel.density, channel.interpolation)
        return simulate(own, curve, lambda time: rms[i] * factor(time), side == "abs", high), peaks

    found = []
    for one in threaded(work, range(n)):
        found.append(one)
        if progress:
            progress(len(found), n)
    tables, peaks = zip(*found, strict=True)
    levels, chance, error, means, spread, variety = (
        np.array(f).T for f in zip(*tables, strict=True)
    )
    if (few := (variety < 100) & (rms > 0)).any():
        _, who, count = first_of(few, names)
        message = (
            f"the spectrum of {who} is nearly a pure tone{count}, so its part of the load may be "
            "off by several percent. If the tone is steady, put it in the runs instead."
        )
        warn(AccuracyWarning(message, flagged(few, names)))
    chance = np.clip(chance, 1e-300, 1 - 1e-4)
    y = np.log(-np.log1p(-chance))
    doubt = np.minimum(error / chance, 1) * chance / ((1 - chance) * np.exp(y))
    # Where nothing varies, the load is its one value exactly.
    varies = (rms > 0) | (np.ptp(peaks, axis=1) > 0)
    scale, shift = sign * varies, np.where(varies, 0.0, sign * np.array(peaks)[:, 0])
    lower = np.minimum(0, 2 * levels[0] - levels[1]) if side == "abs" else -np.inf
    load, raised = (Tabulated(levels, h, lower)._affine(scale, shift) for h in (y, y + doubt))
    noise = np.array([spread, abs(steady) if side == "abs" else sign * steady])
    result = SuperposedLoad(load, raised, side, np.array([np.array(peaks).T, means]), noise)
    return (result if spectrum.shape else result._take(0)).labelled(names, units)
