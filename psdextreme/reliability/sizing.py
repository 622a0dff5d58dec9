"""How much strength a target failure probability takes (Merchant, 1976, eq. 31 and 32)."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from psdextreme._channels import first_of, flagged, in_order
from psdextreme._checks import Array, PerChannel, positive, probability
from psdextreme.distributions._roots import first_root
from psdextreme.distributions.base import Distribution, parameters
from psdextreme.distributions.families import Lognormal
from psdextreme.errors import InputError, ValidityWarning, warn
from psdextreme.reliability.interference import Pair, Quantity, check_samples, overlap, pair

#: Makes the root finder stop when the reliability index is right to 1e-9.
_INDEX_WEIGHT = 1e-4


def _ratio(load: Distribution, above: Array, strength: Distribution, below: Array) -> Array:
    return load._quantile(1 - above, above) / strength._quantile(below, 1 - below)


@np.errstate(all="ignore")
def strength_scale(load: Distribution, strength: Distribution, risk: Array) -> Array:
    """The factor on `strength` at which the failure probability falls to `risk`.

    It is zero where the load is positive too rarely to matter, and infinite where the strength
    is negative too often for any factor to help.
    """
    risk = np.broadcast_to(risk, np.broadcast_shapes(risk.shape, load.shape, strength.shape))
    target = -special.ndtri(risk)
    if isinstance(load, Lognormal) and isinstance(strength, Lognormal):
        spread = np.hypot(load.log_sd, strength.log_sd)
        return np.exp(load.log_mean - strength.log_mean + target * spread)

    loaded, void = load.sf(0.0), strength.cdf(0.0)
    solvable = (loaded > risk) & (void < risk)
    otherwise = np.where(loaded > risk, np.inf, 0.0)
    loaded, void = np.where(solvable, loaded, 1.0), np.where(solvable, void, 0.0)
    # For any level, P(L > level) P(S < level) <= P(L > S) <= P(L > level) + P(S < level).
    share = np.minimum(np.sqrt(risk), (loaded + risk) / 2)
    low = _ratio(load, share, strength, risk / share)
    high = _ratio(load, (risk - void) / 2, strength, (risk + void) / 2)

    def excess(log_scale: Array) -> Array:
        index = -special.ndtri(overlap(load, strength * np.exp(log_scale)))
        return _INDEX_WEIGHT * (index - target)

    ends = (np.where(solvable, np.log(np.clip(end, 1e-300, 1e300)), 0.0) for end in (low, high))
    return np.where(solvable, np.exp(first_root(excess, *ends)), otherwise)


def check_risk(risk: ArrayLike) -> Array:
    target = probability("risk", risk)
    if np.any(target > 0.5):
        warn(
            ValidityWarning(
                f"risk is the probability of failure, and {target.max():g} makes failure likelier "
                "than not. For a reliability R, pass 1 - R."
            )
        )
    return target


def required_scale(both: Pair, risk: ArrayLike) -> Array:
    risk = in_order("risk", risk, both.names)
    target, _ = parameters(risk=check_risk(risk), load=both.uncertainty)
    scale = strength_scale(both.load, both.strength, target) * both.uncertainty
    names = both.names if scale.shape == both.uncertainty.shape else None
    if np.isinf(scale).any():
        i, who, others = first_of(np.isinf(scale), names)
        void = np.broadcast_to(both.strength.cdf(0.0), scale.shape).flat[i]
        raise InputError(
            f"no factor on the strength of {who} brings the risk down to {target.flat[i]:g}, "
            f"because that strength is zero or negative with probability {void:.3g}{others}. "
            "Describe it by a positive distribution, such as a lognormal or Weibull."
        )
    check_samples(both.demand, both.strength * scale, np.where(scale > 0, target, 1.0), names)
    return scale


def required_strength(
    load: Quantity, strength: Quantity, risk: ArrayLike, *, uncertainty: ArrayLike = 1.0
) -> Distribution:
    """The strength, scaled as a whole, with which a part fails with a given probability.

    Parameters
    ----------
    load, uncertainty
        As in `failure_probability`.
    strength : distribution or array_like
        The strength at any size. Only its relative scatter counts.
    risk : array_like
        The target probability of failure: one number, or one per channel.

    Returns
    -------
    distribution
        Its ``isf(0.99)`` is the allowable that 99% of parts must exceed. It is zero for a channel
        whose load is positive with a probability below `risk`.

    Examples
    --------
    >>> from psdextreme.distributions import Gumbel, Weibull
    >>> print(required_strength(Gumbel(100, 8), Weibull(20, 1), 1e-6).mean().round(1))
    240.3
    """
    both = pair(load, strength, uncertainty)
    scaled = both.strength * required_scale(both, risk)
    if scaled.shape == both.uncertainty.shape:
        return scaled.labelled(both.names, both.units)
    return scaled.labelled(None, both.units and both.units[0])


def _design_values(both: Pair, design: ArrayLike, allowable: ArrayLike) -> tuple[Array, Array]:
    design, allowable, _ = parameters(
        design_probability=probability("design_probability", design),
        allowable_probability=probability("allowable_probability", allowable),
        load=both.uncertainty,
    )
    if np.any(design < 0.5) or np.any(allowable < 0.5):
        warn(
            ValidityWarning(
                "a design_probability or allowable_probability below 0.5 takes the favourable "
                "tail. For a load that 1% of missions exceed, or a strength that 1% of parts "
                "miss, pass 0.99."
            )
        )
    return both.load.ppf(design), both.strength.isf(allowable)


def factor_of_safety(
    load: Quantity,
    strength: Quantity,
    risk: ArrayLike,
    *,
    design_probability: ArrayLike = 0.99,
    allowable_probability: ArrayLike = 0.99,
    uncertainty: ArrayLike = 1.0,
) -> PerChannel:
    r"""The allowable strength over the design limit load that gives a target failure probability.

    Parameters
    ----------
    load, strength, risk, uncertainty
        As in `required_strength`.
    design_probability : array_like
        :math:`P_D`, the probability that a mission stays below the design limit load.
    allowable_probability : array_like
        :math:`P_A`, the probability that a part exceeds the allowable strength.

    Returns
    -------
    float or ndarray
        One factor per channel; NaN where the design limit load is not positive.

    Notes
    -----
    For two lognormals with logarithmic standard deviations :math:`s_L` and :math:`s_S`, and
    :math:`K = \Phi^{-1}(P)`, the factor is (Merchant, 1976, eq. 32, corrected)

    .. math:: \nu \exp\left(-K_F \sqrt{s_L^2 + s_S^2} - K_D s_L - K_A s_S\right).

    For other distributions the interference integral is solved for it.

    Examples
    --------
    >>> from psdextreme.distributions import Lognormal
    >>> load, strength = Lognormal.from_moments(1, 0.3), Lognormal.from_moments(1, 0.1)
    >>> print(factor_of_safety(load, strength, 1e-6).round(3))
    1.749
    """
    both = pair(load, strength, uncertainty)
    design, allowable = _design_values(both, design_probability, allowable_probability)
    required = required_scale(both, risk) * allowable
    # A load that is positive only in its far tail needs strength, but has no factor to say so.
    missed = (design <= 0) & (required > 0)
    if missed.any():
        names = both.names if missed.shape == both.uncertainty.shape else None
        _, who, others = first_of(missed, names)
        message = (
            f"the design limit load of {who} is not positive{others}, so it has no factor of "
            "safety, although it needs strength. Use required_strength."
        )
        warn(ValidityWarning(message, flagged(missed, names)))
    return (required / np.where(design > 0, design, np.nan))[()]


def margin_of_safety(
    load: Quantity,
    strength: Quantity,
    *,
    risk: ArrayLike | None = None,
    factor: ArrayLike | None = None,
    design_probability: ArrayLike = 0.99,
    allowable_probability: ArrayLike = 0.99,
    uncertainty: ArrayLike = 1.0,
) -> PerChannel:
    """Allowable strength over the factored design limit load, less one.

    Parameters
    ----------
    load, strength
        As in `failure_probability`.
    risk : array_like, optional
        A target probability of failure, from which the factor of safety follows. The margin is
        then the share by which the load may grow before the target is missed.
    factor : array_like, optional
        A prescribed factor of safety, such as 1.4. Give either this or `risk`.
    design_probability, allowable_probability : array_like
        As in `factor_of_safety`. With `risk` they cancel.
    uncertainty : array_like
        As in `failure_probability`. It acts only with `risk`: a factor of safety includes it.

    Returns
    -------
    float or ndarray
        Per channel: negative where the part is too weak, infinite where it needs no strength.

    Examples
    --------
    >>> print(margin_of_safety(100.0, 175.0, factor=1.4))
    0.25
    """
    both = pair(load, strength, uncertainty)
    if risk is not None and factor is None:
        with np.errstate(divide="ignore"):
            return (1 / required_scale(both, risk) - 1)[()]
    if factor is None or risk is not None:
        raise InputError("give either risk, a target failure probability, or factor, but not both.")
    if np.any(both.uncertainty != 1):
        warn(
            ValidityWarning(
                "uncertainty does not change a margin with a prescribed factor of safety, which "
                "is taken to include it. If it does not, multiply the factor by it."
            )
        )
    design, allowable = _design_values(both, design_probability, allowable_probability)
    signed = np.broadcast_to(both.strength.median() < 0, both.uncertainty.shape)
    if signed.any():
        _, who, others = first_of(signed, both.names)
        raise InputError(
            f"the strength of {who} is negative{others}, so it has no margin. For compression, "
            "pass -load and the magnitude of the strength."
        )
    factor = in_order("factor", factor, both.names)
    factored = parameters(factor=positive("factor", factor), load=np.asarray(design))[0] * design
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(factored > 0, allowable / factored - 1, np.inf)[()]
