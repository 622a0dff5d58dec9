"""How a condition was evaluated, in a sentence."""

from psdextreme.study.channels import listed
from psdextreme.study.combination import Total
from psdextreme.study.fitting import describe_fits
from psdextreme.study.preparation import Condition
from psdextreme.study.records import ConditionInfo
from psdextreme.study.superposed import time_beyond_runs
from psdextreme.study.transients import Runs, Steady

_RULES = {
    "superpose": "superposed in time on",
    "boost": "plus the instantaneous value (boost rule) of",
    "maneuver": "plus the largest value (maneuver rule) of",
    "convolution": "plus the largest value (convolution) of",
}
_BOUNDS = {
    "merchant": "Merchant's eq. 63",
    "least_squares": "Merchant's least-squares line",
    "order": "order statistics",
}


def _transient(condition: Condition, totals: list[Total]) -> str:
    part = condition.transient
    assert part is not None
    if isinstance(part, Steady):
        return part.description
    fits = [total.fitted for total in totals if total.fitted]
    runs = f"{part.count} run{'s' * (part.count > 1)}"
    if isinstance(part, Runs) and part.statistics.skipped:
        runs += f" (unreadable files left out: {len(part.statistics.skipped)})"
    if not fits:
        return runs
    fit = fits[0]
    text = f"the peaks of {runs}"
    if isinstance(part, Runs) and part.section.block:
        text = f"the peaks of {len(fit.peaks)} blocks of {part.section.block:g} s in {runs}"
    elif fit.total > len(fit.peaks):
        text = f"the {len(fit.peaks)} worst peaks of {runs}"
    text += f", {describe_fits(fits)}"
    if fit.section.method != "likelihood":
        text += f" by {fit.section.method.replace('_', ' ')}"
    if fit.section.bound in _BOUNDS:
        text += f" and bounded by {_BOUNDS[fit.section.bound]}"
    if totals[0].repeats != 1:
        text += f", the worst of {totals[0].repeats:.4g} to a mission of {condition.duration:g} s"
    return text


def describe(condition: Condition, totals: list[Total]) -> ConditionInfo:
    section, design, random = condition.section, condition.case.design, condition.random
    clauses = [_transient(condition, totals)] if condition.transient else []
    if random:
        text = f"{_RULES.get(condition.rule, 'the largest value of')} {random.describe()}"
        if condition.rule != "boost":
            how = "simulated" if condition.rule == "superpose" else f"{design.model} model"
            accuracy = ", high accuracy" * (design.accuracy == "high")
            text += f" in {condition.duration:.6g} s ({how}{accuracy})"
        clauses.append(text + " of varying intensity" * bool(section.intensity))
    if condition.rule == "superpose" and (rest := time_beyond_runs(condition)):
        clauses.append(f"which acts alone about the mean for {rest:.6g} s of them")
    if random and (idle := random.idle_inputs()):
        clauses.append(f"with no excitation on {listed(idle)}")
    if section.moment_matching:
        clauses.append("as a lognormal with the moments of the sum")
    if section.scatter:
        clauses.append("with normal scatter added")
    if condition.missions > 1:
        clauses.append(f"the worst of {condition.missions} missions")
    sentence = (" " if condition.rule == "superpose" else ", ").join(clauses[:2])
    sentence = ", ".join([sentence, *clauses[2:]])
    runs = condition.transient.count if condition.transient else 0
    return ConditionInfo(
        condition.name, f"{sentence[0].upper()}{sentence[1:]}.", condition.duration, runs
    )
