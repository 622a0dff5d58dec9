"""From a spectrum to a sampled, periodic process that has the same largest values.

Time is counted in samples and frequency in cycles per sample, except where seconds are named.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from psdextreme._checks import Array
from psdextreme._jit import VECTORISE, kernel
from psdextreme.extremes._slepian.ladder import EDGES, Lags, lags_for
from psdextreme.spectra import Spectrum

#: Nothing is synthesised above this frequency; what little lies there is folded below it.
CUTOFF = 0.3
SHORTEST, USUAL, LONGEST = 2**10, 2**17, 2**22
#: A narrower band is widened to this fraction of its frequency, and time slowed to match.
NARROWEST = 0.01
_BANDS = 2.0 ** (np.arange(-191, 1) / 8)


class Plan(NamedTuple):
    #: Seconds per sample.
    step: float
    #: Variance of each Fourier line, adding up to one, and the autocorrelation that follows.
    lines: Array
    correlation: Array
    #: The lag beyond which crossings no longer clump.
    window: int
    lags: Lags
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
    shape, below, total = np.empty(len(density)), np.empty(len(density)), 0.0
    below[0] = 0.0
    for k in range(1, len(density)):
        total += (density[k] + density[k - 1]) * (frequency[k] - frequency[k - 1]) / 2
        below[k] = total
    for k in range(len(density)):
        shape[k], below[k] = density[k] / total, below[k] / total
    return shape, below


@kernel()
def _cells(frequency: Array, density: Array, below: Array, edges: Array) -> Array:
    """The variance below the first edge and between each two that follow."""
    cells = np.empty(len(edges))
    k, last, previous = 0, len(frequency) - 1, 0.0
    for i in range(len(edges)):
        edge = edges[i]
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


def _first_step(frequency: Array, density: Array, below: Array, fineness: float) -> float:
    """The longest step, in seconds, that resolves the peaks and leaves out only a faint ripple."""
    edges = frequency[int(below[:-1].searchsorted(1 - 1e-12))] * _BANDS
    variance, centres = _cells(frequency, density, below, edges)[::-1], edges[::-1] * 2 ** (-1 / 16)
    tail, square = variance.cumsum(), (variance * centres**2).cumsum()
    lost = square - tail * (0.86 * centres) ** 2
    matters = (tail > (0.002 * fineness) ** 2) & (lost > 0.01 * fineness * square[-1])
    step, variance = CUTOFF / edges[-1 - matters.argmax()], variance.copy()
    per_peak = 5.5 / fineness ** (1 / 3)
    for _ in range(4):
        _, peaks, misfit = _peak_fit(variance, np.minimum(centres * step, 0.9 * CUTOFF))
        shrink = min(1 / (per_peak * peaks), (0.03 * fineness**1.5 / max(misfit, 1e-30)) ** (1 / 3))
        step *= min(shrink, 1.0)
        if shrink > 0.99:
            break
    return step


def _lines(frequency: Array, density: Array, below: Array, step: float, length: int) -> Array:
    count = int(CUTOFF * length)
    lines = _cells(frequency, density, below, np.arange(0.5, count) / (length * step))
    lines[count - count // 5 :] += max(1 - lines.sum(), 0.0) / (count // 5)
    return lines


@kernel()
def _memory(r: Array, rate: float, tolerance: float) -> int:
    """The lag beyond which clumping shifts no level by more than the fraction `tolerance`.

    After a crossing of u, others come exp(u² r) times as often as usual. That excess counts
    until a fresh crossing is due. Beyond the lags at hand, r is taken to decay no further.
    """
    last = len(r) // 4
    linear, square = np.empty(last + 1), np.empty(last + 1)
    linear[0] = square[0] = 0.0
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


@kernel()
def _swinging(r: Array, edges: Array, window: int, cycle: float) -> int:
    """A bit for each interval over which r, averaged over the load's own cycles, still swings.

    A slow mode returns within such an interval, which puts a kink in the count of passages.
    """
    bits = 0
    for j in range(len(edges) - 1):
        quarter = (edges[j + 1] - edges[j]) // 4
        if quarter == 0 or edges[j] >= window or edges[j + 1] < 2 * cycle:
            continue
        width, low, high = min(max(quarter, int(cycle + 0.5)), edges[j]), 1.0, -1.0
        for centre in range(edges[j], edges[j + 1] + 1, quarter):
            mean = 0.0
            for t in range(1 - width, width):
                mean += r[centre + t] * (width - abs(t)) / width**2
            low, high = min(low, mean), max(high, mean)
        if high - low > 0.1:
            bits |= 1 << j
    return bits


def _widened(
    frequency: Array, density: Array, below: Array, narrowest: float
) -> tuple[Array, Array, Array, float]:
    """Widen a pure tone, whose envelope would move by less than rounding from peak to peak."""
    first, last = below.searchsorted((1e-7, 1 - 1e-7))
    low, high = frequency[first - 1], frequency[last]
    centre = (low + high) / 2
    haste = narrowest * centre / (high - low)
    if haste <= 1:
        return frequency, density, below, 1.0
    band = slice(first - 1, last + 1)
    frequency = centre + (frequency[band] - centre) * haste
    return frequency, *_running_variance(frequency, density[band]), haste


def _correlation(lines: Array, length: int) -> Array:
    halves = lines / 2
    halves[0] = lines[0]
    return fft.irfft(halves, length, norm="forward", workers=1)


def straight(frequency: Array, density: Array, interpolation: str) -> tuple[Array, Array]:
    """One channel's spectrum as `make_plan` takes it. One without variance gets a stand-in."""
    if interpolation != "linear":
        curve = Spectrum(frequency, density, interpolation="loglog").linearised(1e-4)
        frequency, density = curve.frequency, curve.density
    if not np.diff(frequency) @ (density[1:] + density[:-1]):
        return np.array([0.0, 1.0]), np.array([1.0, 0.0])
    return np.array(frequency, float), np.array(density, float)


def make_plan(
    frequency: Array,
    density: Array,
    duration: float,
    two_sided: bool,
    fineness: float,
    length: int = SHORTEST,
    narrowest: float = NARROWEST,
) -> Plan:
    """Choose step, period and window. `fineness` scales every tolerance; 1 is the standard.

    The period is at least `length`. `duration` matters only where the memory outlasts the usual
    period, which then follows it.
    """
    density, below = _running_variance(frequency, density)
    frequency, density, below, haste = _widened(frequency, density, below, narrowest)
    spectrum = frequency, density, below
    step, refined = _first_step(*spectrum, fineness), 0
    shortest, longest, room = 0.0, math.inf, 6 / math.sqrt(fineness)
    while True:
        lines = _lines(*spectrum, step, length)
        r = _correlation(lines, length)
        rate, peaks, misfit = _peak_fit(lines, np.arange(len(lines)) / length)
        memory = _memory(r, rate, 0.008 * fineness**1.5)
        # Until a peak is resolved, its lines beat once per period instead of as they should.
        reach = length / 256 * step * haste if room * memory > length else math.inf
        if reach < math.inf and length >= USUAL:
            shortest, longest = (shortest, reach) if duration <= reach else (reach, longest)
        if reach < math.inf and length < LONGEST and (length < USUAL or duration > reach):
            length = min(length * (2 if 9 * memory < 2 * length else 4), LONGEST)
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
    window = int(EDGES[EDGES.searchsorted(min(max(memory, 1.5 / rate, 32), length * 3 / 16))])
    lags = lags_for(window, _swinging(r, EDGES, window, 1 / rate))
    shape = rate, angle, rate / peaks, likeness
    return Plan(step, lines, r, window, lags, *shape, haste, reach, (shortest, longest))


def _blurred(lines: Array) -> Array:
    """Spread each line until its memory fits the window. That can only raise the largest value."""
    spread = np.hanning(21)
    lines = np.convolve(lines, spread, "same")
    return lines / lines.sum()
