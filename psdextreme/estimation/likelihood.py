"""Maximum likelihood for many channels at once, from exact, censored and grouped values.

Every family reduces to a normal or a Gumbel variable after a change of scale. Their
log-likelihoods are concave in (loc / scale, 1 / scale), so Newton's method cannot go astray.
Arrays here hold one channel per row.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from psdextreme._checks import Array


class Standard(NamedTuple):
    """A family with location 0 and scale 1."""

    #: The log density, with its first and second derivative.
    density: Callable[[Array], tuple[Array, Array, Array]]
    logcdf: Callable[[Array], Array]
    logsf: Callable[[Array], Array]
    isf: Callable[[Array], Array]
    mean: float
    sd: float


def _gumbel_density(z: Array) -> tuple[Array, Array, Array]:
    e = np.exp(-z)
    return -z - e, e - 1, -e


NORMAL = Standard(
    lambda z: (-0.5 * (z * z + np.log(2 * np.pi)), -z, np.full_like(z, -1.0)),
    special.log_ndtr,
    lambda z: special.log_ndtr(-z),
    lambda q: -special.ndtri(q),
    0.0,
    1.0,
)
GUMBEL = Standard(
    _gumbel_density,
    lambda z: -np.exp(-z),
    lambda z: np.where(z > 40, -z, np.log(-np.expm1(-np.exp(-z)))),
    lambda q: -np.log(-np.log1p(-q)),
    np.euler_gamma,
    np.pi / np.sqrt(6),
)


@dataclass(frozen=True)
class Observations:
    """`counts` values each between `lower` and `upper`, which are one array if all are exact."""

    lower: Array
    upper: Array
    counts: Array

    @property
    def exact(self) -> bool:
        return self.lower is self.upper

    def __getitem__(self, rows: Array | slice) -> "Observations":
        lower = self.lower[rows]
        return Observations(lower, lower if self.exact else self.upper[rows], self.counts[rows])

    def mapped(self, monotone: Callable[[Array], Array]) -> "Observations":
        """The same observations on another scale, which may run the other way."""
        a = monotone(self.lower)
        if self.exact:
            return Observations(a, a, self.counts)
        b = monotone(self.upper)
        return Observations(np.minimum(a, b), np.maximum(a, b), self.counts)

    def span(self) -> tuple[Array, Array]:
        """The range that the values are known to cover. It is empty if they may all be equal."""
        return self.upper.min(axis=1), self.lower.max(axis=1)

    def total(self, values: Array) -> Array:
        return np.einsum("ij,ij->i", self.counts, values)

    def mean(self, values: Array) -> Array:
        return self.total(values) / self.counts.sum(axis=1)


def _or_zero(values: Array) -> Array:
    return np.where(np.isfinite(values), values, 0.0)


def _terms(family: Standard, low: Array, high: Array) -> tuple[Array, ...]:
    """Log-likelihood of each observation, and its derivatives by l, h, ll, lh and hh."""
    at_low, slope_low, curve = family.density(low)
    at_high, slope_high, _ = family.density(high)
    right = low > 0
    large = np.where(right, family.logsf(low), family.logcdf(high))
    small = np.where(right, family.logsf(high), family.logcdf(low))
    mass = large + np.log(-np.expm1(small - large))
    a, b = _or_zero(np.exp(at_low - mass)), _or_zero(np.exp(at_high - mass))
    interval = (mass, -a, b, -_or_zero(a * slope_low) - a * a, a * b)
    interval_hh = _or_zero(b * slope_high) - b * b
    point: tuple[Array | float, ...] = (at_low, slope_low, 0.0, curve, 0.0, 0.0)
    return tuple(
        np.where(low == high, *pair) for pair in zip(point, (*interval, interval_hh), strict=True)
    )


def _expand(family: Standard, data: Observations, a: Array, b: Array) -> Array:
    """Log-likelihood of z = b y - a, and its derivatives by a, b, aa, ab and bb."""
    a, column = a[:, None], b[:, None]
    if data.exact:
        y = data.lower
        value, first, second = family.density(column * y - a)
        parts = [value, -first, first * y, second, -second * y, second * y * y]
        points = data.counts.sum(axis=1)
    else:
        value, dl, dh, ll, lh, hh = _terms(family, column * data.lower - a, column * data.upper - a)
        low, high = _or_zero(data.lower), _or_zero(data.upper)
        parts = [
            value,
            -dl - dh,
            dl * low + dh * high,
            ll + 2 * lh + hh,
            -(ll + lh) * low - (lh + hh) * high,
            ll * low * low + 2 * lh * low * high + hh * high * high,
        ]
        points = data.total(data.lower == data.upper)
    sums = np.array([data.total(part) for part in parts])
    sums[0] += points * np.log(b)
    sums[2] += points / b
    sums[5] -= points / b**2
    return sums


def _newton(family: Standard, data: Observations, a: Array, b: Array) -> tuple[Array, Array]:
    """Climb from (a, b), halving each step that leads downhill. NaN where there is no summit."""
    found = np.full((2, len(a)), np.nan)
    rows, size = np.arange(len(a)), data.counts.sum(axis=1)
    here, damping = _expand(family, data, a, b), np.ones(len(a))
    for _ in range(300):
        value, da, db, aa, ab, bb = here
        determinant = aa * bb - ab * ab
        step_a, step_b = (ab * db - bb * da) / determinant, (ab * da - aa * db) / determinant
        done = (np.abs(step_a * da + step_b * db) < 1e-12 * size) & (np.abs(step_b) < 1e-4 * b)
        found[:, rows[done]] = (a + step_a)[done], (b + step_b)[done]
        going = ~done & (damping > 1e-20)
        if not going.any():
            break
        if not going.all():
            data, here = data[going], here[:, going]
            rows, size, a, b, step_a, step_b, damping, value = (
                v[going] for v in (rows, size, a, b, step_a, step_b, damping, value)
            )
        next_a, next_b = a + damping * step_a, b + damping * step_b
        there = _expand(family, data, next_a, next_b)
        better = there[0] >= value - 1e-11 * size
        a, b = np.where(better, next_a, a), np.where(better, next_b, b)
        here, damping = np.where(better, there, here), np.where(better, 1.0, damping / 2)
    return found[0], found[1]


@np.errstate(all="ignore")
def location_and_scale(family: Standard, data: Observations) -> tuple[Array, Array]:
    """The most likely location and scale of each channel; NaN where there are none."""
    low, high = data.span()
    width = high - low
    unit = data.mapped(lambda y: (y - low[:, None]) / width[:, None])
    typical = unit.lower if unit.exact else (unit.lower.clip(0, 1) + unit.upper.clip(0, 1)) / 2
    mean = unit.mean(typical)
    sd = np.sqrt(unit.mean((typical - mean[:, None]) ** 2))
    if family is NORMAL and data.exact:
        return low + width * mean, width * sd
    b = np.minimum(family.sd / sd, 10.0)  # The cap keeps outliers from overflowing at the start.
    a, b = _newton(family, unit, b * mean - family.mean, b)
    return low + width * a / b, width / b


def _bent(x: Array, c: Array) -> Array:
    """ln(1 + c x) / c, which turns a GEV variable with an end at -1 / c into a Gumbel one."""
    return np.where(c == 0, x, np.log1p(np.maximum(c * x, -1)) / c)


def _bent_slope(x: Array, c: Array) -> Array:
    """The derivative of `_bent` by c; zero outside the support."""
    t = c * x
    series = -1 / 2 + t * (2 / 3 - t * (3 / 4 - t * 4 / 5))
    ratio = np.where(np.abs(t) < 1e-3, series, (t / (1 + t) - np.log1p(t)) / (t * t))
    return _or_zero(x * x * ratio)


def _profile(data: Observations, c: Array) -> tuple[Array, Array, Array]:
    """The best Gumbel location and scale for a given c, and the likelihood's slope along c."""
    c = c[:, None]
    bent = data.mapped(lambda x: _bent(x, c))
    loc, scale = location_and_scale(GUMBEL, bent)
    z = bent.mapped(lambda y: (y - loc[:, None]) / scale[:, None])
    if data.exact:
        slope = GUMBEL.density(z.lower)[1] * _bent_slope(data.lower, c)
    else:
        _, dl, dh, *_ = _terms(GUMBEL, z.lower, z.upper)
        slope = dl * _bent_slope(data.lower, c) + dh * _bent_slope(data.upper, c)
    jacobian = np.where(data.lower == data.upper, data.lower / (1 + c * data.lower), 0.0)
    return loc, scale, data.mean(slope / scale[:, None] - jacobian)


#: Values of artanh |c|. The last puts the end of the support 1e-12 of the range from the data.
_LADDER = np.concatenate([np.arange(0.25, 4, 0.25), np.arange(4, 14.1, 0.5)])


@np.errstate(all="ignore")
def extreme_value_parameters(data: Observations) -> tuple[Array, Array, Array]:
    """Location, scale and shape of the GEV distribution at the likelihood's local maximum.

    The likelihood of exact values always grows without limit as an end of the support meets the
    nearest value. The estimate is therefore the first summit on the way uphill from the Gumbel
    fit. Where there is none, location and scale are NaN, and the shape is infinite with the
    sign of the way taken.
    """
    from scipy.optimize.elementwise import find_root

    low, high = data.span()
    middle, half = (low + high) / 2, (high - low) / 2
    unit = data.mapped(lambda x: (x - middle[:, None]) / half[:, None])
    way = np.where(_profile(unit, np.zeros(len(low)))[2] > 0, 1.0, -1.0)

    def rise(t: Array, rows: Array) -> Array:
        return way[rows] * _profile(unit[rows], way[rows] * np.tanh(t))[2]

    before, after = np.zeros(len(low)), np.full(len(low), np.nan)
    rows = np.arange(len(low))
    for rung in _LADDER:
        past = rise(np.full(len(rows), rung), rows) < 0
        after[rows[past]] = rung
        rows = rows[~past]
        before[rows] = rung
        if not rows.size:
            break
    rows = np.flatnonzero(np.isfinite(after))
    result = np.array([np.full(len(low), np.nan), np.full(len(low), np.nan), way * np.inf])
    if rows.size:
        root = find_root(
            rise, (before[rows], after[rows]), args=(rows,), tolerances={"xatol": 1e-10}
        )
        c = way[rows] * np.tanh(root.x)
        loc, scale, _ = _profile(unit[rows], c)
        result[0, rows] = middle[rows] + half[rows] * loc * special.exprel(c * loc)
        result[1, rows] = half[rows] * scale * np.exp(c * loc)
        result[2, rows] = c * scale
    return result[0], result[1], result[2]
