"""From the tallied return times to the probability that a barrier has not been passed."""

import math

import numpy as np

from psdextreme._checks import Array
from psdextreme._jit import kernel


@kernel()
def _survival(tally: Array, totals: Array, shares: Array, edges: Array) -> tuple[Array, Array]:
    """P(return time > t) at each edge, and its integral over each bin, by row and rung.

    The crossings of both barriers are mixed in the proportion `shares` of their rates.
    """
    barriers, rows, bins, rungs = tally.shape[0], tally.shape[1], len(edges) - 1, shares.shape[1]
    alive, area = np.zeros((rungs, bins + 1, rows)), np.zeros((rungs, bins, rows))
    for barrier in range(barriers):
        scale = rows / totals[barrier].sum()
        for row in range(rows):
            left = np.full(rungs, totals[barrier, row])
            for k in range(rungs):
                alive[k, 0, row] += shares[barrier, k] * scale * left[k]
            for j in range(bins):
                ended = time = 0.0
                for k in range(rungs):
                    ended += tally[barrier, row, j, k, 0]
                    time += tally[barrier, row, j, k, 1]
                    left[k] -= ended
                    inside = left[k] * (edges[j + 1] - edges[j]) + time - ended * edges[j]
                    alive[k, j + 1, row] += shares[barrier, k] * scale * left[k]
                    area[k, j, row] += shares[barrier, k] * scale * inside
    return alive, area


@kernel()
def _mean_and_error(by_row: Array, start: Array) -> tuple[float, float]:
    """Mean and standard error of a quantity whose rows carry the total weights `start`."""
    mean = by_row.sum() / start.sum()
    scatter = 0.0
    for row in range(len(by_row)):
        scatter += (by_row[row] - mean * start[row]) ** 2
    return mean, math.sqrt(scatter / (len(by_row) * (len(by_row) - 1)))


@kernel()
def clump_factors(
    tally: Array, totals: Array, rates: Array, inside: Array, edges: Array
) -> tuple[Array, Array]:
    """The factor on Rice's count of crossings up to each edge, and its relative error.

    With F(t) the probability of no passage, -ln(F(t) / F(0)) = factor * rate * t. Row j belongs
    to edge j; the row after them holds the factor on the rate beyond the last edge.
    `rates` has one row per barrier, and `inside` is F(0).
    """
    rate = rates.sum(axis=0)
    alive, area = _survival(tally, totals, rates / rate, edges)
    bins, rows = len(edges) - 1, tally.shape[1]
    factor, error = np.empty((bins + 2, len(rate))), np.zeros((bins + 2, len(rate)))
    summed = np.empty(rows)
    for k in range(len(rate)):
        start = alive[k, 0]
        factor[0, k] = 1 / inside[k]
        left, hazard, doubt, count = inside[k], rate[k] / inside[k], 0.0, 0.0
        summed[:] = 0.0
        lost = False
        for j in range(bins):
            width = edges[j + 1] - edges[j]
            summed += area[k, j]
            mean, scatter = _mean_and_error(summed, start)
            now = inside[k] - rate[k] * mean
            # Where F is a small difference of large terms, the last sound hazard carries on.
            lost = lost or now < 4 * rate[k] * scatter or now < 0.01 * inside[k]
            if lost:
                survivors, earlier = alive[k, j + 1].sum(), alive[k, j].sum()
                if survivors > 1e-3 * rows:
                    hazard = min(hazard, rate[k] * survivors / rows / max(now, 0.01 * inside[k]))
                hazard = hazard if earlier > 0 else hazard
                count += hazard * width
                doubt = max(doubt, 0.1)
            else:
                count = -math.log1p(-rate[k] * mean / inside[k])
                doubt = rate[k] * scatter / now / max(count, 1e-300)
                left = now
                hazard = rate[k] * max(alive[k, j + 1].sum() / rows, 1e-6) / now
            factor[j + 1, k], error[j + 1, k] = max(count / (rate[k] * edges[j + 1]), 1e-9), doubt
        factor[-1, k], error[-1, k] = hazard / rate[k], max(doubt, 0.2)
        if not lost:
            summed *= hazard
            summed += alive[k, bins]
            survivors = max(alive[k, bins].sum() / rows, 1e-6)
            error[-1, k] = min(_mean_and_error(summed, start)[1] / survivors, 1.0)
    return factor, error
