"""An abscissa that attributes give as a step or a rate, with a start."""

import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from psdextreme.errors import InputError
from psdextreme.io.catalog import Axis, Catalog, Kind, Variable, ancestors
from psdextreme.io.labels import HERTZ, SECONDS, key_of, listing, unit_key

_RATES = (
    *("samplerate", "samplingrate", "samplefreq", "samplefrequency", "samplingfreq", "fs"),
    *("samplingfrequency", "srate", "timesamplerate", "fsamp", "samplespersecond", "rate"),
)
_STEPS = (
    *("dt", "timestep", "deltat", "deltatime", "timeincrement", "sampleinterval", "ts", "tstep"),
    *("samplinginterval", "sampleperiod", "samplingperiod", "sampletime", "timeinterval"),
)
#: These are steps of whatever ``xunit`` says; on a group they count only with such a unit.
_PLAIN_STEPS = ("delta", "dx", "step", "increment", "xspacing", "xincrement", "wfincrement")
_STARTS = ("start", "t0", "timestart", "starttime", "tstart", "x0", "xstart", "wfstartoffset")
X_UNITS = ("timeunit", "timeunits", "xunit", "xunits", "dtunit", "dtunits", "wfxunitstring")
_STEP_KEYS: dict[str, tuple[str, str]] = {
    **{key + unit: ("rate", unit) for key in _RATES for unit in ("", "hz", "khz")},
    **{key + unit: ("step", unit) for key in _STEPS for unit in ("", "s", "sec", "ms", "us")},
    **dict.fromkeys(_PLAIN_STEPS, ("plain", "")),
    **dict.fromkeys(("df", "deltaf", "frequencystep", "freqstep"), ("lines", "")),
}
for _count in ("timesteps", "tsteps", "sampletimes"):  # Plurals, not steps in seconds.
    del _STEP_KEYS[_count]


def _scalar(catalog: Catalog, group: str, *keys: str) -> Any:
    value = catalog.attrs[group].get(*keys) if group in catalog.attrs else None
    other = catalog.member(group, *keys)
    return other.small() if value is None and other and other.size == 1 else value


def _number_and_unit(value: Any) -> tuple[float, str] | None:
    if isinstance(value, str):
        match = re.fullmatch(r"([-+]?\d*\.?\d+(?:[eE][-+]?\d+)?)\s*([^\d\s,]\S*)?", value[:60])
        return (float(match[1]), match[2] or "") if match else None
    if isinstance(value, np.floating) and value.itemsize < 8:
        return float(str(value)), ""
    return (float(value), "") if isinstance(value, np.number) else None


def _agree(times: list[Axis]) -> None:
    seconds = [a.step * SECONDS.get(unit_key(a.unit), 1.0) for a in times]
    if seconds and max(seconds) > 1.001 * min(seconds):
        raise InputError(
            f"its attributes {listing(a.origin for a in times)} give different time steps "
            f"({listing((f'{s:g} s' for s in seconds), quote=False)}). Give sample_rate=."
        )


def _stepped(keys: list[str], get: Callable[..., Any], *, inherited: bool) -> Axis | None:
    """The abscissa that a step or rate among these attributes gives."""
    found: list[Axis] = []
    for key in keys:
        number = _number_and_unit(get(key))
        meaning, suffix = _STEP_KEYS[key]
        if number is None:
            continue
        value, unit = number[0], number[1] or suffix or get(key + "unit", key + "units") or ""
        if meaning in ("step", "plain"):
            unit = unit or get(*X_UNITS) or ""
        label = unit_key(str(unit))
        if meaning == "plain" and (inherited or key == "dx") and not unit:
            continue
        if not 0 < value < math.inf:
            if meaning == "plain":
                continue
            raise InputError(f"its {key!r} must be positive, but is {value:g}.")
        kind: Kind = "time"
        if meaning == "rate":
            value, unit = 1 / (value * HERTZ.get(label, 1.0)), "s"
        elif meaning == "lines" or label in HERTZ:
            kind = "frequency"
        elif meaning == "plain" and label and label not in SECONDS:
            kind = "other"
        first = _number_and_unit(get(*(("f0", "fstart") if meaning == "lines" else _STARTS)))
        start = first[0] if first else 0.0
        found.append(Axis(kind, key, None, start, value, str(unit), inherited=inherited))
    times = [a for a in found if a.kind == "time"]
    _agree(times)
    return next(iter(times or found), None)


def group_step(catalog: Catalog, group: str) -> Axis | None:
    if ("step", group) not in catalog.memo:
        keys = [key_of(v.name) for v in catalog.members(group) if v.size == 1]
        keys += catalog.attrs[group].names if group in catalog.attrs else []
        catalog.memo["step", group] = _stepped(
            [key for key in keys if key in _STEP_KEYS],
            lambda *wanted: _scalar(catalog, group, *wanted),
            inherited=True,
        )
    return catalog.memo["step", group]


def stated_step(catalog: Catalog, variable: Variable) -> Axis | None:
    """The step or rate in the attributes of a variable, or else of the nearest group with one."""
    keys = [key for key in variable.attrs.names if key in _STEP_KEYS]
    own = _stepped(keys, variable.attrs.get, inherited=False)
    if own and (own.unit or own.origin not in _PLAIN_STEPS):
        return own
    shared = next(filter(None, (group_step(catalog, g) for g in ancestors(variable.group))), None)
    if own and shared and shared.kind == "time":  # A bare "step" may count the solver's steps.
        _agree([own, shared])
    return own or shared
