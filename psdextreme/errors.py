"""The error for bad input, and the roots of the warnings for doubtful input."""

import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

__all__ = [
    "AccuracyWarning",
    "InputError",
    "PsdextremeWarning",
    "ValidityWarning",
    "collect_warnings",
]


class InputError(ValueError):
    """Input that cannot give a right answer. The message names the cause."""


class PsdextremeWarning(UserWarning):
    """Input that gives an answer, but a doubtful one. The message names the remedy.

    Parameters
    ----------
    message : str
        The cause and the remedy.
    channels : iterable of str
        Names of all the channels concerned; empty if the warning concerns the whole call.
    """

    def __init__(self, message: str, channels: Iterable[str] = ()) -> None:
        super().__init__(message)
        self.channels = tuple(channels)


class ValidityWarning(PsdextremeWarning):
    """An approximation is used outside the range in which it holds."""


class AccuracyWarning(PsdextremeWarning):
    """A numerical method did not reach its usual accuracy."""


_collected: ContextVar[list[PsdextremeWarning] | None] = ContextVar("collected", default=None)


@contextmanager
def collect_warnings() -> Iterator[list[PsdextremeWarning]]:
    """Gather this package's warnings in a list instead of issuing them.

    Unlike `warnings.catch_warnings`, this leaves the warning filters and other threads alone.

    Examples
    --------
    >>> with collect_warnings() as found:
    ...     warn(ValidityWarning("too few cycles", ["strut"]))
    >>> found[0].channels
    ('strut',)
    """
    found: list[PsdextremeWarning] = []
    token = _collected.set(found)
    try:
        yield found
    finally:
        _collected.reset(token)


def warn(warning: PsdextremeWarning) -> None:
    """Hand a warning to the active collector, or issue it at the caller's own line."""
    found = _collected.get()
    if found is not None:
        found.append(warning)
        return
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith("psdextreme."):
        level, frame = level + 1, frame.f_back
    warnings.warn(warning, stacklevel=level)
