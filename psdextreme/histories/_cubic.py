"""The rising cubic q(t) = t + a t² + b t³, and the a and b that give a skewness and kurtosis.

The cubic rises everywhere if a² < 3b. Softening takes y = q(z) of a unit Gaussian z, and hardening
takes z = q(y).
"""

from functools import cache

import numpy as np

from psdextreme._checks import Array
from psdextreme._threads import spans

_MARGIN = 0.9999  # The largest a² / 3b: it keeps the slope away from zero.
_LARGEST_B = 30.0  # Beyond it the moments hardly change, and the density is a spike or two.
_TOLERANCE = 1e-10


def value(t: Array, a: Array, b: Array) -> Array:
    with np.errstate(invalid="ignore", over="ignore"):
        return np.where(np.isinf(t), t, t * (1 + t * (a + t * b)))[()]


def slope(t: Array, a: Array, b: Array) -> Array:
    with np.errstate(invalid="ignore", over="ignore"):
        return np.where(b == 0, 1.0, 1 + t * (2 * a + 3 * b * t))


def root(q: Array, a: Array, b: Array) -> Array:
    """The one real t at which the cubic equals `q`."""
    with np.errstate(all="ignore"):
        centre = -a / (3 * b)
        least_slope = 1 + a * centre
        width = np.sqrt(least_slope / (3 * b))
        height = (q - value(centre, a, b)) / (least_slope * width)
        t = np.where(b > 1e-20, centre + 2 * width * np.sinh(np.arcsinh(1.5 * height) / 3), q)
        # The closed form cancels where the centre lies far out; one Newton step repairs that.
        step = (value(t, a, b) - q) / slope(t, a, b)
        return np.where(np.isfinite(step), t - step, t)[()]


def _moments(a: Array, b: Array, softening: bool) -> Array:
    """Mean, standard deviation, skewness and kurtosis of y, for one-dimensional a and b."""
    a, b = a[:, None], b[:, None]
    if softening:
        z, weight = np.polynomial.hermite_e.hermegauss(7)  # Exact to degree 13.
        y = z * (1 + z * (a + z * b))
    else:  # The density of y is an entire function, for which equal steps converge fastest.
        low, high = root(np.array(-9.0), a, b), root(np.array(9.0), a, b)
        y = low + (high - low) * np.linspace(0, 1, 128)
        weight = np.exp(-0.5 * (y * (1 + y * (a + y * b))) ** 2) * (1 + y * (2 * a + 3 * b * y))
    weight = weight / weight.sum(axis=-1, keepdims=True)
    mean = (weight * y).sum(axis=1)
    y = y - mean[:, None]
    weighted = weight * y * y
    second, third, fourth = weighted.sum(1), (weighted * y).sum(1), (weighted * y * y).sum(1)
    return np.array([mean, np.sqrt(second), third / second**1.5, fourth / second**2])


@cache
def _table(softening: bool) -> Array:
    """Rows a, b, skewness and kurtosis, spread over the cubics that rise."""
    lean = np.sin(np.linspace(-1.5, 1.5, 21))
    b = np.repeat(np.geomspace(1e-5, _LARGEST_B, 36), lean.size)
    a = np.tile(lean, 36) * np.sqrt(3 * b)
    return np.array([a, b, *_moments(a, b, softening)[2:]])


def _newton(target: Array, softening: bool) -> Array:
    """Rows a and b for rows of skewness and kurtosis; NaN where this form cannot give them."""
    table = _table(softening)
    distance = (table[2] - target[0, :, None]) ** 2 + np.log(table[3] / target[1, :, None]) ** 2
    a, b = table[:2, distance.argmin(axis=1)]
    result, open_ = np.full_like(target, np.nan), np.arange(target.shape[1])
    for _ in range(40):
        here = _moments(a, b, softening)[2:]
        miss = target[:, open_] - here
        done = np.abs(miss).max(axis=0) < _TOLERANCE
        result[:, open_[done]] = a[done], b[done]
        h = 1e-7 * (b + 0.01)
        inward = np.where(a > 0, -h, h)
        by_a = (_moments(a + inward, b, softening)[2:] - here) / inward
        by_b = (_moments(a, b + h, softening)[2:] - here) / h
        determinant = by_a[0] * by_b[1] - by_a[1] * by_b[0]
        new_b = b + (by_a[0] * miss[1] - by_a[1] * miss[0]) / determinant
        new_b = np.clip(new_b, b / 10, np.minimum(3 * b + 0.01, _LARGEST_B))
        edge = np.sqrt(3 * _MARGIN * new_b)
        new_a = np.clip(a + (miss[0] - by_b[0] * (new_b - b)) / by_a[0], -edge, edge)
        moving = ~done & (np.abs(new_a - a) + np.abs(new_b - b) > 1e-13)
        a, b, open_ = new_a[moving], new_b[moving], open_[moving]
        if not open_.size:
            break
    return result


def solve(skewness: Array, kurtosis: Array) -> Array:
    """Rows softening (0 or 1), a, b, mean and standard deviation of y; NaN for pairs refused."""
    result = np.full((5, skewness.size), np.nan)
    result[:, np.abs(skewness) + np.abs(kurtosis - 3) < _TOLERANCE] = np.c_[[1, 0, 0, 0, 1]]
    possible = (kurtosis > 1 + np.minimum(np.abs(skewness), 10) ** 2) & (kurtosis < 100)
    for softening in (True, False):
        wanted = np.flatnonzero(np.isnan(result[1]) & possible & ((kurtosis > 3) | (not softening)))
        for span in spans(wanted.size, 512):
            index = wanted[span]
            with np.errstate(all="ignore"):
                a, b = _newton(np.array([skewness[index], kurtosis[index]]), softening)
                result[:, index] = np.full_like(a, softening), a, b, *_moments(a, b, softening)[:2]
    return result


def largest_skewness() -> float:
    return float(np.floor(10 * _table(True)[2].max()) / 10)


def kurtosis_range(skewness: float) -> tuple[float, float] | None:
    """The least and the greatest kurtosis that go with a skewness, to about 1%."""
    kurtosis = np.geomspace(1.3, 47, 300)
    reached = kurtosis[~np.isnan(solve(np.full_like(kurtosis, skewness), kurtosis)[1])]
    return (reached[0], reached[-1]) if reached.size else None
