"""Simulating a random load on top of a transient.

A profile holds, on an even grid, the transient, its negative, and the random load's RMS, each
padded to whole vectors with values that pass no level.
"""

import math

import numpy as np

from psdextreme._checks import Array
from psdextreme._jit import kernel
from psdextreme.extremes._slepian.lanes import WIDTH, filled, lane, larger, load, where_above

NEVER = -1e30
#: A realisation is the sum of this many stretches of a pool. That dilutes the pool's own quirks.
TERMS = 8
#: Entries per unit of the table of Φ(-b), which starts at b = -`REACH`.
STEPS, REACH = 64, 38


@kernel()
def _draw(state: Array, n: int) -> np.int64:
    """A whole number below `n`, from a 64-bit linear congruential generator."""
    state[0] = state[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return np.int64((state[0] >> np.uint64(32)) * np.uint64(n) >> np.uint64(32))


@kernel()
def _choose(pool: Array, span: int, state: Array, places: Array) -> None:
    """Flat positions of random stretches of `span` samples, each in another row of the pool."""
    each = len(pool) // TERMS
    for k in range(TERMS):
        row = k * each + _draw(state, each)
        places[k] = row * pool.shape[1] + _draw(state, pool.shape[1] - span - WIDTH)


@kernel(inline="always")
def _summed(pool, places, t):  # type: ignore[no-untyped-def]
    total = load(pool, places[0] + t)
    for k in range(1, TERMS):
        total = total + load(pool, places[k] + t)
    return total


@kernel()
def maxima(
    profile: Array, pool: Array, span: int, two_sided: bool, state: Array, out: Array
) -> None:
    """Fill `out` with the largest values of simulated missions, in pairs of opposite sign.

    The sum of `TERMS` rows of `pool` has unit variance. A new one is drawn every `span` samples.
    """
    n, places = profile.shape[1], np.empty(TERMS, np.int64)
    for mission in range(0, len(out), 2):
        plus, minus = filled(NEVER), filled(NEVER)
        for start in range(0, n, span):
            _choose(pool, span, state, places)
            for t in range(min(span, n - start) // WIDTH):
                at = start + t * WIDTH
                x = _summed(pool, places, t * WIDTH)
                x, up = x * load(profile, 2 * n + at), load(profile, at)
                plus, minus = larger(plus, up + x), larger(minus, up - x)
                if two_sided:
                    down = load(profile, n + at)
                    plus, minus = larger(plus, down - x), larger(minus, down + x)
        out[mission] = out[mission + 1] = NEVER
        for k in range(WIDTH):
            out[mission] = max(out[mission], lane(plus, k))
            out[mission + 1] = max(out[mission + 1], lane(minus, k))


@kernel()
def chances(profile: Array, level: float, two_sided: bool, tail: Array, out: Array) -> float:
    """Fill `out` with running sums of each sample's rough chance to pass, and give the total."""
    n, total = profile.shape[1], 0.0
    for side in range(1 + two_sided):
        for t in range(n):
            b = (level - profile[side, t]) / profile[2, t]
            total += tail[int((min(max(b, -REACH), REACH) + REACH) * STEPS)]
            out[side * n + t] = total
    return total


@kernel()
def passage(
    profile: Array,
    pool: Array,
    r: Array,
    span: int,
    two_sided: bool,
    level: float,
    sums: Array,
    tail: Array,
    missions: int,
    state: Array,
) -> tuple[float, float]:
    """The probability that any sample passes `level`, and the variance of this estimate.

    Each mission is conditioned to pass at one sample, chosen by its chance in `sums`, and counts
    with one over the number of samples that pass. `r` is the
    autocorrelation from lag -`span` on.
    """
    n, first, second, places = profile.shape[1], 0.0, 0.0, np.empty(TERMS, np.int64)
    for mission in range(missions):
        target = (mission + (_draw(state, 2**30) + 0.5) / 2**30) / missions * sums[-1]
        low, high = 0, len(sums) - 1
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if sums[middle] < target else (low, middle)
        side, when = low // n, low % n
        barrier = (level - profile[side, when]) / profile[2, when]
        # The overshoot is drawn from an exponential, and weighted to the normal tail.
        decay = (barrier + math.sqrt(barrier**2 + 4)) / 2
        over = -math.log((_draw(state, 2**30) + 0.5) / 2**30) / decay
        rough = tail[int((min(max(barrier, -REACH), REACH) + REACH) * STEPS)]
        weight = math.exp(decay * over - (barrier + over) ** 2 / 2 - math.log(rough))
        weight /= decay * math.sqrt(2 * math.pi)
        count, bar = filled(0.0), np.float32(level)
        for start in range(0, n, span):
            _choose(pool, span, state, places)
            pull, lag = 0.0, 0
            if start <= when < start + span:
                own = lane(_summed(pool, places, when - start), 0)
                pull, lag = (1 - 2 * side) * (barrier + over) - own, span + start - when
            for t in range(min(span, n - start) // WIDTH):
                at = start + t * WIDTH
                x = _summed(pool, places, t * WIDTH)
                x = (x + load(r, lag + t * WIDTH) * pull) * load(profile, 2 * n + at)
                value = load(profile, at) + x
                if two_sided:
                    value = larger(value, load(profile, n + at) - x)
                count = where_above(value, bar, count + 1.0, count)
        passed = 0.0
        for k in range(WIDTH):
            passed += lane(count, k)
        first, second = first + weight / max(passed, 1), second + (weight / max(passed, 1)) ** 2
    mean = first / missions
    return sums[-1] * mean, sums[-1] ** 2 * max(second / missions - mean**2, 0.0) / missions
