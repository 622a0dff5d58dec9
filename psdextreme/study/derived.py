"""Channels that a case derives from others: linear combinations and quadratic loads."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy.sparse import csr_array

from psdextreme._checks import Array
from psdextreme.errors import InputError
from psdextreme.extremes._elements import form_factor
from psdextreme.study.channels import Channels, same_unit
from psdextreme.study.files import within
from psdextreme.study.schema import Combination, Quadratic


def _concerns(names: Iterable[str], channels: Channels) -> bool:
    return any(name in channels.position for name in names)


def _common_unit(channels: Channels, index: Array) -> str | None:
    units = [channels.units[i] for i in index if channels.units[i]] or [""]
    return units[0] if all(same_unit(units[0], unit) for unit in units) else None


class Combinations:
    """The linear combinations whose terms are among `base`. They follow it in `channels`."""

    def __init__(self, base: Channels, entries: Sequence[Combination]) -> None:
        own = [entry for entry in entries if _concerns(entry.terms, base)]
        units, columns = [], []
        for entry in own:
            with within(f"combination {entry.name!r}"):
                columns.append(base.find(entry.terms))
                unit = _common_unit(base, columns[-1]) if entry.unit is None else entry.unit
                if unit is None:
                    raise InputError("its terms differ in unit, so it needs 'unit'.")
                units.append(unit)
        self.base = base
        self.new = Channels(tuple(entry.name for entry in own), tuple(units))
        self.channels = base + self.new
        factors = [factor for entry in own for factor in entry.terms.values()]
        starts = np.cumsum([0, *map(len, columns)])
        indices = np.concatenate([np.zeros(0, int), *columns])
        self.weights = csr_array((factors, indices, starts), (len(own), len(base)), dtype=float)

    def of(self, values: Array) -> Array:
        """The new channels from the base channels, which are the last axis."""
        return (self.weights @ values.T).T

    def extend(self, values: Array) -> Array:
        return np.concatenate([values, self.of(values)], axis=-1) if len(self.new) else values


class Elements:
    """The quadratic loads of one form and size whose components are among `source`."""

    def __init__(self, source: Channels, entries: Sequence[Quadratic]) -> None:
        rows, units = [], []
        for entry in entries:
            with within(f"quadratic {entry.name!r}"):
                rows.append(source.find(entry.components))
                unit = _common_unit(source, rows[-1])
                if unit is None:
                    raise InputError("its components differ in unit.")
                units.append(unit)
        self.form, self.index = entries[0].form, np.array(rows)
        self.channels = Channels(tuple(entry.name for entry in entries), tuple(units))

    @classmethod
    def groups(cls, source: Channels, entries: Sequence[Quadratic]) -> list["Elements"]:
        kinds: dict[tuple[str, int], list[Quadratic]] = {}
        for entry in entries:
            if _concerns(entry.components, source):
                kinds.setdefault((entry.form, len(entry.components)), []).append(entry)
        return [cls(source, alike) for alike in kinds.values()]

    def of(self, values: Array) -> Array:
        """The quadratic loads from the source channels, which are the last axis."""
        factor = form_factor(self.form, self.index.shape[1])
        return np.linalg.norm(values[..., self.index] @ factor.T, axis=-1)
