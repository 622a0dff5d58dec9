"""Following a load back in time from an upcrossing, for a whole ladder of levels at once.

The path at level u is u r(t) + D(t), and D does not depend on u. It is above u where
D / (1 - r) > u, so the running maximum of that ratio tells for which levels it has returned.
"""

import math

import numpy as np

from psdextreme._checks import Array
from psdextreme._jit import kernel
from psdextreme.extremes._slepian.lanes import WIDTH, above, first, lane, load, root, where_above

#: Weights of the central difference that stands for the slope. Paths are conditioned on exactly
#: this difference, so its small error does not disturb them.
STENCIL = (4 / 5, -1 / 5, 4 / 105, -1 / 280)
#: Ladder levels are multiples of 1 / FINE above LOWEST, so that a table finds the next rung.
FINE, LOWEST, HIGHEST = 64, -5.0, 12.0
_PAD = 4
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
    level = where_above(bend * reach, where_above(tilt, 0.0, tilt, 0.0 - tilt), level, _NEVER)
    level = where_above(divisor, 0.0, level, _NEVER)
    level = where_above(level * load(table, at + _ROOM), centre, level, _NEVER)
    return here * load(table, at + _INVERSE), level, tilt


@kernel()
def follow(
    free: Array,
    starts: Array,
    slopes: Array,
    weights: Array,
    table: Array,
    shapes: Array,
    slope_rms: float,
    angle: float,
    ladder: Array,
    guards: Array,
    rung_above: Array,
    bin_of: Array,
    barriers: tuple[float, float],
    tally: Array,
) -> None:
    """Add the return times of paths cut from each periodic row of `free` to that row's `tally`.

    Each window serves twice, with both signs. `barriers` say how far the crossed barrier and
    the opposite one lie beyond the ladder's level; infinity removes the opposite one.
    `tally[row, bin, rung]` holds weight, and weight times time, as differences along the rungs.
    """
    length, window = free.shape[1], shapes.shape[1] - 2
    lift, gap = barriers
    two_sided = gap < np.inf
    # Peaks slightly beyond half a step are let in, so that none falls between two fits.
    fit = (
        np.float32(0.5 / (1 - math.cos(angle))),
        np.float32(0.5 / math.sin(angle)),
        np.float32(math.tan(0.6 * angle)),
    )
    y = np.empty(length + window + 2 * _PAD, np.float32)
    top = len(ladder) - 1
    for row in range(len(free)):
        for mirror in (np.float32(1), np.float32(-1)):
            for i in range(length):
                y[_PAD + i] = mirror * free[row, i]
            for i in range(_PAD):
                y[i] = y[length + i]
            for i in range(window + _PAD):
                y[_PAD + length + i] = y[_PAD + i]
            for path in range(starts.shape[1]):
                origin, weight = _PAD + starts[row, path], weights[row, path]
                own_slope = 0.0
                for k in range(4):
                    own_slope += STENCIL[k] * (y[origin + k + 1] - y[origin - k - 1])
                a = np.float32(lift - y[origin])
                b = np.float32(-slopes[row, path] - own_slope / slope_rms)
                rung = 0
                level, guard = ladder[0], guards[0]
                for lag in range(0, window, WIDTH):
                    at = lag // WIDTH * _ROW
                    r = load(table, at + _R)
                    here = load(y, origin + lag + 1) + r * a + load(table, at + _SLOPE) * b
                    x = here + r * level
                    near = above(x - lift, guard)
                    far = above(-gap - x, guard) if two_sided else 0
                    if not near | far:
                        continue
                    back, ahead = window + 2 + lag, window + 4 + lag
                    before = load(y, origin + lag) + load(shapes, lag) * a + load(shapes, back) * b
                    after = load(y, origin + lag + 2) + load(shapes, lag + 2) * a
                    after = after + load(shapes, ahead) * b
                    sample, peak, offset = _levels_passed(
                        before - lift, here - lift, after - lift, table, at, fit
                    )
                    if far:
                        others = _levels_passed(
                            -gap - before, -gap - here, -gap - after, table, at + _OPPOSITE, fit
                        )
                        sample = where_above(others[0], sample, others[0], sample)
                        offset = where_above(others[1], peak, others[2], offset)
                        peak = where_above(others[1], peak, others[1], peak)
                    # A crossing counts at the middle of the step in which it happens.
                    early = where_above(peak, sample, where_above(offset, 0, sample, peak), sample)
                    highest = where_above(peak, sample, peak, sample)
                    passed = above(highest, level)
                    while passed:
                        k = first(passed)
                        step, height = lag + k, lane(early, k)
                        if height <= level:
                            step, height = step + 1, lane(peak, k)
                        reached = rung_above[int((min(height, HIGHEST) - LOWEST) * FINE)]
                        cell = bin_of[step]
                        tally[row, cell, rung, 0] += weight
                        tally[row, cell, rung, 1] += weight * (step + 0.5)
                        tally[row, cell, reached, 0] -= weight
                        tally[row, cell, reached, 1] -= weight * (step + 0.5)
                        rung = reached
                        level, guard = ladder[rung], guards[rung]
                        passed = above(highest, level)
                    if rung == top:
                        break
