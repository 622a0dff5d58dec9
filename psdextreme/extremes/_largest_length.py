"""The largest length of a Gaussian vector in a duration, by importance sampling of paths.

Each path is forced through a large value, its anchor, at a random sample. Its weight is the
reciprocal of the anchor's likelihood ratio averaged over all samples, so a clump of exceedances
counts once however long it is, and one set of paths serves every level. The weighted time above
a level must equal the known probability at one instant, which corrects much of the scatter.
docs/von-mises.md gives the method in full.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri, ndtri_exp

from psdextreme._checks import Array
from psdextreme.extremes._hazard_ratio import raw_ratios, smooth_log_ratio
from psdextreme.extremes._quadratic_kernels import FINE_BITS, SPARE, walk_paths
from psdextreme.extremes._squared_length import SquaredLength
from psdextreme.extremes._vector_process import VectorProcess

#: Levels at which paths are counted, and the few more that resolve the bottom of the ladder.
_LEVELS, _LOWEST = 64, np.array([0.01, 0.03, 0.1, 0.25, 0.5])
RUNGS = np.concatenate([_LOWEST, np.arange(1, _LEVELS - 3)])
#: ln(-ln p) of the quantiles whose error decides the number of paths.
_WATCHED = np.log(-np.log([0.5, 0.9, 0.99, 0.999]))
#: Limits on the samples of a path, and on how much coarser one stage is than the one before.
_SHORTEST, _LONGEST, _COARSER = 32, 2**15, 32
#: Limits on the paths at standard accuracy, and on their samples together.
_FEWEST_PATHS, _MOST_PATHS, _MOST_SAMPLES = 512, 2**14, 2**26
#: A path of fewer samples than this costs so little that it is sampled more finely and more often.
_CHEAP = 2048
#: Sixteen tilts take turns. Their depths are a multiple of that of the median, plus an offset.
_TILTS = np.array(
    [
        [0, 0, 0, 0, 0.3, 0.5, 0.7, 0.85, 1, 1, 1, 1, 1, 1, 1, 1],
        [0, 0, 0, 0.2, 0.2, 0.3, 0.3, 0.5, 0.5, 1.5, 3, 5, 8, 13, 21, 31],
    ]
)
#: Multiples of these spread the anchors more evenly than chance would.
_STRIDES = np.array([np.sqrt(1.25) + 0.5, *np.sqrt([2, 3, 7, 11, 13])])
_SEED = 1976


@dataclass(frozen=True)
class Ladder:
    """ln(-ln F) of the largest excess at rising levels, and its standard error."""

    excess: Array
    log_hazard: Array
    error: Array


def largest_excess(process: VectorProcess, duration: float, tolerance: float) -> Ladder:
    """The distribution of the largest `|mean + y|^2 - |mean|^2`.

    `tolerance` is the relative standard error sought in quantiles of the length. Where the
    memory is too long for paths at the proper time step, these cover a first window only, and
    coarser paths tell how the hazard grows from that window to the whole duration.
    """
    window = min(duration, max(1.3 * process.memory(duration), 64 * process.time_step))
    step = process.time_step
    levels = _Levels(process, depth=46 + np.log1p(duration / step))
    if window <= _LONGEST * step:
        return levels.sample(step, window, duration, tolerance, refine=True)

    reached, tolerance = _LONGEST * step / 2, 0.8 * tolerance
    ladder = levels.sample(step, reached, reached, tolerance, refine=True)
    while reached < duration:
        span = min(window, _COARSER * reached)
        target = duration if span == window else span
        step = span / _LONGEST * 2
        short = levels.sample(step, reached, reached, tolerance, refine=False)
        long = levels.sample(step, span, target, tolerance, refine=False)
        ladder, reached = _extend(ladder, short, long, target / reached), target
    return ladder


def _extend(ladder: Ladder, short: Ladder, long: Ladder, times: float) -> Ladder:
    """Let the hazard grow as it does from `short` to `long`, at levels of equal probability."""

    def matched(values: Array) -> Array:
        return np.interp(-ladder.log_hazard, -short.log_hazard, values)

    growth = np.clip(matched(long.log_hazard - short.log_hazard), 0, None)
    # Coarse paths overstate the growth a little, unless it is nil or that of independent windows.
    bias = 0.08 * np.clip(np.log(times) - growth, 0, growth)
    error = np.sqrt(ladder.error**2 + matched(short.error**2 + long.error**2) + bias**2)
    return replace(ladder, log_hazard=_falling(ladder.log_hazard + growth), error=error)


def _falling(log_hazard: Array) -> Array:
    """Raise what is not above all that follows it."""
    slope = 1e-3 * np.arange(log_hazard.size)
    return np.maximum.accumulate((log_hazard + slope)[::-1])[::-1] - slope


class _Levels:
    """A ladder of levels from the bottom of the distribution to a probability `exp(-depth)`."""

    def __init__(self, process: VectorProcess, depth: float) -> None:
        self.process = process
        self.instant = instant = SquaredLength(process.variance, process.mean)
        self.floor = float(instant.level(instant.tilt_to(np.array(14.0), upper=False)))
        top = instant.level(instant.tilt_to(np.array(depth)))
        self.spacing = np.sqrt(top - self.floor) / _LEVELS
        self.excess = self.floor + (self.spacing * RUNGS) ** 2
        below, above = instant.log_tails(self.excess)
        self.log_hazard = np.log(-below)
        self.score = np.where(below < above, ndtri_exp(below), -ndtri_exp(above))

    def sample(
        self, step: float, window: float, duration: float, tolerance: float, *, refine: bool
    ) -> Ladder:
        """Draw paths of length `window` until the quantiles for `duration` are good enough."""
        intervals = window / step
        if refine and intervals < _CHEAP:
            intervals *= min((_CHEAP / intervals) ** 0.25, 2)
        intervals = max(2 * int(np.ceil(intervals / 2)), _SHORTEST)
        paths = _Paths(self, window / intervals, intervals + 1, duration / step, refine)
        if intervals == _SHORTEST:  # The estimate of the error is at its least safe here.
            tolerance *= 0.7
        effort = (0.003 / tolerance) ** 2
        most = effort * min(_MOST_PATHS, _MOST_SAMPLES / intervals)
        wanted = effort * _FEWEST_PATHS * np.clip(_CHEAP / intervals, 1, 4)
        while True:
            paths.draw(int(wanted) - paths.weights.size)
            ladder = self._fit(paths, duration / window)
            needed = paths.weights.size * (self._relative_error(ladder) / tolerance) ** 2
            if min(needed, most) <= 1.1 * paths.weights.size:
                return ladder
            wanted = min(1.1 * needed, most, 8 * paths.weights.size)

    def _relative_error(self, ladder: Ladder) -> float:
        """The largest error of the watched quantiles, relative to their dynamic part."""
        static = np.linalg.norm(self.process.mean)
        length = np.sqrt(np.maximum(static**2 + ladder.excess, 0))
        error = -ladder.error * np.gradient(length) / np.gradient(ladder.log_hazard)
        length, error = (np.interp(-_WATCHED, -ladder.log_hazard, x) for x in (length, error))
        dynamic = np.maximum(length - static, np.ptp(length))
        return float(np.max(error / np.minimum(length, dynamic)))

    def _fit(self, paths: "_Paths", windows: float) -> Ladder:
        """Smooth the raw estimates, as a departure from the hazard at one instant."""
        counted = np.flatnonzero(RUNGS >= 1)
        raw = raw_ratios(
            paths.maxima,
            paths.weights,
            paths.shares[:, 1 : counted.size + 1],
            self.excess[counted],
            np.exp(self.log_hazard[counted]),
            windows,
        )
        score = self.score[counted][raw.valid]
        # Neighbouring levels share their paths, until their probabilities differ by about e.
        shared = 1 + 1 / np.abs(np.gradient(self.log_hazard)[counted][raw.valid])
        departure, error = smooth_log_ratio(raw, score, shared)

        # The largest value is no smaller than the value at one instant.
        departure = np.interp(self.score, score, np.maximum(departure, 0))
        beyond = np.maximum(score[0] - self.score, 0) + 0.1 * np.maximum(self.score - score[-1], 0)
        error = np.interp(self.score, score, error) + beyond * -np.expm1(-departure)
        return Ladder(self.excess, _falling(self.log_hazard + departure), error)


class _Paths:
    """Weighted paths of `n` samples, drawn from a fixed seed so that results repeat."""

    def __init__(self, levels: _Levels, step: float, n: int, chances: float, refine: bool) -> None:
        self.levels, self.n, self.refine = levels, n, refine
        self.rng = np.random.default_rng(_SEED)
        twice_mean = (2 * levels.process.mean).astype(np.float32)
        self.parts = (*levels.process.sampled(step, n + 2 * SPARE, self.rng), twice_mean)

        depth = _TILTS[0] * np.log1p(chances / 30) + _TILTS[1]
        tilts = np.where(depth > 0, levels.instant.tilt_to(depth), 0)
        self.shift, variance = levels.instant.tilted(tilts)
        self.sd = np.sqrt(variance)
        rungs = (np.arange(_LEVELS << FINE_BITS) + 0.5) / (1 << FINE_BITS)
        exponent = np.outer(levels.floor + (levels.spacing * rungs) ** 2, tilts)
        self.likelihood = np.exp(np.maximum(exponent - levels.instant.log_mean(tilts), -50)).mean(1)
        self.likelihood[-1] = 1e150  # Paths above the ladder count for nothing.

        self.offsets = self.rng.random((tilts.size, twice_mean.size + 1))
        self.maxima, self.weights = np.empty((0, 2)), np.empty(0)
        self.shares = np.empty((0, _LEVELS))

    def draw(self, count: int) -> None:
        record, basis = self.parts[:2]
        kinds, dimensions = self.offsets.shape
        count += -count % kinds
        turn, kind = np.divmod(self.weights.size + np.arange(count), kinds)
        even = (self.offsets[kind] + turn[:, None] * _STRIDES[:dimensions]) % 1
        draws = (
            self.rng.integers(record.shape[1] - basis.shape[2], size=(count, 4)),
            self.rng.choice(np.array([-0.5, 0.5], np.float32), (count, 4)),
            self.rng.standard_normal((count, len(basis)), np.float32),
            (even[:, -1] * self.n).astype(int),
            self.shift[kind] + self.sd[kind] * ndtri(even[:, :-1]),
        )
        ladder = self.levels.floor, (1 << FINE_BITS) / self.levels.spacing, self.likelihood
        results = np.empty((count, 2)), np.empty(count), np.empty((count, _LEVELS))
        walk_paths(self.parts, draws, ladder, self.refine, results)
        self.maxima, self.weights, self.shares = (
            np.concatenate(pair)
            for pair in zip((self.maxima, self.weights, self.shares), results, strict=True)
        )
