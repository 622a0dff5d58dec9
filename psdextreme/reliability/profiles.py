"""Piecewise-linear load histories, and the proof-test history of Woodward (1993)."""

from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from psdextreme import _checks
from psdextreme._checks import Array, choice, finite, frozen, non_negative, positive, scalar
from psdextreme.errors import InputError
from psdextreme.histories.history import History

Then: TypeAlias = Literal["hold", "repeat", "unload"]


class LoadProfile:
    """A load that runs in straight lines between points in time.

    Parameters
    ----------
    time : array_like
        Seconds, never decreasing. A repeated time marks a step.
    load : array_like
        The load at each time. Tension is positive.
    then : {"hold", "repeat", "unload"}
        What follows the last point: its load for ever, the same profile again and again (one
        flight after another), or no load.

    Examples
    --------
    >>> LoadProfile([0, 50, 50, 100], [12, 12, 8, 8], then="repeat")
    <LoadProfile: 4 points from 0 s to 100 s, then repeat>
    """

    def __init__(self, time: ArrayLike, load: ArrayLike, *, then: Then = "hold") -> None:
        self.time, self.load = frozen(finite("time", time)), frozen(finite("load", load))
        self.then = choice("then", then, ("hold", "repeat", "unload"))
        if self.time.ndim != 1 or self.time.shape != self.load.shape or not self.time.size:
            raise InputError(
                "time and load must be lists of equal length, but have shapes "
                f"{self.time.shape} and {self.load.shape}."
            )
        backwards = np.flatnonzero(np.diff(self.time) < 0)
        if backwards.size:
            i = backwards[0]
            raise InputError(
                f"time must not decrease, but goes from {self.time[i]:g} to {self.time[i + 1]:g} "
                f"at point {i + 1}."
            )
        if then != "hold" and self.time[0] == self.time[-1]:
            raise InputError(f"a profile with then={then!r} must last longer than 0 s.")

    @classmethod
    def from_history(cls, history: History, *, then: Then = "repeat") -> "LoadProfile":
        """Join the samples of a record by straight lines.

        Parameters
        ----------
        history : History
            One channel without gaps. Damage comes from the peaks, so sample them finely.
        then : {"repeat", "hold", "unload"}
            What follows the record.
        """
        if history.shape not in ((), (1,)):
            raise InputError(
                f"a load profile has one channel, but the history has {history.shape[0]}. "
                "Select one, as in history[0]."
            )
        return cls(history.time, finite("history", history.values.ravel()), then=then)

    @classmethod
    def proof_test(
        cls,
        service_load: float,
        proof_load: float,
        *,
        start: ArrayLike,
        dwell: float,
        rate: float,
        proof_rate: float | None = None,
        unloading_rate: float | None = None,
    ) -> "LoadProfile":
        """A ramp to a constant service load that one or more proof tests interrupt.

        With one test, the six segments are Woodward's regions I to VI (appendix E): loading,
        service, overloading, dwell, unloading, service. Each further test adds four.

        Parameters
        ----------
        service_load, proof_load : float
            The sustained load, and the higher load of the tests.
        start : float or array_like
            When each test begins, in seconds. Periodic tests: ``period * np.arange(1, n + 1)``.
        dwell : float
            Seconds at the proof load.
        rate : float
            Load per second of the first ramp.
        proof_rate, unloading_rate : float, optional
            Load per second up to the proof load and down from it, both positive. Each defaults
            to the rate before it.

        Examples
        --------
        >>> LoadProfile.proof_test(14.0, 18.0, start=100.0, dwell=1.0, rate=2.0).time
        array([  0.,   7., 100., 102., 103., 105.])
        """
        service = _number("service_load", service_load)
        proof = _number("proof_load", proof_load)
        if proof < service:
            raise InputError(
                f"proof_load ({proof:g}) must not be below service_load ({service:g}): it is the "
                "whole load of the test, not the increase."
            )
        first = _number("rate", rate)
        up = first if proof_rate is None else _number("proof_rate", proof_rate)
        down = up if unloading_rate is None else _number("unloading_rate", unloading_rate)
        held = scalar("dwell", non_negative("dwell", dwell))
        offsets = np.cumsum([0, (proof - service) / up, held, (proof - service) / down])
        starts = finite("start", start).ravel()
        _checks.count("the number of times in start", starts.size)
        free = np.append(service / first, starts[:-1] + offsets[-1])
        if np.any(starts < free):
            i = np.argmax(starts < free)
            raise InputError(
                f"a proof test cannot start at {starts[i]:g} s: the "
                f"{'test before it' if i else 'first ramp'} ends at {free[i]:g} s."
            )
        return cls(
            np.append([0, free[0]], starts[:, None] + offsets),
            np.append([0, service], np.tile([service, proof, proof, service], starts.size)),
        )

    def __repr__(self) -> str:
        return (
            f"<LoadProfile: {self.time.size} points from {self.time[0]:g} s to "
            f"{self.time[-1]:g} s, then {self.then}>"
        )


def _number(name: str, value: float) -> float:
    return scalar(name, positive(name, value))


class DamageIntegral:
    """The logarithm of the integral of max(load, 0) ** exponent over time, and its inverse.

    Nothing is raised to a power outside a logarithm, so that no unit or exponent overflows.
    """

    def __init__(self, profile: LoadProfile, exponent: float) -> None:
        self.profile, self.exponent = profile, exponent
        time, load = profile.time, profile.load
        #: Of each segment between two points.
        self.segments = self._segment(load[:-1], load[1:], np.diff(time))
        #: At each point.
        self.points = np.logaddexp.accumulate(np.append(-np.inf, self.segments))
        # One more segment, which never ends, follows the last point.
        self._starts = np.append(load[:-1], load[-1] if profile.then == "hold" else 0.0)
        steps = np.diff(time)
        self._slopes = np.append(np.diff(load) / np.where(steps > 0, steps, np.inf), 0.0)
        self._lengths = np.append(steps, np.inf)
        self._period = time[-1] - time[0]
        #: Whether damage goes on for ever after the last point.
        self.endless = profile.then == "repeat" or self._starts[-1] > 0
        if self.points[-1] == -np.inf and self._starts[-1] <= 0:
            raise InputError(
                "the load is never positive, so it does no damage. If compression is what "
                "breaks the part, change the sign of the load."
            )

    @np.errstate(divide="ignore", invalid="ignore")
    def _segment(self, start: Array, end: Array, duration: Array) -> Array:
        high, power = np.maximum(start, end), self.exponent + 1
        drop = np.abs(end - start) / high
        mean = np.where(drop > 0, -np.expm1(power * np.log1p(-np.minimum(drop, 1))) / drop, power)
        return np.where(
            high > 0, np.log(duration * mean / power) + self.exponent * np.log(high), -np.inf
        )

    def _locate(self, time: Array) -> tuple[Array, Array, Array, Array]:
        """Whole repeats before `time`, its segment, the time into that, and the load there."""
        points = self.profile.time
        time = np.clip(time, points[0], np.finfo(float).max)
        repeats = np.zeros_like(time)
        if self.profile.then == "repeat":
            with np.errstate(over="ignore", invalid="ignore"):
                repeats, within = np.divmod(time - points[0], self._period)
            time = points[0] + within
        i = np.searchsorted(points, time, side="right") - 1
        into = time - points[i]
        return repeats, i, into, self._starts[i] + self._slopes[i] * into

    @np.errstate(divide="ignore", invalid="ignore")
    def at(self, time: Array) -> Array:
        """The log integral from the beginning to `time`."""
        repeats, i, into, load = self._locate(time)
        partial = np.logaddexp(self.points[i], self._segment(self._starts[i], load, into))
        total = (
            np.logaddexp(np.log(repeats) + self.points[-1], partial) if repeats.any() else partial
        )
        return np.where((time == np.inf) & self.endless, np.inf, total)

    @np.errstate(divide="ignore")
    def log_rate(self, time: Array) -> Array:
        """The log of the integrand at `time`."""
        load = np.where(time < self.profile.time[0], 0.0, self._locate(time)[3])
        return self.exponent * np.log(np.maximum(load, 0))

    @np.errstate(divide="ignore", invalid="ignore", over="ignore")
    def time_of(self, level: Array) -> Array:
        """The first time at which the log integral reaches `level`; infinite if it never does."""
        elapsed: Array | float = 0.0
        if self.profile.then == "repeat":
            laps = np.exp(level - self.points[-1])
            repeats = np.maximum(np.ceil(laps) - 1, 0)
            rest = np.where(np.isinf(laps), 1, np.minimum(laps - repeats, 1))
            level = np.where(repeats > 0, np.log(rest) + self.points[-1], level)
            elapsed = repeats * self._period
        i = np.maximum(np.searchsorted(self.points, level, side="left") - 1, 0)
        left = level + np.log(-np.expm1(self.points[i] - level))
        start, slope, power = self._starts[i], self._slopes[i], self.exponent + 1
        log_start = np.log(np.maximum(start, 0))
        # The load at the answer, to the power p, differs by exp(change) from that at the start.
        change = np.log(power * np.abs(slope)) + left
        ratio = change - power * log_start
        growth = np.where(
            slope > 0, np.logaddexp(0, ratio), np.log1p(-np.exp(np.minimum(ratio, 0)))
        )
        rise = np.where(start > 0, start * np.expm1(growth / power), np.exp(change / power) - start)
        into = np.where(slope == 0, np.exp(left - self.exponent * log_start), rise / slope)
        into = np.where(level == -np.inf, 0.0, np.clip(into, 0, self._lengths[i]))
        return elapsed + self.profile.time[i] + into
