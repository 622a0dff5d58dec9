"""The distribution of a condition's largest total load, by the rule that joins its parts.

Distributions here face upward: on the side "min" they are those of the negated load.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from psdextreme import estimation, extremes
from psdextreme._checks import Array, Side
from psdextreme.distributions import Distribution, Largest, combine
from psdextreme.errors import InputError
from psdextreme.histories import History
from psdextreme.study.channels import Channels
from psdextreme.study.files import within
from psdextreme.study.fitting import Fitted
from psdextreme.study.preparation import Condition
from psdextreme.study.random_load import RandomLoad
from psdextreme.study.sides import repeated, sign_of, upward
from psdextreme.study.stated import standard_deviation
from psdextreme.study.transients import Maxima, Runs, Steady, span_of, taylor_estimate


@dataclass(frozen=True, eq=False)
class Total:
    """One side of some channels of one condition. The distributions include the mean."""

    channels: Channels
    side: Side
    load: Distribution
    random: Distribution | None = None
    transient: Distribution | None = None
    #: The random part of one mission as `extremes` returns it, with its own sign.
    source: Any = None
    #: Mean, RMS and crossing rate, as far as they exist.
    summary: dict[str, Array] = field(default_factory=dict)
    fitted: Fitted | None = None
    #: The peaks of the runs, also where nothing is fitted to them.
    peaks: Array | None = None
    #: Gives a superposition's confidence bound less its estimate, for (p, confidence).
    allowance: Callable[[float, float], Array] | None = None
    missions: int = 1
    #: The number of runs or blocks in one mission.
    repeats: float = 1.0


def _peaks(runs: Runs, side: Side, mean: Array) -> Array:
    """Those of the side "abs" include the mean, which cannot be added afterwards."""
    if side == "abs":
        return np.maximum(runs.peaks("max") + mean, -(runs.peaks("min") + mean))
    return sign_of(side) * runs.peaks(side)


def _transient(condition: Condition, side: Side, mean: Array) -> Total:
    """The transient part of one mission, about `mean`."""
    part, channels, shift = condition.transient, condition.channels, sign_of(side) * mean
    if isinstance(part, Steady):
        load = upward(part.distribution, side) + shift
        return Total(channels, side, load, transient=load)
    repeats, total = 1.0, None
    section: Any
    if isinstance(part, Maxima):
        section, signed = part.table(side)
        peaks, total = sign_of(side) * signed, section.total
        if side == "abs":
            peaks, shift = np.abs(peaks), np.abs(mean)
    else:
        assert part is not None
        section, peaks = part.section, _peaks(part, side, mean)
        shift = 0 * mean if side == "abs" else shift
        if section.block or not condition.random:
            stated = condition.section.duration or condition.section.segment
            repeats = part.repeats(condition.duration if stated else None)
    fitted = Fitted(peaks, channels.names, section, total)
    load = repeated(fitted.distribution, repeats) + shift
    return Total(channels, side, load, transient=load, fitted=fitted, peaks=peaks, repeats=repeats)


def _summed(condition: Condition, random: RandomLoad, side: Side) -> Total:
    """The boost, maneuver and convolution rules."""
    section, stationary = condition.section, random.kind == "stationary"
    total = _transient(condition, side, condition.mean if stationary else 0 * condition.mean)
    facing: Side = "abs" if side == "abs" else "max"
    method: Any = "lognormal" if section.moment_matching else "exact"
    spectrum = random.parts[0].spectrum
    if condition.rule == "boost":
        assert section.peak_duration is not None
        load = extremes.boost_load(
            total.load, spectrum, section.peak_duration, side=facing, method=method
        )
    elif condition.rule == "maneuver":
        load = extremes.maneuver_load(
            total.load, spectrum, condition.duration, side=facing, method=method, **random.options
        )
    else:
        parts = total.load, upward(random.largest(side, centred=True), side)
        load = (extremes.moment_matched_lognormal if section.moment_matching else combine)(*parts)
    return replace(total, load=load)


class _Shifted:
    """Runs with a static load added, as often as they are asked for."""

    def __init__(self, runs: Runs, mean: Array) -> None:
        self.runs, self.mean = runs, mean

    def __iter__(self) -> Iterator[History]:
        for run in self.runs:
            yield History(run.values + self.mean, run.sample_rate, names=run.names, start=run.start)


def time_beyond_runs(condition: Condition) -> float:
    """Seconds of a superposed mission in which the random load acts alone."""
    runs, stated = condition.transient, condition.section.duration
    assert isinstance(runs, Runs)
    lengths = runs.statistics.duration
    if stated is None or abs(stated - lengths.min()) <= runs.slack:
        return 0.0
    if stated < lengths.max() - runs.slack:
        raise InputError(
            f"the duration is {stated:g} s, but the runs last {span_of(lengths)} s. Remove "
            "'duration', or cut the runs with 'start' and 'stop'."
        )
    return float(stated - lengths.min())


def _superposed(condition: Condition, random: RandomLoad, side: Side) -> Total:
    runs, sign = condition.transient, sign_of(side)
    assert isinstance(runs, Runs)
    rest = time_beyond_runs(condition)
    table = condition.section.intensity
    both = extremes.superpose(
        _Shifted(runs, condition.mean) if condition.mean.any() else runs,
        random.parts[0].spectrum,
        side=side,
        intensity=None if table is None else tuple(np.reshape(table, (-1, 2)).T),
        **random.options,
    )
    load = during = upward(both, side)
    if rest:
        load = Largest(during, upward(random.largest(side, duration=rest), side))

    def allowance(p: float, confidence: float) -> Array:
        return np.asarray(sign * both.bound(p, confidence) - during.ppf(p))

    shift = 0.0 if side == "abs" else sign * condition.mean
    peaks = _peaks(runs, side, condition.mean) + shift
    return Total(condition.channels, side, load, peaks=peaks, allowance=allowance)


def _one_mission(condition: Condition, side: Side) -> Total:
    random = condition.random
    if side == "abs" and isinstance(condition.transient, Steady):
        # A signed load pushes one way. Taking the two sides as independent errs on the safe side.
        high, low = _one_mission(condition, "max"), _one_mission(condition, "min")
        alone = Largest(high.transient, low.transient)
        return Total(condition.channels, side, Largest(high.load, low.load), transient=alone)
    if random is None:
        return _transient(condition, side, condition.mean)
    if condition.rule:
        return (_superposed if condition.rule == "superpose" else _summed)(condition, random, side)
    source = random.largest(side)
    return Total(condition.channels, side, upward(source, side), source=source)


def _scatter(condition: Condition, load: Distribution) -> Array:
    section, channels = condition.section.scatter, condition.channels
    assert section is not None
    with within("scatter"):
        if section.taylor:
            return np.asarray(
                taylor_estimate(section.taylor, condition.combinations, condition.files).std
            )
        centre = load.median() if section.std is None else np.zeros(len(channels))
        return standard_deviation(section, centre, channels, condition.files, 0.0)


def over_missions(total: Total, missions: int) -> Total:
    loads = {key: getattr(total, key) for key in ("load", "random", "transient")}
    changes: dict[str, Any] = {
        key: repeated(load, missions) for key, load in loads.items() if load is not None
    }
    return replace(total, missions=missions, **changes)


def total_load(condition: Condition, side: Side) -> Total:
    """The condition's linear channels, over all its missions."""
    total, random = _one_mission(condition, side), condition.random
    summary = {"mean": condition.mean}
    if random:
        summary, source = random.summary, total.source
        if source is None and not math.isnan(condition.duration):
            source = random.largest(side, duration=condition.duration)
        alone = None if source is None else upward(source, side)
        total = replace(total, source=source, random=alone)
    if condition.section.scatter:
        load = estimation.add_scatter(total.load, _scatter(condition, total.load))
        total = replace(total, load=load)
    return over_missions(replace(total, summary=summary), condition.missions)
