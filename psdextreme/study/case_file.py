"""Reading a case file, with messages that name the line or the key at fault."""

import re
import tomllib
import unicodedata
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from psdextreme._checks import suggestion
from psdextreme.errors import InputError
from psdextreme.io.decoding import MIXED, decode_text, looks_foreign
from psdextreme.study.schema import FORMAT_VERSION, Case
from psdextreme.study.section import UnknownKeyError

_LARGEST_FILE = 64 * 2**20
_MOST_FAULTS = 8

#: What a line that TOML refuses may contain, and the remedy.
_SLIPS = {
    r"[“”„‘’«»]": "Use plain quotes (\") instead of a word processor's.",
    r"[−–—]\s*\d": "Use the plain minus sign (-).",
    r'"[^"]*\\': "A backslash in double quotes is an escape. Write paths with / instead.",
    r"=\s*[-+]?\d+,\d|,0\d": "Write numbers with a decimal point and no thousands separator.",
    r"=\s*[-+]?[\d.]+\s*%": "Write 99% as 0.99.",
    r"[=\[,]\s*[-+]?(\.\d|\d+\.(?!\d))": "A decimal point needs a digit on each side: 0.5, 2.0.",
    r"=\s*[-+]?[\d.]+\s*[^\W\d]": "Write the number alone, without a unit. Exponents take an e.",
    r"=\s*(True|False|TRUE|FALSE)\b": "Write true and false in lower case.",
    r"^[^\"']*=\s*[^\W\d][^\"']*$": "Put text in quotes.",
    r"^\s*```": "Remove the lines of backticks.",
    r"^\s*(;|//|%|!)": "A comment starts with #.",
    r"^\s*[\w.]+\s*:": "Write key = value.",
}
_EXPECTED = {
    "float_type": "must be a number, without quotes",
    "int_type": "must be a whole number",
    "string_type": "must be text in quotes",
    "bool_type": "must be true or false",
    "list_type": "must be a list in square brackets",
    "dict_type": "must be a table",
    "model_type": "must be a table, under a heading in square brackets",
    "finite_number": "must be finite",
    "string_too_short": "must not be empty",
}


def _tidy(text: str) -> str:
    """Plain line ends, and plain spaces outside of quotes."""

    def plain(match: re.Match[str]) -> str:
        found = match[0]
        return " " if len(found) == 1 and unicodedata.category(found) in ("Zs", "Cf") else found

    lines = re.sub(r"\r+\n?", "\n", text.rstrip("\x1a\x00"))
    return re.sub(r"""\"(?:[^"\\\n]|\\.)*"|'[^'\n]*'|[^\x00-\x7f]""", plain, lines)


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("its brackets are nested too deeply.") from None
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        lines = text.rstrip("\n").split("\n")
        line = lines[min(int(place[1]), len(lines)) - 1 if place else -1].strip()[:200]
        advice = next((remedy for slip, remedy in _SLIPS.items() if re.search(slip, line)), "")
        if "twice" in str(error) or "overwrite" in str(error):
            advice = "A key is set once. A table that may repeat takes double brackets: [[...]]."
        raise InputError(f"this is not valid TOML. {error}:\n  {line}\n{advice}".strip()) from None


def _place(document: Any, location: tuple[int | str, ...]) -> str:
    """A path such as condition[2].runs, without the steps that exist only in the schema."""
    path = ""
    for step in location:
        if isinstance(step, int) and isinstance(document, list):
            path += f"[{step + 1}]" if len(document) > 1 else ""
            document = document[step]
        elif isinstance(step, str) and isinstance(document, dict):
            path, document = f"{path}.{step}", document.get(step)
    return path.lstrip(".")


def _describe(document: dict[str, Any], fault: Any) -> str:
    place, kind, value = _place(document, fault["loc"]), fault["type"], fault["input"]
    cause = fault.get("ctx", {}).get("error")
    if isinstance(cause, UnknownKeyError):
        where = f"in [{place}]" if place else "at the top"
        return f"unknown key {cause.key!r} {where}.{cause.advice(Case)}"
    if cause is not None:
        joint = " " if str(cause).startswith("must") else ": "
        return f"{place}{joint}{cause}" if place else str(cause)
    if kind == "missing":
        return f"{place} is missing."
    rule = _EXPECTED.get(kind) or re.sub(r"^\w+ should", "must", fault["msg"])
    rule = re.sub(r" after validation.*", "", rule)
    near = suggestion(value, re.findall(r"'(\w+)'", rule)) if kind == "literal_error" else ""
    return f"{place} {rule}, but is {value!r:.60}.{near}"


def parse_case(text: str) -> Case:
    document = _parse(_tidy(text))
    version = document.get("format_version", FORMAT_VERSION)
    if isinstance(version, int) and version != FORMAT_VERSION:
        raise InputError(
            f"format_version is {version!r}, but this release reads only {FORMAT_VERSION}. "
            "If the file comes from a later release, upgrade psdextreme."
        )
    try:
        return Case.model_validate(document)
    except ValidationError as error:
        faults = [*dict.fromkeys(_describe(document, fault) for fault in error.errors())]
    if len(faults) == 1:
        raise InputError(faults[0])
    raise InputError("\n  ".join([f"there are {len(faults)} faults.", *faults[:_MOST_FAULTS]]))


def read_case(path: Path) -> tuple[Case, str]:
    """The checked case, and its text."""
    try:
        if path.is_dir():
            raise InputError(f"this is a folder. Name the case file, such as {path / 'case.toml'}.")
        if not path.is_file():
            raise InputError("there is no such file. `psdextreme example DIR` writes one.")
        with path.open("rb") as file:
            content = file.read(_LARGEST_FILE + 1)
        if len(content) > _LARGEST_FILE or content.startswith((b"\x89HDF", b"PK\x03\x04")):
            raise InputError("this is data, not a case file. A case file is TOML text.")
        text, encoding = decode_text(content)
        if encoding == MIXED and looks_foreign(re.sub(r"(?m)^[^\"'#\n]*#.*", "", text)):
            raise InputError("its text is in a code page that cannot be told. Save it as UTF-8.")
        return parse_case(text), text
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
