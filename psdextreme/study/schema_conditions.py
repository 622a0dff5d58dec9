"""Sections of the case file that describe a load condition."""

from typing import Literal, Self

from pydantic import model_validator

from psdextreme.study.schema_files import Maxima, Psd, Runs, System
from psdextreme.study.section import Count, Many, Name, NonNegative, Pair, Positive, Section, Values

TRANSIENTS = ("runs", "maxima", "taylor", "distribution")
_TIMED_BY_RUNS = ("superpose", "boost")


class Spread(Section):
    """A standard deviation, outright or as a share of the mean."""

    std: Values | None = None
    cov: Values | None = None


class Stated(Spread):
    """A distribution given by its moments."""

    family: Literal["normal", "lognormal", "gumbel", "weibull"] = "normal"
    mean: Values

    @model_validator(mode="after")
    def _one_spread(self) -> Self:
        self.one_of("std", "cov")
        return self


class Parameter(Section):
    name: Name
    high: Values
    low: Values | None = None


class Taylor(Section):
    """Loads of a nominal run, and of runs with one parameter dispersed at a time."""

    nominal: Values
    parameter: Many[Parameter]
    sigmas: Positive = 3.0
    correlation: list[list[float]] | None = None

    @model_validator(mode="after")
    def _alike(self) -> Self:
        if len({entry.low is None for entry in self.parameter}) > 1:
            raise ValueError("give 'low' for every parameter or for none.")
        return self


class Scatter(Spread):
    taylor: Taylor | None = None

    @model_validator(mode="after")
    def _one_spread(self) -> Self:
        self.one_of("std", "cov", "taylor")
        return self


class Stationary(Section):
    """A stationary random load about a mean."""

    name: Name | None = None
    system: System | None = None
    excitation: Many[Psd] | None = None
    psd: Psd | None = None
    scale: NonNegative = 1.0
    mean: Values = 0.0
    skewness: Values = 0.0
    kurtosis: Values = 3.0

    @model_validator(mode="after")
    def _one_spectrum(self) -> Self:
        self.one_of("excitation", "psd", required=False)
        if self.psd:
            self.refuse("system", unless="with 'excitation'; 'psd' is already the response")
        return self


class Segment(Stationary):
    duration: Positive


class State(Stationary):
    probability: NonNegative


class Condition(Stationary):
    duration: Positive | None = None
    missions: Count = 1
    segment: Many[Segment] | None = None
    state: Many[State] | None = None
    state_duration: Positive | None = None

    runs: Runs | None = None
    maxima: Many[Maxima] | None = None
    taylor: Taylor | None = None
    distribution: Stated | None = None
    scatter: Scatter | None = None

    rule: Literal["superpose", "boost", "maneuver", "convolution"] | None = None
    intensity: list[Pair] | None = None
    peak_duration: Positive | None = None
    moment_matching: bool = False

    @property
    def has_random(self) -> bool:
        return bool(self.excitation or self.psd or self.segment or self.state)

    @property
    def is_plain(self) -> bool:
        """Whether the random part is one stationary Gaussian load."""
        return not self.given("segment", "state", "skewness", "kurtosis")

    @property
    def applied_rule(self) -> str:
        """The rule that joins the two parts; empty if there is only one."""
        if not (self.has_random and self.given(*TRANSIENTS)):
            return ""
        if self.rule:
            return self.rule
        return "superpose" if self.runs and self.is_plain and not self.runs.block else "convolution"

    @model_validator(mode="after")
    def _has_parts(self) -> Self:
        self.one_of("segment", "state", required=False)
        self.one_of(*TRANSIENTS, required=False)
        if not self.has_random and not self.given(*TRANSIENTS):
            raise ValueError(
                "there is no load. Give a random part (excitation, psd, segment or state), a "
                "transient part (runs, maxima, taylor or distribution), or both."
            )
        if not self.has_random:
            self.refuse("system", "scale", "skewness", "kurtosis", unless="on a random part")
            if not self.runs:
                self.refuse("duration", unless="on a random part or on runs")
        if not self.state:
            self.refuse("state_duration", unless="with states")
        parts: list[Stationary] = [*(self.segment or ()), *(self.state or ())]
        if not (self.excitation or self.psd) and not all(p.excitation or p.psd for p in parts):
            raise ValueError("each segment or state needs 'excitation' or 'psd'.")
        if self.segment:
            self.refuse("duration", unless="without segments, which have their own")
        elif not self.duration and self.has_random and self.applied_rule not in _TIMED_BY_RUNS:
            raise ValueError("'duration', the length of the mission in seconds, is needed.")
        sides = [table.side for table in self.maxima or ()]
        if len(set(sides)) < len(sides):
            raise ValueError("each table of maxima must have another 'side'.")
        return self

    @model_validator(mode="after")
    def _fits_rule(self) -> Self:
        rule = self.applied_rule
        if not rule:
            self.refuse("rule", "moment_matching", unless="with a random and a transient part")
        if rule not in ("", "convolution") and not self.is_plain:
            raise ValueError(
                f'rule "{rule}" needs one stationary Gaussian load. With segments, states, '
                'skewness or kurtosis, use rule = "convolution".'
            )
        if rule != "boost":
            self.refuse("peak_duration", unless='with rule = "boost"')
        elif self.peak_duration is None:
            raise ValueError("rule \"boost\" needs 'peak_duration', the seconds that a peak lasts.")
        if rule != "superpose":
            self.refuse("intensity", unless='with rule = "superpose"')
            return self
        if not self.runs:
            raise ValueError("rule \"superpose\" needs whole histories: give 'runs'.")
        fitted = 'with a rule that fits the peaks: "boost", "maneuver" or "convolution"'
        self.refuse("moment_matching", unless=fitted)
        self.runs.refuse("family", "method", "bound", "block", unless=fitted)
        return self
