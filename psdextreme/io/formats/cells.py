"""Numbers as people, spreadsheets and Fortran write them in the cells of a table."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from psdextreme._checks import Array
from psdextreme.errors import InputError
from psdextreme.io.labels import is_unit, plain

MISSING = frozenset(
    (
        "",
        "nan",
        "-nan",
        "+nan",
        "na",
        "n/a",
        "#n/a",
        "#nv",
        "n.a.",
        "null",
        "none",
        "-",
        "--",
        "–",
        "—",
    )
)
_GROUP_MARKS = " '’"
_NUMBER = {
    point: re.compile(
        rf"(?P<sign>[-+]?)(?P<whole>\d+|[1-9]\d{{0,2}}(?P<mark>[{other}{_GROUP_MARKS}])\d{{3}}"
        rf"(?:(?P=mark)\d{{3}})*)?(?:(?P<point>[{point}])(?P<fraction>\d*))?"
        r"(?:[eEdDqQ](?P<power>[-+]?\d{1,4})|(?P<bare>[-+]\d{1,3}))?"
    )
    for point, other in (".,", ",.")
}
_WITH_UNIT = re.compile(r"(.*?\d\)?-?) ?([^\d\s.,+)-].{0,20})")
#: One mark with three digits after it: a fraction in one locale, a thousand in another.
_EITHER = re.compile(r"[-+(]?[1-9]\d{0,2}[.,]\d{3}[-)]?")


def number(cell: str, point: str = ".", *, grouped: bool = True) -> float | None:
    """The number in a cell, NaN if the cell marks a missing one, or None if it holds text.

    Examples
    --------
    >>> number("1.5D+03"), number("1.5-3"), number("−1 234,5", ","), number("(2.5)"), number("x")
    (1500.0, 0.0015, -1234.5, -2.5, None)
    """
    text = cell.strip(" \t\0") if cell.isascii() else plain(cell)
    if len(text) > 400:
        return None
    if text.lower() in MISSING:
        return math.nan
    if not text.isascii():
        text = text.replace("–", "-")
    if text[0] == "(" and text[-1] == ")" and text[1:2].isdigit():
        text = "-" + text[1:-1]
    elif text[-1] == "-" and text[0].isdigit():
        text = "-" + text[:-1]
    match = _NUMBER[point].fullmatch(text)
    if not match or not (match["whole"] or match["fraction"]):
        return float(text) if re.fullmatch(r"[-+]?inf(inity)?", text.lower()) else None
    if (match["bare"] and not match["point"]) or (match["mark"] and not grouped):
        return None
    if match["point"] == "," and not match["fraction"]:
        return None
    whole = (match["whole"] or "").replace(match["mark"] or " ", "")
    power = match["power"] or match["bare"] or 0
    return float(f"{match['sign']}{whole}.{match['fraction'] or 0}e{power}")


def is_number(cell: str) -> bool:
    """Whether a cell holds a number under either decimal mark."""
    value = number(cell)
    value = number(cell, ",") if value is None else value
    return value is not None and not math.isnan(value)


def without_unit(cell: str) -> tuple[str, str]:
    """A number and the unit typed after it; otherwise the cell and no unit."""
    match = _WITH_UNIT.fullmatch(plain(cell)) if len(cell) < 60 else None
    return (
        (match[1], match[2]) if match and is_unit(match[2]) and is_number(match[1]) else (cell, "")
    )


def complex_number(cell: str) -> complex | None:
    """A complex number as Python or MATLAB writes it, such as ``(1+2j)`` or ``1 - 2i``."""
    text = cell.replace(" ", "").strip("()")
    if not re.fullmatch(r"[-+\d.eE]{0,60}\d[ij]", text):
        return None
    try:
        return complex(text[:-1] + "j")
    except ValueError:
        return None


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in MISSING


def looks_numeric(cell: str) -> bool:
    """Whether a cell was meant as a number, even if it cannot be read as one."""
    return bool(re.match(r"\s*(?:[-+−–(<>~≈$€£]\s?)?[.,]?\d|\*{3}|#[A-Z/0]+[!?]", cell))


def decimal_mark(cells: Iterable[tuple[int, str]], delimiter: str | None) -> str | None:
    """The decimal mark that these cells, each with its line, prove; None if they hold no mark."""
    unsure: dict[str, tuple[int, str]] = {}
    votes = {".": 0, ",": 0}
    for line, cell in cells:
        if "." not in cell and "," not in cell:
            continue
        text = without_unit(cell)[0].strip()
        fitting = [point for point in ".," if number(text, point) is not None]
        if len(fitting) == 1:
            votes[fitting[0]] += 1
        elif fitting and _EITHER.fullmatch(text):
            unsure.setdefault("." if "." in text else ",", (line, text))
        if sum(votes.values()) > 200:
            break
    if any(votes.values()):
        return max(votes, key=lambda point: votes[point])
    usual = "," if delimiter == ";" else "."  # Semicolons are chosen where commas are taken.
    if not unsure or set(unsure) == {usual}:
        return usual if unsure else None
    line, text = unsure["." if usual == "," else ","]
    raise InputError(
        f"{text!r} on line {line} could be a fraction or over a thousand, and no other number "
        "settles it. Give decimal='.' or decimal=','."
    )


@dataclass(frozen=True)
class Notation:
    """How one file writes numbers. Thousands may be grouped only where `point` is known."""

    point: str = "."
    known: bool = True

    def read(self, cell: str, unit: str = "") -> float | None:
        if unit and (parts := without_unit(cell))[1] == unit:
            cell = parts[0]
        return number(cell, self.point, grouped=self.known)

    def column(self, cells: Sequence[str], unit: str = "") -> tuple[Array, int | None]:
        """The numbers of a column, and the position of the first cell that is not one."""
        joined = "\n".join(cells)
        if "_" not in joined and ("." if self.point == "," else ",") not in joined:
            simple = joined.replace(",", ".").replace("D", "e").replace("d", "e").split("\n")
            try:
                if len(simple) == len(cells):
                    return np.array([float(cell or "nan") for cell in simple]), None
            except ValueError:
                pass
        values = [self.read(cell, unit) for cell in cells]
        return np.array(values, dtype=float), values.index(None) if None in values else None
