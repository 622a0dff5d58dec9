"""The distribution of a condition's largest total load, by the rule that joins its parts.

Distributions here face upward: on the side "min" they are those of the negated load.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from psdextreme import estimation, extremes
from psdextreme._checks import Array, Side
from psdextreme.distributions import Distribution, Largest, combine
from psdextreme.study.channels import Channels
from psdextreme.study.files import within
from psdextreme.study.fitting import Fitted
from psdextreme.study.preparation import Condition
from psdextreme.study.random_load import RandomLoad
from psdextreme.study.sides import repeated, sign_of, upward
from psdextreme.study.stated import standard_deviation
from psdextreme.study.superposed import Superposed, time_beyond_runs
from psdextreme.study.transients import Maxima, Runs, Steady, taylor_estimate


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
    #: A superposition's load with a tail beyond its runs, for questions about rare events.
    extended: Distribution | None = None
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


def _superposed(condition: Condition, random: RandomLoad, side: Side) -> Total:
    runs, case = condition.transient, condition.case
    assert isinstance(runs, Runs)
    rest, both = time_beyond_runs(condition), Superposed(condition, side)

    def whole(during: Distribution) -> Distribution:
        return (
            Largest(during, upward(random.largest(side, duration=rest), side)) if rest else during
        )

    shift = 0.0 if side == "abs" else sign_of(side) * condition.mean
    peaks = _peaks(runs, side, condition.mean) + shift
    total = Total(condition.channels, side, whole(both.load), peaks=peaks)
    # One run is a known transient, and two give no bound.
    if runs.count == 1 or (runs.count == 2 and not case.design.confidence):
        return total
    extended = whole(both.with_unseen_runs()) if case.strength or case.exceedance else None
    return replace(total, allowance=both.allowance, extended=extended)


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
    loads = {key: getattr(total, key) for key in ("load", "random", "transient", "extended")}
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
        sd = _scatter(condition, total.load)
        extended = total.extended and estimation.add_scatter(total.extended, sd)
        total = replace(total, load=estimation.add_scatter(total.load, sd), extended=extended)
    return over_missions(replace(total, summary=summary), condition.missions)
