"""Merchant's figures 4.3-2 to 4.3-5, 4.4-1 and 4.4-2, redrawn from his text.

His observations came from an analogue noise generator and were only plotted. Fresh simulations of
the same signal, with as many maxima, take their place.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.axes import Axes

import signals
from psdextreme import combine, limit_load
from psdextreme.distributions import Distribution, Lognormal, Normal
from psdextreme.extremes import moment_matched_lognormal
from psdextreme.report import axes, drawing
from psdextreme.report.drawing import Curve
from psdextreme.report.page import Picture, picture
from psdextreme.report.plots import ladder
from validation.cases.merchant_extremes import EXAMPLES

MEASURED_RMS = 6.418
EXCEEDANCE = ladder(1e-4)


def _curve(label: str, load: Distribution) -> Curve:
    return Curve(label, load.isf(EXCEEDANCE), EXCEEDANCE)


def _logarithmic(ax: Axes) -> None:
    """Lognormal paper, on which Merchant's approximation is straight."""
    levels = np.concatenate([np.asarray(line.get_xdata()) for line in ax.lines])
    low, high = levels.min() / 1.05, levels.max() * 1.05
    ax.set(xscale="log", xlim=(low, high))
    axes.label_decades(ax.xaxis, low, high)


def _extremes(seconds: float, count: int, printed: Lognormal | None, ax: Axes) -> None:
    source = signals.filtered_noise(MEASURED_RMS)
    levels, ranks = drawing.ranked(signals.extremes(source, seconds, count)[0], "max")
    if printed is None:
        theory = limit_load(source.spectrum, seconds, model="normal_extremes")
        first = _curve("normal extremes, n = 200", theory)
    else:
        first = _curve("Merchant's lognormal", printed)
    curves = [first, _curve("slepian model", limit_load(source.spectrum, seconds))]
    sample = Curve(f"{count} simulated maxima", levels, ranks / (count + 1))
    drawing.draw_paper(axes.prepared(ax), sample, curves, None, "normal", "max", "", 1e-3)
    _logarithmic(ax)


def _total(parts: tuple[Distribution, Distribution], ax: Axes) -> None:
    shown = EXCEEDANCE[EXCEEDANCE < 0.995]
    loads = {"lognormal shortcut": moment_matched_lognormal(*parts), "convolution": combine(*parts)}
    axes.prepared(ax)
    for number, (label, load) in enumerate(loads.items()):
        heights = axes.score(shown, "normal")
        ax.plot(load.isf(shown), heights, label=label, lw=1.5, **axes.line_style(2 * number))
    axes.probability_paper(ax, "normal", 0.99, 1e-4)
    ax.set_xlabel("total limit load")
    axes.legend(ax, "upper left")
    _logarithmic(ax)


def pictures() -> Iterator[Picture]:
    yield picture("Figure 4.3-2", "T = 2.161 s, û = 2.5758", partial(_extremes, 2.161, 200, None))
    for number, (seconds, u, median, delta, count) in enumerate(EXAMPLES, 3):
        draw = partial(_extremes, seconds, count, Lognormal(median, delta))
        yield picture(f"Figure 4.3-{number}", f"T = {seconds:g} s, û = {u:.4f}", draw)
    boost = Normal(0, 5), Lognormal.from_moments(30, 0.3)
    yield picture("Figure 4.4-1", "typical boost case", partial(_total, boost))
    maneuver = Normal(25, 2), Lognormal.from_moments(15, 0.2)
    yield picture("Figure 4.4-2", "typical maneuver case", partial(_total, maneuver))
