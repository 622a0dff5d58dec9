"""How well a family fits, and which fits best (Hayes, 1965, chapter II)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from psdextreme._channels import LabelsLike, first_of, flagged
from psdextreme._checks import Array, PerChannel, Seed, Side, choice, count
from psdextreme._threads import spans
from psdextreme.distributions import GEV, Distribution, Gumbel, Normal, Weibull
from psdextreme.errors import InputError, PsdextremeWarning, collect_warnings, warn
from psdextreme.estimation.fitting import FAMILIES, THREE_PARAMETERS, build, estimate, fit
from psdextreme.estimation.likelihood import Observations
from psdextreme.estimation.samples import Channels, FitError, as_rows, check_magnitudes, direction

Tail = Literal["upper", "lower"]
Criterion = Literal["aic", "ks", "ad", "chi_square", "psi_square"]
_TESTS = ("ks", "ad", "chi_square")


class TiesWarning(PsdextremeWarning):
    """A sample is rounded so coarsely that tests for continuous data reject too often."""


def sturges(n: int) -> int:
    """The number of classes for n values."""
    return round(1 + 3.3 * np.log10(n))


def psi_square(observed: Array, expected: Array) -> Array:
    """The sum of ((observed - expected) / observed)² over classes that run outward on axis 0.

    An empty class, whose term would be infinite, joins the next one further out.
    """
    total = carried = np.zeros(observed.shape[1:])
    for seen, due in zip(observed, expected, strict=True):
        carried = carried + due
        total = total + np.where(seen > 0, (1 - carried / np.maximum(seen, 1)) ** 2, 0.0)
        carried = np.where(seen > 0, 0.0, carried)
    return total


def _tail_statistic(x: Array, fitted: Distribution, tail: Tail) -> Array:
    """Hayes's psi-square over half of Sturges' classes, of equal width. `x` is sorted."""
    n, classes = len(x), sturges(len(x))
    if tail == "lower":
        x, fitted = -x[::-1], -fitted
    edges = x[0] + (x[-1] - x[0]) * np.arange(classes // 2, classes)[:, None] / classes
    beyond = np.array([(x > edge).sum(axis=0) for edge in edges]), n * fitted.sf(edges)
    return psi_square(*(-np.diff(counts, axis=0, append=0) for counts in beyond))


def _statistics(x: Array, fitted: Distribution) -> Array:
    """The three of `_TESTS`, for a sorted sample with one channel per column."""
    n, classes = len(x), sturges(len(x))
    rank = np.arange(1, n + 1)[:, None]
    log_below, log_above = fitted.logcdf(x), fitted.logsf(x)
    below = np.exp(log_below)
    ks = np.maximum(rank / n - below, below - (rank - 1) / n).max(axis=0)
    ad = -n - ((2 * rank - 1) * (log_below + log_above[::-1])).mean(axis=0)
    cell = np.minimum((below * classes).astype(int), classes - 1)
    squares = sum((cell == k).sum(axis=0) ** 2 for k in range(classes))
    return np.array([ks, ad, squares * classes / n - n])


def _null(source: Distribution, family: str, n: int, draws: int, seed: int) -> Array:
    """The sorted statistics of samples from `source`, each against its own fit."""
    rng, found = np.random.default_rng(seed), []
    for part in spans(draws, max(1, 500_000 // n)):
        rows = np.sort(source.rvs((part.stop - part.start, n), rng=rng), axis=1)
        parameters = estimate(Observations(rows, rows, np.ones_like(rows)), family)
        good = np.isfinite(parameters).all(axis=0)
        if good.any():
            found.append(_statistics(rows[good].T, build(family, parameters[:, good])))
    return np.sort(np.concatenate(found, axis=1), axis=1) if found else np.empty((3, 0))


def _p_values(
    statistics: Array, fitted: Distribution, family: str, n: int, draws: int, seed: int
) -> Array:
    """A parametric bootstrap. Location and scale drop out, so channels share their simulations."""
    shapes: Any = getattr(fitted, "base", fitted)
    sources: list[tuple[Any, Distribution]]
    if family == "gev":
        grid = np.round(np.atleast_1d(shapes.xi) / 0.05) * 0.05
        sources = [(grid == xi, GEV(0, 1, xi)) for xi in np.unique(grid)]
    elif family == "weibull3":
        grid = (np.floor(1 / np.atleast_1d(shapes.modulus) / 0.05) + 0.5) * 0.05
        sources = [(grid == inverse, Weibull(1 / inverse, 1)) for inverse in np.unique(grid)]
    else:
        family = "normal" if family in ("normal", "lognormal") else "gumbel"
        sources = [(slice(None), Normal() if family == "normal" else Gumbel(0, 1))]
    p = np.empty_like(statistics)
    for chosen, source in sources:
        for row, null in enumerate(_null(source, family, n, draws, seed)):
            smaller = np.searchsorted(null, statistics[row, chosen] - 1e-9)
            p[row, chosen] = (1 + len(null) - smaller) / (1 + len(null))
    return p


def _warn_of_ties(x: Array, channels: Channels) -> None:
    """Rounding adds half the largest tie's share to D, which is about 0.6 / √n without it."""
    run = max(2, int(0.6 * np.sqrt(len(x))))
    tied = (x[run:] == x[:-run]).any(axis=0) & (x[-1] > x[0])
    if tied.any():
        _, who, others = first_of(tied, channels.names)
        message = (
            f"{who} holds one value more than {run} times{others}, so the p-values, which are for "
            "continuous data, are too small. Use unrounded values, or only compare the families."
        )
        warn(TiesWarning(message, flagged(tied, channels.names)))


def _which_tail(tail: Tail | None, side: Side) -> Tail:
    if tail is None:
        return "upper" if direction(side) > 0 else "lower"
    return choice("tail", tail, ("upper", "lower"))


@dataclass(frozen=True)
class GoodnessOfFit:
    """The result of `goodness_of_fit`, per channel. A small p-value speaks against the family.

    Parameters
    ----------
    distribution : Distribution
        The fit by maximum likelihood that was tested.
    ks, ks_p : float or ndarray
        Kolmogorov and Smirnov's D, and its p-value.
    ad, ad_p : float or ndarray
        Anderson and Darling's A², which weighs the tails more, and its p-value.
    chi_square, chi_square_p : float or ndarray
        Pearson's statistic over 1 + 3.3 log10(n) equally likely classes, and its p-value.
    psi_square : float or ndarray
        Hayes's measure of misfit in one tail. It has no p-value.
    """

    distribution: Distribution
    ks: PerChannel
    ks_p: PerChannel
    ad: PerChannel
    ad_p: PerChannel
    chi_square: PerChannel
    chi_square_p: PerChannel
    psi_square: PerChannel


def goodness_of_fit(
    sample: ArrayLike,
    family: str,
    *,
    side: Side = "max",
    tail: Tail | None = None,
    draws: int = 1999,
    rng: Seed = 0,
    names: LabelsLike = None,
) -> GoodnessOfFit:
    """Fit a family to a complete sample and test the fit.

    The p-values allow for the fitted parameters: samples of the same size are simulated and
    fitted in the same way.

    Parameters
    ----------
    sample : array_like
        At least five values per channel, ``(n_runs,)`` or ``(n_runs, n_channels)``.
    family, side : str
        As in `fit`.
    tail : {"upper", "lower"}, optional
        The half of the classes that psi-square covers. The default follows `side`; strengths
        need "lower".
    draws : int
        The number of simulated samples. No p-value falls below 1 / (draws + 1).
    rng : int or numpy.random.Generator, optional
        The source of randomness. The default gives the same p-values every time.
    names : sequence of str, optional
        Names of the channels.
    """
    rows, channels = as_rows(sample, names, minimum=5)
    which, draws = _which_tail(tail, side), count("draws", draws, minimum=19)
    fitted = fit(sample, family, side=side, names=channels.names)
    x = np.sort(rows, axis=1).T
    _warn_of_ties(x, channels)
    statistics = np.where(x[-1] > x[0], _statistics(x, fitted), 0.0)
    seed = int(np.random.default_rng(rng).integers(2**63))
    p = _p_values(statistics, fitted, family, len(x), draws, seed)
    psi = np.where(x[-1] > x[0], _tail_statistic(x, fitted, which), 0.0)
    pairs = (values for pair in zip(statistics, p, strict=True) for values in pair)
    return GoodnessOfFit(fitted, *(channels.shaped(values) for values in (*pairs, psi)))


@dataclass(frozen=True)
class Ranking:
    """The result of `rank_families`.

    Parameters
    ----------
    families : tuple of str
        The candidates, in the order of the rows below.
    statistic : ndarray
        The criterion, ``(n_families,)`` or ``(n_families, n_channels)``. Smaller is better, and
        it is infinite where a family has no fit.
    ranks : ndarray
        In the same shape: 1 for the best. Tied families share the mean of their ranks.
    mean_rank : dict
        Each family's rank averaged over the channels, the best family first.
    best : str or tuple of str
        The best family of each channel.
    """

    families: tuple[str, ...]
    statistic: Array
    ranks: Array
    mean_rank: dict[str, float]
    best: Any


def _criterion(x: Array, family: str, by: Criterion, side: Side, tail: Tail) -> Array:
    result = np.where(x[-1] > x[0], np.inf, 0.0)
    left = np.flatnonzero(result)
    while left.size:
        try:
            with collect_warnings():  # Doubts about a candidate return if it is chosen and fitted.
                fitted = fit(x[:, left], family, side=side)
        except FitError as error:
            left = np.delete(left, [int(position) for position in error.channels])
            continue
        if by == "aic":
            n, k = len(x), 3 if family in THREE_PARAMETERS else 2
            result[left] = 2 * k * n / (n - k - 1) - 2 * fitted.logpdf(x[:, left]).sum(axis=0)
        elif by == "psi_square":
            result[left] = _tail_statistic(x[:, left], fitted, tail)
        else:
            result[left] = _statistics(x[:, left], fitted)[_TESTS.index(by)]
        break
    return result


def rank_families(
    sample: ArrayLike,
    families: Sequence[str] = FAMILIES,
    *,
    by: Criterion = "aic",
    side: Side = "max",
    tail: Tail | None = None,
    names: LabelsLike = None,
) -> Ranking:
    """Rank families by their fit to each channel, and average the ranks as Hayes does.

    Parameters
    ----------
    sample : array_like
        At least five values per channel, ``(n_runs,)`` or ``(n_runs, n_channels)``.
    families : sequence of str
        The candidates; by default all that `fit` knows.
    by : {"aic", "ks", "ad", "chi_square", "psi_square"}
        Akaike's criterion, corrected for small samples, or a statistic of `goodness_of_fit`.
        Only the first charges a family for a third parameter.
    side, tail : str
        As in `goodness_of_fit`.
    names : sequence of str, optional
        Names of the channels, for messages.
    """
    from scipy.stats import rankdata

    given = (families,) if isinstance(families, str) else families
    candidates = tuple(dict.fromkeys(choice("family", family, FAMILIES) for family in given))
    if not candidates:
        raise InputError("families must name at least one family.")
    choice("by", by, ("aic", *_TESTS, "psi_square"))
    rows, channels = as_rows(sample, names, minimum=5)
    check_magnitudes(rows, side, channels)
    x, which = np.sort(rows, axis=1).T, _which_tail(tail, side)
    statistic = np.array([_criterion(x, family, by, side, which) for family in candidates])
    channels.refuse(
        np.isinf(statistic).all(axis=0), "has no fit in any of the families", "Add 'normal'."
    )
    ranks = rankdata(statistic, axis=0)
    mean = ranks.mean(axis=1)
    best = tuple(candidates[row] for row in statistic.argmin(axis=0))
    return Ranking(
        candidates,
        channels.shaped(statistic),
        channels.shaped(ranks),
        {candidates[row]: float(mean[row]) for row in np.argsort(mean, kind="stable")},
        best if channels.shape else best[0],
    )
