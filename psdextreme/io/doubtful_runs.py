"""Layouts of time histories that have a second meaning: empty rows, and groups that look alike."""

import re
from collections.abc import Sequence

import numpy as np

from psdextreme.errors import warn
from psdextreme.io.catalog import Axis, Catalog, FileWarning, Variable
from psdextreme.io.labels import listing

_INSTRUMENT = re.compile(
    r"(?:meter|sensor|gau?ge|probe|accel\w*?|ch|chan|channel|node|element|blade|line|buoy)"
    r"[ _.-]?\d+",
    re.IGNORECASE,
)

Timed = Sequence[tuple[Variable, Axis]]


def keep_empty_rows(catalog: Catalog, path: str, timed: Timed) -> None:
    """Without a column of time, dropping an empty row would move all later samples forward."""
    if any(axis.values is not None for _, axis in timed):
        return
    empty, catalog.empty_rows = catalog.empty_rows(), list
    if not empty:
        return
    positions, n = [position for position, _ in empty], timed[0][0].shape[0]
    # Doubled line ends leave the same number of empty lines after every row.
    if n > 2 and positions == np.repeat(np.arange(1, n), len(positions) // (n - 1)).tolist():
        return
    for variable, _ in timed:
        variable.data = np.insert(np.asarray(variable.data, float), positions, np.nan)
    others = f", as are {len(empty) - 1} more" if len(empty) > 1 else ""
    warn(
        FileWarning(
            f"{path}: row {empty[0][1]} is empty{others}. No column gives the time, so an empty "
            "row counts as a missing sample. If none is missing, delete it."
        )
    )


def doubt_like_groups(path: str, timed: Timed) -> None:
    """Groups that hold the same arrays may be runs, unless they are named as instruments are."""
    parts = [variable.path.split("/") for variable, _ in timed]
    depth = 0
    while all(len(p) > depth + 1 and p[depth] == parts[0][depth] for p in parts):
        depth += 1
    members: dict[str, set[tuple[str, ...]]] = {}
    for p in parts:
        if len(p) > depth + 1:
            members.setdefault(p[depth], set()).add(tuple(p[depth + 1 :]))
    alike = len(members) > 1 and len(set(map(frozenset, members.values()))) == 1
    if alike and not all(map(_INSTRUMENT.fullmatch, members)):
        pattern = "/".join([*parts[0][:depth], "*"])
        warn(
            FileWarning(
                f"{path}: the groups {listing(members, most=4)} hold the same arrays, and were "
                f"read as channels of one run. If each is a run, give runs={pattern!r}; if not, "
                "channels='*'."
            )
        )
