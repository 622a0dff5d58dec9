"""Distributions stripped to their formulas, so that channels can be picked often and cheaply."""

import numpy as np

from psdextreme._checks import Array
from psdextreme.distributions.base import Distribution
from psdextreme.distributions.compound import Largest, Mixture
from psdextreme.distributions.transforms import Affine, Delegate
from psdextreme.errors import InputError


def bare(part: Distribution) -> Distribution:
    """The same probabilities without labels or attached knowledge, such as a spectrum."""
    if isinstance(part, Delegate) and type(part)._logsf is Delegate._logsf:
        return bare(part._inner)
    if type(part) is Affine:
        return bare(part.base)._affine(part.scale, part.shift)
    if type(part) is Largest:
        return Largest(*map(bare, part.parts), repeats=part.repeats)
    if type(part) is Mixture:
        return Mixture([bare(each) for each in part.parts], part.weights)
    if part.shape and hasattr(part, "wrapped"):
        try:
            part._take(0)
        except InputError:
            return _Picked(part, np.arange(part.shape[0]))
    return part.labelled()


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
        return low[self._index], high[self._index]

    def _moments(self) -> tuple[Array, Array]:
        return self._whole.mean()[self._index], self._whole.var()[self._index]

    def _take(self, index: int | Array) -> Distribution:
        return _Picked(self._whole, np.asarray(self._index[index]))
