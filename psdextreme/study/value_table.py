"""A text file of one number per channel, such as static loads or strengths."""

import math
from pathlib import Path

from psdextreme.errors import InputError
from psdextreme.io.decoding import decode_text
from psdextreme.io.formats.cells import decimal_mark, looks_numeric, number
from psdextreme.io.formats.dialect import BLANKS, split

_TITLES = {"", "channel", "channels", "load", "loads", "name", "output", "station"}
_LAYOUTS = "Give two columns, name and value, or a row of names above a row of values, as text."


def _entries(rows: list[tuple[int, list[str]]]) -> list[tuple[int, str, str]]:
    """Line, name and value of each entry, in either layout."""
    while len(rows) > 1 and len(rows[0][1]) == 1 < len(rows[-1][1]):  # A title.
        rows = rows[1:]
    if len(rows) == 3 and not any(map(looks_numeric, rows[1][1])) and len(rows[0][1]) > 2:
        del rows[1]  # Units.
    if len(rows) == 2:
        (_, names), (line, values) = rows
        wide = len(names) != 2 or (looks_numeric(values[0]) and not looks_numeric(names[1]))
        if wide and len(names) == len(values):
            return [(line, name, value) for name, value in zip(names, values, strict=True)]
    for line, cells in rows:
        if len(cells) != 2:
            raise InputError(f"line {line} does not have two cells. {_LAYOUTS}")
    # A first row without a number is a heading, unless it marks a value as missing.
    title, first = rows[0][1]
    worded = not looks_numeric(first) or title.lower() in _TITLES  # Such as "load, 1g".
    headed = len(rows) > 1 and worded and number(first) is None and number(first, ",") is None
    return [(line, name, value) for line, (name, value) in rows[headed:]]


def _parse(text: str) -> dict[str, float]:
    lines = [
        (line, content)
        for line, content in enumerate(text.rstrip("\x1a").splitlines(), 1)
        if content.strip(" \t,;") and not content.lstrip().startswith(("#", "sep="))
    ]
    if not lines or "\0" in text:
        raise InputError(f"it holds no table. {_LAYOUTS}")
    delimiter = next((sign for sign in ";\t|," if sign in lines[-1][1].strip()), BLANKS)
    entries = _entries(
        [(line, split(content.strip(f"{delimiter} "), delimiter)) for line, content in lines]
    )
    point = decimal_mark([(line, cell) for line, _, cell in entries], delimiter) or "."
    table: dict[str, float] = {}
    for line, name, cell in entries:
        value = number(cell, point)
        if value is None or not math.isfinite(value):
            raise InputError(f"{cell!r} on line {line} is not a number.")
        if name in table:
            raise InputError(f"{name!r} has a second value on line {line}.")
        table[name] = value
    return table


def read_values(path: Path) -> dict[str, float]:
    try:
        return _parse(decode_text(path.read_bytes())[0])
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
