"""Brute force: the extremes of simulated missions, and their quantiles."""

import numpy as np
from numpy.typing import ArrayLike

from signals.linear import Array, Signal


def largest(rows: Array) -> Array:
    """The largest value of each row less its end samples, with parabolas through the peaks."""
    before, here, after = rows[:, :-2], rows[:, 1:-1], rows[:, 2:]
    best = here.max(axis=1)
    row, column = np.nonzero((here > before) & (here >= after))
    a, b, c = before[row, column], here[row, column], after[row, column]
    outside = ((column == 0) & (a > c)) | ((column == here.shape[1] - 1) & (c > a))
    np.maximum.at(best, row, np.where(outside, b, b + (c - a) ** 2 / (8 * (2 * b - a - c))))
    return best


def extremes(signal: Signal, duration: float, count: int, seed: int = 0) -> tuple[Array, Array]:
    """The largest and the smallest value of `count` consecutive missions."""
    pairs = [(largest(rows), -largest(-rows)) for rows in signal.missions(duration, count, seed)]
    highs, lows = zip(*pairs, strict=True)
    return np.concatenate(highs), np.concatenate(lows)


def quantiles(sample: Array, p: ArrayLike) -> tuple[Array, Array]:
    """Quantiles and their standard errors, which allow for neighbours that are alike."""
    chance = np.atleast_1d(np.asarray(p, float))
    values = np.quantile(sample, chance)
    shares = np.array([np.mean(part[:, None] <= values, 0) for part in np.array_split(sample, 40)])
    binomial = np.sqrt(chance * (1 - chance) / len(sample))
    spread = np.maximum(shares.std(axis=0, ddof=1) / np.sqrt(40), binomial)
    low, high = (np.quantile(sample, np.clip(chance + k * spread, 0, 1)) for k in (-2, 2))
    return values, (high - low) / 4
