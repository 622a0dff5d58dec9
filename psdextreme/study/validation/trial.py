"""The chosen channels of one condition, and the comparison of missions with their prediction."""

import copy
import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from psdextreme import extremes
from psdextreme._checks import Array, Side
from psdextreme.study.channels import Channels
from psdextreme.study.combination import total_load
from psdextreme.study.derived import Elements
from psdextreme.study.preparation import Condition
from psdextreme.study.random_load import Part
from psdextreme.study.sides import share_of_each
from psdextreme.study.validation.judging import Evidence
from psdextreme.study.validation.stationary import Stationary
from psdextreme.study.validation.tally import Extremes, Moments

_MOST_CHANNELS = 24


def _largest_first(condition: Condition, names: list[str]) -> list[str]:
    """By RMS, taking turns among the units. Quadratic loads come before all."""
    channels, by_unit = condition.channels, dict[str, list[str]]()
    linear = [name for name in names if name in channels.position]
    if condition.random:
        rms = condition.random.summary["rms"]
        linear.sort(key=lambda name: -rms[channels.position[name]])
    rank = {}
    for name in linear:
        alike = by_unit.setdefault(channels.units[channels.position[name]], [])
        rank[name] = len(alike)
        alike.append(name)
    return [name for name in names if name not in rank] + sorted(linear, key=rank.__getitem__)


class Trial:
    def __init__(
        self,
        condition: Condition,
        wanted: Collection[str],
        evidence: Evidence,
        *,
        every: bool,
        available: Collection[str] | None = None,
    ) -> None:
        """Of the `wanted` channels, `every` one or the largest few, as far as `available`."""
        self.condition, self.evidence, case = condition, evidence, condition.case
        known = [
            name for name in condition.channels.names if available is None or name in available
        ]
        plain = condition.random and not condition.transient and condition.section.is_plain
        squared = {q.name: q for q in case.quadratic if plain and set(q.components) <= set(known)}
        names = [name for name in (*known, *squared) if name in wanted]
        chosen = set(names if every else _largest_first(condition, names)[:_MOST_CHANNELS])
        entries = [entry for name, entry in squared.items() if name in chosen]
        chosen |= {name for entry in entries for name in entry.components}
        self.index = condition.channels.find(name for name in known if name in chosen)
        self.channels: Channels = condition.channels.take(self.index)
        self.elements = Elements.groups(self.channels, entries)
        self.sides: list[Side] = list(case.design.side)
        self.design = share_of_each(case.design.probability, condition.missions)
        total = len(condition.channels) + sum(len(e.channels) for e in condition.elements)
        if 0 < len(chosen) < total:
            self.note(f"{len(chosen)} of {total} channels are compared.")

    def subject(self, *words: str) -> str:
        return ", ".join(filter(None, [self.condition.name, *words]))

    def note(self, text: str, *words: str) -> None:
        self.evidence.notes.append(f"{self.subject(*words)}: {text}")

    def skip(self, text: str) -> None:
        self.evidence.unchecked.append(f"{self.subject()}: {text}")

    def stationary(self, part: Part) -> Stationary:
        assert self.condition.random is not None
        return Stationary(part, self.index, self.condition.random.options)

    def compare_whole(self, found: Extremes, *words: str, fresh: bool) -> None:
        """Whole missions, which are `fresh` unless they were made from the case's own runs."""
        one = copy.copy(self.condition)
        one.missions = 1
        if not fresh:
            one.section = one.section.model_copy(update={"scatter": None})
        for side in self.sides:
            total = total_load(one, side)
            self.evidence.of_extremes(
                *(self.subject(*words), self.channels, side, found.upward(side)),
                total.load[self.index],
                one.mean[self.index],
                self.design,
                total.peaks[:, self.index] if fresh and total.peaks is not None else None,
            )


@dataclass
class Watch:
    """Missions of one stationary part, each `duration` seconds long."""

    trial: Trial
    load: Stationary
    duration: float

    def __post_init__(self) -> None:
        self.moments, self.extremes = Moments(self.load), Extremes()
        self.quadratic = [Extremes() for _ in self.trial.elements]

    def add(self, mission: Array, sample_rate: float, finer: Array | None = None) -> None:
        """The peaks are read from `finer` if that is given."""
        self.moments.add(mission, sample_rate)
        values = mission if finer is None else finer
        self.extremes.add(values)
        for elements, found in zip(self.trial.elements, self.quadratic, strict=True):
            found.add(elements.of(values.T).T)

    def compare(self, *words: str) -> None:
        trial, load = self.trial, self.load
        subject, evidence = trial.subject(*words), trial.evidence
        evidence.of_moments(subject, trial.channels, self.moments)
        for side in trial.sides:
            sample, predicted = self.extremes.upward(side), load.largest(side, self.duration)
            evidence.of_extremes(
                subject, trial.channels, side, sample, predicted, load.mean, trial.design
            )
        for elements, found in zip(trial.elements, self.quadratic, strict=True):
            groups = dict(zip(elements.channels.names, trial.index[elements.index], strict=True))
            predicted = extremes.quadratic_limit_load(
                load.part.correlated().elements(groups),
                self.duration,
                form=elements.form,
                accuracy=load.options["accuracy"],
            )
            sample, zero = found.upward("max"), np.zeros(len(groups))
            evidence.of_extremes(
                subject, elements.channels, "max", sample, predicted, zero, trial.design
            )


def seconds(duration: float, stated: float) -> str:
    """A duration, and the one that it stands in for."""
    same = math.isnan(stated) or math.isclose(duration, stated, rel_tol=1e-3)
    return f"{duration:.5g} s" + ("" if same else f" (the case has {stated:.5g} s)")
