"""Sections of the case file that say where data come from."""

from typing import Annotated, Any, Literal, Self

from pydantic import AllowInfNan, Field, PlainValidator, model_validator

from psdextreme.study.section import (
    Count,
    Many,
    Name,
    NonNegative,
    Pair,
    Positive,
    Reading,
    Section,
)

OptionalNumber = Annotated[float, AllowInfNan(True)]
Family = Literal["normal", "lognormal", "gumbel", "weibull", "weibull3", "gev", "empirical", "best"]


def _resampling(value: Any) -> Any:
    if value == "median":  # As on the command line.
        return True
    if isinstance(value, bool) or (isinstance(value, int | float) and 0 < value < 1e300):
        return value
    raise ValueError(f'must be a rate in Hz, "median", true or false, but is {value!r:.60}.')


class Labelled(Reading):
    """Data whose channels may be given other names and units."""

    names: Many[Name] | None = None
    units: Many[str] | None = None


class OverFrequency(Labelled):
    OPTIONS = (*Reading.OPTIONS, "frequency", "frequency_unit", "frequency_axis")

    frequency: Name | None = None
    frequency_unit: Name | None = None
    frequency_axis: int | None = None


class System(OverFrequency):
    """A transfer matrix or a modal model."""

    OPTIONS = (
        *OverFrequency.OPTIONS,
        "outputs",
        "inputs",
        "parts",
        "phase_unit",
        "damping",
        "quantity",
    )

    file: Name
    kind: Literal["transfer", "modal"] = "transfer"
    outputs: Many[Name] | None = None
    inputs: Many[Name] | None = None
    parts: Name | None = None
    phase_unit: Name | None = None
    damping: Many[Positive] | None = None
    quantity: Many[Literal["displacement", "velocity", "acceleration"]] | None = None

    @model_validator(mode="after")
    def _fits_kind(self) -> Self:
        if self.kind == "modal":
            keys = ("frequency", "frequency_unit", "frequency_axis", "parts", "phase_unit")
            self.refuse(*keys, "inputs", unless="on a transfer matrix")
        else:
            self.refuse("damping", "quantity", unless='with kind = "modal"')
        return self


class Wind(Section):
    rms: Positive
    scale: Positive
    speed: Positive
    band: Pair | None = None


class Gust(Wind):
    component: Literal["vertical", "lateral", "longitudinal"] = "vertical"


class Waves(Section):
    significant_height: Positive
    peak_period: Positive
    gamma: Positive = 3.3
    band: Pair | None = None


SHAPES = ("von_karman", "dryden", "kaimal", "jonswap")


class Psd(OverFrequency):
    """Spectra or cross-spectra from a file, from breakpoints or from a standard shape."""

    OPTIONS = (
        *OverFrequency.OPTIONS,
        *("channels", "density_per", "interpolation", "two_sided", "conjugate"),
    )

    file: Name | None = None
    breakpoints: list[Annotated[list[OptionalNumber], Field(min_length=2, max_length=2)]] | None = (
        None
    )
    slopes: list[OptionalNumber] | None = None
    von_karman: Gust | None = None
    dryden: Gust | None = None
    kaimal: Wind | None = None
    jonswap: Waves | None = None
    scale: NonNegative = 1.0
    coherence: Many[Many[NonNegative]] | None = None
    delay: list[float] | None = None

    channels: Many[Name] | None = None
    density_per: Name | None = None
    interpolation: Literal["linear", "loglog"] | None = None
    two_sided: bool | None = None
    conjugate: Literal["first", "second"] | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        self.one_of("file", "breakpoints", *SHAPES)
        if self.file is None:
            self.refuse(*self.OPTIONS, unless="with 'file'")
        if self.breakpoints is None:
            self.refuse("slopes", unless="with 'breakpoints'")
        return self


class Sampled(Labelled):
    """Peaks of Monte Carlo runs, and the distribution to fit to them."""

    OPTIONS = (*Reading.OPTIONS, "channels")

    channels: Many[Name] | None = None
    family: Family | None = None
    method: Literal["likelihood", "moments", "least_squares"] = "likelihood"
    bound: Literal["exact", "merchant", "least_squares", "order"] = "exact"

    @model_validator(mode="after")
    def _fits_family(self) -> Self:
        if self.family == "empirical":
            self.refuse("method", unless="on a family that is fitted")
        return self


class Maxima(Sampled):
    file: Name
    side: Literal["max", "min", "abs"] = "max"
    total: Count | None = None

    @model_validator(mode="after")
    def _largest_only(self) -> Self:
        if self.total:
            self.refuse("method", "bound", unless="without 'total'")
            if self.family not in (None, "normal", "lognormal"):
                raise ValueError('with \'total\', family must be "normal" or "lognormal".')
        return self


class Runs(Sampled):
    OPTIONS = (
        *Sampled.OPTIONS,
        *("time", "time_unit", "sample_rate", "time_axis", "runs", "run_axis", "resample"),
        *("start", "stop", "skip_bad"),
    )

    files: Many[Name]
    start: float | None = None
    stop: float | None = None
    block: Positive | None = None
    interpolate: bool = False
    skip_bad: bool = False
    checkpoint: Name | None = None

    time: Name | None = None
    time_unit: Name | None = None
    sample_rate: Positive | None = None
    time_axis: int | None = None
    runs: Name | None = None
    run_axis: int | None = None
    resample: Annotated[bool | float | None, PlainValidator(_resampling)] = None
