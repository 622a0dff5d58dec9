"""The transient part of a condition: histories, a table of their peaks, or a stated load.

Each has `combinations`, whose `channels` it follows: those of the random part if there is one.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from psdextreme import estimation, io
from psdextreme._checks import Array, Side
from psdextreme._threads import Progress
from psdextreme.distributions import Distribution
from psdextreme.errors import InputError, PsdextremeWarning, collect_warnings, warn
from psdextreme.histories import History
from psdextreme.io.samples import load_sample
from psdextreme.study import schema_conditions as sections
from psdextreme.study import schema_files
from psdextreme.study.channels import Channels, by_name, listed
from psdextreme.study.derived import Combinations
from psdextreme.study.files import Files, within
from psdextreme.study.records import Matrix
from psdextreme.study.schema import Combination
from psdextreme.study.section import Values
from psdextreme.study.stated import stated_distribution


class LeftOutWarning(PsdextremeWarning):
    """Something that the case asks for, or that its data hold, is not in the result."""


def _columns(own: Channels, wanted: Channels) -> Array:
    """Where the `wanted` channels are among the data's `own`."""
    missing = [name for name in wanted.names if name not in own.position]
    if missing:
        raise InputError(
            f"there are no data for {listed(missing)}; the channels here are {listed(own.names)}. "
            "Channels are matched by name: rename them with 'names', or choose the same on both "
            "sides with 'channels' or 'outputs'."
        )
    extra = [name for name in own.names if name not in wanted.position]
    if extra:
        message = (
            f"the rest of the condition has no data for {listed(extra)}, so these are left out. "
            "Choose the channels with 'channels'."
        )
        warn(LeftOutWarning(message))
    return own.find(wanted.names)


def _upsampled(values: Array, factor: int) -> Array:
    """A band-limited record at a multiple of its rate, up to its last sample."""
    from scipy.signal import resample_poly

    centre = values[0].astype(float)
    fine = resample_poly(values - centre, factor, 1, window=("kaiser", 7.0), padtype="antireflect")
    return np.asarray(fine[: (len(values) - 1) * factor + 1] + centre)


class Runs:
    """Monte Carlo histories, scanned once and read again where whole histories are needed."""

    def __init__(
        self,
        section: schema_files.Runs,
        base: Channels | None,
        combinations: Sequence[Combination],
        files: Files,
        executor: Any,
        progress: Progress,
        *,
        superposed: bool = False,
    ) -> None:
        #: A superposition takes a run as straight between samples, so to interpolate it needs more.
        self.finer = 8 if superposed and section.interpolate else 1
        self.section, self.paths = section, files.many(section.files, external=section.external)
        self.statistics = found = io.scan(
            self.paths,
            block=section.block,
            interpolate=section.interpolate,
            checkpoint=files.locate(section.checkpoint) if section.checkpoint else None,
            executor=executor,
            progress=progress,
            **section.reading(),
        )
        own = Channels.of(found.max.shape[1], found.names, found.units, section)
        self._columns = _columns(own, base or own)
        self.combinations = Combinations((base or own).agreed_with(own, "the runs"), combinations)
        self.count = len(found.runs)
        self._derived: dict[str, Array] = {}

    def __iter__(self) -> Iterator[History]:
        """Each run, with the condition's channels. The scan has already given their warnings."""
        channels = self.combinations.channels
        runs = iter(io.read_runs(self.paths, **self.section.reading()))
        while True:
            with collect_warnings():
                run = next(runs, None)
            if run is None:
                return
            values = self.combinations.extend(run.values[:, self._columns])
            if self.finer > 1:
                values = _upsampled(values, self.finer)
            yield History(
                values, self.finer * run.sample_rate, names=channels.names, start=run.start
            )

    def peaks_of(self, derive: Callable[[Array], Array], sides: Sequence[Side]) -> dict[str, Array]:
        """Peaks by side of the channels that `derive` makes from a run's values."""
        rows: dict[str, list[Array]] = {side: [] for side in sides}
        for run in self:
            history = History(derive(run.values), run.sample_rate)
            with collect_warnings():
                found = io.scan(
                    history, block=self.section.block, interpolate=self.section.interpolate
                )
            for side in sides:
                rows[side].append(self._peaks(found, side))
        return {side: np.concatenate(rows[side]) for side in sides}

    def _peaks(self, found: Any, side: Side) -> Array:
        return np.asarray(found.block_maxima(side) if self.section.block else found.maxima(side))

    def peaks(self, side: Side) -> Array:
        """The signed peak of each run or block, for "max" or "min"."""
        peaks = self._peaks(self.statistics, side)[:, self._columns]
        n = len(self.combinations.new)
        if n and not self._derived:
            self._derived = self.peaks_of(lambda values: values[:, -n:], ("max", "min"))
        return np.hstack([peaks, self._derived[side]]) if n else peaks

    def repeats(self, duration: float | None) -> float:
        """How many runs or blocks make a mission of this duration."""
        lengths = self.statistics.duration
        length = self.section.block or float(lengths.mean())
        if duration is None:
            return float(lengths.mean()) / length
        if self.section.block:
            return duration / length
        slack = self.slack
        if np.ptp(lengths) > slack or duration < length - slack:
            raise InputError(
                f"the duration is {duration:g} s, but the runs last {span_of(lengths)} s. Remove "
                "'duration' if each run is one mission, cut the runs with 'start' and 'stop', or "
                "give 'block' if they are stationary."
            )
        return duration / length if duration > length + slack else 1.0

    @property
    def slack(self) -> float:
        """The difference in seconds below which two durations are taken for the same."""
        found = self.statistics
        return float(max(1.5 / found.sample_rate.min(), 0.005 * found.duration.max()))


def span_of(lengths: Array) -> str:
    low, high = f"{lengths.min():.5g}", f"{lengths.max():.5g}"
    return low if low == high else f"{low} to {high}"


class Maxima:
    """Tables of peaks, one row per run. A combination must be a column, as peaks do not add."""

    def __init__(
        self,
        tables: Sequence[schema_files.Maxima],
        base: Channels | None,
        combinations: Sequence[Combination],
        files: Files,
    ) -> None:
        self.tables: dict[str, tuple[schema_files.Maxima, Array]] = {}
        derived = {entry.name for entry in combinations}
        for section in tables:
            options = {"channels": "*", **section.reading()}
            values, names, units = files.read(load_sample, section.file, **options)
            values = values.reshape(len(values), -1)
            own = Channels.of(values.shape[1], names, units, section)
            base = base or own.take(i for i, name in enumerate(own.names) if name not in derived)
            base = base.agreed_with(own, "the maxima")
            self.combinations = Combinations(base, combinations)
            self.tables[section.side] = (
                section,
                values[:, _columns(own, self.combinations.channels)],
            )
        self.count = max(section.total or len(values) for section, values in self.tables.values())

    def table(self, side: Side) -> tuple[schema_files.Maxima, Array]:
        if side not in self.tables:
            raise InputError(
                f'the design needs the side "{side}", but the maxima are of the side '
                f"\"{next(iter(self.tables))}\". Say what a table holds with its 'side', and give "
                "one [[condition.maxima]] for each side."
            )
        return self.tables[side]


def _named_in(values: Values, files: Files, derived: set[str]) -> Channels:
    table = by_name(values, files)
    names = [name for name in table if name not in derived] if isinstance(table, dict) else ["load"]
    if not names or "*" in names:
        raise InputError("name each channel, as nothing else in the condition does.")
    return Channels(tuple(names), ("",) * len(names))


def taylor_estimate(section: sections.Taylor, combinations: Combinations, files: Files) -> Any:
    base = combinations.base
    nominal = base.values("nominal", section.nominal, files)

    def dispersed(key: str) -> Array:
        rows = [
            base.values(f"{entry.name!r}: {key}", getattr(entry, key), files, nominal)
            for entry in section.parameter
        ]
        return combinations.extend(np.array(rows))

    return estimation.taylor_from_runs(
        combinations.extend(nominal),
        dispersed("high"),
        None if section.parameter[0].low is None else dispersed("low"),
        sigmas=section.sigmas,
        correlation=section.correlation,
        parameters=[entry.name for entry in section.parameter],
        names=combinations.channels.names,
    )


def variance_shares(section: sections.Taylor, estimate: Any, channels: Channels) -> Matrix:
    return Matrix(tuple(entry.name for entry in section.parameter), channels.names, estimate.share)


class Steady:
    """One signed load per mission, the same for every side: stated, or from a Taylor series."""

    count = 0

    def __init__(
        self,
        section: sections.Taylor | sections.Stated,
        base: Channels | None,
        combinations: Sequence[Combination],
        files: Files,
    ) -> None:
        taylor = isinstance(section, sections.Taylor)
        centre = section.nominal if isinstance(section, sections.Taylor) else section.mean
        with within("nominal" if taylor else "mean"):
            base = base or _named_in(centre, files, {entry.name for entry in combinations})
        self.combinations = Combinations(base, combinations)
        channels = self.combinations.channels
        self.shares: Matrix | None = None
        self.distribution: Distribution
        if isinstance(section, sections.Taylor):
            estimate = taylor_estimate(section, self.combinations, files)
            self.distribution = estimate.distribution
            self.shares = variance_shares(section, estimate, channels)
            n = len(section.parameter)
            self.description = f"a normal load from a Taylor series in {n} parameter{'s' * (n > 1)}"
        else:
            mean = channels.values("mean", section.mean, files)
            self.distribution = stated_distribution(section, mean, channels, files)
            self.description = f"a stated {section.family} load"
