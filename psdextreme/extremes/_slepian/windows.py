"""Counting the windows of free realisations that stay inside each level.

At low levels, which most windows pass, this is both cheaper and more precise than the paths.
"""

import math

import numpy as np

from psdextreme._checks import Array
from psdextreme._jit import kernel
from psdextreme.extremes._slepian.lanes import (
    WIDTH,
    above,
    filled,
    larger,
    load,
    root,
    store,
    where_above,
)

BRIEF = 16
_NEVER = -1e30


@kernel()
def _running_maxima(
    pool: Array, mix: Array, signs: Array, stops: Array, angle: float, gap: float, out: Array
) -> None:
    """`out[j, block]` is the highest level passed within `stops[j]` steps of the block's start.

    The lanes of `pool[t]` are independent realisations; the last stop is the block's length.
    """
    to_bend, to_tilt = np.float32(0.5 / (1 - math.cos(angle))), np.float32(0.5 / math.sin(angle))
    reach, blocks, wrap = np.float32(math.tan(0.6 * angle)), out.shape[1], (len(pool) - 2) * WIDTH
    # Reading a few numbers further on turns the lanes, so that each term is another realisation.
    s0, s1, s2, s3 = signs[0], signs[1], signs[2], signs[3]
    k0, k1, k2, k3 = mix[0, 0], mix[1, 0], mix[2, 0], mix[3, 0]
    t0, t1, t2, t3 = mix[0, 1] * WIDTH, mix[1, 1] * WIDTH, mix[2, 1] * WIDTH, mix[3, 1] * WIDTH

    def sample(t):  # type: ignore[no-untyped-def]
        a = load(pool, ((t + t0) & wrap) + k0) * s0 + load(pool, ((t + t1) & wrap) + k1) * s1
        return a + load(pool, ((t + t2) & wrap) + k2) * s2 + load(pool, ((t + t3) & wrap) + k3) * s3

    two_sided, shift = gap < np.inf, np.float32(gap)
    before, here, t = sample(0), sample(WIDTH), 2 * WIDTH
    high = filled(_NEVER)
    for block in range(blocks + 1):
        for j in range(len(stops) - 1):
            for step in range(stops[j], stops[j + 1]):
                after = sample(t)
                bend, tilt = (here + here - before - after) * to_bend, (after - before) * to_tilt
                swing, slant = root(bend * bend + tilt * tilt), larger(tilt, 0.0 - tilt)
                value = here
                peak = where_above(bend * reach, slant, here - bend + swing, here)
                if two_sided:
                    low = where_above(0.0 - bend * reach, slant, bend - here + swing, 0.0 - here)
                    value, peak = larger(value, 0.0 - shift - here), larger(peak, low - shift)
                if step == stops[j]:
                    # A peak beside a sample on a stop counts on the side where it lies.
                    ahead = tilt * bend
                    closed = larger(high, where_above(ahead, 0.0, value, peak))
                    if j > 0:
                        store(out, (j * blocks + block) * WIDTH, closed)
                    else:
                        if block > 0:
                            store(out, ((len(stops) - 1) * blocks + block - 1) * WIDTH, closed)
                        if block == blocks:
                            return
                        store(out, block * WIDTH, value)
                        high, peak = value, where_above(ahead, 0.0, peak, value)
                high = larger(high, peak)
                before, here, t = here, after, t + WIDTH


@kernel()
def count_windows(
    pool: Array,
    mixes: Array,
    signs: Array,
    edges: Array,
    stops: Array,
    stop_of: Array,
    angle: float,
    gap: float,
    levels: Array,
    thorough: int,
    counts: Array,
) -> None:
    """Add to `counts[j, rung, lane]` the windows of length `edges[j]` that pass no barrier.

    The opposite barrier lies `gap` beyond the level. Windows shorter than `BRIEF` are counted in
    the first `thorough` mixes only, whose count at length zero goes to the last row as well.
    """
    stride, inner = stops[-1], len(stops) - 1
    blocks = (len(pool) - 1) // stride
    partial = np.empty((inner + 3, blocks, WIDTH), np.float32)
    whole, current = (inner + 1) * blocks * WIDTH, (inner + 2) * blocks * WIDTH
    for mix in range(len(mixes)):
        _running_maxima(pool, mixes[mix], signs[mix], stops, angle, gap, partial)
        covered = 0
        for j in range(len(edges)):
            if mix >= thorough and 0 < edges[j] < BRIEF:
                continue
            full = edges[j] // stride
            for block in range(blocks):
                high = load(partial, whole + block * WIDTH) if covered else filled(_NEVER)
                for other in range(block + covered, block + full):
                    at = inner * blocks + (other & (blocks - 1))
                    high = larger(high, load(partial, at * WIDTH))
                store(partial, whole + block * WIDTH, high)
                at = stop_of[j] * blocks + ((block + full) & (blocks - 1))
                store(partial, current + block * WIDTH, larger(high, load(partial, at * WIDTH)))
            covered = full
            for rung in range(len(levels) - 1, -1, -1):
                even, odd, level = filled(0.0), filled(0.0), levels[rung]
                for at in range(current, current + blocks * WIDTH, 2 * WIDTH):
                    even = where_above(load(partial, at), level, even, even + 1.0)
                    odd = where_above(load(partial, at + WIDTH), level, odd, odd + 1.0)
                if not above(even + odd, 0.0):
                    break
                at = (j * len(levels) + rung) * WIDTH
                store(counts, at, load(counts, at) + even + odd)
                if j == 0 and mix < thorough:
                    at += len(edges) * len(levels) * WIDTH
                    store(counts, at, load(counts, at) + even + odd)
