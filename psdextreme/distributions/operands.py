"""Accepting SciPy's distributions and plain numbers, and matching the channels of several."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from psdextreme._channels import Labels, row_labels
from psdextreme._checks import finite, suggestion
from psdextreme.distributions._foreign import _SciPy
from psdextreme.distributions.base import Distribution
from psdextreme.distributions.families import Normal
from psdextreme.errors import InputError, PsdextremeWarning, ValidityWarning, warn


class UnitWarning(PsdextremeWarning):
    """Quantities that are combined carry different unit labels."""


def as_distribution(value: Any, name: str = "distribution") -> Distribution:
    """One of ours from a SciPy distribution, or from a constant given once or per channel."""
    if isinstance(value, Distribution):
        return value
    if not hasattr(value, "cdf"):
        return Normal(finite(name, value), 0.0, names=row_labels(value))
    if hasattr(value, "freeze"):
        if value.numargs:
            raise InputError(f"{name} is a SciPy family. Call it with its parameters first.")
        value = value.freeze()
    if hasattr(getattr(value, "dist", None), "pmf"):
        raise InputError(f"{name} must be a continuous distribution, but is discrete.")
    return _SciPy(value, name)


class Aligned(NamedTuple):
    parts: tuple[Distribution, ...]
    shape: tuple[int, ...]
    names: Labels
    units: Labels


def align(given: Iterable[Any], what: str = "load") -> Aligned:
    """Put the channels of several distributions in the order of the first that names them.

    Unnamed channels match by position, and a single channel serves all of the others'.
    """
    parts = [as_distribution(part, what) for part in given]
    if not parts:
        raise InputError(f"at least one {what} is needed.")
    counts = sorted({part.shape[0] for part in parts if part.shape} - {1})
    if len(counts) > 1:
        raise InputError(
            f"each {what} must have the same channels, but one has {counts[0]} and another "
            f"{counts[-1]}. Select the common ones with d[names]."
        )
    shape = np.broadcast_shapes(*(part.shape for part in parts))
    names = next((part.names for part in parts if part.names and part.shape == shape), None)
    if names and counts:
        parts = [_in_order(part, names, what) for part in parts]
    return Aligned(tuple(parts), shape, names, _common_units(parts, shape, names))


def _in_order(part: Distribution, names: tuple[str, ...], what: str) -> Distribution:
    if not part.names or part.names == names:
        return part
    if len(part.names) == 1:
        if part.names[0] in names:
            message = (
                f"one {what} holds only channel {part.names[0]!r}, but is applied to all "
                f"{len(names)} channels. Select that channel from the others too; or, if this is "
                "meant, remove the name with d.labelled()."
            )
            warn(ValidityWarning(message, [name for name in names if name != part.names[0]]))
        return part
    known = set(part.names)
    missing = [name for name in names if name not in known]
    if missing:
        raise InputError(
            f"channel {missing[0]!r} of one {what} is missing from another ({len(missing)} of "
            f"{len(names)} channels affected).{suggestion(missing[0], known - set(names))} "
            "Channels are matched by name; rename them with d.labelled(names)."
        )
    return part[names]


def _common_units(parts: list[Distribution], shape: tuple[int, ...], names: Labels) -> Labels:
    n = shape[0] if shape else 1
    stated = [part.units * (n // len(part.units)) for part in parts if part.units]
    if len(set(stated)) <= 1:
        return stated[0] if stated else None
    found = [list(dict.fromkeys(filter(None, labels))) for labels in zip(*stated, strict=True)]
    mixed = [position for position, labels in enumerate(found) if len(labels) > 1]
    if mixed:
        first, second = found[mixed[0]][:2]
        message = (
            f"quantities in {first!r} and in {second!r} are combined as if their units were the "
            f"same ({len(mixed)} of {n} channels affected). Convert one, or give both one label."
        )
        warn(UnitWarning(message, [names[i] if names else str(i) for i in mixed]))
    return tuple(labels[0] if labels else "" for labels in found)
