"""From paths and windows to the expected number of passages, H(t) = -ln(F(t) / F(0)).

F(t) is the probability that no barrier is passed up to time t. The lanes of a tally are
independent, so their scatter gives the error.
"""

import math

import numpy as np

from psdextreme._checks import Array
from psdextreme._jit import VECTORISE, kernel
from psdextreme.extremes._slepian.lanes import WIDTH
from psdextreme.extremes._slepian.windows import BRIEF


@kernel(fastmath=VECTORISE)
def _ratio(top: Array, bottom: Array) -> tuple[float, float]:
    """The ratio of two sums over lanes, and its standard error."""
    upper = lower = scatter = 0.0
    for row in range(WIDTH):
        upper, lower = upper + top[row], lower + bottom[row]
    for row in range(WIDTH):
        scatter += (top[row] - upper / lower * bottom[row]) ** 2
    return upper / lower, math.sqrt(scatter * WIDTH / (WIDTH - 1)) / lower


@kernel(fastmath=VECTORISE)
def from_paths(
    tally: Array, totals: Array, rates: Array, inside: Array, edges: Array, out: Array
) -> None:
    """Fill the top rungs of `out[0]` with H and of `out[1]` with its error, where they are sound.

    F(t) = F(0) - rate E[min(return time, t)], and past the paths' window the hazard is constant.
    `tally` and `rates` have one entry per barrier.
    """
    bins, first = tally.shape[2] - 1, len(inside) - (tally.shape[3] - 1)
    alive, area, mixed = np.empty(WIDTH), np.empty(WIDTH), np.empty(WIDTH)
    summed = np.empty((len(tally), bins, 2, WIDTH))
    for k in range(first, len(inside)):
        left = inside[k]
        for row in range(WIDTH):
            area[row], alive[row] = 0.0, 0.0
            for barrier in range(len(tally)):
                alive[row] += rates[barrier, k] * totals[row]
        for j in range(bins):
            for barrier in range(len(tally)):
                for row in range(WIDTH):
                    ended, time = (
                        tally[barrier, row, j, k - first, 0],
                        tally[barrier, row, j, k - first, 1],
                    )
                    if k > first:
                        ended, time = (
                            ended + summed[barrier, j, 0, row],
                            time + summed[barrier, j, 1, row],
                        )
                    summed[barrier, j, 0, row], summed[barrier, j, 1, row] = ended, time
                    alive[row] -= rates[barrier, k] * ended
                    area[row] += rates[barrier, k] * (time - ended * edges[j])
            for row in range(WIDTH):
                area[row] += alive[row] * (edges[j + 1] - edges[j])
            passed, doubt = _ratio(area, totals)
            left = min(left, inside[k] - passed)
            if left > max(4 * doubt, 0.02):
                out[0, j + 1, k], out[1, j + 1, k] = -math.log1p(-passed / inside[k]), doubt / left
        if out[1, bins, k] == np.inf:
            continue
        hazard = max(_ratio(alive, totals)[0], 1e-6 * rates[0, k]) / left
        for j in range(bins + 1, len(edges)):
            span = edges[j] - edges[bins]
            for row in range(WIDTH):
                mixed[row] = area[row] * (1 + hazard * span) + alive[row] * span
            out[0, j, k] = out[0, bins, k] + hazard * span
            out[1, j, k] = _ratio(mixed, totals)[1] / left


@kernel()
def merge(
    paths: Array, counts: Array, edges: Array, stride: int, hazards: Array, out: Array
) -> None:
    """Fill `out` with H, its error, and the windows' weight in it.

    Both estimates are weighted by their precision. Where neither has data left, the last
    hazard carries on; the first is `hazards`.
    """
    for k in range(paths.shape[2]):
        hazard = hazards[k]
        for j in range(1, len(edges)):
            count, variance, weight = paths[0, j, k], paths[1, j, k] ** 2, 0.0
            origin, starts, share, doubt = len(edges) if edges[j] < BRIEF else 0, 0.0, 0.0, 0.0
            for row in range(WIDTH if k < counts.shape[1] else 0):
                starts += counts[origin, k, row]
            if starts:
                share, doubt = _ratio(counts[j, k], counts[origin, k])
            independent = starts * min(1.0, 1.5 * stride / edges[j])
            if share * independent > 3:
                # Scatter is no guide where few windows differ, so binomial theory bounds it.
                odds = math.expm1(count) if count < 1 and variance < np.inf else 1 / share - 1
                theory = max(odds, 1 / independent) / independent
                expected = max(0.5 * theory, min((doubt / share) ** 2, 1e3 * theory * odds))
                weight = 1.0 if variance == np.inf else variance / (variance + expected)
                count = (1 - weight) * count - weight * math.log(share)
                variance = weight * expected
            earlier = out[0, j - 1, k]
            if variance == np.inf:
                count = earlier + hazard * (edges[j] - edges[j - 1])
                variance, weight = (out[1, j - 1, k] + 0.2 * (count - earlier)) ** 2, 1.0
            out[0, j, k] = max(count, earlier * (1 + 1e-6), 1e-6 * hazards[k])
            out[1, j, k] = math.sqrt(variance)
            out[2, j, k] = weight
            back = max(j - 4, 0)
            hazard = (out[0, j, k] - out[0, back, k]) / (edges[j] - edges[back])


@kernel()
def shortfall(
    merged: Array,
    levels: Array,
    inside: Array,
    edges: Array,
    cycle: float,
    goal: float,
    price: float,
) -> tuple[float, float]:
    """By what fractions the paths and the windows must grow for levels to have the error `goal`.

    Each point turns to whichever serves it more cheaply; `price` is the cost of the windows so
    far over that of the paths. All durations from three cycles on count, with p from 0.1 on.
    Below p = 0.5 and at the fewest cycles, errors are relative to no less than 3 RMS.
    """
    paths, windows, count, last = 0.0, 0.0, np.empty(len(levels)), len(edges) - 1
    for j in range(1, last + 3):
        at, beyond = min(j, last), 4.0 ** max(j - last, 0)
        if edges[at] < 2.5 * cycle and j < last:
            continue
        for k in range(len(levels)):
            count[k] = merged[0, at, k] * beyond - math.log(inside[k])
        for k in range(1, len(levels) - 1):
            if 1e-4 < count[k] < 2.5:
                slope = math.log(count[k - 1] / count[k + 1]) / (levels[k + 1] - levels[k - 1])
                strict = count[k] < 0.8 and edges[at] * beyond > 4 * cycle
                scale = max(levels[k], 1.0 if strict else 3.0)
                error = merged[1, at, k] * beyond / count[k] / max(slope, 0.3) / scale
                lack, weight = (error / goal) ** 2 - 1, merged[2, at, k]
                if weight > price * (1 - weight):
                    windows = max(windows, lack / weight)
                else:
                    paths = max(paths, lack / (1 - weight))
    return paths, windows


@kernel()
def needed_rows(
    log_count: Array, error: Array, log_edges: Array, slack: float, keep: Array
) -> None:
    """Mark in `keep` enough edges for straight lines to give the rest within their error."""
    anchor = 0
    for j in range(2, len(keep)):
        fits = True
        for i in range(anchor + 1, j):
            share = (log_edges[i] - log_edges[anchor]) / (log_edges[j] - log_edges[anchor])
            for k in range(log_count.shape[1]):
                line = log_count[anchor, k] + share * (log_count[j, k] - log_count[anchor, k])
                fits &= abs(line - log_count[i, k]) < slack + 0.5 * error[i, k]
        if not fits:
            anchor, keep[j - 1] = j - 1, True
    keep[0] = keep[-1] = True
