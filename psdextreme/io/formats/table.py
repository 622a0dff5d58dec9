"""Collecting the rows of a table, from text or a spreadsheet, into the columns of a catalog."""

import re
from collections.abc import Iterable, Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from psdextreme._checks import Array
from psdextreme.errors import InputError
from psdextreme.io.arrays import Lazy
from psdextreme.io.catalog import Attributes, Catalog, Variable
from psdextreme.io.formats.cells import (
    Notation,
    complex_number,
    is_missing,
    is_number,
    looks_numeric,
)
from psdextreme.io.formats.layout import Layout, Line, stated_values
from psdextreme.io.formats.timestamps import parse_stamps
from psdextreme.io.labels import distinct, is_unit, listing, split_unit
from psdextreme.io.limits import MAX_CHANNELS, check_count

_SUMMARY = re.compile(
    r"(?:(?:grand |sub)?totals?|sum|summe|gesamt|mean|average|avg|mittelwert|moyenne|median|count"
    r"|max(?:imum)?|min(?:imum)?|std\.? ?(?:dev)?|st\.? ?dev|sd|standard deviation|cov|cv"
    r"|g?rms|overall(?: g?rms| level)?)[.:]? ?(?:\(.*\))?",
    re.IGNORECASE,
)


def _title(header: str, below: str) -> tuple[str, str]:
    """Name and unit, from a column's header and its cell in the row of units."""
    name, unit = split_unit(header)
    if unit and below in ("", "-", unit):
        return name, unit
    return header, below


class Table:
    """The columns of a table whose layout is known."""

    def __init__(self, layout: Layout, notation: Notation, *, unit: str = "line") -> None:
        check_count("columns", layout.width, MAX_CHANNELS)
        self.layout, self.notation, self.unit = layout, notation, unit
        self.numeric = [content in ("number", "empty") for content in layout.contents]
        self.parts: list[list[Array]] = [[] for _ in layout.contents]
        self.faults: dict[int, tuple[int, str]] = {}
        self.omitted: list[str] = []
        self._repeats = [line.cells for line in layout.heading]

    def without_footer(self, lines: list[Line]) -> list[Line]:
        """The last lines of a table, without the remarks and totals that follow its rows."""
        end = len(lines)
        while end:
            line = lines[end - 1]
            label = next(filter(None, line.cells), "")
            # A label that recurs, such as the side of each peak, belongs to ordinary rows.
            unique = _SUMMARY.fullmatch(label) and sum(label in x.cells for x in lines[-99:]) == 1
            numbers = self.layout.numeric_cells(line.cells)
            if unique and not line.comment:
                where = f"{self.unit.capitalize()} {line.number} ({label})"
                self.omitted.append(f"{where} sums up the others and was left out.")
            elif not (line.comment or line.is_blank):
                fits = self.layout.fits(line.cells)
                if looks_numeric(line.cells[0]) or (fits and any(map(looks_numeric, numbers))):
                    break
                if any(map(is_number, numbers[:1])) or (fits and all(map(is_missing, numbers))):
                    break
            end -= 1
        return lines[:end]

    def add_columns(self, columns: Iterable[tuple[int, Array]]) -> None:
        for position, values in columns:
            self.parts[position].append(values)

    def add_lines(self, lines: Iterable[Line]) -> None:
        layout, width, needed = self.layout, self.layout.width, self.layout.needed
        kept = []
        for line in lines:
            cells = line.cells
            if line.comment or cells in self._repeats:
                continue
            if not (cells and cells[0][:1].isdigit()) and line.is_blank:
                continue
            if len(cells) != width:
                if len(cells) < needed or any(cells[width:]):
                    raise InputError(
                        f"{self.unit} {line.number} has {len(cells)} values where the others have "
                        f"{width}: {line.text.strip()[:80]!r}. Complete it, or start it with # if "
                        "it is a remark. A file may hold only one table."
                    )
                line = line._replace(cells=(cells + [""] * width)[:width])
            kept.append(line)
        for position, column in enumerate(zip(*(line.cells for line in kept), strict=True)):
            if self.numeric[position]:
                values, fault = self.notation.column(column, layout.typed_units[position])
                if fault is not None:
                    self.faults.setdefault(position, (kept[fault].number, column[fault]))
            else:
                values = np.array(column, dtype=object)
            self.parts[position].append(values)

    def empty_rows(self, lines: Iterable[Line]) -> list[tuple[int, int]]:
        """For each row of empty cells between values, the rows of values above it, and its line."""
        found, above = [], 0
        for line in lines:
            if line.comment or line.cells in self._repeats:
                continue
            if not line.is_blank:
                above += 1
            elif above and not any(line.cells) and len(line.cells or [""]) >= self.layout.needed:
                found.append((above, line.number))
        return [(position, number) for position, number in found if position < above]

    def _refuse(self, position: int, name: str) -> None:
        line, cell = self.faults[position]
        mark = f" with {self.notation.point!r} as the decimal mark" * bool(
            re.search(r"\d[.,]\d", cell)
        )
        raise InputError(
            f"{cell[:60]!r} in column {name!r}, {self.unit} {line}, is not a number{mark}. Correct "
            "it, empty the cell if the value is missing, or leave the column out with channels=."
        )

    def catalog(self, description: str, date_format: str | None) -> Catalog:
        layout = self.layout
        catalog = Catalog(description, table=True)
        catalog.attrs[""] = Attributes(stated_values(layout.preamble))
        catalog.preamble = "\n".join(line.text[:500] for line in layout.preamble[-20:])
        catalog.omitted = self.omitted
        titles = [
            _title(header, unit) for header, unit in zip(layout.headers, layout.units, strict=True)
        ]
        names = distinct(name.strip() or f"column {i}" for i, (name, _) in enumerate(titles, 1))
        variables = []
        for position, parts in enumerate(self.parts):
            if not parts or not sum(map(len, parts)):
                continue
            values = parts[0] if len(parts) == 1 else np.concatenate(parts)
            name, header = names[position], layout.headers[position]
            if layout.contents[position] == "complex":
                values = _complex_column(name, values)
            unit = titles[position][1] or layout.typed_units[position]
            variable = Variable("", name, values, unit=unit, header=header)
            if layout.typed_units[position] not in ("", unit):
                variable.unit = layout.typed_units[position]
            void = self.numeric[position] and np.isnan(values[0]) and np.isnan(values).all()
            if void and (position not in self.faults or layout.contents[position] == "empty"):
                if header.strip() and position not in self.faults:
                    catalog.omitted.append(f"Column {name!r} has no values.")
                continue
            if position in self.faults:
                variable.check = partial(self._refuse, position, name)
            variables.append((variable, layout.contents[position] == "stamp"))
        for (number, _), (text, _) in pairwise(variables):
            _take_unit(number, text)
        if not any(variable.is_real or variable.is_complex for variable, _ in variables):
            raise InputError("it holds no rows of numbers.")
        catalog.replace(_with_moments(variables, date_format))
        return catalog


def _complex_column(name: str, cells: Array) -> Array:
    """Real if nothing is imaginary: NumPy writes the frequency beside complex values so too."""
    numbers = []
    for row, cell in enumerate(cells.tolist(), 1):
        value = complex_number(cell)
        numbers.append(Notation(known=False).read(cell) if value is None else value)
        if numbers[-1] is None:
            raise InputError(
                f"{cell[:60]!r} in column {name!r}, row {row}, is not a complex number."
            )
    values = np.array(numbers, dtype=complex)
    return values if values.imag.any() else values.real


def _take_unit(numbers: Variable, texts: Variable) -> None:
    """A column that holds only units belongs to the numbers before it."""
    if not (numbers.is_real and texts.is_text and is_unit(texts.data[0])) or numbers.unit:
        return
    units = list(dict.fromkeys(text.strip() for text in texts.data.tolist()))
    if max(map(len, units)) < 2 and texts.header.lower() not in ("", "unit", "units"):
        return  # Single letters are more often grades than amperes and volts.
    if len(units) == 1 and units[0] not in ("1", "-"):
        numbers.unit = units[0]
    elif len(units) > 1 and all(map(is_unit, units)):

        def refuse() -> None:
            raise InputError(f"{numbers.name!r} mixes the units {listing(units)}. Convert to one.")

        numbers.check = refuse


def _with_moments(
    columns: Sequence[tuple[Variable, bool]], date_format: str | None
) -> list[Variable]:
    """Turn columns of stamps into moments, joining a column of dates to one of clock times."""
    stamps = [variable for variable, is_stamp in columns if is_stamp]
    cells = {variable: [variable.data] for variable in stamps}
    dates = [v for v in stamps if ":" not in v.data[0]]
    clocks = [v for v in stamps if re.match(r"\s*\d+:", v.data[0])]
    joined = len(dates) == len(clocks) == 1
    if joined:
        cells[dates[0]].append(clocks[0].data)

    def moments(parts: list[Array]) -> Array:
        texts = parts[0] if len(parts) == 1 else parts[0] + " " + parts[1]
        return parse_stamps(texts.tolist(), date_format)

    for variable, parts in cells.items():
        variable.data = Lazy(variable.shape, "datetime64[ns]", partial(moments, parts))
    return [variable for variable, _ in columns if not (joined and variable is clocks[0])]
