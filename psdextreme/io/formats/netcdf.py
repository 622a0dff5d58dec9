"""NetCDF4 and other HDF5 files with dimension scales."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from psdextreme.errors import InputError
from psdextreme.io.abscissa import rank, unit_in
from psdextreme.io.arrays import Lazy, Unpacked, View
from psdextreme.io.catalog import Axis, Catalog, Kind, Variable
from psdextreme.io.labels import decode
from psdextreme.io.limits import MAX_LABEL_BYTES

_NO_VALUES = "This is a netCDF dimension but not a netCDF variable"


def mark_missing(catalog: Catalog, datasets: dict[str, Any]) -> None:
    """Treat the fill value of unwritten data as missing, where it cannot be a measurement.

    NetCDF stores its default fill values there without a ``_FillValue`` attribute.
    """
    for variable in catalog.variables:
        dataset = datasets.get(variable.path)
        if dataset is None or variable.data.dtype.kind not in "iuf" or variable.size < 2:
            continue
        if variable.attrs.get("fillvalue") is None and abs(float(dataset.fillvalue)) >= 999:
            variable.data = Unpacked(variable.data, missing=[dataset.fillvalue])
        if str(variable.attrs.get("unsigned")).lower() == "true":
            variable.check = partial(_refuse_unsigned, variable.path)


def _refuse_unsigned(path: str) -> None:
    raise InputError(
        f"{path!r} stores unsigned numbers in a signed type (_Unsigned), which is not read. "
        "Save it with an unsigned type."
    )


def _kind(scale: Variable) -> Kind:
    name, unit = scale.title
    standard = str(scale.attrs.get("standardname", "longname") or name)
    if " since " in unit or scale.attrs.get("axis") == "T":
        return "time"
    for kind in ("frequency", "time"):
        if rank(kind, name, unit) or rank(kind, standard, unit) > 1:
            return kind
    return "other"


def _join_characters(variable: Variable) -> None:
    """NetCDF keeps a list of names as a matrix of single characters."""
    if variable.data.dtype == "S1" and len(variable.shape) == 2 and variable.size < MAX_LABEL_BYTES:
        letters = replace(variable)
        variable.data = Lazy(
            variable.shape[:1],
            object,
            lambda: np.array([decode(row.tobytes()) for row in letters.read()], dtype=object),
        )


def _scales(dataset: Any, by_id: dict[Any, Variable]) -> list[Variable | None]:
    if "DIMENSION_LIST" not in dataset.attrs:
        return []
    return [by_id.get(dim[0].id) if len(dim) else None for dim in dataset.dims]


def attach_scales(catalog: Catalog, datasets: dict[str, Any]) -> None:
    """Give each variable the abscissa and the channel names of its dimensions."""
    for variable in catalog.variables:
        _join_characters(variable)
    stored = [(v, datasets[v.path]) for v in catalog.variables if v.path in datasets]
    by_id = {d.id: v for v, d in stored if v.attrs.get("class") == "DIMENSION_SCALE"}
    if not by_id:
        return
    empty = {v for v in by_id.values() if str(v.attrs.get("name")).startswith(_NO_VALUES)}
    scales = {v: _scales(dataset, by_id) for v, dataset in stored}
    names = {
        s[0]: v
        for v, s in scales.items()
        if v.is_text and s and len(v.shape) == 1 and "name" in v.name.lower()
    }
    for variable, dataset in stored:
        own = scales[variable]
        if len(own) != len(variable.shape):  # An axis of length one is hidden.
            own = [scale for scale, n in zip(own, dataset.shape, strict=False) if n > 1]
        if own and not variable.is_text:
            _attach(variable, own, empty, names)
    for scale in by_id.values():
        if _kind(scale) == "other":
            scale.role = "other"
    catalog.replace(v for v in catalog.variables if v not in empty)
    if "ncproperties" in catalog.attrs[""].names or empty:
        catalog.description = "NetCDF4"


def _attach(
    variable: Variable,
    scales: list[Variable | None],
    empty: set[Variable],
    names: dict[Variable | None, Variable],
) -> None:
    # Dimensions of length one, such as a buoy's latitude and longitude, say nothing.
    kept = [axis for axis, n in enumerate(variable.shape) if n > 1]
    if len(kept) == 1 < len(variable.shape) or (kept and len(variable.shape) > 3):
        variable.data, scales = View(variable.data, kept), [scales[axis] for axis in kept]
    variable.dims = [scale.name if scale else "" for scale in scales]
    for dimension, scale in enumerate(scales):
        if scale is None:
            continue
        text = scale if scale.is_text else names.get(scale)
        labels = text.small() if text else None
        if labels is not None:
            variable.labels[dimension] = [labels] if isinstance(labels, str) else labels
        kind = "other" if scale in empty or not scale.is_real else _kind(scale)
        # Spectra at a series of times are spectra.
        wanted = kind == "frequency" or (kind == "time" and variable.axis is None)
        if wanted and scale.size == variable.shape[dimension]:
            unit = unit_in(*scale.title)
            variable.axis = Axis(kind, scale.path, scale.data, unit=unit, dimension=dimension)
            variable.check = _both(variable.check, scale)


def _both(check: Any, scale: Variable) -> Any:
    def run() -> None:
        scale.verify()
        if check is not None:
            check()

    return run
