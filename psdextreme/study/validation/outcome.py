"""What validating a case gives."""

import textwrap
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from psdextreme._checks import Array
from psdextreme.histories.statistics import counted
from psdextreme.io.safe_text import terminal_text
from psdextreme.study.display import Table, as_fragment
from psdextreme.study.records import InputFile
from psdextreme.study.text import format_table, percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Comparison:
    """One predicted number, beside what was observed and the confidence interval of that."""

    subject: str
    channel: str
    unit: str
    quantity: str
    predicted: float
    observed: float
    low: float
    high: float
    #: How far the prediction may lie outside the interval.
    allowed: float
    #: "agrees"; or "too mild" or "too severe" for a load; "too low" or "too high" for a mean.
    verdict: str

    @property
    def passed(self) -> bool:
        return self.verdict == "agrees"


class Peaks(NamedTuple):
    """The observed extremes of one channel, and levels at probabilities of exceedance."""

    subject: str
    channel: str
    unit: str
    side: str
    observed: Array
    exceedance: Array
    predicted: Array
    near: Array
    far: Array


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Validation:
    """A case's predictions beside observations, from `validate_case`.

    Attributes
    ----------
    title : str
        The case's title.
    comparisons : tuple of Comparison
        Each has `subject`, `channel`, `unit`, `quantity`, `predicted`, `observed`, the interval's
        `low` and `high`, `allowed`, `verdict` and `passed`.
    significance, tolerance : float
        As asked for.
    simulated : bool
        Whether the observations were simulated or given.
    notes, unchecked, warnings : tuple of str
        What was compared, what could not be, and what is doubtful.
    peaks : tuple of Peaks
        What `plot` draws.
    inputs, folder, case_text, seed, version, created
        As in `Result`. The inputs include any given histories.
    """

    title: str
    comparisons: tuple[Comparison, ...]
    significance: float
    tolerance: float
    simulated: bool
    notes: tuple[str, ...]
    unchecked: tuple[str, ...]
    warnings: tuple[str, ...]
    peaks: tuple[Peaks, ...]
    inputs: tuple[InputFile, ...]
    folder: str
    case_text: str
    seed: int
    version: str
    created: str

    @property
    def rejected(self) -> tuple[Comparison, ...]:
        """The comparisons that contradict the prediction."""
        return tuple(entry for entry in self.comparisons if not entry.passed)

    @property
    def passed(self) -> bool:
        """Whether no comparison contradicts the prediction."""
        return not self.rejected

    @property
    def input_paths(self) -> list[Path]:
        """Where the inputs were when the validation ran."""
        return [Path(self.folder, entry.path) for entry in self.inputs]

    def rows(self) -> list[dict[str, Any]]:
        """The comparisons as dicts; ``pandas.DataFrame`` takes the list."""
        return [asdict(entry) for entry in self.comparisons]

    def plot(self, channel: str, **options: Any) -> "Axes":
        """Draw one channel's observed extremes against the prediction.

        Parameters
        ----------
        channel : str
            Its name.
        **options
            Those of `report.plot_validation`, such as `ax`.
        """
        from psdextreme.report import plot_validation

        return plot_validation(self, channel, **options)

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        return as_text(self, limit=20)

    def __str__(self) -> str:
        return as_text(self)

    def _repr_html_(self) -> str:
        return as_fragment(self.title, verdict(self), [_table(self, 20)], _notes(self, True))


def verdict(validation: Validation) -> str:
    total, wrong = counted(len(validation.comparisons), "comparison"), len(validation.rejected)
    source = "simulation" if validation.simulated else "the histories"
    found = f"REJECTED by {source} in {wrong} of {total}" if wrong else f"PASSED all {total}"
    found += ", and parts of the case were not checked" * bool(validation.unchecked)
    return (
        f"{found}. A prediction that is right to {percent(validation.tolerance)} is rejected in at "
        f"most {percent(validation.significance)} of such validations."
    )


def _notes(validation: Validation, warnings: bool) -> list[str]:
    return [
        *validation.notes,
        *(f"Not checked in {text}" for text in validation.unchecked),
        *(f"Warning: {text}" for text in validation.warnings if warnings),
    ]


def _table(validation: Validation, limit: int | None) -> Table:
    """The rejected comparisons come first."""
    entries = sorted(validation.comparisons, key=lambda entry: entry.passed)
    keys = ["channel", "unit", "quantity", "predicted", "observed", "low", "high", "verdict"]
    keys = [key for key in keys if key != "unit" or any(entry.unit for entry in entries)]
    keys = ["subject"] * (len({entry.subject for entry in entries}) > 1) + keys
    rows = [tuple(getattr(entry, key) for key in keys) for entry in entries[:limit]]
    shown = f", {len(rows)} of {len(entries)}" if len(rows) < len(entries) else ""
    return Table(f"Comparisons{shown}", keys, rows)


def as_text(validation: Validation, *, limit: int | None = None, warnings: bool = True) -> str:
    def wrapped(text: str) -> str:
        return textwrap.fill(terminal_text(text), 100, subsequent_indent="  ")

    table, notes = _table(validation, limit), _notes(validation, warnings)
    return "\n\n".join(
        [
            terminal_text(validation.title),
            f"{table.caption}\n{format_table(table.header, table.rows)}",
            "\n".join(map(wrapped, notes)),
            wrapped(verdict(validation)),
        ]
    )
