"""MATLAB files before v7.3, and the layouts that all MATLAB files share."""

import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from psdextreme.errors import InputError
from psdextreme.io.catalog import Axis, Catalog, Variable
from psdextreme.io.formats import Request, damaged
from psdextreme.io.limits import MAX_DEPTH, MAX_OBJECTS, check_count, check_expansion

_ARRAY, _COMPRESSED = 14, 15
#: The classes cell, structure and object.
_CONTAINERS = (1, 2, 3)


def object_note(path: str, kind: str) -> str:
    return (
        f"{path!r} is a MATLAB {kind} object, which is not read: save its numbers as plain arrays "
        "or a struct."
    )


def _check_nesting(content: bytes, order: str) -> None:
    """Walk the arrays within a cell or structure, which SciPy would allocate as they declare."""
    position, ends = 0, [len(content)]
    while position + 8 <= len(content):
        while position >= ends[-1]:
            ends.pop()
        kind, length = struct.unpack_from(f"{order}II", content, position)
        if kind != _ARRAY or length < 24:  # A short element shares its eight bytes with its tag.
            position += 8 if kind >> 16 else 8 + length + -length % 8
            continue
        ends.append(position + 8 + length)
        check_count("levels of nesting", len(ends) - 2, MAX_DEPTH)
        flags, _, _, size = struct.unpack_from(f"{order}4I", content, position + 16)
        if flags & 255 in _CONTAINERS:
            shape = struct.unpack_from(f"{order}{min(size // 4, 32)}I", content, position + 32)
            check_count("cells in one array", math.prod(shape), MAX_OBJECTS)
        position += 8


def _check_size(path: Path) -> None:
    """Add up the sizes that the variables declare, before they are unpacked."""
    size, declared = path.stat().st_size, 0
    with path.open("rb") as file:
        order = {b"IM": "<", b"MI": ">"}.get(file.read(128)[126:])
        while order and len(tag := file.read(8)) == 8:
            kind, length = struct.unpack(f"{order}II", tag)
            if file.tell() + length > size:
                raise InputError(f"it is cut short: a variable runs past its {size:,} bytes.")
            stored = file.read(length)
            packed = kind == _COMPRESSED
            head = zlib.decompressobj().decompress(stored, 24) if packed else tag + stored[:16]
            _, length, _, _, flags = struct.unpack_from(f"{order}5I", head.ljust(24, b"\0"))
            declared += length
            check_expansion(size, declared)
            if flags & 255 in _CONTAINERS:
                whole = (
                    zlib.decompressobj().decompress(stored, length + 8) if packed else tag + stored
                )
                _check_nesting(whole, order)


def _flatten(catalog: Catalog, path: str, value: Any, depth: int) -> Iterator[Variable]:
    check_count("levels of nesting", depth, MAX_DEPTH)
    group, _, name = path.rpartition("/")
    if type(value).__name__ in ("MatlabOpaque", "MatlabFunction") or not hasattr(value, "flat"):
        kind = "sparse" if hasattr(value, "toarray") else "class"
        catalog.omitted.append(object_note(_object_name(path, value), kind))
    elif value.dtype.names or value.dtype.kind == "O":
        items = value.ravel(order="F")
        if not value.dtype.names and all(
            getattr(i, "dtype", np.dtype(int)).kind == "U" for i in items
        ):
            texts = [" ".join(item.ravel()) for item in items]
            yield Variable(group, name, np.array(texts, dtype=object))
            return
        for position, item in enumerate(items, 1):
            where = path if len(items) == 1 else f"{path}/{position}"
            for field in value.dtype.names or [None]:
                inner = (f"{where}/{field}", item[field]) if field else (where, item)
                yield from _flatten(catalog, *inner, depth + 1)
    elif value.size:
        yield Variable(group, name, value)


def _object_name(path: str, value: Any) -> str:
    first = value[0][0] if path == "None" else path  # Some SciPy releases lose an object's name.
    return first.decode("latin-1") if isinstance(first, bytes) else path


def load(path: Path, request: Request, stack: ExitStack) -> Catalog:
    from scipy.io import loadmat, whosmat

    catalog = Catalog("MATLAB")
    with damaged("a MATLAB file"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        _check_size(path)
        for _, shape, kind in whosmat(path):
            if kind != "sparse":
                check_expansion(path.stat().st_size, math.prod(shape))
        for name, value in loadmat(path).items():
            if not name.startswith("__"):
                for variable in _flatten(catalog, name, value, 0):
                    catalog.add(variable)
    return finish(catalog)


def _texts(catalog: Catalog, group: str, key: str) -> list[str]:
    variable = catalog.member(group, key)
    return [str(text) for text in variable.read().ravel()] if variable and variable.is_text else []


def _iddata(catalog: Catalog, group: str) -> None:
    """Name the channels of a System Identification ``iddata`` object, and give them its time."""
    step, start = (catalog.member(group, key) for key in ("ts", "tstart"))
    unit = "".join(_texts(catalog, group, "timeunit"))
    in_time = "".join(_texts(catalog, group, "domain")).lower() != "frequency"
    for side in ("input", "output"):
        data = catalog.member(group, f"{side}data")
        if data is None or step is None or step.size != 1:
            continue
        first = float(start.small()) if start and start.size == 1 else float(step.small())
        kind: Any = "time" if in_time else "other"
        data.axis = Axis(kind, step.path, None, first, float(step.small()), unit, dimension=0)
        names, units = (_texts(catalog, group, side + key) for key in ("name", "unit"))
        width = math.prod(data.shape[1:])
        data.units = units if len(units) == width else None
        if len(names) == width > 1:
            data.labels = {1: names}
        elif len(names) == 1 and names[0]:
            data.header, data.name = data.name, names[0]


def _simulink(catalog: Catalog, signal: Variable) -> None:
    """Name a signal of Simulink's "structure with time" by its label."""
    label = "".join(_texts(catalog, signal.group, "label"))
    if label and len(signal.shape) == 1:
        signal.header, signal.name = signal.path, label
        signal.group = signal.group.rpartition("signals")[0] + "signals"


def finish(catalog: Catalog) -> Catalog:
    if not catalog.variables:
        raise InputError(" ".join(["it holds no arrays.", *catalog.omitted[:3]]))
    for group in {variable.group for variable in catalog.variables}:
        if catalog.member(group, "outputdata", "inputdata") and catalog.member(
            group, "intersample"
        ):
            _iddata(catalog, group)
    for variable in catalog.variables:
        if variable.name == "values" and "signals" in variable.group.split("/"):
            _simulink(catalog, variable)
    catalog.replace(catalog.variables)
    return catalog
