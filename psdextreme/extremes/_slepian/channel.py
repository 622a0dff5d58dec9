"""The clumping of one channel's crossings, from as many paths as the accuracy needs."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from psdextreme._checks import Array
from psdextreme._jit import kernel
from psdextreme.extremes._slepian import paths
from psdextreme.extremes._slepian.hazard import clump_factors
from psdextreme.extremes._slepian.ladder import EDGES, ONE_SIDED, ladder_for
from psdextreme.extremes._slepian.plan import Plan, make_plan

#: Realisations in a batch. Their scatter gives the error.
ROWS = 16
WINDOWS = 64
_GOLDEN = (math.sqrt(5) - 1) / 2


class Effort(NamedTuple):
    #: The standard error aimed at, as a fraction of the level.
    error: float
    #: Scales the tolerances of sampling.
    fineness: float
    batches: int
    samples: float


EFFORTS = {"standard": Effort(0.003, 1.0, 16, 2e8), "high": Effort(0.0007, 0.25, 1200, 2e9)}


class Clumping(NamedTuple):
    #: Seconds per sample, and the fields of the same names in `Plan`.
    step: float
    haste: float
    resolved: float
    serves: tuple[float, float]
    #: Zero crossings per second of the sampled process.
    rate: float
    window: int
    #: As from `clump_factors`.
    factor: Array
    error: Array
    batches: int


@cache
def _noise() -> tuple[Array, Array]:
    """Fixed random numbers that all channels share, in tables of prime lengths.

    Each line's power is stratified over the rows: every row is Gaussian, yet their average
    spectrum is nearly exact.
    """
    rng = np.random.default_rng(1945)
    strata = rng.permuted(np.tile(np.arange(ROWS)[:, None], 8191), axis=0)
    power = -np.log1p(-(strata + rng.random(strata.shape)) / ROWS)
    phase = np.exp(2j * np.pi * rng.random(131071)).astype(np.complex64)
    return np.sqrt(power).astype(np.float32), phase


@kernel()
def _coefficients(
    amplitude: Array, size: int, batch: int, rows: Array, noise: tuple[Array, Array]
) -> Array:
    magnitude, phase = noise
    out = np.zeros((len(rows), size), np.complex64)
    for i, row in enumerate(rows):
        m = batch * 5063 % magnitude.shape[1]
        p = (batch * ROWS + row) * 81007 % len(phase)
        done = 0
        while done < len(amplitude):
            n = min(len(amplitude) - done, magnitude.shape[1] - m, len(phase) - p)
            target, scale = out[i, done : done + n], amplitude[done : done + n]
            sizes, turns = magnitude[row, m : m + n], phase[p : p + n]
            for k in range(n):
                target[k] = turns[k] * (scale[k] * sizes[k])
            done, m, p = done + n, (m + n) % magnitude.shape[1], (p + n) % len(phase)
        out[i, 0] = 2 * out[i, 0].real
    return out


def realisations(plan: Plan, batch: int, rows: Array) -> Array:
    """These rows of a batch of free, periodic realisations with unit variance."""
    length, amplitude = len(plan.correlation), np.sqrt(plan.lines / 2).astype(np.float32)
    spectrum = _coefficients(amplitude, length // 2 + 1, batch, rows, _noise())
    return fft.irfft(spectrum, length, norm="forward", overwrite_x=True, workers=1)


@kernel()
def _draws(batch: int, length: int, gentle: float) -> tuple[Array, Array, Array]:
    """Start, slope and weight of each path.

    The first crossing of a clump tends to be a gentle one, so the slope's Rayleigh probability
    is drawn with a density proportional to 1 / (probability + `gentle`), in strata.
    """
    starts = np.empty((ROWS, WINDOWS), np.int64)
    slopes, weights = np.empty((ROWS, WINDOWS)), np.empty((ROWS, WINDOWS))
    span = math.log1p(1 / gentle)
    for row in range(ROWS):
        shift = (0.5 + (batch * ROWS + row) * _GOLDEN) % 1
        for k in range(WINDOWS):
            starts[row, k] = int((k + (k * k * _GOLDEN) % 1) * length / WINDOWS)
            chance = gentle * (math.exp(span * (k * 39 % WINDOWS + shift) / WINDOWS) - 1)
            slopes[row, k] = math.sqrt(-2 * math.log(1 - chance))
            weights[row, k] = (chance + gentle) * span
    return starts, slopes, weights


@kernel()
def _worst_error(
    factor: Array, error: Array, levels: Array, rate: Array, inside: Array, edges: Array, z: float
) -> float:
    """The largest error of a level, over all durations from two cycles on, and p from 0.1 on."""
    worst = 0.0
    last = len(edges) - 1
    for j in range(1, last + 6):
        at = min(j, last)
        if edges[at] * z < 2 and j < last:
            continue
        beyond = edges[last] * (3.0 ** (j - at) - 1)
        near, far = factor[at] * edges[at], factor[-1] * beyond
        count = rate * (near + far) - np.log(inside)
        for k in range(1, len(levels) - 1):
            if count[k] < 2.5:
                slope = math.log(count[k - 1] / count[k + 1]) / (levels[k + 1] - levels[k - 1])
                doubt = rate[k] * (near[k] * error[at, k] + far[k] * error[-1, k]) / count[k]
                scale = max(levels[k], 1.0) if count[k] < 0.8 else max(levels[k], 2.5)
                worst = max(worst, doubt / max(slope, 0.3) / scale)
    return worst


def measure(
    frequency: Array, density: Array, duration: float, offset: float, accuracy: str
) -> Clumping:
    """Clumping at a barrier u with another at -(u + 2 `offset`), in units of RMS."""
    effort, two_sided = EFFORTS[accuracy], offset < ONE_SIDED
    plan = make_plan(frequency, density, duration, two_sided, effort.fineness)
    length, levels = len(plan.correlation), ladder_for(offset)
    edges = np.append(EDGES[: np.searchsorted(EDGES, plan.window)], plan.window)
    bin_of = np.searchsorted(edges, np.arange(plan.window + 1), "right") - 1
    lags = paths.lag_table(plan.correlation, plan.window, plan.angle)
    search = _search(levels, plan)
    barriers = [(0.0, 2 * offset if two_sided else np.inf)]
    rates = [plan.rate * np.exp(-(levels**2) / 2)]
    inside = special.ndtr(levels)
    if two_sided:
        inside -= special.ndtr(-levels - 2 * offset)
        if offset > 0:
            barriers.append((2 * offset, 0.0))
            rates.append(plan.rate * np.exp(-((levels + 2 * offset) ** 2) / 2))
        else:
            rates[0] *= 2
    tally = np.zeros((len(barriers), ROWS, len(edges), len(levels) + 1, 2))
    totals = np.zeros((len(barriers), ROWS))
    gentle = 0.3 * math.sqrt(1 - plan.likeness**2) / max(plan.likeness, 0.01) ** 2
    most = max(1, min(effort.batches, int(effort.samples / (ROWS * length))))
    height = min(ROWS, max(4, 2**18 // length))
    done, wanted = 0, 1
    while True:
        for batch in range(done, wanted):
            draws = _draws(batch, length, gentle)
            totals += 2 * draws[2].sum(axis=1)
            for row in range(0, ROWS, height):
                rows = slice(row, row + height)
                free = realisations(plan, batch, np.arange(row, row + height))
                own = [draw[rows] for draw in draws]
                for pair, counts in zip(barriers, tally, strict=True):
                    paths.follow(free, *own, *lags, plan.angle, *search, bin_of, pair, counts[rows])
        done = wanted
        factor, error = clump_factors(tally, totals, np.array(rates), inside, edges)
        excess = (
            _worst_error(factor, error, levels, sum(rates), inside, edges, plan.rate) / effort.error
        )
        if excess <= 1 or done == most:
            break
        wanted = min(most, 4 * done, math.ceil(done * excess**2))
    return Clumping(
        plan.step,
        plan.haste,
        plan.resolved,
        plan.serves,
        plan.rate / plan.step,
        plan.window,
        factor,
        error,
        done,
    )


def _search(levels: Array, plan: Plan) -> tuple[Array, Array, Array]:
    """The ladder, the value below which a sample hides no crossing, and a table of the rungs."""
    share = plan.curvature**2
    swing = np.maximum(levels, 0) * share + 3.5 * math.sqrt(max(share * (1 - share), 0.0)) + 0.1
    guards = levels - (1 - math.cos(0.55 * plan.angle)) * swing
    fine = np.arange(paths.LOWEST, paths.HIGHEST + 0.01, 1 / paths.FINE)
    ladder, guards = (np.append(values, np.inf).astype(np.float32) for values in (levels, guards))
    return ladder, guards, np.searchsorted(levels, fine, "right")
