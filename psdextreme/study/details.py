"""The curves that a report plots, for a few channels."""

from itertools import pairwise
from typing import Any

import numpy as np

from psdextreme import extremes
from psdextreme._checks import Array
from psdextreme.errors import InputError, collect_warnings
from psdextreme.spectra import Spectrum
from psdextreme.study.answers import USUAL_CONFIDENCE
from psdextreme.study.combination import Total
from psdextreme.study.preparation import Condition
from psdextreme.study.records import Detail, Psd
from psdextreme.study.sides import centre_of, repeated, sign_of, upward

_MOST_LINES = 1200
_MOST_PARTS = 6


def _ladder(p: float) -> Array:
    """Exceedances from 0.99 to a hundredth of the design value's or less, which is among them."""
    decades = max(6, int(np.ceil(-np.log10(1 - p))) + 2)
    body = [0.99, 0.97, 0.9, 0.8, 0.65, 0.5, 0.35, 0.2]
    rungs = np.array([*body, *np.logspace(-1, -decades, 2 * decades - 1)])
    return np.sort([1 - p, *rungs[~np.isclose(rungs, 1 - p, atol=0)]])[::-1]


def _by_model(condition: Condition, total: Total, index: Array) -> dict[str, Array]:
    """The random part's limit by each model that can give it. Their warnings are the point."""
    random, side = condition.random, total.side
    if total.random is None or "mean" not in total.summary or random is None:
        return {}
    mean, rms = total.summary["mean"][index], total.summary["rms"][index]
    design = condition.case.design
    limits: dict[str, Array] = {design.model: total.random[index].ppf(design.probability)}
    for model in extremes.MODELS if random.kind == "stationary" else ():
        if model not in limits:
            limits[model] = _limit_by(model, condition, total, index)
    limits["3 sigma"] = centre_of(mean, side) + 3 * rms
    return {model: sign_of(side) * limit for model, limit in limits.items()}


def _limit_by(model: Any, condition: Condition, total: Total, index: Array) -> Array:
    assert condition.random is not None
    part = condition.random.parts[0]
    options: dict[str, Any] = {
        "mean": part.mean[index],
        "translation": part.translation and part.translation[index],
    }
    try:
        load = extremes.limit_load(
            part.spectrum[index], condition.duration, side=total.side, model=model, **options
        )
    except InputError:  # A closed form refuses the whole call for one channel's sake.
        if len(index) == 1:
            return np.array([np.nan])
        return np.concatenate([_limit_by(model, condition, total, one) for one in index[:, None]])
    p = condition.case.design.probability
    return np.asarray(repeated(upward(load, total.side), total.missions).ppf(p))


def details_of(condition: Condition, total: Total, chosen: list[str]) -> list[Detail]:
    names = [name for name in chosen if name in total.channels.position]
    if not names:
        return []
    design, index, sign = condition.case.design, total.channels.find(names), sign_of(total.side)
    exceedance = _ladder(design.probability)
    loads = {"total": total.load, "random": total.random, "transient": total.transient}
    fitted = total.fitted and total.fitted.take(index)
    with collect_warnings():  # The result's own numbers have raised those that matter.
        curves = {
            key: load[index].isf(exceedance[:, None])
            for key, load in loads.items()
            if load is not None
        }
        models = _by_model(condition, total, index)
        if fitted:
            confidence = design.confidence or USUAL_CONFIDENCE
            curves["fit"] = fitted.distribution.isf(exceedance[:, None])
            curves["fit_near"] = fitted.try_bound(1 - exceedance, 1 - confidence)
            curves["fit_far"] = fitted.try_bound(1 - exceedance, confidence)
    return [
        Detail(
            name,
            condition.name,
            total.side,
            exceedance,
            {key: sign * levels[:, k] for key, levels in curves.items()},
            None if total.peaks is None else sign * total.peaks[:, index[k]],
            fitted.total if fitted else 0 if total.peaks is None else len(total.peaks),
            str(fitted.families[k]) if fitted else "",
            {key: float(limit[k]) for key, limit in models.items() if np.isfinite(limit[k])},
        )
        for k, name in enumerate(names)
    ]


def for_plotting(spectrum: Spectrum) -> tuple[Array, Array, Array]:
    """Lines enough to draw the curve and its integral; thinning keeps the peaks and valleys."""
    frequency, density = spectrum.frequency, spectrum.density
    if len(frequency) < 200:
        spaced = np.geomspace if spectrum.interpolation == "loglog" else np.linspace
        between = np.setdiff1d(spaced(frequency[0], frequency[-1], 200)[1:-1], frequency)
        places = np.searchsorted(frequency, between)
        density = np.insert(density, places, spectrum(between))
        frequency = np.insert(frequency, places, between)
    elif len(frequency) > _MOST_LINES:
        edges = np.linspace(0, len(frequency), _MOST_LINES // 2, dtype=int)
        kept = {0, len(frequency) - 1}
        for start, stop in pairwise(edges):
            kept |= {start + density[start:stop].argmin(), start + density[start:stop].argmax()}
        frequency, density = frequency[sorted(kept)], density[sorted(kept)]
    return frequency, density, np.sqrt(spectrum.cumulative(frequency))


def spectra_of(condition: Condition, chosen: list[str]) -> list[Psd]:
    """Of many segments or states, those with the largest RMS."""
    found = []
    for name in chosen if condition.random else ():
        at = condition.channels.position.get(name)
        if at is None or condition.random is None:
            continue
        parts = condition.random.parts
        largest = np.argsort([-part.spectrum.rms[at] for part in parts])[:_MOST_PARTS]
        for part in (parts[k] for k in sorted(largest)):
            found.append(Psd(name, condition.name, part.name, *for_plotting(part.spectrum[at])))
    return found
