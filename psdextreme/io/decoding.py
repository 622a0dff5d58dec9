"""The text of a file that a person or a program saved in any usual encoding."""

import codecs
import re

from psdextreme.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
#: Undecodable bytes, as "surrogateescape" leaves them, to the letters of Windows-1252.
_WESTERN = {0xDC00 + n: bytes([n]).decode("cp1252", "ignore") or chr(n) for n in range(128, 256)}
MIXED = "Windows-1252"


def marked_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, where a byte-order mark or the pattern of zeros shows it."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[:400:2], data[1:400:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > 0.6 * len(high) and low.count(0) < 0.1 * len(low):
            return encoding
    return None


def decode_text(data: bytes, encoding: str | None = None) -> tuple[str, str]:
    r"""The text, without a byte-order mark, and the name of its encoding.

    Without a mark or an `encoding`, it is UTF-8, and bytes that cannot be are Windows-1252.

    Examples
    --------
    >>> decode_text(b"kN\xb7m"), decode_text("kN·m".encode("utf-16"))
    (('kN·m', 'Windows-1252'), ('kN·m', 'utf-16'))
    """
    name = encoding or marked_encoding(data)
    if name is None:  # Left in, the mark would double the size of a text that is otherwise ASCII.
        data = data.removeprefix(codecs.BOM_UTF8)
    try:
        text = data.decode(name or "utf-8")
    except LookupError:
        raise InputError(f"encoding={name!r} is not known. Try 'utf-8' or 'cp1252'.") from None
    except UnicodeError as error:
        if name:
            raise InputError(f"it is not {name} text ({error}). Give its encoding=.") from None
        text, name = data.decode("utf-8", "surrogateescape").translate(_WESTERN), MIXED
    return text.removeprefix("\ufeff"), name or "utf-8"


def looks_foreign(text: str) -> bool:
    """Whether text read as Windows-1252 has the runs of accents that another code page leaves."""
    return bool(re.search(r"[^\x00-\x7f°²³µ·]{3}", text))
