"""Values as text: numbers, aligned tables, and the types of JSON."""

import math
import unicodedata
from collections.abc import Iterable, Sequence
from numbers import Integral, Real
from typing import Any

from psdextreme.errors import PsdextremeWarning
from psdextreme.io.safe_text import terminal_text


def format_number(value: float, digits: int = 5) -> str:
    """A number to `digits` significant figures, with a dash for one that is missing."""
    if 1e-3 <= abs(value) < 10 ** (digits - 1) - 1:
        return f"{value:#.{digits}g}"
    if math.isnan(value):
        return "-"
    if value == 0 or math.isinf(value):
        return f"{value + 0.0:g}"
    if not 1e-3 <= abs(value) < 1e7:
        return f"{value:.{digits - 1}e}"
    exponent = int(f"{value:.{digits - 1}e}".partition("e")[2])
    return f"{value:.{max(0, digits - 1 - exponent)}f}"


def percent(probability: float) -> str:
    """A probability as a percentage that keeps all its nines."""
    return f"{100 * probability:.14g}%"


def format_cell(value: object, digits: int = 5) -> str:
    if value is None:
        return "-"
    if isinstance(value, str):
        return value if value.isprintable() else terminal_text(value)
    if isinstance(value, float) or (isinstance(value, Real) and not isinstance(value, Integral)):
        return format_number(float(value), digits)
    return terminal_text(str(value))


def _width(text: str) -> int:
    wide = sum(unicodedata.east_asian_width(c) in "WF" for c in text)
    return len(text) + wide - sum(unicodedata.combining(c) > 0 for c in text)


def _aligned(column: Sequence[object], digits: int) -> list[str]:
    """The heading, a rule and the cells, all of one width."""
    cells = [
        format_number(v, digits) if type(v) is float else format_cell(v, digits) for v in column
    ]
    pad = str.ljust if any(isinstance(value, str) for value in column[1:]) else str.rjust
    if all(map(str.isascii, cells)):
        width = max(map(len, cells))
        padded = [pad(cell, width) for cell in cells]
    else:
        width = max(map(_width, cells))
        padded = [pad(cell, width + len(cell) - _width(cell)) for cell in cells]
    return [padded[0], "-" * width, *padded[1:]]


def format_table(
    header: Sequence[str], rows: Iterable[Sequence[object]], *, digits: int = 5
) -> str:
    """Columns of text flush left and of numbers flush right, under a ruled header.

    Examples
    --------
    >>> print(format_table(["channel", "rms"], [("fx", 12.3456789), ("moment", None)]))
    channel     rms
    -------  ------
    fx       12.346
    moment        -
    """
    columns = [_aligned(column, digits) for column in zip(header, *rows, strict=True)]
    return "\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True))


def plain(value: Any) -> Any:
    """Arrays, paths and warnings as JSON's types. NaN and infinity become None."""
    if isinstance(value, PsdextremeWarning):
        return {"kind": type(value).__name__, "message": str(value), "channels": [*value.channels]}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, str | int) else str(value)
