"""Cross-spectral matrices, stored whole or as one function for each pair of channels."""

import re
from collections.abc import Sequence

import numpy as np

from psdextreme._checks import Array
from psdextreme.errors import InputError
from psdextreme.io.catalog import NAME_KEYS, Catalog, Variable, described
from psdextreme.io.channels import Channel, choose
from psdextreme.io.curves import Curve
from psdextreme.io.labels import distinct, listing
from psdextreme.io.options import Patterns

_INPUT_KEYS = ("inputs", "inputnames")


def _pair(variable: Variable) -> tuple[str, str] | None:
    """The two channels of a function: from its format, or from a name such as ``S12``."""
    if any(variable.pair):
        row, column = variable.pair
        return (row, column) if variable.role == "cross" else (row, row)
    match = re.fullmatch(
        r"[A-Za-z]+?[_(]?(?:(\d+)[_,](\d+)|([\dxyzuvw])([\dxyzuvw]))\)?", variable.name
    )
    return (match[1] or match[3], match[2] or match[4]) if match else None


def is_cross(variable: Variable) -> bool:
    pair = _pair(variable)
    return (
        pair is not None
        and pair[0] != pair[1]
        and (variable.is_complex or variable.role == "cross")
    )


def present(curves: Sequence[Curve], conjugate: str | None) -> bool:
    """Whether the curves are to be put together as a matrix."""
    whole = all(len(curve.variable.shape) == 1 and _pair(curve.variable) for curve in curves)
    pairs = [_pair(curve.variable) or ("", "") for curve in curves]
    return conjugate is not None and whole and any(row != column for row, column in pairs)


def without(catalog: Catalog, curves: Sequence[Curve], *, tell: bool) -> list[Curve]:
    """The curves that are not cross terms."""
    kept = [
        c
        for c in curves
        if not is_cross(c.variable)
        and not (tell and "cross" in c.variable.name.lower() and c.variable.is_complex)
    ]
    crossed = [curve.variable.path for curve in curves if is_cross(curve.variable)]
    if crossed and (tell or not kept):
        note = (
            f"The cross-spectra {listing(crossed)} were left out. Give conjugate='first' or "
            "'second' to read the matrix, or channels= for the auto-spectra alone."
        )
        catalog.omitted.append(note)
    if not kept:
        raise InputError("it holds cross-spectra but no auto-spectra.")
    return kept


def _assembled(curves: Sequence[Curve]) -> tuple[Array, list[Channel]]:
    terms = {_pair(curve.variable): curve.variable for curve in curves}
    names = list(dict.fromkeys(name for pair in terms for name in pair or ()))
    if len(terms) < len(curves):
        raise InputError("it holds a term of the matrix twice. Choose one set with dataset=.")
    for row in names:
        for column in names:
            if (row, column) not in terms and (column, row) not in terms:
                raise InputError(f"the matrix lacks the term of {row!r} and {column!r}.")
    rows = [
        [terms[a, b].read() if (a, b) in terms else terms[b, a].read().conj() for b in names]
        for a in names
    ]
    channels = [
        Channel(name, terms[name, name].title[1], terms[name, name], i, ())
        for i, name in enumerate(names)
    ]
    return np.moveaxis(np.array(rows), 2, 0), channels


def _whole(catalog: Catalog, curve: Curve) -> tuple[Array, list[Channel]]:
    variable, along = curve.variable, curve.axis.dimension or 0
    matrix = np.moveaxis(variable.read(), along, 0)
    n, across = matrix.shape[1], int(along == 0)
    if matrix.shape[2] != n:
        raise InputError(f"{described(variable)} is not a square matrix at each frequency.")
    # Beside a transfer matrix, `outputs` and `units` belong to that matrix.
    inputs = catalog.names_along(variable, across, _INPUT_KEYS)
    own = variable.attrs.get("names", "channelnames")
    names = catalog.names_along(variable, across, NAME_KEYS) if own or not inputs else inputs
    units = catalog.units_of(variable, n)
    if names is inputs and inputs and variable.attrs.get("units", "unit") is None:
        lists = catalog.label_lists(variable, ("inputunits",))
        units = next(
            (found * (n // len(found)) for found in lists if len(found) in (1, n)), [""] * n
        )
    if not names:
        catalog.doubt_labels(variable, across, (*NAME_KEYS, *_INPUT_KEYS), "names")
    labels = distinct(names or map(str, range(n)))
    return matrix, [Channel(labels[i], units[i], variable, i, (), not names) for i in range(n)]


def matrix_of(
    catalog: Catalog, curves: Sequence[Curve], patterns: Patterns
) -> tuple[Array, list[Channel], bool]:
    """The matrix of the chosen channels, those channels, and whether their names are real ones."""
    stored_whole = len(curves[0].variable.shape) == 3
    matrix, every = _whole(catalog, curves[0]) if stored_whole else _assembled(curves)
    channels = choose(every, patterns, "channels")
    index = [channel.column for channel in channels]
    if patterns is not None:
        matrix = matrix[:, index][:, :, index]
    return matrix, channels, stored_whole or any(curves[0].variable.pair)
