"""Formulas that several families share."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from psdextreme._checks import Array
from psdextreme.distributions._roots import first_root
from psdextreme.distributions.base import log1mexp


def standardise(x: ArrayLike, loc: ArrayLike, scale: ArrayLike) -> Array:
    """(x - loc) / scale, where a constant counts as reached at its own value."""
    z = np.subtract(x, loc, dtype=float)
    z /= scale
    return z if np.all(scale) else np.where(np.isnan(z), np.inf, z)


def rescale_density(log_density: Array, x: Array, loc: Array, scale: Array) -> Array:
    """The log density of `x` from that of its standardised value."""
    spike = np.where(x == loc, np.inf, -np.inf)
    return np.where((scale != 0) & np.isfinite(x), log_density - np.log(abs(scale)), spike)


def log_sf_from_log_hazard(y: Array) -> Array:
    """ln(1 - F) from y = ln(-ln F), also where 1 - F underflows."""
    return np.where(y < -40, y, log1mexp(-np.exp(y)))


def power_moments(a: Array) -> tuple[Array, Array]:
    """Mean and variance of (E^a - 1) / a for a unit exponential E, continuous through a = 0."""
    # Near zero, ln Γ(1 + a) / a and its second difference come from the series in ζ(k).
    k = np.arange(2, 16).reshape((-1,) + (1,) * a.ndim)
    terms = special.zeta(k) / k * (-a) ** (k - 2)
    small = abs(a) < 0.02
    first = np.where(small, a * terms.sum(0) - np.euler_gamma, special.gammaln(1 + a) / a)
    difference = special.gammaln(1 + 2 * a) - 2 * special.gammaln(1 + a)
    second = np.where(small, (terms * (2.0**k - 2)).sum(0), difference / a**2)
    mean = first * special.exprel(a * first)
    variance = np.exp(2 * a * first) * second * special.exprel(a**2 * second)
    return np.where(a > -1, mean, -np.inf), np.where(a > -0.5, variance, np.inf)


@np.errstate(all="ignore")
def modulus_for_variation(cov: Array) -> Array:
    """The modulus of the two-parameter Weibull distribution with this sd / mean."""

    def excess(log_modulus: Array) -> Array:
        a = np.asarray(np.exp(-log_modulus))
        return np.log(cov * special.gamma(1 + a) / (a * np.sqrt(power_moments(a)[1])))

    return np.exp(first_root(excess, np.full(np.shape(cov), -4.0), np.full(np.shape(cov), 45.0)))
