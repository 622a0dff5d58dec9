"""SciPy's continuous distributions behind our interface."""

from typing import Any

import numpy as np

from psdextreme._checks import Array
from psdextreme.distributions.base import Distribution, parameters
from psdextreme.errors import InputError


class _SciPy(Distribution):
    """A continuous SciPy distribution, frozen or of the newer kind, with our interface."""

    def __init__(self, wrapped: Any, name: str = "distribution") -> None:
        with np.errstate(all="ignore"):
            median = np.asarray(wrapped.median())
        if np.isnan(median).any():
            raise InputError(f"{name} has parameters for which SciPy gives no distribution.")
        self.wrapped = wrapped
        self._newer = hasattr(wrapped, "icdf")
        super().__init__(parameters(**{name: median})[0].shape)

    def _logcdf(self, x: Array) -> Array:
        return self._settle_ends(self.wrapped.logcdf(x), x, -np.inf, 0.0)

    def _logsf(self, x: Array) -> Array:
        method = self.wrapped.logccdf if self._newer else self.wrapped.logsf
        return self._settle_ends(method(x), x, 0.0, -np.inf)

    def _logpdf(self, x: Array) -> Array:
        return self._settle_ends(self.wrapped.logpdf(x), x, -np.inf, -np.inf)

    def _settle_ends(self, value: Array, x: Array, low: float, high: float) -> Array:
        """Some of SciPy's formulas overflow to NaN far out in a tail."""
        lost = np.isnan(value)
        if not lost.any():
            return value
        return np.where(lost, np.where(x < self.wrapped.median(), low, high), value)

    def _ppf(self, p: Array) -> Array:
        return (self.wrapped.icdf if self._newer else self.wrapped.ppf)(p)

    def _isf(self, q: Array) -> Array:
        return (self.wrapped.iccdf if self._newer else self.wrapped.isf)(q)

    def _support(self) -> tuple[Array, Array]:
        return self.wrapped.support()

    def _mean(self) -> Array:
        return self.wrapped.mean()

    def _var(self) -> Array:
        return self.wrapped.variance() if self._newer else self.wrapped.var()

    def _take(self, index: int | Array) -> Distribution:
        if self._newer:
            return _Picked(self, np.asarray(index))

        def chosen(value: Any) -> Array:
            return np.broadcast_to(value, self.shape)[index]

        keywords = {name: chosen(value) for name, value in self.wrapped.kwds.items()}
        return _SciPy(self.wrapped.dist(*map(chosen, self.wrapped.args), **keywords))


class _Picked(Distribution):
    """Channels of a distribution that can only be evaluated whole, as SciPy's newer ones are."""

    def __init__(self, whole: Distribution, index: Array) -> None:
        super().__init__(index.shape)
        self._whole, self._index = whole, index
        flat = index.ravel()
        order = np.argsort(flat, kind="stable")
        # A channel that was picked several times takes a row for each time.
        self._row = np.empty_like(flat)
        self._row[order] = np.arange(flat.size) - np.searchsorted(flat[order], flat[order])

    def _call(self, method: str, argument: Array) -> Array:
        given = argument.reshape(-1, self._index.size)
        table = np.full((len(given), self._row.max() + 1, *self._whole.shape), 0.5)
        place = slice(None), self._row, self._index.ravel()
        table[place] = given
        return getattr(self._whole, method)(table)[place].reshape(argument.shape)

    def _logcdf(self, x: Array) -> Array:
        return self._call("_logcdf", x)

    def _logsf(self, x: Array) -> Array:
        return self._call("_logsf", x)

    def _logpdf(self, x: Array) -> Array:
        return self._call("_logpdf", x)

    def _ppf(self, p: Array) -> Array:
        return self._call("_ppf", p)

    def _isf(self, q: Array) -> Array:
        return self._call("_isf", q)

    def _support(self) -> tuple[Array, Array]:
        low, high = self._whole.support()
        return np.asarray(low)[self._index], np.asarray(high)[self._index]

    def _moments(self) -> tuple[Array, Array]:
        mean, variance = np.asarray(self._whole.mean()), np.asarray(self._whole.var())
        return mean[self._index], variance[self._index]

    def _take(self, index: int | Array) -> Distribution:
        return _Picked(self._whole, np.asarray(self._index[index]))
