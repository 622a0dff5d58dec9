"""Keeping users' text as text in spreadsheets, terminals and HDF5 files."""

import re
import unicodedata
from urllib.parse import unquote

# Controls, line and paragraph separators, overrides of writing direction, and lone surrogates.
_UNSAFE = re.compile(
    "[\x00-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069\ud800-\udfff]"
)
_NOT_STORABLE = re.compile("[\x00\ud800-\udfff]")
_NOT_IN_NAME = re.compile("[%/\x00-\x1f\x7f\ud800-\udfff]")


def _escaped(match: re.Match[str]) -> str:
    return match[0].encode("unicode_escape").decode("ascii")


def csv_text(text: str) -> str:
    """A text cell that no spreadsheet takes for a formula: an apostrophe leads where one would.

    Examples
    --------
    >>> csv_text("=1+1"), csv_text("-Z strut"), csv_text("strut-Z")
    ("'=1+1", "'-Z strut", 'strut-Z')
    """
    text = _NOT_STORABLE.sub(_escaped, text)
    first = unicodedata.normalize("NFKC", text.lstrip()[:1])  # Full-width signs count too.
    risky = text.startswith(("\t", "\r", "\n")) or first in ("=", "+", "-", "@")
    return f"'{text}" if risky else text


def terminal_text(text: str, *, keep_newlines: bool = False) -> str:
    r"""Text that cannot move the cursor, change colours or reverse what follows it.

    Examples
    --------
    >>> print(terminal_text("fx\x1b[2J"))
    fx\x1b[2J
    """
    lines = text.split("\n") if keep_newlines else [text]
    return "\n".join(_UNSAFE.sub(_escaped, line) for line in lines)


def hdf5_text(text: str) -> str:
    """Text that an HDF5 string can hold: NUL and lone surrogates are spelled out."""
    return _NOT_STORABLE.sub(_escaped, text)


def hdf5_name(text: str) -> str:
    """One component of an HDF5 path, which `from_hdf5_name` turns back into `text`.

    Examples
    --------
    >>> hdf5_name("moment/kN"), hdf5_name(".."), from_hdf5_name("moment%2FkN")
    ('moment%2FkN', '%2E%2E', 'moment/kN')
    """
    if not text.strip("."):
        return "%2E" * len(text) or "%"
    return _NOT_IN_NAME.sub(
        lambda match: "".join(f"%{byte:02X}" for byte in match[0].encode(errors="surrogatepass")),
        text,
    )


def from_hdf5_name(name: str) -> str:
    """The text that `hdf5_name` was given."""
    return "" if name == "%" else unquote(name, errors="surrogatepass")
