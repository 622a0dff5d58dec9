"""From a spectrum to a sampled, periodic process that has the same largest values.

Time is counted in samples and frequency in cycles per sample, except where seconds are named.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from psdextreme._checks import Array
from psdextreme._jit import VECTORISE, kernel

#: Nothing is synthesised above this frequency; what little lies there is folded below it.
CUTOFF = 0.3
SHORTEST, USUAL, LONGEST = 2**11, 2**17, 2**22
#: A narrower band is widened to this fraction of its frequency, and time slowed to match.
NARROWEST = 0.01


class Plan(NamedTuple):
    #: Seconds per sample.
    step: float
    #: Variance of each Fourier line, adding up to one, and the autocorrelation that follows.
    lines: Array
    correlation: Array
    #: The lag beyond which crossings no longer clump.
    window: int
    #: Upward zero crossings, and the angle turned at the peak frequency, per sample.
    rate: float
    angle: float
    #: RMS of the curvature, over that of a sinusoid at the peak frequency.
    curvature: float
    #: The highest correlation with any earlier peak.
    likeness: float
    #: How many times faster the envelope moves than that of the given spectrum.
    haste: float
    #: The longest duration, in seconds, for which the lines are fine enough.
    resolved: float
    #: The durations, above the first and up to the second, for which the plan is the same.
    serves: tuple[float, float]


@kernel()
def _running_variance(frequency: Array, density: Array) -> tuple[Array, Array]:
    """The density scaled to unit area, and its integral up to each line."""
    shape = density / density.max()
    below = np.zeros(len(frequency))
    for k in range(1, len(frequency)):
        below[k] = below[k - 1] + (shape[k] + shape[k - 1]) * (frequency[k] - frequency[k - 1]) / 2
    return shape / below[-1], below / below[-1]


@kernel()
def _cells(frequency: Array, density: Array, below: Array, edges: Array) -> Array:
    """The variance below the first edge and between each two that follow."""
    cells = np.zeros(len(edges))
    k, last, previous = 0, len(frequency) - 1, 0.0
    for i, edge in enumerate(edges):
        while k < last and frequency[k + 1] <= edge:
            k += 1
        total = below[k]
        if k < last and edge > frequency[k]:
            reach = edge - frequency[k]
            slope = (density[k + 1] - density[k]) / (frequency[k + 1] - frequency[k])
            total += reach * (density[k] + slope * reach / 2)
        cells[i], previous = max(total - previous, 0.0), total
    return cells


@kernel(fastmath=VECTORISE)
def _peak_fit(variance: Array, frequency: Array) -> tuple[float, float, float]:
    """Rate of zero crossings, rate of peaks, and the RMS error of a peak fitted to unit steps."""
    second = fourth = misfit = 0.0
    for k in range(len(variance)):
        second += variance[k] * frequency[k] ** 2
        fourth += variance[k] * frequency[k] ** 4
    for k in range(len(variance)):
        misfit += variance[k] * (frequency[k] * (frequency[k] ** 2 - fourth / second)) ** 2
    return math.sqrt(second), math.sqrt(fourth / second), (2 * np.pi) ** 3 / 22 * math.sqrt(misfit)


@kernel()
def _first_step(frequency: Array, density: Array, below: Array, fineness: float) -> float:
    """The longest step, in seconds, that resolves the peaks and leaves out only a faint ripple."""
    top = frequency[min(np.searchsorted(below, 1 - 1e-12), len(below) - 1)]
    edges = top * 2.0 ** (np.arange(-191, 1) / 8)
    variance, centres = _cells(frequency, density, below, edges), edges * 2 ** (-1 / 16)
    square = np.sum(variance * centres**2)
    kept, tail, tail_square = len(edges), 0.0, 0.0
    while kept > 1:
        tail += variance[kept - 1]
        tail_square += variance[kept - 1] * centres[kept - 1] ** 2
        lost = tail_square - tail * (0.9 * edges[kept - 2]) ** 2
        if tail > (0.002 * fineness) ** 2 and lost > 0.01 * fineness * square:
            break
        kept -= 1
    step = CUTOFF / edges[kept - 1]
    for _ in range(4):
        _, peaks, misfit = _peak_fit(variance, np.minimum(centres * step, 0.9 * CUTOFF))
        step *= min(1.0, 1 / (8 * peaks), (0.015 * fineness / misfit) ** (1 / 3))
    return step


@kernel()
def _lines(frequency: Array, density: Array, below: Array, step: float, length: int) -> Array:
    count = int(CUTOFF * length)
    lines = _cells(frequency, density, below, (np.arange(count) + 0.5) / (length * step))
    lines[count - count // 5 :] += max(1 - lines.sum(), 0.0) / (count // 5)
    return lines / lines.sum()


@kernel()
def _memory(r: Array, rate: float, tolerance: float) -> int:
    """The lag beyond which clumping shifts no level by more than the fraction `tolerance`.

    After a crossing of u, others come exp(u² r) times as often as usual. That excess counts
    until a fresh crossing is due. Beyond the lags at hand, r is taken to decay no further.
    """
    last = len(r) // 4
    linear, square = np.zeros(last + 1), np.zeros(last + 1)
    for t in range(last):
        linear[t + 1], square[t + 1] = linear[t] + r[t], square[t] + r[t] ** 2
    lasting = (square[last] - square[last - last // 4]) / (last // 4)
    needed = 0
    for u in (2.0, 3.0, 4.0):
        crossings = rate * math.exp(-(u**2) / 2)
        span = int(min(2 / crossings, 1e12))
        for t in range(last - 1, needed, -1):
            end = min(t + span, last)
            squares = square[end] - square[t] + lasting * (t + span - end)
            if crossings * (abs(linear[end] - linear[t]) + u**2 / 2 * squares) > tolerance:
                needed = t
                break
    return needed


@kernel()
def _likeness(r: Array, angle: float, two_sided: bool) -> float:
    best = 0.0
    for t in range(2, len(r) // 8):
        bend = (2 * r[t] - r[t - 1] - r[t + 1]) / (2 - 2 * math.cos(angle))
        if (r[t] - r[t - 1]) * (r[t + 1] - r[t]) <= 0 and (two_sided or bend > 0):
            swing = math.hypot(bend, (r[t + 1] - r[t - 1]) / (2 * math.sin(angle)))
            best = max(best, (r[t] - bend) * math.copysign(1, bend) + swing)
    return min(best, 1 - 1e-8)


def _widened(frequency: Array, density: Array, below: Array) -> tuple[Array, Array, Array, float]:
    """Widen a pure tone, whose envelope would move by less than rounding from peak to peak."""
    first, last = np.searchsorted(below, (1e-7, 1 - 1e-7))
    low, high = frequency[first - 1], frequency[last]
    centre = (low + high) / 2
    haste = NARROWEST * centre / (high - low)
    if haste <= 1:
        return frequency, density, below, 1.0
    band = slice(first - 1, last + 1)
    frequency = centre + (frequency[band] - centre) * haste
    return frequency, *_running_variance(frequency, density[band]), haste


def _correlation(lines: Array, length: int) -> Array:
    halves = lines / 2
    halves[0] = lines[0]
    return fft.irfft(halves, length, norm="forward", workers=1)


def make_plan(
    frequency: Array, density: Array, duration: float, two_sided: bool, fineness: float
) -> Plan:
    """Choose step, period and window. `fineness` scales every tolerance; 1 is the standard.

    `duration` matters only where the memory outlasts the usual period, which then follows it.
    """
    *spectrum, haste = _widened(frequency, *_running_variance(frequency, density))
    step, length, refined = _first_step(*spectrum, fineness), SHORTEST, 0
    shortest, longest = 0.0, math.inf
    while True:
        lines = _lines(*spectrum, step, length)
        r = _correlation(lines, length)
        rate, peaks, misfit = _peak_fit(lines, np.arange(len(lines)) / length)
        memory = _memory(r, rate, 0.004 * fineness)
        # Until a peak is resolved, its lines beat once per period instead of as they should.
        reach = length / 256 * step * haste if 8 * memory > length else math.inf
        if reach < math.inf and length >= USUAL:
            shortest, longest = (shortest, reach) if duration <= reach else (reach, longest)
        if reach < math.inf and length < LONGEST and (length < USUAL or duration > reach):
            length = min(length * (2 if 5 * memory < length else 4), LONGEST)
            continue
        angle = 2 * np.pi * peaks
        likeness = _likeness(r, angle, two_sided)
        # Peaks that are nearly alike must be told apart.
        allowed = 0.15 * fineness * math.sqrt(2 - 2 * likeness)
        if misfit <= allowed or refined == 2:
            break
        step, refined = step * max(0.5, 0.9 * (allowed / misfit) ** (1 / 3)), refined + 1
    if duration > reach:
        lines, memory = _blurred(lines), length // 8
        r = _correlation(lines, length)
    elif reach < math.inf:
        memory = length // 256
    window = min(16 * math.ceil(max(memory, 1.5 / rate, 32) / 16), length // 8)
    shape = rate, angle, rate / peaks, likeness
    return Plan(step, lines, r, window, *shape, haste, reach, (shortest, longest))


def _blurred(lines: Array) -> Array:
    """Spread each line until its memory fits the window. That can only raise the largest value."""
    spread = np.hanning(21)
    lines = np.convolve(lines, spread, "same")
    return lines / lines.sum()
