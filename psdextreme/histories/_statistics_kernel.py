"""The compiled pass over a history: moments, crossings and peaks of each channel.

A channel is summed in tiles that are counted from the first sample, and the tiles are merged in
order. So its results depend neither on how the file is chunked nor on the other channels.
"""

import functools
import math

import numpy as np

from psdextreme._checks import Array
from psdextreme._jit import kernel
from psdextreme.histories._lanes import (
    LANES,
    move_square,
    sum_powers,
    sum_products,
)

# Nothing here allocates, and counting the references to each slice would double the time.
_kernel = functools.partial(kernel, _nrt=False)

TILE = 512
#: Samples needed on each side of a tile: the half-width of the interpolation.
HALO = 32
#: Samples on each side of a peak against which it is judged to be a spike.
_NEIGHBOURS = 8
#: Rows transposed together: enough to fill a cache line, few enough to be read in order.
_ROWS = 16
_HALFWAY = np.array(
    [(-1) ** k * math.comb(2 * HALO - 1, k) / (HALO - 0.5 - k) for k in range(2 * HALO)]
)
_HALFWAY /= _HALFWAY.sum()

#: Count; first sample and the mean above it; central power sums; the steps between samples.
SUMS = np.dtype(
    [
        (name, "f8")
        for name in ["n", "origin", "mean", "m2", "m3", "m4", "steps", "step_squares", "crossings"]
    ]
)
#: A run's peak times its sign, its position in samples, and how far it clears quiet neighbours.
PEAK = np.dtype([(name, "f8") for name in ("value", "position", "clearance")])


@_kernel()
def _transpose(source: Array, target: Array, at: int) -> None:
    """`target[:, at:at + len(source)] = source.T`, for contiguous rows of one type."""
    n_rows, n_columns = source.shape
    whole_columns = n_columns - n_columns % LANES
    for first in range(0, n_rows, _ROWS):
        last = min(first + _ROWS, n_rows)
        whole_rows = last - (last - first) % LANES
        for column in range(0, whole_columns, LANES):
            for row in range(first, whole_rows, LANES):
                move_square(source, row, column, target, at + row)
        for column in range(0 if whole_rows < last else whole_columns, n_columns):
            begin = whole_rows if column < whole_columns else first
            _copy(source[begin:last, column], target[column, at + begin :])


@_kernel()
def _copy(source: Array, target: Array) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@_kernel()
def _add_moments(x: Array, sums: np.void) -> bool:
    """Merge a tile by the pairwise formulas for moments. Tell whether it was free of gaps."""
    origin, nb, steps = np.float64(x[0]), float(len(x)), len(x) - 1
    s1, s2, s3, s4, squares = sum_powers(x[1:], x, origin)
    if not math.isfinite(origin + s1):
        nb, steps, s1, s2, s3, s4, squares = 0.0, 0, 0.0, 0.0, 0.0, 0.0, 0.0
        for i in range(len(x)):
            if not math.isfinite(x[i]):
                continue
            origin = origin if nb else np.float64(x[i])
            d = x[i] - origin
            nb, s1, s2, s3, s4 = nb + 1, s1 + d, s2 + d**2, s3 + d**3, s4 + d**4
            if i and math.isfinite(x[i - 1]):
                steps, squares = steps + 1, squares + (np.float64(x[i]) - x[i - 1]) ** 2
        if nb == 0:
            return False
    sums["steps"] += steps
    sums["step_squares"] += squares
    shift = s1 / nb
    b2 = s2 - shift * s1
    b3 = s3 - shift * (3 * s2 - 2 * shift * s1)
    b4 = s4 - shift * (4 * s3 - shift * (6 * s2 - 3 * shift * s1))
    na, a2, a3 = sums["n"], sums["m2"], sums["m3"]
    if na == 0:
        sums["origin"] = origin
    d = (origin - sums["origin"]) + (shift - sums["mean"])
    a, b = na / (na + nb), nb / (na + nb)
    between = na * b * d * d
    sums["m4"] += b4 + between * d * d * (1 - 3 * a * b)
    sums["m4"] += 6 * d * d * (a * a * b2 + b * b * a2) + 4 * d * (a * b3 - b * a3)
    sums["m3"] += b3 + between * d * (a - b) + 3 * d * (a * b2 - b * a2)
    sums["m2"] += b2 + between
    sums["mean"] += b * d
    sums["n"] += nb
    return nb == len(x)


@_kernel()
def _add_crossings(before: float, x: Array, level: float, whole: bool, sums: np.void) -> None:
    """Count a tile's rises through `level`, none across a gap, and the step from `before` it."""
    step, crossings = np.float64(x[0]) - before, np.int32(0)
    if math.isfinite(step):
        sums["steps"] += 1
        sums["step_squares"] += step * step
        sums["crossings"] += before < level <= x[0]
    if whole:
        for i in range(len(x) - 1):
            crossings = np.int32(crossings + np.int32((x[i] < level) & (x[i + 1] >= level)))
        sums["crossings"] += crossings
    else:
        for i in range(len(x) - 1):
            sums["crossings"] += -np.inf < x[i] < level <= x[i + 1] < np.inf


@_kernel()
def _reach(x: Array, i: int, limit: int) -> int:
    """How many samples on both sides of `i` are finite, up to `limit`."""
    reach = 0
    while reach < limit and math.isfinite(x[i - reach - 1]) and math.isfinite(x[i + reach + 1]):
        reach += 1
    return reach


@_kernel()
def _between(x: Array, i: int, reach: int, offset: float) -> float:
    """The polynomial through `reach` samples on each side of `i`, at `i + offset`.

    This is the barycentric form, whose weights on an even grid are binomial. It is exact for
    slow signals and tends to band-limited interpolation as the reach grows.
    """
    centre = np.float64(x[i])
    if offset == 0 or reach == 0:
        return centre
    weight, above, below = 1.0, 0.0, 1 / offset
    for k in range(1, reach + 1):
        weight *= -(reach - k + 1) / (reach + k)
        right, left = weight / (offset - k), weight / (offset + k)
        above += right * (x[i + k] - centre) + left * (x[i - k] - centre)
        below += right + left
    return centre + above / below


@_kernel()
def _halfway(x: Array, i: int) -> float:
    """The polynomial through the samples of a halo on each side, at `i - 1/2`."""
    return x[i] + sum_products(x[i - HALO : i + HALO], _HALFWAY, np.float64(x[i]))[0]


@_kernel()
def _summit(x: Array, i: int, sign: float, best: float) -> tuple[float, float]:
    """Height and offset of the top of `sign * x` near its local peak `i`, if it may pass `best`."""
    top, at = sign * x[i], 0.0
    if x[i] == x[i + 1] == x[i + 2]:  # A step or a clipped peak would only ring.
        return top, at
    before, after = sign * _halfway(x, i), sign * _halfway(x, i + 1)
    if math.isfinite(before + after):
        if top >= max(before, after):
            highest, sides = top, before + after
        else:
            at = -0.5 if before > after else 0.5
            highest, sides = max(before, after), top + sign * x[i + int(2 * at)]
        # At twice the rate, no peak passes its sample by a third of the second difference.
        if highest + (2 * highest - sides) / 3 <= best:
            return top, 0.0
    reach, width = _reach(x, i, HALO), 0.3
    top = sign * _between(x, i, reach, at)
    for _ in range(3):
        before = sign * _between(x, i, reach, max(-0.99, at - width))
        after = sign * _between(x, i, reach, min(0.99, at + width))
        bend = 2 * top - before - after
        move = 0.5 * (after - before) / bend if bend > 0 else np.sign(after - before)
        trial = min(0.95, max(-0.95, at + width * min(1.0, max(-1.0, move))))
        height = sign * _between(x, i, reach, trial)
        if height > top:
            top, at = height, trial
        width *= 0.2
    return top, at


@_kernel()
def _clearance(x: Array, i: int, sign: float) -> float:
    """How far sample `i` stands above its neighbours, if by more than twice their own range."""
    high, low, seen = -np.inf, np.inf, 0
    for k in range(i - _NEIGHBOURS, i + _NEIGHBOURS + 1):
        if k != i and math.isfinite(x[k]):
            high, low, seen = max(high, sign * x[k]), min(low, sign * x[k]), seen + 1
    clearance = sign * x[i] - high
    return clearance if seen >= _NEIGHBOURS and clearance > 2 * (high - low) else 0.0


@_kernel()
def _leaves(x: Array, low: float, high: float) -> bool:
    outside = False
    for i in range(len(x)):
        outside |= (x[i] < low) | (x[i] > high)
    return outside


@_kernel()
def _highest(
    x: Array, first: int, last: int, sign: float, best: float, interpolate: bool
) -> tuple[float, int, float]:
    """The top of `sign * x[first:last]` with its sample and offset, if it is above `best`."""
    part, where, offset = x[first:last], -1, 0.0
    for k in range(len(part)):
        if sign * part[k] > best:
            best, where = sign * part[k], first + k
    if not interpolate:
        return best, where, offset
    earlier, later = x[first - 1 : last], x[first + 1 : last + 1]
    for k in range(len(part)):
        value = sign * part[k]
        rise, fall = value - sign * earlier[k], value - sign * later[k]
        # From 2.3 samples per cycle up, a peak passes its sample by less than rise + fall.
        if (rise > 0) & (fall >= 0) & (value + rise + fall > best):
            top, at = _summit(x, first + k, sign, best)
            if top > best:
                best, where, offset = top, first + k, at
    return best, where, offset


@_kernel()
def _add_peaks(
    x: Array, first: int, last: int, to_row: int, interpolate: bool, tops: Array, peaks: Array
) -> None:
    """Raise a block's `tops` and the run's `peaks`, each of x and of -x, by `x[first:last]`."""
    as_sample = x.dtype.type
    if not (interpolate or _leaves(x[first:last], as_sample(-tops[1]), as_sample(tops[0]))):
        return
    for side in range(2):
        sign, peak = 1.0 - 2 * side, peaks[side]
        tops[side], i, offset = _highest(x, first, last, sign, tops[side], interpolate)
        if tops[side] > peak["value"]:
            peak["value"], peak["position"] = tops[side], to_row + i + offset
            peak["clearance"] = _clearance(x, i, sign)


@_kernel()
def feed(
    samples: Array,
    by_channel: bool,
    skipped: int,
    buffer: Array,
    cursor: Array,
    n: int,
    level: Array,
    edges: Array,
    interpolate: bool,
    sums: Array,
    peaks: Array,
    tops: Array,
    broken: Array,
) -> None:
    """Take the next rows of a run of `n`, which must end with a halo of NaN.

    `samples` is (row, channel), or (channel, row) if `by_channel`. The channels after the
    `skipped` ones gather in `buffer` (channel, whole tiles between two halos).
    `cursor` holds the buffer's first row, its filled
    length, and the block of that row. `edges` are the rows at which the blocks end; without
    them, only the moments are taken. `peaks` is (channel, side), `tops` (channel, block, side),
    and `broken` marks blocks with a gap.
    """
    row, filled, block = cursor[0], cursor[1], cursor[2]
    taken, offered = 0, samples.shape[1] if by_channel else samples.shape[0]
    while taken < offered:
        length = min(buffer.shape[1] - 2 * HALO, n - row)
        count = min(offered - taken, length + 2 * HALO - filled)
        if by_channel:
            for channel in range(len(buffer)):
                _copy(samples[skipped + channel, taken : taken + count], buffer[channel, filled:])
        else:
            own = samples[taken : taken + count, skipped : skipped + len(buffer)]
            _transpose(own, buffer, filled)
        taken, filled = taken + count, filled + count
        if filled < length + 2 * HALO:
            break
        first_block, to_row = block, row - HALO
        for channel in range(len(buffer)):
            x, block = buffer[channel], first_block
            for first in range(HALO, HALO + length, TILE):
                last = min(first + TILE, HALO + length)
                whole = _add_moments(x[first:last], sums[channel])
                if len(edges) == 0:
                    continue
                _add_crossings(x[first - 1], x[first:last], level[channel], whole, sums[channel])
                begin = first
                while begin < last:
                    end = min(last, edges[block] - to_row)
                    for i in range(end if whole else begin, end):
                        broken[channel, block] |= not math.isfinite(x[i])
                    top = tops[channel, block]
                    _add_peaks(x, begin, end, to_row, interpolate, top, peaks[channel])
                    block += end == edges[block] - to_row
                    begin = end
            _copy(x[length : length + 2 * HALO], x)
        row, filled = row + length, 2 * HALO
        if row == n:
            break
    cursor[0], cursor[1], cursor[2] = row, filled, block


@_kernel()
def values_between(rows: Array, i: int, offset: float, out: Array) -> None:
    """Each channel of `rows` (channel, sample), which has its halos, at `i + offset`."""
    for channel in range(len(rows)):
        x = rows[channel]
        out[channel] = _between(x, i, _reach(x, i, HALO), offset)
