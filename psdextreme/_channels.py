"""Names and units of channels: checking them, selecting by them, and quoting them in messages."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from psdextreme._checks import Array, finite, suggestion
from psdextreme.errors import InputError

Labels: TypeAlias = tuple[str, ...] | None
LabelsLike: TypeAlias = str | Iterable[str] | None
Key: TypeAlias = int | np.integer | str | slice | Sequence[int | str] | Array


def _labels(what: str, given: str | Iterable[str], n: int) -> tuple[str, ...]:
    labels = (given,) if isinstance(given, str) else tuple(map(str, given))
    if len(labels) != n:
        raise InputError(f"{what} has {len(labels)} entries, but there are {n} channels.")
    return labels


def check_names(names: LabelsLike, n: int, what: str = "names") -> Labels:
    """One distinct name for each of `n` channels, or None."""
    if names is None:
        return None
    labels = _labels(what, names, n)
    if len(set(labels)) < n:
        name, times = Counter(labels).most_common(1)[0]
        raise InputError(f"{what} must be distinct, but {name!r} occurs {times} times.")
    return labels


def check_units(units: LabelsLike, n: int, what: str = "units") -> Labels:
    """One unit label for each of `n` channels, or None. A single string serves all."""
    if units is None:
        return None
    return (units,) * n if isinstance(units, str) else _labels(what, units, n)


def row_labels(value: object) -> Labels:
    """The names that index a column of values, such as a pandas Series."""
    index = getattr(value, "index", None)
    if not isinstance(index, Iterable) or getattr(value, "ndim", 0) != 1:
        return None
    labels = tuple(index)
    return labels if labels and all(isinstance(label, str) for label in labels) else None


def in_order(name: str, value: ArrayLike, names: Labels) -> ArrayLike:
    """Values that carry names of their own, in the order of the channels. Others pass."""
    own = row_labels(value)
    if own is None or names is None or own == names:
        return value
    known = set(check_names(own, len(own), f"the index of {name}") or ())
    missing = [label for label in names if label not in known]
    if missing:
        raise InputError(
            f"{name} has no value for channel {missing[0]!r}.{suggestion(missing[0], known)} To "
            f"match by position, pass np.asarray({name})."
        )
    return np.asarray(value)[_positions(names, own)]


def per_channel(name: str, value: ArrayLike, shape: tuple[int, ...], names: Labels = None) -> Array:
    """Broadcast finite numbers, given once or once per channel, to the channels' `shape`."""
    array = finite(name, in_order(name, value, names if shape else None))
    if array.size == 1:
        return np.broadcast_to(array.reshape(()), shape)
    if array.shape != shape:
        raise InputError(
            f"{name} must be one number or one per channel ({shape[0] if shape else 1}), "
            f"but has shape {array.shape}."
        )
    return array


def locate(key: Key, names: Labels, n: int) -> int | Array:
    """Turn a name, position, slice, mask or list of channels into one position or an array."""
    if isinstance(key, str):
        return int(_positions([key], names)[0])
    if isinstance(key, int | np.integer):
        if not -n <= key < n:
            raise IndexError(f"there is no channel {key} among {n}.")
        return int(key) % n
    if isinstance(key, slice):
        return np.arange(*key.indices(n))
    if not isinstance(key, Iterable) or np.ndim(key) != 1:
        raise IndexError(
            f"channels are chosen by a name, a whole number, a slice or a list, not by {key!r}."
        )
    named = getattr(key, "dtype", np.dtype(object)).kind not in "biuf"
    named = named and any(isinstance(entry, str) for entry in key)
    index = _positions(key, names) if named else np.asarray(key)
    if index.dtype == bool:
        if index.size != n:
            raise IndexError(f"the mask has {index.size} entries, but there are {n} channels.")
        return np.flatnonzero(index)
    if index.size and index.dtype.kind not in "iu":
        raise IndexError(f"positions of channels must be whole numbers, not {index.dtype}.")
    outside = (index < -n) | (index >= n)
    if outside.any():
        raise IndexError(f"there is no channel {index[outside][0]} among {n}.")
    return index.astype(np.intp) % n


class UnknownChannelError(InputError, KeyError):
    """No channel has the name asked for."""

    __str__ = InputError.__str__


def _positions(keys: Iterable[int | str], names: Labels) -> Array:
    known = {name: position for position, name in enumerate(names or ())}
    for key in keys:
        if isinstance(key, str) and key not in known:
            hint = suggestion(key, known) if known else " The channels have no names."
            raise UnknownChannelError(f"there is no channel named {str(key)!r}.{hint}")
    return np.array([known[key] if isinstance(key, str) else key for key in keys])


def take(labels: Labels, index: int | Array) -> Labels:
    """The labels at the result of `locate`."""
    return None if labels is None else tuple(labels[i] for i in np.atleast_1d(index))


def name_of(names: Labels, position: int) -> str:
    """A channel's name, or its position where channels have none."""
    return names[position] if names else str(position)


def flagged(mask: ArrayLike, names: Labels) -> tuple[str, ...]:
    """Names of the channels where `mask` holds, for `PsdextremeWarning.channels`."""
    return tuple(name_of(names, int(i)) for i in np.flatnonzero(mask))


def first_of(mask: ArrayLike, names: Labels) -> tuple[int, str, str]:
    """Position and description of the first channel where `mask` holds, and a count of all.

    Examples
    --------
    >>> first_of([False, True, True], ("fx", "fy", "fz"))
    (1, "channel 'fy'", ' (2 of 3 channels affected)')
    """
    hits, n = np.flatnonzero(mask), np.size(mask)
    position = int(hits[0])
    unnamed = f"channel {position}" if n > 1 else "the channel"
    who = f"channel {names[position]!r}" if names else unnamed
    return position, who, f" ({hits.size} of {n} channels affected)" if n > 1 else ""
