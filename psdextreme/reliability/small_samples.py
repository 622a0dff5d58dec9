"""Confidence from few tests of load and strength (Margetson and Laurillard, 1980)."""

import functools
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from psdextreme._checks import Array, PerChannel, Seed, choice, count, finite, probability, scalar
from psdextreme._threads import spans
from psdextreme.distributions.families import Weibull
from psdextreme.errors import InputError, PsdextremeWarning, ValidityWarning, warn
from psdextreme.estimation.least_squares_weibull import least_squares_weibull, log_line
from psdextreme.reliability.interference import overlap, pair

Limits: TypeAlias = Literal["simulated", "margetson"]
#: Beyond this sample size the pivots keep their form and only shrink.
_LARGEST_SIMULATED = 1000
#: The fewest replicates beyond a limit with which its tail probability is right to about 10%.
_FEWEST_BEYOND = 100


class NormalShortcutWarning(PsdextremeWarning):
    """A failure probability rests on a normal distribution of load minus strength."""


@dataclass(frozen=True)
class WeibullLimits:
    """A Weibull fit with confidence limits on its parameters.

    Attributes
    ----------
    distribution : Weibull
        The least-squares fit.
    modulus, scale : tuple
        The lower and the upper limit, each a number or one per channel.
    """

    distribution: Weibull
    modulus: tuple[PerChannel, PerChannel]
    scale: tuple[PerChannel, PerChannel]


def simulate_pivots(n: int, replicates: int, rng: Seed) -> Array:
    """Draws of ln(M_s / M) and M_s ln(X_0s / X_0), which no parameter affects (eq. 25 to 27)."""
    generator, size = np.random.default_rng(rng), min(n, _LARGEST_SIMULATED)
    pivots = np.empty((2, replicates))
    for rows in spans(replicates, 2**18 // size):
        # Scaled gaps between sorted exponential values are exponential, which saves the sort.
        gaps = generator.standard_exponential((rows.stop - rows.start, size))
        ordered = np.cumsum(gaps / np.arange(size, 0, -1), axis=1)
        modulus, log_scale = log_line(np.log(ordered).T)
        pivots[:, rows] = np.log(modulus), modulus * log_scale
    if n > size:
        bias = pivots.mean(axis=1, keepdims=True)
        pivots = bias * size / n + (pivots - bias) * np.sqrt(size / n)
    return pivots


def _simulated_quantiles(n: int, confidence: float, replicates: int, rng: Seed) -> Array:
    return np.quantile(simulate_pivots(n, replicates, rng), [confidence, 1 - confidence], axis=1).T


_seeded_quantiles = functools.lru_cache(maxsize=256)(_simulated_quantiles)


def _pivot_quantiles(
    n: int, confidence: float, limits: Limits, replicates: int, rng: Seed
) -> Array:
    """The upper and the lower quantile (columns) of the two pivots (rows)."""
    if choice("limits", limits, ("simulated", "margetson")) == "margetson":
        z = special.ndtri(confidence) * np.array([1.0, -1.0])
        return np.array([1 / n + z / np.sqrt(n), 1.5 * n ** -np.sqrt(1 / 3) * z])
    replicates = count("replicates", replicates)
    needed = round(_FEWEST_BEYOND / (1 - confidence))
    if replicates < needed:
        raise InputError(
            f"a confidence of {confidence:g} needs replicates={needed} or more, not {replicates}."
        )
    quantiles = _seeded_quantiles if isinstance(rng, int) else _simulated_quantiles
    return quantiles(n, confidence, replicates, rng)


def _check_sample(name: str, sample: ArrayLike) -> Array:
    if hasattr(sample, "cdf"):
        raise InputError(f"{name} must be the measured values, not a distribution.")
    values = finite(name, sample)
    if values.ndim not in (1, 2) or len(values) < 3:
        raise InputError(
            f"{name} must have shape (n,) or (n, n_channels) with n at least 3, but has shape "
            f"{values.shape}."
        )
    return values


def _check_confidence(confidence: float, limits: Limits, *samples: Array) -> float:
    level = scalar("confidence", probability("confidence", confidence))
    if level < 0.5:
        raise InputError(f"confidence must be at least 0.5, such as 0.95, but is {level:g}.")
    outside = [len(sample) for sample in samples if not 10 <= len(sample) <= 100]
    if limits == "margetson" and outside:
        warn(
            ValidityWarning(
                f"Margetson's eq. 28 to 32 were fitted to samples of 10 to 100, not {outside[0]}, "
                "and miss their confidence elsewhere. Use limits='simulated'."
            )
        )
    return level


def _limits(name: str, values: Array, threshold: ArrayLike, quantiles: Array) -> WeibullLimits:
    try:
        modulus, scale, origin = least_squares_weibull(values, finite("threshold", threshold))
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    (m_high, m_low), (s_high, s_low) = quantiles
    return WeibullLimits(
        Weibull(modulus, scale, origin),
        (modulus * np.exp(-m_high), modulus * np.exp(-m_low)),
        (scale * np.exp(-s_high / modulus), scale * np.exp(-s_low / modulus)),
    )


def weibull_limits(
    sample: ArrayLike,
    confidence: float = 0.95,
    *,
    threshold: ArrayLike = 0.0,
    limits: Limits = "simulated",
    replicates: int = 100_000,
    rng: Seed = 0,
) -> WeibullLimits:
    """Confidence limits on the modulus and scale of a Weibull with a known threshold.

    Parameters
    ----------
    sample : array_like
        Uncensored values in any order, ``(n,)`` or ``(n, n_channels)``.
    confidence : float
        The confidence of each limit on its own. Two 95% limits enclose a 90% interval.
    threshold : array_like
        The known threshold. One that was fitted to the same sample voids the confidence.
    limits : {"simulated", "margetson"}
        Quantiles of the simulated pivots, or the normal approximations of eq. 28 to 32.
    replicates : int
        The number of simulated samples.
    rng : int or numpy.random.Generator
        Their source of randomness. The fixed default gives the same limits on every call.

    Returns
    -------
    WeibullLimits

    Examples
    --------
    >>> sample = [412, 447, 468, 481, 503, 517, 534, 552, 579, 621]
    >>> np.round(weibull_limits(sample, threshold=300).modulus, 1)
    array([2.1, 5.9])
    """
    values = _check_sample("sample", sample)
    level = _check_confidence(confidence, limits, values)
    quantiles = _pivot_quantiles(len(values), level, limits, replicates, rng)
    return _limits("sample", values, threshold, quantiles)


def failure_probability_bound(
    loads: ArrayLike,
    strengths: ArrayLike,
    confidence: float = 0.95,
    *,
    load_threshold: ArrayLike = 0.0,
    strength_threshold: ArrayLike = 0.0,
    uncertainty: ArrayLike = 1.0,
    method: Literal["integrate", "normal"] = "integrate",
    limits: Limits = "simulated",
    replicates: int = 100_000,
    rng: Seed = 0,
) -> PerChannel:
    """An upper confidence bound on the failure probability, from two Weibull samples.

    The load takes the upper limit of its scale and the strength the lower (eq. 33 to 38).
    With ``limits="margetson"`` both take the lower limit of the modulus, as in the report. That is
    not always the unfavourable one, so the default takes the worst pair of limits.

    Parameters
    ----------
    loads, strengths : array_like
        Measured values, ``(n,)`` or ``(n, n_channels)``. The two sizes may differ.
    confidence : float
        The least share of such pairs of samples whose bound is above the true probability.
    load_threshold, strength_threshold : array_like
        The known Weibull thresholds.
    uncertainty : array_like
        As in `failure_probability`.
    method : {"integrate", "normal"}
        The interference integral, or the report's normal distribution of the difference
        (eq. 41 to 44), which can be hundreds of times too low and therefore warns.
    limits, replicates, rng
        As in `weibull_limits`.

    Returns
    -------
    float or ndarray
        One bound per channel.
    """
    choice("method", method, ("integrate", "normal"))
    samples = _check_sample("loads", loads), _check_sample("strengths", strengths)
    level = _check_confidence(confidence, limits, *samples)
    quantiles = [
        _pivot_quantiles(len(values), level, limits, replicates, rng) for values in samples
    ]
    load = _limits("loads", samples[0], load_threshold, quantiles[0])
    strength = _limits("strengths", samples[1], strength_threshold, quantiles[1])
    ends = 1 if limits == "margetson" else 2
    demands = [Weibull(m, load.scale[1], load.distribution.threshold) for m in load.modulus[:ends]]
    capacities = [
        Weibull(m, strength.scale[0], strength.distribution.threshold)
        for m in strength.modulus[:ends]
    ]
    factor = pair(demands[0], capacities[0], uncertainty).uncertainty
    pairs = [(demand * factor, capacity) for demand in demands for capacity in capacities]
    bound = np.max([overlap(*both) for both in pairs], axis=0)
    if method == "integrate":
        return bound
    scores = [(y.mean() - x.mean()) / np.sqrt(y.var() + x.var()) for y, x in pairs]
    shortcut = special.ndtr(np.max(scores, axis=0))
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = np.max(np.where(bound > 0, bound / shortcut, 0.0))
    warn(
        NormalShortcutWarning(
            "the normal shortcut misjudges Weibull tails, so its bound does not hold the stated "
            f"confidence. Here integration gives up to {ratio:.3g} times as much. Use "
            "method='integrate'."
        )
    )
    return shortcut
