"""Excel workbooks, through openpyxl. A sheet is read as a text table is."""

import datetime
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from psdextreme._checks import choice
from psdextreme.errors import InputError
from psdextreme.io.catalog import Catalog
from psdextreme.io.formats import Request, damaged, extra
from psdextreme.io.formats.cells import Notation, decimal_mark
from psdextreme.io.formats.layout import Line, find_layout, valued
from psdextreme.io.formats.specification import banded
from psdextreme.io.formats.table import Table
from psdextreme.io.labels import listing
from psdextreme.io.limits import check_count, check_expansion

MAX_CELLS = 50_000_000
_ROWS = 2**20  # As many as a sheet has.

Rows = list[tuple[int, tuple[Any, ...]]]


def _rows(sheet: Any) -> Rows:
    sheet.reset_dimensions()  # The size that a sheet declares is often wrong.
    rows: Rows = []
    width = 0
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        check_count("rows", number, _ROWS)
        if row:
            width = max(width, len(row))
            check_count("cells", (len(rows) + 1) * width, MAX_CELLS)
            rows.append((number, tuple(row)))
    return rows


def _text(value: Any, point: str) -> str:
    if isinstance(value, bool):
        return str(int(value))
    if isinstance(value, int | float):
        return f"{value:.17e}".replace(".", point) if point == "," else repr(value)
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{int(minutes // 60)}:{int(minutes % 60):02}:{seconds:09.6f}"
    return "" if value is None else " ".join(str(value).split())


def _lines(rows: Rows, point: str) -> list[Line]:
    width = max((len(row) for _, row in rows), default=0)
    lines: list[Line] = []
    for number, row in rows:
        if lines and lines[-1].number < number - 1:
            lines.append(Line(number - 1, [], ""))
        cells = [_text(value, point) for value in row] + [""] * (width - len(row))
        comment = cells[0].startswith("# ") and not any(cells[1:])
        lines.append(Line(number, cells, "\t".join(cells).strip("\t"), comment))
    return lines


def _chosen(book: Any, wanted: str | None) -> tuple[str, Rows]:
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    if wanted is not None:
        return wanted, _rows(sheets[choice("sheet", wanted, sheets)])
    every = {title: _rows(sheet) for title, sheet in sheets.items()}
    tables = [title for title, rows in every.items() if len(valued(_lines(rows[-200:], "."))) > 1]
    tables = tables or [title for title, rows in every.items() if rows]
    if len(tables) > 1:
        raise InputError(f"it has the sheets {listing(tables)}. Choose one with sheet=.")
    if not tables:
        raise InputError("its sheets are empty.")
    return tables[0], every[tables[0]]


def _check_formulas(sheet: Any, rows: Rows) -> None:
    """A workbook written by a program has formulas whose values nobody has computed."""
    values = dict(rows)
    for number, row in _rows(sheet):
        for formula, value in zip(row, values.get(number, ()), strict=False):
            if (
                value is None
                and isinstance(formula, str)
                and formula[:1] == "="
                and '""' not in formula
            ):
                raise InputError(
                    f"row {number} has the formula {formula[:40]!r} but not its value. Open the "
                    "workbook in a spreadsheet program and save it."
                )


def load(path: Path, request: Request, stack: ExitStack) -> Catalog:
    if request.decimal is not None:
        choice("decimal", request.decimal, (".", ","))
    openpyxl = extra("openpyxl", "XLSX")
    with damaged("an XLSX workbook"), warnings.catch_warnings(action="ignore"):
        with zipfile.ZipFile(path) as archive:
            if not any(name.endswith("workbook.xml") for name in archive.namelist()):
                raise InputError("it is a ZIP archive but not XLSX. Unpack it, or save it as XLSX.")
            check_expansion(path.stat().st_size, sum(e.file_size for e in archive.infolist()))
        file = stack.enter_context(path.open("rb"))
        options = {"read_only": True, "keep_links": False}
        title, rows = _chosen(
            openpyxl.load_workbook(file, data_only=True, **options), request.sheet
        )
        if any(None in row for _, row in rows):
            _check_formulas(openpyxl.load_workbook(file, **options)[title], rows)
    typed = ((number, value) for number, row in rows for value in row if isinstance(value, str))
    point = request.decimal or decimal_mark(typed, None) or "."
    lines = _lines(rows, point)
    if found := banded([line.cells for line in lines[:1000]], point):
        return found
    layout = find_layout(lines[:1000], _headings, request.date_format, delimited=False)
    table = Table(layout, Notation(point), unit="row")
    body = table.without_footer(lines[layout.first :])
    table.add_lines(body)
    catalog = table.catalog(f"XLSX, sheet {title!r}", request.date_format)
    catalog.empty_rows = lambda: table.empty_rows(_with_absent_rows(body, layout.width))
    return catalog


def _with_absent_rows(lines: list[Line], width: int) -> Iterator[Line]:
    """A sheet does not store its empty rows."""
    last = 0
    for line in (line for line in lines if line.cells):
        absent = range(last + 1, line.number) if last else ()
        yield from (Line(number, [""] * width, "") for number in absent)
        yield line
        last = line.number


def _headings(line: Line) -> list[list[str]]:
    return [line.cells]
