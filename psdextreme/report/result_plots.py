"""Plots of one channel of a case's result."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from matplotlib.axes import Axes

from psdextreme._channels import locate
from psdextreme._checks import Array, choice
from psdextreme.errors import InputError, collect_warnings
from psdextreme.report import axes, drawing
from psdextreme.report.drawing import Curve, Density
from psdextreme.report.plots import draw_fit, fit_with_band
from psdextreme.study.records import Detail, Ellipse, Psd
from psdextreme.study.result import Result
from psdextreme.study.sides import sign_of

_MOST_CURVES = 6


@dataclass(frozen=True)
class View:
    """One side of one channel, in one condition or, if that is empty, in all."""

    result: Result
    position: int
    side: str
    condition: str = ""

    @property
    def name(self) -> str:
        return self.result.names[self.position]

    @property
    def unit(self) -> str:
        return self.result.units[self.position]

    def value(self, key: str, condition: str) -> float:
        result = self.result
        layer = [entry.name for entry in result.conditions].index(condition)
        return float(result.values[key][layer, result.sides.index(self.side), self.position])

    @cached_property
    def details(self) -> list[Detail]:
        """The worst condition first."""
        found = [
            detail
            for detail in self.result.details
            if (detail.channel, detail.side) == (self.name, self.side)
            and self.condition in ("", detail.condition)
        ]
        return sorted(found, key=lambda d: -sign_of(self.side) * self.value("design", d.condition))

    @cached_property
    def spectra(self) -> list[Psd]:
        order = [detail.condition for detail in self.details]
        found = [p for p in self.result.spectra if p.channel == self.name and p.condition in order]
        return sorted(found, key=lambda psd: order.index(psd.condition))[:_MOST_CURVES]

    def subject(self, kind: str) -> Detail | None:
        """The worst condition that has something to show in this kind of plot."""
        return next((detail for detail in self.details if _KINDS[kind][0](self, detail)), None)

    def draw(self, kind: str, ax: Axes) -> None:
        detail = self.subject(kind)
        assert detail is not None
        _KINDS[kind][1](axes.prepared(ax), self, detail)

    def style(self, condition: str) -> int | None:
        """A condition keeps its colour in all plots, as long as there are colours enough."""
        names = [entry.name for entry in self.result.conditions]
        return names.index(condition) if len(names) <= _MOST_CURVES else None

    def design_points(self, condition: str) -> list[tuple[str, float]]:
        design, estimate = self.value("design", condition), self.value("estimate", condition)
        return [("design load", design), *[("estimate", estimate)] * (design != estimate)]


def reach_of(detail: Detail) -> float:
    """The exceedance beyond which a superposition, which fits nothing, has no runs."""
    return 0.5 / detail.runs if detail.runs > 1 and not detail.family else 0.0


def _spectrum(ax: Axes, view: View, detail: Detail) -> None:
    several, in_parts = len(view.result.conditions) > 1, any(psd.part for psd in view.spectra)
    spectra = [
        Density(
            ": ".join(filter(None, [psd.condition * several, psd.part])),
            *(psd.frequency, psd.density, psd.cumulative_rms),
            None if in_parts else view.style(psd.condition),
        )
        for psd in view.spectra
    ]
    drawing.draw_spectra(ax, spectra, view.unit)


def _exceedance(ax: Axes, view: View, detail: Detail) -> None:
    several = len(view.result.conditions) > 1
    curves = [
        Curve(
            *(entry.condition * several, entry.curves["total"], entry.exceedance),
            *(view.style(entry.condition), reach_of(entry)),
        )
        for entry in view.details[:_MOST_CURVES]
    ]
    points = view.design_points(detail.condition)
    drawing.draw_exceedance(ax, curves, points, view.result.probability, view.side, view.unit)


def _parts(ax: Axes, view: View, detail: Detail) -> None:
    curves = [Curve("total", detail.curves["total"], detail.exceedance, 0, reach_of(detail))]
    for style, key in enumerate(("transient", "random"), 1):
        if key in detail.curves:
            curves.append(Curve(f"{key} alone", detail.curves[key], detail.exceedance, style))
    if "transient" not in detail.curves and detail.maxima is not None:
        levels, ranks = drawing.ranked(detail.maxima, view.side)
        curves.insert(1, Curve("one run alone", levels, ranks / (detail.runs + 1), 1))
    points = view.design_points(detail.condition)
    drawing.draw_exceedance(ax, curves, points, view.result.probability, view.side, view.unit)


def _own_fit(detail: Detail, confidence: float) -> tuple[str, dict[str, Array]]:
    """A superposition fits nothing to get its estimate, so a fit is made for the picture."""
    assert detail.maxima is not None
    family = "lognormal" if np.all(sign_of(detail.side) * detail.maxima > 0) else "normal"
    try:
        with collect_warnings():
            curves = fit_with_band(
                detail.maxima, family, detail.side, confidence, detail.exceedance
            )
    except InputError:
        curves = {}
    return family, curves


def _maxima(ax: Axes, view: View, detail: Detail) -> None:
    assert detail.maxima is not None
    result, family, curves = view.result, detail.family, detail.curves
    if "fit" not in curves:
        family, curves = _own_fit(detail, result.confidence)
    draw_fit(
        *(ax, detail.maxima, max(detail.runs, len(detail.maxima)), curves, detail.exceedance),
        family=family,
        confidence=result.confidence,
        probability=result.probability,
        side=view.side,
        unit=view.unit,
    )


def _models(ax: Axes, view: View, detail: Detail) -> None:
    drawing.draw_models(ax, detail.models, view.side, view.unit)


def _has_parts(view: View, detail: Detail) -> bool:
    alone = [detail.curves[key] for key in ("random", "transient") if key in detail.curves]
    return any(not np.array_equal(levels, detail.curves["total"]) for levels in alone)


#: Whether a condition has this kind of plot, and how to draw it.
_KINDS: dict[str, tuple[Callable[[View, Detail], bool], Callable[[Axes, View, Detail], None]]] = {
    "exceedance": (lambda view, detail: True, _exceedance),
    "spectrum": (lambda view, d: any(p.condition == d.condition for p in view.spectra), _spectrum),
    "parts": (_has_parts, _parts),
    "maxima": (lambda view, d: d.maxima is not None and len(d.maxima) > 1, _maxima),
    "models": (lambda view, d: len(set(d.models.values())) > 1, _models),
}
KINDS = tuple(_KINDS)


def draw_ellipse(result: Result, ellipse: Ellipse, ax: Axes) -> None:
    labels = [
        axes.with_unit(axes.literal(name), result.units[result.names.index(name)])
        for name in (ellipse.first, ellipse.second)
    ]
    drawing.draw_ellipse(axes.prepared(ax), ellipse.curve, ellipse.points, labels)


def _plot_pair(result: Result, pair: tuple[str, ...], condition: str, ax: Axes | None) -> Axes:
    for ellipse in result.ellipses:
        if {ellipse.first, ellipse.second} == set(pair) and condition in ("", ellipse.condition):
            ax = axes.prepared(ax)
            draw_ellipse(result, ellipse, ax)
            return ax
    raise InputError(f"the result has no ellipse for {pair}. List the pair in companions.pairs.")


def plot_result(
    result: Result,
    channel: str | int | tuple[str, str],
    kind: str = "exceedance",
    *,
    side: str | None = None,
    condition: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """One of the plots of the loads report.

    Parameters
    ----------
    result : Result
        From `run_case` or `read_result`.
    channel : str, int or pair of str
        One of ``result.detailed``. A pair from the case's ``companions.pairs`` gives its ellipse.
    kind : {"exceedance", "spectrum", "parts", "maxima", "models"}
        The exceedance curves with the design point; the PSDs with cumulative RMS; the random and
        the transient part beside their combination; the peaks of the runs on probability paper;
        or how far the other models and 3 sigma lie from the limit of the random part.
    side : {"max", "min", "abs"}, optional
        By default the first of the case.
    condition : str, optional
        By default the first two kinds show the six worst conditions, and the others the worst one
        that has such a plot.
    ax : matplotlib.axes.Axes, optional
        Where to draw; a new figure by default. It is returned.
    """
    names = [entry.name for entry in result.conditions]
    chosen = "" if condition is None else choice("condition", condition, names)
    if isinstance(channel, tuple):
        return _plot_pair(result, channel, chosen, ax)
    position = locate(channel, result.names, len(result.names))
    if not isinstance(position, int):
        raise InputError(f"channel must be one name or position, but is {channel!r}.")
    view = View(result, position, choice("side", side or result.sides[0], result.sides), chosen)
    if view.name not in result.detailed:
        raise InputError(
            f"the result holds no curves for {view.name!r}. Name it in the case's "
            "[report] channels, or raise that section's limit, and run the case again."
        )
    if view.subject(choice("kind", kind, KINDS)) is None:
        others = ", ".join(repr(other) for other in KINDS if view.subject(other)) or "none"
        raise InputError(f"{view.name!r} has no {kind!r} plot here. It has: {others}.")
    ax = axes.prepared(ax)
    view.draw(kind, ax)
    ax.set_title(axes.literal(view.name))
    return ax
