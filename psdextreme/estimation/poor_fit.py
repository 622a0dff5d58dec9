"""The warning that the peaks of runs contradict the family fitted to them."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from psdextreme import estimation
from psdextreme._channels import first_of, flagged
from psdextreme._checks import Array
from psdextreme.distributions import Distribution
from psdextreme.errors import PsdextremeWarning, collect_warnings, warn

#: The chance that the right family draws a warning on any of the channels.
_FALSE_ALARM = 0.01
_TESTED = ("normal", "lognormal", "gumbel", "weibull")
_DRAWS, _FEWEST_TESTED, _MOST_TESTED = 1999, 5, 2000


class PoorFitWarning(PsdextremeWarning):
    """The peaks of the runs do not support the distribution that stands for them."""


def _p_values(peaks: Array, families: Array, seed: int) -> Array:
    """Of the Anderson-Darling test, for the families that have only a location and a scale."""
    p = np.full(len(families), np.nan)
    # The test's cost grows with the sample, and this many are enough to reject a family.
    sample = peaks[:: -(-len(peaks) // _MOST_TESTED)]
    for family in _TESTED:
        columns = np.flatnonzero(families == family)
        if columns.size:
            with collect_warnings() as ties:
                found = estimation.goodness_of_fit(
                    sample[:, columns], family, draws=_DRAWS, rng=seed
                )
            p[columns] = found.ad_p
            p[columns[[int(name) for tie in ties for name in tie.channels]]] = np.nan
    return p


def check_fit(
    peaks: Array,
    fitted: Distribution,
    families: Array,
    names: Sequence[str],
    side: str,
    seed: int = 0,
    remedy: str = "compare another choice of family=",
) -> Array:
    """Warn where a complete sample contradicts its family, and return the p-values of the fit.

    `peaks` has shape (n_runs, n_channels). It and `fitted` face upward: minima come negated.
    """
    n, varies = len(peaks), np.ptp(peaks, axis=0) > 0
    if n < _FEWEST_TESTED or not varies.any():
        return np.full(len(names), np.nan)
    level = _FALSE_ALARM / varies.sum()
    p_values = np.where(varies, _p_values(peaks, families, seed), np.nan)
    # A sample of n passes the fitted level that one run passes with q in about n q of cases.
    poor = varies & (n * fitted.sf(peaks.max(axis=0)) < level)
    # Among many channels some reach the least p-value by chance, but only so many.
    least = 1 / (_DRAWS + 1)
    rejected = p_values <= max(level, least)
    if level >= least or special.bdtrc(rejected.sum() - 1, varies.sum(), least) <= _FALSE_ALARM:
        poor |= rejected
    if poor.any():
        at, who, others = first_of(poor, tuple(names))
        message = (
            f"on the side {side!r}, the peaks of {who} do not follow the fitted "
            f"{families[at]} distribution{others}, so its tail and its bound may be wrong. "
            f"Look for a faulty run, and {remedy}."
        )
        warn(PoorFitWarning(message, flagged(poor, tuple(names))))
    return p_values
