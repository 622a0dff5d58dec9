"""A distribution with its ends cut off."""

import numpy as np
from numpy.typing import ArrayLike

from psdextreme._channels import first_of
from psdextreme._checks import Array, real, require
from psdextreme.distributions.base import Distribution, log1mexp, parameters
from psdextreme.distributions.empirical import RestsOnSamples
from psdextreme.distributions.operands import as_distribution
from psdextreme.distributions.transforms import part_at
from psdextreme.errors import InputError

_Tails = tuple[Array, Array]


def log_between(low: _Tails, high: _Tails) -> Array:
    """The log probability between two levels, from (logcdf, logsf) at each, by the smaller tail."""
    upper = low[1] < low[0]
    whole = np.where(upper, low[1], high[0])
    removed = np.where(upper, high[1], low[0])
    return np.where(removed < whole, whole + log1mexp(removed - whole), -np.inf)


class Truncated(RestsOnSamples):
    """A quantity that is known to lie between two limits.

    The strength of a part that has passed a proof test is ``Truncated(strength, proof_load)``
    (Heer and Yang, 1970, eq. 27).

    Parameters
    ----------
    distribution : distribution
        Ours or SciPy's.
    lower, upper : array_like
        The limits, both included: one number, or one per channel.

    Examples
    --------
    >>> from psdextreme.distributions import Weibull
    >>> Truncated(Weibull(10.0, 2000.0), 1500.0).cdf([1500.0, 1600.0]).round(4)
    array([0.    , 0.0498])
    """

    def __init__(
        self, distribution: Distribution, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf
    ) -> None:
        self.base = base = as_distribution(distribution)
        self.lower, self.upper, _ = parameters(
            lower=real("lower", lower),
            upper=real("upper", upper),
            distribution=np.zeros(base.shape),
        )
        require("upper", self.upper, ~np.isnan(self.upper), "be a number")
        require("lower", self.lower, self.lower < self.upper, "be below upper")
        same = self.lower.shape == base.shape
        units = base.units if same or not base.units else base.units[0]
        super().__init__(self.lower.shape, base.names if same else None, units)
        with np.errstate(all="ignore"):
            self._low = self._tails(np.nextafter(self.lower, -np.inf))
            self._high = self._tails(self.upper)
            self._log_mass = log_between(self._low, self._high)
        empty = self._log_mass < -600  # Leaves room for the tails of what remains.
        if empty.any():
            i, who, others = first_of(empty, self.names)
            raise InputError(
                f"no probability is left between {self.lower.flat[i]:g} and "
                f"{self.upper.flat[i]:g} in {who}{others}. If this is a proof test, every part "
                "breaks in it: check the units."
            )

    def _tails(self, x: Array) -> _Tails:
        return self.base._logcdf(x), self.base._logsf(x)

    def _logs(self, x: Array) -> _Tails:
        """The log probabilities below and above `x`; the larger follows from the smaller."""
        tails = self._tails(x)
        below = np.minimum(log_between(self._low, tails) - self._log_mass, 0)
        above = np.minimum(log_between(tails, self._high) - self._log_mass, 0)
        first = below < above
        return np.where(first, below, log1mexp(above)), np.where(first, log1mexp(below), above)

    def _logcdf(self, x: Array) -> Array:
        return self._logs(x)[0]

    def _logsf(self, x: Array) -> Array:
        return self._logs(x)[1]

    def _logpdf(self, x: Array) -> Array:
        inside = (x >= self.lower) & (x <= self.upper)
        return np.where(inside, self.base._logpdf(x) - self._log_mass, -np.inf)

    def _invert(self, p: Array, q: Array) -> Array:
        mass = np.exp(self._log_mass)
        below = np.minimum(np.exp(self._low[0]) + p * mass, 1)
        above = np.minimum(np.exp(self._high[1]) + q * mass, 1)
        return np.clip(self.base._quantile(below, above), self.lower, self.upper)

    def _support(self) -> tuple[Array, Array]:
        low, high = self.base.support()
        return np.maximum(low, self.lower), np.minimum(high, self.upper)

    def _take(self, index: int | Array) -> Distribution:
        return Truncated(part_at(self.base, index), self.lower[index], self.upper[index])

    def _ingredients(self) -> tuple[Distribution]:
        return (self.base,)
