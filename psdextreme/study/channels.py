"""The channels of a condition, and the numbers that a case gives by channel."""

import fnmatch
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from psdextreme._channels import Labels, check_names, check_units
from psdextreme._checks import Array, suggestion
from psdextreme.errors import InputError, warn
from psdextreme.io.densities import density_unit
from psdextreme.spectra import LabelWarning
from psdextreme.study.files import Files, within
from psdextreme.study.schema_files import Labelled
from psdextreme.study.section import Values
from psdextreme.study.value_table import read_values

#: Labels of force, moment, stress, acceleration, length and speed.
_DIMENSIONS = (
    r"(?:da|[kM])?N|lbf?|kips?",
    r"(?:da|[kM])?Nm?m|(?:in|ft)(?:lbf?|kips?)|(?:lbf?|kips?)(?:in|ft)",
    r"[kMG]?Pa|[pk]si|bar",
    r"g|(?:[cm]?m|in|ft)/s2",
    r"[cm]?m|in|ft",
    r"(?:[cm]?m|in|ft)/s",
)


def listed(names: Sequence[str]) -> str:
    """The first few names, for a message."""
    more = f" and {len(names) - 5} more" if len(names) > 5 else ""
    return ", ".join(map(repr, names[:5])) + more


def same_unit(first: str, second: str) -> bool:
    """Whether two labels can be one unit: "kN m" and "kN*m" are; a missing label fits any."""
    first, second = (re.sub(r"[\s*·.^()\[\]-](?!\d)|[*^]", "", label) for label in (first, second))
    return not first or not second or first.replace("²", "2") == second.replace("²", "2")


def _dimension(unit: str) -> int | None:
    label = re.sub(r"[\s*·.^-]", "", unit).replace("²", "2")
    return next((i for i, kind in enumerate(_DIMENSIONS) if re.fullmatch(kind, label)), None)


def stated_units(
    stated: Sequence[str] | None, own: Labels, n: int, *, scaled: bool = False
) -> Labels:
    """The units that a section gives its channels. It relabels them, and converts nothing."""
    if not stated:
        return own
    loads = [density_unit(unit).load if "hz" in unit.lower() else unit for unit in stated]
    units = check_units(loads[0] if len(loads) == 1 else loads, n)
    for old, new in () if scaled else dict.fromkeys(zip(own or (), units or (), strict=False)):
        if not same_unit(old, new) and None is not _dimension(old) == _dimension(new):
            message = (
                f"'units' relabels data in {old!r} as {new!r}, but converts nothing. Unless the "
                "file's label is wrong, convert the data, or give a spectrum its 'scale'."
            )
            warn(LabelWarning(message))
    return units


def by_name(values: Values, files: Files) -> float | dict[str, float]:
    return files.read(read_values, values) if isinstance(values, str) else values


@dataclass(frozen=True)
class Channels:
    """Names and units. A unit that is not known is empty."""

    names: tuple[str, ...]
    units: tuple[str, ...]

    @classmethod
    def of(cls, n: int, names: Labels, units: Labels, section: Labelled | None) -> "Channels":
        """The labels that the case states, else those of the data, else numbers from 1."""
        stated_names, stated = (section.names, section.units) if section else (None, None)
        numbered = tuple(f"load {i + 1}" for i in range(n)) if n > 1 else ("load",)
        return cls(
            check_names(stated_names, n) or names or numbered,
            stated_units(stated, units, n) or ("",) * n,
        )

    def __len__(self) -> int:
        return len(self.names)

    def __add__(self, other: "Channels") -> "Channels":
        for name in other.names:
            if name in self.position:
                raise InputError(f"there is already a channel named {name!r}.")
        return Channels(self.names + other.names, self.units + other.units)

    @cached_property
    def position(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self.names)}

    @property
    def labels(self) -> dict[str, Any]:
        return {"names": self.names, "units": self.units}

    def take(self, index: Iterable[int]) -> "Channels":
        positions = list(index)
        return Channels(*(tuple(part[i] for i in positions) for part in (self.names, self.units)))

    def _unknown(self, name: str) -> InputError:
        hint = suggestion(name, self.names) or f" The channels are {listed(self.names)}."
        return InputError(f"there is no channel {name!r}.{hint}")

    def find(self, names: Iterable[str]) -> Array:
        """Positions of the channels with exactly these names."""
        try:
            return np.array([self.position[name] for name in names], int)
        except KeyError as error:
            raise self._unknown(error.args[0]) from None

    def match(self, patterns: Iterable[str]) -> Array:
        """Positions for names and for patterns with * and ?, each of which must fit a channel."""
        found: list[str] = []
        for pattern in patterns:
            # Brackets are part of many names, so they do not mark a set of characters.
            wildcard = fnmatch.translate(pattern.replace("[", "[[]"))
            exact = pattern in self.position
            hits = [pattern] if exact else list(filter(re.compile(wildcard).match, self.names))
            if not hits:
                raise self._unknown(pattern)
            found += hits
        return self.find(dict.fromkeys(found))

    def values(self, key: str, given: Values, files: Files, default: Any = None) -> Array:
        """One number per channel. A name beats a pattern, and a later pattern an earlier one."""
        with within(key):
            table = by_name(given, files)
            if not isinstance(table, dict):
                return np.full(len(self), float(table))
            values = np.array(np.broadcast_to(np.nan if default is None else default, len(self)))
            for pattern in (name for name in table if name not in self.position):
                values[self.match([pattern])] = table[pattern]
            exact = [name for name in table if name in self.position]
            values[self.find(exact)] = [table[name] for name in exact]
            missing = [self.names[i] for i in np.flatnonzero(np.isnan(values))]
            if missing and default is None:
                raise InputError(
                    f'there is no value for {listed(missing)}. The name "*" stands for all others.'
                )
            return values

    def agreed_with(self, other: "Channels", what: str) -> "Channels":
        """These channels, with the units that `other` adds to them. A conflict is an error."""
        units = list(self.units)
        for name, unit in zip(other.names, other.units, strict=True):
            at = self.position.get(name)
            if at is None or unit == units[at]:
                continue
            if not same_unit(units[at], unit):
                raise InputError(
                    f"channel {name!r} is in {unit!r} in {what}, but in {units[at]!r} elsewhere. "
                    "Convert the data, or if the units are the same, relabel with 'units'."
                )
            units[at] = units[at] or unit
        return Channels(self.names, tuple(units))

    def union(self, other: "Channels", what: str) -> "Channels":
        new = (i for i, name in enumerate(other.names) if name not in self.position)
        return self.agreed_with(other, what) + other.take(new)
