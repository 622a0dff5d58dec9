"""The runs of a campaign as histories, one in memory at a time."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Unpack

from psdextreme.errors import InputError, PsdextremeWarning, collect_warnings
from psdextreme.histories.history import History, rows_between
from psdextreme.histories.matching import ChannelOrder
from psdextreme.histories.summary import Settings
from psdextreme.io.campaign import (
    SKIP_HINT,
    check_reading,
    check_settings,
    report_skipped,
    source_labels,
    warn_once,
)
from psdextreme.io.options import HistoryOptions
from psdextreme.io.paths import Sources, run_label, sources
from psdextreme.io.scan_task import naming, select
from psdextreme.io.source import open_runs


def read_runs(
    paths: Sources,
    *,
    start: float | None = None,
    stop: float | None = None,
    skip_bad: bool = False,
    **reading: Unpack[HistoryOptions],
) -> Iterable[History]:
    """The runs that `scan` finds with the same options, as `superpose` takes them.

    Parameters
    ----------
    paths : path, History, or iterable of them
        A path may be a file, a folder or a pattern.
    start, stop : float, optional
        The time window in seconds, both ends included.
    skip_bad : bool
        Leave out a file that cannot be read, with a warning. A file of several runs is then read
        through once beforehand, so that it is left out whole or not at all.
    **reading
        The options of `read_history`, such as `channels`, `dataset`, `runs` and `sample_rate`.

    Returns
    -------
    iterable of History
        Each is read when its turn comes, again in every loop. Its values have two dimensions,
        and its channels the order of the first run's.
    """
    return _Runs(sources(paths), check_settings(start, stop), skip_bad, check_reading(reading))


@dataclass(frozen=True)
class _Runs:
    given: list[Path | History]
    window: Settings
    skip_bad: bool
    reading: Mapping[str, Any]

    def __iter__(self) -> Iterator[History]:
        order, skipped, any_left = ChannelOrder(), {}, False
        doubts: list[tuple[str, PsdextremeWarning]] = []
        for source, file in zip(self.given, source_labels(self.given), strict=True):
            runs, begun = self._read(source), False
            while True:
                try:
                    # The collector must not be active while the caller's loop body runs.
                    with collect_warnings() as found:
                        label, history = next(runs)
                except StopIteration:
                    break
                except (InputError, OSError) as error:
                    reason = naming(file, "", str(error))
                    if begun or not self.skip_bad:
                        hint = SKIP_HINT if len(self.given) > 1 and not self.skip_bad else ""
                        raise InputError(reason + hint) from error
                    skipped[str(file)] = reason
                    break
                doubts += [(str(file), warning) for warning in found]
                index = order.match(run_label(file, label), history, history.shape[0])
                begun = any_left = True
                yield history if index is None else history[index]
        report_skipped(skipped, len(self.given), any_left=any_left)
        warn_once(doubts)

    def _read(self, source: Path | History) -> Iterator[tuple[str, History]]:
        start, stop = self.window.start, self.window.stop
        if isinstance(source, History):
            yield "", select(source, self.reading).between(start, stop)[:]
            return
        with open_runs(source, **self.reading) as runs:
            windows = []
            for run in runs:
                try:
                    rows = rows_between(start, stop, run.start, run.sample_rate, run.n_samples)
                except InputError as error:
                    raise InputError(naming(source, run.label, str(error))) from None
                windows.append(rows)
                if self.skip_bad and len(runs) > 1:
                    run.history(rows)
            for run, rows in zip(runs, windows, strict=True):
                yield run.label, run.history(rows)[:]

    def __repr__(self) -> str:
        return f"<runs of {len(self.given)} files, read on demand>"
