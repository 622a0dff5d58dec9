"""Finding the time or frequency that belongs to an array, and the axis it runs along."""

import math
import re
from dataclasses import replace
from typing import Any

import numpy as np

from psdextreme.errors import InputError
from psdextreme.io.arrays import Part
from psdextreme.io.catalog import Axis, Catalog, Kind, Variable, ancestors, described
from psdextreme.io.labels import HERTZ, SECONDS, key_of, listing, split_unit, unit_key, words
from psdextreme.io.limits import MAX_CHUNK_BYTES, check_count
from psdextreme.io.steps import X_UNITS, group_step, stated_step

_TIME = {
    *("time", "times", "timestamp", "timestamps", "datetime", "date", "zeit", "temps", "tiempo"),
    *("tempo", "tid", "tijd", "czas", "время", "时间", "時間", "tout", "tvec", "simtime"),
}
PERIOD = {"period", "periods", "periode", "periodo"}
ANGULAR = {"omega", "omegas", "ω", "w", "angular", "circular", "kreisfrequenz", "pulsation"}
_FREQUENCY = {
    *("frequency", "frequencies", "freq", "freqs", "frq", "frequenz", "frequence", "frecuencia"),
    *("frequenza", "frekvens", "frequentie", "частота", "频率", "周波数", "fvec"),
    *PERIOD,
    *ANGULAR - {"w", "angular", "circular"},
}
#: Words that may stand beside the name of an abscissa without changing what it is.
_FILLER = {
    *("domain", "vector", "vec", "axis", "array", "values", "value", "elapsed", "relative", "rel"),
    *("sim", "simulation", "stamp", "stamps", "in", "utc", "date", "wave", "angular", "circular"),
    *("rad", "per", "center", "centre"),
}
#: Words above a table that speak against the usual unit of its abscissa.
_UNIT_HINTS = {
    "time": r"[mµμun]s|msec|(?:milli|micro)seconds?|minutes|hours|days",
    "frequency": r"rad(?:ians)? ?/ ?s\w*|omega|period|khz|rpm",
}


def _doubt(preamble: str, kind: Kind, *, named: bool) -> str:
    """Such a word. Where the column has a name, only one that follows the word for its kind."""
    before = rf"\b{kind[:4]}[^\d\n]{{1,25}}?" if named else ""
    found = re.search(
        rf"{before}\b({_UNIT_HINTS[kind]})\b(?!\W*\d)",
        preamble.replace("\n", " / x "),
        re.IGNORECASE,
    )
    return found[1] if found else ""


def unit_in(name: str, unit: str) -> str:
    """The unit of an abscissa: its label, or else the end of a name such as ``time_ms``."""
    if unit and unit != "-":
        return re.split(r"\s+since\s", unit)[0]
    parts = words(name)
    if "rad" in parts or parts[-1:] in (["rads"], ["radps"]):
        return "rad/s"
    if parts[-2:] == ["k", "hz"]:
        return "kHz"
    return parts[-1] if parts and (parts[-1] in SECONDS or parts[-1] in HERTZ) else ""


def rank(kind: Kind, name: str, unit: str = "") -> int:
    """How surely a name and unit mark an abscissa: 3 for certain, 1 for perhaps, 0 for not."""
    name = re.sub(r" #\d+$", "", name)
    parts, label = words(name), unit_key(unit_in(name, unit))
    core = {word for word in parts if word not in SECONDS and word not in HERTZ}
    core = core - _FILLER or core
    if kind == "time":
        if core & PERIOD or label in HERTZ:
            return 0
        if core and core <= _TIME:
            return 3
        fits = label in SECONDS
        if core == {"t"} and (fits or not label):
            return 2 if fits or name != "T" else 1  # A capital is as often a temperature.
        if fits and not core:
            return 2 if len(name) > 3 or name.lower() == "sec" else int(name in ("s", "ms"))
        return int((bool(core & _TIME) and (fits or not label)) or (fits and bool(unit)))
    if core and core <= _FREQUENCY | {"time"} and core != {"time"}:
        return 3
    fits = label in HERTZ
    if core in ({"f"}, {"w"}) and (fits or not label) and name != "W":
        return 2
    if (fits and not core - _FILLER) or (name == "T" and label in SECONDS):
        return 2
    return int(fits and label != "rpm" and bool(unit) and not core & {"psd", "asd"})


def _rank_of(kind: Kind, variable: Variable) -> int:
    if len(variable.shape) != 1 or variable.size < 2 or variable.role:
        return 0
    if variable.data.dtype.kind in "Mm":
        return 2 * (kind == "time")
    if not variable.is_real or (variable.axis is not None and not variable.axis.inherited):
        return 0
    found = rank(kind, *variable.title)
    if found in (1, 2) and not _monotonic(variable.data, falling=kind == "frequency"):
        return 0
    steps = kind == "time" and found == 1 and not unit_in(*variable.title)
    return 0 if steps and is_counter(variable.data) else found


def _head(data: Any) -> Any:
    chunk = math.prod(getattr(data, "chunks", None) or ()) * data.dtype.itemsize
    check_count("bytes in one chunk", chunk, MAX_CHUNK_BYTES)
    return np.asarray(data[(slice(0, 4096),)], dtype=np.float64)


def _monotonic(data: Any, *, falling: bool) -> bool:
    head = _head(data)
    rises, falls = head[1:] >= head[:-1], head[1:] <= head[:-1]
    return bool(rises.all() != falls.all() and (rises.all() or falling))


def is_counter(data: Any) -> bool:
    """Whether the values count rows, from 0 or from 1."""
    head = _head(data)
    return len(head) > 1 and head[0] in (0, 1) and bool(np.all(head[1:] == head[:-1] + 1))


def _unnamed_abscissa(kind: Kind, data: Any) -> bool:
    """Whether a first column without a name can only be the abscissa."""
    if kind == "frequency":
        return _monotonic(data, falling=True)
    if not _monotonic(data, falling=False) or is_counter(data):
        return False
    with np.errstate(invalid="ignore", over="ignore"):
        steps = np.diff(_head(data))
        return bool(np.mean(np.abs(steps / np.median(steps[steps > 0]) - 1) < 0.6) > 0.8)


def candidates(catalog: Catalog, group: str, kind: Kind) -> list[tuple[int, Variable]]:
    """The vectors of a group that may be its abscissa, with their ranks."""
    if (kind, group) not in catalog.memo:
        members = catalog.members(group)
        found = [(score, v) for v in members if (score := _rank_of(kind, v))]
        columns = [v for v in members if (v.is_real or v.is_complex) and len(v.shape) == 1]
        first = columns[0] if catalog.table and len(columns) > 1 and columns[0].is_real else None
        if first and not found and not first.header and _unnamed_abscissa(kind, first.data):
            found = [(1, first)]
        # A hint in a name counts only for a table's first column: others are channels.
        catalog.memo[kind, group] = [(score, v) for score, v in found if score > 1 or v is first]
    return catalog.memo[kind, group]


def _axis_of(catalog: Catalog, kind: Kind, vector: Variable) -> Axis:
    if ("axis", kind, vector) not in catalog.memo:
        vector.verify()
        unit = "" if vector.data.dtype.kind in "Mm" else unit_in(*vector.title)
        if kind == "time" and not unit and vector.is_real:
            unit = next(catalog.label_lists(vector, X_UNITS[:2]), [""])[0]
        doubt = "" if unit else _doubt(catalog.preamble, kind, named=bool(vector.header))
        axis = Axis(kind, vector.path, vector.data, unit=unit, doubt=doubt)
        catalog.memo["axis", kind, vector] = axis
    return catalog.memo["axis", kind, vector]


def _vector_in(catalog: Catalog, group: str, variable: Variable, kind: Kind) -> Axis | None:
    fitting = [(s, v) for s, v in candidates(catalog, group, kind) if v.size in variable.shape]
    if not fitting:
        return None
    top = max(score for score, _ in fitting)
    best = [v for score, v in fitting if score == top]
    if len(best) > 1 and ("agree", *best) not in catalog.memo:
        plain = [v for v in best if not set(words(v.name)) & (PERIOD | ANGULAR)]
        best = plain or best  # One table may give frequency, circular frequency and period.
        if not all(np.array_equal(v.read(), best[0].read()) for v in best[1:]):
            raise InputError(
                f"{listing(v.path for v in best)} could each be the {kind} of "
                f"{variable.path!r}. Choose one with {kind}=."
            )
        catalog.memo["agree", *best] = True
    return _axis_of(catalog, kind, best[0])


def _embedded(catalog: Catalog, variable: Variable, kind: Kind, name: str | None) -> Axis | None:
    """The abscissa as a named column of a matrix."""
    for across in (1, 0) if len(variable.shape) == 2 else ():
        names = catalog.names_along(variable, across) or ()
        for column, header in enumerate(names if name else names[:2]):
            title, unit = split_unit(header)
            unit = unit or catalog.units_of(variable, len(names))[column]
            if name in (header, title) if name else rank(kind, title, unit) > 1:
                variable.verify()
                data = Part(variable.data, across, column)
                unit = unit_in(title, unit)
                return Axis(kind, header, data, unit=unit, dimension=1 - across, column=column)
    return None


def _first_column(catalog: Catalog, variable: Variable, kind: Kind) -> Axis | None:
    if len(variable.shape) != 2 or not variable.is_real or variable.attrs.get("xunit"):
        return None
    along = int(variable.shape[1] > variable.shape[0])
    if variable.shape[along] < 4 or catalog.names_along(variable, 1 - along):
        return None
    variable.verify()
    data = Part(variable.data, 1 - along, 0)
    if not _unnamed_abscissa(kind, data):
        return None
    return Axis(kind, f"{variable.path}[0]", data, dimension=along, column=0, inherited=True)


def _named(catalog: Catalog, variable: Variable, kind: Kind, name: str) -> Axis | None:
    if ("named", name) not in catalog.memo:
        wanted = name.strip("/")
        catalog.memo["named", name] = {
            v.group: v
            for v in catalog.variables
            if len(v.shape) == 1 and not v.is_text and wanted in (v.path, v.name, v.header)
        }
    found = catalog.memo["named", name]
    near = [found[group] for group in ancestors(variable.group) if group in found]
    for vector in near or (list(found.values()) if len(found) == 1 else []):
        if vector.size in variable.shape and vector is not variable:
            return _axis_of(catalog, kind, vector)
    return _embedded(catalog, variable, kind, name)


def _has_own_clock(catalog: Catalog, group: str, variable: Variable, kind: Kind) -> bool:
    """A step beside a named abscissa describes that one, not arrays of another length."""
    clocks = [v.size for score, v in candidates(catalog, group, kind) if score == 3]
    return bool(clocks) and variable.group == group and max(variable.shape) < max(clocks)


def find_axis(catalog: Catalog, variable: Variable, kind: Kind, name: str | None) -> Axis | None:
    """The abscissa of this kind that is nearest to a variable, or the one with this name."""
    if name is not None:
        return _named(catalog, variable, kind, name)
    if variable.axis is not None:
        return variable.axis if variable.axis.kind == kind else None
    if any(v is variable for _, v in candidates(catalog, variable.group, kind)):
        return None
    axis = _embedded(catalog, variable, kind, None)
    axis = axis or _vector_in(catalog, variable.group, variable, kind)
    if axis:
        return axis
    stated = stated_step(catalog, variable)
    if stated and not stated.inherited:
        return stated if stated.kind == kind else None
    for group in ancestors(variable.group):
        axis = _vector_in(catalog, group, variable, kind) or group_step(catalog, group)
        if axis and axis.values is None and _has_own_clock(catalog, group, variable, kind):
            return None
        if axis and axis.kind == kind:
            other: Kind = "frequency" if kind == "time" else "time"
            if axis.values is None and _vector_in(catalog, variable.group, variable, other):
                return None
            return axis
    return _first_column(catalog, variable, kind)


def distant_axis(catalog: Catalog, variable: Variable, kind: Kind) -> Axis | None:
    """The file's only abscissa that fits, where it lies in another branch, such as ``/axes``."""
    if ("distant", kind) not in catalog.memo:
        catalog.memo["distant", kind] = [
            v
            for v in catalog.variables
            if _rank_of(kind, v) == 3
            or (v.is_real and len(v.shape) == 1 and rank(kind, v.path.replace("data", "")) == 3)
        ]
    fitting = [v for v in catalog.memo["distant", kind] if v.size in variable.shape]
    if len(fitting) != 1 or fitting[0] is variable or variable.axis is not None:
        return None
    return _axis_of(catalog, kind, fitting[0])


def _hinted(variable: Variable, kind: Kind, free: list[int]) -> list[int]:
    """The axes that the names of dimensions, or an extendable dimension, mark as the abscissa."""
    names = variable.dimension_names
    marked = [i for i in free if rank(kind, names[i]) > 1]
    if marked := marked or [i for i in free if key_of(names[i]) in ("sample", "samples")]:
        return marked
    return [i for i in free if len(variable.shape) == 2 and i == variable.attrs.get("extdim")]


def along(
    catalog: Catalog, variable: Variable, axis: Axis, given: int | None, taken: int | None = None
) -> Axis:
    """`axis` with its dimension settled. `given` is the user's choice; `taken` is not free."""
    shape, option = variable.shape, f"{axis.kind}_axis"
    free = [i for i in range(len(shape)) if i != taken]
    if axis.values is not None:
        free = [i for i in free if shape[i] == axis.values.shape[0]]
    if given is not None and len(shape) > 1:
        if not -len(shape) <= given < len(shape) or given % len(shape) not in free:
            raise InputError(f"{option}={given} does not fit {described(variable)}.")
        free = [given % len(shape)]
    elif axis.dimension is not None:
        free = [axis.dimension]
    elif len(free) > 1:
        unlabelled = [i for i in free if catalog.names_along(variable, i) is None]
        free = _hinted(variable, axis.kind, free) or unlabelled or free
    if len(free) > 1 and axis.values is None:
        # By size alone only where one axis dwarfs the others; more so if it is not the first.
        longest, second = sorted(free, key=lambda i: -shape[i])[:2]
        ratio = shape[longest] / shape[second]
        if ratio >= (4 if longest == 0 else 16 if shape[second] <= 64 else 500):
            free = [longest]
    if len(free) != 1:
        options = " or ".join(f"{option}={i}" for i in free or range(len(shape)))
        raise InputError(
            f"it does not say which axis of {described(variable)} is {axis.kind}. Give {options}."
        )
    return axis if axis.dimension == free[0] else replace(axis, dimension=free[0])
