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
    if isinstance(value, Real) and not isinstance(value, Integral):
        return format_number(float(value), digits)
    return terminal_text(str(value))


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    wide = sum(unicodedata.east_asian_width(c) in "WF" for c in text)
    return len(text) + wide - sum(unicodedata.combining(c) > 0 for c in text)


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
    body = [tuple(row) for row in rows]
    left = [any(isinstance(row[i], str) for row in body) for i in range(len(header))]
    lines = [[format_cell(value, digits) for value in row] for row in [header, *body]]
    widths = [max(map(_width, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])

    def pad(text: str, width: int, flush_left: bool) -> str:
        space = " " * (width - _width(text))
        return text + space if flush_left else space + text

    return "\n".join("  ".join(map(pad, line, widths, left)).rstrip() for line in lines)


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
