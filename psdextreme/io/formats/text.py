"""Text tables: CSV, tab-separated and blank-separated, OpenFAST's text output among them.

The first lines settle the layout. NumPy's parser then takes as much as it can, and only a batch
of lines that it refuses is read cell by cell.
"""

import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from io import IncrementalNewlineDecoder
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from psdextreme._checks import choice
from psdextreme.errors import InputError
from psdextreme.io.catalog import Catalog
from psdextreme.io.decoding import MIXED, decode_text, looks_foreign
from psdextreme.io.formats import Request, ndbc
from psdextreme.io.formats.cells import Notation, decimal_mark
from psdextreme.io.formats.dialect import BLANKS, checked_delimiter, headings, line_of, sniff
from psdextreme.io.formats.layout import Layout, Line, find_layout, valued
from psdextreme.io.formats.specification import banded
from psdextreme.io.formats.table import Table
from psdextreme.io.limits import check_count, check_memory

MAX_PREAMBLE_LINES = 20_000
MAX_LINE_LENGTH = 2**26
_BATCH = 2**18
_EMPTY_ROW = re.compile(r'\n[ \t,;|"]*\n')
_DELIMITER_NAMES = {"\t": "tabs", BLANKS: "blanks", ",": "commas", ";": "semicolons"}


def load(path: Path, request: Request, stack: ExitStack) -> Catalog:
    check_memory("its text", [path.stat().st_size], 4)
    if request.decimal is not None:
        choice("decimal", request.decimal, (".", ","))
    text, encoding = decode_text(path.read_bytes(), request.encoding)
    if len(re.findall(r"[\x00-\x08\x0e-\x19]", text[:4000])) > 8 + len(text[:4000]) / 50:
        raise InputError(
            "it is neither text nor a binary format that is read: HDF5, NetCDF4, MATLAB, NPZ, "
            "XLSX, Universal File, TDMS or OpenFAST. Give format= if it is one of them."
        )
    if "\r" in text:
        text = IncrementalNewlineDecoder(None, translate=True).decode(text, final=True)
    if ndbc.HEADING.match(text):
        return ndbc.spectra(text)
    if re.match(r"\s*(?:\{\s*\"|\[\s*[{\[]|<[?!]?[a-zA-Z]+[ >])", text):
        raise InputError("it holds JSON, XML or HTML, not a table. Save the table as CSV.")
    head = _head(text)
    delimiter = _delimiter(head, request)
    lines = list(_lines(head, 1, delimiter))
    if found := banded([[] if line.comment else line.cells for line in lines], request.decimal):
        return found
    layout = find_layout(
        lines,
        partial(headings, delimiter=delimiter),
        request.date_format,
        delimited=delimiter != BLANKS,
    )
    skipped = lines[min(layout.first, len(lines) - 1)].number - 1
    start = sum(len(line) + 1 for line in head[:skipped])
    point = request.decimal or _decimal(text, start, lines[layout.first :], layout, delimiter)
    table = Table(layout, Notation(point or ".", known=point is not None))
    stop = _end_of_rows(text, start, table, delimiter)
    # NumPy reads a file faster than a list of lines, so a clean one is handed over as it is.
    clean = not text[stop:].strip() and point != "," and path.suffix not in (".gz", ".bz2", ".xz")
    codec = "latin-1" if encoding == MIXED else encoding.replace("utf-8", "utf-8-sig")
    clean = (
        clean and len(text) > _BATCH and not re.search(r"\d[dD][-+]", text[start : start + 9999])
    )
    if not (clean and _parse(table, delimiter, path.resolve(), skiprows=skipped, encoding=codec)):
        _read_batches(table, text, start, stop, skipped + 1, delimiter)
    separator = _DELIMITER_NAMES.get(delimiter, repr(delimiter))
    description = f"text table ({encoding}, {separator}{', decimal comma' * (point == ',')})"
    catalog = table.catalog(description, request.date_format)

    def empty_rows() -> list[tuple[int, int]]:
        if not _EMPTY_ROW.search(text, start, stop):
            return []
        return table.empty_rows(_lines(text[start:stop].split("\n"), skipped + 1, delimiter))

    catalog.empty_rows = empty_rows
    if encoding == MIXED and looks_foreign(" ".join(layout.headers)):
        catalog.omitted.append(
            "Its names are not UTF-8 and look wrong as Windows-1252. Give the encoding=, such as "
            "'cp1251', 'cp932' or 'gbk'."
        )
    return catalog


def _head(text: str) -> list[str]:
    """The first lines, enough of them to reach well into the numbers."""
    lines: list[str] = []
    position = numeric = size = 0
    while position < len(text) and len(lines) < MAX_PREAMBLE_LINES:
        end = text.find("\n", position)
        end = len(text) if end < 0 else end
        check_count(f"characters on line {len(lines) + 1}", end - position, MAX_LINE_LENGTH)
        line = text[position:end]
        lines.append(line)
        position = end + 1
        start = line[:200]
        if sum(map(str.isdigit, start)) > sum(map(str.isalpha, start)) / 4 and start[0] not in "#%":
            numeric, size = numeric + 1, size + len(line)
            if numeric >= 300 or (numeric >= 8 and size > 2**18):
                break
    return lines


def _delimiter(head: list[str], request: Request) -> str:
    declared = re.fullmatch(r'"?sep=(.)"?\s*', head[0]) if head else None
    given = request.delimiter or (declared[1] if declared else None)
    return checked_delimiter(given) if given else sniff(head, request.decimal)


def _lines(texts: Sequence[str], first: int, delimiter: str) -> Iterator[Line]:
    """The lines, with those joined that a quoted cell runs over."""
    opens = re.compile(rf'(?:^|{re.escape(delimiter)})"[^"]*$')
    position = 0
    while position < len(texts):
        text, span = texts[position], 1
        if delimiter != BLANKS and '"' in text and text.count('"') % 2 and opens.search(text):
            following = texts[position + 1 : position + 6]
            closing = next((i for i, line in enumerate(following) if '"' in line), None)
            if closing is not None and following[closing].count('"') % 2:
                text, span = " ".join([text, *following[: closing + 1]]), closing + 2
        yield line_of(first + position, text, delimiter)
        position += span


def _decimal(
    text: str, start: int, lines: Sequence[Line], layout: Layout, delimiter: str
) -> str | None:
    def cells(rows: Iterable[Line]) -> Iterator[tuple[int, str]]:
        for line in rows:
            if not line.comment:
                yield from ((line.number, cell) for cell in layout.numeric_cells(line.cells))

    try:
        point = decimal_mark(cells(lines), delimiter)
    except InputError:
        point = None
    if point is None and lines:  # The first lines do not tell, but later ones may.
        marks = "." if delimiter == "," and '"' not in text else ".,"
        if any(text.find(mark, start) >= 0 for mark in marks):
            rows = enumerate(text[start : start + 2**24].split("\n"), lines[0].number)
            marked = (line_of(n, row, delimiter) for n, row in rows if any(m in row for m in marks))
            point = decimal_mark(cells(islice(marked, 20_000)), delimiter)
    return point


def _end_of_rows(text: str, start: int, table: Table, delimiter: str) -> int:
    """The position after the last row of numbers."""
    position = max(start, text.rfind("\n", start, max(start, len(text) - 2**13)) + 1)
    position = max(start, text.rfind("\n", start, max(start, position - 1)) + 1)
    tail = text[position:].split("\n")
    last = [line_of(i, line, delimiter) for i, line in enumerate(tail)]
    if not valued([line for line in last if line.text][-1:]) or re.search(
        r"[^\W\deE]", text[-400:]
    ):
        first = text.count("\n", 0, position) + 1  # Counting is slow, and rarely needed.
        last = [line._replace(number=line.number + first) for line in last]
    kept = len(table.without_footer(last))
    return min(len(text), position + sum(len(line) + 1 for line in tail[:kept]))


def _parse(table: Table, delimiter: str, source: Any, **options: Any) -> bool:
    """Give lines to NumPy's parser. False if they hold anything that it does not take."""
    layout = table.layout
    if any(layout.typed_units):
        return False
    plain = all(content == "number" for content in layout.contents)
    kinds = [{"number": "f8", "empty": "S1"}.get(content, "O") for content in layout.contents]
    dtype = np.dtype("f8" if plain else [(f"c{i}", kind) for i, kind in enumerate(kinds)])
    try:
        with warnings.catch_warnings(action="ignore"):
            values = np.loadtxt(
                source,
                dtype=dtype,
                delimiter=None if delimiter == BLANKS else delimiter,
                comments=None,
                quotechar='"',
                ndmin=2 if plain else 1,
                **options,
            )
    except ValueError:
        return False
    if plain:
        columns = list(values.T)
    else:
        columns = [values[f"c{i}"] for i in range(layout.width)]
        for position, kind in enumerate(kinds):
            if kind == "S1":
                if (columns[position] != b"").any():
                    return False
                columns[position] = np.full(len(values), np.nan)
        # A comment, or a quote that never closes, would pass as the text of a cell.
        texts = [columns[i] for i, kind in enumerate(kinds) if kind == "O"]
        if any(re.search("[\n#%!]", "".join(cells.tolist())) for cells in texts):
            return False
    if len(columns) != layout.width:
        return False
    table.add_columns(enumerate(columns))
    return True


def _read_batches(
    table: Table, text: str, start: int, stop: int, number: int, delimiter: str
) -> None:
    numbers_only = all(table.numeric)
    while start < stop:
        end = text.find("\n", min(start + _BATCH, stop - 1), stop) + 1 or stop
        batch = simple = text[start:end]
        if table.notation.point == ",":
            safe = "." not in batch and delimiter != ","
            simple = batch.replace(",", ".") if safe else ""
        if numbers_only and ("D" in simple or "d" in simple):
            simple = simple.replace("D", "e").replace("d", "e")
        rows = simple.split("\n")
        unusual = delimiter == BLANKS and not simple.isascii()
        if not simple.strip() or unusual or not _parse(table, delimiter, rows):
            rows = batch.split("\n")
            table.add_lines(_lines(rows, number, delimiter))
        start, number = end, number + len(rows) - 1
