"""Each kind of plot, drawn from plain arrays."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Polygon

from psdextreme._checks import Array
from psdextreme.report import axes
from psdextreme.report.axes import BLUE, GREY, ORANGE, RED, literal, with_unit
from psdextreme.study.sides import sign_of
from psdextreme.study.text import format_number, percent

_MOST_POINTS = 160
_DECADES_SHOWN = 7


class Density(NamedTuple):
    label: str
    frequency: Array
    density: Array
    cumulative_rms: Array
    #: Its number among the line styles, if not its place in the plot.
    style: int | None = None


class Curve(NamedTuple):
    """Levels, and the probabilities with which they are passed."""

    label: str
    levels: Array
    exceedance: Array
    style: int | None = None
    #: Below this probability the curve is dotted, as the data do not reach there.
    reach: float = 0.0


def _frequency_range(spectra: Sequence[Density]) -> tuple[float, float] | None:
    """The band with power, less a sliver of the variance next to 0 Hz, which has no logarithm."""
    lows, highs = [], []
    for _, f, density, rms, _ in spectra:
        if rms[-1] > 0:
            live = np.flatnonzero(density > 0)
            first = max(np.searchsorted(rms, 0.03 * rms[-1]) - 1, np.searchsorted(f, 0, "right"))
            lows.append(max(f[max(live[0] - 1, 0)], f[first] / 10, f[f > 0][0]))
            highs.append(f[min(live[-1] + 1, len(f) - 1)])
    return (min(lows) / 1.05, max(highs) * 1.05) if lows else None


def draw_spectra(ax: Axes, spectra: Sequence[Density], unit: str, cumulative: bool = True) -> None:
    squared = f"{unit}²" if unit.isalpha() else f"({unit})²"
    ax.set_xlabel("frequency [Hz]")
    ax.set_ylabel(with_unit("PSD", f"{squared}/Hz" if unit else ""))
    band = _frequency_range(spectra)
    if band is None:
        ax.text(0.5, 0.5, "zero at all frequencies", ha="center", transform=ax.transAxes)
        return
    right: Any = ax.twinx() if cumulative else None
    top = max(entry.density.max() for entry in spectra)
    shown = [entry.density[(entry.frequency >= band[0]) & (entry.density > 0)] for entry in spectra]
    bottom = max(np.concatenate([*shown, [top]]).min() / 3, top / 10**_DECADES_SHOWN)
    for number, (label, f, density, rms, own) in enumerate(spectra):
        style, kept = axes.line_style(number if own is None else own), f > 0
        total = f"RMS {format_number(rms[-1], 4)}"
        text = f"{literal(label)}, {total}" if label else total
        ax.plot(f[kept], np.maximum(density[kept], bottom / 10), label=text, lw=1.3, **style)
        if right:
            right.plot(f[kept], rms[kept], color=style["color"], linestyle=(0, (3, 2)), lw=1)
    # The room above the curves is for the legend.
    room = 1 + 0.085 * min(len(spectra), 6) + 0.06
    top = bottom * (top / bottom) ** room
    ax.set(xscale="log", yscale="log", xlim=band, ylim=(bottom, top))
    if right:
        right.set_ylim(0, room * max(entry.cumulative_rms[-1] for entry in spectra))
        right.set_ylabel(with_unit("cumulative RMS, dashed", unit))
        right.ticklabel_format(axis="y", scilimits=(-3, 4))
    axes.label_decades(ax.xaxis, *band)
    axes.label_decades(ax.yaxis, bottom, top)
    axes.legend(ax, "upper left")


def draw_exceedance(
    ax: Axes,
    curves: Sequence[Curve],
    points: Sequence[tuple[str, float]],
    probability: float | None,
    side: str,
    unit: str,
) -> None:
    """Curves, and labelled levels at one probability, of which the first stands out."""
    for number, (label, levels, exceedance, own, reach) in enumerate(curves):
        style = axes.line_style(number if own is None else own)
        style["lw"] = 1.4 if number else 2.0
        last = np.count_nonzero(exceedance >= reach)
        ax.plot(levels[:last], exceedance[:last], label=literal(label), **style)
        if last < len(levels):
            style["linestyle"] = (0, (1, 1))
            ax.plot(levels[last - 1 :], exceedance[last - 1 :], **style)
    if probability is not None:
        ax.axhline(1 - probability, color=GREY, lw=0.8, linestyle=(0, (4, 3)))
        for number, (label, level) in enumerate(points):
            text = f"{label} {format_number(level)}" if label else None
            face = "white" if number and label else RED
            ax.plot(level, 1 - probability, "o", color=RED, mfc=face, ms=6, label=text, zorder=4)
    rarest = min(curve.exceedance.min() for curve in curves)
    ax.set(yscale="log", ylim=(rarest, 1.3), ylabel="probability of being passed")
    axes.label_decades(ax.yaxis, rarest, 1.0)
    axes.load_axis(ax, axes.SIDE_WORDS.get(side, "level"), unit, side)
    axes.legend(ax)


def ranked(sample: Array, side: str) -> tuple[Array, Array]:
    """The worst values first, with their ranks. Of many, the middle ones are thinned out."""
    n = len(sample)
    ranks = np.arange(1, n + 1)
    if n > _MOST_POINTS:
        from_either_end = np.rint(np.geomspace(1, n / 2, _MOST_POINTS // 2)).astype(int)
        ranks = np.union1d(from_either_end, n + 1 - from_either_end)
    return sign_of(side) * np.sort(sign_of(side) * sample)[n - ranks], ranks


def draw_paper(
    ax: Axes,
    sample: Curve,
    curves: Sequence[Curve],
    band: tuple[Curve, Curve] | None,
    paper: str,
    side: str,
    unit: str,
    rarest: float = 1.0,
) -> None:
    """A sample on probability paper, with curves and a band, up to the exceedance `rarest`."""
    commonest = max(sample.exceedance.max(), 0.9)
    rarest = min(rarest, sample.exceedance.min() / 2)
    lowest, highest = axes.score([commonest, rarest], paper)

    def clipped(curve: Curve) -> tuple[Array, Array]:
        """Only what shows may set the range of the load axis."""
        heights = axes.score(curve.exceedance, paper)
        order = np.argsort(heights)
        shown = np.unique(np.clip(heights, lowest, highest))
        return np.interp(shown, heights[order], curve.levels[order]), shown

    if band:
        (near, heights), (far, _) = map(clipped, band)
        if np.isfinite(near + far).any():
            ax.fill_betweenx(heights, near, far, color=BLUE, alpha=0.15, lw=0, label=band[0].label)
    for number, curve in enumerate(curves):
        ax.plot(*clipped(curve), label=curve.label, lw=1.5, **axes.line_style(2 * number % 5))
    heights = axes.score(sample.exceedance, paper)
    ax.plot(sample.levels, heights, "o", color=ORANGE, ms=3, mew=0, label=sample.label)
    axes.probability_paper(ax, paper, commonest, rarest)
    axes.load_axis(ax, axes.SIDE_WORDS[side], unit, side)
    axes.legend(ax, "upper left")


def band_label(confidence: float) -> str:
    return f"{percent(confidence)} bound either way"


def draw_models(ax: Axes, limits: Mapping[str, float], side: str, unit: str) -> None:
    """How far each limit load lies from the first, which is the one in use."""
    names, values = list(limits), np.array(list(limits.values()))
    relative = abs(values[0]) > 0.05 * np.abs(values).max()
    away = sign_of(side) * (values - values[0]) * (100 / abs(values[0]) if relative else 1)
    rows = np.arange(len(names))
    ax.barh(rows, away, 0.6, color=np.where(away < 0, RED, BLUE), alpha=0.85)
    ax.axvline(0, color="0.25", lw=0.9)
    for row, value, shift in zip(rows, values, away, strict=True):
        text = format_number(value, 4)
        if row == 0 or relative:
            text += f" ({shift:+.1f}%)".replace("-", "−") if row else " (in use)"
        place: dict[str, Any] = {"xytext": (4, 0), "textcoords": "offset points", "va": "center"}
        ax.annotate(text, (max(shift, 0), row), fontsize="small", **place)
    span = np.ptp(away) or 1.0
    ax.set_yticks(rows, [name.replace("_", "\n") for name in names], linespacing=1.0)
    ax.set(xlim=(away.min() - 0.06 * span, away.max() + 0.6 * span), ylim=(len(rows) - 0.4, -0.6))
    ax.set_xlabel(with_unit("difference", "%" if relative else unit) + ", unsafe to the left")
    ax.yaxis.grid(False)


def draw_ellipse(ax: Axes, curve: Array, corners: Array, labels: Sequence[str]) -> None:
    ax.plot(*curve.T, color=BLUE, lw=1.8, label="equal probability")
    ax.add_patch(Polygon(corners, fill=False, edgecolor=GREY, lw=0.8))
    ax.plot(*corners.T, "o", color=RED, ms=4.5, label="load cases")
    ax.set(xlabel=labels[0], ylabel=labels[1])
    axes.legend(ax)
