"""Where the numbers of a table begin, and what the lines above them call its columns."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from psdextreme.errors import InputError
from psdextreme.io.abscissa import rank
from psdextreme.io.catalog import Kind
from psdextreme.io.formats.cells import (
    complex_number,
    is_missing,
    is_number,
    looks_numeric,
    without_unit,
)
from psdextreme.io.formats.timestamps import is_stamp
from psdextreme.io.labels import HERTZ, SECONDS, is_unit, plain, split_unit, unit_key, unwrap

Content = Literal["number", "complex", "stamp", "text", "empty"]
_RULE = re.compile(r"[\s\-=_+|:*~,;#]*|\s*```\w*\s*|-+ ?end.*", re.IGNORECASE)
_SPOILT = re.compile(
    r"#[A-Z/0]+[!?]|\*{3,}|\?+|[<>~≈]? ?-?\d+[.,]\d\S*|[<>~≈] ?-?\d+"
    r"|(?i:about|approx\.?|ca\.?|circa|over|under) -?[\d.,]+"
)


class Line(NamedTuple):
    """A line of a text file or a row of a sheet. A comment's cells are without its mark."""

    number: int
    cells: list[str]
    text: str
    comment: bool = False

    @property
    def is_blank(self) -> bool:
        """Whether it is empty, or only draws a rule."""
        if self.text == '""':  # How pandas writes a missing value in a table of one column.
            return False
        return not any(self.cells) or bool(_RULE.fullmatch(self.text[:200]))


@dataclass
class Layout:
    """The columns of a table."""

    contents: list[Content]
    #: The unit typed beside each number of a column.
    typed_units: list[str]
    #: Position of the first line of numbers among the lines given.
    first: int = 0
    headers: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    #: The lines above the names, and the lines of names and units themselves.
    preamble: list[Line] = field(default_factory=list)
    heading: list[Line] = field(default_factory=list)

    @property
    def width(self) -> int:
        return len(self.contents)

    @property
    def needed(self) -> int:
        """The number of cells up to the last column in use."""
        return max(i for i, content in enumerate(self.contents) if content != "empty") + 1

    def fits(self, cells: Sequence[str]) -> bool:
        return len(cells) >= self.needed and not any(cells[self.width :])

    def numeric_cells(self, cells: Sequence[str]) -> list[str]:
        return [
            c
            for c, kind in zip(cells, self.contents, strict=False)
            if kind in ("number", "complex")
        ]


def _is_value(cell: str) -> bool:
    return is_number(cell) or bool(without_unit(cell)[1]) or complex_number(cell) is not None


def valued(lines: Iterable[Line]) -> list[Line]:
    """The lines that hold some number."""
    return [line for line in lines if not line.comment and any(map(_is_value, line.cells[:50]))]


def _content(cells: Sequence[str], date_format: str | None) -> tuple[Content, str]:
    given = [cell for cell in cells if not is_missing(cell)]
    if not given:
        return ("number" if any(cells) else "empty"), ""
    half = len(given) / 2
    if sum(complex_number(cell) is not None for cell in given) > half / 2:
        return "complex", ""
    if sum(map(is_number, given)) > half and not date_format:
        return "number", ""
    if sum(is_stamp(cell, date_format) for cell in given) > half:
        return "stamp", ""
    meant = [cell for cell in given if looks_numeric(cell) and len(cell.split()) < 4]
    if max(len(meant), sum(map(is_number, given))) < half:
        return "text", ""
    unit, times = Counter(without_unit(cell)[1] for cell in given).most_common(1)[0]
    return "number", unit if times > half else ""


def _columns(lines: Sequence[Line], date_format: str | None) -> Layout:
    """The content of each column, judged by the last lines given, which lie below any preamble."""
    rows = [line.cells for line in valued(lines[-80:]) or valued(lines)[-80:]]
    if not rows:
        raise InputError("it holds no rows of numbers.")
    # A tie goes to the width that comes later: details of an export stand above the table.
    weights: Counter[int] = Counter()
    for cells in reversed(rows):
        weights[len(cells)] += 2 if looks_numeric(cells[0]) else 1
    width = weights.most_common(1)[0][0]
    rows = [cells for cells in rows if len(cells) == width]
    rows = rows[-max(4, min(len(rows) * 3 // 4, 4000 // width)) :]
    judged = [_content(cells, date_format) for cells in zip(*rows, strict=True)]
    layout = Layout([content for content, _ in judged], [unit for _, unit in judged])
    if not {"number", "complex"} & set(layout.contents):
        raise InputError("it holds no column of numbers.")
    return layout


def _is_data(line: Line, layout: Layout, date_format: str | None) -> bool:
    if line.comment or not layout.fits(line.cells):
        return False
    numbers = [cell for cell in layout.numeric_cells(line.cells) if not is_missing(cell)]
    stamps = [c for c, kind in zip(line.cells, layout.contents, strict=False) if kind == "stamp"]
    dated = all(is_stamp(cell, date_format) for cell in stamps)
    return bool(numbers or stamps) and dated and all(map(_is_value, numbers))


def _aligned(cells: list[str], layout: Layout) -> list[str] | None:
    """Cells of a heading, one for each column, or None if their number does not fit."""
    used = [i for i, content in enumerate(layout.contents) if content != "empty"]
    if len(cells) == layout.width + 1 and cells[-1].lower() in ("comment", "comments", "remarks"):
        cells = cells[:-1]
    given = [cell for cell in cells if cell]
    if layout.fits(cells) and (len(given) != len(used) or all(cells[i] for i in used)):
        return (cells + [""] * layout.width)[: layout.width]
    if len(given) == len(used):
        names = dict(zip(used, given, strict=True))
        return [names.get(i, "") for i in range(layout.width)]
    return None


Splitter = Callable[[Line], Iterable[list[str]]]


def _as_heading(line: Line, layout: Layout, splits: Splitter) -> list[str] | None:
    for cells in splits(line):
        aligned = _aligned(cells, layout)
        if layout.needed > 1 and aligned and aligned[0] and not any(aligned[1:]):
            # A spreadsheet pads a title with separators. A lone unit or abscissa is no title.
            kinds: tuple[Kind, ...] = ("time", "frequency")
            lone = is_unit(aligned[0]) or any(rank(k, *split_unit(aligned[0])) > 1 for k in kinds)
            aligned = aligned if lone or layout.contents[0] != "number" else None
        if aligned and not any(is_number(cell) for cell in layout.numeric_cells(aligned)):
            return aligned
    return None


def _is_spoilt(cells: list[str], layout: Layout, date_format: str | None) -> bool:
    """Whether a line without numbers is a row that lost them, rather than names or units."""
    numbers = layout.numeric_cells(cells)
    if any(is_stamp(cell, date_format) for cell in cells):
        return True
    if all(map(is_missing, numbers)):
        return "-" not in numbers
    return all(is_missing(cell) or _SPOILT.fullmatch(cell) for cell in numbers)


def _is_units(cells: list[str]) -> bool:
    given = [cell for cell in cells if cell]
    units = sum(is_unit(cell) or unwrap(cell) != cell or cell.lower() == "unit" for cell in given)
    numbered = any(re.fullmatch(r"[A-Z][014-9]\d*", cell) for cell in given)  # V1 is no volt.
    return bool(given) and units >= len(given) / 2 and given[0] != "t" and not numbered


def _name(layout: Layout, rows: list[list[str]]) -> None:
    """Take names and units from the rows of the heading, top first."""
    below = next((i for i in range(1, len(rows)) if _is_units(rows[i])), len(rows))
    names = rows[below - 1]
    units = [unwrap(cell) for cell in rows[below]] if below < len(rows) else [""] * layout.width
    given = [name for name in names if name]
    if below > 1 and len(set(given)) < len(given):  # Groups above names such as Re, Im, Re, Im.
        group = ""
        for column, title in enumerate(rows[below - 2]):
            group = title or group
            names[column] = f"{group} {names[column]}".strip()
    elif not names[0] and layout.contents[0] != "empty" and layout.preamble:
        # "Frequency", and a unit that the other columns share, may stand a row higher.
        upper = [split_unit(cell) for cell in layout.preamble[-1].cells if cell]
        if len(upper) > 1 and max(rank(kind, *upper[0]) for kind in ("time", "frequency")) > 1:
            names[0] = upper[0][0]
            if len(upper) == 2 and not any(units):
                units = [upper[0][1], *[upper[1][1]] * (layout.width - 1)]
            units[0] = units[0] or upper[0][1]
    first = unit_key(unwrap(given[0])) if given else ""
    if not any(units) and (first in SECONDS or first in HERTZ) and all(map(is_unit, given)):
        names = units = [unwrap(name) for name in names]
    # A blank, unlike an empty text, says that the table has names but this column has none.
    layout.headers, layout.units = [name or " " for name in names], units


def _skip_details(lines: Sequence[Line], first: int, layout: Layout, splits: Splitter) -> int:
    """Pass over lines such as "Rows,40" above a table whose first column is text too."""
    if layout.contents[0] == "text":
        for i in range(first + 1, min(first + 40, len(lines) - 1)):
            after_blank = lines[i - 1].is_blank and not lines[i].is_blank
            if after_blank and _as_heading(lines[i], layout, splits):
                return i + 1 if len(valued(lines[i:])) > len(valued(lines[:i])) else first
    return first


def find_layout(
    lines: Sequence[Line], splits: Splitter, date_format: str | None, *, delimited: bool
) -> Layout:
    """The layout of a table from its first lines. `splits` gives the ways to cut a heading."""
    layout = _columns(lines, date_format)
    first = next((i for i, line in enumerate(lines) if _is_data(line, layout, date_format)), None)
    if first is None:
        first = next(
            i for i, line in enumerate(lines) if layout.fits(line.cells) and valued([line])
        )
    first = _skip_details(lines, first, layout, splits)
    above = [i for i in range(first) if not lines[i].is_blank]
    # Lines between the heading and the first sound row are rows too, and their faults count.
    faulty: list[int] = []
    rows: list[list[str]] = []
    while above and len(rows) < 4:
        line = lines[above[-1]]
        heading = _as_heading(line, layout, splits)
        over = lines[above[-2]] if len(above) > 1 else None
        spoilt = heading is not None and not rows and _is_spoilt(heading, layout, date_format)
        spoilt = spoilt and over is not None and over.number == line.number - 1 and not line.comment
        if heading and not spoilt:
            rows.insert(0, heading)
            layout.heading.insert(0, line)
        elif rows or len(faulty) > 3 or not (line.comment or spoilt or valued([line])):
            break
        else:
            faulty.append(above[-1])
        above.pop()
    faulty = [i for i in faulty if not lines[i].comment]
    layout.first = min([first, *faulty]) if rows else first
    layout.preamble = (
        [lines[i] for i in above] if rows else [x for x in lines[:first] if not x.is_blank]
    )
    if rows:
        if len(rows) > 1 and layout.heading[0].comment and not layout.heading[-1].comment:
            plain_rows = [r for r, x in zip(rows, layout.heading, strict=True) if not x.comment]
            rows = rows if _is_units(plain_rows[0]) else plain_rows
        _name(layout, rows)
        layout.preamble += layout.heading[:-1]
    else:
        _without_heading(layout, lines, delimited=delimited)
    return layout


def _numbers_rows(lines: Sequence[Line]) -> bool:
    first = [line.cells[0] for line in lines[:3] if line.cells]
    return first in (["0", "1", "2"][: len(first)], ["1", "2", "3"][: len(first)])


def _without_heading(layout: Layout, lines: Sequence[Line], *, delimited: bool) -> None:
    """Names that are partly numbers, names that do not fit, or no names at all."""
    layout.headers, layout.units = [""] * layout.width, [""] * layout.width
    top = lines[layout.first].cells
    if top[0] == "" and top[1:] == [str(i) for i in range(layout.width - 1)]:  # From pandas.
        layout.headers, layout.first = [" ", *top[1:]], layout.first + 1
        return
    while layout.preamble and not (last := layout.preamble[-1]).comment:
        numbers = layout.numeric_cells(last.cells)
        if not numbers or not all(looks_numeric(c) or is_missing(c) for c in numbers):
            break
        if layout.width == 1 and re.search(r"[^\W\d]{3}", last.text) and not is_missing(last.text):
            break
        layout.first = lines.index(layout.preamble.pop())  # A faulty row, not a title.
    if not layout.preamble or layout.preamble[-1].comment:
        return
    last = layout.preamble[-1]
    cells = [cell for cell in last.cells if cell]
    if layout.fits(last.cells) and not re.search("[:=]", last.text) and len(cells) > 1:
        if layout.width == 2 and is_number(last.cells[1]) and len(layout.preamble) > 1:
            return  # A key and its value.
        layout.heading = [layout.preamble.pop()]
        _name(layout, [(last.cells + [""] * layout.width)[: layout.width]])
    elif (
        len(cells) == layout.width - 1 > 0
        and not delimited
        and _numbers_rows(lines[layout.first :])
    ):
        layout.heading = [layout.preamble.pop()]  # R and pandas give their row numbers no name.
        _name(layout, [["", *cells]])
    elif delimited and len(cells) > 1 and not valued([last]):
        row = lines[layout.first]
        if row.number == last.number + 1:
            raise InputError(
                f"line {last.number} has {len(cells)} names, but line {row.number} has "
                f"{len(row.cells)} values. If commas are both separator and decimal mark, save the "
                "file with semicolons; if the line is a title, start it with #."
            )


def stated_values(preamble: Iterable[Line]) -> dict[str, str]:
    """Keys and values in lines such as ``Sample rate: 1000 Hz`` or ``dt [ms],2``."""
    found = {}
    for line in preamble:
        text = plain(line.text[:200]).lstrip("#%!/*$; ").replace('"', "")
        match = re.fullmatch(
            r"([^:=,;\t]+?) *[:=,;\t]+\s*([-+.\d][^\s;]*?)[\s,;]*([^\d\s,;.]*)[\s,;.]*", text
        )
        if said := re.fullmatch(r"interpolation *[:=] *(linear|log-?log)\W*", text.lower()):
            found["interpolation"] = said[1].replace("-", "")
        elif match:
            key, unit = split_unit(match[1])
            value = (
                match[2] if re.search(r"^[1-9].*,\d{3}$", match[2]) else match[2].replace(",", ".")
            )
            found[key] = f"{value} {match[3] or unit}".strip()
    return found
