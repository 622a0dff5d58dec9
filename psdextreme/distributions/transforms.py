"""A distribution scaled, negated or shifted."""

import numpy as np
from numpy.typing import ArrayLike

from psdextreme._checks import Array, finite
from psdextreme.distributions._family import _Family
from psdextreme.distributions._formulas import rescale_density, standardise
from psdextreme.distributions.base import Distribution, Runs, parameters
from psdextreme.distributions.empirical import RestsOnSamples
from psdextreme.errors import InputError


def part_at(part: Distribution, index: int | Array) -> Distribution:
    """Channels of one part of a larger distribution. A part with one channel serves all."""
    if part.shape == (1,):
        return part._take(0 if np.ndim(index) == 0 else np.zeros(np.size(index), int))
    return part._take(index) if part.shape else part


class Affine(RestsOnSamples):
    """The distribution of ``scale * X + shift``, for a scale of any sign."""

    def __init__(self, base: Distribution, scale: ArrayLike, shift: ArrayLike) -> None:
        scale = finite("factor", base._in_order("factor", scale))
        shift = finite("shift", base._in_order("shift", shift))
        for name, value in (("factor", scale), ("shift", shift)):
            if value.ndim > 1 or len({value.shape, base.shape} - {(), (1,)}) > 1:
                raise InputError(
                    f"{name} must be one number or one per channel, but has shape {value.shape} "
                    f"where the channels have {base.shape}."
                )
        self.base = base
        self.scale, self.shift, _ = parameters(factor=scale, shift=shift, base=np.zeros(base.shape))
        same = self.scale.shape == base.shape
        units = base.units if same or not base.units else base.units[0]
        super().__init__(self.scale.shape, base.names if same else None, units)

    def _z(self, x: Array) -> Array:
        z = standardise(x, self.shift, np.where(self.scale == 0, 0.0, self.scale))
        # Negation turns "up to" into "from", which differ where X takes one value outright.
        return np.where((self.scale < 0) & np.isfinite(z), np.nextafter(z, -np.inf), z)

    def _x(self, z: ArrayLike) -> Array:
        return self.shift + np.where(self.scale == 0, 0.0, self.scale * z)

    def _either(self, rising: str, falling: str, argument: Array) -> Array:
        """One method of the base where the scale is positive, another where it is negative."""
        negative = self.scale < 0
        if negative.all():
            return getattr(self.base, falling)(argument)
        result = getattr(self.base, rising)(argument)
        if negative.any():
            return np.where(negative, getattr(self.base, falling)(argument), result)
        return result

    def _logcdf(self, x: Array) -> Array:
        return self._either("_logcdf", "_logsf", self._z(x))

    def _logsf(self, x: Array) -> Array:
        return self._either("_logsf", "_logcdf", self._z(x))

    def _way(self) -> int:
        """The sign that all scales share, or 0."""
        return int((self.scale > 0).all()) - int((self.scale < 0).all())

    def _chance(self, x: Array, upper: bool) -> Array:
        way = self._way()
        if not way:
            return super()._chance(x, upper)
        z = standardise(x, self.shift, self.scale) if way > 0 or self._is_smooth() else self._z(x)
        return self.base._chance(z, upper == (way > 0))

    def _chance_of_rest(self, total: Array, x: Array, upper: bool) -> Array:
        if np.all(self.scale == -1) and self._is_smooth():
            return self.base._chance(x - (total - self.shift), not upper)
        return super()._chance_of_rest(total, x, upper)

    def _is_smooth(self) -> bool:
        return isinstance(self.base, _Family) and bool(np.all(np.less(*self.base._support())))

    def _at_scores(self, scores: Array) -> Array | None:
        way = self._way()
        z = self.base._at_scores(way * scores) if way else None
        return None if z is None else self.shift + self.scale * z

    def _logpdf(self, x: Array) -> Array:
        z = standardise(x, self.shift, self.scale)
        return rescale_density(self.base._logpdf(z), x, self.shift, self.scale)

    def _ppf(self, p: Array) -> Array:
        return self._x(self._either("_ppf", "_isf", p))

    def _isf(self, q: Array) -> Array:
        return self._x(self._either("_isf", "_ppf", q))

    def _support(self) -> tuple[Array, Array]:
        a, b = map(self._x, self.base.support())
        return np.minimum(a, b), np.maximum(a, b)

    def _mean(self) -> Array:
        return self._x(self.base.mean())

    def _var(self) -> Array:
        return np.where(self.scale == 0, 0.0, self.scale**2 * self.base.var())

    def _take(self, index: int | Array) -> Distribution:
        scale, shift = np.asarray(self.scale[index]), np.asarray(self.shift[index])
        return self._unchecked(
            scale.shape, base=part_at(self.base, index), scale=scale, shift=shift
        )

    def _ingredients(self) -> tuple[Distribution]:
        return (self.base,)

    def _runs_behind(self) -> list[Runs]:
        return [r._replace(span=abs(self.scale) * r.span) for r in self.base._runs_behind()]


class Delegate(RestsOnSamples):
    """A distribution that is another one, for subclasses that add what they know about it."""

    def __init__(self, inner: Distribution) -> None:
        self._inner = inner
        super().__init__(inner.shape, inner.names, inner.units)

    def _logcdf(self, x: Array) -> Array:
        return self._inner._logcdf(x)

    def _logsf(self, x: Array) -> Array:
        return self._inner._logsf(x)

    def _logpdf(self, x: Array) -> Array:
        return self._inner._logpdf(x)

    def _chance(self, x: Array, upper: bool) -> Array:
        return self._inner._chance(x, upper)

    def _at_scores(self, scores: Array) -> Array | None:
        return self._inner._at_scores(scores)

    def _ppf(self, p: Array) -> Array:
        return self._inner._ppf(p)

    def _isf(self, q: Array) -> Array:
        return self._inner._isf(q)

    def _support(self) -> tuple[ArrayLike, ArrayLike]:
        return self._inner._support()

    def _mean(self) -> ArrayLike:
        return self._inner._mean()

    def _var(self) -> ArrayLike:
        return self._inner._var()

    def _take(self, index: int | Array) -> Distribution:
        return self._inner._take(index)

    def _ingredients(self) -> tuple[Distribution]:
        return (self._inner,)

    def _runs_behind(self) -> list[Runs]:
        """A subclass that is made from runs says so by keeping their extremes as `run_peaks`."""
        peaks = getattr(self, "run_peaks", None)
        own = [] if peaks is None else [Runs(len(peaks), 1 / len(peaks), np.ptp(peaks, 0), False)]
        return own + self._inner._runs_behind()
