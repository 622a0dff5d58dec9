"""Reading power spectral densities and cross-spectral matrices from a file of any format."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Literal, Unpack

import numpy as np

from psdextreme._checks import Array, choice
from psdextreme.errors import InputError, PsdextremeWarning, warn
from psdextreme.io import cross_terms
from psdextreme.io.atomic import PathLike
from psdextreme.io.catalog import Catalog, FileWarning, NotHeldError, Variable, described
from psdextreme.io.channels import Channel, choose, name_channels, several
from psdextreme.io.complex_parts import join_named
from psdextreme.io.curves import (
    BESIDE_DENSITIES,
    Curve,
    Lines,
    arrays_of,
    columns_of,
    common_lines,
    find_curves,
    meaning,
    oriented,
)
from psdextreme.io.densities import density_unit
from psdextreme.io.formats import about, open_catalog, warn_of_omissions
from psdextreme.io.labels import listing, words
from psdextreme.io.options import FileOptions, Patterns
from psdextreme.spectra import CrossSpectrum, Spectrum, breakpoints, convert_spectrum

#: A table of at most this many rows holds breakpoints, unless they are evenly spaced.
SHORT = 32


class InterpolationWarning(PsdextremeWarning):
    """A file does not say how its spectrum runs between its lines, and the choice matters."""


@dataclass(frozen=True)
class SpectrumOptions:
    dataset: Patterns = None
    channels: Patterns = None
    frequency: str | None = None
    frequency_unit: str | None = None
    frequency_axis: int | None = None
    density_per: str | None = None
    interpolation: str | None = None
    two_sided: bool | None = None
    conjugate: str | None = None


def read_spectrum(
    path: PathLike,
    *,
    dataset: Patterns = None,
    channels: Patterns = None,
    frequency: str | None = None,
    frequency_unit: str | None = None,
    frequency_axis: int | None = None,
    density_per: Literal["Hz", "rad/s", "period"] | None = None,
    interpolation: Literal["linear", "loglog"] | None = None,
    two_sided: bool | None = None,
    conjugate: Literal["first", "second"] | None = None,
    **options: Unpack[FileOptions],
) -> Spectrum | CrossSpectrum:
    """Read power spectral densities, or a matrix of cross-spectra, as one-sided and per Hz.

    Parameters
    ----------
    path : path-like
        HDF5, a text table, XLSX, MATLAB, NPZ, Universal File or TDMS.
    dataset : str or list of str, optional
        The datasets or groups to read. ``*`` and ``?`` are wildcards.
    channels : str or list of str, optional
        The channels to keep, in this order. ``*`` and ``?`` are wildcards.
    frequency : str, optional
        The column or dataset that holds the frequency.
    frequency_unit : {"Hz", "kHz", "rad/s", "rpm", "period"}, optional
        What the abscissa is. The default is the file's label, or Hz where it has none.
    frequency_axis : int, optional
        The axis of an array that frequency runs along.
    density_per : {"Hz", "rad/s", "period"}, optional
        What the density is per unit of. The default is the file's label, or else the abscissa.
    interpolation : {"linear", "loglog"}, optional
        The curve between the lines. The default is log-log for a table of up to 32 unevenly
        spaced rows and otherwise linear, with a warning where the choice matters.
    two_sided : bool, optional
        Whether half of the variance lies at negative frequencies.
    conjugate : {"first", "second"}, optional
        For complex cross-spectra, as in `CrossSpectrum`, unless an attribute of that name says.
    **options
        ``format``, ``sheet``, ``encoding``, ``delimiter``, ``decimal``, ``date_format`` and
        ``external``, as the manual's page on file formats describes them.

    Returns
    -------
    Spectrum or CrossSpectrum
        A `CrossSpectrum` if the file holds a matrix. One channel gives a one-dimensional
        `Spectrum`. Units are those of the load: ``g`` where the file says ``g^2/Hz``.
    """
    wanted = SpectrumOptions(
        dataset,
        channels,
        frequency,
        frequency_unit,
        frequency_axis,
        density_per,
        interpolation,
        two_sided,
        conjugate,
    )
    with open_catalog(path, dataset, **options) as catalog:
        with about(path, catalog):
            spectrum = find_spectrum(catalog, wanted)
        warn_of_omissions(path, catalog, dataset)
        return spectrum


def find_spectrum(catalog: Catalog, wanted: SpectrumOptions) -> Spectrum | CrossSpectrum:
    """The spectrum in an open file."""
    for option, known in (
        ("density_per", ("Hz", "rad/s", "period")),
        ("interpolation", ("linear", "loglog")),
        ("conjugate", ("first", "second")),
    ):
        if getattr(wanted, option) is not None:
            choice(option, getattr(wanted, option), known)
    arrays = join_named(arrays_of(catalog, wanted.dataset), None, unmarked=False)
    every = find_curves(catalog, arrays, wanted.frequency)
    curves = _densities(catalog, every, wanted)
    if len(curves) > 1 and any(len(curve.variable.shape) > 2 for curve in curves):
        raise several("several spectra", [[curve.variable] for curve in curves])
    curves = oriented(catalog, curves, wanted.frequency_axis)
    first = curves[0].variable
    conjugate = wanted.conjugate or _stated(catalog, first, "conjugate")
    if len(first.shape) == 3 or cross_terms.present(curves, conjugate):
        lines = common_lines(curves, wanted.frequency_unit)
        matrix, channels, named = cross_terms.matrix_of(catalog, curves, wanted.channels)
        return _converted(
            catalog, lines, matrix, channels, wanted, conjugate=conjugate, named=named
        )
    for curve in curves:
        _label_as_inputs(catalog, curve)
    curves = cross_terms.without(catalog, curves, tell=wanted.channels is None)
    channels = choose(
        name_channels(catalog, [c.spread for c in curves]), wanted.channels, "channels"
    )
    used = {channel.variable for channel in channels}
    lines = common_lines([c for c in curves if c.variable in used], wanted.frequency_unit)
    values = _real(columns_of(curves, channels), channels)
    slopes = [c.variable for c in every if _is_slope(c.variable) and c.variable not in used]
    if slopes and len(channels) == 1 and np.isnan(values).any():
        values = _along_slopes(lines, values[:, 0], slopes[0])[:, None]
    if not np.isfinite(values).all():
        row, column = np.argwhere(~np.isfinite(values))[0]
        raise InputError(
            f"{channels[column].name!r} has no finite value in row {row + 1}, at "
            f"{lines.hertz[row]:g} Hz. Fill it in, or leave the channel out with channels=."
        )
    return _interpolated(catalog, lines, values, channels, wanted, sloped=bool(slopes))


def _label_as_inputs(catalog: Catalog, curve: Curve) -> None:
    """Beside a transfer matrix, `outputs` and `units` need not be the spectrum's own."""
    variable, across = curve.variable, curve.spread.across
    n = 1 if across is None else variable.shape[across]
    lists = catalog.label_lists(variable, ("inputs", "inputnames"))
    inputs = next((found for found in lists if len(found) == n), None)
    if (
        inputs is None
        or variable.attrs.get("names")
        or {"output", "response"} & set(words(variable.path))
    ):
        return
    if across is not None:
        variable.labels.setdefault(across, inputs)
    if variable.attrs.get("units", "unit") is None:
        lists = catalog.label_lists(variable, ("inputunits",))
        variable.units = next((x * (n // len(x)) for x in lists if len(x) in (1, n)), [""] * n)


def _is_slope(variable: Variable) -> bool:
    name, unit = variable.title
    sloped = words(name) == ["slope"] or bool({"oct", "octave"} & set(words(f"{name} {unit}")))
    return sloped and len(variable.shape) == 1


def _densities(catalog: Catalog, curves: list[Curve], wanted: SpectrumOptions) -> list[Curve]:
    """Those of the functions of frequency that are spectral densities."""
    kinds = [meaning(curve.variable) for curve in curves]
    named = [c for c, kind in zip(curves, kinds, strict=True) if kind == "density"]
    plain = [
        c
        for c, kind in zip(curves, kinds, strict=True)
        if not kind
        if c.variable.is_real or len(c.variable.shape) == 3 or cross_terms.is_cross(c.variable)
    ]
    if wanted.channels is not None and all(len(c.variable.shape) < 3 for c in named):
        return [c for c in curves if len(c.variable.shape) < 3] or plain or curves
    if wanted.dataset is not None and (len(curves) == 1 or not (named or plain)):
        return curves
    for curve, kind in (
        zip(curves, kinds, strict=True) if catalog.table and (named or plain) else ()
    ):
        name = curve.variable.name
        known = kind == "other" and set(words(name)) <= {*BESIDE_DENSITIES, "deg", "rad"}
        if kind not in ("", "density") and not known and not _is_slope(curve.variable):
            note = f"Column {name!r} was not taken for a density. If it is one, give channels=."
            catalog.omitted.append(note)
    if named and plain:
        if catalog.table and not any(c.variable.title[1] for c in plain):
            return [c for c in curves if c in named or c in plain]
        catalog.omitted.append(
            f"{listing(c.variable.path for c in plain)} did not say they were spectral densities "
            "and were left out. Choose with dataset= or channels=."
        )
    if not (named or plain):
        held = listing((described(c.variable) for c in curves), quote=False)
        raise NotHeldError(
            f"it holds no spectral density, only {held}. "
            "If one is a density all the same, name it with dataset=."
        )
    return named or plain


def _stated(catalog: Catalog, variable: Variable, key: str) -> str | None:
    return next((found[0] for found in catalog.label_lists(variable, [key])), None)


def _real(values: Array, channels: Sequence[Channel]) -> Array:
    if values.dtype.kind == "c":
        rotated = (np.abs(values.imag) > 1e-6 * np.abs(values).max(axis=0)).any(axis=0)
        if rotated.any():
            raise InputError(
                f"{channels[rotated.argmax()].name!r} is complex, so it is no power spectral "
                "density. Choose another with dataset= or channels=."
            )
    return values.real.astype(np.float64, copy=False)


def _along_slopes(lines: Lines, levels: Array, column: Variable) -> Array:
    """Fill in levels. A slope may stand in the row where its segment starts or where it ends."""
    slopes, readings = column.read(), []
    for segments, spare in ((slopes[:-1], slopes[-1]), (slopes[1:], slopes[0])):
        if np.isnan(spare):
            with suppress(InputError):
                readings.append(breakpoints(lines.hertz, levels, slopes=segments).density)
    if not readings or not np.allclose(readings[0], readings[-1], rtol=1e-9, atol=0):
        raise InputError(
            f"the slopes in {column.name!r} do not settle the missing levels. Put each slope in "
            "the row where its segment starts, leave the last one empty, and check that slopes "
            "and levels agree."
        )
    return readings[0] if lines.hertz[0] < lines.hertz[-1] else readings[0][::-1]


def _per(catalog: Catalog, lines: Lines, channels: Sequence[Channel], given: str | None) -> str:
    """What the densities are per unit of."""
    for channel in channels:
        if "db" in words(channel.unit)[:1] + words(channel.name)[-1:]:
            raise InputError(
                f"{channel.name!r} is in decibels, whose reference it does not state. Convert it "
                "to a density: reference² x 10^(dB/10) per Hz."
            )
    labels = {unit: density_unit(unit).per for unit in {channel.unit for channel in channels}}
    stated = set(labels.values()) - {"", "axis"}
    if not stated and all(words(channel.name)[-2:] == ["per", "hz"] for channel in channels):
        stated = {"Hz"}
    if given:
        return given
    if len(stated) > 1:
        raise InputError(
            "some densities are per Hz and others per rad/s. Read them apart with channels=."
        )
    for channel in channels:
        if channel.variable.role == "auto spectrum" and not labels[channel.unit]:
            raise InputError(
                f"{channel.name!r} is an auto spectrum in {channel.unit or 'no stated unit'}, "
                "which may be power per line. If it is a density, give density_per='Hz'."
            )
    doubtful = [c for c in channels if c.unit not in ("", "-") and not labels[c.unit]]
    if catalog.table and doubtful:
        message = (
            f"{doubtful[0].name!r} is in {doubtful[0].unit!r}, which is not the unit of a spectral "
            "density, but was read as one. If it is one, give density_per='Hz'."
        )
        warn(FileWarning(message, (c.name for c in doubtful)))
    if not stated and lines.axis == "period":
        raise InputError(
            "its density is listed by period but does not say what it is per. Give "
            "density_per='Hz', 'rad/s' or 'period'."
        )
    return stated.pop() if stated else lines.axis


def _converted(
    catalog: Catalog,
    lines: Lines,
    values: Array,
    channels: Sequence[Channel],
    wanted: SpectrumOptions,
    *,
    named: bool = True,
    **form: Any,
) -> Any:
    per: Any = _per(catalog, lines, channels, wanted.density_per)
    parsed = {unit: density_unit(unit) for unit in {channel.unit for channel in channels}}
    units = [parsed[channel.unit] for channel in channels]
    if values.ndim == 2 and any(unit.root for unit in units):
        values = np.where([unit.root for unit in units], values * np.abs(values), values)
    two_sided = wanted.two_sided
    if two_sided is None:
        attrs = channels[0].variable.attrs
        two_sided = attrs.get("twosided") in (1, "true", "True") or attrs.get("onesided") == 0
    # A column's number is no name: it would only fail to match the inputs of a system.
    named = named and not all(channel.unnamed for channel in channels)
    axis: Any = lines.axis
    return convert_spectrum(
        lines.values,
        values[:, 0] if values.shape[1:] == (1,) else values,
        axis=axis,
        per=per,
        two_sided=bool(two_sided),
        names=[channel.name for channel in channels] if named else None,
        units=[unit.load for unit in units] if any(unit.load for unit in units) else None,
        **form,
    )


def _interpolated(
    catalog: Catalog,
    lines: Lines,
    values: Array,
    channels: Sequence[Channel],
    wanted: SpectrumOptions,
    *,
    sloped: bool,
) -> Spectrum:
    variable = channels[0].variable
    stated = wanted.interpolation or _stated(catalog, variable, "interpolation")
    stated = stated or ("loglog" if sloped else "linear" if variable.role else None)
    steps, n = np.abs(np.diff(lines.values)), len(values)
    even = n > 5 and np.ptp(steps) < 0.02 * steps.max()
    if stated is None and (lines.values.min() < 0 or (n > SHORT and (even or not catalog.table))):
        stated = "linear"
    usual = "loglog" if catalog.table and n <= SHORT and not even else "linear"
    spectrum = _converted(catalog, lines, values, channels, wanted, interpolation=stated or usual)
    if stated is None:
        _tell_of_choice(spectrum, n)
    return spectrum


def _tell_of_choice(spectrum: Spectrum, n: int) -> None:
    other: Any = "linear" if spectrum.interpolation == "loglog" else "loglog"
    rival = Spectrum(spectrum.frequency, spectrum.density, interpolation=other)
    ours, theirs = np.atleast_1d(spectrum.rms), np.atleast_1d(rival.rms)
    change = np.abs(theirs - ours) / np.where(ours > 0, ours, 1)
    matters = change > 0.005
    if spectrum.interpolation == "loglog":  # A resonance on a ramp feels it, whatever the RMS.
        middle = np.sqrt(spectrum.frequency[1:] * spectrum.frequency[:-1])
        here, there = (curve(middle).reshape(len(middle), -1) for curve in (spectrum, rival))
        matters |= (np.abs(there - here) > 0.05 * here).any(axis=0)
    if matters.any():
        worst = int(np.argmax(np.where(matters, change, -1)))
        spelled = {"loglog": "log-log", "linear": "linear"}
        who = f" of {spectrum.names[worst]!r}" if spectrum.names and len(ours) > 1 else ""
        message = (
            f"the {n} points of the spectrum were joined by {spelled[spectrum.interpolation]} "
            f"interpolation, which gives an RMS{who} of {ours[worst]:.4g}; {spelled[other]} would "
            f"give {theirs[worst]:.4g}. Give interpolation='loglog' or 'linear' to settle it."
        )
        names = np.array(spectrum.names)[matters].tolist() if spectrum.names else ()
        warn(InterpolationWarning(message, names))
