"""Dates and clock times in the cells of a table."""

import re
import warnings
from collections.abc import Sequence
from datetime import UTC, date, datetime

import numpy as np

from psdextreme._checks import Array
from psdextreme.errors import InputError

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATE = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)"
    r"|\d{1,5} days?|\d\d?[ -][a-z]{3,9}[ -](?:\d{4}|\d\d)|[a-z]{3,9} \d\d?,? \d{4}"
)
_CLOCK = (
    r"(?P<a>\d{1,3}):(?P<b>\d\d)(?::(?P<c>\d\d))?(?:[.,](?P<fraction>\d{1,12}))?"
    r"(?: ?(?P<half>[ap])m)? ?(?:z|utc|(?P<zone>[-+]\d\d:?(?:\d\d)?))?"
)
_STAMP = re.compile(rf"(?P<date>{_DATE})?(?:(?:^|t|,? +|_){_CLOCK})?", re.IGNORECASE)
_DAY = 86_400 * 10**9
_EPOCH = date(1970, 1, 1).toordinal()


def is_stamp(cell: str, date_format: str | None = None) -> bool:
    text = cell.strip()
    if date_format:
        try:
            return bool(datetime.strptime(text, date_format))
        except (ValueError, re.error):
            pass
    return 0 < len(text) < 60 and bool(_STAMP.fullmatch(text))


def _day(text: str, *, day_first: bool) -> int | None:
    parts = re.findall(r"\d+|[a-z]+", text.lower())
    if parts[1].startswith("day"):  # A duration, as pandas writes it.
        return int(parts[0])
    if parts[0].isalpha():
        parts[:2] = parts[1::-1]
    elif len(parts[0]) == 4:
        parts.reverse()
    elif not day_first and "." not in text and parts[1].isdigit():
        parts[:2] = parts[1::-1]
    try:
        month = _MONTHS.index(parts[1][:3]) + 1 if parts[1].isalpha() else int(parts[1])
        year = int(parts[2])
        year += 0 if len(parts[2]) == 4 else 2000 if year < 69 else 1900
        return date(year, month, int(parts[0])).toordinal() - _EPOCH if 1700 < year < 2250 else None
    except ValueError:
        return None


def _days(dates: list[str]) -> dict[str, int]:
    """Days since 1970, in the only order of day and month that fits, or in either if they agree."""
    both = [[_day(text, day_first=first) for text in dates] for first in (True, False)]
    valid = [np.array(days) for days in both if None not in days]
    if not valid:
        bad = dates[max(days.index(None) for days in both)]
        raise InputError(f"{bad!r} is not a date like the others. Give date_format=.")
    if len(valid) == 2 and np.ptp(valid[0] - valid[1]):
        example = dates[int(np.argmax(valid[0] != valid[1]))]
        raise InputError(
            f"dates such as {example!r} could have the day or the month first. Give date_format=, "
            "for example '%d/%m/%Y %H:%M:%S'."
        )
    return dict(zip(dates, valid[0].tolist(), strict=True))


def _clock(match: re.Match[str]) -> int:
    """Nanoseconds since midnight, UTC."""
    if match["a"] is None:
        return 0
    hour, minute, second = int(match["a"]), int(match["b"]), int(match["c"] or 0)
    if match["c"] is None and match["fraction"]:  # As a spreadsheet shows 12:34.5.
        hour, minute, second = 0, hour, minute
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"] in "pP")
    if zone := (match["zone"] or "").replace(":", ""):
        minute -= int(zone[0] + "1") * (60 * int(zone[1:3]) + int(zone[3:] or 0))
    fraction = int((match["fraction"] or "").ljust(9, "0")[:9])
    return ((hour * 60 + minute) * 60 + second) * 10**9 + fraction


def _by_format(cells: Sequence[str], date_format: str) -> Array:
    try:
        moments = [datetime.strptime(cell.strip(), date_format) for cell in cells]
    except (ValueError, re.error) as error:
        raise InputError(f"date_format={date_format!r} does not fit: {error}.") from None
    naive = [m.astimezone(UTC).replace(tzinfo=None) if m.tzinfo else m for m in moments]
    return np.array(naive, dtype="datetime64[us]").astype("datetime64[ns]")


def parse_stamps(cells: Sequence[str], date_format: str | None = None) -> Array:
    """The moments in a column. Clock times without a date may pass midnight.

    Examples
    --------
    >>> np.diff(parse_stamps(["23:59:59,5", "00:00:00,0"])) / np.timedelta64(1, "s")
    array([0.5])
    """
    if date_format:
        return _by_format(cells, date_format)
    if re.match(r"(19|2[01])\d\d-\d\d-\d\d", cells[0]):
        try:
            with warnings.catch_warnings(action="ignore"):  # NumPy warns as it applies a zone.
                return np.array(cells, dtype="datetime64[ns]")
        except ValueError:
            pass
    matches = []
    for row, cell in enumerate(cells, 1):
        match = _STAMP.fullmatch(cell.strip()[:60])
        if not match or not match[0]:
            raise InputError(f"{cell[:60]!r} in row {row} is not a time. Give date_format=.")
        matches.append(match)
    ticks = np.array([_clock(match) for match in matches], dtype=np.int64)
    dates = list(dict.fromkeys(match["date"] for match in matches))
    if dates == [None]:
        if matches[0]["c"] is None and not matches[0]["fraction"] and not matches[0]["half"]:
            raise InputError(
                f"{cells[0]!r} could be hours and minutes, or minutes and seconds. Give "
                "date_format='%H:%M' or '%M:%S'."
            )
        ticks[1:] += _DAY * np.cumsum(np.diff(ticks) < -_DAY // 2)
    elif None in dates:
        raise InputError("some of its times have a date and others have none.")
    else:
        days = _days(dates)
        ticks += _DAY * np.array([days[match["date"]] for match in matches], dtype=np.int64)
    return ticks.view("datetime64[ns]")
