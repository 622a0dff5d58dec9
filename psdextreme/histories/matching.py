"""Matching the channels of runs by name."""

from typing import Protocol

import numpy as np

from psdextreme._channels import Labels, name_of
from psdextreme._checks import Array, suggestion
from psdextreme.errors import InputError


class Labelled(Protocol):
    @property
    def names(self) -> Labels: ...

    @property
    def units(self) -> Labels: ...


class ChannelOrder:
    """The channels of the first run, to which those of every later run must correspond."""

    def __init__(self) -> None:
        self.names: Labels = None
        self._first, self._width = "", 0
        #: Each channel's unit, and the run that first stated it.
        self._units: dict[int, tuple[str, str]] = {}
        self._agreed: Labels = None

    @property
    def units(self) -> Labels:
        """The units that any run has stated so far."""
        if not self._units:
            return None
        return tuple(self._units.get(i, ("", ""))[0] for i in range(self._width))

    def match(self, label: str, run: Labelled, width: int) -> Array | None:
        """Where the first run's channels are in `run`; None if they are in the same places."""
        if not self._width:
            self.names, self._first, self._width = run.names, label, width
        index = None
        if run.names != self.names or width != self._width:
            index = self._positions(label, run.names, width)
        if run.units is not None and (index is not None or run.units != self._agreed):
            self._check_units(label, run.units, index)
            self._agreed = run.units if index is None else self._agreed
        return index

    def _positions(self, label: str, names: Labels, width: int) -> Array:
        if names is None or self.names is None:
            own, first = ("unnamed" if n is None else "named" for n in (names, self.names))
            raise InputError(
                f"{label} has {width} {own} channels, but {self._first} has {self._width} "
                f"{first} ones, so they cannot be matched."
            )
        places, known = {name: i for i, name in enumerate(names)}, set(self.names)
        absent = [name for name in self.names if name not in places]
        extra = [name for name in names if name not in known]
        if absent or extra:
            lacking, having = (label, self._first) if absent else (self._first, label)
            odd = absent or extra
            hint = suggestion(absent[0], extra) if absent else ""
            raise InputError(
                f"{lacking} has no channel {odd[0]!r}, which {having} has ({len(absent + extra)} "
                f"of {len(known) + len(extra)} channels are in only one of the two).{hint} "
                "Choose channels that all runs have with channels=."
            )
        return np.array([places[name] for name in self.names])

    def _check_units(self, label: str, units: tuple[str, ...], index: Array | None) -> None:
        for position in range(self._width):
            unit = units[position if index is None else index[position]]
            if not unit:
                continue
            known, source = self._units.setdefault(position, (unit, label))
            if unit != known:
                raise InputError(
                    f"channel {name_of(self.names, position)!r} is in {unit!r} in {label}, but in "
                    f"{known!r} in {source}. Convert the runs to one unit, or leave the channel "
                    "out with channels=."
                )
