"""The case file, format version 1: the sections that hold for all its conditions."""

from collections import Counter
from collections.abc import Iterable
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from psdextreme.study.schema_conditions import Condition, Stated, Stationary
from psdextreme.study.schema_files import System
from psdextreme.study.section import Many, Name, Positive, Probability, Section, Values

FORMAT_VERSION = 1


def _distinct(what: str, names: Iterable[str]) -> None:
    for name, times in Counter(names).items():
        if times > 1:
            raise ValueError(f"the {what} {name!r} occurs {times} times.")


class Design(Section):
    probability: Probability = 0.99
    confidence: Probability | None = None
    side: Many[Literal["max", "min", "abs"]] = Field(default=["max"])
    model: Literal[
        "slepian", "normal_extremes", "lognormal", "type1", "type3", "poisson", "vanmarcke"
    ] = "slepian"
    accuracy: Literal["standard", "high"] = "standard"

    @model_validator(mode="after")
    def _sides_differ(self) -> Self:
        _distinct("side", self.side)
        return self


class Strength(Stated):
    family: Literal["normal", "lognormal", "gumbel", "weibull"] = "lognormal"
    compression: Values | None = None
    risk: Probability | None = None
    factor: Positive = 1.0
    allowable_probability: Probability = 0.99
    uncertainty: Annotated[float, Field(ge=1)] = 1.0

    @model_validator(mode="after")
    def _one_criterion(self) -> Self:
        self.one_of("risk", "factor", required=False)
        return self


class Exceedance(Section):
    above: Values | None = None
    below: Values | None = None
    risk: Probability | None = None

    @model_validator(mode="after")
    def _has_level(self) -> Self:
        if not self.given("above", "below"):
            raise ValueError("a level is needed: 'above', 'below' or both.")
        return self


class Companions(Section):
    lead: Many[Name] = Field(default=["*"])
    channels: Many[Name] = Field(default=["*"])
    pairs: list[Annotated[list[Name], Field(min_length=2, max_length=2)]] = Field(default=[])


class Combination(Section):
    name: Name
    terms: Annotated[dict[str, float], Field(min_length=1)]
    unit: str | None = None


class Quadratic(Section):
    name: Name
    form: Literal["resultant", "von_mises"]
    components: list[Name]

    @model_validator(mode="after")
    def _fits_form(self) -> Self:
        counts = (2, 3) if self.form == "resultant" else (3, 6)
        if len(self.components) not in counts:
            raise ValueError(
                f'form "{self.form}" takes {counts[0]} or {counts[1]} components, '
                f"but there are {len(self.components)}."
            )
        _distinct("component", self.components)
        return self


class Report(Section):
    channels: Many[Name] | None = None
    limit: Annotated[int, Field(ge=0)] = 24


class Case(Section):
    format_version: int = FORMAT_VERSION
    title: str = ""
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 0
    design: Design = Field(default_factory=Design)
    system: System | None = None
    condition: Many[Condition]
    combination: Many[Combination] = Field(default=[])
    quadratic: Many[Quadratic] = Field(default=[])
    strength: Strength | None = None
    exceedance: Exceedance | None = None
    companions: Companions | None = None
    report: Report = Field(default_factory=Report)

    @property
    def condition_names(self) -> list[str]:
        return [entry.name or f"condition {i}" for i, entry in enumerate(self.condition, 1)]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        _distinct("condition name", self.condition_names)
        derived: list[Combination | Quadratic] = [*self.combination, *self.quadratic]
        _distinct("channel name", (entry.name for entry in derived))
        return self

    @model_validator(mode="after")
    def _fits_sides(self) -> Self:
        sides = self.design.side
        if self.quadratic and sides == ["min"]:
            raise ValueError('a quadratic load has no side "min". Add "max" to design.side.')
        if self.exceedance and "min" not in sides:
            self.exceedance.refuse("below", unless='with "min" in design.side')
        if self.strength and sides == ["max"]:
            self.strength.refuse("compression", unless='with "min" or "abs" in design.side')
        return self

    @model_validator(mode="after")
    def _fits_model(self) -> Self:
        simulated = self.quadratic or any(c.applied_rule == "superpose" for c in self.condition)
        if self.design.accuracy == "high" and self.design.model != "slepian" and not simulated:
            raise ValueError('design: accuracy = "high" has an effect only with model = "slepian".')
        return self

    @model_validator(mode="after")
    def _systems_are_driven(self) -> Self:
        driven = False
        for name, condition in zip(self.condition_names, self.condition, strict=True):
            parts: list[Stationary] = [*(condition.segment or condition.state or [condition])]
            for part in parts:
                if part.excitation or (condition.excitation and not part.psd):
                    driven = True
                    if not (part.system or condition.system or self.system):
                        raise ValueError(
                            f"{name!r} has an excitation, but there is no [system] for it to "
                            "drive. If the spectra are the loads themselves, use [condition.psd]."
                        )
                else:
                    part.refuse("system", unless="with 'excitation'")
        if self.system and not driven:
            raise ValueError(
                "no condition drives the [system]. Give its input as [[condition.excitation]]; "
                "[condition.psd] is for the spectra of the loads themselves."
            )
        return self
