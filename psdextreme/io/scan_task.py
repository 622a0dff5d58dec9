"""One worker's share of a campaign: some or all of the runs of one file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from psdextreme._channels import Labels, locate
from psdextreme._checks import Array
from psdextreme.errors import InputError, PsdextremeWarning, collect_warnings
from psdextreme.histories.history import History
from psdextreme.histories.summary import Layout, Settings, Summary, summarise, summarise_history
from psdextreme.io.labels import pick
from psdextreme.io.paths import run_label
from psdextreme.io.source import open_runs


@dataclass(frozen=True)
class Request:
    """All that decides a file's results. `scan` describes each."""

    settings: Settings
    level: float | Mapping[str, float] | None
    companions: bool | Sequence[str]
    reading: Mapping[str, Any]


@dataclass(frozen=True)
class Task:
    """Share `part` of `parts` of a file's runs. The path is absolute, for workers elsewhere."""

    source: Path | History
    request: Request
    part: int = 0
    parts: int = 1
    #: Whether a core is free to read ahead.
    ahead: bool = False


@dataclass(frozen=True)
class Outcome:
    """The runs of a task, labelled within their file, or why there are none."""

    runs: list[Summary] = field(default_factory=list)
    warnings: list[PsdextremeWarning] = field(default_factory=list)
    error: str | None = None


def perform(task: Task) -> Outcome:
    """Scan a task. Bad input comes back as a message, which survives the way between machines."""
    with collect_warnings() as found:
        try:
            return Outcome(_summaries(task), found)
        except (InputError, OSError) as error:
            return Outcome(error=str(error))


def _summaries(task: Task) -> list[Summary]:
    request = task.request
    if isinstance(task.source, History):
        history = select(task.source, request.reading)
        wishes = _per_channel(request, history.names, history.values[0].size)
        return [summarise_history("", history, request.settings, **wishes)]
    summaries = []
    with open_runs(task.source, **request.reading) as runs:
        first, last = (len(runs) * part // task.parts for part in (task.part, task.part + 1))
        for run in runs[first:last]:
            width = len(run.names)
            layout = Layout(
                run.names, run.units, width, run.sample_rate, run.start, run.n_samples, run.dtype
            )
            columns = run.column_spans()
            parts = [(span, run.subset(span) if len(columns) > 1 else run) for span in columns]
            try:
                wishes = _per_channel(request, run.names, width)
                summaries.append(
                    summarise(
                        run.label, layout, parts, request.settings, ahead=task.ahead, **wishes
                    )
                )
            except InputError as error:
                raise InputError(naming(task.source, run.label, str(error))) from error
    return summaries


def naming(path: Path, label: str, message: str) -> str:
    """The message, led by the name of the run unless it has that of the file already."""
    return message if f"{path.name}:" in message else f"{run_label(path, label)}: {message}"


def select(history: History, reading: Mapping[str, Any]) -> History:
    """Apply the one reading option that has a meaning for a history in memory."""
    if reading.get("channels") is None:
        return history
    return history[matches("channels", reading["channels"], history.names)]


def _per_channel(request: Request, names: Labels, width: int) -> dict[str, Any]:
    level = np.full(width, np.nan)
    if isinstance(request.level, Mapping):
        level[locate(list(request.level), names, width)] = list(request.level.values())
    elif request.level is not None:
        level[:] = request.level
    leaders = np.full(width, request.companions is True)
    if request.companions and not isinstance(request.companions, bool):
        leaders[matches("companions", request.companions, names)] = True
    return {"level": level, "leaders": leaders}


def matches(option: str, patterns: str | Sequence[str], names: Labels) -> Array:
    """The positions of the channels with these names or patterns."""
    if names is None:
        raise InputError(f"{option}={patterns!r} cannot match: the channels have no names.")
    return np.array(pick(option, patterns, [(name,) for name in names]), int)
