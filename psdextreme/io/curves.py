"""Functions of frequency in a file: what spectra and transfer functions share."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from psdextreme._checks import Array, choice, count
from psdextreme.errors import InputError
from psdextreme.io.abscissa import ANGULAR, PERIOD, along, candidates, distant_axis, find_axis
from psdextreme.io.arrays import everything
from psdextreme.io.catalog import Axis, Catalog, NotHeldError, Variable, described
from psdextreme.io.channels import Channel, Spread, numbers_rows, several
from psdextreme.io.densities import density_unit
from psdextreme.io.labels import HERTZ, SECONDS, listing, unit_key, words
from psdextreme.io.limits import check_memory
from psdextreme.io.options import Patterns

FREQUENCY_UNITS = ("Hz", "kHz", "rad/s", "rpm", "period")

_DENSITY = {"psd", "psds", "asd", "csd", "cpsd", "apsd", "density", "pxx", "autospectrum"}
_TRANSFER = {"frf", "frfs", "h", "hf", "tf", "transfer", "rao", "transmissibility", "mobility"}
#: Columns that commonly stand beside densities and are known not to be any.
BESIDE_DENSITIES = {"coh", "coherence", "phase", "slope", "cumulative", "octaves"}
_OTHER = {"area", "grms", "rms", "magspec", "correlation"}


class Curve(NamedTuple):
    """A variable and its frequency."""

    variable: Variable
    axis: Axis

    @property
    def spread(self) -> Spread:
        across = None if len(self.variable.shape) == 1 else 1 - (self.axis.dimension or 0)
        return Spread(self.variable, across, self.axis.column)


class Lines(NamedTuple):
    """An abscissa in Hz, rad/s or seconds of period."""

    values: Array
    axis: str

    @property
    def hertz(self) -> Array:
        if self.axis == "period":
            with np.errstate(divide="ignore"):
                return 1 / self.values
        return self.values * HERTZ[self.axis.lower()]


def meaning(variable: Variable) -> str:
    """What a function of frequency says it is: "density", "transfer", "other" or nothing."""
    if variable.role:
        return {"transfer": "transfer", "other": "other"}.get(variable.role, "density")
    name, unit = variable.title
    parts = set(words(name))
    if parts & BESIDE_DENSITIES or "oct" in unit.lower():
        return "density" if density_unit(unit).per and "oct" not in unit.lower() else "other"
    if parts & _DENSITY or density_unit(unit).per in ("Hz", "rad/s"):
        return "density"
    if "cross" in parts and parts & {"spec", "spectrum", "spectra", "power"}:
        return "density"
    if ("spec" in parts and parts & {"mag", "lin"}) or (variable.is_real and parts & _OTHER):
        return "other"
    if parts & _TRANSFER:
        return "transfer"
    return "density" if parts & {"spectrum", "spectra"} and not variable.is_complex else ""


def arrays_of(catalog: Catalog, dataset: Patterns) -> list[Variable]:
    """The chosen arrays of numbers, without those that are themselves the frequency."""
    return [
        v
        for v in catalog.select(dataset)
        if (v.is_real or v.is_complex) and v.size > 1 and not numbers_rows(v)
        if dataset is not None
        or not any(v is other for _, other in candidates(catalog, v.group, "frequency"))
    ]


def find_curves(catalog: Catalog, arrays: Sequence[Variable], frequency: str | None) -> list[Curve]:
    """Those of the arrays that have a frequency."""
    if not isinstance(frequency, str | None):
        raise InputError(f"frequency must name a column or dataset, but is {frequency!r}.")
    found = [(v, find_axis(catalog, v, "frequency", frequency)) for v in arrays]
    if frequency is None and not any(axis for _, axis in found):
        found = [(v, distant_axis(catalog, v, "frequency")) for v in arrays]
    curves = [Curve(v, axis) for v, axis in found if axis is not None]
    origins = {axis.origin for _, axis in curves if axis.values is not None}
    if curves := [curve for curve in curves if curve.variable.path not in origins]:
        return curves
    held = listing(map(described, arrays or catalog.variables), quote=False)
    if frequency is not None:
        raise InputError(f"frequency={frequency!r} names no vector as long as an array: {held}.")
    if arrays and not any(v.axis is None for v in arrays):
        raise NotHeldError(f"it holds no functions of frequency, only {held}.")
    if not arrays and any(candidates(catalog, v.group, "frequency") for v in catalog.variables):
        raise NotHeldError(f"it holds frequencies but no values that go with them: {held}.")
    raise NotHeldError(
        f"found no frequency for {held}. Name the column or dataset that holds it with frequency=."
    )


def oriented(catalog: Catalog, curves: Sequence[Curve], given: int | None) -> list[Curve]:
    given = None if given is None else count("frequency_axis", given, minimum=-3)
    for variable, _ in curves:
        if len(variable.shape) > 3:
            raise InputError(f"{described(variable)} has more than three axes.")
        variable.verify()
    return [Curve(v, along(catalog, v, axis, given)) for v, axis in curves]


def _raw(curve: Curve) -> Array:
    n = curve.variable.shape[curve.axis.dimension or 0]
    check_memory("its frequencies", [n])
    if curve.axis.values is None:
        return curve.axis.start + curve.axis.step * np.arange(n)
    if curve.axis.values.dtype.kind not in "iuf":
        raise InputError(f"the frequency {curve.axis.origin!r} does not hold real numbers.")
    return everything(curve.axis.values).astype(np.float64)


def _unit(axis: Axis) -> str:
    parts, unit = set(words(axis.origin.rpartition("/")[2] or axis.origin)), axis.unit
    if not unit and axis.doubt:
        raise InputError(
            f"the frequency {axis.origin!r} has no unit, but the lines above it mention "
            f"{axis.doubt!r}. Give frequency_unit=."
        )
    return unit_key(unit) or ("s" if parts & PERIOD else "rad/s" if parts & ANGULAR else "hz")


def common_lines(curves: Sequence[Curve], frequency_unit: str | None) -> Lines:
    """The abscissa of the curves, which must all have the same."""
    sets: list[tuple[Array, Axis, list[Variable]]] = []
    for curve in curves:
        same = [s for s in sets if s[1].values is not None and s[1].values is curve.axis.values]
        values = same[0][0] if same else _raw(curve)
        same = same or [
            s for s in sets[:50] if s[1].unit == curve.axis.unit and np.array_equal(s[0], values)
        ]
        if same:
            same[0][2].append(curve.variable)
        else:
            sets.append((values, curve.axis, [curve.variable]))
    if len(sets) > 1:
        raise several("functions of different frequencies", [found for *_, found in sets])
    values, axis, _ = sets[0]
    if not np.isfinite(values).all():
        row = int(np.argmin(np.isfinite(values))) + 1
        raise InputError(f"the frequency {axis.origin!r} has no value in row {row}.")
    if frequency_unit is None:
        unit = _unit(axis)
    else:
        spelled = {name.lower(): name for name in FREQUENCY_UNITS}
        given = spelled.get(str(frequency_unit).lower(), frequency_unit)
        unit = choice("frequency_unit", given, FREQUENCY_UNITS).lower().replace("period", "s")
    if unit in SECONDS:
        return Lines(values * SECONDS[unit], "period")
    if unit in ("1/s", "s-1", "s^-1") and set(words(axis.origin)) & ANGULAR:
        unit = "rad/s"
    if unit not in HERTZ:
        raise InputError(
            f"the frequency {axis.origin!r} is in {axis.unit!r}, which is not known here. Give "
            f"frequency_unit= ({listing(FREQUENCY_UNITS)})."
        )
    angular = HERTZ[unit] == HERTZ["rad/s"]
    return Lines(values, "rad/s") if angular else Lines(values * HERTZ[unit], "Hz")


def columns_of(curves: Sequence[Curve], channels: Sequence[Channel]) -> Array:
    """The channels side by side, with frequency as the first axis."""
    dimension = {curve.variable: curve.axis.dimension or 0 for curve in curves}
    blocks = []
    start = 0
    while start < len(channels):
        variable, stop = channels[start].variable, start
        while stop < len(channels) and channels[stop].variable is variable:
            stop += 1
        values = np.moveaxis(variable.read(), dimension[variable], 0)
        values = values.reshape(len(values), -1)
        columns = [channel.column for channel in channels[start:stop]]
        blocks.append(values if columns == list(range(values.shape[1])) else values[:, columns])
        start = stop
    return blocks[0] if len(blocks) == 1 else np.concatenate(blocks, axis=1)
