"""Exact upper confidence bounds on a quantile of a family with a location and a scale.

Arrays of samples hold one channel per row. Bounds come back with shape (n_p, n_channels).
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from psdextreme._checks import Array
from psdextreme._threads import spans, threaded
from psdextreme.errors import InputError
from psdextreme.estimation.likelihood import GUMBEL, Observations, location_and_scale


def noncentral_factor(n: Array, score: Array, confidence: Array) -> Array:
    """K such that mean + K sd of n normal values exceeds the quantile at `score` so often."""
    from scipy.stats import nct

    return np.asarray(nct.ppf(confidence, n - 1, score * np.sqrt(n)) / np.sqrt(n))


def merchant_factor(n: Array, score: Array, confidence: Array) -> Array:
    """Merchant's approximation to the same factor (1976, eq. 63)."""
    k = special.ndtri(confidence)
    c = (2 * n - 3) / (2 * n - 2)
    a = c - k**2 / (2 * (n - 1))
    if np.any(a <= 0):
        raise InputError(
            "Merchant's factor does not exist for so few runs at this confidence. "
            "Use method='exact'."
        )
    return np.asarray((score * np.sqrt(c) + k * np.sqrt(score**2 / (2 * (n - 1)) + a / n)) / a)


def gumbel_bound(rows: Array, exceedance: Array, confidence: float) -> Array:
    r"""The bound given the sample's standardised residuals, for Gumbel maxima (Lawless, 1972).

    With residuals a = (x - loc) / scale from the fit, z the ratio of fitted to true scale and
    S(z) = sum exp(-a z), the ratio has a density proportional to z^(n-2) exp(-z sum a) / S^n.
    Given z, the bound loc + t scale holds with probability P(n, S exp(t z - w)), where w is the
    standard quantile and P the regularised incomplete gamma function.
    """
    from scipy.optimize.elementwise import find_root

    n = rows.shape[1]
    quantiles = GUMBEL.isf(exceedance)
    # The trapezoid rule in ln z, with a step that resolves the rise of P.
    step = 0.8 / (np.sqrt(n) * (1.5 + np.abs(quantiles).max()))
    left, right = 6.5 / np.sqrt(n - 1) + 20 / (n - 1), np.log1p(7 / np.sqrt(n - 1) + 20 / (n - 1))
    z = np.exp(np.arange(-left, right, step))

    def block(part: slice) -> Array:
        x = np.ascontiguousarray(rows[part])
        loc, scale = location_and_scale(GUMBEL, Observations(x, x, np.ones_like(x)))
        a = (x - loc[:, None]) / scale[:, None]
        least = a.min(axis=1, keepdims=True)
        gaps = least - a
        log_s = np.log([np.exp(gaps * ratio).sum(axis=1) for ratio in z]).T - least * z
        weight = special.softmax((n - 1) * np.log(z) - a.sum(axis=1)[:, None] * z - n * log_s, 1)

        def shortfall(angle: Array, w: Array, row: Array) -> Array:
            exponent = log_s[row] + np.sinh(angle)[..., None] * z - w[..., None]
            held = special.gammainc(n, np.exp(np.minimum(exponent, 300)))
            return special.ndtri((weight[row] * held).sum(axis=-1).clip(1e-16, 1 - 1e-16)) - target

        target = special.ndtri(confidence)
        root = find_root(
            shortfall,
            (-25.0, 25.0),
            args=(quantiles[:, None], np.arange(len(x))),
            tolerances={"xatol": 1e-10},
        )
        return loc + np.sinh(root.x) * scale

    size = max(1, 200_000 // max(n, z.size * quantiles.size))
    return np.concatenate(list(threaded(block, spans(len(rows), size))), axis=1)


def line_weights(scores: Array) -> Array:
    """Rows b and c such that b @ y + (c @ y) * scores is the least-squares line through y."""
    centred = scores - scores.mean()
    slope = centred / (centred @ centred)
    return np.array([1 / len(scores) - scores.mean() * slope, slope])


def draws_for(k: int) -> int:
    return int(np.clip(2e7 / k, 20_000, 200_000))


def simulate_lines(
    k: int, total: int, isf: Callable[[Array], Array], draws: int, seed: int
) -> tuple[Array, Array]:
    """Intercepts and slopes of lines through the k largest of `total` standard values."""
    weights = line_weights(isf(np.arange(1, k + 1) / (total + 1))).T
    rng, lines = np.random.default_rng(seed), []
    for part in spans(draws, max(1, 500_000 // k)):
        # Ordered uniform values are partial sums of exponential gaps over the sum of them all.
        sums = rng.standard_exponential((part.stop - part.start, k)).cumsum(axis=1)
        rest = rng.standard_gamma(total + 1 - k, (len(sums), 1))
        lines.append(isf(sums / (sums[:, -1:] + rest)) @ weights)
    intercept, slope = np.concatenate(lines).T
    return intercept, slope


def fit_lines(rows: Array, scores: Array) -> tuple[Array, Array]:
    """Intercept and slope of each row's values against falling `scores`."""
    ordered = np.sort(rows, axis=1)[:, ::-1]
    intercept, slope = line_weights(scores) @ (ordered - ordered[:, :1]).T
    return ordered[:, 0] + intercept, np.abs(slope)


def censored_bound(
    rows: Array, total: int, isf: Callable[[Array], Array], exceedance: Array, confidence: float
) -> Array:
    """The bound from the k largest of `total` values of the family with this inverse.

    The error of a line through them, in units of its slope, has the same distribution for every
    location and scale. That distribution is simulated, always from the same seed.
    """
    k = rows.shape[1]
    draws = draws_for(k)
    if min(confidence, 1 - confidence) * draws < 100:
        raise InputError(
            f"confidence must not exceed {1 - 100 / draws:.4f} for the {k} largest of {total} "
            f"runs, but is {confidence:g}: the factor comes from {draws} simulated samples."
        )
    loc, scale = simulate_lines(k, total, isf, draws, seed=0)
    factor = np.quantile((isf(exceedance)[:, None] - loc) / scale, confidence, axis=1)
    loc, scale = fit_lines(rows, isf(np.arange(1, k + 1) / (total + 1)))
    return loc + factor[:, None] * scale
