"""The runs of time histories in a file: the source that `read_history` and `scan` read from."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, Unpack

from psdextreme._checks import choice, count, positive, scalar
from psdextreme.errors import InputError
from psdextreme.io.abscissa import along, candidates, distant_axis, find_axis
from psdextreme.io.atomic import PathLike
from psdextreme.io.catalog import (
    Axis,
    Catalog,
    NotHeldError,
    Variable,
    ancestors,
    described,
)
from psdextreme.io.channels import (
    Spread,
    choose,
    name_channels,
    numbers_rows,
    units_of,
)
from psdextreme.io.doubtful_runs import doubt_like_groups, keep_empty_rows
from psdextreme.io.formats import about, open_catalog, warn_of_omissions
from psdextreme.io.labels import SECONDS, listing, matcher, unit_key
from psdextreme.io.limits import MAX_OBJECTS, check_count
from psdextreme.io.options import FileOptions, HistoryOptions, check_options
from psdextreme.io.run import Piece, Run, Slab, pieces_of
from psdextreme.io.sampling import Stamps, resampled
from psdextreme.io.timebase import Series, as_vectors, common_base

__all__ = ["Run", "open_runs"]

_RUN_NAME = re.compile(
    r"(?:(?:run|seed|case|subcase|loadcase|sim|simulation|reali[sz]ation|trial|mc|sample|record"
    r"|experiment|flight|member|rep|replicate|iteration)[ _.-]?)?\d+",
    re.IGNORECASE,
)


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
    as_vectors(catalog, options)
    timed = _timed(catalog, options)
    keep_empty_rows(catalog, path, timed)
    runs: list[Run] = []
    pattern = options.get("runs")
    # A table's columns are channels whatever they are called, unless the user says otherwise.
    split = {"": timed} if catalog.table and pattern is None else _split(timed, pattern)
    for label, members in split.items():
        series = [_understood(catalog, v, axis, options) for v, axis in _without_extras(members)]
        runs += _runs_of(catalog, path, label, series, options)
    if "" in split and not catalog.table and "channels" not in options:
        doubt_like_groups(path, timed)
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
        _note_near_misses(catalog, arrays, timed)
        origins = {axis.origin for _, axis in timed if axis.values is not None}
        return [(v, axis) for v, axis in timed if v.path not in origins]
    held = listing(map(described, arrays or catalog.variables), quote=False)
    if name is not None:
        raise InputError(f"time={name!r} names no vector as long as an array. It holds {held}.")
    if not any(v.axis is None for v in arrays):
        raise NotHeldError(f"it holds no time histories, only {held}.")
    raise NotHeldError(
        f"found no time for {held}. Name the column or dataset that holds it with time=, or "
        "give sample_rate=."
    )


def _note_near_misses(
    catalog: Catalog, arrays: list[Variable], timed: list[tuple[Variable, Axis]]
) -> None:
    """An array nearly as long as the time beside it is more likely cut short than unrelated."""
    used = {variable for variable, _ in timed}
    lengths = {v.group: axis.values.shape[0] for v, axis in timed if axis.values is not None}
    for variable in arrays:
        n = lengths.get(variable.group, 0)
        if n in variable.shape:  # The time itself.
            continue
        if (
            variable not in used
            and variable.axis is None
            and 0.8 * n < max(variable.shape) < 1.2 * n
        ):
            catalog.omitted.append(
                f"{described(variable)} does not fit the {n} times and was left out."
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
) -> Series:
    ndim, runs = len(variable.shape), options.get("run_axis")
    if runs is not None:
        if ndim == 1 or not -ndim <= runs < ndim:
            raise InputError(f"run_axis={runs} does not fit {described(variable)}.")
        runs %= ndim
    time = along(catalog, variable, axis, options.get("time_axis"), runs).dimension or 0
    others = [i for i in range(ndim) if i not in (time, runs)]
    dims = [name.rstrip("s").lower() for name in variable.dimension_names]
    marked = [
        i for i in others if dims[i] not in ("", "sample") and _RUN_NAME.fullmatch(dims[i] + "0")
    ]
    if runs is None and len(others) == 1 and marked:
        runs = others.pop()
    if len(others) == 2:
        spare = marked or [i for i in others if catalog.names_along(variable, i) is None]
        if variable.size == variable.shape[time]:
            spare = others[:1]
        if len(spare) != 1:
            raise InputError(
                f"it does not say which axis of {described(variable)} holds the runs and which "
                f"the channels. Give run_axis={others[0]} or run_axis={others[1]}."
            )
        runs = spare[0]
        others.remove(runs)
    return Series(variable, axis, time, others[0] if others else None, runs)


def _runs_of(
    catalog: Catalog, path: str, label: str, series: list[Series], options: HistoryOptions
) -> Iterator[Run]:
    spreads = [Spread(s.variable, s.across, s.axis.column) for s in series]
    channels = choose(name_channels(catalog, spreads, label), options.get("channels"), "channels")
    wanted = {channel.variable for channel in channels}
    used = [s for s in series if s.variable in wanted]
    for one in used:
        one.variable.verify()
    base, first = common_base(catalog, used, options), used[0]
    n_runs = 1 if first.runs is None else first.variable.shape[first.runs]
    check_count("runs", n_runs, MAX_OBJECTS)
    names, units = tuple(channel.name for channel in channels), units_of(channels)
    slabs = {s.variable: Slab(s.variable.data, s.time, s.across, s.runs) for s in used}
    pieces = pieces_of((slabs[channel.variable], channel.column) for channel in channels)
    timing = "sample_rate" if "sample_rate" in options else first.axis.origin
    whole = Run(path, label, names, units, base.rate, base.start, base.n, pieces, timing=timing)
    for position in range(n_runs):
        run = whole
        if first.runs is not None:
            run = replace(whole, label=f"{label}/{position}".lstrip("/"), position=position)
        yield run if base.stamps is None else _resampled(run, base.stamps, options.get("resample"))


def _resampled(run: Run, stamps: Stamps, asked: float | None) -> Run:
    values, rate = resampled(stamps, run.read(), None if asked is True else asked, run.names)
    pieces = (Piece(Slab(values.T, time=1, across=0), range(len(run.names))),)
    return replace(run, sample_rate=rate, n_samples=len(values), pieces=pieces)
