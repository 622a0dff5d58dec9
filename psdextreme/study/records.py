"""The parts of a result. Their field names are the names in the result file."""

import math
from dataclasses import dataclass, field

from psdextreme._checks import Array


@dataclass(frozen=True)
class InputFile:
    """A file that the case read. The path is relative to the case file where it can be."""

    path: str
    size: int
    sha256: str


@dataclass(frozen=True)
class ConditionInfo:
    """How one load condition was evaluated."""

    name: str
    method: str
    #: Seconds in one mission; NaN where only peak values were given.
    duration: float = math.nan
    #: The number of Monte Carlo runs; 0 if there are none.
    runs: int = 0


@dataclass(frozen=True)
class Notice:
    """A warning. Without channels it concerns the whole condition, without that the whole case."""

    kind: str
    message: str
    condition: str = ""
    channels: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Psd:
    """The spectrum of one channel in one stationary part of a condition, thinned for plotting."""

    channel: str
    condition: str
    #: The name of the segment or state; empty for a stationary condition.
    part: str
    frequency: Array
    density: Array
    cumulative_rms: Array


@dataclass(frozen=True, eq=False)
class Detail:
    """The distributions behind one design limit load."""

    channel: str
    condition: str
    side: str
    #: The probabilities with which the levels of `curves` are passed, falling.
    exceedance: Array
    #: Levels of "total", and where they exist of "random" and "transient" alone. For a fitted
    #: sample, "fit" is one run's peak without the mean, and "fit_near" and "fit_far" are its
    #: one-sided confidence bounds; NaN where the sample gives none.
    curves: dict[str, Array]
    #: The peak of each run, as fitted. Signed minima for the side "min".
    maxima: Array | None = None
    #: The number of runs, which exceeds that of `maxima` if only the largest were kept.
    runs: int = 0
    family: str = ""
    #: The limit load of the random part by each model of the largest value, and by "3 sigma".
    models: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Matrix:
    """Numbers with labelled rows, and one column per channel."""

    rows: tuple[str, ...]
    columns: tuple[str, ...]
    values: Array


@dataclass(frozen=True, eq=False)
class Ellipse:
    """The curve of equal probability for a pair of loads, and the eight corners that bound it."""

    condition: str
    first: str
    second: str
    #: Shapes (n, 2) and (8, 2).
    curve: Array
    points: Array
