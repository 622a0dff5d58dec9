"""Following a load back in time from an upcrossing, for a whole ladder of levels at once.

The path at level u is u r(t) + D(t), and D does not depend on u. It is above u where
D / (1 - r) > u, so the running maximum of that ratio tells for which levels it has returned.
"""

import math

import numpy as np

from psdextreme._checks import Array
from psdextreme._jit import kernel
from psdextreme.extremes._slepian.lanes import (
    WIDTH,
    above,
    filled,
    first,
    lane,
    larger,
    load,
    root,
    store,
    where_above,
)

#: Weights of the central difference that stands for the slope. Paths are conditioned on exactly
#: this difference, so its small error does not disturb them.
STENCIL = (4 / 5, -1 / 5, 4 / 105, -1 / 280)
#: Ladder levels are multiples of 1 / FINE above LOWEST, so that a table finds the next rung.
FINE, LOWEST, HIGHEST = 64, -5.0, 12.0
_PAD = 4
_GOLDEN = (math.sqrt(5) - 1) / 2
_NEVER = -1e30
# Columns of the table of lags. The last five are repeated for the opposite barrier.
_R, _SLOPE, _INVERSE, _BEND, _TILT, _ROOM, _LEAD = (WIDTH * k for k in range(7))
_OPPOSITE = 5 * WIDTH
_ROW = 12 * WIDTH


@kernel()
def lag_table(r: Array, window: int, angle: float) -> tuple[Array, Array, float]:
    """What all paths need at lags 1 to `window`, from the periodic autocorrelation `r`.

    Returns the table, r and the regression on the slope from lag 0 on, and the slope's RMS.
    """
    variance = 0.0
    for j in range(4):
        for k in range(4):
            variance += 2 * STENCIL[j] * STENCIL[k] * (r[abs(j - k)] - r[j + k + 2])
    slope_rms = math.sqrt(variance)
    shapes = np.empty((2, window + 2), np.float32)
    for t in range(window + 2):
        total = 0.0
        for k in range(4):
            total += STENCIL[k] * (r[abs(t - k - 1)] - r[t + k + 1])
        shapes[0, t], shapes[1, t] = r[t], total / slope_rms
    to_bend, to_tilt = 0.5 / (1 - math.cos(angle)), 0.5 / math.sin(angle)
    table = np.empty(window // WIDTH * _ROW, np.float32)
    for t in range(1, window + 1):
        at = (t - 1) // WIDTH * _ROW + (t - 1) % WIDTH
        table[at + _R], table[at + _SLOPE] = shapes[0, t], shapes[1, t]
        for sign in (1.0, -1.0):
            bend = sign * (2 * r[t] - r[t - 1] - r[t + 1]) * to_bend
            tilt = sign * (r[t + 1] - r[t - 1]) * to_tilt
            room = 1 - sign * r[t] + bend
            table[at + _INVERSE] = 1 / max(1 - sign * r[t], 1e-12)
            table[at + _BEND], table[at + _TILT], table[at + _ROOM] = bend, tilt, room
            table[at + _LEAD] = room**2 - bend**2 - tilt**2
            at += _OPPOSITE
    return table, shapes, slope_rms


@kernel()
def sinusoid_fit(angle: float) -> tuple[np.float32, np.float32, np.float32]:
    """Factors from differences to a sinusoid's cosine and sine part, and their greatest ratio.

    Peaks slightly beyond half a step are let in, so that none falls between two fits.
    """
    bend, tilt, reach = 0.5 / (1 - math.cos(angle)), 0.5 / math.sin(angle), math.tan(0.6 * angle)
    return np.float32(bend), np.float32(tilt), np.float32(reach)


@kernel(inline="always")
def _levels_passed(before, here, after, table, at, fit):  # type: ignore[no-untyped-def]
    """The highest level passed by each sample, by a peak beside it, and that peak's offset.

    A sinusoid at the load's peak frequency through three samples has the height
    centre + hypot(bend, tilt). Each term is linear in the level, which leaves a quadratic.
    """
    to_bend, to_tilt, reach = fit
    bend, tilt = (here + here - before - after) * to_bend, (after - before) * to_tilt
    centre = here - bend
    r_bend, r_tilt, lead = load(table, at + _BEND), load(table, at + _TILT), load(table, at + _LEAD)
    b = bend * r_bend + tilt * r_tilt + centre * load(table, at + _ROOM)
    c = bend * bend + tilt * tilt - centre * centre
    radical = root(b * b + lead * c)
    divisor = where_above(b, 0.0, lead, radical - b)
    level = where_above(b, 0.0, b + radical, c) / divisor
    bend, tilt = bend + level * r_bend, tilt + level * r_tilt
    level = where_above(bend * reach, larger(tilt, 0.0 - tilt), level, _NEVER)
    level = where_above(divisor, 0.0, level, _NEVER)
    level = where_above(level * load(table, at + _ROOM), centre, level, _NEVER)
    return here * load(table, at + _INVERSE), level, tilt


@kernel()
def follow(
    y: Array,
    starts: Array,
    slopes: Array,
    weights: Array,
    lags: tuple[Array, Array, float],
    angle: float,
    search: tuple[Array, Array, Array, Array],
    barriers: tuple[float, float],
    tally: Array,
) -> None:
    """Add to `tally` the return times of paths cut from the free realisation `y` at `starts`.

    Each cut serves twice, with both signs. `barriers` say how far the crossed barrier and the
    opposite one lie beyond the ladder's level; infinity removes the opposite one. `tally[bin,
    rung]` holds weight, and weight times time, as differences along the rungs.
    """
    table, shapes, slope_rms = lags
    ladder, guards, rung_above, bin_of = search
    window, top = shapes.shape[1] - 2, len(ladder) - 1
    lift, gap = np.float32(barriers[0]), np.float32(barriers[1])
    two_sided, fit = gap < np.inf, sinusoid_fit(angle)
    for path in range(2 * len(starts)):
        sign = np.float32(1 - 2 * (path & 1))
        origin, weight = starts[path >> 1], weights[path >> 1]
        own_slope = 0.0
        for k in range(4):
            own_slope += STENCIL[k] * (y[origin + k + 1] - y[origin - k - 1])
        a = lift - sign * y[origin]
        b = np.float32(-slopes[path >> 1] - sign * own_slope / slope_rms)
        rung = np.int64(0)
        level, guard = ladder[0], guards[0]
        for lag in range(0, window, WIDTH):
            at = lag // WIDTH * _ROW
            r = load(table, at + _R)
            here = load(y, origin + lag + 1) * sign + r * a + load(table, at + _SLOPE) * b
            x = here + r * level
            far = above(-gap - guard, x) if two_sided else 0
            if not above(x, guard + lift) | far:
                continue
            back = window + 2 + lag
            before = load(y, origin + lag) * sign + load(shapes, lag) * a + load(shapes, back) * b
            after = load(y, origin + lag + 2) * sign + load(shapes, lag + 2) * a
            after = after + load(shapes, back + 2) * b
            sample, peak, offset = _levels_passed(
                before - lift, here - lift, after - lift, table, at, fit
            )
            if far:
                others = _levels_passed(
                    -gap - before, -gap - here, -gap - after, table, at + _OPPOSITE, fit
                )
                offset = where_above(others[1], peak, others[2], offset)
                sample, peak = larger(others[0], sample), larger(others[1], peak)
            highest = larger(peak, sample)
            passed = above(highest, level)
            # A crossing counts at the middle of the step in which it happens.
            early = where_above(offset, 0.0, sample, highest)
            while passed:
                k = first(passed)
                late = lane(early, k) <= level
                height = lane(highest, k) if late else lane(early, k)
                step = np.uint64(lag + k + late)
                reached = rung_above[np.uint64((min(height, HIGHEST) - LOWEST) * FINE)]
                cell, moment = bin_of[step], weight * (step + 0.5)
                tally[cell, np.uint64(rung), 0] += weight
                tally[cell, np.uint64(rung), 1] += moment
                tally[cell, reached, 0] -= weight
                tally[cell, reached, 1] -= moment
                rung = np.int64(reached)
                level, guard = ladder[reached], guards[reached]
                passed = above(highest, level)
            if rung == top:
                break


@kernel()
def follow_pool(
    pool: Array,
    mixes: Array,
    signs: Array,
    slopes: Array,
    weights: Array,
    lags: tuple[Array, Array, float],
    angle: float,
    search: tuple[Array, Array, Array, Array],
    barriers: tuple[float, float],
    tally: Array,
    totals: Array,
) -> None:
    """`follow` on the realisations that `mixes` and `signs` make from the rows of `pool`.

    `tally` and `totals`, the sum of all weights, have one entry per row.
    """
    length, window, cuts = pool.shape[1] - WIDTH, lags[1].shape[1] - 2, slopes.shape[1]
    y, starts = np.empty(length + window + WIDTH, np.float32), np.empty(cuts, np.int64)
    for mix in range(len(mixes)):
        for k in range(cuts):
            starts[k] = _PAD + int((k + (k * k + mix) * _GOLDEN % 1) * length / cuts)
        for row in range(WIDTH):
            for t in range(0, len(y), WIDTH):
                total = filled(0.0)
                for term in range(signs.shape[1]):
                    source, shift = (row + mixes[mix, term, 0]) % WIDTH, mixes[mix, term, 1]
                    at = source * pool.shape[1] + ((t + shift) & (length - 1))
                    total = total + load(pool, at) * signs[mix, term]
                store(y, t, total)
            own = (row + 5 * mix) % WIDTH
            follow(y, starts, slopes[own], weights[own], lags, angle, search, barriers, tally[row])
            for k in range(cuts):
                totals[row] += 2 * weights[own, k]
