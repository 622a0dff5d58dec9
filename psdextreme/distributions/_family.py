"""What the named families share."""

from abc import abstractmethod
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from psdextreme._checks import Array, frozen
from psdextreme.distributions._formulas import rescale_density, standardise
from psdextreme.distributions.base import Distribution


class _Family(Distribution):
    """A distribution that is defined by the attributes named in `_fields`."""

    _fields: ClassVar[tuple[str, ...]]

    def _take(self, index: int | Array) -> Self:
        arrays = {name: own for name, own in vars(self).items() if isinstance(own, np.ndarray)}
        chosen = {name: frozen(np.asarray(own[index])) for name, own in arrays.items()}
        return self._unchecked(np.shape(index), **chosen)

    def __repr__(self) -> str:
        if self.shape:
            return super().__repr__()
        values = ", ".join(f"{name}={getattr(self, name):.6g}" for name in self._fields)
        return f"{type(self).__name__}({values})"


class _LocationScale(_Family):
    _fields: ClassVar[tuple[str, ...]] = ("loc", "scale")
    loc: Array
    scale: Array

    @abstractmethod
    def _standard_logpdf(self, z: Array) -> Array: ...

    def _standard_support(self) -> tuple[ArrayLike, ArrayLike]:
        return -np.inf, np.inf

    def _z(self, x: Array) -> Array:
        return standardise(x, self.loc, self.scale)

    def _x(self, z: ArrayLike) -> Array:
        offset = self.scale * z
        offset = offset if self.scale.all() else np.where(self.scale > 0, offset, 0.0)
        offset += self.loc
        return offset

    def _logpdf(self, x: Array) -> Array:
        return rescale_density(self._standard_logpdf(self._z(x)), x, self.loc, self.scale)

    def _support(self) -> tuple[Array, Array]:
        low, high = self._standard_support()
        return self._x(low), self._x(high)
