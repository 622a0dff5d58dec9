"""What a file holds, in the one form that every format is reduced to: named arrays in groups."""

import math
import re
from collections import ChainMap
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from psdextreme._checks import Array
from psdextreme.errors import InputError, PsdextremeWarning, warn
from psdextreme.io.arrays import View, everything
from psdextreme.io.labels import decode, key_of, pick, split_unit, unwrap
from psdextreme.io.limits import MAX_DEPTH, MAX_LABEL_BYTES, MAX_OBJECTS, check_count, check_memory
from psdextreme.io.options import Patterns

Kind = Literal["time", "frequency", "other"]

NAME_KEYS = (
    *("names", "channelnames", "channels", "columns", "columnnames", "labels", "channellabels"),
    *("attributenames", "signalnames", "sensornames", "variablenames", "varnames", "header"),
    *("headers", "outputs", "outputnames", "loadnames", "channel", "name", "channelname"),
)
UNIT_KEYS = (
    *("units", "unit", "yunit", "yunits", "unitstring", "channelunits", "columnunits"),
    *("attributeunits", "outputunits", "signalunits", "engineeringunits"),
)


class FileWarning(PsdextremeWarning):
    """A file was read, but part of it was left out or could have another meaning."""


class NotHeldError(InputError):
    """A file does not seem to hold the kind of data asked for."""


class Attributes:
    """Attributes by `key_of` their names, each read and tidied when it is asked for."""

    def __init__(self, source: Mapping[str, Any] | None = None) -> None:
        self._source = {} if source is None else source
        self._names: dict[str, str] | None = None

    @property
    def names(self) -> dict[str, str]:
        if self._names is None:
            try:
                self._names = {key_of(decode(name)): name for name in self._source}
            except (KeyError, RuntimeError, ValueError) as error:
                raise InputError(f"its attributes are damaged ({error}).") from error
        return self._names

    def get(self, *keys: str) -> Any:
        """The first of these attributes that has a value: a number, text, array or list of text."""
        for key in keys:
            if key in self.names:
                try:
                    value = tidy(self._source[self.names[key]])
                except (KeyError, OSError, RuntimeError, TypeError, ValueError) as error:
                    # It might be a gain or a rate, so it cannot be passed over.
                    name = self.names[key]
                    raise InputError(f"its attribute {name!r} is unreadable ({error}).") from error
                if value is not None:
                    return value
        return None

    def except_for(self, *hidden: str, **added: Any) -> "Attributes":
        """These attributes without some keys, and with others."""
        first = {f"\0{key}": value for key, value in added.items()}
        result = Attributes(ChainMap(first, self._source))  # type: ignore[arg-type]
        result._names = {key: name for key, name in self.names.items() if key not in hidden}
        result._names |= {key: f"\0{key}" for key in added}
        return result


def tidy(value: Any) -> Any:
    array = np.asarray(value)
    if array.dtype.kind in "SUO":
        items = array.ravel().tolist()
        if not items or not all(isinstance(item, str | bytes) for item in items):
            return None
        texts = [decode(item) for item in items]
        return texts if len(texts) > 1 else texts[0] or None
    if array.dtype.kind not in "biuf" or not array.size:
        return None
    return array.ravel()[0] if array.size == 1 else array.ravel()


@dataclass(frozen=True, eq=False)
class Axis:
    """The abscissa of a variable: `values`, or else `start` and `step`."""

    kind: Kind
    #: The dataset, column or attribute that it comes from.
    origin: str
    values: Any = None
    start: float = 0.0
    step: float = math.nan
    unit: str = ""
    #: The variable's axis that it runs along, where the file says so.
    dimension: int | None = None
    #: Its position, where it is itself a column of the variable.
    column: int | None = None
    #: It comes from a group's attribute, which need not apply to every array there.
    inherited: bool = False
    #: A word in the file that may be its unit, though it is not attached to it.
    doubt: str = ""


@dataclass(eq=False)
class Variable:
    """A dataset, a column of a table, or a field of a compound table."""

    group: str
    name: str
    data: Any
    attrs: Attributes = field(default_factory=Attributes)
    unit: str = ""
    axis: Axis | None = None
    #: Names along each axis, and the channels' units, where the format itself gives them.
    labels: dict[int, Sequence[str]] = field(default_factory=dict)
    units: Sequence[str] | None = None
    #: What the format says it is: "spectrum", "auto spectrum", "cross", "transfer" or "other".
    role: str = ""
    #: It is never read together with other variables unless they are asked for.
    alone: bool = False
    #: Called before the numbers are read; it refuses, or warns of, data that are not all there.
    check: Callable[[], None] | None = None
    #: The text that headed its column.
    header: str = ""
    #: The names of its dimensions, where they are not in an attribute.
    dims: Sequence[str] = ()
    #: Its response and reference points, where it is one element of a matrix.
    pair: tuple[str, str] = ("", "")

    def __post_init__(self) -> None:
        shape = self.data.shape
        if len(shape) == 2 and 1 in shape and not self.labels and self.axis is None:
            self.data = View(self.data, [int(shape[0] == 1)])
        unit = self.attrs.get(*UNIT_KEYS)
        if not self.unit and isinstance(unit, str):
            self.unit = unwrap(unit)

    @property
    def path(self) -> str:
        return f"{self.group}/{self.name}" if self.group else self.name

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.data.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def is_text(self) -> bool:
        return self.data.dtype.kind in "SUO"

    @property
    def is_real(self) -> bool:
        return self.data.dtype.kind in "biuf"

    @property
    def is_complex(self) -> bool:
        return self.data.dtype.kind == "c"

    @property
    def title(self) -> tuple[str, str]:
        """Name and unit, where the unit may be part of the name."""
        return (self.name, self.unit) if self.unit else split_unit(self.name)

    @property
    def dimension_names(self) -> Sequence[str]:
        """A name for each axis; empty ones where the file gives none."""
        names = self.dims or self.attrs.get("dims", "dimensions", "dimensionlabels", "axes")
        if isinstance(names, str):
            names = re.split(r"[,:;\s]+", names.strip("()[] "))
        fits = isinstance(names, list) and len(names) == len(self.shape)
        return names if fits else [""] * len(self.shape)

    def verify(self) -> None:
        if self.check is not None:
            self.check()
            self.check = None

    def read(self) -> Array:
        self.verify()
        check_memory(repr(self.path), self.shape, max(8, self.data.dtype.itemsize))
        return everything(self.data)

    def small(self) -> Any:
        """The content as an attribute would give it; None if it is too large to be one."""
        if self.size * max(64, self.data.dtype.itemsize) > MAX_LABEL_BYTES:
            return None
        return tidy(self.read())


def ancestors(group: str) -> Iterator[str]:
    """A group, its parent, and so on up to the root, which is the empty path."""
    while group:
        yield group
        group = group.rpartition("/")[0]
    yield ""


class Catalog:
    """The variables of one file."""

    def __init__(self, description: str, *, table: bool = False) -> None:
        self.description = description
        #: The variables are the columns of a table that someone may have typed.
        self.table = table
        self.variables: list[Variable] = []
        self.attrs: dict[str, Attributes] = {}
        #: Sentences on what was left out and might have been wanted.
        self.omitted: list[str] = []
        #: The text above a table's names.
        self.preamble = ""
        #: Finds a table's empty rows: the number of rows of values above each, and its line.
        self.empty_rows: Callable[[], list[tuple[int, int]]] = list
        #: Results of searches that are the same for a whole group.
        self.memo: dict[Any, Any] = {}
        #: Set by a reader whose result still reads from the file.
        self.keep_open = False
        self._members: dict[str, list[Variable]] = {}
        self._by_key: dict[tuple[str, str], Variable] = {}

    def add(self, variable: Variable) -> None:
        check_count("arrays", len(self.variables) + 1, MAX_OBJECTS)
        check_count("levels of nesting", variable.group.count("/"), MAX_DEPTH)
        self.variables.append(variable)
        self._members.setdefault(variable.group, []).append(variable)
        self._by_key.setdefault((variable.group, key_of(variable.name)), variable)

    def replace(self, variables: Iterable[Variable]) -> None:
        kept = list(variables)
        self.variables, self._members, self._by_key, self.memo = [], {}, {}, {}
        for variable in kept:
            self.add(variable)

    def members(self, group: str) -> list[Variable]:
        return self._members.get(group, [])

    def member(self, group: str, *keys: str) -> Variable | None:
        return next((self._by_key[group, k] for k in keys if (group, k) in self._by_key), None)

    def notes(self, variable: Variable, keys: Sequence[str], *, text: bool) -> Iterator[Any]:
        """Values under these keys, nearest first: attributes, and small arrays of groups."""
        yield from (value for key in keys if (value := variable.attrs.get(key)) is not None)
        own = [key_of(variable.name) + key for key in keys]
        for group in ancestors(variable.group):
            for key in (*own, *keys):
                if group in self.attrs and (value := self.attrs[group].get(key)) is not None:
                    yield value
                other = self.member(group, key)
                if other and other is not variable and other.is_text == text:
                    if ("small", other) not in self.memo:
                        self.memo["small", other] = other.small()
                    if self.memo["small", other] is not None:
                        yield self.memo["small", other]

    def label_lists(self, variable: Variable, keys: Sequence[str]) -> Iterator[list[str]]:
        """Lists of text under these keys, nearest first. One text may be a list with commas."""
        for value in self.notes(variable, keys, text=True):
            if isinstance(value, list):
                yield value
            elif isinstance(value, str):
                yield [value]
                for mark in ",;\t\n":
                    if mark in value:
                        yield [part.strip(" '\"") for part in value.strip("[]").split(mark)]

    def names_along(
        self, variable: Variable, axis: int, keys: Sequence[str] = NAME_KEYS
    ) -> Sequence[str] | None:
        if axis in variable.labels:
            return variable.labels[axis]
        n = variable.shape[axis]
        return next((found for found in self.label_lists(variable, keys) if len(found) == n), None)

    def doubt_labels(self, variable: Variable, axis: int, keys: Sequence[str], what: str) -> None:
        """Warn of a list of labels that is too long or too short for an axis that has none."""
        n = variable.shape[axis]
        if variable.labels or any(len(found) == n for found in self.label_lists(variable, keys)):
            return
        if "lengths" not in self.memo:
            self.memo["lengths"] = {k for v in self.variables if not v.is_text for k in v.shape}
        own = variable.attrs.get(*keys)
        for found in self.notes(variable, keys, text=True):
            # A group's list may be meant for another array.
            taken = variable.shape if isinstance(own, list) else self.memo["lengths"]
            if isinstance(found, list) and len(found) not in taken:
                message = (
                    f"the {len(found)} {what} that begin with {found[0][:60]!r} do not fit the {n} "
                    f"channels of {variable.path[-120:]!r} and were not used. Correct the list, "
                    "and check that no channel is missing."
                )
                warn(FileWarning(message))
                return

    def units_of(self, variable: Variable, n: int) -> Sequence[str]:
        """A unit label, perhaps empty, for each of a variable's `n` channels."""
        if variable.units is not None:
            return variable.units
        fitting = [found for found in self.label_lists(variable, UNIT_KEYS) if len(found) in (1, n)]
        if n > 1 and fitting and len(fitting[0]) == 1 and fitting[0][0].count(",") == n - 1:
            fitting = fitting[1:]
        if not fitting or (variable.unit and len(fitting[0]) == 1):
            return [variable.title[1]] * n
        return [unwrap(unit) for unit in fitting[0]] * (n // len(fitting[0]))

    def select(self, patterns: Patterns, option: str = "dataset") -> list[Variable]:
        """The variables that the patterns name, by path, by a group above them, or by name."""
        spellings = [
            (v.path, *ancestors(v.group), v.path, v.name, v.header) for v in self.variables
        ]
        if not spellings:
            raise InputError("it holds no arrays.")
        named = [(path, *filter(None, others)) for path, *others in spellings]
        return [self.variables[i] for i in pick(option, patterns, named)]


def described(variable: Variable) -> str:
    return f"{variable.path[-120:]!r} ({' x '.join(map(str, variable.shape)) or 'one value'})"
