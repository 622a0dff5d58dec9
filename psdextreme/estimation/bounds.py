"""Loads and strengths that hold with a stated confidence, from a finite number of runs."""

from collections.abc import Callable
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from psdextreme._channels import LabelsLike, first_of, flagged
from psdextreme._checks import (
    Array,
    PerChannel,
    Side,
    choice,
    count,
    finite,
    probability,
    require,
    scalar,
)
from psdextreme.errors import InputError, ValidityWarning, warn
from psdextreme.estimation import pivots
from psdextreme.estimation.likelihood import GUMBEL, NORMAL
from psdextreme.estimation.samples import Reduced, as_rows, mean_and_sd, reduce

BOUND_FAMILIES = ("normal", "lognormal", "gumbel", "weibull", "any")
Method = Literal["exact", "merchant"]


def factor_at(n: ArrayLike, score: Array, confidence: ArrayLike, method: Method) -> Array:
    """`tolerance_factor` for the quantile that lies `score` standard deviations above the mean."""
    runs, level = finite("n", n), probability("confidence", confidence)
    require("n", runs, (runs >= 2) & (runs % 1 == 0), "be a whole number of at least 2")
    if choice("method", method, ("exact", "merchant")) == "exact":
        return pivots.noncentral_factor(runs, score, level)
    factor = pivots.merchant_factor(runs, score, level)
    if runs.min() < 20:
        warn(
            ValidityWarning(
                f"Merchant's factor is meant for 20 runs or more, but there are {runs.min():g}. "
                "Use method='exact'."
            )
        )
    return factor


def tolerance_factor(
    n: ArrayLike, p: ArrayLike, confidence: ArrayLike, *, method: Method = "exact"
) -> PerChannel:
    r"""The factor K for which mean + K sd of a normal sample bounds the quantile at `p`.

    Parameters
    ----------
    n : int or array_like
        Size of the sample, whose variance is taken with n - 1.
    p : array_like
        Share of the population that is to lie below the bound.
    confidence : array_like
        Share of samples for which it does.
    method : {"exact", "merchant"}
        The quantile of the noncentral t distribution,
        :math:`K = t_{\gamma}(n - 1, z_p \sqrt n) / \sqrt n`, or Merchant's approximation for 20
        runs or more (1976, eq. 63).

    Examples
    --------
    >>> print(f"{tolerance_factor(21, 0.99, 0.9):.3f}")
    3.028
    """
    return factor_at(n, special.ndtri(probability("p", p)), confidence, method)[()]


def warn_if_unsafe(level: float) -> None:
    if level < 0.5:
        message = (
            "a p or a confidence below 0.5 gives a bound on the unsafe side. For minima or "
            "strengths, keep both high and pass side='min'."
        )
        warn(ValidityWarning(message))


def _first(enough: Callable[[int], bool], start: int) -> int:
    """The least whole number from `start` on that is enough."""
    low, high = start - 1, start
    while not enough(high):
        low, high = high, 2 * high
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if enough(middle) else (middle, high)
    return high


def _order_confidence(rank: ArrayLike, n: int, p: ArrayLike) -> Array:
    """The probability that the value of this rank, from the top of n, exceeds the quantile."""
    return special.betaincc(n + 1.0 - np.asarray(rank), rank, p)


def runs_needed(p: float, confidence: float, *, rank: int = 1, factor: float | None = None) -> int:
    """The least number of runs for a bound on the quantile at `p`.

    Parameters
    ----------
    p, confidence : float
        As in `tolerance_bound`.
    rank : int
        For a distribution-free bound: 1 if the largest value is to serve, 2 for the second
        largest, and so on.
    factor : float, optional
        For a normal or lognormal bound instead: the largest acceptable `tolerance_factor`.

    Examples
    --------
    >>> runs_needed(0.99, 0.9), runs_needed(0.99, 0.9, factor=3.0)
    (230, 23)
    """
    p = scalar("p", probability("p", p))
    confidence = scalar("confidence", probability("confidence", confidence))
    rank = count("rank", rank)
    if factor is None:
        return _first(lambda n: bool(_order_confidence(rank, n, p) >= confidence), rank)
    if rank != 1:
        raise InputError("give rank for a distribution-free bound or factor for a normal one.")
    limit = scalar("factor", finite("factor", factor))
    if tolerance_factor(2, p, confidence) <= limit:
        return 2
    least = tolerance_factor(1e7, p, confidence)
    if limit < least:
        raise InputError(
            f"factor must be at least {least:.4f}, which ten million runs give, but is {limit:g}."
        )
    return _first(lambda n: bool(tolerance_factor(n, p, confidence) <= limit), 2)


def _order_bound(rows: Array, total: int, p: Array, confidence: float) -> Array:
    k = rows.shape[1]
    ranks = (_order_confidence(np.arange(1, k + 1), total, p[:, None]) >= confidence).sum(axis=1)
    if not ranks.all():
        worst = p.max()
        raise InputError(
            f"a distribution-free bound for p={worst:g} with confidence {confidence:g} needs "
            f"{runs_needed(worst, confidence)} runs, but there are {total}, whose extreme has "
            f"confidence {_order_confidence(1, total, worst):.3g}. Add runs, or choose a family."
        )
    return np.sort(rows, axis=1)[:, k - ranks].T


def _extreme_value_bound(reduced: Reduced, total: int, p: Array, confidence: float) -> Array:
    """The logarithm of a Weibull variable is minus a Gumbel one."""
    y = reduced.values
    bound = np.tile(y[:, 0], (len(p), 1))
    varies = np.ptp(y, axis=1) > 0
    mirrored = (reduced.sign > 0) & (reduced.family == "weibull")
    plain, mirrored = varies & ~mirrored, varies & mirrored
    complete = total == y.shape[1]
    if plain.any():
        bound[:, plain] = (
            pivots.gumbel_bound(y[plain], 1 - p, confidence)
            if complete
            else pivots.censored_bound(y[plain], total, GUMBEL.isf, 1 - p, confidence)
        )
    if mirrored.any():
        bound[:, mirrored] = (
            -pivots.gumbel_bound(-y[mirrored], p, 1 - confidence)
            if complete
            else pivots.censored_bound(
                y[mirrored], total, lambda q: np.log(-np.log(q)), 1 - p, confidence
            )
        )
    return bound


def tolerance_bound(
    sample: ArrayLike,
    family: str,
    *,
    p: ArrayLike = 0.99,
    confidence: float = 0.9,
    side: Side = "max",
    method: Method = "exact",
    total: int | None = None,
    names: LabelsLike = None,
) -> PerChannel:
    """The load that covers a share `p` of all missions, with a stated confidence.

    The defaults give the P99/90 value. If the family is right, the bound lies beyond the true
    quantile in a share `confidence` of all samples, however few the runs.

    Parameters
    ----------
    sample : array_like
        The extreme of each run, shape ``(n_runs,)`` or ``(n_runs, n_channels)``, in any order.
    family : {"normal", "lognormal", "gumbel", "weibull", "any"}
        Normal and lognormal bounds use `tolerance_factor`. Gumbel and two-parameter Weibull
        bounds are conditional on the sample's residuals (Lawless, 1972). "any" assumes nothing
        and returns one of the sample's values; see `runs_needed`. Signs are treated as in `fit`.
    p : float or array_like
        Share of missions covered. The axes of an array come before the channels in the result.
    confidence : float
        Share of samples whose bound is on the safe side.
    side : {"max", "min", "abs"}
        With "min" the sample holds signed minima, or strengths, and a share `p` stays above the
        bound.
    method : {"exact", "merchant"}
        As in `tolerance_factor`.
    total : int, optional
        The number of runs, if `sample` holds only the most extreme of them.
    names : sequence of str, optional
        Names of the channels, for messages.

    Examples
    --------
    >>> peaks = [41.2, 38.5, 45.1, 39.9, 43.0, 36.8, 47.3, 40.4]
    >>> print(f"{tolerance_bound(peaks, 'lognormal'):.2f}")
    56.56
    """
    if family in ("gev", "weibull3"):
        raise InputError(
            f"no bound that keeps its confidence is offered for the {family} family, whose shape "
            "is fitted too. Use 'gumbel', 'weibull', or 'any' for a distribution-free bound."
        )
    choice("family", family, BOUND_FAMILIES)
    rows, channels = as_rows(sample, names, minimum=1 if family == "any" else 2)
    shares = probability("p", p)
    level = scalar("confidence", probability("confidence", confidence))
    k = rows.shape[1]
    n = k if total is None else count("total", total, minimum=k)
    gaussian = family in ("normal", "lognormal")
    if choice("method", method, ("exact", "merchant")) == "merchant" and (n > k or not gaussian):
        raise InputError(
            "method='merchant' needs a complete normal or lognormal sample. For his line through "
            "the largest values, see fit_largest."
        )
    if shares.size == 0:
        raise InputError("p must not be empty.")
    warn_if_unsafe(min(shares.min(), level))
    reduced, flat = reduce(rows, family, side, channels), shares.ravel()
    if family == "any":
        bound = _order_bound(reduced.values, n, flat, level)
    elif not gaussian:
        bound = _extreme_value_bound(reduced, n, flat, level)
    elif n > k:
        bound = pivots.censored_bound(reduced.values, n, NORMAL.isf, 1 - flat, level)
    else:
        mean, sd = mean_and_sd(reduced.values)
        bound = mean + factor_at(n, special.ndtri(flat), level, method)[:, None] * sd
    return channels.shaped(reduced.restore(bound).reshape(*shares.shape, -1))


def basis_value(
    sample: ArrayLike, family: str, basis: Literal["A", "B"], *, names: LabelsLike = None
) -> PerChannel:
    """The strength that 99% (A) or 90% (B) of the population exceed, with 95% confidence.

    Parameters
    ----------
    sample : array_like
        Positive strengths from one population, ``(n,)`` or ``(n, n_channels)``.
    family : {"normal", "lognormal", "gumbel", "weibull", "any"}
        As in `tolerance_bound`.
    basis : {"A", "B"}
        Which of the two values.
    names : sequence of str, optional
        Names of the channels, for messages.
    """
    p = {"A": 0.99, "B": 0.9}[choice("basis", basis, ("A", "B"))]
    rows, channels = as_rows(sample, names)
    channels.refuse(
        (rows < 0).any(axis=1),
        "has negative strengths",
        "Give compressive strengths as magnitudes.",
    )
    value = tolerance_bound(sample, family, p=p, confidence=0.95, side="min", names=names)
    if np.any(value < 0):
        _, who, others = first_of(value < 0, channels.names)
        message = (
            f"the {basis}-basis value of {who} is negative{others}: the specimens are too few or "
            f"too scattered for the {family} family. Use 'lognormal' or 'weibull'."
        )
        warn(ValidityWarning(message, flagged(value < 0, channels.names)))
    return value
