"""Predictions beside observations, judged together.

Each of m comparisons gets a confidence interval at the level 1 − α/m, so that a right prediction
fails any of them with probability α at most (Bonferroni), however they depend on each other.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from psdextreme._checks import Array, Side
from psdextreme.distributions import Distribution
from psdextreme.errors import ValidityWarning, warn
from psdextreme.histories.simulation import SimulatedMaxima
from psdextreme.study.channels import Channels, listed
from psdextreme.study.sides import centre_of, sign_of
from psdextreme.study.text import percent
from psdextreme.study.validation.outcome import Comparison, Peaks
from psdextreme.study.validation.stationary import SCORES
from psdextreme.study.validation.tally import Moments

#: Crossings of a level are compared where this many independent ones are expected.
_FEWEST_CROSSINGS = 60
#: A pass means little if an error of this share in the typical peak could have gone unseen.
_BLUNT = 0.10
_LOAD_WORDS, _PLAIN_WORDS = ("too mild", "too severe"), ("too low", "too high")


class WeakValidationWarning(ValidityWarning):
    """There are too few observations to notice even a large error."""


class _Pending(NamedTuple):
    """A comparison of several channels, facing upward, that waits for its level."""

    subject: str
    channels: Channels
    quantity: str
    predicted: Array
    observed: Array
    #: Takes the probability with which either end may be wrong.
    interval: Callable[[float], tuple[Array, Array]]
    allowed: Array
    kept: Array
    words: tuple[str, str] = _LOAD_WORDS
    sign: int = 1
    unit: str | None = None


def _student(sample: Array, risk: float) -> Array:
    n = len(sample)
    return np.asarray(-special.stdtrit(n - 1, risk) * sample.std(axis=0, ddof=1) / math.sqrt(n))


def _about_mean(sample: Array, shift: Array, risk: float) -> tuple[Array, Array]:
    centre, half = shift + sample.mean(axis=0), _student(sample, risk)
    return centre - half, centre + half


def _about_positive_mean(sample: Array, power: float, risk: float) -> tuple[Array, Array]:
    """Student's interval on the logarithm, which undoes most of the sample's skewness."""
    centre = sample.mean(axis=0)
    half = np.minimum(_student(sample / np.where(centre > 0, centre, 1.0), risk), 700)
    return (centre * np.exp(-half)) ** power, (centre * np.exp(half)) ** power


def _about_quantile(sample: Array, p: float, doubt: Array, risk: float) -> tuple[Array, Array]:
    """Order statistics, widened by `doubt`, the standard error of the prediction itself."""
    low, high = SimulatedMaxima(sample, sample, None, None).interval(p, confidence=1 - 2 * risk)
    centre, extra = np.clip(np.quantile(sample, p, axis=0), low, high), -special.ndtri(risk) * doubt
    if not np.any(doubt):
        return low, high
    return centre - np.hypot(centre - low, extra), centre + np.hypot(high - centre, extra)


@dataclass
class Evidence:
    tolerance: float
    notes: list[str] = field(default_factory=list)
    unchecked: list[str] = field(default_factory=list)
    _pending: list[_Pending] = field(default_factory=list)
    _peaks: list[tuple[str, Channels, Side, Array, Distribution]] = field(default_factory=list)
    _scales: dict[int, Array] = field(default_factory=dict)

    def of_moments(self, subject: str, channels: Channels, found: Moments) -> None:
        load, add = found.load, partial(_Pending, subject, channels)
        means, squares, every = np.array(found.means), np.array(found.squares), load.rms >= 0
        interval = partial(_about_mean, means, load.mean)
        allowed = self.tolerance * load.rms + 1e-6 * np.abs(load.mean)
        mean, rms = load.mean + means.mean(axis=0), np.sqrt(squares.mean(axis=0))
        self._pending += [
            add("mean", load.mean, mean, interval, allowed, every, _PLAIN_WORDS),
            add("RMS", load.rms, rms, partial(_about_positive_mean, squares, 0.5), allowed, every),
        ]
        # A narrow-band load crosses in clumps, at most about one in each span of its memory.
        pace = np.minimum(load.rates[0], 1 / np.maximum(load.memory, 1e-300))
        centre = "the median" if load.translation else "the mean"
        counted = np.array(found.rates).swapaxes(0, 1)
        for z, predicted, rates in zip(SCORES, load.rates, counted, strict=True):
            level = f"{z:+g} {'score' if load.translation else 'RMS'}" if z else centre
            kept = pace * found.seconds * math.exp(-(z**2) / 2) >= _FEWEST_CROSSINGS
            # A load off by the tolerance moves the rate at the score z by z² times that.
            allowed = predicted * math.expm1(self.tolerance * max(1, z**2))
            interval = partial(_about_positive_mean, rates, 1.0)
            entry = add(f"crossings of {level}", predicted, rates.mean(0), interval, allowed, kept)
            self._pending.append(entry._replace(words=_PLAIN_WORDS, unit="1/s"))

    def of_extremes(
        self,
        subject: str,
        channels: Channels,
        side: Side,
        sample: Array,
        load: Distribution,
        mean: Array,
        design: float,
        runs: Array | None = None,
    ) -> None:
        """`sample` and `load` face upward. `runs` are the peaks on which the prediction rests."""
        n, every, centre = len(sample), np.ones(len(channels), bool), centre_of(mean, side)
        scale = np.abs(load.ppf(0.9) - centre)
        self._scales[len(self._pending)] = scale
        for p in dict.fromkeys([0.5, 0.9, design]):
            predicted, doubt = load.ppf(p), 0 * centre
            if runs is not None and len(runs) > 1:
                # That of a quantile of Gumbel's distribution, fitted by moments.
                k = -0.45 - 0.7797 * math.log(-math.log(p))
                doubt = runs.std(axis=0, ddof=1) * math.sqrt(
                    (1 + 1.14 * k + 1.1 * k**2) / len(runs)
                )
            reached = n * min(p, 1 - p) > 1 - 1e-9
            observed = np.quantile(sample, p, axis=0, method="median_unbiased")
            allowed = self.tolerance * np.maximum(np.abs(predicted - centre), scale)
            self._pending.append(
                _Pending(
                    *(subject, channels, f"{side} at {percent(round(p, 12))}", predicted),
                    observed if reached else np.nan * observed,
                    partial(_about_quantile, sample, p, doubt),
                    allowed + 1e-6 * np.abs(predicted),
                    every,
                    sign=sign_of(side),
                )
            )
        self._peaks.append((subject, channels, side, sample, load))

    def _risk(self, significance: float) -> float:
        total = sum(int(entry.kept.sum()) for entry in self._pending)
        return significance / (2 * max(total, 1))

    def comparisons(self, significance: float) -> list[Comparison]:
        found: list[Comparison] = []
        risk, blunt = self._risk(significance), []
        for number, entry in enumerate(self._pending):
            low, high = entry.interval(risk)
            found += _judged(entry, low, high)
            if number in self._scales:
                scale = self._scales[number]
                vague = (entry.observed - low > _BLUNT * scale) & (scale > 0)
                blunt += [entry.channels.names[i] for i in np.flatnonzero(vague | np.isinf(low))]
        if names := list(dict.fromkeys(blunt)):
            message = (
                f"the missions are so few that the peaks of {listed(names)} could be "
                f"{_BLUNT:.0%} too mild and still agree. Give more, or compare fewer channels."
            )
            warn(WeakValidationWarning(message, names))
        order = dict.fromkeys((entry.subject, entry.channel) for entry in found)
        place = {key: number for number, key in enumerate(order)}
        return sorted(found, key=lambda entry: place[entry.subject, entry.channel])

    def peaks(self, significance: float) -> Iterator[Peaks]:
        """With the range of each order statistic under the prediction, at a comparison's level."""
        risk = self._risk(significance)
        for subject, channels, side, sample, load in self._peaks:
            n, sign = len(sample), sign_of(side)
            from_either_end = np.geomspace(1, (n + 1) / 2, 14)
            ranks = np.union1d(from_either_end, n + 1 - from_either_end)
            chances = [
                ranks / (n + 1),
                1 - special.betaincinv(n + 1 - ranks, ranks, risk),
                special.betaincinv(ranks, n + 1 - ranks, risk),
            ]
            curves = [sign * load.isf(np.clip(q, 1e-14, 1 - 1e-9)[:, None]) for q in chances]
            for k, labels in enumerate(zip(channels.names, channels.units, strict=True)):
                levels = (curve[:, k] for curve in curves)
                yield Peaks(subject, *labels, side, sign * sample[:, k], chances[0], *levels)


def _judged(entry: _Pending, low: Array, high: Array) -> Iterator[Comparison]:
    for k in np.flatnonzero(entry.kept):
        predicted, allowed = entry.predicted[k], entry.allowed[k]
        within = low[k] - allowed <= predicted <= high[k] + allowed
        ends = sorted([float(entry.sign * low[k]), float(entry.sign * high[k])])
        yield Comparison(
            subject=entry.subject,
            channel=entry.channels.names[k],
            unit=entry.unit or entry.channels.units[k],
            quantity=entry.quantity,
            predicted=float(entry.sign * predicted),
            observed=float(entry.sign * entry.observed[k]),
            low=ends[0],
            high=ends[1],
            allowed=float(allowed),
            verdict="agrees" if within else entry.words[bool(predicted > high[k])],
        )
