"""Fitting a family of distributions to a sample, for all channels at once."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from psdextreme._channels import LabelsLike, first_of, flagged, per_channel
from psdextreme._checks import Array, Side, choice, non_negative, real, require
from psdextreme._threads import spans, threaded
from psdextreme.distributions import GEV, Distribution, Gumbel, Lognormal, Normal, Weibull
from psdextreme.errors import InputError, PsdextremeWarning, warn
from psdextreme.estimation import likelihood, moments
from psdextreme.estimation.likelihood import GUMBEL, NORMAL, Observations
from psdextreme.estimation.samples import (
    OF_MAGNITUDE,
    Channels,
    as_rows,
    check_magnitudes,
    direction,
    signs,
)

FAMILIES = ("normal", "lognormal", "gumbel", "weibull", "weibull3", "gev")
THREE_PARAMETERS = ("weibull3", "gev")
Method = Literal["likelihood", "moments", "least_squares"]
_CLASSES = dict(zip(FAMILIES, (Normal, Lognormal, Gumbel, Weibull, Weibull, GEV), strict=True))


class ShapeWarning(PsdextremeWarning):
    """A fitted distribution has a shape that makes its tail untrustworthy."""


def _beside(name: str, values: Array, rows: Array) -> Array:
    """One value per run, or per run and channel, laid out like the sample's rows."""
    if values.shape not in (rows.shape[1:], rows.shape[::-1]):
        raise InputError(
            f"{name} must have one entry for each value of the sample, or for each of its "
            f"{rows.shape[1]} rows, but has shape {values.shape}."
        )
    return np.broadcast_to(values.T, rows.shape)


def _observations(
    lower: Array,
    channels: Channels,
    censored: ArrayLike | None,
    upper: ArrayLike | None,
    counts: ArrayLike | None,
) -> Observations:
    high = lower
    if upper is not None:
        high = _beside("upper", real("upper", upper), lower)
        channels.refuse(
            ~((high >= lower) & (high > -np.inf) & (lower < np.inf)).all(axis=1),
            "has an upper end that is NaN or lies below its value, or an infinite exact value",
            "Give each interval's lower end in sample and its upper end in upper.",
        )
    if censored is not None:
        flags = real("censored", censored)
        require("censored", flags, (flags == 0) | (flags == 1), "be True or False for each value")
        high = np.where(_beside("censored", flags, lower), np.inf, high)
    weights = np.broadcast_to(1.0, lower.shape)
    if counts is not None:
        weights = non_negative("counts", counts)
        weights = _beside("counts", require("counts", weights, weights % 1 == 0, "be whole"), lower)
        # An empty class must not widen the data's range, so it takes the place of a full one.
        fullest = weights.argmax(axis=1)[:, None]
        lower, high = (
            np.where(weights > 0, ends, np.take_along_axis(ends, fullest, 1))
            for ends in (lower, high)
        )
    return Observations(lower, lower if np.array_equal(lower, high) else high, weights)


def _by_likelihood(data: Observations, family: str) -> tuple[Array, ...]:
    if family == "gev":
        return likelihood.extreme_value_parameters(data)
    if family == "weibull3":
        loc, scale, xi = likelihood.extreme_value_parameters(data.mapped(np.negative))
        modulus = np.where(xi < 0, -1 / xi, np.inf)
        return modulus, scale * modulus, -loc - scale * modulus
    if family == "weibull":
        loc, scale = likelihood.location_and_scale(GUMBEL, data.mapped(lambda x: -_log(x)))
        return 1 / scale, np.exp(-loc)
    standard = GUMBEL if family == "gumbel" else NORMAL
    return likelihood.location_and_scale(
        standard, data.mapped(_log) if family == "lognormal" else data
    )


def _log(x: Array) -> Array:
    return np.log(np.maximum(x, 0))


def _by_moments(data: Observations, family: str) -> tuple[Array, ...]:
    mean, sd, skewness = moments.sample_moments(data)
    if family == "normal":
        return mean, sd
    if family == "lognormal":
        log_variance = np.log1p((sd / mean) ** 2)
        return np.log(mean) - log_variance / 2, np.sqrt(log_variance)
    if family == "gumbel":
        return mean - GUMBEL.mean * sd / GUMBEL.sd, sd / GUMBEL.sd
    if family == "weibull":
        return moments.weibull_for_moments(mean, sd)
    if family == "gev":
        xi = moments.shape_for_skewness(skewness)
        unit = GEV(0.0, 1.0, np.nan_to_num(xi))
        return mean - unit.mean() * sd / unit.std(), sd / unit.std(), xi
    xi = moments.shape_for_skewness(-skewness)
    modulus = np.where(xi < 0, -1 / xi, np.inf)
    unit_mean, unit_sd = moments.weibull_mean_and_sd(modulus)
    return modulus, sd / unit_sd, mean - unit_mean * sd / unit_sd


def estimate(data: Observations, family: str, method: str = "likelihood") -> Array:
    """The parameters of the family's class, one row each; not finite where there is no fit."""

    def block(rows: slice) -> Array:
        part = data[rows].mapped(np.ascontiguousarray)
        with np.errstate(all="ignore"):
            return np.array((_by_moments if method == "moments" else _by_likelihood)(part, family))

    n, runs = data.lower.shape
    return np.concatenate(list(threaded(block, spans(n, max(1, 60_000 // runs)))), axis=1)


def build(family: str, parameters: Array) -> Distribution:
    return _CLASSES[family](*parameters)


def _constants(family: str, value: Array) -> Array:
    """Parameters for a constant. Where it is 0, a family of magnitudes gives 1 instead."""
    zero, magnitude = np.zeros_like(value), np.where(value > 0, value, 1.0)
    special = {
        "lognormal": (np.log(magnitude), zero),
        "weibull": (zero + 1, zero, magnitude),
        "weibull3": (zero + 1, zero, value),
        "gev": (value, zero, zero),
    }
    return np.array(special.get(family, (value, zero)))


def _refuse_failures(parameters: Array, family: str, channels: Channels) -> None:
    if family == "weibull3":
        channels.refuse(
            parameters[0] == np.inf,
            "is skewed further to the left than any three-parameter Weibull distribution",
            "Fix the threshold with threshold=, or use the limiting family: 'gumbel' of the "
            "opposite side (side='min' for strengths).",
        )
        channels.refuse(
            parameters[0] == 0,
            "has an unbounded likelihood, which grows without limit as the Weibull threshold "
            "nears the smallest value",
            "Use method='least_squares' or method='moments', or a fixed threshold (threshold=).",
        )
    if family == "gev":
        channels.refuse(
            np.isinf(parameters[2]),
            "has an unbounded likelihood, which grows without limit as the end of the GEV "
            "distribution nears an extreme value",
            "Use method='moments' or the 'gumbel' family, or add runs.",
        )
    channels.refuse(
        ~np.isfinite(parameters).all(axis=0),
        f"does not determine the parameters of the {family} family",
        "Add exact values, or use a family with fewer parameters.",
    )


def _check_method(data: Observations, family: str, method: str) -> None:
    choice("method", method, ("likelihood", "moments", "least_squares"))
    if method == "moments" and not np.isfinite([data.lower, data.upper]).all():
        raise InputError(
            "moments cannot be taken of censored values or open classes. Use method='likelihood'."
        )
    if method == "least_squares" and not (
        family.startswith("weibull") and data.exact and (data.counts == 1).all()
    ):
        raise InputError(
            "method='least_squares' is for the Weibull families, with exact values and no counts. "
            "For a line through the largest values of a sample, see fit_largest."
        )


def _parameters(data: Observations, family: str, method: str, channels: Channels) -> Array:
    needed = 3 if family in THREE_PARAMETERS else 2
    informative = np.isfinite(data.lower) | np.isfinite(data.upper)
    channels.refuse(
        data.total(informative) < needed,
        f"has fewer than the {needed} values that the {family} family needs",
        "Add runs.",
    )
    low, high = data.span()
    constant = data.lower.min(axis=1) == data.upper.max(axis=1)
    channels.refuse(
        ~constant & ~(high > low),
        "shows no scatter: one value would satisfy all its censored or grouped observations",
        "Add exact values, or use narrower classes.",
    )
    parameters = _constants(family, np.where(constant, low, 1.0))
    varying = np.flatnonzero(~constant)
    if varying.size:
        part = data[varying] if constant.any() else data
        if method == "least_squares":
            from psdextreme.estimation.least_squares_weibull import least_squares_weibull

            fixed = 0.0 if family == "weibull" else None
            names = flagged(~constant, channels.names) if channels.shape else None
            found = np.array(least_squares_weibull(part.lower.T, fixed, names))
        else:
            found = estimate(part, family, method)
        parameters[2:, varying] = 0.0
        parameters[: len(found), varying] = found
    _refuse_failures(parameters, family, channels)
    return parameters


def _warn_of_shape(
    fitted: Distribution, data: Observations, parameters: Array, family: str, channels: Channels
) -> None:
    if family not in THREE_PARAMETERS:
        return
    (low, high), (least, most) = data.span(), fitted.support()
    doubts = [
        (
            (least > low) | (most < high),
            "ends short of the sample's own extreme, which it thus declares impossible",
            "Use method='likelihood' or another family.",
        ),
        (
            (np.abs(parameters[2]) > 0.5) & (family == "gev"),
            "has a shape beyond ±0.5, so that its tail either stops dead or has no variance",
            "Look for outliers or mixed populations, add runs, or use 'gumbel'.",
        ),
    ]
    for doubtful, fault, remedy in doubts:
        if doubtful.any():
            _, who, others = first_of(doubtful, channels.names)
            message = f"the {family} fit of {who} {fault}{others}. {remedy}"
            warn(ShapeWarning(message, flagged(doubtful, channels.names)))
            return


def signed(magnitude: Distribution, factor: Array, channels: Channels) -> Distribution:
    """The labelled distribution of `factor` times a magnitude; unwrapped where that is 1."""
    result = magnitude if np.all(factor == 1) else magnitude * channels.shaped(factor)
    return result.labelled(channels.names, channels.units)


def fit(
    sample: ArrayLike,
    family: str,
    *,
    method: Method = "likelihood",
    side: Side = "max",
    censored: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    counts: ArrayLike | None = None,
    threshold: ArrayLike | None = None,
    names: LabelsLike = None,
    units: LabelsLike = None,
) -> Distribution:
    """The distribution of a family that best describes a sample.

    This is a best estimate, too low about as often as too high. See `tolerance_bound` for a
    value that allows for the number of runs.

    Parameters
    ----------
    sample : array_like
        Shape ``(n_runs,)`` or ``(n_runs, n_channels)``. A constant channel gives a constant.
    family : {"normal", "lognormal", "gumbel", "weibull", "weibull3", "gev"}
        Gumbel and GEV are those of maxima; the GEV's ``xi`` is minus SciPy's ``c``. Lognormal and
        two-parameter Weibull describe the magnitude of a load that keeps its sign: a negative
        channel gives their mirror image, and one that changes sign raises `SignError`.
    method : {"likelihood", "moments", "least_squares"}
        Maximum likelihood, whose normal variance divides by n; the mean with the unbiased second
        and third moments, counting each class at its middle; or, for the Weibull families, the
        straightest line on Weibull paper.
    side : {"max", "min", "abs"}
        With "min" the sample holds signed minima: "gumbel", "gev" and "weibull3" are mirrored,
        and the design value is ``isf(p)``. For Weibull strengths, leave the default.
    censored : array_like of bool, optional
        True where the real value is only known to lie above the one given, as for a survivor.
    upper : array_like, optional
        The upper end of each interval or class, whose lower end is in `sample`. Ends may be
        infinite, and equal ends mean an exact value.
    counts : array_like of int, optional
        How often each value or class occurred.
    threshold : array_like, optional
        A known smallest value for the Weibull families, once or per channel.
    names, units : sequence of str, optional
        Labels of the channels.

    Raises
    ------
    FitError
        If some channel has no fit. Its ``channels`` names them all.

    Examples
    --------
    Five failures and a hundred survivors:

    >>> fit([1, 2, 3, 4, 5, 6], "weibull", censored=[0, 0, 0, 0, 0, 1], counts=[1] * 5 + [100])
    Weibull(modulus=1.21554, scale=71.8322, threshold=0)
    """
    choice("family", family, FAMILIES)
    rows, channels = as_rows(sample, names, units, open_ends=upper is not None)
    data = _observations(rows, channels, censored, upper, counts)
    _check_method(data, family, method)
    factor = np.full(len(rows), direction(side) if family != "normal" else 1.0)
    check_magnitudes(data.upper, side, channels)
    if threshold is not None:
        return _above_threshold(data, family, method, side, threshold, channels)
    dead = np.zeros(len(rows), bool)
    if family in OF_MAGNITUDE:
        factor = signs(data.lower, data.upper, family, channels)
        dead[:] = ~(data.lower.any(axis=1) | data.upper.any(axis=1))
    if np.any(factor < 0):
        data = data.mapped(lambda x: x * factor[:, None])
    parameters = _parameters(data, family, method, channels)
    if family == "weibull":
        parameters[2, dead] = 0.0
    else:
        factor[dead] = 0.0
    fitted = build(family, channels.shaped(parameters))
    _warn_of_shape(fitted, data, parameters, family, channels)
    return signed(fitted, factor, channels)


def _above_threshold(
    data: Observations,
    family: str,
    method: str,
    side: Side,
    threshold: ArrayLike,
    channels: Channels,
) -> Distribution:
    if not family.startswith("weibull") or side == "min":
        raise InputError(
            "threshold is the smallest possible value of a Weibull distribution: it needs the "
            "family 'weibull' or 'weibull3', and does not go with side='min'."
        )
    start = per_channel("threshold", threshold, channels.shape).reshape(-1)
    channels.refuse(
        data.upper.min(axis=1) <= start, "has a value at or below the threshold", "Lower it."
    )
    parameters = _parameters(data.mapped(lambda x: x - start[:, None]), "weibull", method, channels)
    parameters[2] += start
    return Weibull(*channels.shaped(parameters), **channels.labels)
