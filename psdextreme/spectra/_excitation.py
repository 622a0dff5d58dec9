"""The excitation as a system sees it: in the order of its inputs, and on the response's grid."""

import re
from typing import TypeAlias

import numpy as np

from psdextreme._channels import Labels, first_of, name_of
from psdextreme._checks import Array, frozen, suggestion
from psdextreme._threads import spans
from psdextreme.errors import InputError, PsdextremeWarning, warn
from psdextreme.spectra import _lines
from psdextreme.spectra.cross import CrossSpectrum
from psdextreme.spectra.spectrum import Spectrum
from psdextreme.spectra.system import System

Excitation: TypeAlias = Spectrum | CrossSpectrum

#: The share of an input's variance that may lie outside a system's band without a warning.
OUTSIDE = 1e-3


class BandWarning(PsdextremeWarning):
    """An input has power at frequencies where the system's response is not known."""


class LabelWarning(PsdextremeWarning):
    """The excitation's names or units are not those of the system's inputs."""


def autos(excitation: Excitation) -> Spectrum:
    """Each input's own spectrum, with an axis for the channels."""
    return excitation.auto if isinstance(excitation, CrossSpectrum) else excitation[:]


def _in_order(system: System, excitation: Excitation) -> Excitation:
    n, own, given = (*excitation.shape, 1)[0], system.inputs or (), excitation.names or ()
    if set(own) & set(given):
        for name in given:
            if name not in own:
                raise InputError(
                    f"the excitation has a channel {name!r}, but the system has no such input."
                    + suggestion(name, set(own) - set(given))
                )
        if n < system.n_inputs:
            missing = next(name for name in own if name not in given)
            raise InputError(
                f"the excitation has no channel for input {missing!r}. To leave inputs unloaded, "
                "pass independent(excitation, names=system.inputs)."
            )
        return excitation if own == given else excitation[list(own)]
    if n != system.n_inputs:
        hint = ""
        if n == 1:
            hint = " To apply one spectrum at several inputs, use correlated or independent."
        elif system.n_inputs == 1 and system.n_outputs == n:
            hint = " For one output, the matrix needs shape (n_freq, 1, n_inputs)."
        raise InputError(
            f"the excitation must have one channel per input of the system ({system.n_inputs}), "
            f"but has {n}.{hint}"
        )
    if own and given and n > 1:
        warn(
            LabelWarning(
                f"no channel of the excitation ({given[0]!r}, ...) is named like an input of the "
                f"system ({own[0]!r}, ...), so they are paired by position. Give them the same "
                "names, with excitation.labelled(names=...)."
            )
        )
    return excitation


def _spelling(unit: str) -> str:
    return re.sub(r"[\s^*·.]", "", unit.replace("²", "2").replace("³", "3"))


def matched(system: System, excitation: Excitation) -> tuple[Excitation, Labels]:
    """The excitation in the order of the system's inputs, and the units of the response."""
    if not isinstance(excitation, Spectrum | CrossSpectrum):
        raise InputError(
            f"excitation must be a Spectrum or a CrossSpectrum, but is {type(excitation).__name__}."
        )
    excitation = _in_order(system, excitation)
    given, wanted = excitation.units, system.input_units
    if given and wanted:
        pairs = zip(given, wanted, strict=True)
        differ = [bool(a and b) and _spelling(a) != _spelling(b) for a, b in pairs]
        if any(differ):
            i = differ.index(True)
            warn(
                LabelWarning(
                    f"input {name_of(system.inputs, i)!r} is given in {given[i]!r}, but the system "
                    f"takes {wanted[i]!r}. Nothing is converted: use "
                    f"excitation.scaled(factor, units={wanted[i]!r})."
                )
            )
    if not system.units or "1" not in system.units:
        return excitation, system.units
    kinds = set(given or wanted or ())
    shared = kinds.pop() if len(kinds) == 1 else ""
    units = tuple(shared if unit == "1" else unit for unit in system.units)
    return excitation, units if any(units) else None


def common_band(excitation: Excitation, lines: Array, owner: str) -> tuple[float, float]:
    """Where both the excitation and the `lines` of the `owner` are; warns of power beyond."""
    own = autos(excitation)
    low, high = max(lines[0], own.frequency[0]), min(lines[-1], own.frequency[-1])
    band = f"{owner} ({lines[0]:g} to {lines[-1]:g} Hz)"
    if low >= high:
        raise InputError(
            f"the excitation ({own.frequency[0]:g} to {own.frequency[-1]:g} Hz) lies wholly "
            f"outside the band of {band}. Are both in Hz?"
        )
    below, up_to, total = own.cumulative([low, high, np.inf])
    lost = 1 - (up_to - below) / np.where(total > 0, total, 1.0)
    outside = (total > 0) & (lost > OUTSIDE)
    if outside.any():
        first, who, tally = first_of(outside, own.names)
        warn(
            BandWarning(
                f"{100 * lost[first]:.3g}% of the variance of {who} of the excitation lies outside "
                f"the band of {band}{tally}. The response there is left out, so the loads may be "
                f"too low. Extend that band to {own.frequency[0]:g} to {own.frequency[-1]:g} Hz."
            )
        )
    return float(low), float(high)


def changes(excitation: Excitation) -> Array:
    """For each segment, the largest change of an entry, relative to the inputs' mean levels."""
    density = autos(excitation).density
    level = (density[:-1] + density[1:]) / 2
    amplitude = np.sqrt(np.where(level > 0, level, np.inf))
    if isinstance(excitation, Spectrum):
        return np.max(np.abs(np.diff(density, axis=0)) / amplitude**2, axis=1)
    largest = np.empty(len(level))
    for span in spans(len(level), max(1, 2**18 // excitation.shape[0] ** 2)):
        change = np.abs(np.diff(excitation.matrix[span.start : span.stop + 1], axis=0))
        scale = amplitude[span, :, None] * amplitude[span, None, :]
        largest[span] = np.max(change / scale, axis=(1, 2))
    return np.minimum(largest, 4.0)


class Drive:
    """The excitation on a grid: rows of a diagonal, or of matrices E[Xi Xj*].

    A step of the excitation is kept if the grid has it too, and is else read as its mean.
    """

    def __init__(self, excitation: Excitation, grid: Array) -> None:
        self.grid = grid
        self.n_inputs = (*excitation.shape, 1)[0]
        self.diagonal = isinstance(excitation, Spectrum) or self.n_inputs == 1
        self._source = autos(excitation) if self.diagonal else excitation
        rising = np.diff(grid) > 0
        self._sides = np.append(False, ~rising), np.append(rising, False)
        self._sides[0][0] = True
        self._all: Array | None = None
        if len(grid) == len(excitation.frequency) and np.array_equal(grid, excitation.frequency):
            source = self._source
            self._all = (
                source.density if isinstance(source, Spectrum) else source.matrix_as("second")
            )
        elif self.diagonal or len(grid) * self.n_inputs**2 <= 2**22:
            self._all = self[:]

    def __getitem__(self, rows: slice | Array) -> Array:
        if self._all is not None:
            return np.ascontiguousarray(self._all[rows], np.float64 if self.diagonal else complex)
        lower, upper = (side[rows] for side in self._sides)
        values = self._at(self.grid[rows], lower)
        if np.any(np.diff(self._source.frequency) == 0):
            values = (values + self._at(self.grid[rows], upper)) / 2
        return values if self.diagonal else values.astype(complex, copy=False)

    def _at(self, points: Array, right: Array) -> Array:
        if isinstance(self._source, Spectrum):
            return self._source._at(points, right)
        matrix = self._source.matrix_as("second")
        return _lines.straight(self._source.frequency, matrix, points, right)


def times(h: Array, g: Array) -> Array:
    """H G for stacks of H (lines, outputs, inputs) and of diagonals or matrices G."""
    return h * g[:, None, :] if g.ndim == 2 else h @ g


def group_products(h: Array, g: Array, size: int) -> Array:
    """H G Hᴴ at each line, within each run of `size` outputs."""
    shape = (len(h), -1, size, h.shape[2])
    return times(h, g).reshape(shape) @ h.conj().reshape(shape).swapaxes(2, 3)


def auto_densities(h: Array, row: Array, fraction: Array, g: Array, out: Array) -> None:
    """Fill `out[p]` with the diagonal of H G[p] Hᴴ, a `fraction` of the way from H's `row` on."""
    from psdextreme.spectra import _kernels

    if g.ndim == 3 and h.shape[2] < _kernels.WIDTH // 2:
        padded = np.zeros((*h.shape[:2], _kernels.WIDTH // 2), np.complex128)
        padded[..., : h.shape[2]] = h
        h = padded
    kernel = _kernels.uncorrelated if g.ndim == 2 else _kernels.correlated
    # Read-only views throughout, so that one compiled version serves every caller.
    kernel(*map(frozen, (h.view(np.float64), row, fraction, g)), out)
