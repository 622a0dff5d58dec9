"""Naming the channels of several arrays, and choosing among them."""

from collections import Counter
from collections.abc import Sequence
from itertools import takewhile
from typing import NamedTuple

from psdextreme.errors import InputError
from psdextreme.io.abscissa import is_counter
from psdextreme.io.catalog import NAME_KEYS, UNIT_KEYS, Catalog, Variable, described
from psdextreme.io.labels import distinct, key_of, listing, pick, split_unit
from psdextreme.io.limits import MAX_CHANNELS, check_count
from psdextreme.io.options import Patterns

_COUNTERS = {
    *("index", "idx", "i", "id", "n", "no", "nr", "num", "number", "row", "rownames", "sample"),
    *("samples", "step", "record", "specimen", "run", "item", "obs", "unnamed0", "count", "test"),
}


class Channel(NamedTuple):
    """One column of a variable."""

    name: str
    unit: str
    variable: Variable
    column: int
    aliases: tuple[str, ...]
    #: Its name is only its position.
    unnamed: bool = False


class Spread(NamedTuple):
    """A variable, the axis of its channels, and the column that holds its abscissa instead."""

    variable: Variable
    across: int | None
    skip: int | None = None


def numbers_rows(variable: Variable) -> bool:
    """Whether a variable only numbers the rows of its table."""
    if len(variable.shape) != 1 or not variable.is_real:
        return False
    unnamed = variable.header in ("#", " ")  # A blank marks an empty cell in a row of names.
    return (unnamed or key_of(variable.name) in _COUNTERS) and is_counter(variable.data)


def _own(catalog: Catalog, spread: Spread, stem: str) -> list[Channel]:
    variable, across, skip = spread
    if across is None:
        unit = catalog.units_of(variable, 1)[0]
        blank = catalog.table and not variable.header.strip()
        listed = variable.attrs.get("names", "channelnames", "channels")
        name = listed if isinstance(listed, str) else stem
        if len(catalog.members(variable.group)) <= 4 and key_of(stem) in ("data", "values", "psd"):
            lists = catalog.label_lists(variable, ("names", "channelnames", "channels"))
            name = next((found[0] for found in lists if len(found) == 1), name)
        return [Channel(name, unit, variable, 0, (variable.path, variable.header, name), blank)]
    n = variable.shape[across]
    check_count(f"channels in {variable.path!r}", n, MAX_CHANNELS)
    names, units = catalog.names_along(variable, across), catalog.units_of(variable, n)
    catalog.doubt_labels(variable, across, NAME_KEYS, "names")
    catalog.doubt_labels(variable, across, UNIT_KEYS, "units")
    found = []
    for column in (i for i in range(n) if i != skip):
        header = (names[column] if names else "") or f"{stem}[{column}]"
        name, unit = (header, units[column]) if units[column] else split_unit(header)
        found.append(Channel(name, unit, variable, column, (header, name), not names))
    return found


def name_channels(catalog: Catalog, spreads: Sequence[Spread], run: str = "") -> list[Channel]:
    """Every channel of the variables, named by as much of its path as tells it apart.

    `run` is the path of the group or dataset that holds them as one run of several.
    """
    groups = [spread.variable.group.split("/") for spread in spreads]
    levels = zip(*groups, strict=False)
    shared = sum(1 for _ in takewhile(lambda level: len(set(level)) == 1, levels))
    channels: list[Channel] = []
    for spread, group in zip(spreads, groups, strict=True):
        variable = spread.variable
        stem = (group[-1] or "value") if variable.path == run else variable.title[0]
        prefix = "".join(f"{part}/" for part in group[shared:] if part)
        own = _own(catalog, spread, stem)
        channels += [c._replace(name=prefix + c.name) for c in own] if prefix else own
    if len(spreads) > 1:  # Matrices that share one list of names are told apart by their own.
        owners = Counter(name for name, _ in {(c.name, c.variable) for c in channels})
        channels = [
            c._replace(name=f"{c.variable.name}/{c.name}", aliases=(*c.aliases, c.name))
            if owners[c.name] > 1 and len(c.variable.shape) > 1
            else c
            for c in channels
        ]
    names = distinct(channel.name for channel in channels)
    return [
        c if c.name == name else c._replace(name=name)
        for c, name in zip(channels, names, strict=True)
    ]


def choose(channels: Sequence[Channel], patterns: Patterns, option: str) -> list[Channel]:
    if patterns is None:
        return list(channels)
    spellings = [(c.name, *filter(None, c.aliases)) for c in channels]
    return [channels[i] for i in pick(option, patterns, spellings)]


def units_of(channels: Sequence[Channel]) -> tuple[str, ...] | None:
    units = tuple(channel.unit for channel in channels)
    return units if any(units) else None


def several(what: str, sets: Sequence[Sequence[Variable]], option: str = "dataset") -> InputError:
    """The error for sets of variables that cannot be read together."""
    shown = [
        described(found[0]) + (f" with {len(found) - 1} like it" if len(found) > 1 else "")
        for found in sets
    ]
    return InputError(
        f"it holds {what}: {listing(shown, most=20, quote=False)}. Choose with {option}=, "
        f"for example {option}={sets[0][0].path!r}; patterns with * work too."
        + " `psdextreme inspect --all` lists them all."
        * (len(sets) > 20)
    )
