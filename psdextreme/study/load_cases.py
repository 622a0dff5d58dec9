"""Balanced sets of loads: for a channel at its design limit, all the others at that instant."""

from dataclasses import replace

import numpy as np

from psdextreme._checks import Array
from psdextreme.errors import InputError, ValidityWarning, warn
from psdextreme.study.channels import listed
from psdextreme.study.combination import Total
from psdextreme.study.files import within
from psdextreme.study.preparation import Condition, Prepared
from psdextreme.study.random_load import Part
from psdextreme.study.records import Ellipse, Matrix
from psdextreme.study.result import Result
from psdextreme.study.sides import sign_of
from psdextreme.study.transients import LeftOutWarning, Runs

#: Leading channels times reported channels.
_MOST_VALUES = 20_000_000


def _random_slopes(part: Part, leads: Array, columns: Array) -> Array:
    """The mean change of each load per unit change of each leading load."""
    rms = part.spectrum.rms
    lead_rms = np.where(rms[leads] > 0, rms[leads], np.inf)[:, None]
    return np.asarray(part.correlated().correlation(leads, columns) * rms[columns] / lead_rms)


def _at_peaks(runs: Runs, leads: Array, columns: Array, signs: Array) -> tuple[Array, ...]:
    """At the leading loads' peaks: their mean and variance, and the others' mean and slope."""
    first: tuple[Array, Array] | None = None
    sums = [np.zeros((len(leads), 1))] * 4
    for run in runs:
        instants = np.nanargmax(run.values[:, leads] * signs, axis=0)
        x = run.values[instants, leads][:, None].astype(float)
        y = run.values[np.ix_(instants, columns)].astype(float)
        first = first or (x, y)
        x, y = x - first[0], y - first[1]  # Sums about the first run survive a large mean.
        sums = [total + term for total, term in zip(sums, (x, y, x * x, x * y), strict=True)]
    assert first is not None
    x, y, xx, xy = (total / runs.count for total in sums)
    variance = xx - x * x
    slopes = (xy - x * y) / np.where(variance > 0, variance, np.inf)
    return first[0] + x, variance, first[1] + y, slopes


def _likeliest_part(parts: list[Part], leads: Array, levels: Array) -> Array:
    """For each leading load, the segment or state that crosses its level most often."""
    scores = []
    for part in parts:
        rms, rate = part.spectrum.rms[leads], part.spectrum.zero_crossing_rate[leads]
        with np.errstate(all="ignore"):
            z = (levels - part.mean[leads]) / rms
            scores.append(np.log(part.duration * rate) - z**2 / 2)
    return np.nan_to_num(scores, nan=-np.inf).argmax(axis=0)


def _direction(condition: Condition, total: Total, leads: Array) -> Array:
    """The sign of each leading load at its limit."""
    if total.side != "abs":
        return np.full(len(leads), sign_of(total.side))
    lean = condition.mean
    if isinstance(condition.transient, Runs):
        lean = 2 * lean + (
            condition.transient.peaks("max") + condition.transient.peaks("min")
        ).mean(0)
    return np.where(lean[leads] < 0, -1, 1)


def _balanced(
    condition: Condition, total: Total, leads: Array, limits: Array, columns: Array
) -> Array:
    """One row per leading load. Every step is linear in the loads, so equilibrium holds."""
    signs = _direction(condition, total, leads)
    levels = (signs * limits if total.side == "abs" else limits)[:, None]
    own = np.tile(condition.mean[leads, None], 1)
    values = np.tile(condition.mean[columns], (len(leads), 1))
    slopes = np.zeros(values.shape)
    if condition.random:
        parts = condition.random.parts
        chosen = _likeliest_part(parts, leads, levels[:, 0])
        for k in np.unique(chosen):
            at = chosen == k
            own[at, 0], values[at] = parts[k].mean[leads[at]], parts[k].mean[columns]
            slopes[at] = _random_slopes(parts[k], leads[at], columns)
    if not isinstance(condition.transient, Runs):
        return np.asarray(values + slopes * (levels - own))
    peak, variance, beside, run_slopes = _at_peaks(condition.transient, leads, columns, signs)
    own, values = own + peak, values + beside
    if not condition.random:
        return np.asarray(values + run_slopes * (levels - own))
    # The random load makes up the usual excess over the runs' peak. What lies beyond the usual
    # total is shared between the two parts in the ratio of their variances.
    low, usual, high = total.load[leads].ppf([[0.158655], [0.5], [0.841345]])[..., None]
    usual = signs[:, None] * usual
    spread = np.maximum(((high - low) / 2) ** 2, variance)
    share = variance / np.where(spread > 0, spread, np.inf)
    share = np.where(condition.random.summary["rms"][leads, None] > 0, share, 1.0)
    from_runs = np.where(share < 1, share * (levels - usual), levels - own)
    return np.asarray(values + run_slopes * from_runs + slopes * (levels - own - from_runs))


class _Builder:
    def __init__(self, prepared: Prepared, result: Result) -> None:
        section = prepared.case.companions
        assert section is not None
        self.result, self.pairs, self.channels = result, section.pairs, prepared.channels
        quadratic = {entry.name for entry in prepared.case.quadratic}
        linear = self.channels.take(i for i, n in enumerate(result.names) if n not in quadratic)
        self.leads = linear.take(linear.match(section.lead)).names
        self.columns = linear.take(linear.match(section.channels))
        for pair in self.pairs:
            linear.find(pair)
        if len(self.leads) * len(self.columns) > _MOST_VALUES:
            raise InputError(
                f"{len(self.leads)} leading channels times {len(self.columns)} others are more "
                f"than {_MOST_VALUES:,} values. Choose fewer with 'lead' and 'channels'."
            )
        self.cases: dict[tuple[int, int, str], Array] = {}
        self.correlations: dict[str, Matrix] = {}
        self.ellipses: list[Ellipse] = []

    def _widen(self, values: Array, names: list[str]) -> Array:
        wide = np.full((len(values), len(self.columns)), np.nan)
        wide[:, self.columns.find(names)] = values
        return wide

    def add(self, number: int, condition: Condition, totals: list[Total]) -> None:
        here, result = condition.channels, self.result
        names = [name for name in self.columns.names if name in here.position]
        own_leads = [name for name in self.leads if name in here.position]
        if not names:
            return
        columns, random, governing = here.find(names), condition.random, result.governing
        informed = condition.transient is None or isinstance(condition.transient, Runs)
        for s, total in enumerate(totals):
            leads = [n for n in own_leads if governing[s, self.channels.position[n]] == number]
            if leads and not informed:
                message = (
                    f"there is no load case for {listed(leads)}: this condition governs, and its "
                    "transient part does not say how loads act together. Give 'runs'."
                )
                warn(LeftOutWarning(message, leads))
            elif leads:
                at = self.channels.find(leads)
                limits = result.values["design"][number, s, at]
                values = _balanced(condition, total, here.find(leads), limits, columns)
                for name, position, row in zip(leads, at, self._widen(values, names), strict=True):
                    label = f"{name} {total.side}"
                    where = f" in {condition.name}" if len(result.conditions) > 1 else ""
                    self.cases[position, s, label + where] = row
                if random and any(part.translation for part in random.parts):
                    message = "the companions of a non-Gaussian load follow its linear correlation."
                    warn(ValidityWarning(f"{message} Check them by simulation.", leads))
        if random and random.kind == "stationary" and random.parts[0].joint is not None:
            if own_leads:
                matrix = random.parts[0].correlated().correlation(here.find(own_leads), columns)
                self.correlations[condition.name] = Matrix(tuple(own_leads), tuple(names), matrix)
            if condition.transient is None:
                self._add_pairs(number, condition, names)

    def _add_pairs(self, number: int, condition: Condition, names: list[str]) -> None:
        assert condition.random is not None
        part, here = condition.random.parts[0], condition.channels
        for first, second in self.pairs:
            if first not in here.position or second not in here.position:
                continue
            pair, at = here.find([first, second]), self.channels.find([first, second])
            limits = self.result.values["design"][number][:, at]
            centres = [
                np.abs(part.mean[pair]) if s == "abs" else part.mean[pair]
                for s in self.result.sides
            ]
            rms = np.where(part.spectrum.rms[pair] > 0, part.spectrum.rms[pair], np.inf)
            factor, loads = (np.abs(limits - centres) / rms).max(), part.correlated()
            corners = loads.design_points(*pair, factor, channels=[*pair, *here.find(names)]).values
            curve = loads.ellipse(*pair, factor)
            self.ellipses.append(Ellipse(condition.name, first, second, curve, corners[:, :2]))
            for k, row in enumerate(self._widen(corners[:, 2:], names), 1):
                label = f"{first} with {second}, corner {k} in {condition.name}"
                self.cases[len(self.channels) + len(self.ellipses), k, label] = row


def with_load_cases(result: Result, prepared: Prepared, totals: list[list[Total]]) -> Result:
    """`totals` holds the linear channels by condition and side."""
    with within("companions"):
        builder = _Builder(prepared, result)
        for number, condition in enumerate(prepared.conditions):
            with prepared.working_on(condition.name):
                builder.add(number, condition, totals[number])
        drawn = [[ellipse.first, ellipse.second] for ellipse in builder.ellipses]
        for pair in builder.pairs:
            if pair not in drawn:
                raise InputError(
                    f"the pair {listed(pair)} needs a condition whose only load is one stationary "
                    "random load with both channels."
                )
    order = sorted(builder.cases)
    rows = np.array([builder.cases[key] for key in order])
    cases = Matrix(tuple(key[2] for key in order), builder.columns.names, rows) if order else None
    ellipses = tuple(builder.ellipses)
    return replace(result, load_cases=cases, correlations=builder.correlations, ellipses=ellipses)
