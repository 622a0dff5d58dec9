"""The options of the readers. The case file and the command line use the same names."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias, TypedDict

from psdextreme._checks import suggestion
from psdextreme.errors import InputError

#: Names, or patterns with ``*`` and ``?``.
Patterns: TypeAlias = str | Sequence[str] | None


class FileOptions(TypedDict, total=False):
    """How to open a file, whatever is wanted from it."""

    format: str | None
    sheet: str | None
    encoding: str | None
    delimiter: str | None
    decimal: str | None
    date_format: str | None
    external: bool | None


class HistoryOptions(FileOptions, total=False):
    """How to find time histories in a file."""

    dataset: Patterns
    channels: Patterns
    time: str | None
    time_unit: str | None
    sample_rate: float | None
    time_axis: int | None
    runs: str | None
    run_axis: int | None
    resample: bool | float | None


def check_options(given: Mapping[str, Any], kind: type) -> None:
    """Refuse a key that the TypedDict `kind` does not have."""
    known = list(kind.__annotations__)
    for key in given:
        if key not in known:
            raise InputError(f"there is no reading option {key!r}.{suggestion(key, known)}")
