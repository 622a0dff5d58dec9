"""A whole distribution on the safe side of a small sample (Merchant, 1976, section 3.2.2)."""

import numpy as np
from numpy.typing import ArrayLike

from psdextreme._channels import LabelsLike
from psdextreme._checks import Array, Side, choice, finite, probability, scalar
from psdextreme.distributions import Distribution, Lognormal, Normal
from psdextreme.errors import InputError
from psdextreme.estimation.bounds import Method, factor_at, warn_if_unsafe
from psdextreme.estimation.fitting import signed
from psdextreme.estimation.pivots import line_weights
from psdextreme.estimation.samples import Channels, Reduced, as_rows, mean_and_sd, reduce

GAUSSIAN = ("normal", "lognormal")


def from_line(reduced: Reduced, mean: Array, sd: Array, channels: Channels) -> Distribution:
    """The distribution of loads that are normal on the reduced scale."""
    if reduced.family == "normal":
        loc = channels.shaped(reduced.direction * mean)
        return Normal(loc, channels.shaped(sd), **channels.labels)
    magnitude = Lognormal(channels.shaped(reduced.sign * mean), channels.shaped(sd))
    return signed(
        magnitude, np.where(reduced.dead, 0.0, reduced.direction * reduced.sign), channels
    )


def conservative_fit(
    sample: ArrayLike,
    family: str = "lognormal",
    *,
    confidence: float = 0.9,
    side: Side = "max",
    scores: ArrayLike = (1, 2, 3, 4, 5),
    method: Method = "exact",
    names: LabelsLike = None,
    units: LabelsLike = None,
) -> Distribution:
    """The least-squares lognormal through several tolerance bounds (Merchant, 1976, Appendix I).

    Use it where a distribution is needed, as in `combine`. Its quantiles hold the confidence
    only roughly, and only within the range of `scores`; for one quantile, `tolerance_bound` is
    exact.

    Parameters
    ----------
    sample : array_like
        The extreme of each run, shape ``(n_runs,)`` or ``(n_runs, n_channels)``.
    family : {"lognormal", "normal"}
        Signs are treated as in `fit`.
    confidence : float
        The confidence of each bound.
    side : {"max", "min", "abs"}
        With "min" the sample holds signed minima, and the design value is ``isf(p)``.
    scores : array_like
        The quantiles to bound, in standard deviations beyond the mean. The default is Merchant's
        fit "a"; his fit "b" is ``range(-4, 6)``.
    method : {"exact", "merchant"}
        As in `tolerance_factor`. His program uses "merchant".
    names, units : sequence of str, optional
        Labels of the channels.
    """
    choice("family", family, GAUSSIAN)
    rows, channels = as_rows(sample, names, units)
    levels = finite("scores", scores)
    if levels.ndim != 1 or np.unique(levels).size < 2:
        raise InputError("scores must list at least two different numbers.")
    level = scalar("confidence", probability("confidence", confidence))
    warn_if_unsafe(level)
    reduced = reduce(rows, family, side, channels)
    mean, sd = mean_and_sd(reduced.values)
    shift, stretch = line_weights(levels) @ factor_at(rows.shape[1], levels, level, method)
    return from_line(reduced, mean + shift * sd, stretch * sd, channels)
