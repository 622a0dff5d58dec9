"""How the lines of a text table are cut into cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress

from psdextreme.errors import InputError
from psdextreme.io.formats.cells import complex_number, is_missing, is_number, without_unit
from psdextreme.io.formats.layout import Line
from psdextreme.io.formats.timestamps import is_stamp
from psdextreme.io.labels import is_unit

#: Stands for any run of blanks and tabs.
BLANKS = " "
_WORDS = {"tab": "\t", "\\t": "\t", "space": BLANKS, "comma": ",", "semicolon": ";"}
# A spreadsheet's #N/A and Fortran's ***** are cells, not comments.
_COMMENT = re.compile(r"\s*(?:#(?!N/A|NV\b|[A-Z/0]+[!?])#*|%+|!|//|\$ |\* |;(?= *[^\W\d][^;]*$))")
_REMARK = re.compile(r"\s[#!%](?:\s+[^\W\d]|[a-z]).*")
_TOKEN = re.compile(r'"([^"]*)"|([^ \t]+)')
#: Fixed-width numbers touch where a minus sign takes the only blank.
_TOUCHING = re.compile(r"(?<=\d[EeDd][-+]\d\d)(?=-[\d.])")


def checked_delimiter(given: str) -> str:
    delimiter = _WORDS.get(given.lower(), given)
    if len(delimiter) != 1 or delimiter.isalnum() or delimiter in '\r\n".+-\0':
        raise InputError(f"delimiter must be one sign, 'tab' or 'space', but is {given!r}.")
    return delimiter


def split(text: str, delimiter: str) -> list[str]:
    if delimiter == BLANKS:
        text = _TOUCHING.sub(" ", text) if "-" in text and "j" not in text else text
        if '"' in text or re.search(r"\d[\xa0\u202f]\d{3}(?![\d.])", text):
            return [quoted or bare for quoted, bare in _TOKEN.findall(text)]
        return text.split()
    cells = text.split(delimiter)
    if '"' in text:
        with suppress(csv.Error):
            cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def line_of(number: int, text: str, delimiter: str) -> Line:
    mark = None if text[:1].isdigit() else _COMMENT.match(text)
    if mark and text[mark.end() : mark.end() + 1] == delimiter not in (BLANKS, "\t"):
        mark = None  # A column named "#".
    if mark:
        return Line(number, split(text[mark.end() :].strip(" "), delimiter), text, comment=True)
    if ("#" in text or "!" in text or "%" in text) and text.lstrip(" \t+-.")[:1].isdigit():
        text = text if '"' in text else _REMARK.sub("", text)
    return Line(number, split(text, delimiter), text)


def headings(line: Line, delimiter: str) -> Iterator[list[str]]:
    """Ways to cut a line of names. Between blanks, a name may itself hold blanks."""
    text = line.text
    if line.comment and (mark := _COMMENT.match(text)):
        text = text[mark.end() :]
    text = text.strip()
    if delimiter == BLANKS:
        joined: list[str] = []
        for cell in line.cells:
            still_open = joined and sum(map(joined[-1].count, "([")) > sum(
                map(joined[-1].count, ")]")
            )
            if still_open or (joined and cell[:1] in "([" and joined[-1][:1] not in "(["):
                joined[-1] += f" {cell}"
            else:
                joined.append(cell)
        if len(joined) == len(line.cells):
            yield line.cells
        yield [cell.strip('"') for cell in re.split(r"\s{2,}|\t", text)]
        yield joined
        yield from (split(text, other) for other in ",;" if other in text)
        yield [text.strip('"')]
    else:
        yield line.cells
        if line.comment:
            yield from headings(line._replace(cells=split(text, BLANKS)), BLANKS)


def _is_datum(cell: str) -> bool:
    if is_number(cell) or is_stamp(cell):
        return True
    return bool(without_unit(cell)[1]) or complex_number(cell) is not None


def _score(rows: Sequence[str], delimiter: str) -> tuple[int, int, int]:
    """Rows of the commonest width that hold a number, their other cells, and that width."""
    cut = [line_of(0, text, delimiter).cells for text in rows]
    cut = [cells for cells in cut if any(map(_is_datum, cells[:20]))]
    if not cut:
        return 0, 0, 0
    width, count = Counter(map(len, reversed(cut))).most_common(1)[0]
    odd = sum(
        not (_is_datum(cell) or is_missing(cell))
        for cells in cut
        if len(cells) == width
        for cell in cells[:20]
    )
    return count, odd, width


def _comma_separates(lines: Sequence[str], rows: Sequence[str]) -> bool:
    """Whether rows such as ``12,5`` are two numbers, or one with a decimal comma."""
    first = lines.index(rows[0])
    above = [text for text in lines[:first] if re.search(r"[^\W\d]", text)]
    if any(re.fullmatch(r"\s*[-+]?[\d.]+,[-+\d.eE]+\s*", t) and not is_number(t) for t in lines):
        return True
    if any("," not in text for text in rows):
        return False
    if above:
        names = split(above[-1].lstrip("#% "), ",")
        return len(names) > 1 and not (", " in above[-1] and is_unit(names[1]))
    if any(re.search(r",0\d", text) for text in rows):
        return False
    raise InputError(
        f"{rows[0].strip()!r} on line {first + 1} could be two columns or one number. Give "
        "delimiter=',' or decimal=','."
    )


def sniff(lines: Sequence[str], decimal: str | None) -> str:
    """The delimiter of a table, from its first lines."""
    texts = [text for text in lines if re.search(r"\d", text) and not _COMMENT.match(text)]
    # Titles and details of an export have digits too, but mostly letters.
    rows = [text for text in texts if re.match(r'[\s"|,;(+.−-]*\d', text)]
    rows = (rows if len(rows) > len(texts) / 4 else texts)[-30:]
    rows = rows[-max(3, 200_000 // max(map(len, rows), default=1)) :]
    blanks = _score(rows, BLANKS)
    for delimiter in "\t;|,":
        if sum(delimiter in text for text in rows) * 2 <= len(rows):
            continue
        count, odd, width = _score(rows, delimiter)
        if width < 2 or count * 2 < blanks[0]:
            continue
        if delimiter == "\t" and blanks[1] == 0 and (odd or count < blanks[0]):
            return BLANKS  # Tabs and blanks mixed, as in a typed table.
        if delimiter == "," and blanks[1] == 0 and blanks[0] >= count:
            if decimal == "," or blanks[2] > 1:
                return BLANKS
            single = [text for text in lines if is_number(text)]
            if single and decimal is None and not _comma_separates(lines, single):
                return BLANKS
        return delimiter
    return BLANKS
