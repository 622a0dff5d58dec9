"""Joining real and imaginary parts, or magnitudes and phases, that a file keeps apart."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from psdextreme._checks import Array
from psdextreme.errors import InputError
from psdextreme.io.abscissa import find_axis
from psdextreme.io.arrays import Joined, Part
from psdextreme.io.catalog import Catalog, Variable, described
from psdextreme.io.labels import unit_key, words

Parts = Literal["real_imaginary", "magnitude_phase", "real"]
PARTS = ("real_imaginary", "magnitude_phase", "real")

_WORDS = {
    word: part
    for part, spellings in {
        "real": "re real realteil",
        "imaginary": "im imag imaginary imaginarteil",
        "magnitude": "mag magn magnitude amp ampl amplitude abs gain modulus betrag rao",
        "phase": "phase pha ph angle arg",
    }.items()
    for word in spellings.split()
}
_QUALIFIERS = {
    "part",
    "deg",
    "degree",
    "degrees",
    "rad",
    "radian",
    "radians",
    "db",
    "lag",
    "delay",
    "lead",
}
_DEGREES = {"deg", "degs", "degree", "degrees", "°", "grad"}
_RADIANS = {"rad", "rads", "radian", "radians"}


def part_of(variable: Variable) -> tuple[str, tuple[str, ...]]:
    """Which part a name marks, if any, and the rest of the name's words."""
    found = words(variable.title[0])
    marks = {_WORDS[word] for word in found if word in _WORDS}
    if len(marks) > 1 and "rao" in found:
        marks.discard("magnitude")
    stem = tuple(word for word in found if word not in _WORDS and word not in _QUALIFIERS)
    return (marks.pop() if len(marks) == 1 and variable.is_real else ""), stem


def _name(first: Variable) -> str:
    """The first part's name without the word that marks it."""
    name = first.title[0]
    marks = "|".join(sorted({*_WORDS, *_QUALIFIERS} - {"rao"}, key=len, reverse=True))
    bare = re.sub(rf"(?:(?<![A-Za-z])|(?<=[a-z])(?=[A-Z]))(?i:{marks})(?![a-z])", "", name)
    bare = re.sub(r"^\((.*)\)$", r"\1", bare.strip(" _-.:"))
    return bare or first.group.rpartition("/")[2] or "response"


def _radians_per_unit(phase: Variable, given: str | None) -> float:
    labels = {given} if given else {unit_key(phase.title[1]), *words(phase.name)}
    if labels & (_DEGREES | _RADIANS):
        return np.pi / 180 if labels & _DEGREES else 1.0
    values = np.nan_to_num(phase.read().astype(float))
    largest = np.abs(values).max()
    if 3 < largest <= 3.1416 or 6.1 < largest <= 6.2832:  # Wrapped at π or at 2π.
        return 1.0
    if 170 < largest <= 180 or 350 < largest <= 360:
        return np.pi / 180
    raise InputError(
        f"the phase {phase.path!r} has no unit and reaches {largest:g}. Give phase_unit='deg' "
        "or 'rad'."
    )


def _joined(first: Variable, second: Variable, *, polar: bool, phase_unit: str | None) -> Variable:
    decibels = polar and "db" in (*words(first.name), *words(first.title[1])[:1])
    factor: list[float] = []

    def check() -> None:
        first.verify()
        second.verify()
        if polar:  # A lag is a negative phase under the time factor exp(+iωt).
            sign = -1 if {"lag", "delay"} & set(words(second.name)) else 1
            factor.append(sign * _radians_per_unit(second, phase_unit))

    def join(a: Array, b: Array) -> Array:
        with np.errstate(over="ignore", invalid="ignore"):
            if not polar:
                return a + 1j * b
            if not decibels and (a < 0).any():
                raise InputError(
                    f"the magnitude {first.path!r} is negative in places. If it is in decibels, "
                    "give it the unit dB."
                )
            return (10 ** (a / 20) if decibels else a) * np.exp(1j * factor[0] * b)

    data = Joined(first.data, second.data, join)
    joined = replace(first, name=_name(first), data=data, check=check, header=first.path)
    joined.unit = "" if decibels else first.title[1]
    return joined


def join_named(
    variables: Sequence[Variable], phase_unit: str | None, *, unmarked: bool = True
) -> list[Variable]:
    """The variables, with each pair whose names mark them as parts of one replaced by that one.

    With `unmarked`, a "phase" may go with a magnitude that is not called one.
    """
    marked = [(variable, *part_of(variable)) for variable in variables]
    by_part = {(v.group, v.shape, part, stem): v for v, part, stem in marked if v.is_real}
    result: dict[Variable, Variable | None] = {variable: variable for variable in variables}
    for position, (second, part, stem) in enumerate(marked):
        if part not in ("imaginary", "phase"):
            continue
        wanted = ["real" if part == "imaginary" else "magnitude"]
        wanted += [""] * (unmarked and "phase" in words(second.name))
        found = [by_part.get((second.group, second.shape, other, stem)) for other in wanted]
        before = marked[position - 1][0]
        if position and second.header and not any(map(str.isalpha, stem)) and before.is_real:
            found.append(before if marked[position - 1][1] in wanted else None)
        first = next((v for v in found if v is not None and result[v] is v), None)
        if first is not None:
            result[first] = _joined(first, second, polar=part == "phase", phase_unit=phase_unit)
            result[second] = None
    return [variable for variable in result.values() if variable is not None]


def _slices(variable: Variable, axis: int) -> Iterator[Variable]:
    """The variable at each position along an axis."""
    labels = {i - (i > axis): names for i, names in variable.labels.items() if i != axis}
    own = variable.axis
    if own is not None and own.dimension is not None:
        own = replace(own, dimension=own.dimension - (own.dimension > axis), column=None)
    for position in range(variable.shape[axis]):
        data: Any = Part(variable.data, axis, position)
        yield replace(variable, data=data, labels=labels, axis=own, dims=(), check=variable.verify)


def apart(catalog: Catalog, variable: Variable) -> list[Variable]:
    """A real array whose labels along one axis name parts, as one variable for each label."""
    for axis in range(len(variable.shape)) if variable.is_real and len(variable.shape) > 1 else ():
        names = catalog.names_along(variable, axis) or ()
        if {_WORDS.get(word) for name in names for word in words(name)} & {"imaginary"} or (
            any("phase" in words(name) for name in names)
        ):
            abscissa = find_axis(catalog, variable, "frequency", None)
            units = catalog.units_of(variable, len(names))
            slices = list(_slices(replace(variable, axis=abscissa), axis))
            for one, name, unit in zip(slices, names, units, strict=True):
                one.name, one.header, one.unit = name, name, unit
            return [one for i, one in enumerate(slices) if not abscissa or i != abscissa.column]
    return [variable]


def join_in_order(
    variables: Sequence[Variable], parts: Parts, phase_unit: str | None
) -> list[Variable]:
    """Pair the variables as they come, or the two entries along one variable's last axis."""
    if parts == "real":
        return list(variables)
    if len(variables) == 1 and variables[0].shape[1:][-1:] == (2,):
        variables = list(_slices(variables[0], len(variables[0].shape) - 1))
    pairs = list(zip(variables[::2], variables[1::2], strict=False))
    if len(variables) % 2 or any(
        a.shape != b.shape or not (a.is_real and b.is_real) for a, b in pairs
    ):
        raise InputError(
            f"parts={parts!r} needs real columns in pairs, or a last axis of length 2, but found "
            f"{', '.join(map(described, variables[:8]))}."
        )
    polar = parts == "magnitude_phase"
    return [_joined(a, b, polar=polar, phase_unit=phase_unit) for a, b in pairs]
