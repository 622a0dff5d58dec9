"""A case with its data read and its channels matched, ready to be evaluated or simulated."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from psdextreme._checks import Array
from psdextreme._threads import Progress
from psdextreme.errors import InputError, collect_warnings
from psdextreme.io.atomic import PathLike
from psdextreme.study import schema_conditions as sections
from psdextreme.study.case_file import read_case
from psdextreme.study.channels import Channels, listed
from psdextreme.study.derived import Elements
from psdextreme.study.files import Files, within
from psdextreme.study.random_load import RandomLoad
from psdextreme.study.records import Notice
from psdextreme.study.remedies import with_keys
from psdextreme.study.schema import Case
from psdextreme.study.transients import Maxima, Runs, Steady

#: Called with the name of a stage, the number of its items that are finished, and their total.
StageProgress: TypeAlias = Callable[[str, int, int], None]


class Condition:
    """One load condition: a random part, a transient part, or both and a rule that joins them."""

    def __init__(
        self,
        name: str,
        section: sections.Condition,
        case: Case,
        files: Files,
        executor: Any,
        progress: StageProgress,
    ) -> None:
        self.name, self.section, self.case, self.files = name, section, case, files
        self.rule, self.missions = section.applied_rule, section.missions
        self._progress = progress
        self.random = (
            RandomLoad(section, case, files, self.stage("limit loads"))
            if section.has_random
            else None
        )
        self.transient = self._transient(executor, self.stage("reading runs"))
        last: Any = self.transient or self.random
        self.combinations = last.combinations
        #: The channels of the data and their linear combinations; `elements` adds the others.
        self.channels: Channels = self.combinations.channels
        self.elements = Elements.groups(self.channels, case.quadratic)
        self.mean: Array = self.random.summary["mean"] if self.random else self._mean()
        self.duration = self._duration()

    def stage(self, label: str) -> Progress:
        return partial(self._progress, f"{self.name}: {label}")

    def _transient(self, executor: Any, progress: Progress) -> Runs | Maxima | Steady | None:
        section, base = self.section, None
        if self.random:
            base = self.random.channels.take(range(len(self.random.combinations.base)))
        common = (base, self.case.combination, self.files)
        if section.runs:
            with within("runs"):
                superposed = self.rule == "superpose"
                return Runs(section.runs, *common, executor, progress, superposed=superposed)
        if section.maxima:
            with within("maxima"):
                return Maxima(section.maxima, *common)
        stated = section.taylor or section.distribution
        with within("taylor" if section.taylor else "distribution"):
            return Steady(stated, *common) if stated else None

    def _mean(self) -> Array:
        base = self.combinations.base.values("mean", self.section.mean, self.files, 0.0)
        return np.asarray(self.combinations.extend(base))

    def _duration(self) -> float:
        """Seconds in one mission: as stated, or else the length of a run."""
        stated = self.random.duration if self.random else self.section.duration or math.nan
        if math.isnan(stated) and isinstance(self.transient, Runs):
            return float(self.transient.statistics.duration.mean())
        return stated


@dataclass
class Prepared:
    case: Case
    text: str
    files: Files
    conditions: list[Condition] = field(default_factory=list)
    #: The channels of all conditions, quadratic loads last.
    channels: Channels = field(default_factory=lambda: Channels((), ()))
    notices: list[Notice] = field(default_factory=list)

    @contextmanager
    def working_on(self, condition: str) -> Iterator[None]:
        """Name the condition in errors, and keep its warnings in `notices`."""
        named = condition if len(self.case.condition) > 1 else ""
        with collect_warnings() as found:
            try:
                yield
            except InputError as error:
                raise InputError(f"{named}: {error}" if named else str(error)) from error
        for warning in found:
            message = with_keys(str(warning))
            notice = Notice(type(warning).__name__, message, condition, warning.channels)
            if notice not in self.notices:
                self.notices.append(notice)


def _silent(stage: str, done: int, total: int) -> None:
    """Stands in where the caller wants no progress."""


def prepare(
    path: PathLike, *, executor: Any = None, progress: StageProgress | None = None
) -> Prepared:
    """Read a case and everything that it names."""
    case, text = read_case(Path(path))
    prepared = Prepared(case, text, Files(Path(path)))
    with within(str(path)):
        for name, section in zip(case.condition_names, case.condition, strict=True):
            with prepared.working_on(name):
                condition = Condition(
                    name, section, case, prepared.files, executor, progress or _silent
                )
                prepared.conditions.append(condition)
                prepared.channels = prepared.channels.union(condition.channels, "this condition")
        linear = prepared.channels
        for elements in (e for condition in prepared.conditions for e in condition.elements):
            linear + elements.channels  # Refuses a name that is taken.
            prepared.channels = prepared.channels.union(elements.channels, "a quadratic load")
        terms = {entry.name: [*entry.terms] for entry in case.combination}
        terms |= {entry.name: entry.components for entry in case.quadratic}
        for name, needed in terms.items():
            if name not in prepared.channels.position:
                with within(repr(name)):
                    linear.find(needed)
                    raise InputError(f"no condition has {listed(needed)} among its own data.")
    return prepared
