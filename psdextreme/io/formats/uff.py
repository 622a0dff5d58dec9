"""Universal File datasets 58 and 58b, through pyuff.

pyuff reads the headers and the numbers in text. Binary numbers are read here, because with an
uneven abscissa in double precision each point is a float32 and then float64 values, and pyuff
takes all of them for float64.
"""

import codecs
import re
import warnings
from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from psdextreme._checks import Array
from psdextreme.errors import InputError
from psdextreme.io.catalog import Axis, Catalog, Kind, Variable
from psdextreme.io.decoding import decode_text, marked_encoding
from psdextreme.io.formats import Request, damaged, extra
from psdextreme.io.labels import distinct
from psdextreme.io.limits import check_memory

_START = re.compile(rb" {4}-1 *\r?\n {4}58([bB]?)[^\n]*\n((?:[^\n]*\n){11})")
_PADDED = re.compile(rb" {4}-1 {1,73}(?=[\r\n]|\Z)")
_END = re.compile(rb"(?:\r?\n)? {4}-1 *(?:[\r\n]|\Z)")
#: Function types: general, time response, auto spectrum, frequency response, transmissibility
#: and power spectral density. Others, such as coherence, are listed but read only by name.
_ROLES = {0: "", 1: "", 2: "auto spectrum", 3: "cross", 4: "transfer", 5: "transfer", 9: "spectrum"}
_ABSCISSAS: dict[int, Kind] = {17: "time", 18: "frequency"}
_DIRECTIONS = ("", "X", "Y", "Z", "RX", "RY", "RZ")


def _label(text: Any) -> str:
    return "" if str(text).strip().upper() == "NONE" else str(text).strip()


def _point(header: dict[str, Any], side: str) -> str:
    """A response or reference point, such as ``12 +Z``."""
    node, direction = header.get(f"{side}_node") or 0, header.get(f"{side}_dir") or 0
    axis = _DIRECTIONS[abs(direction)] if abs(direction) < 7 else str(direction)
    name = str(node) if node else _label(header.get(f"{side}_ent_name", ""))
    return f"{name} {'+-'[direction < 0]}{axis}".strip() if axis else name


def _binary(data: bytes, start: int, header: dict[str, Any]) -> tuple[Array | None, Array]:
    if header.get("fp_format", 2) != 2:
        raise InputError("its binary numbers are not IEEE 754 (DEC and IBM formats are not read).")
    order, n = "<" if header["byte_ordering"] == 1 else ">", header["num_pts"]
    ordinate = order + {2: "f4", 4: "f8", 5: "c8", 6: "c16"}[header["ord_data_type"]]
    # Against the standard, some writers store an uneven abscissa in double precision too.
    abscissas = [[]] if header["abscissa_spacing"] else [[("x", order + x)] for x in ("f4", "f8")]
    for abscissa in abscissas:
        dtype = np.dtype([*abscissa, ("y", ordinate)])
        if n > 0 and _END.match(data, min(start + n * dtype.itemsize, len(data))):
            points = np.frombuffer(data, dtype, n, start)
            return (points["x"].astype(float) if abscissa else None), points["y"]
    raise InputError(f"{header['id1']!r} does not hold the {n:,} points that it declares.")


def _textual(header: dict[str, Any], kind: Kind) -> tuple[Array | None, Array]:
    n, values = header["num_pts"], header["data"]
    if not 0 < n <= len(values) < n + 6 or values[n:].any():
        raise InputError(
            f"{header['id1']!r} declares {n:,} points, but {len(values):,} could be read."
        )
    # Zeros that fill the last line would be false samples of a record. A function of frequency
    # is zero beyond its last line anyway, so there they stay, as pyuff gives them.
    if header["abscissa_spacing"]:
        return None, values if kind == "frequency" else values[:n]
    return header["x"][:n], values[:n]


def _variable(header: dict[str, Any], data: bytes, match: re.Match[bytes]) -> Variable:
    function = header["func_type"]
    usual: Kind = (
        "time" if function == 1 else "frequency" if function in _ROLES and function else "other"
    )
    kind = _ABSCISSAS.get(header["abscissa_spec_data_type"], usual)
    kind = kind if header["abscissa_spec_data_type"] in (0, 1, 17, 18) else "other"
    x, values = _binary(data, match.end(), header) if match[1] else _textual(header, kind)
    unit = _label(header.get("abscissa_axis_units_lab", ""))
    axis = Axis(kind, "the abscissa", x, header["abscissa_min"], header["abscissa_inc"], unit)
    above, below = (_label(header.get(f"{k}_axis_units_lab", "")) for k in ("ordinate", "orddenom"))
    unit = (
        f"({above})/{below}" if below and "/" in above else "/".join(filter(None, (above, below)))
    )
    role = _ROLES.get(function, "other")
    variable = Variable("", _label(header["id1"]), values, unit=unit, axis=axis, role=role)
    variable.pair = (_point(header, "rsp"), _point(header, "ref"))
    return variable


def _plain(data: bytes, encoding: str | None) -> bytes:
    """Text as pyuff needs it: in UTF-8, with line feeds, and delimiters without padding."""
    if encoding or marked_encoding(data):
        data = decode_text(data, encoding)[0].encode()
    if re.search(rb"\r(?!\n)", data):
        data = re.sub(rb"\r+\n|\r", b"\n", data)
    return _PADDED.sub(b"    -1", data.removeprefix(codecs.BOM_UTF8))


def load(path: Path, request: Request, stack: ExitStack) -> Catalog:
    pyuff = extra("pyuff", "a Universal File")
    check_memory("its content", [path.stat().st_size], 4)
    stored = path.read_bytes()
    data = stored if re.search(rb"\n {4}58[bB]", stored) else _plain(stored, request.encoding)
    if data != stored:
        path = Path(stack.enter_context(TemporaryDirectory()), "trimmed.uff")
        path.write_bytes(data)
    starts = list(_START.finditer(data))
    if not re.search(rb" {4}-1[\s\0\x1a]*\Z", data[-4096:]):
        raise InputError("it is cut short: a Universal File ends with a line that holds -1.")
    if not starts:
        raise InputError("it holds no functions (datasets 58 or 58b).")
    with damaged("a Universal File"), warnings.catch_warnings(action="ignore"):
        file = pyuff.UFF(str(path))
        positions = np.flatnonzero(file.get_set_types() == 58).tolist()
        if len(positions) != len(starts):
            raise InputError(
                f"it starts {len(starts)} functions, but {len(positions)} are whole. Each must "
                "stand between two lines that hold only -1."
            )
        variables = [
            _variable(file.read_sets(position, header_only=bool(match[1])), data, match)
            for position, match in zip(positions, starts, strict=True)
        ]
    times = Counter(variable.name for variable in variables)
    names = [
        v.name if v.name and times[v.name] == 1 else f"{v.name} {' / '.join(filter(None, v.pair))}"
        for v in variables
    ]
    catalog = Catalog("Universal File")
    named = distinct(name.strip() or "function" for name in names)
    for position, variable, name in zip(positions, variables, named, strict=True):
        variable.name, variable.header = name, f"set {position}"
        catalog.add(variable)
    return catalog
