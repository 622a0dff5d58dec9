"""`scan`: the statistics of every run of a campaign, however large."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import AbstractContextManager, closing
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from psdextreme._checks import finite, positive, scalar
from psdextreme._threads import Progress, thread_count
from psdextreme.errors import InputError, PsdextremeWarning, warn
from psdextreme.histories.doubts import warn_of_doubts
from psdextreme.histories.history import History
from psdextreme.histories.matching import ChannelOrder
from psdextreme.histories.statistics import Statistics, counted
from psdextreme.histories.summary import Settings, Summary
from psdextreme.io.atomic import PathLike
from psdextreme.io.checkpoint import Checkpoint, fingerprint
from psdextreme.io.options import HistoryOptions, check_options
from psdextreme.io.paths import Sources, run_label, sources
from psdextreme.io.scan_plan import needs_processes, plan
from psdextreme.io.scan_task import Outcome, Request, Task, naming
from psdextreme.io.workers import borrowed, check_executor, local_pool, outcomes


class SkippedFileWarning(PsdextremeWarning):
    """Files that could not be read were left out, as was asked."""


def scan(
    paths: Sources,
    *,
    start: float | None = None,
    stop: float | None = None,
    block: float | None = None,
    level: float | Mapping[str, float] | None = None,
    interpolate: bool = False,
    companions: bool | str | Sequence[str] = False,
    executor: Executor | Any = None,
    skip_bad: bool = False,
    checkpoint: PathLike | None = None,
    progress: Progress | None = None,
    **reading: Unpack[HistoryOptions],
) -> Statistics:
    """Peaks, moments, crossings and block maxima of every run in a set of files.

    Files are opened read-only and streamed, so they may be larger than memory. Channels are
    matched by name. The results do not depend on the executor or on how the files are chunked.

    Parameters
    ----------
    paths : path, History, or iterable of them
        A path may be a file, a folder or a pattern such as ``"runs/**/*.h5"``.
    start, stop : float, optional
        The time window in seconds, on each run's own clock, both ends included.
    block : float, optional
        Length in seconds of the blocks for `Statistics.block_maxima`.
    level : float or mapping, optional
        The level whose up-crossings are counted, for all channels or by name. The default is the
        run's mean, to within 0.05 standard deviations.
    interpolate : bool
        Seek the peaks between the samples. The moments stay those of the samples.
    companions : bool, str or sequence of str
        Keep all channels' values at the peaks of every channel, or of those with these names or
        patterns, for `Statistics.companions`.
    executor : concurrent.futures.Executor, distributed.Client or str, optional
        Where the files are scanned; a string is the address of a Dask scheduler. The workers must
        see the files under the same paths. The default is all local cores.
    skip_bad : bool
        Leave out a file that cannot be scanned, with a warning and an entry in
        `Statistics.skipped`. By default it raises an error.
    checkpoint : path, optional
        A folder in which each finished file's results are kept. A later call with the same
        options scans only the files that are new or changed.
    progress : callable, optional
        Called with the number of finished tasks and their total. A task is a file, or a part of
        a large file of many runs.
    **reading
        The options of `read_history`, such as `channels`, `dataset`, `runs` and `sample_rate`.

    Returns
    -------
    Statistics
        With `max`, `min`, `mean`, `std` and more, each of shape ``(n_runs, n_channels)``.

    Examples
    --------
    >>> time = np.arange(200) / 100
    >>> runs = [History(a * np.sin(2 * np.pi * time), 100.0, names="fx") for a in (2, 3)]
    >>> statistics = scan(runs, start=1.0)
    >>> statistics.max, statistics.time_of_min
    (array([[2.], [3.]]), array([[1.75], [1.75]]))
    """
    request = Request(
        check_settings(start, stop, block, interpolate),
        _check_level(level),
        _check_companions(companions),
        check_reading(reading),
    )
    check_executor(executor)
    campaign = _Campaign(sources(paths), request, checkpoint, skip_bad, progress)
    waiting = campaign.resume()
    if waiting:
        place: AbstractContextManager[Executor | None]
        if executor is not None:
            place = borrowed(executor)
        else:
            cores = thread_count()
            workers = min(cores, len(waiting))
            waiting = {key: replace(task, ahead=workers < cores) for key, task in waiting.items()}
            place = local_pool(workers, needs_processes(waiting.values(), workers))
        shared = executor is not None
        with place as pool, closing(outcomes(pool, waiting, cancel=shared)) as finished:
            for key, outcome in finished:
                campaign.receive(key, outcome)
    statistics = campaign.statistics()
    warn_of_doubts(statistics)
    return statistics


class _Campaign:
    """The tasks of one call, and what has become of them."""

    def __init__(
        self,
        given: list[Path | History],
        request: Request,
        checkpoint: PathLike | None,
        skip_bad: bool,
        progress: Progress | None,
    ) -> None:
        if checkpoint is not None and request.reading.get("external"):
            raise InputError(
                "checkpoint cannot be used with external=True, because a change in a linked file "
                "would go unnoticed. Scan the linked files themselves, or do without checkpoint."
            )
        self.labels, self.request = source_labels(given), request
        self.skip_bad, self.progress = skip_bad, progress
        self.store = None if checkpoint is None else Checkpoint(checkpoint)
        self.tasks = plan(given, request)
        self.stamps = [_stamp(source) for source in given]
        self.marks: dict[int, str] = {}
        self.done: dict[int, Outcome] = {}
        self.order = ChannelOrder()

    def resume(self) -> dict[int, Task]:
        """Take what the checkpoint has, and return the tasks that remain."""
        waiting = {}
        for key, (position, task) in enumerate(self.tasks):
            kept = None
            if self.store and isinstance(task.source, Path) and task.source.is_file():
                try:
                    if position not in self.marks:
                        self.marks[position] = fingerprint(task.source)
                    kept = self.store.load(task, self.marks[position])
                except OSError:
                    pass  # The task will name the cause.
            if kept is None:
                waiting[key] = task
            else:
                self._accept(key, kept)
        self._report()
        return waiting

    def receive(self, key: int, outcome: Outcome) -> None:
        position, task = self.tasks[key]
        if outcome.error is None and _stamp(task.source) != self.stamps[position]:
            outcome = Outcome(error="the file changed during the scan. Is it still being written?")
        if outcome.error is not None:
            outcome = Outcome(error=naming(self.labels[position], "", outcome.error))
            if not self.skip_bad:
                raise InputError(f"{outcome.error}{SKIP_HINT if len(self.labels) > 1 else ''}")
        elif self.store and position in self.marks:
            self.store.save(task, self.marks[position], outcome)
        self._accept(key, outcome)
        self._report()

    def _accept(self, key: int, outcome: Outcome) -> None:
        label = self.labels[self.tasks[key][0]]
        runs = [replace(run, label=run_label(label, run.label)) for run in outcome.runs]
        self.done[key] = replace(outcome, runs=runs)
        try:  # Channels that do not match should not wait for the last file.
            for run in runs:
                self.order.match(run.label, run, len(run.table))
        except InputError:
            # Say it again in the order of the files, whichever finished first.
            in_order = (run for at in sorted(self.done) for run in self.done[at].runs)
            Statistics(in_order, self.request.settings)
            raise

    def _report(self) -> None:
        if self.progress:
            self.progress(len(self.done), len(self.tasks))

    def statistics(self) -> Statistics:
        ordered = [(str(self.labels[at]), self.done[key]) for key, (at, _) in enumerate(self.tasks)]
        skipped = {label: outcome.error for label, outcome in ordered if outcome.error is not None}
        good = [(label, outcome) for label, outcome in ordered if label not in skipped]
        report_skipped(skipped, len(self.labels), any_left=bool(good))
        warn_once((label, warning) for label, outcome in good for warning in outcome.warnings)
        runs: list[Summary] = [run for _, outcome in good for run in outcome.runs]
        return Statistics(runs, self.request.settings, skipped)


SKIP_HINT = "\nTo leave such files out, pass skip_bad=True (--skip-bad)."


def source_labels(given: Iterable[Path | History]) -> list[Path]:
    """How each source is named in results: a history in memory, by its position."""
    return [
        source if isinstance(source, Path) else Path(f"history {position}")
        for position, source in enumerate(given)
    ]


def report_skipped(skipped: Mapping[str, str], n_files: int, *, any_left: bool) -> None:
    """Warn of the files that were left out, or refuse a campaign that has no others."""
    if not skipped:
        return
    reason = next(iter(skipped.values()))
    if not any_left:
        raise InputError(f"no file could be read. {reason}")
    listed = ", ".join(list(skipped)[:5]) + (", ..." if len(skipped) > 5 else "")
    warn(
        SkippedFileWarning(
            f"left out {len(skipped)} of {n_files} files: {listed}. If runs fail when their loads "
            f"are high, the others understate the loads. The first reason: {reason}"
        )
    )


def warn_once(found: Iterable[tuple[str, PsdextremeWarning]]) -> None:
    """Issue the readers' warnings, given with their files, once for each cause."""
    by_kind: dict[type, list[tuple[str, PsdextremeWarning]]] = defaultdict(list)
    for file, warning in found:
        by_kind[type(warning)].append((file, warning))
    for kind, group in by_kind.items():
        others = len({file for file, _ in group}) - 1
        more = f" The same holds for {counted(others, 'other file')}." if others else ""
        channels = dict.fromkeys(name for _, warning in group for name in warning.channels)
        warn(kind(f"{group[0][1]}{more}", channels))


def _stamp(source: Path | History) -> tuple[int, int] | None:
    try:
        status = source.stat() if isinstance(source, Path) else None
    except OSError:
        return None
    return status and (status.st_size, status.st_mtime_ns)


def check_reading(reading: Mapping[str, Any]) -> dict[str, Any]:
    """The reading options that were given."""
    check_options(reading, HistoryOptions)
    return {key: value for key, value in reading.items() if value is not None}


def check_settings(
    start: float | None, stop: float | None, block: float | None = None, interpolate: bool = False
) -> Settings:
    """The window and the block length as plain numbers."""
    start = None if start is None else scalar("start", finite("start", start))
    stop = None if stop is None else scalar("stop", finite("stop", stop))
    if start is not None and stop is not None and stop < start:
        raise InputError(f"stop={stop:g} s lies before start={start:g} s.")
    block = None if block is None else scalar("block", positive("block", block))
    return Settings(start, stop, block, bool(interpolate))


def _check_level(level: float | Mapping[str, float] | None) -> float | dict[str, float] | None:
    if isinstance(level, Mapping):
        return {str(name): scalar("level", finite("level", one)) for name, one in level.items()}
    if np.ndim(level):  # type: ignore[arg-type]
        raise InputError("level must be one number, or a mapping from channel names to numbers.")
    return None if level is None else scalar("level", finite("level", level))


def _check_companions(companions: Any) -> bool | list[str]:
    if companions is None or isinstance(companions, bool | np.bool_):
        return bool(companions)
    several = isinstance(companions, Iterable) and not isinstance(companions, str)
    patterns = list(companions) if several else [companions]
    if not all(isinstance(pattern, str) for pattern in patterns):
        raise InputError(f"companions must be True or names of channels, but is {companions!r}.")
    return patterns
