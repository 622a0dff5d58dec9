"""From weighted paths to the hazard, -ln F, of their largest value over that of one instant."""

from typing import NamedTuple

import numpy as np

from psdextreme._checks import Array

#: A level counts only if at least this many paths fall on each side of it.
_FEWEST = 5
#: Typical curvature of the ratio's logarithm against the normal score of the level.
_CURVATURE = 0.3


class RawRatios(NamedTuple):
    """Estimates at the `valid` levels, and the covariance of the logarithms of their ratios.

    The denominator is what the paths make of a quantity known to be 1, and errs as the numerator
    does.
    """

    numerator: Array
    denominator: Array
    covariance: Array
    valid: Array


def raw_ratios(
    maxima: Array, weights: Array, shares: Array, levels: Array, instant: Array, windows: float
) -> RawRatios:
    """Count paths at each level, given the exact hazard of one `instant` there.

    `maxima` are those of each path's two halves and `shares` its times above the levels. For a
    duration of several `windows`, the hazard grows as it does from half a path to a whole one.
    """
    weights = weights[:, None] / weights.sum()
    first, second = maxima[:, :1] > levels, maxima[:, 1:] > levels
    either = first | second
    sides = [~either, shares > 0] + [first != second] * (windows > 1)
    valid = np.all([np.count_nonzero(side, axis=0) >= _FEWEST for side in sides], axis=0)

    def hazard(exceeds: Array) -> tuple[Array, Array]:
        """The estimate, and each path's effect on it."""
        exceeds = np.asarray(exceeds[:, valid], float)
        above = np.clip(weights[:, 0] @ exceeds, 1e-300, 1 - 1e-12)
        return -np.log1p(-above), weights * (exceeds - above) / (1 - above)

    total, effect = hazard(either)
    if windows > 1:
        half, half_effect = hazard(0.5 * first + 0.5 * second)
        effect = effect + 2 * (windows - 1) * (effect - half_effect)
        total = total + 2 * (windows - 1) * np.maximum(total - half, 0)
    control, control_effect = hazard(shares)
    effect, control_effect = effect / total, control_effect / control
    squares = control_effect**2
    slope = np.clip(np.sum(effect * control_effect, axis=0) / squares.sum(axis=0), 0, 1)
    # Where a few heavy paths decide, a regression on them is no better than the plain ratio,
    # and what they leave unexplained understates the error.
    few = np.sum(squares**2, axis=0) / squares.sum(axis=0) ** 2
    slope += (1 - slope) * np.minimum(5 * few, 1)
    effect = (effect - slope * control_effect) * (1 + 2 * few)
    denominator = 1 + slope * (control / instant[valid] - 1)
    return RawRatios(total / instant[valid], denominator, effect.T @ effect, valid)


def smooth_log_ratio(raw: RawRatios, score: Array, shared: Array) -> tuple[Array, Array]:
    """A smoothing spline for the logarithm of the ratio, and its standard error.

    `shared` is the number of levels that carry the same information. The spline solves for
    ratios of local sums, because a mean of the logarithms of noisy ratios is biased low.
    """
    tail = np.maximum(score, 0)
    near = np.exp(-0.5 * ((score[:, None] - score) / (0.05 + 0.015 * tail[:, None] ** 2)) ** 2)
    own = np.diag(raw.covariance) + 1e-10
    variance = near @ own / near.sum(axis=1)
    precision = raw.denominator / (variance * shared)

    gaps = np.diff(score)
    bend = np.diff(np.diff(np.eye(score.size), axis=0) / gaps[:, None], axis=0)
    allowed = _CURVATURE / (1 + (tail[1:-1] / 6) ** 4)
    stiffness = bend.T @ (bend / (0.5 * (gaps[1:] + gaps[:-1]) * allowed**2)[:, None])
    smoother = np.linalg.solve(stiffness + np.diag(precision), np.diag(precision))

    ratio = raw.numerator / raw.denominator
    fitted = smoother @ np.log(ratio)
    for _ in range(4):
        fitted = smoother @ (fitted + np.minimum(ratio * np.exp(-fitted), 20) - 1)
    spread = smoother * np.sqrt(variance / own)
    return fitted, np.sqrt(np.maximum(np.sum((spread @ raw.covariance) * spread, axis=1), 0))
