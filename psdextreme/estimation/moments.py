"""Shapes of the Weibull and GEV distributions that match given moments."""

import numpy as np
from scipy import special

from psdextreme._checks import Array
from psdextreme.distributions._formulas import modulus_for_variation
from psdextreme.estimation.likelihood import Observations

_ORDERS = np.arange(2, 26)
_SERIES = special.zeta(_ORDERS) / _ORDERS


def sample_moments(data: Observations) -> tuple[Array, Array, Array]:
    """Mean, standard deviation and skewness, from unbiased second and third moments.

    A class of a grouped sample counts at its middle.
    """
    x = data.lower if data.exact else (data.lower + data.upper) / 2
    n, mean = data.counts.sum(axis=1), data.mean(x)
    width = np.ptp(x, axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        d = (x - mean[:, None]) / width[:, None]
        variance = data.total(d * d) / (n - 1)
        third = data.total(d * d * d) * n / ((n - 1) * (n - 2))
        return mean, width * np.sqrt(variance), third / variance**1.5


def _log_ratio(xi: Array, k: int) -> Array:
    """ln(Γ(1 - k ξ) / Γ(1 - ξ)^k), by its series where the two terms nearly cancel."""
    series = (_SERIES * (float(k) ** _ORDERS - k) * xi[..., None] ** _ORDERS).sum(axis=-1)
    direct = special.gammaln(1 - k * xi) - k * special.gammaln(1 - xi)
    return np.where(np.abs(xi) < 0.05, series, direct)


def _skewness(xi: Array) -> Array:
    xi = np.where(np.abs(xi) < 1e-8, 1e-8, xi)
    second, third = np.expm1(_log_ratio(xi, 2)), np.expm1(_log_ratio(xi, 3))
    return np.sign(xi) * (third - 3 * second) / second**1.5


def shape_for_skewness(skewness: Array) -> Array:
    """The GEV shape ξ with this skewness. A Weibull variable has minus that of ξ = -1 / modulus."""
    from scipy.optimize.elementwise import find_root

    return find_root(lambda xi, s: _skewness(xi) - s, (-20.0, 1 / 3 - 1e-9), args=(skewness,)).x


def weibull_for_moments(mean: Array, sd: Array) -> tuple[Array, Array]:
    """Modulus and scale for a threshold of 0."""
    modulus = modulus_for_variation(sd / mean)
    return modulus, mean / special.gamma(1 + 1 / modulus)


def weibull_mean_and_sd(modulus: Array) -> tuple[Array, Array]:
    """For a scale of 1 and a threshold of 0."""
    mean = special.gamma(1 + 1 / modulus)
    return mean, mean * np.sqrt(np.expm1(_log_ratio(-1 / modulus, 2)))
