"""The named families. In each, a spread of zero gives a constant."""

from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from psdextreme._channels import LabelsLike
from psdextreme._checks import Array, finite, non_negative, positive
from psdextreme.distributions._family import _Family, _LocationScale
from psdextreme.distributions._formulas import (
    log_sf_from_log_hazard,
    modulus_for_variation,
    power_moments,
    rescale_density,
    standardise,
)
from psdextreme.distributions.base import parameters

_LOG_ROOT_2PI = 0.5 * np.log(2 * np.pi)


class Normal(_LocationScale):
    """The Gaussian distribution.

    Parameters
    ----------
    loc, scale : array_like
        Mean and standard deviation.
    names, units : sequence of str, optional
        Labels of the channels.

    Examples
    --------
    >>> Normal([0.0, 10.0], 2.0).ppf(0.99).round(3)
    array([ 4.653, 14.653])
    """

    def __init__(
        self,
        loc: ArrayLike = 0.0,
        scale: ArrayLike = 1.0,
        *,
        names: LabelsLike = None,
        units: LabelsLike = None,
    ) -> None:
        self.loc, self.scale = parameters(
            loc=finite("loc", loc), scale=non_negative("scale", scale)
        )
        super().__init__(self.loc.shape, names, units)

    def _logcdf(self, x: Array) -> Array:
        return special.log_ndtr(self._z(x))

    def _logsf(self, x: Array) -> Array:
        return special.log_ndtr(-self._z(x))

    def _chance(self, x: Array, upper: bool) -> Array:
        return special.ndtr(-self._z(x) if upper else self._z(x))

    def _at_scores(self, scores: Array) -> Array:
        return self._x(scores)

    def _standard_logpdf(self, z: Array) -> Array:
        return -0.5 * z**2 - _LOG_ROOT_2PI

    def _ppf(self, p: Array) -> Array:
        return self._x(special.ndtri(p))

    def _isf(self, q: Array) -> Array:
        return self._x(-special.ndtri(q))

    def _moments(self) -> tuple[Array, Array]:
        return self.loc, self.scale**2


class Lognormal(_Family):
    """A positive quantity whose natural logarithm is Gaussian.

    Parameters
    ----------
    log_mean, log_sd : array_like
        Mean and standard deviation of the logarithm.
    names, units : sequence of str, optional
        Labels of the channels.
    """

    _fields = ("log_mean", "log_sd")

    def __init__(
        self,
        log_mean: ArrayLike,
        log_sd: ArrayLike,
        *,
        names: LabelsLike = None,
        units: LabelsLike = None,
    ) -> None:
        self.log_mean, self.log_sd = parameters(
            log_mean=finite("log_mean", log_mean), log_sd=non_negative("log_sd", log_sd)
        )
        super().__init__(self.log_mean.shape, names, units)

    @classmethod
    def from_moments(
        cls, mean: ArrayLike, cov: ArrayLike, *, names: LabelsLike = None, units: LabelsLike = None
    ) -> Self:
        """The lognormal with a given mean and coefficient of variation.

        Parameters
        ----------
        mean, cov : array_like
            The mean, and the standard deviation over the mean.
        names, units : sequence of str, optional
            Labels of the channels.

        Examples
        --------
        >>> print(Lognormal.from_moments(30.0, 0.3).std().round(9))
        9.0
        """
        mean, cov = parameters(mean=positive("mean", mean), cov=non_negative("cov", cov))
        log_var = np.log1p(cov**2)
        return cls(np.log(mean) - log_var / 2, np.sqrt(log_var), names=names, units=units)

    def _z(self, x: Array) -> Array:
        return standardise(np.log(np.maximum(x, 0) / np.exp(self.log_mean)), 0.0, self.log_sd)

    def _x(self, z: ArrayLike) -> Array:
        return np.exp(self.log_mean + np.where(self.log_sd > 0, self.log_sd * z, 0.0))

    def _logcdf(self, x: Array) -> Array:
        return special.log_ndtr(self._z(x))

    def _logsf(self, x: Array) -> Array:
        return special.log_ndtr(-self._z(x))

    def _chance(self, x: Array, upper: bool) -> Array:
        return special.ndtr(-self._z(x) if upper else self._z(x))

    def _at_scores(self, scores: Array) -> Array:
        return self._x(scores)

    def _logpdf(self, x: Array) -> Array:
        of_log = np.where(x > 0, -0.5 * self._z(x) ** 2 - _LOG_ROOT_2PI - np.log(x), -np.inf)
        return rescale_density(of_log, x, np.exp(self.log_mean), self.log_sd)

    def _ppf(self, p: Array) -> Array:
        return self._x(special.ndtri(p))

    def _isf(self, q: Array) -> Array:
        return self._x(-special.ndtri(q))

    def _support(self) -> tuple[Array, Array]:
        return self._x(-np.inf), self._x(np.inf)

    def _moments(self) -> tuple[Array, Array]:
        mean = np.exp(self.log_mean + self.log_sd**2 / 2)
        return mean, mean**2 * np.expm1(self.log_sd**2)


class GEV(_LocationScale):
    r"""The generalised extreme-value distribution of maxima.

    :math:`F = \exp(-(1 + \xi z)^{-1/\xi})` with :math:`z = (x - \mathrm{loc}) / \mathrm{scale}`.

    Parameters
    ----------
    loc, scale : array_like
        Location and scale.
    xi : array_like
        Positive for a heavy upper tail, negative for a bounded one. This is the opposite of
        SciPy's sign: ``genextreme(c=-xi)``.
    names, units : sequence of str, optional
        Labels of the channels.
    """

    _fields: ClassVar[tuple[str, ...]] = ("loc", "scale", "xi")

    def __init__(
        self,
        loc: ArrayLike,
        scale: ArrayLike,
        xi: ArrayLike,
        *,
        names: LabelsLike = None,
        units: LabelsLike = None,
    ) -> None:
        self.loc, self.scale, self.xi = parameters(
            loc=finite("loc", loc), scale=non_negative("scale", scale), xi=finite("xi", xi)
        )
        super().__init__(self.loc.shape, names, units)

    def _log_hazard(self, z: Array) -> Array:
        if not self.xi.any():
            return -z
        return np.where(abs(self.xi) < 1e-200, -z, -np.log1p(np.maximum(self.xi * z, -1)) / self.xi)

    def _logcdf(self, x: Array) -> Array:
        return -np.exp(self._log_hazard(self._z(x)))

    def _logsf(self, x: Array) -> Array:
        return log_sf_from_log_hazard(self._log_hazard(self._z(x)))

    def _standard_logpdf(self, z: Array) -> Array:
        y = self._log_hazard(z)
        return np.where(np.isfinite(y), (1 + self.xi) * y - np.exp(y), -np.inf)

    def _chance(self, x: Array, upper: bool) -> Array:
        log_cdf = self._logcdf(x)
        return -np.expm1(log_cdf) if upper else np.exp(log_cdf)

    def _at_scores(self, scores: Array) -> Array:
        return self._from_hazard(-special.log_ndtr(scores))

    def _from_hazard(self, hazard: Array) -> Array:
        reduced = -np.log(hazard)
        return self._x(reduced * special.exprel(self.xi * reduced) if self.xi.any() else reduced)

    def _ppf(self, p: Array) -> Array:
        return self._from_hazard(-np.log(p))

    def _isf(self, q: Array) -> Array:
        return self._from_hazard(-np.log1p(-q))

    def _standard_support(self) -> tuple[Array, Array]:
        end = -1 / self.xi
        return np.where(self.xi > 0, end, -np.inf), np.where(self.xi < 0, end, np.inf)

    def _moments(self) -> tuple[Array, Array]:
        mean, variance = power_moments(-self.xi)
        return self._x(-mean), np.where(self.scale > 0, self.scale**2 * variance, 0.0)


class Gumbel(GEV):
    r"""The type I distribution of maxima, :math:`F = \exp(-e^{-(x - loc) / scale})`.

    Parameters
    ----------
    loc, scale : array_like
        The most probable value, and the scale.
    names, units : sequence of str, optional
        Labels of the channels.
    """

    _fields = ("loc", "scale")

    def __init__(
        self,
        loc: ArrayLike,
        scale: ArrayLike,
        *,
        names: LabelsLike = None,
        units: LabelsLike = None,
    ) -> None:
        super().__init__(loc, scale, 0.0, names=names, units=units)

    @classmethod
    def from_moments(
        cls, mean: ArrayLike, cov: ArrayLike, *, names: LabelsLike = None, units: LabelsLike = None
    ) -> Self:
        """The Gumbel distribution with a given mean and coefficient of variation.

        Parameters
        ----------
        mean, cov : array_like
            The mean, and the standard deviation over the mean.
        names, units : sequence of str, optional
            Labels of the channels.
        """
        mean, cov = parameters(mean=positive("mean", mean), cov=non_negative("cov", cov))
        scale = mean * cov * np.sqrt(6) / np.pi
        return cls(mean - np.euler_gamma * scale, scale, names=names, units=units)


class Weibull(_LocationScale):
    r"""The distribution of a weakest link, :math:`1 - F = \exp(-((x - threshold) / scale)^m)`.

    Parameters
    ----------
    modulus : array_like
        The shape parameter :math:`m`. (The attribute ``shape`` is that of the channels.)
    scale : array_like
        The distance above the threshold at which 63.2% have failed.
    threshold : array_like
        The smallest possible value.
    names, units : sequence of str, optional
        Labels of the channels.
    """

    _fields = ("modulus", "scale", "threshold")

    def __init__(
        self,
        modulus: ArrayLike,
        scale: ArrayLike,
        threshold: ArrayLike = 0.0,
        *,
        names: LabelsLike = None,
        units: LabelsLike = None,
    ) -> None:
        self.modulus, self.scale, self.threshold = parameters(
            modulus=positive("modulus", modulus),
            scale=non_negative("scale", scale),
            threshold=finite("threshold", threshold),
        )
        self.loc = self.threshold
        super().__init__(self.scale.shape, names, units)

    @classmethod
    def from_moments(
        cls, mean: ArrayLike, cov: ArrayLike, *, names: LabelsLike = None, units: LabelsLike = None
    ) -> Self:
        """The two-parameter Weibull with a given mean and coefficient of variation.

        Parameters
        ----------
        mean, cov : array_like
            The mean, and the standard deviation over the mean.
        names, units : sequence of str, optional
            Labels of the channels.
        """
        mean, cov = parameters(mean=positive("mean", mean), cov=positive("cov", cov))
        modulus = modulus_for_variation(cov)
        return cls(modulus, mean / special.gamma(1 + 1 / modulus), names=names, units=units)

    def _logcdf(self, x: Array) -> Array:
        return log_sf_from_log_hazard(self.modulus * np.log(np.maximum(self._z(x), 0)))

    def _logsf(self, x: Array) -> Array:
        return -(np.maximum(self._z(x), 0) ** self.modulus)

    def _chance(self, x: Array, upper: bool) -> Array:
        y = np.asarray(self._z(x))  # In place from here on: fresh memory costs more than the power.
        np.negative(np.power(np.maximum(y, 0, out=y), self.modulus, out=y), out=y)
        return np.exp(y, out=y) if upper else np.negative(np.expm1(y, out=y), out=y)

    def _at_scores(self, scores: Array) -> Array:
        return self._x((-special.log_ndtr(-scores)) ** (1 / self.modulus))

    def _standard_logpdf(self, z: Array) -> Array:
        m = self.modulus
        return np.where(z >= 0, np.log(m) + special.xlogy(m - 1, z) - z**m, -np.inf)

    def _ppf(self, p: Array) -> Array:
        return self._x((-np.log1p(-p)) ** (1 / self.modulus))

    def _isf(self, q: Array) -> Array:
        return self._x((-np.log(q)) ** (1 / self.modulus))

    def _standard_support(self) -> tuple[float, float]:
        return 0.0, np.inf

    def _moments(self) -> tuple[Array, Array]:
        a = 1 / self.modulus
        mean, variance = power_moments(a)
        return self._x(1 + a * mean), (self.scale * a) ** 2 * variance
