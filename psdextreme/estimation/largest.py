"""Estimates from the k largest of n runs (Merchant, 1976, section 3.2.1)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from psdextreme._channels import LabelsLike
from psdextreme._checks import Array, PerChannel, Side, choice, count, probability, scalar
from psdextreme.distributions import Distribution
from psdextreme.errors import InputError
from psdextreme.estimation.bounds import Method
from psdextreme.estimation.conservative import GAUSSIAN, from_line
from psdextreme.estimation.likelihood import NORMAL
from psdextreme.estimation.pivots import draws_for, fit_lines, simulate_lines
from psdextreme.estimation.samples import as_rows, reduce


def plotting_positions(
    k: int, total: int, *, confidence: float | None = None, method: Method = "exact"
) -> Array:
    """The probability of not exceeding each of the `k` largest values, the largest first.

    Parameters
    ----------
    k, total : int
        The number of values at hand, and of the runs that they are the largest of.
    confidence : float, optional
        Without it, the mean positions (n + 1 - i) / (n + 1) of Merchant's eq. 46. With it, each
        position is a lower confidence limit, whatever the distribution.
    method : {"exact", "merchant"}
        For the limits: the quantile of Beta(n + 1 - i, i), which solves eq. 47, or the normal
        approximation of eq. 48, which is less conservative.

    Examples
    --------
    >>> plotting_positions(3, 200, confidence=0.9).round(4)
    array([0.9886, 0.9807, 0.9736])
    """
    k = count("k", k)
    n, i = count("total", total, minimum=k), np.arange(1, k + 1)
    choice("method", method, ("exact", "merchant"))
    if confidence is None:
        return (n + 1 - i) / (n + 1)
    level = scalar("confidence", probability("confidence", confidence))
    if method == "exact":
        return special.betainccinv(n + 1.0 - i, i, level)
    z = special.ndtri(level)
    root = np.sqrt(z**2 + 4 * (i - 1) * (n + 1 - i) / n)
    return (2 * (n + 1 - i) + z**2 - z * root) / (2 * (n + z**2))


def effective_sample_size(k: int, total: int) -> float:
    """The size of a complete normal sample whose mean is as precise as that from the `k` largest.

    This is n / λ of Merchant's eq. 51, with λ from the Fisher information of a censored sample
    whose mean and standard deviation are both unknown.

    Parameters
    ----------
    k, total : int
        The number of values at hand, and of the runs that they are the largest of.

    Examples
    --------
    >>> round(effective_sample_size(10, 200), 2)
    3.88
    """
    k = count("k", k)
    n = count("total", total, minimum=k)
    if k == n:
        return float(n)
    share = k / n
    z = special.ndtri(share)
    density = np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
    hidden = density**2 / (1 - share)
    of_mean = share - z * density + hidden
    mixed = z * hidden - (1 + z * z) * density
    of_sd = 2 * share + z * mixed
    return float(n * (of_mean - mixed**2 / of_sd))


def fit_largest(
    sample: ArrayLike,
    total: int,
    family: str = "lognormal",
    *,
    confidence: float | None = None,
    positions: ArrayLike | None = None,
    side: Side = "max",
    names: LabelsLike = None,
    units: LabelsLike = None,
) -> Distribution:
    """The least-squares line through the largest values on probability paper (eq. 40 to 43).

    Parameters
    ----------
    sample : array_like
        The k most extreme values of each channel, ``(k,)`` or ``(k, n_channels)``, in any order.
    total : int
        The number of runs that they were picked from.
    family : {"lognormal", "normal"}
        Signs are treated as in `fit`.
    confidence : float, optional
        Use conservative `plotting_positions`. The confidence is that of each point, not of the
        line's quantiles; ``tolerance_bound(..., total=total)`` keeps it for a quantile.
    positions : array_like, optional
        Plotting positions of your own, for the most extreme value first.
    side : {"max", "min", "abs"}
        With "min" the sample holds the lowest signed minima, and the design value is ``isf(p)``.
    names, units : sequence of str, optional
        Labels of the channels.
    """
    choice("family", family, GAUSSIAN)
    rows, channels = as_rows(sample, names, units)
    chances = plotting_positions(rows.shape[1], total, confidence=confidence)
    if positions is not None:
        if confidence is not None:
            raise InputError("give either confidence or positions, not both.")
        chances = probability("positions", positions)
        if chances.shape != rows.shape[1:] or np.any(np.diff(chances) >= 0):
            raise InputError(f"positions must be {rows.shape[1]} falling probabilities.")
    reduced = reduce(rows, family, side, channels)
    return from_line(reduced, *fit_lines(reduced.values, special.ndtri(chances)), channels)


@dataclass(frozen=True)
class MeanComparison:
    """The result of `compare_means`, per channel.

    Parameters
    ----------
    statistic : float or ndarray
        Merchant's t′, positive where the first mean is the greater.
    degrees_of_freedom : float or ndarray
        Of the t distribution that Merchant compares it with.
    p_value : float or ndarray
        The probability of so large a t′ if the sets share one population, by simulation.
    merchant_p_value : float or ndarray
        The same from his t distribution, which can be far off in either direction.
    """

    statistic: PerChannel
    degrees_of_freedom: PerChannel
    p_value: PerChannel
    merchant_p_value: PerChannel


def compare_means(
    a: ArrayLike,
    b: ArrayLike,
    total: int | tuple[int, int],
    family: str = "lognormal",
    *,
    alternative: Literal["two-sided", "less", "greater"] = "two-sided",
    side: Side = "max",
) -> MeanComparison:
    """Test whether two sets of runs share a mean, from the largest values of each (eq. 49 to 51).

    Parameters
    ----------
    a, b : array_like
        The most extreme values of each set, ``(k,)`` or ``(k, n_channels)``; k may differ.
    total : int or pair of int
        The number of runs in both sets, or in each.
    family : {"lognormal", "normal"}
        For "lognormal" the means are those of the logarithms.
    alternative : {"two-sided", "less", "greater"}
        What is suspected of the signed mean of `a` against that of `b`.
    side : {"max", "min", "abs"}
        With "min" the samples hold the lowest signed minima.
    """
    choice("family", family, GAUSSIAN)
    choice("alternative", alternative, ("two-sided", "less", "greater"))
    totals = np.ravel(total).tolist() * (2 if np.size(total) == 1 else 1)
    (first, channels), (second, others) = as_rows(a, what="a"), as_rows(b, what="b")
    if len(totals) != 2:
        raise InputError(f"total must be one number or a pair, but is {total!r}.")
    if (channels.shape, channels.names) != (others.shape, others.names):
        raise InputError("a and b must have the same channels, in the same order.")
    scales, means, variances, sizes = [], [], [], []
    draws = draws_for(first.shape[1] + second.shape[1])
    null_difference, null_variance = np.zeros((2, draws))
    for seed, (rows, n) in enumerate(zip((first, second), totals, strict=True)):
        k, size = rows.shape[1], effective_sample_size(rows.shape[1], n)
        if size <= 1:
            raise InputError(
                f"the {k} largest of {n} runs are worth only {size:.2g} runs for a mean, too few "
                "for a test. Keep more of the largest values."
            )
        reduced = reduce(rows, family, side, channels)
        mean, sd = fit_lines(reduced.values, special.ndtri(plotting_positions(k, n)))
        scales.append(reduced.sign * ~reduced.dead)
        means.append(reduced.direction * mean)
        variances.append(sd**2 / size)
        sizes.append(size)
        mean, sd = simulate_lines(k, n, NORMAL.isf, draws, seed)
        null_difference += (-1) ** seed * reduced.direction * mean
        null_variance += sd**2 / size
    channels.refuse(scales[0] != scales[1], "has different signs in a and b", "Use 'normal'.")
    difference, variance = means[0] - means[1], sum(variances)
    with np.errstate(divide="ignore", invalid="ignore"):
        t = np.where(difference == 0, 0.0, difference / np.sqrt(variance))
        shares = [np.where(variance > 0, part / variance, 0.5) for part in variances]
    freedom = 1 / sum(share**2 / (size + 1) for share, size in zip(shares, sizes, strict=True)) - 2
    ordered = np.sort(null_difference / np.sqrt(null_variance))
    counts = np.searchsorted(ordered, t, side="right"), len(ordered) - np.searchsorted(ordered, t)
    simulated = (1 + np.array(counts)) / (1 + len(ordered))
    p_values = (
        {"less": less, "greater": greater}.get(
            alternative, 2 * np.minimum(less, greater).clip(0, 0.5)
        )
        for less, greater in (simulated, special.stdtr(freedom, np.array([t, -t])))
    )
    return MeanComparison(*(channels.shaped(np.asarray(v)) for v in (t, freedom, *p_values)))
