"""One channel of `superpose`: a table of exceedance probabilities, by simulation.

Plain missions give the body of the distribution. In the tail, missions are conditioned to pass.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from psdextreme._checks import Array
from psdextreme.extremes._slepian import transient
from psdextreme.extremes._slepian.lanes import WIDTH
from psdextreme.extremes._slepian.noise import make_pool
from psdextreme.extremes._slepian.plan import make_plan
from psdextreme.extremes.limit import LimitLoad

#: Samples per step of the plan, about 28 per peak. That loses 0.2% of the random part's peaks.
_FINER = 4
#: Exceedance probabilities of the levels that plain missions place, and steps in RMS above them.
_BODY = np.concatenate([[0.998, 0.993], np.linspace(0.98, 0.12, 44), 0.1 * 0.6 ** np.arange(10)])
_TAIL = np.array([0.2, 0.5, 0.9, 1.5, 2.3, 3.4, 5.0, 7.0, 10.0])
_GAP = 1e-5
LEVELS = len(_BODY) + len(_TAIL)


class Run(NamedTuple):
    values: Array
    sample_rate: float
    start: float


class Simulated(NamedTuple):
    levels: Array
    exceedance: Array
    error: Array
    #: Each run's expected extreme, and the standard deviation about it.
    means: Array
    spread: float
    #: The number of independent values of the narrowest peak's amplitude.
    variety: float

    @classmethod
    def of(cls, load: LimitLoad, runs: int) -> "Simulated":
        """The table of a load that needs no simulation, as all its runs are one constant."""
        chance = special.ndtr(
            -np.concatenate([np.linspace(-3.7, 5, LEVELS - 8), np.arange(5.5, 13)])
        )
        levels = load.isf(chance) if load.rms else np.arange(1.0, LEVELS + 1)
        error = load.pdf(levels) * load.error(np.minimum(1 - chance, 1 - 1e-15)) if load.rms else 0
        return cls(
            levels, chance, error + 0 * chance, np.full(runs, load.mean()), load.std(), np.inf
        )


@cache
def _tail_table() -> Array:
    steps = np.arange(2 * transient.REACH * transient.STEPS + 1)
    return np.maximum(special.ndtr(transient.REACH - (steps + 0.5) / transient.STEPS), 1e-300)


class _Noise:
    """Realisations of the random load, long enough for the runs."""

    def __init__(self, curve: tuple[Array, Array], duration: float, high: bool) -> None:
        fineness = 0.25 if high else 0.5
        step = make_plan(*curve, 0.0, False, fineness).step
        length = 2 ** math.ceil(math.log2(np.clip(2 * duration / step, 2**12, 2**17)))
        plan = make_plan(*curve, min(duration / 8, 2**10 * step), False, fineness, length, 0.0)
        lines = plan.lines
        self.step, length = plan.step / _FINER, _FINER * len(plan.correlation)
        lines_in_peak = 1 / (lines @ lines)
        pools = int(
            np.clip((4000 if high else 1000) / (WIDTH * lines_in_peak), 1, max(2**21 // length, 1))
        )
        pools = max(pools, 2**15 // length)
        self.variety = WIDTH * pools * lines_in_peak
        self.pool = np.empty((WIDTH * pools, length), np.float32)
        for k in range(pools):
            self.pool[WIDTH * k : WIDTH * (k + 1)] = make_pool(lines / transient.TERMS, length, k).T
        self.span = min(length // 2, WIDTH * math.ceil(duration / self.step / WIDTH + 1))
        r = fft.irfft(np.append(lines[0], lines[1:] / 2), length, norm="forward")
        self.r = r[np.arange(-self.span, self.span + WIDTH)].astype(np.float32)


def _profile(
    run: Run,
    step: float,
    rms_at: Callable[[Array], Array],
    two_sided: bool,
    origin: float,
    unit: float,
) -> Array:
    """The part of a run that can govern, on the noise's grid, as `transient` takes it."""
    values, own = run.values, np.arange(len(run.values)) / run.sample_rate
    duration = len(values) / run.sample_rate
    peak = int(np.argmax(abs(values) if two_sided else values))
    time = np.arange(own[peak] % step - step, duration + step, step).clip(0, duration)
    on_grid = np.interp(time, own, values)
    rows = np.array([on_grid, -on_grid, rms_at(run.start + time)])
    # Every peak keeps its height, at the nearest point of the grid.
    for row, signed in zip(rows, (values, -values) if two_sided else (values,), strict=False):
        tops = 1 + np.flatnonzero((signed[1:-1] > signed[:-2]) & (signed[1:-1] >= signed[2:]))
        nearest = np.rint((own[tops] - own[peak] % step) / step).astype(int) + 1
        np.maximum.at(row, np.minimum(nearest, len(time) - 1), signed[tops])
    top = rows[:2].max(axis=0) if two_sided else rows[0]
    # A moment matters if it can pass what another surely reaches, or governs the far tail.
    matters = top + 5 * rows[2] >= np.max(top - 2 * rows[2])
    matters |= top + 16 * rows[2] >= np.max(top + 14 * rows[2])
    first, last = np.flatnonzero(matters)[[0, -1]]
    n = last + 1 - first
    profile = np.full((3, WIDTH * math.ceil(n / WIDTH)), transient.NEVER, np.float32)
    profile[:2, :n] = (rows[:2, first : last + 1] - origin) / unit
    profile[2] = 1e-7
    profile[2, :n] += rows[2, first : last + 1] / unit
    return profile


def simulate(
    runs: Sequence[Run],
    curve: tuple[Array, Array],
    rms_at: Callable[[Array], Array],
    two_sided: bool,
    high: bool,
) -> Simulated:
    """The extreme over a run chosen at random. `rms_at` gives the random load's RMS by time."""
    duration = max(len(run.values) / run.sample_rate for run in runs)
    noise, state = _Noise(curve, duration, high), np.array([1976], np.uint64)
    peaks = np.array([(abs(run.values) if two_sided else run.values).max() for run in runs])
    ends = min(run.start for run in runs), max(run.start for run in runs) + duration
    rms = rms_at(np.linspace(*ends, 4001)).max()
    origin, unit = peaks.max(), max(rms, 1e-5 * np.ptp(peaks), 1e-9 * abs(peaks).max(), 1e-300)
    size = math.ceil(duration / noise.step)

    @lru_cache(maxsize=max(1, 10**7 // size))
    def profile(k: int) -> Array:
        return _profile(runs[k], noise.step, rms_at, two_sided, origin, unit)

    # The extreme of a long run scatters less, and the highest runs carry the tail.
    effort = (8 if high else 1) * np.clip(
        math.sqrt(2e4 / profile(int(peaks.argmax())).shape[1]), 1 / 8, 1
    )
    ranks = np.argsort(np.argsort(-peaks)) + 1
    samples = []
    for k, rank in enumerate(ranks):
        sample = np.empty(2 * math.ceil(effort * (4096 / len(runs) + 512 / rank) + 4))
        transient.maxima(profile(k), noise.pool, noise.span, two_sided, state, sample)
        samples.append(np.sort(sample))
    levels = _levels(samples, max(rms / unit, 1e-3))
    sizes = np.array([[len(sample)] for sample in samples])
    passed = 1 - np.array([sample.searchsorted(levels, "right") for sample in samples]) / sizes
    variance = passed * (1 - passed) / sizes
    means, spreads = np.array([(sample.mean(), sample.std()) for sample in samples]).T
    rare = (levels > (means + 0.7 * spreads)[:, None]) & (passed.mean(axis=0) < 0.15)
    _condition(profile, noise, two_sided, levels, rare, 500 * effort, state, passed, variance)
    # Where levels coincide, the load takes one value outright, and the table must climb there.
    close = np.diff(levels[: len(_BODY)]) < 2 * _GAP
    tied = np.flatnonzero(np.append(close, False) | np.append(False, close))
    passed[:, tied] = _BODY[tied]
    return Simulated(
        origin + unit * levels,
        passed.mean(axis=0),
        np.sqrt(variance.sum(axis=0)) / len(runs),
        origin + unit * means,
        unit * math.sqrt(np.mean(spreads**2)),
        noise.variety,
    )


def _levels(samples: list[Array], rms: float) -> Array:
    pooled = np.concatenate(samples)
    weights = np.concatenate([np.full(len(sample), 1 / len(sample)) for sample in samples])
    order = np.argsort(-pooled)
    body = np.interp(_BODY * len(samples), np.cumsum(weights[order]), pooled[order])
    top = max(body[-1], max(sample.mean() for sample in samples))
    levels = np.concatenate([body, top + rms * _TAIL])
    gaps = _GAP * np.arange(LEVELS)
    return np.maximum.accumulate(levels - gaps) + gaps


def _condition(
    profile: Callable[[int], Array],
    noise: _Noise,
    two_sided: bool,
    levels: Array,
    rare: Array,
    missions: float,
    state: Array,
    passed: Array,
    variance: Array,
) -> None:
    """Replace the counts where `rare` by conditioned missions, shared out by the runs' chances."""
    tail, chance = _tail_table(), np.zeros(rare.shape)
    known = np.where(rare, 0.0, passed).sum(axis=0)
    passed[rare] = variance[rare] = 0.0
    # A run's chance is at least that of its worst moment, and at most that times its length.
    worst = np.full(rare.shape, -np.inf)
    lengths = np.empty((len(rare), 1))
    for k in range(len(rare)):
        own = profile(k)
        lengths[k] = own.shape[1]
        blocks = own.reshape(3, -1, WIDTH).max(axis=2)
        top = blocks[: 1 + two_sided].max(axis=0)
        worst[k] = special.log_ndtr(np.max((top - levels[:, None]) / blocks[2], axis=1))
    floor = np.maximum(np.where(rare, worst, -np.inf).max(axis=0), np.log(known + 1e-290))
    rare = rare & (worst + np.log(lengths * len(rare)) > floor - 7)
    for second in (False, True):
        total = chance.sum(axis=0) + 1e-300
        for k in np.flatnonzero(rare.any(axis=1)).tolist():
            own = profile(k)
            sums = np.empty((1 + two_sided) * own.shape[1])
            for j in np.flatnonzero(rare[k]):
                share = chance[k, j] / total[j]
                if second and share < 1e-4 / len(rare):
                    continue
                chance[k, j] = transient.chances(own, levels[j], two_sided, tail, sums)
                if second:
                    setting = own, noise.pool, noise.r, noise.span, two_sided, levels[j], sums, tail
                    count = 2 + int(missions * share * (4 if j < len(_BODY) else 1))
                    passed[k, j], variance[k, j] = transient.passage(*setting, count, state)
