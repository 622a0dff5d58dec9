"""One distribution whose channels come from several."""

from collections.abc import Sequence

import numpy as np

from psdextreme._checks import Array
from psdextreme.distributions import Distribution


class SideBySide(Distribution):
    """`columns` gives the positions of each part's channels."""

    def __init__(self, parts: Sequence[Distribution], columns: Sequence[Array]) -> None:
        self.parts, self.columns = parts, columns
        super().__init__((sum(map(len, columns)),))

    def _each(self, method: str, x: Array) -> Array:
        result = np.empty(x.shape)
        for part, columns in zip(self.parts, self.columns, strict=True):
            result[..., columns] = getattr(part, method)(x[..., columns])
        return result

    def _logcdf(self, x: Array) -> Array:
        return self._each("_logcdf", x)

    def _logsf(self, x: Array) -> Array:
        return self._each("_logsf", x)

    def _logpdf(self, x: Array) -> Array:
        return self._each("_logpdf", x)

    def _ppf(self, p: Array) -> Array:
        return self._each("_ppf", p)

    def _isf(self, q: Array) -> Array:
        return self._each("_isf", q)

    def _support(self) -> tuple[Array, Array]:
        return self._each("ppf", np.zeros(self.shape)), self._each("ppf", np.ones(self.shape))

    def _take(self, index: int | Array) -> Distribution:
        order = np.argsort(np.concatenate(self.columns))[index]
        owner = np.repeat(np.arange(len(self.parts)), [*map(len, self.columns)])[order]
        local = np.concatenate([np.arange(len(columns)) for columns in self.columns])[order]
        if np.ndim(index) == 0:
            return self.parts[int(owner)][local]
        columns = {k: np.flatnonzero(owner == k) for k in np.unique(owner)}
        parts = [self.parts[k]._take(local[at]) for k, at in columns.items()]
        return side_by_side(parts, [*columns.values()])


def side_by_side(parts: Sequence[Distribution], columns: Sequence[Array]) -> Distribution:
    return parts[0] if len(parts) == 1 else SideBySide(parts, columns)
