"""The numbers of a result, from the distribution of a total load."""

from contextlib import suppress
from typing import Any

import numpy as np
from scipy import special

from psdextreme import reliability
from psdextreme._checks import Array
from psdextreme.errors import InputError, collect_warnings, warn
from psdextreme.study.channels import Channels
from psdextreme.study.combination import Total
from psdextreme.study.files import Files, within
from psdextreme.study.preparation import Condition
from psdextreme.study.schema import Case, Design
from psdextreme.study.sides import against_rms, centre_of, risk_of_each, sign_of
from psdextreme.study.stated import from_moments, refuse_channels, standard_deviation

#: Of the bound that is shown beside the estimate where the case states no confidence.
USUAL_CONFIDENCE = 0.9


def _bound(total: Total, estimate: Array, design: Design) -> Array | None:
    """The estimate, raised by as much as the finite number of runs leaves open in their part.

    A sum's quantile moves by less than that of one term, so with a random part this is safe.
    """
    confidence = design.confidence or USUAL_CONFIDENCE
    p = design.probability ** (1 / (total.missions * total.repeats))
    if total.allowance:
        return estimate + total.allowance(p, confidence)
    if total.fitted is None:
        return None
    total.fitted.check(p, total.side)
    bound = total.fitted.bound if design.confidence else total.fitted.try_bound
    allowance = bound(p, confidence) - total.fitted.distribution.ppf(p)
    return estimate + (np.maximum(allowance, 0) if "rms" in total.summary else allowance)


def _of_random_part(total: Total, p: float) -> dict[str, Array]:
    assert total.random is not None
    limit = total.random.ppf(p)
    found = {"random": sign_of(total.side) * limit}
    with suppress(InputError):  # The closed forms state no error.
        if total.source is not None:
            found["error"] = total.source.error(p ** (1 / total.missions))
    if "mean" in total.summary:
        centre = centre_of(total.summary["mean"], total.side)
        found |= against_rms(total.random, limit, centre, total.summary["rms"])
    return found


def limit_loads(total: Total, design: Design) -> dict[str, Array]:
    p, sign = design.probability, sign_of(total.side)
    estimate = total.load.ppf(p)
    found = {**total.summary, "design": sign * estimate, "estimate": sign * estimate}
    bound = _bound(total, estimate, design)
    if bound is not None:
        found["bound"] = sign * bound
        if design.confidence:
            found["design"] = found["bound"]
    if total.random is not None:
        found |= _of_random_part(total, p)
        if total.transient is not None:
            found["transient"] = sign * total.transient.ppf(p)
    return found


def _spread(index: Array, n: int, found: dict[str, Any]) -> dict[str, Array]:
    """Numbers of the channels at `index`, among NaN for the others."""
    full = {key: np.full(n, np.nan) for key in found}
    for key, values in found.items():
        full[key][index] = values
    return full


class Questions:
    """The levels and strengths that a case gives, for any of its channels; NaN where none."""

    def __init__(self, case: Case, channels: Channels, files: Files) -> None:
        self.case, self.channels = case, channels
        self.levels: dict[str, Array] = {}
        self.strengths: dict[str, tuple[Array, Array]] = {}
        if case.exceedance:
            with within("exceedance"):
                self._read_levels(files)
        if case.strength:
            with within("strength"):
                self._read_strengths(files)

    def _read_levels(self, files: Files) -> None:
        section: Any = self.case.exceedance
        stated = {} if section.above is None else section.above
        above = self.channels.values("above", stated, files, np.nan)
        below = -above
        if section.below is not None:
            below = self.channels.values("below", section.below, files, below)
        self.levels = {"max": above, "abs": above, "min": -below}

    def _read_strengths(self, files: Files) -> None:
        section: Any = self.case.strength
        channels = self.channels
        tension = compression = channels.values("mean", section.mean, files, np.nan)
        if section.compression is not None:
            compression = channels.values("compression", section.compression, files, tension)
        means = {"max": tension, "min": compression, "abs": np.fmin(tension, compression)}
        for side, mean in means.items():
            fault = "a strength is a positive number, also in compression, but that of {} is not."
            refuse_channels(mean <= 0, channels, fault)
            std = standard_deviation(section, mean, channels, files, np.nan)
            refuse_channels(np.isnan(std) & (mean > 0), channels, "{} has no 'std' or 'cov'.")
            self.strengths[side] = mean, std

    def exceedance(self, total: Total, condition: Condition) -> dict[str, Array]:
        if not self.case.exceedance:
            return {}
        levels = self.levels[total.side][self.channels.find(total.channels.names)]
        index = np.flatnonzero(~np.isnan(levels))
        if not index.size:
            return {}
        level, risk = levels[index], self.case.exceedance.risk
        found = {"level": sign_of(total.side) * level, "exceedance": total.load[index].sf(level)}
        section = condition.section
        if risk and not (condition.transient or section.scatter or section.segment):
            if hasattr(total.source, "duration_for"):
                each = risk_of_each(risk, total.missions)
                found["safe_duration"] = total.source[index].duration_for(found["level"], each)
            else:  # Over many cycles, the logarithm of the chance to stay below falls evenly.
                with np.errstate(divide="ignore"):
                    ratio = np.log1p(-risk) / -np.abs(total.load[index].logcdf(level))
                found["safe_duration"] = condition.duration * ratio
        return _spread(index, len(levels), found)

    def margins(self, total: Total, limits: dict[str, Array]) -> dict[str, Array]:
        section = self.case.strength
        if not section:
            return {}
        at = self.channels.find(total.channels.names)
        mean, std = (values[at] for values in self.strengths[total.side])
        index = np.flatnonzero(~np.isnan(mean))
        if not index.size:
            return {}
        strength = from_moments(section.family, mean[index], std[index], total.channels.take(index))
        load, nu = total.load[index].labelled(strength.names), section.uncertainty
        design = sign_of(total.side) * limits["design"][index]
        factor: Any = section.factor * nu
        with within("strength"), collect_warnings() as doubts:
            failure = reliability.failure_probability(load, strength, uncertainty=nu)
            if section.risk:
                factor = reliability.factor_of_safety(
                    load,
                    strength,
                    section.risk,
                    design_probability=self.case.design.probability,
                    allowable_probability=section.allowable_probability,
                    uncertainty=nu,
                )
        for doubt in doubts:
            if not isinstance(doubt, reliability.LoadSignWarning):  # Each side has its own row.
                warn(doubt)
        allowable = strength.isf(section.allowable_probability)
        required = np.where(design > 0, factor * design, 0.0)
        with np.errstate(divide="ignore"):
            margin = allowable / required - 1
        found = {
            "allowable": allowable,
            "factor_of_safety": factor,
            "required_strength": required,
            "margin": margin,
            "failure_probability": failure,
            "reliability_index": -special.ndtri(failure),
        }
        return _spread(index, len(mean), found)
