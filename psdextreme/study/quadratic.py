"""The largest von Mises stress or resultant of a condition."""

from dataclasses import replace
from typing import Any

import numpy as np

from psdextreme import extremes
from psdextreme.distributions import Distribution, Largest, Mixture, combine
from psdextreme.errors import ValidityWarning, warn
from psdextreme.study.channels import listed
from psdextreme.study.combination import Total, over_missions
from psdextreme.study.derived import Elements
from psdextreme.study.files import within
from psdextreme.study.fitting import Fitted
from psdextreme.study.preparation import Condition
from psdextreme.study.random_load import RandomLoad
from psdextreme.study.sides import repeated
from psdextreme.study.transients import LeftOutWarning, Runs


def _random(random: RandomLoad, elements: Elements, duration: float, centred: bool) -> Total:
    names, loads, squares = elements.channels.names, [], []
    parts = [part for part in random.parts if part.probability > 0]
    stationary = random.kind == "stationary"
    for part in parts:
        groups = dict(zip(names, elements.index, strict=True))
        components = part.correlated(centred=centred).elements(groups)
        loads.append(
            extremes.quadratic_limit_load(
                components,
                duration if stationary else random.state_duration or part.duration,
                form=elements.form,
                accuracy=random.options["accuracy"],
                progress=random.options["progress"],
            )
        )
        squares.append(loads[-1].rms ** 2)
    load: Distribution = loads[0] if stationary else Largest(*loads)
    if random.state_duration:
        one_state = Mixture(loads, [part.probability for part in parts])
        load = repeated(one_state, duration / random.state_duration)
    weights = None if stationary else [part.duration for part in parts]
    summary = {"rms": np.sqrt(np.average(squares, axis=0, weights=weights))}
    source = load if stationary else None
    return Total(elements.channels, "max", load, random=load, source=source, summary=summary)


def _with_runs(condition: Condition, runs: Runs, elements: Elements) -> Total:
    random, names = condition.random, elements.channels.names
    own_mean = random is None or random.kind == "stationary"
    mean = condition.mean * own_mean
    peaks = runs.peaks_of(lambda values: elements.of(values + mean), ["max"])["max"]
    fitted = Fitted(peaks, names, runs.section, None)
    repeats = 1.0
    if runs.section.block or random is None:
        repeats = runs.repeats(condition.duration if random else condition.section.duration)
    load = repeated(fitted.distribution, repeats)
    sampled: dict[str, Any] = {"fitted": fitted, "peaks": peaks, "repeats": repeats}
    if random is None:
        return Total(elements.channels, "max", load, transient=load, **sampled)
    message = (
        f"for {listed(names)}, the peak of the runs and the peak of the random load are added as "
        "if they came at one time and in one direction, which is on the safe side. For a closer "
        "value, size the part with the load cases of [companions]."
    )
    warn(ValidityWarning(message, names))
    alone = _random(random, elements, condition.duration, centred=own_mean)
    assert alone.random is not None
    both = combine(load, alone.load)
    factors = [factor for _, factor in condition.section.intensity or ()]
    if factors and max(factors) > 1:
        both = combine(load, alone.load * max(factors))
    return replace(alone, load=both, transient=load, **sampled)


def quadratic_total(condition: Condition, elements: Elements) -> Total | None:
    """Over all missions; None, with a warning, where the condition cannot give it."""
    names, random, transient = elements.channels.names, condition.random, condition.transient
    cause = ""
    if transient is not None and not isinstance(transient, Runs):
        cause = "its transient part does not say how the components act together. Give 'runs'"
    elif random and any(part.translation for part in random.parts):
        cause = "their theory needs Gaussian components. Remove 'skewness' and 'kurtosis'"
    if cause:
        message = f"{listed(names)} cannot be evaluated in this condition: {cause}."
        warn(LeftOutWarning(message, names))
        return None
    with within(f"quadratic {names[0]!r}"):
        if isinstance(transient, Runs):
            total = _with_runs(condition, transient, elements)
        else:
            assert random is not None
            total = _random(random, elements, condition.duration, centred=False)
    return over_missions(total, condition.missions)
