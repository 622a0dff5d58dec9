"""The General Time Series Data Format of DTU Wind Energy: blocks of rows that follow one another.

A block holds ``data``, and perhaps ``time``, ``gains`` and ``offsets``. Its time is ``time``, or
the row number, times the attribute ``time_step`` plus ``time_start``. In whole numbers the
largest one marks a missing value.
"""

import re

import numpy as np

from psdextreme.errors import InputError
from psdextreme.io.arrays import Lazy, Stacked, Unpacked, View
from psdextreme.io.catalog import Axis, Catalog, Variable


def is_gtsdf(catalog: Catalog) -> bool:
    return str(catalog.attrs[""].get("type")).lower() == "general time series data format"


def _matrix(catalog: Catalog, block: Variable) -> Unpacked:
    data = block.data.base if isinstance(block.data, View) else block.data
    block.verify()
    gain, offset = (catalog.member(block.group, key) for key in ("gains", "offsets"))
    if data.dtype.kind == "f" and not gain and not offset:
        return data
    marks = [np.iinfo(data.dtype).max] if data.dtype.kind in "iu" else []
    return Unpacked(data, gain.read() if gain else 1.0, offset.read() if offset else 0.0, marks)


def _time(catalog: Catalog, group: str, n: int) -> Axis:
    attrs, stamps = catalog.attrs[group], catalog.member(group, "time")
    step, start = attrs.get("timestep"), float(attrs.get("timestart") or 0.0)
    if stamps is None and step is None:
        raise InputError(f"{group!r} has neither a time nor a time_step.")
    step = 1.0 if step is None else float(step)
    rows = stamps.read if stamps else lambda: np.arange(n)
    values = Lazy([n], np.float64, lambda: rows().astype(np.float64) * step + start)
    if stamps and step == 1 and start == 0:
        return Axis("time", stamps.path, stamps.data, unit="s", dimension=0)
    return Axis("time", group, values, start, np.nan if stamps else step, "s", dimension=0)


def joined(catalog: Catalog) -> Catalog:
    blocks = [v for v in catalog.variables if re.fullmatch(r"block\d+/data", v.path)]
    blocks.sort(key=lambda block: int(block.group[5:]))
    if not blocks:
        raise InputError("it is in the general time series data format but has no blocks.")
    parts = [_matrix(catalog, block) for block in blocks]
    if len({part.shape[1:] for part in parts}) > 1 or len(parts[0].shape) != 2:
        raise InputError("its blocks do not have the same channels.")
    axes = [_time(catalog, b.group, part.shape[0]) for b, part in zip(blocks, parts, strict=True)]
    axis = axes[0]
    if len(axes) > 1:
        axis = Axis("time", "time", Stacked([a.values for a in axes]), unit="s", dimension=0)
    elif not np.isnan(axis.step):
        axis = Axis("time", "time_step", None, axis.start, axis.step, "s", dimension=0)
    data = parts[0] if len(parts) == 1 else Stacked(parts)
    labels = [v for v in catalog.members("") if v.is_text]
    catalog.replace([Variable(blocks[0].group, "data", data, axis=axis), *labels])
    catalog.description = "HDF5, general time series data format"
    return catalog
