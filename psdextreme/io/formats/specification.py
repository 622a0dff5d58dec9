"""Test specifications as standards print them, with bands of frequency and slopes in one column.

::

    Frequency (Hz)   ASD (g²/Hz)
    20               0.026
    20-50            +6 dB/oct
    50-800           0.16
"""

import math
import re
from collections.abc import Sequence

import numpy as np

from psdextreme import spectra
from psdextreme._checks import Array
from psdextreme.errors import InputError
from psdextreme.io.catalog import Attributes, Axis, Catalog, Variable
from psdextreme.io.formats.cells import decimal_mark, number
from psdextreme.io.labels import distinct, plain, split_unit, words

MAX_LINES = 200
_NUMBER = r"[-+]?(?:\d+(?:[.,]\d+)?|\.\d+)(?:e[-+]?\d+)?"
_BAND = re.compile(
    r"(\d[\d.,]*?)(?: ?hz)?(?: ?(?:-|–|—|to) ?(\d[\d.,]*?))?(?: ?hz)?(?=[\s;]|,\s|$)"
)
_ENTRY = re.compile(rf"({_NUMBER}) ?(db ?/ ?oct\w*\.?|g\^?2 ?/ ?hz)?(?:[\s;]+|$)")


def _row(cells: Sequence[str]) -> tuple[list[str], list[tuple[str, str]]] | None:
    """The ends of a row's band, and each further number with its unit."""
    text = plain("\t".join(cell for cell in cells if cell)).lower().replace("\t", " ")
    band = _BAND.match(text) if len(text) < 500 else None
    if not band:
        return None
    rest = text[band.end() :].strip()
    entries = _ENTRY.findall(rest)
    if not entries or _ENTRY.sub("", rest):
        return None
    return [end for end in band.groups() if end], entries


def _levels(lines: list[float], rows: list[tuple[list[float], float, bool]]) -> Array:
    levels, slopes = [math.nan] * len(lines), [math.nan] * (len(lines) - 1)
    for ends, value, is_slope in rows:
        first, last = lines.index(ends[0]), lines.index(ends[-1])
        if last - first != len(ends) - 1 or (is_slope and first == last):
            raise InputError(
                f"the row at {ends[0]:g} Hz overlaps another, or is a slope without a band."
            )
        if is_slope:
            slopes[first] = value
            continue
        for position in (first, last):
            if levels[position] != value and not math.isnan(levels[position]):
                raise InputError(
                    f"it gives two levels at {lines[position]:g} Hz. For a step, write plain "
                    "breakpoints and repeat that frequency."
                )
            levels[position] = value
    return spectra.breakpoints(lines, levels, slopes=slopes).density


def banded(table: Sequence[Sequence[str]], decimal: str | None) -> Catalog | None:
    """The specification in these rows of cells, or None if they are not one."""
    if len(table) > MAX_LINES or not any("oct" in cell.lower() for row in table for cell in row):
        return None
    parsed = [_row(cells) for cells in table]
    rows = [row for row in parsed if row]
    if not any(len(ends) == 2 and "db" in entries[0][1] for ends, entries in rows):
        return None
    top = parsed.index(rows[0])
    for line, (cells, row) in enumerate(zip(table, parsed, strict=True), 1):
        faulty = row is None and line > top and re.match(r"\d", "".join(cells))
        if faulty or (row and len(row[1]) != len(rows[0][1])):
            raise InputError(
                f"line {line} is not a band and its levels or slopes: {' '.join(cells)!r}."
            )
    heading = next((cells for cells in reversed(table[:top]) if any(cells)), [])
    if {"rad", "khz", "rpm"} & set(words(" ".join(" ".join(cells) for cells in table[:top]))):
        raise InputError("a specification with bands and slopes must be in Hz.")
    texts = [(top + 1, text) for _, entries in rows for text, _ in entries]
    point = decimal or decimal_mark(texts, None) or "."

    def value(text: str) -> float:
        if (found := number(text, point)) is None:
            raise InputError(f"{text!r} is not a number with {point!r} as the decimal mark.")
        return found

    bands = [[value(end) for end in ends] for ends, _ in rows]
    lines = sorted({end for band in bands for end in band})
    n = len(rows[0][1])
    headers = [cell for cell in heading if cell]
    titles = [split_unit(h) for h in headers[-n:]] if len(headers) in (n, n + 1) else [("", "")] * n
    catalog = Catalog("test specification with bands and slopes", table=True)
    catalog.attrs[""] = Attributes({"interpolation": "loglog"})
    axis = Axis("frequency", "the bands", np.array(lines), unit="Hz")
    names = distinct(name or "level" for name, _ in titles)
    for column, (name, (header, unit)) in enumerate(zip(names, titles, strict=True)):
        entries = [row[1][column] for row in rows]
        given = [(b, value(text), "db" in u) for b, (text, u) in zip(bands, entries, strict=True)]
        unit = "g^2/Hz" if any("hz" in u for _, u in entries) else unit
        catalog.add(
            Variable(
                "",
                name,
                _levels(lines, given),
                unit=unit,
                axis=axis,
                header=header,
                role="spectrum",
            )
        )
    return catalog
