"""A smooth distribution through values on a ladder of levels."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from psdextreme._checks import Array
from psdextreme.distributions.base import Distribution
from psdextreme.distributions.families import log_sf_from_log_hazard


def _rung(table: Array, column: Array, value: Array) -> Array:
    """For each value, the interval of its rising column that holds it, or the nearest."""
    rows, n = table.shape
    flat, last = table.ravel(), column + (rows - 2) * n
    low = column
    for bit in reversed(range((rows - 2).bit_length())):
        trial = np.minimum(low + (n << bit), last)
        low = np.where(flat.take(trial) <= value, trial, low)
    return low // n


class Tabulated(Distribution):
    """A distribution given by y = ln(-ln F), the log of the expected number of exceedances.

    Between levels y is a monotone cubic with a continuous slope, which is exact where y is
    quadratic, as in a Gaussian tail. Beyond them y is straight, as in Gumbel's distribution.

    Parameters
    ----------
    levels : array_like
        Strictly rising, at least three: ``(n_levels,)``, or ``(n_levels, n_channels)``.
    log_hazard : array_like
        Finite values of y: ``(n_levels,)`` or ``(n_levels, n_channels)``. Where noise keeps it
        from falling, the lower levels are raised until it does.
    lower : array_like
        The smallest possible value, below the first level: finite for all channels or for none.
        F rises from it as a power.
    """

    _kinked = True

    def __init__(
        self, levels: ArrayLike, log_hazard: ArrayLike, lower: ArrayLike = -np.inf
    ) -> None:
        x, y = np.asarray(levels, float), np.asarray(log_hazard, float)
        super().__init__(y.shape[1:])
        if not np.isfinite(y).all():
            raise FloatingPointError("a table of exceedance probabilities is not finite.")
        self._lower = np.broadcast_to(lower, self.shape)
        self._bounded = bool(np.isfinite(lower).all())
        self._levels = np.ascontiguousarray(x.reshape(len(x), -1))
        # Gumbel's reduced variate, -y, is kept: it rises with the level.
        reduced = np.negative(y.reshape(len(y), -1), order="C")
        for k in range(len(y) - 2, -1, -1):
            np.minimum(reduced[k], reduced[k + 1] - 1e-9, out=reduced[k])
        self._reduced = reduced

    def _columns(self) -> tuple[Array, Array]:
        column = np.arange(self._reduced.shape[1]).reshape(self.shape)
        return (column if self._levels.shape[1] > 1 else 0 * column), column

    @cached_property
    def _slopes(self) -> Array:
        """The parabola's slope through three neighbours, limited to keep the cubic monotone."""
        widths = np.diff(self._levels, axis=0)
        secants = np.diff(self._reduced, axis=0) / widths
        left, right = secants[:-1], secants[1:]
        inner = (left * widths[1:] + right * widths[:-1]) / (widths[1:] + widths[:-1])
        inner = np.minimum(inner, 2.5 * np.minimum(left, right))
        first, last = (np.maximum(2 * secants[k] - inner[k], 0.5 * secants[k]) for k in (0, -1))
        return np.vstack([first, inner, last])

    def _piece(self, k: Array) -> tuple[Array, ...]:
        """Start and width of interval `k`, and the cubic's coefficients in t from 0 to 1."""
        at_x, at_y = self._columns()
        n_x, n_y = self._levels.shape[1], self._reduced.shape[1]
        at_x, at_y = at_x + k * n_x, at_y + k * n_y
        start, base = self._levels.take(at_x), self._reduced.take(at_y)
        width, rise = self._levels.take(at_x + n_x) - start, self._reduced.take(at_y + n_y) - base
        a, b = width * self._slopes.take(at_y), width * self._slopes.take(at_y + n_y)
        return start, width, base, a, 3 * rise - 2 * a - b, a + b - 2 * rise

    def _curve(self, x: Array) -> tuple[Array, Array]:
        """The reduced variate and its slope."""
        start, width, c0, c1, c2, c3 = self._piece(_rung(self._levels, self._columns()[0], x))
        reach = (x - start) / width
        t = np.clip(reach, 0, 1)
        slope = c1 + t * (2 * c2 + 3 * t * c3)
        value = c0 + t * (c1 + t * (c2 + t * c3)) + slope * (reach - t)
        slope = slope / width
        if self._bounded and (reach < 0).any():
            gap, span = np.maximum(x - self._lower, 0), start - self._lower
            stretch = 1 + slope * span * np.log(span / gap)
            value = np.where(reach < 0, c0 - np.log(stretch), value)
            slope = np.where(reach < 0, slope * span / (gap * stretch), slope)
        return value, slope

    def _logcdf(self, x: Array) -> Array:
        return -np.exp(-self._curve(x)[0])

    def _logsf(self, x: Array) -> Array:
        return log_sf_from_log_hazard(-self._curve(x)[0])

    def _logpdf(self, x: Array) -> Array:
        value, slope = self._curve(x)
        return np.where(np.isfinite(value), np.log(slope) - value - np.exp(-value), -np.inf)

    def _invert(self, p: Array, q: Array) -> Array:
        target = -np.log(np.where(q < p, -np.log1p(-q), -np.log(p)))
        start, width, c0, c1, c2, c3 = self._piece(_rung(self._reduced, self._columns()[1], target))
        rise, wanted = c1 + c2 + c3, target - c0
        t = np.clip(wanted / rise, 0, 1)
        low, high = np.zeros_like(t), np.ones_like(t)
        active = (wanted > 0) & (wanted < rise)
        for _ in range(60):
            miss = t * (c1 + t * (c2 + t * c3)) - wanted
            active = active & (abs(miss) > 1e-14 * rise)
            if not active.any():
                break
            low, high = np.where(miss < 0, t, low), np.where(miss > 0, t, high)
            step = t - miss / (c1 + t * (2 * c2 + 3 * t * c3))
            t = np.where(active, np.where((step > low) & (step < high), step, (low + high) / 2), t)
        beyond = np.maximum(wanted - rise, 0) / (c1 + 2 * c2 + 3 * c3) + np.minimum(wanted, 0) / c1
        x = start + width * (t + beyond)
        if self._bounded and (wanted < 0).any():
            span = start - self._lower
            power = self._lower + span * np.exp(-np.expm1(-wanted) * width / (c1 * span))
            x = np.where(wanted < 0, power, x)
        return x

    def _support(self) -> tuple[Array, float]:
        return self._lower, np.inf

    def _take(self, index: int | Array) -> Distribution:
        levels = self._levels[:, index if self._levels.shape[1] > 1 else 0]
        return Tabulated(levels, -self._reduced[:, index], self._lower[index])
