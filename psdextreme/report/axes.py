"""What all plots share: colours, labels that stay text, and scales."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from scipy import special

from psdextreme._checks import Array
from psdextreme.errors import InputError
from psdextreme.io.safe_text import terminal_text

#: Told apart with any common colour blindness.
BLUE, ORANGE, GREEN, PURPLE, SKY, GREY = COLOURS = (
    *("#0b62a4", "#d98200", "#00916e"),
    *("#b65f9b", "#56b4e9", "#7b8591"),
)
RED = "#c0392b"
SIDE_WORDS = {"max": "largest value", "min": "smallest value", "abs": "largest magnitude"}

_DASHES = ("-", "--", ":", "-.")
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_LONGEST_LABEL = 44


def prepared(ax: Axes | None) -> Axes:
    """The caller's axes, or those of a new pyplot figure."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise InputError(f"ax must be one matplotlib Axes, but is {type(ax).__name__}.")
    ax.grid(True, color=GREY, alpha=0.22, linewidth=0.6)
    ax.set_axisbelow(True)
    return ax


def line_style(number: int) -> dict[str, Any]:
    return {"color": COLOURS[number % 6], "linestyle": _DASHES[number // 6 % 4]}


def literal(text: str) -> str:
    """Users' text, shortened, and neither read as mathematics nor hidden from a legend."""
    text = terminal_text(text)
    if len(text) > _LONGEST_LABEL:
        half = _LONGEST_LABEL // 2
        text = f"{text[:half]}…{text[1 - half :]}"
    return " " * text.startswith("_") + text.replace("$", r"\$")


def with_unit(label: str, unit: str) -> str:
    return f"{label} [{literal(unit)}]" if unit else label


def common(labels: Sequence[str] | None) -> str:
    """The label that all channels share, if there is one."""
    return labels[0] if labels and len(set(labels)) == 1 else ""


def legend(ax: Axes, place: Any = "best") -> None:
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc=place, fontsize="small", framealpha=0.85, edgecolor="none", handlelength=1.7)


def _power(value: float, position: object = None) -> str:
    exponent = math.floor(math.log10(value) + 1e-9)
    if -2 <= exponent <= 4:
        return f"{value:g}"
    lead = value / 10.0**exponent
    return ("" if abs(lead - 1) < 1e-6 else f"{lead:g}·") + f"10{str(exponent).translate(_RAISED)}"


def label_decades(axis: Axis, low: float, high: float) -> None:
    """Plain labels on a logarithmic axis. They draw several times faster than typeset ones."""
    decades = math.log10(high / low)
    axis.set_minor_locator(ticker.NullLocator())
    if decades < 1:
        axis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
        return
    axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if decades < 2.5 else (1,), numticks=9))
    axis.set_major_formatter(ticker.FuncFormatter(_power))


def load_axis(ax: Axes, label: str, unit: str, side: str) -> None:
    """The horizontal axis of a load, which gets worse to the right."""
    ax.set_xlabel(with_unit(label, unit))
    ax.xaxis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]))
    ax.ticklabel_format(axis="x", useOffset=False, scilimits=(-3, 5))
    ax.xaxis.set_inverted(side == "min")


def score(exceedance: Any, paper: str) -> Array:
    """The height of a probability of exceedance on "normal" or "gumbel" paper."""
    q = np.asarray(exceedance, float)
    return np.asarray(-np.log(-np.log1p(-q)) if paper == "gumbel" else -special.ndtri(q))


def probability_paper(ax: Axes, paper: str, commonest: float, rarest: float) -> None:
    """A vertical axis in percent not passed, between two probabilities of exceedance."""
    low, high = score([commonest, rarest], paper)
    marks = [0.5, 0.9, 0.99, 0.999, *10.0 ** -np.arange(1, 13)]
    kept: list[float] = []
    for mark in marks:
        heights = score([mark, *kept], paper)
        apart = np.all(np.abs(heights[1:] - heights[0]) > 0.07 * (high - low))
        if apart and low - 1e-6 <= heights[0] <= high + 1e-6:
            kept.append(mark)
    ax.set_yticks(score(kept, paper), [f"{100 * (1 - q):.12g}" for q in kept])
    ax.set_ylim(low - 0.03 * (high - low), high + 0.03 * (high - low))
    ax.set_ylabel(f"% not passed ({'Gumbel' if paper == 'gumbel' else 'normal'} paper)")
