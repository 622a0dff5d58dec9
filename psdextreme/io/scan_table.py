"""From the files of a campaign, or of one record, to a row of limit loads for each channel."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from psdextreme._checks import Array, Side, probability, scalar
from psdextreme._threads import Progress
from psdextreme.distributions import Distribution
from psdextreme.errors import InputError, ValidityWarning, collect_warnings, warn
from psdextreme.estimation.bounds import BOUND_FAMILIES
from psdextreme.estimation.fitting import fit
from psdextreme.estimation.periods import FEWEST, Periods
from psdextreme.estimation.poor_fit import check_fit
from psdextreme.estimation.record import block_length, block_periods, check_mission, short_blocks
from psdextreme.histories.history import rows_between
from psdextreme.histories.statistics import Statistics, counted
from psdextreme.io.campaign import check_settings, scan
from psdextreme.io.long_record import limit_load_of_run
from psdextreme.io.scan_task import naming
from psdextreme.io.source import Run, open_runs

#: A record with fewer samples gets limit loads only if a duration asks for them.
_FEWEST_SAMPLES = 256
_EQUAL_LENGTH = 0.05


@dataclass(frozen=True)
class Question:
    """The load that is wanted. Without a duration, the mission is as long as a run."""

    duration: float | None
    p: float
    confidence: float
    side: Side
    family: str
    #: These two are for a single record.
    model: str | None = None
    segment: int | None = None

    def design(self, load: Distribution) -> Array:
        return load.isf(self.p) if self.side == "min" else load.ppf(self.p)


@dataclass
class Table:
    """Columns with one entry per channel. NaN marks a load that could not be estimated."""

    statistics: Statistics
    duration: float
    columns: dict[str, Any] = field(default_factory=dict)
    #: Why there are no limit loads, if there are none.
    remark: str = ""

    def put(self, name: str, channels: Array, values: Array) -> None:
        self.columns[name] = np.full(len(channels), np.nan)
        self.columns[name][channels] = values


def tabulate(
    files: Sequence[Path],
    question: Question,
    options: dict[str, Any],
    reading: dict[str, Any],
    progress: Callable[[str], Progress],
) -> Table:
    """Scan the files with these options of `scan`. One run gets both routes, several a fit."""
    asked = 1.0 if question.duration is None else question.duration
    check_mission(asked, question.side, question.family, question.model or "slepian")
    scalar("probability", probability("probability", question.p))
    scalar("confidence", probability("confidence", question.confidence))
    if len(files) == 1:
        with ExitStack() as stack:
            with collect_warnings():  # The scan opens the file again, and issues them.
                runs = stack.enter_context(open_runs(files[0], **reading))
            if len(runs) == 1:
                return _of_record(files[0], runs[0], question, options, reading, progress)
    if question.model or question.segment:
        raise InputError(
            "--model and --segment are for the spectrum of a single record. Several runs get only "
            "a fit to their maxima."
        )
    statistics = scan(files, progress=progress("Scanning"), **options, **reading)
    return _of_runs(statistics, question)


def _observed(statistics: Statistics, question: Question) -> Table:
    """What the runs show, before any fit. Mean and scatter are those of all their samples."""
    duration = question.duration or float(statistics.duration.mean())
    n = np.rint(statistics.duration * statistics.sample_rate)[:, None] - statistics.missing
    with np.errstate(invalid="ignore"):
        weight = n / n.sum(axis=0)
    origin = np.fmax.reduce(statistics.mean, axis=0)
    mean = origin + np.nansum(weight * (statistics.mean - origin), axis=0)
    variance = np.nansum(weight * (statistics.std**2 + (statistics.mean - mean) ** 2), axis=0)

    extremes = statistics.maxima(question.side)
    severity = -extremes if question.side == "min" else extremes
    run = np.where(np.isnan(severity), -np.inf, severity).argmax(axis=0)
    at = run, np.arange(len(run))
    low = (
        -statistics.min[at] > statistics.max[at]
        if question.side == "abs"
        else question.side == "min"
    )
    columns = {
        "mean": mean,
        "std": np.where(np.isnan(mean), np.nan, np.sqrt(variance)),
        "extreme": extremes[at],
        "run": run,
        "time": np.where(low, statistics.time_of_min[at], statistics.time_of_max[at]),
    }
    return Table(statistics, duration, columns)


def _of_runs(statistics: Statistics, question: Question) -> Table:
    table, side = _observed(statistics, question), question.side
    sample = statistics.block_maxima(side) if statistics.block else statistics.maxima(side)
    if len(sample) < FEWEST:
        there = counted(len(sample), "block" if statistics.block else "run")
        table.remark = (
            f"a fit needs at least {FEWEST} maxima, but has {there}. If the load is stationary, "
            "cut the runs into more blocks with --block."
        )
        if question.duration is not None:
            raise InputError(table.remark)
        return table
    # A run that blew up, or lacks the channel, must not drop out of the fit unseen.
    usable = np.isfinite(statistics.maxima("abs")).all(axis=0)
    usable &= np.isfinite(sample).sum(axis=0) >= FEWEST
    if not usable.any():
        table.remark = "no channel has enough finite maxima for a fit."
        return table
    fitted = statistics[usable]
    if statistics.block:
        periods = block_periods(fitted, table.duration, side, question.family, fitted.max.shape[1:])
    else:
        repeats = _runs_per_mission(statistics.duration, question.duration)
        labels = fitted.names, fitted.units
        periods = Periods(fitted.maxima(side), question.family, side, repeats, *labels)
    table.put("limit_load", usable, question.design(periods.distribution()))
    if question.family in BOUND_FAMILIES:
        table.put("bound", usable, periods.bound(question.p, question.confidence))
    table.put("fit_p_value", usable, _tested(periods.sample, fitted, question))
    return table


def _tested(sample: Array, statistics: Statistics, question: Question) -> Array:
    """The p-values of the fit, from the periods without a gap; a poor one draws a warning."""
    peaks = sample[~np.isnan(sample).any(axis=1)] * (-1 if question.side == "min" else 1)
    names = statistics.names or ()
    try:
        with collect_warnings():  # The fit that gives the limit load has issued them.
            upward = fit(peaks, question.family)
    except InputError:
        return np.full(len(names), np.nan)
    return check_fit(peaks, upward, np.full(len(names), question.family), names, question.side)


def _runs_per_mission(lengths: Array, duration: float | None) -> float:
    if lengths.max() > (1 + _EQUAL_LENGTH) * lengths.min():
        spread = f"the runs last from {lengths.min():g} s to {lengths.max():g} s"
        if duration is not None:
            raise InputError(
                f"{spread}, so their maxima cannot be extended to a duration. Cut them into "
                "equal blocks with --block, or to one length with --stop."
            )
        warn(
            ValidityWarning(
                f"{spread}, and each counts as one mission. If they are samples of a stationary "
                "load, or some ended early, give --block and --duration."
            )
        )
    if duration is not None and duration * (1 + _EQUAL_LENGTH) < lengths.min():
        raise InputError(
            f"the duration is {duration:g} s, but the runs last {lengths.min():g} s, and their "
            "maxima say nothing of a part of them. Cut them with --start and --stop, or give "
            "--block if they are stationary."
        )
    return 1.0 if duration is None else duration / float(lengths.mean())


def _of_record(
    path: Path,
    run: Run,
    question: Question,
    options: dict[str, Any],
    reading: dict[str, Any],
    progress: Callable[[str], Progress],
) -> Table:
    window = check_settings(options.get("start"), options.get("stop"))
    try:
        rows = rows_between(window.start, window.stop, run.start, run.sample_rate, run.n_samples)
    except InputError as error:
        raise InputError(naming(path, run.label, str(error))) from None
    n = rows.stop - rows.start
    length = n / run.sample_rate
    if n < _FEWEST_SAMPLES and question.duration is None:
        table = _observed(scan(path, **options, **reading), question)
        table.remark = f"a record of {counted(n, 'sample')} is too short for limit loads."
        return table

    block = block_length(options.get("block"), n, run.sample_rate, question.duration or length)
    with collect_warnings() as scanned:
        statistics = scan(path, **{**options, "block": block}, **reading)
    table = _observed(statistics, question)
    table.columns |= {name: getattr(statistics, name)[0] for name in ("skewness", "kurtosis")}
    usable = np.isfinite(statistics.block_maxima()).sum(axis=0) >= FEWEST
    usable &= np.isfinite(statistics.maxima("abs")[0])
    try:
        with collect_warnings() as later:
            if usable.any():
                _add_routes(table, run, usable, question, progress("Limit loads"))
            else:
                table.remark = f"no channel has {FEWEST} blocks without gaps. Shorten --block."
    finally:
        # The screening says more than the scan about the causes that both look for.
        told = {(type(warning), name) for warning in later for name in warning.channels or [None]}
        for warning in scanned:
            if not {(type(warning), name) for name in warning.channels or [None]} <= told:
                warn(warning)
        for warning in later:
            warn(warning)
    return table


def _add_routes(
    table: Table, run: Run, usable: Array, question: Question, progress: Progress
) -> None:
    loads = limit_load_of_run(
        run.subset(np.flatnonzero(usable).tolist()),
        table.statistics[usable],
        table.duration,
        question.side,
        question.family,
        question.model or "slepian",
        question.segment,
        progress,
    )
    table.put("from_spectrum", usable, question.design(loads.from_spectrum))
    table.put("from_blocks", usable, question.design(loads.from_blocks))
    if question.family in BOUND_FAMILIES:
        table.put("bound", usable, loads.bound(question.p, question.confidence))
    fitted = loads.statistics
    table.put("fit_p_value", usable, _tested(fitted.block_maxima(question.side), fitted, question))
    causes: dict[str, list[str]] = {name: [] for name in run.names}
    for finding in loads.screening.findings:
        causes[finding.channel].append(finding.cause)
    for position in np.flatnonzero(short_blocks(table.statistics)):
        causes[run.names[position]].append("few_cycles")
    table.columns["findings"] = [
        found if good else ["gaps"] for found, good in zip(causes.values(), usable, strict=True)
    ]
