"""The distribution of the largest value of a stationary load."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike

from psdextreme._channels import Labels, first_of, flagged, per_channel
from psdextreme._checks import SIDES, Array, PerChannel, Side, choice, positive, probability
from psdextreme._threads import Progress
from psdextreme.distributions import Distribution
from psdextreme.distributions._roots import first_root
from psdextreme.errors import AccuracyWarning, InputError, warn
from psdextreme.extremes._translated import Translated, TranslatedMagnitude, barrier_offset
from psdextreme.extremes.closed_forms import (
    CLOSED_FORMS,
    characteristic,
    check_range,
    closed_form,
    fewest_cycles,
)
from psdextreme.extremes.sided import SidedLoad
from psdextreme.histories.hermite import Hermite, for_channels
from psdextreme.spectra import Spectrum

if TYPE_CHECKING:
    from psdextreme.extremes._slepian.table import ClumpTable

MODELS = ("slepian", *CLOSED_FORMS)
Accuracy = Literal["standard", "high"]
ACCURACIES = ("standard", "high")


def check_spectrum(spectrum: object) -> Spectrum:
    if not isinstance(spectrum, Spectrum):
        hint = " Its diagonal is spectrum.auto." if hasattr(spectrum, "auto") else ""
        raise InputError(
            f"spectrum must be a Spectrum(frequency, density), not {type(spectrum).__name__}.{hint}"
        )
    return spectrum


@dataclass(frozen=True)
class _Question:
    """The arguments of `limit_load`. Arrays have one entry per channel, also for a single one."""

    #: The spectrum as it was given, and the positions in it of the channels that remain.
    source: Spectrum
    channels: Array
    duration: Array
    side: Side
    mean: Array
    model: str
    accuracy: str
    translation: Hermite | None
    rms: Array
    rate: Array
    bandwidth: Array

    def take(self, index: int | Array) -> "_Question":
        kept = np.atleast_1d(index)
        arrays = ("channels", "duration", "mean", "rms", "rate", "bandwidth")
        return replace(
            self,
            translation=self.translation[kept] if self.translation else None,
            **{name: getattr(self, name)[kept] for name in arrays},
        )

    def spectrum_of(self, positions: Array) -> Spectrum:
        return self.source[self.channels[positions]] if self.source.shape else self.source

    def centre(self) -> Array:
        return self.mean / np.where(self.rms > 0, self.rms, np.inf)

    def offset(self) -> Array:
        if self.side != "abs":
            return np.full(len(self.rms), np.inf)
        if self.translation:
            return barrier_offset(self.translation, self.centre())
        return abs(self.centre())

    def cycles(self, duration: Array) -> Array:
        return np.where(self.rms > 0, self.rate * duration, 1e3)  # A constant needs no model.

    def standard(self, duration: Array, table: "ClumpTable | None") -> Distribution:
        if table:
            return table.distribution(duration)
        bandwidth = np.where(self.rms > 0, self.bandwidth, 1.0)
        return closed_form(self.model, self.cycles(duration), self.offset(), bandwidth)

    def in_units(self, standard: Distribution) -> Distribution:
        """The load, from the largest value of a unit Gaussian one."""
        g = self.translation
        if self.side == "abs" and g:
            magnitude = TranslatedMagnitude(standard, g, self.centre(), self.offset())
            return magnitude * self.rms + np.where(self.rms > 0, 0.0, abs(self.mean))
        signed = -standard if self.side == "min" else standard
        mean = abs(self.mean) if self.side == "abs" else self.mean
        return (Translated(signed, g) if g else signed)._affine(self.rms, mean)


class LimitLoad(SidedLoad):
    """The distribution that `limit_load` returns.

    Attributes
    ----------
    side, model : str
        As asked for.
    duration, mean_load, rms, zero_crossing_rate : float or ndarray
        Of the stationary load, per channel. With a translation, the rate is that of the
        Gaussian load beneath it.
    """

    def __init__(self, question: _Question, table: "ClumpTable | None", load: Distribution) -> None:
        super().__init__(load, question.side)
        self._question, self._table, self.model = question, table, question.model
        self.duration, self.mean_load, self.rms, self.zero_crossing_rate = (
            values.reshape(self.shape).copy()[()]
            for values in (question.duration, question.mean, question.rms, question.rate)
        )

    def _take(self, index: int | Array) -> "LimitLoad":
        table = self._table.take(np.atleast_1d(index)) if self._table else None
        return LimitLoad(self._question.take(index), table, self._inner._take(index))

    def at(
        self,
        duration: ArrayLike | None = None,
        *,
        side: Side | None = None,
        mean: ArrayLike | None = None,
    ) -> "LimitLoad":
        """The same load for another duration, side or mean, reusing the work where it can.

        The result equals that of a fresh call. New simulation is needed only to or from
        ``"abs"``, for another mean under ``"abs"``, and for channels with a very long memory.

        Parameters
        ----------
        duration, side, mean : optional
            As for `limit_load`. What is not given stays.
        """
        old, table = self._question, self._table
        question = replace(
            old,
            duration=old.duration if duration is None else _durations(duration, self),
            side=old.side if side is None else choice("side", side, SIDES),
            mean=old.mean if mean is None else _flat("mean", mean, self),
        )
        if table:
            table = table.updated(
                old.spectrum_of, question.duration, question.offset(), old.accuracy
            )
        return _answer(question, table, self)

    def _shifted(self) -> Distribution:
        question, table = self._question, self._table
        if table is None:
            raise InputError(
                f"the {self.model} model cannot state its error, which lies in the model itself. "
                'Compare it with model="slepian".'
            )
        load = question.in_units(table.raised(question.duration, question.accuracy))
        return load if self.shape else load._take(0)

    def duration_for(self, level: ArrayLike, risk: ArrayLike) -> PerChannel:
        """The duration, in seconds, in which the load passes a level with a given probability.

        It is zero where the risk is that high from the start, and infinite where 1e18 cycles do
        not reach it.

        Parameters
        ----------
        level : array_like
            The load, once or per channel. For ``"min"``, passing it means falling below it.
        risk : array_like
            The probability, once or per channel.
        """
        question, table = self._question, self._table
        level = _flat("level", level, self)
        target = np.log(probability("risk", _flat("risk", risk, self)))
        rate = np.where(question.rms > 0, question.rate, 1.0)

        def excess(log_cycles: Array) -> Array:
            load = question.in_units(question.standard(np.exp(log_cycles) / rate, table))
            return np.log(SidedLoad(load, self.side).risk(level)) - target

        fewest = 1e-9 if table else fewest_cycles(self.model) * 1.01
        low, high = (np.full(len(rate), math.log(cycles)) for cycles in (fewest, 1e18))
        for _ in range(4):
            with np.errstate(all="ignore"):
                at_once, never = excess(low) >= 0, excess(high) < 0
                found = np.exp(first_root(excess, low, high)) / rate
            earlier = table
            if table:
                table = table.updated(question.spectrum_of, found, table.offset, question.accuracy)
            if table is earlier:
                break
        _check(replace(question, duration=np.where(at_once, 0.0, found)), table, self.names)
        return np.where(at_once, 0.0, np.where(never, np.inf, found)).reshape(self.shape)[()]


def _flat(name: str, value: ArrayLike, like: Spectrum | Distribution) -> Array:
    return per_channel(name, value, like.shape, like.names).reshape(-1).copy()


def _durations(duration: ArrayLike, like: Spectrum | Distribution) -> Array:
    positive("duration", duration)
    return _flat("duration", duration, like)


def _check(question: _Question, table: "ClumpTable | None", names: Labels) -> None:
    random = question.rms > 0
    if table is None:
        cycles = question.cycles(question.duration)
        check_range(question.model, cycles, question.offset(), question.bandwidth, random, names)
        return
    if (blurred := random & (question.duration > table.resolved)).any():
        i, who, count = first_of(blurred, names)
        message = (
            f"the spectrum of {who} holds a peak too narrow to follow for longer than "
            f"{table.resolved[i]:.3g} s{count}. Its limit load errs on the safe side, by up to "
            "what error() states. If the peak is a steady tone, take it out of the spectrum and "
            "add it as a time history with superpose."
        )
        warn(AccuracyWarning(message, flagged(blurred, names)))
    scatter = table.scatter(question.duration)
    if (rough := ~blurred & (scatter > 0.007)).any():
        i, who, count = first_of(rough, names)
        remedy = ' accuracy="high" does more.' if question.accuracy == "standard" else ""
        message = (
            f"{who} has so long a memory that the work allowed leaves its median with a standard "
            f"error of {scatter[i]:.1%}{count}. See error() at your own probability.{remedy}"
        )
        warn(AccuracyWarning(message, flagged(rough, names)))


def _answer(
    question: _Question, table: "ClumpTable | None", like: Spectrum | Distribution
) -> LimitLoad:
    _check(question, table, like.names)
    load = question.in_units(question.standard(question.duration, table))
    load = load if like.shape else load._take(0)
    return LimitLoad(question, table, load.labelled(like.names, like.units))


def limit_load(
    spectrum: Spectrum,
    duration: ArrayLike,
    *,
    side: Side = "max",
    mean: ArrayLike = 0.0,
    model: str = "slepian",
    accuracy: Accuracy = "standard",
    translation: Hermite | None = None,
    progress: Progress | None = None,
) -> LimitLoad:
    """The distribution of the largest value that a stationary Gaussian load reaches.

    Parameters
    ----------
    spectrum : Spectrum
        The load's PSD, with any number of channels.
    duration : array_like
        In seconds, once or per channel.
    side : {"max", "min", "abs"}
        The largest value, the signed smallest value, or the largest magnitude.
    mean : array_like
        The steady part of the load, once or per channel. It is included in the result.
    model : str
        ``"slepian"`` holds for any spectrum and duration. The closed forms are instant, and can
        be tens of percent off: ``"normal_extremes"``, ``"lognormal"``, ``"type1"`` and ``"type3"``
        (Merchant, 1976), ``"poisson"`` and ``"vanmarcke"``.
    accuracy : {"standard", "high"}
        For ``"slepian"``: within 1%, or within 0.3% at 10 to 30 times the cost.
    translation : Hermite, optional
        Makes the load non-Gaussian, with the translation's skewness and kurtosis.
    progress : callable, optional
        Called with the number of channels finished and their total.

    Returns
    -------
    LimitLoad
        A distribution with the spectrum's channels.

    Examples
    --------
    >>> load = limit_load(Spectrum([20, 2000], [0.04, 0.04]), duration=60.0)
    >>> print(f"{load.ppf(0.99) / load.rms:.1f} RMS; 3 RMS is passed with {load.sf(3 * load.rms)}")
    5.6 RMS; 3 RMS is passed with 1.0
    """
    n = math.prod(check_spectrum(spectrum).shape)
    if translation is not None:
        from psdextreme.histories.parent import parent_spectrum

        matched = for_channels(translation, (n,), spectrum.names)
        spectrum, translation = parent_spectrum(spectrum, translation), matched
    question = _Question(
        spectrum,
        np.arange(n),
        _durations(duration, spectrum),
        choice("side", side, SIDES),
        _flat("mean", mean, spectrum),
        choice("model", model, MODELS),
        choice("accuracy", accuracy, ACCURACIES),
        translation,
        np.reshape(spectrum.rms, n),
        np.reshape(spectrum.zero_crossing_rate, n),
        np.reshape(spectrum.bandwidth, n) if model != "slepian" else np.zeros(n),
    )
    if model != "slepian":
        return _answer(question, None, spectrum)
    from psdextreme.extremes._slepian.table import ClumpTable

    table = ClumpTable.measure(spectrum, question.duration, question.offset(), accuracy, progress)
    return _answer(question, table, spectrum)


def characteristic_largest(spectrum: Spectrum, duration: ArrayLike) -> PerChannel:
    r"""The level, in RMS, that is crossed once on average: :math:`\sqrt{2 \ln \nu_0 T}`.

    This is Merchant's eq. 77. A channel without variance gives zero.

    Parameters
    ----------
    spectrum : Spectrum
        The load's PSD.
    duration : array_like
        In seconds, once or per channel; longer than one mean cycle.
    """
    shape = check_spectrum(spectrum).shape
    cycles = np.reshape(spectrum.zero_crossing_rate, -1) * _durations(duration, spectrum)
    if (short := (cycles > 0) & (cycles <= 1)).any():
        i, who, count = first_of(short, spectrum.names)
        raise InputError(
            "the characteristic largest value needs more than one zero crossing in the duration, "
            f"but {who} has {cycles[i]:.3g}{count}."
        )
    return characteristic(cycles, np.array(np.inf)).reshape(shape)[()]
