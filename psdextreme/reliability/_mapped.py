"""The distribution of a rising function of one random quantity."""

from collections.abc import Callable
from typing import Self

import numpy as np

from psdextreme._checks import Array
from psdextreme.distributions.base import Distribution

Map = Callable[[Array], Array]


class Mapped(Distribution):
    """``forward(X)``, where ``backward(y)`` is the largest x with ``forward(x) <= y``.

    Both functions are the same for all channels.
    """

    def __init__(self, base: Distribution, forward: Map, backward: Map) -> None:
        self._base, self._forward, self._backward = base, forward, backward
        super().__init__(base.shape, base.names)

    def _logcdf(self, x: Array) -> Array:
        return self._base._logcdf(self._backward(x))

    def _logsf(self, x: Array) -> Array:
        return self._base._logsf(self._backward(x))

    def _log_slope(self, x: Array) -> Array:
        step = 1e-6 * np.abs(x)
        return np.log((self._backward(x + step) - self._backward(x - step)) / (2 * step))

    def _logpdf(self, x: Array) -> Array:
        density = self._base._logpdf(self._backward(x)) + self._log_slope(x)
        return np.where(np.isnan(density), -np.inf, density)

    def _ppf(self, p: Array) -> Array:
        return self._forward(self._base._ppf(p))

    def _isf(self, q: Array) -> Array:
        return self._forward(self._base._isf(q))

    def _support(self) -> tuple[Array, Array]:
        low, high = self._base.support()
        return self._forward(np.asarray(low)), self._forward(np.asarray(high))

    def _take(self, index: int | Array) -> Self:
        base = self._base._take(index)
        return self._unchecked(base.shape, _base=base)

    def _ingredients(self) -> tuple[Distribution]:
        return (self._base,)
