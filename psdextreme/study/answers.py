"""The design limit load and the numbers beside it, from the distribution of a total load."""

from contextlib import suppress

import numpy as np

from psdextreme._channels import first_of, flagged
from psdextreme._checks import Array
from psdextreme.errors import InputError, ValidityWarning, warn
from psdextreme.study.combination import Total
from psdextreme.study.fitting import check_superposed
from psdextreme.study.schema import Case, Design
from psdextreme.study.sides import against_rms, centre_of, share_of_each, sign_of
from psdextreme.study.stated import refuse_channels

#: Of the bound that is shown beside the estimate where the case states no confidence.
USUAL_CONFIDENCE = 0.9
#: A bound that lies within this share of the estimate needs no warning.
_NOTABLE = 0.02


def _check_tail(total: Total, p: float, uncertain: Array) -> None:
    """A superposition imagines no run worse than those it was given."""
    assert total.peaks is not None
    if len(total.peaks) * (1 - p) < 1 - 1e-9 and uncertain.any():
        _, who, others = first_of(uncertain, total.channels.names)
        message = (
            f"{len(total.peaks)} runs do not reach the probability {p:.10g}, so the design load "
            f"of {who} is probably too low{others}. Set design.confidence to design with the "
            "bound, or add runs."
        )
        warn(ValidityWarning(message, flagged(uncertain, total.channels.names)))


def _check_family(total: Total, notable: Array, seed: int) -> None:
    """Where the bound of a superposition matters, it needs the right family."""
    assert total.peaks is not None
    if notable.any():
        peaks = total.peaks - centre_of(total.summary["mean"], total.side)
        names = total.channels.take(np.flatnonzero(notable)).names
        check_superposed(peaks[:, notable], names, total.side, seed)


def _bound(total: Total, estimate: Array, design: Design, seed: int) -> Array | None:
    """The estimate, raised by as much as the finite number of runs leaves open in their part.

    A sum's quantile moves by less than that of one term, so with a random part this is safe.
    """
    confidence = design.confidence or USUAL_CONFIDENCE
    p = design.probability ** (1 / (total.missions * total.repeats))
    if total.allowance:
        allowance = total.allowance(p, confidence)
        notable = allowance > _NOTABLE * np.abs(estimate)
        if design.confidence:
            _check_family(total, notable, seed)
        else:
            _check_tail(total, p, notable)
        return estimate + allowance
    if total.fitted is None:
        return None
    bound = total.fitted.bound if design.confidence else total.fitted.try_bound
    allowance = bound(p, confidence) - total.fitted.distribution.ppf(p)
    return estimate + (np.maximum(allowance, 0) if "rms" in total.summary else allowance)


def _of_random_part(total: Total, p: float) -> dict[str, Array]:
    assert total.random is not None
    limit = total.random.ppf(p)
    found = {"random": sign_of(total.side) * limit}
    with suppress(InputError):  # The closed forms state no error.
        if total.source is not None:
            found["error"] = total.source.error(share_of_each(p, total.missions))
    if "mean" in total.summary:
        centre = centre_of(total.summary["mean"], total.side)
        found |= against_rms(total.random, limit, centre, total.summary["rms"])
    return found


def limit_loads(total: Total, case: Case) -> dict[str, Array]:
    design = case.design
    p, sign = design.probability, sign_of(total.side)
    estimate = total.load.ppf(p)
    found = {**total.summary, "design": sign * estimate, "estimate": sign * estimate}
    if total.fitted:
        found["fit_p_value"] = total.fitted.check(total.side, case.seed)
    bound = _bound(total, estimate, design, case.seed)
    if bound is not None:
        found["bound"] = sign * bound
        if design.confidence:
            found["design"] = found["bound"]
    fault = "the design load of {} is not a finite number. Check its data and its distribution."
    refuse_channels(~np.isfinite(found["design"]), total.channels, fault)
    if total.random is not None:
        found |= _of_random_part(total, p)
        if total.transient is not None:
            found["transient"] = sign * total.transient.ppf(p)
    return found
