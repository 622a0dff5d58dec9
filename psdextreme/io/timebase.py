"""The time base of the histories in a file: from stamps, from a step, or from the user."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from psdextreme._checks import Array
from psdextreme._threads import spans
from psdextreme.errors import InputError, warn
from psdextreme.io.abscissa import rank
from psdextreme.io.arrays import Lazy, Part
from psdextreme.io.catalog import (
    Axis,
    Catalog,
    FileWarning,
    Variable,
    described,
)
from psdextreme.io.channels import (
    several,
)
from psdextreme.io.formats.timestamps import is_stamp, parse_stamps
from psdextreme.io.labels import SECONDS, decode, unit_key
from psdextreme.io.options import HistoryOptions
from psdextreme.io.sampling import Stamps, even_rate, uneven
from psdextreme.io.steps import stated_step


@dataclass(frozen=True, eq=False)
class Series:
    """A variable whose axes are understood."""

    variable: Variable
    axis: Axis
    time: int
    across: int | None
    runs: int | None


@dataclass(frozen=True)
class TimeBase:
    """A time base. Stamps are kept only where the channels are to be resampled."""

    n: int
    rate: float
    start: float
    stamps: Stamps | None = None

    def matches(self, other: "TimeBase") -> bool:
        if self.n != other.n or (self.stamps is None) != (other.stamps is None):
            return False
        if self.stamps and other.stamps and self.stamps is not other.stamps:
            rows = slice(0, self.n)
            return np.array_equal(self.stamps.stored(rows), other.stamps.stored(rows))
        drift = abs(self.rate / other.rate - 1) * self.n
        return drift + abs(self.start - other.start) * self.rate < 0.05


def _one_line(matrix: Variable) -> Part | None:
    """The line that every row, or every column, of a matrix repeats."""
    matrix.verify()
    n, width = matrix.shape
    top = matrix.data[slice(0, 1), slice(None)]
    rows_alike = columns_alike = True
    for rows in spans(n, max(1, 2**20 // width)):
        block = matrix.data[rows, slice(None)]
        rows_alike &= bool((block == top).all())
        columns_alike &= bool((block == block[:, :1]).all())
        if not (rows_alike or columns_alike):
            return None
    return Part(matrix.data, 0 if rows_alike else 1, 0)


def _moments(texts: Variable, date_format: str | None) -> Array:
    return parse_stamps([decode(text) for text in texts.read().tolist()], date_format)


def as_vectors(catalog: Catalog, options: HistoryOptions) -> None:
    """Make plain vectors of times that are stored as text, or once for each run or channel."""
    for variable in catalog.variables:
        stored_oddly = len(variable.shape) == (1 if variable.is_text else 2) and variable.size > 1
        if not stored_oddly or variable.axis or catalog.table:
            continue
        if rank("time", *variable.title) < 2 and options.get("time") not in (
            variable.name,
            variable.path,
        ):
            continue
        date_format = options.get("date_format")
        if variable.is_text:
            if is_stamp(decode(variable.data[(slice(0, 1),)][0]), date_format):
                load = partial(_moments, replace(variable), date_format)
                variable.data = Lazy(variable.shape, "datetime64[ns]", load)
        elif line := _one_line(variable):
            variable.data = line
        elif rank("time", *variable.title) == 3:
            variable.role = "other"
            catalog.omitted.append(f"The lines of {described(variable)} differ, so it is no time.")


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


def _own_base(catalog: Catalog, series: Series, options: HistoryOptions) -> TimeBase:
    axis, n = series.axis, series.variable.shape[series.time]
    seconds = _seconds(axis, options)
    if axis.values is None:
        step = axis.step * seconds
        if not 1e-300 < step < 1e300 or not np.isfinite(axis.start):
            raise InputError(f"its time step is {step:g} s from {axis.start:g}. Give sample_rate=.")
        rate = 1 / step
        base = TimeBase(n, float(f"{rate:.15g}"), axis.start * seconds)
        if isinstance(options.get("resample"), float):
            return replace(base, stamps=Stamps(base.start + np.arange(n) * step, 1.0, axis.origin))
        return base
    stamps = Stamps(axis.values, seconds, axis.origin)
    even = even_rate(stamps)
    if isinstance(options.get("resample"), float) or (even is None and options.get("resample")):
        return TimeBase(n, 1.0, stamps.start, stamps)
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
    return TimeBase(n, even, stamps.start)


def _base(catalog: Catalog, series: Series, options: HistoryOptions) -> TimeBase:
    axis, n = series.axis, series.variable.shape[series.time]
    key = ("base", n, id(axis.values), axis.unit, axis.start, repr(axis.step), repr(options))
    if key not in catalog.memo:
        rate = options.get("sample_rate")
        if rate is None:
            base = _own_base(catalog, series, options)
        else:
            own = TimeBase(n, rate, 0.0)
            with suppress(InputError):
                own = _own_base(catalog, series, {**options, "resample": False})
            base = TimeBase(n, rate, own.start)
            if abs(own.rate / rate - 1) > 0.01 and (axis.unit or axis.values is None):
                message = (
                    f"sample_rate={rate:g} overrides the {own.rate:g} Hz that {axis.origin!r} "
                    "gives. Leave it out if the file is right."
                )
                warn(FileWarning(message))
        catalog.memo[key] = (base, axis)  # Holding the axis keeps its identity from being reused.
    return catalog.memo[key][0]


def common_base(catalog: Catalog, used: Sequence[Series], options: HistoryOptions) -> TimeBase:
    if len(used) > 1 and options.get("dataset") is None and any(s.variable.alone for s in used):
        raise several("several tables of results", [[s.variable] for s in used])
    sets: list[tuple[TimeBase, int, list[Variable]]] = []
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
