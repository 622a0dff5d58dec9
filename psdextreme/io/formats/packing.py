"""Gain, offset and marks of missing data, as attributes or as arrays beside the data."""

from functools import partial
from typing import Any

import numpy as np

from psdextreme.errors import InputError
from psdextreme.io.abscissa import rank
from psdextreme.io.arrays import Unpacked
from psdextreme.io.catalog import Catalog, Variable, described

_GAINS = ("scalefactor", "gain", "gains", "scalingfactor", "calibrationfactor")
#: Too vague for floats, but whole numbers with such an attribute can only be counts.
_COUNT_GAINS = ("scale", "slope", "scaling")
_OFFSETS = ("addoffset", "offset", "offsets")
PACKING_KEYS = (*_GAINS, *_COUNT_GAINS, *_OFFSETS)


def _find(
    catalog: Catalog, variable: Variable, keys: tuple[str, ...]
) -> tuple[Any, Variable | None]:
    """A value on the variable itself or, for whole numbers, on its group or beside it."""
    value = variable.attrs.get(*keys)
    if value is not None or variable.data.dtype.kind == "f":
        return value, None
    if rank("time", *variable.title) > 1 or variable.name.lower() in ("index", *keys):
        return None, None
    if variable.group in catalog.attrs:
        value = catalog.attrs[variable.group].get(*keys)
    beside = catalog.member(variable.group, *keys)
    if value is None and beside and beside.is_real and beside.size < variable.size:
        return beside.small(), beside
    return value, None


def _broadcast(variable: Variable, what: str, value: Any, default: float) -> Any:
    if value is None:
        return default
    try:
        array = np.asarray(value, dtype=np.float64)
    except ValueError:
        raise InputError(f"the {what} of {variable.path!r} is not a number: {value!r}.") from None
    if not array.ndim:
        return array
    axes = [axis for axis, n in enumerate(variable.shape) if n == array.size]
    if not axes:
        raise InputError(f"the {array.size} {what}s do not fit {described(variable)}.")
    return array.reshape(-1, *[1] * (len(variable.shape) - 1 - axes[-1]))


def _marks(variable: Variable) -> list[Any]:
    marks: list[Any] = []
    for key in ("fillvalue", "missingvalue", "nodata", "nodatavalue"):
        value = variable.attrs.get(key)
        if isinstance(value, np.number | np.ndarray):
            # A double-precision mark on single-precision data was rounded when it was stored.
            kind = variable.data.dtype if variable.data.dtype.kind == "f" else value.dtype
            with np.errstate(over="ignore"):
                marks += [mark for mark in np.ravel(value).astype(kind) if mark == mark]
    return marks


def _valid(variable: Variable) -> tuple[float, float] | None:
    both, low, high = map(variable.attrs.get, ("validrange", "validmin", "validmax"))
    if isinstance(both, np.ndarray) and both.size == 2:
        low, high = both
    ends = [float(end) if isinstance(end, np.number) else None for end in (low, high)]
    if ends == [None, None]:
        return None
    return (-np.inf if ends[0] is None else ends[0], np.inf if ends[1] is None else ends[1])


def _refuse(error: InputError) -> None:
    raise error


def unpack(catalog: Catalog) -> None:
    """Make every variable give ``stored * gain + offset``, and NaN where a value is missing."""
    for variable in catalog.variables:
        if not variable.is_real or variable.size < 2:
            continue
        whole = variable.data.dtype.kind != "f"
        gain, first = _find(catalog, variable, _GAINS + _COUNT_GAINS * whole)
        offset, second = _find(catalog, variable, _OFFSETS)
        marks, valid = _marks(variable), _valid(variable)
        if gain is None and offset is None and not marks and not valid:
            continue
        try:
            gain = _broadcast(variable, "gain", gain, 1.0)
            offset = _broadcast(variable, "offset", offset, 0.0)
        except InputError as error:  # It matters only if this variable is read.
            variable.check = partial(_refuse, error)
            continue
        variable.data = Unpacked(variable.data, gain, offset, marks, valid)
        for used in filter(None, (first, second)):
            used.role = "other"
