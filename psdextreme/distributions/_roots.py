"""Inverting a rising function for all channels at once.

SciPy's elementwise root finder drops finished elements from its arrays, which would part them
from their channels' parameters, and it does not return the edge of a jump.
"""

from collections.abc import Callable

import numpy as np

from psdextreme._checks import Array

_SIGN = np.int64(np.iinfo(np.int64).min)
_HUGE = 1e300


def _flip(bits: Array) -> Array:
    """Map the bits of floats to integers in the same order, and back."""
    return np.where(bits < 0, _SIGN - bits, bits)


def narrow(excess: Callable[[Array], Array], low: Array, high: Array) -> tuple[Array, Array]:
    """Shrink any bracket, infinite ones too, to within a factor of two by halving exponents."""
    low, high = (np.array(np.clip(end, -_HUGE, _HUGE)) for end in (low, high))
    for _ in range(13):
        middle = _flip(_flip(low.view(np.int64)) // 2 + _flip(high.view(np.int64)) // 2)
        x = np.clip(middle.view(np.float64), low, high)
        above = excess(x) >= 0
        low, high = np.where(above, low, x), np.where(above, x, high)
    return low, high


def first_root(excess: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """The smallest x in a finite bracket at which a rising `excess` reaches zero.

    Chandrupatla's method: inverse quadratic steps where they are safe, otherwise halving.
    `excess` is of order one and may jump or be infinite.
    """
    a, b = low, high
    fa, fb = excess(a), excess(b)
    done = (fa >= 0) | (fb < 0)
    root = np.where(fa >= 0, a, b)
    t = np.where(np.isfinite(fa - fb), np.clip(fa / (fa - fb), 0.01, 0.99), 0.5)
    floor = 1e-30 * (high - low)
    for _ in range(200):
        if done.all():
            break
        x = np.where(done, root, a + t * (b - a))
        fx = excess(x)
        same = (fx >= 0) == (fa >= 0)
        c, fc = np.where(same, a, b), np.where(same, fa, fb)
        b, fb = np.where(same, b, a), np.where(same, fb, fa)
        a, fa = x, fx
        least = (2.3e-16 * np.maximum(abs(a), abs(b)) + floor) / abs(b - a)
        close = (abs(fa) < 1e-13) & (fb != 0)
        root = np.where(done, root, np.where(close | (fa >= 0), a, b))
        done = done | close | (least >= 0.5)
        xi, phi = (a - b) / (c - b), (fa - fb) / (fc - fb)
        step = fa / (fb - fa) * fc / (fb - fc) + (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
        safe = (phi**2 < xi) & ((1 - phi) ** 2 < 1 - xi)
        t = np.clip(np.where(safe, step, 0.5), least, 1 - least)
    return root
