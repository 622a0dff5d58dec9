"""Checks of arguments. Each returns the value in the form that the mathematics needs."""

import difflib
import operator
from collections.abc import Collection
from typing import Any, Literal, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from psdextreme.errors import InputError

Array: TypeAlias = NDArray[Any]
#: One number for one-dimensional input, otherwise an array with one number per channel.
PerChannel: TypeAlias = Any
Seed: TypeAlias = int | np.random.SeedSequence | np.random.Generator | None
Side: TypeAlias = Literal["max", "min", "abs"]
SIDES: tuple[Side, ...] = ("max", "min", "abs")

_Choice = TypeVar("_Choice", bound=str)


def real(name: str, value: ArrayLike) -> Array:
    """Convert to float64, without a copy where possible. NaN and infinity pass."""
    if np.ma.is_masked(value):
        raise InputError(f"{name} has masked values. Remove or fill them first.")
    try:
        array = np.asarray(value)
        if array.dtype.kind in "biuf" or (array.dtype.kind == "O" and value is not None):
            return array.astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a number or a regular array of numbers.") from error
    raise InputError(f"{name} must hold real numbers, but is {value!r:.60}.")


def require(name: str, array: Array, good: Array, rule: str) -> Array:
    """Return `array`, or name the first element where `good` is false and count the others."""
    if np.all(good):
        return array
    if array.ndim == 0:
        raise InputError(f"{name} must {rule}, but is {array.item():g}.")
    bad = np.argwhere(~good)
    where = ", ".join(map(str, bad[0]))
    raise InputError(
        f"{name} must {rule}, but {name}[{where}] is {array[tuple(bad[0])]:g} "
        f"({len(bad)} of {array.size} values affected)."
    )


def finite(name: str, value: ArrayLike) -> Array:
    array = real(name, value)
    return require(name, array, np.isfinite(array), "be finite")


def positive(name: str, value: ArrayLike) -> Array:
    array = finite(name, value)
    return require(name, array, array > 0, "be positive")


def non_negative(name: str, value: ArrayLike) -> Array:
    array = finite(name, value)
    return require(name, array, array >= 0, "not be negative")


def probability(name: str, value: ArrayLike, *, closed: bool = False) -> Array:
    """Check for the interval from 0 to 1, whose ends are allowed only if `closed`."""
    array = real(name, value)
    good = (array >= 0) & (array <= 1) if closed else (array > 0) & (array < 1)
    rule = "lie between 0 and 1" if closed else "lie strictly between 0 and 1"
    return require(name, array, good, f"{rule} (write 99% as 0.99)")


def scalar(name: str, array: Array) -> float:
    """Unwrap the result of another check that must be a single number."""
    if array.ndim:
        raise InputError(f"{name} must be a single number, but has shape {array.shape}.")
    return float(array)


def count(name: str, value: Any, *, minimum: int = 1) -> int:
    """Check for a whole number. A float such as 1e6 counts as one."""
    try:
        whole = int(value) if isinstance(value, float) and value.is_integer() else value
        number = operator.index(whole)
    except TypeError:
        raise InputError(f"{name} must be a whole number, but is {value!r}.") from None
    if number < minimum:
        raise InputError(f"{name} must be at least {minimum}, but is {number}.")
    return number


def suggestion(word: object, known: Collection[str]) -> str:
    """A sentence, with a leading space, that offers the nearest known word; empty if none is."""
    by_lower_case = {candidate.lower(): candidate for candidate in known}
    close = difflib.get_close_matches(str(word).lower(), by_lower_case, n=1)
    return f" Did you mean {by_lower_case[close[0]]!r}?" if close else ""


def choice(name: str, value: _Choice, options: Collection[str]) -> _Choice:
    if not isinstance(value, str) or value not in options:
        raise InputError(
            f"{name} must be one of {', '.join(map(repr, options))}, but is {value!r}."
            + suggestion(value, options)
        )
    return value


def frozen(array: Array) -> Array:
    """A read-only view, which leaves the caller's array writable."""
    view = array.view()
    view.flags.writeable = False
    return view
