"""The largest value of a Gaussian load that has passed through a rising function."""

import numpy as np
from scipy import special

from psdextreme._checks import Array
from psdextreme.distributions import Distribution
from psdextreme.distributions._roots import first_root
from psdextreme.histories import Hermite


class Translated(Distribution):
    """g(Z) for the translation g."""

    def __init__(self, base: Distribution, translation: Hermite) -> None:
        super().__init__(base.shape)
        self._base, self._g = base, translation

    def _ingredients(self) -> tuple[Distribution, ...]:
        return (self._base,)

    def _z(self, x: Array) -> Array:
        return self._g.inverse(x)

    def _x(self, z: Array) -> Array:
        return self._g.forward(z)

    def _log_stretch(self, x: Array, z: Array) -> Array:
        return np.log(self._g.slope(z))

    def _logcdf(self, x: Array) -> Array:
        return self._base._logcdf(self._z(x))

    def _logsf(self, x: Array) -> Array:
        return self._base._logsf(self._z(x))

    def _logpdf(self, x: Array) -> Array:
        z = self._z(x)
        return np.where(np.isfinite(z), self._base._logpdf(z) - self._log_stretch(x, z), -np.inf)

    def _ppf(self, p: Array) -> Array:
        return self._x(self._base._ppf(p))

    def _isf(self, q: Array) -> Array:
        return self._x(self._base._isf(q))

    def _support(self) -> tuple[Array, float]:
        return self._x(self._base.support()[0]), np.inf

    def _take(self, index: int | Array) -> Distribution:
        return Translated(self._base._take(index), self._g[index])


def barrier_offset(translation: Hermite, centre: Array) -> Array:
    """Half the gap between the Gaussian images of ±x, where the nearer one is 3 RMS away."""
    x = np.maximum(centre + translation.forward(3.0), -centre - translation.forward(-3.0))
    return abs(translation.inverse(x - centre) + translation.inverse(-x - centre)) / 2


def _log_beyond(near: Array, far: Array) -> Array:
    return np.logaddexp(special.log_ndtr(-near), special.log_ndtr(-far))


class TranslatedMagnitude(Translated):
    """The largest |centre + g(Z(t))|.

    The gap between the Gaussian images of ±x changes with x. `base` belongs to the one gap
    `offset`, and levels correspond where the load spends equal time beyond them.
    """

    def __init__(
        self, base: Distribution, translation: Hermite, centre: Array, offset: Array
    ) -> None:
        super().__init__(base, translation)
        self._centre, self._offset = centre, offset

    def _images(self, x: Array) -> tuple[Array, Array]:
        return self._g.inverse(x - self._centre), -self._g.inverse(-x - self._centre)

    def _z(self, x: Array) -> Array:
        images = self._images(np.clip(x, 0, 1e100))
        target, nearer = _log_beyond(*images), np.minimum(*images)
        z = first_root(
            lambda z: target - _log_beyond(z, z + 2 * self._offset),
            np.maximum(nearer - 4, -self._offset),
            np.maximum(nearer, 0) + 4,
        )
        return np.where(x < 0, -np.inf, np.where(x == np.inf, x, z))

    def _x(self, z: Array) -> Array:
        z = np.maximum(z, -self._offset)
        target, high = _log_beyond(z, z + 2 * self._offset), np.maximum(z, 0) + 1
        top = np.maximum(
            self._centre + self._g.forward(high), -self._centre - self._g.forward(-high)
        )
        return first_root(lambda x: target - _log_beyond(*self._images(x)), 0 * top, top)

    def _log_stretch(self, x: Array, z: Array) -> Array:
        up, down = self._images(x)
        here = np.logaddexp(
            -(up**2) / 2 - np.log(self._g.slope(up)), -(down**2) / 2 - np.log(self._g.slope(-down))
        )
        return np.logaddexp(-(z**2) / 2, -((z + 2 * self._offset) ** 2) / 2) - here

    def _take(self, index: int | Array) -> Distribution:
        own = self._centre[index], self._offset[index]
        return TranslatedMagnitude(self._base._take(index), self._g[index], *own)
