"""The largest, the smallest, and a random choice of several independent quantities."""

from collections.abc import Iterable, Sequence
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from psdextreme._checks import Array, non_negative, positive
from psdextreme.distributions.base import Distribution, Runs, log1mexp, parameters
from psdextreme.distributions.empirical import RestsOnSamples
from psdextreme.distributions.operands import align, as_distribution
from psdextreme.distributions.transforms import Delegate, part_at
from psdextreme.errors import InputError

_TINY, _ALMOST_ONE = 1e-308, 1 - 2**-53


def _log_sum(terms: Iterable[Array]) -> Array:
    return reduce(np.logaddexp, terms)


def _highest(values: Iterable[Array]) -> Array:
    return reduce(np.maximum, values)


def _lowest(values: Iterable[Array]) -> Array:
    return reduce(np.minimum, values)


def _at_log_cdf(part: Distribution, log_p: Array) -> Array:
    p, q = (np.clip(value, _TINY, _ALMOST_ONE) for value in (np.exp(log_p), -np.expm1(log_p)))
    return part._quantile(p, q)


class Largest(RestsOnSamples):
    """The largest of independent quantities.

    Parameters
    ----------
    *parts : distribution
        The quantities. Channels are matched by name.
    repeats : array_like
        How many independent copies of the whole set take part; need not be whole.

    Examples
    --------
    >>> from psdextreme.distributions import Normal
    >>> print(f"{Largest(Normal(), repeats=10_000).sf(8.5):.1e}")
    9.5e-14
    """

    def __init__(self, *parts: Any, repeats: ArrayLike = 1.0) -> None:
        self.parts, shape, names, units = align(parts)
        self.repeats, _ = parameters(repeats=positive("repeats", repeats), parts=np.zeros(shape))
        labels = (names, units) if self.repeats.shape == shape else ()
        super().__init__(self.repeats.shape, *labels)

    def _logcdf(self, x: Array) -> Array:
        return self.repeats * sum(_precise_logcdf(part, x) for part in self.parts)

    def _logsf(self, x: Array) -> Array:
        log_sf = log1mexp(self._logcdf(x))
        if np.all(log_sf > -600):
            return log_sf
        rare = np.log(self.repeats) + _log_sum(part._logsf(x) for part in self.parts)
        return np.where(log_sf > -600, log_sf, rare)

    def _logpdf(self, x: Array) -> Array:
        log_cdf = self._logcdf(x)
        rates = _log_sum(part._logpdf(x) - part._logcdf(x) for part in self.parts)
        return np.where(log_cdf > -np.inf, np.log(self.repeats) + log_cdf + rates, -np.inf)

    def _invert(self, p: Array, q: Array) -> Array:
        if len(self.parts) > 1:
            return super()._invert(p, q)
        return _at_log_cdf(self.parts[0], self._log_share(p, q))

    def _log_share(self, p: Array, q: Array) -> Array:
        return np.where(q < p, np.log1p(-q), np.log(p)) / self.repeats

    def _bracket(self, p: Array, q: Array) -> tuple[Array, Array]:
        share = self._log_share(p, q)
        return (
            _highest(_at_log_cdf(part, share) for part in self.parts),
            _highest(_at_log_cdf(part, share / len(self.parts)) for part in self.parts),
        )

    def _support(self) -> tuple[Array, Array]:
        lows, highs = zip(*(part.support() for part in self.parts), strict=True)
        return _highest(lows), _highest(highs)

    def _take(self, index: int | Array) -> Distribution:
        return Largest(*(part_at(part, index) for part in self.parts), repeats=self.repeats[index])

    def _ingredients(self) -> Sequence[Distribution]:
        return self.parts

    def _runs_behind(self) -> list[Runs]:
        found = []
        for part in self.parts:
            for runs in part._runs_behind():
                # Runs far below another part would not govern, whatever their tail.
                behind = _highest(each.median() for each in self.parts) - part.median()
                span = np.where(behind / 3 < runs.span, runs.span, 0.0)
                found.append(runs._replace(finest=self.repeats * runs.finest, span=span))
        return found


def _precise_logcdf(part: Distribution, x: Array) -> Array:
    """ln F, from the upper tail where ln F itself may have been rounded to zero."""
    log_cdf = part._logcdf(x)
    high = log_cdf > -1e-4
    return np.where(high, log1mexp(part._logsf(x)), log_cdf) if high.any() else log_cdf


class Smallest(Delegate):
    """The smallest of independent quantities: a chain's weakest link, or a mission's minimum.

    Parameters
    ----------
    *parts : distribution
        The quantities. Channels are matched by name.
    repeats : array_like
        How many independent copies of the whole set take part; need not be whole.
    """

    def __init__(self, *parts: Any, repeats: ArrayLike = 1.0) -> None:
        super().__init__(-Largest(*(-as_distribution(part) for part in parts), repeats=repeats))


class Mixture(RestsOnSamples):
    """A quantity that follows one of several distributions, chosen at random.

    Parameters
    ----------
    parts : sequence of distribution
        The alternatives. Channels are matched by name.
    weights : array_like
        The probability of each; they must add up to one.
    """

    def __init__(self, parts: Sequence[Any], weights: ArrayLike) -> None:
        aligned = align(parts)
        chances = check_weights("weights", weights, len(aligned.parts))
        self.parts = tuple(
            part for part, chance in zip(aligned.parts, chances, strict=True) if chance > 0
        )
        (self.weights,) = parameters(weights=chances[chances > 0])
        super().__init__(*aligned[1:])

    def _average(self, method: str, x: Array) -> Array:
        pairs = zip(np.log(self.weights), self.parts, strict=True)
        return _log_sum(weight + getattr(part, method)(x) for weight, part in pairs)

    def _tail(self, this: str, other: str, x: Array) -> Array:
        value = self._average(this, x)
        high = value > -1e-4
        return np.where(high, log1mexp(self._average(other, x)), value) if high.any() else value

    def _logcdf(self, x: Array) -> Array:
        return self._tail("_logcdf", "_logsf", x)

    def _logsf(self, x: Array) -> Array:
        return self._tail("_logsf", "_logcdf", x)

    def _logpdf(self, x: Array) -> Array:
        return self._average("_logpdf", x)

    def _bracket(self, p: Array, q: Array) -> tuple[Array, Array]:
        quantiles = [part._quantile(p, q) for part in self.parts]
        return np.broadcast_to(_lowest(quantiles), p.shape), _highest(quantiles)

    def _support(self) -> tuple[Array, Array]:
        lows, highs = zip(*(part.support() for part in self.parts), strict=True)
        return _lowest(lows), _highest(highs)

    def _moments(self) -> tuple[Array, Array]:
        means = np.array([np.broadcast_to(part.mean(), self.shape) for part in self.parts])
        within = np.array([np.broadcast_to(part.var(), self.shape) for part in self.parts])
        mean = self.weights @ means
        return mean, self.weights @ (within + (means - mean) ** 2)

    def _take(self, index: int | Array) -> Distribution:
        return Mixture([part_at(part, index) for part in self.parts], self.weights)

    def _ingredients(self) -> Sequence[Distribution]:
        return self.parts

    def _runs_behind(self) -> list[Runs]:
        return [
            runs._replace(finest=weight * runs.finest)
            for part, weight in zip(self.parts, self.weights, strict=True)
            for runs in part._runs_behind()
        ]


def check_weights(name: str, weights: ArrayLike, n: int) -> Array:
    """`n` probabilities that add up to one, but for the rounding of a printed table."""
    chances = non_negative(name, weights)
    if chances.shape != (n,):
        raise InputError(f"{name} must hold {n} numbers, but has shape {chances.shape}.")
    total = chances.sum()
    if abs(total - 1) > 1e-3:
        raise InputError(
            f"{name} must add up to 1, but add up to {total:.6g}. If they are counts or "
            "percentages, divide them by their sum."
        )
    return chances / total
