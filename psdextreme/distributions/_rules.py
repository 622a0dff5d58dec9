"""The mean of a rising function g, between 0 and 1, of a standard normal score.

A fixed trapezoid rule comes first: it converges exponentially for a smooth g and shows when it
has not. Panels that halve themselves then deal with steps, kinks and far tails. Because g is
monotone and every panel includes its ends, no feature can hide between the nodes.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from psdextreme._checks import Array
from psdextreme._threads import spans

#: Given scores (n_nodes, k) and the element that each column belongs to: g there, and for each
#: column the share of g's rise that the rounding of its argument may amount to.
Integrand = Callable[[Array, Array], tuple[Array, Array]]

#: Below the first node lies less than 1e-9 of any result, above the last less than 1e-30 in all.
_GRID = np.arange(-6.25, 11.6, 0.25)
_BEYOND = special.ndtr(-_GRID[-1])
#: Smaller results may lie largely beyond the last node, whatever the step.
LEAST_TRUSTED = 5e7 * _BEYOND
_PROBES = -1.1 + 1.3455 * np.arange(9)
SCORES = np.concatenate([_GRID, _PROBES])
#: The further nodes that halve the step, and those that halve it again.
MIDDLES = [np.arange(_GRID[0] + step, _GRID[-1], 2 * step) for step in (0.125, 0.0625)]
#: Every third node: a first guess, and for most smooth integrands already a close one.
ROUGH = slice(1, len(_GRID), 3)
ROUGH_WEIGHTS = special.softmax(-0.5 * SCORES[ROUGH] ** 2)


def _trapezoid_rule(scores: Array, step: float) -> Array:
    """Weights at `scores`: a row for the mean, then rows that all vanish where it is accurate.

    The rule's error is the integrand's Fourier transform at one turn per step. That must be small
    already near half a turn, at two frequencies so that it cannot vanish by luck. A staircase in
    step with the grid would still pass, so the grid must also predict the values at the probes.
    """
    probe = np.isin(scores, _PROBES)
    phase = np.pi * scores / step
    waves = np.array([np.cos(0 * phase), np.cos(phase), np.cos(0.9 * phase), np.sin(0.9 * phase)])
    offsets = (_PROBES[:, None] - scores) / step
    rows = np.concatenate(
        [waves * ~probe, np.where(probe, -1.0 * (offsets == 0), np.sinc(offsets))]
    )
    density = np.exp(-0.5 * scores**2)
    return rows * density / density[~probe].sum()


_RULES = [_trapezoid_rule(np.concatenate([SCORES, *MIDDLES[:k]]), 0.25 / 2**k) for k in range(3)]
_NEAR = np.linspace(_GRID[0], _GRID[-1], 8)
_FAR = np.array([_GRID[-1], 15.0, 20.0, 26.0, 32.0, 37.5])
_MOST_PANELS = 4096


def chebyshev(n: int) -> tuple[Array, Array]:
    """`n` rising nodes on [-1, 1], and the matrix from values there to Chebyshev coefficients."""
    nodes = -np.cos(np.linspace(0, np.pi, n))
    return nodes, np.linalg.inv(np.polynomial.chebyshev.chebvander(nodes, n - 1))


_NODES, _TO_SERIES = chebyshev(17)
_CLENSHAW_CURTIS = (2 / (1 - np.arange(0, 17, 2) ** 2)) @ _TO_SERIES[::2]


def trapezoid(values: Array, halvings: int = 0) -> tuple[Array, Array]:
    """The mean from g at `SCORES`, shape (n_scores, n), and whether it can be trusted.

    After `halvings` of the step, g at so many sets of `MIDDLES` follows in further rows.
    """
    rows = _RULES[halvings] @ values
    total, ripples = rows[0], rows[1:]
    return total, np.abs(ripples).max(axis=0) + 10 * _BEYOND <= 2e-7 * total


def _panels(integrand: Integrand, low: Array, high: Array, element: Array) -> Array:
    """Integral, error and rounding noise of each panel, and a lower bound on the whole."""
    half = (high - low) / 2
    u = low + half * (1 + _NODES[:, None])
    g, rounding = integrand(u, element)
    density = np.exp(-0.5 * u * u) / np.sqrt(2 * np.pi)
    f = density * g
    return np.array(
        [
            half * (_CLENSHAW_CURTIS @ f),
            half * np.abs(_TO_SERIES[-3:] @ f).max(axis=0),
            half * density.min(axis=0) * np.abs(g[-1] - g[0]) * rounding,
            (g[::4] * special.ndtr(-u[::4])).max(axis=0),
        ]
    )


def adaptive(integrand: Integrand, guess: Array) -> tuple[Array, Array]:
    """The mean for each element, and whether it fell short of a relative error of 1e-6."""
    n = len(guess)
    far = np.flatnonzero(guess < 1e9 * _BEYOND)
    element = np.concatenate([np.repeat(np.arange(n), 7), np.repeat(far, 5)])
    low = np.concatenate([np.tile(_NEAR[:-1], n), np.tile(_FAR[:-1], len(far))])
    high = np.concatenate([np.tile(_NEAR[1:], n), np.tile(_FAR[1:], len(far))])
    total, unresolved, least = np.zeros(n), np.zeros(n), np.full(n, 1e-296)
    while element.size:
        value, error, noise, bound = np.concatenate(
            [_panels(integrand, low[s], high[s], element[s]) for s in spans(len(low), 4096)], axis=1
        )
        np.fmax.at(least, element, bound)
        open_ = (error > np.maximum(1e-7 * least[element], noise)) & (high - low > 1e-14)
        crowded = np.bincount(element, open_, n)[element] > _MOST_PANELS / 2
        split = open_ & ~crowded
        total += np.bincount(element, np.where(split, 0.0, value), n)
        unresolved += np.bincount(element, np.where(open_ & crowded, error**2, 0.0), n)
        low, high, element = low[split], high[split], np.tile(element[split], 2)
        middle = (low + high) / 2
        low, high = np.concatenate([low, middle]), np.concatenate([middle, high])
    return np.minimum(total, 1.0), ~(np.sqrt(unresolved) <= 1e-6 * total)
