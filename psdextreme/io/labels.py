"""What the names and unit labels in a file say, and picking names by pattern."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

from psdextreme._checks import suggestion
from psdextreme.errors import InputError
from psdextreme.io.options import Patterns

SECONDS = {
    name: seconds
    for seconds, names in {
        1.0: "s sec secs second seconds sek sekunden",
        1e-3: "ms msec millisec millisecond milliseconds millis",
        1e-6: "us μs usec μsec microsecond microseconds",
        1e-9: "ns nsec nanosecond nanoseconds",
        60.0: "min mins minute minutes",
        3600.0: "h hr hrs hour hours",
        86400.0: "d day days",
    }.items()
    for name in names.split()
}
HERTZ = {
    name: hertz
    for hertz, names in {
        1.0: "hz hertz cps 1/s s-1 s^-1 cycles/s cycles/sec",
        1e3: "khz",
        1 / 60: "rpm cpm 1/min",
        0.5 / math.pi: "rad/s rad/sec rads rads/s rads/sec radps radians/s radians/sec "
        "radians/second rads-1 rads^-1 rad·s-1 rad.s-1 rad*s^-1",
    }.items()
    for name in names.split()
}

_SYMBOL = (
    r"(?:[pnuμmcdhkMG]?(?:m|g|s|N|Pa|Hz|V|A|W|J|K|rad|bar|t|Nm|Ns|ε|strain|eps)"
    r"|(?i:[km]?(?:hz|n|nm|pa)|gpa|g'?s|gn|grms|deg(?:rees?)?|deg[cf]|radians?|rads|secs?|msec"
    r"|(?:milli|micro|nano)?seconds?|min(?:ute)?s|min|h|hrs?|hours?|days?|in|inch|ft|mil|lb[fms]?"
    r"|kips?|[kp]s[if]|slug|rpm|cps|db|oct(?:ave)?|kts?|knots?|mph|met(?:er|re)s?|newtons?|volts?"
    r"|microstrain|ue|cycles?|counts?|eu|pct|none|unitless|tonnes?)|°[CF]?|[%1-])"
)
_UNIT = re.compile(rf"\(*{_SYMBOL}(?:[\d^*()/·⋅. -]+{_SYMBOL}){{0,8}}[\d^*() -]*")
_SPECTRAL = re.compile(r"/.*(?:hz|rad)[\d^.()/s]*$", re.IGNORECASE)
_BRACKETS = re.compile(r"(.*?)[\s_]*(?:\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\))", re.DOTALL)


_WIDE = str.maketrans("（）［］", "()[]")


def decode(value: Any) -> str:
    """Text from a binary file, which may be UTF-8 or Latin-1, padded or ended by NUL."""
    if isinstance(value, str):
        value = value.encode("utf-8", errors="surrogateescape")
    if not isinstance(value, bytes):
        return str(value)
    raw = value.split(b"\0")[0]
    try:
        return raw.decode("utf-8").strip()
    except UnicodeDecodeError:
        return raw.decode("latin-1").strip()


def plain(text: str) -> str:
    """Superscripts, full-width forms and the micro sign reduced to one spelling."""
    return unicodedata.normalize("NFKC", text).replace("−", "-").strip()


def words(name: str) -> list[str]:
    """The words and numbers of a name, in lower case and without accents.

    Examples
    --------
    >>> words("TimeStep_2"), words("Fréquence [kHz]")
    (['time', 'step', '2'], ['frequence', 'khz'])
    """
    bare = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", bare).lower())


def key_of(name: str) -> str:
    """A spelling under which ``sample_rate``, ``SampleRate`` and ``Sample rate`` are one."""
    return re.sub(r"[\W_]", "", name.lower())


def unit_key(unit: str) -> str:
    return plain(unit).lower().replace(" per ", "/").replace(" ", "")


def unwrap(unit: str) -> str:
    """A unit label without the brackets around it."""
    match = _BRACKETS.fullmatch(unit.strip().translate(_WIDE)) if len(unit) < 200 else None
    return (match[2] or match[3] or "").strip() if match and not match[1] else unit.strip()


def is_unit(text: str) -> bool:
    """Whether a header cell reads as a physical unit."""
    if len(text) >= 40:
        return False
    label = plain(unwrap(text))
    if re.search(r"[/^]", label) and (_UNIT.fullmatch(label.lower()) or _SPECTRAL.search(label)):
        return " " not in label.split("/")[0].strip() or bool(_UNIT.fullmatch(label))
    return bool(_UNIT.fullmatch(label))


def split_unit(header: str) -> tuple[str, str]:
    """The name and the unit in a column's header.

    Examples
    --------
    >>> split_unit("PSD ((m/s^2)^2/Hz)"), split_unit("Force (left)"), split_unit("t / ms")
    (('PSD', '(m/s^2)^2/Hz'), ('Force (left)', ''), ('t', 'ms'))
    """
    if len(header) > 500:
        return header, ""
    match = _BRACKETS.fullmatch(header.translate(_WIDE))
    if match and match[1] and not match[1].endswith(("sqrt", "√", "/")):
        square, unit = match[2] is not None, (match[2] or match[3] or "").strip()
        # Neither a position, as in x[3], nor an argument, as in x(t).
        if not (unit.isdecimal() or header == f"{match[1]}(t)") and (square or is_unit(unit)):
            return match[1].rstrip(", "), unit
    match = re.fullmatch(r"(.+?)(?: / |, | in )(\D.*)", header)
    match = match or re.fullmatch(r"(.+?)[ _]([^\s_]+/[^\s_]*(?:Hz|s|rad|sec)\)?)", header)
    return (match[1], match[2]) if match and is_unit(match[2]) else (header, "")


def distinct(names: Iterable[str]) -> tuple[str, ...]:
    """The names, with ``#2``, ``#3`` after those that came before.

    Examples
    --------
    >>> distinct(["x", "y", "x"])
    ('x', 'y', 'x #2')
    """
    given = list(names)
    taken = set(given)
    if len(taken) == len(given):
        return tuple(given)
    seen: dict[str, int] = {}
    result = []
    for name in given:
        label = name
        while name in seen and label in taken:
            seen[name] += 1
            label = f"{name} #{seen[name]}"
        seen.setdefault(name, 1)
        taken.add(label)
        result.append(label)
    return tuple(result)


def listing(items: Iterable[str], *, most: int = 12, quote: bool = True) -> str:
    """The first few items for a message, and how many follow."""
    every = list(items)
    shown = ", ".join(repr(item[:120]) if quote else item for item in every[:most])
    return shown + (f" and {len(every) - most} more" if len(every) > most else "")


def as_list(option: str, patterns: Patterns) -> list[str]:
    given = [patterns] if isinstance(patterns, str) else patterns
    if not isinstance(given, Iterable) or not (found := list(given)):
        raise InputError(f"{option} must be a name or a list of names, but is {patterns!r}.")
    if not all(isinstance(pattern, str) for pattern in found):
        raise InputError(f"{option} must hold names or patterns as text, but is {patterns!r}.")
    return found


def is_pattern(text: str) -> bool:
    return "*" in text or "?" in text


def matcher(pattern: str) -> re.Pattern[str]:
    """A pattern in which only ``*`` and ``?`` are special: brackets are common in names."""
    first, *others = (re.escape(part).replace(r"\?", ".") for part in pattern.split("*"))
    # Atomic groups keep a pattern with many stars from backtracking.
    middle = "".join(f"(?>.*?{part})" for part in others[:-1])
    return re.compile(first + middle + (f".*{others[-1]}" if others else ""), re.DOTALL)


def pick(option: str, patterns: Patterns, spellings: Sequence[Sequence[str]]) -> list[int]:
    """Positions of the items that the patterns name, in the patterns' order.

    Each item has several spellings, its own name first. An exact name wins over another
    spelling, and that over a pattern. A pattern that matches nothing is an error.
    """
    if patterns is None:
        return list(range(len(spellings)))
    exact: dict[str, list[int]] = {}
    other: dict[str, list[int]] = {}
    for position, (name, *aliases) in enumerate(spellings):
        exact.setdefault(name, []).append(position)
        for alias in aliases:
            other.setdefault(alias, []).append(position)
    chosen: dict[int, None] = {}
    for pattern in as_list(option, patterns):
        bare = pattern.strip("/")
        hits = exact.get(pattern) or exact.get(bare) or other.get(pattern) or other.get(bare)
        if not hits and is_pattern(pattern):
            fits = matcher(bare).fullmatch
            hits = [i for i, names in enumerate(spellings) if any(map(fits, names))]
        if not hits:
            hint = suggestion(pattern, list(exact)[:2000])
            raise InputError(f"{option}={pattern!r} matches none of {listing(exact)}.{hint}")
        chosen.update(dict.fromkeys(hits))
    return list(chosen)
