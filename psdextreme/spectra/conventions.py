"""Spectra given in other conventions than one-sided, per Hz and against Hz."""

import math
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from psdextreme._channels import LabelsLike, check_names
from psdextreme._checks import Array, choice, finite, positive, real, require, scalar
from psdextreme.errors import InputError
from psdextreme.spectra import _lines
from psdextreme.spectra.cross import Conjugate, CrossSpectrum, numbers
from psdextreme.spectra.spectrum import Interpolation, Spectrum, check_density

Axis: TypeAlias = Literal["Hz", "rad/s", "period", "cycles/length", "rad/length"]
AXES = ("Hz", "rad/s", "period", "cycles/length", "rad/length")


def _hertz_per_unit(axis: str, speed: float | None) -> float:
    factor = 1 / (2 * np.pi) if axis.startswith("rad") else 1.0
    if not axis.endswith("length"):
        return factor
    if speed is None:
        raise InputError(f"speed, in length per second, is needed to turn {axis} into Hz.")
    return factor * scalar("speed", positive("speed", speed))


def _density_axis(axis: Axis, per: Axis | None, speed: float | None) -> Axis:
    if choice("axis", axis, AXES) == "period" and per is None:
        raise InputError(
            "per must say what the density is per unit of: 'Hz' or 'rad/s' if an ordinary density "
            "is merely listed by period, 'period' if its integral over period is the variance."
        )
    per = axis if per is None else choice("per", per, AXES)
    if per == "period" != axis:
        raise InputError(f"a density per period must be listed by period, but axis is {axis!r}.")
    if speed is not None and not (axis.endswith("length") or per.endswith("length")):
        raise InputError(f"speed is for a spatial frequency, but axis is {axis!r}.")
    return per


def _fold(lines: Array, values: Array, interpolation: Interpolation) -> tuple[Array, Array]:
    """The one-sided form of a two-sided density, given for one sign of frequency or for both."""
    if lines[0] >= 0:
        return lines, 2 * values
    if interpolation == "loglog":
        raise InputError("a log-log spectrum cannot have negative frequencies. Pass one half.")
    mirrored, images = -lines[::-1], values[::-1].conj()
    reach = max(lines[-1], mirrored[-1])
    # An FFT of even length has its Nyquist line on one side only.
    if min(lines[-1], mirrored[-1]) < reach - 1.01 * np.diff(lines).max():
        raise InputError(
            f"a two-sided spectrum must reach equally far to both sides, but runs from "
            f"{lines[0]:g} to {lines[-1]:g}. Pass both halves whole, or only the positive one."
        )
    grid = _lines.merge([lines, _lines.snapped(mirrored, lines)], 0.0, reach)
    right = _lines.above_step(grid)
    halves = (
        _lines.column(_lines.within(own, grid), values.ndim) * _lines.straight(own, g, grid, right)
        for own, g in ((lines, values), (_lines.snapped(mirrored, lines), images))
    )
    return grid, np.add(*halves)


def convert_spectrum(
    abscissa: ArrayLike,
    density: ArrayLike,
    *,
    axis: Axis = "Hz",
    per: Axis | None = None,
    two_sided: bool = False,
    speed: float | None = None,
    names: LabelsLike = None,
    units: LabelsLike = None,
    interpolation: Interpolation = "linear",
    conjugate: Conjugate | None = None,
) -> Spectrum | CrossSpectrum:
    """A one-sided spectrum in Hz, with the same variance, from another convention.

    Parameters
    ----------
    abscissa : array_like
        Frequencies or periods, ascending or descending; if two-sided, also in the order of an FFT.
    density : array_like
        Shape ``(n,)`` or ``(n, n_channels)`` for a `Spectrum`, ``(n, k, k)`` for a
        `CrossSpectrum`. One whose variance is 1/2π times its integral over rad/s is per Hz.
    axis : {"Hz", "rad/s", "period", "cycles/length", "rad/length"}
        What the abscissa is. A period is in seconds.
    per : str, optional
        The axis per unit of which the density is given; by default `axis`. Required for periods,
        since both are common: ``"Hz"`` or ``"rad/s"`` for an ordinary density merely listed by
        period, ``"period"`` if the integral over period is the variance.
    two_sided : bool
        Whether half of the variance lies at negative frequencies. They may be left out.
    speed : float, optional
        For a spatial frequency: the speed of travel, in its unit of length per second.
    names, units, interpolation
        As in `Spectrum`.
    conjugate : {"first", "second"}, optional
        As in `CrossSpectrum`.

    Examples
    --------
    >>> omega = [0.0, 2 * np.pi]
    >>> spectrum = convert_spectrum(omega, [1.0, 1.0], axis="rad/s", two_sided=True)
    >>> spectrum.frequency, spectrum.density / np.pi
    (array([0., 1.]), array([4., 4.]))
    """
    per = _density_axis(axis, per, speed)
    points, values = finite("abscissa", abscissa), numbers("density", density)
    if points.ndim != 1 or points.size < 2 or values.ndim == 0 or values.size == 0:
        raise InputError(
            "abscissa and density must have one row per line, and at least two, but have shapes "
            f"{points.shape} and {values.shape}."
        )
    _lines.check_length("density", values.shape, len(points))
    if two_sided and points[0] == 0 and points[-1] < 0 < points[1]:
        start = int(np.argmax(points < 0))
        points, values = np.roll(points, -start), np.roll(values, -start, axis=0)
    if axis == "period":
        positive("abscissa", points)
    elif not two_sided:
        require("abscissa", points, points >= 0, "not be negative, unless two_sided=True")
    points, order = _lines.sort_lines(points, "abscissa")
    values = values[order]
    if values.ndim < 3:
        hertz = 1 / points if axis == "period" else points * _hertz_per_unit(axis, speed)
        checked = check_names(names, math.prod(values.shape[1:]))
        check_density("density", hertz, real("density", values), checked)
    elif interpolation != "linear":
        raise InputError("a matrix of cross-spectra can only have linear interpolation.")

    if per == "period":
        if interpolation == "linear":
            # Straight against period is curved against frequency. Power laws stay power laws.
            fine = _lines.subdivide(points, np.diff(np.log(points)) / 1e-3, geometric=True)
            points, values = fine, _lines.straight(points, values, fine, _lines.above_step(fine))
        values = values * _lines.column(points**2, values.ndim)
    else:
        values = values / _hertz_per_unit(per, speed)
    if axis == "period":
        lines, values = 1 / points[::-1], values[::-1]
    else:
        lines = points * _hertz_per_unit(axis, speed)
    if two_sided:
        lines, values = _fold(lines, values, interpolation)
    if values.ndim > 2:
        return CrossSpectrum(lines, values, conjugate=conjugate, names=names, units=units)
    return Spectrum(lines, values, names=names, units=units, interpolation=interpolation)
