"""Plots of the library's own objects."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from psdextreme import _checks, estimation
from psdextreme._channels import Labels, name_of
from psdextreme._checks import SIDES, Array, Side, choice, finite, scalar
from psdextreme.distributions.operands import as_distribution
from psdextreme.errors import InputError, collect_warnings
from psdextreme.histories import History
from psdextreme.report import axes, drawing
from psdextreme.report.drawing import Curve, Density
from psdextreme.spectra import CrossSpectrum, Spectrum
from psdextreme.study.details import for_plotting
from psdextreme.study.text import percent

_MOST_CHANNELS = 24
_MOST_SAMPLES = 4000


def _channels(source: Any) -> list[tuple[str, Any]]:
    """Each channel with its label, which names the unit where the units differ."""
    n, units = math.prod(source.shape), source.units
    if n > _MOST_CHANNELS:
        raise InputError(
            f"{n} channels are too many for one plot. Choose up to {_MOST_CHANNELS} first, "
            "as in x['name'] or x[:6]."
        )
    names: Labels = source.names
    labels = [name_of(names, i) if names or n > 1 else "" for i in range(n)]
    if units and len(set(units)) > 1:
        labels = [f"{a} [{b}]" if b else a for a, b in zip(labels, units, strict=True)]
    return [(label, source[i] if source.shape else source) for i, label in enumerate(labels)]


def _one_probability(name: str, value: float) -> float:
    return scalar(name, _checks.probability(name, value))


def ladder(rarest: float) -> Array:
    """Probabilities of exceedance that draw a smooth curve on any paper."""
    return np.concatenate([1 - np.geomspace(1e-4, 0.4, 14), np.geomspace(0.5, rarest, 30)])


def levels_of(load: Any, exceedance: Array, side: str) -> Array:
    return np.asarray(load.ppf(exceedance) if side == "min" else load.isf(exceedance))


def plot_spectrum(
    spectrum: Spectrum | CrossSpectrum, *, cumulative: bool = True, ax: Axes | None = None
) -> Axes:
    """The PSD of each channel on logarithmic axes, with its cumulative RMS.

    Parameters
    ----------
    spectrum : Spectrum or CrossSpectrum
        Up to 24 channels. Of a cross-spectrum, the diagonal is drawn.
    cumulative : bool
        Whether to add the RMS below each frequency, on a second vertical axis.
    ax : matplotlib.axes.Axes, optional
        Where to draw; a new figure by default. It is returned.
    """
    auto = spectrum.auto if isinstance(spectrum, CrossSpectrum) else spectrum
    if not isinstance(auto, Spectrum):
        raise InputError(f"spectrum must be a Spectrum, but is {type(spectrum).__name__}.")
    spectra = [Density(label, *for_plotting(one)) for label, one in _channels(auto)]
    ax = axes.prepared(ax)
    drawing.draw_spectra(ax, spectra, axes.common(auto.units), cumulative)
    return ax


def plot_exceedance(
    load: Any,
    *,
    probability: float | None = 0.99,
    side: Side | None = None,
    parts: Mapping[str, Any] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The probability that a load passes each level, with the design point.

    Parameters
    ----------
    load : distribution
        Up to 24 channels.
    probability : float or None
        Mark the level that is not passed with this probability.
    side : {"max", "min", "abs"}, optional
        With ``"min"``, a level is passed downward. The default is the side of a limit load, and
        upward for any other distribution.
    parts : dict of distribution, optional
        Further curves by their labels: the terms of a sum, or other models.
    ax : matplotlib.axes.Axes, optional
        Where to draw; a new figure by default. It is returned.
    """
    p = None if probability is None else _one_probability("probability", probability)
    facing = getattr(load, "side", "") if side is None else choice("side", side, SIDES)
    whole, exceedance = as_distribution(load, "load"), ladder(min(1e-6, (1 - (p or 0)) / 100))
    own = [(label or "total" * bool(parts), one) for label, one in _channels(whole)]
    others = [
        (f"{name}: {label}" if len(own) > 1 else name, one)
        for name, part in (parts or {}).items()
        for label, one in _channels(as_distribution(part, f"parts[{name!r}]"))
    ]
    curves = [Curve(k, levels_of(one, exceedance, facing), exceedance) for k, one in own + others]
    label = f"{percent(p)}:" if p and len(own) == 1 else ""
    points = [(label, float(levels_of(one, np.array(1 - p), facing))) for _, one in own if p]
    ax = axes.prepared(ax)
    drawing.draw_exceedance(ax, curves, points, p, facing, axes.common(whole.units))
    return ax


def fit_with_band(
    sample: Array, family: Any, side: Any, confidence: float, exceedance: Array
) -> dict[str, Array]:
    """Levels of a fit and, where the family has them, of its bounds, keyed as in a `Detail`."""
    curves = {"fit": levels_of(estimation.fit(sample, family, side=side), exceedance, side)}
    with suppress(InputError), collect_warnings():  # The unsafe side of the band is wanted too.
        for key, level in (("fit_near", 1 - confidence), ("fit_far", confidence)):
            curves[key] = estimation.tolerance_bound(
                sample, family, p=1 - exceedance, confidence=level, side=side
            )
    return curves


def draw_fit(
    ax: Axes,
    sample: Array,
    total: int,
    curves: Mapping[str, Array],
    exceedance: Array,
    *,
    family: str,
    confidence: float,
    probability: float,
    side: str,
    unit: str,
) -> None:
    """The worst of `total` peaks against the curves of `fit_with_band`."""
    levels, ranks = drawing.ranked(sample, side)
    count = f"{total} peaks" if total == len(sample) else f"worst {len(sample)} of {total} peaks"
    fits = [Curve(f"{family} fit", curves["fit"], exceedance)] if "fit" in curves else []
    band = None
    if "fit_far" in curves:
        near, far = curves["fit_near"], curves["fit_far"]
        band = Curve(drawing.band_label(confidence), near, exceedance), Curve("", far, exceedance)
    paper = "gumbel" if family in ("gumbel", "gev") else "normal"
    points = Curve(count, levels, ranks / (total + 1))
    drawing.draw_paper(ax, points, fits, band, paper, side, unit, 1 - probability)


def plot_maxima(
    sample: ArrayLike,
    family: str = "gumbel",
    *,
    side: Side = "max",
    probability: float = 0.99,
    confidence: float = 0.9,
    unit: str = "",
    ax: Axes | None = None,
) -> Axes:
    """The peaks of runs on probability paper, with a fit and its confidence band.

    The k-th worst of n peaks is drawn as passed with probability k / (n + 1).

    Parameters
    ----------
    sample : array_like
        One channel's peak in each run; signed minima for the side ``"min"``.
    family : str
        As for `fit`. ``"gumbel"`` and ``"gev"`` go on Gumbel paper, the others on normal paper.
        There is no band for ``"gev"`` and ``"weibull3"``.
    side : {"max", "min", "abs"}
        Which extreme the sample holds.
    probability : float
        The axis reaches at least this far.
    confidence : float
        Each edge of the band is a one-sided `tolerance_bound` with this confidence.
    unit : str
        For the axis.
    ax : matplotlib.axes.Axes, optional
        Where to draw; a new figure by default. It is returned.
    """
    peaks = finite("sample", sample)
    if peaks.shape[1:] not in ((), (1,)):
        raise InputError(
            f"sample must hold one channel, but has shape {peaks.shape}. Take a column of it."
        )
    peaks, p = peaks.ravel(), _one_probability("probability", probability)
    sure = _one_probability("confidence", confidence)
    exceedance = ladder(min(1 - p, 0.5 / (len(peaks) + 1)))
    curves = fit_with_band(peaks, family, choice("side", side, SIDES), sure, exceedance)
    ax = axes.prepared(ax)
    labels: dict[str, Any] = {"family": family, "side": side, "unit": unit}
    draw_fit(ax, peaks, len(peaks), curves, exceedance, confidence=sure, probability=p, **labels)
    return ax


def _outline(values: Array) -> Array:
    """Positions of the samples to draw: all, or the extremes and a gap of each short stretch."""
    if len(values) <= _MOST_SAMPLES:
        return np.arange(len(values))
    kept, first = [0, len(values) - 1], 0
    for stretch in np.array_split(values, _MOST_SAMPLES // 2):
        gaps = np.isnan(stretch)
        kept += [first + gaps.argmax()] if gaps.any() else []
        if not gaps.all():
            kept += [first + int(find(stretch)) for find in (np.nanargmin, np.nanargmax)]
        first += len(stretch)
    return np.unique(kept)


def plot_history(history: History, *, ax: Axes | None = None) -> Axes:
    """Each channel against time. A long record is thinned so that its peaks and gaps stay.

    Parameters
    ----------
    history : History
        Up to 24 channels.
    ax : matplotlib.axes.Axes, optional
        Where to draw; a new figure by default. It is returned.
    """
    if not isinstance(history, History):
        raise InputError(f"history must be a History, but is {type(history).__name__}.")
    channels = _channels(history)
    ax = axes.prepared(ax)
    for number, (label, one) in enumerate(channels):
        kept = _outline(one.values)
        time, style = one.start + kept / one.sample_rate, axes.line_style(number)
        ax.plot(time, one.values[kept], lw=0.8, label=axes.literal(label), **style)
    ax.set(xlabel="time [s]", ylabel=axes.with_unit("load", axes.common(history.units)))
    ax.margins(x=0)
    axes.legend(ax, "upper right")
    return ax
