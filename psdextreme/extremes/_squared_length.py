"""The squared length of a Gaussian vector at one instant: a generalised chi-square variable."""

import numpy as np

from psdextreme._checks import Array

#: Nodes of the contour integral, and how far the contour leans from the vertical.
_NODES, _STEP, _LEAN = np.arange(56), 0.125, 0.45


class SquaredLength:
    """The excess `|m + y|^2 - |m|^2`, for a vector y of independent normal components.

    Leaving out `|m|^2` keeps the digits of a small vibration on a large static load. A tilt s is
    the change of measure by `exp(s * excess)`, under which the components stay normal.
    """

    def __init__(self, variance: Array, mean: Array) -> None:
        self.variance, self.mean = variance, mean
        sd = np.sqrt(np.sum(2 * variance**2 + 4 * variance * mean**2))
        pole = 0.5 / variance.max()
        self._rising = 1 / (1 / pole + sd * np.exp(np.linspace(5, -7 - np.log(sd * pole), 200)))
        self._falling = -np.exp(np.linspace(-3, 30, 200)) / sd

    def _shrink(self, tilt: Array) -> Array:
        return 1 - 2 * tilt[..., None] * self.variance

    def log_mean(self, tilt: Array) -> Array:
        """The logarithm of the mean of `exp(tilt * excess)`."""
        shrink = self._shrink(tilt)
        static = 2 * tilt**2 * ((1 / shrink) @ (self.variance * self.mean**2))
        own = static - 0.5 * np.log(np.abs(shrink)).sum(axis=-1)
        return own - 0.5j * np.angle(shrink).sum(axis=-1) if np.iscomplexobj(tilt) else own

    def tilted(self, tilt: Array) -> tuple[Array, Array]:
        """Means and variances of the components of y under each tilt."""
        variance = self.variance / self._shrink(tilt)
        return 2 * tilt[..., None] * variance * self.mean, variance

    def level(self, tilt: Array) -> Array:
        """The mean excess under each tilt."""
        shift, variance = self.tilted(tilt)
        return np.sum(variance + shift * (shift + 2 * self.mean), axis=-1)

    def tilt_to(self, depth: Array, *, upper: bool = True) -> Array:
        """The tilt whose level has a tail probability of `exp(-depth)` by Chernoff's bound."""
        tilts = self._rising if upper else self._falling
        return np.interp(depth, tilts * self.level(tilts) - self.log_mean(tilts), tilts)

    def log_tails(self, excess: Array) -> tuple[Array, Array]:
        """Logarithms of the probabilities below and above each excess.

        The smaller of the two is Bromwich's integral along a hyperbola through the saddle point,
        so its relative error is the same however far out it lies.
        """
        upper = excess > self.variance.sum()
        rising, falling = self._rising, self._falling[::-1]
        saddle = np.where(
            upper,
            np.interp(excess, self.level(rising) - 1 / rising, rising),
            np.interp(excess, self.level(falling) - 1 / falling, falling),
        )
        shift, variance = self.tilted(saddle)
        curvature = np.sum(2 * variance**2 + 4 * variance * (self.mean + shift) ** 2, axis=-1)
        width = 1 / np.sqrt(curvature + saddle**-2)
        sinh, cosh = np.sinh(_STEP * _NODES), np.cosh(_STEP * _NODES)
        tilt = saddle[:, None] + width[:, None] * (1j * sinh + _LEAN * (cosh - 1))
        exponent = self.log_mean(tilt) - tilt * excess[:, None]
        peak = exponent[:, 0].real
        weights = (cosh - 1j * _LEAN * sinh) * np.where(_NODES, 1, 0.5) * _STEP / np.pi
        integral = ((np.exp(exponent - peak[:, None]) / tilt) @ weights).real
        own = peak + np.log(np.abs(integral) * width)
        other = np.log1p(-np.exp(own))
        return np.where(upper, other, own), np.where(upper, own, other)
