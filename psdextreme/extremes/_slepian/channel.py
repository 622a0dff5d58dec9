"""The clumping of one channel's crossings, from as much simulation as the accuracy needs."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from psdextreme._checks import Array
from psdextreme._jit import kernel
from psdextreme.extremes._slepian import hazard, paths
from psdextreme.extremes._slepian.ladder import FURTHER, ONE_SIDED, ladder_for
from psdextreme.extremes._slepian.lanes import WIDTH
from psdextreme.extremes._slepian.noise import by_row, make_pool, mixes
from psdextreme.extremes._slepian.plan import Plan, make_plan
from psdextreme.extremes._slepian.windows import count_windows

#: The highest level at which windows are counted.
_WINDOWS_TO = 3.6
#: The edge of a table's last row, and the steps of its integers per unit of logarithm.
FOREVER, LOG_STEPS = 2**28 - 1, 1500


class Effort(NamedTuple):
    #: The standard error aimed at, as a fraction of the level.
    error: float
    #: Scales the tolerances of sampling.
    fineness: float
    #: The most pools, and the most samples in all pools together.
    pools: int
    samples: float


EFFORTS = {"standard": Effort(0.003, 1.0, 64, 1e8), "high": Effort(0.0008, 0.25, 1000, 1e9)}


class Clumping(NamedTuple):
    """One channel's part of a `ClumpTable`."""

    step: float
    haste: float
    resolved: float
    serves: tuple[float, float]
    #: Zero crossings per second of the sampled process.
    rate: float
    edges: Array
    #: By edge and rung: ln of H over Rice's count of crossings, times `LOG_STEPS`, and the root
    #: of its relative error, times 255.
    log_factor: Array
    error: Array


class _Barriers(NamedTuple):
    """What depends on the offset alone."""

    levels: Array
    #: The probability of starting inside, and for each barrier the share of zero crossings
    #: that reach it and the argument of `paths.follow`.
    inside: Array
    reached: Array
    kinds: list[tuple[float, float]]
    path_levels: Array
    window_levels: Array
    rung_above: Array


@lru_cache(maxsize=8)
def _barriers(offset: float, paths_from: float) -> _Barriers:
    levels, gap = ladder_for(offset), 2 * offset if offset < ONE_SIDED else np.inf
    inside = special.ndtr(levels) - special.ndtr(-levels - gap)
    reached = np.exp(-(np.array([levels, levels + gap]) ** 2) / 2)
    kinds = [(0.0, gap), (gap, 0.0)]
    if gap in (0, np.inf):
        reached, kinds = reached.sum(axis=0, keepdims=True), kinds[:1]
    upper = levels[levels >= paths_from]
    fine = np.arange(paths.LOWEST, paths.HIGHEST + 0.01, 1 / paths.FINE)
    return _Barriers(
        levels,
        inside,
        reached,
        kinds,
        np.append(upper, 1e30).astype(np.float32),
        levels[levels <= _WINDOWS_TO].astype(np.float32),
        np.searchsorted(upper, fine, "right").astype(np.uint8),
    )


@kernel()
def _slopes(number: int, cuts: int, gentle: float) -> tuple[Array, Array]:
    """The slope at the crossing, in its RMS, and the weight of each path.

    The first crossing of a clump tends to be a gentle one, so the slope's Rayleigh probability
    is drawn with a density proportional to 1 / (probability + `gentle`), in strata.
    """
    slopes, weights = np.empty((WIDTH, cuts)), np.empty((WIDTH, cuts))
    span = math.log1p(1 / gentle)
    for row in range(WIDTH):
        shift = (0.5 + (number * WIDTH + row) * 0.6180339887498949) % 1
        for k in range(cuts):
            chance = gentle * math.expm1(span * ((k * 7 + row) % cuts + shift) / cuts)
            slopes[row, k], weights[row, k] = math.sqrt(-2 * math.log1p(-chance)), chance + gentle
    return slopes, weights


class _Simulation:
    """The tallies of one channel, to which pools of realisations are added."""

    def __init__(self, plan: Plan, barriers: _Barriers) -> None:
        self.plan, self.barriers = plan, barriers
        self.rates = plan.rate * barriers.reached
        ladder, share = barriers.path_levels, min(plan.curvature**2, 1.0)
        # A sample below its guard cannot hide a peak above the level.
        loss = 1 - math.cos(0.55 * plan.angle)
        guards = ladder * (1 - loss * share) - loss * (3.5 * math.sqrt(share * (1 - share)) + 0.1)
        self.search = ladder, guards, barriers.rung_above, plan.lags.bin_of
        self.lag_table = paths.lag_table(plan.correlation, plan.window, plan.angle)
        self.tally = np.zeros((len(self.rates), WIDTH, plan.lags.bins + 1, len(ladder), 2))
        self.totals = np.zeros((len(self.rates), WIDTH))
        shape = len(plan.lags.edges) + 1, len(barriers.window_levels), WIDTH
        self.counts = np.zeros(shape, np.float32)
        # The time that a pool takes for windows, over that for paths, as profiled.
        length = len(plan.correlation)
        self.price = (500 + length) / (len(self.rates) * (2000 + 4 * plan.window) + 0.6 * length)

    def add_pool(self, number: int, for_paths: bool, for_windows: bool) -> None:
        plan, barriers, length = self.plan, self.barriers, len(self.plan.correlation)
        # Sums of rows that are stratified together are not Gaussian in a line that stands alone.
        sets = 0 if plan.resolved < math.inf else 1
        values = make_pool(plan.lines, length, number)
        if for_paths:
            gentle = 0.3 * math.sqrt(1 - plan.likeness**2) / max(plan.likeness, 0.01) ** 2
            draws = *mixes(length, number, sets), *_slopes(number, 8 if sets else 64, gentle)
            setting = by_row(values), *draws, self.lag_table, plan.angle, self.search
            for k, kind in enumerate(barriers.kinds):
                paths.follow_pool(*setting, kind, self.tally[k], self.totals[k])
        if for_windows:
            lags, gap = plan.lags, barriers.kinds[0][1]
            count_windows(
                np.concatenate([values, values[:1]]),
                *mixes(length, number, 2 * sets),
                *(lags.edges, lags.stops, lags.stop_of),
                *(plan.angle, gap, barriers.window_levels, 1 if number else 8, self.counts),
            )

    def passages(self) -> Array:
        """As from `hazard.merge`."""
        edges, inside = self.plan.lags.edges, self.barriers.inside
        found = np.zeros((5, len(edges), len(inside)))
        found[4] = np.inf
        hazard.from_paths(self.tally, self.totals[0], self.rates, inside, edges, found[3:])
        first = self.rates.sum(axis=0) / inside
        hazard.merge(found[3:], self.counts, edges, self.plan.lags.stops[-1], first, found[:3])
        return found[:3]


def measure(
    frequency: Array, density: Array, duration: float, offset: float, accuracy: str
) -> Clumping:
    """Clumping at a barrier u with another at -(u + 2 `offset`), in units of RMS."""
    effort = EFFORTS[accuracy]
    plan = make_plan(frequency, density, duration, offset < ONE_SIDED, effort.fineness)
    # Windows do the low levels more cheaply, unless peaks are so alike that few windows differ.
    alike = plan.likeness > 0.97 or plan.resolved < math.inf
    barriers = _barriers(offset, 0.7 if alike or accuracy == "high" else 1.4)
    simulation, edges = _Simulation(plan, barriers), plan.lags.edges
    most = max(1, min(effort.pools, int(effort.samples / (WIDTH * len(plan.correlation)))))
    done, wanted, number = [0, 0], [1, 1], 0
    while done != wanted:
        while done != wanted:
            lacking = [have < want for have, want in zip(done, wanted, strict=True)]
            simulation.add_pool(number, *lacking)
            done, number = (
                [have + more for have, more in zip(done, lacking, strict=True)],
                number + 1,
            )
        found = simulation.passages()
        price = simulation.price * done[1] / done[0]
        setting = barriers.levels, barriers.inside, edges, 1 / plan.rate, effort.error, price
        # The first estimates of the error are rough, so they are followed only part of the way.
        wanted = [
            min(most, have + math.ceil(have * min(0.6 * lack, 3)))
            for have, lack in zip(done, hazard.shortfall(found, *setting), strict=True)
        ]
    table = _compact(found, edges, simulation.rates.sum(axis=0), 0.004 * effort.fineness)
    rate = plan.rate / plan.step
    return Clumping(plan.step, plan.haste, plan.resolved, plan.serves, rate, *table)


def _compact(found: Array, edges: Array, rate: Array, slack: float) -> tuple[Array, Array, Array]:
    count, error = found[0, 1:], found[1, 1:]
    edges, keep = edges[1:], np.zeros(len(count), bool)
    log_factor, relative = np.log(count / (rate * edges[:, None])), error / count
    hazard.needed_rows(log_factor, relative, np.log(edges), slack, keep)
    # One more row holds the rate over the last edges, which carries on for ever.
    rise = count[-1] - count[-1 - FURTHER] + 1e-6 * count[-1]
    last_factor = np.log(rise / (rate * (edges[-1] - edges[-1 - FURTHER])))
    last_error = np.maximum(error[-1] - error[-1 - FURTHER], 0.5 * error[-1]) / rise
    log_factor = np.concatenate([log_factor[keep], last_factor[None]])
    relative = np.concatenate([relative[keep], last_error[None]])
    return (
        np.concatenate([edges[keep], [FOREVER]]),
        (np.maximum(log_factor, -21) * LOG_STEPS).round().astype(np.int16),
        (np.sqrt(np.minimum(relative, 1)) * 255).round().astype(np.uint8),
    )
