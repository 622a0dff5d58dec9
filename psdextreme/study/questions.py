"""What a case asks of its loads: the chance of passing a level, and the margin to a strength."""

from typing import Any

import numpy as np
from scipy import special

from psdextreme import reliability
from psdextreme._channels import first_of, flagged
from psdextreme._checks import Array
from psdextreme._threads import Progress, spans
from psdextreme.distributions import Distribution
from psdextreme.errors import collect_warnings, warn
from psdextreme.study.channels import Channels
from psdextreme.study.combination import Total
from psdextreme.study.files import Files, within
from psdextreme.study.preparation import Condition
from psdextreme.study.schema import Case, Strength
from psdextreme.study.sides import risk_of_each, sign_of
from psdextreme.study.stated import from_moments, refuse_channels, standard_deviation

_BLOCK = 256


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
        load = (total.extended or total.load)[index]
        found = {"level": sign_of(total.side) * level, "exceedance": load.sf(level)}
        section = condition.section
        if risk and not (condition.transient or section.scatter or section.segment):
            if hasattr(total.source, "duration_for"):
                each = risk_of_each(risk, total.missions)
                found["safe_duration"] = total.source[index].duration_for(found["level"], each)
            else:  # Over many cycles, the logarithm of the chance to stay below falls evenly.
                with np.errstate(divide="ignore"):
                    ratio = np.log1p(-risk) / -np.abs(load.logcdf(level))
                found["safe_duration"] = condition.duration * ratio
        return _spread(index, len(levels), found)

    def margins(self, total: Total, design: Array, progress: Progress) -> dict[str, Array]:
        section = self.case.strength
        if not section:
            return {}
        at = self.channels.find(total.channels.names)
        mean, std = (values[at] for values in self.strengths[total.side])
        index = np.flatnonzero(~np.isnan(mean))
        if not index.size:
            return {}
        strength = from_moments(section.family, mean[index], std[index], total.channels.take(index))
        failure, factor = np.empty((2, index.size))
        for block in spans(index.size, _BLOCK):
            load = (total.extended or total.load)[index[block]].labelled(strength[block].names)
            failure[block], factor[block] = self._interference(section, load, strength[block])
            progress(block.stop, index.size)
        demand = sign_of(total.side) * design[index]
        if total.extended and section.risk:  # The factor was found for that load's quantile.
            quantile = total.extended[index].ppf(self.case.design.probability)
            factor *= np.maximum(quantile / np.where(demand > 0, demand, np.inf), 1)
        self._check_side(total, index)
        allowable = strength.isf(section.allowable_probability)
        required = np.where(demand > 0, factor * demand, 0.0)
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

    def _check_side(self, total: Total, index: Array) -> None:
        """A margin on one side only misleads where the load leans to the other."""
        if self.case.design.side not in (["max"], ["min"]):
            return
        load = total.load[index]
        lean = sign_of(total.side) * total.summary.get("mean", np.zeros(len(total.channels)))
        away = (load.cdf(-np.finfo(float).tiny) > 0.5) | (lean[index] < 0)
        if away.any():
            names = total.channels.take(index).names
            _, who, others = first_of(away, names)
            message = (
                f'the load of {who} leans away from the side "{total.side}"{others}, the only one '
                'whose margin is checked. Set design.side = ["max", "min"].'
            )
            warn(reliability.LoadSignWarning(message, flagged(away, names)))

    def _interference(
        self, section: Strength, load: Distribution, strength: Distribution
    ) -> tuple[Any, Any]:
        """The failure probability, and the factor of safety."""
        nu = section.uncertainty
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
            if not isinstance(doubt, reliability.LoadSignWarning):  # See _check_side.
                warn(doubt)
        return failure, factor
