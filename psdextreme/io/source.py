"""The runs of time histories in a file: the source that `read_history` and `scan` read from."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any, Unpack

import numpy as np

from psdextreme._checks import choice, count, positive, scalar
from psdextreme.errors import InputError, warn
from psdextreme.io.abscissa import along, candidates, distant_axis, find_axis, stated_step
from psdextreme.io.atomic import PathLike
from psdextreme.io.catalog import (
    Axis,
    Catalog,
    FileWarning,
    NotHeldError,
    Variable,
    ancestors,
    described,
)
from psdextreme.io.channels import (
    Channel,
    Spread,
    choose,
    name_channels,
    numbers_rows,
    several,
    units_of,
)
from psdextreme.io.formats import about, open_catalog, warn_of_omissions
from psdextreme.io.labels import SECONDS, listing, matcher, unit_key
from psdextreme.io.limits import MAX_OBJECTS, check_count
from psdextreme.io.options import FileOptions, HistoryOptions, check_options
from psdextreme.io.run import Run, Slab
from psdextreme.io.sampling import Stamps, even_rate, resampled, uneven

__all__ = ["Run", "open_runs"]

_RUN_NAME = re.compile(
    r"(?:(?:run|seed|case|subcase|loadcase|sim|simulation|reali[sz]ation|trial|mc|sample|record"
    r"|experiment|flight|member|rep|replicate|iteration)[ _.-]?)?\d+",
    re.IGNORECASE,
)


@dataclass(frozen=True, eq=False)
class _Series:
    """A variable whose axes are understood."""

    variable: Variable
    axis: Axis
    time: int
    across: int | None
    runs: int | None


@dataclass(frozen=True)
class _Base:
    """A time base. Stamps are kept only where the channels are to be resampled."""

    n: int
    rate: float
    start: float
    stamps: Stamps | None = None

    def matches(self, other: "_Base") -> bool:
        if self.n != other.n or (self.stamps is None) != (other.stamps is None):
            return False
        if self.stamps and other.stamps and self.stamps is not other.stamps:
            rows = slice(0, self.n)
            return np.array_equal(self.stamps.stored(rows), other.stamps.stored(rows))
        drift = abs(self.rate / other.rate - 1) * self.n
        return drift + abs(self.start - other.start) * self.rate < 0.05


@contextmanager
def open_runs(path: PathLike, **options: Unpack[HistoryOptions]) -> Iterator[list[Run]]:
    """Open a file read-only and list its runs, which can be read until the block ends."""
    check_options(options, HistoryOptions)
    opening: Any = {
        key: value for key, value in options.items() if key in FileOptions.__annotations__
    }
    with open_catalog(path, options.get("dataset"), **opening) as catalog:
        with about(path, catalog):
            runs = find_runs(catalog, str(path), options)
        warn_of_omissions(path, catalog, options.get("dataset"))
        yield runs


def find_runs(catalog: Catalog, path: str, options: HistoryOptions) -> list[Run]:
    """The runs in an open file."""
    options = _checked(options)
    timed = _timed(catalog, options)
    runs: list[Run] = []
    for label, members in _split(timed, options.get("runs")).items():
        series = [_understood(catalog, v, axis, options) for v, axis in _without_extras(members)]
        runs += _runs_of(catalog, path, label, series, options)
    return runs


def _checked(given: HistoryOptions) -> HistoryOptions:
    options: Any = {key: value for key, value in given.items() if value is not None}
    if "time_unit" in options:
        unit = options["time_unit"]
        if not isinstance(unit, str) or unit_key(unit) not in SECONDS:
            choice("time_unit", unit, ("s", "ms", "us", "ns", "min", "h", "d"))
    for key in ("sample_rate", "resample"):
        if key in options and not (key == "resample" and isinstance(options[key], bool)):
            options[key] = scalar(key, positive(key, options[key]))
    for key in ("time_axis", "run_axis"):
        if key in options:
            options[key] = count(key, options[key], minimum=-3)
    for key in ("time", "runs"):
        if not isinstance(options.get(key, ""), str):
            raise InputError(f"{key} must be a name, but is {options[key]!r}.")
    return options


def _timed(catalog: Catalog, options: HistoryOptions) -> list[tuple[Variable, Axis]]:
    """The chosen arrays that have a time, each with it."""
    name, rate = options.get("time"), options.get("sample_rate")
    asked = options.get("dataset") is not None or options.get("channels") is not None
    arrays = [
        v
        for v in catalog.select(options.get("dataset"))
        if v.is_real and 1 <= len(v.shape) <= 3 and v.size > 1 and not v.role
        if asked or not numbers_rows(v)
        if not any(v is other for _, other in candidates(catalog, v.group, "time"))
    ]
    found: list[tuple[Variable, Axis | None]] = []
    for variable in arrays:
        try:
            found.append((variable, find_axis(catalog, variable, "time", name)))
        except InputError:
            if rate is None:
                raise
            found.append((variable, None))
    timed = [(v, axis) for v, axis in found if axis is not None]
    if not timed and name is None:
        timed = [(v, axis) for v in arrays if (axis := distant_axis(catalog, v, "time"))]
    if not timed and rate is not None and name is None:
        axis = Axis("time", "sample_rate", step=1 / rate, unit="s", inherited=True)
        clocks = {v for g in {v.group for v in arrays} for _, v in candidates(catalog, g, "time")}
        timed = [(v, axis) for v in arrays if v.axis is None and v not in clocks]
    if timed:
        clocks = {axis.origin for _, axis in timed if axis.values is not None}
        return [(v, axis) for v, axis in timed if v.path not in clocks]
    held = listing(map(described, arrays or catalog.variables), quote=False)
    if name is not None:
        raise InputError(f"time={name!r} names no vector as long as an array. It holds {held}.")
    if not any(v.axis is None for v in arrays):
        raise NotHeldError(f"it holds no time histories, only {held}.")
    raise NotHeldError(
        f"found no time for {held}. Name the column or dataset that holds it with time=, or "
        "give sample_rate=."
    )


def _split(
    timed: list[tuple[Variable, Axis]], pattern: str | None
) -> dict[str, list[tuple[Variable, Axis]]]:
    """The arrays of each run, by the path of its group or dataset, in natural order."""
    runs: dict[str, list[tuple[Variable, Axis]]] = {}
    fits = _RUN_NAME.fullmatch if pattern is None else matcher(pattern.strip("/")).fullmatch
    for variable, axis in timed:
        paths = [*reversed(list(ancestors(variable.group))), variable.path][1:]
        if pattern is None:
            # Arrays named by a bare number are channels as often as they are runs.
            paths = paths[:-1] if variable.name.isdecimal() else paths
            label = next((p for p in paths if fits(p.rpartition("/")[2])), None)
        else:
            label = next((p for p in paths if fits(p)), None)
            label = label or next((p for p in paths if fits(p.rpartition("/")[2])), None)
        if label is not None:
            runs.setdefault(label, []).append((variable, axis))
    if pattern is None:
        kept = sum(map(len, runs.values()))
        stems = {re.sub(r"\d+$", "", label) for label in runs}
        if len(runs) < 2 or len(stems) > 1 or kept < len(_without_extras(timed)):
            return {"": timed}
    elif not runs:
        held = listing(dict.fromkeys(v.group or v.path for v, _ in timed))
        raise InputError(f"runs={pattern!r} matches no group or dataset. It holds {held}.")

    def natural(label: str) -> list[str]:
        return [part.zfill(30) if part.isdecimal() else part for part in re.split(r"(\d+)", label)]

    return {label: runs[label] for label in sorted(runs, key=natural)}


def _without_extras(timed: list[tuple[Variable, Axis]]) -> list[tuple[Variable, Axis]]:
    """Drop short arrays, such as coordinates, that only share a group with the histories."""
    longest = max(max(v.shape) for v, _ in timed)
    widths = {n for v, _ in timed if max(v.shape) == longest for n in v.shape if n < longest}
    return [
        (v, axis)
        for v, axis in timed
        if not axis.inherited
        or not (max(v.shape) in widths or max(v.shape) <= min(64, longest / 8))
    ]


def _understood(
    catalog: Catalog, variable: Variable, axis: Axis, options: HistoryOptions
) -> _Series:
    ndim, runs = len(variable.shape), options.get("run_axis")
    if runs is not None:
        if ndim == 1 or not -ndim <= runs < ndim:
            raise InputError(f"run_axis={runs} does not fit {described(variable)}.")
        runs %= ndim
    time = along(catalog, variable, axis, options.get("time_axis"), runs).dimension or 0
    others = [i for i in range(ndim) if i not in (time, runs)]
    if len(others) == 2:
        named = [i for i in others if catalog.names_along(variable, i) is not None]
        dims = [name.rstrip("s") for name in variable.dimension_names]
        marked = [i for i in others if dims[i] and _RUN_NAME.fullmatch(dims[i] + "0")]
        spare = marked or [i for i in others if i not in named]
        if variable.size == variable.shape[time]:
            spare = others[:1]
        if len(spare) != 1:
            raise InputError(
                f"it does not say which axis of {described(variable)} holds the runs and which "
                f"the channels. Give run_axis={others[0]} or run_axis={others[1]}."
            )
        runs = spare[0]
        others.remove(runs)
    return _Series(variable, axis, time, others[0] if others else None, runs)


def _seconds(axis: Axis, options: HistoryOptions) -> float:
    if axis.values is not None and axis.values.dtype.kind in "Mm":
        return 1.0
    from_rate = axis.values is None and axis.unit == "s"
    unit = unit_key(axis.unit if from_rate else options.get("time_unit") or axis.unit)
    if not unit and axis.doubt:
        raise InputError(
            f"the time {axis.origin!r} has no unit, but the lines above it mention "
            f"{axis.doubt!r}. Give time_unit=."
        )
    if not unit and axis.values is not None:
        first = abs(float(axis.values[(slice(0, 1),)][0]))
        dated = re.search("date|stamp", axis.origin.lower())
        if first > 1e11 or (dated and (2e4 < first < 8e4 or 7e5 < first < 8e5)):
            raise InputError(
                f"the time {axis.origin!r} has no unit and starts at {first:.12g}, which looks "
                f"like {'ticks' if first > 1e11 else 'a serial number of days'}, not seconds. Give "
                "time_unit= ('s', 'ms', 'us', 'ns' or 'd')."
            )
    if unit and unit not in SECONDS:
        raise InputError(
            f"the time {axis.origin!r} is in {axis.unit!r}, which is not a unit of time known "
            "here. Give time_unit= ('s', 'ms', 'us', 'ns', 'min', 'h' or 'd') or sample_rate=."
        )
    return SECONDS[unit or "s"]


def _own_base(catalog: Catalog, series: _Series, options: HistoryOptions) -> _Base:
    axis, n = series.axis, series.variable.shape[series.time]
    seconds = _seconds(axis, options)
    if axis.values is None:
        step = axis.step * seconds
        if not 1e-300 < step < 1e300 or not np.isfinite(axis.start):
            raise InputError(f"its time step is {step:g} s from {axis.start:g}. Give sample_rate=.")
        rate = 1 / step
        base = _Base(n, float(f"{rate:.15g}"), axis.start * seconds)
        if isinstance(options.get("resample"), float):
            return replace(base, stamps=Stamps(base.start + np.arange(n) * step, 1.0, axis.origin))
        return base
    stamps = Stamps(axis.values, seconds, axis.origin)
    even = even_rate(stamps)
    if isinstance(options.get("resample"), float) or (even is None and options.get("resample")):
        return _Base(n, 1.0, stamps.start, stamps)
    if even is None:
        raise uneven(stamps)
    unitless = not axis.unit and "time_unit" not in options and axis.values.dtype.kind in "iuf"
    stated = stated_step(catalog, series.variable) if unitless else None
    if stated and stated.kind == "time" and "sample_rate" not in options:
        ratio = stated.step * SECONDS.get(unit_key(stated.unit), 1.0) * even
        if abs(ratio - 1) > 0.01:
            message = (
                f"the time {axis.origin!r} has no unit and was read as seconds, which gives "
                f"{even:g} Hz, but {stated.origin!r} gives {even / ratio:g} Hz. Settle it with "
                "time_unit= or sample_rate=."
            )
            warn(FileWarning(message))
    return _Base(n, even, stamps.start)


def _base(catalog: Catalog, series: _Series, options: HistoryOptions) -> _Base:
    axis, n = series.axis, series.variable.shape[series.time]
    key = ("base", n, id(axis.values), axis.unit, axis.start, repr(axis.step), repr(options))
    if key not in catalog.memo:
        rate = options.get("sample_rate")
        if rate is None:
            base = _own_base(catalog, series, options)
        else:
            own = _Base(n, rate, 0.0)
            with suppress(InputError):
                own = _own_base(catalog, series, {**options, "resample": False})
            base = _Base(n, rate, own.start)
            if abs(own.rate / rate - 1) > 0.01 and (axis.unit or axis.values is None):
                message = (
                    f"sample_rate={rate:g} overrides the {own.rate:g} Hz that {axis.origin!r} "
                    "gives. Leave it out if the file is right."
                )
                warn(FileWarning(message))
        catalog.memo[key] = (base, axis)  # Holding the axis keeps its identity from being reused.
    return catalog.memo[key][0]


def _common_base(catalog: Catalog, used: Sequence[_Series], options: HistoryOptions) -> _Base:
    if len(used) > 1 and options.get("dataset") is None and any(s.variable.alone for s in used):
        raise several("several tables of results", [[s.variable] for s in used])
    sets: list[tuple[_Base, int, list[Variable]]] = []
    for series in used:
        base = _base(catalog, series, options)
        n_runs = 0 if series.runs is None else series.variable.shape[series.runs]
        same = next((s for s in sets[:50] if s[1] == n_runs and s[0].matches(base)), None)
        if same is None:
            sets.append((base, n_runs, [series.variable]))
        else:
            same[2].append(series.variable)
    if len(sets) > 1:
        error = several("histories on different time bases", [found for *_, found in sets])
        raise InputError(f"{error} If they are separate runs, name them with runs=.")
    return sets[0][0]


def _runs_of(
    catalog: Catalog, path: str, label: str, series: list[_Series], options: HistoryOptions
) -> Iterator[Run]:
    spreads = [Spread(s.variable, s.across, s.axis.column) for s in series]
    channels = choose(name_channels(catalog, spreads, label), options.get("channels"), "channels")
    wanted = {channel.variable for channel in channels}
    used = [s for s in series if s.variable in wanted]
    for one in used:
        one.variable.verify()
    base, first = _common_base(catalog, used, options), used[0]
    n_runs = 1 if first.runs is None else first.variable.shape[first.runs]
    check_count("runs", n_runs, MAX_OBJECTS)
    names, units = tuple(channel.name for channel in channels), units_of(channels)
    timing = "sample_rate" if "sample_rate" in options else first.axis.origin
    for position in range(n_runs):
        name = label if first.runs is None else f"{label}/{position}".lstrip("/")
        sources = _sources(channels, used, position)
        run = Run(path, name, names, units, base.rate, base.start, base.n, sources, timing)
        if base.stamps is not None:
            asked = options.get("resample")
            rate = None if asked is True else asked
            values, rate = resampled(base.stamps, run.read(), rate, names)
            slab = Slab(values.T, time=1, across=0)
            sources = tuple((slab, column) for column in range(len(names)))
            run = replace(run, sample_rate=rate, n_samples=len(values), sources=sources)
        yield run


def _sources(
    channels: list[Channel], used: list[_Series], position: int
) -> tuple[tuple[Slab, int], ...]:
    slabs = {
        s.variable: Slab(
            s.variable.data, s.time, s.across, None if s.runs is None else (s.runs, position)
        )
        for s in used
    }
    return tuple((slabs[channel.variable], channel.column) for channel in channels)
